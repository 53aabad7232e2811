"""A study's rules in each of its operating models: the usual ones, and the user's own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError, require_choice
from yearclass.projections.advice.grid_cells import Grid
from yearclass.projections.advice.risk import Risk, risk
from yearclass.projections.advice.tuning import Tuning, tune
from yearclass.projections.advice.world_names import BIASED, BY_CHANCE, CONVENTION, WORST
from yearclass.projections.advice.worlds import BIAS, usual_changes, why_milder, world
from yearclass.projections.simulation.notes import held_recruitment
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.study.settings import Study


@dataclass(frozen=True, eq=False)
class OperatingModelSet:
    """Each is built, and its rules projected, when first asked for. `model` itself is first."""

    study: Study
    model: OperatingModel
    blim: float | str
    progress: Callable[..., None]
    _models: dict[str, OperatingModel] = field(default_factory=dict)
    _risks: dict[str, Risk] = field(default_factory=dict)

    @cached_property
    def changes(self) -> dict[str, Mapping[str, Any]]:
        """The settings that make each operating model, by its name."""
        given = {name: self.study.world_settings(name) for name in self.study.worlds}
        return {**usual_changes(self.model), **given}

    @property
    def own(self) -> str:
        return next(iter(self.changes))

    def __getitem__(self, name: str) -> OperatingModel:
        require_choice("operating model", name, self.changes)
        if name not in self._models:
            try:
                self._models[name] = world(self.model, self.changes[name])
            except InputError as error:
                raise InputError(f"In the operating model '{name}': {error}") from None
        return self._models[name]

    def risk(self, rules: Sequence[Rule]) -> Risk:
        """In the study's own operating model, with Prob3 under EqSim's assumptions beside it."""
        result = self._risk(self.own, rules)
        if self.own == CONVENTION:
            return result
        beside = self._risk(CONVENTION, rules)
        table = result.table.assign(
            prob3_convention=beside.table.prob3, verdict_convention=beside.table.verdict
        )
        warnings = dict.fromkeys((*result.warnings, *self[CONVENTION].warnings))
        return replace(result, table=table, warnings=tuple(warnings))

    def robustness(self, rules: Sequence[Rule]) -> pd.DataFrame:
        """`risk`'s table in every operating model, with what each `assumes`.

        `why_milder` is empty unless a stress test has a lower risk than the study's own model.
        """
        tables = {
            name: self._risk(name, rules).table.assign(
                assumes=self._assumes(name), why_milder=self._why_milder(name, rules)
            )
            for name in self.changes
        }
        return pd.concat(tables, names=["world"]).reset_index(0).reset_index(drop=True)

    def tuning(self, rule: Rule, grid: Grid, goal: dict[str, Any], everywhere: bool) -> Tuning:
        """The grid where it must pass and on EqSim's assumptions; or else `everywhere`.

        An assessment in the loop makes each cell costly. It is then run only where it decides the
        best, and on more draws only if the study asks. `goal` is that of rebuilding.
        """
        study = self.study
        must_pass = study.tuning.worlds or (self.own,)
        optional = [CONVENTION, *(self.changes if everywhere else ())]
        names = [self.own, *(x for x in optional if x in must_pass or not _assesses(self[x]))]
        models = {name: self[name] for name in (*names, *must_pass)}
        options = study.risk.model_dump(exclude={"collapse"})
        options |= {"period": study.tuning.period, "yield_kind": study.yield_kind}
        options |= {"blim": self.blim, "must_pass": must_pass, "rebuilding": goal}
        costly = any(_assesses(self[name]) for name in must_pass)
        if costly and "max_draws" not in study.risk.model_fields_set:
            options["max_draws"] = 0
        result = tune(models, rule, grid, adding=self.progress, **options)
        if self.own == CONVENTION or CONVENTION not in models or result.by_world is None:
            return result
        beside = result.by_world.prob3[result.by_world.world == CONVENTION].to_numpy()
        return replace(result, table=result.table.assign(prob3_convention=beside))

    def _risk(self, name: str, rules: Sequence[Rule]) -> Risk:
        if name not in self._risks:
            options = dict(self.study.risk)
            self._risks[name] = risk(
                self[name], rules, blim=self.blim, adding=self.progress, **options
            )
        return self._risks[name]

    def _why_milder(self, name: str, rules: Sequence[Rule]) -> Any:
        if name not in (WORST, BIASED):
            return ""
        base, stressed = (self._risk(x, rules).table for x in (self.own, name))
        gap = base.prob3_avoidable - stressed.prob3_avoidable
        clear = gap > 2 * np.hypot(base.prob3_error, stressed.prob3_error)
        return np.select(
            [clear, gap > 0], [why_milder(self.model, name, self[name]), BY_CHANCE], ""
        )

    def _assumes(self, name: str) -> str:
        if name in self.study.worlds:
            given = dict(self.study.worlds[name])
            if "estimator" in given:  # a function by its name, and not its address
                given["estimator"] = self[name].settings.estimator
            return ", ".join(f"{key} = {x}" for key, x in given.items())
        if name == BIASED:
            return f"This and every later assessment are a further {BIAS:.0%} too high."
        return held_recruitment(self[name]) if name == WORST else self[name].notes[0]


def _assesses(model: OperatingModel) -> bool:
    """Whether it has an assessment in the loop."""
    return model.settings.closed_loop
