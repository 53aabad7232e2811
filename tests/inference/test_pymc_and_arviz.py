"""PyMC's and ArviZ's own functions on our fits, each against our own figure.

The fits reuse samplers that other tests compile. benchmarks/pymc_agreement.py runs pm.sample.
"""

from pathlib import Path

import arviz_plots
import arviz_stats
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import yearclass as yc
from yearclass.inference.arviz_tree import with_raw
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.natural_model import build
from yearclass.inference.model.problem import FitProblem
from yearclass.models.catalogue import CURVES
from yearclass.saving.groups import Group, to_bytes

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
QUIET = {"progressbar": False}


@pytest.fixture(autouse=True)
def in_python():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@pytest.fixture(scope="module")
def drifting(spells):
    return yc.fit(spells, "ricker", ar1=True, drift=True, recruitment_cv="file")


def thinned(fit, step):
    return fit.tree.isel(draw=slice(None, None, step), missing_dims="ignore")


def test_the_posterior_predictive_is_ours_and_not_the_prior(prawns, prawn_fits):
    fit = prawn_fits["beverton-holt"]
    drawn = pm.sample_posterior_predictive(thinned(fit, 4), fit.model, random_seed=0, **QUIET)
    theirs = drawn.posterior_predictive.log_recruitment.values.reshape(-1, len(prawns))
    ours = np.log(fit.posterior_predictive(4000).recruitment.values)
    assert theirs.mean(axis=0) == pytest.approx(ours.mean(axis=0), abs=0.05)
    assert theirs.std(axis=0) == pytest.approx(ours.std(axis=0), rel=0.12)
    assert drawn.observed_data.log_recruitment.values == pytest.approx(np.log(prawns.recruitment))


def test_with_drift_it_is_a_whole_new_series(spells, drifting):
    tree = thinned(drifting[0], 40)
    drawn = pm.sample_posterior_predictive(tree, drifting[0].model, random_seed=0, **QUIET)
    p = {name: np.asarray(x).reshape(-1, 1, 1) for name, x in tree.posterior.variables.items()}
    lags = abs(spells.year - spells.year[:, None])
    covariance = p["sigma"] ** 2 * p["rho"] ** lags + p["drift_sigma"] ** 2 * p["drift_rho"] ** lags
    root = np.linalg.cholesky(covariance + np.diag(spells.recruitment_cv**2))
    median = np.log(p["alpha"] * spells.ssb[:, None]) - spells.ssb[:, None] / p["K"]
    series = drawn.posterior_predictive.log_recruitment.values.reshape(median.shape)
    white = np.linalg.solve(root, series - median)[..., 0]
    assert stats.kstest(white.ravel(), "norm").pvalue > 0.01
    assert abs((white[:, 1:] * white[:, :-1]).mean()) < 0.06
    assert white[:, 0].std() == pytest.approx(1, abs=0.25)


def test_the_log_likelihood_and_loo_of_independent_years_are_ours(prawn_fits):
    fit = prawn_fits["hockey-stick"]
    tree = pm.compute_log_likelihood(fit.tree.copy(), model=fit.model, **QUIET)
    xr.testing.assert_allclose(*(x.log_likelihood.log_recruitment for x in (tree, fit.tree)))
    assert arviz_stats.loo(tree).elpd == pytest.approx(fit.diagnostics()["elpd"], abs=0.05)


@pytest.mark.parametrize("kind", ["drift", "steepness", "covariate", "noisy SSB", "noisy recruits"])
def test_the_log_likelihood_by_year_is_that_of_the_fit(kind, prawns, spells, biology, drifting):
    priors = {"alpha": "normal(3, 2)", "hockey-stick.c_january": "normal(-0.001, 0.001)"}
    steep = {"h": "shertzer-conn", "R0": "lognormal(3, 0.5)"}
    (fit,) = {
        "drift": lambda: drifting,
        "steepness": lambda: yc.fit(prawns, "beverton-holt", biology=biology, priors=steep),
        "covariate": lambda: yc.fit(
            prawns, "hockey-stick", breakpoint=9, covariates="january", priors=priors
        ),
        "noisy SSB": lambda: yc.fit(spells, "cushing", ssb_cv="file"),
        "noisy recruits": lambda: yc.fit(spells, "constant", ar1=True, recruitment_cv="file"),
    }[kind]()
    tree = pm.compute_log_likelihood(thinned(fit, 250), model=fit.model, **QUIET)
    total = sum(x.sum("year").values for x in tree.log_likelihood.data_vars.values())
    exact = tree.sample_stats.log_likelihood_total.values
    if kind == "noisy recruits":  # whose true values the sampler draws, and PyMC integrates out
        p, lags = tree.posterior.isel(chain=0, draw=0), abs(spells.year - spells.year[:, None])
        spread = float(p.sigma) ** 2 * float(p.rho) ** lags + np.diag(spells.recruitment_cv**2)
        seen = np.log(spells.recruitment / float(p.R0))
        total, exact = total[0, 0], stats.multivariate_normal(cov=spread).logpdf(seen)
    assert total == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("name", CURVES)
def test_every_curve_s_model_reads_draws_by_our_names(spells, name):
    problem = FitProblem(CURVES[name], spells, FitSettings())
    ours, model = problem.prior_draws(3, np.random.default_rng(0)), build(problem)
    by_year = pm.logp(model["log_recruitment"], np.log(spells.recruitment))
    function = pytensor.function(model.free_RVs, by_year)
    posterior = xr.Dataset({n: (("chain", "draw"), x[None]) for n, x in ours.items()})
    raw = with_raw(problem, xr.DataTree.from_dict({"posterior": posterior})).posterior
    theirs = [function(*(raw[x.name].values[0, i] for x in model.free_RVs)) for i in range(3)]
    exact = stats.norm(problem.log_curve(ours), ours["sigma"][:, None])
    wanted = exact.logpdf(np.log(spells.recruitment))
    wanted[~np.isfinite(wanted).all(axis=1)] = -np.inf  # some year has no recruits
    np.testing.assert_allclose(theirs, wanted, rtol=1e-6)


def test_the_prior_predictive_is_ours_with_truncation_and_moving_units(spells):
    priors = {"sigma": "normal(0.2, 0.5)", "beta": "logitnormal(0, 1)"}
    settings = FitSettings(errors="student-t", priors=priors)
    problem = FitProblem(yc.curve("cushing").with_covariates(["heat"]), spells, settings)
    drawn = pm.sample_prior_predictive(300, build(problem), random_seed=0)
    theirs = drawn.prior.isel(chain=0)
    for name, ours in problem.prior_draws(4000, np.random.default_rng(0)).items():
        assert stats.ks_2samp(theirs[name], ours).pvalue > 0.002, name
    errors = drawn.prior_predictive.log_recruitment.values[0] - problem.log_curve(theirs)
    shares = stats.t(theirs.nu.values[:, None]).cdf(errors / theirs.sigma.values[:, None])
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 0.01


def test_what_pymc_adds_to_a_tree_is_plotted_and_changes_no_result(prawns):
    fits = yc.fit(prawns, "ricker", chains=2, draws=60)
    (fit,), saved = fits, fits.to_tree()
    pm.sample_posterior_predictive(fit.tree, fit.model, extend_inferencedata=True, **QUIET)
    pm.stats.compute_log_prior(fit.tree, model=fit.model, **QUIET)
    plot = arviz_plots.plot_ppc_interval(fit.tree, backend="none")
    assert "log_recruitment" in plot.data
    assert fits.to_tree().identical(saved)
    assert fit.sensitivity().equals(yc.Fits.from_tree(saved, prawns)[0].sensitivity())


def test_a_saved_fit_has_r_hat_for_all_but_its_fixed_parameters(drifting):
    saved = drifting.to_tree()["curve_0/posterior"].to_dataset()
    content = to_bytes([Group.of("posterior", saved)])
    tree = xr.load_datatree(content, engine="netcdf4")
    ours = drifting.summary().set_index("parameter").r_hat.dropna()
    theirs = arviz_stats.rhat(tree, var_names="~drift_rho").data_vars
    assert {n: float(x) for n, x in theirs.items()} == pytest.approx(ours.to_dict(), abs=1e-3)
    assert drifting[0].tree.posterior["drift_rho"].mean(("chain", "draw")) == pytest.approx(0.98)
    assert drifting[0].posterior.drift_rho.shape == (4, 1000)


@pytest.mark.parametrize("version", ["1", "2"])
def test_fits_that_earlier_releases_saved_work_too(version):
    fit = yc.load(Path(__file__).parents[1] / "app" / "formats" / version).fits[0]
    sampled = [*fit.summary().dropna().parameter]
    assert np.isfinite(arviz_stats.rhat(fit.tree, var_names=sampled).dataset.to_dataarray()).all()
    tree = thinned(fit, 25).isel(chain=[0], draw=[0, 1], missing_dims="ignore")
    pm.compute_log_likelihood(tree, model=fit.model, **QUIET)
    total = tree.log_likelihood.log_recruitment.sum("year").values
    assert total == pytest.approx(tree.sample_stats.log_likelihood_total.values, abs=1e-4)
