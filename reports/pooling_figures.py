"""The figure of a pooled fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from yearclass.foundation.errors import require_choice
from yearclass.inference.model.priors import ALPHA_K0, read_prior
from yearclass.inference.pooling.pooled_fits import PooledFits
from yearclass.reports.lettering import legible, literal
from yearclass.reports.style import COLOURS, GREY, axes, brief, legend, title

_LABELS = {
    ALPHA_K0: "Slope at the origin, α·k₀ (spawners per spawner, unfished)",
    "sigma": "σ, the SD of log residuals",
    "rho": "ρ, their autocorrelation",
}
_NAMED = 60  # stocks, beyond which their names would not fit


def plot_shrinkage(
    pooled: PooledFits, curve: str | None = None, parameter: str = ALPHA_K0, ax: Axes | None = None
) -> Axes:
    """Each stock's median and 90% interval, alone and pooled, for the first curve by default.

    The band holds 90% of the prior for a new stock. The numbers are in `pooled.shrinkage()`.
    """
    table = pooled.shrinkage()
    curve = curve or table.curve[0]
    require_choice("pooled curve", curve, table.curve.unique())
    require_choice("pooled parameter", parameter, pooled.parameters)
    table = table[(table.curve == curve) & (table.parameter == parameter)].sort_values("alone")
    rows, named = np.arange(len(table)), len(table) <= _NAMED
    if ax is None:
        height = 1.8 + 0.22 * len(table) if named else 9.0
        ax = Figure((7.0, height), layout="constrained").subplots()
    ax = axes(
        ax,
        _LABELS[parameter],
        "" if named else f"{len(table)} stocks, in order of their estimates alone",
    )

    prior = read_prior(parameter, pooled.priors[f"{curve}.{parameter}"])
    low, middle, high = prior.value(prior.raw_quantile(np.array([0.05, 0.5, 0.95])))
    ax.axvspan(low, high, color=COLOURS[0], alpha=0.1, lw=0, label="A new stock")
    ax.axvline(middle, color=COLOURS[0], lw=0.7, ls=":")
    width, size = (1.3, 4.0) if named else (0.6, 2.2)
    for kind, shift, colour, face in (
        ("alone", 0.17, GREY, "w"),
        ("pooled", -0.17, COLOURS[0], None),
    ):
        ends = table[f"{kind}_lower"], table[f"{kind}_upper"]
        ax.hlines(rows + shift, *ends, color=colour, lw=width, alpha=1 if named else 0.3)
        ax.plot(
            table[kind],
            rows + shift,
            "o",
            color=colour,
            mfc=face,
            mew=0.7 * width,
            ms=size,
            label=kind.title(),
        )
    if parameter != "rho":
        ax.set_xscale("log")
        decades = np.ptp(np.log10(ax.get_xlim()))
        steps = (1,) if decades > 3 else (1, 2, 5) if decades > 1 else (1, 1.5, 2, 3, 5, 7)
        ax.xaxis.set(major_locator=LogLocator(subs=steps), major_formatter="{x:g}")
        ax.xaxis.set_minor_locator(NullLocator())
    names = [literal(brief(name)) for name in table.stock] if named else []
    ax.set_yticks(rows[: len(names)], names, fontsize=8)
    legible(*ax.get_yticklabels())
    ax.set_ylim(-0.7, len(table) - 0.3)
    failed = "" if pooled.converged else " (not converged)"
    title(
        ax,
        f"{brief(curve)}{', with drift' * pooled.settings.drift}{failed}",
        fontsize=10,
        loc="left",
    )
    legend(ax)
    return ax
