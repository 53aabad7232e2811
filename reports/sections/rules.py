"""The sections on harvest rules: their risks, in each period and in each operating model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.projections.advice.periods import span
from yearclass.projections.advice.risk import CLOSE, Risk, binomial_error, unavoidable_lines
from yearclass.projections.advice.world_names import label
from yearclass.projections.presentation import number, percent
from yearclass.reports import projection_figures as projected
from yearclass.reports import verdicts
from yearclass.reports.findings import Findings
from yearclass.reports.sections.item import Item, figure_item, unit_of
from yearclass.reports.units import in_units
from yearclass.reports.verdicts import judged_risk, judged_years, with_no_fishing
from yearclass.stocks.stock import Stock

_FANNED_RULES = 2  # the others' numbers are in the same table
_MARKS = f"✗ is over the limit, and ? is {CLOSE}, being within two Monte Carlo errors of it."


def rules(findings: Findings) -> Iterator[Item]:
    if (risk := findings.risk) is None:
        return
    yield from _risks(findings, risk)
    yield _outcomes(findings, risk)
    yield from _figures(findings, risk)


def _risks(findings: Findings, risk: Risk) -> Iterator[Item]:
    whole = with_no_fishing(findings)
    by_period = {"Harvest rule": whole.rule}
    for period in risk.table.period.unique():
        heading = "All" if period == "all" else period.capitalize()
        by_period[f"{heading}, {judged_years(risk, period)}"] = _marked(
            with_no_fishing(findings, period), risk.limit
        )
    by_period[f"Verdict, {judged_years(risk)}"] = whole.verdict
    # The first release saved no count of draws.
    errors = binomial_error(judged_risk(whole), whole.draws) if "draws" in whole else None
    by_period["Monte Carlo error of its risk"] = (
        whole.prob3_error if errors is None else errors
    ).map(percent)
    caption = (
        "Risk in each period: the highest yearly P(SSB < Blim) (Prob3). The limit is "
        f"{100 * risk.limit:g}%. {_MARKS}"
    )
    notes = " ".join([*unavoidable_lines(risk), *verdicts.why_no_fishing_is_riskier(findings)])
    yield Item("risk", caption, risk.table, pd.DataFrame(by_period), notes=notes)
    if findings.no_fishing is not None:
        yield Item("no_fishing", "", findings.no_fishing.table)
    headings = {"rule": "Harvest rule", "prob1": "Mean yearly P(SSB < Blim) (Prob1)"}
    headings |= {
        "prob2": "Below Blim at least once (Prob2)",
        "p_collapse": "Collapse at least once",
    }
    shown = whole[list(headings)].map(lambda x: x if isinstance(x, str) else percent(x))
    caption = f"Other probabilities, over {_all_years(risk)}. They carry no verdict."
    if collapse := risk.data.attrs.get("collapse"):  # earlier releases have it in the notes alone
        caption += f" Collapse is an SSB below {100 * collapse:g}% of Blim."
    yield Item("risk", caption, risk.table, shown.rename(columns=headings))


def _outcomes(findings: Findings, risk: Risk) -> Item:
    whole = with_no_fishing(findings)
    described = [*risk.descriptions, *["no catch"] * (findings.no_fishing is not None)]

    def year_after(waits: pd.Series) -> list[str]:
        return ["–" if pd.isna(x) else f"{whole.first_year[0] + x:.0f}" for x in waits]

    shown = {"Harvest rule": whole.rule, "What it does": described}
    shown |= {"Mean catch": whole.catch.map(number)}
    shown["Its yearly change"] = [percent(x, decimals=0) for x in whole.catch_variability]
    shown |= {"Median SSB": whole.ssb.map(number), "Years closed": whole.closure_years.round(1)}
    shown["Quota missed"] = whole.shortfall.map(percent)
    shown["Risk within the limit from"] = year_after(whole.years_to_rebuild)
    shown["SSB settled from"] = year_after(whole.years_to_equilibrium)
    for fleet in findings.data.fleets if isinstance(findings.data, Stock) else ():
        if f"catch_{fleet}" in whole:
            shown[f"Catch of {fleet}"] = whole[f"catch_{fleet}"].map(number)
    units = in_units(findings, "catch", "SSB", *["F"] * any("F = " in x for x in described))
    caption = f"What each rule gives over {_all_years(risk)}. {units}"
    notes = (
        "Mean catch is the median of each draw's yearly mean. “Quota missed” is the share of draws "
        "in which some year's could not be taken. A dash is a year that does not come."
    )
    table = risk.period().assign(description=risk.descriptions)
    return Item("rules", caption, table, pd.DataFrame(shown), notes=notes)


def _figures(findings: Findings, risk: Risk) -> Iterator[Item]:
    stock = findings.data if isinstance(findings.data, Stock) else None
    names = [str(name) for name in risk.data.rule.values]
    each = [x.data[["p_below_blim"]] for x in (risk, findings.no_fishing) if x is not None]
    both = replace(risk, data=xr.concat(each, "rule"))
    yearly = both.data.p_below_blim.to_dataframe().reset_index()
    caption = "P(SSB < Blim) by year. A rule is precautionary while it stays under the dotted line."
    yield figure_item("risk_by_year", caption, yearly, partial(projected.plot_risk, both))
    if (by_curve := findings.risk_by_model) is not None:
        yield figure_item(
            "risk_by_model",
            f"Risk in {judged_years(risk, risk.latest)} with all the draws, with the best-fit "
            "curve alone, and with each curve's draws. Where the first two differ, ignoring "
            "uncertainty in the curve misstates the risk. Bars are two Monte Carlo errors.",
            by_curve,
            partial(projected.plot_risk_by_model, by_curve, risk.latest, risk.limit),
        )
    fans = risk.data[["ssb", "catch", "recruitment", "f"]].to_dataframe().reset_index()
    for name in names[:_FANNED_RULES]:
        for quantity, what in (("ssb", "SSB"), ("catch", "Catch")):
            caption = f"{what} under “{name}”. Thin lines are single draws."
            draw = partial(projected.plot_fan, risk, name, quantity, stock, unit=unit_of(findings))
            yield figure_item("projections", caption, fans, draw)
    if findings.steady is not None:
        yield figure_item(
            "rule_at_equilibrium",
            f"“{names[0]}” over the median equilibrium. The stock grows where the quota is under "
            "the curve and shrinks where it is over, so it settles at a stable crossing.",
            findings.steady,
            partial(projected.plot_rule, findings.steady, unit_of(findings)),
        )
        history = "its history, and " * (stock is not None)
        yield figure_item(
            "rule_at_equilibrium",
            f"The stock's path: {history}the median projection under “{names[0]}”, one point a "
            "year. Points above the equilibrium curve tend to move left.",
            findings.steady,
            partial(projected.plot_phase, findings.steady, risk, stock, unit=unit_of(findings)),
        )


def robustness(findings: Findings) -> Iterator[Item]:
    if (table := findings.robustness) is None or (risk := findings.risk) is None:
        return
    models = table.drop_duplicates("world")
    for period in dict.fromkeys(("all", risk.latest)):
        rows = table[table.period == period]
        cells = rows.assign(cell=_marked(rows, risk.limit))
        wide = cells.pivot(index="rule", columns="world", values="cell")
        wide = wide.loc[rows.rule.unique(), models.world].rename(columns=label)
        notes = [*verdicts.safe_everywhere(table, period), *verdicts.milder_worlds(table, period)]
        yield Item(
            "robustness",
            f"Risk in {judged_years(risk, period)}, in each operating model. {_MARKS}",
            table,
            wide.reset_index(names="Harvest rule"),
            notes=" ".join(notes),
        )
    assumed = models[["world", "assumes"]]
    caption = "What each operating model assumes. The first is the study's own."
    yield Item("worlds", caption, assumed, assumed.assign(world=assumed.world.map(label)))


def _marked(rows: pd.DataFrame, limit: float) -> pd.Series:
    marks = np.select([rows.verdict == CLOSE, rows.precautionary], [" ?", ""], " ✗")
    return judged_risk(rows).map(partial(percent, limit=limit)) + marks


def _all_years(risk: Risk) -> str:
    whole = risk.period()
    return span(whole.first_year[0], whole.last_year[0])
