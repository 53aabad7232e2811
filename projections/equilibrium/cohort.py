"""A recruit's life at constant F."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from yearclass.foundation.errors import InputError, require_choice
from yearclass.models import population
from yearclass.models.equation import Equation
from yearclass.models.within_year import HELD, IN_FBAR, POPE, for_biology
from yearclass.projections.equilibrium.derivatives import Values, linear, plain, with_slope
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats

type YieldKind = Literal["landings", "catch"]

_MOST_STEPS = 50
_HIGHEST_MULTIPLE = 100.0  # of selectivity; young fish may be too many for any to give a high Fbar


@dataclass(frozen=True, eq=False)
class Cohort:
    """`ages` and each of `values` have shape (age,), with the sexes' ages one after another.

    `shares` of the recruits have shape (sex,). A value may go on with as many axes as F has.
    """

    ages: Any
    shares: Floats
    values: Mapping[str, Values]
    plus_group: bool
    yield_kind: YieldKind

    @classmethod
    def of(cls, biology: Biology, yield_kind: YieldKind = "landings") -> "Cohort":
        require_choice("kind of yield", yield_kind, ("landings", "catch"))
        if not biology.selectivity.any():
            raise InputError(f"{biology.name}: selectivity is 0 at every age. Give a selectivity.")
        shares = np.array([sex.share for sex in biology.parts], float)
        ages, values = np.tile(biology.ages, len(shares)), cls.columns(biology)
        values["m"] = np.maximum(values["m"], population.LEAST_M)
        return cls(ages, shares, values, biology.plus_group, yield_kind)

    @staticmethod
    def columns(biology: Biology) -> dict[str, Floats]:
        """Every quantity at age, with the sexes' ages one after another."""
        sexes = [{**sex.arrays(), **sex.within_year} for sex in biology.parts]
        return {name: np.concatenate([sex[name] for sex in sexes]) for name in sexes[0]}

    def at(self, f: Values) -> "PerRecruit":
        return PerRecruit(self, self._multiple(f) if IN_FBAR in self.values else f)

    @property
    def least_f(self) -> float:
        """The F at which the fleets that are not held begin to fish."""
        return float(np.max(self.values.get(HELD, 0.0))) * (1 + 1e-9)

    def _multiple(self, f: Values) -> Values:
        """The multiple of selectivity whose survivors weight F at age to the Fbar `f`."""

        def better(cohort: Cohort, multiple: Values, wanted: Values) -> Values:
            fbar, slope = with_slope(lambda x: PerRecruit(cohort, x).weighted_fbar, multiple)
            step = (wanted - fbar) / np.where(slope > 0, slope, 1.0)
            moved = np.where(slope > 0, multiple + step, _HIGHEST_MULTIPLE)
            return np.where(moved > _HIGHEST_MULTIPLE, _HIGHEST_MULTIPLE, moved)

        wanted, multiple = plain(f), np.zeros(np.shape(f))
        still = replace(self, values={n: plain(x) for n, x in self.values.items()})
        for _ in range(_MOST_STEPS):
            before, multiple = multiple, np.maximum(better(still, multiple, wanted), 0.0)
            if not (np.abs(multiple - before) > 1e-7 * multiple).any():
                break
        # Two more of Newton's steps give the root exact first and second derivatives.
        return better(self, better(self, multiple, f), f)

    @cached_property
    def younger(self) -> dict[str, Values]:
        """Selectivity and M, summed over all the younger ages of the same sex."""
        return {name: self.over_younger(self.values[name]) for name in ("selectivity", "m")}

    def over_younger(self, rate: Values) -> Values:
        def summed(x: Floats) -> Floats:
            by_sex = x.reshape(len(self.shares), len(x) // len(self.shares), *x.shape[1:])
            return np.reshape(np.cumsum(by_sex, axis=1) - by_sex, x.shape)

        return linear(summed, rate)


@dataclass(frozen=True, eq=False)
class PerRecruit:
    """What one recruit gives at F. Totals have F's shape, and values by age (age, *f.shape).

    `f` multiplies selectivity, and so is not Fbar where that is weighted by numbers.
    """

    cohort: Cohort
    f: Values

    @cached_property
    def numbers(self) -> Values:
        """Survivorship to the start of each age."""
        cohort, ages = self.cohort, self._values["age"]
        shares = np.repeat(cohort.shares, len(ages) // len(cohort.shares)).reshape(ages.shape)
        # Surviving all the younger ages is surviving their summed rates once.
        younger = {"F": self.f, **self._as_columns(cohort.younger)}
        if {POPE, HELD} & {*cohort.values}:  # F at age is then not in proportion to F
            younger |= {"F": 1.0, "selectivity": cohort.over_younger(self.of(population.FISHING))}
        numbers = population.SURVIVORS("numpy", N=shares, **younger)
        if not cohort.plus_group:
            return numbers
        return np.where(ages == ages[-1], self.of(population.PLUS_GROUP, numbers), numbers)

    def of(self, term: Equation, numbers: Values = 1.0) -> Values:
        """A term at each age, for any numbers."""
        return for_biology(term, self._values)("numpy", N=numbers, F=self.f, **self._values)

    def by_age(self, term: Equation) -> Values:
        return self.of(term, self.numbers)

    @cached_property
    def ssb(self) -> Values:
        return _total(self.by_age(population.SSB))

    @property
    def weighted_fbar(self) -> Values:
        counted = (self.numbers + 1e-100) * self._values[IN_FBAR]
        return _total(counted * self.of(population.FISHING)) / _total(counted)

    def parents(self, lag: int | None) -> Values:
        """The SSB that bears recruits. With no lag, they are not among it themselves."""
        return self._older_ssb if lag == 0 else self.ssb

    @cached_property
    def harvest(self) -> Values:
        """Yield per recruit."""
        landings = self.cohort.yield_kind == "landings"
        return _total(self.by_age(population.LANDINGS if landings else population.CATCH))

    @cached_property
    def immature(self) -> Values:
        # The year's own young are the prey, not the cannibals.
        return _total((self._values["age"] > 0) * self.by_age(population.IMMATURE))

    @cached_property
    def _older_ssb(self) -> Values:
        return _total((self._values["age"] > self.cohort.ages[0]) * self.by_age(population.SSB))

    @cached_property
    def _values(self) -> dict[str, Values]:
        return self._as_columns({**self.cohort.values, "age": self.cohort.ages})

    def _as_columns(self, values: Mapping[str, Values]) -> dict[str, Values]:
        shape = (-1, *[1] * np.ndim(self.f))
        return {name: x.reshape(shape) if np.ndim(x) == 1 else x for name, x in values.items()}


def _total(by_age: Values) -> Values:
    return linear(lambda x: x.sum(axis=0), by_age)
