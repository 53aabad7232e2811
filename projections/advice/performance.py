"""What a tuning grid says of one rule in each period. docs/methods.md defines each statistic."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat

from yearclass.foundation.settings import Settings
from yearclass.projections.advice.blim import Blim, blim_by_draw
from yearclass.projections.advice.decision_table import at_least
from yearclass.projections.advice.estimation import failures
from yearclass.projections.advice.periods import Periods
from yearclass.projections.advice.quantiles import median
from yearclass.projections.advice.rebuilding import Reached, first_year
from yearclass.projections.advice.risk import probabilities, unavoidable, years_until
from yearclass.projections.presentation import number
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.running import Paths
from yearclass.stocks.checks import Floats

type Row = dict[str, Any]
type ByPeriod = dict[str, Row]

# What `in_full` gives beside the probabilities.
STATISTICS = (
    *("catch_mean", "catch_median", "ssb_median", "fbar_median", "iav"),
    *("rebuilding_year", "recovery_proportion", "recovery_time"),
)


class RebuildingGoal(Settings):
    """As in a rebuilding analysis. With no `target`, it is Blim."""

    target: PositiveFloat | None = None
    probability: float = Field(0.5, gt=0, lt=1)
    reached: Reached = "in"

    @property
    def words(self) -> str:
        target = "Blim" if self.target is None else number(self.target)
        event = "is at or above" if self.reached == "in" else "has reached"
        return (
            f"The year of rebuilding is the first in which SSB {event} {target} with a "
            f"probability of {100 * self.probability:g}% or more."
        )


@dataclass(frozen=True, eq=False)
class Performance:
    """Statistics of a model's paths by (draw, year), whose years start with the intermediate ones.

    `periods` include `all`.
    """

    model: OperatingModel
    blim: Blim
    periods: Periods
    limit: float
    goal: RebuildingGoal

    @property
    def years(self) -> int:
        """The number of years to project."""
        return self.parts["all"].stop

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Each period's columns in the paths."""
        before = self.model.timeline.decided
        return {name: slice(before + a - 1, before + b) for name, (a, b) in self.periods.items()}

    def risks(self, paths: Paths) -> ByPeriod:
        """The probabilities and verdicts, which need only SSB."""
        below = paths["ssb"] < self._blim
        yearly = np.count_nonzero(below[:, self.parts["all"]], axis=0) / len(below)
        rebuilt = years_until(yearly <= self.limit, 1)
        return {
            name: probabilities(below[:, part], self.limit, self._unavoidable - part.start)
            | {"draws": len(below), "years_to_rebuild": rebuilt}
            for name, part in self.parts.items()
        }

    def in_full(self, paths: Paths) -> ByPeriod:
        """With the statistics of catch, SSB and F too."""
        catch, rows = paths["catch"], self.risks(paths)
        changes, rebuilding = yearly_changes(catch), self._rebuilding(paths["ssb"])
        for name, part in self.parts.items():
            # A period's first change is from the year before it, where that was projected.
            within = changes[:, max(part.start - 1, 0) : part.stop - 1]
            rows[name] |= rebuilding | {
                "catch_mean": median(catch[:, part].mean(axis=1)),
                "catch_median": median(catch[:, part]),
                "ssb_median": median(paths["ssb"][:, part]),
                "fbar_median": median(paths["f"][:, part]),
                "iav": median(within) if within.size else np.nan,
                **failures({key: x[:, part] for key, x in paths.items()}),
            }
        return rows

    def _rebuilding(self, ssb: Floats) -> Row:
        goal, start = self.goal, self.model.first_governed_year
        above = at_least(ssb[:, self.parts["all"]], goal.target or self._blim)
        count, years = above.shape
        first = np.where(above.any(axis=1), above.argmax(axis=1), years)  # `years` is never
        by = np.bincount(first, minlength=years + 1)[:years].cumsum()
        yearly = by if goal.reached == "by" else np.count_nonzero(above, axis=0)
        year = first_year(yearly / count, goal.probability, start)
        time = median(np.where(first < years, first + 1, np.inf))
        return {
            "rebuilding_year": np.nan if year is None else float(year),
            "recovery_proportion": by[-1] / count,
            "recovery_time": time if np.isfinite(time) else np.nan,
        }

    @cached_property
    def _blim(self) -> Floats:
        return blim_by_draw(self.model, self.blim)[:, None]

    @cached_property
    def _unavoidable(self) -> int:
        return unavoidable(self.model)


def yearly_changes(catch: Floats) -> Floats:
    """|1 − catch / last year's catch| by (draw, year), from the second year on.

    A fishery that stays closed has not changed, and one that reopens has changed without bound.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        changes = catch[:, 1:] / catch[:, :-1]
    changes -= 1
    np.abs(changes, out=changes)
    changes[np.isnan(changes)] = 0
    return changes
