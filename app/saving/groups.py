"""Many small groups as one netCDF-4 file, which xarray reads as if it had written it.

xarray's own writer takes several times as long: it copies the tree at each level, flushes every
group's metadata after each variable, and imports Dask wherever that is installed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

type Variable = tuple[tuple[Any, ...], np.ndarray, Mapping[Any, Any]]  # dimensions, values, attrs


@dataclass(frozen=True)
class Group:
    path: str
    attrs: Mapping[str, Any]
    variables: Mapping[Any, Variable] = field(default_factory=dict)

    @classmethod
    def of(cls, path: str, data: xr.Dataset, **attrs: str) -> "Group":
        variables = {name: (x.dims, x.values, x.attrs) for name, x in data.variables.items()}
        if labels := [str(name) for name in data.coords if name not in data.dims]:
            attrs["coordinates"] = " ".join(labels)
        return cls(path, data.attrs | attrs, variables)


def to_bytes(groups: Iterable[Group]) -> bytes:
    file = netCDF4.Dataset("results.nc", "w", memory=1)
    try:
        # All is defined before anything is written, so that the metadata is flushed once.
        defined = [pair for group in groups for pair in _define(file, group)]
        for variable, values in defined:
            variable[...] = values
    finally:
        content = file.close()
    return bytes(content)


def _define(file: Any, group: Group) -> Iterable[tuple[Any, np.ndarray]]:
    place = file.createGroup(group.path) if group.path else file
    place.setncatts(group.attrs)
    for name, (dimensions, values, attrs) in group.variables.items():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in place.dimensions:
                place.createDimension(dimension, size)
        values, more = _storable(values)
        kind = str if values.dtype == object else values.dtype
        missing = np.nan if values.dtype.kind == "f" else None
        variable = place.createVariable(name, kind, dimensions, fill_value=missing)
        variable.setncatts({**attrs, **more})
        variable.set_auto_maskandscale(False)
        if values.size:
            yield variable, values


def _storable(values: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    """Values in a type that netCDF has, and the attributes by which xarray restores theirs."""
    if values.dtype == bool:
        return values.astype("i1"), {"dtype": "bool"}
    if values.dtype.kind not in "OUT":
        return values, {}
    if values.dtype == object and values.size and not any(isinstance(x, str) for x in values.flat):
        return values.astype(float), {}  # numbers, with None for those that are missing
    values = values.astype(object)
    return np.where(pd.isna(values), "", values), {}
