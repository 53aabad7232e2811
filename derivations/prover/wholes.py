"""Whole numbers as real ones, which is what the cases run over.

A bound is met by counting up from it: n > m becomes n = m + 1 + t, for any t from 0 up. What is
proved for every real t holds for the whole ones.
"""

import contextlib
import functools
from collections.abc import Iterable, Mapping

import sympy as sp

from yearclass.derivations.prover.branches import NONNEGATIVE, NONZERO, Branch
from yearclass.derivations.prover.intervals import Point, Unsure, exactly
from yearclass.derivations.prover.signs import Facts, linear_in

_COUNT = sp.Symbol("whole number")


def relaxed(
    symbols: Iterable[sp.Symbol], conditions: Facts, tests: Iterable[sp.Expr]
) -> tuple[dict[sp.Symbol, sp.Expr], Facts]:
    """Each whole symbol in terms of real ones, and the conditions that are then left to meet.

    `tests` are the expressions on whose signs the cases will split.
    """
    values = {x: sp.Symbol(x.name, real=True) for x in symbols if x.is_integer}
    if not values:
        return {}, conditions
    bounds = [x - 1 if x.is_positive else -x - 1 for x in values if x.is_nonzero]
    apart = [e for e in tests if e.is_integer and e.free_symbols <= set(values)]
    left = []
    for e, allowed in conditions:
        if e.is_integer and len(sides := allowed - {0}) == 1:
            bounds.append(min(sides) * e - int(0 not in allowed))
        else:
            left.append((e, allowed))
            apart += [e] * bool(e.is_integer and allowed == NONZERO)
    counts: set[sp.Symbol] = set()  # which run from 0 up
    for bound in bounds:
        if change := _counted(sp.expand(bound.xreplace(values)), counts):
            values = {x: value.xreplace(change) for x, value in values.items()}
            counts |= set(change)
        else:
            left.append((bound, NONNEGATIVE))
    # A whole number is 0, or else at least 1 away from it.
    left += [(Branch(e, -e - 1, 0, e - 1), NONNEGATIVE) for e in sorted(set(apart), key=str)]
    from_zero = tuple((t, NONNEGATIVE) for t in sorted(counts, key=str))
    return values, (*from_zero, *((e.xreplace(values), allowed) for e, allowed in left))


def _counted(bound: sp.Expr, counts: set[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """A change of one variable, after which the bound is that variable."""
    for x in sorted(bound.free_symbols, key=lambda x: (x in counts, x.name)):
        if (slope := bound.diff(x)) not in (1, -1):
            continue
        value = slope * (x - (bound - slope * x))
        terms = (term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand(value)))
        # One that already runs from 0 up must not be let below 0.
        if x not in counts or all(n >= 0 and (y == 1 or y in counts) for n, y in terms):
            return {x: value}
    return {}


def counters(symbols: Iterable[sp.Symbol], values: Iterable[sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Each free variable of a case that stands for a whole symbol, with that symbol's value."""
    whole = {s.name: value for s, value in zip(symbols, values, strict=True) if s.is_integer}
    free = sorted(sp.Tuple(*values).free_symbols, key=str)
    return {x: whole[x.name] for x in free if x.name in whole}


def made_whole(point: Point, whole: Mapping[sp.Symbol, sp.Expr], rounding: type) -> Point:
    """A point near this one, at which the `counters` give whole numbers if they can."""
    point = dict(point)
    for x, e in whole.items():
        with contextlib.suppress(Unsure):
            now = exactly(e, point)
            if now.is_Rational and not now.is_Integer and (inverse := _inverse(e, x)) is not None:
                value = exactly(inverse, {**point, _COUNT: rounding(now)})
                if value.is_Rational and (value > 0 or not x.is_positive):
                    point[x] = value
    return point


@functools.cache
def _inverse(e: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The x at which e equals a given count."""
    line = linear_in(sp.expand(sp.numer(sp.together(e - _COUNT))), x)
    return -line[1] / line[0] if line else None
