"""Proof that an expression keeps to certain signs throughout a case."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from yearclass.derivations.prover.branches import (
    ANY,
    NEGATIVE,
    ZERO,
    Signs,
    Unsettled,
    requirements,
)
from yearclass.derivations.prover.cases import Case, cases
from yearclass.derivations.prover.limits import EPSILON, at_zero
from yearclass.derivations.prover.signs import (
    factors,
    linear_in,
    signs,
    strict_sign,
    tidy,
    times,
    vanishes,
)

_DERIVATIVES = 2


def gap(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """left − right, or a number with its sign if a side is infinite."""
    ends = [int(sp.sign(side)) if side in (sp.oo, -sp.oo) else 0 for side in (left, right)]
    return sp.Integer(ends[0] - ends[1]) if any(ends) else left - right


def holds(case: Case, allowed: Signs) -> bool:
    """Whether it is proved that the gap between the case's two sides has an allowed sign."""
    e = gap(*case.sides)
    if e.has(sp.nan, sp.zoo):
        return False
    if allowed == ZERO and vanishes(e, case.facts):
        return True
    if signs(e, case.facts) <= allowed or (0 in allowed and vanishes(e, case.facts)):
        return True
    if signed := sorted((x for x in e.free_symbols if not x.is_positive), key=str):
        return _for_each_sign(signed[0], case, allowed)
    if allowed == ZERO:
        # Nested roots of numbers: the minimal polynomial is x only for an exact zero.
        return bool(e.is_number and e.is_algebraic and sp.minimal_polynomial(e).is_Symbol)
    if _by_monotony(e, _DERIVATIVES) <= allowed:
        return True
    for x in sorted(e.free_symbols, key=str) if case.splits else ():
        slope = tidy(e.diff(x))
        turns = [base for base, _ in factors(slope) if not strict_sign(base)]
        if len(turns) == 1 and turns[0].is_polynomial():  # take each side of the turning point
            return _for_each_sign(turns[0], replace(case, splits=0), allowed)
    return False


def _for_each_sign(e: sp.Expr, case: Case, allowed: Signs) -> bool:
    parts = (case.assuming(e, frozenset({sign})) for sign in sorted(ANY))
    return all(holds(leaf, allowed) for part in parts for leaf in cases(part))


def _by_monotony(e: sp.Expr, derivatives: int) -> Signs:
    """The sign of what moves steadily away from zero as a variable runs from 0 up, or from ∞ down.

    It uses no facts, as these need not hold along the whole way.
    """
    if len(found := signs(e)) == 1 or not derivatives:
        return found
    for form in _same_sign(e):
        if not all(strict_sign(need.part) in need.signs - ZERO for need in requirements(form)):
            continue
        for x in sorted(form.free_symbols, key=str):
            slope = _by_monotony(tidy(form.diff(x)), derivatives - 1)
            if len(slope) > 1 or slope == ZERO:
                continue
            for end, sign in ((EPSILON, slope), (1 / EPSILON, times(slope, NEGATIVE))):
                try:
                    start = gap(at_zero(form.xreplace({x: end}), ()), sp.S.Zero)
                except Unsettled:
                    continue
                if signs(tidy(start)) <= sign | ZERO:
                    return sign
    return found


def _same_sign(e: sp.Expr) -> Iterator[sp.Expr]:
    """Forms with the sign of e. A logarithm on its own is best: differentiation removes it."""
    unknown = [(base, n) for base, n in factors(e) if not strict_sign(base)]
    if len(unknown) == 1 and unknown[0][1] == 1:
        sign = sp.prod(strict_sign(base) ** abs(n) or 1 for base, n in factors(e))
        core = sp.expand(sign * unknown[0][0])
        for part in sorted(core.atoms(sp.log), key=str):
            if (line := linear_in(core, part)) and (slope := strict_sign(line[0])):
                yield slope * core / line[0]
        yield core
    yield e
