"""results.nc: every part of a study as a netCDF group, with no pickle.

A group's `kind` attribute says how to read it. Plain values are JSON, in attributes. The names of
the kinds and of their fields are the file format: to change one, raise FORMAT and migrate in
`decode`.
"""

import dataclasses
import json
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError
from yearclass.inference.ensemble import Fits
from yearclass.projections.advice.forecast import Forecast
from yearclass.projections.advice.hindcast import Hindcast
from yearclass.projections.advice.ices import IcesPoints
from yearclass.projections.advice.risk import Risk
from yearclass.projections.advice.scan import Scan
from yearclass.projections.advice.tuning import Tuning
from yearclass.projections.equilibrium.reference_points import ReferencePoints
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.saving import strict
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs

FORMAT = 2
_DATA: dict[str, Any] = {kind.__name__: kind for kind in (Stock, Pairs, Biology, Draws)}
_RECORDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Inputs, ReferencePoints, IcesPoints, Scan, Risk, Forecast, Tuning, Hindcast)
}
_FITS = {"fits", "convention_fits"}  # which are read with the pairs
_MOST_VALUES = 5 * limits.FILE_BYTES // 8


def encode(parts: Mapping[str, Any]) -> bytes:
    tree = _record(parts)
    tree.attrs["yearclass_format"] = FORMAT
    return bytes(tree.to_netcdf(engine="netcdf4"))


def decode(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the results.nc that a run wrote.")
    try:
        with xr.open_datatree(path.read_bytes(), engine="netcdf4", decode_times=False) as tree:
            if (found := tree.attrs["yearclass_format"]) > FORMAT:
                raise InputError(f"a later release wrote it, in format {found}. Upgrade yearclass.")
            variables = [x for node in tree.subtree for x in node.variables.values()]
            if sum(x.size for x in variables) > _MOST_VALUES:
                raise InputError("it holds more values than any study writes.")
            # Older xarray's tree.load() passes over a variable that is named like a group.
            for variable in variables:
                variable.load()
        parts = _fields(tree, skip=_FITS)
        for name in _FITS & tree.children.keys():
            parts[name] = Fits.from_tree(tree.children[name], parts["pairs"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: it is damaged, or yearclass did not write it ({type(error).__name__}). "
            "Run the study again."
        ) from None
    return parts


def _record(parts: Mapping[str, Any]) -> xr.DataTree:
    groups = {name: group for name, x in parts.items() if (group := _group(x)) is not None}
    tree = xr.DataTree(children=groups)
    tree.attrs["values"] = json.dumps(strict({n: x for n, x in parts.items() if n not in groups}))
    return tree


def _group(value: Any) -> xr.DataTree | None:
    kind = type(value).__name__
    if kind in _DATA:
        tree = xr.DataTree(value.to_dataset())
    elif kind in _RECORDS:
        tree = _record(
            {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        )
    elif isinstance(value, Fits):
        tree = value.to_tree()
    elif isinstance(value, xr.Dataset):
        tree = xr.DataTree(value.copy())
    elif isinstance(value, pd.DataFrame):
        # Users name some columns, and not every name is legal in netCDF.
        names = [
            n if n.isascii() and n.isidentifier() else f"column_{i}" for i, n in enumerate(value)
        ]
        columns = {
            n: ("row", np.asarray(value[own].tolist())) for n, own in zip(names, value, strict=True)
        }
        tree = xr.DataTree(
            xr.Dataset(columns, attrs={"columns": json.dumps(dict(zip(names, value, strict=True)))})
        )
    elif isinstance(value, tuple) and value and isinstance(value[0], Biology):
        tree = _record({f"item_{i}": item for i, item in enumerate(value)})
    else:
        return None
    tree.attrs["kind"] = kind
    return tree


def _fields(tree: xr.DataTree, skip: Set[str] = frozenset()) -> dict[str, Any]:
    values = json.loads(tree.attrs["values"])
    values = {name: tuple(x) if isinstance(x, list) else x for name, x in values.items()}
    return values | {
        name: _value(child) for name, child in tree.children.items() if name not in skip
    }


def _value(tree: xr.DataTree) -> Any:
    data = tree.to_dataset(inherit=False).copy()
    kind = data.attrs.pop("kind")
    if kind in _DATA:
        return _DATA[kind].from_dataset(data)
    if kind in _RECORDS:
        return _RECORDS[kind](**_fields(tree))
    if kind == "DataFrame":
        return pd.DataFrame(
            {own: data[n].values for n, own in json.loads(data.attrs["columns"]).items()}
        )
    if kind == "tuple":
        return tuple(_value(tree.children[f"item_{i}"]) for i in range(len(tree.children)))
    return {"Dataset": data}[kind]
