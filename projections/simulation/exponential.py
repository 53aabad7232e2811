"""The exponential of a mortality, which is most of a projection's work.

XLA's own takes over twice as long, as it divides, and guards against an overflow that no survival
can reach.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import sympy as sp
from numpy.polynomial import Chebyshev, Polynomial

from yearclass.models.backends import translate
from yearclass.projections.arrays import Array
from yearclass.projections.simulation.xla import once

_FARTHEST = 700.0  # exp of it, and of minus it, are still normal floats


@functools.cache
def _series() -> list[float]:
    """Ten terms for exp between ±log(2)/2: Taylor's first two, and Chebyshev's for the rest."""
    rest = Polynomial([1 / math.factorial(n) for n in range(2, 20)])
    short = rest.convert(kind=Chebyshev, domain=[-math.log(2) / 2, math.log(2) / 2]).truncate(8)
    return [1.0, 1.0, *short.convert(kind=Polynomial).coef.tolist()]


def quick_exp(x: Array) -> Array:
    """exp(x) for x up to 700, to a relative error of 2e-13. It is never below 1e-305."""
    x = jnp.maximum(x, -_FARTHEST)
    doublings = jnp.rint(x / math.log(2))
    power, terms = x - doublings * math.log(2), _series()
    while len(terms) > 1:  # in pairs, so that no multiplication waits for the one before
        pairs = [a + b * power for a, b in zip(terms[::2], terms[1::2], strict=False)]
        power, terms = power * power, pairs + terms[2 * len(pairs) :]
    # A whole number plus 2^52 has that number in its last bits, which then become an exponent.
    bits = jax.lax.bitcast_convert_type(doublings + (2.0**52 + 1023), jnp.int64) << 52
    return terms[0] * jax.lax.bitcast_convert_type(bits, jnp.float64)


_traced_once = jax.jit(quick_exp)


@functools.cache
def with_quick_exp(formulas: sp.Expr | sp.Tuple) -> Callable[..., Any]:
    """`translate` to JAX, for a formula of survival.

    Several formulas also share their divisions, which cost nearly as much as their exponentials.
    """
    several = isinstance(formulas, sp.Tuple)
    powers = [x for x in formulas.atoms(sp.Pow) if x.exp.is_negative and several]
    calls = {x: sp.Symbol(f"exp {i}") for i, x in enumerate(sp.ordered(formulas.atoms(sp.exp)))}
    bases = sp.ordered({x.base for x in powers})
    inverses = {x: sp.Symbol(f"inverse {i}") for i, x in enumerate(bases)}
    shared = calls | {x: inverses[x.base] ** -x.exp for x in powers}
    rest = translate(formulas.xreplace(shared), "jax")

    def evaluate(**values: Any) -> Any:
        parts = {n.name: _traced_once(translate(x.exp, "jax")(**values)) for x, n in calls.items()}
        parts |= {n.name: 1 / translate(x, "jax")(**values) for x, n in inverses.items()}
        return rest(**values, **once(parts))

    return evaluate
