"""The state-space estimator beside the real assessment, and beside simpler estimators."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.projections.advice import estimation, stand_in
from yearclass.reports.first_screen import in_the_terminal
from yearclass.results import Results
from yearclass.stocks.formats.assessments import r_objects
from yearclass.stocks.formats.files import r_binary
from yearclass.stocks.formats.files.text import read_bytes
from yearclass.study.settings import Study

MODEL = {"estimator": "state-space", "calibrated": False, "survival_error": True}


@pytest.fixture(scope="module")
def study(shared, tmp_path_factory):
    """North Sea cod on a given curve, so that nothing is fitted."""
    draws = tmp_path_factory.mktemp("stand-in") / "draws.csv"
    curve = {"curve": "beverton-holt", "alpha": 5, "K": 100_000, "sigma": [0.5] * 125}
    pd.DataFrame(curve).to_csv(draws, index=False)
    settings = {
        "data": {"file": shared / "closed-loop/cod/fit.RData", "draws": draws},
        "blim": 107_000,
        "model": MODEL,
        "risk": {"years": 8, "max_draws": 0},
        "rules": [{"name": "a <b>", "f": 0.4}],
        "worlds": {"creep": {"catchability_trend": 0.05}},
    }
    return Study.checked(settings)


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
    assert stand_in.history_warnings(history) == []


def test_a_filter_that_disagrees_with_the_fit_is_warned_of(shared):
    stock = yc.read(shared / "formats/sam/saithe.RData")
    catch, survey, index = stock.observations.series
    risen = index.past.mul(np.where(index.past.index > 2021, 1.6, 1), axis=0)
    observations = replace(stock.observations, series=(catch, survey, replace(index, past=risen)))
    history = stand_in.beside_the_assessment(replace(stock, observations=observations))
    differs, failed = stand_in.history_warnings(history.assign(failed=history.year == 2000))
    assert differs.code == "estimator-differs" and "assessment's 112,389 (+" in differs
    assert "failed in 2000" in failed


def test_a_study_reports_what_its_estimator_costs(study, tmp_path, check_page):
    analysis = yc.prepare(study)
    result = analysis.estimator
    whole = result.periods()[0].iloc[0]
    for name, model in (("", MODEL), ("_perfect", {"estimator": "perfect"})):
        alone = yc.prepare(study, model=model).risk.period().iloc[0]
        assert whole[f"prob3{name}"] == alone.prob3_avoidable
        assert whole[f"catch{name}"] == alone.catch
    assert len({whole.catch, whole.catch_perfect, whole.catch_shortcut}) == 3

    parts = {"estimator": result, "robustness": analysis.robustness, "inputs": analysis.inputs}
    results = Results(data=analysis.data, risk=analysis.risk, **parts)
    assert "against the assessment's 118,387" in in_the_terminal(results)[0]
    page = results.save(tmp_path).read_text()
    assert "The assessment in the loop" in page and "a <b>" not in page
    summary = json.loads((tmp_path / "summary.json").read_text())["estimator"]
    assert (summary["year"], round(summary["assessed_ssb"])) == (2018, 118_387)
    history = pd.read_csv(tmp_path / "tables/estimator_history.csv")
    assert history.ssb.iloc[-1] == pytest.approx(summary["ssb"])
    errors = pd.read_csv(tmp_path / "tables/estimator_errors.csv").query("period == 'all'")
    bias = errors.set_index("world").ssb_bias
    assert "convention" not in bias and bias["creep"] > bias["base case"] + 0.05
    assert 1 + bias["biased assessment"] == pytest.approx(1.2 * (1 + bias["base case"]), rel=0.03)
    assert yc.load(tmp_path).estimator.to_dict() == result.to_dict()
    check_page(tmp_path)


def test_failures_in_other_operating_models_are_warned_of():
    shares = {"own": 0.5, "convention": np.nan, "sound": 0, "poor": 0.02}
    table = pd.DataFrame({"world": list(shares), "share_estimator_failed": shares.values()})
    (warning,) = estimation.failures_elsewhere(table.assign(rule="a"))
    assert warning.code == "estimator-failed" and "'poor'" in warning and "2.0%" in warning


def test_declared_surveys_cannot_be_checked_and_may_go_unused(study):
    declared = {"spring": {"cv": 0.2}}
    analysis = yc.prepare(study, surveys=declared)
    assert stand_in.beside_the_assessment(analysis.population) is None
    assert any("take the place of the fit's" in x for x in analysis.model.notes)
    analysis = yc.prepare(study, surveys=declared, model={"estimator": "shortcut"}, worlds=None)
    assert "surveys-unused" in [x.code for x in analysis.warnings]
    with pytest.raises(yc.InputError, match="no filter to check"):
        _ = analysis.estimator
