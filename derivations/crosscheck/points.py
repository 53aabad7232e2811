"""Values that meet the premises, found without the prover's changes of variable.

Symbols are drawn at random, definitions are worked out, and any other equation is solved by
Newton's method from a random start, which finds each of its roots in turn.
"""

import functools
import random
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
    exact,
    mp,
    rounded,
)
from yearclass.derivations.crosscheck.evaluation import Effort, Values, compiled, headroom
from yearclass.derivations.statements import Premises, Relation
from yearclass.models.parse import Formula, Term

_ROUND = (1, 1, 2, 2, 3, Fraction(1, 2))  # so that symbols often coincide, and meet borders
_CLEAR = 1e-9  # a rounded number nearer to 0 may be 0


@dataclass(frozen=True)
class Point:
    """Values that can be had to any precision: `start`, with the `unknowns` solved for anew."""

    start: Values
    definitions: tuple[tuple[sp.Symbol, Term], ...] = ()
    unknowns: tuple[sp.Symbol, ...] = ()
    equations: tuple[Relation, ...] = ()

    def values(self, premises: Premises, effort: Effort, digits: int) -> dict[sp.Symbol, Number]:
        values = dict(self.start)
        formulas = [(y, compiled(formula, premises)) for y, formula in self.definitions]
        gaps = [compiled(r.gap, premises) for r in self.equations]

        def residuals(guess: list[Number]) -> list[Number]:
            if not all(map(_has_its_sign, self.unknowns, guess)):
                raise Inconclusive
            values.update(zip(self.unknowns, guess, strict=True))
            for y, formula in formulas:
                values[y] = formula(values, effort, digits)
            return [gap(values, effort, digits) for gap in gaps]

        residuals(methods.root(residuals, [values[x] for x in self.unknowns]) if gaps else [])
        return values


def drawn(x: sp.Symbol, attempt: int, numbers: tuple[Fraction, ...] = ()) -> Fraction:
    """A value of moderate size: a round one, one of `numbers` or near it, or any other."""
    generator = random.Random(f"{x.name} {attempt}")
    kind = generator.random()
    value = Fraction(round(100 * 10 ** generator.uniform(-1.1, 0.9)), 100)
    if x.is_integer:
        value = Fraction(generator.randint(1, 6))
    elif kind < 0.3 and attempt % 2:
        value = Fraction(generator.choice(_ROUND))
    if not x.is_positive:
        value *= -1 if x.is_negative else generator.choice((-1, -1, -1, 0, 1, 1, 1))
    if kind > 0.8 and numbers:
        near = generator.choice(numbers) + generator.choice((0, value, -value / 10))
        value = near if _has_its_sign(x, near) else value
    return value


def _has_its_sign(x: sp.Symbol, value: Number) -> bool:
    if x.is_integer and not mp.isint(rounded(value)):
        return False
    margin = 0 if exact(value) else _CLEAR
    return value > margin if x.is_positive else value < -margin if x.is_negative else True


def meets(premises: Premises, values: Values, effort: Effort, digits: int) -> bool:
    """Whether the symbols have their signs, and the premises hold beyond doubt."""
    if not all(map(_has_its_sign, values, values.values())):
        return False
    for r in premises.relations:
        left, right = (compiled(side, premises)(values, effort, digits) for side in r.sides)
        gap = add(left, -right)
        tied = not exact(gap) and abs(gap) <= _CLEAR * (abs(left) + abs(right))
        if not COMPARISONS[r.operator](0 if tied else gap, 0):
            return False
    return True


@functools.lru_cache(maxsize=10_000)
def attempted(premises: Premises, attempt: int) -> Point | None:
    """A point that meets the premises, if this attempt finds one."""
    symbols = sorted(set().union(*(r.symbols for r in premises.relations)), key=str)
    numbers = tuple(sorted({n for r in premises.relations for n in _numbers(r.gap)}))
    start = {x: drawn(x, attempt, numbers) for x in symbols}
    definitions, equations = _in_order(premises)
    free = [x for x in symbols if not x.is_integer and x not in dict(definitions)]
    generator, unknowns = random.Random(attempt), []
    for r in equations:
        reached = r.symbols
        for y, formula in reversed(definitions):
            reached |= formula.free_symbols if y in reached else set()
        if not (choices := [x for x in free if x in reached and x not in unknowns]):
            return None
        unknowns.append(generator.choice(choices))
    point, effort = Point(start, definitions, tuple(unknowns), equations), Effort(0, 3_000)
    try:
        with mp.workdps(working_digits(effort, premises)):
            values = point.values(premises, effort, effort.digits)
            if not meets(premises, values, effort, effort.digits):
                return None
    except (Inconclusive, Missing):
        return None
    return Point(values, definitions, tuple(unknowns), equations)


def working_digits(effort: Effort, premises: Premises, *terms: Term) -> int:
    digits = effort.digits * max(map(headroom, terms), default=1) * _headroom(premises)
    if digits > 3_000:
        raise Inconclusive
    return int(digits) + 12


@functools.cache
def _headroom(premises: Premises) -> float:
    return float(mp.fprod(headroom(r.gap) for r in premises.relations))


def _numbers(term: Term) -> set[Fraction]:
    if isinstance(term, Formula):
        return set().union(*map(_numbers, term.args))
    return {Fraction(term.p, term.q)} if term.is_Rational else set()


@functools.cache
def _in_order(
    premises: Premises,
) -> tuple[tuple[tuple[sp.Symbol, Term], ...], tuple[Relation, ...]]:
    """The equations that give a symbol outright, each after those it uses, and the others."""
    left = [r for r in premises.relations if r.operator == "=="]
    definitions: list[tuple[sp.Symbol, Term]] = []
    others = []
    while left:
        # Work from the end: a symbol that no other equation uses can be worked out last.
        last = (
            (r, y, formula)
            for r in reversed(left)
            for y, formula in (r.sides, r.sides[::-1])
            if y in r.symbols - formula.free_symbols
            and not any(y in other.symbols for other in left if other is not r)
        )
        if found := next(last, None):
            definitions.insert(0, found[1:])
            left.remove(found[0])
        else:
            hardest = min(
                reversed(left), key=lambda r: r.sides[0] in r.symbols - r.sides[1].free_symbols
            )
            others.append(hardest)
            left.remove(hardest)
    return tuple(definitions), tuple(others)
