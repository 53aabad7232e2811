"""Biology at age from life-history parameters, for a stock with no assessment."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field
from pydantic import PositiveFloat as Positive

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number
from yearclass.foundation.settings import Amount, Settings
from yearclass.models import growth, within_year
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats

# Weight at the times `within_year.EXPOSED`, over the catch weight.
_WEIGHTS = tuple(f"weight_{k}" for k in range(len(within_year.EXPOSED)))
_MOMENTS = np.linspace(0, 1, 2001)  # of a year, over which a smooth ogive is summed


class LifeHistory(Settings):
    """Von Bertalanffy growth (`linf`, `k`, `t0`) and weight = `weight_a`·length**`weight_b`.

    Give `weight_a` and `weight_b` as (females, males) to average the sexes' weights. Each ogive
    is 50% at its age and 95% one width later; width 0 is a knife edge. `spawning_time` is the
    share of the year's F and M that falls before spawning. `m` is one number or one for each age.
    """

    linf: Positive
    k: Positive
    t0: float = 0.0
    weight_a: Positive | tuple[Positive, Positive]
    weight_b: Positive | tuple[Positive, Positive] = 3.0
    m: Amount | tuple[Amount, ...]
    maturity_age: float
    maturity_width: Amount = 0.0
    selection_age: float
    selection_width: Amount = 0.0
    first_age: int = Field(0, ge=0, le=limits.AGES)
    last_age: int = Field(ge=0, le=limits.AGES)
    plus_group: bool = True
    spawning_time: float = Field(0.0, ge=0, le=1)
    eggs_per_weight: Amount = 0.0

    def biology(self) -> Biology:
        """Fish grow and are selected through the year. Spawners have their starting weight."""
        ages = np.arange(self.first_age, self.last_age + 1)
        weight, during = self._weight(ages), self._weight(ages + within_year.EXPOSED[:, None])
        caught = during.mean(axis=0)
        unfished = Biology(
            ages=ages,
            selectivity=0.0,
            m=self.m,
            maturity=ogive(ages + self.spawning_time, self.maturity_age, self.maturity_width),
            stock_weight=weight,
            landings_weight=caught,
            fecundity=self.eggs_per_weight * weight,
            m_before_spawning=self.spawning_time,
            plus_group=self.plus_group,
            within_year=dict(zip(_WEIGHTS, during / np.where(caught > 0, caught, 1), strict=True)),
            name="life history",
            notes=("Fish grow, and come into the fishery, in the course of each year.",),
        )
        return selected(unfished, self.selection_age, self.selection_width)

    def _weight(self, ages: Any) -> Floats:
        length = growth.VON_BERTALANFFY("numpy", age=ages, Linf=self.linf, K=self.k, t0=self.t0)
        a, b = np.atleast_1d(self.weight_a), np.atleast_1d(self.weight_b)
        return growth.LENGTH_WEIGHT("numpy", L=np.maximum(length, 0)[..., None], a=a, b=b).mean(-1)

    def peak_age(self) -> float:
        """The age at which an unfished cohort's biomass peaks, at the sexes' mean exponent."""
        if isinstance(self.m, tuple) or self.m == 0:
            raise InputError(
                "The peak age needs one M above 0 for all ages. Otherwise read the biomass column "
                "of per_recruit_at_age at F = 0."
            )
        values = {"b": np.mean(self.weight_b), "K": self.k, "m": self.m, "t0": self.t0}
        return float(growth.PEAK_AGE("numpy", **values))


def selected(biology: Biology, a50: float, width: float) -> Biology:
    """The biology with an `ogive` for its selectivity.

    Fish come into the fishery during the year if they grow during it, or if a knife edge falls
    within it. Otherwise, and under Pope's approximation, each age has the ogive's value at its
    start.
    """
    at_start = ogive(biology.ages, a50, width)
    grows = _WEIGHTS[0] in biology.within_year or within_year.TIMES[0] in biology.within_year
    if biology.pope or (not grows and (width or a50 % 1 == 0)):
        return replace(biology, selectivity=at_start)
    nodes, rows = within_year.EXPOSED, []
    weights = [biology.within_year.get(name, np.ones(len(at_start))) for name in _WEIGHTS]
    for i, age in enumerate(biology.ages):
        moments, exposure = _exposure(age, a50, width)
        share = exposure / exposure[-1] if exposure[-1] > 0 else moments
        times = np.interp(nodes, share, moments)
        curve = np.polynomial.Legendre.fit(nodes, [w[i] for w in weights], len(nodes) - 1)
        early = biology.f_before_spawning[i]
        if grows:  # then the share of M before spawning is its time
            early = np.interp(biology.m_before_spawning[i], moments, share)
        rows.append([exposure[-1], early, *times, *np.maximum(curve(times), 0)])
    selectivity, early, *during = np.transpose(rows)
    names = (*within_year.TIMES, *within_year.GROWTHS)
    within = {**biology.within_year, **dict(zip(names, during, strict=True))}
    return replace(biology, selectivity=selectivity, f_before_spawning=early, within_year=within)


def _exposure(age: int, a50: float, width: float) -> tuple[Floats, Floats]:
    """Moments of the year, and the selectivity that a fish of this age has met by each."""
    moments = _MOMENTS if width else np.array([0, np.clip(a50 - age, 0, 1), 1])
    rate = ogive(age + (moments[1:] + moments[:-1]) / 2, a50, width)
    return moments, np.append(0.0, np.cumsum(rate * np.diff(moments)))


def ogive(ages: Any, a50: float, width: float) -> Floats:
    """A logistic curve, 50% at `a50` and 95% `width` years later. Width 0 is a knife edge."""
    require_number("The ogive's width", width, 0)
    require_number("The ogive's age", a50)
    equation = growth.OGIVE if width else growth.KNIFE_EDGE
    with np.errstate(over="ignore"):
        return equation("numpy", age=np.asarray(ages, float), a50=a50, width=width)
