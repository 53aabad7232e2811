"""Mohn's rho, from an assessment's retrospective runs."""

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.stocks.formats import detect
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.table import Table
from yearclass.stocks.formats.names import key, role_of
from yearclass.stocks.options import ReadOptions

_RUNS = ("assessment_year", "peel", "run", "retro")
_LAYOUTS = (
    "A retrospective has the columns year, ssb and one of assessment_year, peel or run; or a "
    "column of years, and then one of SSB for each run."
)


def mohns_rho(source: detect.Source) -> float:
    """The mean relative error in each shortened run's last SSB, against the longest run's.

    `source` is a table with `year`, `ssb` and `assessment_year` (or `peel` or `run`); or else with
    a column of years, and each run's SSB in a column of its own.
    """
    table = detect.as_table(source, ReadOptions())
    runs = _by_run(table).dropna(axis=1, how="all").sort_index()
    if (runs <= 0).any(axis=None):
        year = runs.index[(runs <= 0).any(axis=1)][0]
        raise InputError(f"{table.source}: an SSB in {year} is 0 or less. Leave that cell empty.")
    ends = pd.Series({name: runs[name].last_valid_index() for name in runs}, dtype=float)
    if len(ends) < 2 or ends.duplicated().any():
        raise InputError(
            f"{table.source}: it needs two or more runs of one stock, each ending in another year. "
            + _LAYOUTS
        )
    base = ends.idxmax()
    errors = [runs[name][end] / runs[base][end] - 1 for name, end in ends.drop(base).items()]
    if np.isnan(errors).any():
        year = ends.drop(base).iloc[np.isnan(errors).argmax()]
        raise InputError(f"{table.source}: the longest run has no SSB in {year:g}. Fill it in.")
    return float(np.mean(errors))


def _by_run(table: Table) -> pd.DataFrame:
    """SSB by (year, run)."""
    keys = [key(heading) for heading in table.headings]
    run = next((keys.index(key(name)) for name in _RUNS if key(name) in keys), None)
    year = table.without([] if run is None else [run]).find(["year"], {}).get("year")
    ssb_at = [i for i, heading in enumerate(table.headings) if role_of(heading) == "ssb"]
    if (run is not None) != (len(ssb_at) == 1 and len(keys) > 2) or (
        run is not None and year is None
    ):
        raise InputError(f"{table.source}: its columns are not understood. {_LAYOUTS}")
    at = _unnamed_years(table) if year is None else year
    table = table.body(at)
    years = table.years(at)
    if run is None:
        # R numbers the rows, in a column with no heading.
        counter = np.arange(1, len(years) + 1)
        columns = {i: table.numbers(i) for i in range(len(keys)) if i != at and table.is_numeric(i)}
        runs = {i: x for i, x in columns.items() if not np.array_equal(x, counter)}
        ssb = pd.DataFrame(runs, years).stack()
    else:
        labels = pd.MultiIndex.from_arrays([years, list(map(str, table.column(run)))])
        ssb = pd.Series(table.numbers(ssb_at[0]), labels)
    if ssb.index.has_duplicates:
        year = ssb.index[ssb.index.duplicated()][0][0]
        raise InputError(f"{table.source}: a run has {year} twice. Give one stock's runs, once.")
    return ssb.unstack()


def _unnamed_years(table: Table) -> int:
    """The column whose values rise or fall by one from row to row, where no heading says year."""
    steps = {}
    for i in range(len(table.headings)):
        years = np.array([cells.year(row.cells[i]) for row in table.rows if row.is_data], float)
        if years.size > 1 and np.all(np.diff(np.sort(years)) == 1):
            steps[i] = years[0]
    if not steps:
        raise InputError(f"{table.source}: no column holds the years. Call one 'year'.")
    return max(steps, key=lambda i: steps[i])  # and not a count of the rows
