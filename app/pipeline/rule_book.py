"""A study's rules, with the names in them turned into the stock's own numbers."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from yearclass.foundation.errors import InputError, require_choice
from yearclass.pipeline.agreed_points import AgreedPoints
from yearclass.projections.advice.escapement_goals import EscapementGoals
from yearclass.projections.advice.frameworks.framework import Framework
from yearclass.projections.advice.frameworks.salmon import SALMON, SPAWNING_ONCE
from yearclass.projections.advice.grid_cells import Grid
from yearclass.projections.advice.ices import NAMES, key_of
from yearclass.projections.advice.rebuilding import NO_FISHING
from yearclass.projections.simulation.rules import Rule
from yearclass.study.rules import SALMON_NAMES, RuleSettings
from yearclass.study.settings import Study

_F_MULTIPLES, _TRIGGERS = np.linspace(0.4, 2.6, 12), 6  # the usual grid
USUAL_CELLS = len(_F_MULTIPLES) * _TRIGGERS


class NoEstimate(InputError):
    """A rule names a reference point that this stock does not have."""


@dataclass(frozen=True)
class RuleBook:
    """`given` rules replace the study's. `salmon` is called only if need be."""

    study: Study
    framework: Framework
    given: Sequence[Rule]
    points: AgreedPoints
    current_f: float | None
    salmon: Callable[[], EscapementGoals]
    leading: Callable[[], list[Rule]] = list  # those of a table of limits

    def value(self, name: str) -> float:
        """The value that a name stands for."""
        value: Any
        if name in SALMON_NAMES:
            if not self.study.data.spawns_once:
                raise InputError(f"{name} is for stocks that spawn once. Set data.spawns_once.")
            value = self.salmon().named()[name]
        else:
            value = self.current_f if name == "current" else self.points[name]
            if value is None and key_of(name) in NAMES and (why := self.points.blim.refusal):
                raise NoEstimate(f"A rule uses {name}. {why}")
        if value is None or np.isnan(value):
            raise NoEstimate(f"A rule uses {name}, which this stock does not have. Give a number.")
        return float(value)

    @cached_property
    def rules(self) -> list[Rule]:
        if self.given or self.study.rules:
            return list(self.given) or [rule.rule(self.value) for rule in self.study.rules]
        usual, rules = self.framework.rules, self.leading()
        if self.study.data.spawns_once and self.framework is not SALMON:
            usual = SPAWNING_ONCE
        for settings in usual:
            with contextlib.suppress(NoEstimate):  # the warnings say why a point is missing
                rules.append(RuleSettings(**settings).rule(self.value))
        return rules if len(rules) >= 3 else [*rules, Rule.ices(0, 0).named(NO_FISHING)]

    def to_tune(self) -> tuple[Rule, Grid] | None:
        """A rule and the study's grid; or else one around its own F and trigger, if it has them."""
        wanted, by_name = self.study.tuning, {rule.name: rule for rule in self.rules}
        require_choice("rule to tune", wanted.rule or self.rules[0].name, by_name)
        rule = by_name[wanted.rule or self.rules[0].name]
        if wanted.grid is not None:
            return rule, wanted.grid
        numbers = rule.parameters
        if not numbers.get("f") or not numbers.get("trigger"):
            return None
        triggers = np.linspace(numbers["limit"], 2.5 * numbers["trigger"], _TRIGGERS)
        return rule, {"f": tuple(numbers["f"] * _F_MULTIPLES), "trigger": tuple(triggers)}
