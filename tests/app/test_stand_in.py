"""The state-space estimator beside the real assessment, and beside simpler estimators."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import toy

import yearclass as yc
from yearclass.projections.advice import stand_in
from yearclass.stocks.formats.assessments import r_objects
from yearclass.stocks.formats.files import r_binary
from yearclass.stocks.formats.files.text import read_bytes

STUDY = """
format = 3
blim = 150
data = {file = "stock.csv", fbar_ages = "4-6", plus_group = true, draws = "draws.csv"}
ices = {fmsy = 0.3, btrigger = 400, years = 30, kept = 8}
risk = {years = 7, max_draws = 0}
model = {estimator = "state-space", catchability_trend = 0.05}
rules = [{name = "a <b>", f = 0.5}]
tuning.grid.f = [0.3]
surveys.spring = {cv = 0.2, early = true}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stand-in")
    toy.stock().data.to_dataframe().reset_index().to_csv(folder / "stock.csv", index=False)
    draws = toy.draws(n=100, sigma=0.4).table[["curve", "alpha", "K", "sigma"]]
    draws.to_csv(folder / "draws.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.mark.parametrize(
    ("file", "year"),
    [
        ("closed-loop/cod/fit.RData", 2018),
        ("closed-loop/whiting/fit.RData", 2018),
        ("formats/sam/saithe.RData", 2024),
    ],
)
def test_the_filters_last_ssb_is_within_5_percent_of_sams(shared, file, year):
    (_, fit), *_ = r_objects._search(r_binary.parse(read_bytes(shared / file), file), "fit")
    reported = fit["sdrep"]["value"]
    sams = np.exp(reported.numbers[np.array(reported.slot("names").strings) == "logssb"][-1])
    history = stand_in.beside_the_assessment(yc.read(shared / file))
    last = history.iloc[-1]
    assert (last.year, last.assessed_ssb) == (year, pytest.approx(sams))
    assert last.ssb == pytest.approx(sams, rel=0.05)
    assert stand_in.history_warnings(history, True) == []


def test_a_filter_that_disagrees_with_the_fit_is_warned_of(shared):
    stock = yc.read(shared / "formats/sam/saithe.RData")
    catch, survey, index = stock.observations.series
    risen = index.past.mul(np.where(index.past.index > 2021, 1.6, 1), axis=0)
    observations = replace(stock.observations, series=(catch, survey, replace(index, past=risen)))
    history = stand_in.beside_the_assessment(replace(stock, observations=observations))
    differs, failed = stand_in.history_warnings(history.assign(failed=history.year == 2000), True)
    assert differs.code == "estimator-differs" and "assessment's 112,389 (+" in differs
    assert "failed in 2000" in failed


def test_a_study_reports_what_its_estimator_costs(study, tmp_path):
    results = yc.run(study)
    whole = results.estimator.periods()[0].iloc[0]
    perfect = yc.prepare(study, model={"estimator": "perfect"}).risk.period().iloc[0]
    assert (whole.prob3_perfect, whole.catch_perfect) == (perfect.prob3_avoidable, perfect.catch)
    assert whole.prob3 == results.risk.period().prob3_avoidable[0]
    assert whole.ssb_bias > 0.05  # as the survey's catchability creeps up
    assert any("process errors from the stock's history" in x for x in results.notes)

    page = results.save(tmp_path).read_text()
    assert "The assessment in the loop" in page and "a <b>" not in page
    summary = json.loads((tmp_path / "summary.json").read_text())["estimator"]
    assert summary["assessed_ssb"] == pytest.approx(toy.stock().summary().ssb.iloc[-1])
    assert summary["rules"][-1]["prob3_shortcut"] == whole.prob3_shortcut
    history = pd.read_csv(tmp_path / "tables/estimator_history.csv")
    assert history.ssb.iloc[-1] == pytest.approx(summary["ssb"])
    loaded = yc.load(tmp_path)
    assert loaded.estimator.to_dict() == results.estimator.to_dict()
    assert [x.name for x in loaded.model.data.observations.surveys] == ["spring"]


def test_surveys_that_nothing_uses_are_noted(study):
    analysis = yc.prepare(study, model={"estimator": "shortcut", "catchability_trend": 0})
    assert "surveys-unused" in [x.code for x in analysis.warnings]
    with pytest.raises(yc.InputError, match="no filter to check"):
        _ = analysis.estimator
    with pytest.raises(yc.InputError, match="has no surveys"):
        yc.prepare(study, surveys=None)
