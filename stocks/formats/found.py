"""What a reader found in a source, before it is judged and assembled."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from yearclass.stocks.options import ReadOptions

# By year (rows) and age (columns); by age alone; a list for the ages in use; or one number.
type AtAge = pd.DataFrame | pd.Series | list[float] | float


@dataclass
class Found:
    """`tables` holds at-age quantities, and `series` ssb, recruitment and their CVs by year.

    `origins` says, for each quantity, the column or file that it came from. `lag` is the source's
    own: it applies to `series`, whose recruitment stands in the year when it was counted.
    """

    format: str
    source: str
    name: str
    tables: dict[str, AtAge] = field(default_factory=dict)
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
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def labels(self, options: ReadOptions) -> dict[str, Any]:
        """The fields that say what a `Stock` or `Pairs` is, with the user's choices first."""
        return {
            "name": options.name or self.name,
            "ssb_unit": options.ssb_unit or self.ssb_unit,
            "recruitment_unit": options.recruitment_unit or self.recruitment_unit,
            "notes": tuple(dict.fromkeys(self.notes)),
            "warnings": tuple(dict.fromkeys(self.warnings)),
        }
