"""The process that moves log recruitment about the curve: a fast AR(1) part and a slow one."""

from collections.abc import Iterator

import sympy as sp

from yearclass.derivations.claims.common import at, claim
from yearclass.derivations.statements import Claim, Relation, Step, equal, greater, less, step
from yearclass.models import residuals as model

k = sp.Symbol("k", integer=True)
fast, slow = sp.symbols("residual drift_residual", real=True)


def claims() -> Iterator[Claim]:
    parts = (
        ("fast part", model.FAST.expression, fast, model.z, model.rho, model.sigma),
        ("drift", model.DRIFT.expression, slow, model.drift_z, model.drift_rho, model.drift_sigma),
    )
    residual, steps, effects = model.LOG_RESIDUAL.expression, list[Step](), []
    for name, following, now, shock, rho, sigma in parts:
        effect = following.diff(shock) * rho**k  # of the shock of k years ago
        effects.append(residual.diff(now) * effect)
        steps += [
            step(
                f"The {name} keeps a share of itself, and adds a shock",
                equal(following, rho * now + following.diff(shock) * shock),
                *_stable(rho),
            ),
            step(
                "so its variance, from the shocks of all past years, is",
                equal(_over_the_past(effect**2), sigma**2),
                *_stable(rho),
            ),
        ]
    yield claim(
        "stationary-variance",
        "Each part of the recruitment residual has its stated SD in the long run",
        *steps,
    )
    variance = model.TOTAL_SIGMA.expression**2
    lagged = (effect * at(effect, k=k + 1) for effect in effects)
    yield claim(
        "total-variance",
        "The residual's long-run SD and autocorrelation follow from those of its two parts",
        step(
            "Their shocks are independent",
            equal(sum(_over_the_past(e**2) for e in effects), variance),
        ),
        step(
            "The covariance of one year with the next",
            equal(sum(map(_over_the_past, lagged)), model.TOTAL_RHO.expression * variance),
        ),
        step(
            "Productivity is the drift's factor in recruitment",
            equal(sp.exp(residual), model.PRODUCTIVITY.expression * sp.exp(fast)),
        ),
        assume=(*_stable(model.rho), *_stable(model.drift_rho)),
    )
    yield _learning()


def _learning() -> Claim:
    """The Kalman filter, from the variances of the errors in the two parts and in the count."""
    known = model.Residual(*sp.symbols(model.Residual._fields, real=True))
    surprise = known.variance + 2 * known.covariance + known.drift_variance + model.cv**2
    shares, g = (
        dict(zip(("gain", "drift_gain"), model.GAINS, strict=True)),
        sp.Symbol("g", real=True),
    )
    after = model.Residual(*(at(formula, **shares) for formula in model.OBSERVED))
    steps = []
    for name, gain, before, left in (
        ("fast part", model.GAINS[0], known.variance, after.variance),
        ("drift", model.GAINS[1], known.drift_variance, after.drift_variance),
    ):
        missed = before - 2 * g * (before + known.covariance) + g**2 * surprise
        steps.append(
            step(
                f"With a share g of the surprise, the {name}'s error has this variance",
                equal(missed, left + surprise * (g - gain) ** 2),
            )
        )
    return claim(
        "kalman-gain",
        "A known year class is shared between the two parts so as to leave the least error in each",
        *steps,
        step(
            "If it is counted exactly, the parts add up to it",
            equal(at(after.residual + after.drift_residual, cv=0), model.observed),
            greater(at(surprise, cv=0), 0),
        ),
        assume=(greater(surprise, 0),),
    )


def _stable(rho: sp.Symbol) -> tuple[Relation, Relation]:
    return greater(rho, -1), less(rho, 1)


def _over_the_past(term: sp.Expr) -> sp.Expr:
    return sp.Sum(term, (k, 0, sp.oo))
