"""Mohn's rho, from an assessment's retrospective runs."""

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.stocks.formats import detect
from yearclass.stocks.formats.files.table import Table
from yearclass.stocks.formats.names import key
from yearclass.stocks.options import ReadOptions

_RUNS = ("assessment_year", "peel", "run", "retro")
_LAYOUTS = (
    "A retrospective has the columns year, ssb and one of assessment_year, peel or run; or a "
    "column of years, and then one of SSB for each run."
)


def mohns_rho(source: detect.Source) -> float:
    """The mean relative error in each shortened run's last SSB, against the longest run's.

    `source` is a table with `year`, `ssb` and `assessment_year` (or `peel` or `run`); or else with
    the years in its first column, and each run's SSB in a column of its own.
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
    if (run is not None) != ("ssb" in keys and len(keys) > 2) or (
        run is not None and "year" not in keys
    ):
        raise InputError(f"{table.source}: its columns are not understood. {_LAYOUTS}")
    at = keys.index("year") if "year" in keys else 0
    table = table.body(at)
    years = table.years(at)
    if run is None:
        ssb = pd.DataFrame(
            {i: table.numbers(i) for i in range(len(keys)) if i != at}, years
        ).stack()
    else:
        labels = pd.MultiIndex.from_arrays([years, list(map(str, table.column(run)))])
        ssb = pd.Series(table.numbers(keys.index("ssb")), labels)
    if ssb.index.has_duplicates:
        year = ssb.index[ssb.index.duplicated()][0][0]
        raise InputError(f"{table.source}: a run has {year} twice. Give one stock's runs, once.")
    return ssb.unstack()
