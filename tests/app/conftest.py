import json
import sys
from dataclasses import dataclass

import pytest

import yearclass as yc
from yearclass.cli import main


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
