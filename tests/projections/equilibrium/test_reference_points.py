from dataclasses import replace

import numpy as np
import pandas as pd
import peers
import pytest
import toy
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

from yearclass.foundation.errors import InputError
from yearclass.foundation.kernels import Kernel
from yearclass.models.backends import translate
from yearclass.models.catalogue import CURVES, DEFAULT_CURVES, curve
from yearclass.projections.equilibrium.balance import balances
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.equilibrium.curves import curves_behind
from yearclass.projections.equilibrium.derivatives import derivative
from yearclass.projections.equilibrium.dynamics import cobweb, dynamics, logistic, production
from yearclass.projections.equilibrium.elasticities import elasticities
from yearclass.projections.equilibrium.per_recruit import per_recruit
from yearclass.projections.equilibrium.reference_points import equilibrium, reference_points
from yearclass.projections.equilibrium.salmon import salmon_points, spawning_once
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws

BIOLOGY = toy.biology()
THEIRS = {"msy": "msy", "crash": "crash", "f0.1": "f01", "fmax": "fmax", "spr.30": "spr30"}


@pytest.mark.parametrize("name", peers.STOCKS)
def test_matches_flbrp(shared, name):
    stock, reference = peers.load(shared, name)
    cases = {"beverton-holt": reference["flbrp"]["bevholt"], "ricker": reference["flbrp"]["ricker"]}
    rows = [
        # b = 0 is the proportional limit, which a huge K stands for.
        {"curve": c, **curve(c).resolve({"a": case["sr"]["a"], "b": case["sr"]["b"] or 1e-30})}
        for c, case in cases.items()
    ]
    ours = reference_points(stock, Draws(pd.DataFrame(rows))).data
    for draw, case in enumerate(cases.values()):
        for theirs, point in THEIRS.items():
            if point == "msy" and case["sr"]["b"] == 0:
                continue
            found = ours.sel(point=point).isel(draw=draw)
            check, flbrp = case["harvest_independent_check"][theirs], case["refpts"][theirs]
            assert float(found.f) == pytest.approx(check or np.nan, abs=1e-6, nan_ok=True), point
            if check and theirs not in case["disagrees_with_check"] and check < 5:
                assert float(found.f) == pytest.approx(flbrp["harvest"], abs=1e-3)
            if check and point != "crash" and (flbrp["ssb"] or 0) > 0:  # its SSB can be negative
                assert float(found["yield"]) == pytest.approx(flbrp["yield"], rel=2e-3)
                assert float(found.ssb) == pytest.approx(flbrp["ssb"], rel=2e-3)


def test_the_contract_covers_every_curve():
    assert set(CURVES) - set(toy.PARAMETERS) == {"proportional"}  # it has its own test


@pytest.mark.parametrize("name", toy.PARAMETERS)
def test_every_curve_balances_and_has_its_maximum_found(name):
    draws, f = toy.draws(name), np.linspace(0, 3, 601)
    state, per = equilibrium(BIOLOGY, draws, f).isel(draw=0), per_recruit(BIOLOGY, f)
    ssb, alive = state.ssb.values, state.ssb.values > 0
    recruits = curve(name)(ssb, **toy.PARAMETERS[name], J=ssb * per.immature / per.ssb)
    np.testing.assert_allclose(ssb, per.ssb * recruits, rtol=1e-10)

    points = reference_points(BIOLOGY, draws)
    assert 1 - 1e-12 <= points["msy"]["yield"] / state["yield"].max() < 1.001
    assert (alive == ~(f > points["crash"].f)).all()
    assert ("numerically" in " ".join(points.notes)) == (curve(name).equilibrium is None)


@pytest.mark.parametrize("name", toy.PARAMETERS)
def test_gradients_are_finite_unfished_and_beyond_the_crash(name):
    (balance,), cohort = balances(toy.draws(name)).values(), Cohort.of(BIOLOGY)
    f = np.array([[0.0], [0.2], [9.0]])

    def total(f=f, **moved):
        return sum(replace(balance, parameters=balance.parameters | moved).solve(cohort.at(f)))

    with np.errstate(all="ignore"):
        slopes = [derivative(total)(f)]
        for parameter, value in balance.parameters.items():
            slopes.append(derivative(lambda x, p=parameter: total(**{p: x}))(value))
    assert np.isfinite(slopes).all()
    assert np.all(np.array(slopes)[:, 1] != 0)


def test_a_typed_curve_gives_what_the_built_in_gives():
    built_in = reference_points(BIOLOGY, Draws.fixed("shepherd", alpha=1.2, K=300.0, beta=2.0))
    typed = reference_points(BIOLOGY, toy.draws("alpha*S/(1+(S/K)**2)"))
    for name in ("f", "yield", "ssb", "steepness"):
        np.testing.assert_allclose(typed.data[name], built_in.data[name], rtol=1e-8)


def test_spawning_once_matches_the_closed_forms():
    ricker = salmon_points(Draws.fixed("ricker", alpha=4.0, K=700.0)).set_index("point").estimate
    share = 1 - lambertw(np.e / 4).real
    assert (ricker.S_MSY, ricker.U_MSY, ricker.U_crash) == pytest.approx(
        (700 * share, share, 0.75), 1e-8
    )
    holt = (
        salmon_points(Draws.fixed("beverton-holt", alpha=4.0, K=700.0)).set_index("point").estimate
    )
    assert pytest.approx((700, 0.5, 2100), 1e-8) == (holt.S_MSY, holt.U_MSY, holt.S0)


def test_steepness_and_b0_come_back():
    k0 = per_recruit(BIOLOGY, 0).ssb[0]
    for name in ("beverton-holt", "ricker"):
        points = reference_points(BIOLOGY, Draws.fixed(name, h=0.7, R0=500 / k0, B0=500.0))
        assert (points.data.steepness.item(), points["unfished"].ssb) == pytest.approx((0.7, 500))


def test_takes_the_higher_of_two_peaks():
    # Light fishing crops the heavy old fish; heavy fishing catches the numerous young.
    for young, side in ((0.4, 0), (0.9, 1)):
        fish = toy.biology(
            selectivity=[0.01, 0.3, 0, 0, 0, 3], m=0.1, landed_fraction=1.0,
            landings_weight=[0, 2 * young, 0, 0, 0, 2],
        )  # fmt: skip
        peaks = [
            minimize_scalar(
                lambda f, b=fish: -per_recruit(b, f)["yield"][0],
                bounds=ends,
                options={"xatol": 1e-9},
            )
            for ends in ((0.01, 2), (3, 10))
        ]
        if side == 0:
            assert peaks[0].fun < peaks[1].fun
        best = min(peaks, key=lambda peak: peak.fun)
        assert best is peaks[side]
        assert reference_points(fish)["fmax"].f == pytest.approx(best.x, abs=1e-5)


def test_hockey_stick_msy_sits_on_the_cliff():
    points = reference_points(BIOLOGY, Draws.fixed("hockey-stick", alpha=0.35, K=100.0))
    assert points["crash"].f < points["fmax"].f
    assert (points["msy"].f, points["msy"].ssb) == pytest.approx((points["crash"].f, 100), 1e-8)


@pytest.mark.parametrize(
    ("draws", "point", "reason"),
    [
        (toy.draws("cushing"), "crash", "infinite"),
        (Draws.fixed("a*S**b; 0 < b < 1", a=3.0, b=0.97), "crash", "infinite"),
        (Draws.fixed("ricker", alpha=0.01, K=1.0), "msy", "cannot replace"),
        (Draws.fixed("proportional", alpha=1.0), "msy", "no finite equilibrium"),
    ],
    ids=["cushing", "typed cushing", "not viable", "proportional"],
)
def test_a_missing_point_has_its_reason(draws, point, reason):
    found = reference_points(BIOLOGY, draws).to_dict()["reference_points"][point]
    assert found["f"] is None
    assert reason in found["reason"]


def test_reports_the_share_of_draws_without_a_point():
    table = pd.DataFrame({"curve": "ricker", "alpha": [0.01, 1, 1, 1], "K": 100.0})
    assert reference_points(BIOLOGY, Draws(table))["msy"].share_missing == 0.25


def test_fmed_replaces_the_median_year():
    pairs = toy.stock().pairs()
    points = reference_points(BIOLOGY, pairs=pairs)
    for name, q in (("flow", 0.1), ("fmed", 0.5), ("fhigh", 0.9)):
        assert 1 / points[name].ssb == pytest.approx(np.quantile(pairs.recruitment / pairs.ssb, q))


def test_the_mean_curve_is_the_median_with_a_larger_alpha():
    mean = reference_points(BIOLOGY, toy.draws("ricker", sigma=0.6), centre="mean")
    same = reference_points(BIOLOGY, Draws.fixed("ricker", alpha=np.exp(0.18), K=400.0))
    np.testing.assert_allclose(mean.data["yield"], same.data["yield"], rtol=1e-9)
    assert "mean stock-recruit curve" in " ".join(mean.notes)
    with pytest.raises(InputError, match="no mean"):
        reference_points(BIOLOGY, Draws(toy.draws().table.assign(nu=4.0)), centre="mean")


def test_density_dependent_growth():
    per = per_recruit(BIOLOGY, 0.2).iloc[0]
    ssb = brentq(lambda s: per.ssb / (1 + 0.001 * s) * 2 * s / (1 + s / 100) - s, 1, 1e4)
    state = equilibrium(BIOLOGY, toy.draws(), 0.2, crowding=0.001)
    recruits = 2 * ssb / (1 + ssb / 100)
    expected = (ssb, recruits, recruits * per["yield"] / (1 + 0.001 * ssb))
    assert [state[n].item() for n in ("ssb", "recruitment", "yield")] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [(n, toy.PARAMETERS[n]) for n in ("ricker", "alpha*S/(1+(S/K)**2)")]
    + [("hockey-stick", {"alpha": 0.35, "K": 100.0})],
)
def test_elasticities_match_finite_differences(name, parameters):
    table = elasticities(BIOLOGY, Draws.fixed(name, **parameters))
    found = table.set_index(["point", "quantity", "input"]).elasticity.to_xarray()

    def outputs(key, factor):
        changed = {p: x * factor if key == f"{name}: {p}" else x for p, x in parameters.items()}
        field, _, age = key.rstrip("]").partition("[")
        fields = ("landings_weight", "discards_weight") if field == "catch_weight" else (field,)
        scale = np.where(int(age) == BIOLOGY.ages, factor, 1) if age else factor
        biology = toy.biology(**{f: getattr(BIOLOGY, f) * scale for f in fields if ":" not in f})
        data = reference_points(biology, Draws.fixed(name, **changed)).data.sel(point=found.point)
        with np.errstate(divide="ignore"):
            return np.log([data[q].values[:, 0] for q in found.quantity.values]).T

    inputs = ["m", "m[2]", "stock_weight", "catch_weight[3]", "maturity[3]", "selectivity[2]"]
    for key in [*inputs, *(f"{name}: {p}" for p in parameters)]:
        with np.errstate(invalid="ignore"):
            expected = (outputs(key, np.exp(1e-4)) - outputs(key, np.exp(-1e-4))) / 2e-4
        np.testing.assert_allclose(found.sel(input=key), expected, atol=1e-5, err_msg=key)


def test_ricker_runs_from_monotone_to_chaos():
    logs = np.array([-0.5, 0.5, 1.5, 2.2, 2.5, 2.9])
    table = pd.DataFrame({"curve": "ricker", "alpha": np.exp(logs), "K": 10.0})
    found = dynamics(spawning_once(), Draws(table), 0.0).isel(f=0)
    assert list(found.kind.values) == [
        "collapse",
        "monotone",
        "damped",
        "cycles",
        "cycles",
        "chaos",
    ]
    np.testing.assert_allclose(found.slope, [np.exp(logs[0]), *(1 - logs[1:])])
    assert len(np.unique(found.attractor[:, 3].round(6))) == 2


def test_depensation_has_a_threshold_that_divides_the_cobwebs():
    draws = toy.draws("depensatory-beverton-holt")
    found = dynamics(spawning_once(), draws, 0.0)
    lower, upper = 30 * (3 - 5**0.5), 30 * (3 + 5**0.5)
    assert (found.threshold.item(), found.ssb.item()) == pytest.approx((lower, upper))
    ends = [cobweb(spawning_once(), draws, 0, lower * x, 99).ssb[-1].item() for x in (0.99, 1.01)]
    assert ends == pytest.approx([0, upper])
    lines = production(spawning_once(), draws, [lower, upper], 0.0)
    np.testing.assert_allclose(lines.recruitment[..., 0], lines.replacement)


def test_logistic_settles_or_collapses():
    assert logistic(0.5, 1000, 1000, 80, 200).biomass.iloc[-1] == pytest.approx(800)
    assert logistic(0.5, 1000, 1000, 130, 200).iloc[-1][["biomass", "catch"]].eq(0).all()


def test_fcrash_survives_a_formula_that_cancels_near_the_origin():
    sizes = np.array([1e-4, 60, 100, 150, 200, 250, 1e9])
    table = pd.DataFrame({"curve": "a*(1-exp(-S/K))", "a": sizes, "K": sizes})
    expected = brentq(lambda f: per_recruit(BIOLOGY, f).ssb[0] - 1, 0, 2, xtol=1e-12)
    found = reference_points(BIOLOGY, Draws(table)).data.f.sel(point="crash")
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_stable_equilibrium_counts_though_the_curve_runs_away_far_above_it():
    draws = Draws.fixed("cannibalism", alpha=20, beta=0.45, gamma=1e-5)
    settled = cobweb(BIOLOGY, draws, 0.3, 100, 99).ssb[-1].item()
    assert equilibrium(BIOLOGY, draws, 0.3).ssb.item() == pytest.approx(settled)


def test_a_clear_peak_stands_though_an_absurd_f_yields_more():
    # The young are barely selected, so only a huge F takes them, and they are heavy in all.
    fish = toy.biology(
        selectivity=[0.004, 0, 1, 1, 1, 1], m=[2, 0.2, 0.2, 0.2, 0.2, 0.2],
        landings_weight=[1.5, 0, 0.5, 2, 3, 4], landed_fraction=1.0, f_before_spawning=0.0,
    )  # fmt: skip
    f = np.linspace(0, 2, 2001)
    harvest = per_recruit(fish, np.append(f, 50))["yield"].to_numpy()
    assert harvest[-1] > harvest[:-1].max()
    points = reference_points(fish, Draws.fixed("constant", R0=1.0))
    assert [points["fmax"].f, points["msy"].f] == pytest.approx(
        [f[harvest[:-1].argmax()]] * 2, abs=1e-3
    )
    assert sum("highest peak within plausible F" in note for note in points.notes) == 2


def test_elasticities_of_two_sexes_whose_recruits_spawn_at_once():
    def two_sexes(factor=1.0):
        young, m = {"maturity": [0.3, 0.5, 1, 1, 1, 1]}, BIOLOGY.m * [1, 1, factor, 1, 1, 1]
        female = toy.biology(0, **young, m=m, share=0.4)
        male = toy.biology(0, **young, m=1.5 * m, selectivity=1.0, share=0.6)
        return toy.biology(0, **young, sexes={"female": female, "male": male})

    draws = replace(toy.draws("cannibalism"), lag=0)
    table = elasticities(two_sexes(), draws).query("point == 'msy' and input == 'm[2]'")
    up, down = (reference_points(two_sexes(np.exp(x)), draws)["msy"] for x in (1e-4, -1e-4))
    expected = [np.log(up[name] / down[name]) / 2e-4 for name in ("f", "yield", "ssb")]
    np.testing.assert_allclose(table.elasticity, expected, atol=1e-5)


def test_a_draw_s_points_do_not_depend_on_the_other_draws():
    rng = np.random.default_rng(2)
    tables = [toy.draws(name, 3).table for name in ("ricker", "hockey-stick", "cannibalism")]
    table = pd.concat(tables).sample(frac=1, random_state=rng)
    draws = Draws(table.assign(alpha=table.alpha * rng.uniform(0.2, 1.5, len(table))))
    together = reference_points(BIOLOGY, draws).data
    for i in range(len(draws)):
        alone = reference_points(BIOLOGY, draws.take([i])).data
        for name in ("f", "yield", "ssb", "status"):
            np.testing.assert_allclose(alone[name][:, 0], together[name][:, i], rtol=1e-9)


def test_a_second_stock_compiles_nothing_and_needs_no_more_sympy(monkeypatch):
    def solve_all(biology, count):
        tables = [toy.draws(name, count).table for name in DEFAULT_CURVES]
        draws = Draws(pd.concat(tables))
        points = reference_points(biology, draws, pairs=toy.stock().pairs())
        elasticities(biology, draws)
        return curves_behind(points, biology, draws, toy.stock().pairs())

    solve_all(BIOLOGY, 1)
    translated = translate.cache_info().misses
    monkeypatch.setattr(Kernel, "__call__", lambda *_: pytest.fail("A kernel was called."))
    older = Biology(ages=np.arange(2, 25), selectivity=1, m=0.1, maturity=1, stock_weight=1)
    assert solve_all(older, 7).equilibrium.sizes["draw"] == 21
    assert translate.cache_info().misses == translated
