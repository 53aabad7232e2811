"""Rebuilding, against a stock that has a closed form, and against `risk` and `simulate`."""

import json

import numpy as np
import pytest
import toy

import yearclass as yc

M, RECRUITS, START_F = 0.1, 100.0, 0.6


def pool(f, years):
    """The numbers, and so the SSB, of a stock whose fish are all alike, after `years` at F."""
    start, end = (RECRUITS / (1 - np.exp(-M - x)) for x in (START_F, f))
    return end + (start - end) * np.exp(-(M + f) * years)


@pytest.fixture(scope="module")
def alike():
    same = dict.fromkeys(("selectivity", "maturity", "stock_weight", "landed_fraction"), 1.0)
    biology = toy.biology(**same, m=M, f_before_spawning=0, m_before_spawning=0)
    draws = yc.Draws.fixed("constant", R0=RECRUITS)
    return yc.operating_model(biology, draws, start_f=START_F, **toy.QUIET)


@pytest.fixture(scope="module")
def noisy():
    return yc.operating_model(toy.stock(), toy.draws(n=250, sigma=0.6), timeline={})


@pytest.mark.parametrize(("waited", "tmax"), [(4, 11), (10, 11), (11, 12 + 11)])
def test_tmin_and_tmax(alike, waited, tmax):
    result = yc.rebuilding(alike, target=pool(0, waited - 0.5))
    assert result.generation_time == pytest.approx(1 / (1 - np.exp(-M)))  # 10.5
    assert (result.tmin, result.tmax, result.year) == (1 + waited, tmax, tmax)


def test_the_f_that_rebuilds_and_each_rule_s_year(alike):
    target, rules = pool(0.07, 15), [yc.Rule.f(0.03), yc.Rule.f(0.3)]
    result = yc.rebuilding(alike, rules, target=target, year=16)
    assert result.f == pytest.approx(0.07, rel=1e-3)
    years = [1 + np.argmax(pool(f, np.arange(60)) >= target) for f in (0, 0.03)]
    np.testing.assert_array_equal(result.table.year_reached, [years[0], 16, years[1], np.nan])
    assert list(result.table.probability) == [1, 1, 1, 0]
    assert "not by 60" in repr(result) and "in 16 is 0.07 (Frebuild)" in repr(result)
    assert ["above FMSY" in result.answer(x)[1] for x in (0.06, 0.08)] == [True, False]


def test_it_says_when_even_no_fishing_fails(alike):
    never = yc.rebuilding(alike, target=1.01 * pool(0, np.inf))
    assert (never.tmin, never.tmax, never.f) == (None, None, None)
    assert never.answer()[0].startswith("Even with no fishing, the stock does not reach")
    assert json.loads(json.dumps(never.to_dict(), allow_nan=False))["tmin"] is None
    too_soon = yc.rebuilding(alike, target=pool(0, 7.5), year=8)
    assert (too_soon.tmin, too_soon.f) == (9, None)
    assert too_soon.answer()[1].endswith("in 8 is 0.0%, so no F gives 50%.")


def test_it_warns_when_any_f_would_do(alike):
    result = yc.rebuilding(alike, target=RECRUITS)
    assert (result.tmin, result.f) == (1, 3)
    assert [x.code for x in result.warnings] == ["rebuilds-at-any-f"]


def test_in_a_year_agrees_with_risk(noisy):
    result = yc.rebuilding(noisy, target=450, probability=0.7, year=2022, years=9)
    rules = [yc.Rule.f(result.f), yc.Rule.f(1.002 * result.f).named("more")]
    above = 1 - yc.risk(noisy, rules, blim=450, years=9).data.p_below_blim.sel(year=2022).values
    assert above[0] + 1e-12 >= 0.7 > above[1]
    assert result.table.probability[1] == pytest.approx(above[0])


def test_by_a_year_counts_draws_that_have_fallen_back(noisy):
    options = {"target": 450, "probability": 0.7, "year": 2022, "years": 9}
    result = yc.rebuilding(noisy, reached="by", **options)
    ssb = yc.simulate(noisy, [yc.Rule.f(result.f * x) for x in (1, 1.002)], 9).ssb
    ever = (ssb.sel(year=slice(2014, 2022)) >= 450).any("year").mean("draw")
    assert ever[0] >= 0.7 > ever[1]
    assert result.f > 1.1 * yc.rebuilding(noisy, **options).f
    assert "reaching the target by 2022" in result.answer()[1]


def test_an_escapement_of_just_the_target_reaches_it():
    model = yc.salmon_model(toy.draws("constant", n=100, sigma=0.1), **toy.QUIET)
    result = yc.rebuilding(model, yc.Rule.escapement(70), target=70, years=5)
    assert result.table.probability.iloc[-1] == 1


def test_a_rule_may_have_one_of_our_names(alike):
    rules = [yc.Rule.f(0).named("No fishing"), yc.Rule.f(0.2).named("Frebuild")]
    result = yc.rebuilding(alike, rules, target=500)
    assert list(result.table.rule) == ["No fishing", "Frebuild", "Frebuild (as given)"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": 0}, "target is 0"),
        ({"probability": 75}, "probability of rebuilding is 75"),
        ({"year": 10}, "is 10. Give a calendar year from 2014"),
        ({"years": 0}, "years of rebuilding is 0"),
        ({"reached": "at"}, "Choose from: in, by"),
        ({"rules": [yc.Rule.f(0.1)] * 2}, "Rename one"),
    ],
)
def test_bad_input(noisy, options, words):
    with pytest.raises(yc.InputError, match=words):
        yc.rebuilding(noisy, **{"target": 400} | options)
