"""The section on a grid of rules."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from yearclass.projections.advice.periods import span
from yearclass.projections.advice.tuning import Tuning
from yearclass.projections.advice.world_names import label
from yearclass.projections.presentation import percent
from yearclass.reports import projection_figures as projected
from yearclass.reports.findings import Findings
from yearclass.reports.grid_figures import is_legible, plot_grid
from yearclass.reports.grid_words import period_label
from yearclass.reports.sections.item import Item, figure_item, remarks, unit_of


def tuning(findings: Findings) -> Iterator[Item]:
    if (grid := findings.tuning) is None:
        return
    unit, item = unit_of(findings), partial(Item, limit=grid.limit)
    for i, (caption, plot) in enumerate(_figures(grid)):
        caption += f" {remarks(grid, findings)}" * (i == 0)
        yield figure_item("tuning", caption, grid.table, partial(plot, grid, unit))
    best, amounts = grid.table.index[grid.table.best], unit or "the units of the data"
    if grid.by_period is not None and grid.no_fishing is not None:
        units = f"Catch and SSB are in {amounts}, and F is per year. Medians pool years and draws."
        rows = grid.by_period[grid.by_period.cell.isin(best)]
        shown = _by_period(rows, grid.limit) if len(rows) else None
        caption = f"The best rule on the grid, in each period. {units}"
        yield item("tuning_by_period", caption, grid.by_period, shown)
        # The explorer shows it beside each rule.
        yield item("tuning_no_fishing", "No fishing, in each period.", grid.no_fishing)
    if grid.by_world is not None:
        rows = grid.by_world[grid.by_world.cell.isin(best)]
        shown = rows[["world", "prob3", "prob3_error", "verdict", "yield", "catch_variability"]]
        shown = shown.assign(world=shown.world.map(label))
        years = f", in {grid.judged_years}" if grid.judged_years else ""
        caption = f"The best rule on the grid in each operating model{years}."
        caption += f" Yield is in {amounts}."
        yield item("tuning_by_world", caption, grid.by_world, shown if len(rows) else None)


def _figures(grid: Tuning) -> Iterator[tuple[str, Callable[[Tuning, str], Axes]]]:
    if legible := is_legible(grid):
        caption = (
            "Each cell is a rule that was simulated. Its catch is the median over draws of the "
            "yearly mean, and its risk the highest yearly probability that SSB is below Blim."
        )
        yield caption, plot_grid
    elif _is_a_rectangle(grid):
        caption = (
            "Yield in colour and Prob3 in lines. The thick line is the limit on risk, and the star "
            "the highest yield within it."
        )
        yield caption, projected.plot_risk_contour
    if not legible or len(grid.parameters) > 2:  # then the grid's figure does not have every cell
        caption = "Yield against risk. No rule on the grid beats one on the front in both."
        yield caption, projected.plot_trade_off


def _is_a_rectangle(grid: Tuning) -> bool:
    counts = grid.table[list(grid.parameters)].nunique()
    return len(counts) == 2 and all(counts > 1) and counts.prod() == len(grid.table)


def _by_period(rows: pd.DataFrame, limit: float) -> pd.DataFrame:
    """In the study's own operating model."""
    rows = rows[rows.world == rows.world.iloc[0]] if "world" in rows else rows
    return pd.DataFrame(
        {
            "Period": rows.period.map(period_label),
            "Years": [*map(span, rows.first_year, rows.last_year)],
            "prob1": rows.prob1,
            "prob3": rows.prob3,
            "Risk that a rule can affect": [percent(x, limit) for x in rows.prob3_avoidable],
            "Verdict": rows.verdict,
            "Median catch": rows.catch_median,
            "Median SSB": rows.ssb_median,
            "Median F": rows.fbar_median,
            "Median yearly change in catch": rows.iav.map(percent),
        }
    )
