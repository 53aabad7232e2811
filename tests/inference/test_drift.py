"""Drift and forecasts against the dense covariance of two AR(1) series, typed afresh here."""

import numpy as np
import pytensor
import pytest
from scipy import stats

from yearclass.foundation.errors import InputError
from yearclass.inference.ensemble import Fits
from yearclass.inference.fit_curves import fit
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.natural_model import build
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.residuals import drift
from yearclass.models.catalogue import curve
from yearclass.reports import fit_figures
from yearclass.stocks.pairs import Pairs


@pytest.fixture(scope="module", params=[None, "file"])
def fits(request, spells):
    return fit(spells, "ricker", ar1=True, drift=True, recruitment_cv=request.param)


def covariances(years, p):
    """Of the fast part and of the drift, by (..., year, year)."""
    lags, p = abs(years - years[:, None]), {n: np.array(x)[..., None, None] for n, x in p.items()}
    return p["sigma"] ** 2 * p["rho"] ** lags, p["drift_sigma"] ** 2 * p["drift_rho"] ** lags


def noise(fits):
    return np.diag(fits.pairs.recruitment_cv**2) if fits.settings.recruitment_cv else 0.0


def ricker(ssb, p):
    return np.log(np.array(p["alpha"])[..., None] * ssb) - ssb / np.array(p["K"])[..., None]


def one_draw(fits, i):
    p = {name: float(x[0, i]) for name, x in fits[0].posterior.items()}
    return p, np.log(fits.pairs.recruitment) - ricker(fits.pairs.ssb, p)


def test_the_sampled_likelihood_and_each_year_given_the_others(fits):
    assert fits.converged
    for i in (0, 500, 999):
        p, errors = one_draw(fits, i)
        covariance = sum(covariances(fits.pairs.year, p)) + noise(fits)
        total = fits[0].tree["sample_stats/log_likelihood_total"][0, i]
        exact = stats.multivariate_normal(cov=covariance).logpdf(errors)
        assert total == pytest.approx(exact, abs=1e-4)
        precision = np.linalg.inv(covariance)
        spread = np.diag(precision) ** -0.5
        exact = stats.norm(0, spread).logpdf(precision @ errors * spread**2)
        assert fits[0].tree["log_likelihood/log_recruitment"][0, i].values == pytest.approx(exact)


def test_paths_of_the_drift_have_its_exact_distribution_given_the_data(fits):
    p, errors = one_draw(fits, 0)
    fast, slow = covariances(fits.pairs.year, p)
    copies = {name: np.full(20_000, x) for name, x in p.items()}
    found = drift.draw_states(fits[0]._problem, copies, np.random.default_rng(0))
    paths = [(found["drift_residual"], slow)]
    if fits.settings.recruitment_cv:
        paths.append((np.log(found["true_recruitment"]) - ricker(fits.pairs.ssb, p), fast + slow))
    for path, before in paths:
        gain = before @ np.linalg.inv(fast + slow + noise(fits))
        after = before - gain @ before
        assert path.mean(axis=0) == pytest.approx(gain @ errors, abs=0.04 * after.max() ** 0.5)
        assert np.cov(path.T) == pytest.approx(after, abs=0.05 * after.max())


def test_the_error_of_the_last_drift_is_given_the_last_true_residual(fits):
    row = fits.draws(1).table.drop(columns="curve").iloc[0]
    fast, slow = covariances(fits.pairs.year, row.to_dict())
    seen = fast + slow + noise(fits)
    seen[-1, -1] = fast[-1, -1] + slow[-1, -1]
    exact = slow[-1, -1] - slow[-1] @ np.linalg.solve(seen, slow[-1])
    assert row.drift_error**2 == pytest.approx(exact)


def test_a_forecast_has_the_joint_distribution_that_each_draw_implies(fits):
    pairs, n = fits.pairs, len(fits.pairs)
    years, ssb = pairs.year[-1] + np.array([1, 2, 5, 12]), np.array([20.0, 150, 80, 300])
    p = fits.draws(4000, seed=3).table.drop(columns="curve").to_dict("list")
    both = sum(covariances(np.append(pairs.year, years), p))
    gain = both[:, n:, :n] @ np.linalg.inv(both[:, :n, :n] + noise(fits))
    errors = np.log(pairs.recruitment) - ricker(pairs.ssb, p)
    centre = ricker(ssb, p) + np.einsum("dij,dj->di", gain, errors)
    root = np.linalg.cholesky(both[:, n:, n:] - gain @ both[:, :n, n:])
    missed = np.log(fits.forecast(years, ssb, 4000, seed=3)) - centre
    white = np.linalg.solve(root, missed[..., None])[..., 0]
    assert white.mean(axis=0) == pytest.approx(np.zeros(4), abs=0.06)
    assert np.cov(white.T) == pytest.approx(np.eye(4), abs=0.08)


def test_saved_fits_forecast_as_before(fits, spells):
    again = Fits.from_tree(fits.to_tree(), spells)
    np.testing.assert_array_equal(again.forecast([2015], 90), fits.forecast([2015], 90))


@pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
def test_the_density_with_a_covariate_a_regime_and_a_free_memory(spells):
    priors = {"drift_rho": "uniform(0, 1)"}
    settings = FitSettings(drift=True, regime_shifts=[1995], projected_regime=1980, priors=priors)
    problem = FitProblem(curve("cushing").with_covariates(["heat"]), spells, settings)
    model = build(problem)
    point = {x.name: 0.1 * i - 0.3 for i, x in enumerate(model.value_vars)}
    named = model.free_RVs + model.deterministics
    outputs = [model.observedlogp, *model.replace_rvs_by_values(named)]
    found, *values = model.compile_fn(outputs, inputs=model.value_vars)(point)
    p = {x.name: value for x, value in zip(named, values, strict=True) if not x.ndim}
    median = np.log(p["alpha"] * spells.ssb ** p["beta"]) + p["shift_1"] * (spells.year >= 1995)
    median += p["c_heat"] * spells.covariates["heat"]
    exact = stats.multivariate_normal(median, sum(covariances(spells.year, p | {"rho": 0.0})))
    assert found == pytest.approx(exact.logpdf(np.log(spells.recruitment)))


def test_a_simulated_decline_is_followed_and_lasts():
    rng, years = np.random.default_rng(0), np.arange(1970, 2020)
    ssb, truth = rng.lognormal(4, 0.5, 50), np.linspace(0.75, -0.75, 50)
    recruits = rng.lognormal(np.log(3 * ssb) - ssb / 100 + truth, 0.3)
    fits = fit(Pairs(year=years, ssb=ssb, recruitment=recruits), "ricker", ar1=True, drift=True)
    path = np.log(fits[0].productivity())
    assert np.median(path[:, -1] - path[:, 0]) == pytest.approx(-1.5, abs=0.5)
    present = np.log(3 * 50) - 0.5 - 0.75
    with_drift, without = (
        np.median(np.log(x.forecast([2029], 50))) - present for x in (fits, fits.without_drift())
    )
    assert abs(with_drift) < 0.35 < without


def test_without_drift_is_the_fit_that_never_had_it(prawns):
    kept, dropped = {"sigma": "lognormal(-1, 1)"}, {"ricker.drift_ratio": "lognormal(0, 1)"}
    plain = fit(prawns, "ricker", ar1=True, priors=kept)
    found = fit(prawns, "ricker", ar1=True, drift=True, priors=kept | dropped).without_drift()
    assert found.draws().table.equals(plain.draws().table)
    assert found.without_drift() is found


def test_a_forecast_without_drift_carries_ar1_and_the_covariates(spells):
    fits = fit(spells, "ricker", method="mle", ar1=True, covariates="heat", draws=200)
    table = fits.draws(20_000).table
    for given, heat in ((None, spells.covariates["heat"].mean()), ({"heat": [11]}, 11)):
        found = np.log(fits.forecast([2014], [60], 20_000, covariates=given))[:, 0]
        centre = ricker(60, table)[:, 0] + table.c_heat * heat + table.rho**2 * table.residual
        white = (found - centre) / (table.sigma * np.sqrt(1 - table.rho**4))
        assert (white.mean(), white.std()) == pytest.approx((0, 1), abs=0.025)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": [1983]}, "ends with the year class spawned in 1983"),
        ({"years": 3}, "spawning years from 1984"),
        ({"years": [1984.5]}, "cannot forecast 1984.5"),
        ({"years": [1984, 1984]}, "twice"),
        ({"years": []}, "list of finite numbers"),
        ({"ssb": [1, 2]}, r"1 year\(s\) but 2 value"),
        ({"ssb": [-1]}, "ssb"),
        ({"ssb": [np.nan]}, "finite"),
        ({"n": 0}, "number of draws"),
        ({"seed": -1}, "seed"),
        ({"covariates": {"january": [1]}}, "only those that were fitted: none"),
    ],
)
def test_forecasts_that_cannot_be_made(prawns, arguments, message):
    fits = fit(prawns, "ricker", method="mle", draws=50)
    with pytest.raises(InputError, match=message):
        fits.forecast(**{"years": [1984], "ssb": [5]} | arguments)


def test_a_forecast_needs_the_immature_biomass_that_the_curve_does(spells):
    fits = fit(spells, "cannibalism", method="mle", draws=50)
    with pytest.raises(InputError, match="spells: recruitment depends on immature biomass"):
        fits.forecast([2013], [50])


def test_the_figures_follow_the_fitted_drift(fits):
    pairs, table = fits.pairs, fit_figures.fit_table(fits)
    now = table[table.curve == fit_figures.PRESENT].iloc[40]
    p = fits.draws(4000).table
    exact = np.exp(ricker(now.ssb, p)[:, 0] + p.drift_residual).quantile([0.05, 0.5, 0.95])
    assert now[["lower", "median", "upper"]].tolist() == pytest.approx(exact.tolist(), rel=0.05)
    assert "At present productivity" in fit_figures.plot_fit(fits).get_legend_handles_labels()[1]
    new = fits[0].posterior_predictive(2000)
    fast = np.log(new.recruitment) - ricker(pairs.ssb, new) - new.drift_residual
    assert float(fast.var()) == pytest.approx(
        float((new.sigma**2).mean()) + np.sum(noise(fits)) / len(pairs), rel=0.05
    )
