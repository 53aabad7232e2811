"""Advice from an index alone. test_rule_state.py holds it to the engine's first TAC."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import yearclass as yc
from yearclass import InputError, Rule
from yearclass.cli import app

INDEX = pd.Series([2.0, 4, 4, 4, 3, 1], range(2015, 2021))


def test_western_channel_plaice_as_in_cat3advice(shared):
    folder = shared / "closed-loop/plaice-index-rules"
    files = [str(folder / "ple7e_idx.csv"), "--catches", str(folder / "ple7e_catch.csv")]
    rules = ["--rule", "rb", "--rule", "index_rule=chr, parameters.catch_per_index=2212.27"]
    result = json.loads(CliRunner().invoke(app, ["index-advice", *files, *rules, "--json"]).stdout)
    rb, chr_ = result["rules"]
    assert (result["last_advice"], rb["first_year"], rb["last_year"]) == (1742, 2023, 2024)
    assert (rb["r"], rb["index_trigger"]) == pytest.approx((0.738718, 0.392472), abs=5e-7)
    assert (rb["before_clause"], chr_["before_clause"]) == pytest.approx((643, 1138), abs=0.5)
    assert (rb["advice"], chr_["advice"]) == pytest.approx((1219.4, 1219.4))
    # One table with every column, and later years that were not yet known.
    earlier = yc.index_advice(folder / "ple7e_WKBPLAICE.csv", year=2023).table.iloc[0]
    assert (earlier.advice, earlier.r) == pytest.approx((1219.4, 0.7387), abs=1e-4)


def test_below_itrigger_the_clause_lapses():
    row = yc.index_advice(INDEX, last_advice=100).table.iloc[0]
    assert (row.r, row.b, row.advice) == pytest.approx((0.5, 1 / 1.4, 100 * 0.5 / 1.4 * 0.5))


def test_a_first_advice_starts_from_three_years_catches():
    catches = pd.Series([500, 90, 100, 140, 7], range(2017, 2022))
    result = yc.index_advice(INDEX, Rule.on_index("2-over-3"), catches=catches)
    assert (result.last_advice, result.table.advice[0]) == pytest.approx((110, 88))
    far = yc.index_advice(INDEX, catches=catches, last_advice=110_000)
    assert [x.code for x in far.warnings] == ["advice-far-from-catches"]


def test_a_limit_on_change_needs_no_assessment_unless_it_lapses():
    rule = Rule.own("10 * index[-1]", sets="catch")
    assert yc.index_advice(INDEX, rule.limit_change(0.1), last_advice=100).table.advice[0] == 90
    for other in (rule.limit_change(0.1, above=50), rule.ramp(50), Rule.f(0.2), Rule.steps(1, 2)):
        with pytest.raises(InputError, match="needs an assessment"):
            yc.index_advice(INDEX, other, last_advice=100)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (INDEX.drop(2018), "needs the index of 2018"),
        (INDEX.replace(1, 0), "index of 2020 is 0"),
        (INDEX.replace(1, -1), "year 2020.*below 0"),
        (pd.concat([INDEX, 2 * INDEX]), "2 different values for 2015"),
        (pd.DataFrame({"year": INDEX.index, "a": 1, "b": 2}), "which of its columns"),
        (INDEX, "no advice for 2021"),
    ],
)
def test_refuses(index, message):
    with pytest.raises(InputError, match=message):
        yc.index_advice(index)
