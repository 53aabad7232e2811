"""The filter of an assessment in the loop, over the stock's real history."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from yearclass.foundation.errors import InputError, require_choice
from yearclass.projections.advice.stand_in import QUANTITIES, StandIn
from yearclass.reports.style import COLOURS, axes, legend, with_unit

_Z = 1.645  # SEs to each end of a 90% interval


def plot_estimator(
    result: StandIn, quantity: str = "ssb", unit: str = "", ax: Axes | None = None
) -> Axes:
    """The filter's `ssb`, `fbar` or `recruitment` in each past year, against the assessment's."""
    require_choice("quantity", quantity, QUANTITIES)
    if result.history is None:
        raise InputError(result.finding())
    labels = {"ssb": with_unit("SSB", unit), "recruitment": with_unit("Recruitment", unit)}
    ax, past = axes(ax, "Year", labels.get(quantity, "Fbar (per year)")), result.history
    ours, theirs = past[quantity], past[f"assessed_{quantity}"]
    ax.plot(past.year, theirs, "--", color="k", lw=1.2, zorder=3, label="Assessment")
    ax.plot(past.year, ours, color=COLOURS[0], lw=1.4, label="Kalman filter")
    top = max(ours.max(), theirs.max())
    if quantity == "ssb":
        lower, upper = (ours * np.exp(side * _Z * past.ssb_cv) for side in (-1, 1))
        label = "Its 90% interval"
        ax.fill_between(past.year, lower, upper, color=COLOURS[0], alpha=0.18, lw=0, label=label)
        top = min(max(top, upper.max()), 1.4 * top)  # it is very wide before the first survey
    ax.set_ylim(0, 1.05 * top)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
    legend(ax)
    return ax
