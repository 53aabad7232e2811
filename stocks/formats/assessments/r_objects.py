"""The assessments and tables among R's values, however they were saved or nested."""

import functools
from collections.abc import Callable, Iterator

import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.assessments import asap, bam, flr, flsam, sam
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.formats.files.table import known
from yearclass.stocks.formats.files.text import STOCKS, check_size
from yearclass.stocks.formats.names import key
from yearclass.stocks.formats.parsed import Parsed, reporting_damage
from yearclass.stocks.options import ReadOptions

_READERS: dict[Callable[[RValue], bool], Callable[[RValue, str, str], Parsed]] = {
    flr.is_stock: flr.read_stock,
    flr.is_pairs: flr.read_pairs,
    flsam.is_fit: flsam.read_fit,
    sam.is_fit: sam.read_fit,
    asap.is_run: asap.read_run,
    bam.is_run: bam.read_run,
}
# What R users call any result says less than the file's own name.
_ANY_NAME = ("fit", "fit.exp", "x", "res", "result", "rdat", "stock", "stk", "dat", "data", "df")


def contents(
    saved: RValue, source: str, stem: str, options: ReadOptions
) -> list[tuple[str, Callable[[], Parsed] | pd.DataFrame]]:
    """A reader for each assessment, by its name in R; or, if there is none, each table."""
    with reporting_damage(source, "R data"):
        objects = list(_search(saved, stem))
        check_size(source, len(objects), STOCKS, "stocks and tables")
        stocks = [x for _, x in objects if flr.is_stock(x)]
        fits = {id(x): flsam.fit_of(x, [y for _, y in objects if flsam.is_fit(y)]) for x in stocks}
        # A workspace keeps by-products beside a stock, and they are not further stocks.
        whole = [(n, x) for n, x in objects if _reader(x) and x not in fits.values()]
        whole = [(n, x) for n, x in whole if not flr.is_pairs(x)] or whole
        frames = [(n, x.frame()) for n, x in objects if not whole]
    if frames and options.stock is None and _has_r4ss_list(saved):
        raise InputError(
            f"{source}: it is what r4ss's SS_output made of a Stock Synthesis run. Give the run's "
            'Report.sso instead, or choose one of its data frames, as in stock = "recruit".'
        )
    readers: list[tuple[str, Callable[[], Parsed] | pd.DataFrame]] = []
    for name, value in whole:
        where = f"{source}, stock {name}" if whole[1:] else source
        title = stem if name.lower() in _ANY_NAME and not whole[1:] else name
        readers.append((name, functools.partial(_read, value, fits.get(id(value)), where, title)))
    named = set(map(key, options.columns.values()))
    readers += [
        (name, x)
        for name, x in frames
        if known(list(x.columns)) > 1 or name == options.stock or named & set(map(key, x.columns))
    ] or frames[:1]
    if not readers:
        raise InputError(
            f"{source}: it holds no FLStock, SAM or FLSAM fit, ASAP or BAM run, or data frame. "
            "Save one of those."
        )
    return readers


def _has_r4ss_list(value: RValue) -> bool:
    if not value.is_list or value.is_a("data.frame"):
        return False
    names = {name for name, _ in value.items()}
    is_one = "derived_quants" in names and not names.isdisjoint(("SS_version", "timeseries"))
    return is_one or any(_has_r4ss_list(child) for _, child in value.items())


def _reader(value: RValue) -> Callable[[RValue, str, str], Parsed] | None:
    return next((read for fits, read in _READERS.items() if fits(value)), None)


def _search(value: RValue, name: str) -> Iterator[tuple[str, RValue]]:
    if _reader(value) or value.is_a("data.frame"):
        yield name, value
    elif value.is_list:
        for i, (label, child) in enumerate(value.items(), 1):
            yield from _search(child, label or f"{name}-{i}")
    elif value.slot("stock"):  # an operating model of FLR's mse
        yield from _search(value.slot("stock"), name)


def _read(value: RValue, fit: RValue | None, source: str, name: str) -> Parsed:
    read = _reader(value)
    assert read is not None
    with reporting_damage(source, "an assessment"):
        return flsam.read_with_stock(fit, value, source, name) if fit else read(value, source, name)
