"""The look that every figure shares. Nothing here changes matplotlib's global settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from yearclass.reports.lettering import legible, literal

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINES = ("-", "--", "-.", ":")
GREY = "#555555"
SIZE = (6.0, 3.7)  # inches
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """Label and tidy the user's axes, or new ones on a figure that needs no pyplot."""
    if ax is None:
        figure = Figure(SIZE)
        figure.subplots_adjust(left=0.15, right=0.96, bottom=0.14, top=0.93)
        ax = figure.subplots()
        # Making ticks and measuring their labels is half of the time that a figure takes.
        ax.locator_params(nbins=6)
        ax.xaxis.set_label_coords(0.5, -0.1)
    legible(ax.set_xlabel(literal(xlabel)), ax.set_ylabel(literal(ylabel)))
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(_tick))
    return ax


def series(index: int) -> dict[str, Any]:
    """Colour and dashes for the index-th line, so that it also reads in black and white."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": LINES[index % len(LINES)]}


def legend(ax: Axes, **options: Any) -> None:
    box = ax.legend(**{"fontsize": 8, "framealpha": 0.85, "edgecolor": "none", **options})
    legible(*box.get_texts())


def title(ax: Axes, text: str, **options: Any) -> None:
    # Given no height, matplotlib would measure every tick to find one.
    legible(ax.set_title(literal(text), y=1, **options))


def log_ticks(ax: Axes) -> None:
    """Powers of ten in plain text, since matplotlib takes long to typeset mathematics."""
    ax.yaxis.set_major_locator(LogLocator(numticks=6))
    ax.yaxis.set_major_formatter(lambda x, _: f"10{str(round(np.log10(x))).translate(_RAISED)}")
    ax.yaxis.set_minor_locator(NullLocator())


def mark(ax: Axes, values: Mapping[str, float | None]) -> None:
    """Named vertical lines, for those of the values that lie within the axes."""
    low, high = ax.get_xlim()
    inside = sorted((x, name) for name, x in values.items() if x is not None and low <= x <= high)
    for i, (x, name) in enumerate(inside):
        ax.axvline(x, color=GREY, lw=0.7, ls=":")
        # Staggered, since neighbours such as F0.1 and F30% often all but coincide.
        height = 0.03 + 0.07 * (i % 4)
        ax.text(
            x, height, f"\u00a0{name}", transform=ax.get_xaxis_transform(), fontsize=8, color=GREY
        )


def brief(text: str, width: int = 30) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit or 'units of the data'})"


def _tick(value: float, _: int | None) -> str:
    # Years stay whole; large amounts get a suffix, not an offset that is easily missed.
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, 10_000):
            return f"{value / size:g}{suffix}"
    return f"{np.round(value, 12) + 0:g}"
