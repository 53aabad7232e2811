"""A fitted series with drift: the Kalman filter over its years, and what follows by going back.

The sampler never sees the two parts of the residual, nor any measurement error in recruitment:
the filter integrates them out. They are drawn afterwards, exactly, for each draw of the parameters.
Series have the year as their last axis. Parameters have one axis fewer.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from yearclass.inference.model.problem import FitProblem
from yearclass.inference.residuals.links import over_gap, simulate_parts
from yearclass.models import residuals
from yearclass.models.residuals import Process, Residual
from yearclass.stocks.checks import Floats


class _Year(NamedTuple):
    process: Process  # from the pair before to this one
    expected: Residual  # given the pairs before
    observed: Floats
    cv: float


class Smoothed(NamedTuple):
    """Means given every year; and each year's distribution given all the others."""

    residual: Floats
    drift_residual: Floats
    centre: Floats
    spread: Floats


def smooth(problem: FitProblem, draws: Mapping[str, Any], seen: Floats) -> Smoothed:
    """For log residuals `seen` with their measurement error (Durbin and Koopman 2012, ch. 4)."""
    rows = []
    # The slope and curvature of later years' log density, along this year's two parts.
    fast = slow = fast_fast = fast_slow = slow_slow = 0.0
    for process, state, observed, cv in reversed(list(_filter(problem, draws, seen))):
        surprise = observed - residuals.log_residual("numpy", state)
        variance = residuals.surprise_variance("numpy", state, cv)
        a, b = residuals.gains("numpy", state, cv)
        along_fast, along_slow = fast_fast * a + fast_slow * b, fast_slow * a + slow_slow * b
        pull = surprise / variance - a * fast - b * slow
        precision = 1 / variance + a * along_fast + b * along_slow
        fast, slow = fast + pull, slow + pull
        rows.append(
            (
                state.residual + state.variance * fast + state.covariance * slow,
                state.drift_residual + state.covariance * fast + state.drift_variance * slow,
                observed - pull / precision,
                1 / np.sqrt(precision),
            )
        )
        rho, drift_rho = process["rho"], process["drift_rho"]
        fast, slow = rho * fast, drift_rho * slow
        fast_fast = rho**2 * (fast_fast - 2 * along_fast + precision)
        fast_slow = rho * drift_rho * (fast_slow - along_fast - along_slow + precision)
        slow_slow = drift_rho**2 * (slow_slow - 2 * along_slow + precision)
    return Smoothed(*(np.moveaxis(np.array(x[::-1]), 0, -1) for x in zip(*rows, strict=True)))


def draw_states(
    problem: FitProblem, draws: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, Floats]:
    """One path of `drift_residual` for each draw, with `true_recruitment` if it is uncertain.

    A path simulated without the data is moved by as much as the data move its mean.
    """
    data = problem.data()
    cv, (fast, slow) = data["recruitment cv"], simulate_parts(draws, data["years since last"], rng)
    log_curve = problem.log_curve(draws, draws.get("true_ssb"))
    invented = log_curve + fast + slow + cv * rng.standard_normal(fast.shape)
    moved = smooth(problem, draws, np.log(problem.pairs.recruitment) - invented)
    found = {"drift_residual": slow + moved.drift_residual}
    if problem.settings.recruitment_cv is not None:
        logs = log_curve + fast + moved.residual + found["drift_residual"]
        found["true_recruitment"] = np.exp(logs)
    return found


def last_error(problem: FitProblem, draws: Mapping[str, Any]) -> Floats:
    """The SD of the last year's drift, given the data, the parameters and that year's residual."""
    *_, last = _filter(problem, draws, np.zeros(len(problem.pairs)))  # the data do not move it
    return np.asarray(np.sqrt(residuals.observe("numpy", last.expected, 0.0).drift_variance))


def _filter(problem: FitProblem, draws: Mapping[str, Any], seen: Floats) -> Iterator[_Year]:
    data, state = problem.data(), Residual(0.0, 0.0)
    gaps, by_year = data["years since last"], np.ascontiguousarray(np.moveaxis(seen, -1, 0))
    processes = {gap: over_gap(draws, gap) for gap in set(gaps)}
    for gap, observed, cv in zip(gaps, by_year, data["recruitment cv"], strict=True):
        state = residuals.expect("numpy", processes[gap], state)
        yield _Year(processes[gap], state, observed, cv)
        state = residuals.observe("numpy", state, observed, cv)
