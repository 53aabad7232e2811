"""The docs' examples and the notebooks run as they stand."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from yearclass.cli import main
from yearclass.study.settings import Study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FEW_DRAWS = {"draws": 125, "risk.max_draws": 0}
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def leads_somewhere(page, file, anchor):
    target = page.parent / file if file else page
    if not (target.exists() and anchor):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    """Commands that need the reader's own files stand in `text` blocks, which are not run."""
    monkeypatch.chdir(tmp_path)
    but = Study.but  # No example's check rests on the Monte Carlo error of a study.
    monkeypatch.setattr(Study, "but", lambda study, *x: but(but(study, FEW_DRAWS), *x))
    text, names = page.read_text("utf-8"), {}
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)  # noqa: S102 (our own docs)
        elif language == "toml":
            Study.checked(tomllib.loads(code), page.name)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            if line.startswith("yearclass "):
                monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True))
                with pytest.raises(SystemExit) as stop:
                    main()
                # The page on verifying shows refuted claims too.
                assert stop.value.code in ((0, 1) if " verify " in line else (0,)), line
    links = re.findall(r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", text)
    assert [link for link in links if not leads_somewhere(page, *link)] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_runs_and_is_stored_with_its_output(path, tmp_path):
    notebook = nbformat.read(path, 4)

    def shown():
        return [bool(cell.outputs) for cell in notebook.cells if cell.cell_type == "code"]

    stored = shown()
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(stored)
    assert shown() == stored
