"""What a run prints of its own benchmarks and forecast, and whether its tables lead to them."""

import functools
import gzip
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import yearclass
from yearclass.saving import names, netcdf
from yearclass.stocks.benchmarks import Benchmarks
from yearclass.stocks.formats.assessments import ss3_forecast
from yearclass.stocks.formats.assessments.ss3_forecast import Fleet
from yearclass.stocks.reading.sources import as_pairs, describe, read_stock
from yearclass.stocks.stock import Stock

pytestmark = pytest.mark.filterwarnings("error")

HAKE = "formats/ss3/pacific-hake-2018"


@pytest.fixture(scope="module")
def text(shared):
    """A file's text, unpacked."""

    @functools.cache
    def text(name):
        data = (shared / name).read_bytes()
        return (gzip.decompress(data) if name.endswith(".gz") else data).decode()

    return text


def warning(stock, code):
    return next((x for x in stock.warnings if x.code == code), None)


def per_recruit(biology, f, pope=False):
    """SSB and catch per recruit at each F, or at each share caught, by a plain loop over ages."""
    ssb = catch = 0
    for x in biology.parts:
        n = x.share + 0 * np.asarray(f, float)
        weight = x.landed_fraction * x.landings_weight + (1 - x.landed_fraction) * x.discards_weight
        for a, m in enumerate(x.m):
            fa = f * x.selectivity[a]
            survival = np.exp(-m) * (1 - fa if pope else np.exp(-fa))
            n = n / (1 - survival) if a == len(x.m) - 1 else n
            before = np.exp(-fa * x.f_before_spawning[a] - m * x.m_before_spawning[a])
            ssb += n * before * x.maturity[a] * x.stock_weight[a]
            caught = fa * np.exp(-m / 2) if pope else fa / (fa + m) * (1 - survival)
            catch += n * caught * weight[a]
            n = n * survival
    return ssb, catch


def msy(run, biology, pope=False):
    """The highest catch on the run's Beverton-Holt curve, and the SSB there."""
    highest = max(x.selectivity.max() for x in biology.parts)
    ssb, catch = per_recruit(biology, np.linspace(0, 0.9, 3000) / highest, pope)
    h = run.steepness
    recruits = (4 * h * run.r0 * ssb - run.b0 * (1 - h)) / ((5 * h - 1) * ssb)
    best = (recruits * catch).argmax()
    return (recruits * catch)[best], (recruits * ssb)[best]


@pytest.mark.parametrize(
    ("name", "b0", "highest", "target", "limits"),
    [
        ("bigskate", 2524.55, 702.7, 0.5, {2021: (1677.06, 1472.75), 2030: (1311.74, 1061.12)}),
        ("sablefish", 655_323, 15_029, 0.45, {2017: (15288.9, 13830.7), 2026: (17077.1, 15588.1)}),
        ("pacific-hake-2018", 3_500_350, 307_007, 0.4, {2018: (488_103, 488_103)}),
    ],
)
def test_a_runs_record_gives_its_own_b0_and_msy(sample, name, b0, highest, target, limits):
    run = sample(f"formats/ss3/{name}").benchmarks
    assert [run.b0, run.msy.catch] == pytest.approx([b0, highest], rel=1e-4)
    assert (run.curve, run.curve_gives, run.msy_is) == ("beverton-holt", "mean", "catch")
    assert run.spr_target.spr == target and run.pope == (name == "sablefish")
    assert {x.year: (x.ofl, x.acl) for x in run.forecast}.items() >= limits.items()
    assert run.r0 * per_recruit(run.biology, 0.0)[0] == pytest.approx(b0, rel=1e-4)
    assert msy(run, run.biology, run.pope)[0] == pytest.approx(highest, rel=0.01)


@pytest.mark.parametrize(
    ("name", "agreeing"),
    [
        ("formats/ss3/bigskate", "B0, SPR, SSB at SPR 50%, catch at SPR 50% and MSY"),
        ("formats/ss3/sablefish", "B0, SPR, SSB at SPR 45%, catch at SPR 45% and MSY"),
        (HAKE, "B0, SPR, SSB at SPR 40%, catch at SPR 40% and MSY"),
        ("formats/ss3/simple_small", "B0, SPR, SSB at SPR 50%, catch at SPR 50% and MSY"),
        ("formats/ss3/simple-3.24", "B0 and SPR"),
        ("formats/ss3/herring", "B0 and SPR"),
        ("faults/ss3-bycatch-fleet", "B0, SPR, SSB at SPR 37.3%, catch at SPR 37.3% and MSY"),
        ("faults/ss3-platoons", "B0, SPR, SSB at SPR 40%, catch at SPR 40% and proxy MSY"),
        ("faults/ss3-unfished-area", "B0, SPR, SSB at SPR 40%, catch at SPR 40% and proxy MSY"),
        ("formats/asap/asap3.rdat", "B0, F30% and F40%"),
        ("formats/asap/NEFSC_YT_SIMPLIFIED.RDAT", "B0, F30% and F40%"),
        (
            "formats/bam/scamp32o.rdat.gz",
            "B0, SPR, F30%, F40%, F50%, SSB at SPR 40%, landings at SPR 40% and MSY",
        ),
    ],
)
def test_the_tables_lead_to_the_runs_own_benchmarks(sample, name, agreeing):
    stock = sample(name)
    assert f"The tables give the run's own {agreeing} to within 1%." in stock.notes
    assert not warning(stock, "benchmarks-differ") and not warning(stock, "part-unread")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("formats/ss3/nhke", r"SPR in 1994 is .* has 0\.024377\. .* seasons were combined"),
    ],
)
def test_what_cannot_be_reproduced_is_warned_of_with_both_figures(sample, name, words):
    assert re.search(words, warning(sample(name), "benchmarks-differ"))
    assert not warning(as_pairs(sample(name)), "benchmarks-differ")


def test_each_printed_benchmark_is_compared(text, write):
    report = text("formats/ss3/simple_small/Report.sso")
    for old, new in {
        "\nSSB_Virgin 54773.8": "\nSSB_Virgin 56000",
        "\nDead_Catch_MSY 4962.01": "\nDead_Catch_MSY 5100",
        "\nDead_Catch_SPR 4241.16": "\nDead_Catch_SPR 4100",
        " 0.254517 ": " 0.26 ",
    }.items():
        assert old in report
        report = report.replace(old, new)
    facts = json.loads(json.dumps(describe(write(report, "Report.sso")), allow_nan=False))
    wrong = {x["figure"]: x["year"] for x in facts["benchmark_comparison"] if not x["agrees"]}
    assert wrong == {"B0": None, "SPR": 2012, "catch at SPR 50%": None, "MSY": None}
    assert any("B0 is 54774, where the run has 56000" in x for x in facts["warnings"])


def test_areas_that_do_not_mix_keep_their_own_numbers(sample):
    stock = sample("faults/ss3-unfished-area")
    assert len(stock.sexes) == 6 and not stock.sexes["female area 3"].data.f.any()
    last = stock.biology((2007, 2007))
    unfished, fished, hardest = per_recruit(last, np.array([0, stock.fbar[-1], 1e3]))[0]
    assert fished / unfished == pytest.approx(0.601, abs=5e-4)
    assert hardest / unfished > 1 / 3  # so there is no F30% and no Fcrash
    # Selectivity varies by year, and moves these by about 1% from one span of years to another.
    assert msy(stock.benchmarks, stock.biology()) == pytest.approx([6745, 56_947], rel=5e-3)


def test_areas_between_which_fish_move_are_combined_with_a_warning(text, write):
    def swapped(row):  # in one year, the fish of two areas change places
        return f"{3 - int(row[1])}{row[2]}"

    report = text("faults/ss3-unfished-area/Report.sso.gz")
    report = re.sub(r"(?m)^([12])( 1 \d 1 1 1 \d 1946 1 1946 B TIME)", swapped, report)
    stock = read_stock(write(report, "Report.sso"))
    assert list(stock.sexes) == ["female", "male"] and warning(stock, "areas-combined")
    assert "areas were combined" in warning(stock, "benchmarks-differ")


def test_growth_platoons_keep_their_own_numbers(sample):
    stock = sample("faults/ss3-platoons")
    unfished, fished = per_recruit(stock.biology((2001, 2001)), np.array([0, stock.fbar[-1]]))[0]
    assert unfished * stock.benchmarks.r0 == pytest.approx(60_860.5, rel=1e-5)
    assert fished / unfished == pytest.approx(0.368, abs=5e-4) and len(stock.sexes) == 10


@pytest.mark.parametrize(
    ("name", "ssb", "b0", "lag"),
    [
        ("spawn-time-new", 4264, 20_913.1, 0),
        ("spawn-time-old", 4052, 18_302.6, 0),
        ("mixed-settlement", 8210, 29_197.5, 0),
        ("settle-midseason", 9677, 24_706, 0),
        ("age0-next-year", 2773, 14_984.9, 1),
    ],
)
def test_the_times_of_spawning_and_settlement(sample, name, ssb, b0, lag):
    stock = sample(f"faults/ss3-timing/{name}.sso.gz")
    assert stock.summary().ssb[2020] == pytest.approx(ssb, abs=0.5)
    assert 10_000 * per_recruit(stock.biology(), 0.0)[0] == pytest.approx(b0, rel=1e-5)
    assert {x.code for x in stock.warnings} <= {"fbar-ages-guessed", "recruits-from-curve"}
    estimated = replace(stock, assumed_recruits=())
    for pairs in (estimated.pairs(), as_pairs(Stock.from_dataset(estimated.to_dataset()))):
        assert pairs.lag == lag
    # The report lists each year class beside the SSB that bore it.
    first = {"mixed-settlement": 10_599.6, "settle-midseason": 10_000, "age0-next-year": 10_518.6}
    if name in first:
        assert (pairs.year[0], pairs.recruitment[0]) == (1991, pytest.approx(first[name]))


def test_recruits_of_one_age_from_two_spawnings_are_warned_of(text, write):
    report = text("faults/ss3-timing/age0-next-year.sso.gz")
    report = report.replace("\n1 1 1 1 1 1 0 0 1", "\n1 1 1 1 1 1 0 0 0.7\n2 2 1 1 11 1 0 0.8 0.3")
    stock = read_stock(write(report, "Report.sso"))
    assert stock.lag == 1 and warning(stock, "mixed-year-classes")


def test_a_ricker_curves_exponent_becomes_steepness(text, write):
    report = text("faults/ss3-timing/settle-midseason.sso.gz").replace("\n3 # SR_F", "\n2 # SR_F")
    run = read_stock(write(report.replace("BH_steep 0.7", "Ricker_beta 1.5"), "a.sso")).benchmarks
    assert (run.curve, run.steepness) == ("ricker", pytest.approx(0.2 * np.exp(1.5 * 0.8)))


def test_a_run_whose_years_are_quarters_says_so(sample):
    stock = sample("faults/ss3-timing/quarters-as-years.sso.gz")
    for data in (stock, as_pairs(stock)):
        assert "a step of 3 months" in warning(data, "step-is-no-year")


def test_the_runs_own_error_of_ssb_is_read_and_set_beside_that_of_bpa(sample):
    assert sample(HAKE).reported.ssb_cv[2017] == pytest.approx(0.288, abs=5e-4)
    for ices, warned in [({"ssb_cv": 0.2}, True), ({}, False), ({"bpa": 1e6}, False)]:
        said = yearclass.prepare(sample(HAKE), blim=700_000, ices=ices).warnings
        assert any("own σ of log SSB in 2017 is 0.288" in x for x in said) == warned


def test_forecast_settings(sample):
    skate = sample("formats/ss3/bigskate").benchmarks.forecast_settings
    assert (skate.limit_f, skate.ramp, skate.buffer_on) == ("SPR target", "catch", "F")
    assert (skate.inflection, skate.cutoff, skate.anchor) == (0.4, 0.1, "unfished SSB")
    assert [skate.buffers[year] for year in (2020, 2021, 2030)] == [1, 0.874, 0.803]
    assert sum(x.amount for x in skate.fixed_catches if x.year == 2019) == pytest.approx(313.16)
    assert sample(HAKE).benchmarks.forecast_settings.selectivity_years == (2013, 2017)
    snapper = sample("faults/ss3-bycatch-fleet").benchmarks
    assert (snapper.bycatch_fleets, snapper.msy.landings) == (("SMP_BYC",), 2678.56)
    settings = snapper.forecast_settings
    assert (settings.recruitment, settings.recruitment_years) == ("mean", (2005, 2014))
    assert [(x.fleet, x.of, x.in_numbers) for x in settings.fixed_catches[1:3]] == [
        ("CM_W", "landings", False),
        ("REC", "landings", True),
    ]


def test_the_other_branches_of_a_forecast_file():
    file = ss3_forecast.parse(
        """3 5  2  1 0 1 1  -9999 0 0 0  # economic yield
        0.3 0.4 0.5  -999 0 -2 0 0 0 0 0 0 0  2
        5 2 0.25  -12345  1 1 -4 0  10 1 -1 0  -9999 0 0 0
        4 -1 -0.05 0.2 0.9  3 3 2 0.5 0  2030 0 0 0 0  2 2
        1 1 1.0  -9999 0 0   1 500 -9999 -1  -9999 -1  1 1 2 2 -9999 -1  2021 0.5 0.5 -9999 0 0
        99  2021 1 2 0.1  2040 1 2 0.1  -9999 0 0 0  999""",
        (1990, 2020),
        {1: Fleet("trawl", 1, False), 2: Fleet("line", 1, False)},
    )
    settings = file.settings
    assert file.years == ((1990, 2020), (2018, 2020), None) and file.spr_target == 0.3
    assert (settings.limit_f, settings.given_f, settings.anchor) == ("given", 0.25, "BMSY")
    assert (settings.ramp, settings.buffer_on, settings.cutoff) == ("F", "catch", 0.05)
    assert (settings.recruitment, settings.recruitment_factor) == ("R0", 0.5)
    assert settings.buffers == {2021: 0.9, 2022: 0.9} and len(settings.unread) == 5
    assert [(x.fleet, x.of) for x in settings.fixed_catches] == [("line", "apical F")]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (None, None, "There is no forecast.ss"),
        ("0.4 # SPR", "0.45 # SPR", "an SPR target of 0.45, where the report has 0.4"),
        ("3 # N forecast", "12 # N forecast", "forecast years of 12, where the report has 3"),
        ("2 # Do_MSY", "1 # Do_MSY", "only one of the two takes a proxy"),
        ("-9999 1 1 0", "2018 1 1 300000 -9999 1 1 0", "a catch in 2018 of 300000"),
        ("999 # verify", "# verify", "cannot be read"),
    ],
)
def test_a_missing_or_foreign_forecast_file_is_never_used(text, write, old, new, words):
    path = write(text(f"{HAKE}/Report.sso.gz"), "Report.sso")
    if old:
        write(text(f"{HAKE}/forecast.ss").replace(old, new), "forecast.ss")
    stock = read_stock(path)
    run = stock.benchmarks
    assert run.forecast_settings is run.biology is None and words in run.why_no_settings
    assert run.why_no_settings in (stock.warnings if old else stock.notes)
    assert run.spr_target.spr == 0.4 and run.forecast[0].ofl == 488_103


def test_a_sam_fit_keeps_what_it_knows_of_the_coming_years(shared, sample):
    stock = sample("faults/sam-future-years/fit.RData")
    coming = stock.coming
    assert coming.maturity.sel(age=4).values.tolist() == [0.4, 0.1, 0.1, 0.4]
    first = coming.sel(year=2024)
    assert float((first.n * first.maturity * first.stock_weight).sum()) == pytest.approx(3102.67)
    assert first.m.sel(age=2) == 0.9 and coming.n.sel(year=2025).isnull().all()
    assert replace(stock, data=stock.data.isel(year=slice(-1))).coming is None
    assert (
        read_stock(shared / "faults/sam-future-years/fit.RData", years="1988-2020").coming is None
    )


@pytest.mark.parametrize("name", ["faults/ss3-platoons", "faults/sam-future-years/fit.RData"])
def test_benchmarks_and_coming_years_survive_netcdf(sample, tmp_path, name):
    before = sample(name)
    parts = dict.fromkeys(names.ROOT.values()) | {"data": before}
    (tmp_path / "results.nc").write_bytes(netcdf.encode(parts))
    after = netcdf.decode(tmp_path / "results.nc")["data"]
    assert [x.code for x in after.warnings] == [x.code for x in before.warnings]
    assert after.data.equals(before.data) and list(after.sexes) == list(before.sexes)
    if before.sexes:
        assert all(x.coming.equals(before.sexes[name].coming) for name, x in after.sexes.items())
        assert after.benchmarks.model_dump_json() == before.benchmarks.model_dump_json()
        assert after.benchmarks.biology.to_frame().equals(before.benchmarks.biology.to_frame())
    else:
        assert after.coming.equals(before.coming)


def test_the_saved_names_of_the_record_stay():
    saved = """{"curve": "ricker", "curve_gives": "mean", "steepness": 1, "sigma": 1, "r0": 1,
    "b0": 1, "b0_year": 1, "biology": null, "unfished_ssb": 1, "equilibrium_r0": 1,
    "equilibrium_b0": 1, "spr_target": null, "msy_is": "proxy", "f_at_spr": {"0.4": 1},
    "msy": {"spr": 1, "f": 1, "ssb": 1, "catch": 1, "landings": 1}, "spr": {"1": 1},
    "bycatch_fleets": ["a"], "pope": true, "forecast": [{"year": 1, "ofl": 1, "acl": 1, "ssb": 1}],
    "why_no_settings": null, "forecast_settings": {"limit_f": "MSY", "given_f": 1, "ramp": "F",
    "buffer_on": "F", "inflection": 1, "cutoff": 0, "anchor": "B0", "buffers": {"1": 1},
    "selectivity_years": [1, 1], "fleet_share_years": [1, 1], "recruitment": "R0",
    "benchmark_years": [[1, 1], [1, 1], null], "biomass_target": 1,
    "recruitment_factor": 1, "recruitment_years": [1, 1], "unread": [], "fixed_catches": [
    {"year": 1, "season": 1, "fleet": "a", "amount": 1, "of": "catch", "in_numbers": false}]}}"""
    again = Benchmarks.model_validate_json(saved).model_dump(mode="json")
    assert again.items() >= json.loads(saved).items()
