"""The report's own process. The test of `demo` shows that it makes the same files."""

import os
import subprocess
import sys
import threading

import psutil
import pytest

from yearclass.cli import second_core
from yearclass.foundation.runtime import can_fork
from yearclass.reports.study_report import Draft

WAITING = """
import os, sys, time
from yearclass.cli import second_core
second_core.cores, second_core.import_module, second_core._draw = (lambda: 2), len, len
if sys.argv[1] == "spawn":
    second_core.can_fork = lambda: False
with second_core.second_core() as later:
    print(later(os.getpid).result(), flush=True)
    later(time.sleep, 600).result()
"""


@pytest.fixture(scope="module")
def later():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(second_core, "cores", lambda: 2)
        patch.setattr(second_core, "can_fork", lambda: False)
        patch.setattr(second_core, "_draw", len)  # which spares the imports
        patch.delitem(sys.modules, "jax", raising=False)  # as when the command starts
        with second_core.second_core() as later:
            patch.undo()
            yield later


def test_a_call_runs_elsewhere_on_its_arguments_as_they_were(later):
    growing = [1, 2]
    total = later(sum, growing)
    growing.append(4)
    assert total.result() == 3
    assert later(os.getpid).result() != os.getpid()


@pytest.mark.parametrize("call", [(lambda: "cannot be sent",), (divmod, 1, 0)])
def test_what_the_second_process_cannot_do_is_done_by_the_first(
    later, call, cod, tmp_path, monkeypatch
):
    monkeypatch.setattr("yearclass.results.complete", lambda analysis, so_far: cod)
    drawn = {"report.html": b"by the first"}
    monkeypatch.setattr("yearclass.reports.study_report.report_files", lambda results: drawn)
    second_core.run_and_save(cod.analysis({}), tmp_path, lambda *_: later(*call))
    assert (tmp_path / "report.html").read_bytes() == b"by the first"


def test_a_section_is_drawn_as_soon_as_its_numbers_exist(cod):
    draft = Draft()
    draft.add({"framework": cod.framework, "fits": cod.fits})
    assert "Stock and recruitment" in draft.made and "Robustness" not in draft.made
    draft.add({"robustness": cod.robustness, "risk": cod.risk})
    assert "Robustness" in draft.made and "Harvest rules" not in draft.made


def test_a_process_with_threads_is_never_forked():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    try:
        assert not can_fork()
    finally:
        done.set()


@pytest.mark.parametrize("start", ["fork", "spawn"])
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_it_ends_with_the_first_process(start, ending):
    command = [sys.executable, "-c", WAITING, start]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as first:
        second = int(first.stdout.readline())
        family = first.children(recursive=True)
        assert second in [process.pid for process in family]
        getattr(first, ending)()
        try:
            first.communicate(timeout=30)  # the pipe is open as long as any of them lives
        except subprocess.TimeoutExpired:
            for process in family:
                process.kill()
            raise
