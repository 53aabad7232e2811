"""One year's fleets on known numbers, in NumPy: what their efforts take, and what they leave.

A fleet's effort multiplies its selectivity. Arrays have shape (age,), with the sexes' ages one
after another. Nothing is compiled, so `check` can set a run's own forecast against ours.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from yearclass.models import population
from yearclass.models.equation import Equation
from yearclass.models.within_year import POPE, for_biology
from yearclass.stocks import averaging
from yearclass.stocks.benchmarks import FixedCatch
from yearclass.stocks.checks import Floats
from yearclass.stocks.equilibria import per_recruit
from yearclass.stocks.fleet_means import key
from yearclass.stocks.merging import share

type Efforts = Mapping[str, float]

HIGHEST_F = 10.0  # at any age
_ALL = 50.0  # under Pope's approximation, the F at which the share caught is the selectivity
_ROUNDS = 200


@dataclass(frozen=True)
class Fishery:
    """`values` are named as in `stocks.averaging`, and `recruited` has each sex's share.

    `shares` are the fleets' efforts at an F of 1, and `held` are those that do not follow F.
    """

    values: Mapping[str, Floats]
    shares: Efforts
    held: Efforts
    recruited: Sequence[float]
    plus_group: bool

    def at(self, f: float) -> Efforts:
        return {fleet: f * x for fleet, x in self.shares.items()} | dict(self.held)

    @property
    def highest(self) -> float:
        """The F beyond which nothing is sought."""
        peak = float(self._summed(self.shares)["selectivity"].max())
        return min(HIGHEST_F / max(peak, 1e-9), 20.0)  # no rule takes a higher one

    def at_age(self, term: Equation, numbers: Floats, efforts: Efforts) -> Floats:
        values = self._summed(efforts)
        return np.nan_to_num(for_biology(term, values)("numpy", N=numbers, F=self._f, **values))

    def total(self, term: Equation, numbers: Floats, efforts: Efforts) -> float:
        return float(self.at_age(term, numbers, efforts).sum())

    def ssb_per_recruit(self, efforts: Efforts) -> float:
        return self.per_recruit(population.SSB, efforts)

    def per_recruit(self, term: Equation, efforts: Efforts) -> float:
        by_sex = {n: x.reshape(len(self.recruited), -1) for n, x in self._summed(efforts).items()}
        return float(self.recruited @ per_recruit(term, by_sex, self._f, self.plus_group))

    def spr(self, f: float) -> float:
        return self.ssb_per_recruit(self.at(f)) / self.ssb_per_recruit({})

    def f_at_spr(self, spr: float) -> float:
        """It is `highest` if no F brings the SPR so low."""
        return where_zero(lambda f: self.spr(f) - spr, self.highest)

    def f01(self) -> float:
        """Where the catch per recruit rises at a tenth of its first rate."""
        step = 1e-7 * self.highest

        def slope(f: float) -> float:
            less, more = (self.per_recruit(population.CATCH, self.at(x)) for x in (f, f + step))
            return more - less

        return where_zero(lambda f: slope(f) - slope(0.0) / 10, self.highest)

    def f_at_age(self, efforts: Efforts) -> Floats:
        return self.at_age(population.FISHING, np.ones(1), efforts)

    def taking(self, fixed: Sequence[FixedCatch], numbers: Floats, others: Efforts) -> Efforts:
        """The efforts at which some fleets take their `fixed` catches, one for each."""
        efforts = dict(others) | {x.fleet: 1e-9 / self._peak(x.fleet) for x in fixed}
        # Catch per effort falls as effort rises, so from no effort this climbs to the answer.
        for _ in range(_ROUNDS):
            before = efforts
            efforts = before | {x.fleet: self._better(x, numbers, before) for x in fixed}
            if all(abs(efforts[x] - before[x]) <= 1e-10 * efforts[x] for x in efforts):
                break
        return efforts

    def taken(self, wanted: FixedCatch, numbers: Floats, efforts: Efforts) -> float:
        """What a fleet takes, in the measure of its fixed catch."""
        own: dict[str, Any] = {
            name: self.values[key(name, wanted.fleet)] for name in averaging.OF_A_FLEET
        }
        if wanted.of == "apical F":
            return efforts[wanted.fleet] * self._peak(wanted.fleet)
        part = share(
            efforts[wanted.fleet] * own["selectivity"], self._summed(efforts)["selectivity"]
        )
        own |= {"landings_weight": 1.0, "discards_weight": 1.0} if wanted.in_numbers else {}
        own |= {"discards_weight": 0.0} if wanted.of == "landings" else {}
        caught = part * self.at_age(population.BARANOV, numbers, efforts)
        return float((caught * population.CATCH_WEIGHT("numpy", **own)).sum())

    def _better(self, wanted: FixedCatch, numbers: Floats, efforts: Efforts) -> float:
        taken = self.taken(wanted, numbers, efforts)
        effort = efforts[wanted.fleet] * wanted.amount / taken if taken else 0.0
        return min(effort, HIGHEST_F / self._peak(wanted.fleet))

    def _peak(self, fleet: str) -> float:
        return max(float(self.values[key("selectivity", fleet)].max()), 1e-9)

    @property
    def _f(self) -> float:
        return _ALL if POPE in self.values else 1.0

    def _summed(self, efforts: Efforts) -> dict[str, Floats]:
        """The whole fishery's quantities, with the efforts in its selectivity."""
        names = {x: key("selectivity", x) for x in averaging.fleets_in(self.values) or [""]}
        fished = {name: efforts.get(x, 0.0) * self.values[name] for x, name in names.items()}
        return averaging.of_all_fleets({**self.values, **fished})


def where_zero(falling: Callable[[float], float], top: float) -> float:
    """Where a function passes 0 between 0 and `top`, or else the nearer end."""
    if falling(0.0) <= 0:
        return 0.0
    return top if falling(top) >= 0 else float(brentq(falling, 0.0, top, xtol=1e-13))
