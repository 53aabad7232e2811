"""A setting takes effect in each command, or is refused or warned of."""

from pathlib import Path

import pytest
import toy

import yearclass as yc
from yearclass.stocks.stock import VARIABLES

LIFE = {"linf": 100, "k": 0.2, "m": 0.2, "weight_a": 1e-5}
LIFE |= {"maturity_age": 4, "selection_age": 3, "last_age": 15}


@pytest.fixture
def files(cli):
    Path("life.toml").write_text(
        "[life_history]\n" + "".join(f"{key} = {value}\n" for key, value in LIFE.items())
    )
    toy.biology().to_frame().drop(columns="fecundity").to_csv("biology.csv", index=False)
    Path("draws.csv").write_text("curve,alpha,K,sigma,rho\nbeverton-holt,2,100,0.3,0\n")


def unfished(cli, *arguments):
    return cli("refpoints", *arguments, "--json").json["reference_points"]["unfished"]["ssb"]


def test_the_plus_group_flag_reaches_a_life_history(cli, files):
    expected = yc.per_recruit(yc.LifeHistory(**LIFE, plus_group=False).biology(), 0.0).ssb[0]
    assert unfished(cli, "life.toml", "--no-plus-group") == pytest.approx(expected)
    assert unfished(cli, "life.toml") > 1.1 * expected


def test_reading_options_are_refused_where_nothing_is_read(cli, files):
    result = cli("refpoints", "life.toml", "--set", "data.supply.m=0.5")
    assert result.status == 2 and "remove data.supply" in result.err


def test_refpoints_add_predation_to_m(cli, files):
    eaten = ("--set", "model.predation_rate=0.05", "--set", "model.predators=2")
    assert unfished(cli, "life.toml", *eaten) == pytest.approx(
        unfished(cli, "life.toml", "--set", "life_history.m=0.3")
    )


def test_refpoints_take_selectivity_from_its_own_years(cli):
    stock = toy.stock()
    stock.data.to_dataframe()[list(VARIABLES)].to_csv("stock.csv")
    source = ("refpoints", "stock.csv", "--fbar-ages", "4-6", "--plus-group", "--json")
    points = cli(*source, "--set", "model.selectivity_years=2001-2002").json["reference_points"]
    early = stock.biology((2001, 2002)).selectivity
    mixed = yc.Biology(ages=stock.ages, **stock.biology().arrays() | {"selectivity": early})
    assert points["spr40"]["f"] == pytest.approx(yc.reference_points(mixed)["spr40"].f)


@pytest.mark.parametrize("source", ["biology.csv", "life.toml"])
def test_fbar_ages_that_selectivity_does_not_match_are_warned_of(cli, files, source):
    assert "fbar_ages has no effect" in cli("refpoints", source, "--fbar-ages", "1-3").out
    assert "fbar_ages" not in cli("refpoints", source, "--fbar-ages", "5-6").out


def test_warnings_on_a_biology_beside_pairs_reach_the_result(cli, files):
    toy.stock().pairs().to_frame().to_csv("pairs.csv", index=False)
    beside = ("--biology", "biology.csv", "--fbar-ages", "1-3", "--draws", "draws.csv")
    result = cli("risk", "pairs.csv", *beside, "--blim", 50, "--rule", "f=0.2", "--json")
    assert any("fbar_ages has no effect" in warning for warning in result.json["warnings"])


def test_the_lag_reaches_a_biology_with_draws(cli, files):
    source = ("biology.csv", "--draws", "draws.csv", "--blim", 50, "--rule", "f=0.2")
    assert "3 years after spawning" in cli("risk", *source, "--lag", 3).out


def test_a_study_with_no_recruitment_says_that_it_projects_no_rule(cli, files):
    assert "no rule is projected" in cli("run", "life.toml", "--rule", "f=0.2").err


def test_a_formula_takes_its_parameters_in_braces(cli, files):
    source = ("risk", "biology.csv", "--draws", "draws.csv", "--blim", 50, "--json", "--rule")
    own = "formula=top*min(1, ssb/knee), parameters={top=0.3, knee=900}, name=x"
    ours, ramp = (cli(*source, x).json["rules"][0] for x in (own, "f=0.3, trigger=900, name=x"))
    assert ours["periods"]["all"] == pytest.approx(ramp["periods"]["all"])


def test_saved_results_are_not_misread_as_data(cli, saved):
    result = cli("refpoints", saved / "results.nc")
    assert result.status == 2 and "a data file is needed" in result.err
