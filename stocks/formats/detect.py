"""From a path or a data frame to the reader for each stock in it."""

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.assessments import muppet, ss3_report
from yearclass.stocks.formats.files import cells, r_binary, r_text, workbook
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.formats.files.table import Row, Table, from_frame
from yearclass.stocks.formats.files.text import STOCKS, PathLike, check_size, decode, read_bytes
from yearclass.stocks.formats.names import role_of, spelling
from yearclass.stocks.formats.parsed import Parsed, reporting_damage
from yearclass.stocks.formats.tables import flr_frames, lowestoft, plain, sag, taf
from yearclass.stocks.options import AT_AGE, ReadOptions

type Source = PathLike | pd.DataFrame
type Reader = Callable[[], Parsed]

_GENERIC_STEMS = ("at_age", "summary", "report", "fit", "model")  # these say less than their folder
_NETCDF = b"\x89HDF"
_INDEX_BYTES = 20_000


def as_table(source: Source, options: ReadOptions) -> Table:
    """A source that can only be one table."""
    if isinstance(source, pd.DataFrame):
        table = from_frame(source)
        table.decimal = options.decimal
        return table
    return plain.open_table(as_path(source), options)


def as_path(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a path or a pandas DataFrame, not {type(source).__name__}.")
    return Path(os.path.expanduser(source))


def label_of(source: Source) -> str:
    """What messages call a source."""
    return "data frame" if isinstance(source, pd.DataFrame) else str(source)


def safe_label(name: str) -> str:
    """A name that is legal for a file on every system."""
    label = re.sub(r"[^\w.-]+", "_", name)[:60].strip("._-") or "stock"
    return re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", r"\1_", label)


def readers(source: Source, options: ReadOptions, whole: bool = True) -> dict[str, Reader]:
    """A reader for each stock in the source, under a unique label that is safe as a file name.

    Unless `whole`, a Stock Synthesis report gives only its series.
    """
    try:
        stocks = _stocks(source, options, whole)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it ({error.strerror}).") from None
    check_size(label_of(source), len(stocks), STOCKS, "stocks")
    labelled: dict[str, Reader] = {}
    taken: set[str] = set()
    for name, reader in stocks:
        stem = safe_label(name)
        label, count = stem, 1
        while label.casefold() in taken:
            count += 1
            label = f"{stem}-{count}"
        taken.add(label.casefold())
        labelled[label] = reader
    return labelled


def _stocks(source: Source, options: ReadOptions, whole: bool) -> list[tuple[str, Reader]]:
    if isinstance(source, pd.DataFrame):
        return _split(as_table(source, options), "data", options)
    path = as_path(source)
    if results := muppet.files(path):
        return [(results[0].resolve().parent.name, lambda: _read_muppet(results, options))]
    if path.is_dir():
        if not (output := _model_output(path)):
            return [(path.resolve().name, lambda: _read_folder(path, options))]
        path = output
    stem = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name)).stem
    name = path.resolve().parent.name if stem.lower() in _GENERIC_STEMS else stem
    start = read_bytes(path, 16)
    if start.startswith(_NETCDF):
        raise InputError(
            f"{path}: it is netCDF, as saved results are, but a data file is needed here. Give the "
            "one that the study read."
        )
    if r_binary.MAGIC.match(start):
        return _in_r(r_binary.parse(read_bytes(path), str(path)), str(path), name, options)
    if not start.startswith(workbook.MAGIC):
        text = decode(path, options.encoding)
        if r_text.is_dput(text):
            return _in_r(r_text.parse(text, str(path)), str(path), name, options)
        if ss3_report.is_report(text):
            return [(name, lambda: _read_report(text, path, name, whole))]
        if lowestoft.is_index(text):
            return [(name, lambda: lowestoft.read_set(path, path.parent, options))]
        if lowestoft.is_data(text):
            raise InputError(
                f"{path}: it is one file of a Lowestoft set. Give the set's index file or folder."
            )
    return _split(as_table(path, options), name, options)


def _in_r(saved: RValue, source: str, stem: str, options: ReadOptions) -> list[tuple[str, Reader]]:
    from yearclass.stocks.formats.assessments import r_objects  # a plain table never needs it

    stocks: list[tuple[str, Reader]] = []
    for name, content in r_objects.contents(saved, source, stem, options):
        if isinstance(content, pd.DataFrame):
            table = as_table(content, options)
            table.source = f"{source}, data frame {name}"
            try:
                stocks += _split(table, name, options)
            except InputError:  # such as `columns` that another frame has; said if this is chosen
                stocks.append((name, functools.partial(plain.read_table, table, name, options)))
        else:
            stocks.append((name, content))
    return stocks


def _read_report(text: str, path: Path, name: str, whole: bool) -> Parsed:
    from yearclass.stocks.formats.assessments import ss3  # a plain table never needs it

    with reporting_damage(str(path), "a Stock Synthesis report"):
        return ss3.read_report(text, path, name, whole)


def _read_muppet(paths: tuple[Path, Path], options: ReadOptions) -> Parsed:
    with reporting_damage(str(paths[0]), "Muppet's results"):
        return muppet.read_results(paths, options)


def _model_output(folder: Path) -> Path | None:
    """The one file in which a model left its results, unless the folder has tables of them."""
    if taf.files(folder).keys() & {"n", "f"}:
        return None
    places = [x for x in (folder, folder / "model", folder / "run") if x.is_dir()]
    for pattern in (r"report\.sso", r".*\.rdat", r"(fit|model)\.(rdata|rda|rds)"):
        name = re.compile(rf"(?:{pattern})(\.(gz|bz2|xz))?", re.IGNORECASE)
        held = [x for place in places for x in sorted(place.iterdir()) if name.fullmatch(x.name)]
        if held[1:]:
            names = ", ".join(str(x.relative_to(folder)) for x in held[:8])
            raise InputError(f"{folder}: it has several runs ({names}). Give the one to read.")
        if held:
            return held[0]
    return None


def _split(table: Table, name: str, options: ReadOptions) -> list[tuple[str, Reader]]:
    if sag.is_export(table) and (parts := sag.assessments(table)):
        return [(n, functools.partial(sag.read_assessment, x, n, options)) for n, x in parts]
    read = flr_frames.read_frame if flr_frames.is_frame(table) else plain.read_table
    at = table.find(["stock"], options.columns).get("stock")
    groups: dict[str, tuple[str, list[Row]]] = {}
    label = ""
    for row in (row for row in table.rows if at is not None and row.is_data):
        label = cells.as_text(row.cells[at or 0]) or label  # a name may be written only once
        groups.setdefault(spelling(label), (label, []))[1].append(row)
    parts = [(label or name, table.only(rows)) for label, rows in groups.values()]
    if len(parts) < 2:
        parts = [(parts[0][0] if parts else name, table)]
    for label, part in parts if parts[1:] else ():
        part.source = f"{table.source}, stock {label}"
    return [(n, functools.partial(read, part, n, options)) for n, part in parts]


def _read_folder(folder: Path, options: ReadOptions) -> Parsed:
    held = [p for p in sorted(folder.iterdir()) if p.is_file() and not p.name.startswith(".")]
    texts = [p for p in held if p.suffix.lower() in lowestoft.SUFFIXES]
    indexes = [p for p in texts if p.stat().st_size < _INDEX_BYTES and _is_index(p)]
    if len(indexes) > 1:
        names = ", ".join(path.name for path in indexes)
        raise InputError(f"{folder}: it has several index files ({names}). Give the one to read.")
    if taf.files(folder).keys() & {"n", "f"}:
        return taf.read_folder(folder, options)
    if indexes or any(role_of(path.stem) in AT_AGE for path in texts):
        return lowestoft.read_set(indexes[0] if indexes else None, folder, options)
    if taf.files(folder).keys() & set(AT_AGE):
        return taf.read_folder(folder, options)
    examples = [p.name for p in held if p.stem.lower() in _GENERIC_STEMS] or [p.name for p in held]
    raise InputError(
        f"{folder}: this folder has no Lowestoft index file, SAM files (sw.dat, mo.dat), TAF "
        "tables (natage.csv), Report.sso, .rdat file or Muppet results. Give one file instead"
        + (f", such as {examples[0]}." if examples else ".")
    )


def _is_index(path: Path) -> bool:
    try:
        return lowestoft.is_index(decode(path))
    except InputError:  # a folder may hold anything
        return False


def add_supplied(parsed: Parsed, options: ReadOptions) -> None:
    """Put the user's numbers and files in place of the source's. Lists wait for the ages."""
    for role, given in options.supply.items():
        verb = (
            "replaces the source's"
            if role in {*parsed.present(), *parsed.files}
            else "was supplied"
        )
        if (role == "n" and parsed.sexes) or (role == "f" and parsed.fleets):
            raise InputError(
                f"{parsed.source}: it has {'sexes' if role == 'n' else 'fleets'}, so one supplied "
                f"{role} would count several times. Give {role} for each in a long table."
            )
        parsed.reasons |= dict.fromkeys(
            ("ssb", "catch", "fbar", "benchmarks") if "replaces" in verb else (),
            f"{role} was supplied",
        )
        if role in ("n", "f"):
            parsed.replicates = None
        for tables in parsed.parts.values():
            tables.pop(role, None)
        parsed.tables.pop(role, None)
        for tables in parsed.coming.values():
            for name in ("landings_weight", "discards_weight") if "catch" in role else (role,):
                tables.pop(name, None)
        parsed.files.pop(role, None)
        if isinstance(given, Path):
            path = parsed.files[role] = as_path(given)
            is_text = read_bytes(path, 4) not in workbook.MAGIC
            if is_text and lowestoft.is_data(decode(path, options.encoding)):
                parsed.tables[role] = lowestoft.read_quantity(path, options, parsed)
            elif (table := plain.read_quantity(path, role, options, parsed)) is not None:
                parsed.tables[role] = table
        else:
            parsed.tables[role] = given
        shown = given.name if isinstance(given, Path) else given
        parsed.origins[role] = f"supplied: {shown}"
        parsed.notes.append(f"{role} = {shown} {verb}.")
