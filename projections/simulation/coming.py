"""What a projection takes from `Stock.coming`, where the study does not say otherwise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.simulation.model_settings import ModelSettings
from yearclass.projections.simulation.timeline import Timeline
from yearclass.stocks import averaging
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import listed
from yearclass.stocks.stock import Stock


class Coming(NamedTuple):
    """`numbers` of the first projected year are by (sex, age), and `life` is by (year, age).

    NaN is unknown. The sexes' ages follow one another in `life`, as in all rows of biology.
    """

    numbers: Array | None
    recruits: float | None
    life: AtAge

    @classmethod
    def of(
        cls, data: Stock | Biology, s: ModelSettings, timeline: Timeline, schedule: Sequence[Any]
    ) -> "Coming":
        if not isinstance(data, Stock) or s.start_f is not None:
            return NOTHING_KNOWN
        life = {} if schedule or timeline.years else averaging.coming_rows(data)
        parts = [x.coming for x in data.sexes.values() or [data]]
        first = [x.n.values[0] for x in parts if x is not None and "n" in x]
        if timeline.numbers or len(first) < len(parts):
            return cls(None, None, life)
        recruits = float(np.sum(first, axis=0)[0])
        replaced = s.known_recruits or timeline.replace_recruits or np.isnan(recruits)
        return cls(np.array(first), None if replaced else recruits, life)

    def notes(self, first_year: int) -> list[str]:
        notes = []
        if self.numbers is not None:
            recruits = "except for" if self.recruits is None else "including"
            notes.append(
                f"The numbers at age in {first_year} are the assessment's own, {recruits} the "
                "recruits."
            )
        if self.life:
            known = np.isfinite([*self.life.values()]).any(axis=(0, 2))
            notes.append(
                f"In {listed(first_year + np.flatnonzero(known))}, weights, maturity and M are the "
                "assessment's own wherever it gives them. forecast.years would replace them."
            )
        return notes

    def by_year(self, name: str, years: int, ages: int) -> Array:
        """One quantity of `life` with shape (year, age)."""
        values = np.full((years, ages), np.nan)
        known = self.life.get(name, values[:0])[:years]
        values[: len(known)] = known
        return values

    def latest_mean(self, name: str, past: Array) -> Array:
        """At each age, the mean of as many of the latest known values as `past` has rows."""
        values = np.vstack([past, self.life.get(name, past[:0])])
        known = np.isfinite(values)
        latest = known & (np.cumsum(known[::-1], axis=0)[::-1] <= len(past))
        return values.mean(axis=0, where=latest, keepdims=True)


NOTHING_KNOWN = Coming(None, None, {})
