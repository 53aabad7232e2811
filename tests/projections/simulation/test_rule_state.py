"""Rules that keep a ledger or read the index's past, against a year-by-year loop in NumPy.

The loop types each rule afresh. All the rules run side by side, so that one engine is compiled.
"""

import functools

import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr
from scipy.optimize import brentq

import yearclass as yc
from yearclass import InputError, Rule
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.simulation.formulas import RuleSet
from yearclass.projections.simulation.index_history import index_inputs
from yearclass.projections.simulation.noise import noise
from yearclass.study.settings import Study

M, WEIGHT, MATURE, SELECTED = 0.3, np.array([1, 2, 4.0]), np.array([0, 1, 1]), np.array([0.5, 1, 1])
PAST, YEARS, TAC, LAST_F = np.arange(2001, 2013), 14, 330.0, 0.5
NUMBERS = np.outer([9, 8, 7, 5, 6, 7, 9, 10, 8, 7, 6, 5], [40, 25, 30.0])
BIOMASS = pd.Series(NUMBERS @ (WEIGHT * SELECTED), PAST)
# Its errors cancel, so its catchability is 0.002. It has a gap, and ends after the assessment.
REAL = 0.002 * BIOMASS[[2004, 2007, 2008, 2009, 2011, 2012]] * [0.8, 1.25, 1.1, 1 / 1.1, 1, 1]
REAL[2013] = 0.9
RECRUITS = (200, 150, 60, 40, 300, 700, 800, 500, 100, 50, 40, 300, 600, 600, 600)
TRIGGER, BLIM = 700.0, 450.0


def stock():
    values = {"n": NUMBERS, "f": LAST_F * SELECTED, "m": M, "maturity": MATURE}
    values |= dict.fromkeys(("stock_weight", "landings_weight", "discards_weight"), WEIGHT)
    values |= {"landed_fraction": 1, "f_before_spawning": 0, "m_before_spawning": 0}
    data = {
        name: (("year", "age"), np.broadcast_to(x, (12, 3)) * 1.0) for name, x in values.items()
    }
    data = xr.Dataset(data, {"year": PAST, "age": [1, 2, 3]})
    return yc.Stock(data=data, fbar_ages=(2, 3), plus_group=True, name="three ages")


def model(**settings):
    settings = toy.QUIET | {"timeline": {"tac": TAC}, "known_recruits": RECRUITS} | settings
    return yc.operating_model(stock(), yc.Draws.fixed("constant", R0=400.0), **settings)


def catch_at(n, f):
    z = M + f * SELECTED
    return (n * f * SELECTED / z * -np.expm1(-z)) @ WEIGHT


def f_taking(n, catch):
    return 3.0 if catch_at(n, 3) < catch else brentq(lambda f: catch_at(n, f) - catch, 0, 3)


def a_year_on(n, f, recruits):
    alive = n * np.exp(-M - f * SELECTED)
    return np.array([recruits, alive[0], alive[1] + alive[2]])


def ssb(n):
    return n @ (WEIGHT * MATURE)


def by_hand(advise, every=1, reopen=0, banks=None, real=None, errors=None):
    """The TAC and catch of each management year. 2013 is the intermediate one."""
    q = 1 / BIOMASS[2012] if real is None else 0.002
    index, real = (q * BIOMASS).to_dict(), {} if real is None else real.to_dict()
    lowest = min(x for year, x in (real or index).items() if year <= 2012)
    n, f, tac, owed, set_in, rows = NUMBERS[-1], LAST_F, TAC, 0.0, -99, []
    for t, year in enumerate(range(2013, 2014 + YEARS)):
        n = a_year_on(n, f, RECRUITS[t])
        index[year] = q * n @ (WEIGHT * SELECTED) * (1 if errors is None else errors[t])
        index |= real
        if year == 2013:
            continue
        if year - set_in >= every or ssb(n) < reopen:
            known = np.array([index[y] for y in range(year - 6, year - 1)])
            tac, set_in = advise(n=n, last=tac, i=known, lowest=lowest, year=year), year
        borrowed = 0.1 * tac * (1 if year % 2 else -1) if banks and banks(n, tac) else 0.0
        f, owed = f_taking(n, max(tac + borrowed - owed, 0)), borrowed
        rows.append((tac, catch_at(n, f)))
    return np.array(rows).T


def plan(option, limited=False):
    def advise(n, last, **_):
        share = min(1, ssb(n) / TRIGGER)
        if ssb(n) < BLIM:
            share = {"A": share, "B": 0.25, "C": max(share, 0.5)}[option]
        tac = catch_at(n, 0.6 * share)
        return np.clip(tac, 0.8 * last, 1.25 * last) if limited and ssb(n) >= TRIGGER else tac

    return advise


def safeguarded(base, trigger=None):
    def advise(last, i, lowest, **_):
        b = min(1, i[-1] / (trigger or 1.4 * lowest))
        advice = base(last, i) * b
        return np.clip(advice, 0.7 * last, 1.2 * last) if b == 1 else advice

    return advise


def trend(i):
    return (i[-1] + i[-2]) / 2 / ((i[-3] + i[-4] + i[-5]) / 3)


def two_over_three(last, i, year, **_):
    return last * np.clip(trend(i), 0.8, 1.2) * (0.8 if year == 2014 else 1)


def not_in_danger(n, tac):
    f = f_taking(n, tac)
    return not (ssb(n) < 600 and (f > 0.4 or ssb(a_year_on(n, f, n[0])) < 600))


A = {"f": 0.6, "trigger": TRIGGER}
STABLE = {"max_change": 0.25, "max_fall": 0.2, "stable_above": "trigger", "banking": 0.1}
# Each rule's keys in a study file, and the same for `by_hand`.
PLANS = {
    "A": (A, {"advise": plan("A")}),
    "B": (A | {"share_below_blim": 0.25}, {"advise": plan("B")}),
    "C": (A | {"min_share_below_blim": 0.5}, {"advise": plan("C")}),
    "A, stable": (
        A | STABLE,
        {"advise": plan("A", True), "banks": lambda n, tac: ssb(n) >= TRIGGER},
    ),
    "A, always banking": (
        A | STABLE | {"banking_above": 0},
        {"advise": plan("A", True), "banks": lambda n, tac: True},
    ),
    "B, stable": (
        A | STABLE | {"share_below_blim": 0.25, "banking_above": 600, "banking_f": 0.4},
        {"advise": plan("B", True), "banks": not_in_danger},
    ),
    "three years": (A | {"tac_years": 3}, {"advise": plan("A"), "every": 3}),
    "three years, reopened": (
        A | {"tac_years": 3, "stable_above": "blim"},
        {"advise": plan("A"), "every": 3, "reopen": BLIM},
    ),
    "a debt above the TAC": (
        {"catch": [100, 200, 5, 100], "banking": 0.1},
        {
            "advise": lambda year, **_: {2015: 200, 2016: 5}.get(year, 100),
            "banks": lambda n, tac: True,
        },
    ),
}
ON_INDEX = {
    "rb": (
        {"index_rule": "rb"},
        {"advise": safeguarded(lambda last, i: 0.5 * last * trend(i)), "every": 2},
    ),
    "chr": (
        {"index_rule": "chr", "parameters": {"catch_per_index": 300, "index_trigger": 0.9}},
        {"advise": safeguarded(lambda last, i: 0.5 * 300 * i[-1], 0.9)},
    ),
    "2-over-3": (
        {"index_rule": "2-over-3", "parameters": {"buffer": 0.8}},
        {"advise": two_over_three},
    ),
    "own": (
        {"formula": "90 * mean(index[-4:-1]) / index[-5] + lowest(index)", "sets": "catch"},
        {"advise": lambda i, lowest, **_: 90 * i[-4:-1].mean() / i[-5] + lowest},
    ),
}
CASES = PLANS | ON_INDEX


def rule_of(keys):
    return Study.checked({"rules": [keys]}).rules[0].rule({"blim": BLIM}.get)


RULES = {name: rule_of(keys).named(name) for name, (keys, _) in CASES.items()}


@functools.cache
def paths(real=False, index_cv=0):
    world = model(index=REAL if real else {}, index_cv=index_cv)
    return yc.simulate(world, [*RULES.values()], YEARS).isel(draw=0).sel(year=slice(2014, None))


def tac_and_catch(name, **world):
    return paths(**world).sel(rule=name)[["quota", "catch"]].to_dataarray().values


@pytest.mark.parametrize("name", CASES)
def test_the_engine_agrees_with_the_loop(name):
    np.testing.assert_allclose(tac_and_catch(name), by_hand(**CASES[name][1]), rtol=1e-7, atol=1e-9)


def test_every_part_has_a_say_in_those_cases():
    catches = [tuple(tac_and_catch(name)[1].round(3)) for name in CASES]
    assert len(set(catches)) == len(CASES)
    other = CASES["B, stable"][1]
    for banks in (lambda n, tac: ssb(n) >= 600, lambda n, tac: True):
        assert not np.allclose(by_hand(**other), by_hand(**other | {"banks": banks}))


def test_banking_by_hand():
    # 10 is banked; it is spent and 20 borrowed; 5 cannot repay that; 0.5 is spent and 10 borrowed.
    catch = tac_and_catch("a debt above the TAC")[1]
    np.testing.assert_allclose(catch[:6], [90, 230, 0, 110.5, 80, 120], rtol=1e-8)


@pytest.mark.parametrize("name", ON_INDEX)
def test_a_noisy_index_continues_the_real_one(name):
    errors = np.exp(0.3 * noise(model(index_cv=0.3), np.arange(1), YEARS + 1)["index"][0])
    expected = by_hand(**CASES[name][1], real=REAL, errors=errors)
    np.testing.assert_allclose(tac_and_catch(name, real=True, index_cv=0.3), expected, rtol=1e-7)


@pytest.mark.parametrize("name", ON_INDEX)
def test_the_first_tac_is_the_advice_from_the_index_alone(name, shared):
    index = pd.read_csv(shared / "closed-loop/plaice-index-rules/ple7e_idx.csv", index_col=0)
    index = index["index"].rename(lambda year: year - 9)  # to end in 2012
    simulated = plaice_paths(tuple(index.items())).sel(rule=name, year=2014).quota
    advice = yc.index_advice(index, RULES[name], last_advice=TAC).table.iloc[0]
    assert (advice.first_year, advice.advice) == (2014, pytest.approx(simulated.item(), rel=1e-12))


@functools.cache
def plaice_paths(index):
    return yc.simulate(model(index=dict(index), index_cv=0.3), [*RULES.values()], 1)


def test_the_lag_decides_which_years_are_known():
    names = RULES["rb"].structure.names
    late, early = (index_inputs(model(index_lag=lag), names) for lag in (2, 1))
    # After two more years have entered, the oldest five are read.
    np.testing.assert_allclose(late.past[:5], (BIOMASS / BIOMASS[2012])[:-6:-1])
    assert (len(late.past), len(early.past)) == (7, 6)
    assert index_inputs(model(index=REAL.where(REAL.index < 2013, 0.1)), names).lowest > 0.1
    assert (
        index_inputs(model(index=REAL.where(REAL.index < 2013, 0.1), index_lag=1), names)[1] == 0.1
    )


def test_a_study_takes_the_index_from_a_file_or_from_a_column_of_its_data(tmp_path):
    rows = stock().data.to_dataframe().reset_index()
    rows.assign(survey=rows.year.map(REAL)).to_csv(tmp_path / "stock.csv", index=False)
    REAL.loc[:2012].rename("cpue").to_csv(tmp_path / "index.csv", index_label="Year")
    draws = toy.draws("constant").table[["curve", "R0"]].assign(sigma=0.1)
    draws.to_csv(tmp_path / "draws.csv", index=False)
    data = {"fbar_ages": "2-3", "plus_group": True, "draws": tmp_path / "draws.csv"}
    for given in ({"index": tmp_path / "index.csv"}, {"index_column": "survey"}):
        settings = yc.prepare(tmp_path / "stock.csv", data=data | given).model.settings
        assert settings.index == pytest.approx(REAL.loc[:2012].to_dict())


def test_usual_rules_keep_no_state():
    usual = RuleSet([RULES["A"].limit_change(0.2, above="trigger")])
    assert usual.arrays([0]).tac_terms is None
    assert index_inputs(model(index=REAL), usual.formulas.names) is None
    assert usual.formulas == RuleSet([Rule.f(0.1)]).formulas


def test_a_formula_s_own_parameter_is_no_term_of_the_tac():
    rules = RuleSet([Rule.own("banking / 10", banking=3), RULES["A, stable"]]).arrays([0, 1])
    assert list(rules.tac_terms.banking[:2]) == [0, 0.1]


def test_thresholds_move_with_a_tuned_trigger():
    rule = RULES["A, stable"].but(f=0.2, trigger=900)
    assert (rule.parameters["change_above"], rule.parameters["banking_above"]) == (900, 900)
    apart = rule.but(banking_above=5).but(trigger=800).parameters
    assert (apart["change_above"], apart["banking_above"]) == (800, 5)
    assert RULES["B, stable"].but(trigger=900).parameters["banking_above"] == 600


def test_an_index_rule_at_equilibrium():
    steady = yc.rule_at_equilibrium(model(index=REAL), RULES["chr"].but(up=9, down=1), [0.2])
    n = np.array([400.0, 0, 0])
    for _ in range(200):
        n = a_year_on(n, 0.2, 400)
    assert steady.quota[0] == pytest.approx(150 * 0.002 * n @ (WEIGHT * SELECTED))


@pytest.mark.parametrize(
    ("settings", "codes"),
    [
        ({}, ["no-real-index"]),
        ({"index": REAL, "index_cv": 0.2}, []),
        ({"index": REAL, "index_cv": 0.05}, ["index-noisier"]),
        ({"index": REAL * 1000, "index_cv": 0.2}, ["index-in-other-units"]),
        ({"index": BIOMASS / 1000 * 1.1 ** (PAST - 2001), "index_cv": 0.4}, ["index-departs"]),
    ],
)
def test_warns_of_an_index_that_does_not_fit(settings, codes):
    assert [x.code for x in unit_warnings(model(**settings), {}, [RULES["chr"]])] == codes


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rule.f(0.3).bank(10), "bad banking.*at most 0.5"),
        (lambda: Rule.f(0.3).every(1.5), "whole number"),
        (lambda: Rule.f(0.3).bank(above="trigger"), "no trigger"),
        (lambda: Rule.f(0.3).ramp(9, share=0.25), "together with"),
        (lambda: Rule.on_index("chr"), "catch_per_index"),
        (lambda: Rule.on_index("rb", multipler=1), "Did you mean 'multiplier'"),
        (lambda: Rule.own("index[0]"), r"Write index\[-1\]"),
        (lambda: Rule.own("mean(index[-2:-5])"), "leaves out its end"),
        (lambda: Rule.own("index[-1] +"), r"formula 'index\[-1\] \+'"),
        (lambda: rule_of({"index_rule": "rb", "max_change": 0.1}), "its own limit"),
        (lambda: rule_of(A | STABLE | {"stable_above": "0.5*trigger"}), '"trigger" alone'),
        (lambda: yc.simulate(model(), Rule.own("index[-20]")), "index of 1993"),
        (lambda: yc.simulate(model(start_f=0.2), RULES["rb"]), "has no past"),
        (lambda: yc.simulate(model(index={1980: 1}), RULES["rb"]), "shares 0 year"),
    ],
)
def test_refuses(make, message):
    with pytest.raises(InputError, match=message):
        make()
