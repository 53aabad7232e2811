"""The control rules of the US councils, as data. Light to import."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

USUAL_P_STAR = 0.45
_SIGMAS, _GROWTH, _HIGHEST_SIGMA = {1: 0.5, 2: 1.0, 3: 2.0}, 0.075, 2.0


@dataclass(frozen=True, kw_only=True)
class ControlRule:
    """How the OFL, the ABC and the ACL follow from the limit F and from SSB.

    `buffers`, by projected year, multiply F or the catch as `on` says; the last one then holds.
    So does the `ramp`, a line in F or in the catch from `inflection` down to `cutoff`. These two
    and `overfished` are shares of the unfished SSB.

    A rule with its own `limit_spr` and `abc_spr` is a tier: its ramp lowers the OFL and the ABC
    too, and its unfished SSB is that of mean recruitment, from the year class `first_year_class`.
    """

    name: str
    inflection: float
    cutoff: float
    overfished: float
    ramp: Literal["catch", "f"] | None = "catch"
    on: Literal["catch", "f"] = "catch"
    buffers: tuple[float, ...] = (1.0,)
    limit_spr: float | None = None
    abc_spr: float | None = None
    first_year_class: int = 0

    @property
    def is_tier(self) -> bool:
        return self.abc_spr is not None

    @property
    def target(self) -> float:
        """The target depletion. A ramp with no usual name may start far from it."""
        return self.inflection if self.name else FORTY_TEN.inflection

    def buffer(self, year: int) -> float:
        """That of a projected year, of which the first is 0."""
        return self.buffers[min(year, len(self.buffers) - 1)]


FORTY_TEN = ControlRule(name="40-10", inflection=0.4, cutoff=0.1, overfished=0.25)
FLATFISH = ControlRule(name="25-5", inflection=0.25, cutoff=0.05, overfished=0.125)
WEST_COAST = {rule.name: rule for rule in (FORTY_TEN, FLATFISH)}
TIER_3 = ControlRule(
    name="Tier 3",
    inflection=0.4,
    cutoff=0.05 * 0.4,
    overfished=0.35 / 2,
    ramp="f",
    on="f",
    limit_spr=0.35,
    abc_spr=0.4,
    first_year_class=1977,
)


def growing_buffers(category: int, p_star: float, years: int) -> tuple[float, ...]:
    """By projected year. The first is the assessment's own, and σ grows from the third."""
    sigmas = (_SIGMAS[category] * (1 + _GROWTH * max(year - 1, 0)) for year in range(years))
    quantile = NormalDist().inv_cdf(p_star)
    return tuple(round(math.exp(min(x, _HIGHEST_SIGMA) * quantile), 3) for x in sigmas)
