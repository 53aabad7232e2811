"""Proof that an expression keeps to certain signs throughout a case."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from yearclass.derivations.prover.branches import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Branch,
    Requirement,
    Signs,
    requirements,
)
from yearclass.derivations.prover.cases import Case, cases, whole
from yearclass.derivations.prover.glance import signs_seen
from yearclass.derivations.prover.limits import EPSILON, at_zero
from yearclass.derivations.prover.signs import (
    Facts,
    factors,
    in_logarithms,
    linear_in,
    signs,
    strict_sign,
    tidy,
    times,
    vanishes,
)
from yearclass.derivations.prover.totals import Total, aligned, merged
from yearclass.derivations.statements import Unsettled

_DERIVATIVES = 2


def gap(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """left − right, or a number with its sign if a side is infinite."""
    ends = [int(sp.sign(side)) if side in (sp.oo, -sp.oo) else 0 for side in (left, right)]
    return sp.Integer(ends[0] - ends[1]) if any(ends) else left - right


@functools.cache
def always(e: sp.Expr, allowed: Signs, known: Facts, minus: sp.Expr = sp.S.Zero) -> bool:
    """Whether it is proved that e − minus has an allowed sign wherever the known facts hold."""
    if not signs_seen(gap(e, minus), known) <= allowed:
        return False
    with contextlib.suppress(Unsettled):
        if not sp.Tuple(e, minus).has(Branch, sp.Limit):  # most need no cases
            apart = gap(e, minus)
            if vanishes(apart, known) if allowed == ZERO else signs(apart, known, 0) <= allowed:
                return True
        return all(holds(leaf, allowed) for leaf in cases(whole((e, minus), known)))
    return False


@functools.cache
def possible_signs(e: sp.Expr, known: Facts) -> Signs:
    """The signs that e may take where the known facts hold: perhaps too many, and never none."""
    if len(found := signs(e, known)) > 1 and (known or e.is_integer):
        with contextlib.suppress(Unsettled):
            leaves = cases(whole((e,), known))
            found &= frozenset().union(*(signs(leaf.sides[0], leaf.facts) for leaf in leaves))
    return found or POSITIVE  # the facts contradict each other, so any sign will do


def by_sign(test: sp.Expr, known: Facts, arm: Callable[[int, Facts], sp.Expr]) -> sp.Expr:
    """A branch whose arms are each worked out in the knowledge of the test's sign."""
    if len(possible := possible_signs(test, known)) == 1:
        return arm(min(possible), known)
    arms = {sign: arm(sign, (*known, (test, frozenset({sign})))) for sign in sorted(possible)}
    return Branch(test, *(arms.get(sign, arms[max(possible)]) for sign in (-1, 0, 1)))


def evident(need: Requirement) -> bool:
    """Whether the need is met on the face of it. One for any sign is for a finite value."""
    return need.signs != ANY and signs(need.part, (), 0) <= need.signs


def met(need: Requirement, known: Facts) -> bool:
    everywhere = cases(whole((need.guarded, sp.S.Zero), known))
    return (need.guarded, need.signs) in known or all(
        holds(leaf, need.signs) for leaf in everywhere
    )


def zero_over_a_range(need: Requirement, known: Facts) -> bool:
    everywhere = cases(whole((need.guarded, sp.S.Zero), known))
    return any(not leaf.boundary and vanishes(gap(*leaf.sides), leaf.facts) for leaf in everywhere)


def holds(case: Case, allowed: Signs) -> bool:
    """Whether it is proved that the gap between the case's two sides has an allowed sign."""
    e = gap(*case.sides)
    if e.has(sp.nan, sp.zoo) or not signs_seen(e, case.facts) <= allowed:
        return False
    if e.has(Total):
        e = aligned(e, lambda count: signs(count, case.facts) <= NONNEGATIVE)
    if allowed == ZERO and vanishes(e, case.facts):
        return True
    if signs(e, case.facts) <= allowed or (0 in allowed and vanishes(e, case.facts)):
        return True
    if e.has(Total) and _term_by_term(e, case.facts, allowed):
        return True
    if signed := sorted((x for x in e.free_symbols if not x.is_positive), key=str):
        return _for_each_sign(signed[0], case, allowed)
    if allowed == ZERO:
        # Nested roots of numbers: the minimal polynomial is x only for an exact zero.
        return bool(e.is_number and e.is_algebraic and sp.minimal_polynomial(e).is_Symbol)
    if e.has(Total, AppliedUndef):  # they exist only at whole numbers
        return False
    # sympy does not see that exp(x) is the square of exp(x/2), so change to larger units.
    unit = math.lcm(*(part.args[0].as_coeff_Mul()[0].q for part in e.atoms(sp.exp)))
    scaled = tidy(e.xreplace({x: unit * x for x in e.free_symbols})) if 1 < unit < 7 else e
    if _by_monotony(scaled, _DERIVATIVES) <= allowed:
        return True
    for x in sorted(e.free_symbols, key=str) if case.splits else ():
        slope = tidy(e.diff(x))
        turns = [base for base, _ in factors(slope) if not strict_sign(base)]
        if len(turns) == 1 and (turns[0].is_polynomial() or in_logarithms(turns[0]) is not None):
            # Take each side of the turning point.
            return _for_each_sign(turns[0], replace(case, splits=0), allowed)
    return False


def _term_by_term(e: sp.Expr, facts: Facts, allowed: Signs) -> bool:
    """Whether e is made of sums over one range, whose terms together have an allowed sign."""
    if allowed == NONZERO or not (one := merged(e)):
        return False
    inside = (*facts, (one.index - one.first, NONNEGATIVE), (one.last - one.index, NONNEGATIVE))
    filled = 0 in allowed or signs(one.last - one.first, facts) <= NONNEGATIVE
    return filled and always(one.term, allowed, inside)


def _for_each_sign(e: sp.Expr, case: Case, allowed: Signs) -> bool:
    parts = (case.assuming(e, frozenset({sign})) for sign in sorted(ANY))
    return all(holds(leaf, allowed) for part in parts for leaf in cases(part))


@functools.cache
def _by_monotony(e: sp.Expr, derivatives: int) -> Signs:
    """The sign of what moves steadily away from zero as a variable runs from 0 up, or from ∞ down.

    It uses no facts, as these need not hold along the whole way.
    """
    if len(found := signs(e)) == 1 or not derivatives or len(signs_seen(e)) == 2:
        return found
    for form in _same_sign(e):
        if not all(strict_sign(need.part) in need.signs - ZERO for need in requirements(form)):
            continue
        symbols = sorted(form.free_symbols, key=str)
        for x, y in itertools.combinations(symbols, 2):
            if form.diff(x) == form.diff(y):  # it depends on them only through x + y, as on F + M
                return _by_monotony(tidy(form.xreplace({x: x / 2, y: x / 2})), derivatives)
        for x in symbols:
            slope = _by_monotony(tidy(form.diff(x)), derivatives - 1)
            if len(slope) > 1 or slope == ZERO:
                continue
            for end, sign in ((EPSILON, slope), (1 / EPSILON, times(slope, NEGATIVE))):
                try:
                    start = gap(at_zero(form.xreplace({x: end}), ()), sp.S.Zero)
                except Unsettled:
                    continue
                if _by_monotony(tidy(start), derivatives) <= sign | ZERO:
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
