"""A grid's rules, projected in each operating model, and the tables of what they gave."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.cautions import Caution, doubt
from yearclass.projections.advice.blim import Blim
from yearclass.projections.advice.grid_cells import Cell
from yearclass.projections.advice.performance import (
    STATISTICS,
    ByPeriod,
    Performance,
    RebuildingGoal,
    Row,
)
from yearclass.projections.advice.periods import Periods, span
from yearclass.projections.advice.quantiles import QUANTILES, median, quantiles
from yearclass.projections.advice.risk import (
    CLOSE,
    VERDICTS,
    variability,
)
from yearclass.projections.equilibrium.cohort import YieldKind
from yearclass.projections.presentation import percent
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, Progress, summarise
from yearclass.stocks.checks import Floats

_RISING = (VERDICTS[0], CLOSE, VERDICTS[1])
OF_YIELD = ("yield", "shortfall", "catch", "catch_variability")


@dataclass(frozen=True)
class _Outcome:
    """What one rule gave in one operating model."""

    periods: ByPeriod
    harvest: Row  # `OF_YIELD`, in the judged period
    ssb: Floats | None  # by (year, quantile)


@dataclass(frozen=True)
class Trial:
    """The grid's rules, how they are judged, and what they gave in each operating model so far."""

    rules: list[Rule]
    blim: Blim
    periods: Periods
    period: str
    limit: float
    yield_kind: YieldKind
    goal: RebuildingGoal
    outcomes: dict[str, list[_Outcome]] = field(default_factory=dict)
    unfished: dict[str, _Outcome] = field(default_factory=dict)

    def performance(self, model: OperatingModel) -> Performance:
        return Performance(model, self.blim, self.periods, self.limit, self.goal)

    def run(self, name: str, model: OperatingModel, fans: bool, progress: Progress | None) -> None:
        """Project every rule, and no fishing."""
        performance = self.performance(model)
        years, judged = performance.years, performance.parts[self.period]

        def outcome(paths: Paths) -> _Outcome:
            periods = performance.in_full(paths)
            harvest = {
                "yield": median(paths[self.yield_kind][:, judged].mean(axis=1)),
                "shortfall": paths["shortfall"][:, judged].any(axis=1).mean(),
                "catch": periods[self.period]["catch_mean"],
                "catch_variability": variability(paths["catch"][:, judged]),
            }
            return _Outcome(periods, harvest, quantiles(paths["ssb"].T) if fans else None)

        outputs = tuple(dict.fromkeys(("ssb", "catch", self.yield_kind, "shortfall", "f")))
        outputs += ("estimator_failed",) * model.settings.closed_loop
        # No fishing goes with the rules, so that it needs no compiled engine of its own.
        *self.outcomes[name], self.unfished[name] = (
            x
            for rules in itertools.batched([*self.rules, Rule.f(0.0)], limits.RULES)
            for x in summarise(model, rules, years, years, outcome, progress, outputs)
        )

    def run_again(
        self, name: str, model: OperatingModel, cells: list[int], progress: Progress | None
    ) -> None:
        """Replace the risks of a few cells, so that catches still compare on the same draws."""
        performance, rules = self.performance(model), [self.rules[i] for i in cells]
        years = performance.years
        risks = summarise(model, rules, years, years, performance.risks, progress, ("ssb",))
        for i, by_period in zip(cells, risks, strict=True):
            for period, row in by_period.items():
                self.outcomes[name][i].periods[period] |= row

    def worst(self, cell: int, period: str, must_pass: Sequence[str]) -> Row:
        """A cell's row in the operating model, named as `world`, in which it is least safe."""
        rows = (self.outcomes[name][cell].periods[period] | {"world": name} for name in must_pass)
        return max(rows, key=lambda row: (_RISING.index(row["verdict"]), row["prob3_avoidable"]))

    def overall(self, must_pass: Sequence[str]) -> pd.DataFrame:
        """Each cell's risk where it is least safe, and all else in the first operating model."""
        rows = []
        for i, first in enumerate(next(iter(self.outcomes.values()))):
            throughout = self.worst(i, "all", must_pass)
            rows.append(
                self.worst(i, self.period, must_pass)
                | first.harvest
                | {name: first.periods[self.period][name] for name in STATISTICS}
                | {"period": self.period, "prob3_all_years": throughout["prob3_avoidable"]}
                | {"verdict_all_years": throughout["verdict"]}
            )
        return pd.DataFrame(rows)

    def too_close(self, name: str, must_pass: Sequence[str]) -> list[int]:
        """Cells that are too close to call here, and yield more than any that is clearly safe."""
        yields = np.array([x.harvest["yield"] for x in next(iter(self.outcomes.values()))])
        cells = range(len(yields))
        verdicts = np.array([self.worst(i, self.period, must_pass)["verdict"] for i in cells])
        here = np.array([x.periods[self.period]["verdict"] for x in self.outcomes[name]])
        to_beat = yields[verdicts == _RISING[0]].max(initial=-np.inf)
        return [*np.flatnonzero((here == CLOSE) & (verdicts == CLOSE) & (yields > to_beat))]

    def other_periods(
        self, best: int, must_pass: Sequence[str], calendar: Mapping[str, list[int]]
    ) -> Iterator[Caution]:
        """A warning if the best cell is over the limit in years in which it was not judged."""
        rows = {period: self.worst(best, period, must_pass) for period in self.periods}
        failed = [period for period, row in rows.items() if not row["precautionary"]]
        if not failed:
            return
        # `all` comes last, so it is named only for years that no other period has.
        period = max(failed, key=lambda name: rows[name]["prob3_avoidable"])
        unfished = self.unfished[rows[period]["world"]].periods[period]
        risk, least = (percent(x["prob3_avoidable"], self.limit) for x in (rows[period], unfished))
        advice = 'To judge every year, set the period of tuning to "all".'
        yield doubt(
            "best-fails-in-other-years",
            f"The best rule is within the limit in {span(*calendar[self.period])}, but its risk in "
            f"{span(*calendar[period])} is {risk}. "
            + (advice if unfished["precautionary"] else f"Even with no fishing it is {least}."),
        )

    def by_period(
        self, cells: list[Cell], calendar: Mapping[str, list[int]]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Of the cells, and of no fishing."""
        dates = {
            n: {"period": n, "first_year": a, "last_year": b} for n, (a, b) in calendar.items()
        }
        fished = (
            {"world": name, "cell": i, **cells[i], **dates[period], **row}
            for name, outcomes in self.outcomes.items()
            for i, outcome in enumerate(outcomes)
            for period, row in outcome.periods.items()
        )
        unfished = (
            {"world": name, **dates[period], **row}
            for name, outcome in self.unfished.items()
            for period, row in outcome.periods.items()
        )
        return pd.DataFrame(fished), pd.DataFrame(unfished)

    def by_world(self, cells: list[Cell]) -> pd.DataFrame:
        places, rows = [], []
        for name, outcomes in self.outcomes.items():
            places += [{"world": name, "cell": i, **cell} for i, cell in enumerate(cells)]
            rows += [x.periods[self.period] | x.harvest for x in outcomes]
        in_by_period = [name for name in STATISTICS if name != "catch_mean"]
        return beside(pd.DataFrame(places), pd.DataFrame(rows).drop(columns=in_by_period))

    def fans(self, first_year: int) -> xr.Dataset:
        fished = np.array([[x.ssb for x in outcomes] for outcomes in self.outcomes.values()])
        unfished = np.array([x.ssb for x in self.unfished.values()])
        axes = {
            "world": list(self.outcomes),
            "cell": np.arange(len(self.rules)),
            "year": first_year + np.arange(fished.shape[2]),
            "quantile": list(QUANTILES),
        }
        variables = {"ssb": (tuple(axes), fished)}
        variables["ssb_no_fishing"] = (("world", "year", "quantile"), unfished)
        return xr.Dataset(variables, axes)


def beside(cells: pd.DataFrame, statistics: pd.DataFrame) -> pd.DataFrame:
    """The mean catch is `catch`, unless that is a parameter: then it stays `catch_mean`."""
    spare = "catch" if "catch" in cells else "catch_mean"
    return pd.concat([cells, statistics.drop(columns=spare)], axis=1)
