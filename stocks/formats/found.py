"""What a reader found in a source, before it is judged and assembled."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.stocks.options import ReadOptions

# By year (rows) and age (columns); by age alone; a list for the ages in use; or one number.
type AtAge = pd.DataFrame | pd.Series | list[float] | float


@dataclass
class Found:
    """`tables` holds at-age quantities, and `series` ssb, recruitment and their CVs by year.

    `origins` says, for each quantity, the column or file that it came from. `lag` is the source's
    own: it applies to `series`, whose recruitment stands in the year when it was counted.

    `parts` holds the tables that belong to a (sex, fleet), where "" stands for all of them.
    `replicates` gives a year's joint draws of n and f, each by replicate and age, if it can.
    The other fields are those of `Stock` and `Pairs`.
    """

    format: str
    source: str
    name: str
    tables: dict[str, AtAge] = field(default_factory=dict)
    parts: dict[tuple[str, str], dict[str, AtAge]] = field(default_factory=dict)
    replicates: Callable[[int], dict[str, pd.DataFrame] | None] | None = None
    series: pd.DataFrame | None = None
    covariates: dict[str, pd.Series] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)  # for quantities with a file of their own
    lag: int | None = None
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool | None = None
    ssb_unit: str = ""
    recruitment_unit: str = ""
    published: dict[str, float] = field(default_factory=dict)
    own: dict[str, float | str] = field(default_factory=dict)
    assumed_recruits: Collection[int] = ()
    return_ages: dict[int, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def sexes(self) -> list[str]:
        return list(dict.fromkeys(sex for sex, _ in self.parts if sex))

    @property
    def fleets(self) -> list[str]:
        return list(dict.fromkeys(fleet for _, fleet in self.parts if fleet))

    def part(self, sex: str, fleet: str) -> "Found":
        """One sex as one fleet fishes it. What is said of it goes to this one's notes."""
        tables = dict(self.tables)
        for which in (("", fleet), (sex, ""), (sex, fleet)):
            tables |= self.parts.get(which, {})
        source = self.source + f", sex {sex}" * bool(sex) + f", fleet {fleet}" * bool(fleet)
        return replace(self, source=source, tables=tables, parts={})

    def present(self) -> dict[str, AtAge]:
        """The tables that hold any value; FLR and templates leave the others as all NA.

        Of several parts, each table is the first's, with its gaps filled from the others. That
        shows which years and ages there are, and no more.
        """
        present: dict[str, AtAge] = {}
        for tables in (self.tables, *self.parts.values()):
            for name, table in tables.items():
                first = present.setdefault(name, table)
                if first is not table and isinstance(first, pd.DataFrame):
                    present[name] = first.combine_first(pd.DataFrame(table))
        return {n: x for n, x in present.items() if not np.isnan(np.asarray(x, float)).all()}

    def labels(self, options: ReadOptions) -> dict[str, Any]:
        """The fields that say what a `Stock` or `Pairs` is, with the user's choices first."""
        return {
            "name": options.name or self.name,
            "ssb_unit": options.ssb_unit or self.ssb_unit,
            "recruitment_unit": options.recruitment_unit or self.recruitment_unit,
            "notes": tuple(dict.fromkeys(self.notes)),
            "warnings": tuple(dict.fromkeys(self.warnings)),
        }
