"""Spawning stock and the recruitment that it produced, one row for each year class."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.stocks.checks import frozen


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pairs:
    """Rows that are already paired, in order of spawning `year`. Years may have gaps.

    Row i's recruits were counted in `year[i] + lag`; `lag` is None where the source does not say.
    `covariates` belong to the spawning year and may hold NaN. `ssb_cv` and `recruitment_cv` are
    SDs on the log scale, by row. `published` holds the source's own reference points.
    `notes` say what was assumed or left out, and `warnings` what is probably wrong.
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "year", frozen(self.year, int))
        for name in ("ssb", "recruitment", "ssb_cv", "recruitment_cv"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, frozen(getattr(self, name)))
        object.__setattr__(self, "covariates", {n: frozen(x) for n, x in self.covariates.items()})

    def __len__(self) -> int:
        return len(self.year)

    def select(self, keep: Any) -> "Pairs":
        """The rows that a boolean mask, of shape (row,), keeps."""
        keep = np.asarray(keep)
        columns = ("year", "ssb", "recruitment", "ssb_cv", "recruitment_cv")
        kept = {n: getattr(self, n)[keep] for n in columns if getattr(self, n) is not None}
        return replace(self, covariates={n: x[keep] for n, x in self.covariates.items()}, **kept)

    def to_frame(self) -> pd.DataFrame:
        """One row for each pair, with the columns of a pairs file."""
        names = ("year", "ssb", "recruitment", "ssb_cv", "recruitment_cv")
        columns = {n: getattr(self, n) for n in names if getattr(self, n) is not None}
        return pd.DataFrame({**columns, **self.covariates})

    def __repr__(self) -> str:
        return f"{self.name}: {len(self)} pairs, spawned {self.year[0]}–{self.year[-1]}"
