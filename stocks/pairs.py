"""Spawning stock and the recruitment that it produced, one row for each year class."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number
from yearclass.stocks import saving
from yearclass.stocks.checks import check_values, frozen

_COLUMNS = ("ssb", "recruitment", "ssb_cv", "recruitment_cv")
_FACTS = ("lag", "name", "ssb_unit", "recruitment_unit", "published", "notes", "warnings")
_LATER_FACTS = ("own", "return_ages")  # the first release saved neither


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pairs:
    """Rows that are already paired, in order of spawning `year`. Years may have gaps.

    Row i's recruits were counted in `year[i] + lag`; `lag` is None where the source does not say.
    `covariates` belong to the spawning year and may hold NaN. `ssb_cv` and `recruitment_cv` are
    SDs on the log scale, by row. `published` holds the source's own reference points.
    `notes` say what was assumed or left out, and `warnings` what is probably wrong.
    Rows are sorted by year. SSB and recruitment are complete, and neither is negative.

    `own` holds the assessment model's own curve and points, to show beside ours. For a brood
    table, `return_ages` maps each total age to the mean share of a brood that returns at it. The
    shares sum to 1, and a fish of age a returns in `year + a`.
    """

    year: Any
    ssb: Any
    recruitment: Any
    lag: int | None = None
    covariates: Mapping[str, Any] = field(default_factory=dict)
    ssb_cv: Any = None
    recruitment_cv: Any = None
    name: str = "pairs"
    ssb_unit: str = ""
    recruitment_unit: str = ""
    published: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    own: Mapping[str, float | str] = field(default_factory=dict)
    return_ages: Mapping[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        year = self._column("year", self.year, np.size(self.year))
        if not 0 < year.size <= limits.DATA_YEARS:
            raise InputError(
                f"{self.name}: there are {year.size} pairs; give from 1 to {limits.DATA_YEARS}."
            )
        if not np.all((np.abs(year) < 1e5) & (year == np.round(year))):
            raise InputError(f"{self.name}: every year must be a whole number below 100,000.")
        if self.lag is not None:
            require_number(f"{self.name}: the lag", self.lag, 0, whole=True)
        order = np.argsort(year)
        object.__setattr__(self, "year", frozen(year[order], int))
        if (again := self.year[1:][np.diff(self.year) == 0]).size:
            raise InputError(f"{self.name}: year {again[0]} comes twice. Remove or correct one.")
        for name in _COLUMNS:
            if getattr(self, name) is not None or not name.endswith("_cv"):
                values = self._column(name, getattr(self, name), year.size)[order]
                check_values(self.name, name, values, {"year": self.year})
                object.__setattr__(self, name, frozen(values))
        covariates = {n: self._column(n, x, year.size) for n, x in self.covariates.items()}
        object.__setattr__(self, "covariates", {n: frozen(x[order]) for n, x in covariates.items()})
        shares = dict(sorted((int(age), float(x)) for age, x in self.return_ages.items()))
        for age, share in shares.items():
            require_number(f"{self.name}: an age of return", age, 1, limits.AGES)
            require_number(f"{self.name}: the share that returns at age {age}", share, 0, 1)
        if shares and abs(sum(shares.values()) - 1) > 1e-6:
            raise InputError(f"{self.name}: the shares in return_ages must sum to 1.")
        object.__setattr__(self, "return_ages", shares)

    def _column(self, name: str, given: Any, size: int) -> Any:
        try:
            values = np.asarray(given, float)
        except (TypeError, ValueError):
            raise InputError(f"{self.name}: {name} must be a list of numbers.") from None
        if values.ndim == 0 and name.endswith("_cv"):
            return np.full(size, values)
        if values.shape != (size,):
            raise InputError(
                f"{self.name}: {name} has shape {values.shape}. Give a list of {size} numbers, "
                "one for each year."
            )
        return values

    def _columns(self) -> dict[str, Any]:
        return {n: getattr(self, n) for n in ("year", *_COLUMNS) if getattr(self, n) is not None}

    def __len__(self) -> int:
        return len(self.year)

    def select(self, keep: Any) -> "Pairs":
        """The rows that a boolean mask, of shape (row,), keeps."""
        keep = np.asarray(keep)
        kept = {name: values[keep] for name, values in self._columns().items()}
        return replace(self, covariates={n: x[keep] for n, x in self.covariates.items()}, **kept)

    def to_frame(self) -> pd.DataFrame:
        """One row for each pair, with the columns of a pairs file."""
        columns = self._columns()
        covariates = {
            f"{n}_covariate" if n in columns else n: x for n, x in self.covariates.items()
        }
        return pd.DataFrame(columns | covariates)

    def to_dataset(self) -> xr.Dataset:
        """Everything, in a form that netCDF can hold. `from_dataset` is the way back."""
        variables = {name: ("year", values) for name, values in self._columns().items()}
        covariates = saving.stack("covariates", "year", "covariate", self.covariates)
        later = [name for name in _LATER_FACTS if getattr(self, name)]
        return xr.Dataset(variables | covariates, attrs=saving.to_attrs(self, (*_FACTS, *later)))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Pairs":
        later = [name for name in _LATER_FACTS if name in dataset.attrs]
        fields = saving.from_attrs(dataset, (*_FACTS, *later))
        fields |= {name: dataset[name].values for name in ("year", *_COLUMNS) if name in dataset}
        return cls(covariates=saving.unstack(dataset, "covariates"), **fields)

    def __repr__(self) -> str:
        return f"{self.name}: {len(self)} pairs, spawned {self.year[0]}–{self.year[-1]}"
