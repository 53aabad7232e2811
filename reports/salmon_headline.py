"""The answer for a stock that spawns once: escapement, returns, the goal and its risks."""

from typing import TYPE_CHECKING, cast

import pandas as pd

from yearclass.projections.advice.escapement_goals import PERCENTS, EscapementGoals
from yearclass.projections.advice.risk import Risk
from yearclass.projections.equilibrium.salmon import last_generation
from yearclass.projections.presentation import number

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

ALWAYS = (
    "The goals are for yield from this stock alone, and hold only if the future resembles the "
    "past. They know nothing of hatchery fish, weaker stocks in the same fishery, or habitat."
)


def answer(found: "Findings") -> list[str]:
    return [*status(found), *goal(found), risks(found)]


def status(found: "Findings") -> list[str]:
    goals, lines = _goals(found), []
    if found.pairs is not None:
        broods = last_generation(found.pairs)
        escapement, returns = broods.ssb.mean(), broods.recruitment.mean()
        (lower, upper), sgen = goals.goal_range, goals["Sgen"].estimate
        side = "below" if escapement < lower else "above" if escapement > upper else "within"
        against = f": {side} the goal range, and {'below' if escapement < sgen else 'above'} Sgen"
        lines.append(
            f"In the last complete broods, {broods.year[0]}–{broods.year[-1]}, mean escapement was "
            f"{_rounded(escapement)}{against * bool(pd.notna(sgen))}. Their mean return was "
            f"{_rounded(returns)}, or {returns / escapement:.2g} for each spawner."
        )
    if found.present is not None:
        now = found.present.set_index("point")
        none, typical = now.share_missing.S_MSY, now.estimate
        parts = [f"S_MSY would be {_rounded(typical.S_MSY)} and U_MSY {typical.U_MSY:.0%}"]
        parts = parts * bool(none < 1) + [f"{none:.0%} of draws would have no MSY"] * bool(
            none > 0.05
        )
        lines.append(f"If productivity stayed as it last was, {', but '.join(parts)}.")
    return lines


def goal_range(found: "Findings") -> str:
    lower, upper = _goals(found).goal_range
    return "No range" if pd.isna(lower) else f"{_rounded(lower)}–{_rounded(upper)}"


def goal(found: "Findings") -> list[str]:
    """The range, and then what it rests on."""
    goals = _goals(found)
    if pd.isna(goals["S_MSY"].estimate):
        return ["There is no goal range.", "No draw of the curve has an MSY."]

    def estimate(point: str) -> str:
        show = "{:.0%}".format if point == "U_MSY" else _rounded
        row = goals[point]
        spread = f" ({show(row.lower)}–{show(row.upper)})" * bool(row.lower < row.upper)
        return f"{show(row.estimate)}{spread}"

    chance = goals.ranges.iloc[-1]
    centre = found.reference_points.data.attrs["centre"] if found.reference_points else "median"
    curve = {
        "mean": "mean returns, corrected by σ²/2 for the marginal σ",
        "median": "median returns, with no correction to the mean",
    }[centre]
    return [
        f"The goal range is {goal_range(found)} spawners, which give at least {PERCENTS[-1]}% of "
        "MSY.",
        f"The probability of that is {chance.p_lower:.0%} at its bottom, {chance.p_peak:.0%} at "
        f"best and {chance.p_upper:.0%} at its top.",
        f"S_MSY is {estimate('S_MSY')}, U_MSY {estimate('U_MSY')} and Sgen {estimate('Sgen')}.",
        f"These are medians and 90% intervals, on the curve of {curve}.",
    ]


def risks(found: "Findings") -> str:
    whole = _risk(found).period()
    listed = "; ".join(f"{row.rule} ({row.prob3:.1%})" for row in whole.itertuples())
    return f"The highest yearly probability of an escapement below {_limit(found)}: {listed}."


def rules(found: "Findings") -> pd.DataFrame:
    """The rules side by side, as text."""
    whole = _risk(found).period()
    years = whole.last_year - whole.first_year + 1
    shown = {"Rule": whole.rule, "Escapement": whole.ssb.map(_rounded)}
    shown["Catch"] = whole.catch.map(_rounded)
    shown["Years closed"] = (whole.closure_years / years).map("{:.0%}".format)
    shown["Risk"] = whole.prob3.map("{:.1%}".format)
    if found.robustness is not None:
        worst = found.robustness[found.robustness.period == "all"].groupby("rule").prob3.max()
        shown["Risk at worst"] = whole.rule.map(worst).map("{:.1%}".format)
    return pd.DataFrame(shown)


def caption(found: "Findings") -> str:
    whole, error = _risk(found).period(), found.settings["model"].get("outcome_cv")
    text = (
        f"Over {whole.last_year[0]} years: the median escapement, the mean catch, and as risk the "
        f"highest yearly probability of an escapement below {_limit(found)}; “at worst” is over "
        "the stress tests too."
    )
    if error is None:
        return text
    return (
        f"{text} Escapement misses its aim by an outcome error, with a log-scale SD of {error:g}."
    )


def _limit(found: "Findings") -> str:
    name = "Sgen" if found.settings.get("blim") == "sgen" else "Blim"
    return f"{name}, {_rounded(_risk(found).data.attrs['blim'])}"


def _rounded(fish: float) -> str:
    return number(float(f"{fish:.3g}"))


def _goals(found: "Findings") -> EscapementGoals:
    return cast(EscapementGoals, found.goals)


def _risk(found: "Findings") -> Risk:
    return cast(Risk, found.risk)
