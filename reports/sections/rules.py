"""The sections on harvest rules: their risks, in each operating model."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from yearclass.projections.advice.risk import CLOSE, unavoidable_lines
from yearclass.reports import projection_figures as projected
from yearclass.reports.findings import Findings
from yearclass.reports.headline import milder_worlds
from yearclass.reports.sections.item import Item, figure_item, table_item, unit_of
from yearclass.stocks.stock import Stock

_FANNED_RULES = 2  # the others' numbers are in the same table


def rules(findings: Findings) -> Iterator[Item]:
    if (risk := findings.risk) is None:
        return
    stock = findings.data if isinstance(findings.data, Stock) else None
    names, whole = [str(name) for name in risk.data.rule.values], risk.period()
    by_period = risk.table.pivot(index="rule", columns="period", values="prob3").loc[names]
    periods = {f"prob3 {p}": by_period[p].to_numpy() for p in risk.table.period.unique()[:-1]}
    columns = ["rule", "verdict", "prob1", "prob2", "prob3", "prob3_error", *periods, "p_collapse"]
    columns[6:6] = whole.columns.intersection(["prob3_convention"])
    yield Item(
        "risk",
        f"Risk of SSB below Blim in the years {whole.first_year[0]}–{whole.last_year[0]}. Prob1 is "
        "the mean yearly chance, Prob2 the chance of at least once, and Prob3 the highest yearly "
        "chance. " + " ".join(unavoidable_lines(risk)),
        risk.table,
        whole.assign(**periods)[columns],
        limit=risk.limit,
    )
    yield table_item(
        "rules",
        "What each rule gives. Catch is the median of each draw's yearly mean; shortfall is the "
        "share of draws in which some quota could not be taken.",
        whole.assign(description=risk.descriptions),
        *("rule", "description", "catch", "catch_variability", "ssb", "closure_years"),
        *("shortfall", "years_to_rebuild", "years_to_equilibrium"),
        *(f"catch_{fleet}" for fleet in (stock.fleets if stock else ())),
    )
    yearly = risk.data.p_below_blim.to_dataframe().reset_index()
    caption = "Risk by year. A precautionary rule stays under the dotted line in every year."
    yield figure_item("risk_by_year", caption, yearly, partial(projected.plot_risk, risk))
    if findings.risk_by_model is not None:
        period = risk.latest
        yield figure_item(
            "risk_by_model",
            f"Prob3 in the {period} period with all the draws, with the best-fit curve alone, and "
            "with each curve's draws. Where the first two differ, ignoring uncertainty in the "
            "curve misstates the risk. Bars are two Monte Carlo errors.",
            findings.risk_by_model,
            partial(projected.plot_risk_by_model, findings.risk_by_model, period, risk.limit),
        )
    fans = risk.data[["ssb", "catch", "recruitment", "f"]].to_dataframe().reset_index()
    for name in names[:_FANNED_RULES]:
        for quantity, what in (("ssb", "SSB"), ("catch", "Catch")):
            caption = f"{what} under “{name}”. Thin lines are single draws."
            draw = partial(projected.plot_fan, risk, name, quantity, stock)
            yield figure_item("projections", caption, fans, draw)
    if findings.steady is not None:
        yield figure_item(
            "rule_at_equilibrium",
            f"“{names[0]}” over the median equilibrium. The stock grows where the quota is under "
            "the curve and shrinks where it is over, so it settles at a stable crossing.",
            findings.steady,
            partial(projected.plot_rule, findings.steady, unit_of(findings)),
        )
        yield figure_item(
            "rule_at_equilibrium",
            f"The stock's path: its history, and the median projection under “{names[0]}”, one "
            "point a year. Points above the equilibrium curve tend to move left.",
            findings.steady,
            partial(projected.plot_phase, findings.steady, risk, stock),
        )


def robustness(findings: Findings) -> Iterator[Item]:
    if (table := findings.robustness) is None or findings.risk is None:
        return
    worlds = table.drop_duplicates("world")
    for period in dict.fromkeys(("all", findings.risk.latest)):
        rows = table[table.period == period]
        marks = np.select([rows.verdict == CLOSE, rows.precautionary], [" ?", ""], " ✗")
        cells = rows.assign(cell=rows.prob3_avoidable.map("{:.1%}".format) + marks)
        wide = cells.pivot(index="rule", columns="world", values="cell")
        yield Item(
            "robustness",
            f"Prob3 in each world, in the years of {rows.first_year.min()}–{rows.last_year.max()} "
            f"that a rule can affect. ✗ is over the limit, and ? is {CLOSE}. "
            + " ".join(milder_worlds(table, period)),
            table,
            wide.loc[rows.rule.unique(), worlds.world].reset_index(),
        )
    yield table_item("worlds", "What each world assumes.", worlds[["world", "assumes"]])
