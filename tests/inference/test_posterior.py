"""Posteriors against brute-force integration of the model, which is typed afresh here."""

from dataclasses import replace

import arviz_stats
import numpy as np
import pytest
from scipy import special, stats

from yearclass.foundation.cautions import Severity
from yearclass.inference.fit_curves import fit
from yearclass.inference.sampling import bayes, chains
from yearclass.stocks.pairs import Pairs

SHAPES = {
    "beverton-holt": lambda s, k: np.log(s / (1 + s / k)),
    "ricker": lambda s, k: np.log(s) - s / k,
    "hockey-stick": lambda s, k: np.log(np.minimum(s, k)),
}
SIGMA_PRIOR = stats.norm(-0.5, 1)  # of its log


def cells(*ranges):
    """An open mesh of the midpoints of equal cells."""
    return np.ix_(*(low + (high - low) * (np.arange(n) + 0.5) / n for low, high, n in ranges))


def normal_log_likelihood(errors, log_sigma):
    return -0.5 * (errors**2).sum(axis=-1) * np.exp(-2 * log_sigma) - errors.shape[-1] * log_sigma


def assert_matches(log_density, axes, draws):
    """Each axis's mean and quantiles agree with the draws, within 4 Monte Carlo errors."""
    mass = special.softmax(log_density)
    for i, (axis, sampled) in enumerate(zip(axes, draws, strict=True)):
        x, sampled = axis.ravel(), np.asarray(sampled)
        marginal = mass.sum(axis=tuple(j for j in range(mass.ndim) if j != i))
        assert abs(sampled.mean() - marginal @ x) < 4 * arviz_stats.mcse(sampled)
        for p in (0.05, 0.5, 0.95):
            exact = np.interp(p, marginal.cumsum(), x + (x[1] - x[0]) / 2)
            error = arviz_stats.mcse(sampled, method="quantile", prob=p)
            assert abs(np.quantile(sampled, p) - exact) < 4 * error


@pytest.mark.parametrize("name", SHAPES)
def test_default_posterior(prawns, prawn_fits, name):
    s, r = prawns.ssb, prawns.recruitment
    ends = np.log([s.min(), s.max()]) if name == "hockey-stick" else (-4, 9)
    log_alpha, log_k, log_sigma = axes = cells((-1, 7, 400), (*ends, 400), (-2, 0.5, 100))
    errors = np.log(r) - log_alpha[..., None] - SHAPES[name](s, np.exp(log_k)[..., None])
    prior = stats.norm(np.log(r / s).mean(), 2).logpdf(log_alpha) + SIGMA_PRIOR.logpdf(log_sigma)
    prior = prior + (
        log_k if name == "hockey-stick" else stats.norm(np.log(s).mean(), 2).logpdf(log_k)
    )
    found = prawn_fits[name]
    assert found.converged
    draws = [np.log(found.posterior[p]) for p in ("alpha", "K", "sigma")]
    assert_matches(prior + normal_log_likelihood(errors, log_sigma), axes, draws)


def test_the_schaefer_curve_converges_despite_its_wall(prawns):
    (found,) = fit(prawns, "schaefer", seed=2)
    s, r = prawns.ssb, prawns.recruitment
    log_alpha, log_beta, log_sigma = axes = cells(
        (-0.5, 2.2, 200), (-9, -np.log(24), 1000), (-2, 0.5, 60)
    )
    errors = np.log(r / s / (1 - np.exp(log_beta)[..., None] * s)) - log_alpha[..., None]
    prior = stats.norm(np.log(r / s).mean(), 2).logpdf(log_alpha) + SIGMA_PRIOR.logpdf(log_sigma)
    prior = prior + stats.norm(-1.5 - np.log(s).mean(), 1.5).logpdf(log_beta)
    draws = [np.log(found.posterior[p]) for p in ("alpha", "beta", "sigma")]
    assert found.converged
    assert_matches(prior + normal_log_likelihood(errors, log_sigma), axes, draws)


def test_given_priors_are_in_the_datas_units_with_a_covariate(prawns):
    priors = {"alpha": "normal(3, 2)", "hockey-stick.c_january": "normal(-0.001, 0.001)"}
    (found,) = fit(prawns, "hockey-stick", breakpoint=9, covariates="january", priors=priors)
    alpha, c, log_sigma = axes = cells((1, 5, 200), (-0.006, 0.003, 200), (-2.2, 0.3, 100))
    median = (
        np.log(alpha[..., None] * np.minimum(prawns.ssb, 9))
        + c[..., None] * prawns.covariates["january"]
    )
    prior = stats.norm(3, 2).logpdf(alpha) + stats.norm(-0.001, 0.001).logpdf(c)
    density = prior + SIGMA_PRIOR.logpdf(log_sigma)
    density = density + normal_log_likelihood(np.log(prawns.recruitment) - median, log_sigma)
    draws = found.posterior
    assert_matches(density, axes, [draws.alpha, draws.c_january, np.log(draws.sigma)])
    assert (draws.K == 9).all()


def test_steepness_prior(prawns, biology):
    priors = {"h": "shertzer-conn", "R0": "lognormal(3, 0.5)"}
    (found,) = fit(prawns, "beverton-holt", biology=biology, priors=priors)
    h, log_r0, log_sigma = axes = cells((0.2, 1, 300), (2, 4.5, 200), (-2, 0.5, 100))
    k0, s = 2 * np.exp(-0.5) / (1 - np.exp(-0.5)), prawns.ssb
    steep, r0 = h[..., None], np.exp(log_r0)[..., None]
    median = 4 * steep * r0 * s / (r0 * k0 * (1 - steep) + (5 * steep - 1) * s)
    prior = stats.beta(5.94, 1.97).logpdf(h) + stats.norm(3, 0.5).logpdf(log_r0)
    density = prior + SIGMA_PRIOR.logpdf(log_sigma)
    density = density + normal_log_likelihood(np.log(prawns.recruitment / median), log_sigma)
    draws = found.posterior
    assert_matches(density, axes, [draws.h, np.log(draws.R0), np.log(draws.sigma)])
    assert np.allclose(draws.h, draws.alpha * k0 / (4 + draws.alpha * k0), rtol=1e-6)


@pytest.mark.parametrize("cv", [None, "file"])
def test_ar1_across_gaps_with_and_without_noisy_recruitment(spells, cv):
    fits = fit(spells, "constant", ar1=True, recruitment_cv=cv)
    level, log_sigma, rho = axes = cells((1.5, 7, 300), (-2.5, 1, 90), (-1, 1, 150))
    lags, y = abs(spells.year - spells.year[:, None]), np.log(spells.recruitment)
    process = np.exp(2 * log_sigma)[..., None, None] * rho[..., None, None] ** lags
    covariance = process + np.diag(spells.recruitment_cv**2 if cv else 0 * y)
    precision = np.linalg.inv(covariance)
    square = (
        y @ precision @ y - 2 * level * (precision @ y).sum(-1) + level**2 * precision.sum((-1, -2))
    )
    density = stats.norm(y.mean(), 2).logpdf(level) + SIGMA_PRIOR.logpdf(log_sigma)
    density = density + np.log(1 - rho**2) - (square + np.linalg.slogdet(covariance)[1]) / 2
    draws = fits[0].posterior
    assert fits.converged
    assert_matches(density, axes, [np.log(draws.R0), np.log(draws.sigma), draws.rho])
    # A projection starts from the true last residual, and not the one seen through the noise.
    gain = (process[..., -1:, :] @ precision)[..., 0, :]
    last = (special.softmax(density) * (gain @ y - level * gain.sum(-1))).sum()
    residuals = fits.draws(4000).table.residual
    assert residuals.mean() == pytest.approx(last, abs=4 * residuals.std() / np.sqrt(1000))


def test_student_t_errors(prawns):
    (found,) = fit(prawns, "proportional", errors="student-t")
    log_alpha, log_sigma, log_nu = axes = cells((-0.5, 2, 120), (-3, 0.7, 120), (-3, 5.5, 120))
    ratio = np.log(prawns.recruitment / prawns.ssb)
    errors = stats.t(
        2 + np.exp(log_nu)[..., None], log_alpha[..., None], np.exp(log_sigma)[..., None]
    )
    density = stats.norm(ratio.mean(), 2).logpdf(log_alpha) + SIGMA_PRIOR.logpdf(log_sigma)
    density = density + 2 * log_nu - np.exp(log_nu) / 10 + errors.logpdf(ratio).sum(axis=-1)
    assert_matches(
        density,
        axes,
        np.log([found.posterior.alpha, found.posterior.sigma, found.posterior.nu - 2]),
    )


def test_modelling_the_error_in_ssb_undoes_the_flattening():
    rng = np.random.default_rng(0)
    ssb = rng.lognormal(0, 0.6, 128)
    seen = {
        "ssb": rng.lognormal(np.log(ssb), 0.5),
        "recruitment": rng.lognormal(0.8 * np.log(ssb), 0.3),
    }
    pairs = Pairs(year=range(128), **seen)
    naive = fit(pairs, "cushing", method="mle").summary().set_index("parameter")
    (found,) = fit(pairs, "cushing", ssb_cv=0.5)
    assert naive.upper["beta"] < 0.65
    table = found.summary().set_index("parameter")
    assert table.lower["beta"] < 0.8 < table.upper["beta"]
    recovered = np.log(found.posterior.true_ssb).mean(["chain", "draw"])
    assert np.std(recovered.values - np.log(ssb)) < 0.7 * np.std(np.log(pairs.ssb / ssb))


@pytest.mark.parametrize("method", ["bayes", "mle"])
@pytest.mark.parametrize(("s", "r"), [(1e6, 1), (1, 1e6), (1e-6, 1e6)])
def test_units_change_nothing_else(prawns, method, s, r):
    before = fit(prawns, method=method)
    after = fit(
        replace(prawns, ssb=prawns.ssb * s, recruitment=prawns.recruitment * r), method=method
    )
    factor = before.summary().parameter.map({"alpha": r / s, "K": s, "sigma": 1})
    for column in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(
            after.summary()[column], before.summary()[column] * factor, rtol=1e-5
        )
    assert after.weights == pytest.approx(before.weights, abs=1e-8)
    assert after.warnings == before.warnings


def test_the_seed_decides_and_the_cores_do_not(prawns, prawn_fits, monkeypatch):
    monkeypatch.setattr(chains, "cores", lambda: 1)
    assert fit(prawns, "ricker")[0].posterior.equals(prawn_fits["ricker"].posterior)
    assert not fit(prawns, "ricker", seed=2)[0].posterior.equals(prawn_fits["ricker"].posterior)


def test_divergences_lead_to_a_retry_and_then_to_a_warning(prawns, monkeypatch):
    reckless = chains.Effort(0.1, 1)
    monkeypatch.setattr(bayes, "EFFORTS", (reckless, *bayes.EFFORTS))
    steps = []
    retried = fit(prawns, "ricker", progress=steps.append)
    assert retried.converged
    assert retried[0].diagnostics()["attempts"] > 1
    assert any("again" in step for step in steps)

    monkeypatch.setattr(bayes, "EFFORTS", (reckless,))
    failed = fit(prawns, "ricker")
    assert failed[0].diagnostics()["divergences"] > 0
    assert not failed.summary().converged.any()
    first = failed.draws().warnings[0]
    assert (first.code, first.severity) == ("not-converged", Severity.GRAVE)
    assert failed.to_dict()["fits"][0]["converged"] is False
    for shown in (repr(failed), failed._repr_html_(), repr(failed[0]), repr(failed.draws())):
        assert "ricker has not converged" in shown


def test_too_few_draws_are_not_called_converged(prawns):
    fits = fit(prawns, "ricker", chains=2, draws=60)
    assert fits[0].posterior.sizes == {"chain": 2, "draw": 60}
    assert not fits.converged


def test_the_users_model_is_the_one_that_was_sampled(prawns, prawn_fits):
    model = prawn_fits["ricker"].model
    assert list(model.coords["year"]) == list(prawns.year)
    assert model["alpha"] in model.deterministics
    point = {"raw alpha_log__": 0.4, "raw K_log__": 0.2, "raw sigma_log__": -0.3}
    s, r = (x / stats.gmean(x) for x in (prawns.ssb, prawns.recruitment))
    exact = stats.norm(0.4 + np.log(s) - s / np.exp(0.2), np.exp(-0.8)).logpdf(np.log(r)).sum()
    exact += stats.norm(0, [2, 2, 1]).logpdf(list(point.values())).sum()
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(exact)
