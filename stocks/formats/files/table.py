"""A table of cells under a row of headings, from text, a workbook or a data frame."""

import csv
import functools
import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import Caution, doubt
from yearclass.foundation.errors import InputError, unknown
from yearclass.stocks.checks import Floats, Ints, listed
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.cells import Cell, as_text
from yearclass.stocks.formats.files.text import check_size
from yearclass.stocks.formats.names import ALIASES, key

CELLS = 20_000_000
COLUMNS = 2 * limits.DATA_YEARS
ROWS = limits.AGES * limits.DATA_YEARS + 1_000  # the largest stock, with room for titles
_SAMPLE = 200  # lines in which the delimiter and the headings are sought
_REMARK = re.compile(
    r"(grand )?(totals?|sum|(geo\w* ?)?mean|average|median|sources?|notes?)\s*(:.*)?",
    re.IGNORECASE,
)


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    fault: str = ""  # raised only if the row is used, so that one stock cannot block another
    short: bool = False  # it ended before the last heading

    @property
    def is_remark(self) -> bool:
        """Whether it is a total or a footnote, by its first filled cell."""
        return bool(_REMARK.fullmatch(as_text(next((c for c in self.cells if c != ""), ""))))

    @property
    def is_data(self) -> bool:
        return any(map(cells.is_number, self.cells)) and not self.is_remark


@dataclass
class Table:
    """Every row has a cell for each of `headings`. `source` names the file in messages."""

    source: str
    headings: list[str]
    rows: list[Row]
    delimiter: str = ""
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    labels: dict[str, Any] = field(default_factory=dict)  # each row's year and age, once read

    def find(self, roles: Iterable[str], named: Mapping[str, str]) -> dict[str, int]:
        """The column for each of `roles` that has one. Those `named` by the user come first."""
        columns = {role: self.position(named[role]) for role in roles if role in named}
        taken = {self.position(heading) for heading in named.values()}
        for role in (role for role in roles if role not in columns):
            ranks = {i: ALIASES.get(key(h), {}).get(role) for i, h in enumerate(self.headings)}
            fits = {i: rank for i, rank in ranks.items() if rank is not None and i not in taken}
            # "stock" is a column of names or of spawners, whichever it holds.
            either = (i for i in list(fits) if key(self.headings[i]) == "stock")
            for i in (i for i in either if self.is_numeric(i) == (role == "stock")):
                del fits[i]
            best = [i for i, rank in fits.items() if rank == min(fits.values())]
            if role == "stock":  # a name and a number may label the same rows; the name is better
                best.sort(key=self.is_numeric)
            if best[1:] and len({self._content(i, role == "stock") for i in best}) > 1:
                both = " and ".join(cells.shown(self.headings[i]) for i in best[:2])
                raise InputError(
                    f"{self.source}: the columns {both} could each be {role}. Remove one, or "
                    f'choose with columns = {{{role} = "..."}}.'
                )
            if best:
                columns[role] = best[0]
        return columns

    def _content(self, at: int, grouping: bool) -> tuple[Any, ...]:
        column = self.column(at)
        return tuple(pd.factorize(np.array(column, object))[0] if grouping else column)

    def position(self, heading: str) -> int:
        """The column with this heading, exactly or else apart from case and punctuation."""
        same = [i for i, h in enumerate(self.headings) if h == heading.strip()]
        same = same or [i for i, h in enumerate(self.headings) if key(h) == key(heading)]
        if len(same) > 1:
            raise InputError(f"{self.source}: {len(same)} columns are called '{heading}'.")
        if not same:
            raise InputError(f"{self.source}: {unknown('column', heading, self.headings)}")
        return same[0]

    def column(self, at: int) -> list[Cell]:
        return [row.cells[at] for row in self.rows]

    def is_numeric(self, at: int) -> bool:
        """Whether most of the cells that are filled in are numbers."""
        filled = [c for c in self.column(at)[:_SAMPLE] if not cells.is_missing(c)]
        return 2 * sum(map(cells.is_number, filled)) > len(filled)

    def only(self, rows: Iterable[Row]) -> "Table":
        return replace(
            self, rows=list(rows), notes=[*self.notes], warnings=[*self.warnings], labels={}
        )

    def without(self, columns: Collection[int]) -> "Table":
        """The table with no heading over `columns`, so that they are not found."""
        return replace(self, headings=[h * (i not in columns) for i, h in enumerate(self.headings)])

    def body(self, at: int = 0, parse: Callable[[Cell], object] = cells.year) -> "Table":
        """The table without rows of units, footnotes and totals, whose cell `at` is no label."""
        kept, skipped = [], []
        for row in self.rows:
            labelled = parse(row.cells[at]) is not None and not row.is_remark
            if labelled or (row.is_data and not _REMARK.fullmatch(as_text(row.cells[at]))):
                kept.append(row)
            else:
                skipped.append(row.line)
        if broken := [row for row in kept if row.fault]:
            others = f" So do {len(broken) - 1} more lines." if broken[1:] else ""
            raise InputError(
                f"{self.source}: line {broken[0].line} has {broken[0].fault}.{others} Look for an "
                "empty cell that was left out, or a comma in a note or number that needs quotes."
            )
        if not kept:
            raise InputError(f"{self.source}: there are no rows of numbers under the headings.")
        table = self.only(kept)
        if skipped:
            table.notes.append(f"Skipped as text or totals: line {listed(skipped)}.")
        if short := [row.line for row in kept if row.short]:
            table.warnings.append(
                doubt(
                    "short-rows",
                    f"Line {listed(short)} has fewer fields than there are headings. "
                    "The last columns were taken to be the empty ones.",
                )
            )
        return table

    def place(self, at: int) -> cells.Place:
        def place(i: int) -> str:
            labels = "".join(f", {axis} {values[i]}" for axis, values in self.labels.items())
            return f"{self.source}, line {self.rows[i].line}{labels}, column '{self.headings[at]}'"

        return place

    def numbers(self, at: int) -> Floats:
        """A column as numbers, with NaN where they are missing."""
        return cells.numbers(
            self.column(at),
            self.place(at),
            self.warnings,
            decimal=self.decimal,
            delimiter=self.delimiter,
            elsewhere=lambda: self._evident_mark,
        )

    def years(self, at: int) -> Ints:
        self.labels["year"] = cells.years(self.column(at), self.place(at), self.notes)
        return self.labels["year"]

    def refuse_repeats(self) -> None:
        """Refuse two rows with the same labels."""
        labels = pd.DataFrame(self.labels)
        if (again := np.flatnonzero(labels.duplicated())).size:
            label = labels.iloc[again[0]]
            first = int((labels == label).all(axis=1).argmax())
            what = ", ".join(
                f"{axis} {as_text(cells.tidy(value))}" for axis, value in label.items()
            )
            raise InputError(
                f"{self.source}: {what} is on both line {self.rows[first].line} and line "
                f"{self.rows[again[0]].line}. Remove or correct one. If the file holds several "
                'stocks, sexes or fleets, name their column, as in columns = {stock = "..."}.'
            )

    @functools.cached_property
    def _evident_mark(self) -> str | None:
        return cells.evident_mark(cell for row in self.rows for cell in row.cells)


def from_frame(frame: pd.DataFrame) -> Table:
    """A data frame's cells. An index that has a name, or holds years, counts as a column."""
    check_size("data frame", frame.size, CELLS, "cells")
    check_size("data frame", frame.shape[1], COLUMNS, "columns")
    check_size("data frame", len(frame), ROWS, "rows")
    index = frame.index
    if any(name is not None and name not in frame for name in index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not any("year" in ALIASES.get(key(str(name)), ()) for name in frame) and all(
        (cells.year(cells.tidy(label)) or 0) > 1000 for label in index
    ):
        frame = frame.reset_index(names="year")
    rows = (list(map(cells.tidy, row)) for row in frame.itertuples(index=False))
    headings = [as_text(cells.tidy(name)) for name in frame.columns]
    return Table("data frame", headings, [Row(i, row) for i, row in enumerate(rows, 1)])


def from_text(text: str, source: str) -> Table:
    """Delimited text. The delimiter is the first that brings out rows of numbers."""
    check_size(source, text.rstrip(",;\t\n ").count("\n"), ROWS, "rows")
    sample = "\n".join(line[:10_000] for line in text.lstrip().split("\n", _SAMPLE)[:_SAMPLE])
    counts = {
        delimiter: sum(
            sum(map(cells.is_number, row.cells)) > 1
            for row in _split(sample.replace('"', ""), delimiter, source)
        )
        for delimiter in "\t;|, "
        if delimiter in sample or delimiter == " "
    }
    # With too few numbers to tell, the commonest delimiter at least gives a useful message.
    delimiter = max(",;\t| ", key=lambda d: sample.count(d) * (d != " "))
    if max(counts.values()):
        delimiter = next(d for d, n in counts.items() if 2 * n >= max(counts.values()))
    if delimiter == " ":
        text = re.sub(r"[ \t\xa0]+", " ", text)
    check_size(source, text.count(delimiter), CELLS, "cells")
    return from_rows(_split(text, delimiter, source), source, delimiter)


def _split(text: str, delimiter: str, source: str) -> list[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip().replace("\t", " ") for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for fields in reader:
            # A note may span lines, but not lines that are themselves rows of numbers.
            spanned = [] if reader.line_num == line else "\n".join(fields).split("\n")
            if any(sum(map(cells.is_number, part.split(delimiter))) > 1 for part in spanned):
                raise csv.Error
            rows.append(Row(line, list(map(cells.tidy, fields))))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}: line {line} opens a quote that it does not close, or is far too long."
        ) from None
    return rows


def known(row: Sequence[Cell]) -> int:
    """How many different cells are usual column names."""
    return len({key(c) for c in row[:1000] if isinstance(c, str)} & {*ALIASES, "curve", "sigma"})


def from_rows(rows: list[Row], source: str, delimiter: str = "") -> Table:
    """Find the headings among any title rows, and fit the rows below to them."""
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    if not rows:
        raise InputError(f"{source}: it is empty.")
    widest = max(len(row.cells) for row in rows)
    check_size(source, widest * len(rows), CELLS, "cells")
    width = Counter(len(row.cells) for row in rows if any(map(cells.is_number, row.cells[:20])))
    usual = max(width, key=lambda n: width[n], default=0)
    if delimiter == " ":  # so that a comment, which may hold the headings, keeps its width
        rows = [
            Row(n, [f"#{row[1]}", *row[2:]] if row[0] == "#" and row[1:] else row)
            for n, row, *_ in rows
        ]

    def likeness(row: Row) -> tuple[bool, bool, int, int]:
        filled = [cell for cell in row.cells if not cells.is_missing(cell)]
        fits = delimiter != " " or usual - len(row.cells) in (0, 1)
        return len(filled) > 1, fits, known(filled), len(filled) + (row.cells[0] == "")

    top = max(rows[:_SAMPLE], key=likeness)
    across = [row for row in rows[:_SAMPLE] if any(cell != "" for cell in row.cells[1:])]
    if known([row.cells[0] for row in across]) >= max(3, len(across) / 2, known(top.cells) + 1):
        # The names run down the side, and the years or ages along the top.
        columns = pd.DataFrame([row.cells for row in across], dtype=object).fillna("").T
        turned = [Row(i, row) for i, row in enumerate(columns.to_numpy().tolist(), 1)]
        table = _fit(turned[0], turned[1:], f"{source} (turned on its side)", len(across), "")
        return replace(table, delimiter=delimiter)
    table = _fit(top, [row for row in rows if row.line > top.line], source, usual, delimiter)
    above = (row for row in rows[:_SAMPLE] if row.line < top.line)
    if titles := [row.line for row in above if sum(map(cells.is_number, row.cells)) > 1]:
        table.notes.append(f"Skipped, above the headings: line {listed(titles)}.")
    return table


def _is_comment(row: Row) -> bool:
    return as_text(row.cells[0]).startswith("#") and not cells.is_missing(row.cells[0])


def _has_row_names(rows: list[Row]) -> bool:
    """Whether R's write.table numbered the rows, ahead of their years or ages, with no heading."""
    if not all(row.cells[0] == str(i) and row.cells[1:] for i, row in enumerate(rows, 1)):
        return False
    labels = np.array([cells.year(row.cells[1]) for row in rows], float)
    return bool(np.isin(np.diff(labels), (0, 1)).all())


def _fit(top: Row, below: list[Row], source: str, usual: int, delimiter: str) -> Table:
    headings = [" ".join(as_text(cell)[:200].lstrip("#").split()) for cell in top.cells]
    check_size(source, sum(map(bool, headings)), COLUMNS, "columns")
    below = [row for row in below if row.cells and row.cells != top.cells]
    comments = [row.line for row in below if _is_comment(row)]
    notes = [f"Skipped as comments: line {listed(comments)}."] if comments else []
    below = [row for row in below if not _is_comment(row)]
    if usual == len(headings) + 1 and _has_row_names(below):
        headings.insert(0, "")
    width = len(headings)
    rows = []
    for line, row, *_ in below:
        surplus = len(row) > width and (len(row) > usual or any(c != "" for c in row[width:]))
        lacking = len(row) < width and any(headings[len(row) :])
        broken = surplus or (lacking and delimiter == " ")
        fault = f"{len(row)} fields under {width} headings" if broken else ""
        rows.append(Row(line, row[:width] + [""] * (width - len(row)), fault, lacking))
    return Table(source, headings, rows, delimiter, notes=notes)
