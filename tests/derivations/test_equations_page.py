import runpy
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_the_equations_page_is_current():
    page = runpy.run_path(str(DOCS / "make_equations.py"))["page"]()
    stored = (DOCS / "equations.md").read_text("utf-8")
    assert stored == page, "docs/equations.md is stale: run `python docs/make_equations.py`"
