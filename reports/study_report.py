"""A study's findings as files: report.html and tables/*.csv."""

import contextlib
import io
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from functools import partial
from itertools import cycle
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import matplotlib
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from yearclass.reports import (
    goal_figures,
    headline,
    limit_figures,
)
from yearclass.reports.decision_figures import plot_zones
from yearclass.reports.equations import equations_html
from yearclass.reports.explorer import explorer_data
from yearclass.reports.findings import Findings
from yearclass.reports.first_screen import FirstScreen
from yearclass.reports.page import image, script, template
from yearclass.reports.sections.contents import SECTIONS
from yearclass.reports.status_figures import plot_status
from yearclass.reports.tables import as_csv, as_html
from yearclass.reports.wording import Wording
from yearclass.stocks.stock import Stock


class Block(NamedTuple):
    """An item as the page has it."""

    name: str
    caption: str
    is_figure: bool
    html: Markup


class Section(NamedTuple):
    blocks: list[Block]
    tables: dict[str, pd.DataFrame]
    files: dict[str, bytes]  # the tables as CSV


class _NotYetError(Exception):
    """A piece of the report has asked for a part that the study has not reached."""


class _SoFar(SimpleNamespace):
    """Stands for `Findings` while a study runs."""

    def __getattr__(self, name: str) -> Any:
        raise _NotYetError(name)


class Draft:
    """A report that grows with its study. Each piece is made once all that it reads is there."""

    def __init__(self) -> None:
        self.parts: dict[str, Any] = {}
        self.made: dict[str, Any] = {}
        self.page = template("report.html")

    def add(self, parts: Mapping[str, Any]) -> None:
        """Take more fields of `Findings`. None may change afterwards."""
        self.parts |= parts
        for name, make in _PIECES.items():
            if name not in self.made:
                with contextlib.suppress(_NotYetError):
                    self.made[name] = make(cast(Findings, _SoFar(**self.parts)))

    def files(self) -> dict[str, bytes]:
        """Each file's content by its relative path."""
        findings = Findings(**self.parts)
        made = {name: make(findings) for name, make in _PIECES.items() if name not in self.made}
        made |= self.made
        sections = {title: made[title] for title in SECTIONS}
        first = FirstScreen.of(findings)
        page = self.page.render(
            found=findings,
            sections={title: x.blocks for title, x in sections.items() if x.blocks},
            equations=made["equations"],
            settings=list(_flat(findings.settings)),
            grid=explorer_data(findings),
            first=first,
            status_pictures=[*map(image, made["status"], cycle(first.status.lines))],
            as_html=as_html,
            words=Wording.of(findings).keeping(_users_names(findings.settings)),
            **script("report.js", "tables.js", "explorer.js"),
        )
        files = {"report.html": page.encode()}
        for section in sections.values():
            files |= section.files if findings.converged else _csv_files(_flagged(section.tables))
        return files


def report_files(findings: Findings) -> dict[str, bytes]:
    """Each file's content by its relative path."""
    draft = Draft()
    draft.add({field.name: getattr(findings, field.name) for field in fields(Findings)})
    return draft.files()


def _section(title: str, findings: Findings) -> Section:
    items, blocks = list(SECTIONS[title](findings)), []
    words = Wording.of(findings)
    for x in items:
        if x.draw:
            blocks.append(Block(x.name, x.caption, True, image(_svg(x.draw(), words), x.caption)))
        elif x.shown is not None:
            table = as_html(x.shown, x.caption, x.notes, x.limit)
            blocks.append(Block(x.name, x.caption, False, table))
    tables = {item.name: item.table for item in items}
    return Section(blocks, tables, _csv_files(tables))


def _csv_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    return {f"tables/{name}.csv": as_csv(table) for name, table in tables.items()}


def _flagged(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each says that a fit has not converged, since it may be passed on without the report."""
    return {
        name: x if "converged" in x else x.assign(converged=False) for name, x in tables.items()
    }


def _status_figures(findings: Findings) -> list[bytes]:
    words = Wording.of(findings)
    return [_svg(ax, words) for ax in _status_axes(findings)]


def _status_axes(findings: Findings) -> list[Axes]:
    if findings.limits:
        return [limit_figures.plot_status(findings.limits, x) for x in ("ssb", "spr")]
    if (decisions := headline.leading_decisions(findings)) and isinstance(findings.data, Stock):
        return [plot_zones(decisions, findings.data, x) for x in ("ssb", "fbar")]
    if findings.framework == "salmon" and findings.goals:
        return goal_figures.small_figures(findings.goals, findings.pairs)[::-1]
    if not (isinstance(findings.data, Stock) and findings.ices):
        return []
    return [plot_status(findings.data, findings.ices, quantity) for quantity in ("ssb", "fbar")]


def _users_names(settings: Mapping[str, Any]) -> list[str]:
    """Those of operating models and catch scenarios."""
    scenarios = settings.get("forecast", {}).get("scenarios", ())
    return [*settings.get("worlds", ()), *(x.get("name", "") for x in scenarios)]


def _svg(ax: Axes, words: Wording | None = None) -> bytes:
    figure, svg = cast(Figure, ax.figure), io.BytesIO()
    if words and words.words:
        for text in figure.findobj(Text):
            text.set_text(words(text.get_text()))
    # Text stays text, so that the browser's fonts can show any script.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "yearclass"}):
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)


_PIECES: dict[str, Callable[[Findings], Any]] = {
    **{title: partial(_section, title) for title in SECTIONS},
    "status": _status_figures,
    "equations": equations_html,
}
