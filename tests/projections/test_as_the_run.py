"""Equilibria and projections that follow an assessment's own conventions."""

from dataclasses import replace

import numpy as np
import pytest
import toy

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
    share = 50 / (at_mid_year @ b.selectivity)
    assert paths.f[1, 0] == pytest.approx(-np.log(1 - share))
    settled = yc.per_recruit(b, stock.fbar[-1])
    assert paths.catch[0, -1] == pytest.approx(100 * settled.catch[0])
    assert paths.ssb[0, -1] == pytest.approx(100 * settled.ssb[0])
