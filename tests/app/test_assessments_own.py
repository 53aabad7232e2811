"""The curve "assessment", and the points that a study takes from the run. Nothing is sampled."""

import functools
import gzip
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import yearclass as yc
from yearclass.inference import fit_curves
from yearclass.projections.advice.blim import blim_by_draw
from yearclass.stocks.draws import Draws

OWN = {"fit.curves": ["assessment"], "draws": 8}
SKATE, HAKE, SABLEFISH = "ss3/bigskate", "ss3/pacific-hake-2018", "ss3/sablefish"
SCAMP, FLOUNDER = "bam/scamp32o.rdat.gz", "asap/NEFSC_YT_SIMPLIFIED.RDAT"


@pytest.fixture(scope="module")
def stock(shared):
    return functools.cache(lambda name: yc.read_stock(shared / "formats" / name))


@pytest.fixture(scope="module")
def example():
    """Projections use it in a run's place, as its engine is compiled already."""
    return yc.example("simulated-cod")


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(fit_curves, "fit", None)


def codes(result):
    return [x.code for x in result.warnings]


@pytest.mark.parametrize(
    ("name", "b0", "msy", "bmsy"),
    [
        (SKATE, 2524.55, 702.7, 944.409),
        (HAKE, 3500350, 307007, 834649),
        (SABLEFISH, 655323, 15029, 258570),
    ],
)
def test_equilibria_are_the_runs_own(stock, no_fit, name, b0, msy, bmsy):
    study = yc.prepare(stock(name), **OWN)
    points = study.reference_points
    ours = [points["unfished"].ssb, points["msy"]["yield"], points["msy"].ssb]
    assert ours == pytest.approx([b0, msy, bmsy], rel=0.01)
    assert [study.estimate("b0"), study.estimate("bmsy")] == [b0, bmsy]
    assert study.estimate("f40%") == pytest.approx(points["spr40"].f, rel=1e-9)
    assert study.estimate("b30%") == pytest.approx(points["spr30"].ssb)


def test_bam_raises_its_median_to_the_mean_and_asap_does_not(stock, no_fit):
    scamp = yc.prepare(stock(SCAMP), **OWN).reference_points
    assert [scamp["msy"]["yield"], scamp["spr40"].ssb] == pytest.approx([176.63, 519.11], rel=1e-3)
    assert "b0-is-the-assessments" in codes(scamp)  # BAM prints a B0 without that correction
    flounder = yc.prepare(stock(FLOUNDER), **OWN)
    assert flounder.reference_points["unfished"].ssb == pytest.approx(12004.4, rel=1e-4)
    assert flounder.estimate("f40%") == pytest.approx(0.32169, rel=1e-3)
    assert flounder.draws.table.sigma[0] > 0.3 and "from its recruits" in flounder.draws.warnings[0]


def test_other_years_on_the_runs_curve_give_both_figures(stock):
    points = yc.prepare(stock(HAKE), **OWN, **{"model.years": "2015-2017"}).reference_points
    (said,) = (x for x in points.warnings if x.code == "msy-differs")
    assert "2015–2017" in said and f"{points['msy']['yield']:,.0f}" in said and "307,007" in said


def test_the_commands_take_the_folder_as_it_is(cli, shared, no_fit):
    call = (shared / "formats" / SKATE, "--curve", "assessment", "--json")
    points = cli("refpoints", *call).json["reference_points"]
    ours = [points["unfished"]["ssb"], points["msy"]["yield"]]
    assert ours == pytest.approx([2524.55, 702.7], rel=0.002)
    (fit,) = cli("fit", *call).json["fits"]
    assert (fit["curve"], fit["converged"], fit["n"]) == ("assessment", True, 0)
    assert fit["parameters"]["h"] == {"estimate": 0.4, "lower": 0.4, "upper": 0.4}
    alpha, K, sigma = (fit["parameters"][x]["estimate"] for x in ("alpha", "K", "sigma"))
    assert alpha * 2524.55 / (1 + 2524.55 / K) * np.exp(sigma**2 / 2) == pytest.approx(7366.45)


def test_recruits_scatter_about_the_runs_mean_and_follow_it_without_noise(example, stock):
    draws = yc.fit(stock(HAKE), "assessment").draws(4000)
    assert Draws.from_dataset(draws.to_dataset()).centre == "mean"
    model = yc.operating_model(example, draws, calibrated=False).exact()
    noisy, still = (
        yc.simulate(x, yc.Rule.f(0.1), 1) for x in (model, model.but(draws.take([0])).noiseless())
    )
    h, ssb = 0.861909, example.summary().ssb.iloc[-example.ages[0]]
    mean = 4 * h * 2108250 * ssb / (3500350 * (1 - h) + ssb * (5 * h - 1))
    assert float(still.recruitment[0, 0, 0]) == pytest.approx(mean, rel=1e-6)
    logs = np.log(noisy.recruitment[0, :, 0] / mean)
    assert [logs.mean(), logs.std()] == pytest.approx([-(1.4**2) / 2, 1.4], abs=0.07)


def test_what_has_no_curve_of_its_own_is_refused(example, stock):
    for call in (lambda: yc.fit(example, "assessment"), lambda: yc.prepare(example, **OWN)):
        with pytest.raises(yc.InputError, match=r"no stock-recruit curve of its own.*Fit a curve"):
            call()
    with pytest.raises(yc.InputError, match="give it alone"):
        yc.prepare(stock(HAKE), **{"fit.curves": ["assessment", "ricker"]})


@pytest.mark.parametrize("settings", [{"format": 1}, {"framework": "ices"}, OWN])
def test_every_route_gives_sablefish_one_blim(stock, no_fit, settings):
    rules = [{"f": 0.1, "trigger": "0.25*b0"}, {"f": 0.1, "trigger": "blim", "name": "by name"}]
    study = yc.prepare(stock(SABLEFISH), rules, blim="25% B0", **settings)
    model = yc.operating_model(study.data, Draws.fixed("ricker", alpha=1, K=1e5))
    routes = [study.blim, study.typical_blim, study.points["blim"], study.points.blim.estimate()[0]]
    routes += [rule.parameters["trigger"] for rule in study.rules]
    routes += list(blim_by_draw(model, "25% B0"))
    assert routes == pytest.approx([163830.75] * 7, rel=1e-12)
    assert "the assessment's own" in study.points.blim.estimate()[1]


def test_a_share_of_an_estimated_b0_is_one_number_from_format_3(example):
    quick = {"fit": {"method": "mle", "curves": ["ricker"], "draws": 50}, "draws": 50}
    study = yc.prepare(example, blim="20% B0", **quick)
    assert study.blim == study.points["blim"] == 0.2 * study.reference_points["unfished"].ssb
    assert study.blim == 0.2 * study.estimate("b0")
    assert yc.prepare(example, blim="20% B0", format=2, **quick).blim == "20% B0"
    by_draw = blim_by_draw(study.model, yc.prepare(example, blim="20% B0 by draw", **quick).blim)
    assert by_draw.std() > 0 and np.median(by_draw) == pytest.approx(study.blim)


def test_outside_ices_fmsy_is_that_of_the_runs_equilibrium(stock, no_fit):
    study = yc.prepare(stock(HAKE), framework="dfo")
    at_msy = yc.prepare(stock(HAKE), **OWN).reference_points["msy"]
    assert study.estimate("fmsy") == study.points.before_scans["fmsy"][0]
    assert study.estimate("fmsy") == pytest.approx(at_msy.f, rel=1e-9)
    assert study.blim == 0.4 * 834649


def test_a_named_f_says_which_years_it_is_from(shared, no_fit):
    file = shared / "faults" / "f40-other-years" / "study.toml"
    study = yc.prepare(file)
    assert study.estimate("f40%") == pytest.approx(0.189, abs=5e-4)
    assert study.points.equilibria.notes == [
        "F40% is 0.189, from the biology of 2014–2023 and the selectivity of 2014–2023."
    ]
    (said,) = (x for x in study.warnings if x.code == "f-from-other-years")
    assert "2014–2023" in said and "2021–2023, would give 0.2754" in said
    mended = yc.prepare(file, **{"model.years": "2021-2023"})
    assert mended.estimate("f40%") == pytest.approx(0.27537, abs=1e-5)
    assert "f-from-other-years" not in codes(mended)


def test_bpa_takes_the_runs_own_sigma_or_says_that_it_does_not(stock):
    new, old = (yc.prepare(stock(HAKE), blim=7e5, framework="ices", format=x) for x in (3, 2))
    assert new.points["bpa"] == pytest.approx(7e5 * np.exp(1.645 * 0.288))
    assert old.points["bpa"] == pytest.approx(7e5 * np.exp(1.645 * 0.2))
    assert "bpa-from-own-error" in codes(new) and "bpa-from-smaller-error" in codes(old)


def test_another_study_of_the_same_inputs_takes_its_own_curves(stock):
    own = yc.prepare(stock(HAKE), **OWN)
    fitted = replace(own, study=own.study.but({"fit.curves": ["ricker"]}))
    assert fitted.inputs.draws is None
    assert len(replace(fitted, study=own.study.but({"draws": 3})).draws) == 3


def test_a_benchmark_that_differs_is_in_every_result(cli, shared, example, tmp_path):
    folder = shutil.copytree(
        shared / "formats" / SKATE, tmp_path / "run", copy_function=shutil.copyfile
    )
    folder.chmod(0o700)
    report = folder / "Report.sso.gz"
    text = re.sub(rb"(Dead_Catch_MSY) 702.689", rb"\1 750", gzip.decompress(report.read_bytes()))
    report.write_bytes(gzip.compress(text, 1))
    checked = " ".join(cli("check", folder, "--json").json["warnings"])
    said, ours = re.search(r"MSY is ([\d.]+), where the run has 750", checked).group(0, 1)
    assert float(ours) == pytest.approx(702.689, rel=0.002)
    for call in (("refpoints",), ("refpoints", "--curve", "assessment")):
        assert " ".join(cli(*call, folder, "--json").json["warnings"]).count(said) == 1
    study = yc.prepare(folder, blim="25% B0", **OWN)
    model = yc.operating_model(replace(example, warnings=study.data.warnings), study.draws)
    results = [yc.reference_points(study.data), study.reference_points]
    results += [yc.forecast(model, blim=1e3, fmsy=0.05, btrigger=2e3)]
    results += [yc.risk(model, yc.Rule.f(0.05), blim=1e3, years=20)]
    assert all(said in " ".join(result.to_dict()["warnings"]) for result in results)
    assert said in " ".join(study.warnings)
