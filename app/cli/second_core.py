"""A whole study from the command line, with its report drawn meanwhile by a second process.

Drawing is Python, which one process cannot spread over cores. The second one does its imports
while the first does its own, so that costs little time.
"""

import contextlib
import gc
import multiprocessing
import pickle
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from yearclass.foundation.runtime import cores
from yearclass.saving import output

if TYPE_CHECKING:
    from yearclass.pipeline.analysis import Analysis
    from yearclass.reports.study_report import Section
    from yearclass.results import Parts, Results

type Later = Callable[..., Callable[[], Any]]  # starts a call, and gives a way to wait for it

# Sections that can be drawn before the study ends, with the parts that they read beside the data.
EARLY = {
    "Stock and recruitment": {"fits"},
    "Equilibrium": {
        *("pairs", "biology", "draws", "reference_points", "present", "salmon", "elasticities")
    },
    "Long term": {"ices", "best_fit_scan"},
    "Harvest rules": {"risk", "risk_by_model", "steady"},
    "Catch scenarios": {"forecast"},
}
_made: dict[str, "Section"] = {}  # only ever filled in the second process, which serves one study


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
        with contextlib.suppress(Exception):
            # Pickled now: the pool would do it later, while the study fills in cached values.
            future = pool and pool.submit(_call, pickle.dumps((function, arguments)))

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
            pool.shutdown(wait=False, cancel_futures=True)


def run_and_save(analysis: "Analysis", folder: Path, later: Later) -> "Results":
    """The same files as `complete(analysis).save(folder)`."""
    from yearclass.results import complete
    from yearclass.saving import netcdf

    waiting = dict(EARLY)

    def begin(parts: "Parts") -> None:
        for title in [title for title, needs in waiting.items() if needs <= parts.keys()]:
            later(_section, {name: parts[name] for name in ("data", *waiting.pop(title))}, title)

    results = complete(analysis, begin)
    analysis.progress("Writing the report")
    report = later(_report, results)
    saved = netcdf.encode(results.parts())
    output.write_folder(folder, report() | {"results.nc": saved})
    return results


# These import for themselves, so that the first process never loads matplotlib.
def _section(parts: "Parts", title: str) -> None:
    from yearclass.reports.findings import Findings
    from yearclass.reports.study_report import section

    _made[title] = section(Findings(**parts), title)


def _report(results: "Results") -> dict[str, bytes]:
    from yearclass.reports.study_report import report_files

    return report_files(results, _made)


def _call(job: bytes) -> Any:
    function, arguments = pickle.loads(job)  # noqa: S301 - from the first process, never a file
    return function(*arguments)


def _get_ready() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process answers for both
    gc.disable()
    for module in ("yearclass.reports.study_report", "yearclass.results"):
        __import__(module)
    gc.freeze()
