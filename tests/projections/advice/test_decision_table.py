"""Decision tables, against closed forms and against `risk` and `simulate`."""

import json

import numpy as np
import pytest
import toy
from scipy.stats import norm

import yearclass as yc
from yearclass.projections.advice.decision_table import ALL, usual_catches
from yearclass.projections.simulation.formulas import RuleSet

POINTS = {"Blim": 250.0, "BMSY": 330.0}
STREAMS = [0, 60, [20, 40, 90], 200]


@pytest.fixture(scope="module")
def model():
    return yc.operating_model(toy.stock(), toy.draws(n=200, sigma=0.5), timeline={})


@pytest.fixture(scope="module")
def result(model):
    return yc.decision_table(model, STREAMS, years=6, points=POINTS, fmsy=0.3, b0=900)


def test_every_column_is_what_the_paths_give(model, result):
    paths = yc.simulate(model, [yc.Rule.catch(x) for x in STREAMS], 6).sel(year=slice(2014, None))
    expected = {
        "ssb": paths.ssb.median("draw"),
        "depletion": paths.ssb.median("draw") / 900,
        "f": paths.f.median("draw"),
        "catch_taken": paths.catch.median("draw"),
        "shortfall": paths.shortfall.mean("draw"),
        "p_above_bmsy": (paths.ssb >= 330).mean("draw"),
        "p_below_fmsy": (paths.f <= 0.3).mean("draw"),
        "p_kobe_green": ((paths.ssb >= 330) & (paths.f <= 0.3)).mean("draw"),
    }
    for column, values in expected.items():
        np.testing.assert_allclose(result.matrix(column), values, err_msg=column)
    assert result.matrix("catch").iloc[2].to_dict() == dict(
        zip(range(2014, 2020), [20, 40, 90, 90, 90, 90], strict=True)
    )
    both, each = result.matrix("p_kobe_green"), ("p_above_bmsy", "p_below_fmsy")
    assert all((both < result.matrix(column)).any(axis=None) for column in each)


def test_it_agrees_with_risk(model, result):
    risk = yc.risk(model, [yc.Rule.catch(x) for x in STREAMS], blim=250, years=6)
    np.testing.assert_allclose(1 - result.matrix("p_above_blim"), risk.data.p_below_blim[:, 1:])


def test_the_usual_states_are_percentiles_of_a_lognormal_start():
    stock = toy.stock()
    model = yc.operating_model(stock, toy.draws(n=4000), numbers_cv=0.3, resample=False)
    centre = yc.simulate(model.exact(), yc.Rule.f(0), 1).ssb[0, 0, 0].item()
    result = yc.decision_table(model, [0], years=1, points={"x": 1.2 * centre})
    rows = result.table.set_index("state")
    expected = centre * np.exp(0.3 * norm.ppf([0.125, 0.5, 0.875]))
    np.testing.assert_allclose(rows.ssb[["low", "base", "high"]], expected, rtol=0.02)
    assert rows.p_above_x[ALL] == pytest.approx(norm.sf(np.log(1.2) / 0.3), abs=0.02)
    assert rows.p_above_x[["low", "base", "high"]] @ [0.25, 0.5, 0.25] == rows.p_above_x[ALL]


def test_states_may_be_operating_models(model):
    poor = model.but(productivity=0.5)
    result = yc.decision_table(model, [60], years=6, states={"poor": poor, "usual": model})
    assert list(result.table.state.unique()) == [ALL, "poor", "usual"]
    expected = yc.simulate(poor, yc.Rule.catch(60), 6).ssb.median("draw")[:, 1:]
    np.testing.assert_allclose(result.matrix("ssb", "poor"), expected)
    np.testing.assert_allclose(result.matrix("ssb", "usual"), result.matrix("ssb"))


def test_with_no_noise_a_rule_s_stream_retraces_the_rule(model):
    still, rule = model.noiseless(), yc.Rule.f(0.25).named("ours")
    result = yc.decision_table(still, [rule], years=6, fmsy=0.25)
    assert result.table.p_below_fmsy.all()
    np.testing.assert_allclose(result.matrix("f").loc["ours"], 0.25, rtol=1e-6)
    assert list(result.table.state.unique()) == [ALL]
    assert "one state of nature" in result.notes[0]


def test_a_catch_that_cannot_be_taken_is_marked(result):
    last = result.table.query("state == @ALL and year == 2019").set_index("stream")
    assert last.catch_taken["200"] < 150 and last.catch_taken["60"] == pytest.approx(60)
    cells = result.probability_sheet("p_above_blim").set_index("Catch")["2019"]
    assert cells["200"].endswith("*") and "*" not in cells["0"]
    assert [x.code for x in result.warnings] == ["stream-not-taken"]
    assert "* marks" in repr(result) and "P(SSB ≥ BMSY and F ≤ FMSY)" in result._repr_html_()
    assert len(json.loads(json.dumps(result.to_dict(), allow_nan=False))["rows"]) == 4 * 4 * 6


def test_the_usual_catches_are_round_and_pass_that_of_fmsy(model):
    at_fmsy = yc.simulate(model, yc.Rule.f(0.6), 1).catch.median("draw")[0, -1].item()
    catches = usual_catches(model, 0.6)
    assert catches[0] == 0 and catches[-2] < 1.5 * at_fmsy <= catches[-1]
    assert set(np.diff(catches)) == {50}


def test_streams_of_up_to_twenty_years_need_no_formula_of_their_own():
    def formulas(years):
        return RuleSet([yc.Rule.catch(list(range(years)))]).formulas

    usual = RuleSet([yc.Rule.f(0.1)]).formulas
    assert formulas(1) == formulas(3) == formulas(20) == usual
    assert formulas(21) == formulas(100) != usual


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"catches": []}, "number of catch streams is 0"),
        ({"catches": [-1]}, "bad catch"),
        ({"catches": [[1, np.nan]]}, "bad catch"),
        ({"catches": "many"}, "bad catch"),
        ({"catches": [5, [5, 5]]}, "given twice"),
        ({"catches": [[1, 2, 3]], "years": 2}, "has 3 years"),
        ({"years": 0}, "years is 0"),
        ({"points": {"Blim": 0}}, "point Blim is 0"),
        ({"points": {"a": 1, "A": 2}}, "Rename one"),
        ({"fmsy": -1}, "FMSY is -1"),
        ({"states": {"low": 0.5}}, "must be an operating model"),
    ],
)
def test_bad_input(model, options, words):
    with pytest.raises(yc.InputError, match=words):
        yc.decision_table(model, **options)


def test_states_share_a_timeline(model):
    with pytest.raises(yc.InputError, match="would start in 2013"):
        yc.decision_table(model, [1], states={"early": model.exact()})
