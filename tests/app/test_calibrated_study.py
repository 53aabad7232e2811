"""Which model a study uses where, its formats, its worlds and its hindcast."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import yearclass as yc
from yearclass.inference import fit_curves
from yearclass.stocks.examples.bundled import EXAMPLES, example_path
from yearclass.study.settings import Study, read_study

FIRST = Path(__file__).parent / "formats" / "1"
COD, READING = example_path("simulated-cod"), dict(EXAMPLES["simulated-cod"])


@pytest.fixture
def no_refit(monkeypatch):
    monkeypatch.setattr(fit_curves, "fit", None)


@pytest.mark.parametrize(
    ("text", "calibrated", "drift"),
    [
        ("", False, False),
        ("format = 1", False, False),
        ("format = 2", True, True),
        ("format = 2\nmodel.calibrated = false", False, False),
        ("format = 2\nfit.method = 'mle'", True, False),
        ("format = 2\nfit.drift = false", True, False),
        ("model.calibrated = true", True, True),
    ],
)
def test_the_format_decides_the_defaults(tmp_path, text, calibrated, drift):
    (tmp_path / "s.toml").write_text(text)
    study = read_study(tmp_path / "s.toml").but({"blim": 5})
    assert (study.model.calibrated, study.fit.drift) == (calibrated, drift)
    assert (study.model.numbers_cv == 0.2) != calibrated


def test_init_writes_a_new_study_and_an_old_one_says_how_to_move_on(cli):
    cli("init", "new.toml", "--blim", 100)
    new = yc.prepare("new.toml")
    assert new.study.format == 3 and new.study.fit.drift
    assert "format" not in " ".join(new.warnings)
    text = Path("new.toml").read_text("utf-8").replace("calibrated = true", "")
    Path("old.toml").write_text(text.replace("format = 3", ""), "utf-8")
    assert "write format = 3" in " ".join(yc.prepare("old.toml").warnings)


def test_old_results_run_again_under_their_old_model(no_refit):
    old = yc.load(FIRST / "results.nc").analysis({})
    assert old.model.is_conventional and old.study.risk.max_draws == 0
    assert (old.model.settings.numbers_cv, old.model.settings.f_phi) == (0.2, 0.423)


def test_the_convention_beside_is_that_of_a_study_switched_to_it(cod, saved, no_refit):
    switched = yc.load(saved).analysis({"model.calibrated": False})
    assert switched.model.is_conventional and not cod.model.is_conventional
    assert switched.risk.table.prob3.equals(cod.risk.table.prob3_convention)
    assert switched.ices.decided == cod.ices.decided
    assert cod.risk.table.prob3.sum() > cod.risk.table.prob3_convention.sum()
    row = cod.forecast.table.set_index("scenario").loc["SSB = Blim"]
    same = yc.forecast(switched.model, blim=100, scenarios=[{"catch": row.catch, "name": "it"}])
    assert same.table.set_index("scenario").p_below_blim["it"] == row.p_below_blim_convention
    assert row.p_below_blim_convention != row.p_below_blim


def test_a_deterministic_forecast_is_the_same_in_both(cod, no_refit):
    still = {"forecast.deterministic": True, "ices.fmsy": 0.3}
    ours, usual = (cod.analysis(still | {"model.calibrated": x}).forecast for x in (True, False))
    pd.testing.assert_frame_equal(ours.table, usual.table)


def test_the_engine_runs_the_process_of_fits_forecast(cod):
    model = cod.model.exact().with_draws(4000)
    projected = yc.simulate(model, yc.Rule.f(0.3), 30).recruitment.values[0, :, : model.lag]
    years = cod.pairs.year[-1] + 1 + np.arange(model.lag)  # whose parents are assessed
    forecast = cod.fits.forecast(years, cod.data.summary().ssb[years], 4000)
    for part in (np.s_[:, :1], np.s_[:, :]):
        ours, theirs = (np.log(x[part]).mean(axis=1) for x in (projected, forecast))
        assert stats.ks_2samp(ours, theirs).pvalue > 0.01


def test_equilibria_at_present_productivity(cod):
    table, now = cod.draws.table, cod.present.set_index("point")
    assert set(table.curve) <= {"beverton-holt", "ricker", "hockey-stick"}  # all go as alpha does
    moved = yc.Draws(table[["curve", "K"]].assign(alpha=table.alpha * np.exp(table.drift_residual)))
    expected = yc.reference_points(cod.biology, moved)["msy"]
    assert (now.f.msy, now.ssb.msy) == pytest.approx((expected.f, expected.ssb))
    assert now.ssb.msy != pytest.approx(cod.reference_points["msy"].ssb)


def test_a_user_s_world_joins_the_table_and_the_tuning(cod, no_refit):
    changes = {"worlds": {"poor": {"productivity": 0.3}}, "tuning.worlds": ["calibrated", "poor"]}
    study = cod.analysis(changes | {"rules": [{"f": 0.3, "trigger": 140}], "risk.max_draws": 0})
    table = study.robustness.query("period == 'long'").set_index("world")
    assert list(table.index) == [*yc.usual_worlds(cod.model), "poor"]
    assert table.catch["poor"] < 0.4 * table.catch["calibrated"]
    assert table.ssb["calibrated"] > max(table.ssb["worst decade"], table.ssb["biased assessment"])
    best = study.tuned().table.query("best").iloc[0]
    assert best.world == "poor" and best.prob3 <= 0.05


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"worlds.low.productivty": 0.5}, "operating model 'low'.*Did you mean 'productivity'"),
        ({"worlds.convention.m_cv": 0.5}, "already an operating model"),
        ({"tuning.worlds": ["worst decad"]}, "Did you mean 'worst decade'"),
        ({"data.retrospective": "r.csv", "model.mohns_rho": 0.2}, "only one"),
    ],
)
def test_bad_worlds_are_refused_at_once(changes, message):
    with pytest.raises(yc.InputError, match=message):
        Study().but(changes)


def test_a_retrospective_gives_the_bias(tmp_path):
    (tmp_path / "retro.csv").write_text("year,base,-1\n2020,100,125\n2021,90,\n")
    (tmp_path / "draws.csv").write_text("curve,alpha,K,sigma\nricker,1,400,0.3\n")
    files = {"retrospective": tmp_path / "retro.csv", "draws": tmp_path / "draws.csv"}
    study = yc.prepare(COD, data=READING | files)
    assert study.model.settings.mohns_rho == study.model.settings.assessment_bias == 0.25
    assert "no lasting change in productivity" in " ".join(study.warnings)


def test_a_hindcast_is_the_study_of_the_years_up_to_the_cut(cli):
    stock = yc.example("simulated-cod")
    cut, later = int(stock.years[-11]), stock.summary().iloc[-10:]
    quick = ("--curve", "ricker", "--fbar-ages", "{}-{}".format(*stock.fbar_ages))
    found = cli("hindcast", COD, *quick, "--cut", cut, "--json").json
    assert "One stock shows little" in " ".join(found["notes"])
    assert Path("hindcast/hindcast.png").stat().st_size > 20_000
    rows = pd.DataFrame(found["forecasts"]).set_index(["model", "quantity"]).sort_index()

    data = {"fbar_ages": stock.fbar_ages, "years": (int(stock.years[0]), cut)}
    then = yc.prepare(COD, data=data, fit={"curves": "ricker"})
    for name, model in (("calibrated", then.model), ("convention", then.convention)):
        ssb = yc.simulate(model.exact(), yc.Rule.f(list(later.fbar)), 10).ssb.values[0]
        np.testing.assert_allclose(rows.loc[name, "ssb"]["rank"], (ssb < later.ssb.values).mean(0))
    pairs, shown = stock.pairs(), rows.loc["calibrated", "recruitment"]
    recruits = then.fits.forecast(pairs.year[-10:], pairs.ssb[-10:])
    np.testing.assert_allclose(shown.observed, later.recruitment)
    np.testing.assert_allclose(shown.p05, np.quantile(recruits, 0.05, axis=0))
    assert sum(row["forecasts"] for row in found["scores"]) == len(rows)


def test_a_hindcast_needs_a_past_and_a_future(cli):
    for cut in (1900, 2100):
        result = cli("hindcast", COD, "--cut", cut)
        assert result.status == 2 and "a year after it" in result.err
    with pytest.raises(yc.InputError, match="needs 10 pairs"):
        yc.hindcast(yc.example("simulated-cod"), fit={"years": "2015-2020"})
