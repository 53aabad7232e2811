"""A study's findings as files: report.html, summary.json and tables/*.csv."""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any, cast

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.models import population
from yearclass.models.equation import latex
from yearclass.reports.findings import Findings
from yearclass.reports.page import image, render
from yearclass.reports.sections import SECTIONS, Item
from yearclass.reports.tables import as_csv, as_html

_POPULATION = ("SURVIVORS", "PLUS_GROUP", "BARANOV", "CATCH_WEIGHT", "SSB")


def report_files(found: Findings) -> dict[str, bytes]:
    """Each file's content by its relative path."""
    sections = {title: list(build(found)) for title, build in SECTIONS.items()}
    page = render(
        "report.html",
        found=found,
        sections={title: blocks for title, items in sections.items() if (blocks := _blocks(items))},
        equations=_equations(found),
        settings=list(_flat(found.settings)),
    )
    summary = json.dumps(found.to_dict(), indent=1, ensure_ascii=False, allow_nan=False)
    tables = {item.name: item.table for items in sections.values() for item in items}
    if not found.converged:  # a table may be passed on without the report
        tables = {
            n: t if "converged" in t else t.assign(converged=False) for n, t in tables.items()
        }
    files = {f"tables/{name}.csv": as_csv(table) for name, table in tables.items()}
    return {"report.html": page.encode(), "summary.json": summary.encode(), **files}


def _blocks(items: list[Item]) -> list[tuple[Item, Markup]]:
    return [
        (
            item,
            _picture(item.draw(), item.caption) if item.draw else as_html(item.shown, item.caption),
        )
        for item in items
        if item.draw or item.shown is not None
    ]


def _picture(ax: Axes, caption: str) -> Markup:
    figure, svg = cast(Figure, ax.figure), io.BytesIO()
    # Text stays text, so that the browser's fonts can show any script.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "yearclass"}):
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return image(svg.getvalue(), caption)


def _equations(found: Findings) -> list[tuple[str, str]]:
    rows = []
    curves = found.draws.curves.values() if found.draws else [f.curve for f in found.fits or ()]
    for curve in curves:
        rows.append((curve.name, curve.latex))
        if curve.equilibrium is not None and found.biology is not None:
            rows.append((f"{curve.name}: equilibrium", f"S = {latex(curve.equilibrium)}"))
    if found.biology is not None:
        rows += [(e.title, e.latex) for e in (getattr(population, name) for name in _POPULATION)]
    return rows


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)
