from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from peers import STOCKS, load
from scipy import optimize, stats

from yearclass.foundation.errors import InputError
from yearclass.inference.fit_curves import fit
from yearclass.models.catalogue import curve
from yearclass.stocks.pairs import Pairs


def mle(data, curves, **settings):
    return fit(data, curves, **{"method": "mle", "draws": 50} | settings)


def test_tiger_prawn_ricker(prawns):
    (ricker,) = mle(prawns, "ricker")
    assert ricker.estimates["alpha"] == pytest.approx(4.509746, abs=5e-7)
    assert 1 / ricker.estimates["K"] == pytest.approx(0.0756736, abs=5e-8)
    scores = ricker.diagnostics()
    assert scores["ssq"] == pytest.approx(1.633811, abs=5e-7)
    assert scores["s2"] == pytest.approx(1.633811 / 12, abs=5e-8)
    assert scores["aic_least_squares"] == pytest.approx(-26.0740, abs=5e-5)


@pytest.mark.parametrize("form", ["beverton-holt", "a*S/(b + S)"])
def test_tiger_prawn_beverton_holt(prawns, form):
    (found,) = mle(prawns, form)
    values = (
        found.estimates if "a" in found.estimates else found.curve.convert(found.estimates, "a-b")
    )
    assert values["a"] == pytest.approx(27.36630, abs=5e-6)
    assert values["b"] == pytest.approx(4.004886, abs=5e-7)
    assert found.diagnostics()["ssq"] == pytest.approx(1.733437, abs=5e-7)


def test_tiger_prawn_ricker_with_cyclones(prawns):
    (ricker,) = mle(prawns, "ricker", covariates=["january", "february"])
    assert ricker.estimates["alpha"] == pytest.approx(3.907395, abs=5e-7)
    assert 1 / ricker.estimates["K"] == pytest.approx(0.0567561, abs=5e-8)
    assert ricker.estimates["c_january"] == pytest.approx(-0.00293652, abs=5e-9)
    assert ricker.estimates["c_february"] == pytest.approx(0.00277464, abs=5e-9)
    assert ricker.diagnostics()["ssq"] == pytest.approx(0.381450, abs=5e-7)
    assert ricker.diagnostics()["aic_least_squares"] == pytest.approx(-42.4397, abs=5e-5)


@pytest.mark.parametrize("name", STOCKS)
def test_global_optimum_on_real_stocks(shared, name):
    stock, reference = load(shared, name)
    theirs = {"beverton-holt": "bevholt", "ricker": "ricker", "hockey-stick": "segreg"}
    for found in mle(stock, list(theirs)):
        check, scores = (
            reference["sr_fits"][theirs[found.curve.name]]["global_check"],
            found.diagnostics(),
        )
        assert scores["converged"]
        assert scores["log_likelihood"] >= check["loglik"] - 1e-4
        pairs = stock.pairs()
        # For two stocks the best breakpoint is within 0.4% of the lowest SSB.
        near = found.curve.name == "hockey-stick" and check["b"] < 1.004 * pairs.ssb.min()
        assert scores["on_boundary"] == (check["on_boundary"] or near)
        assert any("boundary" in warning for warning in found.warnings) == scores["on_boundary"]
        median = np.log(found.curve(pairs.ssb, **found.estimates))
        density = stats.norm(median, found.estimates["sigma"]).logpdf(np.log(pairs.recruitment))
        assert scores["log_likelihood"] == pytest.approx(density.sum(), abs=1e-8)


@given(st.integers(0, 10_000), st.integers(6, 40))
def test_no_breakpoint_on_a_fine_grid_fits_better(seed, n):
    rng = np.random.default_rng(seed)
    ssb = np.round(rng.lognormal(4, 0.8, n)) + 1  # with ties
    recruits = np.minimum(ssb, 50) * rng.lognormal(0, 0.8, n)
    (found,) = mle(Pairs(year=range(n), ssb=ssb, recruitment=recruits), "hockey-stick")
    grid = np.linspace(ssb.min(), ssb.max(), 5000)[:, None]
    best = n * np.log(recruits / np.minimum(ssb, grid)).var(axis=1).min()
    assert found.diagnostics()["ssq"] <= best + 1e-8


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("beverton-holt", {"alpha": 3e4, "K": 0.02}),
        ("smooth-hockey-stick", {"alpha": 3e4, "K": 0.03, "gamma": 0.3}),
        ("cushing", {"alpha": 30, "beta": 0.4}),
        ("deriso-schnute", {"alpha": 3e4, "beta": 40, "gamma": -0.3}),
        ("shepherd", {"alpha": 3e4, "K": 0.02, "beta": 2.5}),
        ("schaefer", {"alpha": 3e4, "beta": 9}),
        ("depensatory-beverton-holt", {"alpha": 3e4, "K": 0.02, "delta": 2.0}),
        ("S/(a + b*S)", {"a": 1e-4, "b": 5e-3}),
        ("S*exp(a - b*S); a real", {"a": 9.0, "b": 30.0}),
    ],
)
def test_a_noise_free_curve_is_recovered(name, truth):
    ssb = np.linspace(0.004, 0.1, 25)
    (found,) = mle(Pairs(year=range(25), ssb=ssb, recruitment=curve(name)(ssb, **truth)), name)
    assert found.converged
    assert found.estimates == pytest.approx(truth | {"sigma": 0}, rel=1e-6, abs=1e-9)


def test_intervals_are_those_of_the_linear_regression(prawns):
    line = stats.linregress(prawns.ssb, np.log(prawns.recruitment / prawns.ssb))
    table = mle(prawns, "ricker", draws=10_000).summary().set_index("parameter")
    ends = line.intercept + line.intercept_stderr * stats.t(12).ppf([0.05, 0.95])
    assert np.log(table.loc["alpha", ["lower", "upper"]].tolist()) == pytest.approx(ends, abs=0.02)
    ends = np.sqrt(1.633811 / stats.chi2(12).ppf([0.95, 0.05]))
    assert table.loc["sigma", ["lower", "upper"]].tolist() == pytest.approx(ends, rel=0.02)


def test_the_raw_scale_takes_zeros_but_gives_no_draws(prawns):
    pairs = replace(prawns, recruitment=np.where(prawns.ssb == 3.2, 0, prawns.recruitment))
    fits = mle(pairs, "ricker", scale="raw")
    best, _ = optimize.curve_fit(
        lambda s, a, k: a * s * np.exp(-s / k), pairs.ssb, pairs.recruitment, (4, 10), ftol=1e-14
    )
    sigma = np.sqrt(
        np.mean((pairs.recruitment - best[0] * pairs.ssb * np.exp(-pairs.ssb / best[1])) ** 2)
    )
    assert list(fits[0].estimates.values()) == pytest.approx([*best, sigma], rel=1e-5)
    with pytest.raises(InputError, match="raw scale"):
        fits.draws()


def test_ar1_is_the_exact_likelihood_across_gaps(spells):
    def loss(x):
        median = x[0] + np.log(spells.ssb) - spells.ssb / np.exp(x[1])
        covariance = np.exp(2 * x[2]) * np.tanh(x[3]) ** abs(spells.year - spells.year[:, None])
        return -stats.multivariate_normal(median, covariance).logpdf(np.log(spells.recruitment))

    best = optimize.minimize(loss, [0, 5, -1, 0.3])
    (found,) = mle(spells, "ricker", ar1=True, draws=500)
    assert found.diagnostics()["log_likelihood"] == pytest.approx(-best.fun, abs=1e-7)
    expected = [*np.exp(best.x[:3]), np.tanh(best.x[3])]
    assert list(found.estimates.values()) == pytest.approx(expected, rel=1e-4)
    # The estimate of rho is biased low, so honest draws lie above it more often than below.
    assert found.posterior.rho.median() > found.estimates["rho"]


def test_a_fixed_breakpoint(prawns):
    (found,) = mle(prawns, "hockey-stick", breakpoint=7.0)
    alpha = np.exp(np.log(prawns.recruitment / np.minimum(prawns.ssb, 7)).mean())
    assert (found.estimates["alpha"], found.estimates["K"]) == (pytest.approx(alpha), 7.0)
    assert found.diagnostics()["s2"] == pytest.approx(found.diagnostics()["ssq"] / 13)


def test_weights_are_akaike_weights(prawns):
    weights = mle(prawns, ["ricker", "beverton-holt"]).weights
    assert weights["ricker"] / weights["beverton-holt"] == pytest.approx(
        (1.733437 / 1.633811) ** 7, 1e-5
    )
