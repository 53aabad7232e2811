"""Projections that would be too large, refused before any fit and by the settings that cause it."""

import math
from dataclasses import dataclass
from functools import cached_property

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.pipeline.rule_book import USUAL_CELLS
from yearclass.projections.advice.grid_cells import cells_of
from yearclass.projections.advice.periods import RISK_YEARS, years_of_scan
from yearclass.projections.advice.quantiles import QUANTILES
from yearclass.projections.advice.world_names import USUAL_WORLDS
from yearclass.projections.equilibrium.per_recruit import slowness

type Factor = tuple[int, str]  # a count, and what sets it, in words


@dataclass(frozen=True, eq=False, repr=False)
class Sizes:
    """`own_rules` is the number of rules that were given as objects."""

    builder: ModelBuilder
    own_rules: int

    def check_given(self) -> None:
        """What the study itself sizes. Any other step may never be asked for."""
        study = self.builder.study
        if self.builder.population is None:
            return
        if study.risk.years:
            self.check_risk()
        if study.ices.years or study.ices.kept:
            self.check_scan()
        if study.tuning.grid:
            self.check_tuning()

    def check_risk(self) -> None:
        count = self.own_rules or len(self.builder.study.rules or self.builder.framework.rules)
        rules, years = (count, f"{count:,} rules"), self._projected(self._risk_years)
        _refuse_above(limits.RULES, "rules", rules)
        self._check(years, years, rules)

    def check_scan(self, f_values: int = 0) -> None:
        """With `f_values`, a scan of the user's own grid."""
        wanted = self.builder.study.ices
        slow = 1 if wanted.years and wanted.kept else self._slowness
        years, kept = years_of_scan(slow, wanted.years, wanted.kept)
        run, pooled = _set("ices.years", years, wanted.years), _set("ices.kept", kept, wanted.kept)
        if kept > years:
            raise InputError(f"{pooled[1]} is more than {run[1]}. Keep fewer years, or run more.")
        self._check(run, pooled, (f_values or 1, f"{f_values:,} values of F"))

    def check_tuning(self) -> None:
        study = self.builder.study
        years = self._projected(self._risk_years)
        count = len(cells_of(study.tuning.grid)) if study.tuning.grid else USUAL_CELLS
        cells = (count, f"{count:,} cells in tuning.grid")
        self._check(years, years, cells)
        models = len(USUAL_WORLDS) - 2 + len(study.worlds)  # the study's own has one of three names
        # Half is left for the study's other results.
        most = limits.SAVED_VALUES // (2 * len(QUANTILES) * models)
        _refuse_above(most, "cells × years to save", cells, years)

    def _check(self, years: Factor, kept: Factor, rules: Factor) -> None:
        given, count = self.builder.inputs.draws, self.builder.study.draws
        draws = (count, f"draws = {count:,}")
        if given and self.builder.study.data.draws:
            draws = (len(given), f"{len(given):,} draws in data.draws")
        _refuse_above(limits.SIMULATED_YEARS, "years to project", years)
        _refuse_above(limits.KEPT_VALUES, "draws × years to hold in memory", draws, kept)
        _refuse_above(limits.SIMULATED_STEPS, "draws × years × rules", draws, years, rules)

    def _projected(self, governed: Factor) -> Factor:
        if not (decided := self.builder.timeline.decided):
            return governed
        return governed[0] + decided, f"{governed[1]} after {decided} intermediate year(s)"

    @property
    def _risk_years(self) -> Factor:
        given = self.builder.study.risk.years
        return _set("risk.years", given or RISK_YEARS * self._slowness, given)

    @cached_property
    def _slowness(self) -> int:
        return slowness(self.builder.biology)


def _set(key: str, value: int, given: int | None) -> Factor:
    return value, f"{key} = {value:,}{'' if given else ' (the default for this stock)'}"


def _refuse_above(limit: int, what: str, *factors: Factor) -> None:
    if (size := math.prod(count for count, _ in factors)) <= limit:
        return
    causes = " and ".join(words for _, words in factors)
    fix = "Give fewer."
    if factors[1:]:
        fix = f"Reduce one of them by a factor of {math.ceil(10 * size / limit) / 10:g} or more."
    raise InputError(
        f"The study is too large, with {causes}. That makes {size:,} {what}, and the limit is "
        f"{limit:,}. {fix}"
    )
