"""Excel and OpenDocument workbooks. Formulas give their stored values and are never run."""

import io
import re
import zipfile

from yearclass.foundation.errors import InputError, unknown
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.table import CELLS, Row, Table, from_rows, known
from yearclass.stocks.formats.files.text import check_size

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheet(data: bytes, source: str, sheet: str | None) -> Table:
    """The named sheet, or else the only one that has the usual headings."""
    from python_calamine import CalamineWorkbook  # only a workbook pays for loading it

    try:
        if data.startswith(MAGIC[0]):
            _check_unpacked(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [n for n in book.sheet_names if (sheet or n).strip().lower() == n.strip().lower()]
        grids = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except InputError:
        raise
    except Exception as error:  # zipfile and calamine have many ways to report damage
        raise InputError(
            f"{source}: cannot open it as a workbook ({error}). Save it again, as .xlsx or CSV."
        ) from None
    if not names:
        raise InputError(f"{source}: {unknown('sheet', str(sheet), book.sheet_names)}")
    tables = {
        name: from_rows(
            [Row(i, list(map(cells.tidy, row))) for i, row in enumerate(grid, 1)],
            f"{source}, sheet '{name}'",
        )
        for name, grid in grids.items()
        if any(cells.tidy(cell) != "" for row in grid for cell in row)
    }
    if not tables:
        raise InputError(f"{source}: {f'the sheet {sheet}' if sheet else 'it'} is empty.")
    filled = [name for name, table in tables.items() if any(row.is_data for row in table.rows)]
    likely = [name for name in filled if known(tables[name].headings) > 1] or filled or list(tables)
    if len(likely) > 1:
        raise InputError(
            f"{source}: the sheets {', '.join(likely)} each hold a table. "
            'Choose one with sheet = "...".'
        )
    if len(tables) > 1:
        tables[likely[0]].notes.append(f"Only the sheet '{likely[0]}' was read.")
    return tables[likely[0]]


def _check_unpacked(data: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        check_size(source, sum(part.file_size for part in parts), unit="bytes when unpacked")
        for part in (part for part in parts if "worksheets/" in part.filename):
            filled = rb"""\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>"""
            if places := re.findall(filled, archive.read(part)):
                letters = max({column for column, _ in places}, key=lambda c: (len(c), c))
                width = sum(26**i * (letter - 64) for i, letter in enumerate(letters[::-1]))
                check_size(source, width * max(int(row) for _, row in places), CELLS, "cells")
