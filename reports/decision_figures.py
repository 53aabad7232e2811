"""Figures of rebuilding, and of Canada's zones."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from yearclass.projections.advice.decision_table import DecisionTable
from yearclass.projections.advice.rebuilding import Rebuilding
from yearclass.reports.lettering import literal
from yearclass.reports.status_figures import f_heading, plot_against
from yearclass.reports.style import GREY, axes, brief, legend, mark, series, with_unit
from yearclass.stocks.stock import Stock

_MOST_RULES = 9  # the others' numbers are in the table


def plot_rebuilding(result: Rebuilding, ax: Axes | None = None) -> Axes:
    """Each rule's probability of being at the target, by year."""
    words = "being at" if result.reached == "in" else "having reached"
    ax, yearly = axes(ax, "Year", f"Probability of {words} the target"), result.by_year
    for i, (name, rows) in enumerate([*yearly.groupby("rule", sort=False)][:_MOST_RULES]):
        ax.plot(rows.year, rows.probability, label=literal(brief(str(name), 24)), **series(i))
    ax.axhline(
        result.probability, color=GREY, ls=":", label=f"{100 * result.probability:g}% required"
    )
    first, last = yearly.year.min(), yearly.year.max()
    if result.tmax is not None:  # later years would squeeze those that matter
        last = min(last, first + 2 * (max(result.tmax, result.year or 0) - first))
    ax.set(xlim=(first, max(last, first + 1)), ylim=(0, 1.02), yticks=(0, 0.25, 0.5, 0.75, 1))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    mark(ax, {"Tmin": result.tmin, "Tmax": result.tmax})
    legend(ax)
    return ax


def plot_zones(result: DecisionTable, stock: Stock, quantity: str) -> Axes:
    """Past `ssb` against Canada's zones, or `fbar` against FMSY."""
    past = stock.summary()[quantity]
    if quantity == "ssb":
        heading = with_unit("SSB", stock.ssb_unit)
        return plot_against(past, heading, {x: result.points[x] for x in ("USR", "LRP")}, True)
    return plot_against(past, f_heading(stock), {"": None, "FMSY": result.fmsy}, False)
