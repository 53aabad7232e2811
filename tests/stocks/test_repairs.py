"""Blemishes that are mended with a note: moving plus groups, and values that stand for gaps."""

import numpy as np
import pandas as pd
import pytest

from yearclass.foundation.errors import InputError
from yearclass.projections.equilibrium.reference_points import reference_points
from yearclass.stocks.reading.sources import read


@pytest.fixture(scope="module")
def moves(shared):
    return shared / "faults" / "plus-group-moves"


def said(data, words):
    return any(words in text for text in (*data.notes, *data.warnings))


@pytest.mark.parametrize("name", ["shrunk_empty", "shrunk_nf_zero"])
def test_a_plus_group_that_shrank_gives_the_collapsed_stock(moves, name):
    stock, collapsed = (read(moves / f"{n}.csv", fbar_ages="3-6") for n in (name, "collapsed"))
    assert (stock.ages[-1], stock.plus_group, stock.warnings) == (9, True, ())
    assert said(stock, "10 in 1980–2001; 9 in 2002–2013")
    np.testing.assert_allclose(stock.data.to_dataarray(), collapsed.data.to_dataarray(), 1e-10)
    f = reference_points(stock.biology()).data.f.sel(point=["fmax", "f01", "spr40"])
    assert f.values.ravel() == pytest.approx([0.367, 0.168, 0.136], abs=5e-4)


def test_a_plus_group_that_grew_keeps_its_recent_ages(moves):
    stock, collapsed = (read(moves / f"{n}.csv") for n in ("grown_empty", "collapsed"))
    assert (stock.ages[-1], stock.plus_group) == (10, True)
    assert stock.data.n.sel(year=2013, age=10) == pytest.approx(7599.19269711293)
    columns = ["ssb", "catch", "recruitment"]
    np.testing.assert_allclose(stock.summary()[columns], collapsed.summary()[columns], 1e-10)


def test_a_moving_plus_group_may_be_marked_or_have_only_its_numbers_at_zero(moves):
    expected = read(moves / "shrunk_empty.csv").data.to_dataarray()
    table = pd.read_csv(moves / "shrunk_empty.csv").dropna()
    last = table.age == table.groupby("year").age.transform("max")
    marked = table.assign(age=table.age.astype(str) + np.where(last, "+", ""))
    zeros = pd.read_csv(moves / "shrunk_nf_zero.csv").replace({"f": {0: 0.3}})
    for variant in (marked, zeros):
        np.testing.assert_allclose(read(variant).data.to_dataarray(), expected, 1e-10)


def test_merged_ages_with_their_own_f_and_maturity_keep_ssb_and_catch(moves):
    table = pd.read_csv(moves / "shrunk_empty.csv").dropna().assign(m_before_spawning=0.4)
    table.loc[table.age == 10, ["f", "maturity"]] = 0.9, 0.7
    z = table.f + table.m
    ssb = table.n * np.exp(-0.4 * table.m) * table.maturity * table.stock_weight
    catch = table.n * table.f / z * (1 - np.exp(-z)) * table.catch_weight
    expected = pd.concat([ssb, catch], axis=1).groupby(table.year).sum()
    np.testing.assert_allclose(read(table).summary()[["ssb", "catch"]], expected, 1e-12)


def test_old_ages_that_are_merely_lost_or_rounded_away_are_no_plus_group(long):
    with pytest.raises(InputError, match="n is missing at year 2004, age 4"):
        read(long[(long.year < 2004) | (long.age < 4)])
    few = long.assign(n=(long.n / 150).round())
    few.loc[(few.age == 4) & (few.year > 2003), "n"] = 0
    assert read(few).ages[-1] == 4


def test_north_sea_cod_landed_with_no_weight_takes_its_catch_weight(shared):
    folder = shared / "stocks" / "codNS"
    stock = read(folder / "at_age.csv", fbar_ages="2-4")
    filled = stock.data.landings_weight.sel(age=7, year=[2004, 2005])
    assert filled.values == pytest.approx([9.509121, 10.232416])
    assert said(stock, "landings_weight is 0 at age 7 in 1963–2002, 2004–2005")
    table = pd.read_csv(folder / "at_age.csv")
    given = table.landings_weight.to_numpy()
    assert (stock.data.landings_weight.values.ravel() == given)[given > 0].all()


@pytest.mark.parametrize("name", ["stock_weight", "landings_weight", "discards_weight"])
def test_a_weight_of_zero_follows_the_nearest_years(long, name):
    growing = long.stock_weight * (long.year - 1990) / 10
    table = long.assign(landed_fraction=0.6, landings_weight=1.0, discards_weight=0.5)
    table[name] = growing
    stock = read(table.assign(**{name: growing.mask((long.year == 2005) & (long.age == 3), 0)}))
    np.testing.assert_allclose(stock.data.to_dataarray(), read(table).data.to_dataarray())
    assert said(stock, f"{name} is 0 at age 3 in 2005")


def test_a_weight_that_no_year_gives_takes_another_weight(long):
    stock = read(long.assign(catch_weight=long.catch_weight * (long.age < 4)))
    assert stock.data.landings_weight.sel(age=4).values.tolist() == [4.5] * 8
    assert said(stock, "catch_weight is 0 at age 4 in 2000–2007")


def test_a_zero_where_nothing_was_discarded_does_not_lower_the_mean(long):
    none = long.year == 2007
    table = long.assign(landed_fraction=np.where(none, 1, 0.5), discards_weight=1.5 * ~none)
    assert read(table).biology().discards_weight.tolist() == [1.5] * 4


def at(table, year, age):
    return (table.year == year) & (table.age == age)


@pytest.mark.parametrize(("name", "value"), [("maturity", 1.0008), ("f_before_spawning", 1.2)])
def test_a_proportion_just_above_one_keeps_its_ssb(long, name, value):
    table = long.assign(f_before_spawning=0.5)
    table.loc[at(table, 2002, 4), name] = value
    ssb = table.n * np.exp(-table.f * table.f_before_spawning) * table.maturity * table.stock_weight
    stock = read(table)
    np.testing.assert_allclose(stock.summary().ssb, ssb.groupby(table.year).sum(), 1e-12)
    assert stock.data[name].max() == 1 and said(stock, "at age 4 in 2002")


@pytest.mark.parametrize("gap", [np.nan, -1])
@pytest.mark.parametrize("name", ["landings_weight", "catch_n", "landings_n"])
def test_gaps_in_the_catch_are_filled_in_old_years_and_refused_in_the_last(long, name, gap):
    table = long.assign(landings_weight=2.0, discards_weight=1.0, catch_n=90.0, landings_n=60.0)
    stock = read(table.assign(**{name: table[name].mask(at(table, 2001, 2), gap)}))
    np.testing.assert_allclose(stock.data.to_dataarray(), read(table).data.to_dataarray())
    assert said(stock, "at age 2 in 2001")
    with pytest.raises(InputError, match=f"{name} is .* at year 2006, age 2"):
        read(table.assign(**{name: table[name].mask(at(table, 2006, 2), gap)}))


def test_a_missing_stock_weight_is_refused_only_where_ssb_needs_it(long):
    assert read(long.assign(stock_weight=long.stock_weight.mask(at(long, 2001, 1))))
    with pytest.raises(InputError, match="stock_weight is missing at year 2001, age 3"):
        read(long.assign(stock_weight=long.stock_weight.mask(at(long, 2001, 3))))


@pytest.mark.parametrize("code", [-1, 0])
def test_last_years_with_an_f_but_no_catch_are_a_forecast(long, code):
    table = long.assign(catch_n=np.where(long.year < 2006, 9, code))
    assert read(table).years[-1] == 2005
    assert (
        read(table.assign(catch_n=table.catch_n.clip(0), f=table.f * (table.year < 2006))).years[-1]
        == 2007
    )


def test_a_forecast_that_looks_complete_is_warned_of(long):
    growing = long.assign(stock_weight=long.stock_weight * (long.year - 1990) / 10)
    assert not said(read(growing), "forecast")
    held = long.assign(stock_weight=long.stock_weight * (long.year.clip(upper=2006) - 1990) / 10)
    assert said(read(held), 'years = "2000-2005"')


def test_no_hint_points_to_another_quantity(long):
    others = dict.fromkeys(("landings", "catch_t", "discards", "landings_weight_sd"), long.age)
    assert read(long.assign(**others), fbar_ages=2).warnings == ()
    with pytest.raises(InputError, match=r"maturity is 1\.2 .* Correct it"):
        read(long.assign(maturity=1.2))
