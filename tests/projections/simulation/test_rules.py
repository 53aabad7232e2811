"""Each rule on a case worked by hand, run through the engine.

The stock has ages 3 to 5+, weights 1, 2 and 4, maturity 0, 1 and 1, and M = ln 2 at every age.
Unfished, with 400 recruits a year, its numbers are 400, 200 and 200. So its biomass is 1600, its
SSB 1200, and its age 4+ biomass 1200.
"""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
import sympy as sp
import toy
from hypothesis import given
from hypothesis import strategies as st

from yearclass.foundation.errors import InputError
from yearclass.projections.advice.crossings import rule_at_equilibrium
from yearclass.projections.simulation.formulas import RuleSet
from yearclass.projections.simulation.operating_model import operating_model
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import simulate
from yearclass.projections.simulation.trying import check_can_fish
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws

M = np.log(2)
FISH = Biology(ages=[3, 4, 5], selectivity=1, m=M, maturity=[0, 1, 1], stock_weight=[1, 2, 4])
CONSTANT = Draws.fixed("constant", R0=400.0)
AT_F_EQUAL_M = 1600 * 0.5 * 0.75  # half of the three quarters that die


def run(rule, start_f=0.0, last_catch=None, **settings):
    model = operating_model(FISH, CONSTANT, start_f=start_f, **toy.QUIET | settings)
    if last_catch is not None:
        model.start["catch"] = np.array([last_catch], float)
    return simulate(model, rule, 6).isel(draw=0).squeeze()


FIRST_F = [
    (Rule.f(0.3), 0.3),
    (Rule.ices(0.3, 1000), 0.3),
    (Rule.ices(0.3, 2400), 0.15),
    (Rule.f(0.3).ramp(1600, 800), 0.15),
    (Rule.f(0.3).ramp(1600, 1300), 0.0),
    (Rule.f(0.3).ramp(1200, 1200), 0.3),
    (Rule.tier3(0.38, 2400), 0.38 * 0.45 / 0.95),
    # Next year's SSB is 1200·exp(-F).
    (Rule.ices(1.0, 0, blim=600), M),
    (Rule.ices(0.3, 0, blim=600), 0.3),
    (Rule.ices(1.0, 0, blim=1300), 0.0),
    (Rule.own("top * min(1, (ssb/b)**2)", top=0.4, b=2400), 0.1),
    (Rule.own(sp.Symbol("ssb") / 6000), 0.2),
    (Rule.own(lambda seen, top: top * jnp.sqrt(seen.ssb / 4800), top=0.4), 0.2),
    (Rule.own("0.1 - ssb"), 0.0),
    # Parts apply in their order: half of the F that is safe, or the safe F below half of 2.
    (Rule.f(2.0).protect(600).ramp(2400), M / 2),
    (Rule.f(2.0).ramp(2400).protect(600), M),
]


FIRST_CATCH = [
    (Rule.f(M), AT_F_EQUAL_M),
    (Rule.catch(250), 250),
    (Rule.catch(250).ramp(2400), 125),
    (Rule.harvest_rate(0.25), 400),
    (Rule.harvest_rate(0.25, 4), 300),
    (Rule.harvest_rate(0.25, 4).floor(350).cap(500), 350),
    (Rule.harvest_rate(0.5, 4).floor(350).cap(500), 500),
    (Rule.escapement(1500), 100),
    (Rule.escapement(1700), 0),
    (Rule.f(M).limit_change(0.15), 230),
    (Rule.f(0.01).limit_change(0.15, 0.2), 160),
    (Rule.f(M).limit_change(0.15, above=1300), AT_F_EQUAL_M),
    (Rule.steps(1300, 2000), 170),
    (Rule.steps(500, 2000), 200),
    (Rule.steps(500, 800), 230),
    (Rule.steps(1.1, 2, on="index"), 170),
    (Rule.f(M).forty_ten(2000), AT_F_EQUAL_M),
    (Rule.f(M).forty_ten(4800), AT_F_EQUAL_M * 0.8),  # (0.4/0.25)·(0.25 − 0.1)/0.3
    (Rule.f(M).forty_ten(13000), 0),
    (Rule.icelandic_cod(1000), (240 + 200) / 2),
    (Rule.icelandic_cod(2400), 0.2 * 0.5 * 1200),
    (Rule.catch(100).on_catch("x + ssb/d", "plus a share", d=12), 200),
]
OTHERS = {
    "buffer": Rule.catch(100).buffer(0.5, 0.45),
    "glide": Rule.glide(0.2),
    "backward": Rule.harvest_rate(0.375, average="backward"),
    "forward": Rule.harvest_rate(0.375, average="forward"),
    "F by year": Rule.f([0.5, 0.1, 0.3]),
    "catch by year": Rule.catch([70, 40]),
    "Icelandic": Rule.icelandic_cod(1e6),
    "by stock weights": Rule.harvest_rate(0.2, 4).ramp(1e6),
}
# Each set of formulas is compiled, so all of them run together.
RULES = [x for x, _ in (*FIRST_F, *FIRST_CATCH)] + [*OTHERS.values()]


@functools.cache
def together(start_f=0.0):
    return run(RULES, start_f, last_catch=200)


def path(rule, paths=None):
    return (together() if paths is None else paths).isel(rule=RULES.index(OTHERS.get(rule, rule)))


@pytest.mark.parametrize(("rule", "f"), FIRST_F, ids=str)
def test_first_year_s_f(rule, f):
    assert path(rule).f[0] == pytest.approx(f, abs=1e-8)


@pytest.mark.parametrize(("rule", "catch"), FIRST_CATCH, ids=str)
def test_first_year_s_catch(rule, catch):
    assert path(rule).catch[0] == pytest.approx(catch, rel=1e-9)


@pytest.mark.parametrize("rule", [x for x, _ in (*FIRST_F, *FIRST_CATCH)], ids=str)
def test_a_rule_sets_the_same_quota_at_equilibrium_as_in_the_engine(rule):
    model = operating_model(FISH, CONSTANT, start_f=0.3, **toy.QUIET)
    steady = rule_at_equilibrium(model, rule, [0.3]).quota[0]
    assert path(rule, at_rest(0.3)).quota[0] == pytest.approx(steady, rel=1e-8, abs=1e-6)


@functools.cache
def at_rest(f):
    return run(RULES, f)


def test_p_star_buffer():
    assert path("buffer").catch[0] == pytest.approx(93.9, abs=0.02)


def test_glide():
    np.testing.assert_allclose(path("glide", together(0.7)).f, [0.6, 0.5, 0.4, 0.3, 0.2, 0.2])


def test_averages_over_adjacent_years():
    # A rate of 0.375 takes 600, which is F = M. That leaves 400, 100 and 100: a biomass of 1000.
    backward = path("backward").catch
    np.testing.assert_allclose(backward[:2], [600, 0.375 * (1600 + 1000) / 2])
    # At F = M again, a year on there would be 400, 100 and 50: a biomass of 800.
    forward = path("forward").catch
    np.testing.assert_allclose(forward[:2], [600, 0.375 * (1000 + 800) / 2])


def test_a_closed_fishery_can_reopen_under_a_limit_on_change():
    assert run(Rule.ices(M, 0).limit_change(0.15), last_catch=0).catch[0] == pytest.approx(
        AT_F_EQUAL_M
    )


def test_a_catch_that_cannot_be_taken_is_reported():
    first = run(Rule.catch(5000), f_cap=M).isel(year=0)
    assert (first.f, first.catch, first.quota, first.shortfall) == pytest.approx((M, 600, 5000, 1))


@given(f=st.floats(1e-6, 2.9), selectivity=st.lists(st.floats(1e-3, 10), min_size=3, max_size=3))
def test_baranov_is_solved_for_any_selectivity(f, selectivity):
    fish = Biology(ages=[3, 4, 5], selectivity=selectivity, m=M, maturity=1, stock_weight=[1, 2, 4])
    fishing = f * np.array(selectivity)
    catch = fishing / (fishing + M) * -np.expm1(-fishing - M) @ [400, 400, 800]
    model = operating_model(fish, Draws.fixed("constant", R0=400.0), **toy.QUIET)
    assert simulate(model, Rule.catch(catch), 6).f[0, 0, 0] == pytest.approx(f, rel=1e-8)


UNDEFINED = [Rule.own("log(900 - ssb)", sets=x) for x in ("f", "catch")]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rule.f(0.3).ramp(-1), "bad trigger"),
        (lambda: Rule.f(0.3).ramp(10, 20), "limit 20 is above its trigger"),
        (lambda: Rule.f(0.3).floor(9).cap(5), "floor 9 is above its cap"),
        (lambda: Rule.f(np.nan), "bad f"),
        (lambda: Rule.harvest_rate(20), "at most 1"),
        (lambda: run(Rule.harvest_rate(0.2, 40)), "reference_age is 40"),
        (lambda: Rule.f(0.3).cap(1).cap(2), "give it once"),
        (lambda: Rule.own("0.2*sbb"), "Did you mean 'ssb'"),
        (lambda: Rule.own("0.2*ssb", a=1), "does not use"),
        (lambda: Rule.catch(1).protect(5), "acts on F"),
        (lambda: Rule.f(0.3).but(trigger=5), "Unknown parameter"),
        (lambda: run(UNDEFINED), "'F = log.*finite number"),
        (lambda: run(UNDEFINED[::-1]), "'catch = log.*finite number"),
        (lambda: run([UNDEFINED[0].protect(5), UNDEFINED[1]]), "'F = log.*finite number"),
    ],
)
def test_refuses_bad_rules(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_rule_can_give_each_year_its_own_f_or_catch():
    np.testing.assert_allclose(path("F by year").f[:4], [0.5, 0.1, 0.3, 0.3])
    np.testing.assert_allclose(path("catch by year").catch[:4], [70, 40, 40, 40])
    assert Rule.f([0.5, 0.3]).name == "F = 0.5, then 0.3"
    with pytest.raises(InputError, match="f_in_year_2"):
        Rule.f([0.5, -1, 0.3])


def test_escapement_with_a_cap_on_f():
    model = operating_model(toy.biology(), toy.draws("constant"), f_cv=0)
    loose, tight = (Rule.escapement(600, f_cap=cap) for cap in (3, 0.05))
    paths = simulate(model, [loose, tight], 40).isel(draw=0)
    assert (paths.ssb[0, -1], paths.f[1].max()) == pytest.approx((600, 0.05), rel=1e-5)


def test_the_icelandic_rule_weighs_its_biomass_as_the_catch():
    fish = toy.biology(landings_weight=2 * toy.biology().stock_weight, landed_fraction=1.0)
    model = operating_model(fish, toy.draws(), f_cv=0)
    model.start["catch"] = np.ones(1)
    paths = simulate(model, RULES, 1)
    assert path("Icelandic", paths).quota == pytest.approx(
        2 * path("by stock weights", paths).quota
    )


def test_a_python_rule_follows_the_values_that_it_closes_over():
    level, by_year = [0.1], np.full(300, 1.0)
    rule = Rule.own(lambda seen: level[0] * jnp.asarray(by_year)[seen.year.astype(int)])
    model, prints = operating_model(FISH, CONSTANT, **toy.QUIET), [RuleSet([rule]).formulas]
    assert run(rule).f[0] == pytest.approx(0.1)
    assert RuleSet([rule]).formulas == prints[0]
    level[0] = 0.2
    prints.append(RuleSet([rule]).formulas)
    by_year[1] = 2.0
    assert RuleSet([rule]).formulas not in prints and prints[0] != prints[1]
    np.testing.assert_allclose(run(rule).f[:2], [0.4, 0.2])
    assert rule_at_equilibrium(model, rule, [0.2]).eval("quota / catch")[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("rule", "settings", "fix"),
    [
        (
            Rule.steps(500, 800),
            {},
            "model.start_f above 0, or give the first quota as forecast.tac",
        ),
        (Rule.steps(500, 800).ramp(9).cap(900), {}, "model.start_f"),
        (Rule.own("1.1 * last_f"), {}, "model.start_f above 0[.]"),
        (Rule.own(lambda seen: seen.last_catch * seen.index, sets="catch"), {}, "model.start_f"),
        (
            Rule.steps(500, 800),
            {"start_f": 0.3, "timeline": {"intermediate_f": 0}},
            "intermediate_f",
        ),
    ],
)
def test_refuses_a_rule_that_has_no_fishing_to_build_on(rule, settings, fix):
    with pytest.raises(InputError, match=f"would never fish.*{fix}"):
        run(rule, **settings)


def test_a_first_quota_or_a_floor_gets_such_a_rule_going():
    steps = next(x for x in RULES if x.description == Rule.steps(500, 800).description)
    given = run(RULES, timeline={"intermediate": False, "tac": 100})
    assert path(steps, given).catch[0] == pytest.approx(115)
    model = operating_model(FISH, CONSTANT, **toy.QUIET)
    check_can_fish(model, [steps.floor(10), Rule.glide(0.2), Rule.f(0).smooth(0.5)])
    with pytest.raises(InputError):
        check_can_fish(model, [steps])
