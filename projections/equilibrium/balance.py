"""The stock at which recruitment replaces deaths, S = k·R(S), in JAX."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from yearclass.foundation.errors import InputError, require_choice, require_number, unknown
from yearclass.models import growth, population
from yearclass.models.backends import translate
from yearclass.models.curve import IMMATURE, Curve
from yearclass.models.residuals import TOTAL_SIGMA
from yearclass.projections.arrays import Array, Mixture
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.roots import Elementwise, bisect, derivative
from yearclass.stocks.draws import Draws

type Centre = Literal["median", "mean"]

# Brackets for a numerical solution, wide enough for SSB in any unit.
LOG_SSB = np.arange(-60.0, 61.0)
_TINY = np.array([1e-150])  # an SSB that stands for the origin


class Equilibrium(NamedTuple):
    ssb: Array
    recruitment: Array
    harvest: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Balance:
    """Recruitment as equilibrium sees it. Arrays have shape (draw,), and so has F's last axis.

    `boost` is 1 for the median curve and exp(σ²/2) for the mean. `crowding` slows growth.
    `lag` is 0 where the curve's SSB leaves out the recruits, and otherwise None.
    """

    mixture: Mixture
    covariates: Mapping[str, Array]
    boost: Array
    crowding: Array
    crowded: bool = field(metadata={"static": True})
    lag: int | None = field(metadata={"static": True})

    @classmethod
    def of(
        cls,
        draws: Draws,
        centre: Centre = "median",
        covariates: Mapping[str, float] | None = None,
        crowding: float = 0.0,
    ) -> "Balance":
        require_choice("centre", centre, ("median", "mean"))
        require_number("crowding", crowding, 0)
        ones = np.ones(len(draws))
        boost = ones
        if centre == "mean":
            if np.isfinite(draws.table.nu).any():
                raise InputError("Student-t log residuals have no mean. Use the median curve.")
            sigma = TOTAL_SIGMA("numpy", **draws.process())
            boost = population.LOGNORMAL_MEAN("numpy", R=1.0, sigma=sigma)
        levels = {name: x * ones for name, x in covariate_levels(draws, covariates or {}).items()}
        lag = 0 if draws.lag == 0 else None
        return cls(Mixture.of(draws), levels, boost, crowding * ones, crowding > 0, lag)

    def solve(self, cohort: Cohort, f: Array) -> Equilibrium:
        """The upper equilibrium: 0 beyond Fcrash, and infinite where nothing limits the stock."""
        per_recruit = cohort.parents(f, self.lag)
        alive = per_recruit > 0
        per_recruit = jnp.where(alive, per_recruit, 1.0)
        k = per_recruit * self.boost

        def one(curve: Curve, parameters: dict[str, Array]) -> Array:
            if curve.equilibrium is None or self.crowded:
                return _upper_root(self._function(curve, parameters, cohort, f), k)
            values = {**parameters, **self.covariates}
            slope = translate(curve.slope, "jax")(**values)
            persists = slope * k > 1
            # The unused k must keep the formula real, or the gradient would be NaN.
            safe = jnp.where(persists, k, jax.lax.stop_gradient(2 / slope))
            return jnp.where(persists, translate(curve.equilibrium, "jax")(k=safe, **values), 0.0)

        ssb = jnp.where(alive, self.mixture.choose(one), 0.0)
        # Crowding shrinks spawners and catch alike, so it leaves their ratio as it is.
        harvest = ssb * (cohort.harvest(f) / per_recruit)
        whole = ssb * (cohort.ssb(f) / per_recruit) if self.lag == 0 else ssb
        return Equilibrium(whole, ssb / (per_recruit * self._weight(ssb)), harvest)

    def best_ratio(self, cohort: Cohort, f: Array) -> Array:
        """The most recruits per spawner at any stock size. Times SSB/R, it is 1 at Fcrash."""

        def one(curve: Curve, parameters: dict[str, Array]) -> Array:
            if curve.equilibrium is not None and not self.crowded:
                return translate(curve.slope, "jax")(**parameters, **self.covariates)
            recruits = self._function(curve, parameters, cohort, f)
            _, height, _ = _peak(recruits, max(jnp.ndim(f), 1))
            return jnp.where(recruits(_TINY) > 1.001 * height * _TINY, jnp.inf, height)

        return self.mixture.choose(one) * self.boost

    def recruits(self, cohort: Cohort, f: Array, ssb: Array) -> Array:
        """Recruitment at any SSB, with the age structure that F gives."""
        if self.lag == 0:
            ssb = ssb * (cohort.parents(f, 0) / cohort.ssb(f))
        return self.mixture.recruits(ssb, self._inputs(cohort, f, ssb)) * self.boost

    def next_ssb(self, cohort: Cohort, f: Array, ssb: Array) -> Array:
        """One generation on: S′ = k·R(S)."""
        return cohort.ssb(f) * self._weight(ssb) * self.recruits(cohort, f, ssb)

    def _inputs(self, cohort: Cohort, f: Array, ssb: Array) -> Mapping[str, Array]:
        if not self.mixture.has_cannibalism:
            return self.covariates
        return {
            **self.covariates,
            IMMATURE: ssb * (cohort.immature(f) / cohort.parents(f, self.lag)),
        }

    def _weight(self, ssb: Array) -> Array:
        if not self.crowded:
            return 1.0
        return growth.CROWDED_WEIGHT(w_max=1.0, crowding=self.crowding, B=ssb)

    def _function(
        self, curve: Curve, parameters: dict[str, Array], cohort: Cohort, f: Array
    ) -> Elementwise:
        per_ssb = self._inputs(cohort, f, 1.0)

        def recruits(ssb: Array) -> Array:
            inputs = {n: x * ssb if n == IMMATURE else x for n, x in per_ssb.items()}
            return curve.jax(ssb, **parameters, **inputs) * self._weight(ssb)

        return recruits


def covariate_levels(draws: Draws, given: Mapping[str, float]) -> dict[str, float]:
    """Each outside covariate's level: the one given, or else its mean in the fitted years."""
    names = sorted({n for curve in draws.curves.values() for n in curve.covariates} - {IMMATURE})
    if stray := set(given) - set(names):
        raise unknown("covariate", stray.pop(), names or ["none"])
    if absent := set(names) - set(given) - set(draws.covariates):
        raise InputError(f"The covariate {absent.pop()} has no past values. Give it a level.")
    return {n: float(given[n] if n in given else np.nanmean(draws.covariates[n])) for n in names}


def _per_spawner(recruits: Elementwise) -> Elementwise:
    return lambda log_ssb: recruits(jnp.exp(log_ssb)) * jnp.exp(-log_ssb)


def _peak(recruits: Elementwise, dimensions: int) -> tuple[Array, Array, Array]:
    """Log SSB at which R/S is highest, that highest R/S, and R/S at every one of `LOG_SSB`."""
    ratio, grid = _per_spawner(recruits), LOG_SSB.reshape(-1, *[1] * dimensions)
    # Near the origin, a formula such as 1 - exp(-S/K) is all rounding error. Its derivative is
    # not, and stands for R/S wherever the curve is still straight.
    origin = derivative(recruits)(_TINY)
    bent = ~(jnp.abs(derivative(recruits)(np.exp(grid)) - origin) < 1e-6 * origin)
    straight = (grid < jnp.where(bent, grid, jnp.inf).min(axis=0)) & (recruits(0 * _TINY) == 0)
    on_grid = jnp.where(straight, origin, jnp.nan_to_num(ratio(grid), posinf=jnp.inf))
    best = jnp.argmax(on_grid, axis=0)
    near = jnp.asarray(LOG_SSB)[best]
    peak = jax.lax.stop_gradient(bisect(lambda x: derivative(ratio)(x) > 0, near - 1, near + 1, 40))
    return peak, jnp.where((best == 0) & straight[0], origin, ratio(peak)), on_grid


def _upper_root(recruits: Elementwise, k: Array) -> Array:
    """The largest S at which a growing stock turns into a shrinking one."""

    def surplus(log_ssb: Array) -> Array:
        return k * _per_spawner(recruits)(log_ssb) - 1

    peak, height, on_grid = _peak(recruits, k.ndim)
    grid, growing = LOG_SSB.reshape(-1, *[1] * k.ndim), k * on_grid > 1
    low = jnp.where(growing[:-1] & ~growing[1:], grid[:-1], -jnp.inf).max(axis=0)
    # Near a depensatory collapse, the stock grows only between two grid points, at the peak.
    low = jnp.where(~growing.any(axis=0) & (k * height > 1), peak, low)
    solvable = jnp.isfinite(low)
    start = jnp.where(solvable, low, 0.0)
    root = bisect(lambda x: surplus(x) > 0, start, jnp.floor(start) + 1, 48)
    # Newton steps from the root do not move it. Two of them give it exact first and second
    # derivatives with respect to k and the parameters.
    for _ in range(2):
        slope = derivative(surplus)(root)
        smooth = solvable & (slope < 0) & (jnp.abs(surplus(root)) < 1e-9)
        root = root - jnp.where(smooth, surplus(root) / jnp.where(smooth, slope, 1.0), 0.0)
    return jnp.where(solvable, jnp.exp(root), jnp.where(growing[-1], jnp.inf, 0.0))
