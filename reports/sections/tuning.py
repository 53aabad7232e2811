"""The section on a grid of rules."""

from collections.abc import Iterator
from functools import partial

from yearclass.reports import projection_figures as projected
from yearclass.reports.findings import Findings
from yearclass.reports.sections.item import Item, figure_item, remarks, unit_of


def tuning(findings: Findings) -> Iterator[Item]:
    if (grid := findings.tuning) is None:
        return
    yield figure_item(
        "tuning",
        "Yield against risk. No rule on the grid beats one on the front in both. "
        + remarks(grid, findings),
        grid.table,
        partial(projected.plot_trade_off, grid, unit_of(findings)),
    )
    if len(grid.parameters) == 2 and all(grid.table[list(grid.parameters)].nunique() > 1):
        yield figure_item(
            "tuning",
            "Yield in colour and Prob3 in lines. The thick line is the limit on risk, and the star "
            "the highest yield within it.",
            grid.table,
            partial(projected.plot_risk_contour, grid, unit_of(findings)),
        )
    if grid.by_world is not None:
        best = grid.by_world[grid.by_world.cell.isin(grid.table.index[grid.table.best])]
        shown = best[["world", "prob3", "prob3_error", "verdict", "yield", "catch_variability"]]
        caption = "The best rule on the grid, in each world."
        yield Item(
            "tuning_by_world",
            caption,
            grid.by_world,
            shown if len(best) else None,
            limit=grid.limit,
        )
