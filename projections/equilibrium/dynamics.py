"""The generation-to-generation map S′ = k·R(S), and the logistic model that it resembles."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.errors import require_number
from yearclass.models import population
from yearclass.projections.equilibrium.balance import Balance, balances, over_draws
from yearclass.projections.equilibrium.bracketing import last_positive
from yearclass.projections.equilibrium.cohort import Cohort, PerRecruit
from yearclass.projections.equilibrium.derivatives import derivative, with_slope
from yearclass.projections.equilibrium.numerical import LOG_SSB
from yearclass.projections.equilibrium.per_recruit import as_biology, f_values
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock

_SETTLING, _KEPT = 1000, 64  # generations


def dynamics(biology: Biology | Stock, draws: Draws, f: Any) -> xr.Dataset:
    """How the median curve's map behaves, by (f, draw).

    `ssb` is the equilibrium, and `threshold` the unstable one below it that depensation makes
    (else 0). `slope` is the map's slope at equilibrium. `kind` is collapse, unbounded, monotone,
    damped, cycles or chaos; the last two are told apart by the sign of the `lyapunov` exponent.
    `attractor`, by (generation, f, draw), is what a bifurcation diagram shows.
    """
    f = f_values(f)
    fish = Cohort.of(as_biology(biology)).at(f[:, None])
    behaviour = over_draws(functools.partial(_behaviour, fish), balances(draws), len(f))
    ssb, slope = behaviour["ssb"], behaviour["slope"]
    kinds = {
        "collapse": (ssb == 0) | ((slope <= -1) & (behaviour["attractor"][-1] == 0)),
        "unbounded": np.isinf(ssb),
        "monotone": slope >= 0,
        "damped": slope > -1,
        "chaos": behaviour["lyapunov"] > 1e-3,
    }
    behaviour["kind"] = np.select(list(kinds.values()), list(kinds), "cycles")
    dimensions = ("generation", "f", "draw")
    return xr.Dataset({name: (dimensions[-x.ndim :], x) for name, x in behaviour.items()}, {"f": f})


def cobweb(
    biology: Biology | Stock, draws: Draws, f: float, start: float, generations: int = 30
) -> xr.Dataset:
    """SSB and the recruitment that it gives, by (generation, draw), from SSB = `start`."""
    require_number("The starting SSB", start, 0)
    require_number("generations", generations, 1, limits.SIMULATED_YEARS, whole=True)
    fish = Cohort.of(as_biology(biology)).at(f_values(f))

    def path(balance: Balance) -> dict[str, Any]:
        ssb = np.full((generations, len(balance.rows)), float(start))
        for generation in range(1, generations):
            ssb[generation] = balance.next_ssb(fish, ssb[generation - 1])
        return {"ssb": ssb, "recruitment": balance.recruits(fish, ssb)}

    paths = over_draws(path, balances(draws), 1)
    variables = {name: (("generation", "draw"), x) for name, x in paths.items()}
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
    f, ssb = f_values(f), np.asarray(ssb, float)
    fish = Cohort.of(as_biology(biology)).at(f[:, None, None])

    def lines(balance: Balance) -> dict[str, Any]:
        recruits, needed = np.broadcast_arrays(
            balance.recruits(fish, ssb[:, None]), ssb[:, None] / fish.ssb
        )
        return {"recruitment": recruits, "replacement": needed}

    solved = over_draws(lines, balances(draws, covariates=covariates), 1, f.size * ssb.size or 1)
    variables = {
        "recruitment": (("f", "ssb", "draw"), solved["recruitment"]),
        "replacement": (("f", "ssb"), solved["replacement"][..., 0].copy()),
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


def _behaviour(fish: PerRecruit, balance: Balance) -> dict[str, Any]:
    step = functools.partial(balance.next_ssb, fish)
    ssb = balance.solve(fish).ssb
    state, stretch = ssb * 1.01, np.zeros_like(ssb)
    for _ in range(_SETTLING):
        state = step(state)
    path = np.empty((_KEPT, *ssb.shape))
    for generation in range(-_SETTLING, 0):
        path[generation % _KEPT] = state  # the last generations overwrite the others, in order
        state, slope = with_slope(step, state)
        stretch += np.log(np.abs(slope))

    def shrinking(log_ssb: Any) -> Any:
        return 1 - step(np.exp(log_ssb)) / np.exp(log_ssb)

    # Under depensation the stock shrinks when it is small, and grows just below its equilibrium.
    floor = np.full_like(ssb, LOG_SSB[0])
    below = last_positive(shrinking, floor, np.minimum(np.log(ssb) - 1e-9, LOG_SSB[-1]), 1e-13)
    return {
        "attractor": path,
        "lyapunov": stretch / _SETTLING,
        "slope": derivative(step)(ssb),
        "ssb": ssb,
        "threshold": np.where((ssb > 0) & (shrinking(floor) > 0), np.exp(below), 0.0),
    }
