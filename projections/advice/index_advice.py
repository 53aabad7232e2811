"""This year's advice from a survey index, by the formulas that the engine simulates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt
from yearclass.foundation.errors import InputError, require_number
from yearclass.models.backends import translate
from yearclass.projections.presentation import Result, number
from yearclass.projections.simulation.index_history import odd_triggers
from yearclass.projections.simulation.index_rules import TREND, safeguard_text, trigger_text
from yearclass.projections.simulation.rule_structure import SEEN
from yearclass.projections.simulation.rule_text import LOWEST_INDEX, index_years, parse, past_index
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import as_rules
from yearclass.projections.simulation.trying import quota
from yearclass.stocks.reading.index_series import Source, read_catches, read_index

_CATCH_YEARS = 3  # whose mean stands in for a last advice
_ANY_STOCK = np.append(0.0, np.logspace(-9, 18, 500))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IndexAdvice(Result):
    """`table` has a row for each rule: its `advice` for `first_year` to `last_year`.

    `before_clause` is the advice with no limit on change. `r` is the index's trend and `b` the
    safeguard, which is below 1 where the latest index is below `index_trigger`.
    """

    table: pd.DataFrame
    last_advice: float

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def _shown(self) -> pd.DataFrame:
        return self.table.dropna(axis=1, how="all")

    def _content(self) -> dict[str, Any]:
        return {"last_advice": self.last_advice, "rules": self.table.to_dict("records")}


def index_advice(
    index: Source,
    rules: Rule | Sequence[Rule] | None = None,
    *,
    last_advice: float | None = None,
    catches: Source | None = None,
    year: int | None = None,
    index_lag: int = 2,
    index_column: str | None = None,
) -> IndexAdvice:
    """The advice of rules on an index, by default ICES's rb rule. It needs no assessment.

    `index` is a Series by year, or a table or file with the columns `year` and `index`. The advice
    is for `year`, by default `index_lag` years after the last index; later values are not used.
    `last_advice` defaults to the year before's in a column `advice`, or else to the mean of the
    last three years in a column `catch`. Those columns are in `catches`, or beside the index.
    """
    rules = as_rules(Rule.on_index("rb").named("rb") if rules is None else rules)
    require_number("index_lag", index_lag, 1, 10, whole=True)
    values, warnings = read_index(index, index_column)
    year = int(values.index[-1]) + index_lag if year is None else year
    require_number("The year of the advice", year, whole=True)
    latest = year - index_lag
    values, needed = values.loc[:latest], max(index_years(x.structure.names) for x in rules)
    if missing := [x for x in range(latest - max(needed, 1) + 1, latest + 1) if x not in values]:
        raise InputError(
            f"The advice for {year} needs the index of {missing[-1]}, which is missing. Give a "
            "value for that year, or a formula that leaves it out."
        )
    past: dict[str, pd.Series] = {}
    if catches is not None or not (isinstance(index, pd.Series) or last_advice is not None):
        past, doubts = read_catches(index if catches is None else catches)
        warnings += doubts
    last_advice, origin = _last_advice(last_advice, past, year)
    seen = {past_index(latest + 1 - when): x for when, x in values.items()}
    seen |= {LOWEST_INDEX: values.min(), "last_catch": last_advice, "year": 1.0}
    table = pd.DataFrame([_row(rule, seen, year) for rule in rules])
    notes = [f"The index is used up to {latest}, when it was {number(values[latest])}. {origin}"]
    if any(LOWEST_INDEX in rule.structure.names for rule in rules):
        notes.append(
            f"The lowest index is {number(values.min())}, in {values.idxmin()}. If Itrigger has "
            "been agreed before, give it as index_trigger, or a new low would move it."
        )
    notes += [f"{rule.label}: {rule.description}." for rule in rules if rule.label]
    warnings += [*odd_triggers(rules, values), *_far_from_catches(last_advice, past, year)]
    return IndexAdvice(
        table=table,
        last_advice=last_advice,
        notes=tuple(notes),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _row(rule: Rule, seen: Mapping[str, float], year: int) -> dict[str, Any]:
    given = rule.parameters

    def part(text: str) -> float:
        return float(translate(parse(text), "numpy")(**seen, **given))

    advice, last = _advice(rule, seen), seen["last_catch"]
    free = rule.but(up=1e100, down=1.0) if {"up", "down"} <= set(given) else rule
    trend = {x.name for x in parse(TREND).free_symbols} <= rule.structure.names
    guarded = bool({"index_trigger", "trigger_ratio"} & set(given))
    return {
        "rule": rule.name,
        "first_year": year,
        "last_year": year - 1 + int(given["tac_years"] if rule.structure.holds else 1),
        "advice": advice,
        "change": advice / last - 1 if last else np.nan,
        "before_clause": _advice(free, seen),
        "r": part(TREND) if trend else np.nan,
        "b": part(safeguard_text(given)) if guarded else np.nan,
        "index_trigger": part(trigger_text(given)) if guarded else np.nan,
    }


def _advice(rule: Rule, seen: Mapping[str, float]) -> float:
    """A rule may name SSB, as a limit on change does, so long as no value of it would matter."""
    generator = np.random.default_rng(0)
    unknown = {name: generator.permutation(_ANY_STOCK) for name in SEEN}
    known = {name: np.float64(x) for name, x in seen.items()}
    quotas = quota(rule, unknown | known, np.asarray, np.asarray)
    if rule.structure.f is not None or len(np.unique(quotas)) > 1:
        raise InputError(
            f"The rule '{rule.name}' needs an assessment. With an index alone, a rule must set the "
            "catch from last_catch and the index's known values, such as index[-1]."
        )
    if not np.isfinite(quotas[0]):
        raise InputError(f"The rule '{rule.name}' gives no finite advice. Check its formula.")
    return float(quotas[0])


def _last_advice(
    given: float | None, past: Mapping[str, pd.Series], year: int
) -> tuple[float, str]:
    """The amount that the rules start from, and a sentence on where it comes from."""
    if given is not None:
        require_number("The last advice", given, 0)
        return float(given), f"The last advice, {number(given)}, is as given."
    advised = past.get("advice", pd.Series(dtype=float)).loc[: year - 1]
    if year - 1 in advised:
        amount = float(advised[year - 1])
        return amount, f"The last advice, {number(amount)}, is that for {year - 1}."
    recent = _recent_catches(past, year)
    if len(advised) or len(recent) < _CATCH_YEARS:
        raise InputError(
            f"There is no advice for {year - 1} to start from. Give last_advice, or catches with a "
            f"column 'advice'; for a first advice, a column 'catch' with the last {_CATCH_YEARS} "
            "years will do."
        )
    span = f"{recent.index[0]}–{recent.index[-1]}"
    amount = float(recent.mean())
    return (
        amount,
        f"With no earlier advice, it starts from {number(amount)}, the mean catch of {span}.",
    )


def _recent_catches(past: Mapping[str, pd.Series], year: int) -> pd.Series:
    """Those that are complete when the advice for `year` is given."""
    catches = past.get("catch", pd.Series(dtype=float))
    return catches.reindex(range(year - 1 - _CATCH_YEARS, year - 1)).dropna()


def _far_from_catches(
    last_advice: float, past: Mapping[str, pd.Series], year: int
) -> Iterator[Caution]:
    recent = _recent_catches(past, year)
    if len(recent) and not recent.mean() / 2 <= last_advice <= recent.mean() * 2:
        yield doubt(
            "advice-far-from-catches",
            f"The last advice is {number(last_advice)}, but recent catches average "
            f"{number(recent.mean())}. The index reflects what was caught, so check the units, and "
            "consider starting from that mean.",
        )
