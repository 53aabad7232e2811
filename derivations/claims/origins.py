"""The curves from the mortality of young fish, and the forms in which they are fitted."""

from collections.abc import Iterator

import sympy as sp

from yearclass.derivations.claims.common import HADDON, at, claim, curve, form
from yearclass.derivations.statements import Claim, equal, given, step
from yearclass.models import population
from yearclass.models.curve import S

a, b, f, p, q, t, mu1, mu2, N0 = sp.symbols("a b f p q t mu1 mu2 N0", positive=True)
alpha1, alpha2, K1, K2, R, sigma = sp.symbols("alpha1 alpha2 K1 K2 R sigma", positive=True)
error, z = sp.symbols("epsilon z", real=True)


def mortality() -> Iterator[Claim]:
    holt, ricker = curve("beverton-holt").expression, curve("ricker").expression
    numbers = N0 * sp.exp(-mu1 * t) / (1 + mu2 * N0 * (1 - sp.exp(-mu1 * t)) / mu1)
    half = mu1 / (f * mu2 * (1 - sp.exp(-mu1 * t)))
    yield claim(
        "beverton-holt-from-mortality",
        "Mortality μ₁ + μ₂N, which rises with the cohort's own numbers, gives Beverton–Holt",
        step(
            "This solves A10.1", equal(sp.Derivative(numbers, t), -(mu1 + mu2 * numbers) * numbers)
        ),
        step("It starts from N0", equal(sp.Limit(numbers, t, 0), N0)),
        step(
            "With f eggs for each spawner, the survivors at time t are the curve",
            equal(at(numbers, N0=f * S), at(holt, alpha=f * sp.exp(-mu1 * t), K=half)),
        ),
        source=f"{HADDON}, appendix 10.1",
    )
    first = at(holt, alpha=alpha1, K=K1)
    yield claim(
        "beverton-holt-stages",
        "One Beverton–Holt stage after another is again Beverton–Holt",
        step(
            "The slopes multiply, and 1/K becomes 1/K1 + α1/K2",
            equal(
                at(holt, S=first, alpha=alpha2, K=K2),
                at(holt, alpha=alpha1 * alpha2, K=1 / (1 / K1 + alpha1 / K2)),
            ),
        ),
        source=f"{HADDON}, appendix 10.1",
    )
    numbers = N0 * sp.exp(-p * S * t) * sp.exp(-q * t)
    yield claim(
        "ricker-from-mortality",
        "Mortality q + pS, which rises with the parent stock, gives Ricker",
        step("A10.5 solves A10.4", equal(sp.Derivative(numbers, t), -(q + p * S) * numbers)),
        step("It starts from N0", equal(sp.Limit(numbers, t, 0), N0)),
        given("A10.6: f eggs for each spawner", equal(R, at(numbers, N0=f * S))),
        given("Name the survivors of each spawner", equal(a, f * sp.exp(-q * t))),
        given("and the crowding", equal(b, p * t)),
        step("A10.7", equal(R, form("ricker", "a-b").expression)),
        step("The same, in α and K", equal(R, at(ricker, alpha=a, K=1 / b))),
        source=f"{HADDON}, appendix 10.2",
    )


def fitting() -> Iterator[Claim]:
    for name, words, number, line in (
        ("ricker", "Ricker: ln(R/S) is a straight line in S", "10.9", -b * S),
        ("beverton-holt", "Beverton–Holt: ln(R/S) is ln a − ln(b + S)", "10.10", -sp.log(b + S)),
    ):
        yield claim(
            f"{name}-log-form",
            words,
            given("A lognormal error", equal(R, form(name, "a-b").expression * sp.exp(error))),
            step(
                "Divide by S, and take logarithms", equal(sp.log(R / S), sp.log(a) + line + error)
            ),
            source=f"{HADDON}, equation {number}",
        )
    x, y, c_x, c_y = sp.symbols("x y c_x c_y", real=True)
    recruits = at(curve("ricker").with_covariates(["x", "y"]).expression, alpha=a, K=1 / b)
    yield claim(
        "covariate-log-form",
        "Ricker with covariates: ln R is linear in S and in each of them",
        given("A lognormal error", equal(R, recruits * sp.exp(error))),
        step(
            "Take logarithms",
            equal(sp.log(R), sp.log(a) + sp.log(S) - b * S + c_x * x + c_y * y + error),
        ),
        source=f"{HADDON}, equation 10.15",
    )
    density = sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)
    weighted = R * sp.exp(sigma * z) * density
    mean = population.LOGNORMAL_MEAN.expression
    yield claim(
        "lognormal-mean",
        "The lognormal mean is the median times exp(σ²/2)",
        step(
            "Half of the density lies below 0",
            equal(sp.Integral(density, (z, -sp.oo, 0)), sp.S.Half),
        ),
        step(
            "and half above, so the median is R",
            equal(sp.Integral(density, (z, 0, sp.oo)), sp.S.Half),
        ),
        step("The mean", equal(sp.Integral(weighted, (z, -sp.oo, sp.oo)), mean)),
        step("and back", equal(population.LOGNORMAL_MEDIAN.expression.subs(R, mean), R)),
    )
