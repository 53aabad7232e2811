"""Tables as CSV and as HTML. In both, users' text stays text."""

import re
from typing import Any

import pandas as pd
from markupsafe import Markup

from yearclass.projections.presentation import number

# Where a formula could start. In much of Europe a spreadsheet splits lines at semicolons, and
# then takes no notice of the quotes around a comma-separated field.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@－＝＋＠])|^(?= *[\t\r\n])""")
_NUMBER = r"[-+<>]?[\d,.]+(e[-+]?\d+)?%?\*?|–"
_SHARES = ("prob", "p_", "shortfall", "share_", "weight", "ssb_change", "tac_change", "catch_var")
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
    "prob3_convention": "Prob3, convention",
    "crps": "CRPS",
    "r_hat": "R-hat",
    "max_r_hat": "Highest R-hat",
    "ess_bulk": "ESS",
    "min_ess_bulk": "Lowest ESS",
    "elpd": "LOO elpd",
    "elpd_se": "± SE",
    "max_pareto_k": "Highest Pareto k",
    "aic": "AIC",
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


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, rounded and headed for people."""
    columns = {}
    for name in table:
        heading = _HEADINGS.get(name, name[:1].upper() + name[1:].replace("_", " "))
        columns[heading] = [_cell(name, value) for value in table[name]]
    return pd.DataFrame(columns)


def as_html(table: pd.DataFrame, caption: str) -> Markup:
    # Some tables come already rounded, as text.
    numeric = {name for name in table if table[name].astype(str).str.fullmatch(_NUMBER).all()}
    numeric |= set(table.select_dtypes("number"))
    kinds = ["number" if name in numeric else "" for name in table]
    text = readable(table)

    def row(tag: str, cells: Any) -> Markup:
        cell = Markup(f'<{tag} class="{{}}">{{}}</{tag}>')
        return Markup("<tr>{}</tr>").format(Markup().join(map(cell.format, kinds, cells)))

    body = Markup("\n").join(row("td", cells) for cells in text.itertuples(index=False))
    frame = '<div class="scroll"><table><caption>{}</caption><thead>{}</thead>{}</table></div>'
    return Markup(frame).format(caption, row("th", text.columns), body)


def _cell(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if pd.isna(value):
        return "–"
    if not isinstance(value, float):
        return str(value)
    if "r_hat" in name:
        return f"{value:.3f}"
    return f"{value:.1%}" if name.startswith(_SHARES) else number(value)
