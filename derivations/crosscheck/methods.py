"""Differences, Newton's method, series and quadrature, at a precision that the caller sets.

scipy's work in floats, which leave no digits for a derivative of an integral. mpmath's own give a
value to a divergent series, and lose their accuracy at a corner.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from fractions import Fraction

from yearclass.derivations.crosscheck.arithmetic import (
    Inconclusive,
    Missing,
    Number,
    Singular,
    add,
    mp,
    rounded,
    sign,
)

type Function = Callable[[Number], Number]

_NEWTON_STEPS = 25
_NODES = 16
_MOST_PANELS = 80


def slope(f: Function, x: Number, step: Number) -> Number:
    below, at, above = (rounded(f(y)) for y in (rounded(x) - step, x, rounded(x) + step))
    backward, forward = add(at, -below) / step, add(above, -at) / step
    if abs(forward - backward) > (abs(forward) + abs(backward) + abs(at) + 1) * mp.cbrt(step):
        raise Singular("a derivative meets a corner")
    return add(above, -below) / (2 * step)


def root(f: Callable[[list[Number]], list[Number]], start: list[Number]) -> list[Number]:
    """Where as many functions as unknowns are all 0."""
    x, small = list(map(rounded, start)), mp.ldexp(1, -mp.prec // 2)
    for _ in range(_NEWTON_STEPS):
        if not any(now := list(map(rounded, f(x)))):
            return x
        columns = []
        for i, step in enumerate(small * (abs(y) or 1) for y in x):
            moved = map(rounded, f([*x[:i], x[i] + step, *x[i + 1 :]]))
            columns.append(
                [(after - before) / step for after, before in zip(moved, now, strict=True)]
            )
        try:
            steps = mp.lu_solve(mp.matrix(columns).T, now) if x[1:] else [now[0] / columns[0][0]]
        except (ZeroDivisionError, TypeError):  # mpmath's two ways to say that it is singular
            break
        x = [add(y, -step) for y, step in zip(x, steps, strict=True)]
        if all(abs(step) <= small * abs(y) / 2**10 for y, step in zip(x, steps, strict=True)):
            return x
        if max(map(mp.mag, x)) > 100:
            break
    raise Inconclusive


def series(term: Function, first: int, most: int, far: int) -> tuple[Number, bool]:
    """The sum of all terms from the first, and whether `most` of them were enough.

    The terms at `far` and at its square tell whether it converges.
    """
    with contextlib.suppress(Inconclusive):
        a, b, c, d = (rounded(term(Fraction(n))) for n in (far, far + 1, far**2, far**2 + 1))
        if c and abs(c) >= abs(a) and sign(c) != sign(d):
            raise Missing("a sum alternates without converging")
        if c + d and abs(far * (c + d)) >= 0.999 * abs(a + b):  # as slow as the harmonic series
            return sign(c + d) * mp.inf, True
    total, values = mp.zero, []
    for index in range(first, first + most):
        values.append(rounded(term(Fraction(index))))
        total += values[-1]
        if len(values) > most // 4 and all(abs(x) < abs(total) / far for x in values[-6:]):
            return total, True
    before, last = values[-2:]
    if abs(last) < abs(before):  # the rest, if it were geometric
        total += last**2 / (before - last)
    return total, not any(values)


def integral(f: Function, lower: Number, upper: Number, reach: int, tolerance: Number) -> Number:
    """Quadrature, up to e^−reach from a finite end and e^reach towards an infinite one."""
    if lower >= upper:
        return -integral(f, upper, lower, reach, tolerance) if lower > upper else mp.zero
    if mp.isinf(lower) and mp.isinf(upper):
        halves = ((lower, mp.zero), (mp.zero, upper))
        return add(*(integral(f, *half, reach, tolerance) for half in halves))

    def stretched(u: float) -> Number:
        s, ds, share, dshare = _double_exponential(u, mp.prec)
        if mp.isinf(lower) or mp.isinf(upper):
            return rounded(f(lower + s if mp.isinf(upper) else upper - s)) * ds
        return rounded(f(lower + (upper - lower) * share)) * (upper - lower) * dshare

    # For a smooth integrand, each halving of the trapezoids doubles the digits.
    end = math.ceil(4 * math.asinh(reach)) / 4
    values = [stretched(i / 4) for i in range(-int(4 * end), int(4 * end) + 1)]
    for parts in (8, 16, 32):
        before = mp.fsum(values) * 2 / parts
        values += [stretched(i / parts) for i in range(1 - int(parts * end), int(parts * end), 2)]
        total, size = mp.fsum(values) / parts, mp.fsum(values, absolute=True) / parts
        cut_short = max(abs(values[0]), abs(values[int(8 * end)])) > size / 100  # or it diverges
        if cut_short or abs(total - before) <= tolerance * size:
            return total
    return _adaptively(stretched, end, tolerance)


@functools.lru_cache(maxsize=20_000)
def _double_exponential(u: float, bits: int) -> tuple[Number, ...]:
    """s from 0 to ∞, and s/(1 + s) from 0 to 1, each with its derivative by u."""
    s = mp.exp(mp.sinh(u))
    ds = s * mp.cosh(u)
    return s, ds, s / (1 + s), ds / (1 + s) ** 2


def _adaptively(f: Function, end: float, tolerance: Number) -> Number:
    """From −end to end, halving the worst panel each time, which closes in on any corner."""

    def panel(a: float, b: float) -> tuple[Number, ...]:
        values = [f(a + (b - a) * node) for node, _ in _rule(_NODES)]
        fine, coarse = (
            (b - a) * mp.fdot(values[::step], (weight for _, weight in _rule(_NODES // step)))
            for step in (1, 2)
        )
        return abs(fine - coarse), fine, a, b

    panels = [panel(-end, 0), panel(0, end)]
    while max(panels)[0] > tolerance * sum(abs(value) for _, value, *_ in panels):
        if len(panels) > _MOST_PANELS:
            raise Inconclusive
        panels.remove(worst := max(panels))
        a, b = worst[2:]
        panels += [panel(a, (a + b) / 2), panel((a + b) / 2, b)]
    return add(*(value for _, value, *_ in panels))


@functools.cache
def _rule(n: int) -> list[tuple[float, float]]:
    """Clenshaw and Curtis's nodes and weights from 0 to 1. They take in both ends."""

    def weight(j: int) -> float:
        waves = (
            (1 if 2 * k == n else 2) * math.cos(2 * k * j * math.pi / n) / (4 * k * k - 1)
            for k in range(1, n // 2 + 1)
        )
        return (1 - math.fsum(waves)) / n / (2 if j in (0, n) else 1)

    return [((1 - math.cos(j * math.pi / n)) / 2, weight(j)) for j in range(n + 1)]
