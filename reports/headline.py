"""The answer in sentences: where the stock is, what can be caught, and when it is rebuilt."""

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from yearclass.projections.advice.decision_table import DecisionTable
from yearclass.projections.advice.frameworks.catalogue import FRAMEWORKS
from yearclass.projections.advice.ices import ESTIMATED, IcesPoints
from yearclass.projections.advice.rebuilding import NO_FISHING
from yearclass.projections.presentation import USUAL_LIMIT, number, percent, percent_change
from yearclass.reports import assessments_own, canada, catch_limits
from yearclass.reports.glossary import spelt
from yearclass.reports.units import amount, catch_unit, ssb_unit
from yearclass.stocks.stock import Stock

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

NOT_CONVERGED = "A fit has not converged, so do not rely on what follows."


class Lead(NamedTuple):
    """A figure that the first screen shows large, and the words that follow it."""

    figure: str
    words: str


def leading_decisions(findings: "Findings") -> DecisionTable | None:
    """The decision table, where it is the framework's catch table."""
    leads = FRAMEWORKS[findings.framework].table == "decisions"
    return findings.decision_table if leads else None


def status(findings: "Findings") -> list[str]:
    """A sentence on SSB, and one on fishing."""
    if not isinstance(stock := findings.data, Stock):
        return []
    if decisions := leading_decisions(findings):
        lines = canada.status(decisions, stock)
    elif findings.limits:
        lines = catch_limits.status(findings.limits, stock.ssb_unit)
    elif findings.ices:
        lines = _against_ices_points(findings, stock, findings.ices)
    else:
        return []
    for place, term in enumerate(("SSB", "F")):
        if lines[place].startswith(f"{term} "):
            lines[place] = _sentence(spelt(term) + lines[place].removeprefix(term))
    return lines


def _against_ices_points(findings: "Findings", stock: Stock, points: IcesPoints) -> list[str]:
    last = stock.summary().iloc[-1]

    def against(value: float, name: str, label: str) -> str:
        if (level := points[name]) is None:
            return f"and there is no {label}"
        side = "above" if value > level else "below" if value < level else "at"
        origin = points.origin(name)
        if name == "blim" and origin == ESTIMATED and not findings.settings.get("blim"):
            origin = "a guess"
        return f"{side} {label} ({number(level)}, {origin})"

    ssb = [against(last.ssb, "btrigger", "MSY Btrigger"), against(last.ssb, "blim", "Blim")]
    f = [against(last.fbar, "fmsy", "FMSY")]
    f += [against(last.fbar, "flim", "Flim")] * bool(last.fbar > (points["flim"] or float("inf")))
    if points["fmsy"] is None:  # that clause starts with its own "and"
        f = [", ".join(reversed(f))]
    return [
        f"SSB in {last.name} was {amount(last.ssb, stock.ssb_unit)}: {' and '.join(ssb)}.",
        f"F was {number(last.fbar)} a year, {' and '.join(f)}.",
    ]


def leading_catch(findings: "Findings") -> Lead | None:
    unit, forecast = catch_unit(findings), findings.forecast
    if decisions := leading_decisions(findings):
        return Lead(*lead) if (lead := canada.leading_catch(decisions, unit)) else None
    if findings.limits:
        first = findings.limits.table.iloc[0]
        return Lead(amount(first.acl, unit), f"in {first.year:.0f}, the {spelt('ACL')}")
    if forecast is None or (row := forecast.rule_row) is None:
        return None
    words = f"in {forecast.advice_year}, the catch under the ICES advice rule"
    return Lead(amount(row.catch, unit), words)


def catch(findings: "Findings") -> list[str]:
    """The catch, and then its basis, what follows from it, and the assessment's own."""
    unit, forecast = catch_unit(findings), findings.forecast
    if decisions := leading_decisions(findings):
        lines, year = canada.catch(decisions, unit), decisions.table.year.min()
    elif findings.limits:
        lines, year = catch_limits.catch(findings.limits, unit), findings.limits.table.year[0]
    elif forecast is not None:
        lines, year = _under_the_advice_rule(findings), forecast.advice_year
    else:
        return []
    if lines and (theirs := assessments_own.catch_in(findings, year)) is not None:
        lines.append(f"The assessment's own forecast takes {amount(theirs, unit)} in {year}.")
    return lines


def _under_the_advice_rule(findings: "Findings") -> list[str]:
    if (forecast := findings.forecast) is None or (row := forecast.rule_row) is None:
        return []
    # Each release has started this note in its own words.
    basis = forecast.notes[0].split(" gives ", 1)[-1].removeprefix("The advice is ").rstrip(".")
    # The row's F is a median over draws, and so can differ from FMSY in its last digit.
    f = findings.ices["fmsy"] if findings.ices and basis == "FMSY" else row.f
    lines = [
        f"The catch under the ICES advice rule is {amount(row.catch, catch_unit(findings))} in "
        f"{forecast.advice_year}.",
        f"Its basis is {basis}: F = {number(f)}." if row.catch else f"The rule gives {basis}.",
    ]
    has_tac = findings.settings.get("forecast", {}).get("tac")
    before = "the TAC" if has_tac else f"the catch of {forecast.advice_year - 1}"
    changes = {before: row.tac_change, "last year's advice": row.get("advice_change")}
    listed = [f"{percent_change(x)} from {what}" for what, x in changes.items() if pd.notna(x)]
    if listed and row.catch:
        lines[-1] += f" The change is {' and '.join(listed)}."
    ssb = amount(row.ssb if forecast.ssb_lag else row.advice_ssb, ssb_unit(findings))
    line = f"It leaves an SSB of {ssb} in {forecast.advice_year + forecast.ssb_lag}"
    if pd.notna(row.p_below_blim):
        line += f". For that fixed catch, P(SSB < Blim) is then {_risk(row.p_below_blim)}"
    if pd.notna(row.get("p_below_blim_convention")):
        line += f" ({_risk(row.p_below_blim_convention)} under EqSim's assumptions)"
    return [*lines, f"{line}."]


def leading_year(findings: "Findings") -> Lead | None:
    """The year of rebuilding under the first rule, for a stock that is below Blim."""
    stock, risk, result = findings.data, findings.risk, findings.rebuilding
    if not (isinstance(stock, Stock) and risk and result):
        return None
    if stock.summary().ssb.iloc[-1] >= risk.data.attrs["blim"]:
        return None
    rule, target = risk.period().rule[0], amount(result.target, stock.ssb_unit)
    for name, label in (("btrigger", "MSY Btrigger"), ("blim", "Blim")):
        if findings.ices and findings.ices[name] == result.target:
            target = f"{label} ({number(result.target)})"
    year, unfished = (result.year_in_words(x) for x in (rule, NO_FISHING))
    words = (
        f"under “{rule}” (with no fishing: {unfished}), meaning a {100 * result.probability:g}% "
        f"probability that SSB has reached {target}"
    )
    return Lead(f"Rebuilt in {year}".replace("Rebuilt in not", "Not rebuilt"), words)


def rebuilding(findings: "Findings") -> list[str]:
    """Tmin, Tmax and Frebuild. ICES has none of them, so its studies say them only if asked."""
    asked = findings.framework != "ices" or findings.settings.get("rebuilding") is not None
    if findings.rebuilding is None or not asked:
        return []
    return findings.rebuilding.answer(findings.ices["fmsy"] if findings.ices else None)


def year_of_rebuilding(findings: "Findings") -> list[str]:
    lead = leading_year(findings)
    return [f"{lead.figure} {lead.words}."] if lead else []


def _risk(probability: float) -> str:
    return percent(probability, USUAL_LIMIT)


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
