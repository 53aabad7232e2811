"""Plain array operations, in the forms that XLA turns into fast code for a processor."""

from typing import Any

import jax
import jax.numpy as jnp

from yearclass.projections.arrays import Array

type Place = tuple[Array, ...]

# XLA would use half of a 512-bit register; processors without them ignore the preference. Higher
# levels of optimisation only take longer to compile.
OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_backend_optimization_level": 1}


def once(x: Any) -> Any:
    """`x`, kept in memory. XLA would otherwise work it out again at every age that uses it."""
    return jax.lax.optimization_barrier(x)


def over_ages(x: Array) -> Array:
    """The sum of a costly (age, draw) array. Made within the sum, it would not be vectorised."""
    return once(x).sum(axis=0)


def read(tree: Any, place: Place) -> Any:
    """Each leaf's `x[place]`, without checks of the place that cost as much as a small step."""

    def one(x: Array) -> Array:
        rest = x.shape[len(place) :]
        first, sizes = (*place, *[0] * len(rest)), (*[1] * len(place), *rest)
        return jax.lax.dynamic_slice(x, first, sizes, allow_negative_indices=False).reshape(rest)

    return jax.tree.map(one, tree)


def write(tree: Any, place: Place, values: Any) -> Any:
    """Each leaf's `x.at[place].set(value)`."""

    def one(x: Array, value: Array) -> Array:
        value = jax.lax.expand_dims(value, range(x.ndim - value.ndim))
        first = (*place, *[0] * (x.ndim - len(place)))
        return jax.lax.dynamic_update_slice(x, value, first, allow_negative_indices=False)

    return jax.tree.map(one, tree, values)


def rows_of(table: Array, rows: Array) -> Array:
    """From a table by (..., row), each draw's own row, by (..., draw)."""
    return table.at[..., once(rows.astype(jnp.int32))].get(
        mode="promise_in_bounds", wrap_negative_indices=False
    )
