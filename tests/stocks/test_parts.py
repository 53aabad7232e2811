"""Sexes, fleets and replicates: against plain sums over the rows that they came from."""

from dataclasses import replace

import herring
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.foundation.errors import InputError
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import as_pairs, read
from yearclass.stocks.stock import Stock


def catch_by(rows, by):
    """Baranov's catch in weight, for rows with a partial F."""
    z = rows.groupby([c for c in ("year", "age", "sex") if c in rows]).f.transform("sum") + rows.m
    catch = rows.n * rows.f / z * (1 - np.exp(-z)) * rows.catch_weight
    return catch.groupby([rows[name] for name in by]).sum()


def fleet_catch(stock, fleet):
    data, own = stock.data, stock.fleets[fleet]
    z = data.f + data.m
    return (data.n * own.f / z * (1 - np.exp(-z)) * own.catch_weight).sum("age")


def reopened(data):
    saved = bytes(data.to_dataset().to_netcdf(engine="netcdf4"))
    return type(data).from_dataset(xr.load_dataset(saved, engine="netcdf4"))


@pytest.fixture
def both(long):
    """Two sexes and two fleets, which differ in all that they may."""
    males = long.assign(sex="M", n=0.7 * long.n, m=0.35, maturity=0.0, f=1.6 * long.f)
    fish = pd.concat([long.assign(sex="F"), males.assign(catch_weight=0.8 * long.catch_weight)])
    nets = fish.assign(fleet="net", f=0.05 * fish.age, catch_weight=1.3 * fish.catch_weight)
    return pd.concat([fish.assign(fleet="trawl"), nets], ignore_index=True)


@pytest.mark.parametrize(("file", "fleets"), [("long", "trawl net"), ("wide", "main bycatch")])
def test_two_fleets_sum_to_the_saithe(shared, file, fleets):
    stock = read(shared / "faults" / "two-fleets" / f"{file}.csv", fbar_ages="3-6")
    assert list(stock.fleets) == fleets.split() and not stock.sexes
    theirs = pd.read_csv(shared / "stocks" / "saiNS" / "summary.csv", index_col="year")
    columns = ["ssb", "fbar"]
    np.testing.assert_allclose(stock.summary()[columns], theirs.loc[2002:, columns], 1e-10)
    np.testing.assert_allclose(stock.fleets[fleets.split()[0]].f, 0.7 * stock.data.f)


def test_two_sexes_keep_their_own_rates(shared):
    path = shared / "faults" / "two-sexes" / "stock.csv"
    stock, rows = read(path, fbar_ages="3-6"), pd.read_csv(path)
    for sex, label in {"female": "F", "male": "M"}.items():
        for name in ("n", "f", "m", "maturity"):
            ours = stock.sexes[sex].data[name].values.ravel()
            np.testing.assert_allclose(ours, rows[rows.sex == label][name])
    ssb = (rows.n * rows.maturity * rows.stock_weight).groupby(rows.year).sum()
    np.testing.assert_allclose(stock.summary().ssb, ssb)
    np.testing.assert_allclose(stock.summary().catch, catch_by(rows, ["year"]))


def test_the_herring_fleets_take_the_working_groups_catches(shared):
    stock = read(herring.long_table(shared), fbar_ages="2-6")
    assert stock.years[-1] == 2021
    path = shared / "advice" / "her.27.3a47d-2021-fleets" / "NSAS_stf_2021.csv"
    theirs = pd.read_csv(path, index_col=0).loc["intermediate year"]
    for fleet in "ABCD":
        assert fleet_catch(stock, fleet)[-1] == pytest.approx(theirs[f"Catch {fleet}"], rel=1e-5)
    last = stock.summary().iloc[-1]
    assert [last.ssb, last.fbar] == pytest.approx([theirs["SSB"], theirs["Fbar 2-6"]], rel=1e-5)


@pytest.mark.parametrize("shrinks", [False, True])
def test_catch_by_sex_and_fleet_survives_cutting_collapsing_and_saving(both, shrinks):
    if shrinks:  # from 2004 the plus group is 3
        late = both.year >= 2004
        both.loc[late & (both.age == 3), "n"] += both.n[late & (both.age == 4)].to_numpy()
        both = both[~late | (both.age < 4)]
    stock = reopened(read(both, years="2001-2006"))
    assert stock.ages[-1] == 4 - shrinks
    rows = both[both.year.between(2001, 2006)]
    for fleet in ("trawl", "net"):
        expected = catch_by(rows, ["fleet", "sex", "year"])[fleet]
        np.testing.assert_allclose(fleet_catch(stock, fleet), expected["F"] + expected["M"])
        np.testing.assert_allclose(fleet_catch(stock.sexes["male"], fleet), expected["M"])
    sums = sum(sex.summary()[["ssb", "catch"]] for sex in stock.sexes.values())
    np.testing.assert_allclose(stock.summary()[["ssb", "catch"]], sums)


def test_parts_follow_fewer_years_and_refuse_other_changes(both):
    stock = read(both)
    last = stock.data[["n", "f"]].isel(year=-1).expand_dims(replicate=3)
    errors = pd.DataFrame({"ssb_cv": 0.1, "recruitment_cv": np.arange(8) / 10}, stock.years)
    stock = reopened(replace(stock, replicates=last, reported=errors, assumed_recruits=(2007,)))
    assert stock.replicates.n.shape == (3, 4)
    for pairs in (stock.pairs(), as_pairs(stock)):
        assert pairs.year[-1] == 2005
        assert pairs.recruitment_cv == pytest.approx(np.arange(1, 7) / 10)
    cut = replace(stock, data=stock.data.sel(year=slice(2000, 2003)), fbar_ages=(1, 2))
    assert cut.replicates is None and cut.sexes["male"].fbar_ages == (1, 2)
    assert cut.sexes["male"].fleets["net"].f.shape == (4, 4)
    with pytest.raises(InputError, match="f of its fleets does not sum"):
        replace(stock, data=stock.data.assign(f=2 * stock.data.f))


def test_a_plain_stock_is_saved_as_the_first_release_saved_it(long):
    dataset = read(long).to_dataset()
    assert set(dataset.dims) == {"year", "age"} and "own" not in dataset.attrs
    assert not Stock.from_dataset(dataset).fleets


def test_ages_of_return_are_saved():
    pairs = Pairs(year=[1, 2], ssb=[3, 4], recruitment=[5, 6], return_ages={5: 0.75, 4: 0.25})
    assert as_pairs(reopened(pairs), years="1-1").return_ages == {4: 0.25, 5: 0.75}
    with pytest.raises(InputError, match="sum to 1"):
        replace(pairs, return_ages={4: 0.5})


def test_a_column_of_f_is_a_total_a_fleet_or_no_f_at_all(long):
    expected = read(long).data.f
    halves = {"f_a": 0.25 * long.f, "F b": 0.75 * long.f, "catch_weight_a": 7.0}
    for table in (long, long.drop(columns="f"), long.rename(columns={"f": "f_total"})):
        stock = read(table.assign(**halves))
        np.testing.assert_allclose(stock.data.f, expected)
        assert [float(x.catch_weight[0, 0]) for x in stock.fleets.values()] == [7, 0.2]
    assert not read(long.assign(f_se=0.1, f_low=0.01, f_msy=0.3, f_95=1.0)).fleets
    extra = long.assign(f_bycatch=0.1)
    assert "already the total" in read(extra).warnings[0]
    np.testing.assert_allclose(read(extra, columns={"f": "f"}).data.f, expected)
    with pytest.raises(InputError, match="does not sum to the total"):
        read(long.rename(columns={"f": "f_total"}).assign(f_a=0.01))


def test_fleets_that_come_and_go_or_disagree(long):
    trawl, net = long.assign(fleet="trawl"), long.assign(fleet="net", f=0.1, n=np.nan)
    total = long.assign(fleet="All", f=long.f + 0.1)
    stock = read(pd.concat([net[net.year > 2003], trawl, total]))
    assert stock.fleets["net"].f.sel(age=1).values.tolist() == [0] * 4 + [0.1] * 4
    assert "net has no rows at age 1–4 in 2000–2003" in stock.warnings[0]
    with pytest.raises(InputError, match="n at year 2000, age 1 is 1000 for the fleet trawl"):
        read(pd.concat([trawl, net.assign(n=5.0)]))
    with pytest.raises(InputError, match="fleet net: f is missing at year 2003, age 1"):
        read(pd.concat([trawl, net.assign(f=net.f.mask(net.year == 2003))]))
    assert "same f" in read(pd.concat([trawl, trawl.assign(fleet="net")])).warnings[0]
