"""Tables as CSV and as HTML. In both, users' text stays text."""

import re
from typing import Any

import pandas as pd
from markupsafe import Markup

from yearclass.projections.presentation import USUAL_LIMIT, as_text
from yearclass.reports.page import render

# Where a formula could start. In much of Europe a spreadsheet splits lines at semicolons, and
# then takes no notice of the quotes around a comma-separated field.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@－＝＋＠])|^(?= *[\t\r\n])""")
_NUMBER = r"[-+<>]?[\d,.]+(e[-+]?\d+)?%?( ?[*?✗])?|–|"
_HEADINGS = {
    "f": "F",
    "f_lower": "F 5%",
    "f_upper": "F 95%",
    "ssb": "SSB",
    "ssb_lower": "SSB 5%",
    "ssb_upper": "SSB 95%",
    "ssb_change": "SSB change",
    "tac_change": "TAC change",
    "p_below_blim": "P(SSB < Blim)",
    "p_collapse": "P(collapse)",
    "prob3_error": "± MC error",
    "prob3_convention": "Prob3, EqSim's assumptions",
    "world": "Operating model",
    "share_missing": "Draws with no such point",
    "crps": "CRPS",
    "r_hat": "R-hat",
    "max_r_hat": "Highest R-hat",
    "ess_bulk": "ESS",
    "min_ess_bulk": "Lowest ESS",
    "elpd": "LOO elpd",
    "elpd_se": "± SE",
    "max_pareto_k": "Highest Pareto k",
    "aic": "AIC",
    "aic_least_squares": "AIC by least squares",
    "ssq": "Sum of squares",
    "s2": "Residual variance",
    "m": "M",
}


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV, with an apostrophe before any text that a spreadsheet would run as a formula.

    Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    """
    safe = table.rename(columns=_inert)
    for place, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(place, table.iloc[:, place].map(_inert))
    return str(safe.to_csv(index=False, lineterminator="\n")).encode("utf-8-sig")


def _inert(value: Any) -> Any:
    if isinstance(value, str | list | tuple | dict):
        return _FORMULA.sub("'", str(value))
    return value


def readable(table: pd.DataFrame, limit: float | None = USUAL_LIMIT) -> pd.DataFrame:
    """The table as text, rounded and headed for people. `limit` is that on its risks."""
    return as_text(table, limit).rename(
        columns=lambda name: _HEADINGS.get(name, name[:1].upper() + name[1:].replace("_", " "))
    )


def as_html(
    table: pd.DataFrame, caption: str, notes: str = "", limit: float | None = USUAL_LIMIT
) -> Markup:
    """The caption and the notes are part of the table, so that they go wherever it is copied."""
    text = readable(table, limit)
    return Markup(
        render(
            "table.html",
            caption=caption,
            notes=notes,
            headings=list(text),
            rows=list(text.itertuples(index=False)),
            kinds=[_kind(column.tolist()) for _, column in text.items()],
            naming=_naming_columns(table),
        )
    )


def _kind(column: list[str]) -> str:
    """Its class in the page. Some numbers come already rounded, so this goes by the text."""
    if all(re.fullmatch(_NUMBER, cell) for cell in column):
        return "number"
    longest = max(map(len, column))
    return "sentence" if longest > 40 else "phrase" if longest > 14 else "word"


def _naming_columns(table: pd.DataFrame) -> int:
    """How many of the first columns name a row: two where the first repeats, as a curve's does."""
    repeats = table.shape[1] > 2 and table.iloc[:, 0].duplicated().any()
    return 2 if repeats and not pd.api.types.is_float_dtype(table.iloc[:, 1]) else 1
