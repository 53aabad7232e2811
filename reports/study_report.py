"""A study's findings as files: report.html, summary.json and tables/*.csv."""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import matplotlib
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.models import population
from yearclass.models.equation import latex
from yearclass.reports import headline
from yearclass.reports.explorer import explorer_data
from yearclass.reports.findings import Findings
from yearclass.reports.page import image, render, script
from yearclass.reports.sections import SECTIONS, remarks
from yearclass.reports.status_figures import plot_status
from yearclass.reports.tables import as_csv, as_html
from yearclass.stocks.stock import Stock

_POPULATION = ("SURVIVORS", "PLUS_GROUP", "BARANOV", "CATCH_WEIGHT", "SSB")
_ALWAYS = (
    "The assessment is taken as given, and the risks hold only if the future resembles the past. "
    "The command yearclass hindcast shows how such forecasts have fared for this stock."
)


class Block(NamedTuple):
    """An item as the page has it."""

    name: str
    caption: str
    is_figure: bool
    html: Markup


type Section = tuple[list[Block], dict[str, pd.DataFrame]]  # and its tables by name


def section(found: Findings, title: str) -> Section:
    items = list(SECTIONS[title](found))
    blocks = [
        Block(
            x.name,
            x.caption,
            bool(x.draw),
            _picture(x.draw(), x.caption) if x.draw else as_html(x.shown, x.caption),
        )
        for x in items
        if x.draw or x.shown is not None
    ]
    return blocks, {item.name: item.table for item in items}


def report_files(found: Findings, made: Mapping[str, Section] | None = None) -> dict[str, bytes]:
    """Each file's content by its relative path. Sections that are `made` are not made again."""
    sections = {title: (made or {}).get(title) or section(found, title) for title in SECTIONS}
    page = render(
        "report.html",
        found=found,
        sections={title: blocks for title, (blocks, _) in sections.items() if blocks},
        equations=_equations(found),
        settings=list(_flat(found.settings)),
        remarks=remarks(found.forecast, found) if found.forecast else "",
        grid=explorer_data(found),
        **_first_screen(found),
        **script("report.js"),
    )
    summary = json.dumps(found.to_dict(), indent=1, ensure_ascii=False, allow_nan=False)
    tables = {name: table for _, own in sections.values() for name, table in own.items()}
    if not found.converged:  # a table may be passed on without the report
        tables = {
            n: t if "converged" in t else t.assign(converged=False) for n, t in tables.items()
        }
    files = {f"tables/{name}.csv": as_csv(table) for name, table in tables.items()}
    return {"report.html": page.encode(), "summary.json": summary.encode(), **files}


def _first_screen(found: Findings) -> dict[str, Any]:
    status, row, rules = headline.status(found), headline.rule_row(found), headline.rules(found)
    values: dict[str, Any] = {"status": status, "catch": headline.catch(found), "rules": None}
    values["cautions"] = [*found.cautions(), *[_ALWAYS] * (found.risk is not None)] or [
        "Nothing was found amiss."
    ]
    if row is not None:
        values["catch_amount"] = headline.amount(found, row.catch)
    if isinstance(found.data, Stock) and found.ices:
        values["status_pictures"] = [
            _picture(plot_status(found.data, found.ices, quantity), line)
            for quantity, line in zip(("ssb", "fbar"), status, strict=True)
        ]
    if rules is not None and (risk := found.risk):
        caption = (
            f"Risk is the highest yearly P(SSB < Blim) in {headline.judged_years(risk)}; the limit "
            f"is {100 * risk.limit:g}%. Catch is a yearly mean."
        )
        caption += " The convention is EqSim's." * ("Risk by convention" in rules)
        caption += " The worlds are those under Robustness." * ("Risk in worst world" in rules)
        values |= {"rules": as_html(rules, caption), "beside_rules": headline.beside_verdicts(risk)}
    return values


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
