"""A known series of log residuals: the Kalman filter over its years, and the way back, in NumPy.

Series have the year as their last axis, and `draws` of the process's parameters one axis fewer.
`gaps` are the years since the pair before, and `cv` the SDs of measurement error by year.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from yearclass.models import residuals
from yearclass.models.links import Floats, over_gap, simulate_parts
from yearclass.models.residuals import Process, Residual


class _Year(NamedTuple):
    process: Process  # from the pair before to this one
    expected: Residual  # given the pairs before
    observed: Floats
    cv: Any


class Smoothed(NamedTuple):
    """Means given every year; and each year's distribution given all the others."""

    residual: Floats
    drift_residual: Floats
    centre: Floats
    spread: Floats


def smooth(draws: Process, seen: Floats, gaps: Floats, cv: Any) -> Smoothed:
    """For log residuals `seen` with their measurement error (Durbin and Koopman 2012, ch. 4)."""
    rows = []
    # The slope and curvature of later years' log density, along this year's two parts.
    fast = slow = fast_fast = fast_slow = slow_slow = 0.0
    for process, state, observed, error in reversed(list(_filter(draws, seen, gaps, cv))):
        surprise = observed - residuals.log_residual("numpy", state)
        variance = residuals.surprise_variance("numpy", state, error)
        a, b = residuals.gains("numpy", state, error)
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


def draw_parts(
    draws: Process, seen: Floats, gaps: Floats, cv: Any, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """One path of the fast part and one of the drift for each draw, given the series.

    A path simulated without the data is moved by as much as the data move its mean.
    """
    fast, slow = simulate_parts(draws, gaps, rng)
    invented = fast + slow + cv * rng.standard_normal(fast.shape)
    moved = smooth(draws, seen - invented, gaps, cv)
    return fast + moved.residual, slow + moved.drift_residual


def last_error(draws: Process, gaps: Floats, cv: Any) -> Floats:
    """The SD of the last year's drift, given the data, the parameters and that year's residual."""
    *_, last = _filter(draws, np.zeros(len(gaps)), gaps, cv)  # the data do not move it
    variance = residuals.observe("numpy", last.expected, 0.0).drift_variance
    return np.asarray(np.sqrt(np.maximum(variance, 0.0)))


def surprises(draws: Process, seen: Floats, gaps: Floats, cv: Any) -> Floats:
    """Each year's distance from what the earlier years led to expect, in its own SDs."""
    rows = [
        (observed - residuals.log_residual("numpy", state))
        / np.sqrt(residuals.surprise_variance("numpy", state, error))
        for _, state, observed, error in _filter(draws, seen, gaps, cv)
    ]
    return np.stack(rows, axis=-1)


def _filter(draws: Process, seen: Floats, gaps: Floats, cv: Any) -> Iterator[_Year]:
    state, by_year = Residual(0.0, 0.0), np.ascontiguousarray(np.moveaxis(seen, -1, 0))
    processes = {gap: over_gap(draws, gap) for gap in set(gaps)}
    for gap, observed, error in zip(gaps, by_year, np.moveaxis(cv, -1, 0), strict=True):
        state = residuals.expect("numpy", processes[gap], state)
        yield _Year(processes[gap], state, observed, error)
        state = residuals.observe("numpy", state, observed, error)
