"""A hindcast as a figure, and as the files that its command writes."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from yearclass.foundation.errors import require_choice
from yearclass.projections.advice import world_names
from yearclass.projections.advice.hindcast import Hindcast
from yearclass.projections.advice.world_names import CALIBRATED, CONVENTION
from yearclass.reports.lettering import legible, literal
from yearclass.reports.style import COLOURS, SIZE, axes, legend, with_unit
from yearclass.reports.tables import as_csv

_YEARS_BEFORE = 10  # of history, before the first cut


def plot_hindcast(
    result: Hindcast, quantity: str = "ssb", unit: str = "", ax: Axes | None = None
) -> Axes:
    """Each cut's 90% interval for `ssb` or `recruitment`, up to the next cut, and what happened."""
    require_choice("quantity", quantity, quantities(result))
    names = ("Year", "SSB") if quantity == "ssb" else ("Spawning year", "Recruitment")
    ax = axes(ax, names[0], with_unit(names[1], unit))
    ticks, rows = ax.yaxis.get_major_formatter(), result.table[result.table.quantity == quantity]
    latest = rows[rows.cut == rows.groupby("year").cut.transform("max")]
    for i, (_, cut) in enumerate(latest.groupby("cut")):
        for model, colour in ((CALIBRATED, COLOURS[0]), (CONVENTION, COLOURS[1])):
            x = cut[cut.model == model]
            at = x.year + (-0.17 if model == CALIBRATED else 0.17)
            name = world_names.label(model)
            label = "" if i else f"{name[0].upper()}{name[1:]}, 90%"
            ax.vlines(at, x.p05, x.p95, color=colour, lw=2.5, alpha=0.55, label=label)
            ax.plot(at, x["median"], "_", color=colour, ms=5)
        start = (cut.year - cut.ahead).iloc[0] + 0.5
        ax.axvline(start, color="0.6", lw=0.7, ls=":", label=None if i else "Cut")
    past = result.history[result.history.year >= rows.year.min() - _YEARS_BEFORE].dropna(
        subset=quantity
    )
    ax.plot(past.year, past[quantity], "-o", color="k", lw=0.8, ms=2.5, label="What happened")
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    ax.yaxis.set_major_formatter(ticks)
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)
    return ax


def quantities(result: Hindcast) -> list[str]:
    """Those that can be plotted."""
    return [name for name in ("ssb", "recruitment") if (result.table.quantity == name).any()]


def hindcast_files(result: Hindcast, data: Any) -> dict[str, bytes]:
    """The plot and the tables, by relative path. `data` gives the name and the units."""
    shown, png = quantities(result), io.BytesIO()
    figure = Figure((1.3 * SIZE[0], SIZE[1] * len(shown)), layout="constrained")
    legible(figure.suptitle(literal(data.name)))
    for name, ax in zip(shown, figure.subplots(len(shown), squeeze=False)[:, 0], strict=True):
        plot_hindcast(result, name, getattr(data, f"{name}_unit"), ax)
    figure.savefig(png, format="png", dpi=150)
    tables = {"scores.csv": result.summary(), "forecasts.csv": result.table}
    return {"hindcast.png": png.getvalue()} | {name: as_csv(x) for name, x in tables.items()}
