"""results.nc: every part of a study as a netCDF group, with no pickle.

A group's `kind` attribute says how to read it. Plain values are JSON, in attributes. `names` has
every kind and field.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.cautions import Caution, as_caution, grave
from yearclass.foundation.errors import InputError
from yearclass.inference.ensemble import Fits
from yearclass.saving import names
from yearclass.saving.groups import Group, to_bytes
from yearclass.stocks.saving import strict

FORMAT = 3
# Each warning's code and severity, beside `values`, where earlier releases pass over it.
_KINDS = "warning_kinds"
# Earlier releases saved text alone. By these words of theirs, they put a warning first.
_ONCE_GRAVE = (
    *("converge", "same units", "Check the units", "probably in grams", "in percent"),
    *("cannot be taken", "No Blim was given", "knows Blim"),
)


def encode(parts: Mapping[str, Any]) -> bytes:
    """The file's content, from the fields of `Results`."""
    return to_bytes(_record("", parts, names.ROOT, yearclass_format=FORMAT))


def decode(path: Path) -> dict[str, Any]:
    """The fields of `Results`."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the results.nc that a run wrote.")
    try:
        with xr.open_datatree(path.read_bytes(), engine="netcdf4", decode_times=False) as tree:
            if (version := tree.attrs["yearclass_format"]) > FORMAT:
                raise InputError(
                    f"a later release wrote it, in format {version}. Upgrade yearclass."
                )
            variables = [x for node in tree.subtree for x in node.variables.values()]
            if sum(x.size for x in variables) > limits.SAVED_VALUES:
                raise InputError("it holds more values than any study writes.")
            # Older xarray's tree.load() passes over a variable that is named like a group.
            for variable in variables:
                variable.load()
        return _fields(tree, names.ROOT)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: it is damaged, or yearclass did not write it ({type(error).__name__}). "
            "Run the study again."
        ) from None


def _record(
    path: str, parts: Mapping[str, Any], fields: Mapping[str, str], **attrs: Any
) -> Iterator[Group]:
    saved = {name: parts[field] for name, field in fields.items()}
    groups = {name: list(_groups(f"{path}/{name}", x)) for name, x in saved.items()}
    attrs["values"] = json.dumps(strict({n: x for n, x in saved.items() if not groups[n]}))
    if warnings := saved.get("warnings"):
        attrs[_KINDS] = json.dumps([[x.code, int(x.severity)] for x in map(as_caution, warnings)])
    yield Group(path, attrs)
    for below in groups.values():
        yield from below


def _groups(path: str, value: Any) -> Iterator[Group]:
    """A value's group and all below it. A plain value has none."""
    for kind, cls in names.DATA.items():
        if isinstance(value, cls):
            yield Group.of(path, value.to_dataset(), kind=kind)
    for kind, record in names.RECORDS.items():
        if isinstance(value, record.cls):
            parts = {field: getattr(value, field) for field in record.fields.values()}
            yield from _record(path, parts, record.fields, kind=kind)
    if isinstance(value, Fits):
        for node in value.to_tree().subtree:
            data = node.to_dataset(inherit=False)
            if node.is_root:
                yield Group.of(path, data, kind=names.FITS)
            else:
                yield Group.of(path + node.path, data)
    elif isinstance(value, xr.Dataset):
        yield Group.of(path, value, kind=names.DATASET)
    elif isinstance(value, pd.DataFrame):
        yield _table(path, value)
    elif isinstance(value, tuple) and value and isinstance(value[0], tuple(names.DATA.values())):
        items = {f"item_{i}": item for i, item in enumerate(value)}
        yield from _record(path, items, {name: name for name in items}, kind=names.SEQUENCE)


def _table(path: str, table: pd.DataFrame) -> Group:
    # Users name some columns, and not every name is legal in netCDF.
    headings = {
        x if x.isascii() and x.isidentifier() else f"column_{i}": x for i, x in enumerate(table)
    }
    columns: Any = {n: (("row",), np.asarray(table[x].tolist()), {}) for n, x in headings.items()}
    return Group(path, {"columns": json.dumps(headings), "kind": names.TABLE}, columns)


def _fields(tree: xr.DataTree, fields: Mapping[str, str]) -> dict[str, Any]:
    saved = json.loads(tree.attrs["values"])
    if later := sorted({*saved, *tree.children} - fields.keys()):
        raise InputError(f"a later release wrote it, with '{later[0]}'. Upgrade yearclass.")
    saved = {name: tuple(x) if isinstance(x, list) else x for name, x in saved.items()}
    if saved.get("warnings"):
        saved["warnings"] = _cautions(saved["warnings"], tree.attrs.get(_KINDS))
    saved |= {name: _value(child) for name, child in tree.children.items()}
    return {fields[name]: value for name, value in saved.items()}


def _cautions(texts: tuple[str, ...], kinds: str | None) -> tuple[Caution, ...]:
    if kinds is None:
        return tuple(
            grave("other", x) if any(words in x for words in _ONCE_GRAVE) else as_caution(x)
            for x in texts
        )
    both = zip(json.loads(kinds), texts, strict=True)
    return tuple(Caution(code, severity, text) for (code, severity), text in both)


def _value(tree: Any) -> Any:
    data = tree.to_dataset(inherit=False).copy()
    kind = data.attrs.pop("kind")
    if kind in names.DATA:
        return names.DATA[kind].from_dataset(data)
    if record := names.RECORDS.get(kind):
        return record.cls(**_fields(tree, record.fields))
    if kind == names.FITS:
        return Fits.from_tree(tree, _value(tree.root.children["pairs"]))
    if kind == names.TABLE:
        headings = json.loads(data.attrs["columns"])
        return pd.DataFrame({heading: data[name].values for name, heading in headings.items()})
    if kind == names.SEQUENCE:
        return tuple(_value(tree.children[f"item_{i}"]) for i in range(len(tree.children)))
    return {names.DATASET: data}[kind]
