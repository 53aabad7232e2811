"""One study over many stocks or scenarios, here or on a Dask cluster."""

import hashlib
import itertools
import math
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cluster import on_dask, release
from yearclass.foundation.errors import InputError, require_number
from yearclass.projections.simulation.assessing.estimator import spelled
from yearclass.saving import output
from yearclass.stocks.reading.sources import read_all
from yearclass.study.inputs import Inputs, study_of
from yearclass.study.settings import FILES, Study, read_study

type Row = dict[str, Any]
type Outcome = tuple[Row, dict[str, bytes]]  # a row of the comparison, and the study's files
type Planned = tuple[str, Row, Job | None]
type Progress = Callable[[int, int, str], None]

_ONE_AT_A_TIME = threading.Lock()  # a study uses every core, and matplotlib is not thread-safe


@dataclass(frozen=True)
class Job:
    label: str
    study: Study
    inputs: Inputs

    def fingerprint(self) -> str:
        """Changes with the data, the settings or the release, but not with where files lie."""
        files = {"data": {*FILES, "biology_by_year", "supply"}}
        parts = (
            self.study.model_dump_json(exclude=files, fallback=spelled),
            self.inputs.digest(),
            release(),
        )
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def batch(
    sources: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    study: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run every stock in `sources` under every scenario, each into its own folder of `out`.

    A source is a study file, or a data file that takes its settings from `study`. Studies that are
    already finished in `out` are not run again. `scheduler` is a Dask scheduler's address.
    Returns the comparison, in which `status` is done, failed, or skipped for a stock that a
    many-stock file gives too little of. `progress` gets the count done, the total and a name.
    """
    from yearclass.reports.batch_report import batch_files

    out, listed = Path(out), [sources] if isinstance(sources, str | Path) else list(sources)
    output.check_folder(out, ("index.html", "comparison.csv"))
    base = (read_study(study) if study else Study()).but(settings)
    # Held throughout, or another batch could replace studies that this one's index lists.
    with output.holding(out):
        rows = _run(_plan(listed, base, settings), out, scheduler, progress)
        table = pd.DataFrame([{"study": label, **row} for label, row in rows.items()], dtype=object)
        output.write_folder(out, batch_files(table))
    return table.infer_objects()


def _run(
    plan: Iterator[Planned], out: Path, scheduler: str | None, progress: Progress | None
) -> dict[str, Row]:
    """Run and save the studies that are not finished, and give every study's row."""
    rows: dict[str, Row] = {}
    waiting: dict[str, Job] = {}
    for label, row, job in plan:
        rows[label] = row
        if job is not None:
            output.settle(out / label)
            record = output.finished(out / label) or {}
            if record.get("fingerprint") == job.fingerprint():
                row |= record["row"]
            else:
                waiting[label] = job
    here = ((label, execute(job)) for label, job in waiting.items())
    outcomes = on_dask(execute, waiting, scheduler) if scheduler else here
    for count, (label, outcome) in enumerate(outcomes, 1):
        row, files = (
            (_not_done("failed", outcome), {}) if isinstance(outcome, Exception) else outcome
        )
        if files:
            try:
                record = {"fingerprint": waiting[label].fingerprint(), "row": row}
                output.write_folder(out / label, files, record)
            except InputError as error:
                row = _not_done("failed", error)
        rows[label] |= row
        if progress:
            progress(count, len(waiting), f"{label}: {row['status']}")
    return rows


def execute(job: Job) -> Outcome:
    """Run one study. It needs no files, so a worker need not share the disk."""
    from yearclass.pipeline.analysis import Analysis
    from yearclass.reports.batch_report import comparison_row
    from yearclass.results import complete

    try:
        with _ONE_AT_A_TIME:
            results = complete(Analysis(job.study, job.inputs))
            return {"status": "done", "reason": "", **comparison_row(results)}, results.files()
    except Exception as error:  # whatever it is, it must not stop the other studies
        return _not_done("failed", error), {}


def _not_done(status: str, error: BaseException) -> Row:
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": status, "reason": reason}


def _plan(sources: list[str | Path], base: Study, settings: dict[str, Any]) -> Iterator[Planned]:
    """Each study's label, the start of its row, and its job unless it cannot run."""
    require_number("The number of sources", len(sources), 1, limits.RULES)
    taken = {"index.html", "comparison.csv"}

    def unique(label: str) -> str:
        label = re.sub(r"[^\w.=+-]+", "_", label).strip("._-=+")[:120] or "study"
        numbered = (f"{label}_{i}" for i in itertools.count(2))
        label = next(x for x in itertools.chain([label], numbered) if x.casefold() not in taken)
        taken.add(label.casefold())
        return label

    stems = [Path(source).stem for source in sources]
    for path in map(Path, sources):
        # Files of one name, such as at_age.csv, are told apart by their folders.
        name = path.absolute().parent.name if stems.count(path.stem) > 1 else path.stem
        try:
            is_study = path.suffix.lower() == ".toml"
            study = study_of(path, settings)[0] if is_study else base.but({"data.file": path})
            scenarios = _scenarios(study)
        except InputError as error:
            yield unique(name), _not_done("failed", error), None
            continue
        for changes, scenario in scenarios:
            suffix = "".join(f"_{key.rpartition('.')[2]}={x}" for key, x in changes.items())
            columns = {key: str(x) for key, x in changes.items()}
            stocks = stocks_of(scenario)
            for stock, data in stocks.items():
                label = unique((stock if len(stocks) > 1 else name) + suffix)
                if isinstance(data, InputError):
                    yield (
                        label,
                        _not_done("skipped" if len(stocks) > 1 else "failed", data) | columns,
                        None,
                    )
                else:
                    yield label, {"status": "", "reason": ""} | columns, Job(label, scenario, data)


def _scenarios(study: Study) -> list[tuple[dict[str, Any], Study]]:
    grid = study.scenarios
    require_number("The number of scenarios", math.prod(map(len, grid.values())), 1, limits.RULES)
    plain = study.model_copy(update={"scenarios": {}})
    cells = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return [(cell, plain.but(cell, "scenarios")) for cell in cells]


def stocks_of(study: Study) -> dict[str, Inputs | InputError]:
    """Each stock in the study's file, by its label there."""
    try:
        if study.data.file is None:
            return {"": Inputs.read(study)}
        whole = not (study.data.biology or study.life_history or study.data.spawns_once)
        stocks = read_all(study.data.file, whole=whole, **study.data.reading())
        return {
            n: x if isinstance(x, InputError) else Inputs.read(study, x) for n, x in stocks.items()
        }
    except InputError as error:
        return {"": error}
