"""The filter's arithmetic against the textbook's dense matrices."""

import jax
import numpy as np
import pytest

from yearclass.foundation.runtime import float64
from yearclass.projections.simulation.assessing import kalman

RNG = np.random.default_rng(3)
H, MEAN = RNG.normal(size=(3, 4)), RNG.normal(size=4)
P, R = (x @ x.T for x in (RNG.normal(size=(4, 4)), RNG.normal(size=(3, 3))))
OBSERVED = np.array([[0.5, -1.0, 2.0], [0.5, np.nan, 2.0], [0.5, -1.0, 2.0]]).T  # by draw


@pytest.fixture(scope="module")
def updated():
    """The second draw lacks a value, and the third has a covariance that is not positive."""
    prior = kalman.Normal(np.tile(MEAN[:, None], 3), np.stack([P, P, -P], axis=-1))
    with float64():
        update = jax.jit(lambda x: kalman.update(x, _linear, OBSERVED, R[..., None], 0 * x.mean))
        return jax.tree.map(np.asarray, update(prior))


def _linear(state):
    return jax.numpy.asarray(H) @ state


@pytest.mark.parametrize("draw", [0, 1])
def test_an_update_is_the_conditional_normal(updated, draw):
    after, failed, pull = updated
    seen = np.isfinite(OBSERVED[:, draw])
    h = H[seen]
    gain = P @ h.T @ np.linalg.inv(h @ P @ h.T + R[np.ix_(seen, seen)])
    assert after.mean[:, draw] == pytest.approx(MEAN + gain @ (OBSERVED[seen, draw] - h @ MEAN))
    assert after.covariance[..., draw] == pytest.approx(P - gain @ h @ P)
    assert P @ pull[:, draw] == pytest.approx(after.mean[:, draw] - MEAN)
    assert not failed[draw]


def test_a_draw_that_fails_is_marked_and_keeps_its_prior(updated):
    after, failed, _ = updated
    assert failed[2]
    assert after.mean[:, 2] == pytest.approx(MEAN)
