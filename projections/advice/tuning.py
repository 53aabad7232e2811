"""A grid over a rule's parameters, and the highest yield within a limit on risk."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.models import limits
from yearclass.models.errors import require_choice, require_number
from yearclass.projections.advice.blim import Blim, blim_by_draw, describe
from yearclass.projections.advice.periods import Periods, checked_periods
from yearclass.projections.advice.risk import (
    missed_decisions,
    probabilities,
    risk_years,
    unavoidable,
)
from yearclass.projections.advice.unit_slips import unit_slips
from yearclass.projections.equilibrium.cohort import YieldKind
from yearclass.projections.presentation import Result, number
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, Progress, summarise


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tuning(Result):
    """`table` has a row for each cell: its parameters, risks and `yield`.

    `on_front` marks cells that no other beats on both yield and Prob3. `best` has the parameters
    of the highest yield with Prob3 ≤ `limit`, for `rule.but(**best)`; None if no cell meets it.
    """

    table: pd.DataFrame
    parameters: tuple[str, ...]
    best: dict[str, float] | None
    limit: float

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def _shown(self) -> pd.DataFrame:
        front = self.table[self.table.on_front].sort_values("prob3")
        return front[[*self.parameters, "yield", "prob3", "prob3_error", "verdict", "best"]]

    def _content(self) -> dict[str, Any]:
        best = self.table[self.table.best].to_dict("records")
        return {"best": best[0] if best else None, "limit": self.limit, "grid": self.table}


def tune(
    model: OperatingModel,
    rule: Rule,
    grid: Mapping[str, Sequence[float]],
    *,
    blim: Blim,
    years: int | None = None,
    period: str | None = None,
    periods: Periods | None = None,
    limit: float = 0.05,
    yield_kind: YieldKind = "landings",
    progress: Progress | None = None,
) -> Tuning:
    """Try `rule` with every combination in `grid`, such as `{"f": [...], "trigger": [...]}`.

    Risk and yield are both judged over `period`, by default the one that starts last. Yield is the
    median over draws of its mean.
    """
    spans = checked_periods(periods, risk_years(model, years))
    period = period or max(spans, key=lambda name: spans[name][0])
    require_choice("period", period, spans)
    require_choice("kind of yield", yield_kind, ("landings", "catch"))
    require_number("The risk limit", limit, 0, 1, strict=True)
    size = math.prod(map(len, grid.values())) if grid else 0
    require_number("The number of cells in the grid", size, 1, limits.RULES)
    cells = [dict(zip(grid, map(float, x), strict=True)) for x in itertools.product(*grid.values())]
    rules, floor = [rule.but(**cell) for cell in cells], blim_by_draw(model, blim)[:, None]
    first, last = spans[period]
    decided = model.timeline.decided
    fixed = unavoidable(model) - (decided + first - 1)

    def judge(paths: Paths) -> dict[str, Any]:
        return probabilities(paths["ssb"] < floor, limit, fixed) | {
            "yield": np.median(paths[yield_kind].mean(axis=1)),
            "shortfall": paths["shortfall"].any(axis=1).mean(),
        }

    outputs = ("ssb", yield_kind, "shortfall")
    judged = summarise(model, rules, decided + last, last - first + 1, judge, progress, outputs)
    table = pd.DataFrame([cell | row for cell, row in zip(cells, judged, strict=True)])
    ranked = table.sort_values(["prob3_avoidable", "yield"], ascending=[True, False])["yield"]
    table["on_front"] = ranked > ranked.cummax().shift(fill_value=-np.inf)
    allowed = table[table.precautionary & table.on_front]
    best = int(allowed["yield"].idxmax()) if len(allowed) else None
    table["best"] = table.index == best

    warnings = [f"No rule on the grid has Prob3 ≤ {limit:g}."] if best is None else []
    for name, values in grid.items() if best is not None else ():
        chosen = table[name][best]
        if len(values) > 1 and chosen != 0 and chosen in (min(values), max(values)):
            warnings.append(
                f"The best {name}, {number(chosen)}, is on the edge of the grid. Widen it."
            )
    largest = rule.but(**{name: float(max(values)) for name, values in grid.items()})
    warnings += missed_decisions(model)
    warnings += unit_slips(model, {"Blim": float(np.median(floor))}, [largest])
    years_judged = "–".join(str(model.first_governed_year + i - 1) for i in (first, last))
    how = f"Prob3 ≤ {limit:g} and {yield_kind} are judged over the years {years_judged}."
    found = [] if best is None else [f"The best rule is: {rules[best].description}."]
    return Tuning(
        table=table,
        parameters=tuple(grid),
        best=None if best is None else cells[best],
        limit=limit,
        notes=(*found, f"{how} {describe(blim)}", *model.notes),
        warnings=(*model.warnings, *warnings),
    )
