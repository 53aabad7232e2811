"""The parameters that can be pooled, and the prior that a group gives one stock for each."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import log_expit, softmax

from yearclass.inference.model.priors import ALPHA_K0
from yearclass.stocks.checks import Floats

NORMAL = 1000  # degrees of freedom at which a Student-t is as good as normal
_NEAR_THE_DRAWS = 30  # how much more a prior's fit counts there than elsewhere


class Pooled(NamedTuple):
    """A parameter that is normal among stocks, on the scale that `forward` leads to.

    `of_fit` is its name in a fit. The priors are normal, each given as a mean and an SD.
    """

    of_fit: str
    scale: str
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    prior_of_mean: tuple[float, float]
    prior_of_log_sd: tuple[float, float]


# The priors of the SDs vanish at 0: stocks differ, and a few of them cannot show that they do not.
POOLED = {
    ALPHA_K0: Pooled("alpha", "log(alpha·k0)", np.log, np.exp, (2.0, 2.0), (math.log(0.5), 0.75)),
    "sigma": Pooled("sigma", "log(sigma)", np.log, np.exp, (-0.5, 1.0), (math.log(0.3), 0.75)),
    "rho": Pooled("rho", "artanh(rho)", np.arctanh, np.tanh, (0.0, 1.0), (math.log(0.3), 0.75)),
}


def predictive_prior(
    name: str, mean: Floats, sd: Floats, weights: Floats, draws: Floats | None = None
) -> str:
    """As text, the prior of one more stock, from a group's weighted means and SDs by (proposal,).

    It is a mixture of normals, to whose log density one of the priors' families is fitted. With
    that stock's `draws`, the fit is closest where they lie, which may be far out in a tail.
    """

    def log_density(x: Floats) -> Floats:
        terms = np.exp(np.maximum(-0.5 * ((x[:, None] - mean) / sd) ** 2, -700))
        return np.asarray(np.log(terms @ (weights / sd)))

    centre = weights @ mean
    spread = np.sqrt(weights @ (sd**2 + (mean - centre) ** 2))
    grid = centre + spread * np.linspace(-6, 6, 49)
    logs = log_density(grid)
    regions = [(grid, logs, softmax(logs))]
    if draws is not None:
        points = np.quantile(draws, (np.arange(40) + 0.5) / 40)
        regions.append((points, log_density(points), np.full(40, _NEAR_THE_DRAWS / 40)))

    def fitted(family: Callable[..., Floats], start: Any, lower: Any, upper: Any) -> Floats:
        def misfit(numbers: Floats) -> Floats:
            gaps = [(logs - family(x, *numbers), weight) for x, logs, weight in regions]
            # A constant factor changes no posterior.
            return np.hstack([np.sqrt(w) * (gap - w @ gap / w.sum()) for gap, w in gaps])

        return np.asarray(least_squares(misfit, start, bounds=(lower, upper), ftol=1e-3).x)

    if name == "rho":
        a, b = fitted(_beta, np.full(2, 1 + spread**-2 / 2), 0.5, np.inf)
        return f"beta({a:.4g}, {b:.4g}, -1, 1)"
    bounds = (-np.inf, 0.01, 1 / NORMAL), (np.inf, np.inf, 0.5)
    centre, scale, tails = fitted(_student, (centre, max(spread, 0.02), 0.1), *bounds)
    return f"logstudent({centre:.3f}, {scale:.3f}, {float(f'{1 / tails:.3g}'):g})"


def _student(x: Floats, centre: float, scale: float, tails: float) -> Floats:
    """The log density but for a constant, with 1/`tails` degrees of freedom."""
    return np.asarray(-(1 / tails + 1) / 2 * np.log1p(tails * ((x - centre) / scale) ** 2))


def _beta(x: Floats, a: float, b: float) -> Floats:
    """The same of x = artanh(rho), where rho is beta on -1 to 1."""
    return np.asarray(a * log_expit(2 * x) + b * log_expit(-2 * x))
