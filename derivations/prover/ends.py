"""A limit within a formula: its value at once if that is finite, or else left for the cases."""

import contextlib

import sympy as sp

from yearclass.derivations.prover.branches import BOUND, ZERO, Branch, first_test, taking
from yearclass.derivations.prover.limits import limit
from yearclass.derivations.prover.relations import always, by_sign
from yearclass.derivations.prover.signs import Facts
from yearclass.derivations.statements import Unsettled


def limit_of(e: sp.Expr, x: sp.Symbol, point: sp.Expr, side: str, known: Facts) -> sp.Expr:
    """The limit of e as x tends to the point from above ("+") or from below ("-")."""
    if e.has(sp.Limit) or point.has(sp.Limit):
        raise Unsettled("a limit within a limit is infinite, or depends on the parameters' values")
    return _settled(sp.Limit(e.xreplace({x: BOUND}), BOUND, point, side), known)


def _settled(e: sp.Limit, known: Facts) -> sp.Expr:
    if (test := first_test(e)) is not None:
        return by_sign(test, known, lambda sign, known: _settled(taking(e, test, sign), known))
    with contextlib.suppress(Unsettled):
        if not (value := limit(e, known)).is_infinite:
            return value
    return e


def limit_of_sequence(e: sp.Expr, n: sp.Symbol, known: Facts) -> sp.Expr:
    """The limit as the whole number n grows. Powers of a negative base alternate in sign."""
    powers = [p for p in e.atoms(sp.Pow) if p.exp.has(n) and p.exp.is_integer]
    if all(p.base.is_positive for p in powers):
        return limit_of(e, n, sp.oo, "-", known)
    half = sp.Dummy(integer=True, positive=True)
    by_base = {
        p: Branch(p.base, (-1) ** p.exp * (-p.base) ** p.exp, p.func(0, p.exp), p) for p in powers
    }
    even, odd = (e.xreplace(by_base).xreplace({n: 2 * half + i}) for i in (0, 1))
    ends = [limit_of(part, half, sp.oo, "-", known) for part in (even, odd)]
    differ = "a sequence or sum in it can alternate without converging; narrow the ranges"
    return agreed(ends, known, differ)


def agreed(ends: list[sp.Expr], known: Facts, otherwise: str) -> sp.Expr:
    """The one value of the limits along several paths."""
    if not all(always(ends[0], ZERO, known, other) for other in ends[1:] if other != ends[0]):
        raise Unsettled(otherwise)
    return ends[0]
