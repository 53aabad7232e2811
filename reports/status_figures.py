"""Where the stock is: its SSB and its F against the points in force."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from yearclass.projections.advice.ices import IcesPoints
from yearclass.reports.style import COLOURS, axes, legend, small_axes, title, with_unit
from yearclass.stocks.stock import Stock

_LINES = {
    "ssb": {"btrigger": "MSY Btrigger", "blim": "Blim"},
    "fbar": {"fmsy": "FMSY", "flim": "Flim"},
}


def status_table(stock: Stock, points: IcesPoints) -> pd.DataFrame:
    """SSB and Fbar by year, with the points."""
    levels = {name: points[name] for names in _LINES.values() for name in names}
    return stock.summary()[list(_LINES)].assign(**levels).reset_index()


def plot_status(
    stock: Stock, points: IcesPoints, quantity: str = "ssb", ax: Axes | None = None
) -> Axes:
    """The assessment's `ssb` or `fbar`. The band is below Blim, or above Flim."""
    heading = with_unit("SSB", stock.ssb_unit) if quantity == "ssb" else f_heading(stock)
    lines = {label: points[name] for name, label in _LINES[quantity].items()}
    return plot_against(stock.summary()[quantity], heading, lines, quantity == "ssb", ax)


def f_heading(stock: Stock) -> str:
    weighted = ", by numbers" * stock.fbar_weighted
    return "F, ages {}–{}{} (per year)".format(*stock.fbar_ages, weighted)


def plot_against(
    past: pd.Series,
    heading: str,
    lines: Mapping[str, float | None],
    low_is_bad: bool,
    ax: Axes | None = None,
) -> Axes:
    """A series by year against two labelled `lines`: a target, and a limit with a band beyond."""
    ax = axes(ax or small_axes(), "", "")
    title(ax, heading, fontsize=10, loc="left")
    ax.plot(past.index, past, color="k", lw=1.4)
    ax.plot(past.index[-1], past.iloc[-1], "o", color="k", ms=5, clip_on=False)
    target, limit = lines.values()
    top = 1.08 * max(past.max(), target or 0, (limit or 0) * (low_is_bad or not target))
    styles: list[dict[str, Any]] = [{"color": COLOURS[0], "ls": "--"}, {"color": COLOURS[1]}]
    for label, level, style in zip(lines, (target, limit), styles, strict=True):
        if level is not None and level < top:
            ax.axhline(level, lw=1.1, label=label, **style)
    if limit is not None and limit < top:
        ax.axhspan(*((0, limit) if low_is_bad else (limit, top)), color=COLOURS[1], alpha=0.1, lw=0)
    ax.set(xlim=(past.index[0], past.index[-1]), ylim=(0, top))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=(1, 2, 5, 10)))
    ax.yaxis.set_major_locator(MaxNLocator(4))
    legend(ax)
    return ax
