"""The tuning grid for the report's rule explorer.

Every number is made text here, once, and every sentence goes into the page's markup, where it gets
the framework's words. The script only chooses among them, and draws SSB.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from yearclass.projections.advice.grid_cells import edges
from yearclass.projections.advice.periods import span
from yearclass.projections.advice.risk import Risk
from yearclass.projections.advice.tuning import Tuning, best_cell
from yearclass.projections.advice.world_names import CONVENTION, label
from yearclass.projections.presentation import number, percent
from yearclass.reports.findings import Findings
from yearclass.reports.grid_words import (
    on_the_edge,
    parameter_label,
    parameter_texts,
    period_label,
)
from yearclass.reports.tables import as_html
from yearclass.reports.verdicts import judged_years
from yearclass.stocks.stock import Stock

_PAST_YEARS = 25
_NO_FISHING = "_no_fishing"  # ends the name of a column that is the same for every cell
_HEADINGS = {
    "prob3_avoidable": "Risk",
    "verdict": "Verdict",
    "prob3_avoidable_no_fishing": "Risk with no fishing",
    "catch_mean": "Yearly catch ({unit})",
    "iav": "Median yearly change in catch",
    "catch_variability": "Mean yearly change in catch",
    "fbar_median": "Realised F (per year)",
    "ssb_median": "SSB ({unit})",
    "ssb_median_no_fishing": "SSB with no fishing ({unit})",
}


def explorer_data(findings: Findings) -> dict[str, Any] | None:
    """What explorer.html shows; its `data` is for the script."""
    if findings.tuning is None or findings.risk is None:
        return None
    return _Explorer(findings, findings.tuning, findings.risk).values()


@dataclass(frozen=True)
class _Explorer:
    findings: Findings
    grid: Tuning
    risk: Risk
    phrases: dict[str, int] = field(default_factory=dict)  # each with its place in the page's list

    def values(self) -> dict[str, Any]:
        grid, stock = self.grid, self.findings.data
        places = {n: np.unique(grid.table[n], return_inverse=True) for n in grid.parameters}
        models = {str(n): self._model(str(n), x) for n, x in self.rows.groupby("world", sort=False)}
        past = stock.summary().ssb[-_PAST_YEARS:].dropna() if isinstance(stock, Stock) else None
        best = int(grid.table.best.idxmax()) if grid.best else None
        data: dict[str, Any] = {
            "values": [parameter_texts(values) for values, _ in places.values()],
            "cells": np.column_stack([place for _, place in places.values()]).tolist(),
            "best": best,
            "columns": self.columns,
            "models": list(models.values()),
            "years": [] if grid.data is None else grid.data.year.values.tolist(),
            "past": [] if past is None else list(zip(past.index, _short(past), strict=True)),
            "blim": float(self.risk.data.attrs["blim"]),
        }
        drawn = [data["blim"], *(ssb for _, ssb in data["past"])]
        drawn += [] if grid.data is None else [float(grid.data.ssb.max())]
        drawn += [ssb for model in models.values() for ssb in model.get("unfished", ())]
        data["highest"] = 1.001 * max(drawn)  # what is drawn is rounded
        leading = [*dict.fromkeys(x for x in ("all", self.judged) if x in self.periods)]
        first_best = next(iter(models.values()))["best"][self.periods.index(self.judged)]
        rebuilds = any(model["rebuilds"] for model in models.values())
        return {
            "data": data,
            "parameters": [parameter_label(name, self.unit) for name in grid.parameters],
            "models": [label(name) for name in models],
            "leading": [(self.periods.index(x), self._risk_years[x]) for x in leading],
            "judged": (self.periods.index(self.judged), self._years[self.judged]),
            "other_best": best is not None and (first_best is None or first_best[0] != best),
            "rebuilds": rebuilds,
            "table": self._table(rebuilds),
            "phrases": list(self.phrases),
            "unit": self.unit,
            "yield_kind": "landings" if self._has_discards else "catch",
        }

    @property
    def unit(self) -> str:
        return getattr(self.findings.data, "ssb_unit", "") or "units of the data"

    @cached_property
    def judged(self) -> str:
        """The period in which the study chose its best cell."""
        asked = self.findings.settings.get("tuning", {}).get("period")
        return self.grid.period or asked or self.risk.latest

    @cached_property
    def periods(self) -> list[str]:
        return sorted(self.rows.period.unique(), key=lambda name: name != "all")

    @cached_property
    def columns(self) -> list[str]:
        unfished = [] if self.grid.no_fishing is None else self.grid.no_fishing.columns
        present = {*self.rows, *(name + _NO_FISHING for name in unfished)}
        return [name for name in _HEADINGS if name in present]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """For each operating model, cell and period."""
        grid = self.grid
        if grid.by_period is not None and grid.by_world is not None:
            return grid.by_period.merge(grid.by_world[["world", "cell", "yield"]], how="left")
        # Earlier releases saved one period, and the first of them one operating model.
        rows = grid.by_world
        if rows is None:
            rows = grid.table.assign(world=CONVENTION, cell=grid.table.index)
        risk = rows.get("prob3_avoidable", rows.prob3)
        catch = rows.get("catch", rows["yield"])
        return rows.assign(period=self.judged, prob3_avoidable=risk, catch_mean=catch)

    @cached_property
    def _has_discards(self) -> bool:
        """Whether yield is less than the catch."""
        rows = self.rows[self.rows.period == self.judged]
        return not np.allclose(rows["yield"], rows.catch_mean)

    def _model(self, name: str, rows: pd.DataFrame) -> dict[str, Any]:
        """One operating model's texts by column, period and cell, and its SSB by cell."""
        by_period = [*map(rows.set_index("cell").groupby("period").get_group, self.periods)]
        texts = {n: [self._texts(n, x) for x in by_period] for n in self.columns if n in rows}
        model: dict[str, Any] = {"texts": texts, "rebuilds": None, "remark": self._phrase("")}
        if self._has_discards:
            texts["yield"] = [self._texts("yield", by_period[0])] * len(by_period)
        model["over"] = [(~x.precautionary).astype(int).tolist() for x in by_period]
        model["best"] = [*map(self._best, self.periods, by_period)]
        model["draws"] = [f"{x:,}" for x in by_period[0].get("draws", [])]
        if (unfished := self.grid.no_fishing) is not None:
            unfished = unfished[unfished.world == name].set_index("period").loc[self.periods]
            for column in ("prob3_avoidable", "ssb_median"):
                texts[column + _NO_FISHING] = [[x] for x in self._texts(column, unfished)]
            model["remark"] = self._phrase(" ".join(self._remarks(unfished, by_period[0])))
            if self.findings.rebuilding or not unfished.precautionary["all"]:
                years = (*by_period[0].rebuilding_year, unfished.rebuilding_year.iloc[0])
                never = f"not by {unfished.last_year.iloc[0]}"
                model["rebuilds"] = [never if np.isnan(x) else f"{x:.0f}" for x in years]
        if (fans := self.grid.data) is not None:
            fans = fans.sel(world=name)
            model["ssb"] = _short(fans.ssb)
            if "ssb_no_fishing" in fans:
                model["unfished"] = _short(fans.ssb_no_fishing.sel(quantile="median"))
        return model

    def _texts(self, column: str, rows: pd.DataFrame) -> list[str | int]:
        return [*map(self._formats.get(column, number), rows[column].tolist())]

    @cached_property
    def _formats(self) -> dict[str, Callable[[Any], str | int]]:
        limit, phrases = self.grid.limit, self.phrases
        return {
            "prob3_avoidable": cache(lambda x: percent(x, limit)),
            "verdict": lambda text: phrases.setdefault(text, len(phrases)),
            "iav": percent,
            "catch_variability": percent,
        }

    def _phrase(self, text: str) -> int:
        return self.phrases.setdefault(text, len(self.phrases))

    def _best(self, period: str, rows: pd.DataFrame) -> tuple[int, int] | None:
        """The highest yield of the cells that pass in a period, and what is said of that cell."""
        if period not in ("all", self.judged) or (cell := best_cell(rows)) is None:
            return None
        text = f"This rule has the highest yield within the limit in {self._risk_years[period]}."
        if names := edges(self._cells, self._cells[cell]):
            text += f" {on_the_edge(names)}"
        return cell, self._phrase(text)

    @cached_property
    def _cells(self) -> list[dict[str, float]]:
        return self.grid.cells

    def _remarks(self, unfished: pd.DataFrame, throughout: pd.DataFrame) -> Iterator[str]:
        """Where even no fishing is over the limit, a rule's failure says little about the rule."""
        if unfished.precautionary["all"]:
            return
        risk = percent(unfished.prob3_avoidable["all"], self.grid.limit)
        worst = unfished.prob3_avoidable.iloc[::-1].idxmax()  # `all` only if no other has that year
        text = f"Even with no fishing, the risk in {self._risk_years[str(worst)]} is {risk}"
        if throughout.precautionary.any():
            yield f"{text}."
            return
        yield f"{text}, and no rule on the grid is within the limit in all years."
        if unfished.precautionary[self.judged]:
            years = self._risk_years[self.judged]
            yield f"Compare the rules by their risk in {years} and their year of rebuilding."

    def _table(self, rebuilds: bool) -> Markup:
        """The frame that the script fills."""
        names = [_after(period_label(x), self._years[x]) for x in self.periods]
        # Stand-ins, by which each column is set as words or as numbers.
        cells = {
            _HEADINGS[name].format(unit=self.unit): name if name == "verdict" else "–"
            for name in self.columns
        }
        caption = Markup('<span id="explored-rule"></span>')
        return as_html(pd.DataFrame({"Period": names, **cells}), caption, self._notes(rebuilds))

    def _notes(self, rebuilds: bool) -> Markup:
        limit = f"{100 * self.grid.limit:g}%"
        lines = ["Risk is the highest yearly probability that SSB is below Blim."]
        lines.append(f"Its limit is {limit}.")
        first = self.risk.table.first_year.min()
        if left_out := [str(year) for year in self.risk.unavoidable if year >= first]:
            lines.append(f"It leaves out {' and '.join(left_out)}, whose SSB no rule can affect.")
        if "draws" in self.rows:
            lines.append(Markup('It rests on <span id="explored-draws"></span> draws.'))
            if self.risk.table.draws.max() > self.rows.draws.min():
                lines.append("Close calls elsewhere in the report may rest on more.")
        if rebuilds:
            lines.append(self.grid.rebuilding)
        lines.append("Catch is the median over draws of the yearly mean.")
        if self.grid.by_period is None:
            lines.append("These results were saved with one period. Run them again for the others.")
        else:
            lines.append("SSB, F and the change in catch are medians over years and draws.")
            lines.append("Numbers: tables/tuning_by_period.csv and tables/tuning_no_fishing.csv.")
        return Markup(" ").join(lines)

    @cached_property
    def _years(self) -> dict[str, str]:
        rows = self.risk.table.drop_duplicates("period").itertuples()
        return {row.period: span(row.first_year, row.last_year) for row in rows}

    @cached_property
    def _risk_years(self) -> dict[str, str]:
        """Those of each period whose SSB a rule can affect, as on the first screen."""
        years = {name: judged_years(self.risk, name) for name in self.periods}
        return years | ({"all": _after("all years", years["all"])} if "all" in years else {})


def _after(name: str, years: str) -> str:
    """A period's name and its years, which say "years" themselves if they count from 1."""
    return f"{name}, {years.removeprefix('years ') if name.endswith('years') else years}"


def _short(values: Any) -> Any:
    """Four significant figures, for drawing only, which keeps the page small."""
    numbers = np.asarray(values, float)
    places = 3 - np.floor(np.log10(np.abs(numbers).clip(1e-18, 1e18)))
    # Only whole powers of ten are exact, and so give numbers that print short.
    up, down = 10 ** places.clip(min=0), 10 ** (-places).clip(min=0)
    return (np.round(numbers * up / down) * down / up).tolist()
