"""Evaluation in interval arithmetic, whose result is certain to hold the true value."""

import functools
import operator
import random
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import sympy as sp
from mpmath.ctx_iv import MPIntervalContext
from sympy.core.function import AppliedUndef

from yearclass.derivations.prover.branches import Branch
from yearclass.derivations.prover.totals import MOST_TERMS, Total

type Point = Mapping[sp.Symbol, sp.Expr]  # an exact number for each symbol
type Enclosing = Callable[[sp.Expr], Any]  # gives an interval that holds an expression's value

_LARGEST_ARGUMENT = 1e60  # of exp, sin and cos; the cost grows with the argument's digits

_HIGHEST_POWER = 100  # or root, that is taken exactly
_LONGEST_NUMBER = 10_000  # bits; Python refuses to print integers that are much longer


class Unsure(Exception):
    """Nothing can be said here: a pole, a value that is too large, or too few digits."""


class NotReal(Unsure):
    """A root or logarithm of a negative number."""


@functools.cache
def _context(digits: int) -> Any:
    context = MPIntervalContext()
    context.dps = digits
    return context


@functools.lru_cache(maxsize=10_000)
def _fraction(p: int, q: int, digits: int) -> Any:
    return _context(digits).mpf(p) / q


def exactly(e: sp.Expr, point: Point) -> sp.Expr:
    """The exact value, unless that could mean a power with millions of digits."""
    exponents = [p.exp for p in e.atoms(sp.Pow)] + [p.exp for p in e.atoms(sp.exp) if p.has(sp.log)]
    for exponent in (x for x in exponents if not x.is_Rational):
        fractions = sp.Tuple(*(point[x] for x in exponent.free_symbols)).atoms(sp.Rational)
        height = max((max(abs(n.p), n.q) for n in fractions), default=0)
        if height > _HIGHEST_POWER or abs(enclose(exponent, point, 15)).b > _HIGHEST_POWER:
            raise Unsure
    value = e.xreplace(point)
    if any(max(abs(n.p), n.q).bit_length() > _LONGEST_NUMBER for n in value.atoms(sp.Rational)):
        raise Unsure
    return value


def sign_at(e: sp.Expr, point: Point, digits: int) -> int:
    """The certain sign of the expression at the point."""
    value = enclose(e, point, digits)
    if value.a > 0 or value.b < 0:
        return 1 if value.a > 0 else -1
    if value.a == value.b or exactly(e, point) == 0:
        return 0
    raise Unsure


def enclose(expression: sp.Expr, point: Point, digits: int) -> Any:
    """An interval that holds the value of a branched expression at the point."""
    return enclosing(point, digits)(expression)


def enclosing(point: Point, digits: int) -> Enclosing:
    """`enclose` at one point, for several expressions that share parts."""
    iv = _context(digits)

    @functools.cache
    def value(e: sp.Expr) -> Any:
        if e.is_Rational:
            return _fraction(e.p, e.q, digits)
        if e in point:
            return value(point[e]) if point[e].is_Rational else enclose(point[e], {}, digits)
        if e is sp.E or e is sp.pi:
            return +(iv.e if e is sp.E else iv.pi)
        if isinstance(e, Branch):
            return value(e.arm(sign_at(e.args[0], point, digits)))
        if isinstance(e, Total):
            first, last = whole_number(e.first), whole_number(e.last)
            if last - first > MOST_TERMS:
                raise Unsure
            terms = ({**point, e.index: sp.Integer(i)} for i in range(first, last + 1))
            return sum((enclose(e.term, at, digits) for at in terms), iv.mpf(0))
        if isinstance(e, AppliedUndef):  # any positive sequence will do
            return iv.mpf(random.Random(f"{e.name} {whole_number(e.args[0])}").randint(1, 7)) / 8
        if e.is_Add:
            return functools.reduce(operator.add, map(value, e.args))
        if e.is_Mul:
            return functools.reduce(operator.mul, map(value, e.args))
        if e.is_Pow:
            return power(value(e.base), e.exp)
        if isinstance(e, sp.exp | sp.log | sp.sin | sp.cos | sp.LambertW | sp.Abs):
            return call(type(e).__name__, value(e.args[0]))
        raise NotReal if e is sp.I else Unsure

    def whole_number(e: sp.Expr) -> int:
        if not (exact := exactly(e, point)).is_Integer:
            raise Unsure
        return int(exact)

    def power(base: Any, exponent: sp.Expr) -> Any:
        if exponent.is_Integer or (not base.a > 0 and exactly(exponent, point).is_Integer):
            n = whole_number(exponent)
            if abs(n) > _LARGEST_ARGUMENT or (n < 0 and 0 in base):
                raise Unsure
            return base**n
        if base.a == base.b == 0 and value(exponent).a > 0:
            return base
        return call("exp", value(exponent) * call("log", base))

    def call(name: str, x: Any) -> Any:
        if name == "Abs":
            return abs(x)
        if name in ("log", "LambertW"):
            above = x if name == "log" else x + iv.exp(-1)
            if not above.a > 0:
                raise NotReal if above.b < 0 else Unsure
            return iv.log(x) if name == "log" else lambert(x)
        if abs(x).b > _LARGEST_ARGUMENT:
            raise Unsure
        return getattr(iv, name)(x)

    def lambert(x: Any) -> Any:
        # mpmath has no interval W. Widen its estimate, and confirm the ends through w·exp(w).
        with mpmath.workdps(digits + 10):
            ends = [mpmath.lambertw(mpmath.mpf(end)).real for end in (x.a, x.b)]
        w = iv.mpf(ends) * (1 + iv.mpf([-1, 1]) / 10 ** (digits - 8))
        if w.a > -1 and (w.a * iv.exp(w.a)).b <= x.a and (w.b * iv.exp(w.b)).a >= x.b:
            return w
        raise Unsure

    return value


def decimal(interval: Any) -> str:
    """The middle of an interval to 12 digits, or 0 if it holds that and little else."""
    if 0 in interval and interval.delta.b < 1e-30:
        return "0.0"
    return str(mpmath.nstr(mpmath.mpf(interval.mid), 12))
