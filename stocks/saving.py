"""How the data types sit in JSON and netCDF. Saved results must open in every later release."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.cautions import Caution, as_caution
from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import Floats

_KINDS = "warning_kinds"  # each warning's code and severity; earlier releases saved only its text


def strict(value: Any) -> Any:
    """Nested data as strict JSON holds it. A table becomes a list of rows."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, Caution):
        return value.text
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_attrs(source: object, names: Iterable[str], **more: Any) -> dict[str, str]:
    """Fields as attributes in JSON, since netCDF has no None, bool, mapping or empty list."""
    values = {name: getattr(source, name) for name in names} | more
    if any(isinstance(x, Caution) for x in values.get("warnings", ())):
        values[_KINDS] = [[x.code, int(x.severity)] for x in map(as_caution, values["warnings"])]
    return {name: json.dumps(value, default=_plain) for name, value in values.items()}


def _plain(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else value.tolist()


def from_attrs(dataset: xr.Dataset, names: Iterable[str]) -> dict[str, Any]:
    """The fields that `to_attrs` saved, with lists as tuples."""
    try:
        values = {name: json.loads(dataset.attrs[name]) for name in names}
        if "warnings" in values and _KINDS in dataset.attrs:
            both = zip(json.loads(dataset.attrs[_KINDS]), values["warnings"], strict=True)
            values["warnings"] = [Caution(code, severity, text) for (code, severity), text in both]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The saved data is damaged, or of another kind: {error!r}.") from None
    return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}


def stack(name: str, rows: str, axis: str, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Users' columns as one variable, since their names may not be legal netCDF names."""
    if not columns:
        return {}
    values = np.column_stack([np.asarray(column, float) for column in columns.values()])
    return {name: ((rows, axis), values), axis: (axis, np.array(list(columns), object))}


def unstack(dataset: xr.Dataset, name: str) -> dict[str, Floats]:
    """The columns that `stack` saved."""
    if name not in dataset:
        return {}
    labels = dataset[dataset[name].dims[1]].values
    return dict(zip(map(str, labels), dataset[name].values.T, strict=True))


def nest(axis: str, parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Like datasets along a new `axis`, which also starts their variables' names: fleet_f."""
    joined = xr.concat(list(parts.values()), axis, data_vars="all", join="exact")
    named = joined.assign_coords({axis: np.array(list(parts), object)})
    return named.rename({name: f"{axis}_{name}" for name in named.data_vars})


def unnest(axis: str, dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """The datasets that `nest` saved."""
    names = [str(name) for name in dataset.data_vars if str(name).startswith(f"{axis}_")]
    own = dataset[names].rename({name: name.removeprefix(f"{axis}_") for name in names})
    labels = own[axis].values if names else ()
    return {str(label): own.isel({axis: i}, drop=True) for i, label in enumerate(labels)}
