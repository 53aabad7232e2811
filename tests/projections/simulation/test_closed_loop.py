"""An assessment in the loop, on North Sea cod. All tests keep to its surveys' ages and timing."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import toy
from loopback import LOOPBACK
from scipy.optimize import brentq

import yearclass as yc
from yearclass import Rule
from yearclass.pipeline.robustness import OperatingModelSet
from yearclass.projections.advice.world_names import CONVENTION
from yearclass.projections.advice.worlds import usual_worlds, world
from yearclass.projections.simulation.assessing.estimator import spelled
from yearclass.projections.simulation.hybrid import hybrid
from yearclass.projections.simulation.packing import Packed

STUDY = Path(__file__).parents[2] / "app" / "studies" / "cod-mse.toml"
RULE = Rule.f(0.38).ramp(170_000)
EXACT = {
    "spring": {"ages": "1-5", "timing": 0.125, "cv": 0, "early": True},
    "summer": {"ages": "1-4", "timing": 0.625, "cv": 0},
    "catch": {"cv": 0},
}
LONG = slice(2029, 2038)


@pytest.fixture(scope="module")
def study(shared):
    return yc.prepare(STUDY, data={"file": shared / "closed-loop" / "cod" / "fit.RData"})


@pytest.fixture(scope="module")
def few(study):
    return study.model.but(study.draws.take(np.arange(125)))


@pytest.fixture(scope="module")
def errorless(few):
    """No error in the start, the observations, survival or biology. Recruitment still varies."""
    stock = few.data.with_surveys(EXACT)
    walk = np.append(stock.observations.n_sd[0], np.zeros(5))
    stock = replace(stock, observations=replace(stock.observations, n_sd=walk))
    settings = few.settings.model_dump(exclude_unset=True) | {"resample": False, "numbers_cv": 0}
    return yc.operating_model(stock, few.draws, timeline=few.timeline, **settings)


def long_term(model, rule=RULE):
    return yc.risk(model, rule, blim=107_000, years=20, periods={"long": (11, 20)}).table.iloc[0]


def test_the_study_fits_the_newest_year_class_that_it_names(study):
    pairs = study.fits.pairs
    assert (pairs.year[-1], len(pairs)) == (2017, 21)
    assert pairs.ssb[-1] == pytest.approx(113_502, abs=1)
    assert pairs.recruitment[-1] == study.data.coming.n.sel(year=2018, age=1)


def test_cod_has_the_risks_and_catches_of_the_full_evaluation(study, shared):
    published = pd.read_csv(shared / "closed-loop" / "cod" / "published.csv")
    published = published.query("HCR == 'A' and not TACconstr and Btrigger == 150000")
    grid = {"f": [0.1, 0.31, 0.4, 0.5], "trigger": [150_000]}
    ours = yc.tune(study.model, RULE, grid, blim=107_000, years=20, periods={"long": (11, 20)})
    both = ours.by_period.query("period == 'long'").merge(published, left_on="f", right_on="Ftrgt")
    assert len(both) == 4
    assert (both.prob3 - both.risk3_long).abs().mean() < 0.02
    assert (both.prob3 > 0.05).equals(both.risk3_long > 0.05)
    for name, margin in {"catch_median": 0.07, "ssb_median": 0.07, "iav": 0.15}.items():
        assert [*both[name]] == pytest.approx([*both[f"{name}_long"]], rel=margin)
    # With the catch of the median numbers as its TAC, F would be 2% short of the target.
    above = both[both.ssb_median_long > 170_000]  # where the rule seldom lowers F
    assert [*above.fbar_median] == pytest.approx([*above.fbar_median_long], rel=0.01)
    assert not both.share_estimator_failed.any()


@pytest.mark.parametrize("intermediate_tac", [False, True])
def test_with_no_error_the_filter_and_perfect_knowledge_agree(errorless, intermediate_tac):
    model = errorless.but(intermediate_tac=intermediate_tac)
    filtered, perfect = (
        yc.simulate(model.but(estimator=x), RULE, 12) for x in ("state-space", "perfect")
    )
    # The filter gives an exact observation an SD of 0.001.
    for name in ("ssb", "catch", "f", "ssb_estimate"):
        assert filtered[name].values == pytest.approx(perfect[name].values, rel=0.003), name


def test_perfect_knowledge_of_a_steady_stock_gives_the_target_f(errorless):
    steady = yc.Draws.fixed("constant", 125, R0=200_000)
    model = errorless.but(steady, estimator="perfect", residuals="model", intermediate_tac=True)
    model = model.but(timeline=model.timeline.model_copy(update={"recruitment": 200_000}))
    paths = yc.simulate(model, Rule.f(0.3), 2)
    assert paths.f.sel(year=[2019, 2020]).values == pytest.approx(0.3, rel=0.01)
    assert paths.ssb_estimate.values == pytest.approx(paths.ssb.values)


def test_the_filter_is_unbiased_and_its_errors_last(few):
    row = long_term(few)
    assert abs(row.ssb_bias) < 0.03
    assert 0.09 < row.ssb_error_sd < 0.15  # SAM's own standard errors are 0.11 to 0.14
    assert 0.4 < row.ssb_error_phi < 0.8
    paths = yc.simulate(few, RULE, 20).sel(year=LONG)
    errors = np.log(paths.ssb_estimate / paths.ssb).values[0]
    assert row.ssb_error_sd == pytest.approx(errors.std())
    lagged = np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1]
    assert row.ssb_error_phi == pytest.approx(lagged, abs=0.03)


def test_an_assessment_that_is_wrong_about_the_stock_is_biased(few):
    usual, creeping, surviving = (
        long_term(few.but(**x)) for x in ({}, {"catchability_trend": 0.03}, {"m_multiplier": 0.7})
    )
    assert creeping.ssb_bias > 0.1 and creeping.f > usual.f and creeping.prob1 > usual.prob1
    # Every year, more fish survive than the assessment expects.
    assert surviving.ssb_bias < -0.05


def test_the_filter_follows_a_closure_and_a_reopening(few):
    catches = [0, 0, 0, 2000, 150_000, 90_000, 50_000]
    paths = yc.simulate(few, Rule.catch(catches), 8).isel(rule=0)
    assert not paths.estimator_failed.any()
    assert np.abs(np.log(paths.ssb_estimate / paths.ssb).median("draw")).max() < 0.08
    assert paths.f.sel(year=2023).median() > 50 * paths.f.sel(year=2022).median()


def cohort_model(start, data):
    """A user's estimator for exact data: last year's numbers less the catch, and the survey's."""
    year, m = data.year, data.biology["m"]
    survey, series = data.surveys["spring"].loc[year].to_numpy(), data.series["spring"]
    assert data.catch.index[-1] == data.surveys["summer"].index[-1] == year - 1
    if data.previous is None:
        return start
    before, caught, dying = data.previous[0], data.catch.loc[year - 1], m.loc[year - 1].to_numpy()

    def baranov(f, n, m, catch):
        return n * f / (f + m) * -np.expm1(-f - m) - catch

    f = np.array([brentq(baranov, 0, 9, x) for x in zip(before, dying, caught, strict=True)])
    left = before * np.exp(-f - dying)
    recruits = survey[0] / series.catchability[0] * np.exp(0.125 * (f[0] + m.loc[year, 1]))
    return np.array([recruits, *left[:-2], left[-2:].sum()]), f


def test_a_user_s_estimator_on_exact_data_agrees_with_perfect_knowledge(errorless, capsys):
    model = errorless.but(errorless.draws.take(np.arange(3)))
    start = model.data.coming.n.values[0], model.data.data.f.values[-1]
    own = yc.simulate(model.but(estimator=partial(cohort_model, start)), RULE, 5)
    perfect = yc.simulate(errorless.but(estimator="perfect"), RULE, 5).isel(draw=slice(3))
    assert not own.estimator_failed.any()
    assert own.catch.values == pytest.approx(perfect.catch.values, rel=0.03)
    assert "18/18" in capsys.readouterr().err


def last_assessment(data):
    """It fails in the second draw's second year, in two ways."""
    if (data.draw, data.year) == (1, 2019):
        raise RuntimeError("no convergence")
    numbers = 1e5 * 0.5 ** np.arange(6) * data.surveys["IBTS_Q1_gam"].iloc[-1, 0] / 1e3
    return numbers * (np.nan if (data.draw, data.year) == (1, 2020) else 1), np.full(6, 0.3)


def test_failed_assessments_are_kept_counted_and_the_same_on_dask(few):
    from distributed import LocalCluster

    model = few.but(few.draws.take(np.arange(3)), estimator=last_assessment)
    paths = yc.simulate(model, RULE, 3)
    assert np.argwhere(paths.estimator_failed.values[0]).tolist() == [[1, 1], [1, 2]]
    result = yc.risk(model, RULE, blim=107_000, years=3, max_draws=10_000)
    assert result.period().share_estimator_failed[0] == pytest.approx(1 / 3)
    assert result.period().draws[0] == 3
    assert "estimator-failed" in [x.code for x in result.warnings]
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as cluster:
        spread = yc.Estimator(last_assessment, cluster.scheduler_address)
        assert yc.simulate(model.but(estimator=spread), RULE, 3).equals(paths)


def test_a_user_s_estimator_sees_the_real_data_first(few):
    seen = []

    def keep(data):
        seen.append(data)
        return np.ones(5), np.ones(5)

    with pytest.raises(yc.InputError, match=r"keep failed in every draw.*6 values each"):
        yc.simulate(few.but(few.draws.take(np.arange(3)), estimator=keep), RULE, 1)
    for series in few.data.observations.surveys:
        real = series.past.loc[: 2017 + series.early].to_numpy()
        assert seen[0].surveys[series.name].to_numpy() == pytest.approx(real, nan_ok=True)
    assert seen[0].biology["m"].index[-1] == 2018


def test_a_study_takes_a_function_as_an_operating_model_and_saves_its_name(study):
    with pytest.raises(yc.InputError, match="operating model of its own"):
        study.study.but({"model.estimator": last_assessment})
    given = study.study.but({"worlds": {"ours": {"estimator": last_assessment}}})
    saved = given.model_dump(mode="json", exclude_unset=True, fallback=spelled)
    assert saved["worlds"]["ours"]["estimator"].startswith("the function last_assessment (")
    assert type(given).checked(saved).worlds == saved["worlds"]
    worlds = OperatingModelSet(given, study.model, 107_000, print)
    assert worlds._assumes("ours") == "estimator = the function last_assessment"


def test_reference_points_and_the_catch_table_have_no_assessment_in_them(study):
    for model in (study.convention, study.model.long_term(), study.model.noiseless()):
        assert not (model.settings.closed_loop or model.settings.survival_error)
    assert study.convention.settings.f_cv == 0.212


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"estimator": "state-space"}, r"\[surveys\."),
        ({"estimator": "kalman"}, "state-space"),
        ({"estimator": "perfect", "start_f": 0.2}, "starts from a real one"),
        ({"estimator": "perfect", "advice_lag": 1}, "its own lag"),
    ],
)
def test_what_cannot_be_assessed_is_refused(settings, message):
    with pytest.raises(yc.InputError, match=message):
        yc.operating_model(toy.stock(), toy.draws(), **settings)


def test_a_manager_follows_biology_that_wanders(few):
    """So the error in SSB is that of one year's change, and does not last."""
    row = long_term(few.but(calibrated=True, estimator="perfect"))
    assert abs(row.ssb_bias) < 0.02
    assert abs(row.ssb_error_phi) < 0.15


def catch_weights(model):
    mean = {name: x[0] for name, x in {**model.life, **model.fishery}.items()}
    landed = mean["landed_fraction"]
    return landed * mean["landings_weight"] + (1 - landed) * mean["discards_weight"]


@pytest.mark.parametrize("rho", [0, 0.3])
def test_with_no_intermediate_year_the_first_tac_is_the_real_assessment_s(errorless, rho):
    """It has the last three years' selectivity and the assumed recruits, whatever the bias."""
    timeline = {"intermediate": False, "recruitment": 900_000, "replace_recruits": 1}
    model = errorless.but(timeline=timeline, mohns_rho=rho)
    paths = yc.simulate(model, Rule.f(0.3), 1)
    stock, survivors = model.data, model.start["assessed"][0]
    numbers = np.array([900_000, *survivors[:-2], survivors[-2:].sum()])
    f = stock.data.f.values[-3:].sum(axis=0)
    f *= 0.3 / f[1:4].mean()
    weight, z = catch_weights(model), f + stock.coming.m.values[0]
    assert paths.quota.values == pytest.approx(numbers * weight @ (f / z * -np.expm1(-z)))


def test_a_harvest_rate_is_of_the_forecast_s_own_biomass(errorless):
    """The TAC at an F is a median, but that must not swell the catch weights of a biomass."""
    model = errorless.but(estimator="perfect", timeline={"intermediate_f": [0.3] * 6})
    weights = model.life["stock_weight"][0]
    rules = [Rule.harvest_rate(0.2, 6, weights=x).named(x) for x in ("stock", "catch")]
    by_stock, by_catch = yc.simulate(model, rules, 1).quota.values[..., -1]
    assert by_catch / by_stock == pytest.approx(catch_weights(model)[-1] / weights[-1])


def test_a_manager_knows_neither_supplied_weights_nor_the_true_f_until_measured(errorless):
    usual = errorless.but(estimator="perfect")
    believed = float(yc.simulate(usual, RULE, 1).f[0, 0, 0])
    names = ("stock_weight", "landings_weight", "discards_weight")
    light = replace(usual.biology, **{n: getattr(usual.biology, n) / 2 for n in names})
    settings = {"estimator": "perfect", "survival_error": True, "numbers_cv": 0}
    model = yc.operating_model(
        usual.data, usual.draws, schedule=[light], timeline=usual.timeline, **settings
    )
    paths = yc.simulate(model, [Rule.glide(0.0, 2), Rule.f(believed / 2)], 12)
    assert paths.f.sel(year=2018).min() > 2 * believed
    glide, half = paths.quota.sel(year=2019).values
    assert glide == pytest.approx(half, rel=0.05)  # its mean biology is of ten years, and not five
    late = paths.sel(year=LONG)
    assert late.ssb_estimate.values == pytest.approx(late.ssb.values)


def test_a_collapsed_stock_stays_finite(few):
    paths = yc.simulate(few.but(f_cap=20), Rule.catch(1e7), 60)
    assert paths.ssb[..., -1].max() < 1 and np.isfinite(paths.ssb_estimate).all()


def test_the_newest_year_class_s_residual_fades_from_its_own_year(few):
    state = {"sigma": 1e-4, "rho": 0.5, "residual": 0.8}
    table = yc.Draws.fixed("constant", 125, R0=1e5).table.assign(**state)
    model = few.but(yc.Draws(table, residual_year=2017), residuals="model")
    recruits = yc.simulate(model, RULE, 2).recruitment.sel(year=[2019, 2020]).values[0, 0]
    assert np.log(recruits / 1e5) == pytest.approx([0.4, 0.2], abs=1e-3)


def test_only_eqsim_s_assumptions_take_the_assessment_out_of_the_loop(few):
    calibrated = few.but(calibrated=True)
    assert world(calibrated, {"calibrated": False}).settings.estimator == "state-space"
    assert usual_worlds(calibrated)[CONVENTION].is_conventional
    plain = yc.operating_model(few.data, few.draws, calibrated=True)
    assert plain.convention().but(calibrated=True).settings.survival_error


def test_results_that_take_another_m_say_so(few):
    model = few.but(m_multiplier=0.8)
    said = "True natural mortality is 0.8 times the assessment's."
    assert said in model.biology.notes and said in model.assumptions
    assert model.notes.count(said) == 1


def test_the_steps_of_a_comparison_need_no_surveys_and_keep_the_survival_error(few):
    assert "the assessment's process error" in hybrid(few, few, ["numbers"]).notes[0]


def test_poor_estimates_are_warned_of_unless_the_bias_was_asked_for(few):
    def warned(**settings):
        result = yc.risk(few.but(**settings), RULE, blim=107_000, years=20)
        return "estimator-poor" in [x.code for x in result.warnings]

    assert warned(catchability_trend=0.1)
    assert not warned(assessment_bias=0.3)


def test_a_stock_that_is_larger_than_assessed_has_a_lower_catchability(few):
    packed, rows = Packed(few, 3).assessment, np.arange(125)
    survivors = np.tile(few.start["assessed"][0][:, None], 125)
    usual, larger = (packed.observation_errors(rows, x * survivors) for x in (1, 1.5))
    change = (larger - usual)[:, :9]  # of the surveys' values
    assert (change < 0).all() and (change > -np.log(1.5)).all()
