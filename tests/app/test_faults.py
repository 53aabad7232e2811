"""Inputs that once gave wrong numbers. The right ones come from separate calculations."""

import numpy as np
import pytest

import yearclass as yc

STILL = {"numbers_cv": 0, "resample": False}
SAITHE = {"blim": 106000, "ices": {"btrigger": 150000, "fmsy": 0.3, "years": 20, "kept": 5}}


@pytest.fixture
def study(shared):
    def prepare(folder, model=(), data=(), **settings):
        files = {"draws": shared / "faults" / folder / "draws.csv", "fbar_ages": "3-6"}
        source = shared / "faults" / folder / "stock.csv"
        return yc.prepare(source, data=files | dict(data), model=STILL | dict(model), **settings)

    return prepare


def under_the_rule(study):
    """The rule's row alone, which spares the scans that the other rows need."""
    points = {name: study.points[name] for name in ("blim", "fmsy", "btrigger")}
    return yc.forecast(study.model, **points)


@pytest.mark.parametrize(("together", "right"), [(False, 7386), (True, 7494)])
@pytest.mark.parametrize("year", [{"intermediate_catch": 7267.27}, {"intermediate_f": 0.2}])
def test_a_year_is_the_same_by_its_catch_or_by_its_f(study, year, together, right):
    model = {"years": "2004-2006", "solve_together": together}
    points = {"btrigger": 80000, "fmsy": 0.25}
    autumn = study("autumn-spawner", model, blim=30000, ices=points, forecast=year)
    assert under_the_rule(autumn).table.catch[0] == pytest.approx(right, abs=1)
    paths = yc.simulate(autumn.model.but(f_cv=0), yc.Rule.ices(0.25, 80000), 2)
    assert paths.catch[0, :, 1].median() == pytest.approx(right, abs=1)


@pytest.mark.parametrize("file", ["next.csv", "next_scaled.csv"])
def test_f_is_an_fbar_in_supplied_biology(study, shared, file):
    data = {"biology_by_year": [shared / "faults" / "future-biology" / file]}
    table = under_the_rule(study("future-biology", data=data, **SAITHE)).table
    assert table.catch[0] == pytest.approx(86107, abs=1)


def test_a_catch_that_cannot_be_taken_is_named(study):
    rules = [{"f": 0.3, "trigger": 150000}]
    greedy = study("future-biology", forecast={"intermediate_catch": 6e5}, rules=rules, **SAITHE)
    for result in (under_the_rule(greedy), greedy.risk, greedy.tuning):
        assert "catch of 600,000 assumed for 2014 cannot be taken" in " ".join(result.warnings)


def test_a_closed_year_has_no_selectivity(study):
    model = {"years": "2011-2013"}
    early = study("closed-year", model | {"selectivity_years": "2005-2011"}, **SAITHE)
    assert under_the_rule(early).table.catch[0] == pytest.approx(141748, abs=1)
    result = under_the_rule(study("closed-year", model, **SAITHE))
    assert result.table.catch[0] > 0 and "no fishing in 2012" in " ".join(result.notes)


def test_a_long_lived_stock_gets_the_time_to_settle(cli, shared, monkeypatch):
    monkeypatch.setattr(
        "yearclass.projections.simulation.batches.CHUNK", 20
    )  # it has no more draws
    folder = shared / "faults" / "long-lived"
    call = ("scan", folder / "study.toml", "--draws", folder / "draws.csv", "--json")
    call += ("--blim", "20% B0", "--f-cv", 0)
    result = cli(*call).json
    assert result["fmsy"] == pytest.approx(0.01915, rel=0.01)
    assert "not settled" not in " ".join(result["warnings"])
    hurried = cli(*call, "--set", "ices.years=200").json
    assert "has not settled" in " ".join(hurried["warnings"])


@pytest.mark.parametrize(
    ("file", "fmax", "harvest"),
    [("study_01.toml", 0.444, 6.13), ("study.toml", 0.586, 7.10), ("study_1.toml", 0.888, 8.32)],
)
def test_fish_are_selected_and_grow_within_the_year(cli, shared, file, fmax, harvest):
    found = cli("refpoints", shared / "faults" / "ypr-fractional-age" / file, "--json").json
    peak = found["reference_points"]["fmax"]
    assert (round(peak["f"], 3), round(peak["yield"], 2)) == (fmax, harvest)


def test_recruits_are_not_among_their_own_parents(shared):
    stock = yc.read(shared / "faults" / "age0-mature" / "stock.csv", fbar_ages="1-2")
    fit = yc.fit(stock, "cushing", method="mle")[0].summary().set_index("parameter")
    assert fit.estimate["beta"] == pytest.approx(0, abs=0.05)


def test_the_risk_after_a_heavy_intermediate_year_is_shown(shared):
    folder = shared / "stocks" / "saiNS"
    data = {"fbar_ages": "3-6", "draws": folder / "eqsim" / "draws_seed1_with_rho.csv"}
    settings = {"blim": 106000, "forecast": {"intermediate_catch": 1e5}, "format": 1}
    study = yc.prepare(folder / "at_age.csv", [{"f": 0.1}], data=data, **settings)
    result = study.risk
    assert list(result.unavoidable) == [2014, 2015]
    short = result.period("short").iloc[0]
    assert (short.first_year, short.prob3) == (2015, result.unavoidable[2015])
    ignored = yc.risk(study.model.but(timeline=None), study.rules, blim=106000).period("short")
    assert short.prob3 > 0.08 > 0.02 > ignored.prob3[0]
    assert short.prob3_avoidable == result.data.p_below_blim[0, 2:6].max()
    np.testing.assert_allclose(result.data.catch.sel(year=2014, quantile="median"), 1e5)


def test_any_spr_level(shared):
    study = yc.prepare(
        shared / "stocks" / "saiNS" / "at_age.csv",
        [{"f": "f35%"}, {"f": "f50%"}],
        data={"fbar_ages": "3-6", "draws": shared / "faults" / "closed-year" / "draws.csv"},
        model={"years": "2011-2013"},
    )
    assert [round(rule.parameters["f"], 4) for rule in study.rules] == [0.1597, 0.0971]
