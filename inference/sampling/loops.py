"""Loops in JAX that XLA compiles quickly and runs at the speed of C."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import xla_metadata_call

type Step = Callable[[Array, Array], Array]

OPTIONS = {
    # The first pass would split operations among threads, and those cannot be `joined`.
    # The second would make two operations of each sum.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_backend_optimization_level": 1,  # which compiles sooner, and runs as fast
}


def joined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA to join all its operations into one function. Compile it with `OPTIONS`.

    Where XLA cannot, it starts each on its own, which takes longer than most of them run.
    """
    return xla_metadata_call(function, xla_cpu_small_call=True, inlineable=False)


def row(table: Array, i: Any) -> Array:
    return lax.dynamic_index_in_dim(table, i, keepdims=False, allow_negative_indices=False)


def with_row(table: Array, i: Any, values: Array) -> Array:
    return lax.dynamic_update_index_in_dim(table, values, i, 0, allow_negative_indices=False)


@functools.partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def recurrence(step: Step, width: int, inputs: Array, count: Array) -> Array:
    """Rows that each are `step(row before, row of inputs)`. The first follows a row of ones.

    Only `count` rows are worked out, and the rest are ones. It is `lax.scan` with a length that
    is known only at run time, which JAX itself cannot differentiate.
    """
    return _forward(step, width, inputs, count)[0]


# The loops keep their tables flat, as XLA then fills them faster.
def _forward(step: Step, width: int, inputs: Array, count: Array) -> tuple[Array, Any]:
    def advance(i: Array, rows: Array) -> Array:
        return _with_part(rows, i + 1, step(_part(rows, i, width), row(inputs, i)))

    rows = lax.fori_loop(0, count, advance, jnp.ones((len(inputs) + 1) * width))
    return rows.reshape(-1, width)[1:], (rows, inputs, count)


def _backward(step: Step, width: int, saved: Any, wanted: Array) -> tuple[Array, None]:
    rows, inputs, count = saved
    both = width + inputs.shape[1]

    def go_back(done: Array, slopes: Array) -> Array:
        i = count - 1 - done
        _, pull = jax.vjp(step, _part(rows, i, width), row(inputs, i))
        later = _part(slopes, i + 1, both)[:width]
        return _with_part(slopes, i, jnp.hstack(pull(later + row(wanted, i))))

    slopes = lax.fori_loop(0, count, go_back, jnp.zeros((len(inputs) + 1) * both))
    return slopes.reshape(-1, both)[:-1, width:], None


def _part(flat: Array, i: Array, width: int) -> Array:
    return lax.dynamic_slice(flat, [i * width], [width], allow_negative_indices=False)


def _with_part(flat: Array, i: Array, values: Array) -> Array:
    return lax.dynamic_update_slice(flat, values, [i * len(values)], allow_negative_indices=False)


recurrence.defvjp(_forward, _backward)
