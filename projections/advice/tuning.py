"""A grid over a rule's parameters, and the highest yield within a limit on risk."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.cautions import Caution, doubt
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.projections.advice import close_calls
from yearclass.projections.advice.blim import Blim, blim_by_draw, describe
from yearclass.projections.advice.periods import Periods, checked_periods
from yearclass.projections.advice.quantiles import QUANTILES, median, quantiles
from yearclass.projections.advice.risk import (
    CLOSE,
    VERDICTS,
    missed_decisions,
    probabilities,
    risk_years,
    unavoidable,
    variability,
)
from yearclass.projections.advice.unit_slips import unit_slips
from yearclass.projections.equilibrium.cohort import YieldKind
from yearclass.projections.presentation import Result, number
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, Progress, summarise

type Row = dict[str, Any]

_RISING = (VERDICTS[0], CLOSE, VERDICTS[1])
_OF_YIELD = ("yield", "shortfall", "catch", "catch_variability")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tuning(Result):
    """`table` has a row for each cell: its parameters, risks and `yield`.

    `on_front` marks cells that no other beats on both yield and Prob3. `best` has the parameters
    of the highest yield with Prob3 ≤ `limit`, for `rule.but(**best)`; None if no cell meets it.

    With several worlds, a row's risk is that of its worst `world` among those it must pass.
    `by_world` then has a row for each world and `cell`, which is the row of `table`, and `data` has
    `ssb` by (world, cell, year, quantile).
    """

    table: pd.DataFrame
    parameters: tuple[str, ...]
    best: dict[str, float] | None
    limit: float
    by_world: pd.DataFrame | None = None
    data: xr.Dataset | None = None

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def _shown(self) -> pd.DataFrame:
        front = self.table[self.table.on_front].sort_values("prob3")
        columns = [*self.parameters, "yield", "prob3", "prob3_error", "verdict"]
        columns += ["world"] if "world" in front and self.table.world.nunique() > 1 else []
        return front[[*columns, *front.columns.intersection(["prob3_convention"]), "best"]]

    def _content(self) -> dict[str, Any]:
        best = self.table[self.table.best].to_dict("records")
        return {"best": best[0] if best else None, "limit": self.limit, "grid": self.table}


def tune(
    model: OperatingModel | Mapping[str, OperatingModel],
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
    must_pass: Sequence[str] | None = None,
    max_draws: int = 0,
    adding: close_calls.Adding | None = None,
) -> Tuning:
    """Try `rule` with every combination in `grid`, such as `{"f": [...], "trigger": [...]}`.

    Risk and yield are both judged over `period`, by default the one that starts last. Yield is the
    median over draws of its mean. With several worlds by name, yield is the first's, and the limit
    must hold in those of `must_pass`, by default all. Cells that could be the best but are too
    close to call get more draws, up to `max_draws`.
    """
    several = isinstance(model, Mapping)
    worlds = dict(model) if isinstance(model, Mapping) else {"model": model}
    must_pass = _checked_worlds(worlds, must_pass)
    main = next(iter(worlds.values()))
    spans = checked_periods(periods, risk_years(main, years))
    period = period or max(spans, key=lambda name: spans[name][0])
    require_choice("period", period, spans)
    require_choice("kind of yield", yield_kind, ("landings", "catch"))
    require_number("The risk limit", limit, 0, 1, strict=True)
    size = math.prod(map(len, grid.values())) if grid else 0
    require_number("The number of cells in the grid", size, 1, limits.RULES)
    cells = [dict(zip(grid, map(float, x), strict=True)) for x in itertools.product(*grid.values())]
    rules = [rule.but(**cell) for cell in cells]
    trial = _Trial(rules, blim, spans[period], limit, yield_kind)
    total = main.timeline.decided + spans[period][1]
    counts = close_calls.larger_counts(main, blim, max_draws, total)

    rows = {}
    for i, (name, world) in enumerate(worlds.items()):
        report = _part_of(progress, i, len(worlds))
        rows[name] = trial.run(world, several, report)
    fans = [[row.pop("ssb") for row in found] for found in rows.values()] if several else None
    for count in counts:
        for name in must_pass:
            close = [i for i in _undecided(rows, must_pass) if rows[name][i]["verdict"] == CLOSE]
            if close and count > len(worlds[name].draws):
                report = close_calls.reporting(adding, count)
                found = trial.again(worlds[name].with_draws(count), close, report)
                for i, row in zip(close, found, strict=True):
                    rows[name][i] |= row

    table = pd.concat([pd.DataFrame(cells), _overall(rows, must_pass)], axis=1)
    ranked = table.sort_values(["prob3_avoidable", "yield"], ascending=[True, False])["yield"]
    table["on_front"] = ranked > ranked.cummax().shift(fill_value=-np.inf)
    allowed = table[table.precautionary & table.on_front]
    best = int(allowed["yield"].idxmax()) if len(allowed) else None
    table["best"] = table.index == best

    where = f" in every one of these worlds: {', '.join(must_pass)}" if must_pass[1:] else ""
    where = where or (f" in the world {must_pass[0]}" if several else "")
    none = doubt("no-rule-passes", f"No rule on the grid has Prob3 ≤ {limit:g}{where}.")
    warnings: list[str] = [none] if best is None else [*_on_the_edge(grid, cells[best])]
    largest = rule.but(**{name: float(max(values)) for name, values in grid.items()})
    warnings += missed_decisions(main)
    warnings += unit_slips(main, {"Blim": median(blim_by_draw(main, blim))}, [largest])
    years_judged = "–".join(str(main.first_governed_year + i - 1) for i in spans[period])
    how = f"Prob3 ≤ {limit:g} and {yield_kind} are judged over the years {years_judged}."
    how += f" The limit must hold{where}. Yield is in the world {next(iter(worlds))}." * several
    used = max(row["draws"] for found in rows.values() for row in found)
    return Tuning(
        table=table if several else table.drop(columns="world"),
        parameters=tuple(grid),
        best=None if best is None else cells[best],
        limit=limit,
        by_world=_by_world(cells, rows) if several else None,
        data=_fans(fans, list(worlds), main.first_year) if fans else None,
        notes=(
            *([] if best is None else [f"The best rule is: {rules[best].description}."]),
            f"{how} {describe(blim, main.data)}",
            *close_calls.notes(main, counts, used),
            *main.notes,
        ),
        warnings=(*dict.fromkeys(x for w in worlds.values() for x in w.warnings), *warnings),
    )


@dataclass(frozen=True)
class _Trial:
    """The grid's rules, and how they are judged in any world. `span` is in governed years."""

    rules: list[Rule]
    blim: Blim
    span: tuple[int, int]
    limit: float
    yield_kind: YieldKind

    def run(self, model: OperatingModel, fully: bool, progress: Progress | None) -> list[Row]:
        """Each rule's risk and yield; and `fully`, its catch and its `ssb` by (year, quantile)."""
        chances, count = self._chances(model), self.span[1] - self.span[0] + 1

        def judge(paths: Paths) -> Row:
            within = {name: x[:, -count:] for name, x in paths.items()}
            row = chances(paths) | {
                "yield": median(within[self.yield_kind].mean(axis=1)),
                "shortfall": within["shortfall"].any(axis=1).mean(),
            }
            if fully:
                row["catch"] = median(within["catch"].mean(axis=1))
                row["catch_variability"] = variability(within["catch"])
                row["ssb"] = quantiles(paths["ssb"].T)
            return row

        years = model.timeline.decided + self.span[1]
        outputs = tuple(dict.fromkeys(("ssb", self.yield_kind, "shortfall", *["catch"] * fully)))
        return summarise(
            model, self.rules, years, years if fully else count, judge, progress, outputs
        )

    def again(
        self, model: OperatingModel, cells: list[int], progress: Progress | None
    ) -> list[Row]:
        """The risk alone, of a few rules."""
        years, rules = model.timeline.decided + self.span[1], [self.rules[i] for i in cells]
        kept = self.span[1] - self.span[0] + 1
        return summarise(model, rules, years, kept, self._chances(model), progress, ("ssb",))

    def _chances(self, model: OperatingModel) -> Callable[[Paths], Row]:
        (first, last), floor = self.span, blim_by_draw(model, self.blim)[:, None]
        fixed = unavoidable(model) - (model.timeline.decided + first - 1)
        return lambda paths: (
            probabilities(paths["ssb"][:, first - last - 1 :] < floor, self.limit, fixed)
            | {"draws": len(floor)}
        )


def _part_of(progress: Progress | None, done: int, parts: int) -> Progress | None:
    return None if progress is None else lambda share: progress((done + share) / parts)


def _checked_worlds(worlds: Mapping[str, Any], must_pass: Sequence[str] | None) -> list[str]:
    if not worlds or not all(isinstance(x, OperatingModel) for x in worlds.values()):
        raise InputError("Give an operating model, or several by name, as from usual_worlds.")
    if len({(x.first_year, x.timeline.decided) for x in worlds.values()}) > 1:
        raise InputError("The worlds start in different years. Give them one stock and timeline.")
    chosen = list(worlds) if must_pass is None else [*np.atleast_1d(must_pass).tolist()]
    require_number("The number of worlds to pass in", len(chosen), 1)
    for name in chosen:
        require_choice("world", name, worlds)
    return chosen


def _overall(rows: Mapping[str, list[Row]], must_pass: Sequence[str]) -> pd.DataFrame:
    """Each cell's yield in the first world, and its risk in the worst `world` that it must pass."""

    def danger(row: Row) -> tuple[int, float]:
        return _RISING.index(row["verdict"]), row["prob3_avoidable"]

    found = []
    for i, own in enumerate(next(iter(rows.values()))):
        worst = max(must_pass, key=lambda name, i=i: danger(rows[name][i]))  # type: ignore[misc]
        found.append(rows[worst][i] | {n: own[n] for n in _OF_YIELD if n in own} | {"world": worst})
    return pd.DataFrame(found)


def _undecided(rows: Mapping[str, list[Row]], must_pass: Sequence[str]) -> list[int]:
    """Cells that are too close to call, and that yield more than any that is clearly safe."""
    table = _overall(rows, must_pass)
    to_beat = max(table["yield"][table.verdict == _RISING[0]], default=-np.inf)
    return list(table.index[(table.verdict == CLOSE) & (table["yield"] > to_beat)])


def _on_the_edge(grid: Mapping[str, Sequence[float]], best: Mapping[str, float]) -> list[Caution]:
    return [
        doubt(
            "best-on-grid-edge",
            f"The best {name}, {number(best[name])}, is on the edge of the grid. Widen it.",
        )
        for name, values in grid.items()
        if len(values) > 1 and best[name] != 0 and best[name] in (min(values), max(values))
    ]


def _by_world(cells: list[dict[str, float]], rows: Mapping[str, list[Row]]) -> pd.DataFrame:
    return pd.DataFrame(
        {"world": name, "cell": i, **cells[i], **row}
        for name, found in rows.items()
        for i, row in enumerate(found)
    )


def _fans(ssb: Any, worlds: list[str], first_year: int) -> xr.Dataset:
    _, cells, years, _ = np.shape(ssb)
    axes = {"world": worlds, "cell": np.arange(cells), "year": first_year + np.arange(years)}
    axes["quantile"] = list(QUANTILES)
    return xr.Dataset({"ssb": (tuple(axes), np.array(ssb))}, axes)
