"""Rebuilding: how soon a stock can reach a target, and how hard it may be fished meanwhile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.projections.advice.decision_table import at_least
from yearclass.projections.advice.periods import RISK_YEARS
from yearclass.projections.advice.risk import missed_decisions
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.equilibrium.per_recruit import generation_time, slowness
from yearclass.projections.presentation import Result, number, percent
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, as_rules, summarise
from yearclass.stocks.checks import Floats

type Reached = Literal["in", "by"]

NO_FISHING, F_REBUILD = "No fishing", "Frebuild"
_TEN_YEARS = 10  # that US law allows, to a stock that can rebuild within them
_FIRST_CUTS = np.geomspace(1e-3, 1, 11)  # of the cap on F
_CUTS, _ROUNDS = 11, 3  # each round cuts a bracket in twelve, so three leave 0.06% of it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rebuilding(Result):
    """`tmin`, `tmax` and `year` are calendar years. They and `f` are None where there is none.

    `f` reaches the `target` with `probability`, "in" or "by" `year` as `reached` says. `table` has
    a row for each rule, and `by_year` for each rule and year; docs/decisions.md has their columns.
    """

    table: pd.DataFrame
    by_year: pd.DataFrame
    target: float
    probability: float
    reached: str
    generation_time: float
    tmin: int | None
    tmax: int | None
    year: int | None
    f: float | None

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def answer(self, fmsy: float | None = None) -> list[str]:
        """The findings, in sentences. They say so if Frebuild is above `fmsy`."""
        unfished = self.by_year[self.by_year.rule == NO_FISHING].set_index("year").probability
        first, last = unfished.index[[0, -1]]
        target, wanted = (
            f"the rebuilding target of {number(self.target)}",
            f"{100 * self.probability:g}%",
        )
        if self.tmin is None:
            lines = [
                f"Even with no fishing, the stock does not reach {target} by {last}: the "
                f"probability is at most {percent(unfished.max(), 0.5)}. So there is no Tmin or "
                "Tmax."
            ]
        else:
            when = "is already at" if self.tmin == first else "reaches"
            lines = [
                f"With no fishing from {first}, the stock {when} {target} in {self.tmin}, with a "
                f"probability of 50% or more (Tmin). Tmax is {self.tmax}, and the generation time "
                f"is {self.generation_time:.1f} years."
            ]
        if self.year is None:
            return lines
        goal = f"{'being at' if self.reached == 'in' else 'reaching'} the target"
        goal += f" {self.reached} {self.year}"
        if self.f is None:
            return [
                *lines,
                f"Even with no fishing, the probability of {goal} is "
                f"{percent(unfished[self.year], self.probability)}, so no F gives {wanted}.",
            ]
        line = f"The highest constant F with a {wanted} probability of {goal} is {self.f:.3g}"
        lines.append(f"{line} (Frebuild).")
        if fmsy is not None and self.f > fmsy:
            lines[-1] += " That is above FMSY, so it should not be used to set a catch."
        return lines

    def sheet(self) -> pd.DataFrame:
        """`table` as text."""
        table = self.table
        years = [self._in_words(x) for x in table.year_reached]
        sheet = {"Rule": table.rule, f"First year with {100 * self.probability:g}%": years}
        if self.year is not None:
            chances = [percent(x, self.probability) for x in table.probability]
            sheet[f"Probability {self.reached} {self.year}"] = chances
        sheet[f"Catch in {self.by_year.year.min()}"] = table.first_catch.map(number)
        return pd.DataFrame(sheet)

    def year_in_words(self, rule: str) -> str:
        """When one of the rules that were given, or no fishing, first reaches the target."""
        years = self.table.set_index("rule").year_reached
        return self._in_words(years.get(f"{rule} (as given)", years[rule]))

    def _in_words(self, year: float) -> str:
        return f"not by {self.by_year.year.max()}" if np.isnan(year) else f"{year:.0f}"

    def _shown(self) -> pd.DataFrame:
        return self.sheet()

    def _lines(self) -> list[str]:
        return [*self.answer(), *super()._lines()]

    def _content(self) -> dict[str, Any]:
        names = ("target", "probability", "reached", "generation_time", "tmin", "tmax", "year", "f")
        tables = {"rules": self.table, "by_year": self.by_year}
        return {name: getattr(self, name) for name in names} | tables


def rebuilding(
    model: OperatingModel,
    rules: Rule | Sequence[Rule] = (),
    *,
    target: float,
    probability: float = 0.5,
    year: int | None = None,
    reached: Reached = "in",
    years: int | None = None,
) -> Rebuilding:
    """Tmin, Tmax, each rule's year of reaching an SSB of `target`, and the F that rebuilds.

    That F is the highest constant one that gives `probability` in the calendar `year`, by default
    Tmax. `reached="in"` counts the draws that are at or above the target in a year, and "by" those
    that have been so in any year up to it. Rules start after the intermediate years, and
    run for `years`, by default 60 or more for a long-lived stock, and at least to Tmax and `year`.
    """
    require_number("The rebuilding target", target, 0, strict=True)
    require_number("The probability of rebuilding", probability, 0, 1, strict=True)
    require_choice("meaning of 'reached'", reached, ("in", "by"))
    first = model.first_governed_year
    check_year(year, first)
    years = 2 * RISK_YEARS * slowness(model.biology) if years is None else years
    require_number("The years of rebuilding", years, 1, limits.REBUILDING_YEARS, whole=True)
    compared = as_rules(rules) if rules else []
    names = pd.Index([rule.name for rule in compared])
    if names.has_duplicates:
        raise InputError(f"Two rules are called '{names[names.duplicated()][0]}'. Rename one.")

    def chances(paths: Paths) -> Floats:
        above = at_least(paths["ssb"], target)
        return (np.maximum.accumulate(above, axis=1) if reached == "by" else above).mean(axis=0)

    def project[T](
        some: Sequence[Rule], until: int, summary: Callable[[Paths], T], *outputs: str
    ) -> list[T]:
        total, kept = until - model.first_year + 1, until - first + 1
        return summarise(model, some, total, kept, summary, outputs=outputs)

    closed, generation = Rule.f(0.0).named(NO_FISHING), generation_time(model.biology)
    last = max(first + years - 1, year or 0)
    tmin = first_year(project([closed], last, chances, "ssb")[0], 0.5, first)
    tmax = None if tmin is None else _tmax(first, tmin, generation)
    year = tmax if year is None else int(year)

    f, warnings = None, [*model.warnings, *missed_decisions(model)]
    if year is not None:

        def rebuilds(levels: Floats) -> list[bool]:
            yearly = project([Rule.f(x) for x in levels], year, chances, "ssb")
            return [p[-1] >= probability for p in yearly]

        f = _highest_f(rebuilds, model.settings.f_cap)
    if f == model.settings.f_cap:
        text = (
            f"The rebuilding target is reached {reached} {year} even at the cap on F of {f:g}, so "
            "Frebuild is only that cap. Check the target and the year."
        )
        warnings.append(doubt("rebuilds-at-any-f", text))

    def outcomes(paths: Paths) -> pd.DataFrame:
        medians = {name: np.median(paths[name], axis=0) for name in ("ssb", "catch", "f")}
        short = paths["shortfall"].mean(axis=0)
        return pd.DataFrame({"probability": chances(paths), **medians, "shortfall": short})

    tried = [closed, *([] if f is None else [Rule.f(f).named(F_REBUILD)])]
    tried += _apart_from(compared, tried)
    paths = project(tried, max(last, tmax or 0), outcomes)
    yearly = {rule.name: x.set_axis(first + x.index) for rule, x in zip(tried, paths, strict=True)}
    rows = [
        {
            "rule": name,
            "year_reached": first_year(x.probability.to_numpy(), probability, first) or np.nan,
            "probability": np.nan if year is None else x.probability[year],
            "first_catch": x.catch[first],
        }
        for name, x in yearly.items()
    ]
    return Rebuilding(
        table=pd.DataFrame(rows).astype({"year_reached": float}),
        by_year=pd.concat(yearly, names=["rule", "year"]).reset_index(),
        target=target,
        probability=probability,
        reached=reached,
        generation_time=generation,
        tmin=tmin,
        tmax=tmax,
        year=year,
        f=f,
        notes=(*_definitions(model, reached), *model.notes),
        warnings=(*warnings, *unit_warnings(model, {"The rebuilding target": target}, compared)),
    )


def check_year(year: int | None, first: int) -> None:
    """Refuse a year to rebuild by that rules which start in `first` cannot reach."""
    if year is not None and year not in range(first, first + limits.REBUILDING_YEARS):
        raise InputError(
            f"The year to rebuild by is {year}. Give a calendar year from {first}, when rules "
            f"start, to {first + limits.REBUILDING_YEARS - 1}."
        )


def first_year(yearly: Floats, probability: float, first: int) -> int | None:
    enough = np.flatnonzero(yearly >= probability)
    return first + int(enough[0]) if enough.size else None


def _tmax(first: int, tmin: int, generation: float) -> int:
    return first + _TEN_YEARS if tmin - first <= _TEN_YEARS else tmin + round(generation)


def _highest_f(rebuilds: Callable[[Floats], list[bool]], cap: float) -> float | None:
    """The F up to which every F `rebuilds`, or None if even 0 does not."""
    cuts = np.append(0.0, cap * _FIRST_CUTS)
    passed = int(np.cumprod(rebuilds(cuts)).sum())
    if passed in (0, len(cuts)):
        return cap if passed else None
    low, high = cuts[passed - 1 : passed + 1]
    for _ in range(_ROUNDS):
        cuts = np.linspace(low, high, _CUTS + 2)
        passed = int(np.cumprod(rebuilds(cuts[1:-1])).sum())
        low, high = cuts[passed : passed + 2]
    return float(low)


def _apart_from(rules: Sequence[Rule], ours: Sequence[Rule]) -> list[Rule]:
    """The rules, under names that ours do not have. A second closure would say nothing new."""
    taken = {rule.name for rule in ours}
    kept = (x for x in rules if x.name != NO_FISHING or any(x.parameters.values()))
    return [x.named(f"{x.name} (as given)") if x.name in taken else x for x in kept]


def _definitions(model: OperatingModel, reached: Reached) -> list[str]:
    meaning = {
        "in": "in that year, whatever it was before",
        "by": "in that year or in any before it, even if it has since fallen",
    }
    lines = [
        f"A year's probability is that of SSB at or above the target {meaning[reached]}.",
        f"Tmax is {_TEN_YEARS} years from {model.first_governed_year} if Tmin is within them, and "
        "otherwise Tmin plus one generation time, which is the mean age of unfished spawners.",
        "Frebuild is subject to the same errors as any rule's F. It is not capped by any other "
        "limit, such as FMSY.",
    ]
    held = ", ".join(model.settings.fleets)
    return lines + [
        f"Even under no fishing, the fleets with a fixed F or catch continue: {held}."
    ] * bool(held)
