"""Reference F values, in JAX. A grid only brackets each one; bisection then finds it to 1e-10."""

from collections.abc import Callable
from enum import IntEnum

import jax
import jax.numpy as jnp
import numpy as np

from yearclass.foundation.kernels import LIGHT, kernel
from yearclass.projections.arrays import Array
from yearclass.projections.equilibrium.balance import Balance
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.roots import Elementwise, bisect, derivative

F01_SLOPE = 0.1  # of the slope of Y/R at F = 0
HIGHEST_F = 50.0
PLAUSIBLE_F = 3.0  # a peak below this is taken before any above it
HIGHEST_PEAK = 10.0  # a yield that still rises here has no useful maximum
_GRID = np.concatenate([[0.0], np.geomspace(1e-3, HIGHEST_F, 127)])
_STEPS = 32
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

type Point = tuple[Array, Array]  # F, NaN where it does not exist, and its status


def crash_condition(cohort: Cohort, balance: Balance, f: Array) -> Array:
    return balance.best_ratio(cohort, f) * cohort.parents(f, balance.lag) - 1


@kernel(options=LIGHT)
def per_recruit_points(
    cohort: Cohort, spr: Array, parents: Array, own: Array
) -> tuple[Point, Array]:
    """Fmax, F0.1, the F at each SSB/R of `spr`, and that at each of `parents`, stacked.

    `own` is 1 where those parents leave out the recruits. Fmax's `_maximum` excess comes beside.
    """
    slope = derivative(cohort.harvest)
    fmax, excess = _maximum(cohort.harvest)
    points = (
        fmax,
        _crossing(lambda f: slope(f) - F01_SLOPE * slope(jnp.zeros(())), Status.NO_YIELD),
        _crossing(lambda f: cohort.ssb(f) - spr, Status.ABOVE_UNFISHED),
        _crossing(
            lambda f: jnp.where(own, cohort.parents(f, 0), cohort.ssb(f)) - parents,
            Status.ABOVE_UNFISHED,
        ),
    )
    f, status = (jnp.concatenate(part) for part in zip(*points, strict=True))
    return (f, status), excess


@kernel()
def stock_points(cohort: Cohort, balance: Balance, known_f: Array) -> dict[str, Array]:
    """FMSY, Fcrash and then `known_f`, with the equilibrium at each. Shapes are (point, draw).

    The first of `known_f` must be 0.
    """
    zero = jnp.zeros(balance.boost.shape)
    crash, crash_status = _crossing(
        lambda f: crash_condition(cohort, balance, f), Status.NOT_VIABLE
    )
    infinite = jnp.isinf(balance.best_ratio(cohort, zero))
    crash_status = jnp.where(infinite, Status.INFINITE_SLOPE, crash_status)
    crash = jnp.where(infinite, jnp.nan, crash)
    (msy, msy_status), excess = _maximum(lambda f: balance.solve(cohort, f).harvest)

    f = jnp.concatenate([jnp.stack([msy, crash]), known_f[:, None] + zero])
    state = balance.solve(cohort, jnp.nan_to_num(f))
    b0, r0 = state.ssb[2], state.recruitment[2]
    msy_status = jnp.where(b0 == 0, Status.NOT_VIABLE, msy_status)
    msy_status = jnp.where(jnp.isinf(b0), Status.UNBOUNDED, msy_status)
    f = f.at[0].set(jnp.where(msy_status == Status.FOUND, msy, jnp.nan))

    def where_known(x: Array) -> Array:
        return jnp.where(jnp.isnan(f) | jnp.isinf(x), jnp.nan, x.at[1].set(0.0))

    return {
        "f": f,
        "excess": excess,
        "status": jnp.stack([msy_status, crash_status]),
        "yield": where_known(state.harvest),
        "ssb": where_known(state.ssb),
        "recruitment": where_known(state.recruitment),
        "steepness": jnp.where(r0 > 0, balance.recruits(cohort, zero, 0.2 * b0) / r0, jnp.nan),
    }


def _crossing(condition: Elementwise, never_positive: Status) -> Point:
    """The first F at which a condition that starts positive stops being so."""
    holds = condition(_GRID[:, None]) > 0
    after = jnp.argmin(holds, axis=0)
    grid = jnp.asarray(_GRID)
    f = bisect(lambda x: condition(x) > 0, grid[after - 1], grid[after], _STEPS)
    status = jnp.where(holds.all(axis=0), Status.NOT_REACHED, Status.FOUND)
    status = jnp.where(holds[0], status, never_positive)
    return jnp.where(status == Status.FOUND, f, jnp.nan), status


def _maximum(harvest: Callable[[Array], Array]) -> tuple[Point, Array]:
    """A yield curve's highest peak within plausible F; and by what share any F yields more."""

    def look(f: Array) -> tuple[Array, Array]:
        value, slope = jax.jvp(harvest, (f,), (jnp.ones_like(f),))
        return value, slope > 0

    grid = jnp.asarray(_GRID)
    value, rising = look(grid[:, None])
    # A peak lies in each cell where yield stops rising; so does a hockey stick's cliff.
    peaked, lower = rising[:-1] & ~rising[1:], grid[:-1, None]
    reach = jnp.where((peaked & (lower < PLAUSIBLE_F)).any(axis=0), PLAUSIBLE_F, HIGHEST_PEAK)
    score = jnp.where(peaked & (lower < reach), jnp.maximum(value[:-1], value[1:]), -1.0)
    usable = score >= 0
    cells = []
    for _ in range(_PEAKS):
        cells.append(jnp.argmax(score, axis=0))
        score = jnp.where(jnp.arange(len(score))[:, None] == cells[-1], -2.0, score)
    cell = jnp.stack(cells)
    peaks = bisect(lambda f: look(f)[1], grid[cell], grid[cell + 1], _STEPS)
    heights = jnp.where(jnp.take_along_axis(usable, cell, axis=0), harvest(peaks), -1.0)
    f = jnp.take_along_axis(peaks, jnp.argmax(heights, axis=0)[None], axis=0)[0]
    best = heights.max(axis=0)
    status = jnp.where((best > 0) & (f <= HIGHEST_PEAK), Status.FOUND, Status.NO_MAXIMUM)
    status = jnp.where((value > 0).any(axis=0) | (best > 0), status, Status.NO_YIELD)
    found = status == Status.FOUND
    excess = jnp.where(found, jnp.maximum(value.max(axis=0) / best - 1, 0.0), 0.0)
    return (jnp.where(found, f, jnp.nan), status), excess
