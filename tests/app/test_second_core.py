import os
import sys

import pytest

from yearclass.cli import second_core
from yearclass.reports import study_report
from yearclass.results import load


@pytest.fixture(scope="module")
def pool():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(second_core, "cores", lambda: 2)
        patch.delitem(sys.modules, "jax")  # as when the command starts
        with second_core.second_core() as later:
            patch.undo()
            yield later


def test_a_call_runs_elsewhere_on_its_arguments_as_they_were(pool):
    growing = [1, 2]
    total = pool(sum, growing)
    growing.append(4)
    assert total() == 3
    assert pool(os.getpid)() != os.getpid()


def test_what_the_second_process_cannot_do_is_done_by_the_first(pool):
    assert pool(lambda: os.getpid())() == os.getpid()
    with pytest.raises(ZeroDivisionError):
        pool(divmod, 1, 0)()


def test_sections_drawn_early_from_their_own_parts_make_the_same_files(
    pool, cod, saved, tmp_path, monkeypatch
):
    begun = []

    def later(function, *arguments):
        begun.append(arguments[-1])
        return pool(function, *arguments)

    monkeypatch.delattr(study_report, "section")  # so that this process can draw nothing
    second_core.run_and_save(cod.analysis({}), tmp_path, later)
    assert set(begun[:-1]) == set(second_core.EARLY)
    assert load(tmp_path).to_dict() == cod.to_dict()
    tables = [path.relative_to(saved) for path in (saved / "tables").iterdir()]
    for name in ("report.html", "summary.json", *tables):
        assert (tmp_path / name).read_bytes() == (saved / name).read_bytes(), name
