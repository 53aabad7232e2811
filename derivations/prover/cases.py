"""Split the range of a statement into cases in which every symbol is free.

A condition is met by a change of variable: h > 1/5 becomes h = (1 + t)/5, and an equation is
solved for one symbol. The new variable t is positive and keeps the old name. The cases together
cover every value that meets the conditions, which is what a proof needs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import sympy as sp

from yearclass.derivations.prover.branches import (
    NEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Branch,
    Signs,
    branched,
    first_test,
    taking,
)
from yearclass.derivations.prover.limits import SignNeeded, limit
from yearclass.derivations.prover.signs import (
    Facts,
    factors,
    in_logarithms,
    invertible_parts,
    linear_in,
    quadratics,
    same_sign,
    signs,
    strict_sign,
    tidy,
    times,
)
from yearclass.derivations.prover.wholes import relaxed
from yearclass.derivations.statements import Unsettled

_SPLITS = 4  # on the signs of coefficients, along one path; later conditions stay unsolved


@dataclass(frozen=True)
class Case:
    """`sides` and `values` (of the original `symbols`) are in terms of the free variables."""

    sides: tuple[sp.Expr, ...]
    symbols: tuple[sp.Symbol, ...]
    values: tuple[sp.Expr, ...]
    pending: Facts  # conditions still to be met
    facts: Facts = ()  # conditions that no change of variable meets
    splits: int = _SPLITS
    boundary: bool = False  # it lies on the border between two branches

    def assuming(self, e: sp.Expr, allowed: Signs) -> "Case":
        return replace(self, pending=((e, allowed), *self.pending))

    def rewritten(self, changes: dict[sp.Expr, sp.Expr]) -> "Case":
        return replace(
            self,
            sides=tuple(side.xreplace(changes) for side in self.sides),
            values=tuple(value.xreplace(changes) for value in self.values),
            pending=tuple((e.xreplace(changes), s) for e, s in (*self.facts, *self.pending)),
            facts=(),
        )


def whole(sides: tuple[sp.Expr, ...], conditions: Facts, also: Iterable[sp.Expr] = ()) -> Case:
    """The case that covers everything, before any splitting."""
    parts = (*sides, *(e for e, _ in conditions), *also)
    symbols = tuple(sorted(set().union(*(part.free_symbols for part in parts)), key=str))
    tests = (branch.args[0] for part in parts for branch in part.atoms(Branch))
    real, conditions = relaxed(symbols, conditions, tests)
    negated = {s: -sp.Symbol(s.name, positive=True) for s in symbols if s.is_negative}
    return Case(sides, symbols, symbols, conditions).rewritten(negated | real)


def cases(case: Case) -> Iterator[Case]:
    """Cases with no condition pending, and with no branch or limit in their sides."""
    if case.pending:
        (e, allowed), *rest = case.pending
        e = branched(tidy(e, case.facts))
        if (test := first_test(e)) is not None:
            yield from _take_branches(replace(case, pending=((e, allowed), *rest)), test)
        elif not e.has(sp.nan, sp.zoo):  # a condition that does not exist is not met
            for narrower in _impose(replace(case, pending=tuple(rest)), e, allowed):
                yield from cases(narrower)
        return
    case = replace(case, sides=tuple(branched(tidy(side, case.facts)) for side in case.sides))
    both = sp.Tuple(*case.sides)
    if (test := first_test(both)) is not None:
        yield from _take_branches(case, test)
    elif both.has(sp.Limit):
        yield from _take_limits(case)
    else:
        yield case


def _take_limits(case: Case) -> Iterator[Case]:
    parts = sorted(sp.Tuple(*case.sides).atoms(sp.Limit), key=str)
    try:
        limits = {part: limit(part, case.facts) for part in parts}
    except SignNeeded as needed:
        if not case.splits or not needed.test.free_symbols <= sp.Tuple(*case.values).free_symbols:
            raise
        for sign in (1, -1, 0):
            narrower = replace(case, splits=case.splits - 1, boundary=case.boundary or not sign)
            yield from cases(narrower.assuming(needed.test, frozenset({sign})))
        return
    if any(value.is_infinite and part not in case.sides for part, value in limits.items()):
        raise Unsettled("a limit, sum or integral within it can be infinite; narrow the ranges")
    yield from cases(case.rewritten(limits))


def _take_branches(case: Case, test: sp.Expr) -> Iterator[Case]:
    if test.has(sp.nan, sp.zoo):
        raise Unsettled("a condition in it divides by zero")
    possible = signs(tidy(test, case.facts), case.facts)
    for sign in sorted(possible, key=lambda s: s == 0):
        taken = replace(
            case,
            sides=tuple(taking(side, test, sign) for side in case.sides),
            pending=tuple((taking(e, test, sign), allowed) for e, allowed in case.pending),
            boundary=case.boundary or (sign == 0 and len(possible) > 1),
        )
        yield from cases(taken.assuming(test, frozenset({sign})))


def _impose(case: Case, e: sp.Expr, allowed: Signs) -> Iterator[Case]:
    """Cases that cover the part of `case` where e has an allowed sign."""
    for x in sorted(e.free_symbols, key=str) if allowed == ZERO else ():
        line = linear_in(e, x)  # a definition, x = something positive, is taken as it stands
        if line and line[0] == 1 and x.is_positive and strict_sign(line[1], case.facts) < 0:
            yield case.rewritten({x: -line[1]})
            return
    possible = signs(e, case.facts)
    if not possible & allowed:
        return
    if possible <= allowed:
        yield case
        return
    unknown = [(base, n) for base, n in factors(e) if not strict_sign(base, case.facts)]
    if not unknown:
        yield replace(case, facts=(*case.facts, (e, allowed)))
    elif allowed == NONZERO:
        yield replace(case, facts=(*case.facts, *((base, NONZERO) for base, _ in unknown)))
    elif len(allowed) > 1:
        yield from (case.assuming(e, frozenset({sign})) for sign in sorted(allowed))
    elif allowed == ZERO:
        for base, n in unknown:
            if n > 0:
                yield from _solve(case, base, ZERO)
    elif len(unknown) == 1 and unknown[0][1] % 2:
        sign = sp.prod(strict_sign(base, case.facts) ** abs(n) or 1 for base, n in factors(e))
        yield from _solve(case, unknown[0][0], times(allowed, frozenset({sign})))
    else:
        for strict in (POSITIVE, NEGATIVE):
            if strict <= signs(unknown[0][0], case.facts):
                yield from _solve(case.assuming(e, allowed), unknown[0][0], strict)


def _solve(case: Case, e: sp.Expr, wanted: Signs) -> Iterator[Case]:
    """Give an irreducible e the one wanted sign, by a change of variable if there is one."""
    unknown_signs, inexact = [], []
    for form in _forms(e, case.facts):
        for x in sorted(form.free_symbols, key=str):
            if not (line := linear_in(form, x)):
                continue
            if not (slope := strict_sign(line[0], case.facts)):
                unknown_signs.append(line[0])
                continue
            root, side = -line[1] / line[0], slope * min(wanted)
            t = sp.Symbol(x.name, positive=True)
            if not x.is_positive:
                yield case.rewritten({x: root + side * t})
                return
            if strict_sign(root, case.facts) > 0:
                yield case.rewritten({x: root * (1 + t) ** side})
                return
            if wanted == ZERO:
                inexact.append(case.rewritten({x: root}).assuming(root, POSITIVE))
            unknown_signs.append(line[1])
    if inexact:
        yield inexact[0]
        return
    if (logarithmic := in_logarithms(e, case.facts)) is not None:
        yield case.assuming(logarithmic, wanted)
        return
    for part in invertible_parts(e):
        unknown_signs += linear_in(e, part) or ()
    unknown_signs = [u for u in unknown_signs if len(signs(u, case.facts)) > 1]
    if case.splits and unknown_signs:
        simplest = min(unknown_signs, key=sp.count_ops)
        again = replace(case.assuming(e, wanted), splits=case.splits - 1)
        for sign in sorted(signs(simplest, case.facts), reverse=True):
            yield again.assuming(simplest, frozenset({sign}))
    elif product := _quadratic(e, case.facts):
        yield case.assuming(product, wanted)
    else:
        yield replace(case, facts=(*case.facts, (e, wanted)))


def _forms(e: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    """e, and polynomial forms that have its sign."""
    yield e
    for simpler in same_sign(e, facts):
        top, bottom = sp.fraction(sp.together(simpler))
        if sign := strict_sign(bottom, facts):
            yield sp.expand(sign * top)


def _quadratic(e: sp.Expr, facts: Facts) -> sp.Expr | None:
    """e as a product over its two real roots in some symbol, if it has them."""
    for x, a, b, discriminant in quadratics(e):
        if strict_sign(a, facts) and strict_sign(discriminant, facts) > 0:
            root = sp.sqrt(discriminant)
            return (2 * a * x + b - root) * (2 * a * x + b + root) / (4 * a)
    return None
