"""Any ArviZ tree into projections, and draws that have forgotten where the stock stands."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import yearclass as yc
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.one_curve import dataset
from yearclass.inference.scope import scope_of

from_posterior = yc.Draws.from_posterior
STATE = ["residual", "drift_residual", "drift_error"]


def codes(result):
    return [x.code for x in result.warnings]


def tree_of(dims=(), coords=None, **values):
    """A posterior of 4 × 250 independent draws, each within about 1% of these values."""
    rng, dims = np.random.default_rng(0), ("chain", "draw", *dims)
    arrays = {n: x * rng.lognormal(0, 0.01, (4, 250, *np.shape(x))) for n, x in values.items()}
    posterior = xr.Dataset({n: (dims[: x.ndim], x) for n, x in arrays.items()}, coords)
    return xr.DataTree.from_dict({"posterior": posterior})


TRUE = {"alpha": 2.0, "K": 80.0, "sigma": 0.6, "rho": 0.6}  # about those of `spells`


@pytest.fixture(scope="module")
def cod():
    return yc.example("simulated-cod")


@pytest.fixture(scope="module")
def declined(cod):
    """Fits of the simulated cod, with its last thirty year classes ever poorer."""
    pairs = cod.pairs()
    fall = np.exp(np.minimum(0, (pairs.year[-30] - pairs.year) * 0.05))
    pairs = replace(pairs, recruitment=pairs.recruitment * fall)
    return yc.fit(pairs, "beverton-holt", ar1=True, drift=True)


def test_a_fit_s_tree_gives_the_risk_of_its_own_draws(cod, declined):
    def prob3(draws):
        model = yc.operating_model(cod, draws, calibrated=True)
        table = yc.risk(model, yc.Rule.f(0.3), blim=200, years=10).table
        return table.set_index("period").prob3["medium"]

    ours = declined.draws(4000)
    theirs = from_posterior(declined[0].tree, "beverton-holt", declined.pairs)
    forgetful = replace(theirs, table=theirs.table.drop(columns=STATE))
    wanted = prob3(ours)
    assert prob3(theirs) == pytest.approx(wanted, abs=0.03)  # 2.7 standard errors
    assert prob3(forgetful) < wanted - 0.15
    assert (codes(theirs), codes(forgetful)) == ([], ["draws-lack-state"])
    assert (theirs.residual_year, theirs.lag) == (ours.residual_year, ours.lag)


@pytest.mark.parametrize(
    ("curve", "settings"),
    [
        ("ricker", {"ar1": True, "drift": True, "recruitment_cv": "file"}),
        ("constant", {"ar1": True, "recruitment_cv": "file"}),
        ("cushing", {"ssb_cv": "file"}),
        ("ricker", {"years": "1982-2010", "exclude": [1990]}),
    ],
)
def test_each_draw_has_the_state_that_the_fit_gives_it(spells, curve, settings):
    fits = yc.fit(spells, curve, **settings)
    ours, theirs = fits.draws(4000), from_posterior(fits[0].tree, curve, spells)
    for summary in (np.mean, np.std):
        for name in STATE:
            wanted = pytest.approx(summary(ours.table[name]), abs=0.02, nan_ok=True)
            assert summary(theirs.table[name]) == wanted
        assert summary(theirs.residuals, 0) == pytest.approx(summary(ours.residuals, 0), abs=0.03)
    assert theirs.residual_year == ours.residual_year
    assert (theirs.scope.is_fitted(spells.year) == ours.scope.is_fitted(spells.year)).all()


def test_regimes_and_covariates_are_taken_out_of_the_residuals(spells):
    settings = FitSettings(regime_shifts=[1995], projected_regime=1980)
    problem = FitProblem(yc.curve("ricker").with_covariates(["heat"]), spells, settings)
    values = {"alpha": 1.0, "K": 250.0, "c_heat": 0.05, "shift_1": -0.3, "sigma": 0.6}
    posterior = dataset({n: np.full((2, 2), x) for n, x in values.items()}, spells.year)
    draws = from_posterior(yc.Fit.of(problem, {"posterior": posterior}, {}).tree, "ricker", spells)
    median = np.log(spells.ssb) - spells.ssb / 250 + 0.05 * spells.covariates["heat"]
    median -= 0.3 * (spells.year >= 1995)
    assert draws.residuals[0] == pytest.approx(np.log(spells.recruitment) - median)
    assert draws.curves["ricker"].covariates == ("heat",)
    assert draws.scope.regime == scope_of(settings, spells).regime


@pytest.mark.parametrize("pattern", ["{stock}::{name}", "{stock}_{name}", "{name}_{stock}"])
def test_a_stock_is_found_by_its_prefix_or_suffix_and_shares_the_rest(spells, pattern):
    values = {
        pattern.format(stock=stock, name=name): TRUE[name] * size
        for stock, size in (("cod", 1), ("hake", 50))
        for name in ("alpha", "K")
    }
    tree = tree_of(**values, sigma=0.6, rho=0.6)
    draws = from_posterior(tree, "beverton-holt", spells, stock="cod", n=10)
    assert draws.table[list(TRUE)].mean().to_dict() == pytest.approx(TRUE, rel=0.02)
    assert (len(draws), codes(draws)) == (10, [])


def test_a_stock_is_found_on_its_dimension_and_a_curve_in_another_form(spells):
    rivers = {"river": ["other", "spells"]}
    tree = tree_of(["river"], rivers, a=[9.0, 160.0], b=80.0, sigma=0.6, rho=0.6)
    table = from_posterior(tree, "beverton-holt", spells).table
    a, b = tree.posterior.a.values[..., 1].ravel(), tree.posterior.b.values.ravel()
    last = np.log(spells.recruitment[-1] * (b + spells.ssb[-1]) / (a * spells.ssb[-1]))
    np.testing.assert_allclose(table.residual, last)
    with pytest.raises(yc.InputError, match=r"varies by river \(other, spells\).*stock="):
        from_posterior(tree, "beverton-holt", spells, stock="Kenai")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"K": None}, "no K, which beverton-holt needs. It has alpha, sigma, rho"),
        ({"sigma": None}, "no sigma"),
        ({"drift_sigma": 0.3}, "no drift_rho"),
        ({"alpha": -0.7}, "alpha is -0.7"),
        ({"alpha": 2000.0}, "typically 0.00.* times what"),
        ({"alpha": 1.5, "K": 0.8}, "not for scaled data"),
        ({"sigma": 45.0}, "sigma is 4"),
        ({"alpha": np.full((2, 3), 2.0)}, "varies by river and gear"),
        ({"c_salinity": 0.1}, "lacks the covariate salinity"),
        ({"shift_1": 0.1}, "in which years"),
        ({"offset": np.ones(7)}, "has 7 values"),
        ({"nu": 4.0, "drift_sigma": 0.3, "drift_rho": 0.9}, "Student-t"),
    ],
)
def test_a_posterior_that_cannot_be_projected_is_refused(spells, change, words):
    values = {name: x for name, x in (TRUE | change).items() if x is not None}
    with pytest.raises(yc.InputError, match=words):
        from_posterior(tree_of(["river", "gear"], **values), "beverton-holt", spells)


def test_another_curve_or_other_data_than_were_fitted_are_refused(prawns, prawn_fits):
    tree = prawn_fits["ricker"].tree
    for given, words in (
        ((tree, "beverton-holt", prawns), "of the curve ricker"),
        ((tree, "ricker", replace(prawns, ssb=prawns.ssb * 1.1)), "but the posterior was fitted"),
        ((tree, "ricker", prawns.select(prawns.year > prawns.year[0])), "lacks"),
        ((tree.posterior, "ricker", prawns), "whole ArviZ tree"),
        ((tree, "ricker", prawns.to_frame()), "pairs or a stock"),
    ):
        with pytest.raises(yc.InputError, match=words):
            from_posterior(*given)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sigma": 0.3}, "times as much as sigma"),
        ({"alpha": 0.6, "rho": 0.3}, "above the curve"),
        ({"offset": np.full(30, 0.1)}, "offset is not 0"),
    ],
)
def test_a_posterior_that_may_mean_something_else_is_warned_of(spells, change, words):
    draws = from_posterior(tree_of(["year"], **TRUE | change), "beverton-holt", spells)
    assert any(words in x for x in draws.warnings)


def test_an_autocorrelation_under_another_name_is_missed_aloud(spells):
    median = 2 * spells.ssb / (1 + spells.ssb / 80)
    pairs = replace(spells, recruitment=median * np.exp(0.8 * np.sin(spells.year / 3)))
    tree = tree_of(alpha=2.0, K=80.0, sigma=0.6, phi=0.9)
    assert "more persistent" in from_posterior(tree, "beverton-holt", pairs).warnings[0]


def test_chains_that_disagree_or_diverge_are_warned_of(spells):
    tree = tree_of(**TRUE)
    tree.posterior.K.values[0] *= 1.1
    tree["sample_stats"] = xr.Dataset(
        {"diverging": (("chain", "draw"), np.eye(4, 250, dtype=bool))}
    )
    (warning,) = from_posterior(tree, "beverton-holt", spells).warnings
    assert warning.code == "not-converged"
    assert "4 divergences, R-hat up to 1." in warning


def test_draws_without_their_state_warn_by_every_route(cod, declined, tmp_path):
    whole = declined.draws(20)
    whole.to_frame().to_csv(tmp_path / "whole.csv", index=False)
    whole.table.drop(columns=STATE).to_csv(tmp_path / "bare.csv", index=False)
    bare = yc.read_draws(tmp_path / "bare.csv")
    for draws in (
        bare,
        bare.as_ar1().take([0, 1]),
        yc.Draws.from_dataset(bare.to_dataset()),
        yc.Draws(whole.table.drop(columns="drift_residual"), residual_year=2020),
        yc.Draws(whole.table),
        yc.Draws.fixed("ricker", alpha=2, K=300, sigma=0.4, rho=0.5),
    ):
        assert codes(draws) == ["draws-lack-state"]
        assert "draws-lack-state" in codes(yc.operating_model(cod, draws))
    study = yc.prepare(cod, data={"draws": tmp_path / "bare.csv"}, blim=100)
    risk = yc.risk(study.model, yc.Rule.f(0.3), blim=100, years=10)
    assert "draws-lack-state" in codes(risk)  # from which the report takes it
    assert codes(yc.read_draws(tmp_path / "whole.csv")) == []
    assert codes(yc.Draws.fixed("ricker", alpha=2, K=300, sigma=0.4)) == []
    assert codes(yc.operating_model(cod.biology(), bare)) == []  # which starts at no present
