"""Each model's real output, against the figures that its own summary gives."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from yearclass.foundation.errors import InputError
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import as_pairs, describe, read, read_all, read_stock
from yearclass.study.inputs import Inputs, study_of

pytestmark = pytest.mark.filterwarnings("error")

# The last year with catch, and its SSB, recruitment and Fbar. The Fbar ages.
OWN = {
    "sam/nscod.RData": (2014, 123421.9, 379059.2, 0.395918, (2, 4)),
    "sam/saithe.RData": (2024, 112388.6, 90080.78, 0.337861, (4, 7)),
    "sam/mackerel.RData": (2015, 4313542, 2751305, 0.329418, (4, 8)),
    "sam/herring-four-fleets.RData": (2016, 1411380, 16434741, 0.343420, (2, 6)),
    "flr/ple4sex.RData": (2000, 174738.1, 220446.5, None, (2, 6)),
    "flr/plaice-25-iterations.rds": (2017, 1019531, 3343603, 0.155162, (2, 6)),
    "flr/turbot-with-flsam.RData": (2017, 10183.01, 5875.466, 0.322491, (2, 6)),
    "flr/saiNS-placeholder-range.rds": (2013, 186305.9, 61406.71, None, None),
    "ss3/bigskate": (2018, 1987.88, 6689.38, None, None),
    "ss3/pacific-hake-2018": (2017, 2286740, 2064370, None, None),
    "ss3/sablefish": (2014, 266932, 24010.3, None, None),
    "ss3/herring": (2018, 779999, 23326000, 0.178681, (3, 7)),
    "ss3/nhke": (2019, 270618, 664160, None, None),
    "ss3/simple-3.24": (2001, 5620.62, 1858.67, None, (20, 23)),
    "ss3/simple_small": (2022, 9552.99, 7231.78, None, None),
    "asap/NEFSC_YT_SIMPLIFIED.RDAT": (2019, 405.5115, 12703.13, 0.0259312, (4, 5)),
    "asap/asap3.rdat": (2018, 575636.9, 29747.0, 0.0306663, (5, 7)),
    "bam/scamp32o.rdat.gz": (2021, 173.0583, 192453.6, 0.280344, (16, 16)),
    "muppet/cod-smx": (2020, 384961, 282797, 0.434493, (5, 10)),
    "taf/sandeel": (2018, 231976, 110802852, 0.6328, (1, 2)),
}


@pytest.fixture(scope="module")
def formats(shared):
    return shared / "formats"


@pytest.fixture(scope="module")
def sample(sample):
    return lambda name: sample(f"formats/{name}")


@pytest.fixture(scope="module")
def report(formats):
    return (formats / "ss3" / "simple_small" / "Report.sso").read_text()


def said(data, words):
    return any(words in text for text in (*data.notes, *data.warnings))


@pytest.mark.parametrize("name", OWN)
def test_every_sample_gives_its_own_figures(sample, name):
    stock, (year, ssb, recruits, fbar, fbar_ages) = sample(name), OWN[name]
    last = stock.summary().iloc[-1]
    assert last.name == year
    assert [last.ssb, last.recruitment] == pytest.approx([ssb, recruits], rel=1e-5)
    assert fbar is None or last.fbar == pytest.approx(fbar, rel=1e-5)
    assert stock.fbar_ages == fbar_ages if fbar_ages else said(stock, "No Fbar ages were given")
    assert not said(stock, "Check the units") and not said(stock, "mortality that was not read")


@pytest.mark.parametrize(
    ("name", "spr0", "steepness", "fmsy"),
    [
        ("ss3/bigskate", 0.342709, 0.4, 0.0509438),
        ("ss3/sablefish", 5.76580, 0.6, 0.0191405),
        ("ss3/nhke", 3.20472, 0.999, 0.178952),
        ("ss3/simple-3.24", 7.41025, 0.613717, 0.0937709),
        ("asap/asap3.rdat", 3.678803, 1, None),
        ("bam/scamp32o.rdat.gz", 0.004874515, None, 1.789),
    ],
)
def test_unfished_spawning_per_recruit_is_the_models_own(sample, name, spr0, steepness, fmsy):
    """No reader aims at this figure, so it tests M, maturity, weight and timing together."""
    stock, ours = sample(name), 0
    assert [stock.own.get(x) for x in ("steepness", "fmsy")] == [steepness, fmsy]
    assert stock.own["spr0"] == pytest.approx(spr0, rel=1e-5) and not stock.published
    for sex in stock.sexes.values() or [stock]:
        x = sex.data.isel(year=-1)
        n = np.exp(-np.append(0, x.m[:-1]).cumsum()) * float(x.n[0] / stock.data.n[-1, 0])
        n[-1] /= 1 - np.exp(-float(x.m[-1]))
        ours += float((n * np.exp(-x.m * x.m_before_spawning) * x.maturity * x.stock_weight).sum())
    # In the hake, the seasons in which recruits arrive are not the virgin stock's.
    assert ours == pytest.approx(spr0, rel=5e-3 if "nhke" in name else 1e-3)


def test_the_yearly_step_of_a_seasonal_model_leaves_its_survivors(sample):
    for name in ("ss3/nhke", "ss3/sablefish", "taf/sandeel"):
        data = sample(name).data
        alive = (data.n * np.exp(-data.f - data.m)).values
        np.testing.assert_allclose(alive[:-1, :-2], data.n[1:, 1:-1], rtol=1e-3, atol=0.06)


def test_sexes_and_fleets_of_the_samples(sample):
    plaice = sample("flr/ple4sex.RData").sexes
    assert [x.fbar[-1] for x in plaice.values()] == pytest.approx([0.402129, 0.512720], rel=1e-5)
    sablefish = sample("ss3/sablefish")
    assert list(sablefish.sexes["male"].fleets) == ["HKL", "POT", "TWL"]
    assert not sablefish.sexes["male"].data.maturity.any()
    assert len(sample("sam/herring-four-fleets.RData").fleets) == 4
    assert list(sample("bam/scamp32o.rdat.gz").fleets) == ["COM", "REC"]


@pytest.mark.parametrize(
    "name",
    [
        "sam/saithe.RData",
        "flr/turbot-with-flsam.RData",
        "flr/plaice-25-iterations.rds",
        "ss3/herring",
    ],
)
def test_replicates_give_the_reported_error_of_ssb(sample, name):
    stock = sample(name)
    x, drawn = stock.data.isel(year=-1), stock.replicates
    before = np.exp(-drawn.f * x.f_before_spawning - x.m * x.m_before_spawning)
    ssb = (drawn.n * before * x.maturity * x.stock_weight).sum("age")
    assert float(np.log(ssb).std()) == pytest.approx(stock.reported.ssb_cv.iloc[-1], rel=0.1)
    assert np.corrcoef(ssb, drawn.f.mean("age"))[0, 1] < -0.2
    assert as_pairs(stock).recruitment_cv is not None


def test_a_report_gives_pairs_to_read_and_the_whole_to_a_study(formats, sample):
    path = formats / "ss3" / "pacific-hake-2018" / "Report.sso.gz"
    pairs = read(path)
    assert isinstance(pairs, Pairs) and pairs.year.tolist() == list(range(1970, 2017))
    whole = as_pairs(Inputs.read(study_of(path, {})[0]).data)
    np.testing.assert_allclose(whole.to_frame().iloc[:, :5], pairs.to_frame(), rtol=1e-5)
    assert isinstance(Inputs.read(study_of(path, {"data.spawns_once": True})[0]).data, Pairs)


def test_recruits_fixed_on_the_models_curve_are_never_fitted(formats, sample):
    path = formats / "ss3" / "bigskate"
    for attempt in (lambda: read(path), sample("ss3/bigskate").pairs):
        with pytest.raises(InputError, match="estimated no recruitment"):
            attempt()
    inputs = Inputs.read(study_of(path, {})[0])
    curve, last = inputs.draws.table.iloc[0], inputs.data.summary().iloc[-1]
    mean = curve.alpha * last.ssb / (1 + last.ssb / curve.K) * np.exp(curve.sigma**2 / 2)
    assert (
        mean == pytest.approx(6689.38, rel=1e-4)
        and "no curve was fitted" in inputs.draws.warnings[0]
    )
    # A table exported from such a run gives itself away too.
    exported = inputs.data.summary()[["ssb", "recruitment"]].round(2).reset_index()
    assert said(read(exported), "1916–2018 lie exactly on one curve")


def test_asap_years_without_a_deviation_are_not_fitted(formats, write):
    text = (formats / "asap" / "NEFSC_YT_SIMPLIFIED.RDAT").read_text()
    text, changed = re.subn(r"4\.16264\de-001", "0", text)
    assert changed == 1 and as_pairs(read(write(text, "a.rdat"))).year[-1] == 2017


def test_runs_that_did_not_converge(formats, report, write):
    path = formats / "sam" / "herring-not-converged.RData"
    with pytest.raises(InputError, match="false convergence"):
        Inputs.read(study_of(path, {})[0])
    stock = Inputs.read(study_of(path, {"data.allow_unconverged": True})[0]).data
    assert stock.summary().ssb[2016] == pytest.approx(0.130396, rel=1e-5)
    with pytest.raises(InputError, match="its final gradient is 535"):
        read(write(report.replace("5.35525e-05", "535"), "Report.sso"))


def test_a_report_that_disagrees_with_itself_says_so(report, write):
    facts = describe(write(report.replace("\n2016 16353.1 ", "\n2016 15000 "), "Report.sso"))
    ssb, _, catch = json.loads(json.dumps(facts["comparison"], allow_nan=False))
    assert (ssb["agrees"], ssb["worst_year"], catch["agrees"]) == (False, 2016, True)
    assert any("In 2016, ssb is 16353.1 from the tables" in w for w in facts["warnings"])
    head, tail = report.split("\nNatural_Mortality report:43\n")
    wrong = head + "\nNatural_Mortality\n" + tail.replace(" 0.1 0.1 0.1", " 0.1 0.1 0.2", 300)
    assert said(read_stock(write(wrong, "Report.sso")), "mortality that was not read")


def test_spawning_output_in_eggs(report, write):
    def in_eggs(row):
        fields = row[0].split()
        return " ".join([*fields[:7], *(f"{float(x) * 1e6:g}" for x in fields[7:])])

    text = re.sub(r"(?m)^Fecund .*", in_eggs, report)
    text = re.sub(r"(?m)^(20\d\d [\d.]+)(  .* Main )", r"\1e6\2", text)
    stock = read_stock(write(text, "Report.sso"))
    assert stock.ssb_unit == "spawning output" and not said(stock, "grams")
    last = stock.summary().iloc[-1]
    assert [last.ssb, last.catch] == pytest.approx([9552.99e6, 4024.62], rel=1e-5)


def test_a_brief_report_still_gives_pairs(report, write):
    path = write(report.replace("\nCATCH_AT_AGE report", "\nNone"), "Report.sso")
    pairs = Inputs.read(study_of(path, {})[0]).data
    assert len(pairs) == 12 and said(pairs, "no complete CATCH_AT_AGE")


def test_the_covariance_of_another_run_is_not_used(formats, tmp_path):
    folder = formats / "ss3" / "herring"
    shutil.copy(folder / "Report.sso.gz", tmp_path)
    (tmp_path / "covar.sso").write_text("9 0 9 9 Der  Std SSB_2018   _   1234.5\n")
    assert read_stock(tmp_path).replicates is None


def test_autumn_spawners_are_warned_of_until_the_lag_is_given(formats, sample, long):
    assert said(sample("sam/herring-four-fleets.RData"), "winter rings")
    assert not said(as_pairs(sample("sam/herring-four-fleets.RData"), lag=1), "winter rings")
    assert not said(sample("sam/mackerel.RData"), "winter rings")
    assert said(read(long.rename(columns={"age": "wr"})), "winter rings")
    table = pd.DataFrame({"year": [1, 2], "ssb": [3, 4], "Recruits (0 wr)": [5, 6]})
    assert said(read(table), "winter rings")


def test_muppets_spawning_time_is_that_of_the_icelandic_cod(shared, sample):
    theirs = pd.read_csv(shared / "stocks" / "codIceland" / "at_age.csv").groupby("age").last()
    ours = sample("muppet/cod-smx").data.isel(year=-1).sel(age=slice(4, 14))
    for name in ("f_before_spawning", "m_before_spawning"):
        np.testing.assert_allclose(ours[name], theirs[name].loc[4:14], atol=0.003)


def test_a_nested_taf_folder_without_biology_gives_its_summary(formats, tmp_path):
    folder = formats / "taf" / "ple-eche"
    (nested := tmp_path / "output" / "tables").mkdir(parents=True)
    for path in (folder / "output").iterdir():
        shutil.copyfile(path, nested / path.name)
    for source in (folder, tmp_path):
        pairs = read(source)
        assert (pairs.lag, pairs.ssb[-1], pairs.recruitment[-1]) == (1, 55809.923723898, 67953)
    stock = read(folder, supply={"m": 0.2, "maturity": [0, 0.15, 0.53, 0.96, 1, 1, 1]})
    assert (stock.years[0], stock.fbar_ages) == (1980, (3, 6))


@pytest.mark.parametrize(
    ("file", "count", "last", "commonest"),
    [
        ("salmon/Cowichan_chinook_broodtable.csv", 28, [2016, 9782, 16681], 3),
        ("salmon/Harrison_chinook_broodtable.csv", 33, [2016, 46158, 67202], None),
        ("salmon/harck.rda", 33, [2016, 46158, 67202], None),
        ("salmon/Goodnews_Sockeye_Brood_Table3.2.2023.csv", 31, [2011, 20188, 121417], 5),
        ("salmon/Kenai_Brood_Table_2025.csv", 49, [2016, 1119988, 4442577], 5),
        ("salmon/interior-fraser-coho.xlsx", 19, [2016, 13600, 6502], 3),
        ("sr_series/Hake.csv", 15, [1996, 18, 83], None),
    ],
)
def test_brood_tables_keep_their_complete_broods(formats, file, count, last, commonest):
    pairs = next(iter(read_all(formats / file).values()))
    assert (len(pairs), pairs.to_frame().values[-1, :3].tolist()) == (count, last)
    assert max(pairs.return_ages, key=pairs.return_ages.get, default=None) == commonest


def test_broods_that_have_not_all_returned():
    years = np.arange(2000, 2012)
    brood = pd.DataFrame({"Brood year": years, "Spawners": 50 + years % 7})
    for age, share in {3: 0.2, 4: 0.5, 5: 0.3}.items():
        brood[f"Age {age}"] = share * (100 + years**2 % 37) * (years + age <= 2013)
    for table in (
        brood,
        brood.replace(0, np.nan),
        brood.assign(Total_Return=brood.iloc[:, 2:].sum(axis=1)),
    ):
        pairs = read(table)
        assert pairs.year[-1] == 2008 and said(pairs, "incomplete broods: 2009–2011")
        assert pairs.return_ages == pytest.approx({3: 0.2, 4: 0.5, 5: 0.3})
    assert said(read(brood.rename(columns={"Age 4": "four"})), "'four' stands among the returns")
    with pytest.raises(InputError, match="already paired"):
        read(brood, lag=4)
    # By calendar year, columns of ages are not a brood's returns.
    with pytest.raises(InputError, match="no column was recognised as recruitment"):
        read(brood.rename(columns={"Brood year": "year"}))
    assert not read(brood.assign(recruits=999)).return_ages


def test_the_ices_stocks_are_all_read_with_their_agreed_points(shared):
    stocks = read_all(shared / "ices-stocks" / "stocks.RData")
    published = pd.read_csv(shared / "ices-stocks" / "published.csv", index_col="stock")
    assert not [x for x in stocks.values() if isinstance(x, InputError)]
    blim = {name: stock.published.get("blim", np.nan) for name, stock in stocks.items()}
    pd.testing.assert_series_equal(pd.Series(blim), published.Blim[list(blim)], check_names=False)
    assert said(stocks["had.27.6b"], "repeats f")
    assert "fmsy" not in stocks["cod.27.24-32"].published  # its Fbar ages are a placeholder
