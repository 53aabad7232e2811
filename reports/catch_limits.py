"""A table of catch limits in the councils' own words, and its figures."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from yearclass.projections.advice.limits.table import Limits
from yearclass.projections.presentation import number
from yearclass.reports.status_figures import plot_against
from yearclass.reports.style import COLOURS, axes, legend


def status(limits: Limits, unit: str) -> list[str]:
    """A sentence on SSB, and one on fishing, in the last assessed year."""
    last, points = limits.past.iloc[-1], limits.points

    def against(name: str, label: str) -> str:
        side = "below" if last.ssb < points[name] else "above"
        return f"{side} the {label} ({100 * points[name] / points['b0']:.3g}%)"

    side = "above" if last.spr < points["limit_spr"] else "below"
    return [
        f"SSB in {last.year:.0f} was {_amount(last.ssb, unit)}, or {last.ssb / points['b0']:.1%} "
        f"of {limits.unfished} ({number(points['b0'])}): {against('target', 'target')} and "
        f"{against('overfished', 'overfished level')}.",
        f"Fishing was {side} its limit: the SPR was {last.spr:.1%}, and the limit's is "
        f"{100 * points['limit_spr']:.3g}%.",
    ]


def catch(limits: Limits, unit: str) -> list[str]:
    """The first year's limits, and then their basis and their risks."""
    first = limits.table.iloc[0]
    lines = [
        f"The ACL is {_amount(first.acl, unit)} in {first.year:.0f}.",
        f"The OFL is {number(first.ofl)} and the ABC {number(first.abc)}, at a depletion of "
        f"{first.depletion:.1%}.",
        limits.rule,
    ]
    if pd.notna(first.p_overfishing):
        lines.append(
            f"The probability of overfishing in {first.year:.0f} is {first.p_overfishing:.1%}, and "
            f"that of being overfished {first.p_overfished:.1%}."
        )
    return lines


def caption(limits: Limits) -> str:
    text = f"Catch limits by year. Depletion is SSB over {limits.unfished}."
    if limits.table.p_overfishing.notna().any():
        text += " Probabilities are for taking each year's catch, whatever the stock does."
    return text


def plot_status(limits: Limits, quantity: str) -> Axes:
    """Past depletion (`ssb`) or fishing intensity, against the points."""
    past, points = limits.past.set_index("year"), limits.points
    if quantity == "ssb":
        target, overfished = (points[name] / points["b0"] for name in ("target", "overfished"))
        lines: dict[str, Any] = {"Target": target, "Overfished": overfished}
        return plot_against(past.ssb / points["b0"], f"SSB / {limits.unfished}", lines, True)
    lines = {"": None, "Limit": 1 - points["limit_spr"]}
    return plot_against(1 - past.spr, "Fishing intensity, 1 − SPR", lines, False)


def plot_limits(limits: Limits, unit: str) -> Axes:
    """The OFL and the ACL by year, with the run's own as rings."""
    ax, table = axes(None, "Year", f"Catch ({unit})" if unit else "Catch"), limits.table
    for name, colour in (("ofl", COLOURS[1]), ("acl", COLOURS[0])):
        ax.plot(table.year, table[name], ".-", color=colour, label=name.upper())
    if table.own_acl.notna().any():
        both = pd.concat([table.own_ofl, table.own_acl])
        ax.plot([*table.year] * 2, both, "o", color="k", mfc="none", ms=8, label="The run's own")
    ax.set_ylim(0, 1.15 * table.filter(regex="ofl|acl").max(axis=None) or 1)
    ax.locator_params(axis="x", integer=True)
    legend(ax, loc="lower left")
    return ax


def _amount(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".rstrip()
