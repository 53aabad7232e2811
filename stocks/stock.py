"""An assessment's output: numbers, mortality and biology by year and age."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.models import population
from yearclass.models.curve import IMMATURE
from yearclass.models.equation import Equation
from yearclass.models.errors import InputError, require_number
from yearclass.stocks import saving
from yearclass.stocks.biology import FISHERY, LIFE, Biology
from yearclass.stocks.checks import Floats, Ints, check_run, check_values
from yearclass.stocks.pairs import Pairs

type Span = tuple[int, int]  # both ends included

VARIABLES = ("n", "f", *(v for v in (*LIFE, *FISHERY) if v not in ("selectivity", "fecundity")))
MEAN_YEARS = 3  # the usual basis for reference points and forecasts
_FACTS = (
    "fbar_ages",
    "plus_group",
    "name",
    "ssb_unit",
    "recruitment_unit",
    "published",
    "notes",
    "warnings",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stock:
    """`data` has every one of `VARIABLES`, complete, on dimensions (year, age).

    `n` is numbers at the start of the year, and `f` and `m` are per year. SSB and catch come in
    units of numbers × weight. `notes` say what was assumed, and `warnings` what is probably wrong.
    """

    data: xr.Dataset
    fbar_ages: Span
    plus_group: bool
    name: str = "stock"
    ssb_unit: str = ""
    recruitment_unit: str = ""
    published: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", self.data[list(VARIABLES)].transpose("year", "age"))
        check_run(self.name, "year", self.years)
        check_run(self.name, "age", self.ages)
        for name in VARIABLES:
            axes = {"year": self.years, "age": self.ages}
            check_values(self.name, name, self.data[name].values, axes)
        self._check_span("Fbar ages", self.fbar_ages, self.ages)

    @property
    def years(self) -> Ints:
        return self.data.year.values

    @property
    def ages(self) -> Ints:
        return self.data.age.values

    @property
    def fbar(self) -> Floats:
        """Mean F over the Fbar ages, with shape (year,)."""
        first, last = (age - self.ages[0] for age in self.fbar_ages)
        return self.data.f.values[:, first : last + 1].mean(axis=1)

    def summary(self) -> pd.DataFrame:
        """SSB, recruitment, catch, landings, Fbar and immature biomass, by calendar year."""
        columns = {
            "ssb": self._at_age(population.SSB).sum(axis=1),
            "recruitment": self.data.n.values[:, 0],
            "catch": self._at_age(population.CATCH).sum(axis=1),
            "landings": self._at_age(population.LANDINGS).sum(axis=1),
            "fbar": self.fbar,
            # The year's own young are the prey, not the cannibals.
            "immature": self._at_age(population.IMMATURE)[:, self.ages > 0].sum(axis=1),
        }
        return pd.DataFrame(columns, index=pd.Index(self.years, name="year"))

    def pairs(self, lag: int | None = None) -> Pairs:
        """SSB of year y with recruits of year y + lag. The lag defaults to the recruit age.

        With no lag, mature recruits are left out of the SSB: they are not their own parents.
        """
        lag = int(self.ages[0]) if lag is None else lag
        require_number(f"{self.name}: the lag", lag, 0, len(self.years) - 1, whole=True)
        summary = self.summary()
        spawning = summary.iloc[: len(summary) - lag]
        ssb, notes = spawning.ssb, []
        if lag == 0 and (by_age := self._at_age(population.SSB))[:, 0].any():
            ssb = by_age[:, 1:].sum(axis=1)
            notes.append(
                f"Some fish of age {self.ages[0]} are mature. They count in the stock's SSB, but "
                "not in the SSB that bore them, to which the curve is fitted."
            )
        return Pairs(
            year=spawning.index,
            ssb=ssb,
            recruitment=summary.recruitment.iloc[lag:],
            lag=lag,
            covariates={IMMATURE: spawning.immature},
            name=self.name,
            ssb_unit=self.ssb_unit,
            recruitment_unit=self.recruitment_unit,
            published=self.published,
            notes=tuple(notes),
        )

    def last_years(self, count: int) -> Span:
        """The last `count` years, or all of them if there are fewer."""
        return int(self.years[-count:][0]), int(self.years[-1])

    def fished_years(self, years: Span) -> Ints:
        """Those of `years` that have a selectivity; if all were closed, as many earlier ones."""
        self._check_span("years", years, self.years)
        fished = self.years[(self.fbar > 0) & (self.years <= years[1])]
        if not fished.size:
            raise InputError(
                f"{self.name}: Fbar is 0 in every year up to {years[1]}, so there is no "
                "selectivity. Choose later years or other Fbar ages."
            )
        within = fished[fished >= years[0]]
        return within if within.size else fished[years[0] - years[1] - 1 :]

    def biology_by_year(self, years: Span) -> dict[str, Floats]:
        """`Biology`'s quantities with shape (year, age). Selectivity is F at age over Fbar.

        Those of the fishery have a row for each of `fished_years`.
        """
        fished = self.fished_years(years) - self.years[0]
        rows = np.arange(years[0], years[1] + 1) - self.years[0]
        table = {
            name: self.data[name].values[rows if name in LIFE else fished]
            for name in VARIABLES
            if name != "n"
        }
        table["selectivity"] = table.pop("f") / self.fbar[fished, None]
        return table | {"fecundity": np.zeros_like(table["m"])}

    def closure_notes(self, years: Span) -> tuple[str, ...]:
        """What to say if selectivity cannot come from all of `years`."""
        fished = self.fished_years(years)
        closed = np.setdiff1d(np.arange(years[0], years[1] + 1), fished)
        if not closed.size:
            return ()
        listed, others = (", ".join(map(str, x)) for x in (closed, fished))
        return (f"There was no fishing in {listed}, so selectivity comes from {others}.",)

    def biology(self, years: Span | None = None) -> Biology:
        """Mean biology and selectivity over `years`, by default the last three."""
        first, last = years = years or self.last_years(MEAN_YEARS)
        means: dict[str, Any] = {n: x.mean(axis=0) for n, x in self.biology_by_year(years).items()}
        note = f"Biology and selectivity are means over {first}–{last}."
        notes = (note, *self.closure_notes(years))
        return Biology(
            ages=self.ages, plus_group=self.plus_group, name=self.name, notes=notes, **means
        )

    def to_dataset(self) -> xr.Dataset:
        """Everything, in a form that netCDF can hold. `from_dataset` is the way back."""
        return self.data.drop_attrs().assign_attrs(saving.to_attrs(self, _FACTS))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Stock":
        data = dataset.drop_attrs().drop_encoding().compute()
        return cls(data=data, **saving.from_attrs(dataset, _FACTS))

    def _at_age(self, term: Equation) -> Floats:
        values = {name: self.data[name].values for name in VARIABLES}
        with np.errstate(invalid="ignore"):  # F = M = 0 catches nothing
            return np.nan_to_num(
                term("numpy", N=values["n"], F=1.0, selectivity=values["f"], **values)
            )

    def _check_span(self, what: str, span: Span, within: Ints) -> None:
        if not within[0] <= span[0] <= span[1] <= within[-1]:
            raise InputError(
                f"{self.name}: the {what} {span[0]}–{span[1]} are not within the data's "
                f"{within[0]}–{within[-1]}. Give a range inside it, lowest first."
            )

    def __repr__(self) -> str:
        plus = "+" if self.plus_group else " (no plus group)"
        return (
            f"{self.name}: years {self.years[0]}–{self.years[-1]}, ages {self.ages[0]}–"
            f"{self.ages[-1]}{plus}, Fbar ages {self.fbar_ages[0]}–{self.fbar_ages[1]}"
        )
