"""A whole study from the command line, with part of its writing done by a second process.

Drawing and netCDF are Python, which one process cannot spread over cores. The second one does its
imports while the first does its own, so that costs no time.
"""

import contextlib
import gc
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from yearclass import output
from yearclass.models.runtime import cores

if TYPE_CHECKING:
    from yearclass.analysis import Analysis
    from yearclass.results import Results

type Later = Callable[..., Callable[[], Any]]  # starts a call, and gives a way to wait for it


@contextlib.contextmanager
def second_core() -> Iterator[Later]:
    """`later(function, *arguments)`. What the second process cannot do, this one does."""
    pool = None
    # Once JAX is loaded, the time for imports has passed.
    if cores() > 1 and "jax" not in sys.modules:
        with contextlib.suppress(OSError, NotImplementedError):
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            pool.submit(_get_ready)

    def later(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        future = None
        with contextlib.suppress(RuntimeError):
            future = pool and pool.submit(function, *arguments)

        def wait() -> Any:
            with contextlib.suppress(Exception):  # done again below, where its error shows
                if future:
                    return future.result()
            return function(*arguments)

        return wait

    try:
        yield later
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def run_and_save(analysis: "Analysis", folder: Path, later: Later) -> "Results":
    """The same files as `complete(analysis).save(folder)`."""
    from yearclass import netcdf
    from yearclass.reports.findings import Findings
    from yearclass.reports.study_report import FITS, RULES, report_files, section
    from yearclass.results import complete

    of_fits = later(section, Findings(data=analysis.data, fits=analysis.fits), FITS)
    results = complete(analysis)
    analysis.progress("Writing the report")
    saved = later(netcdf.encode, results.parts())
    files = report_files(results, {FITS: of_fits, RULES: later(section, results, RULES)})
    output.write_folder(folder, files | {"results.nc": saved()})
    return results


def _get_ready() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process answers for both
    gc.disable()
    for module in ("yearclass.reports.study_report", "yearclass.results", "arviz_stats", "netCDF4"):
        __import__(module)
    gc.freeze()
