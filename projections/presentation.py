"""What every result shares: a table, notes and warnings, shown alike everywhere."""

import html
from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import MAX_PREC, ROUND_HALF_UP, Context, Decimal
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.stocks.saving import strict

INTERVAL = (0.05, 0.95)
USUAL_LIMIT = 0.05  # on the risk of SSB below Blim

# A column's name says what it holds, by how it starts.
_RISKS = ("prob1", "prob2", "prob3", "p_below_blim")
_SHARES = ("prob", "p_", "shortfall", "share_", "weight", "catch_variability", "depletion")
_CHANGES = ("ssb_change", "tac_change", "advice_change")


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

    def _texts(self) -> dict[str, pd.DataFrame]:
        limit = getattr(self, "limit", USUAL_LIMIT)
        return {title: as_text(x, limit) for title, x in self._sheets().items()}

    def __repr__(self) -> str:
        tables = (
            f"{title}\n" * bool(title) + x.to_string(index=False)
            for title, x in self._texts().items()
        )
        return "\n".join(["\n\n".join(tables), *self._lines()])

    def _repr_html_(self) -> str:
        tables = (
            f"<p>{html.escape(title)}</p>" * bool(title) + x.to_html(index=False)
            for title, x in self._texts().items()
        )
        return "".join([*tables, *(f"<p>{html.escape(line)}</p>" for line in self._lines())])


def number(value: float | None) -> str:
    """Three significant figures, and every digit before the point."""
    if value is None or np.isnan(value):
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def percent(share: float | None, limit: float | None = None, decimals: int = 1) -> str:
    """A share as a percentage, rounded once, and never onto or across `limit`, 0 or 1.

    Against a limit of 0.05, 0.0504 is ">5.0%" and 0.0496 is "<5.0%". What is rare is "<0.1%".
    """
    if share is None or not np.isfinite(share):
        return "–"
    exact, step = _in_percent(share), Decimal(1).scaleb(-decimals)
    shown = _rounded(exact, decimals)
    if limit is not None and shown.compare(edge := _in_percent(limit)) != exact.compare(edge):
        side = ">" if exact > edge else "<" if exact < edge else ""
        digits = min(-int(edge.normalize().as_tuple().exponent), 3)
        return f"{side}{edge:.{max(decimals, digits)}f}%"
    if 0 < exact < step:
        return f"<{step}%"
    return f">{100 - step}%" if 100 - step < exact < 100 else f"{shown:z,f}%"


def percent_change(share: float | None) -> str:
    """A relative change as a percentage, with its sign and one decimal."""
    if share is None or not np.isfinite(share):
        return "–"
    shown = _rounded(_in_percent(share), 1)
    return f"{shown:+,f}%" if shown else "0.0%"


def _in_percent(share: float) -> Decimal:
    # Twelve decimals drop the error of binary fractions, by which 1 - 0.95 exceeds 0.05.
    return Decimal(f"{share:.12f}").scaleb(2)


def _rounded(exact: Decimal, decimals: int) -> Decimal:
    return exact.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP, Context(MAX_PREC))


def as_text(table: pd.DataFrame, limit: float | None = USUAL_LIMIT) -> pd.DataFrame:
    """Each cell as people read it, in one format for each column. `limit` is that on risks."""
    cells = {name: [_cell(str(name), x, limit) for x in table[name]] for name in table}
    return pd.DataFrame(cells, columns=table.columns)


def _cell(name: str, value: Any, limit: float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if pd.isna(value):
        return "–"
    if not isinstance(value, float):
        return str(value)
    if "r_hat" in name:
        return f"{value:.3f}"
    if name.startswith(_CHANGES):
        return percent_change(value)
    if name.startswith(_SHARES):
        return percent(value, limit if name.startswith(_RISKS) and "error" not in name else None)
    return number(value)


def ices_rounded(value: float) -> str:
    """An F as ICES shows it: two significant figures, or three after a 1."""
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
