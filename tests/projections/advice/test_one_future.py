"""The forecast, risk, tuning and `simulate` describe one future, and the timeline shapes it."""

from dataclasses import replace

import numpy as np
import pytest
import toy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kstest, norm

import yearclass as yc
from yearclass import Rule
from yearclass.projections.presentation import ices_rounded

DRAWS = toy.draws(n=101, sigma=0.5, rho=0.4)
STILL = toy.QUIET | {"resample": False}


def model(timeline, draws=DRAWS, stock=None, **options):
    return yc.operating_model(stock or toy.stock(), draws, timeline=timeline, **options)


@settings(max_examples=8)
@given(
    decided=st.one_of(
        st.fixed_dictionaries({}, optional={"intermediate_f": st.floats(0, 1)}),
        st.fixed_dictionaries({"intermediate_catch": st.floats(0, 150)}),
    ),
    recruitment=st.one_of(st.floats(50, 300), st.just("2003-2010")),
    replaced=st.integers(0, 3),
    catch=st.floats(1, 80),
    seed=st.integers(0, 1000),
)
def test_every_route_to_one_future_agrees(decided, recruitment, replaced, catch, seed):
    timeline = decided | {"recruitment": recruitment, "replace_recruits": replaced}
    world = model(timeline | {"years": "2010-2012"}, f_cv=0, seed=seed)
    row = yc.forecast(world, blim=200, scenarios=[{"catch": catch}]).table.iloc[-1]
    held = Rule.own("0 if year < 2 else last_f").on_catch("c if year < 2 else x", "", c=catch)
    paths = yc.simulate(world, held, 2).isel(rule=0)
    assert list(paths.year) == [2013, 2014, 2015]
    medians, below = paths.median("draw"), (paths.ssb < 200).mean("draw")
    assert [row.catch, row.f, row.advice_ssb, row.ssb, row.p_below_blim] == pytest.approx(
        np.array([medians.catch[1], medians.f[1], medians.ssb[1], medians.ssb[2], below[2]])
    )
    risk = yc.risk(world, held, blim=200, years=2)
    np.testing.assert_allclose(risk.data.p_below_blim[0], below)
    np.testing.assert_allclose(risk.data.ssb.sel(quantile="median")[0], medians.ssb)
    tuned = yc.tune(world, held, {"c": [catch]}, blim=200, years=2).table
    assert tuned.prob3[0] == risk.period().prob3[0] == below[1:].max()


def test_a_rule_starts_from_what_the_decided_years_left():
    world = model({"intermediate_f": [0.5, 0.6], "tac": 50}, toy.draws(), **STILL)
    rules = [Rule.glide(0.2, years=2), Rule.catch(500).limit_change(0.1)]
    paths = yc.simulate(world, rules, 2).isel(draw=0)
    np.testing.assert_allclose(paths.f[0], [0.5, 0.6, 0.4, 0.2])
    np.testing.assert_allclose(paths.catch[1, 2:], [55, 60.5])
    assert yc.risk(world, rules[0], blim=1, years=2).period().first_year[0] == 2015
    assert yc.simulate(world.exact(), rules[0], 4).f[0, 0, 1] == pytest.approx(0.2)


def test_management_errors_spare_the_decided_years():
    noisy = model({"intermediate_catch": 70}, assessment_cv=0.3, implementation_cv=0.3)
    catch = yc.simulate(noisy, Rule.catch(40), 2).catch[0]
    np.testing.assert_allclose(catch[:, 0], 70)
    assert catch[:, 1].std() > 5


def test_the_forecast_s_assumptions_end_with_its_years():
    stock = toy.stock()
    timeline = {"recruitment": 90, "years": "2001", "numbers": [70, 60, 50, 40, 30, 20]}
    world = model(timeline, toy.draws("constant"), **STILL)
    paths = yc.simulate(world, Rule.f(0.2), 300).isel(rule=0, draw=0)
    np.testing.assert_allclose(paths.recruitment[:4], [70, 90, 90, 150])
    first = stock.data.isel(year=0)
    z = 0.2 * first.f * stock.fbar[-1] / stock.fbar[0] + 0.3 * first.m
    spawning = first.maturity * first.stock_weight * np.exp(-z)
    assert paths.ssb[0] == pytest.approx(spawning.values @ timeline["numbers"])
    plain = yc.equilibrium(model(None).biology, world.draws, 0.2)
    assert paths.ssb[-1] == pytest.approx(plain.ssb.item())


def test_replaced_year_classes_keep_their_mortality():
    stock = toy.stock()
    start = model({"recruitment": 90, "replace_recruits": 2}).start["survivors"][0]
    z = (stock.data.f + stock.data.m).values
    np.testing.assert_allclose(start[:2], 90 * np.exp([-z[-1, 0], -z[-2, 0] - z[-1, 1]]))
    np.testing.assert_allclose(start[2:], model(None).start["survivors"][0, 2:])


def test_risk_that_no_rule_can_affect_stands_apart_from_the_verdict():
    stock = toy.stock(f_before_spawning=0.0)
    result = yc.risk(model({"intermediate_f": 1.5}, stock=stock), Rule.f(0), blim=110, years=2)
    row = result.period().iloc[0]
    assert row.prob3 == result.unavoidable[2014] > 0.1
    assert row.prob3_avoidable < 0.05 and row.precautionary
    assert "Whatever the rule" in repr(result)


def test_the_range_is_scaled_and_the_smallest_catch_holds():
    own = [{"ssb": 200, "f": 0.05}, {"ssb": 250, "f": 0.9}, {"ssb": 9000, "f": 0.9}]
    ends = {"FMSY lower": 0.2, "FMSY upper": 0.4}
    result = yc.forecast(model({}), blim=9, fmsy=0.3, btrigger=900, f=ends, scenarios=own)
    table = result.table.set_index("scenario")
    scaled = table.f[["FMSY lower × SSB/MSY Btrigger", "FMSY upper × SSB/MSY Btrigger"]]
    assert list(scaled / table.f["Advice"]) == pytest.approx([2 / 3, 4 / 3], rel=1e-3)
    assert table.ssb_change["SSB unchanged"] == pytest.approx(0, abs=1e-5)
    capped, escaped, closed = (table.iloc[i] for i in (-3, -2, -1))
    assert (capped.f, escaped.ssb, closed.catch) == pytest.approx((0.05, 250, 0), rel=1e-4)


def test_shocks_are_resampled_from_each_draw_s_own():
    fitted = np.array([[-0.6, 0.1, 0.5], [-0.2, 0.0, 0.2]])
    draws = replace(toy.draws("constant", n=2, sigma=0.4), residuals=fitted)
    paths = yc.simulate(model(None, draws, residuals="resample", **toy.QUIET), Rule.f(0.2), 25)
    for own, found in zip(fitted, np.log(paths.recruitment[0] / 150), strict=True):
        assert list(np.unique(found.round(9))) == pytest.approx(own)


def test_recruits_are_drawn_evenly_between_the_fitted_ones():
    fitted = np.tile([0.9, -1.0, 0.1], (200, 1))
    draws = replace(toy.draws("constant", n=200, sigma=0.4), residuals=fitted)
    paths = yc.simulate(model(None, draws, residuals="interpolate", **toy.QUIET), Rule.f(0.2), 50)
    shares = np.linspace(0, 1, 5)
    expected = np.quantile(150 * np.exp(fitted[0]), shares)
    assert np.quantile(paths.recruitment, shares) == pytest.approx(expected, rel=0.02)


def test_draws_bring_their_lag():
    assert model(None, replace(DRAWS, lag=3)).lag == 3
    assert yc.salmon_model(replace(DRAWS, lag=4)).lag == 4


def test_mean_recruitment_says_what_it_does():
    result = yc.risk(model(None, recruitment="mean"), Rule.f(0.2), blim=100, years=8)
    assert "out of the long term too" in result.warnings[0]


@pytest.mark.parametrize(
    ("timeline", "message"),
    [
        ({"numbers": [1, 2, 3]}, "one for each age from 1 to 6"),
        ({"recruitment": "1990-2005"}, "no recruits in 1990"),
        ({"replace_recruits": 1}, "needs a recruitment"),
        ({"recruitment": 5, "replace_recruits": 5}, "at most 4"),
        ({"years": "2010-2020"}, "not within"),
        ({"intermediate_f": 0.1, "intermediate_catch": 5}, "only one of intermediate_f"),
    ],
)
def test_refuses_a_timeline_that_cannot_be(timeline, message):
    with pytest.raises(yc.InputError, match=message):
        model(timeline)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.266, "0.27"), (0.1597, "0.160"), (-13.25, "-13.3"), (138.4, "138"), (2.85, "2.9"),
     (0.0971, "0.097"), (290.4, "290"), (-100, "-100"), (1e-9, "0"), (np.nan, "–")],
)  # fmt: skip
def test_ices_rounding(value, text):
    assert ices_rounded(value) == text


def test_smoothed_residuals_have_the_kernel_density_of_the_fitted_ones():
    fitted = np.array([0.9, -1.0, 0.1, 0.3, -0.3])
    draws = replace(toy.draws("constant", n=200, sigma=0.4), residuals=np.tile(fitted, (200, 1)))
    paths = yc.simulate(model(None, draws, residuals="smooth", **toy.QUIET), Rule.f(0.2), 50)
    bandwidth = 0.9 * (0.6 / 1.34) * 5**-0.2  # Silverman's, from the quartiles ±0.3
    logs = np.log(paths.recruitment.values.ravel() / 150)
    assert kstest(logs, lambda x: norm.cdf(x[:, None], fitted, bandwidth).mean(1)).pvalue > 0.01
