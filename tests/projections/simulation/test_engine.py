from dataclasses import replace

import jax
import numpy as np
import numpy_engine
import pandas as pd
import pytest
import toy
from scipy import stats

from yearclass.foundation import kernels, runtime
from yearclass.foundation.errors import InputError
from yearclass.models.catalogue import curve
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.projections.simulation import batches
from yearclass.projections.simulation.exponential import quick_exp
from yearclass.projections.simulation.operating_model import operating_model, salmon_model
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import simulate
from yearclass.stocks.draws import Draws


def mixed(n=60):
    rng = np.random.default_rng(2)
    columns = {
        "curve": rng.choice(["beverton-holt", "ricker", "hockey-stick"], n),
        "alpha": rng.uniform(1, 2, n),
        "K": rng.uniform(100, 400, n),
        "sigma": rng.uniform(0.2, 0.7, n),
        "rho": rng.uniform(-0.2, 0.7, n),
        "residual": rng.normal(0, 0.5, n),
    }
    return Draws(pd.DataFrame(columns))


def residuals(draws, years=8, **settings):
    """Log recruitment over 150 by (draw, year), for a constant curve at 150."""
    model = operating_model(toy.stock(), draws, **toy.QUIET | settings)
    return np.log(simulate(model, Rule.f(0.2), years).recruitment.values[0] / 150)


@pytest.mark.parametrize("age", range(6))
def test_matches_the_numpy_oracle_at_every_recruit_age(age):
    model = operating_model(toy.stock(age, plus_group=age % 2 == 0), mixed(), clip=2)
    targets = np.array([0.0, 0.3, 0.9])
    ours = simulate(model, [Rule.f(f).ramp(250) for f in targets], 25)
    for name, expected in numpy_engine.project(model, targets, 250, 25, 25).items():
        np.testing.assert_allclose(ours[name].transpose("year", "rule", "draw"), expected, 1e-11)


@pytest.mark.parametrize("age", [0, 3])
def test_recruits_come_from_the_ssb_of_their_spawning_year(age):
    stock = toy.stock(age)
    paths = simulate(operating_model(stock, toy.draws(), **toy.QUIET), Rule.catch(60), 8)
    ssb = pd.concat([stock.summary().ssb, paths.ssb[0, 0].to_series()])[paths.year.values - age]
    np.testing.assert_allclose(paths.recruitment[0, 0], 2 * ssb / (1 + ssb / 100))
    np.testing.assert_allclose(paths.catch, 60, rtol=1e-9)


@pytest.fixture(scope="module")
def every_curve():
    """The last of 250 years with no noise, with one draw for each curve."""
    each = [toy.draws(name) for name in toy.PARAMETERS]
    curves = {name: x for draws in each for name, x in draws.curves.items()}
    draws = Draws(pd.concat([draws.table for draws in each]), curves)
    model = operating_model(toy.stock(), draws, resample=False, **toy.QUIET)
    return model, simulate(model, Rule.f(0.25), 250).isel(year=-1, rule=0)


@pytest.mark.parametrize("name", toy.PARAMETERS)
def test_without_noise_every_curve_settles_on_its_equilibrium(every_curve, name):
    model, end = every_curve[0], every_curve[1].isel(draw=list(toy.PARAMETERS).index(name))
    state = equilibrium(model.biology, toy.draws(name), 0.25)
    assert end.ssb.item() == pytest.approx(state.ssb.item(), rel=1e-9)
    assert end.landings.item() == pytest.approx(state["yield"].item(), rel=1e-9)


@pytest.mark.parametrize("age", [0, 2])
def test_a_start_from_equilibrium_stays_there(age):
    draws = toy.draws("cannibalism")
    paths = simulate(operating_model(toy.biology(age), draws, start_f=0.3, f_cv=0), Rule.f(0.3), 8)
    np.testing.assert_allclose(
        paths.ssb, equilibrium(toy.biology(age), draws, 0.3).ssb.item(), 1e-10
    )


def test_same_numbers_whatever_the_chunks_and_threads(monkeypatch):
    model = operating_model(toy.stock(), mixed(130), assessment_cv=0.2)
    rules = [Rule.f(f).ramp(200) for f in (0.2, 0.6)]
    usual = simulate(model, rules, 8)
    for chunk, threads in ((121, 1), (7, 5)):
        monkeypatch.setattr(batches, "CHUNK", chunk)
        monkeypatch.setattr(runtime, "cores", lambda n=threads: n)
        assert simulate(model, rules, 8).equals(usual)
    assert not simulate(model.but(seed=2), rules, 8).equals(usual)


def test_a_rule_s_results_do_not_depend_on_its_company():
    model = operating_model(toy.stock(), mixed())
    rules = [Rule.catch(c) for c in np.linspace(10, 500, 60)]
    rules[1::7] = [Rule.ices(f, 300, blim=200) for f in np.linspace(0.1, 1, 9)]
    many = simulate(model, rules, 8)
    for i in (0, 29, 59):
        assert simulate(model, rules[i], 8).equals(many.isel(rule=[i]))


def test_one_compiled_engine_serves_the_usual_stocks_rules_and_errors(monkeypatch):
    monkeypatch.setattr(kernels, "_loaded", {})
    rules = [Rule.ices(0.3, 200, blim=100).limit_change(0.2), Rule.catch(9), Rule.escapement(50)]
    timeline = {"intermediate_catch": 50, "recruitment": 90, "years": "2005-2012"}
    for years, rule, model in (
        (25, Rule.f(0.2), operating_model(toy.stock(), mixed())),
        (3, rules, operating_model(toy.stock(4, plus_group=False), toy.draws("ricker", 333))),
        (200, rules, operating_model(toy.stock(0, f_before_spawning=0.0), mixed(), m_cv=0.1)),
        (9, rules, operating_model(toy.stock(), mixed(), calibrated=True, timeline=timeline)),
        (9, rules, operating_model(toy.stock(), mixed(), assessment_cv=0.2, clip=3, seed=9)),
        (9, Rule.harvest_rate(0.4), salmon_model(toy.draws(), 4)),
    ):
        simulate(model, rule, years)
    assert len(kernels._loaded) == 1


def test_the_engine_s_exponential_is_numpy_s():
    x = -np.append(np.geomspace(1e-18, 700, 5000), np.linspace(0, 3, 5000))
    with runtime.float64():
        ours = np.asarray(jax.jit(quick_exp)(np.append(x, [0.0, -np.inf, np.nan])))
    assert np.all(np.abs(ours[:-3] / np.exp(x) - 1) < 2e-13)
    assert ours[-3] == 1 and 0 <= ours[-2] < 1e-300 and np.isnan(ours[-1])


def test_each_draw_keeps_its_own_parameters():
    table = pd.DataFrame({"curve": "constant", "R0": [150.0, 300.0] * 30, "sigma": [0.0, 0.5] * 30})
    spread = residuals(Draws(table))
    assert np.all(spread[::2] == 0)
    assert np.all(spread[1::2].std(axis=1) > 0.1)
    assert spread[1::2].mean() == pytest.approx(np.log(2), abs=0.1)


@pytest.mark.parametrize("gap", [0, 2])
def test_residuals_continue_from_the_last_one(gap):
    table = toy.draws("constant", n=4000, sigma=0.5, rho=0.8).table.assign(residual=1.0)
    found = residuals(Draws(table, residual_year=2011 - gap))
    memory = 0.8 ** (gap + np.arange(1, 9))
    np.testing.assert_allclose(found.mean(axis=0), memory, atol=0.03)
    np.testing.assert_allclose(found.std(axis=0), 0.5 * np.sqrt(1 - memory**2), rtol=0.05)


def test_student_t_tails_carry_through():
    found = residuals(Draws(toy.draws("constant", n=2000, sigma=0.5).table.assign(nu=3.0))) / 0.5
    assert stats.kstest(found.ravel(), stats.t(3).cdf).pvalue > 0.01


def test_covariates_follow_their_scenario():
    warm = curve("constant").with_covariates(["sst"])
    draws = replace(Draws.fixed(warm, 50, R0=150.0, c_sst=0.1), covariates={"sst": [1.0, 5.0]})
    np.testing.assert_allclose(residuals(draws), 0.3)
    np.testing.assert_allclose(
        residuals(draws, covariates={"sst": [0, 2]})[0], [0, *[0.2] * 7], atol=1e-12
    )
    assert set(residuals(draws, covariates={"sst": "resample"}).round(9).ravel()) == {0.1, 0.5}


def test_known_and_average_recruits():
    found = 150 * np.exp(residuals(toy.draws("constant"), known_recruits=[10, 20]))
    np.testing.assert_allclose(found[0, :3], [10, 20, 150])
    average = np.log(toy.stock().summary().recruitment / 150).mean()
    assert residuals(toy.draws(n=500), recruitment="mean").mean() == pytest.approx(
        average, abs=0.01
    )


def test_advice_error_has_eqsim_s_spread_and_memory():
    f = simulate(operating_model(toy.stock(), toy.draws(n=4000)), Rule.f(0.2), 8).f.values[0]
    error = np.log(f / 0.2)
    np.testing.assert_allclose(error.std(axis=0), 0.234, rtol=0.04)
    assert np.corrcoef(error[:, 3], error[:, 4])[0, 1] == pytest.approx(0.423, abs=0.04)


def test_assessment_and_implementation_errors():
    def first_years(**settings):
        model = operating_model(
            toy.stock(), toy.draws(n=3000), resample=False, **toy.QUIET | settings
        )
        return simulate(model, Rule.harvest_rate(0.01), 8).isel(rule=0)

    truth = first_years()
    error = np.log(
        first_years(assessment_cv=0.2, assessment_phi=0.7, assessment_bias=0.1).quota / truth.quota
    )
    assert (error[:, 0].mean(), error[:, 0].std()) == pytest.approx((np.log(1.1), 0.2), abs=0.01)
    assert np.corrcoef(error[:, 0], error[:, 1])[0, 1] == pytest.approx(0.7, abs=0.03)
    loose = first_years(overshoot=0.1, implementation_cv=0.05)
    taken = np.log(loose.catch / loose.quota)
    assert (taken.mean(), taken.std()) == pytest.approx((np.log(1.1), 0.05), abs=0.002)


def test_an_overestimated_stock_is_overfished_under_an_f_rule():
    model = operating_model(toy.stock(), toy.draws(), **toy.QUIET)
    true, biased = (simulate(model.but(assessment_bias=b), Rule.f(0.3), 8) for b in (0, 0.2))
    assert biased.catch[0, 0, 0] == pytest.approx(1.2 * true.catch[0, 0, 0].item())


@pytest.mark.parametrize("delay", [0, 1, 2])
def test_the_rule_reads_the_ssb_of_the_stated_year(delay):
    stock = toy.stock(f_before_spawning=0.0)
    stock.data["stock_weight"] = stock.data.stock_weight * 0 + toy.biology().stock_weight
    model = operating_model(stock, toy.draws(sigma=0.5), advice_lag=delay, **toy.QUIET)
    paths = simulate(model, toy.share_of_ssb(0.1), 8)
    ssb = pd.concat([stock.summary().ssb, paths.ssb[0, 0].to_series()])
    np.testing.assert_allclose(paths.catch[0, 0], 0.1 * ssb[paths.year.values - delay])


def test_predators_add_to_m_and_m_can_be_uncertain():
    def ssb(biology, n=1, **settings):
        model = operating_model(biology, toy.draws(n=n), f_cv=0, **settings)
        return simulate(model, Rule.f(0.2), 8).ssb.values[0]

    rate = np.array([0.002, 0.001, 0, 0, 0, 0])
    eaten = ssb(toy.biology(), predation_rate=list(rate), predators=100)
    np.testing.assert_allclose(eaten, ssb(toy.biology(m=toy.biology().m + 100 * rate)))
    assert (
        ssb(toy.biology(), predation_rate=list(rate), predators=[100, 100, 0])[0, -1] > eaten[0, -1]
    )
    # At F = 0 and one M for all ages, the first year's SSB shows each draw's M.
    flat = toy.biology(m=0.2, f_before_spawning=0.0, m_before_spawning=1.0)
    m = 0.2 - np.log(ssb(flat, 2000, m_cv=0.3)[:, 0] / ssb(flat)[0, 0])
    assert np.log(m / 0.2).std() == pytest.approx(0.3, rel=0.05)


def test_biology_supplied_by_year():
    heavy = toy.biology(stock_weight=2 * toy.biology().stock_weight)
    model = operating_model(toy.stock(), toy.draws("constant"), **toy.QUIET)
    plain, changed = (
        simulate(operating_model(model.data, model.draws, schedule=s, **toy.QUIET), Rule.f(0.2), 8)
        for s in ([toy.biology()], [toy.biology(), heavy])
    )
    np.testing.assert_allclose((changed.ssb / plain.ssb)[0, 0], [1, *[2] * 7])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"years": (1990, 2005)}, "not within"),
        ({"f_cv": -1}, "f_cv is -1"),
        ({"f_ph": 0.4}, "Did you mean 'f_phi'"),
        ({"covariates": {"sst": 3.0}}, "Unknown covariate"),
        ({"predation_rate": [1, 2]}, "each of 6 ages"),
        ({"start_f": 20}, "no finite equilibrium"),
    ],
)
def test_refuses_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        operating_model(toy.stock(), toy.draws(), **settings)


def test_mature_recruits_count_in_ssb_but_are_not_their_own_parents():
    biology = toy.biology(0, maturity=1.0, f_before_spawning=0.0, m_before_spawning=0.0)
    model = operating_model(biology, toy.draws(), start_f=0.3, f_cv=0)
    paths = simulate(model, [Rule.f(0.3), Rule.f(0.6)], 8).isel(draw=0)
    parents = paths.ssb - 0.1 * paths.recruitment
    np.testing.assert_allclose(paths.recruitment, 2 * parents / (1 + parents / 100))
    np.testing.assert_allclose(paths.ssb[0], equilibrium(biology, model.draws, 0.3).ssb.item())
    with pytest.raises(InputError, match="spawn themselves"):
        operating_model(toy.biology(0, maturity=[1, 0, 0, 0, 0, 0]), toy.draws())


def test_residuals_continue_from_a_known_year_class():
    table = toy.draws("constant", n=4000, sigma=0.5, rho=0.8).table.assign(residual=1.0)
    found = residuals(Draws(table), known_recruits=[30])
    np.testing.assert_allclose(found.mean(axis=0), np.log(0.2) * 0.8 ** np.arange(8), atol=0.03)
    assert found[:, 1].std() == pytest.approx(0.5 * 0.6, rel=0.05)


def test_equilibria_are_of_the_world_that_a_projection_ends_in():
    harsh = toy.biology(m=toy.biology().m + 0.1)
    changes = {"schedule": [toy.biology(), harsh], "predation_rate": 0.05, "predators": (0, 1, 2)}
    model = operating_model(toy.biology(), toy.draws(), f_cv=0, **changes)
    ssb = simulate(model, Rule.f(0), 250).ssb.values[0, 0]
    ends = [equilibrium(b, model.draws, 0).ssb.item() for b in (toy.biology(), model.biology)]
    assert [ssb[0], ssb[-1]] == pytest.approx(ends)
