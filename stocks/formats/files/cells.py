"""The one place where cells become numbers, years and ages."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, grave
from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import Floats, Ints

type Cell = str | float  # a float comes from a workbook or a data frame, and is never NaN
type Place = Callable[[int], str]  # the file and place of the cell at a position

_MISSING = re.compile(
    r"|[-–—.?]+|<?n[./]?[ad]\.?>?|na_real_|nan|null|none|missing|no data|\\n|#n/a|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[-+−–]?)(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other}'’ \xa0\u2009\u202f])\d{{3}}"
        rf"(?:(?P=group)\d{{3}})*)(?:[{mark}](?P<part>\d*))?"
        r"(?:[eEdD](?P<power>[-+−]?\d{1,3}))?\s?(?P<percent>%?)"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]+)?")  # nearly every cell, and far quicker to read
_TWOFOLD = re.compile(r"\D?[1-9]\d{0,2}[.,]\d{3}")
_SEASON = re.compile(r"(\d\d|\d{4})\s*[-‐‑–—−/]\s*(\d{1,2}|\d{4})")
_DATE = re.compile(r"(\d{4})[-/.]\d\d?[-/.]\d\d?(?:[T ].*)?|\d\d?[-/.]\d\d?[-/.](\d{4})")
_AGE = re.compile(r"(?:age|a|x)?[\s._]*(\d{1,4})(?:[.,]0*)?\s*(\+|plus|\+gp)?", re.IGNORECASE)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．", "0123456789.")
_LAST_TWO_DIGIT_YEAR = 2039


def tidy(value: Any) -> Cell:
    """A field of text, or a workbook's or data frame's value, as a cell."""
    if isinstance(value, str):
        return value.strip() if value.isascii() else value.translate(_FULL_WIDTH).strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def shown(cell: Cell) -> str:
    """A cell as a message quotes it: short, and with no control characters."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return True
    return any(form.fullmatch(cell) for form in _NUMBER.values())


def _value(cell: str, mark: str) -> float | None:
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if not (match := _NUMBER[mark].fullmatch(cell)):
        return None
    whole = match["whole"].replace(match["group"], "") if match["group"] else match["whole"]
    power = int((match["power"] or "0").replace("−", "-")) - 2 * len(match["percent"])
    sign = "" if match["sign"] in ("", "+") else "-"
    return float(f"{sign}0{whole}.{match['part'] or 0}e{power}")


def evident_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark of most cells that can be read one way only. 1,234 says nothing."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark, form in _NUMBER.items() if form.fullmatch(cell)]
            votes.update(marks if len(marks) == 1 else ())
    return votes.most_common(1)[0][0] if votes else None


def numbers(
    cells: Sequence[Cell],
    place: Place,
    warnings: list[Caution],
    *,
    decimal: str | None = None,
    delimiter: str = "",
    elsewhere: Callable[[], str | None] = lambda: None,
) -> Floats:
    """One column's numbers, with NaN for missing ones.

    The decimal mark is `decimal`, or the one evident in these cells or `elsewhere` in the file.
    """
    texts = {i: c for i, c in enumerate(cells) if isinstance(c, str) and not is_missing(c)}
    mark = decimal or evident_mark(texts.values())
    # Only a cell like 1.234 or 1,234 has two readings.
    twofold = {i: cell for i, cell in texts.items() if _TWOFOLD.fullmatch(cell) and is_number(cell)}
    if twofold and not decimal:
        mark = _settle(twofold, texts, mark or elsewhere(), delimiter, place, warnings)
    values = np.array([np.nan if isinstance(cell, str) else cell for cell in cells], float)
    for i, cell in texts.items():
        if (value := _value(cell, mark or ".")) is None:
            mixed = f" with the decimal mark '{mark}'" if is_number(cell) else ""
            raise InputError(
                f"{place(i)}: {shown(cell)} is not a number{mixed}. "
                "Correct it, or leave the cell empty if the value is missing."
            )
        values[i] = value
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise InputError(f"{place(int(infinite[0]))}: the value is infinite. Correct it.")
    return values


def _settle(
    twofold: dict[int, str],
    texts: dict[int, str],
    evident: str | None,
    delimiter: str,
    place: Place,
    warnings: list[Caution],
) -> str:
    """The decimal mark for cells like 1,234: from evidence, or from the delimiter's custom."""
    signs = {cell[-4] for cell in twofold.values()}
    custom = {",": ".", ";": ","}.get(delimiter, ".")
    mark = evident or custom
    at, cell = next(((i, c) for i, c in twofold.items() if c[-4] != mark), min(twofold.items()))
    groups = cell[-4] != mark
    ungrouped = any(re.match(r"\D?\d{4}", text) for text in texts.values())
    unsupported = not evident and (delimiter != "," or len(signs) > 1)
    if groups and (ungrouped or unsupported):
        raise InputError(
            f"{place(at)}: {shown(cell)} could be {_value(cell, '.'):g} or "
            f'{_value(cell, ","):g}. Say which with decimal = "." or decimal = ",".'
        )
    if (groups and not (evident == "." and delimiter != ";")) or unsupported:
        warnings.append(
            grave(
                "decimal-mark",
                f"{shown(cell)} was read as {_value(cell, mark):g}, and others like it likewise. "
                f'If that is wrong, give decimal = "{"," if mark == "." else "."}".',
            )
        )
    return mark


def year(cell: Cell) -> int | None:
    """A year from 1982, 1982*, a date, or a season such as 82–83, which counts as its first."""
    text = as_text(cell).rstrip("* ")
    if whole := re.fullmatch(r"[xX]?(\d{1,4}|[12][,. \xa0\u202f]\d{3})(?:[.,]0{1,2})?", text):
        return int(re.sub(r"\D", "", whole[1]))
    if season := _SEASON.fullmatch(text):
        follows = (int(season[1]) + 1 - int(season[2])) % 10 ** min(map(len, season.groups())) == 0
        return int(season[1]) if follows else None
    if date := _DATE.fullmatch(text):
        return int(date[1] or date[2])
    return _whole(text)


def _whole(text: str) -> int | None:
    """A year or age in a form such as 1.963E+03."""
    value = _value(text, ".") or _value(text, ",")
    return int(value) if value and value.is_integer() and 0 < value < 10_000 else None


def years(cells: Sequence[Cell], place: Place, notes: list[str]) -> Ints:
    """One column's years. Two-digit ones get a century if they are seasons or pass 99."""
    numbers = [year(cell) for cell in cells]
    if None in numbers:
        at = numbers.index(None)
        raise InputError(
            f"{place(at)}: {shown(cells[at])} is not a year. Write it as 1982 or 1982-83, "
            "or remove the row."
        )
    values = np.array(numbers, np.int64)
    seasons = [cell for cell in cells if _SEASON.fullmatch(as_text(cell))]
    distinct = np.unique(values)
    if distinct.size and distinct[0] < 100 and distinct[-1] > 1000:
        at = int(values.argmin())
        raise InputError(f"{place(at)}: {shown(cells[at])} has no century, but other years do.")
    if distinct.size and distinct[-1] < 100:
        gaps = np.diff(distinct, append=distinct[0] + 100)
        last = distinct[gaps.argmax()]  # the series ends where the widest gap begins
        if seasons or (last != distinct[-1] and gaps.max() > 20):
            end = _LAST_TWO_DIGIT_YEAR - (_LAST_TWO_DIGIT_YEAR - last) % 100
            values = end - (last - values) % 100
            notes.append(f"Two-digit years were read as {values.min()}–{values.max()}.")
    if seasons:
        notes.append(f"A season such as {seasons[0]} counts as its first year.")
    return values


def age(cell: Cell) -> int | None:
    """An age from 3, 10+, age3 or X3."""
    match = _AGE.fullmatch(as_text(cell))
    return int(match[1]) if match else _whole(as_text(cell))


def ages(cells: Sequence[Cell], place: Place, years: Ints | None = None) -> tuple[Ints, bool]:
    """One column's ages, and whether the last, of all or of its year, is marked as a plus group."""
    numbers = [age(cell) for cell in cells]
    texts = [as_text(cell).lower() for cell in cells]
    oldest = max((a for a in numbers if a is not None), default=0)
    numbers = [oldest + 1 if text == "+gp" else a for a, text in zip(numbers, texts, strict=True)]
    marked = [text.endswith(("+", "plus", "+gp")) for text in texts]
    if None in numbers:
        at = numbers.index(None)
        raise InputError(f"{place(at)}: {shown(cells[at])} is not an age in whole years.")
    values = np.array(numbers, np.int64)
    last = pd.Series(values).groupby(0 * values if years is None else years).transform("max")
    for at in np.flatnonzero((values != last) & np.array(marked, bool))[:1]:
        raise InputError(
            f"{place(at)}: {shown(cells[at])} is a plus group, but ages go on to {last[at]}. "
            "Remove the mark, or the older ages."
        )
    return values, any(marked)
