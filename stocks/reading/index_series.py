"""A survey index by year, and the past catches and advice that a rule on it starts from."""

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution
from yearclass.foundation.errors import InputError
from yearclass.stocks.formats import detect
from yearclass.stocks.formats.files.table import Table
from yearclass.stocks.formats.names import key
from yearclass.stocks.options import ReadOptions

type Source = detect.Source | pd.Series

_INDEX = ("index", "biomass index", "survey index", "survey", "idx", "cpue")


def read_index(
    source: Source, column: str | None = None, options: ReadOptions | None = None
) -> tuple[pd.Series, list[Caution]]:
    """The index by year, without its gaps, and any doubts about how its numbers are written.

    By default it is the column `index`, or the only one beside the years.
    """
    table, year = _by_year(source, "index", options)
    others = [i for i, heading in enumerate(table.headings) if i != year and heading]
    named = _columns(table, _INDEX) or (others if len(others) == 1 else [])
    if column is None and len(named) != 1:
        raise InputError(
            f"{table.source}: it is not clear which of its columns is the index. Call one "
            "'index', or name it as index_column."
        )
    at = named[0] if column is None else table.position(column)
    values = _series(table, at)
    if values.empty:
        raise InputError(f"{table.source}: the column '{table.headings[at]}' is empty. Fill it in.")
    if (values == 0).any():
        raise InputError(
            f"{table.source}: the index of {values.idxmin()} is 0, and rules divide by it. If "
            "there was no survey, leave that cell empty."
        )
    return values, table.warnings


def read_catches(source: Source) -> tuple[dict[str, pd.Series], list[Caution]]:
    """Whichever of the columns `catch` and `advice` have values, by year, and any doubts."""
    table, _ = _by_year(source, "catch")
    present = [name for name in ("catch", "advice") if _columns(table, (name,))]
    columns = {name: _series(table, table.position(name)) for name in present}
    return {name: values for name, values in columns.items() if len(values)}, table.warnings


def _by_year(source: Source, name: str, options: ReadOptions | None = None) -> tuple[Table, int]:
    """The table's rows of numbers, and its column of years. A Series is the column `name`."""
    if isinstance(source, pd.Series):
        source = pd.DataFrame({"year": source.index, name: source.to_numpy()})
    table = detect.as_table(source, options or ReadOptions())
    if (year := table.find(["year"], {}).get("year")) is None:
        raise InputError(f"{table.source}: no column holds the years. Call one 'year'.")
    table = table.body(year)
    table.years(year)
    return table, year


def _columns(table: Table, names: tuple[str, ...]) -> list[int]:
    return [i for i, heading in enumerate(table.headings) if key(heading) in map(key, names)]


def _series(table: Table, at: int) -> pd.Series:
    """A column by year. A table by year and age may repeat a year's value at each age."""
    values = table.numbers(at)
    if (negative := np.flatnonzero(values < 0)).size:
        raise InputError(
            f"{table.place(at)(int(negative[0]))}: {values[negative[0]]:g} is below 0. If it marks "
            "a missing value, leave the cell empty."
        )
    by_year = pd.Series(values, table.labels["year"]).dropna().groupby(level=0)
    if (counts := by_year.nunique()).max() > 1:
        raise InputError(
            f"{table.source}: the column '{table.headings[at]}' has {counts.max()} different "
            f"values for {counts.idxmax()}. Give one for each year, for one stock."
        )
    return by_year.first()
