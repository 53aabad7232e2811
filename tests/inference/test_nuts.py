"""The sampler on densities whose answers are known, and against BlackJAX's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from blackjax.mcmc import nuts as blackjax_nuts
from scipy import stats

from yearclass.foundation.runtime import float64
from yearclass.inference.sampling import nuts
from yearclass.inference.sampling.loops import OPTIONS, joined, recurrence
from yearclass.inference.sampling.programs import BUFFER, random_numbers

WIDE = 2.0


def log_density(x, wall=-jnp.inf):
    """The log of a gamma(2), a wide normal, and a normal about the first."""
    lp = 2 * x[0] - jnp.exp(x[0]) - (x[1] / WIDE) ** 2 / 2 - (x[2] - x[0]) ** 2 / 2
    return jnp.where(x[1] > wall, lp, jnp.nan)


@jax.jit(compiler_options=OPTIONS)
@joined
def chain(random, tuning, wall):
    def density(x):
        return *jax.value_and_grad(log_density)(x, wall), x

    return nuts.chain(density, 3, random, tuning)


@float64()
def sample(chains, step, adapt=False, wall=-np.inf):
    rng = np.random.default_rng(0)
    tuning = {"draws": BUFFER, "step": step, "adapt": adapt, "acceptance": 0.8}
    runs = [chain(random_numbers(rng, BUFFER, 3), tuning, wall) for _ in range(chains)]
    steps, rows = map(np.array, zip(*runs, strict=True))
    return steps, dict(zip([*nuts.STATS, "a", "b", "c"], np.moveaxis(rows, -1, 0), strict=True))


def assert_quantiles(draws, distribution):
    """Within 4 standard errors, which independent chains give."""
    chances = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    below = (draws[:, 100:, None] < distribution.ppf(chances)).mean(axis=1)
    assert np.all(abs(below.mean(axis=0) - chances) < 4 * stats.sem(below))


@pytest.mark.parametrize("step", [0.3, 0.8])
def test_draws_are_exact_even_where_the_leapfrog_is_not(step):
    _, rows = sample(100, step)
    assert_quantiles(np.exp(rows["a"]), stats.gamma(2))
    assert_quantiles(rows["b"], stats.norm(0, WIDE))
    assert_quantiles(rows["c"] - rows["a"], stats.norm())
    assert_quantiles(2 * (rows["energy"] + rows["lp"]), stats.chi2(3))


def test_a_wall_is_never_crossed_and_is_reported():
    _, rows = sample(50, 0.4, wall=-WIDE)
    assert_quantiles(rows["b"], stats.truncnorm(-1, np.inf, 0, WIDE))
    assert 0.02 < rows["diverging"].mean() < 0.9
    assert not rows["diverging"][:, 0].any()
    assert sample(1, 0.4, wall=1.0)[1]["diverging"][0, 0]


def test_the_step_is_tuned_to_the_acceptance_rate_and_a_trajectory_has_an_end():
    steps, rows = sample(8, 0.01, adapt=True)
    assert rows["acceptance_rate"].mean() == pytest.approx(0.8, abs=0.01)
    assert sample(8, float(np.median(steps)))[1]["acceptance_rate"].mean() == pytest.approx(
        0.85, abs=0.06
    )
    assert sample(1, 1e-4)[1]["n_steps"].max() == 511


@float64()
def test_trajectories_are_as_long_and_as_accurate_as_blackjax_s():
    def draw(state, key):
        state, info = blackjax_nuts.build_kernel()(key, state, log_density, 0.4, jnp.ones(3), 9)
        return state, (info.num_integration_steps, info.acceptance_rate)

    keys = jax.random.split(jax.random.key(0), 10_000)
    _, (steps, rate) = jax.lax.scan(draw, blackjax_nuts.init(jnp.zeros(3), log_density), keys)
    _, rows = sample(20, 0.4)
    assert rows["n_steps"].mean() == pytest.approx(float(steps.mean()), rel=0.1)
    assert rows["acceptance_rate"].mean() == pytest.approx(float(rate.mean()), abs=0.005)


@float64()
def test_a_recurrence_has_the_values_and_slopes_of_a_scan():
    inputs, first = np.random.default_rng(0).normal(size=(9, 2)), np.ones(2)

    def step(before, given):
        return jnp.sin(before[::-1] * given) + before[0]

    @jax.jit
    @jax.value_and_grad
    def stopped(inputs, count):
        return (recurrence(step, 2, inputs, count)[:6] ** 2).sum()

    @jax.jit
    @jax.value_and_grad
    def scanned(inputs):
        return (jax.lax.scan(lambda *x: (step(*x),) * 2, first, inputs[:6])[1] ** 2).sum()

    for ours, exact in zip(stopped(inputs, 6), scanned(inputs), strict=True):
        np.testing.assert_allclose(ours, exact)
