"""What an assessment observes, and how it supposes that the stock changes from year to year."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from yearclass.stocks.checks import Floats

type Measure = Literal["catch", "numbers", "ssb", "biomass", "exploitable"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """The catch at age, or one survey. Each year it gives one value for each span of `ages`.

    A value is `catchability` × a sum over its ages × a lognormal error. The sum is of:

    - `catch`: the numbers caught;
    - `numbers` and `biomass`: those alive once the share `timing` of the year has passed;
    - `ssb`: spawning biomass, at the time of spawning;
    - `exploitable`: those numbers × catch weight × the age's share of the sum of F at age.

    `coupling` numbers each value's catchability: values with one number, in any series, share one.
    It is −1 where catchability is known. `covariance`, (value, value), is that of a coming year's
    log errors. An `early` survey is in time for the assessment of its own year.

    `past` has the real values by year, with NaN for none and any catch multipliers applied, and
    `past_covariance` their errors' by (year, value, value). A declared survey has neither.
    """

    name: str
    measures: Measure
    ages: tuple[tuple[int, int], ...]
    catchability: Floats
    coupling: tuple[int, ...]
    covariance: Floats
    timing: float = 0.0
    early: bool = False
    past: pd.DataFrame | None = None
    past_covariance: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """The `series` that a state-space assessment is fitted to, and its process errors.

    Log F at age is a random walk whose yearly steps have `f_covariance`, (age, age). Ages that
    share one F have a correlation of 1, and an unfished age has no variance. `n_sd`, (age,), is
    the SD of the random walk in log recruitment, and then of the error in each older age's log
    numbers. `last_f`, (age,), is the fit's F in the year after its last catch, if it has one.

    `unsupported` names each option of the fit that this does not represent, in a phrase such as
    "tagging data (fleet type 5)". If there are any, the other fields may be incomplete.
    """

    series: tuple[Series, ...]
    f_covariance: Floats
    n_sd: Floats
    last_f: Floats | None = None
    unsupported: tuple[str, ...] = ()

    @property
    def surveys(self) -> tuple[Series, ...]:
        return tuple(x for x in self.series if x.measures != "catch")
