"""Differences, Newton's method, series and quadrature, at a precision that the caller sets.

scipy's work in floats, which leave no digits for a derivative of an integral. mpmath's own give a
value to a divergent series, and lose their accuracy at a corner.
"""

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


def series(term: Function, first: int, most: int, tolerance: Number) -> tuple[Number, bool]:
    """The sum of all terms from the first, and whether `most` of them were enough."""
    try:
        far = [(n, *(rounded(term(Fraction(n + i))) for i in (0, 1))) for n in (10**6, 10**9)]
    except Inconclusive:
        far = []
    if far and far[1][1]:
        (m, a, b), (n, c, d) = far
        if abs(c) >= abs(a) and sign(c) != sign(d):
            raise Missing("a sum alternates without converging")
        if abs(n * (c + d)) >= abs(m * (a + b)):  # no smaller than the harmonic series
            return sign(c + d) * mp.inf, True
    total, quiet = mp.zero, 0
    for index in range(first, first + most):
        total += (value := rounded(term(Fraction(index))))
        quiet = quiet + 1 if abs(value) < tolerance * abs(total) else 0
        if quiet > 12:
            return total, True
    return total, not total


def integral(f: Function, lower: Number, upper: Number, reach: Number, tolerance: Number) -> Number:
    """Adaptive quadrature, up to e^−reach from a finite end and e^reach towards an infinite one."""
    if lower >= upper:
        return -integral(f, upper, lower, reach, tolerance) if lower > upper else mp.zero
    if mp.isinf(lower) and mp.isinf(upper):
        return sum(integral(f, *half, reach, tolerance) for half in ((lower, 0), (0, upper)))

    def stretched(u: Number) -> Number:  # the double-exponential change of variable
        grown = mp.exp(u)
        s = mp.exp((grown - 1 / grown) / 2)
        ds = s * (grown + 1 / grown) / 2
        if mp.isinf(lower) or mp.isinf(upper):
            return rounded(f(lower + s if mp.isinf(upper) else upper - s)) * ds
        width = (upper - lower) / (1 + s)
        return rounded(f(lower + width * s if s < 1 else upper - width)) * width * ds / (1 + s)

    def panel(a: Number, b: Number) -> tuple[Number, ...]:
        values = [stretched(a + (b - a) * node) for node, _ in _rule(_NODES)]
        fine, coarse = (
            (b - a) * mp.fdot(values[::step], (weight for _, weight in _rule(_NODES // step)))
            for step in (1, 2)
        )
        return abs(fine - coarse), fine, a, b

    end = mp.asinh(reach)
    panels = [panel(-end, mp.zero), panel(mp.zero, end)]
    while max(panels)[0] > tolerance * sum(abs(value) for _, value, *_ in panels):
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
