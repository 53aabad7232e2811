"""FLStock objects in .rds and .RData files. The file is only parsed: no R code is ever run."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from yearclass.models import limits
from yearclass.models.errors import InputError
from yearclass.stocks.formats import cells
from yearclass.stocks.formats.found import Found
from yearclass.stocks.formats.names import role_of
from yearclass.stocks.formats.text import check_size
from yearclass.stocks.options import AT_AGE

MAGIC = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n\0|A\r?\n[23]\r?\n")
_EXPANDED = 2_000_000  # elements that R's compact sequences, such as 1:n, may stand for


def flstocks(data: bytes, source: str, stem: str) -> list[tuple[str, Any]]:
    """Every FLStock in the file, alone or in a list, under its name in R."""
    from rdata import parser

    expanded = 0

    def bounded(name: bytes) -> Any:
        def construct(state: Any) -> Any:
            nonlocal expanded
            if name.startswith(b"compact"):
                expanded += abs(int(state.value[0]))
            elif name == b"deferred_string":
                expanded += len(state.value[0].value)
            check_size(source, expanded, _EXPANDED, "values in sequences")
            return parser.DEFAULT_ALTREP_MAP[name](state)

        return construct

    try:
        tree = parser.parse_data(
            data,
            altrep_constructor_dict={name: bounded(name) for name in parser.DEFAULT_ALTREP_MAP},
            extension=".rda" if data.startswith(b"RD") else ".rds",
        )
        found = list(_search(tree.object, stem))
    except InputError:
        raise
    except Exception as error:  # the parser reports damage with whatever error comes first
        raise InputError(
            f"{source}: cannot read it as R data ({type(error).__name__}). It may be damaged: "
            "save the FLStock again, alone, with saveRDS."
        ) from None
    if not found:
        raise InputError(f"{source}: it holds no FLStock. Save other tables with write.csv.")
    return found


def _pairs(node: Any) -> dict[str, Any]:
    """An R pairlist, which holds a workspace's objects or an object's attributes."""
    entries = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag and (node.tag.referenced_object or node.tag)
        entries[_text(symbol.value) if symbol else ""] = node.value[0]
        node = node.value[1]
    return entries


def _text(node: Any) -> str:
    raw = node.value or b""
    try:
        return str(raw.decode())
    except UnicodeError:
        return str(raw.decode("latin-1"))


def _strings(node: Any) -> list[str]:
    return [_text(x) for x in node.value] if node and node.info.type.name == "STR" else []


def _search(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    slots = _pairs(node.attributes)
    if {"stock.n", "stock.wt", "harvest", "range"} <= slots.keys():
        yield name, slots
    elif node.info.type.name == "LIST":
        for label, child in _pairs(node).items():
            yield from _search(child, label)
    elif node.info.type.name == "VEC":
        labels = _strings(slots.get("names")) or [""] * len(node.value)
        for i, (label, child) in enumerate(zip(labels, node.value, strict=True), 1):
            yield from _search(child, label or f"{name}-{i}")


def read_flstock(slots: dict[str, Any], source: str, name: str) -> Found:
    """One FLStock's slots, with its plus group and Fbar ages."""
    found = Found("FLStock", source, "".join(_strings(slots.get("name"))).strip() or name)
    units: defaultdict[str, str] = defaultdict(str)
    try:
        for slot, node in slots.items():
            if (role := role_of(slot)) and role in AT_AGE and not np.isnan(_floats(node)).all():
                found.tables[role] = _quant(node, f"{source}, slot {slot}")
                found.origins[role] = slot
                units[role] = "".join(_strings(_pairs(node.attributes).get("units"))).strip()
        labels = _strings(_pairs(slots["range"].attributes).get("names"))
        span = dict(zip(labels, _floats(slots["range"]), strict=True))
    except InputError:
        raise
    except (AttributeError, KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"{source}: {name} is not a valid FLStock. Save it again.") from None
    if "f" in found.tables and units["f"].lower() in ("", "na"):
        found.notes.append("The harvest slot has no units, and was taken as F per year.")
    elif "f" in found.tables and units["f"].lower() != "f":
        raise InputError(
            f"{source}: the harvest slot is in '{units['f']}', not in 'f'. Convert it to "
            "instantaneous fishing mortality."
        )
    ends = span.get("minfbar", np.nan), span.get("maxfbar", np.nan)
    if np.isfinite(ends).all():
        found.fbar_ages = int(ends[0]), int(ends[1])
    plus = span.get("plusgroup", np.nan)
    oldest = max((age for x in found.tables.values() for age in pd.DataFrame(x)), default=0)
    if np.isnan(plus) or plus == oldest:
        found.plus_group = bool(plus == oldest)
    else:
        found.warnings.append(f"The object's plus group is {plus:g}, but its last age is {oldest}.")
    if units["n"].lower() in ("1000", "10^3", "1e3", "thousands"):
        found.recruitment_unit = "thousands"
        found.ssb_unit = "tonnes" if units["stock_weight"].lower() == "kg" else ""
    return found


def _floats(node: Any) -> Any:
    return np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)


def _quant(node: Any, source: str) -> pd.DataFrame:
    """An FLQuant, whose dimensions are age, year, unit, season, area and iteration."""
    attributes = _pairs(node.attributes)
    shape = [int(size) for size in attributes["dim"].value]
    for size, what in zip(shape[2:], ("units", "seasons", "areas", "iterations"), strict=False):
        if size > 1:
            raise InputError(
                f"{source}: it has {size} {what}, and only one can be used. In R, reduce it "
                f"with {'iter() or iterMedians()' if what == 'iterations' else 'simplify()'}."
            )
    check_size(source, shape[0], limits.AGES, "ages")
    check_size(source, shape[1], limits.DATA_YEARS, "years")
    ages, years = (_strings(labels) for labels in attributes["dimnames"].value[:2])
    frame = pd.DataFrame(
        _floats(node).reshape(shape[1], shape[0]),
        cells.years(years, lambda _: source, []),
        cells.ages(ages, lambda _: source)[0],
    )
    if not (frame.index.is_unique and frame.columns.is_unique):
        raise InputError(f"{source}: a year or an age comes twice. Correct its dimnames.")
    return frame
