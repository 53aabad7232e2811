"""Read users' files. The format is detected; the options are those of `ReadOptions`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt, grave
from yearclass.foundation.errors import InputError, unknown
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.formats import detect
from yearclass.stocks.formats.detect import Reader, Source
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.formats.tables import draws
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import alignment, assemble, description
from yearclass.stocks.reading.assemble import BIOLOGY_NEEDS, STOCK_NEEDS
from yearclass.stocks.stock import Stock

# Damaged input overflows and divides by 0 on its way to the checks that refuse it by name.
_quietly = np.errstate(all="ignore")


@_quietly
def read(source: Source, **options: Any) -> Stock | Pairs | Biology:
    """A file, a folder or a data frame, as the most that it gives.

    A source with n, f, m, maturity and stock_weight is a `Stock`. One that lacks some of them is
    `Pairs` or `Biology` if it can be, with a warning that names what is missing. A Stock Synthesis
    report gives `Pairs`; `read_stock` gives it at age.
    """
    chosen = ReadOptions.of(**options)
    return _build(_find(source, chosen, whole=False), chosen)


@_quietly
def read_whole(source: Source, **options: Any) -> Stock | Pairs | Biology:
    """As `read`, but a Stock Synthesis report too gives all that it has. A study reads so."""
    chosen = ReadOptions.of(**options)
    return _build(_find(source, chosen), chosen)


@_quietly
def read_stock(source: Source, **options: Any) -> Stock:
    """An assessment at age, or an error that says what it lacks."""
    chosen = ReadOptions.of(**options)
    parsed = _find(source, chosen)
    if absent := _lacks(parsed, STOCK_NEEDS):
        raise InputError(f"{parsed.source}: {description.how_to_supply(absent, parsed)}")
    return assemble.stock(parsed, chosen)


@_quietly
def read_all(
    source: Source, *, whole: bool = False, **options: Any
) -> dict[str, Stock | Pairs | InputError]:
    """Every stock in a source, by a label that is safe as a file name and serves as `stock`.

    A stock that cannot be used has its error in its place, and does not affect the others.
    With `whole`, a Stock Synthesis report is read at age.
    """
    chosen = ReadOptions.of(**options)
    readers = detect.readers(source, chosen, whole)
    if chosen.stock is not None:
        label = _choose(readers, source, chosen)
        readers = {label: readers[label]}
    stocks: dict[str, Stock | Pairs | InputError] = {}
    for label, reader in readers.items():
        try:
            stocks[label] = _with_recruits(_build(_run(reader, chosen), chosen))
        except InputError as error:
            stocks[label] = error
    return stocks


@_quietly
def as_pairs(data: Stock | Pairs | Biology, **options: Any) -> Pairs:
    """The pairs to fit. Giving again the options that `data` was read with changes nothing."""
    return alignment.pairs_of(_with_recruits(data), ReadOptions.of(**options))


@_quietly
def read_biology(source: Source, plus_group: bool | None = None, **options: Any) -> Biology:
    """A biology table, or a stock's means over its last three years.

    The last age of a biology table is a plus group unless `plus_group` is False.
    """
    chosen = ReadOptions.of(plus_group=plus_group, **options)
    parsed = _find(source, chosen)
    if _has_biology(parsed) and _lacks(parsed, STOCK_NEEDS):
        return assemble.biology(parsed, chosen)
    if absent := _lacks(parsed, STOCK_NEEDS):
        if not parsed.parts:
            absent = _lacks(parsed, BIOLOGY_NEEDS if "f" in absent else BIOLOGY_NEEDS[1:])
        raise InputError(f"{parsed.source}: {description.how_to_supply(absent, parsed)}")
    stock = assemble.stock(parsed, chosen)
    means = stock.biology()
    return replace(means, notes=stock.notes + means.notes, warnings=stock.warnings)


def read_draws(source: Source, **options: Any) -> Draws:
    """A table with the columns curve, sigma, rho, and each curve's own parameters."""
    read = draws.read_table(detect.as_table(source, ReadOptions.of(**options)))
    return read if isinstance(source, pd.DataFrame) else replace(read, name=Path(source).stem)


@_quietly
def describe(source: Source, **options: Any) -> dict[str, Any]:
    """What was understood, as strict JSON. An incomplete set is described, not refused."""
    chosen = ReadOptions.of(**options)
    readers = detect.readers(source, chosen)
    if len(readers) > 1 and chosen.stock is None:
        return description.of_many({label: _try(r, chosen) for label, r in readers.items()})
    return _describe(readers[_choose(readers, source, chosen)], chosen)


def _try(reader: Reader, options: ReadOptions) -> dict[str, Any] | InputError:
    try:
        return _describe(reader, options)
    except InputError as error:
        return error


def _describe(reader: Reader, options: ReadOptions) -> dict[str, Any]:
    parsed = _run(reader, options.model_copy(update={"allow_unconverged": True}))
    usable = not _lacks(parsed, STOCK_NEEDS) or _has_pairs(parsed) or _has_biology(parsed)
    data = _build(parsed, options) if usable else None
    return description.of_one(parsed, data, _missing(parsed), options)


def _choose(readers: dict[str, Reader], source: Source, options: ReadOptions) -> str:
    where = detect.label_of(source)
    labels = list(readers)
    if options.stock is None:
        if len(labels) == 1:
            return labels[0]
        some = ", ".join(labels[:8]) + (", ..." if labels[8:] else "")
        raise InputError(
            f"{where}: it holds {len(labels)} stocks ({some}). "
            f'Choose one with stock = "{labels[0]}".'
        )
    wanted = detect.safe_label(options.stock)
    for label in (wanted, *(label for label in labels if label.casefold() == wanted.casefold())):
        if label in readers:
            return label
    raise InputError(f"{where}: {unknown('stock', options.stock, labels)}")


def _run(reader: Reader, options: ReadOptions) -> Parsed:
    parsed = reader()
    if parsed.failures:
        failed = f"did not converge: {', and '.join(parsed.failures)}."
        if not options.allow_unconverged:
            raise InputError(
                f"{parsed.source}: the assessment {failed} Give a run that did, or use this one "
                "with allow_unconverged = true."
            )
        parsed.warnings.insert(
            0,
            grave(
                "assessment-not-converged",
                f"The assessment {failed} No result from it is fit for advice.",
            ),
        )
    if options.supply and parsed.series is not None and not (parsed.files or parsed.present()):
        raise InputError(
            f"{parsed.source}: it has nothing by age, so supply has no use. Remove it."
        )
    detect.add_supplied(parsed, options)
    return parsed


def _find(source: Source, options: ReadOptions, whole: bool = True) -> Parsed:
    readers = detect.readers(source, options, whole)
    return _run(readers[_choose(readers, source, options)], options)


def _lacks(parsed: Parsed, needs: tuple[str, ...]) -> list[str]:
    present = parsed.present()
    return [name for name in needs if name not in present]


def _missing(parsed: Parsed) -> list[str]:
    """What stands between the source and the kind of data that it is meant to be."""
    if parsed.has_series and not parsed.present():
        return []
    if parsed.format == "biology table":
        return [] if _has_biology(parsed) else _lacks(parsed, BIOLOGY_NEEDS)
    return _lacks(parsed, STOCK_NEEDS)


def _has_biology(parsed: Parsed) -> bool:
    # Sexes and fleets are put together by their numbers.
    enough = not _lacks(parsed, BIOLOGY_NEEDS) or not _lacks(parsed, STOCK_NEEDS[1:])
    return enough and not parsed.parts


def _has_pairs(parsed: Parsed) -> bool:
    return parsed.has_series or assemble.gives_series(parsed)


def _build(parsed: Parsed, options: ReadOptions) -> Stock | Pairs | Biology:
    if not _lacks(parsed, STOCK_NEEDS) and parsed.format != "biology table":
        return assemble.stock(parsed, options)
    missing = _missing(parsed)
    advice = description.how_to_supply(missing, parsed) if missing else ""
    if _has_pairs(parsed):
        if missing:
            parsed.warnings.append(
                doubt("only-pairs", f"Only stock-recruit pairs could be read: {advice}")
            )
        if assemble.gives_series(parsed):
            parsed = assemble.series(parsed, options)
        return alignment.pair(parsed, options)
    if _has_biology(parsed):
        if missing:
            parsed.warnings.append(doubt("only-biology", f"Only biology could be read: {advice}"))
        return assemble.biology(parsed, options)
    raise InputError(f"{parsed.source}: {advice}")


def _with_recruits(data: Stock | Pairs | Biology) -> Stock | Pairs:
    if isinstance(data, Biology):
        raise InputError(
            f"{data.name}: it has biology by age, but no SSB or recruitment by year. "
            "Give a pairs table, or a stock with n and f."
        )
    if not isinstance(data, Stock | Pairs):
        raise InputError(f"Give a Stock or Pairs, as read returns, not {type(data).__name__}.")
    return data
