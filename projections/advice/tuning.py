"""A grid over a rule's parameters, and the highest yield within a limit on risk."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.cautions import Caution, doubt
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.projections.advice import close_calls
from yearclass.projections.advice.blim import Blim, blim_by_draw, describe
from yearclass.projections.advice.estimation import failure_warnings
from yearclass.projections.advice.grid_cells import Cell, Grid, cells_of, edges
from yearclass.projections.advice.grid_trial import OF_YIELD, Trial, beside
from yearclass.projections.advice.performance import STATISTICS, RebuildingGoal
from yearclass.projections.advice.periods import Periods, checked_periods, span
from yearclass.projections.advice.quantiles import median
from yearclass.projections.advice.risk import (
    missed_decisions,
    risk_years,
)
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.advice.world_names import label
from yearclass.projections.equilibrium.cohort import YieldKind
from yearclass.projections.presentation import Result, number
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Progress

_OF_THE_CELL = ("world", "cell", "period", "first_year", "last_year", "on_front", "best")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tuning(Result):
    """`table` has a row for each cell: its parameters, and its statistics in the judged `period`.

    `on_front` marks cells that no other beats on both yield and Prob3. `best` has the parameters
    of the highest yield with Prob3 ≤ `limit`, for `rule.but(**best)`; None if no cell meets it.
    `by_period` has a row for each period and `cell`, which is the row of `table`, and `no_fishing`
    has the same for F = 0. docs/methods.md defines the columns.

    With several operating models, those two have rows for each, named in `world`. A risk in `table`
    is that of the worst among those that must be passed. `by_world` then has the judged period in
    each, and `data` has `ssb` by (world, cell, year, quantile) and `ssb_no_fishing`.

    Results that were saved before there were periods have no `period`, `by_period` or `no_fishing`.
    """

    table: pd.DataFrame
    parameters: tuple[str, ...]
    best: dict[str, float] | None
    limit: float
    by_world: pd.DataFrame | None = None
    data: xr.Dataset | None = None
    period: str | None = None
    by_period: pd.DataFrame | None = None
    no_fishing: pd.DataFrame | None = None
    yield_kind: str | None = None
    rebuilding: str = ""  # what the year of rebuilding means, in a sentence

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    @property
    def cells(self) -> list[Cell]:
        """The parameters of each row of `table`."""
        return [*map(dict, self.table[list(self.parameters)].to_dict("records"))]

    @property
    def judged_years(self) -> str:
        """The calendar years of `period`, in words; empty if they were not saved."""
        if self.no_fishing is None:
            return ""
        row = self.no_fishing[self.no_fishing.period == self.period].iloc[0]
        return span(row.first_year, row.last_year)

    def _shown(self) -> pd.DataFrame:
        front = self.table[self.table.on_front].sort_values("prob3")
        columns = [*self.parameters, "yield", "prob3", "prob3_error", "verdict"]
        columns += ["world"] if "world" in front and self.table.world.nunique() > 1 else []
        others = ["prob3_convention", *["verdict_all_years"] * (self.period != "all")]
        shown = front[[*columns, *(name for name in others if name in front), "best"]]
        return shown.assign(world=shown.world.map(label)) if "world" in shown else shown

    def _content(self) -> dict[str, Any]:
        best = self.table[self.table.best].to_dict("records")
        return {
            "best": best[0] if best else None,
            "limit": self.limit,
            "period": self.period,
            "grid": self.table,
            "by_period": _in_first_model(self.by_period),
            "no_fishing": _in_first_model(self.no_fishing),
        }


def tune(
    model: OperatingModel | Mapping[str, OperatingModel],
    rule: Rule,
    grid: Grid,
    *,
    blim: Blim,
    years: int | None = None,
    period: str | None = None,
    periods: Periods | None = None,
    limit: float = 0.05,
    yield_kind: YieldKind = "landings",
    progress: Progress | None = None,
    must_pass: Sequence[str] | None = None,
    max_draws: int = 0,
    adding: close_calls.Adding | None = None,
    rebuilding: Mapping[str, Any] | None = None,
) -> Tuning:
    """Try `rule` with every combination in `grid`, such as `{"f": [...], "trigger": [...]}`.

    A list of such grids gives the cells of them all. Each cell is projected once for all `periods`.
    The best is chosen on risk and yield in `period`, by default the one that starts last. Yield is
    the median over draws of its mean. With several operating models by name, yield is the first's,
    and the limit must hold in those of `must_pass`, by default all. Cells that could be the best
    but are too close to call get more draws, up to `max_draws`. `rebuilding` may have the
    `target`, `probability` and `reached` of a rebuilding analysis: by default Blim, 0.5 and "in".
    """
    several = isinstance(model, Mapping)
    models = dict(model) if isinstance(model, Mapping) else {"model": model}
    must_pass = _checked_models(models, must_pass)
    main = next(iter(models.values()))
    spans = checked_periods(periods, risk_years(main, years))
    period = period or max(spans, key=lambda name: spans[name][0])
    require_choice("period", period, spans)
    require_choice("kind of yield", yield_kind, ("landings", "catch"))
    require_number("The risk limit", limit, 0, 1, strict=True)
    goal = RebuildingGoal.checked(dict(rebuilding or {}), "rebuilding")
    cells = _checked_cells(grid)
    rules = [rule.but(**cell) for cell in cells]
    trial = Trial(rules, blim, spans, period, limit, yield_kind, goal)
    counts = close_calls.larger_counts(main, blim, max_draws, trial.performance(main).years)

    for i, (name, x) in enumerate(models.items()):
        trial.run(name, x, several, _part_of(progress, i, len(models)))
    for count, name in itertools.product(counts, must_pass):
        close = trial.too_close(name, must_pass)
        if close and count > len(models[name].draws):
            report = close_calls.reporting(adding, count)
            trial.run_again(name, models[name].with_draws(count), close, report)

    table = trial.overall(must_pass)
    best = best_cell(table)
    table = table.assign(on_front=_on_the_front(table), best=table.index == best)
    calendar = {n: [main.first_governed_year + i - 1 for i in x] for n, x in spans.items()}
    by_period, no_fishing = trial.by_period(cells, calendar)
    judged = span(*calendar[period])
    where = _where(must_pass) if several else ""
    how = f"Prob3 ≤ {limit:g} and {yield_kind} are judged over {judged}."
    if several:
        first = label(next(iter(models)))
        how += f" The limit must hold{where}. Yield is that of the operating model '{first}'."

    warnings: list[str] = [*dict.fromkeys(text for x in models.values() for text in x.warnings)]
    if best is None:
        text = f"No rule on the grid has Prob3 ≤ {limit:g} in {judged}{where}."
        warnings.append(doubt("no-rule-passes", text))
    else:
        warnings += _on_the_edge(cells, cells[best])
        warnings += trial.other_periods(best, must_pass, calendar)
    largest = rule.but(**{name: max(cell[name] for cell in cells) for name in cells[0]})
    if "share_estimator_failed" in by_period:
        failed = by_period.groupby("cell").share_estimator_failed.max()
        warnings += failure_warnings({rules[i].description: x for i, x in failed.items()})
    warnings += missed_decisions(main)
    warnings += unit_warnings(main, {"Blim": median(blim_by_draw(main, blim))}, [largest])
    unnamed = [] if several else ["world"]
    return Tuning(
        table=beside(pd.DataFrame(cells), table).drop(columns=unnamed),
        parameters=tuple(cells[0]),
        best=None if best is None else cells[best],
        limit=limit,
        by_world=trial.by_world(cells) if several else None,
        data=trial.fans(main.first_year) if several else None,
        period=period,
        by_period=by_period.drop(columns=unnamed),
        no_fishing=no_fishing.drop(columns=unnamed),
        yield_kind=yield_kind,
        rebuilding=goal.words,
        notes=(
            *([] if best is None else [f"The best rule is: {rules[best].description}."]),
            f"{how} {describe(blim, main.data)}",
            goal.words,
            *close_calls.notes(main, counts, by_period.draws.max()),
            *main.notes,
        ),
        warnings=tuple(warnings),
    )


def best_cell(rows: pd.DataFrame) -> int | None:
    """The label of the precautionary row with the highest yield; of equals, the safest."""
    allowed = rows[rows.precautionary].sort_values("prob3_avoidable", kind="stable")
    return int(allowed["yield"].idxmax()) if len(allowed) else None


def _on_the_front(table: pd.DataFrame) -> pd.Series:
    ranked = table.sort_values(["prob3_avoidable", "yield"], ascending=[True, False])["yield"]
    return ranked > ranked.cummax().shift(fill_value=-np.inf)


def _in_first_model(rows: pd.DataFrame | None) -> pd.DataFrame | None:
    return rows if rows is None or "world" not in rows else rows[rows.world == rows.world.iloc[0]]


def _part_of(progress: Progress | None, done: int, parts: int) -> Progress | None:
    return None if progress is None else lambda share: progress((done + share) / parts)


def _checked_cells(grid: Grid) -> list[Cell]:
    cells = cells_of(grid)
    taken = {*_OF_THE_CELL, *OF_YIELD, *STATISTICS, "draws", "verdict", "precautionary"}
    taken |= {"years_to_rebuild", "verdict_all_years"}
    for name in cells[0].keys() - {"catch"}:
        if name in taken or name.startswith(("prob1", "prob2", "prob3")):
            raise InputError(
                f"The grid's results have a column called '{name}', as has the rule's parameter. "
                "Rename the parameter."
            )
    return cells


def _checked_models(models: Mapping[str, Any], must_pass: Sequence[str] | None) -> list[str]:
    if not models or not all(isinstance(x, OperatingModel) for x in models.values()):
        raise InputError("Give an operating model, or several by name, as from usual_worlds.")
    if len({(x.first_year, x.timeline.decided) for x in models.values()}) > 1:
        raise InputError(
            "The operating models start in different years. Give them one stock and timeline."
        )
    chosen = list(models) if must_pass is None else [*np.atleast_1d(must_pass).tolist()]
    require_number("The number of operating models in which the limit must hold", len(chosen), 1)
    for name in chosen:
        require_choice("operating model", name, models)
    return chosen


def _where(must_pass: Sequence[str]) -> str:
    if must_pass[1:]:
        return f" in every one of these operating models: {', '.join(map(label, must_pass))}"
    return f" in the operating model '{label(must_pass[0])}'"


def _on_the_edge(cells: list[Cell], best: Cell) -> list[Caution]:
    return [
        doubt(
            "best-on-grid-edge",
            f"The best {name}, {number(best[name])}, is on the edge of the grid. Widen it.",
        )
        for name in edges(cells, best)
    ]
