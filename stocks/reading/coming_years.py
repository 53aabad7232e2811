"""What an assessment knows of the years after its last catch: numbers, weights, maturity and M."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.cautions import doubt
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import Ints, check_values, listed
from yearclass.stocks.formats.found import Found
from yearclass.stocks.reading.agreement import in_words
from yearclass.stocks.stock import MEAN_YEARS, Stock

_MATTERS = 0.05  # a change in SSB, as a share


def of(found: Found, years: Ints, ages: Ints) -> xr.Dataset | None:
    """The tables after `years`, unless the user ended those before the source's last catch."""
    if found.last_catch_year not in (None, years[-1]):
        return None
    tables = {}
    with found.unless_damaged("The coming years"):
        for name, table in found.coming.items():
            later = table.loc[years[-1] + 1 :].reindex(columns=ages).dropna(how="all")
            if not later.empty:
                axes = {"year": later.index.to_numpy(), "age": ages}
                check_values(found.source, name, later.fillna(0).to_numpy(), axes)
                tables[name] = xr.DataArray(later.to_numpy(), axes)
    if not tables:
        return None
    last = max(int(x.year[-1]) for x in tables.values())
    span = np.arange(years[-1] + 1, last + 1)
    return xr.Dataset({name: x.reindex(year=span) for name, x in tables.items()})


def record(stock: Stock, found: Found) -> None:
    """Say what was kept, and warn where a projection's mean biology will be far from it."""
    if (coming := stock.coming) is None:
        return
    reach: dict[str, list[str]] = {}
    for name, table in coming.items():
        reach.setdefault(listed(table.dropna("year", how="all").year.values), []).append(str(name))
    spans = "; ".join(f"{in_words(names)} for {years}" for years, names in reach.items())
    found.notes.append(f"Of the coming years, the source gives {spans}.")
    change = _change_in_ssb(stock, coming)
    if (far := change[change.abs() > _MATTERS]).size:
        found.warnings.append(
            doubt(
                "coming-years-unused",
                f"The source's own weights and maturity for {listed(far.index)} would change SSB "
                f"by about {far.iloc[0]:+.0%} in {far.index[0]}. Projections use those of past "
                "years instead, unless you give these as data.biology_by_year.",
            )
        )


def _change_in_ssb(stock: Stock, coming: xr.Dataset) -> pd.Series:
    """By year: SSB with the known weights and maturity, over that with recent means, less 1.

    The year classes are carried forward at the recent F, which is near enough to weigh the ages.
    """
    usual = {str(name): x.values[-MEAN_YEARS:].mean(axis=0) for name, x in stock.data.items()}
    ageing = population.Ageing.of(len(stock.ages), stock.plus_group)
    n, change = stock.data.n.values[-1], {}
    for year in coming.year.values:
        alive = merging.at_age(population.SURVIVORS, usual | {"n": n})
        past = usual | {"n": population.aged("numpy", ageing, alive, usual["n"][0])}
        given = {str(name): x.values for name, x in coming.sel(year=year).items()}
        known = past | {name: np.where(np.isnan(x), past[name], x) for name, x in given.items()}
        n = known["n"]
        ssb, by_means = (merging.at_age(population.SSB, x).sum() for x in (known, past | {"n": n}))
        change[int(year)] = ssb / by_means - 1
    return pd.Series(change)
