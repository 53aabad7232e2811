"""The sections on coming catches: limits, scenarios, the decision table and rebuilding."""

from collections.abc import Iterator
from functools import partial

from yearclass.projections.advice.decision_table import BOTH
from yearclass.projections.advice.forecast import Forecast
from yearclass.projections.presentation import USUAL_LIMIT, percent
from yearclass.reports import limit_figures
from yearclass.reports import projection_figures as projected
from yearclass.reports.decision_figures import plot_rebuilding
from yearclass.reports.findings import Findings
from yearclass.reports.sections.item import Item, figure_item, remarks, unit_of
from yearclass.reports.units import catch_unit, in_units


def limits(findings: Findings) -> Iterator[Item]:
    if (result := findings.limits) is None:
        return
    caption = f"Catch limits by year. {in_units(findings, 'limits', 'SSB')}"
    yield Item("limits", caption, result.table, result.sheet(), notes=remarks(result, findings))
    caption = "Each year's OFL is that of the stock which the earlier years' catches leave."
    draw = partial(limit_figures.plot_limits, result, catch_unit(findings))
    yield figure_item("limits", caption, result.table, draw)


def catch_scenarios(findings: Findings) -> Iterator[Item]:
    if (forecast := findings.forecast) is None:
        return
    caption = (
        f"Catch scenarios for {forecast.advice_year}. Each row is one fixed catch, which is taken "
        f"whatever the stock turns out to be. {in_units(findings, 'catch', 'SSB', 'F')}"
    )
    notes = " ".join([*_against_the_rules(findings, forecast), remarks(forecast, findings)])
    notes += " F is a median, and is rounded to two or three figures."
    if findings.limits:
        notes += (
            " Selectivity here is the forecast's, so the catch at FMSY can differ from the OFL."
        )
    yield Item("catch_scenarios", caption, forecast.table, forecast.as_reported(), notes=notes)
    caption = "The short-term trade: more catch in the advice year leaves less SSB the year after."
    draw = partial(projected.plot_forecast, forecast, unit_of(findings))
    yield figure_item("catch_options", caption, forecast.options, draw)


def _against_the_rules(findings: Findings, forecast: Forecast) -> list[str]:
    """Why a rule and the catch that bears its name have two risks, with a case of it."""
    rows, year = forecast.table.set_index("scenario"), forecast.advice_year + forecast.ssb_lag
    if (risk := findings.risk) is None or rows.p_below_blim.isna().all():
        return []
    line = (
        "A harvest rule is no fixed catch: it acts on each year's estimate of the stock, so its "
        "risks differ from these."
    )
    yearly = risk.data.p_below_blim.to_series()
    if ("Current F", year) in yearly.index and "Current F" in rows.index:
        fixed, ruled = rows.p_below_blim["Current F"], yearly["Current F", year]
        line += (
            f" P(SSB < Blim) in {year} is {percent(fixed, USUAL_LIMIT)} for the catch at current "
            f"F, and {percent(ruled, risk.limit)} under the rule “Current F”."
        )
    return [line]


def decision_table(findings: Findings) -> Iterator[Item]:
    if (result := findings.decision_table) is None:
        return
    for column, event in result.events.items():
        name = "kobe_matrix" if column == BOTH else "decision_table"
        table = result.matrix(column).rename(columns=str).reset_index()
        caption = f"P({event}){', the Kobe matrix' * (column == BOTH)}, by fixed catch and year. "
        caption += in_units(findings, "catch")
        shown = result.probability_sheet(column)
        yield Item(name, caption, table if column == BOTH else result.table, shown)
    notes = (line for line in result.notes if line not in findings.notes)
    caption = f"Medians by state of nature. {in_units(findings, 'catch', 'SSB')}"
    foot = " ".join([*notes, *result.marks])
    yield Item("decision_table", caption, result.table, result.state_sheet(), notes=foot)


def rebuilding(findings: Findings) -> Iterator[Item]:
    if (result := findings.rebuilding) is None:
        return
    caption = (
        f"When each rule reaches the rebuilding target. {in_units(findings, 'catch', 'SSB', 'F')}"
    )
    notes = " ".join(result.answer(findings.ices["fmsy"] if findings.ices else None))
    yield Item("rebuilding", caption, result.table, result.sheet(), notes=notes)
    caption = " ".join(line for line in result.notes if line not in findings.notes)
    yield figure_item(
        "rebuilding_by_year", caption, result.by_year, partial(plot_rebuilding, result)
    )
