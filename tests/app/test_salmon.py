"""The framework salmon, on the Kenai River's sockeye."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import yearclass as yc
from yearclass.projections.advice.frameworks.salmon import OUTCOME_CV

STUDY = Path(__file__).parent / "advice" / "kenai.toml"
# Near the medians of the fit with drift.
POSTERIOR = {"curve": "ricker", "alpha": 4.7, "K": 4.07e6, "sigma": 0.525, "rho": 0.31}
POSTERIOR |= {"drift_sigma": 0.37, "drift_rho": 0.98, "drift_residual": -0.13, "residual": 0.27}
POSTERIOR["residual_year"] = 2016


@pytest.fixture(scope="module")
def kenai(shared):
    return shared / "formats/salmon/Kenai_Brood_Table_2025.csv"


@pytest.fixture
def on_draws(kenai, tmp_path):
    def prepare(changes=(), source=kenai, **settings):
        file = tmp_path / "draws.csv"
        pd.DataFrame(POSTERIOR | dict(changes), index=range(500)).to_csv(file, index=False)
        return yc.prepare(source, **{"data.draws": file, "risk.max_draws": 0} | settings)

    return prepare


def test_a_brood_table_is_answered_with_its_goal(kenai, tmp_path, check_page, ices_words):
    results = yc.run(STUDY, **{"data.file": kenai})
    pairs = results.pairs
    logs = np.log(pairs.recruitment / pairs.ssb)
    line = np.polyfit(pairs.ssb, logs, 1)
    log_alpha = line[1] + np.var(logs - np.polyval(line, pairs.ssb)) / 2
    s_msy = (1 - lambertw(np.exp(1 - log_alpha)).real) / -line[0]
    assert results.goals["S_MSY"].estimate == pytest.approx(s_msy, rel=0.1)  # of 250 bootstraps
    assert results.reference_points["msy"].ssb == pytest.approx(results.goals["S_MSY"].estimate)
    assert results.risk.data.attrs["blim"] == results.goals["Sgen"].estimate
    answer = " ".join(results.answer())
    assert "2012–2016, mean escapement was 1,190,000" in answer
    assert not any(word in answer for word in ("SSB", "Blim", "EqSim", "recautionary"))

    page = results.save(tmp_path).read_text("utf-8")
    assert "The escapement goal" in page and "Escapement and returns" in page
    assert ices_words(tmp_path, "SSB", "[Rr]ecruit(?:s|ment)") == []
    assert "a very large escapement gives poor returns" in answer  # why no fishing is riskier
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert tuple(summary["goals"]["goal_range"].values()) == results.goals.goal_range
    assert {"salmon", "goal_ranges", "yield_profiles"} <= {x.stem for x in tmp_path.glob("*/*.csv")}
    loaded = yc.load(tmp_path)
    assert loaded.to_dict() == results.to_dict()
    assert loaded.model.notes == results.model.notes
    check_page(tmp_path)


def test_the_usual_outcome_error_is_the_kenai_s(kenai):
    assert np.log(yc.read(kenai).ssb[-20:]).std(ddof=1) == pytest.approx(OUTCOME_CV, abs=0.015)


def test_an_escapement_goal_does_not_wipe_out_the_run(on_draws):
    study = on_draws()
    for world in study.worlds.changes:
        paths = yc.simulate(study.worlds[world], yc.Rule.escapement(1.95e6), 30)
        assert paths.ssb.min() > 72_901, world  # the lowest on record


def test_projections_go_on_from_the_last_broods(on_draws):
    # This curve has no equilibrium above 0, yet the stock is there.
    still = {"alpha": 0.9, "sigma": 0, "drift_sigma": 1e-9, "drift_residual": -0.2, "residual": 0}
    study = on_draws(still, blim=1e5)
    last = study.pairs.select(study.pairs.year >= 2012)
    spawners, shares = last.ssb.mean(), list(study.pairs.return_ages.values())
    young = 0.9 * spawners * np.exp(-spawners / POSTERIOR["K"] - 0.2 * 0.98 ** np.arange(1, 4))
    run = young[::-1] @ shares[:3] + last.recruitment.mean() * sum(shares[3:])
    np.testing.assert_allclose(yc.simulate(study.model, yc.Rule.f(0), 3).ssb[0, :, 2], run)


def test_a_stress_test_that_is_milder_says_why(on_draws):
    wide = {"drift_sigma": 1.0, "drift_residual": -1.0}
    table = on_draws(wide, blim=1e6, rules=[{"escapement": 1.95e6}]).robustness
    by_world = table.pivot(index="period", columns="world", values="prob3_avoidable")
    why = table.pivot(index="period", columns="world", values="why_milder")
    for world in ("worst decade", "biased assessment"):
        assert list(why[world] != "") == list(by_world[world] < by_world.calibrated)
    assert "productivity drifts lower than that in" in why["worst decade"]["long"]


def test_earlier_formats_keep_their_defaults_and_are_warned(on_draws):
    assert on_draws(format=2).population is None
    study = on_draws(format=2, **{"data.spawns_once": True})
    assert (study.framework.name, study.study.centre, study.blim) == ("ices", "median", 72_901)
    assert (study.model.settings.f_cv, study.model.last_broods) == (0.212, None)
    assert len(study.study.fit.curves) == len(study.rules) == 3
    assert "run-misjudged" in [x.code for x in study.warnings]


def test_totals_with_no_ages_of_return_are_warned_of(on_draws, kenai):
    harrison = kenai.with_name("Harrison_chinook_broodtable.csv")
    study = on_draws({"K": 2e5}, harrison, **{"data.spawns_once": True})
    assert study.framework.name == "salmon"
    assert "no-ages-of-return" in [x.code for x in study.warnings]


def test_a_default_gives_way_to_a_setting_that_contradicts_it(kenai):
    given = {"fit.errors": "student-t", "blim": "breakpoint", "model.implementation_cv": 0.1}
    study = yc.prepare(kenai, **given).study
    assert (study.centre, study.model.outcome_cv, len(study.fit.curves)) == ("median", None, 3)


def test_refpoints_takes_a_brood_table(cli, kenai):
    given = ("--param", "alpha=5", "--param", "K=3e6", "--param", "sigma=0.5")
    points = {x["point"]: x for x in cli("refpoints", kenai, *given, "--json").json["salmon"]}
    rate = 1 - lambertw(np.e / 5 / np.exp(0.125)).real
    assert points["U_MSY"]["estimate"] == pytest.approx(rate)
    fitting = ("--set", "fit.method=mle", "--set", "fit.ar1=false", "--set", "fit.draws=250")
    fitted = cli("refpoints", kenai, *fitting, "--json").json
    ends = fitted["goals"]["goal_range"]
    assert ends["lower"] < fitted["reference_points"]["msy"]["ssb"] < ends["upper"]
