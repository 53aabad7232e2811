"""Worked values from the sources, FLBRP's stored results and the sympy sums."""

import numpy as np
import peers
import pytest
import toy
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

from yearclass.foundation.errors import InputError
from yearclass.models import growth, population
from yearclass.models.catalogue import curve
from yearclass.projections.equilibrium.life_history import LifeHistory
from yearclass.projections.equilibrium.per_recruit import (
    per_recruit,
    per_recruit_at_age,
    per_recruit_by_first_capture,
    per_recruit_discrete,
)
from yearclass.projections.equilibrium.reference_points import reference_points
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws

HADDON = LifeHistory(
    linf=152.5, k=0.15, m=0.15, weight_a=(0.000271e-3, 0.000285e-3), weight_b=(3.135, 3.114),
    maturity_age=3, selection_age=3, last_age=20, spawning_time=0.5, eggs_per_weight=7.0,
)  # fmt: skip


@pytest.mark.parametrize("name", peers.STOCKS)
def test_matches_flbrp(shared, name):
    stock, reference = peers.load(shared, name)
    rows = reference["flbrp"]["per_recruit"]
    ours = per_recruit(stock, [row["F"] for row in rows])
    np.testing.assert_allclose(ours["yield"], [row["yield_per_recruit"] for row in rows], 1e-10)
    np.testing.assert_allclose(ours.ssb, [row["ssb_per_recruit"] for row in rows], 1e-10)


@pytest.mark.parametrize("plus_group", [True, False])
@pytest.mark.parametrize(
    ("column", "term"), [("yield", population.LANDINGS), ("ssb", population.SSB)]
)
def test_kernel_is_the_sympy_sum(plus_group, column, term):
    biology = toy.biology(plus_group=plus_group)
    values = {f"{n}_{a}": x for n, at_age in biology.arrays().items() for a, x in enumerate(at_age)}
    total = population.per_recruit(term, 6, plus_group).expression
    exact = total.evalf(30, subs={s: (values | {"F": 0.37})[s.name] for s in total.free_symbols})
    assert per_recruit(biology, 0.37)[column][0] == pytest.approx(float(exact), rel=1e-13)


@pytest.mark.parametrize(
    ("f", "printed"),
    [(1.0, [61, 196, 186, 107, 43, 12, 3, 1]), (0.5, [31, 109, 130, 106, 68, 34, 16, 7, 3, 2, 1])],
)
def test_stefansson_catch_per_thousand_recruits(f, printed):
    selectivity = [0.07, 0.33, 0.60, 0.86, 1.09, *[1.15] * 7]
    cod = Biology(
        ages=np.arange(3, 15),
        selectivity=selectivity,
        m=0.2,
        maturity=1,
        stock_weight=1,
        plus_group=False,
    )
    caught = per_recruit_at_age(cod, f).catch_numbers[: len(printed)]
    assert list(np.round(1000 * caught)) == printed


def test_stefansson_discrete_rates():
    cod = Biology(
        ages=[3, 4], selectivity=1, m=0.2, maturity=1, stock_weight=[1.1, 1.6], plus_group=False
    )
    table = 1000 * per_recruit_discrete(cod, caught=[0.05, 0.29], dying=0.18)
    assert list(table.catch_numbers.round()) == [50, 226]
    # The source rounds to 553 fish on the way, and so gets 453 where the exact figure is 453.5.
    assert list(table.survivors) == pytest.approx([779, 453], abs=0.6)
    assert list(table.catch.round()) == [55, 361]


def test_additive_rates_give_the_lecture_s_spr():
    fish = Biology(
        ages=[1, 2, 3, 4, 5], selectivity=1, m=0.2, maturity=[0, 0, 0.5, 1, 1],
        stock_weight=[0.1, 0.5, 1, 1.5, 2], plus_group=False,
    )  # fmt: skip
    fished, unfished = (
        per_recruit_discrete(fish, caught=u, dying=0.2, rates="additive").ssb.sum()
        for u in ([0, 0.3, 0.3, 0.3, 0.3], 0)
    )
    assert (fished, unfished) == pytest.approx((0.35, 1.52576), abs=1e-12)
    assert fished / unfished == pytest.approx(0.229, abs=5e-4)


def test_haddon_boxes_10_7_and_10_8():
    unfished = per_recruit(HADDON.biology(), 0).iloc[0]
    a0, model = unfished.ssb, curve("beverton-holt")
    assert a0 == pytest.approx(2.701942, abs=5e-7)
    assert unfished.eggs == pytest.approx(7 * a0)
    form = model.convert(model.resolve({"h": 0.75, "R0": 1, "B0": a0}), "alpha-beta")
    assert form == pytest.approx({"alpha": 0.225162, "beta": 0.916667}, abs=5e-7)
    recruits = model([10, 100, 200, 400], **model.resolve({"h": 0.75, "R0": 2478 / a0, "B0": 2478}))
    assert recruits == pytest.approx([42.52, 307.59, 470.52, 640.04], abs=0.005)


def test_peak_age_is_where_biomass_peaks():
    at_age = per_recruit_at_age(HADDON.biology(), 0)[:-1]
    assert abs(at_age.age[at_age.biomass.idxmax()] - HADDON.peak_age()) < 0.5


@pytest.mark.parametrize("f", [0.05, 0.6, 4.0])
@pytest.mark.parametrize("width", [0.0, 1.5])
def test_life_history_yield_is_the_integral_over_age(f, width):
    life = LifeHistory(
        linf=28, k=0.3, t0=-0.5, m=0.6, weight_a=0.01, maturity_age=1, last_age=60,
        selection_age=1.3, selection_width=width,
    )  # fmt: skip
    ours = per_recruit(life.biology(), f)["yield"][0]
    if width:
        t = np.linspace(0, 60, 600_001)
        s, weight = (
            1 / (1 + 19 ** ((1.3 - t) / width)),
            219.52 * (1 - np.exp(-0.3 * (t + 0.5))) ** 3,
        )
        alive = np.exp(-0.6 * t - f * cumulative_trapezoid(s, t, initial=0))
        assert ours == pytest.approx(np.trapezoid(f * s * alive * weight, t), rel=1e-4)
    else:
        values = {"Winf": 219.52, "K": 0.3, "t0": -0.5, "m": 0.6, "t_r": 0, "t_c": 1.3}
        assert ours == pytest.approx(growth.CONTINUOUS_YIELD("numpy", F=f, **values), rel=1e-8)
    other = life.model_copy(update={"selection_age": 7}).biology()
    moved = per_recruit_by_first_capture(other, f, [1.3], width=width)["yield"][0]
    assert moved == pytest.approx(ours, rel=1e-8)


def test_a_first_capture_within_the_year_is_not_rounded():
    flat = toy.biology(m=0.2, landings_weight=1.0, landed_fraction=1.0)
    table = per_recruit_by_first_capture(flat, 0.5, [2, 2.5, 3])
    np.testing.assert_allclose(table["yield"], np.exp(-0.2 * np.array([1, 1.5, 2])) * 0.5 / 0.7)


def test_later_capture_spares_spawners():
    table = per_recruit_by_first_capture(toy.biology(), [0.0, 0.5])
    assert table[table.f == 0.5].spr.is_monotonic_increasing
    assert table[table.f == 0].spr.eq(1).all()


def test_alpha_from_a_chosen_fcrash():
    alpha = per_recruit(toy.biology(), 0.8).alpha_to_crash[0]
    points = reference_points(toy.biology(), Draws.fixed("ricker", alpha=alpha, K=5.0))
    assert points["crash"].f == pytest.approx(0.8, abs=1e-9)


@given(f=st.floats(0, 5), m=st.floats(0.01, 2))
def test_every_recruit_is_caught_or_dies(f, m):
    table = per_recruit_at_age(toy.biology(m=m, selectivity=1.0), f)
    assert table.catch_numbers.sum() == pytest.approx(f / (f + m), abs=1e-12)


@pytest.mark.parametrize(
    "f", [-0.1, np.nan, [], np.zeros(20_000)], ids=["negative", "nan", "none", "many"]
)
def test_refuses_bad_f(f):
    with pytest.raises(InputError, match="F"):
        per_recruit(toy.biology(), f)
