"""Bisection in JAX, for arrays of independent problems."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from yearclass.projections.arrays import Array

type Elementwise = Callable[[Array], Array]


def bisect(holds: Elementwise, low: Array, high: Array, steps: int) -> Array:
    """The last x at which `holds`, given that it holds at `low` and not at `high`.

    Unlike Newton's method, this also finds a maximum on a kink or at the edge of a cliff.
    """

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        inside = holds(middle)
        return jnp.where(inside, middle, ends[0]), jnp.where(inside, ends[1], middle)

    return jax.lax.fori_loop(0, steps, halve, tuple(jnp.broadcast_arrays(low, high)))[0]
