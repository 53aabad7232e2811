"""Algebra that is valid wherever its input is a real number: a normal form, and signs.

No rule here is forced. A logarithm or a power is split only over factors whose sign is known.
"""

import contextlib
import functools
from collections.abc import Iterator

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
    Signs,
)
from yearclass.derivations.prover.glance import signs_seen
from yearclass.derivations.prover.intervals import Unsure, sign_at
from yearclass.derivations.prover.totals import Total
from yearclass.derivations.statements import Unsettled

type Facts = tuple[tuple[sp.Expr, Signs], ...]

_DEPTH = 3  # how many roots, logarithms and exponentials may be undone in turn
_STEEP = 100
_SLOT = sp.Symbol("unknown part")


def strict_sign(e: sp.Expr, facts: Facts = (), depth: int = _DEPTH) -> int:
    """1 or -1 where that sign is certain, and otherwise 0."""
    return {POSITIVE: 1, NEGATIVE: -1}.get(signs(e, facts, depth), 0)


def times(first: Signs, second: Signs) -> Signs:
    return frozenset(a * b for a in first for b in second)


@functools.cache
def signs(e: sp.Expr, facts: Facts = (), depth: int = _DEPTH) -> Signs:
    """The signs that the expression may take. The set may be too large, never too small."""
    found = _by_structure(e, facts, depth)
    if len(found) > 1 and e.is_Add and not _changes_sign(e, facts):
        product = POSITIVE
        for base, n in factors(e):
            rule = _of_irreducible if base.is_Add else signs
            product = times(product, _to_the(rule(base, facts, depth), n))
        found &= product
    return found


def _changes_sign(e: sp.Expr, facts: Facts) -> bool:
    """Whether it is futile to look further. No random point meets an equation, so omit those."""
    return len(signs_seen(e, tuple(fact for fact in facts if fact[1] != ZERO))) == 2


@functools.cache
def factors(e: sp.Expr) -> tuple[tuple[sp.Expr, int], ...]:
    """Bases and whole exponents whose product is the expression."""
    # sympy would take exp(2000·x) for a power of exp(x), in a polynomial of that degree.
    steep = (p for p in e.atoms(sp.exp) if abs(p.exp.as_coeff_Mul(rational=True)[0].p) > _STEEP)
    masks = {part: sp.Dummy(positive=True) for part in sorted(steep, key=str)}
    parts = sp.Mul.make_args(sp.factor(e.xreplace(masks)).xreplace({masks[p]: p for p in masks}))
    return tuple((f.base, int(f.exp)) if f.is_Pow and f.exp.is_Integer else (f, 1) for f in parts)


def _to_the(base: Signs, n: int) -> Signs:
    return frozenset(sign ** abs(n) for sign in base if sign or n > 0) or ANY


def _by_structure(e: sp.Expr, facts: Facts, depth: int) -> Signs:
    def of(part: sp.Expr) -> Signs:
        return signs(part, facts, depth)

    if e.is_number:
        with contextlib.suppress(Unsure):
            return frozenset({sign_at(e, {}, 50)})
    found = ANY
    if e.is_Symbol or isinstance(e, AppliedUndef):
        found = POSITIVE if e.is_positive else NEGATIVE if e.is_negative else ANY
    elif e.is_Mul:
        found = functools.reduce(times, map(of, e.args))
    elif e.is_Add:
        terms = [of(term) for term in e.args]
        for strict in (POSITIVE, NEGATIVE):
            if all(term <= strict | ZERO for term in terms):
                found &= strict if strict in terms else strict | ZERO
    elif e.is_Pow and e.exp.is_Integer:
        found = _to_the(of(e.base), int(e.exp))
    elif e.is_Pow:
        found = POSITIVE if of(e.base) == POSITIVE or e.exp.is_negative else NONNEGATIVE
        found = found if e.exp.is_Rational or of(e.base) <= NONNEGATIVE else ANY
    elif isinstance(e, sp.exp):
        found = POSITIVE
    elif isinstance(e, sp.log):
        found = of(e.args[0] - 1)
    elif isinstance(e, sp.LambertW):
        found = of(e.args[0])
    elif isinstance(e, Total) and not (term := of(e.term)) >= NONZERO:
        found = term if of(e.last - e.first) <= NONNEGATIVE else term | ZERO
    for fact, known in facts:
        if fact in (e, -e):
            found &= known if fact == e else times(known, NEGATIVE)
    return found


@functools.cache
def _of_irreducible(e: sp.Expr, facts: Facts, depth: int) -> Signs:
    found = _by_structure(e, facts, depth)
    if len(found) == 1 or depth == 0 or _changes_sign(e, facts):
        return found
    x, *others = sorted(e.free_symbols, key=str) or [_SLOT]
    if not others and e.is_polynomial(x) and (poly := sp.Poly(e, x)).domain.is_ZZ:
        low, high = (0, None) if x.is_positive else (None, None)
        if poly.count_roots(low, high) == 0:
            return signs(poly.eval(1))
    for _, a, _, discriminant in quadratics(e):
        if strict_sign(discriminant, facts, 0) < 0:
            return signs(a, facts, depth - 1)
    # An exponential of known sign is just some number above 1, or below it.
    loosened = {
        part: (1 + sp.Dummy(positive=True)) ** sign
        for part in sorted(e.atoms(sp.exp), key=str)
        if (sign := strict_sign(part.args[0], facts, 0))
    }
    if loosened and len(loose := signs(e.xreplace(loosened), facts, 0)) == 1:
        return loose
    for simpler in same_sign(e, facts, depth - 1):
        found &= signs(simpler, facts, depth - 1)
        if len(found) == 1:
            break
    return found


def quadratics(e: sp.Expr) -> Iterator[tuple[sp.Symbol, sp.Expr, sp.Expr, sp.Expr]]:
    """(x, a, b, discriminant) for each symbol x in which e is ax² + bx + c."""
    for x in sorted(e.free_symbols, key=str) if e.is_polynomial() else ():
        if (poly := sp.Poly(e, x)).degree() == 2:
            a, b, c = poly.all_coeffs()
            yield x, a, b, b**2 - 4 * a * c


@functools.cache
def linear_in(e: sp.Expr, part: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(a, b) such that e = a·part + b, if there are such."""
    a = b = sp.S.Zero
    for term in sp.Add.make_args(e.xreplace({part: _SLOT})):
        coefficient, rest = term.as_independent(_SLOT, as_Add=False)
        if rest not in (1, _SLOT):
            return None
        a, b = (a + coefficient, b) if rest == _SLOT else (a, b + coefficient)
    return (a, b) if a != 0 else None


@functools.cache
def invertible_parts(e: sp.Expr) -> tuple[sp.Expr, ...]:
    """The increasing functions in an expression: exp, log, W, roots, and powers of a positive x."""
    powers = (p for p in e.atoms(sp.Pow) if p.exp.is_Rational and p.exp > 0)
    roots = (p for p in powers if not p.exp.is_Integer or (p.base.is_Symbol and p.base.is_positive))
    parts = {*roots, *e.atoms(sp.exp, sp.log, sp.LambertW)}
    # The outermost first, and mere powers of a symbol last.
    return tuple(sorted(parts, key=lambda p: (-sp.count_ops(p), not p.is_Function, str(p))))


def same_sign(e: sp.Expr, facts: Facts, depth: int = _DEPTH) -> Iterator[sp.Expr]:
    """Expressions with the sign of e, from undoing an increasing function on both sides."""
    for part in invertible_parts(e):
        line = linear_in(e, part)
        if not line or not (sign := strict_sign(line[0], facts, depth)):
            continue
        inner, other = part.args[0], -line[1] / line[0]
        if isinstance(part, sp.log):
            yield sign * tidy(inner - sp.exp(other), facts)
        elif (side := strict_sign(other, facts, depth)) < 0 and not isinstance(part, sp.LambertW):
            yield sp.Integer(sign)
        elif side > 0 and isinstance(part, sp.exp):
            yield sign * tidy(inner - sp.log(other), facts)
        elif side > 0 and isinstance(part, sp.LambertW):
            yield sign * tidy(inner - other * sp.exp(other), facts)
        elif side > 0:
            yield sign * tidy(inner - other ** (1 / part.exp), facts)
        elif (
            part.is_Pow
            and part.exp == sp.S.Half
            and strict_sign(inner - other**2, facts, depth) > 0
        ):
            yield sp.Integer(sign)


def in_logarithms(e: sp.Expr, facts: Facts = ()) -> sp.Expr | None:
    """ln u − ln v, which has the sign of e = u − v, if that frees x from a power x**p."""
    if not any(part.has(sp.log) for part in e.atoms(sp.exp)):
        return None
    terms = sp.sift(sp.Add.make_args(e), lambda term: strict_sign(term, facts))
    if set(terms) != {-1, 1}:
        return None
    apart = _log(sp.Add(*terms[1]), facts) - _log(-sp.Add(*terms[-1]), facts)
    lines = ((part, linear_in(apart, part)) for part in apart.atoms(sp.log))
    frees_one = any(line and p.free_symbols - sp.Tuple(*line).free_symbols for p, line in lines)
    return apart if frees_one and not apart.has(sp.exp) else None


@functools.cache
def tidy(e: sp.Expr, facts: Facts = ()) -> sp.Expr:
    """A normal form: logarithms split, and powers of positive bases as split exponentials."""
    if e.is_Atom or isinstance(e, Branch | sp.Limit | Total):
        return e
    e = e.func(*(tidy(argument, facts) for argument in e.args))
    if e.has(Branch, sp.Limit, sp.nan, sp.zoo):
        return e
    if isinstance(e, sp.log):
        return _log(e.args[0], facts)
    if isinstance(e, sp.exp):
        return _exp(e.args[0], facts)
    if isinstance(e, sp.LambertW):
        return sp.LambertW(sp.factor(e.args[0]))
    if e.is_Pow and not e.exp.is_Integer:
        if not e.exp.is_Rational and strict_sign(e.base, facts) > 0:
            return _exp(e.exp * _log(e.base, facts), facts)
        known, rest = _positive_factors(e.base, facts)
        return sp.Mul(*(base ** (n * e.exp) for base, n in known)) * rest**e.exp
    return e


def _positive_factors(e: sp.Expr, facts: Facts) -> tuple[list[tuple[sp.Expr, int]], sp.Expr]:
    known, rest = [], sp.S.One
    for base, n in factors(e):
        if sign := strict_sign(base, facts):
            known.append((sign * base, n))
        rest *= (sp.Integer(sign) or base) ** n
    return known, rest


def _log(e: sp.Expr, facts: Facts) -> sp.Expr:
    known, rest = _positive_factors(e, facts)
    total = sp.log(rest)
    for base, n in known:
        if isinstance(base, sp.exp):
            total += n * base.args[0]
        elif isinstance(base, sp.LambertW):
            total += n * (_log(base.args[0], facts) - base)
        elif base.is_Pow and strict_sign(base.base, facts) > 0:
            total += n * base.exp * _log(base.base, facts)
        elif base.is_Rational:
            total += n * sum(m * sp.log(p) for p, m in sp.factorrat(base, limit=1000).items())
        else:
            total += n * sp.log(base)
    return total


def _exp(e: sp.Expr, facts: Facts) -> sp.Expr:
    top, bottom = sp.fraction(sp.cancel(e))
    whole, left = (
        sp.div(top, bottom) if bottom.is_Add and bottom.free_symbols else (top / bottom, 0)
    )
    product = sp.S.One
    for term in (
        *sp.Add.make_args(sp.expand(whole)),
        *(t / bottom for t in sp.Add.make_args(left)),
    ):
        n, part = term.as_coeff_Mul()
        if isinstance(part, sp.log) and abs(n) > 10_000:
            raise Unsettled("a power in it is too large")
        if isinstance(part, sp.LambertW) and strict_sign(part, facts):
            product *= (part.args[0] / part) ** n
        else:
            product *= sp.exp(term)
    return product


@functools.cache
def vanishes(e: sp.Expr, facts: Facts = ()) -> bool:
    """Whether the expression is zero wherever it exists, by multiplying everything out."""
    if e.has(sp.nan, sp.zoo) or signs_seen(e, facts):
        return False
    if e.has(sp.sin, sp.cos):
        e = e.replace(lambda p: isinstance(p, sp.sin | sp.cos), lambda p: p.rewrite(sp.exp))
    else:
        e = tidy(e, facts)
    top = sp.expand(sp.numer(sp.together(e)))
    if top != 0 and top.has(sp.exp) and not top.has(sp.I):
        # Exponents over different denominators cancel only once they are added up.
        merged = (sp.powsimp(term, combine="exp") for term in sp.Add.make_args(top))
        top = sp.expand(sp.numer(sp.together(tidy(sp.Add(*merged), facts))))
    return bool(top == 0)
