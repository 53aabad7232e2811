"""Several worlds, and more draws for close calls, where every risk has a closed form."""

import numpy as np
import pytest
from scipy.stats import norm

from yearclass.foundation.errors import InputError
from yearclass.projections.advice.hindcast import crps
from yearclass.projections.advice.risk import CLOSE, risk
from yearclass.projections.advice.tuning import tune
from yearclass.projections.simulation.operating_model import salmon_model
from yearclass.projections.simulation.rules import Rule
from yearclass.stocks.draws import Draws

BLIM, SIGMA = 200, 0.5
JUDGED = {"blim": BLIM, "years": 1}


@pytest.fixture(scope="module")
def model():
    """Runs are lognormal around 1000, and exp(-F) of them spawn."""
    return salmon_model(Draws.fixed("constant", 1000, R0=1000.0, sigma=SIGMA), f_cv=0)


def f_with_risk(p, run=1000):
    return np.log(run / BLIM) + SIGMA * norm.ppf(p)


def test_a_close_call_gets_more_draws_up_to_the_cap(model):
    rules, seen = [Rule.f(f_with_risk(p)) for p in (0.01, 0.043, 0.05, 0.2)], []
    before = risk(model, rules, **JUDGED).period()
    result = risk(model, rules, **JUDGED, max_draws=30_000, adding=lambda *x: seen.append(x))
    after = result.period()
    assert list(before.verdict[1:3]) == [CLOSE, CLOSE]
    assert list(after.verdict) == ["precautionary", "precautionary", CLOSE, "not precautionary"]
    assert after.draws[0] == after.draws[3] == 1000 < after.draws[1] <= after.draws[2] == 30_000
    assert after.prob3[2] == pytest.approx(0.05, abs=0.004)
    assert after.catch.equals(before.catch)
    np.testing.assert_allclose(result.data.p_below_blim[:, 0], after.prob3)
    assert ("Too close to call: trying 30,000 draws", 1.0) in seen
    assert "at most 30,000" in " ".join(result.notes)


def test_a_tuned_rule_passes_in_every_chosen_world(model):
    worlds = {
        "usual": model,
        "poor": model.but(productivity=0.7),
        "dire": model.but(productivity=0.1),
    }
    grid, rule = {"f": np.arange(0.2, 1.0, 0.1)}, Rule.f(0.3)
    options = {**JUDGED, "max_draws": 16_000}
    for must_pass, run in ((["usual"], 1000), (["usual", "poor"], 700)):
        result = tune(worlds, rule, grid, must_pass=must_pass, **options)
        assert result.best["f"] == pytest.approx(np.floor(10 * f_with_risk(0.05, run)) / 10)
    best = result.table[result.table.best].iloc[0]
    assert best.world == "poor" and best.draws > 1000
    assert best["yield"] == pytest.approx(1000 * -np.expm1(-best.f), rel=0.05)
    poor = result.by_world.query("world == 'poor'")
    np.testing.assert_allclose(poor.catch, 0.7 * result.table["yield"])
    np.testing.assert_allclose(
        poor.prob3, norm.cdf((np.log(BLIM / 700) + poor.f) / SIGMA), atol=0.03
    )
    median = result.data.ssb.sel(world="poor", quantile="median", year=1)
    np.testing.assert_allclose(median, 700 * np.exp(-grid["f"]), 0.05)
    assert "usual, poor, dire" in tune(worlds, rule, grid, **JUDGED).warnings[0]
    with pytest.raises(InputError, match="Did you mean 'poor'"):
        tune(worlds, rule, grid, must_pass=["por"], **JUDGED)


def test_crps_of_a_normal_forecast():
    z = 0.7
    exact = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert crps(norm.ppf(np.arange(0.5, 4000) / 4000) - z) == pytest.approx(exact, rel=1e-3)
