"""The sections on coming catches: limits, scenarios, the decision table and rebuilding."""

from collections.abc import Iterator
from functools import partial

from yearclass.projections.advice.decision_table import BOTH
from yearclass.reports import limit_figures
from yearclass.reports import projection_figures as projected
from yearclass.reports.decision_figures import plot_rebuilding
from yearclass.reports.findings import Findings
from yearclass.reports.headline import catch_unit
from yearclass.reports.sections.item import Item, figure_item, remarks, unit_of


def limits(findings: Findings) -> Iterator[Item]:
    if (result := findings.limits) is None:
        return
    caption = f"Catch limits by year. {remarks(result, findings)}"
    yield Item("limits", caption, result.table, result.sheet())
    caption = "Each year's OFL is that of the stock which the earlier years' catches leave."
    draw = partial(limit_figures.plot_limits, result, catch_unit(findings))
    yield figure_item("limits", caption, result.table, draw)


def catch_scenarios(findings: Findings) -> Iterator[Item]:
    if (forecast := findings.forecast) is None:
        return
    unit = f" Weights are in {unit_of(findings)}." if unit_of(findings) else ""
    caption = f"Catch scenarios for {forecast.advice_year}.{unit}"
    notes = remarks(forecast, findings)
    yield Item("catch_scenarios", caption, forecast.table, forecast.sheet(), notes=notes)
    caption = "The short-term trade: more catch in the advice year leaves less SSB the year after."
    draw = partial(projected.plot_forecast, forecast, unit_of(findings))
    yield figure_item("catch_options", caption, forecast.options, draw)


def decision_table(findings: Findings) -> Iterator[Item]:
    if (result := findings.decision_table) is None:
        return
    unit = f" Weights are in {unit_of(findings)}." if unit_of(findings) else ""
    for column, event in result.events.items():
        name = "kobe_matrix" if column == BOTH else "decision_table"
        table = result.matrix(column).rename(columns=str).reset_index()
        caption = f"P({event}){', the Kobe matrix' * (column == BOTH)}, by catch and year."
        shown = result.probability_sheet(column)
        yield Item(name, caption, table if column == BOTH else result.table, shown)
    notes = (line for line in result.notes if line not in findings.notes)
    caption = " ".join([f"Medians by state of nature.{unit}", *notes, *result.marks])
    yield Item("decision_table", caption, result.table, result.state_sheet())


def rebuilding(findings: Findings) -> Iterator[Item]:
    if (result := findings.rebuilding) is None:
        return
    yield Item("rebuilding", " ".join(result.answer()), result.table, result.sheet())
    caption = " ".join(line for line in result.notes if line not in findings.notes)
    yield figure_item(
        "rebuilding_by_year", caption, result.by_year, partial(plot_rebuilding, result)
    )
