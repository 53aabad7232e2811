"""The stock at which recruitment replaces deaths, S = k·R(S)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from yearclass.foundation.errors import InputError, require_choice, require_number, unknown
from yearclass.models import population
from yearclass.models.backends import translate
from yearclass.models.curve import IMMATURE, Curve
from yearclass.models.residuals import TOTAL_SIGMA
from yearclass.projections.equilibrium.cohort import PerRecruit
from yearclass.projections.equilibrium.derivatives import Values
from yearclass.projections.equilibrium.numerical import LOG_SSB, Production
from yearclass.stocks.checks import Ints
from yearclass.stocks.draws import Draws

type Centre = Literal["median", "mean"]

# The numbers in a chunk's largest array. A numerical solution takes more steps, and so pays more
# for short arrays.
_CHUNK, _NUMERICAL_CHUNK = 200_000, 2_000_000


class Equilibrium(NamedTuple):
    ssb: Values
    recruitment: Values
    harvest: Values


@dataclass(frozen=True, eq=False)
class Balance:
    """One curve as equilibrium sees it, in the draws at `rows`. F's last axis is the draw's.

    `parameters` and `boost` have shape (draw,). `boost` is 1 for the median curve, and for the
    mean curve the lognormal mean over its median. `crowding` slows growth. `lag` is 0 where the
    curve's SSB leaves out the recruits.
    """

    curve: Curve
    rows: Ints
    parameters: Mapping[str, Values]
    boost: Values
    covariates: Mapping[str, float]
    crowding: float
    lag: int | None

    def take(self, part: slice) -> "Balance":
        parameters = {name: x[part] for name, x in self.parameters.items()}
        return replace(self, rows=self.rows[part], parameters=parameters, boost=self.boost[part])

    @property
    def is_numerical(self) -> bool:
        return self.curve.equilibrium is None or self.crowding > 0

    def solve(self, fish: PerRecruit) -> Equilibrium:
        """The upper equilibrium: 0 beyond Fcrash, and infinite where nothing limits the stock."""
        alive = fish.parents(self.lag) > 0
        per_recruit = np.where(alive, fish.parents(self.lag), 1.0)
        k = per_recruit * self.boost
        if self.is_numerical:
            ssb = np.where(alive, self._production(fish).upper_root(k), 0.0)
        else:
            closed = translate(self.curve.equilibrium, "numpy")(k=k, **self._at_any_f.values)
            ssb = np.where(alive & (self._slope * k > 1), closed, 0.0)
        # Crowding shrinks spawners and catch alike, so it leaves their ratio as it is.
        harvest = ssb * (fish.harvest / per_recruit)
        whole = ssb * (fish.ssb / per_recruit) if self.lag == 0 else ssb
        return Equilibrium(whole, ssb / (per_recruit * self._at_any_f.weight(ssb)), harvest)

    def best_ratio(self, fish: PerRecruit) -> Values:
        """The most recruits per spawner at any stock size. Times SSB/R, it is 1 at Fcrash."""
        ratio = self._production(fish).best_ratio() if self.is_numerical else self._slope
        return ratio * self.boost

    def recruits(self, fish: PerRecruit, ssb: Values) -> Values:
        """Recruitment at any SSB, with the age structure that F gives."""
        if self.lag == 0:
            ssb = ssb * (fish.parents(0) / fish.ssb)
        # A user's curve may turn negative, as Schaefer's would.
        return np.maximum(self._production(fish).recruits(ssb), 0.0) * self.boost

    def next_ssb(self, fish: PerRecruit, ssb: Values) -> Values:
        """One generation on: S′ = k·R(S)."""
        return fish.ssb * self._at_any_f.weight(ssb) * self.recruits(fish, ssb)

    @cached_property
    def _slope(self) -> Values:
        return translate(self.curve.slope, "numpy")(**self._at_any_f.values)

    @cached_property
    def _at_any_f(self) -> Production:
        return Production(self.curve, {**self.parameters, **self.covariates}, self.crowding)

    def _production(self, fish: PerRecruit) -> Production:
        if not self._has_cannibalism:
            return self._at_any_f
        return replace(self._at_any_f, immature=fish.immature / fish.parents(self.lag))

    @cached_property
    def _has_cannibalism(self) -> bool:
        return IMMATURE in self.curve.covariates


def balances(
    draws: Draws,
    centre: Centre = "median",
    covariates: Mapping[str, float] | None = None,
    crowding: float = 0.0,
) -> dict[str, Balance]:
    """One for each curve that has draws, by its name."""
    require_choice("centre", centre, ("median", "mean"))
    require_number("crowding", crowding, 0)
    boost = np.ones(len(draws))
    if "mean" in (centre, draws.centre):
        if np.isfinite(draws.table.nu).any():
            raise InputError("Student-t log residuals have no mean. Use the median curve.")
        sigma = TOTAL_SIGMA("numpy", **draws.process())
        boost = population.LOGNORMAL_MEAN("numpy", R=1.0, sigma=sigma)
    levels, index = covariate_levels(draws, covariates or {}), draws.curve_index()
    by_name = {}
    for position, (name, curve) in enumerate(draws.curves.items()):
        if (rows := np.flatnonzero(index == position)).size:
            values = {
                p: draws.table[p].to_numpy(float)[rows] for p in sorted(curve.parameter_names)
            }
            by_name[name] = Balance(curve, rows, values, boost[rows], levels, crowding, draws.lag)
    return by_name


def over_draws(
    solve: Callable[[Balance], Mapping[str, Any]],
    by_curve: Mapping[str, Balance],
    levels: int,
    width: int = 1,
) -> dict[str, Any]:
    """`solve`'s arrays for all draws in their order. Each has the draw as its last axis.

    It is given a few draws of one curve at a time: as many as fit in memory, if it solves at
    `levels` values of F and holds `width` numbers for each.
    """
    chunks: list[Balance] = []
    for balance in by_curve.values():
        most = _NUMERICAL_CHUNK // len(LOG_SSB) if balance.is_numerical else _CHUNK
        size = max(min(most, _CHUNK // width) // levels, 1)
        chunks += [balance.take(slice(i, i + size)) for i in range(0, len(balance.rows), size)]
    with np.errstate(all="ignore"):  # in the branches not taken, and where no point exists
        solved = [solve(chunk) for chunk in chunks]
    order = np.argsort(np.concatenate([chunk.rows for chunk in chunks]))
    return {n: np.concatenate([x[n] for x in solved], axis=-1)[..., order] for n in solved[0]}


def covariate_levels(draws: Draws, given: Mapping[str, float]) -> dict[str, float]:
    """Each outside covariate's level: the one given, or else its mean in the fitted years."""
    names = sorted({n for curve in draws.curves.values() for n in curve.covariates} - {IMMATURE})
    if stray := set(given) - set(names):
        raise unknown("covariate", stray.pop(), names or ["none"])
    if absent := set(names) - set(given) - set(draws.covariates):
        raise InputError(f"The covariate {absent.pop()} has no past values. Give it a level.")
    return {n: float(given[n] if n in given else np.nanmean(draws.covariates[n])) for n in names}
