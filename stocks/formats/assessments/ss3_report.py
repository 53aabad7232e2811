"""The sections and tables of a Stock Synthesis Report.sso, versions 3.24 and 3.30."""

import functools
import io
import re

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.files.table import CELLS, COLUMNS
from yearclass.stocks.formats.files.text import check_size

# 3.24's headings, as 3.30 has them. All are in lower case here.
_RENAMED = {"year": "yr", "gender": "sex", "spawn_bio": "spawnbio", "gpattern": "bio_pattern"}
_RENAMED |= {"submorph": "platoon"}
_NUMBERED = r"\d++ "
_TITLE = re.compile(
    r"\n[ \t]*+([A-Z][A-Za-z_]{6,40}+(?:\([Bb]egin\)|_\d)?|SPR/YPR_Profile)(?=\s|0=)"
)
_TITLES = re.compile(
    r"DEFINITIONS|PARAMETERS|DERIVED_QUANTITIES|TIME_SERIES|SPAWN_RECRUIT|AGE_SELEX|MEAN_BODY_WT\(.*"
    r"|EXPLOITATION|SPR/YPR_Profile"
    r"|(NUMBERS|CATCH|DISCARD)_AT_AGE|Natural_Mortality|Z_AT_AGE_Annual_1|RECRUITMENT_DIST|SPR_(SERIES|series.*)"
)


def is_report(text: str) -> bool:
    return bool(re.match(r"\s*#V3\.\d", text) or re.search(r"\n ?SPAWN_RECRUIT\b", text))


class Report:
    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        self.table = functools.cache(self._table)
        self.starts: dict[str, list[int]] = {}
        for title in _TITLE.finditer(text):
            if _TITLES.fullmatch(title[1]):
                self.starts.setdefault(title[1].upper().removesuffix("_USES_R"), []).append(
                    title.end()
                )

    def value(self, label: str) -> str:
        """The rest of the first line that starts with `label`, a pattern; or ""."""
        line = re.search(rf"\n ?(?:{label}):?[ \t]+([^\n]*)", self.text)
        return line[1].strip() if line else ""

    def number(self, label: str) -> float:
        return to_number(next(iter(self.value(label).split()), ""))

    @property
    def uses_pope(self) -> bool:
        return "Pope's_approx" in self.value("TIME_SERIES(?= .*BioSmry)")

    @functools.cached_property
    def curve_code(self) -> int | None:
        code = re.search(
            r"SPAWN_RECRUIT[^\n]{0,40}Function: *(\d+)|\n(\d+) # SR_Function", self.text
        )
        return int(code[1] or code[2]) if code else None

    def lines(self, title: str, heading: str) -> tuple[list[str], str] | None:
        """The names in the row that matches `heading` below a title, and the rows below that.

        The title may also stand in a list of contents, with no such row near it.
        """
        for start in self.starts.get(title.upper(), [])[:5]:
            near = self.text[start : start + 20_000]
            if top := re.search(rf"(?i)\n[ \t]*+(?={heading})(?P<names>[^\n]*+)", near):
                first = start + top.end()
                if not (end := re.compile(r"\n[ \t]*+\n").search(self.text, first)):
                    return None
                names = [_RENAMED.get(name, name) for name in top["names"].lower().split()]
                check_size(self.source, len(names), 5 * COLUMNS, f"columns in {title}")
                return names, self.text[first : end.start()]
        return None

    def _table(self, title: str, heading: str, rows: str = _NUMBERED) -> pd.DataFrame | None:
        """The rows that start as the pattern `rows` does. Ages are columns named 0, 1, 2, ..."""
        if not (section := self.lines(title, heading)):
            return None
        names, body = section
        # Some tables leave no empty line before the next.
        if rows == _NUMBERED and (end := re.search(r"\n[ \t]*+[A-Za-z_]{7}", body)):
            body = body[: end.start()]
        kept = re.findall(rf"\n[ \t]*+((?:{rows})[^\n]*+)", body)
        check_size(self.source, len(kept) * len(names), 2 * CELLS, f"cells in {title}")
        if not kept:
            return None
        table = pd.read_csv(
            io.StringIO(" ".join(map(str, range(len(names)))) + "\n" + "\n".join(kept)),
            sep=r"\s+",
            usecols=range(len(names)),
            index_col=False,
            na_values=["_", "-", "-nan", "nan"],
            quoting=3,
            low_memory=False,
        )
        table.columns = pd.Index([int(name) if name.isdecimal() else name for name in names])
        check_size(self.source, sum(map(str.isdecimal, names)), limits.AGES, "ages")
        return table.loc[:, ~table.columns.duplicated()]

    def needed(self, title: str, heading: str, rows: str = _NUMBERED) -> pd.DataFrame:
        if (table := self.table(title, heading, rows)) is None:
            raise InputError(
                f"{self.source}: it has no complete {title} table. Give the Report.sso of a "
                "finished run, with detailed output turned on."
            )
        return table

    def derived(self) -> pd.DataFrame:
        """DERIVED_QUANTITIES as `value` and `se`, by label in lower case, in 3.30's words."""
        _, body = self.lines("DERIVED_QUANTITIES", r"label\s+value") or ([], "")
        rows = [fields for line in body.split("\n") if len(fields := line.split()) > 1]
        labels = [row[0].lower().replace("spb_", "ssb_").replace("fstd_", "annf_") for row in rows]
        values = [[to_number(x) for x in [*row, ""][1:3]] for row in rows]
        table = pd.DataFrame(values, labels, ["value", "se"], float)
        return table[~table.index.duplicated()]

    def parameters(self) -> dict[str, tuple[float, bool]]:
        """Each parameter's value by label, and whether it was estimated."""
        _, body = self.lines("PARAMETERS", r"num\s+label") or ([], "")
        rows = [fields for line in body.split("\n") if len(fields := line.split()) > 3]
        return {row[1]: (to_number(row[2]), row[3].isdecimal()) for row in rows}


def to_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
