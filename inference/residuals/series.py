"""Log residuals of a fitted series: AR(1) or with drift, seen with error and gaps.

Arrays have the year as their last axis. Parameters have one axis fewer.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from yearclass.inference.model.problem import FitProblem
from yearclass.inference.residuals import drift
from yearclass.models.backends import Backend, array_module
from yearclass.models.links import lasting, one_year_ahead
from yearclass.models.residuals import log_density
from yearclass.stocks.checks import Floats

type Density = Callable[[Floats], Floats]  # of observed log residuals, as its log

# Trapezoids converge very fast on smooth densities that vanish at both ends.
_NODES = np.linspace(-4.0, 4.0, 17)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_WIDE = np.linspace(-4.5, 4.5, 46)  # stretched by sinh, for heavy tails


def true_residuals(problem: FitProblem, draws: Mapping[str, Any]) -> Floats:
    """Log recruitment less the log of the curve, both free of measurement error."""
    recruitment = draws.get("true_recruitment", problem.pairs.recruitment)
    with np.errstate(divide="ignore"):  # a fit on the raw scale may have zeros
        return np.asarray(np.log(recruitment) - problem.log_curve(draws, draws.get("true_ssb")))


def ssb_given_observed(
    backend: Backend, mean: Any, sd: Any, observed: Any, cv: Any
) -> tuple[Any, Any]:
    """Mean and SD of true log SSB, from its spread over the years and one noisy observation."""
    trust = sd**2 / (sd**2 + cv**2)
    return mean + trust * (observed - mean), cv * array_module(backend).sqrt(trust)


def conditional_log_likelihood(problem: FitProblem, draws: Mapping[str, Any]) -> Floats:
    """The density of each observed log recruitment, given the parameters and all other years.

    The year's own true SSB and true recruitment are integrated out. This, and not the factors of
    the likelihood, is what leave-one-out needs when years are linked or have latent values.
    """
    data, log_recruitment = problem.data(), np.log(problem.pairs.recruitment)

    def error(ssb: Any) -> Floats:
        return np.asarray(log_recruitment - problem.log_curve(draws, ssb))

    fitted = error(draws.get("true_ssb"))
    if problem.settings.drift:
        density = _given_others_with_drift(problem, draws, fitted)
    else:
        density = _given_neighbours(problem, draws)
    if "ssb_sd" not in draws:
        return density(fitted)
    middle, width = (np.asarray(draws[name])[..., None] for name in ("ssb_mean", "ssb_sd"))
    mean, sd = ssb_given_observed("numpy", middle, width, data["log ssb"], data["ssb cv"])
    ssb = problem.pairs.ssb
    return _average(lambda z: density(error(ssb * np.exp(mean - data["log ssb"] + sd * z))))


def _given_others_with_drift(
    problem: FitProblem, draws: Mapping[str, Any], seen: Floats
) -> Density:
    *_, centre, spread = drift.smooth(problem, draws, seen)
    return lambda error: log_density("numpy", error - centre, spread)


def _given_neighbours(problem: FitProblem, draws: Mapping[str, Any]) -> Density:
    """Under AR(1), the true residuals of the years before and after say all that the rest could."""
    data = problem.data()
    sigma, rho, nu = _noise(draws)
    errors, linked = true_residuals(problem, draws), "rho" in draws
    gaps = data["years since last"]
    expected, scale = one_year_ahead("numpy", errors, sigma, rho if linked else None, gaps)
    centre, spread = expected, scale
    if linked:
        carried = lasting(rho, gaps)
        # The first year carries nothing over, so rolling gives the last year no successor.
        onward, next_scale, following = (np.roll(x, -1, -1) for x in (carried, scale, errors))
        spread = (scale**-2 + (onward / next_scale) ** 2) ** -0.5
        centre = spread**2 * (expected / scale**2 + onward * following / next_scale**2)

    def heavy(error: Floats) -> Floats:
        log_p = log_density("numpy", error - expected, scale, nu)
        return (
            log_p + log_density("numpy", following - onward * error, next_scale, nu)
            if linked
            else log_p
        )

    cv, total = data["recruitment cv"], 0.0
    if nu is not None and linked:
        area = sum(np.exp(heavy(centre + spread * np.sinh(u))) * np.cosh(u) for u in _WIDE)
        total = np.log(area * spread * (_WIDE[1] - _WIDE[0]))

    def density(error: Floats) -> Floats:
        if nu is None:
            return log_density(
                "numpy", error - centre, np.hypot(spread, cv) if cv.any() else spread
            )
        return (_average(lambda z: heavy(error - cv * z)) if cv.any() else heavy(error)) - total

    return density


def _average(log_f: Any) -> Floats:
    """The log of the mean of exp(log_f(z)), for a standard normal z."""
    total = sum(w * np.exp(log_f(z)) for z, w in zip(_NODES, _WEIGHTS, strict=True))
    return np.asarray(np.log(np.maximum(total, 1e-300)))


def _noise(values: Mapping[str, Any]) -> tuple[Floats, Floats, Floats | None]:
    sigma, rho = (np.asarray(values.get(name, 0.0))[..., None] for name in ("sigma", "rho"))
    return sigma, rho, np.asarray(values["nu"])[..., None] if "nu" in values else None
