import json
import sys
from dataclasses import dataclass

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
