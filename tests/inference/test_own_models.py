"""`add_recruitment` against dense normal densities, typed afresh here."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import yearclass as yc

RICKER = {"alpha": 2.0, "K": 300.0, "sigma": 0.5}
DRIFT = {"rho": -0.4, "drift_sigma": 0.3, "drift_rho": 0.9}


@pytest.fixture(autouse=True)
def in_python():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@pytest.fixture(scope="module")
def stocks(spells):
    other = replace(spells.select(spells.year > 1995), name="later on")
    return [spells, replace(other, recruitment=other.recruitment * 1.5)]


def exact(pairs, alpha, K, sigma, rho=0.0, drift_sigma=0.0, drift_rho=0.0, recruitment_cv=0.0):
    lags = abs(pairs.year - pairs.year[:, None])
    spread = sigma**2 * rho**lags + drift_sigma**2 * drift_rho**lags
    median = np.log(alpha * pairs.ssb) - pairs.ssb / K
    normal = stats.multivariate_normal(median, spread + recruitment_cv**2 * (lags == 0))
    return normal.logpdf(np.log(pairs.recruitment))


def log_likelihood(model, **point):
    return model.compile_fn(model.observedlogp, inputs=model.value_vars)(point)


def as_posterior(model):
    """A tree as pm.sample would return, with the prior's draws in place of a posterior's."""
    drawn = pm.sample_prior_predictive(4, model, random_seed=0)
    groups = {name: x.to_dataset() for name, x in drawn.children.items()}
    return xr.DataTree.from_dict(groups | {"posterior": groups["prior"]})


@pytest.mark.parametrize("more", [{"rho": 0.6}, {"recruitment_cv": 0.2}, DRIFT])
def test_stocks_end_to_end_or_one_by_one_have_their_own_likelihoods(stocks, more):
    own = [RICKER | more, RICKER | more | {"alpha": 3.0, "sigma": 0.7}]
    with pm.Model() as model:
        yc.add_recruitment("ricker", stocks, **own[0] | {"alpha": [2, 3], "sigma": [0.5, 0.7]})
        yc.add_recruitment("ricker", stocks[1], name="again", **own[0])
    wanted = exact(stocks[0], **own[0]) + exact(stocks[1], **own[1]) + exact(stocks[1], **own[0])
    assert log_likelihood(model) == pytest.approx(wanted)


def test_other_forms_covariates_offsets_and_heavy_tails(spells):
    ssb, offset, heat = spells.ssb * 1.1, np.linspace(-1, 0, 30), spells.covariates["heat"]
    with pm.Model() as model:  # this form's alpha is the inverse of the curve's own
        yc.add_recruitment("beverton-holt", spells, alpha=0.5, beta=0.01, sigma=0.4, nu=4, ssb=ssb)
        yc.add_recruitment("constant", spells, name="b", R0=9, c_heat=0.2, sigma=1, offset=offset)
    logs = np.log(spells.recruitment)
    wanted = stats.t(4, np.log(ssb / (0.5 + 0.01 * ssb)), 0.4).logpdf(logs).sum()
    wanted += stats.norm(np.log(9) + 0.2 * heat + offset).logpdf(logs).sum()
    assert log_likelihood(model) == pytest.approx(wanted)
    assert (model["alpha"].eval(), model["K"].eval()) == pytest.approx((2, 50))


def test_with_heavy_tails_errors_of_measurement_are_variables_but_a_new_series_has_its_own(spells):
    with pm.Model() as model:
        series = yc.add_recruitment("constant", spells, R0=9, sigma=0.01, nu=4, recruitment_cv=0.2)
    z = np.linspace(-2, 2, 30)
    wanted = stats.t(4, np.log(9) + 0.2 * z, 0.01).logpdf(np.log(spells.recruitment)).sum()
    assert log_likelihood(model, recruitment_error=z) == pytest.approx(wanted)
    drawn, fitted = pm.draw([series, model["recruitment_error"]], 50, random_seed=0)
    assert drawn.std() == pytest.approx(0.2, rel=0.1)
    assert abs(np.corrcoef(drawn.ravel(), fitted.ravel())[0, 1]) < 0.1


def test_a_prior_that_reaches_beyond_a_range_finds_no_likelihood_there(spells):
    with pm.Model() as model:
        yc.add_recruitment("ricker", spells, **RICKER, rho=pm.Normal("rho"))
    assert log_likelihood(model, rho=1.2) == -np.inf


def test_each_stock_comes_back_out_under_whatever_names_the_user_chose(stocks):
    with pm.Model(coords={"river": ["north", "south"]}) as model:
        a = pm.LogNormal("a", np.log([2, 3]), 0.01, dims="river")
        phi = pm.Uniform("phi", 0.5, 0.6)
        yc.add_recruitment("ricker", stocks, **RICKER | {"alpha": a}, rho=phi)
        yc.add_recruitment("ricker", stocks[1], name="alone", **RICKER | {"alpha": a[0]})
    tree, pairs = as_posterior(model), stocks[1]
    for stock, column, rho in (("south", 1, tree.posterior.phi.values[0]), ("alone", 0, 0.0)):
        table = yc.Draws.from_posterior(tree, "ricker", pairs, stock=stock).table
        alpha = tree.posterior.a.values[0, :, column]
        last = np.log(pairs.recruitment[-1] / (alpha * pairs.ssb[-1])) + pairs.ssb[-1] / 300
        np.testing.assert_allclose(table.residual, last)
        np.testing.assert_allclose(table.rho, rho)
    with pytest.raises(yc.InputError, match=r"several stocks \(north, south\)"):
        yc.Draws.from_posterior(tree, "ricker", pairs)
    with pytest.raises(yc.InputError, match="later on lacks 1980"):
        yc.Draws.from_posterior(tree, "ricker", pairs, stock="north")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sigma": None}, "needs sigma"),
        ({"sigma": -1}, "sigma"),
        ({"K": "big"}, "K must be a number"),
        ({"k": 3}, r"takes \(alpha, K\)"),
        ({"alpha": [1, 2]}, "there is one stock"),
        ({"drift_sigma": 0.3}, "both drift_sigma and drift_rho"),
        (DRIFT | {"nu": 4}, "normal residuals"),
        ({"offset": [0, 1]}, "one for each pair"),
        ({"recruitment_cv": np.nan}, "recruitment_cv"),
    ],
)
def test_bad_parameters_are_refused(spells, change, words):
    with pm.Model(), pytest.raises(yc.InputError, match=words):
        yc.add_recruitment("ricker", spells, **RICKER | change)


def test_names_that_would_be_mistaken_are_refused(stocks):
    def refused(words, pairs, **change):
        with pytest.raises(yc.InputError, match=words):
            yc.add_recruitment("ricker", pairs, **RICKER | change)

    refused("with pm.Model", stocks)
    with pm.Model(coords={"stock": ["later on", "spells"]}):
        refused("same order", stocks)
        refused("pairs or a stock", "cod.csv")
        refused("same name", [stocks[0]] * 2, name="twice")
        yc.add_recruitment("ricker", stocks[0], name="cod", **RICKER)
        refused("its own name", stocks[0], name="cod")
        pm.HalfNormal("sigma")
        refused("not the sigma given", stocks[0])
        pm.Gamma("nu", 2, 0.1)
        refused("was not given it", stocks[0])
