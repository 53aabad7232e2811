"""The OFL, ABC and ACL, against runs' own forecasts and a projection written out in NumPy."""

import functools
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import toy
from scipy.optimize import brentq

import yearclass as yc
from yearclass.cli import advice
from yearclass.inference import fit_curves
from yearclass.projections.advice.limits.control_rule import growing_buffers
from yearclass.projections.advice.limits.risks import with_risks
from yearclass.stocks.benchmarks import Benchmarks, Equilibrium, ForecastYear
from yearclass.stocks.formats.assessments import ss3_forecast

STUDIES = Path(__file__).parent / "studies"
STILL = {"forecast.deterministic": True}
R0, B0, STEEPNESS, BUFFERS = 150.0, 1000.0, 0.7, (0.95, 0.9, 0.85, 0.8)
FORECAST_SS = """1 2 0.4 0.3  0 0 0 0 0 0 0 0 0 0  1 {limit} 4 0.3  0 0 0 0 -2 0  0
{method} {top} 0.1 -1  2013 0.95 2014 0.9 2015 0.85 2016 0.8 -9999 0  3 3 {recruits} 2
2020 {error} 0 0 0 1 2  -9999 -1 -9999 -1 -9999 -1  -1 {fixed} -9999 0 0 0 0 999"""


@pytest.fixture(autouse=True)
def no_fit(monkeypatch):
    monkeypatch.setattr(fit_curves, "fit", None)


def codes(result):
    return [x.code for x in result.warnings]


@functools.cache
def run(method=1, limit=1, top=0.4, recruits="0 1", fixed="", error=0):
    """The toy stock, as if from a run with this forecast.ss."""
    text = FORECAST_SS.format(**locals())
    file = ss3_forecast.parse(text, (2001, 2012), {1: ss3_forecast.Fleet("trawl", 1, False)})
    curve = {"curve": "beverton-holt", "curve_gives": "mean", "steepness": STEEPNESS, "sigma": 0.5}
    benchmarks = Benchmarks(
        **curve,
        **{"r0": R0, "b0": B0, "b0_year": 2001, "unfished_ssb": B0},
        spr_target=Equilibrium(spr=0.4),
        msy=Equilibrium(spr=0.3),
        forecast_settings=file.settings,
    )
    return replace(toy.stock(), benchmarks=benchmarks)


def oracle(method=1, limit=1, top=0.4, recruits="0 1", fixed=""):
    """Stock Synthesis's forecast as its manual has it. Returns (year, [OFL, ABC, ACL, SSB])."""
    stock = toy.stock()
    last = {name: x.values[-1] for name, x in stock.data.items()}
    m, sel = last["m"], last["f"] / last["f"].max()
    landed = last["landed_fraction"] * last["landings_weight"]
    dead = landed + (1 - last["landed_fraction"]) * last["discards_weight"]

    def ssb(n, f):
        return n * np.exp(-0.2 * f * sel - 0.3 * m) @ (last["maturity"] * last["stock_weight"])

    def catch(n, f, weight=dead):
        return n * f * sel / (f * sel + m) * (1 - np.exp(-f * sel - m)) @ weight

    def aged(n, f, young):
        alive = n * np.exp(-f * sel - m)
        return np.array([young, *alive[:-2], alive[-2:].sum()])

    def per_recruit(f):
        n = np.exp(-np.append(0, np.cumsum(f * sel + m)[:-1]))
        return np.append(n[:-1], n[-1] / (1 - np.exp(-f * sel - m)[-1]))

    def curve(s):
        return 4 * STEEPNESS * R0 * s / (B0 * (1 - STEEPNESS) + s * (5 * STEEPNESS - 1))

    def ramp(s):
        line = np.clip((s / B0 - 0.1) / (top - 0.1), 0, 1)
        return line * min(top * B0 / s, 1e9) if method in (1, 3) and s < top * B0 else line

    def solved(excess):
        return brentq(excess, 0, 5)

    def at_spr(spr):
        return solved(lambda f: ssb(per_recruit(f), f) / ssb(per_recruit(0), 0) - spr)

    def times(n, share):
        if method < 3:
            return solved(lambda f: share(ssb(n, f)) * top_f - f)
        return solved(lambda f: share(ssb(n, f)) * catch(n, top_f) - catch(n, f))

    top_f = {
        1: at_spr(0.4),
        2: at_spr(0.3),
        3: solved(lambda f: curve(0.3 * B0) * ssb(per_recruit(f), f) - 0.3 * B0),
        4: last["f"].max(),
        5: 0.3,
    }[limit]
    young = {"0 1": curve, "1 0.5": lambda s: curve(s) / 2, "2 1": lambda s: R0}
    young["3 1"] = lambda s: stock.data.n.values[-3:, 0].mean()
    n, f, rows = last["n"], last["f"].max(), []
    for year, buffer in enumerate(BUFFERS, 2013):
        n = aged(n, f, young[recruits](ssb(n, f)))
        abc, f = times(n, lambda s, b=buffer: b), times(n, lambda s, b=buffer: b * ramp(s))
        if fixed.startswith(str(year)):
            amount, basis = map(float, fixed.split()[-2:])
            weight = dead if basis == 2 else landed
            f = amount if basis == 99 else solved(lambda x, n=n: catch(n, x, weight) - amount)  # noqa: B023
        rows.append([catch(n, top_f), catch(n, abc), catch(n, f), ssb(n, f)])
    return np.array(rows[bool(fixed) :])


@pytest.mark.parametrize(
    "told",
    [
        *({"method": method} for method in (1, 2, 3, 4)),
        {"top": 0.2},
        *({"limit": limit} for limit in (2, 3, 4, 5)),
        *({"recruits": recruits} for recruits in ("1 0.5", "2 1", "3 1")),
        *({"fixed": f"2013 1 1 {x}"} for x in ("40 2", "40 3", "0.25 99", "0 2")),
    ],
    ids=str,
)
def test_each_forecast_setting_gives_the_oracles_limits(told):
    table = yc.prepare(run(**told), **STILL).limits.table
    np.testing.assert_allclose(table[["ofl", "abc", "acl", "ssb"]], oracle(**told), rtol=1e-7)
    np.testing.assert_allclose(table.depletion, table.ssb / B0)
    assert "top" in told or table.acl[0] < 0.99 * table.abc[0]  # the ramp is at work


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("bigskate", (2021, 1677.06, 1472.75), (2030, 1311.74, 1061.12)),
        ("sablefish", (2017, 15288.9, 13830.7), (2026, 17077.1, 15588.1)),
        ("pacific-hake-2018", (2018, 488103, 488103), (2020, 389952, 389952)),
    ],
)
def test_a_run_gives_its_own_limits(shared, name, first, last):
    folder = {"data.file": shared / "formats/ss3" / name}
    analysis = yc.prepare(STUDIES / f"{name}-limits.toml", **folder)
    stock = analysis.data
    assert not analysis.limits.warnings
    # Without the run's own figures, none can have been copied.
    blind = replace(stock, benchmarks=stock.benchmarks.model_copy(update={"forecast": ()}))
    table = yc.prepare(blind, **STILL).limits.table
    assert (table.year.iloc[0], table.year.iloc[-1]) == (first[0], last[0])
    assert [*table.iloc[0][["ofl", "acl"]]] == pytest.approx(first[1:], rel=0.01)
    assert [*table.iloc[-1][["ofl", "acl"]]] == pytest.approx(last[1:], rel=0.02)
    np.testing.assert_allclose(table.acl, analysis.limits.table.own_acl, rtol=1e-4)
    assert analysis.timeline.decided == first[0] - stock.years[-1] - 1
    assert analysis.blim == 0.25 * stock.benchmarks.b0


def test_a_held_bycatch_fleet_and_landings_fixed_in_numbers(shared):
    table = yc.prepare(shared / "faults/ss3-bycatch-fleet", **STILL).limits.table
    assert table.year[0] == 2021
    assert [*table.acl[[0, 6]]] == pytest.approx([5522.51, 2966.49], rel=1e-4)


@pytest.mark.parametrize("weighted", [False, True])
def test_an_intermediate_f_is_the_stocks_own_fbar(weighted):
    stock = replace(run(), fbar_weighted=weighted)
    settings = {"forecast.intermediate_f": 0.3, "model.years": "2012-2012", **STILL}
    analysis = yc.prepare(stock, **settings)
    catch = analysis.limits.intermediate.catch[0]
    assert catch == pytest.approx(analysis.forecast.basis["catch"], rel=1e-6)


def test_atka_mackerel_under_tier_3(shared, tmp_path):
    blocks = (shared / "limits/atka-mackerel/amak.prj").read_text().split("#")[2:]
    given = {x.split()[0]: np.array(x.split()[1:], float) for x in blocks}
    years = 2022 - len(given["R"]) + np.arange(len(given["R"]))
    columns = {"m": given["M"], "maturity": given["pmat"] / 2, "f": 0.4 * given["sel"]}
    columns |= {"stock_weight": given["wtage_sp"], "catch_weight": given["wtage_fsh"]}
    columns |= {"age": range(1, 12), "f_before_spawning": 7 / 12, "m_before_spawning": 7 / 12}
    rows = [
        pd.DataFrame({"year": year, "n": [recruits, *given["N"][1:]], **columns})
        for year, recruits in zip(years, given["R"], strict=True)
    ]
    pd.concat(rows).to_csv(tmp_path / "atka.csv", index=False)
    analysis = yc.prepare(shutil.copy(STUDIES / "atka-mackerel-limits.toml", tmp_path))
    limits = analysis.limits
    assert limits.points["b0"] == pytest.approx(280456, rel=1e-3)
    assert analysis.estimate("fmsy") == pytest.approx(0.762079, rel=1e-3)
    first = limits.table.iloc[0]
    assert [*first[["year", "abc", "ofl", "catch", "ssb"]]] == pytest.approx(
        [2023, 98588.3, 118787, 83800, 122541], rel=1e-3
    )
    # In 2024 SSB is below B40%. The published figures are means over random recruits.
    assert [*limits.table.iloc[1][["abc", "ofl"]]] == pytest.approx([86464.1, 101188], rel=2e-3)


def test_buffers_grow_as_the_councils_table_has_them():
    assert growing_buffers(1, 0.45, 5)[2:] == (0.935, 0.930, 0.926)
    assert growing_buffers(2, 0.45, 12)[2::3] == (0.874, 0.849, 0.826, 0.803)
    assert set(growing_buffers(3, 0.45, 12)) == {growing_buffers(2, 0.45, 20)[-1]} == {0.778}


def test_a_stated_rule_needs_no_forecast_file():
    stock = replace(
        run(), benchmarks=run().benchmarks.model_copy(update={"forecast_settings": None})
    )
    stated = {"spr": 30, "category": 2, "rule": "25-5", "years": 3}
    limits = yc.prepare(stock, framework="pfmc", limits=stated, **STILL).limits
    table = limits.table
    assert [*table.year] == [2014, 2015, 2016] and [*table.buffer] == [0.882, 0.874, 0.865]
    np.testing.assert_allclose(table.abc, table.buffer * table.ofl)
    factor = np.minimum(1, 0.25 / table.depletion * (table.depletion - 0.05) / 0.2)
    np.testing.assert_allclose(table.acl, factor * table.abc)
    assert limits.points["overfished"] == 0.125 * B0


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({}, "assessment"),
        ({"format": 2}, "ices"),
        ({"blim": 100}, "ices"),
        ({"ices.fmsy": 0.3}, "ices"),
        ({"framework": "ices"}, "ices"),
        ({"framework": "npfmc", "blim": 100}, "npfmc"),
    ],
)
def test_a_runs_own_rule_leads_unless_the_study_says_otherwise(settings, name):
    analysis = yc.prepare(run(), **settings, **STILL)
    assert analysis.framework.name == name
    assert (analysis.limits is None) == (name == "ices")


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (toy.stock, {"framework": "pfmc"}, "no harvest rule of their own.*limits.spr"),
        (toy.stock, {"limits.spr": 50}, "no effect here"),
        (toy.biology, {"framework": "npfmc"}, "last numbers at age"),
        (run, {"framework": "npfmc", "limits.category": 1}, "Drop limits.category"),
        (run, {"limits.p_star": 0.4}, "Give limits.category"),
        (run, {"framework": "pmfc"}, "pfmc"),
    ],
)
def test_what_is_not_known_is_refused(data, settings, message):
    with pytest.raises(yc.InputError, match=message):
        yc.prepare(data(), **settings)


def test_doubts_are_said_with_their_figures():
    own = (ForecastYear(year=2013, ofl=1.02 * oracle()[0, 0], acl=oracle()[0, 2]),)
    stock = replace(run(), benchmarks=run().benchmarks.model_copy(update={"forecast": own}))
    (warning,) = yc.prepare(stock, **STILL).limits.warnings
    assert f"OFL in 2013 is {oracle()[0, 0]:.6g}, where the run has {own[0].ofl:.6g}." in warning
    assert not yc.prepare(stock, limits={"spr": 50}, **STILL).limits.warnings
    (warning,) = yc.prepare(run(error=0.1), **STILL).limits.warnings
    assert "asks for error in taking the catch" in warning
    assert codes(yc.prepare(run(fixed="2013 1 1 1e6 2"), **STILL).limits) == [
        "fixed-catch-not-taken"
    ]


@pytest.fixture(scope="module")
def projected():
    own = {"fit.curves": ["assessment"], "draws": 125, "model.years": "2012-2012"}
    return yc.prepare(run(fixed="2013 1 1 40 2"), **own)


def test_the_engine_takes_the_same_path(projected):
    analysis = projected
    limits, still, plan = analysis.limits, analysis.model.noiseless(), analysis._builder.plan
    table = limits.table
    paths = yc.simulate(still, yc.Rule.catch(table.catch[0]), 1)
    assert paths.ssb[0, 0, -1] == pytest.approx(table.ssb[0], rel=1e-6)
    # With no noise, a catch just beyond the OFL is overfishing, and one just short of it is not.
    for year in table.itertuples():
        for off, chance in ((0.999, 0), (1.001, 1)):
            catch = table.catch.mask(table.year == year.year, off * year.ofl)
            changed = replace(limits, table=table.assign(catch=catch))
            assert with_risks(changed, still, plan).table.p_overfishing[year.Index] == chance
            changed = replace(limits, points={"b0": B0, "overfished": off * year.ssb})
            assert with_risks(changed, still, plan).table.p_overfished[year.Index] == chance
    assert table.p_overfishing.between(0.01, 0.5).all()


def test_tier_3_lowers_the_f_that_is_overfishing():
    analysis = yc.prepare(
        run(), framework="npfmc", draws=125, **{"forecast.recruitment": 250, **STILL}
    )
    limits, still = analysis.limits, analysis._limits.unfitted().noiseless()
    table = limits.table
    assert table.depletion[0] < 0.35
    for off, chance in ((0.99, 0), (1.01, 1)):
        changed = replace(limits, table=table[:1].assign(catch=off * table.ofl))
        still = still.but(solve_together=False, years="2012-2012")
        assert with_risks(changed, still, analysis._builder.plan).table.p_overfishing[0] == chance


def test_the_limits_are_saved_and_lead_the_report(projected, tmp_path, check_page):
    analysis = projected
    parts = {"data": analysis.data, "inputs": analysis.inputs, "limits": analysis.limits}
    page = yc.Results(**parts, framework="pfmc").save(tmp_path).read_text("utf-8")
    table, again = analysis.limits.table, yc.load(tmp_path)
    pd.testing.assert_frame_equal(again.limits.table, table)
    assert again.limits.to_dict() == analysis.limits.to_dict() and again.framework == "pfmc"
    rows = json.loads((tmp_path / "summary.json").read_text("utf-8"))["forecast"]["limits"]
    assert [x["acl"] for x in rows] == [*table.acl]
    assert [*pd.read_csv(tmp_path / "tables/limits.csv").ofl] == pytest.approx([*table.ofl], 1e-5)
    assert f">{table.acl[0]:.3g}</strong> in 2014, the annual catch limit" in page
    assert "ICES" not in page
    check_page(tmp_path)


def test_the_command_writes_the_limits_beside_the_released_keys(cli, monkeypatch):
    analysis = yc.prepare(run(), **STILL)
    monkeypatch.setattr(advice, "open_analysis", lambda *_: analysis)
    document = json.loads(cli("forecast", "run", "--json").out)
    assert [x["ofl"] for x in document["limits"]] == pytest.approx(oracle()[:, 0])
    assert document["advice_year"] == document["limits"][0]["year"] == 2013
    assert document["scenarios"][0]["scenario"] == "Advice"
    assert document["scenarios"][0]["catch"] == pytest.approx(document["limits"][0]["acl"])
    assert "Depletion" in (text := cli("forecast", "run").out) and "ICES" not in text


def test_a_folder_without_its_forecast_file(shared, cli):
    said = cli("forecast", shared / "formats/ss3/simple_small", "--framework", "pfmc")
    assert said.status == 2 and "There is no forecast.ss beside the report" in said.err


def test_check_sets_the_first_limits_against_the_runs(shared, cli):
    out = cli("check", shared / "formats/ss3/pacific-hake-2018", "--json").out
    rows = {x["figure"]: x for x in json.loads(out)["benchmark_comparison"]}
    assert rows["ACL in 2019"]["agrees"] and rows["OFL in 2018"]["theirs"] == 488103


def test_a_decision_table_starts_with_the_acl():
    analysis = yc.prepare(
        run(), draws=50, fit={"curves": ["assessment"]}, decision_table={"catches": [0], "years": 4}
    )
    catches = analysis.decision_table.matrix("catch")
    assert list(catches.index) == ["ACL", "0"]
    assert catches.loc["ACL"].to_dict() == pytest.approx(
        analysis.limits.table.set_index("year").acl.to_dict()
    )


def test_a_run_that_gets_the_ices_rule_is_told_of_its_own_forecast(shared):
    def said(**settings):
        study = yc.prepare(
            shared / "formats/ss3/simple_small", fit={"curves": "assessment"}, **settings
        )
        return [x for x in study.warnings if x.code == "own-forecast-not-followed"]

    assert "1,007 in 2024" in said()[0] and "There is no forecast.ss" in said()[0]
    assert not said(blim=5000)


def test_the_acl_rule_takes_about_the_acl_in_the_operating_model(shared):
    study = yc.prepare(shared / "formats/ss3/sablefish", fit={"curves": "assessment"}, draws=1)
    paths = yc.simulate(study.model.noiseless(), study.rules[0], 10).catch[0, 0]
    # On the last ten years' selectivity it would take about a quarter less.
    assert paths.sel(year=[2017, 2026]).values == pytest.approx([13_830.7, 15_588.1], rel=0.05)


def test_a_study_of_limits_takes_declared_surveys(shared):
    surveys = {"trawl": {"measures": "biomass", "cv": 0.25}}
    run = shared / "formats" / "ss3" / "bigskate"
    study = yc.prepare(run, framework="pfmc", surveys=surveys, model={"estimator": "state-space"})
    assert [x.name for x in study.model.data.observations.surveys] == ["trawl"]
