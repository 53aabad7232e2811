"""Decision tables, Canada's framework and rebuilding, in studies and at the command line."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr

import yearclass as yc
from yearclass.pipeline.decisions import wants_a_decision_table, wants_rebuilding
from yearclass.reports import canada

STUDY = """
format = 3
blim = 150
data = {file = "stock.csv", fbar_ages = "4-6", plus_group = true, draws = "draws.csv"}
ices = {fmsy = 0.3, btrigger = 400, years = 30, kept = 8}
risk = {years = 7, max_draws = 0}
worlds.poor.productivity = 0.5
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decisions")
    toy.stock().data.to_dataframe().reset_index().to_csv(folder / "stock.csv", index=False)
    draws = toy.draws(n=100, sigma=0.4).table[["curve", "alpha", "K", "sigma"]]
    draws.to_csv(folder / "draws.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def haddock(folder):
    """AGEPRO's input as a stock that ends in 2013, and the mean numbers at age in 2014."""
    parts = re.split(r"\[(\w+)\]\n", (folder / "Example3.INP").read_text())
    lines = {name: text.splitlines() for name, text in zip(parts[1::2], parts[2::2], strict=True)}

    def row(name, at=1):
        return np.array(lines[name][at].split(), float)

    biology = toy.biology(
        ages=np.arange(1, 10),
        selectivity=row("FISHERY"),
        m=row("NATMORT"),
        maturity=row("MATURITY"),
        stock_weight=row("STOCK_WEIGHT"),
        landings_weight=row("MEAN_WEIGHT"),
        discards_weight=0,
        landed_fraction=1,
        f_before_spawning=row("BIOLOGICAL", 1)[0],
        m_before_spawning=row("BIOLOGICAL", 2)[0],
    )
    values = {name: np.tile(x, (35, 1)) for name, x in biology.arrays().items()}
    values["f"] = 0.3 * values["selectivity"]
    # Of the past, only the recruits count.
    values["n"] = np.outer(row("RECRUIT", -1), np.exp(-0.3 * np.arange(9)))
    axes = {"year": np.arange(1979, 2014), "age": biology.ages}
    data = xr.Dataset({name: (("year", "age"), x) for name, x in values.items()}, axes)
    bootstrap = np.loadtxt(folder / "Example3.BSN")
    a_year_before = np.roll(bootstrap / bootstrap.mean(axis=0), -1, axis=1)
    drawn = {"n": values["n"][-1] * a_year_before, "f": values["f"][-1] + 0 * bootstrap}
    replicates = xr.Dataset(
        {name: (("replicate", "age"), x) for name, x in drawn.items()}, {"age": biology.ages}
    )
    stock = yc.Stock(data=data, fbar_ages=(8, 8), plus_group=True, replicates=replicates)
    return stock, bootstrap.mean(axis=0).tolist()


def test_haddock_s_rebuilding_f(shared):
    stock, numbers = haddock(shared / "limits/haddock-rebuilding")
    settings = tomllib.loads((Path(__file__).parent / "advice/haddock_rebuilding.toml").read_text())
    settings["forecast"]["numbers"] = numbers
    result = yc.prepare(stock, **settings).rebuilding
    assert result.f == pytest.approx(0.0445, rel=0.05)
    ssb = result.by_year.query("rule == 'Frebuild' and year <= 2020").ssb
    np.testing.assert_allclose(ssb, [10864, 13220, 13816, 13837, 13532, 13216], rtol=0.02)


def test_the_command_for_a_decision_table(cli, study):
    streams = ("--catch", 50, "--catch", "[40, 60]", "--catch", "Constant FMSY")
    more = ("--state", "poor", "--set", "decision_table.points.half=0.5*b0")
    document = cli("decision-table", study, *streams, *more, "--json").json
    rows, analysis = pd.DataFrame(document["rows"]), yc.prepare(study)
    assert list(rows.stream.unique()) == ["50", "Stream 2 (40 to 60)", "Constant FMSY"]
    assert document["points"] == {
        "Blim": 150,
        "MSY Btrigger": 400,
        "BMSY": analysis.estimate("bmsy"),
        "half": 0.5 * analysis.estimate("b0"),
    }
    poor = yc.simulate(analysis.worlds["poor"], yc.Rule.catch(50), 10).isel(rule=0, year=-1)
    row = rows.query("stream == '50' and state == 'poor'").iloc[-1]
    assert row.depletion == pytest.approx(poor.ssb.median().item() / analysis.estimate("b0"))
    assert row.p_below_fmsy == (poor.f <= 0.3).mean()
    assert "P(SSB ≥ MSY Btrigger)" in cli("decision-table", study).out


def test_the_command_for_rebuilding(cli, study):
    flags = ("--target", "1.1*btrigger", "--probability", 0.6, "--year", 2025, "--reached", "by")
    document, analysis = cli("rebuilding", study, *flags, "--json").json, yc.prepare(study)
    options = {"target": 1.1 * 400, "probability": 0.6, "year": 2025, "reached": "by"}
    assert document["f"] == yc.rebuilding(analysis.model, **options).f > 0
    assert [x["rule"] for x in document["rules"][2:]] == [x.name for x in analysis.rules]
    assert "Even with no fishing" in cli("rebuilding", study, "--target", "5*b0").out


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (False, False)),
        ({"blim": 390}, (False, True)),
        ({"blim": 390, "format": 2}, (False, False)),
        ({"decision_table": {}, "rebuilding": {}, "format": 1}, (True, True)),
        ({"framework": "dfo"}, (True, False)),
    ],
)
def test_when_a_whole_study_has_them(study, settings, expected):
    analysis = yc.prepare(study, **settings)
    assert (wants_a_decision_table(analysis), wants_rebuilding(analysis)) == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["decision-table", "--catch", -5], "A catch is -5"),
        (["decision-table", "--catch", "[1, true]"], "A catch is True"),
        (["decision-table", "--catch", "[]"], "number of its years is 0"),
        (["decision-table", "--catch", "1,500"], "Unknown rule in decision_table.catches '1,500'"),
        (["decision-table", "--state", "pour"], "Did you mean 'poor'"),
        (["decision-table", "--state", "poor", "--state", "poor"], "each state once"),
        (["decision-table", "--set", "decision_table.points.x=0"], "point x is 0"),
        (["decision-table", "--framework=dfo", "--blim=9e3", "--set=ices=none"], "Lower blim"),
        (["rebuilding", "--target", 0], "target is 0"),
        (["rebuilding", "--target", "fmsy"], "Unknown estimate 'fmsy'"),
        (["rebuilding", "--probability", 75], "rebuilding.probability is 75"),
        (["rebuilding", "--year", 10], "Give a calendar year from 2014"),
        (["rebuilding", "--reached", "at"], "rebuilding.reached is 'at'"),
    ],
)
def test_bad_input(cli, study, arguments, words):
    outcome = cli(arguments[0], study, *arguments[1:])
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_salmon_stock_is_judged_by_its_own_points(study):
    data = {"spawns_once": True, "draws": study.parent / "draws.csv"}
    analysis = yc.prepare(toy.stock().pairs(), framework="salmon", data=data)
    table, smsy = analysis.decision_table, analysis.estimate("smsy")
    assert table.points["BMSY"] == analysis.rebuilding.target == smsy
    assert 1 - np.exp(-table.fmsy) == pytest.approx(analysis.estimate("umsy"))


def test_canada_s_points_and_rule(study):
    analysis = yc.prepare(study, framework="dfo", blim="40% BMSY", ices=None)
    msy = yc.reference_points(analysis.biology, analysis.draws)["msy"]
    table = analysis.decision_table
    assert table.points == pytest.approx(
        {"LRP": 0.4 * msy.ssb, "USR": 0.8 * msy.ssb, "BMSY": msy.ssb}
    )
    assert table.fmsy == pytest.approx(msy.f)
    ramp = {"f": msy.f, "trigger": 0.8 * msy.ssb, "limit": 0.4 * msy.ssb}
    assert analysis.rules[0].parameters == pytest.approx(ramp)
    assert (analysis.rebuilding.target, analysis.rebuilding.probability) == (
        table.points["LRP"],
        0.75,
    )


@pytest.mark.parametrize(
    ("lrp", "usr", "zone", "allowed"),
    [(1.1, 2, "critical", 0), (0.5, 2.5, "cautious", 0.15), (0.5, 0.9, "healthy", 0.6)],
)
def test_canada_s_zones(study, lrp, usr, zone, allowed):
    """The points are multiples of the last SSB."""
    stock = toy.stock()
    ssb = stock.summary().ssb.iloc[-1]
    points = {"blim": lrp * ssb, "ices": {"btrigger": usr * ssb, "fmsy": 0.6}}
    table = yc.prepare(study, framework="dfo", **points).decision_table
    zones, fishing = canada.status(table, stock)
    assert f"in the {zone} zone" in zones
    side = "within" if zone == "healthy" else "above"
    assert f"{side} the removal reference of {allowed:g}," in fishing


def test_a_canadian_study_leads_with_its_decision_table_and_is_saved_whole(
    cli, study, check_page, ices_words
):
    own = ("--set", "decision_table.catches=[0, 500]", "--rule", "f=0.1")
    own += ("--set", "rebuilding.years=12")
    outcome = cli("run", study, "--framework", "dfo", "--blim", 300, *own)
    results = yc.load("results")
    table, page = results.decision_table, Path("results/report.html").read_text("utf-8")
    assert list(table.table.stream.unique()) == ["Removal reference", "0", "500"]
    first_screen = page[page.index('id="answer"') : page.index("Evidence and settings")]
    for text in (outcome.out, first_screen):
        for words in ("critical zone", "at the removal reference", "USR, 2015", "%*", "Tmin"):
            assert words in text
        assert "advice rule" not in text
    assert ices_words("results") == []
    leading = table.table.query("stream == 'Removal reference'").catch.iloc[0]
    assert results.forecast.rule_row.catch == pytest.approx(leading)
    summary = json.loads(Path("results/summary.json").read_text("utf-8"))
    again = results.analysis({})
    for name in ("decision_table", "rebuilding"):
        assert summary[name] == getattr(results, name).to_dict() == getattr(again, name).to_dict()
    kobe = pd.read_csv("results/tables/kobe_matrix.csv", index_col=0)
    np.testing.assert_allclose(kobe, table.matrix("p_kobe_green"))
    assert len(pd.read_csv("results/tables/rebuilding_by_year.csv")) == len(
        again.rebuilding.by_year
    )
    check_page("results")
