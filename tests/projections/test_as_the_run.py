"""Equilibria and projections that follow an assessment's own conventions."""

from dataclasses import replace

import numpy as np
import pytest
import toy
import xarray as xr

import yearclass as yc
from yearclass import Rule
from yearclass.stocks.benchmarks import Benchmarks

STILL = toy.QUIET | {"resample": False}


def own_curve(run):
    return yc.Draws.fixed("beverton-holt", h=run.steepness, R0=run.r0, B0=run.b0)


def by_pope(stock):
    return replace(stock, benchmarks=Benchmarks(curve_gives="mean", b0_year=2001, pope=True))


def test_sablefish_has_its_own_msy_by_popes_approximation(shared):
    run = yc.read_stock(shared / "formats/ss3/sablefish").benchmarks
    points = yc.reference_points(run.biology, own_curve(run), spr=[45], yield_kind="catch")
    assert points["msy"]["yield"] == pytest.approx(15_029, rel=0.01)
    assert points["spr45"].ssb == pytest.approx(222_810, rel=1e-4)
    assert yc.Biology.from_dataset(run.biology.to_dataset()).pope


def test_popes_catch_is_taken_at_mid_year_and_settles_at_its_equilibrium():
    stock, draws = by_pope(toy.stock()), yc.Draws.fixed("constant", R0=100.0)
    model = yc.operating_model(stock, draws, years=(2012, 2012), **STILL)
    last, b = stock.data.sel(year=2012), model.biology
    rules = [Rule.f(stock.fbar[-1]), Rule.catch(50.0)]
    paths = yc.simulate(model, rules, 80).squeeze("draw")
    # At the last year's Fbar, every age has the last year's F.
    alive = (last.n * np.exp(-last.f - last.m)).values
    n = np.array([100, *alive[:-2], alive[-2:].sum()])
    weight = b.landed_fraction * b.landings_weight + (1 - b.landed_fraction) * b.discards_weight
    at_mid_year = n * np.exp(-b.m / 2) * weight
    assert paths.catch[0, 0] == pytest.approx(at_mid_year @ (1 - np.exp(-last.f.values)))
    taken = last.n * np.exp(-b.m / 2) * (1 - np.exp(-last.f)) * weight
    assert taken.sum() == pytest.approx(stock.summary().catch[2012], rel=1e-6)
    share = 50 / (at_mid_year @ b.selectivity)
    assert paths.f[1, 0] == pytest.approx(-np.log(1 - share))
    settled = yc.per_recruit(b, stock.fbar[-1])
    assert paths.catch[0, -1] == pytest.approx(100 * settled.catch[0])
    assert paths.ssb[0, -1] == pytest.approx(100 * settled.ssb[0])


def test_norwegian_herring_has_the_groups_ssb(shared):
    forecast = yc.prepare(shared / "faults/sam-future-years/study.toml").forecast
    group = forecast.table.set_index("scenario").loc["Group's advice"]
    assert [group.advice_ssb, group.ssb] == pytest.approx([2933, 3284], rel=1e-3)


def test_norwegian_herring_has_the_groups_weighted_fbar(shared):
    study = yc.prepare(shared / "faults/sam-future-years/study.toml", data={"fbar_weighted": True})
    table = study.forecast.table.set_index("scenario")
    assert table.f["Group's advice"] == pytest.approx(0.107, abs=5e-4)
    assert table.f["FMSY"] == pytest.approx(0.157)
    last = study.data.data.sel(year=2023, age=slice(5, 12))
    assert study.data.fbar[-1] == pytest.approx(np.average(last.f, weights=last.n))
    assert yc.Stock.from_dataset(study.data.to_dataset()).fbar_weighted


def test_an_equilibrium_is_at_the_weighted_fbar():
    plain = replace(toy.stock(), fbar_ages=(2, 6))
    weighted = replace(plain, fbar_weighted=True).biology()
    n = yc.per_recruit_at_age(weighted, 0.3).numbers.to_numpy()
    multiple = (np.log(n[2] / n[3]) - weighted.m[2]) / weighted.selectivity[2]
    assert np.average(multiple * weighted.selectivity[1:], weights=n[1:]) == pytest.approx(0.3)
    # The measure of F moves FMSY, but not MSY.
    ours, usual = (
        yc.reference_points(x, toy.draws())["msy"]
        for x in (weighted, replace(weighted, within_year={}))
    )
    assert [ours["yield"], ours.ssb] == pytest.approx([usual["yield"], usual.ssb])
    assert ours.f != pytest.approx(usual.f, rel=0.01)


@pytest.mark.parametrize("fleets", [{}, {"SMP_BYC": {"f": 0.10078, "ages": 1}}])
def test_bycatch_is_held_at_msy(shared, fleets):
    folder = shared / "faults/ss3-bycatch-fleet"
    study = yc.prepare(folder, fit={"curves": ["assessment"]}, model={"fleets": fleets})
    msy, biology = study.reference_points["msy"], study.biology
    assert [msy["yield"], msy.ssb] == pytest.approx([2990.9, 1.62585e11], rel=1e-3)
    at_msy = yc.per_recruit(biology, msy.f)
    assert at_msy.landings[0] * msy.recruitment == pytest.approx(2678.56, rel=1e-3)
    assert study.reference_points["unfished"].ssb == pytest.approx(6.69703e11, rel=1e-4)


def test_an_area_that_is_never_fished_leaves_no_f30_or_fcrash(shared):
    stock = yc.read_stock(shared / "faults/ss3-unfished-area")
    points = yc.reference_points(stock, own_curve(stock.benchmarks))
    # These depend by 1% on the years that share F between the areas.
    assert [points["msy"]["yield"], points["msy"].ssb] == pytest.approx([6745, 56_947], rel=5e-3)
    assert np.isnan([points["spr30"].f, points["crash"].f]).all()
    assert "area keeps its own" in " ".join(points.notes)


def test_platoons_give_the_runs_b0(shared):
    run = yc.read_stock(shared / "faults/ss3-platoons").benchmarks
    points = yc.reference_points(run.biology)
    assert run.r0 * points["unfished"].ssb == pytest.approx(60_860.5, rel=1e-4)
    assert "each sex and platoon keeps its own" in " ".join(points.notes)


def with_coming(stock, **tables):
    axes = {"year": [2013, 2014], "age": stock.ages}
    return replace(stock, coming=xr.Dataset({n: (list(axes), x) for n, x in tables.items()}, axes))


def test_the_coming_years_are_used_unless_the_study_says_otherwise():
    n, unknown = np.array([90.0, 80, 70, 60, 50, 40]), np.full(6, np.nan)
    plain = toy.stock(f_before_spawning=0, m_before_spawning=0)
    stock = with_coming(plain, n=[n, unknown], stock_weight=[np.full(6, 2.0), unknown])

    def first_year(data, **settings):
        model = yc.operating_model(data, toy.draws(n=4), **toy.QUIET | settings)
        return yc.simulate(model, Rule.f(0.3), 2).isel(rule=0, year=0)

    known = first_year(stock)
    np.testing.assert_allclose(known.ssb, 2 * n @ toy.biology().maturity)
    np.testing.assert_allclose(known.recruitment, 90)
    np.testing.assert_allclose(first_year(stock, known_recruits=[7]).recruitment, 7)
    own = {"timeline": {"years": "2010-2012", "numbers": [5, 4, 3, 2, 1, 1]}}
    np.testing.assert_allclose(first_year(stock, **own).ssb, first_year(plain, **own).ssb)
    # In the calibrated model, weights scatter about the known ones, by less than a half.
    np.testing.assert_allclose(first_year(stock, calibrated=True).ssb, known.ssb, rtol=0.5)
    assert (first_year(stock, calibrated=True).ssb > first_year(plain, calibrated=True).ssb).all()


@pytest.mark.parametrize("name", ["formats/ss3/pacific-hake-2018", "faults/ss3-platoons"])
def test_a_runs_forecast_starts_from_its_own_numbers_and_biology(shared, name):
    stock = yc.read_stock(shared / name)
    coming = yc.operating_model(stock, toy.draws()).coming
    life = {name: x[0] for name, x in coming.life.items()}
    ssb = coming.numbers.ravel() @ (life["maturity"] * life["stock_weight"])
    assert ssb == pytest.approx(stock.benchmarks.forecast[0].ssb, rel=1e-4)
