"""A whole study from the command line, with its report drawn meanwhile by a second process.

Drawing is Python, which one process cannot spread over cores.
"""

import contextlib
import functools
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from yearclass.foundation.runtime import can_fork, cores
from yearclass.saving import output

if TYPE_CHECKING:
    from yearclass.pipeline.analysis import Analysis
    from yearclass.pipeline.whole_study import Parts
    from yearclass.reports.study_report import Draft
    from yearclass.results import Results

type Later = Callable[..., Future[Any]]  # starts a call in the second process


@contextlib.contextmanager
def second_core() -> Iterator[Later]:
    """`later(function, *arguments)`. Where there is no second process, its futures fail."""
    pool = _start() if cores() > 1 and "jax" not in sys.modules else None

    def later(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with contextlib.suppress(Exception):
            if pool:
                # Pickled now: the pool would do it later, while the study fills in cached values.
                return pool.submit(_call, pickle.dumps((function, arguments)))
        failed = Future[Any]()
        failed.set_exception(ChildProcessError())
        return failed

    try:
        yield later
    finally:
        if pool:
            pool.shutdown(wait=False, cancel_futures=True)


def run_and_save(analysis: "Analysis", folder: Path, later: Later) -> "Results":
    """The same files as `complete(analysis).save(folder)`."""
    from yearclass.reports.findings import Findings, summary_file
    from yearclass.results import complete
    from yearclass.saving import netcdf

    sent: set[str] = set()
    drawing = []

    def send(parts: "Parts") -> None:
        drawing.append(later(_draw, {name: x for name, x in parts.items() if name not in sent}))
        sent.update(parts)

    results = complete(analysis, send)
    analysis.progress("Writing the report")
    send({field.name: getattr(results, field.name) for field in fields(Findings)})
    drawing.append(later(_finish))
    files = summary_file(results) | {"results.nc": netcdf.encode(results.parts())}
    if any(step.exception() for step in drawing):
        # What the second process cannot do, this one does, and so shows any error.
        from yearclass.reports.study_report import report_files

        files |= report_files(results)
    else:
        files |= drawing[-1].result()
    output.write_folder(folder, files)
    return results


def _start() -> ProcessPoolExecutor | None:
    # A fork shares the imports' time and memory. A spawned process does its own meanwhile.
    if can_fork():
        import_module("yearclass.results")
    method = "fork" if can_fork() else "spawn"
    try:
        pool = ProcessPoolExecutor(1, multiprocessing.get_context(method), _get_ready)
        pool.submit(_draw, {})
    except (OSError, NotImplementedError):
        return None
    return pool


# The rest runs in the second process, so that the first never loads matplotlib.
def _get_ready() -> None:
    def end_with_the_first() -> None:
        if first := multiprocessing.parent_process():
            first.join()
            os._exit(1)

    threading.Thread(target=end_with_the_first, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process answers for both
    gc.disable()  # it serves one study


def _call(job: bytes) -> Any:
    function, arguments = pickle.loads(job)  # noqa: S301 - from the first process, never a file
    return function(*arguments)


@functools.cache
def _draft() -> "Draft":
    from yearclass.reports.study_report import Draft

    return Draft()


def _draw(parts: "Parts") -> None:
    _draft().add(parts)


def _finish() -> dict[str, bytes]:
    return _draft().files()
