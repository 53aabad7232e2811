"""R's values as plain Python data, whether they were saved in binary or as `dput` text."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from yearclass.stocks.checks import Floats

NESTING = 250  # results go about 10 deep, but the code that comes with them far deeper
VALUES = 3_000_000  # vectors and strings in one file


@dataclass(eq=False, slots=True)
class RValue:
    """`data` is an array of numbers, a list of strings or of values, or None.

    NULL, code and environments have no data. An S4 object's slots are its `attributes`.
    """

    data: Any = None
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.data is not None or bool(self.attributes)

    def __getitem__(self, name: str) -> "RValue":
        """The first element of that name, or else that slot or attribute, or else NULL."""
        own = (value for label, value in self.items() if label == name)
        return next(own, self.slot(name))

    def slot(self, name: str) -> "RValue":
        return self.attributes.get(name, RValue())

    def items(self) -> Iterator[tuple[str, "RValue"]]:
        """The elements of a list or a named vector, with "" for no name."""
        names = self.slot("names").strings
        if self.is_list:
            yield from zip(names or [""] * len(self.data), self.data, strict=False)
        elif self.data is not None:
            yield from ((name, RValue(self.data[i : i + 1])) for i, name in enumerate(names))

    @property
    def is_list(self) -> bool:
        return isinstance(self.data, list) and any(isinstance(x, RValue) for x in self.data[:1])

    @property
    def strings(self) -> list[str]:
        """A vector as text, with a factor's levels, and "" for NA."""
        if self.data is None or self.is_list:
            return []
        if isinstance(self.data, list):
            return self.data
        if levels := self.slot("levels").strings:
            return [levels[int(x) - 1] if 1 <= x <= len(levels) else "" for x in self.data]
        return ["" if np.isnan(x) else f"{x:.15g}" for x in self.data]

    @property
    def text(self) -> str:
        return " ".join(self.strings).strip()

    @property
    def numbers(self) -> Floats:
        """Numbers in the shape that R gives them, with NaN for NA. Anything else is empty."""
        if not isinstance(self.data, np.ndarray):
            return np.empty(0)
        shape = self.slot("dim").data
        values = np.asarray(self.data, float)
        return values if shape is None else values.reshape(np.array(shape, int), order="F")

    @property
    def number(self) -> float:
        """The first number, or NaN."""
        return float(next(self.numbers.flat, np.nan))

    def labels(self, axis: int) -> list[str]:
        """The names along one axis of an array, or none."""
        names = self.slot("dimnames")
        return names.data[axis].strings if names.is_list and axis < len(names.data) else []

    def is_a(self, name: str) -> bool:
        return name in self.slot("class").strings

    def frame(self) -> pd.DataFrame:
        """The plain columns of a data frame."""
        columns = [
            pd.Series(x.strings if isinstance(x.data, list) or x["levels"] else x.numbers, name=n)
            for n, x in self.items()
            if x.data is not None and not x.is_list and x.numbers.ndim == 1
        ]
        return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def decoded(data: Any, attributes: dict[str, RValue]) -> RValue:
    """A vector with its attributes, in plain numbers or text whatever its class stores."""
    value = RValue(data, attributes)
    if not isinstance(data, np.ndarray):
        return value
    if value.is_a("integer64"):  # whole numbers in the bytes of doubles, the lowest being NA
        whole = np.asarray(data, float).view(np.int64)
        value.data = np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    elif data.dtype.kind == "f":
        # R's NA is a signalling NaN, on which NumPy would warn at every sum.
        value.data = np.where(np.isnan(data), np.nan, data)
    if value.is_a("Date") or value.is_a("POSIXct"):
        # A time is in UTC, where a local midnight may fall up to 14 hours into the day before.
        local = value.slot("tzone").text not in ("UTC", "GMT")
        days = value.data if value.is_a("Date") else value.data / 86_400 + 14 / 24 * local
        known = np.abs(days) < 1e6
        dates = np.floor(np.where(known, days, 0)).astype(np.int64).astype("datetime64[D]")
        value.data = np.where(known, dates.astype(str), "").tolist()
    return value


def named(entries: list[tuple[str, RValue]]) -> RValue:
    """A list with names."""
    return RValue([x for _, x in entries], {"names": RValue([name for name, _ in entries])})
