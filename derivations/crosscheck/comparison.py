"""Try a statement at points that meet its premises, and say whether the numbers bear it out."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from yearclass.derivations.crosscheck.arithmetic import (
    COMPARISONS,
    Inconclusive,
    Missing,
    Number,
    Singular,
    add,
    exact,
    mp,
    rounded,
    sign,
)
from yearclass.derivations.crosscheck.evaluation import LEVELS, Effort, compiled
from yearclass.derivations.crosscheck.points import Point, attempted, drawn, meets, working_digits
from yearclass.derivations.statements import Premises, Relation, as_formula
from yearclass.models.parse import Formula, Term, operators

type Exact = Mapping[sp.Symbol, sp.Expr]
type Sides = tuple[Number, Number]

_NEGLIGIBLE = 1e-11  # of the sides' size
_MODERATE = 10
_ATTEMPTS = 8  # for each point that is wanted
_ALLOWANCE = 30_000  # terms and nodes in all
_SHARE = 400  # of those for each point that is wanted; costly statements get fewer points


class Comparison(NamedTuple):
    """At how many points the statement held, and where it did not."""

    agreed: int
    objection: str = ""


def compare(
    relation: Relation,
    premises: Premises,
    wanted: int,
    suggested: Iterable[Exact] = (),
    singular: bool = False,
) -> Comparison:
    """Try `wanted` points of our own, and `suggested` ones if too few of those gave an answer.

    `singular` is whether the statement is allowed to have points with no value.
    """
    effort, agreed = Effort(0, _ALLOWANCE), 0
    for point in _points(relation, premises, wanted, suggested):
        try:
            objection = _objection(relation, premises, point, effort, singular)
        except Inconclusive:
            if effort.allowance < 0:
                break
            continue
        if objection:
            return Comparison(agreed, objection)
        agreed += 1
        if agreed == wanted or _ALLOWANCE - effort.allowance > _SHARE * wanted:
            break
    return Comparison(agreed)


def holds_at(relation: Relation, premises: Premises, point: Exact) -> bool:
    """Whether the numbers say that the statement is true at a point."""
    try:
        return not _objection(relation, premises, _exactly(point), Effort(0, 3 * _SHARE), True)
    except Inconclusive:
        return False


def converges_on_it(relation: Relation) -> bool:
    """Whether a statement with no symbols holds by more than the methods' remaining error.

    `compare` gives a proof the benefit of the doubt. With no proof, a slow series must not pass.
    """
    effort, premises, gaps = Effort(0, _ALLOWANCE), Premises(), []
    try:
        # The methods look closely only nearby, and such a number may put a peak far away.
        inner = (part for one in operators(relation.gap) for part in _numbers(one.args[0]))
        sizes = (abs(rounded(compiled(n, premises)({}, effort, effort.digits))) for n in inner)
        if not all(size == 0 or 1 / _MODERATE <= size <= _MODERATE for size in sizes):
            return False
        for effort.level in LEVELS:
            with mp.workdps(working_digits(effort, premises, relation.gap)):
                sides = (compiled(side, premises) for side in relation.sides)
                left, right = (rounded(side({}, effort, effort.digits)) for side in sides)
                gaps.append(left - right)
    except (Inconclusive, Missing):
        return False
    if not all(map(mp.isfinite, gaps)):
        return False
    negligible = _NEGLIGIBLE * (abs(left) + abs(right))
    earlier, later = (abs(b - a) for a, b in itertools.pairwise(gaps))
    if abs(gaps[-1]) <= negligible:
        return relation.operator == "==" and later <= negligible
    settled = later <= negligible or later <= min(earlier / 2, abs(gaps[-1]) / 10)
    return settled and COMPARISONS[relation.operator](sign(gaps[-1]), 0)


def _numbers(term: Term) -> Iterator[Term]:
    """The largest parts of a formula that hold no symbol."""
    if not term.free_symbols and not any(operators(term)):
        yield term
    elif isinstance(term, Formula):
        for part in term.args:
            yield from _numbers(part)


def _points(
    relation: Relation, premises: Premises, wanted: int, suggested: Iterable[Exact]
) -> Iterator[Point]:
    seen = []
    for attempt in range(_ATTEMPTS * wanted):
        if point := attempted(premises, attempt):
            start = {x: drawn(x, attempt) for x in relation.symbols} | dict(point.start)
            if start not in seen:
                seen.append(start)
                yield replace(point, start=start)
    yield from map(_exactly, itertools.islice(suggested, 2 * wanted))


def _exactly(point: Exact) -> Point:
    return Point({}, tuple((x, as_formula(value)) for x, value in point.items()))


def _objection(
    relation: Relation, premises: Premises, point: Point, effort: Effort, singular: bool
) -> str:
    """Why the statement fails at the point, or nothing if it holds there.

    Only the finest level may object, so that the roughness of a method is never blamed on a proof.
    """
    history: list[Sides] = []
    effort.rough = False
    for effort.level in LEVELS:
        last = effort.level == LEVELS[-1]
        with mp.workdps(working_digits(effort, premises, relation.gap)):
            try:
                values = point.values(premises, effort, effort.digits)
                if (last or not point.start) and not meets(premises, values, effort, effort.digits):
                    break
            except Missing:
                break
            try:
                left, right = (
                    compiled(side, premises)(values, effort, effort.digits)
                    for side in relation.sides
                )
            except Missing as why:
                if singular and isinstance(why, Singular):
                    break
                if last:
                    return f"{_at(values)}{why}"
                continue
            history.append((left, right))
            found, certain = _sign_of_gap(history, effort.rough)
            if found is not None and COMPARISONS[relation.operator](found, 0):
                return ""
            if last and certain:
                shown = [mp.nstr(rounded(side), 9) for side in (left, right)]
                return f"{_at(values)}the sides come to {shown[0]} and {shown[1]}"
    raise Inconclusive


def _at(values: Mapping[sp.Symbol, Number]) -> str:
    named = sorted(f"{x} = {mp.nstr(rounded(value), 9)}" for x, value in values.items())
    return f"at {', '.join(named)}, " if named else ""


def _sign_of_gap(history: list[Sides], rough: bool) -> tuple[int | None, bool]:
    """The sign that left − right tends to as the levels rise, and whether that is beyond doubt."""
    left, right = history[-1]
    if exact(left) and exact(right):
        return sign(left - right), True
    sides = [[rounded(pair[i]) for pair in history] for i in (0, 1)]
    ends = [_infinite(side) for side in sides]
    if any(end for end, _ in ends):
        finite = (side for side, (end, _) in zip(sides, ends, strict=True) if not end)
        if not all(_settled(side, 0.01) or _vanishing(side) for side in finite):
            return None, False
        return sign(ends[0][0] - ends[1][0]), all(sure for end, sure in ends if end) and not rough
    gaps = [add(a, -b) for a, b in zip(*sides, strict=True) if mp.isfinite(a - b)]
    if not gaps:
        return None, False
    size = abs(sides[0][-1]) + abs(sides[1][-1])
    if abs(gaps[-1]) <= _NEGLIGIBLE * size or _vanishing(gaps):
        return 0, False
    if _settled(gaps, 0.01):
        return sign(gaps[-1]), _settled(gaps, 1e-5) and not rough
    return None, False


def _settled(values: list[Number], within: float) -> bool:
    return len(values) > 1 and abs(values[-1] - values[-2]) <= within * abs(values[-1])


def _vanishing(values: list[Number]) -> bool:
    """Whether they fall to 0: fast, or steadily by Aitken's extrapolation."""
    if len(values) > 1 and abs(values[-1]) < 1e-9 and abs(values[-1]) <= abs(values[-2]) / 100:
        return True
    if len(values) < 3 or not abs(values[0]) > abs(values[1]) > abs(values[2]):
        return False
    a, b, c = values
    return abs(c) < abs(b) / 1e3 or abs(a * c - b * b) < abs(c * (a - 2 * b + c)) / 5


def _infinite(values: list[Number]) -> tuple[int, bool]:
    """The sign of the infinity that they run off to, or 0, and whether that is beyond doubt."""
    if mp.isinf(values[-1]):
        return sign(values[-1]), True
    growth = min((b / a if a else 0 for a, b in itertools.pairwise(values)), default=0)
    steady = len(values) == len(LEVELS) and growth > 1.4
    return sign(values[-1]) * steady, growth > 1e3
