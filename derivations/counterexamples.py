"""The search for a counterexample, at exact points and in interval arithmetic."""

import contextlib
import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction

import mpmath
import sympy as sp

from yearclass.derivations.margins import Fails, Gauge
from yearclass.derivations.prover.branches import ANY, NONZERO, ZERO, Requirement, readable
from yearclass.derivations.prover.cases import Case, cases
from yearclass.derivations.prover.goal import Goal
from yearclass.derivations.prover.intervals import (
    NotReal,
    Point,
    Unsure,
    decimal,
    enclose,
    enclosing,
    exactly,
    sign_at,
)
from yearclass.derivations.prover.relations import gap, holds
from yearclass.derivations.prover.wholes import counters, made_whole
from yearclass.derivations.statements import Unsettled
from yearclass.derivations.tightest import Doubt, examine


@dataclass(frozen=True)
class Counterexample:
    """Exact values of the symbols, and what the two sides are there."""

    values: dict[str, sp.Expr]
    left: str
    right: str
    difference: str

    @property
    def plain(self) -> bool:
        """Whether rough numbers would show it: its values are moderate, and its sides far apart."""
        moderate = all(value == 0 or 1e-3 < abs(value) < 1e3 for value in self.values.values())
        return moderate and self.left[:6] != self.right[:6] and "e-" not in self.difference

    def __str__(self) -> str:
        where = ", ".join(f"{name} = {_brief(value)}" for name, value in self.values.items())
        sides = f"the left side is {self.left} and the right side is {self.right}"
        close = self.left == self.right and self.difference != "0.0"
        return f"{f'at {where}, ' if where else ''}{sides}" + (
            f"; they differ by {self.difference}" if close else ""
        )


@dataclass
class Search:
    """Tries a statement at points of its cases, and keeps what it has seen."""

    goal: Goal
    agreed: dict[tuple[sp.Expr, ...], Point] = field(default_factory=dict)  # where it holds
    counterexample: Counterexample | None = None
    not_real: str = ""  # names a point where the statement does not exist
    doubt: str = ""  # why the points at which it holds do not vouch for it
    held: int = 0  # points of the close search at which it holds
    _seen: set[tuple[sp.Expr, ...]] = field(default_factory=set)

    def run(self, case: Case, points: int, digits: int) -> None:
        self._try_each(case, _points(case, points), digits)

    def run_closely(self, case: Case, digits: int) -> None:
        """Look where the statement is tightest, and far out, in a case that may have no proof."""
        for part in () if self.counterexample else _with_signs(case):
            if not self.counterexample and not holds(part, self.goal.allowed):
                self._examine(part, digits)
        if self.counterexample or self.goal.allowed == ZERO:
            return
        # Algebra may reach what no sample can: a single point, or one beyond all floats.
        false = replace(case, splits=0).assuming(gap(*case.sides), ANY - self.goal.allowed)
        with contextlib.suppress(Unsettled):
            for part in cases(false):
                self.run(part, 6, digits)

    def _examine(self, case: Case, digits: int) -> None:
        gauge, doubt = Gauge(self.goal, case), ""
        if any(allowed == ZERO for _, allowed in case.facts):
            doubt = "too few points were found that meet an equation that could not be solved"
        elif not gauge.free:
            self.run(case, 1, digits)
            with contextlib.suppress(Unsure):
                if tuple(exactly(value, {}) for value in case.values) in self.agreed:
                    return
            doubt = f"it could not be worked out{f' at {_roughly(case, {})}' * bool(case.values)}"
        else:
            try:
                examine(gauge)
            except Fails as failure:
                self._try_each(case, _roundings(failure.point, gauge.whole), digits)
                self.doubt = f"it seems to fail near {_roughly(case, failure.point)}"
            except Doubt as why:
                at = f" at {_roughly(case, gauge.point(why.place))}" if why.place else ""
                doubt = f"{why}{at}"
        self.doubt, self.held = self.doubt or doubt, self.held + gauge.held

    def _try_each(self, case: Case, points: Iterable[Point], digits: int) -> None:
        for free in points:
            if self.counterexample:
                return
            try:
                point = {
                    s: exactly(v, free) for s, v in zip(case.symbols, case.values, strict=True)
                }
                inside = all(sign_at(e, free, digits) in allowed for e, allowed in case.facts)
                if inside and (key := (digits, *point.values())) not in self._seen:
                    self._seen.add(key)
                    self._try(case, free, point, digits)
            except Unsure:
                continue

    def _try(self, case: Case, free: Point, point: Point, digits: int) -> None:
        # The cases only suggest points. Each is tested against the conditions as first stated,
        # except that an equation holds by construction, and intervals can only fail to deny it.
        signed = [(s, 1 if s.is_positive else -1) for s in point if s.is_positive or s.is_negative]
        if any(sign_at(s, point, digits) != sign for s, sign in signed):
            return
        if any(s.is_integer and not value.is_Integer for s, value in point.items()):
            return
        for e, allowed in self.goal.conditions:
            if allowed == ZERO and 0 in enclose(e, point, digits):
                continue
            if sign_at(e, point, digits) not in allowed:
                return
        for need in (*self.goal.divisors, *self.goal.roots):
            if sign_at(need.guarded, point, digits) not in need.signs:
                if need.signs != NONZERO:
                    self._not_real(need, point, digits)
                return
        # Limits have a value only within a case.
        limits = any(side.has(sp.Limit) for side in self.goal.sides)
        sides, at = (case.sides, free) if limits else (self.goal.sides, point)
        sizes = [enclose(side, at, digits) for side in sides if side not in (sp.oo, -sp.oo)]
        difference = enclose(gap(*sides), at, digits)
        if self.goal.allowed == ZERO and 0 in difference:
            scale = sum(abs(size).a for size in sizes) + 1
            if difference.delta.b <= scale / 10 ** (digits // 2):
                self.agreed[tuple(point.values())] = point
        elif sign_at(gap(*sides), at, digits) in self.goal.allowed:
            self.agreed[tuple(point.values())] = point
        else:
            left, right = (_shown(side, at, digits) for side in sides)
            apart = decimal(difference) if len(sizes) == 2 else "infinite"
            exact = "0.0" if 0 in difference else apart
            self.counterexample = Counterexample(_named(point), left, right, exact)

    def _not_real(self, need: Requirement, point: Point, digits: int) -> None:
        where = ", ".join(f"{name} = {value}" for name, value in _named(point).items())
        negative = f"{readable(need.part)} is negative{f' at {where}' if where else ''}"
        self.not_real = self.not_real or f"{negative}, so the statement is not real there"
        if self.goal.allowed != ZERO or any(side.has(sp.Limit) for side in self.goal.sides):
            return
        # One side is real and the other is not, and complex numbers do not reconcile them.
        shown = [_shown(side, point, digits) for side in self.goal.sides]
        if shown.count("not a real number") == 1:
            left, right = (exactly(side, point).evalf(digits) for side in self.goal.sides)
            apart, size = abs(left - right), abs(left) + abs(right)
            if apart.is_Float and apart > size / 10 ** (digits // 2):
                self.counterexample = Counterexample(_named(point), shown[0], shown[1], "not real")


def _brief(value: sp.Expr) -> str:
    """The exact value, with a power of ten in place of a long row of zeros."""
    if value.is_Rational and "0" * 9 in str(value):
        short = f"{(Decimal(value.p) / value.q).normalize():e}"
        if Fraction(short) == Fraction(value.p, value.q):
            return short
    return str(value)


def _named(point: Point) -> dict[str, sp.Expr]:
    return {symbol.name: value for symbol, value in point.items()}


def _shown(side: sp.Expr, point: Point, digits: int) -> str:
    try:
        return str(side) if side in (sp.oo, -sp.oo) else decimal(enclose(side, point, digits))
    except NotReal:
        return "not a real number"


def _points(case: Case, count: int) -> Iterator[Point]:
    """Values of the free variables: small whole numbers first, then ever wider magnitudes."""
    free = sorted(sp.Tuple(*case.values).free_symbols, key=str)
    whole = counters(case.symbols, case.values)
    generator = random.Random(0)
    for index in range(count if free else 1):
        point: dict[sp.Symbol, sp.Expr] = {}
        for place, x in enumerate(free):
            if index < 2:
                value = sp.Integer(1 + index * (place + 1))
            elif x in whole:
                value = sp.Integer(generator.randint(1, 9))
            else:
                decades = (0, 1, 1, 3, 8, 40)[index % 6]
                scale = sp.Integer(10) ** generator.randint(-decades, decades)
                value = sp.Rational(generator.randint(1, 39), 8) * scale
            sign = 1 if x.is_positive or index == 0 else generator.choice((-1, -1, -1, 0, 1, 1, 1))
            point[x] = sign * value
        yield made_whole(point, whole, (sp.floor, sp.ceiling)[index % 2])


def _roundings(point: Point, whole: Mapping[sp.Symbol, sp.Expr]) -> Iterator[Point]:
    """The point to ever more digits, since a counterexample should be easy to try by hand."""
    for digits in (1, 2, 3, 4, 6, 9, 12):
        rounded = {x: sp.Rational(f"{float(value):.{digits}g}") for x, value in point.items()}
        yield made_whole(rounded, whole, sp.ceiling)
    yield point


def _with_signs(case: Case) -> Iterator[Case]:
    """Parts of the case in which every free variable is positive."""
    signed = sorted((x for x in sp.Tuple(*case.values).free_symbols if not x.is_positive), key=str)
    if not signed:
        yield case
    for sign in sorted(ANY) if signed else ():
        for part in cases(case.assuming(signed[0], frozenset({sign}))):
            yield from _with_signs(part)


def _roughly(case: Case, free: Point) -> str:
    value = enclosing(free, 40)
    try:
        shown = [mpmath.nstr(mpmath.mpf(value(e).mid), 6) for e in case.values]
    except Unsure:
        return "the edge of its range"
    return ", ".join(f"{x} = {text}" for x, text in zip(case.symbols, shown, strict=True))
