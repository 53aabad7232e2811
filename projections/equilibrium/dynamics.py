"""The generation-to-generation map S′ = k·R(S), and the logistic model that it resembles."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.errors import require_number
from yearclass.foundation.kernels import LIGHT, kernel
from yearclass.models import population
from yearclass.projections.arrays import Array, over_draws
from yearclass.projections.equilibrium.balance import LOG_SSB, Balance
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.equilibrium.per_recruit import as_biology, f_values
from yearclass.projections.roots import bisect, derivative
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock

_CHUNK = 25
_SETTLING, _KEPT = 1000, 64  # generations


def dynamics(biology: Biology | Stock, draws: Draws, f: Any) -> xr.Dataset:
    """How the median curve's map behaves, by (f, draw).

    `ssb` is the equilibrium, and `threshold` the unstable one below it that depensation makes
    (else 0). `slope` is the map's slope at equilibrium. `kind` is collapse, unbounded, monotone,
    damped, cycles or chaos; the last two are told apart by the sign of the `lyapunov` exponent.
    `attractor`, by (generation, f, draw), is what a bifurcation diagram shows.
    """
    f, cohort = f_values(f), Cohort.of(as_biology(biology))
    found = over_draws(lambda chunk: _behaviour(cohort, chunk, f), Balance.of(draws), _CHUNK)
    ssb, slope = found["ssb"], found["slope"]
    kinds = {
        "collapse": (ssb == 0) | ((slope <= -1) & (found["attractor"][-1] == 0)),
        "unbounded": np.isinf(ssb),
        "monotone": slope >= 0,
        "damped": slope > -1,
        "chaos": found["lyapunov"] > 1e-3,
    }
    found["kind"] = np.select(list(kinds.values()), list(kinds), "cycles")
    dimensions = ("generation", "f", "draw")
    return xr.Dataset({name: (dimensions[-x.ndim :], x) for name, x in found.items()}, {"f": f})


def cobweb(
    biology: Biology | Stock, draws: Draws, f: float, start: float, generations: int = 30
) -> xr.Dataset:
    """SSB and the recruitment that it gives, by (generation, draw), from SSB = `start`."""
    require_number("The starting SSB", start, 0)
    require_number("generations", generations, 1, limits.SIMULATED_YEARS, whole=True)
    cohort, level = Cohort.of(as_biology(biology)), f_values(f)
    ssb, recruits = over_draws(
        lambda chunk: _path(generations, cohort, chunk, level, float(start)),
        Balance.of(draws),
        _CHUNK,
    )
    dimensions = ("generation", "draw")
    variables = {"ssb": (dimensions, ssb), "recruitment": (dimensions, recruits)}
    return xr.Dataset(variables, {"generation": np.arange(generations)}, {"f": float(f)})


def production(
    biology: Biology | Stock,
    draws: Draws,
    ssb: Any,
    f: Any,
    *,
    covariates: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """`recruitment` by (f, ssb, draw), and by (f, ssb) the `replacement` that would hold SSB."""
    cohort, f, ssb = Cohort.of(as_biology(biology)), f_values(f), np.asarray(ssb, float)

    def one(chunk: Balance) -> Any:
        return _production(cohort, chunk, f[:, None, None], ssb[:, None])

    recruits, needed = over_draws(one, Balance.of(draws, covariates=covariates), _CHUNK)
    variables = {
        "recruitment": (("f", "ssb", "draw"), recruits),
        "replacement": (("f", "ssb"), needed[..., 0]),
    }
    return xr.Dataset(variables, {"f": f, "ssb": ssb})


def logistic(r: float, capacity: float, start: float, catch: Any, years: int = 50) -> pd.DataFrame:
    """Biomass under logistic growth and a yearly `catch`, one number or one for each year.

    The catch column is what could be taken: never more than there is.
    """
    for name, value in (("r", r), ("capacity", capacity), ("start", start)):
        require_number(name, value, 0, strict=True)
    require_number("years", years, 1, limits.SIMULATED_YEARS, whole=True)
    rows, biomass = [], start
    for year, wanted in enumerate(np.broadcast_to(catch, years)):
        require_number("catch", wanted, 0)
        grown = max(population.LOGISTIC("numpy", B=biomass, r=r, K=capacity, Y=0.0), 0.0)
        taken = min(wanted, grown)
        rows.append((year, biomass, grown - biomass, taken))
        biomass = max(population.LOGISTIC("numpy", B=biomass, r=r, K=capacity, Y=taken), 0.0)
    return pd.DataFrame(rows, columns=["year", "biomass", "production", "catch"])


@kernel()
def _behaviour(cohort: Cohort, balance: Balance, f: Array) -> dict[str, Array]:
    f = f[:, None]
    step = functools.partial(balance.next_ssb, cohort, f)
    ssb = balance.solve(cohort, f).ssb

    def generation(state: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        return step(state), (state, jnp.log(jnp.abs(derivative(step)(state))))

    settled = jax.lax.fori_loop(0, _SETTLING, lambda _, s: step(s), ssb * 1.01)
    _, (path, stretch) = jax.lax.scan(generation, settled, length=_SETTLING)
    # Under depensation the stock shrinks when it is small, and grows just below its equilibrium.
    floor = jnp.full_like(ssb, LOG_SSB[0])
    below = bisect(lambda x: step(jnp.exp(x)) < jnp.exp(x), floor, jnp.log(ssb) - 1e-9, 60)
    depensatory = (ssb > 0) & (step(jnp.exp(floor)) < jnp.exp(floor))
    return {
        "ssb": ssb,
        "threshold": jnp.where(depensatory, jnp.exp(below), 0.0),
        "slope": derivative(step)(ssb),
        "lyapunov": stretch.mean(axis=0),
        "attractor": path[-_KEPT:],
    }


@kernel(static=1)
def _path(generations: int, cohort: Cohort, balance: Balance, f: Array, start: Array) -> Any:
    def generation(ssb: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        return balance.next_ssb(cohort, f, ssb), (ssb, balance.recruits(cohort, f, ssb))

    return jax.lax.scan(generation, start * jnp.ones_like(balance.boost), length=generations)[1]


@kernel(options=LIGHT)
def _production(cohort: Cohort, balance: Balance, f: Array, ssb: Array) -> Any:
    return jnp.broadcast_arrays(balance.recruits(cohort, f, ssb), ssb / cohort.ssb(f))
