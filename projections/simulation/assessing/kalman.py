"""An iterated extended Kalman filter for many draws at once. Draws lie on the last axis.

No Jacobian is ever formed. JAX's derivative of a function is applied to the covariance's columns,
which keeps whatever sparsity the function has.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from yearclass.projections.arrays import Array
from yearclass.projections.simulation.xla import once

type Function = Callable[[Array], Array]  # from (state, draw) to (value, draw)

_ITERATIONS = 2  # one leaves twice the gap to a full refit


class Normal(NamedTuple):
    mean: Array  # (state, draw)
    covariance: Array  # (state, state, draw)

    def unless(self, failed: Array, other: "Normal") -> "Normal":
        """This, but `other` in the draws that `failed`."""
        return Normal(*(jnp.where(failed, y, x) for x, y in zip(self, other, strict=True)))


class Updated(NamedTuple):
    """A draw that `failed` keeps its prior. Its covariance times `pull` is how the mean moved."""

    state: Normal
    failed: Array
    pull: Array


def predict(before: Normal, process: Function, errors: Array) -> Normal:
    """The state after the `process`, whose `errors` have this covariance."""
    mean, slope = once(jax.linearize(process, before.mean))
    spread = _both_sides(slope, before.covariance)[1]
    # Rounding would otherwise make it less symmetric every year.
    return Normal(mean, (spread + spread.swapaxes(0, 1)) / 2 + errors)


def variance(state: Normal, function: Function) -> tuple[Array, Array]:
    """The function at the state's mean, and its covariance to first order."""
    value, slope = once(jax.linearize(function, state.mean))
    return value, _both_sides(slope, state.covariance)[1]


def update(
    prior: Normal, expected: Function, observed: Array, errors: Array, guess: Array
) -> Updated:
    """The state given what was `observed`, by (value, draw).

    A value that is not finite is missing. `errors` is the covariance of the values, and `guess`
    is the state about which they are first linearised.
    """
    seen, count = jnp.isfinite(observed), len(observed)
    alone = jnp.eye(count)[..., None]
    errors = jnp.where(seen[:, None] & seen, errors, alone)
    for iteration in range(_ITERATIONS):
        value, slope = once(jax.linearize(lambda x: jnp.where(seen, expected(x), 0.0), guess))
        surprise = jnp.where(seen, observed - value - slope(prior.mean - guess), 0.0)
        with_state, spread = _both_sides(slope, prior.covariance)
        factor = _cholesky(spread + errors, surprise)
        if iteration < _ITERATIONS - 1:
            guess = once(prior.mean + _sum(with_state, _back(factor)[:, None]))
    gains = _forward(factor, with_state)
    mean = prior.mean + sum(gain * column[-1] for gain, column in zip(gains, factor, strict=True))
    after = once(Normal(mean, prior.covariance - sum(x[:, None] * x for x in gains)))
    # A covariance that is no longer positive shows as a NaN in the factor, and so in the mean.
    failed = ~jnp.isfinite(after.mean.sum(axis=0))
    (pull,) = jax.linear_transpose(slope, guess)(_back(factor))
    return Updated(after.unless(failed, prior), failed, jnp.where(failed, 0.0, pull))


def _both_sides(slope: Function, covariance: Array) -> tuple[Array, Array]:
    """J P and J P J', where `slope` multiplies by J."""
    by_columns = jax.vmap(slope, 1, 1)
    left = once(by_columns(covariance))
    return left, once(jax.vmap(slope, 0, 0)(left))


# Small matrices, side by side, are far quicker in plain arithmetic than one by one in LAPACK.
def _cholesky(matrix: Array, vector: Array) -> list[Array]:
    """The columns of L from the diagonal down, each with its element of L⁻¹ × `vector` last."""
    rows, columns = jnp.concatenate([matrix, vector[None]]), list[Array]()
    for j in range(len(matrix)):
        column = once(rows[j:, j] - sum(x[j - i :] * x[j - i] for i, x in enumerate(columns)))
        columns.append(once(column * once(jax.lax.rsqrt(column[0]))))
    return columns


def _forward(factor: list[Array], matrix: Array) -> list[Array]:
    """The rows of L⁻¹ × `matrix`."""
    rows: list[Array] = []
    for j, column in enumerate(factor):
        known = sum(factor[i][j - i] * row for i, row in enumerate(rows))
        rows.append(once((matrix[j] - known) * once(1 / column[0])))
    return rows


def _back(factor: list[Array]) -> Array:
    """(L L')⁻¹ × the vector that the factor was made with."""
    solved: list[Array] = []
    for column in reversed(factor):
        known = sum(column[i + 1] * x for i, x in enumerate(solved))
        solved.insert(0, once((column[-1] - known) / column[0]))
    return once(jnp.stack(solved))


def _sum(a: Array, b: Array) -> Array:
    return sum(a[i] * b[i] for i in range(len(a)))
