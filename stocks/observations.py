"""What an assessment observes, and how it supposes that the stock changes from year to year."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from yearclass.stocks.checks import Floats, Ints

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
    log errors. An `early` survey is in time for the assessment of its own year. One that has
    `ended` informs the past, and gives no value in any coming year.

    `past` has the real values by year, with NaN for none and any catch multipliers applied, and
    `past_covariance` their errors' by (year, value, value). A stock's have a row for each of its
    years, and one for the next. A declared survey has neither.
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
    ended: bool = False

    def only(self, values: np.ndarray) -> "Series":
        """The values that a mask keeps."""
        kept = np.flatnonzero(values)
        past, errors = self.past, self.past_covariance
        return replace(
            self,
            ages=tuple(self.ages[i] for i in kept),
            catchability=self.catchability[kept],
            coupling=tuple(self.coupling[i] for i in kept),
            covariance=self.covariance[np.ix_(kept, kept)],
            past=None if past is None else pd.DataFrame(past.to_numpy()[:, kept], past.index),
            past_covariance=None if errors is None else errors[:, kept][:, :, kept],
        )

    def until(self, first: int, last: int) -> "Series":
        """What an assessment whose catches run from `first` to `last` has of it."""
        if self.past is None or self.past_covariance is None:
            return self
        years = np.arange(first, last + 2)
        rows = self.past.index.get_indexer(pd.Index(years))
        known = (rows >= 0) & (years <= last + self.early)
        values = np.where(known[:, None], self.past.to_numpy()[rows], np.nan)
        errors = np.where(known[:, None, None], self.past_covariance[rows], self.covariance)
        return replace(self, past=pd.DataFrame(values, years), past_covariance=errors)


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """The `series` that a state-space assessment is fitted to, and its process errors.

    Log F at age is a random walk whose yearly steps have `f_covariance`, (age, age). Ages that
    share one F have a correlation of 1, and an unfished age has no variance. `n_sd`, (age,), is
    the SD of the random walk in log recruitment, and then of the error in each older age's log
    numbers. `last_f`, (age,), is the fit's F in the year after its last catch, if it has one.

    `unsupported` names each option of the fit that this does not represent, in a phrase such as
    "tagging data (fleet type 5)". If there are any, the other fields may be incomplete.
    `notes` say what was assumed.
    """

    series: tuple[Series, ...]
    f_covariance: Floats
    n_sd: Floats
    last_f: Floats | None = None
    unsupported: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def refused(cls, ages: int, *unsupported: str) -> "Observations":
        """Those of a fit, with so many `ages`, that cannot be represented."""
        no_errors = np.zeros((ages, ages))
        return cls(series=(), f_covariance=no_errors, n_sd=no_errors[0], unsupported=unsupported)

    @property
    def surveys(self) -> tuple[Series, ...]:
        return tuple(x for x in self.series if x.measures != "catch")

    def on(self, years: Ints, ages: Ints) -> "Observations":
        """For a stock whose years or ages may have been cut."""
        spans = [age for x in self.series for span in x.ages for age in span]
        if len(ages) != len(self.n_sd) or not np.isin(spans, ages).all():
            return self.refused(len(ages), *self.unsupported or ("other ages than the stock's",))
        pasts = [x.past.index for x in self.series if x.past is not None]
        if all(np.array_equal(x[:-1], years) for x in pasts):
            return self
        ends = {
            x.past.last_valid_index()
            for x in self.series
            if x.past is not None and x.measures == "catch"
        }
        return replace(
            self,
            series=tuple(x.until(years[0], years[-1]) for x in self.series),
            last_f=self.last_f if ends == {years[-1]} else None,
        )
