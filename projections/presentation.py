"""What every result shares: a table, notes and warnings, shown alike everywhere."""

import html
from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.stocks.saving import strict

INTERVAL = (0.05, 0.95)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """`notes` state the conventions used, and `warnings` what should make a reader wary."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The result as one table."""

    @abstractmethod
    def _content(self) -> dict[str, Any]: ...

    def to_dict(self) -> dict[str, Any]:
        """The result in plain types, with None for any number that is not finite."""
        return strict({**self._content(), "notes": self.notes, "warnings": self.warnings})

    def _shown(self) -> pd.DataFrame:
        return self.summary()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        """The tables that are shown, by title."""
        return {"": self._shown()}

    def _lines(self) -> list[str]:
        return [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]

    def __repr__(self) -> str:
        tables = (
            f"{title}\n" * bool(title) + x.to_string(index=False, na_rep="–", float_format=number)
            for title, x in self._sheets().items()
        )
        return "\n".join(["\n\n".join(tables), *self._lines()])

    def _repr_html_(self) -> str:
        tables = (
            f"<p>{html.escape(title)}</p>" * bool(title)
            + x.to_html(index=False, na_rep="–", float_format=number)
            for title, x in self._sheets().items()
        )
        return "".join([*tables, *(f"<p>{html.escape(line)}</p>" for line in self._lines())])


def number(value: float | None) -> str:
    """Three significant figures, and every digit before the point."""
    if value is None or np.isnan(value):
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def ices_rounded(value: float) -> str:
    """An F or a percentage as ICES shows it: two significant figures, or three after a 1."""
    if np.isnan(value):
        return "–"
    if abs(value) < 5e-5:  # what is left of a solver's zero
        return "0"
    exact = Decimal(f"{value:.12g}")
    figures = 3 if exact.as_tuple().digits[0] == 1 else 2
    return f"{exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - figures), ROUND_HALF_UP):f}"


def median_and_interval(values: Any) -> tuple[float, float, float]:
    """The median and the 90% interval of the values that exist."""
    present = np.asarray(values)[np.isfinite(values)]
    if not present.size:
        return np.nan, np.nan, np.nan
    median, lower, upper = np.quantile(present, (0.5, *INTERVAL))
    return median, lower, upper


def draw_quantiles(data: xr.Dataset) -> pd.DataFrame:
    """Each variable's median and 90% interval over its last dimension, `draw`, as a table."""
    parts = {}
    for name, x in data.items():
        if "draw" not in x.dims:
            parts[name] = x
            continue
        # Observed values only, so that an infinite draw cannot turn its neighbour into NaN.
        levels = np.quantile(x.values, (0.5, *INTERVAL), axis=-1, method="inverted_cdf")
        for part, values in zip(("median", "lower", "upper"), levels, strict=True):
            parts[f"{name}_{part}"] = x.isel(draw=0, drop=True).copy(data=values)
    return xr.Dataset(parts).to_dataframe().reset_index()
