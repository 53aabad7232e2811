"""Sexes, fleets, broods, and an assessment's own uncertainty."""

from dataclasses import replace

import herring
import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr

import yearclass as yc
from yearclass import Rule

STILL = toy.QUIET | {"resample": False}


def rows(**changes):
    table = toy.stock().data.to_dataframe().reset_index()
    return table.assign(**{name: change(table) for name, change in changes.items()})


def read(*tables):
    return yc.read(pd.concat(tables, ignore_index=True), fbar_ages="4-6", plus_group=True)


@pytest.fixture(scope="module")
def sexes():
    """Males are fewer, lighter, shorter-lived and harder fished, and are no part of SSB."""
    males = rows(n=lambda t: 0.6 * t.n, m=lambda t: 1.5 * t.m, f=lambda t: 1.8 * t.f)
    males = males.assign(sex="M", maturity=0.0, landings_weight=0.7 * males.landings_weight)
    return read(rows().assign(sex="F"), males)


@pytest.fixture(scope="module")
def fleets():
    nets = rows(f=lambda t: 0.2 / t.age, landings_weight=lambda t: 0.5 * t.landings_weight)
    return read(rows().assign(fleet="trawl"), nets.assign(fleet="net", landed_fraction=1.0))


def test_each_sex_lives_its_own_life_per_recruit(sexes):
    biology, f = sexes.biology(), np.array([0.0, 0.4])
    alone = [yc.per_recruit(replace(sex, maturity=1.0, share=1.0), f) for sex in biology.parts]
    female = yc.per_recruit(replace(biology.sexes["female"], share=1.0), f)
    both = yc.per_recruit(biology, f)
    np.testing.assert_allclose(both["yield"], (alone[0]["yield"] + 0.6 * alone[1]["yield"]) / 1.6)
    np.testing.assert_allclose(both.ssb, female.ssb / 1.6)
    assert abs(both.ssb[1] / yc.per_recruit(replace(biology, sexes={}), 0.4).ssb[0] - 1) > 0.05
    saved = yc.Biology.from_dataset(biology.to_dataset())
    assert yc.per_recruit(saved, f).equals(both)


def test_females_are_projected_as_if_alone(sexes):
    draws = yc.Draws.fixed("constant", R0=160.0)
    model = yc.operating_model(sexes, draws, **STILL)
    both = yc.simulate(model, Rule.f(0.3), 8)
    schedule = [replace(model.biology.sexes["female"], share=1.0)]
    own_f = 0.3 * schedule[0].selectivity[3:].mean()
    females = yc.operating_model(
        toy.stock(), yc.Draws.fixed("constant", R0=100.0), schedule=schedule, **STILL
    )
    np.testing.assert_allclose(both.ssb, yc.simulate(females, Rule.f(own_f), 8).ssb, 1e-12)
    np.testing.assert_allclose(both.recruitment, 160)


@pytest.mark.parametrize("kind", ["sexes", "fleets"])
def test_a_projection_of_parts_rests_at_its_equilibrium(request, kind):
    model = yc.operating_model(request.getfixturevalue(kind), toy.draws(), start_f=0.3, **STILL)
    paths, state = (
        yc.simulate(model, Rule.f(0.3), 8),
        yc.equilibrium(model.biology, model.draws, 0.3),
    )
    np.testing.assert_allclose(paths.ssb, state.ssb.item(), 1e-10)
    np.testing.assert_allclose(paths.landings, state["yield"].item(), 1e-10)


def test_a_held_fleet_keeps_its_catch_or_f_and_the_rest_follows_the_rule(fleets):
    def project(rule, **hold):
        model = yc.operating_model(fleets, toy.draws(), fleets={"net": hold}, **STILL)
        paths = yc.simulate(model, rule, 3).isel(rule=0, draw=0)
        np.testing.assert_allclose(paths.catch_net + paths.catch_trawl, paths.catch)
        return paths

    by_catch = project(Rule.catch([90, 80, 2]), catch=[10, 5])
    np.testing.assert_allclose(by_catch.catch_net, [10, 5, 5])
    np.testing.assert_allclose(by_catch.catch, [90, 80, 5])

    # Baranov's equation, for a net F of 0.2 / age, whose mean over ages 1-2 is 0.15.
    by_f = project(Rule.f(0.3), f=0.15, ages="1-2")
    last, recent = fleets.data.isel(year=-1), fleets.data.isel(year=slice(-10, None))
    alive = (last.n * np.exp(-last.f - last.m)).values
    n = np.array([by_f.recruitment[0], *alive[:-2], alive[-2:].sum()])
    net = 0.2 / fleets.ages
    trawl = ((recent.f - net) / fleets.fbar[-10:, None]).mean("year").values
    z = net + trawl * (0.3 - net[3:].mean()) / trawl[3:].mean() + last.m.values
    caught = n * net / z * (1 - np.exp(-z)) @ (0.5 * toy.biology().landings_weight)
    assert (by_f.f[0], by_f.catch_net[0]) == pytest.approx((0.3, caught))


def test_a_held_fleet_is_held_in_the_long_term_and_at_equilibrium(fleets):
    held = {"net": {"f": 0.15, "ages": "1-2"}}
    model = yc.operating_model(fleets, toy.draws(), fleets=held, start_f=0.3, **STILL)
    paths = yc.simulate(model.long_term(), Rule.f(0.3), 3)
    state = yc.equilibrium(model.biology, model.draws, [0.3, 0.0])
    np.testing.assert_allclose(paths.ssb, state.ssb[0].item(), 1e-9)
    np.testing.assert_allclose(paths.landings, state["yield"][0].item(), 1e-9)
    free = yc.equilibrium(model.but(fleets={}).biology, model.draws, [0.3, 0.0])
    assert state.ssb[1] == free.ssb[1] and abs(state.ssb[0] / free.ssb[0] - 1) > 0.01


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ({"seine": {"f": 0.1}}, "Choose from: trawl, net"),
        ({"net": {"f": 0.1}, "trawl": {"catch": 3}}, "every fleet is held"),
        ({"net": {"f": 0.1, "catch": 3}}, "at an f"),
        ({"net": {"f": 0.1, "ages": "1-9"}}, "last age"),
    ],
)
def test_refuses_a_hold_that_cannot_be(fleets, held, message):
    with pytest.raises(yc.InputError, match=message):
        yc.operating_model(fleets, toy.draws(), fleets=held)


def test_north_sea_herring_by_fleet(shared):
    folder = shared / "advice" / "her.27.3a47d-2021-fleets"
    theirs = pd.read_csv(folder / "NSAS_stf_2021.csv", index_col=0)
    table = herring.long_table(shared)
    recruits = float((folder / "NSAS_stf_2021.out").read_text().split("TABLE")[-1].split()[-1])
    year = table[table.year == 2021]
    by_fleet = [f"catch_{fleet}" for fleet in "ABCD"]
    published = [f"Catch {fleet}" for fleet in "ABCD"]

    def forecast(stock, held, rows, **timeline):
        model = yc.operating_model(
            stock,
            yc.Draws.fixed("constant", R0=recruits),
            lag=1,
            timeline={"deterministic": True, "years": str(stock.years[-1]), **timeline},
            fleets={fleet: {"catch": catch} for fleet, catch in held.items()},
        )
        return yc.forecast(model, blim=8e5, ssb_year="advice", scenarios=rows)

    # The intermediate year, from its numbers and catches. The fleets' F starts at the wrong levels.
    wrong = year.assign(year=2020, f=year.f * year.fleet.map({"A": 2, "B": 0.3, "C": 5, "D": 1}))
    first = theirs.loc["intermediate year"]
    held = {fleet: first[f"Catch {fleet}"] for fleet in "BCD"}
    numbers = list(year.n[year.fleet == "A"])
    stock = yc.read(pd.concat([wrong.assign(year=2019), wrong]), fbar_ages="2-6", plus_group=True)
    basis = forecast(
        stock, held, [], intermediate_catch=first[published].sum(), numbers=numbers
    ).basis
    assert [basis[name] for name in ("f", "ssb", *by_fleet)] == pytest.approx(
        list(first[["Fbar 2-6", "SSB", *published]]), rel=1e-5
    )

    # The advice year: A and B share F, and C and D take nothing.
    rows = [{"name": n, "f": theirs["Fbar 2-6"][n]} for n in ("fmsy", "nf", "fsq", "fpa", "flim")]
    rows += [{"name": n, "ssb": theirs.SSB[n]} for n in ("bpa", "blim", "MSYBtrigger")]
    totals = theirs[published].sum(axis=1)
    rows += [{"name": n, "catch": totals[n]} for n in ("tacro", "-15%", "+15%", "fmsyAR_transfer")]
    stock = yc.read(table, fbar_ages="2-6")
    ours = forecast(stock, {"C": 0, "D": 0}, rows, intermediate=False).table.set_index("scenario")
    for name in (row["name"] for row in rows):
        assert list(ours.loc[name, ["f", "advice_ssb", "ssb", *by_fleet[:2]]]) == pytest.approx(
            list(theirs.loc[name, ["Fbar 2-6", "SSB", "SSB.1", *published[:2]]]), rel=1e-3, abs=1e-5
        )


def test_a_brood_returns_over_its_ages():
    draws, shares = yc.Draws.fixed("ricker", alpha=4.0, K=1000.0), {3: 0.2, 5: 0.8}
    model = yc.salmon_model(draws, return_ages=shares, f_cv=0)
    paths = yc.simulate(model, Rule.harvest_rate(0.5), 12).isel(rule=0, draw=0)
    spawners = np.append([1000 * np.log(4)] * 5, paths.ssb)
    broods = 4 * spawners * np.exp(-spawners / 1000)
    np.testing.assert_allclose(paths.recruitment, 0.2 * broods[2:14] + 0.8 * broods[:12])


def test_replicates_start_the_draws_jointly_and_count_towards_the_start_s_error():
    stock, z = toy.stock(), np.random.default_rng(0).standard_normal((400, 1))
    last, axes = stock.data.isel(year=-1), ("replicate", "age")
    n, f = last.n.values * np.exp(0.1 * z), last.f.values * np.exp(-0.1 * z)
    stock = replace(
        stock, replicates=xr.Dataset({"n": (axes, n), "f": (axes, f)}, {"age": stock.ages})
    )
    model = yc.operating_model(stock, toy.draws(n=400), **STILL | {"numbers_cv": 0.05})
    np.testing.assert_allclose(model.start["survivors"], n * np.exp(-f - last.m.values))
    np.testing.assert_allclose(model.start["f"], f[:, 3:].mean(axis=1))
    assert model.current_f == stock.fbar[-1]

    def spread(world):
        return np.log(yc.simulate(world, Rule.f(0.3), 8).ssb[0, :, 0]).std()

    assert spread(model) > 0.1
    assert spread(model.but(numbers_cv=0.3)) == pytest.approx(0.3, rel=0.1)
    assert spread(model.exact()) < 1e-12
