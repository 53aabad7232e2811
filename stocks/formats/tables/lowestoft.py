"""Lowestoft VPA files, in a set that has an index file or SAM's file names.

A file has a title, then lines with: a sex code and an index number; the first and last year; the
first and last age; a shape code. The values follow.
"""

import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.text import check_size, decode
from yearclass.stocks.formats.names import role_of
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.options import AT_AGE, ReadOptions

# Numbers 2 and 3 are the whole catch unless the set has discards. Writers disagree about 12.
_INDEX_NUMBERS = {
    2: "landings_n",
    3: "landings_weight",
    4: "stock_weight",
    5: "m",
    6: "maturity",
    7: "f_before_spawning",
    8: "m_before_spawning",
    11: "f",
    13: "n",
    22: "discards_n",
    23: "discards_weight",
    25: "catch_n",
    26: "catch_weight",
    27: "f",
    28: "n",
}
SUFFIXES = (".dat", ".txt", ".vpa", ".idx", ".ind", ".low", "")


@dataclass
class _File:
    number: int
    years: range
    ages: range
    shape: int
    lines: list[tuple[int, list[str]]]  # the values, with their line numbers


def _parse(text: str) -> _File | None:
    """A Lowestoft file's parts, or None for any other text."""
    lines = [line.partition("#")[0].strip() for line in text.split("\n")]
    filled = [(n, line) for n, line in enumerate(lines[1:], 2) if line.strip(",;")]
    for start in range(min(3, len(filled) - 4)):  # a title may run over a few lines
        heads = [
            re.split(r"[\s,;]+", line.rstrip(",;\t ")) for _, line in filled[start : start + 4]
        ]
        codes = [c for head, n in zip(heads, (2, 2, 2, 1), strict=True) for c in head[:n]]
        codes[5:6] = [code.rstrip("+") for code in codes[5:6]]
        if len(codes) < 7 or not all(re.fullmatch(r"\d{1,4}", code) for code in codes):
            continue
        sex, number, first, last, youngest, oldest, shape = map(int, codes)
        if sex > 3 or number > 99 or _values(heads[1]) > 2 or _values(heads[3]) > 1:
            continue
        # Commas part the values only if they part the years too. Otherwise they are decimal.
        gap = r"\s*,\s*|\s+" if "," in filled[start + 1][1] else r"\s*;\s*|\s+"
        values = [(n, re.split(gap, line.rstrip(",; \t"))) for n, line in filled[start + 4 :]]
        return _File(number, range(first, last + 1), range(youngest, oldest + 1), shape, values)
    return None


def is_data(text: str) -> bool:
    return _parse(text[:20_000]) is not None


def _listed_names(text: str) -> list[str]:
    """The file names in an index file: a title, a sex code, then one name on each line."""
    lines = [line.strip(" \t,;\"'") for line in text[:20_000].split("\n")[1:]]
    lines = [line for line in lines if line and not line.startswith("#")]
    names = [line for line in lines[1:] if not re.fullmatch(r"\W+", line)]
    is_names = all(re.search(r"[^\W\d]", name) and "," not in name for name in names)
    return names if lines and re.fullmatch(r"\d", lines[0]) and is_names else []


def is_index(text: str) -> bool:
    return len(_listed_names(text)) > 1


def read_quantity(path: Path, options: ReadOptions, parsed: Parsed) -> pd.DataFrame:
    """One file's values by year and age, whatever its shape code."""
    file = _parse(decode(path, options.encoding))
    if file is None or not file.years or not file.ages:
        raise InputError(
            f"{path}: it does not start as a Lowestoft file does, with a title and then lines "
            "like '1 4', '1957 2011' (years), '1 7' (ages) and '1' (shape code)."
        )
    check_size(path, len(file.years), limits.DATA_YEARS, "years")
    check_size(path, len(file.ages), limits.AGES, "ages")
    lines = [(n, row) for n, row in file.lines if _values(row[:2])]  # without trailing remarks
    if [row[0] for _, row in lines] == list(map(str, file.years)):  # some lead with the year
        lines = [(n, row[1:]) for n, row in lines]
    height, width = _shape(file, sum(len(row) for _, row in lines), path, parsed)
    values = _cut(lines, height, width, path, parsed)

    def place(i: int) -> str:
        year = f", year {file.years[i // width]}" if height > 1 else ""
        age = f", age {file.ages[i % width]}" if width > 1 else ""
        return f"{path}, line {values[i][0]}{year}{age}"

    texts = [cell for _, cell in values]
    decimal = options.decimal or (None if any("," in text for text in texts) else ".")
    numbers = cells.numbers(texts, place, parsed.warnings, decimal=decimal)
    full = np.broadcast_to(numbers.reshape(height, width), (len(file.years), len(file.ages)))
    return pd.DataFrame(full, list(file.years), list(file.ages))


def _values(row: list[str]) -> int:
    """How many fields are numbers or stand for missing ones."""
    return sum(cells.is_number(cell) or cells.is_missing(cell) for cell in row)


def _shape(file: _File, count: int, path: Path, parsed: Parsed) -> tuple[int, int]:
    years, ages = len(file.years), len(file.ages)
    shapes = {1: (years, ages), 2: (1, ages), 3: (1, 1), 5: (years, 1)}
    if file.shape in shapes:
        return shapes[file.shape]
    fitting = {shape for shape in shapes.values() if shape[0] * shape[1] == count}
    if file.shape != 4 or len(fitting) != 1:
        raise InputError(
            f"{path}: the shape code is {file.shape}. Use 1 (years by ages), 2 (one row of ages), "
            "3 (one number) or 5 (one column of years)."
        )
    shape = fitting.pop()
    parsed.warnings.append(
        doubt(
            "table-shape",
            f"{path.name} has shape code 4, which has no agreed meaning. From the count of its "
            f"values it was read as {shape[0]} by {shape[1]} (years by ages).",
        )
    )
    return shape


def _cut(
    lines: list[tuple[int, list[str]]], height: int, width: int, path: Path, parsed: Parsed
) -> list[tuple[int, str]]:
    """The values in order, with their lines. A row may run over several lines, but ends one."""
    flat = [(n, cell) for n, row in lines for cell in row]
    ends = set(np.cumsum([len(row) for _, row in lines]).tolist())
    if len(flat) == height * width and (width == 1 or ends >= {*range(width, len(flat), width)}):
        return flat
    if len(lines) < height:
        raise InputError(f"{path}: its years need {height} row(s), but it has {len(lines)}.")
    for n, row in lines[:height]:
        if len(row) < width or (_values(row) > width and _values(row) != _values(lines[0][1])):
            raise InputError(
                f"{path}: line {n} has {len(row)} values, but its header calls for {width}. "
                "Correct the line, or the ages or shape code in the header."
            )
    more_rows = any(row != lines[height - 1][1] for _, row in lines[height:])
    if more_rows or any(cells.is_number(c) for _, row in lines for c in row[width:]):
        parsed.warnings.append(
            doubt(
                "table-shape",
                f"{path.name} has more values than its header calls for. Only the first {height} "
                f"row(s) and {width} column(s) were read: check its years, ages and shape code.",
            )
        )
    elif lines[height:]:
        parsed.notes.append(f"{path.name} repeats its last row beyond its years.")
    return [(n, cell) for n, row in lines[:height] for cell in row[:width]]


def _beside(folder: Path, name: str) -> Path | None:
    """A listed file. Sets are moved between systems, so the case and the folder may be stale."""
    written = PureWindowsPath(name)
    if (
        not written.anchor
        and ".." not in written.parts
        and folder.joinpath(*written.parts).is_file()
    ):
        return folder.joinpath(*written.parts)
    return next(
        (p for p in sorted(folder.iterdir()) if p.name.lower() == written.name.lower()), None
    )


def named_files(folder: Path, options: ReadOptions, parsed: Parsed, roles: tuple[str, ...]) -> None:
    """Add the folder's Lowestoft files whose names, such as SAM's sw.dat, give one of `roles`."""
    for path in sorted(folder.iterdir()):
        role = role_of(path.stem)
        wanted = role in roles and path.suffix.lower() in SUFFIXES and path.is_file()
        if role and wanted and (roles == AT_AGE or is_data(decode(path, options.encoding))):
            _add(role, path, parsed)


def _add(role: str, path: Path, parsed: Parsed) -> None:
    if parsed.files.setdefault(role, path) != path:
        raise InputError(
            f"{parsed.source}: both {parsed.files[role].name} and {path.name} hold {role}. "
            "Correct the name or the index number (line 2) of one, or remove it."
        )


def read_set(index: Path | None, folder: Path, options: ReadOptions) -> Parsed:
    """The files that an index lists, with any n and f files beside it; or else a SAM folder."""
    parsed = Parsed("Lowestoft", str(index or folder), folder.resolve().name)
    if index is None:
        named_files(folder, options, parsed, AT_AGE)
    else:
        text = decode(index, options.encoding, parsed.notes)
        parsed.name = text.partition("\n")[0].strip(" \t,;") or parsed.name
        parsed.files["index"] = index
        _add_listed(_listed_names(text), folder, options, parsed)
        absent = tuple(role for role in ("n", "f") if role not in {*parsed.files, *options.supply})
        named_files(folder, options, parsed, absent)
        if beside := [parsed.files[role].name for role in absent if role in parsed.files]:
            parsed.notes.append(f"Read from beside the index file: {', '.join(beside)}.")
    for role, path in parsed.files.items():
        if role in AT_AGE and role not in options.supply:
            parsed.tables[role] = read_quantity(path, options, parsed)
            parsed.origins[role] = path.name
    return parsed


def _add_listed(names: list[str], folder: Path, options: ReadOptions, parsed: Parsed) -> None:
    numbers: dict[Path, int | None] = {}
    for name in names:
        if (path := _beside(folder, name)) is None:
            parsed.warnings.append(
                doubt("file-missing", f"The index lists {name}, but there is no such file.")
            )
        else:
            file = _parse(decode(path, options.encoding))
            numbers[path] = file.number if file else None
    meaning = _INDEX_NUMBERS | {12: "f" if 13 in numbers.values() else "n"}
    for path, number in numbers.items():
        named = role_of(re.split(r"[-_ ]", path.stem)[-1])
        # SAM writes 2 in every file, and n and f have no agreed numbers: there the name decides.
        by_name = named in ("n", "f") or number is None or [*numbers.values()].count(number) > 1
        role = named if by_name and named in AT_AGE else meaning.get(number or 0)
        if role:
            _add(role, path, parsed)
        else:
            parsed.notes.append(f"{path.name} holds nothing that is needed, and was not used.")
        same = {named, role} in ({"catch_n", "landings_n"}, {"catch_weight", "landings_weight"})
        if role and named in AT_AGE and named != role and not same:
            parsed.warnings.append(
                doubt(
                    "file-role",
                    f"{path.name} was read as {role}, as its index number says, not as {named}.",
                )
            )
        elif same and named and number in (2, 3) and 22 in numbers.values():
            parsed.warnings.append(
                doubt("file-role", f"{path.name} was read as {role}, since the set has discards.")
            )
