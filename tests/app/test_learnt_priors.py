"""Where a study takes the priors that were learnt from other stocks, and what it says of them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import yearclass as yc
from yearclass.foundation.cautions import as_caution
from yearclass.inference import fit_curves
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.priors import LEARNT_SLOPES, SALMON_SLOPES
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.sampling import programs
from yearclass.pipeline.hindcasts import _as_it_was
from yearclass.reports import steepness
from yearclass.stocks.benchmarks import Benchmarks
from yearclass.study.settings import Study

LEARNT = {"ar1": True, "drift": True, "learnt_priors": True}


def priors_of(pairs, curve, k0=2.0, **settings):
    return FitProblem(yc.curve(curve), pairs, FitSettings(**settings), k0).priors


def k0_of(biology):
    return yc.per_recruit(biology, 0.0).ssb[0]


@pytest.mark.parametrize(
    ("changes", "learnt"),
    [
        ({}, True),
        ({"format": 2}, False),
        ({"format": 1, "model.calibrated": True}, False),
        ({"model.calibrated": False}, False),
        ({"fit.drift": False}, False),
        ({"fit.method": "mle"}, False),
        ({"blim": "breakpoint by draw"}, False),
        ({"fit.priors": {"sigma": "thorson"}}, False),
        ({"fit.priors": {"sigma": "thorson"}, "fit.learnt_priors": True}, True),
        ({"format": 2, "fit.learnt_priors": True}, True),
        ({"fit.learnt_priors": False}, False),
    ],
)
def test_which_studies_and_their_hindcasts_take_them(cod, changes, learnt):
    analysis = yc.prepare(cod.data, **changes)
    assert analysis.study.fit.learnt_priors == learnt
    assert not analysis.study.fit.without_drift().learnt_priors
    # A hindcast always tries the calibrated model too.
    then = _as_it_was(analysis, int(cod.data.years[-5]))
    assert then.study.fit.learnt_priors == (learnt or changes == {"model.calibrated": False})


def test_a_study_without_drift_cannot_ask_for_them():
    with pytest.raises(yc.InputError, match="belong to the model with drift"):
        Study().but({"model.calibrated": False, "fit.learnt_priors": True})


def test_the_slope_s_prior_is_the_learnt_one_over_the_study_s_k0(cod):
    table = cod.fits.priors().query("parameter == 'alpha'").set_index("curve")
    for curve, (mean, sd) in LEARNT_SLOPES.items():
        expected = np.exp(stats.norm(mean, sd).ppf([0.5, 0.05, 0.95])) / k0_of(cod.biology)
        assert list(table.loc[curve, ["median", "lower", "upper"]]) == pytest.approx(expected)
    stick = cod.fits["hockey-stick"].prior_predictive().K
    assert stick.min() < cod.pairs.ssb.min() / 10 and stick.max() <= cod.pairs.ssb.max()


def test_salmon_have_their_own_which_is_saved(cod):
    broods = cod.pairs.select(np.arange(len(cod.pairs)) < 15)
    fits = yc.prepare(broods, data={"spawns_once": True}).fits
    for either in (fits, type(fits).from_tree(fits.to_tree(), broods)):
        assert either.priors().prior[0] == "lognormal({:g}, {:g})".format(*SALMON_SLOPES["ricker"])


def test_the_ices_points_blim_and_a_plain_fit_keep_the_weak_priors(cod):
    plain = yc.fit(cod.data, "hockey-stick", ar1=True)
    assert plain[0].estimates == cod.convention_fits["hockey-stick"].estimates
    assert set(cod.convention_fits.priors().source) == {"default"}
    assert not FitSettings(drift=True).learnt_priors
    older = cod.analysis({"format": 2})
    assert older.blim == cod.analysis({}).blim
    assert older.convention.draws.table.equals(cod.model.convention().draws.table)
    assert [fits.settings.drift for fits in older.fits_so_far] == [False]


@pytest.mark.parametrize(
    "said",
    [{"priors": {"K": "lognormal(5, 1)"}}, {"priors": {"h": "beta(5, 2)"}}, {"breakpoint": 100}],
)
def test_a_curve_that_the_user_has_shaped_takes_none(cod, said):
    asked = priors_of(cod.pairs, "hockey-stick", **LEARNT, **said)
    assert asked == priors_of(cod.pairs, "hockey-stick", ar1=True, drift=True, **said)


def test_other_curves_and_an_unknown_k0_keep_the_weak_slope(cod):
    weak = priors_of(cod.pairs, "shepherd", ar1=True, drift=True)
    assert priors_of(cod.pairs, "shepherd", **LEARNT) == weak
    stick = priors_of(cod.pairs, "hockey-stick", None, **LEARNT)
    assert stick["alpha"] == weak["alpha"] and stick["K"].shift == 0


def test_neither_they_nor_a_given_prior_on_the_slope_need_another_sampler(cod):
    def program(**settings):
        settings = FitSettings(ar1=True, drift=True, **settings)
        return programs.sampler(FitProblem(yc.curve("ricker"), cod.pairs, settings, 2.0))[0].args

    given = {"ricker.alpha_k0": "lognormal(1, 0.5)"}
    assert program() == program(learnt_priors=True) == program(priors=given)
    assert program() != program(priors={"alpha_k0": "gamma(3, 1)"})


def test_a_prior_on_the_slope_gives_the_posterior_of_a_grid(cod):
    pairs, k0 = cod.pairs.select(np.arange(len(cod.pairs)) < 12), k0_of(cod.biology)
    priors = {"alpha_k0": "lognormal(0, 0.35)"}
    fits = yc.fit(pairs, "beverton-holt", biology=cod.biology, priors=priors)
    a, k, s = np.meshgrid(*(np.linspace(*x, 70) for x in ((-2, 5), (-5, 9), (-3, 2))), sparse=True)
    half = np.exp(k) * stats.gmean(pairs.ssb)
    density = stats.norm(0, 0.35).logpdf(a) + stats.norm(0, 2).logpdf(k) - (s + 0.5) ** 2 / 2
    for ssb, recruits in zip(pairs.ssb, pairs.recruitment, strict=True):
        error = np.log(recruits * k0 / ssb * (1 + ssb / half)) - a
        density = density - s - (error / np.exp(s)) ** 2 / 2
    expected = np.average(a + 0 * density, weights=np.exp(density - density.max()))
    assert np.log(fits[0].posterior.alpha.values * k0).mean() == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    ("curve", "settings", "message"),
    [
        ("ricker", {"learnt_priors": True}, "belong to the model with drift"),
        ("cushing", {"priors": {"alpha_k0": "gamma(3, 1)"}}, "Unknown parameter for a prior"),
        ("ricker", {"priors": {"alpha_k0": "gamma(3, 1)", "h": "beta(2, 2)"}}, "cannot both hold"),
        ("ricker", {"priors": {"alpha_k0": "fixed(3)"}}, "cannot be fixed"),
    ],
)
def test_what_cannot_act_is_refused(cod, curve, settings, message):
    with pytest.raises(yc.InputError, match=message):
        yc.fit(cod.data, curve, **settings)
    with pytest.raises(yc.InputError, match="needs the unfished SSB per recruit"):
        yc.fit(cod.pairs, priors={"alpha_k0": "gamma(3, 1)"})


def test_saved_fits_serve_until_k0_changes(cod, saved, monkeypatch):
    monkeypatch.setattr(fit_curves, "fit", lambda *_, **__: "again")
    opened = yc.load(saved)
    assert opened.fits.priors().equals(cod.fits.priors())
    assert opened.analysis({"model.f_cv": 0.1}).fits is opened.fits
    eaten = opened.analysis({"model.predation_rate": 0.1, "model.predators": 1})
    assert k0_of(eaten.biology) != k0_of(cod.biology)
    assert eaten.fits == "again" and eaten.convention_fits is opened.convention_fits


def test_steepness_is_printed_beside_the_assessment_s(cod, monkeypatch):
    curves = cod.to_dict()["steepness_prior"]["curves"]
    bh, ricker, stick = (np.exp(LEARNT_SLOPES[name][0]) for name in curves)
    expected = [bh / (4 + bh), ricker**0.8 / 5, min(stick / 5, 1)]
    assert [row["prior"] for row in curves.values()] == pytest.approx(expected)
    alone = replace(cod.fits, fits=cod.fits.fits[:1]).draws(4000)
    solved = yc.reference_points(cod.biology, alone).to_dict()["steepness"]["estimate"]
    assert curves["beverton-holt"]["posterior"] == pytest.approx(solved, rel=1e-3)

    run = Benchmarks(curve="ricker", curve_gives="mean", steepness=0.6, b0_year=1950)
    monkeypatch.setattr(steepness.own_curve, "benchmarks", lambda _: run)
    (said,) = steepness.sentences(cod)
    assert f"Ricker steepness of {expected[1]:.2f}" in said and "own is 0.60." in said
    assert said in cod.details()


def test_draws_that_cannot_replace_themselves_are_warned_of(cod):
    def warned(warnings):
        return [x for x in warnings if as_caution(x).code == "cannot-replace-itself"]

    assert not warned(cod.warnings)
    # Fish so light that the median draw just replaces itself.
    shrink = np.median(cod.convention_fits.draws().table.alpha) * k0_of(cod.biology)
    light = replace(cod.biology, stock_weight=cod.biology.stock_weight / shrink)
    analysis = cod.analysis({"model.calibrated": False})
    inputs = replace(analysis.inputs, data=cod.pairs, biology=light)
    analysis = replace(analysis, inputs=inputs, study=Study().but({"model.calibrated": False}))
    (text,) = warned(analysis.reference_points.warnings)
    assert "In 50% of the draws" in text
    assert warned(analysis.model.with_draws(1200).draws.warnings) == [text]
