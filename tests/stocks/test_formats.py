"""Assessment formats: the real samples against their own summaries, and made-up traps."""

import gzip
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from yearclass.foundation.errors import InputError
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import describe, read, read_all, read_draws


@pytest.fixture(scope="module")
def formats(shared):
    return shared / "formats"


@pytest.mark.parametrize(
    ("file", "name", "fbar_ages"), [("ple4.RData", "ple4", (2, 6)), ("saiNS.rds", "saiNS", (3, 6))]
)
def test_flstocks_match_their_summaries(shared, formats, file, name, fbar_ages):
    stock = read(formats / "flr" / file)
    assert (stock.fbar_ages, stock.plus_group, stock.warnings) == (fbar_ages, True, ())
    theirs = pd.read_csv(shared / "stocks" / name / "summary.csv")[["ssb", "recruitment", "fbar"]]
    np.testing.assert_allclose(stock.summary()[theirs.columns], theirs, rtol=1e-12)
    exported = read(shared / "stocks" / name / "at_age.csv")
    np.testing.assert_allclose(stock.data.to_dataarray(), exported.data.to_dataarray(), rtol=1e-12)


def test_an_flstock_is_taken_at_its_word(formats, write):
    data = gzip.decompress((formats / "flr" / "saiNS.rds").read_bytes())
    span = np.array([3, 10, 10, 1967], ">f8").tobytes()
    no_plus = data.replace(span, np.array([3, 10, np.nan, 1967], ">f8").tobytes())
    assert any("by assumption" in note for note in read(write(no_plus, "a.rds")).notes)
    with pytest.raises(InputError, match="harvest slot is in 'hr'"):
        read(write(data.replace(b"\0\0\0\x01f", b"\0\0\0\x02hr"), "b.rds"))
    shape = np.array([8, 47, 1, 1, 1, 1], ">i4").tobytes()
    with pytest.raises(InputError, match="has another shape"):
        read(write(data.replace(shape, shape[:-1] + b"\x05"), "c.rds"))
    with pytest.raises(InputError, match="cannot read it as R data"):
        read(write(data[:5000], "d.rds"))
    header = 14 if data[5] == 2 else 18 + data[17]
    listed = data[:header] + np.array([19, 2], ">i4").tobytes() + data[header:] * 2
    assert list(read_all(write(listed, "e.rds"))) == ["e-1", "e-2"]


@pytest.mark.parametrize(
    ("name", "supply", "years", "ages", "fbar_ages", "plus_group", "tolerance"),
    [
        ("cod-347d", {}, [1963, 2015], [1, 6], (2, 4), True, 1e-3),
        ("had-iceg", {"m": 0.2}, [1979, 2014], [2, 14], (4, 7), False, 1e-3),
    ],
)
def test_taf_folders_match_their_summaries(
    formats, name, supply, years, ages, fbar_ages, plus_group, tolerance
):
    stock = read(formats / "taf" / name, supply=supply)
    assert (stock.years[[0, -1]].tolist(), stock.ages[[0, -1]].tolist()) == (years, ages)
    assert (stock.fbar_ages, stock.plus_group, stock.warnings) == (fbar_ages, plus_group, ())
    theirs = pd.read_csv(formats / "taf" / name / "summary.csv", index_col="Year").loc[stock.years]
    ours = stock.summary()[["ssb", "recruitment", "fbar"]]
    np.testing.assert_allclose(ours, theirs[["SSB", "Rec", "Fbar"]], rtol=tolerance)


def test_taf_in_grams_without_m(shared, formats):
    pairs = read(formats / "taf" / "had-iceg")
    exported = read(shared / "stocks" / "hadIceland" / "at_age.csv")
    assert pairs.lag == 2 and "lacks m" in pairs.warnings[0]
    np.testing.assert_allclose(pairs.ssb, exported.pairs().ssb)
    stock = read(formats / "taf" / "had-iceg", supply={"m": 0.2})
    np.testing.assert_allclose(stock.summary().catch, exported.summary().catch)


def taf_folder(write, long):
    names = {"n": "output/natage", "f": "output/fatage", "m": "data/natmort"}
    names |= {
        "maturity": "data/maturity",
        "stock_weight": "data/wstock",
        "catch_weight": "data/wcatch",
    }
    for role, name in names.items():
        wide = long.pivot(index="year", columns="age", values=role)
        path = write(wide.reset_index(names="Year"), f"taf/{name}.csv")
    return path.parents[1]


def test_a_taf_analysis_is_read_from_either_half(write, long):
    folder = taf_folder(write, long)
    for place in (folder, folder / "output"):
        np.testing.assert_allclose(read(place).summary(), read(long).summary())
    with pytest.raises(InputError, match="give the folder"):
        read(folder / "output" / "natage.csv")
    summary = read(long).summary().reset_index()
    write(summary.assign(ssb=summary.ssb * 0.8), "taf/output/summary.csv")
    assert "in the summary" in read(folder).warnings[-1]
    short = pd.read_csv(folder / "data" / "wstock.csv").drop(columns="4")
    with pytest.raises(
        InputError, match=r"wstock\.csv: stock_weight is missing at year 2000, age 4"
    ):
        read(write(short, "taf/data/wstock.csv").parents[1])


def test_the_lowestoft_herring_matches_its_raw_numbers(formats):
    folder = formats / "lowestoft" / "her-irlw"
    n, f, m, weight, maturity = (
        np.loadtxt(folder / f"{name}.txt", skiprows=5, max_rows=55)
        for name in ("n", "f", "natmor", "west", "matprop")
    )
    ssb = (n * np.exp(-0.67 * (f + m)) * weight * maturity).sum(axis=1)
    for source in (folder, folder / "index.txt"):
        np.testing.assert_allclose(read(source).summary().ssb, ssb, rtol=1e-12)


@pytest.mark.parametrize(("name", "ages"), [("ple-nsea", 15), ("nscod-sam", 6)])
def test_sets_without_n_and_f_say_so_and_give_biology(formats, name, ages):
    folder = formats / "lowestoft" / name
    with pytest.raises(InputError, match="lacks n and f"):
        read(folder)
    facts = describe(folder)
    assert (facts["kind"], facts["ages"], list(facts["missing"])) == (
        "incomplete",
        [1, ages],
        ["n", "f"],
    )
    biology = read(folder, supply={"selectivity": 1})
    if name == "ple-nsea":
        landed, discarded = (
            np.loadtxt(folder / f, skiprows=5)[-3:, 1] for f in ("lanum.txt", "dinum.txt")
        )
        share = landed / (landed + discarded)
    else:
        share = np.loadtxt(folder / "lf.dat", skiprows=5)[-3:, 1]
    assert biology.landed_fraction[1] == pytest.approx(share.mean())


def test_sam_inputs_with_supplied_results_make_a_stock(formats):
    taf = formats / "taf" / "cod-347d"
    supply = {"n": taf / "natage.csv", "f": taf / "fatage.csv"}
    stock = read(formats / "lowestoft" / "nscod-sam", supply=supply)
    assert (stock.years[-1], stock.plus_group) == (2014, True)
    assert stock.summary().ssb[1963] == pytest.approx(151903.4, rel=1e-3)


def lowestoft(number, shape, values):
    return f"A title\n1 {number}\n2000 2002\n1 2\n{shape}\n{values}\n"


@pytest.fixture
def vpa(write):
    """A set as FLR writes it, where 12 is F, around one file of natural mortality."""

    def vpa(m):
        files = {"x1": lowestoft(13, 1, "9 5\n8 4\n7 3"), "x2": lowestoft(12, 3, 0.4)}
        files |= {"x3": lowestoft(4, 2, "1 2"), "x4": lowestoft(6, 2, "0 1"), "x5": m}
        for name, text in files.items():
            write(text, f"{name}.txt")
        return write("Title\n1\n" + "\n".join(f"C:\\old\\{x.upper()}.TXT" for x in files), "a.idx")

    return vpa


BY_YEAR_AND_AGE = [[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lowestoft(5, 1, "0.1 0.2\n0.3 0.4\n\n0.5 0.6\nRevised in May"), BY_YEAR_AND_AGE),
        (lowestoft(5, 1, "0.1\n0.2\n0.3\n0.4\n0.5\n0.6"), BY_YEAR_AND_AGE),
        (lowestoft(5, 1, "0,1\t0,2\n0,3\t0,4\n0,5\t0,6"), BY_YEAR_AND_AGE),
        (lowestoft(5, 1, "0.1 0.2\n0.3 0.4\n0.5 0.6").replace(" ", ","), BY_YEAR_AND_AGE),
        (lowestoft(5, 1, "2000 0.1 0.2\n2001 0.3 0.4\n2002 0.5 0.6"), BY_YEAR_AND_AGE),
        (lowestoft(5, 2, "0.1 0.2"), [[0.1, 0.2]] * 3),
        (lowestoft(5, 3, "0.3 # all ages"), [[0.3, 0.3]] * 3),
        (lowestoft(5, 4, "0.1 0.2"), [[0.1, 0.2]] * 3),
        (lowestoft(5, 5, "0.1\n0.2\n0.3"), [[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]]),
    ],
)
def test_every_lowestoft_shape(vpa, text, expected):
    stock = read(vpa(text))
    assert stock.data.m.values.tolist() == expected
    assert (stock.data.n[0, 0], stock.data.f[0, 0]) == (9, 0.4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lowestoft(5, 1, "0.1 0.2\n0.3\n0.4 0.5 0.6"), "line 7 has 1 values"),
        (lowestoft(5, 1, "0.1 0.2\n0.3 0.4"), "need 3 row"),
        (lowestoft(5, 1, "0.1 0.2\n0.3 x\n0.5 0.6"), "line 7, year 2001, age 2: 'x'"),
        (lowestoft(5, 1, "0.1 0.2\n0.3 -1\n0.5 0.6"), "m is -1 at year 2001, age 2"),
        (lowestoft(5, 7, "0.1"), "shape code is 7"),
        (lowestoft(4, 3, "0.1"), "hold stock_weight"),
    ],
)
def test_broken_lowestoft_files_are_refused(vpa, text, message):
    with pytest.raises(InputError, match=rf"x5\.txt.*{message}"):
        read(vpa(text))


def test_values_beyond_a_lowestoft_header_are_a_warning(vpa):
    assert "more values than its header" in read(vpa(lowestoft(5, 3, "0.1 0.2"))).warnings[0]


@pytest.fixture(scope="module")
def graphs(formats):
    return read_all(formats / "sag" / "StockAssessmentGraphs.csv", zero_recruits="drop")


def test_every_assessment_of_the_export_is_read_right_or_has_a_true_reason(formats, graphs):
    path = formats / "sag" / "StockAssessmentGraphs.csv"
    raw = pd.read_csv(path, on_bad_lines="skip", low_memory=False)
    assert len(graphs) == raw.AssessmentKey.nunique() + 1
    assert "138 fields under 137 headings. So do 42 more" in str(graphs["pok.27.5a"])
    for (code, number), rows in raw.groupby(["FishStock", "AssessmentKey"]):
        ours = graphs.get(f"{code}-{number}", graphs[code])
        rows = rows[rows.Year <= rows.AssessmentYear].set_index("Year")
        if isinstance(ours, InputError):
            absent = rows.Recruitment if "no recruitment" in str(ours) else rows.StockSize
            assert absent.isna().all()
            continue
        lag = int(rows.RecruitmentAge.fillna(0).iloc[0])
        both = pd.concat([rows.StockSize, rows.Recruitment.set_axis(rows.index - lag)], axis=1)
        both = both[(both > 0).all(axis=1)].sort_index().reset_index()
        assert ours.to_frame().iloc[:, :3].values.tolist() == both.values.tolist()


def test_the_export_gives_intervals_reference_points_and_cautions(formats, graphs):
    anchovy = graphs["ane.27.8"]  # 90% intervals
    expected = np.log(253398.75801356 / 135599.298895178) / (2 * 1.6448536)
    assert anchovy.ssb_cv[anchovy.year == 2021] == pytest.approx(expected)
    assert graphs["aru.27.5a14"].ssb_cv is None  # defined as "0.5"
    shrimp = graphs["pra.27.3a4a"]  # relative, though labelled tonnes
    assert shrimp.ssb_unit == "relative" and "fmsy" not in shrimp.published
    assert "winter rings" in graphs["her.27.3a47d"].warnings[0]
    assert "same in 2020–2022" in graphs["bss.27.8ab"].warnings[0]
    assert "Replaced" in graphs["cod.27.47d20-16999"].warnings[0]
    assert any("forecast" in note for note in graphs["cod.27.47d20"].notes)
    herring = read(formats / "sag" / "herdata.csv")
    assert (herring.lag, herring.ssb[0], herring.recruitment[0]) == (1, 1683199, 13328497)
    assert (herring.published["blim"], herring.published["fmsy"]) == (430000, 0.22)


def test_a_file_of_many_stocks_lists_them(write):
    rows = [
        f"{key},2001,{code},{year},{year - 1990},500,1"
        for key, code in enumerate("ab")
        for year in (1999, 2000, 2001)
    ]
    head = "AssessmentKey,AssessmentYear,FishStock,Year,Recruitment,StockSize,RecruitmentAge\n"
    path = write(head + "\n".join(rows) + ",stray")
    good, bad = describe(path)["stocks"]
    assert (good["stock"], good["pairs"], good["reason"]) == ("a", 2, None)
    assert "line 7 has 8 fields" in bad["reason"]
    assert read(path, stock="A").recruitment.tolist() == [10, 11]


def test_stock_synthesis_gives_its_main_years(formats, write):
    path = formats / "ss3" / "simple_small" / "Report.sso"
    pairs = read(path)
    assert (pairs.year.tolist(), pairs.lag) == (list(range(2011, 2023)), 0)
    assert (pairs.ssb[0], pairs.recruitment[0], pairs.recruitment[-1]) == (
        26071.4,
        6639.55,
        7231.78,
    )
    assert pairs.recruitment_cv[0] == pytest.approx(np.log1p((1719.33 / 6639.55) ** 2) ** 0.5)
    with pytest.raises(InputError, match="no complete SPAWN_RECRUIT"):
        read(write(path.read_text().partition("2016 16353.1  6570")[0], "Report.sso"))


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("ChinookKR", 22, [1979, 30637, 200698]),
        ("CodNorwegian", 24, [1937, 118, 146]),
        ("HalibutPAC", 47, [1935]),
        ("PSalmonAK", 30, [1960, 1418, 2446]),
        ("SardinesPacific", 34, [1935, 3526, 4098]),
        ("SockeyeSR", 28, [1940, 963, 2215]),
        ("nsher", 45, [1960, 185.82118561106, 1208.6]),
    ],
)
def test_published_series(formats, name, count, first):
    pairs = read(formats / "sr_series" / f"{name}.csv")
    assert isinstance(pairs, Pairs) and len(pairs) == count
    assert pairs.to_frame().values[0, : len(first)].tolist() == first


def test_a_series_with_its_own_names_asks_for_them(formats):
    path = formats / "sr_series" / "WalleyeEL.csv"
    with pytest.raises(InputError, match=r"'age0', 'age5'.*columns = "):
        read(path)
    pairs = read(path, columns={"ssb": "age5", "recruitment": "age0"})
    assert (pairs.ssb[0], pairs.recruitment[0], list(pairs.covariates)) == (
        775,
        4532,
        ["maycv", "yep"],
    )


def test_every_kind_is_described_in_strict_json_with_the_same_keys(formats, long):
    names = ("lowestoft/her-irlw", "lowestoft/nscod-sam", "lowestoft/ple-nsea", "taf/cod-347d")
    names += ("taf/had-iceg", "flr/ple4.RData", "flr/saiNS.rds", "sag/herdata.csv")
    sources = [formats / name for name in names]
    described = [describe(source) for source in (*sources, long, long.drop(columns="n"))]
    assert json.loads(json.dumps(described, allow_nan=False)) == described
    assert len({frozenset(facts) for facts in described}) == 1
    assert {facts["kind"] for facts in described} == {"stock", "pairs", "biology", "incomplete"}
    facts = described[-2]
    assert (facts["years"], facts["ages"], facts["lag"], facts["pairs"]) == (
        [2000, 2007],
        [1, 4],
        1,
        7,
    )


def test_draws(shared, write):
    path = shared / "stocks" / "ple4" / "eqsim" / "draws_seed1_with_rho.csv"
    theirs = pd.read_csv(path)
    pd.testing.assert_frame_equal(read_draws(path).table[theirs.columns], theirs)
    mixed = read_draws(write("Curve;Alpha;k;beta;sigma\nRicker;2,5;90;;0,4\ncushing;3;;0,5;0,4\n"))
    assert (mixed.parameters("ricker")["K"][0], mixed.parameters("cushing")["beta"][1]) == (90, 0.5)
    assert "no rho" in mixed.warnings[0]
    for text, message in {
        "curve,alpha,K\nricker,1,2": "no column called sigma",
        "curve,alpha,K,sigma\nrickers,1,2,0.3": "line 2.*Did you mean 'ricker'",
        "curve,alpha,K,sigma\nricker,1,,0.3": "K is missing in draw 1",
        "curve,alpha,K,sigma,rho\nricker,1,2,0.3,1.5": "rho is 1.5",
    }.items():
        with pytest.raises(InputError, match=message):
            read_draws(write(text))


def test_a_wrong_path_says_what_to_give(formats, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="Give one file instead"):
        read(tmp_path)
    with pytest.raises(InputError, match="index file or folder"):
        read(shutil.copy(formats / "lowestoft" / "her-irlw" / "n.txt", tmp_path))
