"""The process that moves log recruitment about the curve: a fast AR(1) part and a slow one."""

from collections.abc import Iterator

import sympy as sp

from yearclass.derivations.claims.common import at, claim
from yearclass.derivations.statements import Claim, Step, equal, greater, less, step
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


def _stable(rho: sp.Symbol) -> tuple:
    return greater(rho, -1), less(rho, 1)


def _over_the_past(term: sp.Expr) -> sp.Expr:
    return sp.Sum(term, (k, 0, sp.oo))
