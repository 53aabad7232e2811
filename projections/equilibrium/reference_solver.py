"""Reference F values. A grid only brackets each one, which is then found to 11 figures."""

from enum import IntEnum
from typing import Any

import numpy as np

from yearclass.projections.equilibrium.balance import Balance
from yearclass.projections.equilibrium.bracketing import last_positive
from yearclass.projections.equilibrium.cohort import Cohort, PerRecruit
from yearclass.projections.equilibrium.derivatives import (
    Elementwise,
    Values,
    derivative,
    with_slope,
)
from yearclass.stocks.checks import Floats, Ints

F01_SLOPE = 0.1  # of the slope of Y/R at F = 0
HIGHEST_F = 50.0
PLAUSIBLE_F = 3.0  # a peak below this is taken before any above it
HIGHEST_PEAK = 10.0  # a yield that still rises here has no useful maximum
GRID = np.concatenate([[0.0], np.geomspace(1e-3, HIGHEST_F, 127)])
_TOLERANCE = 1e-11  # as a share of F
_PEAKS = 2  # the best local maxima on the grid, each refined before they are compared


class Status(IntEnum):
    FOUND = 0
    NO_MAXIMUM = 1
    INFINITE_SLOPE = 2
    NOT_REACHED = 3
    NOT_VIABLE = 4
    UNBOUNDED = 5
    ABOVE_UNFISHED = 6
    NO_YIELD = 7


REASONS = {
    Status.NO_MAXIMUM: f"yield has no maximum below F = {HIGHEST_PEAK:g}: it rises with F",
    Status.INFINITE_SLOPE: "the curve's slope at the origin is infinite, so no F crashes the stock",
    Status.NOT_REACHED: f"no F up to {HIGHEST_F:g} reaches it",
    Status.NOT_VIABLE: "the stock cannot replace itself even without fishing",
    Status.UNBOUNDED: "nothing limits the stock, so it has no finite equilibrium",
    Status.ABOVE_UNFISHED: "it needs more SSB per recruit than the unfished stock gives",
    Status.NO_YIELD: "no F gives any yield: check the landed fraction and the weights",
}

type Point = tuple[Floats, Ints]  # F, NaN where it does not exist, and its status


def crash_condition(fish: PerRecruit, balance: Balance) -> Values:
    return balance.best_ratio(fish) * fish.parents(balance.lag) - 1


@np.errstate(all="ignore")
def per_recruit_points(
    cohort: Cohort, spr: Floats, parents: Floats, lag: int | None
) -> tuple[Point, Floats]:
    """Fmax, F0.1, the F at each SSB/R of `spr`, and that at each of `parents`, stacked.

    `lag` is that of those parents. Fmax's `_maximum` excess comes beside.
    """
    slope = derivative(lambda f: cohort.at(f).harvest)
    fmax, excess = _maximum(lambda f: cohort.at(f).harvest)
    tenth = F01_SLOPE * slope(np.full(1, cohort.least_f))
    points = (
        fmax,
        _crossing(lambda f: slope(np.maximum(f, cohort.least_f)) - tenth, Status.NO_YIELD),
        _crossing(lambda f: cohort.at(f).ssb - spr, Status.ABOVE_UNFISHED),
        _crossing(lambda f: cohort.at(f).parents(lag) - parents, Status.ABOVE_UNFISHED),
    )
    f, status = (np.concatenate(part) for part in zip(*points, strict=True))
    return (f, status), excess


def stock_points(cohort: Cohort, balance: Balance, known_f: Floats) -> dict[str, Any]:
    """FMSY, Fcrash and then `known_f`, with the equilibrium at each. Shapes are (point, draw).

    The first of `known_f` must be 0.
    """
    unfished = cohort.at(np.zeros(1))
    crash, crash_status = _crossing(
        lambda f: crash_condition(cohort.at(f), balance), Status.NOT_VIABLE
    )
    infinite = np.isinf(balance.best_ratio(unfished))
    crash_status = np.where(infinite, Status.INFINITE_SLOPE, crash_status)
    crash = np.where(infinite, np.nan, crash)
    (msy, msy_status), excess = _maximum(lambda f: balance.solve(cohort.at(f)).harvest)

    at_msy, at_known = (balance.solve(cohort.at(f)) for f in (msy, known_f[:, None]))
    b0, r0 = at_known.ssb[0], at_known.recruitment[0]
    msy_status = np.where(b0 == 0, Status.NOT_VIABLE, msy_status)
    msy_status = np.where(np.isinf(b0), Status.UNBOUNDED, msy_status)
    msy, zero = np.where(msy_status == Status.FOUND, msy, np.nan), np.zeros_like(b0)
    f = np.vstack([msy, crash, known_f[:, None] + zero])

    def where_known(quantity: str) -> Floats:
        values = np.vstack([getattr(at_msy, quantity), zero, getattr(at_known, quantity)])
        return np.where(np.isnan(f) | np.isinf(values), np.nan, values)

    return {
        "excess": excess,
        "f": f,
        "recruitment": where_known("recruitment"),
        "ssb": where_known("ssb"),
        "status": np.stack([msy_status, crash_status]),
        "steepness": np.where(r0 > 0, balance.recruits(unfished, 0.2 * b0) / r0, np.nan),
        "yield": where_known("harvest"),
    }


def _within_cell(function: Elementwise, cell: Ints, wanted: Any) -> Floats:
    """The F in each `wanted` cell of the grid at which `function` stops being positive."""
    low, high = GRID[cell], GRID[cell + wanted]
    return last_positive(function, low, high, _TOLERANCE * high)


def _crossing(condition: Elementwise, never_positive: Status) -> Point:
    """The first F at which a condition that starts positive stops being so."""
    holds = condition(GRID[:, None]) > 0
    status = np.where(holds.all(axis=0), Status.NOT_REACHED, Status.FOUND)
    status = np.where(holds[0], status, never_positive)
    f = _within_cell(condition, np.argmin(holds, axis=0) - 1, status == Status.FOUND)
    return np.where(status == Status.FOUND, f, np.nan), status


def _maximum(harvest: Elementwise) -> tuple[Point, Floats]:
    """A yield curve's highest peak within plausible F; and by what share any F yields more."""
    value, slope = with_slope(harvest, GRID[:, None])
    # A peak lies in each cell where yield stops rising; so does a hockey stick's cliff.
    peaked, lower = (slope[:-1] > 0) & ~(slope[1:] > 0), GRID[:-1, None]
    reach = np.where((peaked & (lower < PLAUSIBLE_F)).any(axis=0), PLAUSIBLE_F, HIGHEST_PEAK)
    score = np.where(peaked & (lower < reach), np.maximum(value[:-1], value[1:]), -1.0)
    each = np.arange(score.shape[1])
    f, best = np.full(len(each), np.nan), np.full(len(each), -1.0)
    for _ in range(_PEAKS):
        cell = np.argmax(score, axis=0)
        if not (usable := score[cell, each] >= 0).any():
            break
        peak = _within_cell(derivative(harvest), cell, usable)
        height = np.where(usable, harvest(peak), -1.0)
        f, best = np.where(height > best, peak, f), np.maximum(height, best)
        score[cell, each] = -1.0
    status = np.where((best > 0) & (f <= HIGHEST_PEAK), Status.FOUND, Status.NO_MAXIMUM)
    status = np.where((value > 0).any(axis=0) | (best > 0), status, Status.NO_YIELD)
    exists = status == Status.FOUND
    excess = np.where(exists, np.maximum(value.max(axis=0) / best - 1, 0.0), 0.0)
    return (np.where(exists, f, np.nan), status), excess
