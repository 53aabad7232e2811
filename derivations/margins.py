"""How near a statement comes to failing, at any point of one of its cases."""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from yearclass.derivations.prover.branches import BOUND, NONZERO, ZERO, Branch
from yearclass.derivations.prover.cases import Case
from yearclass.derivations.prover.goal import Goal
from yearclass.derivations.prover.intervals import (
    Enclosing,
    Point,
    Unsure,
    enclosing,
    exactly,
    sign_at,
)
from yearclass.derivations.prover.limits import limit
from yearclass.derivations.prover.relations import gap
from yearclass.derivations.prover.totals import Total
from yearclass.derivations.prover.wholes import counters, made_whole
from yearclass.derivations.statements import Unsettled

type Place = tuple[float, ...]  # log10 of each of the case's free variables

GAP, RELATIVE_GAP = 0, 1  # between the sides; and that in proportion to its terms

_DIGITS = (30, 120, 600)  # each in turn, until the sign of the gap is certain
_MOST_PARTS = 24


class _Reading(NamedTuple):
    inside: bool  # whether the point meets the conditions
    value: Enclosing


class Fails(Exception):
    """The statement seems false at `point`, which gives the case's free variables."""

    def __init__(self, point: Point) -> None:
        self.point = point


class Gauge:
    """Measures the margins in a case whose free variables are all positive."""

    def __init__(self, goal: Goal, case: Case) -> None:
        self.case, self.allowed = case, goal.allowed
        self.free = sorted(sp.Tuple(*case.values).free_symbols, key=str)
        self.whole = counters(case.symbols, case.values)
        self.held = 0  # points at which the statement was seen to hold
        self._gap = gap(*case.sides)
        values = dict(zip(case.symbols, case.values, strict=True))
        written = (side.xreplace(values) for side in goal.sides if not side.has(sp.Limit))
        every = sp.Tuple(*written, self._gap, *(e for e, _ in case.facts))
        indices = [total.index for total in every.atoms(Total)]
        parts = every.atoms(sp.Add) | {part.args[0] - 1 for part in every.atoms(sp.log)}
        parts = {e for e in parts - {self._gap} if e.has(*self.free) and not e.has(*indices)}
        unsigned = (e for e in parts if not e.is_positive or len(e.free_symbols) > 1)
        simplest = sorted(unsigned, key=lambda e: (sp.count_ops(e), str(e)))[:_MOST_PARTS]
        self._parts = [self._gap, self._gap, *simplest]
        self._seen: dict[Place, _Reading | None] = {}
        self._read = functools.cache(self._read_afresh)  # whole numbers bring many places together

    @property
    def margins(self) -> range:
        """GAP, RELATIVE_GAP, and one for each part: a narrow fault lies where a part is near 0."""
        return range(len(self._parts))

    def point(self, place: Place) -> Point:
        values = (sp.Rational(10 ** min(max(float(u), -200), 200)) for u in place)
        return made_whole(dict(zip(self.free, values, strict=True)), self.whole, sp.ceiling)

    def reading(self, place: Place) -> _Reading | None:
        """None where the statement cannot be worked out. Raises `Fails` where it is false."""
        if place not in self._seen:
            self._seen[place] = self._read(*self.point(place).values())
        return self._seen[place]

    def margin(self, place: Place, which: int) -> float:
        """The natural logarithm of a distance from 0, or NaN where there is none."""
        reading, part = self.reading(place), self._parts[which]
        if not reading or (part is self._gap and (not reading.inside or self.allowed == ZERO)):
            return math.nan
        try:
            sign, log = _signed_log(reading.value(part))
            imbalance = math.nan if which == GAP else _imbalance(part, log, reading.value)
        except Unsure:
            return math.nan
        if not sign:
            return math.nan
        return log if math.isnan(imbalance) and which != RELATIVE_GAP else imbalance

    def fails_in_the_limit(self, place: Place, ends: Sequence[int]) -> bool:
        """Whether it is false once each variable is near enough to its end.

        An end is −1 for 0, 1 for infinity, or 0 to stay at the place. Leading terms decide.
        """
        path = dict(self.point(place))
        for x, end in zip(self.free, ends, strict=True):
            if end > 0 or (end and x not in self.whole):
                path[x] = BOUND**-end

        def eventual_sign(e: sp.Expr) -> sp.Expr:
            return limit(sp.Limit(Branch(e.xreplace(path), -1, 0, 1), BOUND, 0), ())

        with contextlib.suppress(Unsettled):
            inside = all(eventual_sign(e) in allowed for e, allowed in self.case.facts)
            return inside and eventual_sign(self._gap) not in self.allowed
        return False

    def _read_afresh(self, *values: sp.Expr) -> _Reading | None:
        point = dict(zip(self.free, values, strict=True))
        with contextlib.suppress(Unsure):
            inside = all(exactly(e, point).is_Integer for e in self.whole.values()) and all(
                sign_at(e, point, _DIGITS[0]) in allowed for e, allowed in self.case.facts
            )
            if not inside:
                return _Reading(False, enclosing(point, _DIGITS[0]))
            value = (self._equal if self.allowed == ZERO else self._ordered)(point)
            self.held += 1
            return _Reading(True, value)
        return None

    def _equal(self, point: Point) -> Enclosing:
        value = enclosing(point, _DIGITS[1])
        if 0 not in (apart := value(self._gap)):
            raise Fails(point)
        size = sum(abs(value(term)).a for term in sp.Add.make_args(self._gap))
        if apart.delta.b > (size + 1) / 10 ** (_DIGITS[1] // 2):
            raise Unsure
        return value

    def _ordered(self, point: Point) -> Enclosing:
        for digits in _DIGITS:
            value = enclosing(point, digits)
            if sign := _signed_log(value(self._gap))[0]:
                if self.allowed == NONZERO:  # to change sign, the gap would have to pass 0
                    self.allowed = frozenset({sign})
                if sign not in self.allowed:
                    raise Fails(point)
                return value
        raise Unsure


def _signed_log(interval: Any) -> tuple[int, float]:
    """The sign and ln |x|, which floats can hold. The sign is 0 if the interval is too wide."""
    (negative, a, shift, _), (also_negative, b, other_shift, _) = interval._mpi_
    if not a or not b or negative != also_negative or abs(shift) > 1e300:
        return 0, math.nan
    log = math.log(a) + shift * math.log(2)
    narrow = abs(math.log(a) - math.log(b) + (shift - other_shift) * math.log(2)) < 1e-11
    return (-1 if negative else 1) * narrow, log


def _imbalance(e: sp.Expr, log: float, value: Enclosing) -> float:
    """ln |ln(positive terms / negative terms)|, from ln |e|. It falls towards a root from afar."""
    terms = [_signed_log(value(term)) for term in sp.Add.make_args(e)]
    groups = [[size for sign, size in terms if sign == wanted] for wanted in (-1, 1)]
    if not all(groups):
        return math.nan
    excess = log - min(max(g) + math.log(sum(math.exp(x - max(g)) for x in g)) for g in groups)
    if abs(excess) > 30:
        return excess if excess < 0 else math.log(excess)
    return math.log(math.log1p(math.exp(excess)))
