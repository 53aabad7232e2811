"""The answer: where the stock is, what can be caught, at what risk, and how far to trust it."""

from typing import TYPE_CHECKING

import pandas as pd

from yearclass.foundation.cautions import Caution, doubt
from yearclass.projections.advice.decision_table import DecisionTable
from yearclass.projections.advice.forecast import RULE_ROW
from yearclass.projections.advice.frameworks.catalogue import FRAMEWORKS
from yearclass.projections.advice.ices import ESTIMATED, IcesPoints
from yearclass.projections.advice.risk import CLOSE, GUESSED_VERDICTS, Risk, unavoidable_lines
from yearclass.projections.presentation import ices_rounded, number
from yearclass.reports import canada, catch_limits
from yearclass.stocks.formats.found import EGGS
from yearclass.stocks.stock import Stock

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

NOT_CONVERGED = "A fit has not converged, so do not rely on what follows."


def disagreement(found: "Findings") -> list[Caution]:
    """A caution if the verdict on a rule rests on the choice of model."""
    if found.leads_with_goals:  # which come with no verdict
        return []
    if found.risk is None or "verdict_convention" not in (whole := found.risk.period()):
        return []
    clear = (whole.verdict != CLOSE) & (whole.verdict_convention != CLOSE)
    count = int((clear & (whole.verdict != whole.verdict_convention)).sum())
    line = (
        f"EqSim's convention gives the opposite verdict on {count} of the {len(whole)} rules. It "
        "leaves out lasting changes in productivity and growth, and its risks were too low in "
        "hindcasts of real stocks."
    )
    return [doubt("opposite-verdict", line)] * bool(count)


def leading_decisions(found: "Findings") -> DecisionTable | None:
    """The decision table, where it is the framework's catch table."""
    return found.decision_table if FRAMEWORKS[found.framework].table == "decisions" else None


def milder_worlds(robustness: pd.DataFrame | None, period: str = "all") -> list[str]:
    """Why a stress test has a lower risk than the study's own model, wherever one has."""
    if robustness is None or "why_milder" not in robustness:  # earlier releases did not save it
        return []
    rows = robustness[(robustness.period == period) & (robustness.why_milder.fillna("") != "")]
    return [
        f"“{world}” gives a lower risk than the study's own model for {'; '.join(x.rule)}. {why}"
        for (world, why), x in rows.groupby(["world", "why_milder"], sort=False)
    ]


def status(found: "Findings") -> list[str]:
    stock, points = found.data, found.ices
    if (decisions := leading_decisions(found)) and isinstance(stock, Stock):
        return canada.status(decisions, stock)
    if found.limits and isinstance(stock, Stock):
        return catch_limits.status(found.limits, stock.ssb_unit)
    if not isinstance(stock, Stock) or points is None:
        return []
    last = stock.summary().iloc[-1]

    def against(value: float, name: str, label: str) -> str:
        if (level := points[name]) is None:
            return f"and there is no {label}"
        side = "above" if value > level else "below" if value < level else "at"
        shown = ices_rounded(level) if name[0] == "f" else number(level)
        return f"{side} {label} ({shown}, {origin(found, points, name)})"

    ssb = [against(last.ssb, "btrigger", "MSY Btrigger"), against(last.ssb, "blim", "Blim")]
    f = [against(last.fbar, "fmsy", "FMSY")]
    f += [against(last.fbar, "flim", "Flim")] * bool(last.fbar > (points["flim"] or float("inf")))
    if points["fmsy"] is None:  # that clause starts with its own "and"
        f = [", ".join(reversed(f))]
    return [
        f"SSB in {last.name} was {amount(found, last.ssb)}: {' and '.join(ssb)}.",
        f"F was {ices_rounded(last.fbar)}, {' and '.join(f)}.",
    ]


def origin(found: "Findings", points: IcesPoints, name: str) -> str:
    guessed = name == "blim" and points.origin(name) == ESTIMATED and not found.settings.get("blim")
    return "a guess" if guessed else points.origin(name)


def amount(found: "Findings", value: float) -> str:
    return f"{number(value)} {getattr(found.data, 'ssb_unit', '')}".rstrip()


def catch_unit(found: "Findings") -> str:
    """SSB may be in eggs, and the catch is then in a weight that no file names."""
    unit = getattr(found.data, "ssb_unit", "")
    return "" if unit == EGGS else unit


def leading_catch(found: "Findings") -> tuple[str, str] | None:
    """The amount that the first screen shows large, and the words that follow it."""
    if decisions := leading_decisions(found):
        return canada.leading_catch(decisions, catch_unit(found))
    if found.limits:
        year, acl = found.limits.table.year[0], found.limits.table.acl[0]
        return (
            f"{number(acl)} {catch_unit(found)}".rstrip(),
            f"in {year}, the annual catch limit (ACL)",
        )
    if (row := rule_row(found)) is None or found.forecast is None:
        return None
    return amount(
        found, row.catch
    ), f"in {found.forecast.advice_year}, the catch under the ICES rule"


def rule_row(found: "Findings") -> pd.Series | None:
    """The forecast's row for the ICES rule."""
    if found.forecast is None or found.forecast.table.scenario[0] != RULE_ROW:
        return None
    return found.forecast.table.iloc[0]


def catch(found: "Findings") -> list[str]:
    """The catch, and then its basis and what follows from it."""
    if decisions := leading_decisions(found):
        return canada.catch(decisions, catch_unit(found))
    if found.limits:
        return catch_limits.catch(found.limits, catch_unit(found))
    if (row := rule_row(found)) is None or (result := found.forecast) is None:
        return []
    year = result.advice_year + result.ssb_lag
    basis = result.notes[0].removeprefix("The ICES rule gives ").removeprefix("The advice is ")
    lines = [
        f"The catch under the ICES rule is {amount(found, row.catch)} in {result.advice_year}.",
        f"Its basis is {basis.rstrip('.')}: F = {ices_rounded(row.f)}.",
    ]
    before = (
        "the TAC" if found.settings.get("forecast", {}).get("tac") else "the year before's catch"
    )
    changes = {before: row.tac_change, "last year's advice": row.get("advice_change")}
    listed = [f"{_signed(x)} on {what}" for what, x in changes.items() if pd.notna(x)]
    if listed:
        lines[-1] += f" That is {' and '.join(listed)}."
    ssb = row.ssb if result.ssb_lag else row.advice_ssb
    line = f"It leaves an SSB of {amount(found, ssb)} in {year}"
    if pd.notna(row.p_below_blim):
        line += f", with P(SSB < Blim) = {row.p_below_blim:.1%}"
    if pd.notna(row.get("p_below_blim_convention")):
        line += f" ({row.p_below_blim_convention:.1%} by EqSim's convention)"
    return [*lines, f"{line}."]


def rebuilding(found: "Findings") -> list[str]:
    if found.rebuilding is None:
        return []
    return found.rebuilding.answer(found.ices["fmsy"] if found.ices else None)


def judged_years(risk: Risk) -> str:
    """The years whose SSB a rule can affect."""
    whole = risk.period()
    first = max([whole.first_year[0], *(year + 1 for year in risk.unavoidable)])
    return f"{min(first, whole.last_year[0])}–{whole.last_year[0]}"


def rules(found: "Findings") -> pd.DataFrame | None:
    """The rules side by side, as text."""
    if (risk := found.risk) is None:
        return None
    whole = risk.period()
    shown = {"Rule": whole.rule, "Risk": _judged(whole).map("{:.1%}".format)}
    shown |= {"Verdict": whole.verdict, "Catch": whole.catch.map(number)}
    shown["Yearly change"] = whole.catch_variability.map("{:.0%}".format)
    if found.robustness is not None:
        worlds = found.robustness[found.robustness.period == "all"]
        by_world = worlds.pivot(index="rule", columns="world", values="prob3_avoidable")
        by_world = by_world.loc[whole.rule].reset_index(drop=True)
        if "prob3_convention" in whole:
            shown["Risk by convention"] = by_world["convention"].map("{:.1%}".format)
        shown["Risk in worst world"] = by_world.max(axis=1).map("{:.1%}".format)
    return pd.DataFrame(shown)


def verdicts(risk: Risk) -> list[str]:
    whole = risk.period()
    guessed = risk.table.verdict.isin(GUESSED_VERDICTS.values()).any()
    good, bad = GUESSED_VERDICTS.values() if guessed else GUESSED_VERDICTS
    headings = {
        good: f"{good[0].upper()}{good[1:]} (P(SSB < Blim) at most {100 * risk.limit:g}% in all "
        f"the years {judged_years(risk)})",
        CLOSE: "Too close to call, within Monte Carlo error of the limit",
        bad: f"{bad[0].upper()}{bad[1:]}",
    }
    lines, judged = [], _judged(whole)
    for verdict, heading in headings.items():
        rows = whole.index[whole.verdict == verdict]
        listed = "; ".join(f"{whole.rule[i]} ({judged[i]:.1%})" for i in rows)
        if listed or verdict == good:
            lines.append(f"{heading}: {listed or 'none of the rules tried'}.")
    return lines


def beside_verdicts(risk: Risk) -> list[str]:
    """What a verdict over all the years leaves out."""
    whole, last, lines = risk.period(), risk.period(risk.latest), []
    at_once = float(risk.data.p_below_blim.sel(year=whole.first_year[0]).min())
    if max(risk.unavoidable.values(), default=0) > risk.limit / 5:
        lines += unavoidable_lines(risk)
    elif at_once > risk.limit:
        lines.append(f"Under every rule, the first year's risk is already {at_once:.0%} or more.")
    later = last.rule[last.precautionary & (last.verdict != CLOSE) & ~whole.precautionary]
    if len(later):
        years = f"{last.first_year[0]}–{last.last_year[0]}"
        lines.append(f"Within the limit only later, in {years}: {'; '.join(later)}.")
    return lines


def _judged(table: pd.DataFrame) -> pd.Series:
    return table.get("prob3_avoidable", table.prob3)  # the first release saved the second alone


def _signed(share: float) -> str:
    return f"{'+' if share > 0 else ''}{ices_rounded(100 * round(share, 5))}%"
