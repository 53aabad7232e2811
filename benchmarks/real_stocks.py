"""The real assessments at age that the projection benchmarks share, and their successive runs."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from real_series import DATA

from yearclass.pipeline.analysis import Analysis, prepare
from yearclass.stocks.reading.sources import read, read_all
from yearclass.stocks.stock import Stock

YEARS_BEFORE_END = (3, 6, 10, 15, 20, 25)  # the cuts of the figures that are reported
BANDS = {"1–2": (1, 2), "3–5": (3, 5), "6–10": (6, 10)}  # years ahead
_NOT_IN_WKREF = ("codIceland", "codWB", "ple4", "solKA")
_FEWEST = 15  # pairs before a cut


class Assessed(NamedTuple):
    name: str
    stock: Stock

    def cuts(self, years_before_end: Any) -> list[int]:
        years = self.stock.years
        enough = years[0] + self.stock.ages[0] + _FEWEST - 1
        return [int(years[-1] - back) for back in years_before_end if years[-1] - back >= enough]

    def study(self, cut: int | None = None, **settings: Any) -> Analysis:
        """The default study of the years up to `cut`."""
        then = replace(self.stock, data=self.stock.data.sel(year=slice(None, cut)))
        return prepare(then, data={"zero_recruits": "drop"}, **settings)


def assessed_stocks() -> Iterator[Assessed]:
    """Each ICES stock once, as its latest assessment has it."""
    file = DATA / "ices-stocks/stocks.RData"
    with warnings.catch_warnings(action="ignore"):
        found = read_all(file)
    yield from (Assessed(name, x) for name, x in found.items() if isinstance(x, Stock))
    for name in _NOT_IN_WKREF:
        file = DATA / "stocks" / name / "at_age.csv"
        about = json.loads(file.with_name("about.json").read_text())
        options = {"fbar_ages": about["fbar_ages"], "plus_group": about["plus_group"] is not None}
        yield Assessed(name, read(file, **options))


def band(ahead: pd.Series) -> pd.Series:
    return pd.cut(ahead, [0, *(last for _, last in BANDS.values())], labels=list(BANDS))


def assessment_errors(later_by: int = 3) -> pd.DataFrame:
    """The log of each estimate over that of an assessment `later_by` or more years later.

    `rescaling` is the mean change in SSB ten or more years back, which no new catch or survey
    explains, and which moves Blim alike. It is taken out of `ssb_0`, the error in the assessment
    year, and of `ssb_1`, in the last year with data. `recruits_1` is of that year's recruits, and
    `recruits_2` of the year before's, each less its own rescaling.
    """
    rows = []
    for stock, own in pd.read_csv(DATA / "series/successive_assessments.csv").groupby("stock"):
        runs = {
            y: x.drop_duplicates("year").set_index("year")
            for y, x in own.groupby("assessment_year")
        }
        for year in (year for year in runs if year <= max(runs) - later_by):
            first, later = (runs[y][["ssb", "recruitment"]] for y in (year, max(runs)))
            logs = np.log(first.where(first > 0) / later.where(later > 0))
            scale = logs.loc[: year - 10].mean()
            left = (logs - scale).reindex(range(year - 4, year + 1))
            row = {"stock": stock, "year": year, "rescaling": scale.ssb}
            row |= {f"ssb_{i}": left.ssb[year - i] for i in (0, 1)}
            rows.append(row | {f"recruits_{i}": left.recruitment[year - i] for i in range(1, 5)})
    return pd.DataFrame(rows).dropna(subset="ssb_0").set_index(["stock", "year"])
