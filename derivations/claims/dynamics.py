"""Stability of the map from one generation's stock to the next, and its greatest yield."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from yearclass.derivations.claims.common import STEFANSSON, at, claim, curve, viable
from yearclass.derivations.statements import Claim, Relation, Step, equal, greater, less, step
from yearclass.models import salmon
from yearclass.models.curve import S, k

alpha, K, q, x, y, r = sp.symbols("alpha K q x y r", positive=True)
SOURCE = f"{STEFANSSON}, 6"


def claims() -> Iterator[Claim]:
    holt = curve("beverton-holt")
    following, settled = k * holt.expression, holt.equilibrium
    yield claim(
        "beverton-holt-stability",
        "Beverton–Holt converges on its equilibrium from one side",
        step(
            "The distance shrinks by this", equal(following - settled, (S - settled) / (1 + S / K))
        ),
        step("From below it rises", greater(following, S), less(S, settled)),
        step("but does not pass", less(following, settled), less(S, settled)),
        step("From above it falls", less(following, S), greater(S, settled)),
        step("but does not pass", greater(following, settled), greater(S, settled)),
        assume=viable(holt),
        source=SOURCE,
    )
    ricker = curve("ricker")
    slope = at((k * ricker.expression).diff(S), S=ricker.equilibrium)
    growth = sp.log(alpha * k)
    yield claim(
        "ricker-stability",
        "Ricker is monotone up to ln(αk) = 1, damped up to 2, and unstable beyond",
        step(
            "The slope of the map at equilibrium",
            equal(sp.Derivative(k * ricker.expression, S), 1 - growth),
            equal(S, ricker.equilibrium),
        ),
        step("It is below 1", less(slope, 1)),
        step("Monotone", greater(slope, 0), less(growth, 1)),
        step("Oscillating", less(slope, 0), greater(growth, 1)),
        step("but damped", greater(slope, -1), less(growth, 2)),
        step("Unstable", less(slope, -1), greater(growth, 2)),
        assume=viable(ricker),
        source=SOURCE,
    )
    yield two_year_cycle()
    yield _chaos()
    yield from _spawning_once()


def cycle() -> tuple[sp.Expr, tuple[Step, ...]]:
    """ln(αk) at which Ricker alternates between two stocks in the ratio q, with the proof."""
    following = k * curve("ricker").expression
    low = 2 * sp.log(q) / (q - 1)
    growth = (1 + q) * low / 2
    there = equal(alpha * k, sp.exp(growth))
    return growth, (
        step("The low stock gives the high", equal(at(following, S=K * low), K * q * low), there),
        step("and the high gives the low", equal(at(following, S=K * q * low), K * low), there),
    )


def two_year_cycle() -> Claim:
    growth, steps = cycle()
    low = 2 * growth / (1 + q)
    slope = (k * curve("ricker").expression).diff(S)
    multiplier = (1 - low) * (1 - q * low)
    least, most = sp.Rational(7, 10), sp.Rational(13, 3)
    return claim(
        "ricker-two-year-cycle",
        "Ricker has a stable two-year cycle for every ln(αk) above 2, up to 2.5",
        *steps,
        step(
            "Over the two years a disturbance is multiplied by this",
            equal(at(slope, S=K * low) * at(slope, S=K * q * low), multiplier),
            equal(alpha * k, sp.exp(growth)),
        ),
        step("It is below 1", less(multiplier, 1)),
        step("The low stock, over K, falls with q", less(sp.Derivative(low, q), 0)),
        step("and at q = 6 is still above", greater(at(low, q=6), least)),
        step("The high stock, over K", greater(q * low, 1)),
        step("It rises with q", greater(sp.Derivative(q * low, q), 0)),
        step("and at q = 6 is still below", less(at(q * low, q=6), most)),
        step(
            "With the two stocks, x and y, within those bounds, the multiplier is above −1",
            greater((1 - x) * (1 - y), -1),
            *(greater(x, least), greater(y, 1), less(y, most)),
        ),
        step("As q runs from 1 to 6, ln(αk) runs from", equal(sp.Limit(growth, q, 1), 2)),
        step("to beyond 2.5", greater(at(growth, q=6), sp.Rational(5, 2))),
        assume=(greater(q, 1),),
    )


def lyapunov_exponent(following: sp.Expr, rates: tuple[float, ...]) -> float:
    """The greatest, over ln(αk) in `rates`, of the mean log slope along a path of the map."""
    advance = sp.lambdify((S, r), (following, following.diff(S)), "math")
    exponents = []
    for rate in rates:
        stock, logs = 0.7, []
        for _ in range(6_000):
            stock, slope = advance(stock, rate)
            logs.append(math.log(abs(slope) or math.ulp(0)))
        exponents.append(math.fsum(logs[2_000:]) / 4_000)
    return max(exponents)


def _chaos() -> Claim:
    following = at(curve("ricker").expression, alpha=sp.exp(r), K=1)
    exponent, zero = sp.Symbol("lambda", real=True), sp.S.Zero
    before = tuple(n / 100 for n in range(201, 270, 2))
    made = claim(
        "ricker-chaos",
        "Ricker turns chaotic at about ln(αk) = 2.69",
        *(
            Step(note, Relation(exponent, sign, zero), measure=measure)
            for note, sign, rates in (
                ("The largest Lyapunov exponent at ln(αk) = 2.01, 2.03, …, 2.69", "<", before),
                ("The Lyapunov exponent at ln(αk) = 2.70", ">", (2.70,)),
            )
            for measure in [functools.partial(lyapunov_exponent, following, rates)]
        ),
        source=SOURCE,
    )
    return replace(made, expected="numerically-supported")


def _spawning_once() -> Iterator[Claim]:
    surplus = curve("ricker").expression - S
    stock = salmon.RICKER_S_MSY.expression
    slope = sp.Derivative(surplus, S)
    yield claim(
        "ricker-msy",
        "Ricker, spawning once: the surplus R − S is greatest at S = K(1 − W(e/α))",
        step("This stock is positive", greater(stock, 0)),
        step("and below K", less(stock, K)),
        step("The surplus is level there", equal(at(slope.doit(), S=stock), 0)),
        step("It is concave up to K", less(sp.Derivative(surplus, S, 2), 0), less(S, K)),
        step("and falls beyond", less(slope, 0), Relation(S, ">=", K)),
        assume=(greater(alpha, 1),),
    )
    returns, sgen = curve("ricker").expression, salmon.RICKER_SGEN.expression
    attainable = less(salmon.S_MSY, at(returns, S=K))
    yield claim(
        "ricker-sgen",
        "Ricker, spawning once: the return from Sgen = −K·W(−S_MSY/αK) is S_MSY",
        step("This escapement is positive", greater(sgen, 0), attainable),
        step("Its return is S_MSY", equal(at(returns, S=sgen), salmon.S_MSY), attainable),
        step("Below K only one has, as returns rise", greater(returns.diff(S), 0), less(S, K)),
    )
    surplus = curve("beverton-holt").expression - S
    stock, slope = K * (sp.sqrt(alpha) - 1), sp.Derivative(surplus, S)
    yield claim(
        "beverton-holt-msy",
        "Beverton–Holt, spawning once: the surplus R − S is greatest at S = K(√α − 1)",
        step("This stock is positive", greater(stock, 0)),
        step("The surplus is level there", equal(slope, 0), equal(S, stock)),
        step("and concave everywhere", less(sp.Derivative(surplus, S, 2), 0)),
        assume=(greater(alpha, 1),),
    )
