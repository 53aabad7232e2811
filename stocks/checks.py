"""The range that each at-age quantity may take, checked alike wherever it comes from."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError

type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]

FRACTIONS = ("maturity", "landed_fraction", "f_before_spawning", "m_before_spawning")
HIGHEST_RATE = 20.0  # per year: e**-20 of a cohort would survive
MISSING_CODES = (-1, -9, -99, -999, -9999)


def frozen(values: Any, dtype: type = float) -> NDArray[Any]:
    """A read-only copy, so that validated data stays valid."""
    array: NDArray[Any] = np.array(values, dtype)
    array.flags.writeable = False
    return array


def listed(values: Iterable[int]) -> str:
    """Years, ages or lines for a message, with runs joined: "1964–1985, 1990"."""
    distinct = np.unique(list(values))
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    parts = [f"{run[0]}–{run[-1]}" if run.size > 1 else str(run[0]) for run in runs]
    return ", ".join(parts if len(parts) <= 40 else [*parts[:40], f"and {len(parts) - 40} more"])


def check_values(source: str, name: str, values: Floats, axes: Mapping[str, Ints]) -> None:
    """Refuse the first missing or impossible value, naming its year and age."""
    upper = 1.0 if name in FRACTIONS else HIGHEST_RATE if name in ("f", "m") else np.inf
    bad = ~(np.isfinite(values) & (values >= 0) & (values <= upper))
    if not bad.any():
        return
    index = tuple(np.argwhere(bad)[0])
    place = ", ".join(f"{axis} {at[i]}" for (axis, at), i in zip(axes.items(), index, strict=True))
    value = values[index]
    if np.isnan(value):
        raise InputError(f"{source}: {name} is missing at {place}. Fill it in.")
    allowed = "0 or more" if np.isinf(upper) else f"from 0 to {upper:g}"
    percent = name in FRACTIONS and 2 <= value <= 100
    fix = "If it is in percent, divide by 100." if percent else "Correct it."
    if value in MISSING_CODES:
        fix = "If it stands for a missing value, leave the cell empty."
    raise InputError(f"{source}: {name} is {value:g} at {place}, but must be {allowed}. {fix}")


def check_run(source: str, axis: str, values: Ints) -> None:
    """Refuse ages or years that are absent, too many, or not consecutive."""
    most = limits.AGES if axis == "age" else limits.DATA_YEARS
    if not 0 < len(values) <= most:
        raise InputError(f"{source}: there are {len(values)} {axis}s; give from 1 to {most}.")
    if axis == "age" and not 0 <= values[0] <= limits.AGES:
        raise InputError(f"{source}: the first age is {values[0]}; give 0 to {limits.AGES}.")
    if (steps := np.flatnonzero(np.diff(values) != 1)).size:
        before, after = values[steps[0]], values[steps[0] + 1]
        raise InputError(
            f"{source}: {axis} {before} is followed by {after}. "
            f"Give each {axis} once, with no gaps."
        )
