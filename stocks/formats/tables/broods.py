"""Salmon brood tables: spawners by brood year, and the fish of that brood that returned, by age."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import grave
from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import check_values, listed
from yearclass.stocks.formats.files.table import Table
from yearclass.stocks.formats.files.text import check_size
from yearclass.stocks.formats.names import key
from yearclass.stocks.formats.parsed import Parsed

_RARE = 0.01  # the share of a usual brood that may be unknown in a complete one
_WORD = r"(?:r|rec|recr|recruits?|ret|returns?)[\s._]*"
_FORMS = (
    # European ages count winters in fresh water and at sea. Spreadsheets may add a minus sign.
    rf"(?:{_WORD})?(?:x|a|age)?[\s._(−–-]*(\d)[.,](\d)[)-]?",
    rf"{_WORD}(?:at)?[\s._]*(?:age)?[\s._]*([1-9])",
    r"(?:x|a|age)?[\s._-]*([1-9])(?:[\s._-]*(?:returns?|recruits?))?",
)


def age_columns(table: Table, named: Mapping[str, str]) -> dict[int, int]:
    """The total age of each column of returns. Empty unless this is a brood table."""
    for form in _FORMS:
        matches = {i: re.fullmatch(form, h, re.IGNORECASE) for i, h in enumerate(table.headings)}
        ages = {
            i: sum(map(int, x.groups())) + len(x.groups()) - 1
            for i, x in matches.items()
            if x and table.headings[i] not in named.values()
        }
        if len(ages) < 2:
            continue
        check_size(table.source, len(ages), limits.AGES, "ages")
        at = table.without(ages).find(("year", "ssb", "recruitment"), named)
        if not at.keys() >= {"year", "ssb"}:
            return {}
        # Plain ages may as well be one year class seen twice, unless a total can show otherwise.
        by_brood = key(table.headings[at["year"]]).startswith(("brood", "by"))
        return ages if form is _FORMS[0] or by_brood or "recruitment" in at else {}
    return {}


def _in_fish(returns: pd.DataFrame, parsed: Parsed) -> pd.DataFrame:
    """Returns that are shares or percentages of each brood's total, as numbers of fish."""
    assert parsed.series is not None
    sums = returns.sum(axis=1)
    for whole in (1, 100) if "recruitment" in parsed.series else ():
        total = parsed.series.recruitment.reindex(returns.index)
        if abs(sums[sums > 0] / whole - 1).quantile(0.75) < 0.02 < abs(sums / total - 1).median():
            parsed.notes.append("The columns by age were taken as shares of each brood's returns.")
            return returns.mul(total / whole, axis=0)
    return returns


def use_returns(returns: pd.DataFrame, parsed: Parsed) -> bool:
    """Give `parsed` the complete broods' recruits, and the share that returns at each age.

    `returns` has a row for each brood year and a column for each age class, named by total age.
    False, and nothing is done, if the table's own total shows that the columns are no returns.
    """
    assert parsed.series is not None
    empty = returns.columns[returns.isna().all()]
    returns = _in_fish(returns.sort_index().dropna(axis=1, how="all"), parsed)
    years, ages = returns.index.to_numpy(), returns.columns.to_numpy(int)
    values = returns.to_numpy()
    check_values(parsed.source, "a return", np.nan_to_num(values), {"year": years, "age": ages})
    sums = pd.Series(np.nansum(values, axis=1), years)
    total = parsed.series.get("recruitment", sums).reindex(years)
    covered = (sums / total.where(total > 0))[sums > 0].median()
    if not (0 if empty.size else 0.9) < covered < 1.1:
        return False
    if empty.size and ("recruitment" not in parsed.series or covered < 1 - _RARE):
        lost = (
            "ages of return are wrong" if "recruitment" in parsed.series else "recruits are too few"
        )
        parsed.warnings.append(
            grave(
                "empty-age",
                f"The returns at age {listed(empty)} are empty in every year. If fish come back at "
                f"that age, the {lost}: fill them in. If none do, write 0.",
            )
        )
    run = years[:, None] + ages  # the year in which each cell's fish came back
    seen = np.unique(run[values > 0])
    # A run year in which no brood has any fish was not counted, even where the table says 0.
    uncounted = ~np.isin(run, seen)
    unknown = np.isnan(values) | uncounted
    shares = np.nan_to_num(values) / np.maximum(sums.to_numpy(), 1e-300)[:, None]
    whole = (sums > 0).to_numpy() & ~uncounted.any(axis=1)
    if not whole.any():
        raise InputError(f"{parsed.source}: no brood has returned at all its ages. Add more years.")
    awaited = np.isnan(values) & (run >= seen[-1]) & (np.nansum(values[-10:], axis=0) > 0)
    partial = (unknown @ shares[whole].mean(axis=0) > _RARE) | awaited.any(axis=1)
    # A total may be known for an old brood whose ages are not.
    unaged = np.isnan(values).all(axis=1) & (total > 0).to_numpy() & (run.max(axis=1) <= seen[-1])
    complete = ~partial | unaged
    parsed.series["recruitment"] = total.fillna(sums)[complete]
    if not complete.all():
        parsed.notes.append(f"Left out as incomplete broods: {listed(years[~complete])}.")
        parsed.series = parsed.series.drop(years[~complete])
    if (nearly := ~partial & unknown.any(axis=1)).any():
        parsed.notes.append(
            f"The broods of {listed(years[nearly])} lack only ages that usually bring under "
            f"{_RARE:.0%} of the fish, and count as complete."
        )
    if not (aged := ~partial & (sums > 0).to_numpy()).any():
        raise InputError(f"{parsed.source}: every brood lacks some ages. Write 0 where none came.")
    by_age = pd.Series(shares[aged].mean(axis=0)).groupby(ages).sum()
    parsed.return_ages = {int(age): float(x) for age, x in by_age[by_age > 0].items()}
    parsed.format = "brood table"
    return True
