"""Salmon benchmarks and profiles, against SciPy on curves that are typed here again."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar

import yearclass as yc

CURVES = {
    "ricker": lambda s, a, k: a * s * np.exp(-s / k),
    "beverton-holt": lambda s, a, k: a * s / (1 + s / k),
}


def drawn(curve, count=41):
    rng = np.random.default_rng(3)
    table = {"alpha": rng.uniform(2, 8, count), "K": rng.uniform(500, 2000, count)}
    table |= {"sigma": rng.uniform(0.2, 0.8, count), "rho": 0.6, "curve": curve}
    return yc.Draws(pd.DataFrame(table))


def by_scipy(row, centre):
    alpha = row.alpha * np.exp(row.sigma**2 / 2 * (centre == "mean"))

    def returns(s):
        return CURVES[row.curve](s, alpha, row.K)

    s0 = brentq(lambda s: returns(s) - s, 1, 1e6)
    s_msy = minimize_scalar(lambda s: s - returns(s), bounds=(0, s0), method="bounded").x
    msy = returns(s_msy) - s_msy
    sides = {"lower": (0, s_msy), "upper": (s_msy, s0)}
    return {
        "S_MSY": s_msy,
        "U_MSY": msy / returns(s_msy),
        "Sgen": brentq(lambda s: returns(s) - s_msy, 0, s_msy),
        **{end: brentq(lambda s: returns(s) - s - 0.9 * msy, *x) for end, x in sides.items()},
        "share_of_msy": lambda s: (returns(s) - s) / msy,
    }


@pytest.mark.parametrize("centre", ["mean", "median"])
@pytest.mark.parametrize("curve", CURVES)
def test_points_range_and_profiles_agree_with_scipy(curve, centre):
    draws = drawn(curve)
    goals = yc.escapement_goals(draws, centre=centre)
    theirs = pd.DataFrame(by_scipy(row, centre) for row in draws.table.itertuples())
    for point in ("S_MSY", "U_MSY", "Sgen"):
        ours = goals[point][["estimate", "lower", "upper"]].to_numpy(float)
        np.testing.assert_allclose(ours, theirs[point].quantile([0.5, 0.05, 0.95]), rtol=1e-6)
    assert goals.goal_range == pytest.approx((theirs.lower.median(), theirs.upper.median()))
    shares = np.array([of(goals.profiles.escapement) for of in theirs.share_of_msy])
    for percent in (70, 80, 90):
        expected = (shares >= percent / 100).mean(axis=0)
        np.testing.assert_allclose(goals.profiles[f"p_{percent}"], expected)
    assert ("marginal SD" in goals.notes[0]) == (centre == "mean")


def test_a_hockey_stick_has_its_goal_at_the_break():
    goals = yc.escapement_goals(yc.Draws.fixed("hockey-stick", alpha=4.0, K=1000.0))
    assert (goals["S_MSY"].estimate, goals["Sgen"].estimate) == pytest.approx((1000, 250))
    assert goals.goal_range == pytest.approx((900, 1300))


def test_draws_with_no_surplus_count_against_every_escapement():
    draws = yc.Draws(pd.DataFrame({"curve": "ricker", "alpha": [4, 0.8], "K": 1000.0}))
    goals = yc.escapement_goals(draws)
    assert list(goals.ranges.p_peak) == [0.5] * 3
    assert [x.code for x in goals.warnings] == ["no-surplus"]


def test_a_goal_beyond_the_escapements_that_were_seen_is_flagged():
    def codes(*escapements):
        pairs = yc.Pairs(year=[1, 2], ssb=escapements, recruitment=[900, 900])
        draws = yc.Draws.fixed("ricker", alpha=4.0, K=1000.0)
        return [x.code for x in yc.escapement_goals(draws, pairs=pairs).warnings]

    assert codes(100, 900) == []
    assert codes(100, 300) == ["goal-beyond-data", "low-contrast"]
