"""The look that every figure shares. Nothing here changes matplotlib's global settings."""

import math
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, NullLocator
from matplotlib.transforms import ScaledTranslation, Transform

from yearclass.reports.lettering import legible, literal
from yearclass.stocks.formats.parsed import EGGS

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINES = ("-", "--", "-.", ":")
GREY = "#555555"
SIZE = (6.0, 4.0)  # inches
SMALL = (3.6, 2.3)  # half of a phone's screen, or a quarter of a page
_BELOW_TICKS, _BELOW_LABEL = 18, 36  # points under the axes
_BESIDE = 30  # points to their left, which a legend may also use
_LEGEND: dict[str, Any] = {"fontsize": 9, "frameon": False, "borderpad": 0, "borderaxespad": 0}
_LEGEND |= {"handlelength": 2, "handletextpad": 0.5, "columnspacing": 1.2, "labelspacing": 0.35}
_rooms = WeakKeyDictionary[Axes, float]()  # what each has given up for its legend
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """Label and tidy the user's axes, or new ones on a figure that needs no pyplot."""
    if ax is None:
        figure = Figure(SIZE)
        figure.subplots_adjust(left=0.15, right=0.96, bottom=0.135, top=0.93)
        ax = figure.subplots()
        # Making ticks and measuring their labels is half of the time that a figure takes.
        ax.locator_params(nbins=6)
        ax.xaxis.set_label_coords(0.5, 0, _below(ax, _BELOW_TICKS + 3))
    legible(ax.set_xlabel(literal(xlabel)), ax.set_ylabel(literal(ylabel)))
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(_Ticks())
    return ax


def small_axes(labelled: bool = False) -> Axes:
    """For a report's first screen. A title names the y axis, and x is years unless `labelled`."""
    bottom = 0.23 if labelled else 0.12
    ax = Figure(SMALL).add_axes((0.15, bottom, 0.81, 0.89 - bottom))
    ax.tick_params(labelsize=9, color=GREY)
    return ax


def series(index: int) -> dict[str, Any]:
    """Colour and dashes for the index-th line, so that it also reads in black and white."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": LINES[index % len(LINES)]}


def legend(ax: Axes, below: float = 0, **options: Any) -> None:
    """Below the axes, which give up the room for it, so that it can cover no data.

    `below` is the height of the ticks' labels in points, where they have several lines.
    """
    if not (labels := ax.get_legend_handles_labels()[1]):
        return
    options = _LEGEND | options
    figure = ax.get_figure(root=False)
    assert figure is not None
    box, points = ax.get_position(), 72 / figure.dpi
    width = figure.bbox.width * points
    left = min(_BESIDE, box.x0 * width)
    ems = (left + box.width * width) / options["fontsize"]
    columns = _columns(labels, ems, options)
    drop = max(below, _BELOW_LABEL if ax.get_xlabel() else _BELOW_TICKS)
    anchor = {"bbox_to_anchor": (0, 0), "bbox_transform": _below(ax, drop, left)}
    legible(*ax.legend(loc="upper left", ncols=columns, **anchor, **options).get_texts())
    if figure.get_layout_engine() is None:  # one would make the room itself
        line = options["fontsize"] * (1 + options["labelspacing"])
        room = math.ceil(len(labels) / columns) * line / (figure.bbox.height * points)
        room = min(room, 0.7 * (box.height + _rooms.get(ax, 0)))
        more, _rooms[ax] = room - _rooms.get(ax, 0), room
        ax.set_position((box.x0, box.y0 + more, box.width, box.height - more))
        ax.set_in_layout(True)


def _columns(labels: list[str], ems: float, options: Mapping[str, Any]) -> int:
    """The fewest that give the fewest rows in a width. It is reckoned, as measuring is slow."""
    beside = options["handlelength"] + options["handletextpad"] + options["columnspacing"]
    widths = [beside + sum(map(_width, label)) for label in labels]
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        if sum(map(max, np.array_split(widths, columns))) <= ems + options["columnspacing"]:
            return columns
    return 1


def _width(letter: str) -> float:
    """In ems, a little over that of matplotlib's font."""
    if not letter.isascii() or letter in "%mwMW=<>":
        return 1.0
    return 0.38 if letter in " .,:'fijlrt()-" else 0.72 if letter.isupper() else 0.64


def _below(ax: Axes, points: float, left: float = 0) -> Transform:
    inches = ScaledTranslation(-left / 72, -points / 72, ax.figure.dpi_scale_trans)
    return ax.transAxes + inches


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


def fit_to_median(ax: Axes, median: float, band: float) -> None:
    """The y axis from 0, given the highest of each. A long tail may not flatten the median."""
    top = min(ax.get_ylim()[1], 5 * median if median > 0 else np.inf)
    ax.set_ylim(0, top)
    if band > top:
        title(ax, "The band runs off the top", fontsize=8, color=GREY, loc="right")


def brief(text: str, width: int = 30) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit or 'units of the data'})"


def weight_unit(ssb_unit: str) -> str:
    """That of a catch. SSB may be in eggs, and the catch is then in a weight that no file names."""
    return "" if ssb_unit == EGGS else ssb_unit


class _Ticks(Formatter):
    """Years stay whole. Large amounts get a suffix, not an offset that is easily missed."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._written(x, abs(x))

    def format_ticks(self, values: Any) -> list[str]:
        """With one suffix for the whole axis, unless it spans many powers of ten."""
        if not isinstance(self.axis, Axis) or self.axis.get_scale() != "linear":
            return list(map(self, values))
        reach = max(map(abs, self.axis.get_view_interval()))
        return [self._written(x, reach) for x in values]

    @staticmethod
    def _written(value: float, reach: float) -> str:
        if value and reach >= 1e12:
            return f"{value:.3g}".replace("e+", "e")
        for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
            if value and reach >= max(size, 10_000):
                return f"{np.round(value / size, 12):g}{suffix}"
        return f"{np.round(value, 12) + 0:g}"
