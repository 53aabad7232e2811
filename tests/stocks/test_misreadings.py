"""Inputs that were once misread or refused, against their right values."""

import struct

import numpy as np
import pandas as pd
import pytest

from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.files import r_binary, r_text
from yearclass.stocks.reading.retrospective import mohns_rho
from yearclass.stocks.reading.sources import as_pairs, describe, read

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def faults(shared):
    return shared / "faults"


def codes(data):
    return {x.code for x in data.warnings}


def test_a_retrospectives_years_may_stand_anywhere(faults):
    path = faults / "misread" / "retro.csv"
    assert mohns_rho(path) == pytest.approx(0.1, abs=5e-4)
    table = pd.read_csv(path)
    unnamed = table.rename(columns={"Yr": "when"}).assign(row=np.arange(len(table)) + 1)
    long = table.melt("Yr", var_name="peel", value_name="SpawnBio").dropna()
    assert mohns_rho(unnamed) == mohns_rho(long) == pytest.approx(mohns_rho(path))
    with pytest.raises(InputError, match="no column holds the years"):
        mohns_rho(table.drop(columns="Yr"))


def test_r_classes_that_change_what_the_bytes_mean(faults):
    assert read(faults / "misread" / "integer64.rds").recruitment[0] == 36_205_118_744

    def text(x):
        return struct.pack(">2i", 9, len(x)) + x

    saved = b"X\n" + struct.pack(">5i3q", 2, 0, 0, 0x20E, 3, 7, -999, -(2**63))
    saved += struct.pack(">2i", 0x402, 1) + text(b"class") + struct.pack(">2i", 16, 1)
    saved += text(b"integer64") + struct.pack(">i", 254)
    np.testing.assert_equal(r_binary.parse(saved, "").numbers, [7, -999, np.nan])
    for written, dates in {
        'structure(c(7305, NA), class = "Date")': ["1990-01-01", ""],
        'structure(631148400, class = c("POSIXct", "POSIXt"), tzone = "CET")': ["1990-01-01"],
        'structure(631148400, class = c("POSIXct", "POSIXt"), tzone = "UTC")': ["1989-12-31"],
    }.items():
        assert r_text.parse(f"structure(list(x = {written}))", "")["x"].strings == dates


def test_equal_areas_are_not_fleets(faults):
    stock = read(faults / "misread" / "areas.rds")
    last = stock.summary().loc[2019]
    assert [last.ssb, last.fbar] == pytest.approx([170_980, 0.279], rel=1e-3) and not stock.fleets


def test_an_age_with_no_returns_in_any_year_is_warned_of(faults):
    table = pd.read_csv(faults / "misread" / "brood-empty-age.csv")
    (warning,) = read(table).warnings
    assert warning.code == "empty-age" and "at age 5" in warning
    assert codes(read(table.assign(recruits=(table.r3 + table.r4) / 0.7))) == {"empty-age"}
    assert not read(table.assign(recruits=table.r3 + table.r4)).warnings
    assert not read(table.assign(r5=0)).warnings


@pytest.mark.parametrize("whole", [1, 100])
def test_returns_by_age_may_be_shares(faults, whole):
    table = pd.read_csv(faults / "refused" / "brood-age-shares.csv")
    table[table.filter(like="RecAge").columns] *= whole
    pairs = read(table)
    # These are means over all rows, while the reader leaves out four broods that lack an age.
    assert pairs.return_ages == pytest.approx({3: 0.01, 4: 0.02, 5: 0.57, 6: 0.4}, abs=0.01)
    assert pairs.to_frame().values[0, :3] == pytest.approx([1960, 7850.563844, 24596.74771])


@pytest.mark.parametrize("file", ["slots.csv", "modelframe.csv"])
def test_an_flstock_as_a_data_frame(faults, file):
    stock = read(faults / "refused" / file)
    assert stock.summary().ssb[2011] == pytest.approx(21_427.9, abs=0.05)


def test_an_flstocks_data_frame_keeps_its_sexes_and_refuses_harvest_rates(faults):
    table = pd.read_csv(faults / "refused" / "slots.csv").query("year > 2005")
    total = table[:1].assign(slot="catch", age="all")
    males = table.assign(unit="M", data=table.data * (table.slot != "mat"))
    males.iloc[-1, list(males).index("unit")] = "m"
    stock = read(pd.concat([total, table.assign(unit="F"), males]))
    assert list(stock.sexes) == ["female", "male"]
    assert stock.summary().loc[2011, ["ssb", "recruitment"]].tolist() == pytest.approx(
        [21_427.9, 2 * 585], abs=0.05
    )
    with pytest.raises(InputError, match="harvest slot is in 'hr'"):
        read(table.assign(units="hr"))
    with pytest.raises(InputError, match="is on both line"):
        read(pd.concat([table, table[:1]]))


def test_an_flstocks_areas_stay_apart_unless_fish_move(long):
    north = long.assign(unit="unique", season="all", area="north", iter=1)
    reserve = north.assign(area="reserve", f=0.0, n=1000 * np.exp(-0.2 * (long.age - 1)))
    reserve["n"] /= np.where(reserve.age == 4, 1 - np.exp(-0.2), 1)
    stock = read(pd.concat([north, reserve]), fbar_ages="2-3")
    assert list(stock.sexes) == ["area north", "area reserve"] and not stock.warnings
    np.testing.assert_allclose(stock.sexes["area north"].data.f.values.ravel(), long.f)
    moved = 0.2 * reserve.n * (long.age == 3)
    both = [north.assign(n=north.n + moved), reserve.assign(n=reserve.n - moved)]
    stock = read(pd.concat(both), fbar_ages="2-3")
    assert not stock.sexes and "areas-combined" in codes(stock)


def test_taf_tables_by_sex(faults):
    stock = read(faults / "refused" / "taf-by-sex")
    assert len(stock.sexes) == 2 and "fecundity-assumed" in codes(stock)
    last = stock.summary().loc[2023]
    assert [last.ssb, last.recruitment] == pytest.approx([47.8479, 45.1026], rel=1e-5)
    # The catch is weighed as the fish are at the start of the year, and not by their young.
    assert stock.sexes["1"].data.landings_weight.sel(year=2023, age=7) == 32.2215


def test_a_sam_smoother_that_never_ran(faults):
    stock = read(faults / "sam-empty-smoother")
    assert stock.summary().ssb[2023] == pytest.approx(4221.06, abs=0.005)


def test_catch_numbers_are_checked(faults, long):
    path = faults / "pope-catch" / "anchovy.csv"
    facts = describe(path, fbar_ages="0-2")
    ((row,), (warning,)) = facts["comparison"], facts["warnings"]
    assert [row["ours"], row["theirs"]] == pytest.approx([2680, 2282], abs=0.5)
    assert warning.code == "catch-differs" and "Pope" in warning
    assert not as_pairs(read(path, fbar_ages="0-2")).warnings
    z = long.f + long.m
    baranov = long.n * long.f / z * (1 - np.exp(-z))
    for column, times, warned in [("catch_n", 1, 0), ("catch_n", 1.1, 0), ("landings_n", 1e3, 1)]:
        stock = read(long.assign(**{column: baranov * times}), fbar_ages="2-3")
        assert len(stock.warnings) == warned
        np.testing.assert_allclose(stock.reported.catch, stock.summary().catch * times)


def test_a_long_tables_other_columns_are_checked(long):
    def doubts(**columns):
        return codes(read(long.assign(**columns), fbar_ages="2-3"))

    ssb = long.n * long.maturity * long.stock_weight
    by_year = ssb.groupby(long.year).transform("sum")
    assert not doubts(SSB=ssb, Z=long.f + long.m, Fbar=0.45) | doubts(ssb=by_year)
    for wrong in ({"ssb": ssb / 2}, {"ssb": by_year / 2}, {"z": long.f}, {"fbar": 0.3}):
        assert doubts(**wrong) == {"differs-from-source"}
    assert "numbers-do-not-follow" in doubts(f=long.f / 12)


def test_a_saved_r4ss_list_is_named_for_what_it_is(write):
    def frame(columns):
        return f'structure(list({columns}), class = "data.frame")'

    recruit = frame("Yr = 2001:2003, SpawnBio = c(5, 6, 7), pred_recr = c(1, 3, 2)")
    series = frame("Yr = 2001:2003, SpawnBio = c(5, 6, 7)")
    path = write(
        f"structure(list(derived_quants = {frame('Value = 1')}, timeseries = {series}, "
        f"recruit = {recruit}))",
        "replist.rdat",
    )
    with pytest.raises(InputError, match=r"r4ss's SS_output.*Report\.sso"):
        read(path)
    pairs = read(path, stock="recruit", columns={"recruitment": "pred_recr"})
    assert pairs.recruitment.tolist() == [1, 3, 2]
