"""The statistics of draws against ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from yearclass.inference import diagnostics
from yearclass.inference.sensitivity import power_scaling


@pytest.mark.parametrize("shape", [(4, 1000), (2, 51), (3, 200)])
@pytest.mark.parametrize(("rho", "apart"), [(0, 0), (-0.6, 0), (0.9, 0), (0.999, 0), (0.5, 2)])
def test_r_hat_and_effective_size(shape, rho, apart):
    draws = signal.lfilter([1], [1, -rho], np.random.default_rng(0).standard_t(3, shape))
    draws[0] += apart
    draws[:, 10:14] = draws[:, [9]]  # ties, as from rejected proposals
    assert diagnostics.r_hat(draws) == pytest.approx(array_stats.rhat(draws))
    assert diagnostics.effective_size(draws) == pytest.approx(array_stats.ess(draws))


@pytest.mark.parametrize("draws", [100, 4000])
@pytest.mark.parametrize("spread", [0.01, 0.5, 4])
def test_pareto_smoothing(draws, spread):
    log_weights = spread * np.random.default_rng(0).normal(size=draws) ** 2
    expected, expected_k = array_stats.psislw(-log_weights)
    smoothed, k = diagnostics.pareto_smoothed(log_weights)
    assert k == pytest.approx(expected_k)
    assert smoothed == pytest.approx(expected)


@pytest.mark.parametrize("power", [1, 2, 3])
def test_power_scaling(power):
    draws = np.random.default_rng(0).normal(size=(4, 500))
    component = draws**power
    weights = [np.exp((x - 1) * component) for x in (1 / 1.01, 1.01)]
    expected = array_stats.power_scale_sense(
        draws, *weights, 1 / 1.01, 1.01, chain_axis=0, draw_axis=1
    )
    assert power_scaling(draws, component) == pytest.approx(expected)


def test_stuck_chains_count_as_the_worst():
    still, apart = np.ones((4, 100)), np.arange(4.0)[:, None] * np.ones(100)
    for draws in (still, apart):
        assert not diagnostics.r_hat(draws) < 99
        assert not diagnostics.effective_size(draws) > 10
        assert diagnostics.pareto_smoothed(draws.ravel())[1] == np.inf
