"""The one place where files are opened, unpacked and decoded."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError

type PathLike = str | os.PathLike[str]

LINES = 2_000_000
STOCKS = 5_000
FLEETS = 100
AT_AGE_VALUES = 5_000_000  # of one quantity, over all sexes, fleets, areas and seasons
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def check_size(source: PathLike, size: int, limit: int | None = None, unit: str = "bytes") -> None:
    """Refuse a file that holds more than `limit`, by default the limit on bytes."""
    limit = limits.FILE_BYTES if limit is None else limit
    if size > limit:
        raise InputError(
            f"{source}: it holds more than {limit:,} {unit}, which is the limit. "
            "Save only the stock and the tables that you need."
        )


def read_bytes(path: PathLike, first: int | None = None) -> bytes:
    """A file's content, or its `first` bytes, unpacked if it is gzip, bzip2 or xz."""
    path = Path(path)
    try:
        if not path.is_file():
            cause = "it is not an ordinary file" if path.exists() else "there is no such file"
            raise InputError(f"{path}: {cause}. Check the path.")
        check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(8)
        opener = next((o for magic, o in _PACKED.items() if start.startswith(magic)), open)
        with opener(path, "rb") as file:
            data: bytes = file.read(first or limits.FILE_BYTES + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path}: cannot read it ({cause}). Check the file.") from None
    check_size(path, len(data), unit="bytes when unpacked")
    return data


def decode(path: PathLike, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """A file's text, with "\\n" line ends and no byte-order mark.

    A mark in the file wins over `encoding`. Text that is not Unicode and whose encoding is not
    given is read as Windows-1252, which `notes` then says: digits are alike in every code page.
    """
    data = read_bytes(path)
    encoding = next((e for mark, e in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Give one such as cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{path}: it is not {encoding} text. Save it as UTF-8, or give its encoding."
            ) from None
        text = data.decode("cp1252", "replace")
        if notes is not None:
            notes.append(
                f"{Path(path).name} is not Unicode, and was read as Windows-1252. "
                "If names look wrong, give its encoding."
            )
    text = text.rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(
            f"{path}: it is not text, a workbook or an R data file. Save the table as CSV."
        )
    check_size(path, text.count("\n"), LINES, "lines")
    return text if text.isascii() else re.sub("[\ufeff\u200b\u200e\u200f\u2060]", "", text)
