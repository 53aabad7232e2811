"""Long tables and biology tables become stocks and biology, or are refused by year and age."""

import json

import numpy as np
import pandas as pd
import pytest

from yearclass.foundation.errors import InputError
from yearclass.stocks.biology import Biology
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.plausibility import beside_ssb
from yearclass.stocks.reading.sources import describe, read, read_all, read_biology

STOCKS = ("codCS", "codIceland", "codNS", "codWB", "hadIceland", "ple4", "saiNS", "solKA")
BIOLOGY = pd.DataFrame(
    {
        "age": [1, 2, 3],
        "selectivity": [0.2, 1.5, 3.0],
        "m": 0.2,
        "maturity": [0, 0.5, 1],
        "stock_weight": [1, 2, 3.0],
        "catch_weight": [1.5, 2.5, 3.5],
    }
)


def changed(table, year, age, **values):
    table = table.copy()
    for name, value in values.items():
        table.loc[(table.year == year) & (table.age == age), name] = value
    return table


@pytest.mark.parametrize("name", STOCKS)
def test_real_stocks_match_flr(shared, name):
    folder = shared / "stocks" / name
    about = json.loads((folder / "about.json").read_text())
    stock = read(folder / "at_age.csv", fbar_ages=about["fbar_ages"])
    assert stock.plus_group == (about["plus_group"] is not None)
    assert stock.warnings == ()
    columns = ["ssb", "recruitment", "fbar"]
    theirs = pd.read_csv(folder / "summary.csv", index_col="year")[columns]
    np.testing.assert_allclose(stock.summary()[columns], theirs, rtol=1e-12)
    flbrp = json.loads((folder / "reference.json").read_text())["flbrp"]["at_age"]
    ours = stock.biology().arrays()
    ours["landings_sel"] = ours["selectivity"] * ours["landed_fraction"]
    ours["discards_sel"] = ours["selectivity"] - ours["landings_sel"]
    for quantity in flbrp.keys() - {"age"}:
        np.testing.assert_allclose(ours[quantity], flbrp[quantity], rtol=1e-12, atol=1e-12)


def test_row_order_and_flr_names_do_not_matter(long):
    names = {"n": "stock.n", "f": "harvest", "maturity": "Mat", "stock_weight": "stock.wt (kg)"}
    assert read(long.sample(frac=1, random_state=1).rename(columns=names)).data.equals(
        read(long).data
    )


def test_the_plus_group_is_inferred_marked_or_given(long):
    assert "is a plus group, as the numbers at age show" in " ".join(read(long).notes)
    assert not read(long[long.age < 4]).plus_group
    overruled = read(long, plus_group=False, fbar_ages="2-3")
    assert not overruled.plus_group
    assert "suggest otherwise" in overruled.warnings[0]
    marked = long[long.age < 4].assign(age=lambda x: x.age.astype(str).replace("3", "3+"))
    assert read(marked).plus_group


def test_fbar_ages_are_chosen_by_the_stated_rule_with_a_warning(long):
    stock = read(long)
    assert stock.fbar_ages == (2, 3)
    assert "No Fbar ages were given, so 2–3" in stock.warnings[0]
    with pytest.raises(InputError, match="2–9 are not within"):
        read(long, fbar_ages="2–9")


@pytest.mark.parametrize(
    ("year", "age", "values", "message"),
    [
        (2003, 4, {"stock_weight": np.nan}, "stock_weight is missing at year 2003, age 4"),
        (2007, 4, {"m": np.nan}, 'm is missing at year 2007, age 4.*years = "2000-2006"'),
        (2005, 2, {"catch_weight": np.nan}, "catch_weight is missing at year 2005, age 2"),
        (2001, 2, {"maturity": 50}, "maturity is 50 at year 2001, age 2.*percent"),
        (2002, 1, {"n": -5}, "n is -5 at year 2002, age 1"),
        (2002, 3, {"f": 45}, "f is 45 at year 2002, age 3"),
    ],
)
def test_impossible_values_are_refused_by_file_year_and_age(
    write, long, year, age, values, message
):
    with pytest.raises(InputError, match=r"data\.csv: " + message):
        read(write(changed(long, year, age, **values)))


def test_absent_and_repeated_rows_are_refused(long):
    with pytest.raises(InputError, match="n is missing at year 2007, age 4"):
        read(long[:-1])
    with pytest.raises(InputError, match="year 2002 is followed by 2004"):
        read(long[long.year != 2003])
    with pytest.raises(InputError, match="age 1 is followed by 3"):
        read(long[long.age != 2])
    with pytest.raises(InputError, match="year 2000, age 2 is on both"):
        read(pd.concat([long, long[1:2]]))


def test_a_last_year_without_f_is_left_out_and_said(long):
    stock = read(long.assign(f=long.f.where(long.year < 2007)))
    assert stock.years[-1] == 2006
    assert "Left out for lack of f: 2007." in stock.notes
    assert read(changed(long, 2007, 4, m=np.nan), years="1990-2006").years[-1] == 2006


@pytest.mark.parametrize("given", [("catch_n", "landings_n"), ("catch_n", "discards_n"), None])
def test_any_two_catch_numbers_give_the_landed_fraction(long, given):
    numbers = {"catch_n": 80.0, "landings_n": 60.0, "discards_n": 20.0}
    columns = {name: numbers[name] for name in given or ("landings_n", "discards_n")}
    biology = read(long.assign(**columns, landings_weight=3, discards_weight=1)).biology()
    assert biology.landed_fraction.tolist() == [0.75] * 4
    assert (biology.landings_weight[0], biology.discards_weight[0]) == (3, 1)


def test_an_empty_weight_where_nothing_is_discarded_does_not_lower_the_mean(long):
    table = long.assign(landed_fraction=0.5, landings_weight=3.0, discards_weight=1.5)
    stock = read(changed(table, 2007, 4, landed_fraction=1, discards_weight=np.nan))
    assert stock.biology().discards_weight[-1] == 1.5
    with pytest.raises(InputError, match="catch_weight is -2 at year 2003"):  # though unused
        read(changed(table, 2003, 1, catch_weight=-2))


def test_more_landings_than_catch_is_refused(long):
    table = changed(long.assign(catch_n=80.0, landings_n=60.0), 2004, 2, landings_n=120)
    with pytest.raises(InputError, match=r"year 2004, age 2\. Check landings_n and catch_n"):
        read(table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign(m=20), "m is 20"),
        (lambda x: x.assign(maturity=x.maturity / 100), "maturity is never above 0.01"),
        (lambda x: x.assign(stock_weight=x.stock_weight * 1000), "probably in grams"),
        (lambda x: x.assign(catch_weight=x.catch_weight * 1000), "same units"),
        (lambda x: x.assign(n=x.n * np.where(x.year > 2004, 1000, 1)), "in 2004 to .* in 2005"),
        (lambda x: changed(x, 2003, 2, stock_weight=900), "stock_weight at age 2 goes from 0.9"),
        (lambda x: changed(x, 2006, 4, maturity=0), "0 at age 4 in 2006"),
        (lambda x: x.assign(stock_weight=x.stock_weight * (x.age < 4)), "0 at age 4 in 2007"),
        (lambda x: x.assign(f_befor_spawning=0.5), "If it is f_before_spawning"),
        (lambda x: x.assign(discards_weight=0.5), "no landed_fraction"),
        (lambda x: x.assign(catch_n=90, landings_n=50, discards_n=10), "do not add up"),
        (lambda x: x.drop(columns="catch_weight"), "stock_weight was used"),
    ],
)
def test_likely_mistakes_are_warned_of(long, change, message):
    assert read(long, fbar_ages=2).warnings == ()
    assert pd.Series(read(change(long), fbar_ages=2).warnings).str.contains(message).any()


def test_a_blim_in_other_units_is_warned_of():
    ssb = [40_000, 100_000, 900_000]
    assert not any(list(beside_ssb("Blim", blim, ssb)) for blim in (20_000, 1_500_000))
    assert all("same units" in next(beside_ssb("Blim", blim, ssb)) for blim in (106, 106e6))


def test_a_stock_without_m_gives_pairs_until_m_is_supplied(write, long):
    whole, lacking = read(long), long.drop(columns="m")
    pairs = read(lacking)
    assert isinstance(pairs, Pairs)
    np.testing.assert_allclose(pairs.ssb, whole.pairs().ssb)
    assert "lacks m" in pairs.warnings[0]
    assert describe(lacking)["missing"] == {"m": "supply = {m = 0.2}"}
    wide = long.pivot(index="year", columns="age", values="m")
    files = [write(wide.reset_index()), write(wide.T.reset_index(), "turned.csv")]
    files += [write(long[["year", "age", "m"]], "long.csv"), write(long[["age", "m"]][:4], "a.csv")]
    for m in (0.2, [0.2] * 4, *files):
        assert read(lacking, supply={"m": m}).data.equals(whole.data)
    with pytest.raises(InputError, match="3 values, but the ages are 1–4"):
        read(lacking, supply={"m": [0.2] * 3})
    with pytest.raises(InputError, match="lacks m"):  # SSB now depends on it
        read(lacking.assign(m_before_spawning=0.25))


def test_a_stock_without_numbers_gives_biology(long):
    biology = read(long.drop(columns="n"), fbar_ages="2-3")
    np.testing.assert_allclose(biology.selectivity, np.array([0.1, 0.4, 0.5, 0.5]) / 0.45)
    assert "lacks n" in biology.warnings[0]


def test_a_biology_table_is_used_as_given(write):
    biology = read(write(BIOLOGY))
    assert isinstance(biology, Biology)
    assert biology.selectivity.tolist() == [0.2, 1.5, 3.0]
    assert biology.landings_weight.tolist() == [1.5, 2.5, 3.5]
    assert biology.plus_group and np.all(biology.landed_fraction == 1)
    assert not read_biology(BIOLOGY, plus_group=False).plus_group
    assert read(BIOLOGY.assign(maturity=["0%", "50%", "100%"])).maturity.tolist() == [0, 0.5, 1]
    with pytest.raises(InputError, match="lacks selectivity"):
        read_biology(BIOLOGY.drop(columns="selectivity"))
    with pytest.raises(InputError, match="m is missing at age 3"):
        read_biology(BIOLOGY.assign(m=[0.2, 0.2, None]))


def test_biology_with_discards_reads_back_from_its_own_table():
    weights = {"landings_weight": [2, 3, 4], "discards_weight": [1, 1, None]}
    table = BIOLOGY.drop(columns="catch_weight").assign(**weights, landed_fraction=[0.1, 0.8, 1])
    biology = read_biology(table.assign(f_before_spawning=0.3))
    assert biology.landed_fraction.tolist() == [0.1, 0.8, 1]
    assert biology.discards_weight.tolist() == [1, 1, 0]
    pd.testing.assert_frame_equal(read(biology.to_frame()).to_frame(), biology.to_frame())


def test_one_broken_stock_in_a_long_table_leaves_the_others(long):
    parts = {"../cod": long, "CON": long, "had": changed(long, 2003, 2, n=-1)}
    table = pd.concat(part.assign(stock=name) for name, part in parts.items())
    stocks = read_all(table)
    assert list(stocks) == ["cod", "CON_", "had"]
    assert stocks["cod"].data.equals(read(long).data)
    assert "stock had: n is -1 at year 2003, age 2" in str(stocks["had"])
    assert read(table, stock="../cod").name == "../cod"
    with pytest.raises(InputError, match="holds 3 stocks"):
        read(table)
