"""Files that R itself wrote (r_files/make.R), against the figures that R computed."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.files import r_text
from yearclass.stocks.reading.sources import as_pairs, describe, read, read_all

FILES = Path(__file__).parent / "r_files"
EXPECTED = pd.read_csv(FILES / "expected.csv", index_col="year")


@pytest.mark.parametrize("file", ["fit.rds", "workspace.RData", "ascii.rds"])
def test_a_sam_fit_with_its_code_smoothed_weights_and_fleets(file):
    stock = read(FILES / file)
    assert (stock.years[-1], list(stock.fleets), stock.warnings) == (2011, ["trawl", "seine"], ())
    columns = ["ssb", "catch", "fbar"]
    np.testing.assert_allclose(stock.summary()[columns], EXPECTED.loc[:2011, columns])
    pairs = as_pairs(stock)
    assert (pairs.ssb_cv[0], pairs.recruitment_cv[0]) == (0.1, 0.2)


def test_replicates_have_the_covariance_of_the_last_year_with_catch():
    drawn = read(FILES / "fit.rds").replicates
    np.testing.assert_allclose(
        drawn.n.median("replicate"), EXPECTED.filter(like="n.").loc[2011], 1e-4
    )
    log_n, log_f = np.log(drawn.n.sel(age=2)), np.log(drawn.f.sel(age=3))
    np.testing.assert_allclose(np.cov(log_n, log_f), [[0.01, -0.005], [-0.005, 0.01]], atol=1.5e-3)
    assert drawn.identical(read(FILES / "fit.rds").replicates)
    assert read(FILES / "fit.rds", years="2001-2009").replicates is None


def test_a_data_frame_is_a_table_like_any_other():
    stocks = read_all(FILES / "pairs.Rda")
    assert [pairs.name for pairs in stocks.values()] == ["Ölfusá", "Laxá"]
    np.testing.assert_allclose(stocks["Ölfusá"].ssb, EXPECTED.ssb.loc[2002:2006])


def test_an_flstock_by_season_and_area_or_by_fleet():
    seasonal, fleets = read_all(FILES / "flstocks.rds").values()
    expected = pd.read_csv(FILES / "expected_seasonal.csv", index_col="year")
    np.testing.assert_allclose(seasonal.summary()[expected.columns], expected)
    assert seasonal.data.m[0].values == pytest.approx([0.25, 0.3, 0.2, 0.2])  # recruits come late
    assert any("2 seasons and 2 areas were combined" in note for note in seasonal.notes)
    assert list(fleets.fleets) == ["trawl", "seine"]
    np.testing.assert_allclose(fleets.summary().catch, EXPECTED.catch)


def test_a_fit_that_failed_is_refused_unless_the_user_insists(write):
    saved = gzip.decompress((FILES / "fit.rds").read_bytes())
    true, then = struct.pack(">3i", 10, 1, 1), struct.pack(">3i", 0x20E, 64, 0)[:8]
    assert saved.count(true + then) == 1
    path = write(saved.replace(true + then, struct.pack(">3i", 10, 1, 0) + then), "failed.rds")
    with pytest.raises(InputError, match=r"did not converge: its Hessian.*allow_unconverged"):
        read(path)
    assert describe(path)["can"] == []
    assert "did not converge" in read(path, allow_unconverged=True).warnings[0]


def test_nesting_is_limited_after_unpacking(write):
    start = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)
    deep = gzip.compress(start + struct.pack(">2i", 19, 1) * 100_000)
    for content in (deep, gzip.compress(b"list(" * 100_000)):
        with pytest.raises(InputError, match="levels of nesting"):
            read(write(content, "deep.rds"))


def test_dput_text_is_parsed_and_never_run(write, tmp_path):
    text = 'x <- structure(list(a = c(1.5e+003, -1.#IND, NA), "b c" = structure(1:6, .Dim = 2:3)))'
    value = r_text.parse(text, "x")
    np.testing.assert_array_equal(value["a"].numbers, [1500, np.nan, np.nan])
    assert value["b c"].numbers.tolist() == [[1, 3, 5], [2, 4, 6]]
    with pytest.raises(InputError, match=r"line 2 has 'file\.create', which is not plain data"):
        read(write('list(a = 1,\nb = file.create("made"))', "run.rdat"))
    with pytest.raises(InputError, match="numbers, which is the limit"):
        read(write("list(a = 1:1e12)", "long.rdat"))
