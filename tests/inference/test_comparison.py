from dataclasses import replace

import arviz_stats
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from yearclass.inference import comparison
from yearclass.inference.fit_curves import fit
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.residuals.series import conditional_log_likelihood
from yearclass.models.catalogue import curve
from yearclass.models.links import simulate
from yearclass.stocks.pairs import Pairs


def problem_of(pairs, **settings):
    return FitProblem(curve("beverton-holt"), pairs, FitSettings(**settings))


def log_median(ssb):
    return np.log(2 * ssb / (1 + ssb / 80))


@given(st.floats(-0.95, 0.95), st.floats(0.1, 2))
def test_ar1_conditionals_are_those_of_the_joint_normal(spells, rho, sigma):
    draw = {"alpha": 2.0, "K": 80.0, "sigma": sigma, "rho": rho}
    errors = np.log(spells.recruitment) - log_median(spells.ssb)
    precision = np.linalg.inv(sigma**2 * rho ** abs(spells.year - spells.year[:, None]))
    own = np.diag(precision)
    exact = stats.norm(0, own**-0.5).logpdf(precision @ errors / own)
    assert conditional_log_likelihood(problem_of(spells, ar1=True), draw) == pytest.approx(exact)


@pytest.mark.parametrize("nu", [None, 3.0])
@pytest.mark.parametrize("row", [0, 6, 7, 15, 29])
def test_a_years_latent_values_are_integrated_out(spells, nu, row):
    problem = problem_of(spells, ar1=True, ssb_cv="file", recruitment_cv="file")
    draw = {"alpha": 2.0, "K": 80.0, "sigma": 0.5, "rho": 0.6, "ssb_mean": 0.1, "ssb_sd": 0.6}
    draw |= {"true_ssb": 1.1 * spells.ssb, "true_recruitment": 0.9 * spells.recruitment}
    true = np.log(draw["true_recruitment"]) - log_median(draw["true_ssb"])
    shock = stats.t(nu) if nu else stats.norm()

    e = np.linspace(-12, 12, 4001)
    carried = np.append(0, 0.6 ** np.diff(spells.year))
    scale = 0.5 * np.sqrt(1 - carried**2)
    of_e = shock.pdf((e - carried[row] * true[row - 1]) / scale[row])
    if row < 29:
        of_e *= shock.pdf((true[row + 1] - carried[row + 1] * e) / scale[row + 1])
    x = np.log(spells.ssb[row]) + np.linspace(-2, 2, 301)[:, None]
    of_x = stats.norm(np.log(spells.ssb).mean() + 0.1, 0.6).pdf(x)
    of_x *= stats.norm(x, spells.ssb_cv[row]).pdf(np.log(spells.ssb[row]))
    seen = stats.norm(log_median(np.exp(x)) + e, spells.recruitment_cv[row])
    exact = np.average(seen.pdf(np.log(spells.recruitment[row])), weights=of_x * of_e)

    found = conditional_log_likelihood(problem, draw | ({"nu": nu} if nu else {}))
    assert found[row] == pytest.approx(np.log(exact), abs=1e-3)


def test_simulated_residuals_are_stationary_across_gaps():
    values = {"sigma": np.full(100_000, 0.5), "rho": -0.6}
    errors = simulate(values, np.array([0.0, 1, 3]), np.random.default_rng(0))
    years = np.array([0, 1, 4])
    assert np.cov(errors.T) == pytest.approx(
        0.25 * (-0.6) ** abs(years - years[:, None]), abs=0.005
    )


def test_loo_agrees_with_arviz(prawn_fits):
    found = prawn_fits["beverton-holt"]
    theirs = arviz_stats.loo(found.tree, reff=1.0)
    assert found.diagnostics()["elpd"] == pytest.approx(theirs.elpd, abs=0.02)
    assert found.diagnostics()["elpd_se"] == pytest.approx(theirs.se, abs=0.02)


@pytest.fixture(scope="module")
def lever():
    """Simulated: a last year at so high an SSB that it alone decides the Ricker curve's fall."""
    ssb = np.append(np.linspace(1, 3, 11), 15)
    noise = np.append(np.random.default_rng(1).normal(0, 0.3, 11), 2.5)
    return Pairs(year=range(2000, 2012), ssb=ssb, recruitment=ssb * np.exp(noise - ssb / 3))


def test_a_year_with_high_pareto_k_is_refitted(lever):
    (found,) = fit(lever, "ricker", draws=4000)
    last = found.tree["loo"].to_dataset().sel(year=2011)
    assert last.pareto_k > 0.7
    assert last.refitted
    assert not any("Pareto" in warning for warning in found.warnings)

    a, k, sigma = np.ix_(np.linspace(-3, 3, 150), np.linspace(-2, 9, 300), np.linspace(-3, 1, 60))
    ratio = np.log(lever.recruitment / lever.ssb)
    errors = stats.norm(a[..., None] - lever.ssb / np.exp(k)[..., None], np.exp(sigma)[..., None])
    by_year = errors.logpdf(ratio)
    prior = stats.norm(ratio.mean(), 2).logpdf(a) + stats.norm(np.log(lever.ssb).mean(), 2).logpdf(
        k
    )
    rest = prior + stats.norm(-0.5, 1).logpdf(sigma) + by_year[..., :-1].sum(axis=-1)
    exact = special.logsumexp(rest + by_year[..., -1]) - special.logsumexp(rest)
    assert float(last.elpd) == pytest.approx(exact, abs=0.1)


def test_a_high_k_that_is_not_refitted_is_named(lever, monkeypatch):
    monkeypatch.setattr(comparison, "MOST_REFITS", 0)
    assert any("Pareto k" in w and "2011" in w for w in fit(lever, "ricker", draws=4000).warnings)


def test_refitting_any_year_under_ar1_and_noise_agrees_with_importance_sampling(
    spells, monkeypatch
):
    settings = {"ar1": True, "recruitment_cv": "file"}
    smoothed = fit(spells, "constant", **settings)[0].tree["loo"]
    monkeypatch.setattr(comparison, "HIGH_K", -np.inf)
    monkeypatch.setattr(comparison, "MOST_REFITS", 3)
    exact = fit(spells, "constant", **settings)[0].tree["loo"]
    assert exact["refitted"].sum() == 3
    assert exact["elpd"].values == pytest.approx(smoothed["elpd"].values, abs=0.15)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_plain_stacking_agrees_with_arviz(prawn_fits):
    scores = {f.curve.name: arviz_stats.loo(f.tree, pointwise=True) for f in prawn_fits}
    theirs = arviz_stats.compare(scores, round_to="none").weight[list(scores)]
    elpd = np.stack([score.elpd_i.values for score in scores.values()])
    assert comparison.stacking_weights(elpd, 0) == pytest.approx(theirs.to_numpy(), abs=0.01)


def test_curves_that_predict_alike_share_the_weight_and_a_bad_one_loses_it():
    base = np.random.default_rng(0).normal(-1, 0.5, 40)
    weights = comparison.stacking_weights(np.stack([base, base - 0.002, base - 2]))
    assert weights == pytest.approx([0.5, 0.5, 0], abs=0.04)
    assert weights[2] < 1e-6
    assert weights.sum() == pytest.approx(1)


def test_the_true_curve_wins_and_its_slope_is_known():
    rng = np.random.default_rng(0)
    ssb = rng.uniform(2, 400, 60)
    dome = Pairs(year=range(60), ssb=ssb, recruitment=rng.lognormal(np.log(ssb) - ssb / 100, 0.3))
    fits = fit(dome)
    assert fits.weights["ricker"] > 0.9
    assert not fits["ricker"].warnings
    assert set(fits["ricker"].sensitivity().diagnosis) == {"the data decide"}

    flat = fit(replace(dome, ssb=ssb + 300, recruitment=rng.lognormal(0, 0.3, 60)))
    for name in ("beverton-holt", "hockey-stick"):
        assert any("slope" in w and "Fcrash" in w for w in flat[name].warnings)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_power_scaling_agrees_with_arviz(prawn_fits):
    found = prawn_fits["beverton-holt"]
    tree = found.tree.copy()
    tree["posterior"] = np.log(found.posterior)
    theirs = arviz_stats.psense(tree, group="prior")
    ours = found.sensitivity().set_index("parameter").prior
    for name in ("alpha", "K", "sigma"):
        assert ours[name] == pytest.approx(float(theirs[name]), rel=0.05)


def test_spells_are_pointed_out_unless_they_are_modelled(spells):
    assert any("Set ar1" in w for w in fit(spells, "beverton-holt").warnings)
    assert not any("ar1" in w for w in fit(spells, "ricker", method="mle", ar1=True).warnings)
