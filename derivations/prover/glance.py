"""A quick look in floats, to spare the search for a sign that an expression does not keep.

What is seen here can only make the prover give up, so an error cannot lead to a proof.
"""

import contextlib
import functools
import math
import random

import sympy as sp

from yearclass.derivations.prover.branches import Signs

_SPREADS = (3,) * 16 + (8,) * 8  # for each point, the most that ln |x| may be
_RULES = {sp.Mul: lambda *factors: math.prod(factors), sp.Pow: math.pow}
_RULES |= {sp.exp: math.exp, sp.log: math.log}


@functools.cache
def signs_seen(e: sp.Expr, facts: tuple[tuple[sp.Expr, Signs], ...] = ()) -> Signs:
    """The strict signs that the expression takes at a few points where the facts hold."""
    seen = set()
    for point in range(len(_SPREADS)):
        with contextlib.suppress(ArithmeticError, ValueError, KeyError):
            if all(_sign(fact, point) in allowed - {0} for fact, allowed in facts):
                seen.add(_sign(e, point))
    return frozenset(seen - {0})


def _sign(e: sp.Expr, point: int) -> int:
    value = _value(e, point)
    return (value > 0) - (value < 0)


@functools.lru_cache(maxsize=100_000)
def _value(e: sp.Expr, point: int) -> float:
    if e.is_Symbol:
        dice = random.Random(f"{e.name} {point}")
        spread = _SPREADS[point]
        size = dice.randint(1, 5) if e.is_integer else math.exp(dice.uniform(-spread, spread))
        return size * (1 if e.is_positive else -1 if e.is_negative else dice.choice((-1, 1)))
    if e.is_Rational or e.is_NumberSymbol:
        return float(e)
    if not e.is_Add:
        parts = [_value(part, point) for part in e.args]
        value = float(_RULES[e.func](*parts))
        near_one = e.func in (sp.log, sp.Pow) and e.args[0].is_Add and abs(parts[0] - 1) < 1e-6
        if not value or near_one:
            raise ArithmeticError  # it has underflowed, or rounding has taken the x from 1 + x
        return value
    terms = [_value(term, point) for term in e.args]
    if not abs(total := sum(terms)) > 1e-6 * max(map(abs, terms)):
        raise ArithmeticError  # little but rounding is left
    return total
