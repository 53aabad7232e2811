"""Biology at age from life-history parameters, for a stock with no assessment."""

from typing import Any

import numpy as np
from pydantic import Field
from pydantic import PositiveFloat as Positive

from yearclass.models import growth, limits
from yearclass.models.errors import InputError, require_number
from yearclass.models.settings import Amount, Settings
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats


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
        """Lengths and weights are those at the start of each age."""
        ages = np.arange(self.first_age, self.last_age + 1)
        length = growth.VON_BERTALANFFY("numpy", age=ages, Linf=self.linf, K=self.k, t0=self.t0)
        a, b = np.atleast_1d(self.weight_a), np.atleast_1d(self.weight_b)
        weight = growth.LENGTH_WEIGHT("numpy", L=np.maximum(length, 0)[:, None], a=a, b=b).mean(1)
        return Biology(
            ages=ages,
            selectivity=ogive(ages, self.selection_age, self.selection_width),
            m=self.m,
            maturity=ogive(ages, self.maturity_age, self.maturity_width),
            stock_weight=weight,
            fecundity=self.eggs_per_weight * weight,
            f_before_spawning=self.spawning_time,
            m_before_spawning=self.spawning_time,
            plus_group=self.plus_group,
            name="life history",
        )

    def peak_age(self) -> float:
        """The age at which an unfished cohort's biomass peaks, at the sexes' mean exponent."""
        if isinstance(self.m, tuple) or self.m == 0:
            raise InputError(
                "The peak age needs one M above 0 for all ages. Otherwise read the biomass column "
                "of per_recruit_at_age at F = 0."
            )
        values = {"b": np.mean(self.weight_b), "K": self.k, "m": self.m, "t0": self.t0}
        return float(growth.PEAK_AGE("numpy", **values))


def ogive(ages: Any, a50: float, width: float) -> Floats:
    """A logistic curve, 50% at `a50` and 95% `width` years later. Width 0 is a knife edge."""
    require_number("The ogive's width", width, 0)
    require_number("The ogive's age", a50)
    equation = growth.OGIVE if width else growth.KNIFE_EDGE
    with np.errstate(over="ignore"):
        return equation("numpy", age=np.asarray(ages, float), a50=a50, width=width)
