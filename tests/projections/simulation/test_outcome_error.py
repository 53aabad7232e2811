"""Escapement around its goal, for a run that is managed within the season."""

import numpy as np
import pytest
import toy

import yearclass as yc

RUN = yc.Draws.fixed("constant", 500, R0=1000.0)


def escapement(rule, **settings):
    return yc.simulate(yc.salmon_model(RUN, calibrated=True, **settings), rule, 20).ssb.values


@pytest.mark.parametrize("rule", [yc.Rule.escapement(100), yc.Rule.harvest_rate(0.9)])
def test_escapement_is_lognormal_around_its_aim(rule):
    errors = np.log(escapement(rule, outcome_cv=0.3) / 100)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.3), abs=0.01)


def test_a_closed_fishery_stays_closed_and_a_small_one_small():
    np.testing.assert_allclose(escapement(yc.Rule.escapement(1001), outcome_cv=0.3), 1000)
    left = escapement(yc.Rule.harvest_rate(0.02), outcome_cv=0.3)
    assert (left.min(), left.max()) == pytest.approx((1000 * 0.98**2, 1000))


def test_a_bias_is_in_the_count_of_spawners_and_not_in_the_whole_run():
    left = escapement(yc.Rule.escapement(120), outcome_cv=0, assessment_bias=0.2)
    np.testing.assert_allclose(left, 100)


def test_it_is_refused_where_it_has_no_meaning():
    with pytest.raises(yc.InputError, match="for stocks that spawn once"):
        yc.operating_model(toy.biology(), toy.draws(), outcome_cv=0.3)
    with pytest.raises(yc.InputError, match="Give only one"):
        yc.salmon_model(RUN, outcome_cv=0.3, implementation_cv=0.1)
