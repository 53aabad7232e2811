"""What a section is made of: tables and figures, each with its caption."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes

from yearclass.projections.presentation import USUAL_LIMIT, Result
from yearclass.reports.findings import Findings


@dataclass(frozen=True)
class Item:
    """`table` is saved as tables/`name`.csv. The page shows `draw`'s figure, or else `shown`."""

    name: str
    caption: str
    table: pd.DataFrame
    shown: pd.DataFrame | None = None
    draw: Callable[[], Axes] | None = None
    notes: str = ""  # at the foot of the table
    limit: float = USUAL_LIMIT  # no risk in the table is rounded across it


def table_item(name: str, caption: str, table: pd.DataFrame, *columns: str) -> Item:
    return Item(name, caption, table, table[[c for c in columns or table if c in table]])


def figure_item(name: str, caption: str, table: pd.DataFrame, draw: Callable[[], Axes]) -> Item:
    return Item(name, caption, table, draw=draw)


def unit_of(findings: Findings) -> str:
    return getattr(findings.data, "ssb_unit", "")


def remarks(result: Result, findings: Findings) -> str:
    """What a result says that the report does not say elsewhere."""
    said = (*findings.notes, *findings.warnings)
    return " ".join(line for line in (*result.notes, *result.warnings) if line not in said)
