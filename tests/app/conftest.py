import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import browser
import page_check
import pytest

import yearclass as yc
from yearclass.cli import main
from yearclass.foundation.cautions import as_caution
from yearclass.pipeline import whole_study


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["yearclass", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def cod():
    """The whole study of the simulated cod."""
    return yc.run(yc.example("simulated-cod"))


@pytest.fixture(scope="session")
def saved(cod, tmp_path_factory):
    return cod.save(tmp_path_factory.mktemp("cod")).parent


@pytest.fixture(scope="session")
def page(tmp_path_factory):
    with browser.chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def check_page(request):
    """Call it last, on a folder of results: with no Chromium it skips the rest of the test."""

    def check(folder):
        faults = page_check.faults(request.getfixturevalue("page"), Path(folder).resolve())
        assert not (listed := list(faults)), "\n".join(listed)

    return check


@pytest.fixture(scope="session", autouse=True)
def every_warning_has_a_code():
    """Of every whole study that any test runs."""
    gathered = whole_study.warnings

    def checked(analysis, parts):
        warnings = gathered(analysis, parts)
        # Data that an earlier release saved has only the text.
        ours = set(warnings) - set(analysis.data.warnings if analysis.fitted else ())
        assert [x for x in ours if as_caution(x).code == "other"] == []
        return warnings

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(whole_study, "warnings", checked)
        yield


@pytest.fixture
def ices_words():
    """Those in a saved report's prose that only ICES uses, and any `more`."""

    def search(folder, *more):
        page = (Path(folder) / "report.html").read_text("utf-8")
        page = re.sub(r'(?s)<(script|style|code)\b.*?</\1>|<ul class="claims">.*?</ul>', " ", page)
        words = ("ICES", "EqSim", "Blim", "Bpa", "Btrigger", "Fpa", "Flim", "Prob", "precautionary")
        pattern = rf".{{0,30}}\b(?:{'|'.join((*words, *more))})\d?\b.{{0,30}}"
        return re.findall(pattern, re.sub("<[^>]*>", " ", page))

    return search
