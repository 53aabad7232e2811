"""Where the stock is: its SSB and its F against the points in force."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from yearclass.projections.advice.ices import IcesPoints
from yearclass.reports.style import COLOURS, GREY, axes, legend, title
from yearclass.stocks.stock import Stock

_SIZE = (3.6, 2.3)  # inches: half of a phone's screen, or a quarter of a page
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
    unit = f" ({stock.ssb_unit})" if stock.ssb_unit else ""
    heading = f"SSB{unit}" if quantity == "ssb" else "F, ages {}–{}".format(*stock.fbar_ages)
    heading += ", weighted by numbers" * (quantity != "ssb" and stock.fbar_weighted)
    lines = {label: points[name] for name, label in _LINES[quantity].items()}
    return plot_against(stock.summary()[quantity], heading, lines, quantity == "ssb", ax)


def plot_against(
    past: pd.Series,
    heading: str,
    lines: Mapping[str, float | None],
    low_is_bad: bool,
    ax: Axes | None = None,
) -> Axes:
    """A series by year against two labelled `lines`: a target, and a limit with a band beyond."""
    if ax is None:
        ax = Figure(_SIZE).add_axes((0.14, 0.11, 0.83, 0.77))
    ax = axes(ax, "", "")
    title(ax, heading, fontsize=10, loc="left")
    ax.plot(past.index, past, color="k", lw=1.4)
    ax.plot(past.index[-1], past.iloc[-1], "o", color="k", ms=5, clip_on=False)
    target, limit = lines.values()
    top = 1.3 * max(past.max(), target or 0, (limit or 0) * (low_is_bad or not target))
    styles: list[dict[str, Any]] = [{"color": COLOURS[0], "ls": "--"}, {"color": COLOURS[1]}]
    for label, level, style in zip(lines, (target, limit), styles, strict=True):
        if level is not None and level < top:
            ax.axhline(level, lw=1.1, label=label, **style)
    if limit is not None and limit < top:
        ax.axhspan(*((0, limit) if low_is_bad else (limit, top)), color=COLOURS[1], alpha=0.1, lw=0)
    ax.set(xlim=(past.index[0], past.index[-1]), ylim=(0, top))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=(1, 2, 5, 10)))
    ax.yaxis.set_major_locator(MaxNLocator(4))
    ax.tick_params(labelsize=9, color=GREY)
    if ax.get_legend_handles_labels()[1]:
        legend(ax, loc="upper right", ncols=2, columnspacing=1.0, borderaxespad=0.1)
    return ax
