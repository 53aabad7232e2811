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
