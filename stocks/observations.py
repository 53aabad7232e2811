"""What an assessment observes, and how it supposes that the stock changes from year to year."""

import json
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import Floats, Ints

type Measure = Literal["catch", "numbers", "ssb", "biomass", "exploitable"]

_HOW_TO_DECLARE = (
    "in the study file, as in\n\n"
    '    [surveys.spring]\n    ages = "{}-{}"\n    timing = 0.25\n    cv = 0.3\n\n'
    "or with Stock.with_surveys."
)
_FACTS = ("name", "measures", "ages", "coupling", "timing", "early", "ended")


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

    def __post_init__(self) -> None:
        count, years = len(self.ages), () if self.past is None else self.past.shape[:1]
        _check(f"the catchability of '{self.name}'", self.catchability, (count,), positive=True)
        _check(f"the coupling of '{self.name}'", np.array(self.coupling), (count,))
        _check_covariance(f"the errors of '{self.name}'", self.covariance, (count, count))
        if self.past_covariance is not None:
            shape = (*years, count, count)
            _check_covariance(f"the past errors of '{self.name}'", self.past_covariance, shape)
        if not 0 <= self.timing <= 1:
            raise InputError(f"the timing of '{self.name}' is {self.timing}, outside 0 to 1")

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

    def __post_init__(self) -> None:
        _check("the errors in numbers", self.n_sd, (len(self.n_sd),))
        _check_covariance("the steps in F", self.f_covariance, (len(self.n_sd),) * 2)
        if self.last_f is not None:
            _check("the last F", self.last_f, self.n_sd.shape)

    @classmethod
    def refused(cls, ages: int, *unsupported: str) -> "Observations":
        """Those of a fit, with so many `ages`, that cannot be represented."""
        no_errors = np.zeros((ages, ages))
        return cls(series=(), f_covariance=no_errors, n_sd=no_errors[0], unsupported=unsupported)

    @property
    def surveys(self) -> tuple[Series, ...]:
        return tuple(x for x in self.series if x.measures != "catch")

    @property
    def catch(self) -> Series:
        return next(x for x in self.series if x.measures == "catch")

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

    def to_dataset(self) -> xr.Dataset:
        """In a form that netCDF can hold beside a stock's. `from_dataset` is the way back."""
        arrays: dict[str, Any] = {
            "f_covariance": (("age", "other_age"), self.f_covariance),
            "n_sd": (("age",), self.n_sd),
            "last_f": (("age",), self.last_f),
        }
        for i, x in enumerate(self.series):
            axes = ("observed_year", f"observed{i}_value", f"observed{i}_other_value")
            arrays[f"series{i}_catchability"] = axes[1:2], x.catchability
            arrays[f"series{i}_covariance"] = axes[1:], x.covariance
            arrays[f"series{i}_past"] = axes[:2], None if x.past is None else x.past.to_numpy()
            arrays[f"series{i}_past_covariance"] = axes, x.past_covariance
        years = [{"observed_year": x.past.index.values} for x in self.series if x.past is not None]
        series = [{name: getattr(x, name) for name in _FACTS} for x in self.series]
        facts = {"series": series, "unsupported": self.unsupported, "notes": self.notes}
        return xr.Dataset(
            {f"observed_{name}": x for name, x in arrays.items() if x[1] is not None},
            years[0] if years else {},
            {"observations": json.dumps(facts, default=lambda x: x.item())},
        )

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> "Observations":
        def arrays(prefix: str, *names: str) -> dict[str, Any]:
            keys = {name: f"observed_{prefix}{name}" for name in names}
            return {name: saved.variables[key].values for name, key in keys.items() if key in saved}

        facts, series = json.loads(saved.attrs["observations"]), []
        for i, x in enumerate(facts["series"]):
            x |= {"ages": tuple(map(tuple, x["ages"])), "coupling": tuple(x["coupling"])}
            x |= arrays(f"series{i}_", "catchability", "covariance", "past", "past_covariance")
            if "past" in x:
                x["past"] = pd.DataFrame(x["past"], saved["observed_year"].values)
            series.append(Series(**x))
        return cls(
            series=tuple(series),
            unsupported=tuple(facts["unsupported"]),
            notes=tuple(facts["notes"]),
            **arrays("", "f_covariance", "n_sd", "last_f"),
        )


def usable(observations: Observations | None, stock: str, ages: Ints) -> Observations:
    """See `Stock.usable_observations`."""
    how = _HOW_TO_DECLARE.format(ages[0], ages[-1])
    if observations and observations.unsupported:
        raise InputError(
            f"{stock}: the assessment in the loop cannot represent this fit, which has "
            f"{'; '.join(observations.unsupported)}. Give a fit without that, or declare surveys "
            f"to take the place of the fit's {how}"
        )
    if not observations or all(x.ended for x in observations.surveys):
        going_on = " that go on" * bool(observations and observations.surveys)
        raise InputError(
            f"{stock} has no surveys{going_on}, and an assessment in the loop needs at least one. "
            f"A SAM fit brings its own. Otherwise declare each {how}"
        )
    return observations


def _check(what: str, values: Floats, shape: tuple[int, ...], positive: bool = False) -> None:
    if values.shape != shape:
        raise InputError(f"the shape of {what} is {values.shape}, but must be {shape}")
    if not np.isfinite(values).all() or (positive and (values <= 0).any()):
        raise InputError(f"a value in {what} is missing or impossible")


def _check_covariance(what: str, values: Floats, shape: tuple[int, ...]) -> None:
    _check(what, values, shape)
    symmetric = np.allclose(values, values.swapaxes(-1, -2))
    if values.size and not (symmetric and np.linalg.eigvalsh(values).min() >= -1e-8 * values.max()):
        raise InputError(f"no errors can have the covariance that is given for {what}")
