"""A formula as it was written, as a function of numbers.

A derivative is a difference, a limit is a value close to the point, a sum is added up, and an
integral is a quadrature. Each is rough at the first `level`, and finer at the next.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from yearclass.derivations.crosscheck import methods
from yearclass.derivations.crosscheck.arithmetic import (
    COMPARISONS,
    Inconclusive,
    Missing,
    Number,
    add,
    constant,
    mp,
    rounded,
    rule,
)
from yearclass.derivations.dependence import Symbols, motion, stated_range
from yearclass.derivations.statements import Premises
from yearclass.models.parse import Formula, Term, operators

type Values = Mapping[sp.Symbol, Number]
type Compiled = Callable[[Values, "Effort", int], Number]  # the last is the digits that are wanted
type Along = Callable[[Number, Values, "Effort", int], Number]

LEVELS = (0, 1, 2)
_MORE_DIGITS = {sp.Derivative: 1.6, sp.Limit: 3.0}  # that an operator wants of its body
_MOST_TERMS = 25_000


@dataclass
class Effort:
    """How finely to work, and how many more terms and nodes may be spent."""

    level: int
    allowance: int
    rough: bool = False  # a series or a sequence was cut short, so only its trend can be trusted

    @property
    def digits(self) -> int:
        return 28 * 2**self.level


def headroom(term: Term) -> float:
    """How many times the digits of its result a formula needs to work with."""
    if not isinstance(term, Formula):
        return 1.0
    return _MORE_DIGITS.get(term.func, 1.0) * max(map(headroom, term.args))


@functools.cache
def compiled(term: Term, premises: Premises, bound: Symbols = frozenset()) -> Compiled:
    return _compiled(term, premises, bound)


def _compiled(term: Term, premises: Premises, bound: Symbols) -> Compiled:
    if not isinstance(term, Formula):
        if term.is_Symbol:
            return lambda values, effort, digits: values[term]
        number = constant(term)
        return lambda values, effort, digits: number()
    if term.is_operator:
        return _operator(term, premises, bound)
    parts = [_compiled(part, premises, bound) for part in term.args]
    if term.func in (sp.Piecewise, sp.ITE):
        return lambda *at: parts[1 if parts[0](*at) else 2](*at)
    apply = rule(term.func)
    return lambda *at: apply(*[part(*at) for part in parts])


def _operator(term: Formula, premises: Premises, bound: Symbols) -> Compiled:
    body, x, *written_ends = term.args
    along = _along(x, body, premises, bound)
    ends = [_compiled(end, premises, bound) for end in written_ends]
    sides = _sides(term, premises, bound) if term.func is sp.Limit else None

    def operate(values: Values, effort: Effort, digits: int) -> Number:
        inner = math.ceil(digits * _MORE_DIGITS.get(term.func, 1))
        at = [end(values, effort, digits) for end in ends]

        def f(where: Number) -> Number:
            return along(where, values, effort, inner)

        if term.func is sp.Derivative:
            return methods.slope(f, values[x], _small(digits))
        if sides:
            places = functools.partial(sides, rounded(at[0]), values, effort)
            return _common(lambda nearness: [rounded(f(x)) for x in places(nearness)], digits)
        if term.func is sp.Sum:
            return _sum(f, at[0], at[1], effort, 10 ** (digits // 2))
        tolerance = mp.mpf(10) ** -(7 + 3 * effort.level)
        return methods.integral(f, rounded(at[0]), rounded(at[1]), digits * 3 // 2, tolerance)

    return operate


def _small(digits: int) -> Number:
    return mp.mpf(10) ** -(digits // 2)


def _along(x: sp.Symbol, body: Term, premises: Premises, bound: Symbols) -> Along:
    """The body as a function of x, with the symbols that depend on x kept in step."""
    moved = motion(x, body, premises, bound)
    inside = functools.partial(_compiled, premises=premises, bound=bound | {x})
    f = inside(body)
    definitions = [(y, inside(formula)) for y, formula in moved.definitions or ()]
    gaps = [inside(r.gap) for r in moved.equations] if moved.definitions is None else []
    _require_no_stale_symbol(x, body, moved.moving, premises, bound)

    def along(where: Number, values: Values, effort: Effort, digits: int) -> Number:
        effort.allowance -= 1
        if effort.allowance < 0:
            raise Inconclusive
        now = {**values, x: where}
        for y, formula in definitions:
            now[y] = formula(now, effort, digits)
        if gaps:

            def residuals(guess: list[Number]) -> list[Number]:
                now.update(zip(moved.moving, guess, strict=True))
                return [gap(now, effort, digits) for gap in gaps]

            residuals(methods.root(residuals, [now[y] for y in moved.moving]))
        return f(now, effort, digits)

    return along


def _require_no_stale_symbol(
    x: sp.Symbol, body: Term, moving: tuple[sp.Symbol, ...], premises: Premises, bound: Symbols
) -> None:
    """Do not take it on trust from `motion` that a symbol defined from x moves with x."""
    formulas: dict[sp.Symbol, Symbols] = {}
    for r in (*premises.assumed, *premises.given):
        if r.operator == "==" and len(r.symbols) > 1 and r.sides[0] in r.symbols - bound - {x}:
            formulas.setdefault(r.sides[0], r.symbols)
    for y in body.free_symbols & set(formulas) - set(moving):
        sources = formulas[y]
        for _ in formulas:
            sources = sources.union(*(formulas.get(z, ()) for z in sources))
        if x in sources:
            raise Missing(f"{y} is held fixed, but it depends on {x}")


def _sides(term: Formula, premises: Premises, bound: Symbols) -> Callable[..., list[Number]]:
    """The places close to a limit's point: one on each side that lies within the range."""
    x = term.args[1]
    stated = stated_range(x, premises, bound)
    tests = [(_along(x, r.gap, premises, bound), COMPARISONS[r.operator]) for r in stated]

    written = (term, *(r.gap for r in premises.relations))
    counts_terms = any(part.func is sp.Sum for one in written for part in operators(one))

    def within(place: Number, values: Values, effort: Effort, digits: int) -> bool:
        signed = place > 0 if x.is_positive else place < 0 if x.is_negative else True
        try:
            return signed and all(holds(f(place, values, effort, digits), 0) for f, holds in tests)
        except Missing:
            return False

    def sides(point: Number, values: Values, effort: Effort, digits: int) -> list[Number]:
        small = _small(digits)
        if x.is_integer and counts_terms:  # only so many can be added up
            effort.rough = True
            return [Fraction(60 * 4**effort.level + effort.level)]
        if mp.isinf(point):  # a sequence is tried at an even and an odd number
            n = int(1 / small)
            return [Fraction(n), Fraction(n + 1)] if x.is_integer else [mp.sign(point) / small]
        above, below = point + small, point - small
        if term.direction:
            return [above if term.direction == "+" else below]
        inside = [place for place in (above, below) if within(place, values, effort, 3 * digits)]
        return inside or [above, below]

    return sides


def _common(beside: Callable[[int], list[Number]], digits: int) -> Number:
    """One value for a limit, from sides that close in on each other or run off to one infinity.

    `beside` gives the body on each side of the point, the closer to it the more digits are asked.
    """
    first, last = (near := beside(digits))[0], near[-1]
    if first == last or abs(first - last) <= _small(digits) * (abs(first) + abs(last)):
        return first
    far = beside(digits * 3 // 4)
    closing = abs(first - last) < 0.9 * abs(far[0] - far[-1])
    growing = abs(first) > 1.01 * abs(far[0]) and abs(last) > 1.01 * abs(far[-1])
    if not closing and not (growing and first * last > 0):
        raise Missing("a limit differs from one side to the other")
    return first


def _sum(f: methods.Function, first: Number, last: Number, effort: Effort, far: int) -> Number:
    first, last = rounded(first), rounded(last)
    if not mp.isint(first) or not (mp.isint(last) or last == mp.inf):
        raise Inconclusive
    if last - first < _MOST_TERMS:
        return add(Fraction(0), *(f(Fraction(i)) for i in range(int(first), int(last) + 1)))
    total, enough = methods.series(f, int(first), 50 * 3**effort.level, far)
    if mp.isfinite(last) and (mp.isinf(total) or not enough):
        raise Inconclusive
    effort.rough |= not enough
    return total
