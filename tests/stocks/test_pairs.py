"""Pairing by year, and awkward series: nothing is dropped without saying so."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from yearclass.foundation.errors import InputError
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import as_pairs, read
from yearclass.stocks.reading.survey import pairs_from_lengths


def series(years=range(2000, 2012)):
    """Each value is its own year, so a wrong pairing shows."""
    year = np.array(years)
    return pd.DataFrame({"year": year, "ssb": year - 1900.0, "rec": year * 1.0, "sst": year + 0.5})


@given(st.sets(st.integers(2006, 2030)), st.integers(0, 5), st.randoms(use_true_random=False))
def test_a_lag_pairs_by_year_across_gaps_in_any_order(years, lag, random):
    years = [*range(2000, 2006), *years]
    random.shuffle(years)
    pairs = read(series(years), lag=lag)
    assert pairs.year.tolist() == sorted(y for y in years if y + lag in years)
    assert (pairs.ssb + 1900 == pairs.year).all()
    assert (pairs.recruitment == pairs.year + lag).all()
    assert (pairs.covariates["sst"] == pairs.year + 0.5).all()


def test_rows_count_as_paired_unless_a_lag_or_recruit_age_is_given():
    plain = read(series())
    assert plain.lag is None and len(plain) == 12
    assert "already paired" in plain.notes[0]
    aged = read(series().assign(recruit_age=2))
    assert aged.lag == 2 and aged.recruitment[0] == 2002
    assert "Left out, with no recruitment to pair: SSB of 2010–2011." in aged.notes
    assert "Left out, with no SSB to pair: recruitment of 2000–2001." in aged.notes
    assert read(series().assign(recruit_age=2), lag=1).recruitment[0] == 2001
    with pytest.raises(InputError, match="lag of 1 and 2"):
        read(series().assign(recruit_age=[1, 2] * 6))


def test_rows_that_say_they_are_paired_are_not_moved():
    by_class = series().rename(columns={"year": "year class"})
    for table in (series().assign(recruit_year=lambda x: x.year + 3), by_class.assign(rec_age=3)):
        pairs = read(table)
        assert (pairs.lag, len(pairs), pairs.recruitment[0]) == (3, 12, 2000)
    assert "already paired" in read(by_class, lag=1).warnings[0]
    assert "give lag = 3" in read(series().rename(columns={"rec": "Recruits (age 3)"})).warnings[0]


@pytest.mark.parametrize("options", [{}, {"lag": 2}, {"lag": 1, "years": "2002-2009"}])
def test_options_given_twice_act_once(options, long):
    for once in (read(series(), **options), as_pairs(read(long), **options)):
        twice = as_pairs(once, **options)
        assert twice.to_frame().equals(once.to_frame())
        assert (twice.lag, twice.notes) == (once.lag, once.notes)


def test_pairs_can_be_given_another_lag():
    moved = as_pairs(read(series(), lag=1), lag=3)
    assert (moved.recruitment == moved.year + 3).all()
    assert sum("paired" in note for note in moved.notes) == 1


def test_a_stock_is_paired_at_its_recruit_age(long):
    stock = read(long[long.age > 1])
    pairs = as_pairs(stock)
    assert pairs.lag == 2
    assert pairs.to_frame().equals(stock.pairs().to_frame())
    assert pairs.recruitment.tolist() == long.n[long.age == 2].tolist()[2:]
    assert not any("Fbar" in warning for warning in pairs.warnings)
    with pytest.raises(InputError, match="no year has both SSB and recruitment at a lag of 9"):
        as_pairs(stock, lag=9)


def test_zero_recruits_name_the_year_and_the_choices():
    table = series().replace({"rec": {2005: 0}})
    with pytest.raises(InputError, match=r'0 in 2005 \(spawned in 2004\).*"drop".*number.*"keep"'):
        read(table, lag=1)
    dropped, replaced, kept = (read(table, zero_recruits=x) for x in ("drop", 0.5, "keep"))
    assert 2005 not in dropped.year and "2005" in dropped.warnings[0]
    assert replaced.recruitment[5] == 0.5 and "2005" in replaced.warnings[0]
    assert kept.recruitment[5] == 0
    with pytest.raises(InputError, match="0 in 2005"):
        as_pairs(kept)


def test_zero_ssb_is_refused_or_dropped():
    table = series().replace({"ssb": {103: 0}})
    with pytest.raises(InputError, match="SSB is 0 in 2003"):
        read(table)
    assert "Left out, since SSB is 0: 2003." in read(table, zero_recruits="drop").notes


def test_gaps_and_weak_series_are_said():
    assert "no pair was spawned in 2003–2004" in read(series().drop([3, 4])).notes[-1]
    assert "only 4 pairs" in read(series()[:4]).warnings[0]
    assert "hardly varies" in read(series().assign(ssb=5)).warnings[0]
    assert "rows count as years" in read(series().drop(columns="year")).warnings[0]
    assert "-999 in 2001" in read(series().replace({"sst": {2001.5: -999}})).warnings[0]


def test_columns_by_hand_and_covariates():
    table = series().rename(columns={"ssb": "age5"}).assign(stock="cod", remark="fine")
    pairs = read(table, columns={"ssb": "AGE 5"})
    assert (pairs.name, pairs.ssb[0], list(pairs.covariates)) == ("cod", 100, ["sst"])
    with pytest.raises(InputError, match="Did you mean 'age5'"):
        read(table, columns={"ssb": "age6"})


def test_intervals_give_cvs_that_follow_their_own_years():
    cv = np.linspace(0.1, 0.32, 12)
    spread = np.exp(1.959964 * cv)
    table = series().assign(rec_lo=lambda x: x.rec / spread, rec_hi=lambda x: x.rec * spread)
    pairs = read(table.assign(ssb_cv=[None, *cv[1:]]), lag=2)
    np.testing.assert_allclose(pairs.recruitment_cv, cv[2:], rtol=1e-6)
    np.testing.assert_allclose(pairs.ssb_cv, [cv[9], *cv[1:10]])
    assert any("ssb_cv is missing for the pairs of 2000" in note for note in pairs.notes)


def test_pairs_made_by_hand_are_sorted():
    pairs = Pairs(
        year=[3, 1, 2], ssb=[30, 10, 20], recruitment=[6, 4, 5], covariates={"x": [9, 7, 8]}
    )
    assert pairs.to_frame().values.tolist() == [[1, 10, 4, 7], [2, 20, 5, 8], [3, 30, 6, 9]]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"year": [1, 1]}, "year 1 comes twice"),
        ({"year": [1, 1.5]}, "whole number"),
        ({"ssb": [1, np.nan]}, "ssb is missing at year 2"),
        ({"recruitment": [-3, 1]}, "recruitment is -3 at year 1"),
        ({"ssb": [1, 2, 3]}, "list of 2 numbers"),
        ({"covariates": {"x": ["a", "b"]}}, "x must be a list of numbers"),
        ({"year": [], "ssb": [], "recruitment": []}, "0 pairs"),
        ({"lag": -1}, "lag"),
    ],
)
def test_pairs_made_by_hand_are_checked(fields, message):
    with pytest.raises(InputError, match=message):
        Pairs(**{"year": [1, 2], "ssb": [1, 2], "recruitment": [1, 2]} | fields)


SURVEY = pd.DataFrame(
    {
        "year": [2000, 2000, 2000, 2001, 2001, 2001, 2002, 2002],
        "length": [10, 40, 50, 10, 15, 40, 15, 50],
        "number": [50, 8, 2, 70, 5, 4, 30, 1],
    }
)
LIFE = {"recruit_lengths": (5, 15), "lag": 1, "length_weight": (1e-5, 3), "maturity": (40, 50)}


def test_survey_indices_match_sums_by_hand():
    pairs = pairs_from_lengths(SURVEY, **LIFE)
    assert pairs.recruitment.tolist() == [75, 30]
    small = 0.01 / (1 + 19**3)  # the odds of maturity change 19-fold every 10 cm
    by_hand = [50 * small + 8 * 0.64 * 0.5 + 2 * 1.25 * 0.95]
    by_hand += [70 * small + 5 * 0.03375 / (1 + 19**2.5) + 4 * 0.64 * 0.5]
    np.testing.assert_allclose(pairs.ssb, by_hand)
    measured = SURVEY.assign(weight=2.0, maturity=1.0 * (SURVEY.length > 30))
    assert pairs_from_lengths(measured, recruit_lengths=(5, 15), lag=1).ssb.tolist() == [20, 8]


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        (SURVEY, {"recruit_lengths": (100, 150)}, "same unit"),
        (SURVEY, {"maturity": (50, 40)}, "second of maturity"),
        (SURVEY, {"maturity": None}, "recognised as maturity"),
        (SURVEY.replace({"number": {8: np.nan}}), {}, "n is missing at line 2"),
        (pd.concat([SURVEY, SURVEY]), {}, "year 2000, length 10 is on both"),
        (SURVEY.drop(6), {}, "recruitment is 0 in 2002"),
    ],
)
def test_bad_surveys_are_refused(table, change, message):
    with pytest.raises(InputError, match=message):
        pairs_from_lengths(table, **LIFE | change)
