"""What an assessment knows of the years after its last catch: numbers, weights, maturity and M."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import MISSING_CODES, Floats, Ints, listed
from yearclass.stocks.formats.parsed import AtAge, Parsed
from yearclass.stocks.options import Span
from yearclass.stocks.reading.agreement import in_words
from yearclass.stocks.stock import Stock

OF_THE_FISH = ("n", "m", "maturity", "stock_weight", "m_before_spawning")
OF_THE_CATCH = ("landings_weight", "discards_weight")
_SHARES = ("maturity", "m_before_spawning")
_FARTHEST = 2.0  # a table that changes by a larger factor in a year is in other units


def of(
    parsed: Parsed,
    past: merging.Tables,
    years: Ints,
    ages: Ints,
    wanted: Span | None,
    sex: str = "",
) -> xr.Dataset | None:
    """The tables of one sex, or of all, after `years`; unless the user ended those earlier."""
    if parsed.last_catch_year is not None:
        if parsed.last_catch_year != years[-1]:
            return None
    elif wanted and wanted[1] <= years[-1]:
        return None
    if parsed.sexes and not sex:
        return None
    with parsed.unless_damaged("The coming years"):
        return _tables(parsed, past, years, ages, sex)
    return None


def _tables(
    parsed: Parsed, past: merging.Tables, years: Ints, ages: Ints, sex: str
) -> xr.Dataset | None:
    fleets = parsed.fleets or [""]
    given = {**parsed.part(sex, fleets[0]).tables, **parsed.coming.get((sex, ""), {})}
    tables = {name: _known(name, given.get(name), past, years, ages) for name in OF_THE_FISH}
    for name in OF_THE_CATCH:
        by_fleet = (parsed.coming.get((sex, fleet), {}).get(name) for fleet in fleets)
        each = [_known(name, table, past, years, ages) for table in by_fleet]
        tables[name] = xr.concat(each, "fleet", join="outer") if parsed.fleets else each[0]
    coming = xr.merge([x.rename(n) for n, x in tables.items() if x.notnull().any()], join="outer")
    if not coming:
        return None
    return coming.reindex(year=np.arange(years[-1] + 1, int(coming.year.max()) + 1))


def _known(
    name: str, table: AtAge | None, past: Mapping[str, Floats], years: Ints, ages: Ints
) -> xr.DataArray:
    """By (year, age), with NaN for whatever stands where a file has no value."""
    by_year = pd.DataFrame(table if isinstance(table, pd.DataFrame) else None)
    later = by_year[by_year.index > years[-1]].reindex(columns=ages).astype(float)
    later = later.mask(later.isin(MISSING_CODES) | (later < 0) | np.isinf(later))
    last = {n: x[-1] for n, x in past.items()}
    if name in _SHARES:
        later = later.where(later <= 1)[later.any(axis=1) | (not last[name].any())]
    elif name == "n":  # later years' depend on the catch; the recruits' may be unknown
        later = later[later.index == years[-1] + 1].mask(lambda x: (x == 0) & (ages == ages[0]))
        later = later[later.iloc[:, 1:].notna().all(axis=1) & (len(ages) > 1)]
        later = _near(later, np.append(np.nan, merging.at_age(population.SURVIVORS, last)[:-1]))
    else:
        later = later.where(later > 0)
        later = later if name in OF_THE_CATCH else _near(later, last[name])
    later = later.dropna(how="all")
    return xr.DataArray(later.to_numpy(), {"year": later.index.to_numpy(np.int64), "age": ages})


def _near(later: pd.DataFrame, expected: Floats) -> pd.DataFrame:
    ratio = (later / np.where(expected > 0, expected, np.nan)).dropna(how="all").median(axis=1)
    return later.loc[ratio.index[ratio.between(1 / _FARTHEST, _FARTHEST)]]


def note(stock: Stock) -> list[str]:
    """What was kept."""
    reach: dict[str, list[str]] = {}
    for name, table in (next(iter(stock.sexes.values()), stock).coming or {}).items():
        reach.setdefault(listed(table.dropna("year", how="all").year.values), []).append(str(name))
    spans = "; ".join(f"{in_words(names)} for {years}" for years, names in reach.items())
    return [f"Of the coming years, the source gives {spans}. Projections use these."] * bool(spans)
