"""The harvest rules' risks and verdicts, each with its years, as a table and in sentences."""

from typing import TYPE_CHECKING

import pandas as pd

from yearclass.foundation.cautions import Caution, doubt
from yearclass.projections.advice.periods import span as years
from yearclass.projections.advice.rebuilding import NO_FISHING
from yearclass.projections.advice.risk import CLOSE, GUESSED_VERDICTS, Risk, unavoidable_lines
from yearclass.projections.advice.world_names import BY_CHANCE, CONVENTION, label
from yearclass.projections.presentation import number, percent
from yearclass.reports.units import in_units

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

_DOMED = {"ricker", "schaefer"}  # curves that always fall at high SSB


def judged_risk(table: pd.DataFrame) -> pd.Series:
    """Prob3 over the years whose SSB a rule can affect."""
    return table.get("prob3_avoidable", table.prob3)  # the first release saved the second alone


def judged_years(risk: Risk, period: str = "all") -> str:
    """The years of a period whose SSB a rule can affect."""
    row = risk.period(period).iloc[0]
    first = max([row.first_year, *(year + 1 for year in risk.unavoidable)])
    # A period that no rule can affect is judged whole.
    return years(row.first_year if first > row.last_year else first, row.last_year)


def with_no_fishing(findings: "Findings", period: str = "all") -> pd.DataFrame:
    """A row for each rule, and then one for no fishing."""
    risks = (x for x in (findings.risk, findings.no_fishing) if x is not None)
    return pd.concat([risk.period(period) for risk in risks], ignore_index=True)


def by_operating_model(findings: "Findings", period: str = "all") -> pd.DataFrame:
    """The judged risk by rule, with a column for each operating model that was tried."""
    if (table := findings.robustness) is None:
        return pd.DataFrame()
    rows = table[table.period == period]
    return rows.pivot(index="rule", columns="world", values="prob3_avoidable")[rows.world.unique()]


def table(findings: "Findings", risk: Risk) -> tuple[pd.DataFrame, str]:
    """The rules side by side, as text, and the caption."""
    whole, span = with_no_fishing(findings), judged_years(risk)

    def risks(values: pd.Series) -> list[str]:
        return [percent(x, risk.limit) for x in values]

    shown = {"Harvest rule": whole.rule}
    if rebuilding := findings.rebuilding:
        shown["Rebuilt in"] = whole.rule.map(rebuilding.year_in_words)
    shown |= {"Risk": risks(judged_risk(whole)), f"Verdict, {span}": whole.verdict}
    shown["Mean catch"] = whole.catch.map(number)
    if not rebuilding:
        shown["Yearly change"] = [percent(x, decimals=0) for x in whole.catch_variability]
    caption = (
        f"A rule sets each year's catch anew. Risk is the highest yearly P(SSB < Blim) in {span}; "
        f"the limit is {100 * risk.limit:g}%. {in_units(findings, 'catch')}"
    )
    others = by_operating_model(findings)
    if CONVENTION in others.columns[1:]:
        shown["Risk, EqSim's assumptions"] = risks(whole.rule.map(others[CONVENTION]))
    if len(others.columns) > 1:
        shown["Worst risk"] = risks(whole.rule.map(others.max(axis=1)))
        caption += f" The worst risk is the highest in {len(others.columns)} operating models."
    return pd.DataFrame(shown), caption


def sentences(risk: Risk) -> list[str]:
    """The rules under each verdict, for where there is no table."""
    whole, span = risk.period(), judged_years(risk)
    guessed = risk.table.verdict.isin(GUESSED_VERDICTS.values()).any()
    good, bad = GUESSED_VERDICTS.values() if guessed else GUESSED_VERDICTS
    headings = {
        good: f"{good[0].upper()}{good[1:]} in {span} (P(SSB < Blim) at most "
        f"{100 * risk.limit:g}% in every year)",
        CLOSE: f"Too close to call in {span}, within Monte Carlo error of the limit",
        bad: f"{bad[0].upper()}{bad[1:]} in {span}",
    }
    lines, judged = [], judged_risk(whole)
    for verdict, heading in headings.items():
        rows = whole.index[whole.verdict == verdict]
        listed = "; ".join(f"{whole.rule[i]} ({percent(judged[i], risk.limit)})" for i in rows)
        if listed or verdict == good:
            lines.append(f"{heading}: {listed or 'none of the rules tried'}.")
    return lines


def beside(findings: "Findings", risk: Risk) -> list[str]:
    """What a verdict over all the years leaves out."""
    whole, last, lines = risk.period(), risk.period(risk.latest), []
    at_once = float(risk.data.p_below_blim.sel(year=whole.first_year[0]).min())
    if max(risk.unavoidable.values(), default=0) > risk.limit / 5:
        lines += unavoidable_lines(risk)
    elif at_once > risk.limit:
        least = percent(at_once, risk.limit)
        lines.append(f"Under every rule, the first year's risk is already {least} or more.")
    unfished = with_no_fishing(findings)
    unfished = unfished[unfished.rule == NO_FISHING]
    if not (unfished.precautionary | (unfished.verdict == CLOSE)).all():
        lines.append(
            f"Even with no fishing, the risk in {judged_years(risk)} is "
            f"{percent(judged_risk(unfished).iloc[0], risk.limit)}."
        )
    later = last.rule[last.precautionary & (last.verdict != CLOSE) & ~whole.precautionary]
    if len(later):
        span = judged_years(risk, risk.latest)
        lines.append(f"Within the limit only later, in {span}: {'; '.join(later)}.")
    return lines + why_no_fishing_is_riskier(findings)


def why_no_fishing_is_riskier(findings: "Findings") -> list[str]:
    """Nothing, unless it is riskier than some rule."""
    whole = with_no_fishing(findings).set_index("rule")
    risks, safest = judged_risk(whole), judged_risk(whole).idxmin()
    if NO_FISHING not in whole.index or percent(risks[NO_FISHING]) == percent(risks[safest]):
        return []
    error = (whole.prob3_error[[NO_FISHING, safest]] ** 2).sum() ** 0.5
    line = f"No fishing shows a higher risk than “{safest}”."
    if findings.draws and _DOMED & {x.definition for x in findings.draws.curves.values()}:
        line += (
            " On a dome-shaped curve a very large SSB gives poor recruitment, so an unfished stock "
            "can swing more widely."
        )
    return [line + f" {BY_CHANCE}" * bool(risks[NO_FISHING] - risks[safest] < 2 * error)]


def disagreement(findings: "Findings") -> list[Caution]:
    """A caution if the verdict on a rule rests on the choice of operating model."""
    if findings.leads_with_goals or findings.risk is None:  # goals come with no verdict
        return []
    if "verdict_convention" not in (whole := findings.risk.period()):
        return []
    clear = (whole.verdict != CLOSE) & (whole.verdict_convention != CLOSE)
    count = int((clear & (whole.verdict != whole.verdict_convention)).sum())
    line = (
        f"EqSim's assumptions give the opposite verdict on {count} of the {len(whole)} rules. They "
        "leave out lasting changes in productivity and growth, and did worse in hindcasts."
    )
    return [doubt("opposite-verdict", line)] * bool(count)


def safe_everywhere(robustness: pd.DataFrame, period: str = "all") -> list[str]:
    """The rules that pass in every operating model, if any passes in the study's own."""
    rows = robustness[robustness.period == period]
    clear = rows.precautionary & (rows.verdict != CLOSE)
    if not clear[rows.world == rows.world.iloc[0]].any():
        return []
    passed = clear.groupby(rows.rule, sort=False).all()
    listed = "; ".join(passed.index[passed]) or "none of the rules tried"
    return [f"Within the limit in every operating model: {listed}."]


def milder_worlds(robustness: pd.DataFrame | None, period: str = "all") -> list[str]:
    """Why a stress test has a lower risk than the study's own model, wherever one has."""
    if robustness is None or "why_milder" not in robustness:  # earlier releases did not save it
        return []
    rows = robustness[(robustness.period == period) & (robustness.why_milder.fillna("") != "")]
    return [
        f"“{label(name)}” gives a lower risk than the study's own model for {'; '.join(x.rule)}. "
        f"{why}"
        for (name, why), x in rows.groupby(["world", "why_milder"], sort=False)
    ]
