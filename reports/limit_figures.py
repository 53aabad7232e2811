"""Figures of catch limits, and of a stock against its council's points."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from yearclass.projections.advice.limits.table import Limits
from yearclass.reports.status_figures import plot_against
from yearclass.reports.style import COLOURS, axes, legend, with_unit


def plot_status(limits: Limits, quantity: str) -> Axes:
    """Past depletion (`ssb`) or fishing intensity, against the points."""
    past, points = limits.past.set_index("year"), limits.points
    if quantity == "ssb":
        target, overfished = (points[name] / points["b0"] for name in ("target", "overfished"))
        lines: dict[str, Any] = {"Target": target, "Overfished": overfished}
        heading = f"Depletion, SSB / {limits.unfished}"
        ax = plot_against(past.ssb / points["b0"], heading, lines, True)
    else:
        lines = {"": None, "Limit": 1 - points["limit_spr"]}
        ax = plot_against(1 - past.spr, "Fishing intensity, 1 − SPR", lines, False)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def plot_limits(limits: Limits, unit: str) -> Axes:
    """The OFL and the ACL by year, with the run's own as rings."""
    ax, table = axes(None, "Year", with_unit("Catch", unit)), limits.table
    for name, colour in (("ofl", COLOURS[1]), ("acl", COLOURS[0])):
        ax.plot(table.year, table[name], ".-", color=colour, label=name.upper())
    if table.own_acl.notna().any():
        own = "The assessment's own"
        both = pd.concat([table.own_ofl, table.own_acl])
        ax.plot([*table.year] * 2, both, "o", color="k", mfc="none", ms=8, label=own)
    ax.set_ylim(0, 1.15 * table.filter(regex="ofl|acl").max(axis=None) or 1)
    ax.locator_params(axis="x", integer=True)
    legend(ax)
    return ax
