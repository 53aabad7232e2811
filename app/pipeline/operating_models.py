"""A study's operating model, from its data and settings and any draws."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.inference import fitted_years
from yearclass.inference.model import regimes
from yearclass.inference.scope import scope_of
from yearclass.pipeline.frameworks import framework_of
from yearclass.projections.advice.forecast import check_forecast
from yearclass.projections.advice.frameworks.framework import Framework
from yearclass.projections.advice.limits.plan import Plan
from yearclass.projections.advice.limits.settings import LimitSettings
from yearclass.projections.equilibrium.salmon import spawning_once
from yearclass.projections.simulation.assessing.checks import check_estimator
from yearclass.projections.simulation.biology_tables import (
    RESAMPLED_YEARS,
    biology_tables,
    forecast_tables,
)
from yearclass.projections.simulation.holding import held_at_equilibrium
from yearclass.projections.simulation.model_settings import AS_EQSIM
from yearclass.projections.simulation.operating_model import (
    SALMON_F_CAP,
    OperatingModel,
    Redraw,
    operating_model,
)
from yearclass.projections.simulation.start import check_timeline
from yearclass.projections.simulation.timeline import Timeline
from yearclass.stocks.benchmarks import Benchmarks
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.fit_scope import FitScope
from yearclass.stocks.newest_pair import with_newest
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import own_curve
from yearclass.stocks.reading.sources import as_pairs
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs
from yearclass.study.settings import Study


@dataclass(frozen=True, eq=False, repr=False)
class ModelBuilder:
    """Its properties are the parts of the model that need no fit."""

    study: Study
    inputs: Inputs

    @cached_property
    def framework(self) -> Framework:
        return framework_of(self.study, self.inputs)

    @cached_property
    def pairs(self) -> Pairs | None:
        data, wanted = self.inputs.series, self.study.data
        if isinstance(data, Biology):
            return None
        pairs = as_pairs(
            data, lag=wanted.lag, zero_recruits=wanted.zero_recruits, years=wanted.years
        )
        if isinstance(data, Stock) and self.study.fit.years:
            return with_newest(pairs, data, self.study.fit.years[1])
        return pairs

    @cached_property
    def scope(self) -> FitScope:
        """What the [fit] table says of the pairs. It holds for draws from a file too."""
        if self.pairs is None:
            return FitScope()
        fitted, left_out = fitted_years.split(self.pairs, self.study.fit)
        regimes.check(fitted, self.study.fit)
        return scope_of(self.study.fit, fitted, left_out)

    @cached_property
    def population(self) -> Stock | Biology | None:
        """What is projected; None for pairs that come with no biology."""
        data = self.inputs.data
        if surveys := self.study.surveys:
            if not isinstance(data, Stock):
                raise InputError(
                    f"{data.name} has no numbers and F by year and age, so [surveys] has no "
                    "effect. Drop it, or give an assessment by age."
                )
            return data.with_surveys({name: x.model_dump() for name, x in surveys.items()})
        if not isinstance(data, Pairs):
            return data
        if self.study.data.spawns_once:
            lags = (self.pairs and self.pairs.lag, self.inputs.draws and self.inputs.draws.lag)
            return spawning_once(lags[0] or lags[1] or 1, data.name, data.return_ages)
        return self.inputs.biology

    @cached_property
    def biology(self) -> Biology:
        """The biology that equilibria use: that of the run's benchmarks, or the long-run one."""
        if self.takes_benchmarks and (own := self._benchmark_biology):
            return own
        return biology_tables(self._projected, self.study.model, self.inputs.schedule)[0]

    @property
    def source_of_biology(self) -> str:
        """Where `biology` comes from, in words."""
        data, settings = self.population, self.study.model
        if self.takes_benchmarks:
            return "the biology of the assessment's own benchmarks"
        if self.inputs.schedule or not isinstance(data, Stock):
            return "the biology that was supplied"
        years = settings.years or data.last_years(RESAMPLED_YEARS)
        fished = settings.selectivity_years or years
        return "the biology of {}–{} and the selectivity of {}–{}".format(*years, *fished)

    @property
    def benchmarks(self) -> Benchmarks | None:
        return own_curve.benchmarks(self.inputs.data)

    @cached_property
    def takes_benchmarks(self) -> bool:
        """Whether equilibria are the run's own: on its curve, or outside ICES, if left as it is."""
        s, inputs = self.study.model, self.inputs
        changed = s.years or s.selectivity_years or np.any(s.predation_rate) or s.m_multiplier != 1
        wanted = inputs.on_own_curve or self.framework.name != "ices"
        return bool(wanted and not (changed or inputs.schedule) and self._benchmark_biology)

    @cached_property
    def _benchmark_biology(self) -> Biology | None:
        data, s = self.inputs.data, self.study.model
        held = held_at_equilibrium(data, s) if s.fleets and isinstance(data, Stock) else None
        return own_curve.biology(data, held)

    @property
    def from_assessment(self) -> bool:
        return isinstance(self.inputs.data, Stock) and self.study.model.start_f is None

    @cached_property
    def plan(self) -> Plan | None:
        """What the catch limits rest on, under a framework that sets them."""
        stock, wanted = self.inputs.data, self.study.limits
        if self.framework.table != "limits":
            if dict(wanted) != dict(LimitSettings()):
                raise InputError(
                    '[limits] has no effect here. Give framework = "pfmc", or drop it.'
                )
            return None
        if not (isinstance(stock, Stock) and self.from_assessment):
            raise InputError(
                f"{stock.name}: catch limits start from an assessment's last numbers at age. Give "
                'an assessment by age, with no model.start_f, or framework = "ices".'
            )
        plan = Plan(
            self.without_curve(self.study.forecast.timeline()), stock, wanted, self.framework.tier
        )
        plan.check()
        return plan

    @cached_property
    def timeline(self) -> Timeline:
        if self.plan:
            return self.plan.timeline
        timeline = self.study.forecast.timeline()
        assumed = (timeline.intermediate_f, timeline.intermediate_catch) != (None, None)
        # With no assessment there is no gap between the data and the advice.
        if self.from_assessment or assumed:
            return timeline
        return timeline.model_copy(update={"intermediate": False})

    def check(self) -> None:
        """Refuse what no draws could make a model of."""
        if (data := self.plan.stock if self.plan else self.population) is None:
            return
        settings, wanted, schedule = self.study.model, self.study.forecast, self.inputs.schedule
        near = forecast_tables(data, settings, self.timeline, schedule)[0]
        fishery = (near or biology_tables(data, settings, schedule))[-1]
        check_timeline(data, self.timeline, self.from_assessment)
        check_estimator(self._projected, settings)  # which has any declared surveys
        early = bool(fishery["f_before_spawning"].any())
        check_forecast(early, self.timeline, wanted.ssb_year, wanted.scenarios)
        asked = settings.solve_together and "solve_together" in settings.model_fields_set
        if asked and not (early or self.biology.f_before_spawning.any()):
            raise InputError(
                f"{data.name} is not fished before it spawns, so model.solve_together has no "
                "effect. Drop it, or give the stock its f_before_spawning."
            )

    def build(self, draws: Draws, calibrated: bool, redraw: Redraw) -> OperatingModel:
        """`redraw` gives more draws of the study's fit, and is not used if they are from a file."""
        changes = {"calibrated": calibrated, **self._as_the_limits()}
        if self.inputs.draws:
            return self._model(replace(draws, scope=self.scope), False, **changes)
        return replace(self._model(draws, True, **changes), redraw=redraw)

    def _as_the_limits(self) -> dict[str, Any]:
        """The selectivity of the run's forecast. On another, its rule's F would be another rate."""
        s, timeline = self.study.model, self.timeline
        given = s.years or s.selectivity_years or timeline.years or timeline.selectivity_years
        if given or self.inputs.schedule or not (self.plan and self.plan.told):
            return {}
        years = {"selectivity_years": self.plan.fisheries.selectivity_years}
        return years | {"timeline": timeline.model_copy(update=years)}

    def without_curve(self, timeline: Timeline | None = None) -> OperatingModel:
        """A model for the forecast's years alone, whose recruitment is assumed."""
        plain = {"covariates": {}, "residuals": "model", "recruitment": "curve", "productivity": 1}
        plain |= AS_EQSIM | {"timeline": timeline or self.timeline}
        return self._model(Draws.fixed("constant", R0=1.0), False, **plain)

    def _model(self, draws: Draws, fitted: bool, **changes: Any) -> OperatingModel:
        study, inputs = self.study, self.inputs
        settings: dict[str, Any] = {"f_cap": SALMON_F_CAP} if study.data.spawns_once else {}
        settings |= {"start_f": 0.0} if study.data.spawns_once and study.format < 3 else {}
        settings |= study.framework_defaults("model")
        settings |= study.model.model_dump(exclude_unset=True) | changes
        settings |= {"mohns_rho": inputs.mohns_rho} if inputs.mohns_rho else {}
        if inputs.index is not None:
            settings["index"] = inputs.index.set_index("year")["index"]
        settings |= {} if "timeline" in settings else {"timeline": self.timeline}
        return operating_model(
            self._projected,
            draws,
            schedule=inputs.schedule,
            lag=self._lag(draws),
            pairs=self.pairs if fitted or isinstance(inputs.data, Pairs) else None,
            **settings,
        )

    def _lag(self, draws: Draws) -> int | None:
        """Draws from a file know their own lag. Otherwise the pairs do, or else the recruit age."""
        if self.study.data.spawns_once:
            return int(self._projected.ages[0])
        if self.study.data.lag is None and draws.lag is None and self.pairs:
            return self.pairs.lag
        return self.study.data.lag

    @property
    def _projected(self) -> Stock | Biology:
        if self.population is None:
            raise InputError(
                f"{self.inputs.data.name} has stock-recruit pairs only. To go beyond a fit, give "
                "--biology FILE (data.biology), or --spawns-once (data.spawns_once) for salmon."
            )
        return self.population
