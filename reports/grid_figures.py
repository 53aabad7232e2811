"""A tuning grid as ICES's reports draw it: a number in each cell of F by trigger."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from yearclass.foundation.errors import InputError, require_choice
from yearclass.projections.advice.grid_cells import edges
from yearclass.projections.advice.risk import CLOSE
from yearclass.projections.advice.tuning import Tuning
from yearclass.projections.presentation import number, percent
from yearclass.reports.grid_words import (
    on_the_edge,
    parameter_label,
    parameter_texts,
    parameter_words,
)
from yearclass.reports.lettering import legible, literal
from yearclass.reports.style import GREY, SIZE, axes, with_unit

_MOST_COLUMNS, _MOST_ROWS = 16, 45  # beyond which the numbers could not be read on a page
_ROW, _LINE, _LETTER = 0.3, 0.16, 0.068  # inches: a cell's height, a line of the key, a digit
_LEAST_HEIGHT = 2.4  # inches, for the label of the axis
_POINTS = 7.5
_SHADES = (0.22, 0.9)  # of the colour map; even the palest differs from a cell that fails
_FAILED = "#8c2400"
_TITLES = {
    "catch": "Yearly catch",
    "catch_mean": "Yearly catch",
    "yield": "Yearly yield",
    "catch_median": "Median catch",
    "ssb_median": "Median SSB",
    "fbar_median": "Median realised F (per year)",
    "iav": "Median yearly change in catch",
}


def plot_grid(
    result: Tuning, unit: str = "", ax: Axes | None = None, *, column: str | None = None
) -> Axes:
    """Each cell's catch in the judged period, or another `column` of the result's table.

    Cells within the limit on risk are shaded by it. The others are white, and show their risk. The
    best is outlined. Any parameter after the first two is held at the best cell's value.
    """
    column = _checked_column(result, column)
    down, across, cells = _plane(result)
    rows, row_of = np.unique(cells[down], return_inverse=True)
    columns, column_of = np.unique(cells[across] if across else 0 * row_of, return_inverse=True)
    if not is_legible(result):
        raise InputError(
            f"A grid of {len(rows)} by {len(columns)} cells is too large to write in. The most is "
            f"{_MOST_ROWS} by {_MOST_COLUMNS}. Use plot_risk_contour or plot_trade_off."
        )
    write, key = percent if column == "iav" else number, _key(result, cells, (down, across))
    texts = [
        f"{write(value)}{after}\n{under}".strip()
        for value, (after, under) in zip(cells[column], _marks(result, cells), strict=True)
    ]
    if ax is None:
        written = ["\n".join(texts).splitlines(), parameter_texts(columns)]
        letters = max(len(line) for lines in written for line in lines)
        ax = _new_axes(parameter_texts(rows), len(columns), letters, len(key))
    axes(ax, parameter_label(across, unit) if across else "", parameter_label(down, unit))
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))
    ax.set_xticks(range(len(columns)), parameter_texts(columns) if across else [""])
    ax.set_yticks(range(len(rows)), parameter_texts(rows))
    ax.tick_params(length=0, labelsize=8)
    ax.spines[:].set_visible(False)

    passes = cells.precautionary.to_numpy(bool)
    shades = _shades(cells[column].to_numpy(float), passes)
    centres = np.column_stack([column_of, row_of])
    corners = centres[:, None] + 0.5 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    faces = np.where(passes[:, None], colormaps["Blues"](shades), 1.0)
    ax.add_collection(PolyCollection(corners, facecolors=faces, edgecolors="#b5b5b5", lw=0.5))
    for (x, y), text, passed, shade in zip(centres, texts, passes, shades, strict=True):
        ink = _FAILED if not passed else "white" if shade > 0.62 else "black"
        ax.text(x, y, text, color=ink, size=_POINTS, ha="center", va="center", linespacing=1.05)
    for x, y in corners[cells.best.to_numpy(bool), 0]:
        # White inside black, so that it stands out from the darkest cells in grey too.
        for colour, width in (("white", 5), ("black", 2.2)):
            ax.add_patch(Rectangle((x, y), 1, 1, fill=False, ec=colour, lw=width, clip_on=False))

    heading = (
        _TITLES[column] if column in ("fbar_median", "iav") else with_unit(_TITLES[column], unit)
    )
    lines = literal(", ".join(filter(None, [heading, result.judged_years])))
    legible(ax.set_title(lines, y=1, loc="left", size=10))
    below: dict[str, Any] = {
        "xycoords": ("figure fraction", ax),
        "textcoords": "offset points",
        "va": "top",
    }
    text = "\n".join(map(literal, key))
    legible(ax.annotate(text, (0, 0), (6, -36), size=8, color=GREY, annotation_clip=False, **below))
    return ax


def is_legible(result: Tuning) -> bool:
    """Whether the grid is small enough for `plot_grid`."""
    down, across, cells = _plane(result)
    columns = cells[across].nunique() if across else 1
    return bool(cells[down].nunique() <= _MOST_ROWS and columns <= _MOST_COLUMNS)


def _plane(result: Tuning) -> tuple[str, str | None, pd.DataFrame]:
    """The parameters that run up and across, and the cells to draw."""
    table = result.table
    names = [n for n in result.parameters if table[n].nunique() > 1] or [result.parameters[0]]
    # Numbers are wider than high, so the one with more values runs up. But F does if it can.
    down, *across = sorted(names[:2], key=lambda name: -table[name].nunique())
    if across == ["f"] and table[down].nunique() <= _MOST_COLUMNS:
        down, across = "f", [down]
    held = table.loc[table.best.idxmax() if result.best else table.prob3.idxmin(), names[2:]]
    return down, across[0] if across else None, table[(table[names[2:]] == held).all(axis=1)]


def _checked_column(result: Tuning, column: str | None) -> str:
    choices = [name for name in _TITLES if name in result.table and name not in result.parameters]
    require_choice("column of the grid", column or choices[0], choices)
    return column or choices[0]


def _fails_in_other_years(result: Tuning, cells: pd.DataFrame) -> pd.Series:
    """Cells that pass in the judged period alone."""
    return cells.precautionary & (cells.get("prob3_all_years", 0) > result.limit)


def _marks(result: Tuning, cells: pd.DataFrame) -> list[tuple[str, str]]:
    """What follows each cell's number, and what stands under it."""
    others = _fails_in_other_years(result, cells)
    # Where that is so of every cell that passes, the key says it once.
    others &= not others.equals(cells.precautionary)
    risks = cells.get("prob3_avoidable", cells.prob3)
    rows = zip(cells.verdict == CLOSE, others, risks, cells.precautionary, strict=True)
    return [
        ("?" * close + "†" * other, "" if passes else f"({percent(risk, result.limit)})")
        for close, other, risk, passes in rows
    ]


def _key(result: Tuning, cells: pd.DataFrame, drawn: tuple[str, str | None]) -> list[str]:
    limit, others = f"{100 * result.limit:g}%", _fails_in_other_years(result, cells)
    lines = [f"Shaded: Prob3 is at most {limit}. Darker cells have higher numbers."]
    lines *= bool(cells.precautionary.any())
    lines += [f"White: the risk, in brackets, is over {limit}."] * (not cells.precautionary.all())
    lines += ["? The risk is too close to the limit to call."] * bool(
        (cells.verdict == CLOSE).any()
    )
    if others.any():
        which = "Every shaded cell is" if others.equals(cells.precautionary) else "† The cell is"
        lines.append(f"{which} over the limit in years outside {result.judged_years}.")
    if result.best:
        discards = "catch" not in cells or not np.allclose(cells["catch"], cells["yield"])
        kind = (result.yield_kind or "yield") if discards else "catch"
        lines.append(f"Outlined: the shaded cell with the highest {kind}.")
        if names := edges(result.cells, result.best):
            lines.append(on_the_edge(names))
    held = [n for n in result.parameters if n not in drawn]
    if values := [f"{parameter_words(n)} = {parameter_texts(cells[n])[0]}" for n in held]:
        lines.append(f"In every cell, {', '.join(values)}.")
    return lines


def _shades(values: np.ndarray, passes: np.ndarray) -> np.ndarray:
    """From the lowest to the highest value that passes."""
    known = values[passes & np.isfinite(values)]
    if not known.size or known.min() == known.max():
        return np.full(len(values), _SHADES[0])
    return np.nan_to_num(np.interp(values, (known.min(), known.max()), _SHADES), nan=_SHADES[0])


def _new_axes(rows: list[str], columns: int, letters: int, key_lines: int) -> Axes:
    left = 0.5 + _LETTER * max(5, *map(len, rows))
    right, top, bottom = 0.1, 0.35, 0.58 + _LINE * key_lines
    width = max(SIZE[0], left + right + columns * _LETTER * (letters + 0.6))
    height = top + bottom + max(_ROW * len(rows), _LEAST_HEIGHT)
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (top + bottom) / height)
    return Figure((width, height)).add_axes(box)
