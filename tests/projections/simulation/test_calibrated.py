"""The calibrated model's parts, each against its own textbook result."""

from dataclasses import replace

import numpy as np
import pytest
import toy
import xarray as xr

from yearclass.foundation.errors import InputError
from yearclass.projections.simulation import calibration
from yearclass.projections.simulation.operating_model import operating_model
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import simulate
from yearclass.projections.simulation.wandering import departures
from yearclass.stocks.draws import Draws

N, YEARS, PAST = 4000, 8, 21
STILL = {"calibrated": True, "resample": False, "f_cv": 0, "numbers_cv": 0}


def cohorts(error=0.0, **by_year):
    """A stock whose numbers follow exp(-Z), times a lognormal error that all ages share."""
    base = toy.biology(f_before_spawning=0.0, m_before_spawning=0.0)
    values = {name: np.tile(x, (PAST, 1)) for name, x in base.arrays().items()}
    values["f"] = 0.3 * values["selectivity"]
    values |= {name: values[name] * x for name, x in by_year.items()}
    n = np.full((PAST, 6), 150.0)
    for year, shock in enumerate(np.broadcast_to(error, PAST - 1)):
        alive = n[year] * np.exp(-values["f"][year] - values["m"][year] + shock)
        n[year + 1, 1:] = [*alive[:-2], alive[-2:].sum()]
    data = xr.Dataset(
        {name: (("year", "age"), x) for name, x in (values | {"n": n}).items()},
        {"year": np.arange(2013 - PAST, 2013), "age": base.ages},
    )
    return replace(toy.stock(), data=data)


def drifting(**columns):
    table = toy.draws("constant", N, sigma=0.4, rho=0.5).table
    state = {"residual": 0.3, "drift_residual": -0.6, "drift_error": 0.2}
    table = table.assign(drift_sigma=0.5, drift_rho=0.9, **state | columns)
    return Draws(table, residual_year=2011)


def paths(stock, draws=None, rule=None, **settings):
    model = operating_model(stock, draws or toy.draws("constant", N), **STILL | settings)
    return simulate(model, rule or Rule.f(0.3), YEARS - model.timeline.decided).isel(rule=0)


def log_residuals(draws, **settings):
    return np.log(paths(cohorts(), draws, **settings).recruitment.values / 150)


def moments(ahead):
    """The mean and covariance of `drifting`'s log residuals, these years after its last."""
    mean, covariance = 0.3 * 0.5**ahead - 0.6 * 0.9**ahead, 0.0
    for sd, rho in ((0.4, 0.5), (0.5, 0.9)):
        covariance += sd**2 * (rho ** abs(ahead - ahead[:, None]) - rho ** (ahead + ahead[:, None]))
    return mean, covariance


@pytest.mark.parametrize("gap", [0, 3])
def test_drift_continues_from_each_draw_s_state(gap):
    found = log_residuals(replace(drifting(), residual_year=2011 - gap))
    mean, covariance = moments(gap + np.arange(1, YEARS + 1))
    np.testing.assert_allclose(found.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(found.T), covariance, atol=0.025)


def test_known_year_classes_inform_both_parts():
    # The last residual's split is itself uncertain, which the known year classes also speak to.
    split = np.random.default_rng(0).normal(0, 0.2, N)
    draws = drifting(residual=0.3 - split, drift_residual=split - 0.6)
    ahead, known = np.arange(1, YEARS + 1), np.array([0.9, 0.5])
    mean, covariance = moments(ahead)
    covariance += 0.2**2 * np.outer(*[0.9**ahead - 0.5**ahead] * 2)
    gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2])
    found = log_residuals(draws, known_recruits=list(150 * np.exp(known)))
    np.testing.assert_allclose(found.mean(axis=0), mean + gain @ (known - mean[:2]), atol=0.03)
    np.testing.assert_allclose(np.cov(found.T), covariance - gain @ covariance[:2], atol=0.025)


def test_an_assumed_recruitment_is_the_median_and_the_drift_outlasts_it():
    found = np.median(log_residuals(drifting(), timeline={"recruitment": 300.0}), axis=0)
    np.testing.assert_allclose(found[:3], np.log(2), atol=0.04)
    np.testing.assert_allclose(found[3:], -0.6 * 0.9 ** np.arange(4, 9), atol=0.04)


def test_a_model_can_be_made_still():
    stock, rule = toy.stock(), Rule.f(0.3)
    usual = operating_model(stock, toy.draws("constant", N), resample=False, **toy.QUIET)
    expected = simulate(usual, rule, YEARS).ssb
    ours = operating_model(stock, drifting(), calibrated=True)
    assert simulate(ours.noiseless(), rule, YEARS).ssb.equals(expected)
    assert simulate(ours.but(usual.draws, **STILL), rule, YEARS).ssb.equals(expected)


def test_defaults_follow_the_kind_of_model_unless_they_are_given():
    model = operating_model(toy.stock(), drifting(), calibrated=True)
    assert model.convention().settings.model_dump() == (
        operating_model(toy.stock(), toy.draws()).settings.model_dump()
    )
    assert model.settings.numbers_cv > 0.2 and not model.long_term().draws.drifts
    assert model.but(numbers_cv=0.1).convention().settings.numbers_cv == 0.1
    assert model.but(assessment_cv=0.2).settings.f_cv == 0
    assert "counted twice" in model.but(assessment_cv=0.2, f_cv=0.1).warnings[0]


def test_weights_start_from_the_last_year_and_wander_back_together():
    level = np.linspace(1.3, 0.8, PAST) + 0.02 * np.random.default_rng(1).normal(size=PAST)
    stock = cohorts(stock_weight=level[:, None])
    found = (paths(stock, resample=True).ssb / paths(cohorts()).ssb).values
    centred = level - level.mean()
    memory = 1 - calibration.PULL * (1 - centred[1:] @ centred[:-1] / (centred @ centred))
    ahead, mean = np.arange(1, YEARS + 1), level[-10:].mean()
    np.testing.assert_allclose(found.mean(axis=0), mean + memory**ahead * (level[-1] - mean), 0.004)
    # Ages that changed apart would average out, and SSB would vary less than one weight does.
    step = calibration.WIDENING * np.std(level[1:] - memory * level[:-1])
    spread = step * np.sqrt(np.cumsum(memory ** (2 * ahead - 2)))
    np.testing.assert_allclose(found.std(axis=0), spread, 0.05)

    own = paths(stock, resample=True, timeline={"years": (1992, 1994)}).ssb
    found = (own / paths(cohorts(), timeline={}).ssb).mean("draw")
    np.testing.assert_allclose(found[:3], level[:3].mean(), 0.004)
    assert found[3] < mean


def test_f_stays_an_fbar_while_selectivity_wanders():
    # Only age 5 has weight in the catch, or only age 6: the two Fbar ages.
    f = np.random.default_rng(2).lognormal(0, 0.6, (PAST, 6))
    base, caught = replace(cohorts(f=f), fbar_ages=(5, 6)), []
    for age in (4, 5):
        weight = xr.zeros_like(base.data.m) + (np.arange(6) == age)
        data = base.data.assign(landings_weight=weight, discards_weight=weight)
        first = paths(replace(base, data=data), resample=True).catch.values[:, 0]
        last = data.isel(year=-1)
        alive = (last.n * np.exp(-last.f - last.m)).values
        grid = np.linspace(0, 2, 20001)
        baranov = (
            (alive[3], alive[4:].sum())[age - 4] * grid / (grid + 0.2) * -np.expm1(-grid - 0.2)
        )
        caught.append(np.interp(first, baranov, grid))
    np.testing.assert_allclose(np.mean(caught, axis=0), 0.3, 1e-6)
    assert caught[0].std() > 0.03


def test_process_error_is_that_of_the_stock_s_own_cohorts():
    error = np.random.default_rng(3).normal(-0.05, 0.1, PAST - 1)
    stock = cohorts(error)
    np.testing.assert_allclose(departures(stock), np.tile(error[:, None], 6))
    assert not departures(cohorts()).any()
    first = np.log(paths(stock, resample=True).ssb / paths(stock).ssb)[:, 0]
    assert first.mean() == pytest.approx(error.mean(), abs=0.005)
    assert first.std() == pytest.approx(calibration.WIDENING * error.std(), rel=0.03)
    given = paths(stock, resample=True, timeline={"intermediate": False, "numbers": [50.0] * 5})
    assert np.ptp(given.ssb.values[:, 0]) == 0 < np.ptp(given.ssb.values[:, 1])


def test_the_youngest_ages_are_the_least_certain():
    def spread(age):
        stock = cohorts()
        stock.data["maturity"] = xr.zeros_like(stock.data.m) + (stock.data.age == age)
        return np.log(paths(stock, numbers_cv=0.2).ssb[:, 0]).std()

    own = 0.2 * calibration.YOUNGEST_CV * calibration.OLDER_CV ** np.array([0, 1, 3])
    np.testing.assert_allclose([spread(age) for age in (2, 3, 5)], np.hypot(0.2, own), 0.04)


@pytest.mark.parametrize("errors", [{"f_cv": 0.212}, {"assessment_cv": 0.3, "assessment_phi": 0.7}])
def test_a_rule_first_sees_the_assessment_and_not_the_truth(errors):
    rule = toy.share_of_ssb(0.01)
    found = paths(cohorts(), rule=rule, numbers_cv=0.3, **errors)
    assessed = paths(cohorts(), rule=rule).ssb[0, 0].item()
    np.testing.assert_allclose(found.quota[:, 0], 0.01 * assessed)
    error = np.log(found.quota / found.ssb).values
    assert error[:, 0].std() > 0.3
    assert np.corrcoef(error[:, 0], error[:, 1])[0, 1] == pytest.approx(0.7, abs=0.04)
    assert error[:, -1].std() == pytest.approx(0.3, abs=0.015)


def test_one_error_moves_the_trigger_and_f_and_counts_once():
    unsure = {"numbers_cv": 0.3, "f_cv": 0.212}
    assessed = paths(cohorts()).ssb[0, 0].item()
    rule = Rule.f(0.3).ramp(2 * assessed)
    found = paths(cohorts(), rule=rule, **unsure)
    np.testing.assert_allclose(found.f[:, 0], 0.15 * assessed / found.ssb[:, 0])
    capped = paths(cohorts(), rule=rule.limit_change(1e9, 1), **unsure)
    np.testing.assert_allclose(capped.f, found.f.clip(max=3), 1e-7)


def test_the_start_s_error_holds_through_the_decided_years():
    rule, stock = toy.share_of_ssb(0.01), cohorts(maturity=np.arange(6) > 1)
    found = paths(stock, rule=rule, numbers_cv=0.3, f_cv=0.212, timeline={})
    np.testing.assert_allclose(found.quota[:, 1], paths(stock, rule=rule, timeline={}).quota[:, 1])


def test_mohn_s_rho_lowers_the_stock_and_not_what_the_rule_sees():
    rule = toy.share_of_ssb(0.01)
    plain, biased = (paths(cohorts(), rule=rule, mohns_rho=rho) for rho in (0, 0.25))
    np.testing.assert_allclose(biased.ssb[:, 0], plain.ssb[:, 0] / 1.25)
    np.testing.assert_allclose(biased.quota, 0.0125 * biased.ssb)
    model = operating_model(cohorts(), toy.draws(), mohns_rho=0.25)
    for world in (model.exact(), model.long_term()):
        assert world.settings.mohns_rho == world.settings.assessment_bias == 0


def test_recruitment_can_be_held_as_in_the_worst_decade():
    stock = cohorts()
    stock.data.n[4:14, 0] = 150 * np.tile([0.25, 1.0], 5)
    stock.data.n[3, 0] = 200
    held = log_residuals(drifting(residual=0.0), productivity=0.7) - log_residuals(
        drifting(residual=0.0)
    )
    np.testing.assert_allclose(held, np.log(0.7))
    model = operating_model(stock, drifting(residual=0.0), productivity="worst decade", **STILL)
    found = np.log(simulate(model, Rule.f(0.3), YEARS).recruitment.values[0] / 150)
    np.testing.assert_allclose(found.mean(axis=0), np.log(0.5), atol=0.03)
    assert found[:, -1].std() == pytest.approx(0.4, rel=0.04)
    assert "spawned in 1995–2004" in " ".join(model.notes)
    with pytest.raises(InputError, match="needs ten years"):
        paths(toy.biology(), productivity="worst decade")


def test_identical_sexes_and_fleets_change_nothing():
    stock = toy.stock()
    half = stock.data.assign(n=stock.data.n / 2)
    fleets = {"a": half.assign(f=0.3 * half.f), "b": half.assign(f=0.7 * half.f)}
    sex = replace(stock, data=half, fleets=fleets)
    split = replace(stock, sexes={"female": sex, "male": sex}, fleets=fleets)
    settings = {"resample": True, "numbers_cv": 0.3, "f_cv": 0.212}
    whole, parts = (paths(x, toy.draws(n=50), **settings) for x in (stock, split))
    for name in ("ssb", "catch"):
        np.testing.assert_allclose(parts[name], whole[name], 1e-9)
