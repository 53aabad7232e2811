"""Risk, tuning, the forecast and the ICES procedure."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import toy
from scipy.stats import norm

from yearclass.foundation.errors import InputError
from yearclass.projections.advice.blim import blim_by_draw, choose_blim
from yearclass.projections.advice.crossings import rule_at_equilibrium
from yearclass.projections.advice.forecast import forecast
from yearclass.projections.advice.ices import ices_points
from yearclass.projections.advice.risk import compare_risk, probabilities, risk
from yearclass.projections.advice.scan import scan
from yearclass.projections.advice.tuning import tune
from yearclass.projections.equilibrium.reference_points import reference_points
from yearclass.projections.simulation.operating_model import operating_model, salmon_model
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import simulate
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs


@pytest.fixture(scope="module")
def model():
    return operating_model(toy.stock(), toy.draws(n=400, sigma=0.5, rho=0.3))


@pytest.fixture(scope="module")
def salmon():
    """Runs are lognormal around 1000 and independent, so every risk has a closed form."""
    return salmon_model(Draws.fixed("constant", 4000, R0=1000.0, sigma=0.5), f_cv=0)


def test_probabilities_by_hand():
    found = probabilities(np.array([[1, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]], bool), 0.05)
    assert [found[f"prob{i}"] for i in (1, 2, 3)] == pytest.approx([4 / 12, 3 / 4, 2 / 4])


@pytest.mark.parametrize(
    ("below", "verdict"),
    [
        (20, "precautionary"),
        (48, "too close to call"),
        (55, "too close to call"),
        (90, "not precautionary"),
    ],
)
def test_a_verdict_within_monte_carlo_error_says_so(below, verdict):
    assert probabilities(np.arange(1000)[:, None] < below, 0.05)["verdict"] == verdict


def test_risk_matches_the_closed_form(salmon):
    row = risk(salmon, Rule.harvest_rate(0.5), blim=250, years=5, collapse=0.5).period().iloc[0]
    yearly = norm.cdf(np.log(0.5) / 0.5)
    assert abs(row.prob1 - yearly) < 3 * row.prob1_error
    assert row.prob1_error == pytest.approx(np.sqrt(yearly * (1 - yearly) / 20_000), rel=0.1)
    assert abs(row.prob2 - (1 - (1 - yearly) ** 5)) < 3 * row.prob2_error
    assert row.p_collapse == pytest.approx(1 - norm.sf(np.log(0.25) / 0.5) ** 5, abs=0.005)


def test_an_escapement_goal_closes_the_fishery_in_weak_years(salmon):
    row = risk(salmon, Rule.escapement(1000), blim=999, years=5).period().iloc[0]
    assert (row.closure_years, row.prob1) == pytest.approx((2.5, 0.5), rel=0.03)


def test_scan_finds_the_closed_form_f05_or_says_it_is_outside(salmon):
    result = scan(salmon, np.linspace(0, 1, 21), blim=250, years=4, kept=4)
    assert abs(result.f05 - (np.log(4) + 0.5 * norm.ppf(0.05))) < 3 * result.f05_error < 0.03
    assert result.fmsy is None
    narrow = scan(salmon, np.linspace(0, 0.2, 21), blim=250, years=4, kept=4)
    assert narrow.f05 is None
    assert "above the highest F" in narrow.warnings[0]


def test_noise_free_scan_peaks_at_the_equilibrium_fmsy():
    quiet = operating_model(toy.biology(), toy.draws(), f_cv=0)
    expected = reference_points(toy.biology(), toy.draws())["msy"].f
    assert scan(quiet, np.linspace(0, 0.78, 40), blim=50).fmsy == pytest.approx(expected, abs=0.002)


def test_timing_and_variability_follow_the_paths():
    depleted = operating_model(toy.biology(), toy.draws(), start_f=0.6, f_cv=0)
    paths = simulate(depleted, Rule.f(0.1), 40).isel(rule=0, draw=0)
    row = risk(depleted, Rule.f(0.1), blim=300, years=40).period().iloc[0]
    assert row.years_to_rebuild == (paths.ssb < 300).sum() > 0
    assert row.years_to_equilibrium == (paths.ssb < 0.95 * paths.ssb[-1]).sum()
    assert row.total_catch == pytest.approx(paths.catch.sum().item())
    assert row.catch_variability == pytest.approx(
        (abs(paths.catch.diff("year")).mean() / row.catch).item()
    )


def test_a_missed_catch_and_a_bad_fit_reach_the_result(model):
    flagged = model.but(replace(model.draws, warnings=("The fit has not converged.",)))
    result = risk(flagged, Rule.catch(400), blim=100)
    assert result.period().shortfall[0] > 0.9
    assert "not converged" in result.warnings[0]
    assert "could not take the catch" in repr(result)


def test_parameter_uncertainty_raises_the_risk(model):
    alpha = 2 * np.exp(np.random.default_rng(0).normal(0, 0.6, 400))
    models = {"posterior": model.but(Draws(model.draws.table.assign(alpha=alpha))), "best": model}
    table = compare_risk(models, Rule.f(0.3), blim=100).set_index(["model", "period"]).prob3
    assert table["posterior", "long"] > 0.1 > 0.02 > table["best", "long"]


def test_a_blim_that_the_fit_hardly_knows_is_warned_of(model):
    for spread, warned in ((1.5, False), (20, True)):
        sizes = model.draws.table.K * np.geomspace(1, spread, 400)
        world = model.but(Draws(model.draws.table.assign(K=sizes)))
        for result in (risk(world, Rule.f(0.3), blim="20% B0"), forecast(world, blim="20% B0")):
            assert ("Blim is very uncertain" in " ".join(result.warnings)) == warned
    dying = model.but(Draws(model.draws.table.assign(alpha=[1e-3] * 40 + [2.0] * 360)))
    assert "in 10% of draws" in " ".join(risk(dying, Rule.f(0.3), blim="20% B0").warnings)


def test_blim_by_draw(model):
    b0 = reference_points(model.biology, toy.draws())["unfished"].ssb
    np.testing.assert_allclose(blim_by_draw(model, "20% B0"), 0.2 * b0)
    bmsy = reference_points(model.biology, toy.draws())["msy"].ssb
    np.testing.assert_allclose(blim_by_draw(model, "50% Bmsy"), 0.5 * bmsy)
    sticks = Draws(pd.DataFrame({"curve": "hockey-stick", "alpha": 2.0, "K": [50.0, 70.0]}))
    assert list(blim_by_draw(model.but(sticks), "breakpoint by draw")) == [50, 70]
    for bad in ("breakpoint by draw", "20%", -5, [1, 2], None):
        with pytest.raises(InputError):
            blim_by_draw(model, bad)


def test_ices_methods_for_blim():
    pairs = Pairs(
        year=range(2000, 2006), ssb=[5, 9, 7, 20, 30, 40], recruitment=[1, 90, 2, 80, 3, 4]
    )
    assert (choose_blim("lowest", pairs), choose_blim("spasmodic", pairs)) == (5, 9)
    swapped = replace(pairs, recruitment=[1, 80, 2, 90, 3, 4])
    assert [choose_blim("spasmodic", swapped, large=x) for x in (0.05, 0.3)] == [20, 9]
    assert choose_blim("breakpoint", pairs, toy.draws("hockey-stick")) == 100


def test_tuning_takes_the_best_precautionary_cell(model):
    grid = {"f": [0.1, 0.2, 0.3, 0.5], "trigger": [0, 300]}
    tuned = tune(model, Rule.ices(0.2, 0), grid, blim=200, period="long")
    rules = [Rule.ices(f, trigger) for f in grid["f"] for trigger in grid["trigger"]]
    table = risk(model, rules, blim=200).period("long")
    assert 0 < table.precautionary.sum() < len(table)
    assert Rule.ices(**tuned.best).name == table.rule[table.landings[table.precautionary].idxmax()]
    for cell in tuned.table.itertuples():
        beaten = (table.landings > table.landings[cell.Index]) & (table.prob3 <= cell.prob3)
        assert not (cell.on_front and beaten.any())
    assert tune(model, Rule.ices(0.2, 0), grid, blim=5000, period="long").best is None


def test_forecast_rows_hit_their_targets(model):
    result = forecast(
        model, blim=150, fmsy=0.25, f={"Fpa": 0.4}, ssb={"Bpa": 250, "far": 9e9}, tac=100
    )
    table = result.table.set_index("scenario")
    assert list(table.f[["Advice", "FMSY", "Fpa", "F = 0"]]) == pytest.approx(
        [0.25, 0.25, 0.4, 0], abs=1e-4
    )
    assert list(table.ssb[["SSB = Blim", "SSB = Bpa"]]) == pytest.approx([150, 250], rel=1e-5)
    assert table.catch["TAC +15%"] == pytest.approx(115)
    assert table.p_below_blim.iloc[-1] == 0.05
    assert np.isnan(table.catch["SSB = far"])
    assert "SSB = far" in " ".join(result.notes)
    assert result.advice_year == 2014
    assert result.options.ssb.is_monotonic_decreasing


@pytest.mark.parametrize(
    ("options", "same_as", "why"),
    [({"blim": 250}, "SSB = Blim", "leaves SSB at Blim"), ({"blim": 900}, "F = 0", "zero catch")],
)
def test_advice_protects_blim(model, options, same_as, why):
    result = forecast(model, fmsy=0.6, **options)
    catch = result.table.set_index("scenario").catch
    assert catch["Advice"] == catch[same_as]
    assert why in result.notes[0]


def test_advice_is_reduced_below_the_trigger(model):
    result = forecast(model, blim=10, fmsy=0.3, btrigger=1000, intermediate=False)
    ssb = simulate(model.but(f_cv=0), Rule.f(model.data.fbar[-1]), 2).ssb[0, :, 0].median()
    assert result.table.f[0] == pytest.approx(0.3 * ssb.item() / 1000, rel=5e-3)


def test_ices_points_meet_their_definitions(model):
    points = ices_points(model, blim=80)
    assert points["bpa"] == points["btrigger"] == pytest.approx(80 * np.exp(0.329))
    at = scan(model, [points["fp05"]], blim=80, btrigger=points["btrigger"])
    assert at.data.p_below_blim.item() == pytest.approx(0.05, abs=0.003)
    ends = [points[name] for name in ("fmsy_lower", "fmsy", "fmsy_upper")]
    harvest = scan(model, ends, blim=80).median_yield
    np.testing.assert_allclose(harvest / harvest[1], [0.95, 1, 0.95], atol=0.005)
    assert points["fmsy_upper"] < points["fp05"] < points["flim"]


def test_ices_fmsy_is_capped_and_its_range_follows(model):
    points = ices_points(model, blim=300, btrigger=0)
    assert points["fmsy"] == points["fmsy_upper"] == points["fp05"] < points["fmsy_uncapped"]
    assert "capped" in points.decided["fmsy"][1]
    harvest = scan(model, [points["fmsy_lower"], points["fmsy"]], blim=300).median_yield
    assert harvest[0] / harvest[1] == pytest.approx(0.95, abs=0.01)


def test_ices_says_when_no_f_is_precautionary(model):
    points = ices_points(model, blim=5000)
    assert points["fmsy"] is None
    assert "even without fishing" in " ".join(points.warnings)


def test_ices_raises_the_trigger_after_five_light_years(model):
    light = replace(model.data, data=model.data.data.assign(f=model.data.data.f / 5))
    world = operating_model(light, model.draws)
    assert ices_points(world, blim=30).decided["btrigger"][1] == "Bpa"
    points = ices_points(world, blim=15, raise_btrigger=True, ssb_cv=0.7)
    present = light.summary().ssb.iloc[-1]
    assert points["btrigger"] == pytest.approx(present * np.exp(-1.645 * 0.7))
    assert points["btrigger"] > points["bpa"]
    assert points["flim"] > 1.17  # beyond the first grid
    points = ices_points(world, blim=30, raise_btrigger=True, btrigger=50, agreed={"fmsy": 0.5})
    low = scan(world.but(f_cv=0), [points["fmsy"]], blim=30).data.ssb.sel(quantile="p05").item()
    assert (points["btrigger"], points.estimate("btrigger")) == (50, low)


def test_agreed_points_are_in_force_with_the_estimates_beside(model):
    plain = ices_points(model, blim=80, btrigger=150)
    points = ices_points(model, blim=80, agreed={"bpa": 150, "fpa": 0.2, "flim": 0.9})
    assert [points[name] for name in ("btrigger", "fp05", "flim")] == [150, 0.2, 0.9]
    assert [points.estimate(name) for name in ("fpa", "flim")] == [plain["fpa"], plain["flim"]]
    assert points.decided["fmsy"] == (0.2, "capped at the agreed Fpa")
    assert (points.origin("bpa"), points.origin("btrigger")) == ("given", "estimated")


def test_a_scan_takes_a_clear_peak_before_a_higher_end(model):
    result = scan(model, np.linspace(0, 0.6, 7), blim=80, years=8, kept=4)
    for harvest, peak in (([0, 8, 10, 8, 9, 10, 11], 0.2), ([0, 8, 10, 9.99, 10, 10.5, 11], None)):
        result.data["landings"].loc[:, "median"] = harvest
        assert result.fmsy == pytest.approx(peak)


def test_a_rule_crosses_the_equilibrium_curve_where_the_stock_settles():
    quiet = operating_model(toy.biology(), toy.draws(), f_cv=0)
    for rule, kinds in (
        (Rule.ices(0.4, 400), ["stable"]),
        (Rule.catch(60), ["stable", "unstable"]),
    ):
        table = rule_at_equilibrium(quiet, rule, np.linspace(0, 1, 400)).query("crossing != ''")
        assert list(table.crossing) == kinds
        assert table.ssb.iloc[0] == pytest.approx(
            simulate(quiet, rule, 200).ssb[0, 0, -1].item(), 1e-3
        )


def test_the_lowest_ssb_includes_years_with_no_recruits_yet():
    stock = toy.stock(3)
    stock = replace(stock, data=stock.data.assign(n=stock.data.n.where(stock.data.year < 2012, 1)))
    assert choose_blim("lowest", stock.pairs(), data=stock) == stock.summary().ssb[2012]


def test_the_latest_period_is_the_one_that_starts_last(model):
    periods = {"long": (16, 30), "short": (1, 1)}
    assert risk(model, Rule.f(0.3), blim=60, periods=periods).latest == "long"
