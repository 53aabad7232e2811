from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from yearclass.inference.fit_curves import fit
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.priors import read_prior
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.model.scaling import is_unit_free
from yearclass.inference.model.steepness import unfished_ssb_per_recruit
from yearclass.models.catalogue import CURVES, curve

P = np.array([0.05, 0.2, 0.5, 0.8, 0.95])
OWN = [
    "S/(a + b*S)",
    "a*S**d/(b + S**d)",
    "a*S if S < b else a*b",
    "a*S*exp(-b*S - c*J)",
    "a*tanh(S/b)",
    "a*log(1 + S/b)",
]


def quantiles(prior, p=P):
    return prior.value(prior.raw_quantile(p))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lognormal(2, 0.5)", stats.lognorm(0.5, scale=np.exp(2))),
        ("logstudent(2, 0.5, 1e7)", stats.lognorm(0.5, scale=np.exp(2))),
        ("Normal(3, 2)", stats.truncnorm(-1.5, np.inf, 3, 2)),
        ("half-normal(2)", stats.halfnorm(scale=2)),
        ("gamma(3, 0.5)", stats.gamma(3, scale=2)),
        ("uniform(-1, 4)", stats.uniform(0, 4)),
        ("beta(2, 5, 1, 3)", stats.beta(2, 5, 1, 2)),
        ("logitnormal(1, 0.5)", stats.johnsonsb(-2, 2)),
    ],
)
def test_text_gives_that_distribution_within_the_domain(text, expected):
    prior = read_prior("alpha", text).within("alpha", 0, np.inf)
    assert quantiles(prior) == pytest.approx(expected.ppf(P))
    reread = read_prior("alpha", str(prior).partition(", truncated")[0]).within("alpha", 0, np.inf)
    assert quantiles(reread) == pytest.approx(expected.ppf(P), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "mean", "sd"),
    [
        ("h", "thorson-dorn-rockfish", 0.718, 0.158),
        ("sigma", "thorson", 0.74, 0.35),
        ("rho", "thorson", 0.43, 0.28),
    ],
)
def test_published_moments(name, text, mean, sd):
    values = quantiles(read_prior(name, text), (np.arange(5000) + 0.5) / 5000)
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), abs=1e-3)


def test_published_percentiles():
    assert quantiles(read_prior("h", "myers-gadidae"))[1:4] == pytest.approx(
        [0.67, 0.79, 0.87], abs=0.01
    )


@pytest.mark.parametrize("name", [*CURVES, *OWN])
def test_default_priors_mean_the_same_in_any_units(spells, name):
    made = curve(name).with_covariates(["heat"])
    covariates = {"heat": 1.8 * spells.covariates["heat"] + 32, "J": 1e3 * spells.covariates["J"]}
    other = replace(
        spells, ssb=spells.ssb * 1e3, recruitment=spells.recruitment / 50, covariates=covariates
    )
    logs = []
    for pairs in (spells, other):
        problem = FitProblem(made, pairs, FitSettings())
        logs.append(problem.log_curve(problem.prior_draws(30, np.random.default_rng(0))))
    usual = logs[0] > -100
    assert is_unit_free(made)
    assert usual.mean() > 0.3
    assert logs[1][usual] == pytest.approx(logs[0][usual] - np.log(50), abs=1e-7)


@pytest.mark.parametrize(
    "name", ["a*S/(1 + S/1000)", "S*exp(a - b*S); a real", "S**b", "a*log(S)", "a*S**(b*S)"]
)
def test_a_formula_with_units_built_in_is_fitted_with_a_warning(prawns, name):
    fits = fit(prawns, name, method="mle", draws=50)
    assert fits.converged
    assert any("units built in" in warning for warning in fits.warnings)


def test_the_printed_prior_is_the_one_in_use(spells):
    problem = FitProblem(curve("cushing").with_covariates(["heat"]), spells, FitSettings())
    prior, factor = problem.prior_in_units("alpha")
    draws = problem.prior_draws(20_000, np.random.default_rng(0))
    log_s, heat = np.log(spells.ssb).mean(), spells.covariates["heat"].mean()
    assert factor == f" × exp(-{log_s:#.4g}*beta - {heat:#.4g}*c_heat)"
    rest = np.log(draws["alpha"]) + log_s * draws["beta"] + heat * draws["c_heat"]
    assert np.quantile(rest, P) == pytest.approx(np.log(quantiles(prior)), abs=0.1)


@pytest.mark.parametrize(
    "name",
    [
        "beverton-holt",
        "ricker",
        "hockey-stick",
        "smooth-hockey-stick",
        "shepherd",
        "deriso-schnute",
        "schaefer",
        *OWN[:3],
    ],
)
def test_any_curve_has_the_steepness_and_r0_that_were_drawn(spells, biology, name):
    k0, made = unfished_ssb_per_recruit(biology), curve(name).with_covariates(["heat"])
    assert k0 == pytest.approx(2 * np.exp(-0.5) / (1 - np.exp(-0.5)))
    problem = FitProblem(made, spells, FitSettings(priors={"h": "uniform(0.3, 0.9)"}), k0)
    draws = problem.prior_draws(200, np.random.default_rng(0))
    inputs = {p: draws[p] for p in made.parameter_names} | {
        "heat": spells.covariates["heat"].mean()
    }
    b0 = draws["R0"] * k0
    assert made(b0, **inputs) == pytest.approx(draws["R0"], rel=1e-8)
    assert made(0.2 * b0, **inputs) == pytest.approx(draws["h"] * draws["R0"], rel=1e-4)


def test_a_prior_for_one_curve_overrides_the_shared_one(prawns):
    settings = FitSettings(priors={"ricker": {"K": "fixed(5)"}, "K": "fixed(9)"})
    priors = [FitProblem(curve(name), prawns, settings).priors for name in ("ricker", "shepherd")]
    assert [str(found["K"]) for found in priors] == ["fixed(5)", "fixed(9)"]


def test_a_prior_that_the_data_contradict_is_pointed_out(prawns):
    priors = {
        "alpha": "normal(3, 2)",
        "c_january": "normal(0.01, 0.001)",
        "sigma": "lognormal(-3, 0.1)",
    }
    fits = fit(prawns, "hockey-stick", breakpoint=9, covariates="january", priors=priors)
    assert any("pull c_january" in warning for warning in fits.warnings)
    assert not any("pull alpha" in warning for warning in fits.warnings)


def test_a_sympy_curve_is_fitted_like_its_text(prawns):
    a, b, s = sp.symbols("a b S", positive=True)
    (found,) = fit(prawns, a * s * sp.exp(-b * s), method="mle", draws=50)
    assert found.estimates["b"] == pytest.approx(0.0756736, abs=5e-8)
