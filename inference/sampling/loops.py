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


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def recurrence(step: Step, first: Array, inputs: Array, count: Array) -> Array:
    """Rows that each are `step(row before, row of inputs)`. Those after `count` repeat `first`.

    It is `lax.scan` with a length that is only known at run time, which JAX cannot differentiate.
    `first` is a constant, and has no gradient.
    """
    return _forward(step, first, inputs, count)[0]


@functools.partial(jax.jit, static_argnums=0)
def _forward(step: Step, first: Array, inputs: Array, count: Array) -> tuple[Array, Any]:
    def advance(i: Array, rows: Array) -> Array:
        return with_row(rows, i + 1, step(row(rows, i), row(inputs, i)))

    rows = lax.fori_loop(0, count, advance, jnp.tile(first, (len(inputs) + 1, 1)))
    return rows[1:], (rows, inputs, count)


@functools.partial(jax.jit, static_argnums=0)
def _backward(step: Step, saved: Any, wanted: Array) -> tuple[None, Array, None]:
    rows, inputs, count = saved
    width = rows.shape[1]

    def go_back(done: Array, slopes: Array) -> Array:
        i = count - 1 - done
        _, pull = jax.vjp(step, row(rows, i), row(inputs, i))
        return with_row(slopes, i, jnp.hstack(pull(row(slopes, i + 1)[:width] + row(wanted, i))))

    slopes = lax.fori_loop(0, count, go_back, jnp.zeros((len(rows), width + inputs.shape[1])))
    return None, slopes[:-1, width:], None


recurrence.defvjp(_forward, _backward)
