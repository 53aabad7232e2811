"""A Blim that the data do not show, or that the stock cannot reach, carries into no advice."""

from dataclasses import replace

import numpy as np
import pytest

import yearclass as yc
from yearclass.projections.advice.blim import why_no_limit
from yearclass.stocks.fit_scope import FitScope

SMALL = {
    "draws": 200,
    "fit": {"method": "mle", "draws": 50, "curves": ["hockey-stick", "beverton-holt"]},
    "ices": {"years": 60, "kept": 30},
    "risk": {"max_draws": 0},
}


@pytest.fixture
def stock(shared):
    return lambda name: yc.read(shared / "faults" / name, fbar_ages=(5, 10))


def codes(warnings):
    return {getattr(warning, "code", None) for warning in warnings}


@pytest.mark.parametrize(("name", "share"), [("light", "51%"), ("six", "41%")])
def test_a_stock_that_was_never_depleted_gets_no_advice_from_a_guess(stock, name, share):
    analysis = yc.prepare(stock(f"lightly-fished/{name}.csv"))
    for step in ("ices", "forecast"):
        with pytest.raises(yc.InputError, match=f"show no limit.* {share} .*Give blim"):
            getattr(analysis, step)
    with pytest.raises(yc.InputError, match=r"A rule uses btrigger\. The data show no limit"):
        analysis.estimate("btrigger")
    assert not analysis.fits_so_far


def test_its_study_goes_on_without_status_flim_or_catch(stock):
    results = yc.run(stock("lightly-fished/light.csv"), **SMALL)
    assert results.ices is None and results.forecast is None
    assert list(results.risk.data.rule.values) == ["Current F", "F40%", "No fishing"]
    assert "Flim" not in " ".join(results.answer())
    assert "no-limit-in-data" in codes(results.warnings)


@pytest.mark.parametrize(("blim", "warned"), [("lowest", True), (500, False)])
def test_a_blim_that_the_user_chose_is_used(stock, blim, warned):
    analysis = yc.prepare(stock("lightly-fished/light.csv"), blim=blim)
    assert analysis.points["bpa"] > analysis.blim
    assert ("no-limit-in-data" in codes(analysis.warnings)) == warned


def test_a_depleted_stock_or_falling_recruitment_shows_a_limit(stock):
    depleted, light = stock("blim-above-b0/base.csv"), stock("lightly-fished/light.csv")
    pairs, biology = light.pairs(), light.biology()
    assert why_no_limit(pairs, biology, None, FitScope())
    falling = replace(pairs, recruitment=0.11 * pairs.ssb * pairs.recruitment**0.01)
    assert why_no_limit(falling, biology, None, FitScope()) is None
    level = replace(depleted.pairs(), recruitment=pairs.recruitment)
    assert why_no_limit(level, biology, None, FitScope()) is None
    assert why_no_limit(level, biology, None, FitScope(years=(1985, 1990)))


def test_a_blim_above_b0_has_no_flim_and_is_warned_of(stock):
    analysis = yc.prepare(stock("blim-above-b0/base.csv"), blim=5000, **SMALL)
    assert analysis.ices["flim"] is None
    assert "Flim" not in analysis.forecast.table.scenario.values
    b0 = np.median(yc.equilibrium(analysis.biology, analysis.draws, 0).ssb)
    for result in (analysis.ices, analysis.forecast, analysis.risk):
        assert f"Blim, 5,000, is above B0, {b0:,.0f}," in " ".join(result.warnings)


@pytest.mark.parametrize(("blim", "expected"), [(1600, {"flim-extrapolated"}), (300, set())])
def test_a_blim_above_all_the_data_makes_flim_an_extrapolation(stock, blim, expected):
    points = yc.prepare(stock("blim-above-b0/base.csv"), blim=blim, **SMALL).ices
    assert points["flim"] > 0
    assert codes(points.warnings) & {"flim-extrapolated", "blim-above-b0"} == expected
