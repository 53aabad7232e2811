"""Real arithmetic that stays in exact fractions for as long as it can, and then uses mpmath."""

import functools
import math
import operator
import random
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import UndefinedFunction

from yearclass.models.special import boxcox, inv_boxcox

type Number = Any  # a Fraction is exact, and an mpf is rounded

mp = mpmath.MPContext()  # our own, so that its precision is nobody else's

_NOISE = 24  # bits; what is left of a sum below these is rounding
_LARGEST_EXPONENT = 4_000  # bits
_LONGEST_FRACTION = 2_000  # bits


class Inconclusive(Exception):
    """The numbers say nothing here."""


class Missing(Exception):
    """The formula has no real value here. The message says why."""


class Singular(Missing):
    """A divisor is zero or a derivative meets a corner. A proof may list such points."""


def exact(x: Number) -> bool:
    return type(x) is Fraction


def rounded(x: Number) -> Number:
    return mp.mpf(x.numerator) / x.denominator if exact(x) else x


def sign(x: Number) -> int:
    return (x > 0) - (x < 0)


def add(*terms: Number) -> Number:
    if all(map(exact, terms)):
        return functools.reduce(operator.add, terms)
    terms = tuple(map(rounded, terms))
    total = functools.reduce(operator.add, terms)
    if mp.isnan(total):
        raise Inconclusive
    cancelled = mp.mag(total) < max(map(mp.mag, terms)) - mp.prec + _NOISE
    return mp.zero if cancelled else total


def multiply(*factors: Number) -> Number:
    return math.prod(factors if all(map(exact, factors)) else map(rounded, factors))


def power(base: Number, exponent: Number) -> Number:
    if base == 0 and exponent < 0:
        raise Singular("it divides by zero") if exact(base) else Inconclusive
    if base == 0 or base == 1:
        return Fraction(1) if exponent == 0 else base
    if abs(exponent) > 1_000 and mp.mag(rounded(exponent)) > _LARGEST_EXPONENT:
        raise Inconclusive
    if exact(exponent) and exponent.denominator == 1:
        n = exponent.numerator
        short = exact(base) and abs(n) * max(map(abs, base.as_integer_ratio())).bit_length()
        return (base if short and short < _LONGEST_FRACTION else rounded(base)) ** n
    if base < 0 and not mp.isint(rounded(exponent)):
        raise Missing("it takes a root of a negative number")
    return rounded(base) ** rounded(exponent)


def _function(name: str, at: int, gives: int) -> Callable[[Number], Number]:
    """One of mpmath's functions, which is exact at one point."""

    def call(x: Number) -> Number:
        if exact(x) and x == at:
            return Fraction(gives)
        if name == "log" and x == 0:
            raise Missing("it takes the logarithm of 0") if exact(x) else Inconclusive
        if name not in ("log", "lambertw") and mp.mag(rounded(x)) > _LARGEST_EXPONENT:
            raise Inconclusive
        if isinstance(value := getattr(mp, name)(rounded(x)), mp.mpc):
            raise Missing(f"its {name} is not real")
        return value

    return call


_exp, _log = _function("exp", 0, 1), _function("log", 1, 0)
_ONE = Fraction(1)


def _boxcox(x: Number, g: Number) -> Number:
    return multiply(add(power(x, g), -_ONE), power(g, -_ONE)) if g else _log(x)


def _inv_boxcox(x: Number, g: Number) -> Number:
    return (
        power(max(0 * _ONE, add(_ONE, multiply(g, x)), key=rounded), power(g, -_ONE))
        if g
        else _exp(x)
    )


COMPARISONS = {
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt},
    **{"<=": operator.le, ">": operator.gt, ">=": operator.ge},
}
_RULES: dict[Any, Callable[..., Any]] = {
    sp.Add: add,
    sp.Mul: multiply,
    sp.Pow: power,
    sp.exp: _exp,
    sp.log: _log,
    sp.sin: _function("sin", 0, 0),
    sp.cos: _function("cos", 0, 1),
    sp.sinh: _function("sinh", 0, 0),
    sp.cosh: _function("cosh", 0, 1),
    sp.tanh: _function("tanh", 0, 0),
    sp.LambertW: _function("lambertw", 0, 0),
    sp.Abs: abs,
    sp.Min: lambda *values: min(values, key=rounded),
    sp.Max: lambda *values: max(values, key=rounded),
    sp.And: lambda *truths: all(truths),
    sp.Or: lambda *truths: any(truths),
    boxcox: _boxcox,
    inv_boxcox: _inv_boxcox,
}


def rule(func: Any) -> Callable[..., Any]:
    """The arithmetic for one of sympy's functions."""
    if issubclass(func, sp.Rel):
        return lambda left, right: COMPARISONS[func.rel_op](add(left, -right), 0)
    if isinstance(func, UndefinedFunction):
        return lambda age: _at_age(func.__name__, round(age))
    return _RULES[func]


@functools.cache
def _at_age(name: str, age: int) -> Fraction:
    """An arbitrary positive sequence."""
    return Fraction(random.Random(f"{name} at {age}").randint(5, 95), 100)


def constant(atom: sp.Basic) -> Callable[[], Any]:
    if atom.is_Rational:
        value = Fraction(atom.p, atom.q)
        return lambda: value
    known = {sp.E: mp.e, sp.pi: mp.pi, sp.oo: mp.inf, -sp.oo: -mp.inf, sp.true: 1, sp.false: 0}

    def look_up() -> Any:
        if atom not in known:
            raise Missing("it has no real value")
        return +known[atom]

    return look_up
