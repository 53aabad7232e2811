"""Why a reference point moves: its elasticities, by implicit differentiation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from yearclass.projections.arrays import Array, over_draws
from yearclass.projections.balance import Balance, Centre
from yearclass.projections.cohort import Cohort, YieldKind
from yearclass.projections.per_recruit import as_biology
from yearclass.projections.reference_points import reference_points
from yearclass.projections.reference_solver import crash_condition, f01_condition
from yearclass.projections.results import INTERVAL
from yearclass.projections.roots import derivative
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
    used = draws or Draws.fixed("constant", R0=1.0)
    points = reference_points(
        biology, used, yield_kind=yield_kind, centre=centre, covariates=covariates
    )
    f = points.data.f.sel(point=list(_POINTS)).values.T
    cohort, balance = Cohort.of(biology, yield_kind), Balance.of(used, centre, covariates)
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


@jax.jit
def _kernel(cohort: Cohort, balance: Balance, f: Array) -> Any:
    """Derivatives of log outputs by log inputs, as (point, quantity, [age,] draw)."""
    f = f.T
    on_cliff = jnp.abs(f[0] - f[1]) < 1e-8 * f[1]

    def conditions(cohort: Cohort, balance: Balance, f: Array) -> Array:
        """What is zero at each of `_POINTS`."""
        rising = derivative(lambda x: balance.solve(cohort, x).harvest)(f[0])
        crashing = crash_condition(cohort, balance, f[:2])
        spr = cohort.ssb(f[4:]) / cohort.ssb(jnp.zeros(()))
        top = [
            jnp.where(on_cliff, crashing[0], rising),
            crashing[1],
            derivative(cohort.harvest)(f[2]),
            f01_condition(cohort, f[3]),
        ]
        return jnp.concatenate([jnp.stack(top), spr - jnp.array([[0.3], [0.4]])])

    at_root, slope = jax.jvp(lambda x: conditions(cohort, balance, x), (f,), (jnp.ones_like(f),))

    def outputs(by_age: dict[str, Array], by_curve: Any) -> Array:
        scaled = {n: cohort.values[n] * by_age[key] for key, ns in _INPUTS.items() for n in ns}
        moved = replace(cohort, values={**cohort.values, **scaled})
        parameters = jax.tree.map(jnp.multiply, balance.mixture.parameters, by_curve)
        shifted = replace(balance, mixture=replace(balance.mixture, parameters=parameters))
        # The implicit function theorem, as a Newton step of zero length.
        miss = conditions(moved, shifted, f)
        root = f - (miss - jax.lax.stop_gradient(miss)) / slope
        state = shifted.solve(moved, root)
        return jnp.log(jnp.stack([root, state.harvest, state.ssb], axis=1))

    ones = {name: jnp.ones(cohort.ages.shape) for name in _INPUTS}
    units = jax.tree.map(lambda _: 1.0, balance.mixture.parameters)
    by_age, by_curve = jax.jacfwd(outputs, (0, 1))(ones, units)
    # A maximum on a kink has no derivative, and nothing is left at Fcrash to change.
    smooth = jnp.abs(at_root) < 1e-6 * jnp.abs(slope * f)
    keep = jnp.where(smooth[:, None], jnp.ones((len(f), 3, 1)).at[1, 1:].set(jnp.nan), jnp.nan)
    by_age = {name: jnp.swapaxes(x * keep[..., None], 2, 3) for name, x in by_age.items()}
    return by_age, jax.tree.map(lambda x: x * keep, by_curve)
