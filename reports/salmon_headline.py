"""The answer for a stock that spawns once: escapement, returns, the goal and its risks."""

from functools import partial
from typing import TYPE_CHECKING, cast

import pandas as pd

from yearclass.projections.advice.escapement_goals import PERCENTS, EscapementGoals
from yearclass.projections.advice.risk import Risk
from yearclass.projections.equilibrium.salmon import last_generation
from yearclass.projections.presentation import number, percent
from yearclass.reports.glossary import spelt
from yearclass.reports.units import in_units
from yearclass.reports.verdicts import by_operating_model, judged_risk, with_no_fishing

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

ALWAYS = (
    "The goals take the future as resembling the past, and leave out hatchery fish, habitat and "
    "weaker stocks in the same fishery."
)
GOAL_RANGE = f"spawners, the range that gives at least {PERCENTS[-1]}% of {spelt('MSY')}"


def answer(findings: "Findings") -> list[str]:
    return [*status(findings), *goal(findings), risks(findings)]


def status(findings: "Findings") -> list[str]:
    goals, lines = _goals(findings), []
    if findings.pairs is not None:
        broods = last_generation(findings.pairs)
        escapement, returns = broods.ssb.mean(), broods.recruitment.mean()
        (lower, upper), sgen = goals.goal_range, goals["Sgen"].estimate
        side = "below" if escapement < lower else "above" if escapement > upper else "within"
        against = f": {side} the goal range, and {'below' if escapement < sgen else 'above'} Sgen"
        lines.append(
            f"In the last complete broods, {broods.year[0]}–{broods.year[-1]}, mean escapement was "
            f"{_rounded(escapement)}{against * bool(pd.notna(sgen))}. Their mean return was "
            f"{_rounded(returns)}, or {returns / escapement:.2g} for each spawner."
        )
    if findings.present is not None:
        now = findings.present.set_index("point")
        none, typical = now.share_missing.S_MSY, now.estimate
        parts = [f"S_MSY would be {_rounded(typical.S_MSY)} and U_MSY {typical.U_MSY:.0%}"]
        parts = parts * bool(none < 1) + [f"{none:.0%} of draws would have no MSY"] * bool(
            none > 0.05
        )
        lines.append(f"If productivity stayed as it last was, {', but '.join(parts)}.")
    return lines


def goal_range(findings: "Findings") -> str:
    lower, upper = _goals(findings).goal_range
    return "No range" if pd.isna(lower) else f"{_rounded(lower)}–{_rounded(upper)}"


def goal(findings: "Findings") -> list[str]:
    """The range, and then what it rests on."""
    goals = _goals(findings)
    if pd.isna(goals["S_MSY"].estimate):
        return ["There is no goal range.", "No draw of the curve has an MSY."]

    def estimate(point: str) -> str:
        show = "{:.0%}".format if point == "U_MSY" else _rounded
        row = goals[point]
        spread = f" ({show(row.lower)}–{show(row.upper)})" * bool(row.lower < row.upper)
        return f"{show(row.estimate)}{spread}"

    chance = goals.ranges.iloc[-1]
    centre = (
        findings.reference_points.data.attrs["centre"] if findings.reference_points else "median"
    )
    return [
        f"The goal range is {goal_range(findings)} spawners, which give at least "
        f"{PERCENTS[-1]}% of MSY.",
        f"The curve is uncertain, so the probability of getting {PERCENTS[-1]}% of MSY is "
        f"{chance.p_lower:.0%} at the bottom of the range, {chance.p_peak:.0%} at the best "
        f"escapement and {chance.p_upper:.0%} at the top.",
        f"S_MSY is {estimate('S_MSY')}, U_MSY {estimate('U_MSY')} and Sgen {estimate('Sgen')}.",
        f"These are medians and 90% intervals, on the curve of {centre} returns.",
    ]


def risks(findings: "Findings") -> str:
    whole = with_no_fishing(findings)
    shown = (percent(risk, _risk(findings).limit) for risk in judged_risk(whole))
    listed = "; ".join(map("{} ({})".format, whole.rule, shown))
    return f"The highest yearly probability of an escapement below {_limit(findings)}: {listed}."


def rules(findings: "Findings") -> pd.DataFrame:
    """The rules side by side, as text."""
    whole = with_no_fishing(findings)
    years = whole.last_year - whole.first_year + 1
    risk = partial(percent, limit=_risk(findings).limit)
    shown = {"Harvest rule": whole.rule, "Risk": judged_risk(whole).map(risk)}
    shown["Median escapement"] = whole.ssb.map(_rounded)
    shown["Mean catch"] = whole.catch.map(_rounded)
    shown["Years closed"] = [percent(x, decimals=0) for x in whole.closure_years / years]
    if findings.robustness is not None:
        worst = by_operating_model(findings).max(axis=1)
        shown["Worst risk"] = whole.rule.map(worst).map(risk)
    return pd.DataFrame(shown)


def caption(findings: "Findings") -> str:
    whole, error = _risk(findings).period(), findings.settings["model"].get("outcome_cv")
    text = (
        f"{in_units(findings, 'SSB', 'catch')} Risk is the highest yearly probability, over "
        f"{whole.last_year[0]} years, of an escapement below {_limit(findings)}. The worst risk is "
        f"the highest in {by_operating_model(findings).shape[1]} operating models."
    )
    if error is None:
        return text
    return f"{text} Escapement misses its aim with a log-scale SD of {error:g}."


def _limit(findings: "Findings") -> str:
    return f"Blim, {_rounded(_risk(findings).data.attrs['blim'])}"


def _rounded(fish: float) -> str:
    return number(float(f"{fish:.3g}"))


def _goals(findings: "Findings") -> EscapementGoals:
    return cast(EscapementGoals, findings.goals)


def _risk(findings: "Findings") -> Risk:
    return cast(Risk, findings.risk)
