"""The two parts of the residual in a fit with drift.

The sampler never sees them, nor any measurement error in recruitment: the Kalman filter integrates
them out. They are drawn afterwards, exactly, for each draw of the parameters.
Series have the year as their last axis. Parameters have one axis fewer.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from yearclass.inference.model.problem import FitProblem
from yearclass.models import smoother
from yearclass.stocks.checks import Floats


def smooth(problem: FitProblem, draws: Mapping[str, Any], seen: Floats) -> smoother.Smoothed:
    """For log residuals `seen` with their measurement error."""
    return smoother.smooth(draws, seen, *_gaps_and_cv(problem))


def draw_states(
    problem: FitProblem, draws: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, Floats]:
    """One path of `drift_residual` for each draw, with `true_recruitment` if it is uncertain."""
    log_curve = problem.log_curve(draws, draws.get("true_ssb"))
    seen = np.log(problem.pairs.recruitment) - log_curve
    fast, slow = smoother.draw_parts(draws, seen, *_gaps_and_cv(problem), rng)
    if problem.settings.recruitment_cv is None:
        return {"drift_residual": slow}
    return {"drift_residual": slow, "true_recruitment": np.exp(log_curve + fast + slow)}


def last_error(problem: FitProblem, draws: Mapping[str, Any]) -> Floats:
    """The SD of the last year's drift, given the data, the parameters and that year's residual."""
    return smoother.last_error(draws, *_gaps_and_cv(problem))


def _gaps_and_cv(problem: FitProblem) -> tuple[Floats, Floats]:
    data = problem.data()
    return data["years since last"], data["recruitment cv"]
