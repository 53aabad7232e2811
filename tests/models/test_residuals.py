"""The process against the dense covariance of two AR(1) series, typed afresh here."""

import numpy as np
import pytest
from scipy import stats

from yearclass.foundation.runtime import float64
from yearclass.models import residuals
from yearclass.stocks.draws import Draws

PROCESS = {"sigma": 0.5, "rho": -0.4, "drift_sigma": 0.7, "drift_rho": 0.9}
COUNT = 200_000


def covariances(years):
    lags = abs(np.subtract.outer(years, years))
    return 0.25 * (-0.4) ** lags, 0.49 * 0.9**lags


def test_paths_are_stationary():
    shocks = np.random.default_rng(0).standard_normal((4, 2, COUNT))
    states = [residuals.stationary(PROCESS, *shocks[0])]
    for z in shocks[1:]:
        states.append(residuals.step("numpy", PROCESS, states[-1], *z))
    paths = [residuals.log_residual("numpy", state) for state in states]
    assert np.cov(paths) == pytest.approx(sum(covariances(np.arange(4))), abs=0.01)
    assert np.std(paths) == pytest.approx(residuals.TOTAL_SIGMA("numpy", **PROCESS), abs=0.005)


def test_known_year_classes_condition_a_draw_as_if_they_had_been_fitted():
    """Years 0 to 2 are fitted, 4 and 5 become known, and 7 is forecast."""
    rng, seen = np.random.default_rng(0), np.array([0.3, -0.2, 0.5, -1.5, -1.0])
    fast, slow = covariances(np.array([0, 1, 2, 4, 5, 7]))
    total = fast + slow
    weights = np.linalg.solve(total[:3, :3], slow[2, :3])
    error = np.sqrt(slow[2, 2] - weights @ slow[2, :3])
    drift = rng.normal(weights @ seen[:3], error, COUNT)
    columns = PROCESS | {"residual": 0.5 - drift, "drift_residual": drift, "drift_error": error}

    state = residuals.last_fitted(columns, *rng.standard_normal((2, COUNT)))
    for known in (None, -1.5, -1.0, None, None):
        state = residuals.step("numpy", columns, state, *rng.standard_normal((2, COUNT)))
        if known is not None:
            state = residuals.observe("numpy", state, known)
            np.testing.assert_allclose(residuals.log_residual("numpy", state), known)
    found, weights = (
        residuals.log_residual("numpy", state),
        np.linalg.solve(total[:5, :5], total[5, :5]),
    )
    exact = (weights @ seen, total[5, 5] - weights @ total[5, :5])
    assert (found.mean(), found.var()) == pytest.approx(exact, abs=0.006)


@pytest.mark.parametrize("sigma", [0.0, 0.5])
@float64()
def test_draws_without_drift_are_plain_ar1_in_jax_too(sigma):
    columns = Draws.fixed("ricker", alpha=1, K=1, sigma=sigma, rho=0.6).process()
    state = residuals.last_fitted(columns, 1.0, 1.0)
    assert residuals.log_residual("numpy", state) == pytest.approx([sigma])
    state = residuals.observe("jax", residuals.step("jax", columns, state, 1.0, 1.0), 0.3)
    state = residuals.step("jax", columns, state, 2.0, 1.0)
    assert residuals.log_residual("jax", state).tolist() == pytest.approx([0.18 + 1.6 * sigma])


@pytest.mark.parametrize("backend", ["numpy", "jax"])
@float64()
def test_any_ar1_series_and_the_lognormal_mean(backend):
    after = residuals.ar1(backend, 0.5, 2.0, rho=-0.6, sigma=3.0)
    assert float(after) == pytest.approx(-0.3 + 2.4 * 2)
    assert float(residuals.ar1_shock(backend, 0.5, after, -0.6, 3.0)) == pytest.approx(2)
    assert float(residuals.shock_sd(backend, -0.6, 3.0)) == pytest.approx(2.4)
    assert float(residuals.stationary_sd(backend, -0.6, 2.4)) == pytest.approx(3)
    assert float(residuals.lognormal_mean(backend, 0.7)) == pytest.approx(stats.lognorm(0.7).mean())
