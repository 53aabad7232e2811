"""Why a reference point moves: its elasticities, by implicit differentiation."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.projections.equilibrium.balance import Balance, Centre, balances, over_draws
from yearclass.projections.equilibrium.cohort import Cohort, YieldKind
from yearclass.projections.equilibrium.derivatives import (
    Dual,
    Values,
    derivative,
    new_variable,
    parts,
)
from yearclass.projections.equilibrium.per_recruit import as_biology
from yearclass.projections.equilibrium.reference_points import ReferencePoints, reference_points
from yearclass.projections.equilibrium.reference_solver import F01_SLOPE, crash_condition
from yearclass.projections.presentation import INTERVAL
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats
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
    f = points.data.f.reindex(point=list(_POINTS)).values[:, ::every]
    cohort = Cohort.of(biology, points.data.attrs["yield_kind"])
    by_curve = balances(used, points.data.attrs["centre"], points.covariates)
    by_age = [f"{name}[{age}]" for name in _INPUTS for age in biology.ages]

    def slopes(balance: Balance) -> dict[str, Floats]:
        return {"slopes": _of_draws(cohort, balance, f[:, balance.rows])}

    width = len(by_age) * len(cohort.ages)
    solved = {n: over_draws(slopes, {n: x}, 1, width)["slopes"] for n, x in by_curve.items()}
    at_age = np.concatenate([x[:, :, : len(by_age)] for x in solved.values()], axis=-1)
    all_ages = at_age.reshape(*at_age.shape[:2], len(_INPUTS), len(biology.ages), -1).sum(axis=3)
    inputs, summaries = [*_INPUTS], [_median_and_interval(all_ages)]
    for name, values in solved.items() if draws else ():
        inputs += [f"{name}: {parameter}" for parameter in by_curve[name].parameters]
        summaries.append(_median_and_interval(values[:, :, len(by_age) :]))
    summaries.append(_median_and_interval(at_age))
    names = ["point", "quantity", "input"]
    index = pd.MultiIndex.from_product([_POINTS, _QUANTITIES, [*inputs, *by_age]], names=names)
    rows = np.concatenate(summaries, axis=2).reshape(len(index), -1)
    table = pd.DataFrame(rows, index, ["elasticity", "lower", "upper"]).dropna().reset_index()
    return table if draws else table[~table.point.isin(["msy", "crash"])].reset_index(drop=True)


def _median_and_interval(values: Floats) -> Floats:
    """Over the finite values on the last axis. NumPy's nanquantile loops over the other axes."""
    finite = np.isfinite(values)
    ordered = np.sort(np.where(finite, values, np.nan))
    place = np.maximum(finite.sum(axis=-1, keepdims=True) - 1, 0) * np.array([0.5, *INTERVAL])
    below, above = (
        np.take_along_axis(ordered, x.astype(int), -1) for x in (np.floor(place), np.ceil(place))
    )
    return np.asarray(below + (above - below) * (place % 1))


def _of_draws(cohort: Cohort, balance: Balance, f: Floats) -> Floats:
    """Derivatives of log outputs by log inputs, as (point, quantity, input, draw).

    The inputs are each of `_INPUTS` at each age, and then the curve's parameters.
    """
    ages = len(cohort.ages) // len(cohort.shares)
    first_parameter = len(_INPUTS) * ages
    # A row for each input, and last for F: a 1% rise in it, with all others as they are.
    rises = np.eye(first_parameter + len(balance.parameters) + 1)[..., None]
    variable = new_variable()

    def varying(value: Floats, rise: Floats) -> Dual:
        return Dual(value, value * rise, variable)

    at_age = dict(cohort.values)
    for i, names in enumerate(_INPUTS.values()):
        rise = np.tile(rises[i * ages : (i + 1) * ages], (len(cohort.shares), 1, 1))
        at_age |= {name: varying(at_age[name][:, None, None], rise) for name in names}
    parameters = {
        name: varying(value, rises[i])
        for i, (name, value) in enumerate(balance.parameters.items(), first_parameter)
    }
    cohort, balance = replace(cohort, values=at_age), replace(balance, parameters=parameters)
    on_cliff = np.abs(f[0] - f[1]) < 1e-8 * f[1]
    total = np.full((len(_POINTS), len(_QUANTITIES), len(rises) - 1, f.shape[1]), np.nan)
    for i, point in enumerate(_POINTS):
        # Only FMSY and Fcrash differ between draws.
        level = varying(f[i, None] if i < 2 else f[i, None, :1], rises[-1])
        condition, *outputs = _at_point(point, cohort, balance, level, on_cliff)
        value, slopes = parts(condition, variable)
        # A maximum on a kink has no derivative.
        smooth = np.abs(value) < 1e-6 * np.abs(slopes[-1])
        # The implicit function theorem: F moves so as to keep its condition at zero.
        total[i, 0] = np.where(smooth, -slopes[:-1] / slopes[-1], np.nan)
        for j, output in enumerate(outputs, 1):
            slopes = parts(np.log(output), variable)[1]
            total[i, j] = slopes[:-1] + slopes[-1] * total[i, 0]
    return total


def _at_point(
    point: str, cohort: Cohort, balance: Balance, f: Dual, on_cliff: Values
) -> tuple[Values, ...]:
    """The condition that is zero at a point, and then the yield and SSB there, if any are left."""
    fish, no_fishing = cohort.at(f), np.zeros((1, 1))
    if point == "crash":
        return (crash_condition(fish, balance),)
    per_recruit_slope = derivative(lambda x: cohort.at(x).harvest)
    if point == "msy":
        slope = derivative(lambda x: balance.solve(cohort.at(x)).harvest)(f)
        condition = np.where(on_cliff, crash_condition(fish, balance), slope)
    elif point == "fmax":
        condition = per_recruit_slope(f)
    elif point == "f01":
        at_first = per_recruit_slope(no_fishing + cohort.least_f)
        condition = per_recruit_slope(f) - F01_SLOPE * at_first
    else:
        condition = fish.ssb / cohort.at(no_fishing).ssb - float(point.removeprefix("spr")) / 100
    state = balance.solve(fish)
    return condition, state.harvest, state.ssb
