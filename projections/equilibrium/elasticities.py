"""Why a reference point moves: its elasticities, by implicit differentiation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree

from yearclass.foundation.kernels import LIGHT, kernel
from yearclass.projections.arrays import Array, over_draws
from yearclass.projections.equilibrium.balance import Balance, Centre
from yearclass.projections.equilibrium.cohort import Cohort, YieldKind
from yearclass.projections.equilibrium.per_recruit import as_biology
from yearclass.projections.equilibrium.reference_points import ReferencePoints, reference_points
from yearclass.projections.equilibrium.reference_solver import F01_SLOPE, crash_condition
from yearclass.projections.presentation import INTERVAL
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock

_POINTS = ("msy", "crash", "fmax", "f01", "spr30", "spr40")
_QUANTITIES = ("f", "yield", "ssb")
_INPUTS = {
    "m": ("m",),
    "stock_weight": ("stock_weight",),
    "catch_weight": ("landings_weight", "discards_weight"),
    "maturity": ("maturity",),
    "selectivity": ("selectivity",),
}
_CHUNK = 50


def elasticities(
    biology: Biology | Stock,
    draws: Draws | None = None,
    *,
    yield_kind: YieldKind = "landings",
    centre: Centre = "median",
    covariates: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """The % change in each point's F, yield and SSB for a 1% rise in each input.

    There is a row for each point, quantity and input, with the median and 90% interval over the
    draws in which the point exists. An input is `m` for all ages together, `m[3]` for one age,
    or `ricker: K` for a curve's parameter.
    """
    biology = as_biology(biology)
    points = reference_points(
        biology, draws, yield_kind=yield_kind, centre=centre, covariates=covariates
    )
    return elasticities_at(points, biology, draws)


def elasticities_at(
    points: ReferencePoints, biology: Biology, draws: Draws | None, every: int = 1
) -> pd.DataFrame:
    """`elasticities` of points already solved for these draws, from one draw in `every`."""
    used = draws or Draws.fixed("constant", R0=1.0)
    used = used.take(np.arange(0, len(used), every))
    f = points.data.f.reindex(point=list(_POINTS)).values.T[::every]
    cohort = Cohort.of(biology, points.data.attrs["yield_kind"])
    balance = Balance.of(used, points.data.attrs["centre"], points.covariates)
    by_age, by_curve = over_draws(lambda chunk: _kernel(cohort, *chunk), (balance, f), _CHUNK)

    columns = {name: by_age[name].sum(axis=2) for name in _INPUTS}
    for position, name in enumerate(draws.curves if draws else ()):
        own = np.where(used.curve_index() == position, 1.0, np.nan)
        columns |= {f"{name}: {parameter}": x * own for parameter, x in by_curve[position].items()}
    for name in _INPUTS:
        columns |= {f"{name}[{age}]": by_age[name][:, :, i] for i, age in enumerate(biology.ages)}
    values = np.stack(list(columns.values()), axis=2)
    index = pd.MultiIndex.from_product([_POINTS, _QUANTITIES, columns])
    by_draw = pd.DataFrame(values.reshape(len(index), -1), index).replace([np.inf, -np.inf], np.nan)
    table = by_draw.dropna(how="all").quantile([0.5, *INTERVAL], axis=1).T
    table = table.set_axis(["elasticity", "lower", "upper"], axis=1)
    table = table.rename_axis(["point", "quantity", "input"]).reset_index()
    return table if draws else table[~table.point.isin(["msy", "crash"])].reset_index(drop=True)


@kernel(options=LIGHT)
def _kernel(cohort: Cohort, balance: Balance, f: Array) -> Any:
    """Derivatives of log outputs by log inputs, as (point, quantity, [age,] draw)."""
    f = f.T
    on_cliff = jnp.abs(f[0] - f[1]) < 1e-8 * f[1]

    def state(by_age: dict[str, Array], by_curve: Any, by_f: Array) -> Array:
        """The condition that is zero at each of `_POINTS`, and log yield and log SSB there."""
        by_age = {key: jnp.tile(x, len(cohort.shares)) for key, x in by_age.items()}
        scaled = {n: cohort.values[n] * by_age[key] for key, ns in _INPUTS.items() for n in ns}
        fish = replace(cohort, values={**cohort.values, **scaled})
        parameters = jax.tree.map(jnp.multiply, balance.mixture.parameters, by_curve)
        stock = replace(balance, mixture=replace(balance.mixture, parameters=parameters))
        levels = jnp.concatenate([f * by_f, jnp.zeros_like(f[:1])])  # and last, unfished
        (at, _), (slope, per_recruit) = jax.jvp(
            lambda x: (stock.solve(fish, x), fish.harvest(x)), (levels,), (jnp.ones_like(levels),)
        )
        crashing, ssb = crash_condition(fish, stock, levels), fish.ssb(levels)
        conditions = [
            jnp.where(on_cliff, crashing[0], slope.harvest[0]),
            crashing[1],
            per_recruit[2],
            per_recruit[3] - F01_SLOPE * per_recruit[-1],
            *(ssb[i] / ssb[-1] - float(_POINTS[i][3:]) / 100 for i in (4, 5)),
        ]
        return jnp.stack([jnp.stack(conditions), jnp.log(at.harvest[:-1]), jnp.log(at.ssb[:-1])], 1)

    ones = {name: jnp.ones(len(cohort.ages) // len(cohort.shares)) for name in _INPUTS}
    start, unravel = ravel_pytree(
        (ones, jax.tree.map(lambda _: 1.0, balance.mixture.parameters), 1.0)
    )
    partial, value = jax.jacfwd(lambda x: (state(*unravel(x)),) * 2, has_aux=True)(start)
    # The implicit function theorem: F moves so as to keep its condition at zero.
    by_f = partial[..., -1:]
    log_f = -partial[:, :1] / by_f[:, :1]
    total = jnp.concatenate([log_f, partial[:, 1:] + by_f[:, 1:] * log_f], axis=1)
    # A maximum on a kink has no derivative, and nothing is left at Fcrash to change.
    smooth = jnp.abs(value[:, :1, :, None]) < 1e-6 * jnp.abs(by_f[:, :1])
    total = jnp.where(smooth, total, jnp.nan).at[1, 1:].set(jnp.nan)
    by_age, by_curve, _ = jax.vmap(jax.vmap(jax.vmap(unravel)))(total)
    return {name: jnp.swapaxes(x, 2, 3) for name, x in by_age.items()}, by_curve
