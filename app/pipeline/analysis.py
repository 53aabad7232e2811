"""The pipeline from data to advice. Each step runs when it is first needed, and once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.pipeline import catch_scenarios, decisions
from yearclass.pipeline.agreed_points import AgreedPoints
from yearclass.pipeline.blim import StudyBlim
from yearclass.pipeline.cautions import cautions
from yearclass.pipeline.equilibrium_points import EquilibriumPoints, beside_the_run
from yearclass.pipeline.limits import StudyLimits
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.pipeline.posteriors import Posteriors
from yearclass.pipeline.robustness import OperatingModelSet
from yearclass.pipeline.rule_book import RuleBook
from yearclass.pipeline.sizes import Sizes
from yearclass.pipeline.stand_in import estimator_warnings, stand_in_of
from yearclass.projections.advice.decision_table import DecisionTable
from yearclass.projections.advice.escapement_goals import EscapementGoals, escapement_goals
from yearclass.projections.advice.forecast import Forecast
from yearclass.projections.advice.frameworks.framework import Framework
from yearclass.projections.advice.ices import IcesPoints, ices_points
from yearclass.projections.advice.limits.risks import with_risks
from yearclass.projections.advice.limits.table import Limits
from yearclass.projections.advice.rebuilding import NO_FISHING, Rebuilding
from yearclass.projections.advice.risk import GUESSED_VERDICTS, Risk, compare_risk, risk
from yearclass.projections.advice.stand_in import StandIn
from yearclass.projections.advice.tuning import Tuning
from yearclass.projections.equilibrium.reference_points import ReferencePoints, reference_points
from yearclass.projections.equilibrium.salmon import salmon_points
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import as_rules
from yearclass.projections.simulation.timeline import Timeline
from yearclass.reports.findings import BEST_FIT, POSTERIOR
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import own_curve
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs, Source, study_of
from yearclass.study.settings import Study

if TYPE_CHECKING:
    from yearclass.inference.ensemble import Fits

type Rules = Rule | Sequence[Rule] | Sequence[dict[str, Any]]


def prepare(source: Source, rules: Rules = (), **settings: Any) -> Analysis:
    """The study that `run` would do. Each step runs when it is first asked for."""
    objects, changes = split_rules(rules, settings)
    study, data = study_of(source, changes)
    return Analysis(study, Inputs.read(study, data), objects)


def split_rules(rules: Rules, settings: dict[str, Any]) -> tuple[list[Rule], dict[str, Any]]:
    """Rules as objects, and the changes to the study, which take rules that are tables."""
    if not isinstance(rules, Rule) and all(isinstance(rule, dict) for rule in rules):
        return [], settings | ({"rules": list(rules)} if rules else {})
    return as_rules(rules), settings | {"rules": []}  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """`own_rules` replace the study's, and `fitted` spare the fits with and without drift.

    `progress` gets the name of each step, and within a long one the share that is done.
    """

    study: Study
    inputs: Inputs
    own_rules: Sequence[Rule] = ()
    fitted: Sequence[Fits] = ()
    progress: Callable[..., None] = lambda *step: None

    def __post_init__(self) -> None:
        object.__setattr__(self, "inputs", self.inputs.with_curve_of(self.study))
        object.__setattr__(self, "study", self.inputs.settle(self.study))
        # All that can be refused without a fit is refused here.
        self._builder.check()
        self._blim.check()
        self.sizes.check_given()
        decisions.check(self)

    def __repr__(self) -> str:
        return f"The study of {self.data.name}, whose steps run when they are asked for"

    @property
    def data(self) -> Stock | Pairs | Biology:
        """All that was read."""
        return self.inputs.data

    @property
    def framework(self) -> Framework:
        return self._builder.framework

    @property
    def from_assessment(self) -> bool:
        return self._builder.from_assessment

    @property
    def pairs(self) -> Pairs | None:
        return self._builder.pairs

    @property
    def population(self) -> Stock | Biology | None:
        """What is projected; None for pairs that come with no biology."""
        return self._builder.population

    @property
    def biology(self) -> Biology:
        return self._builder.biology

    @property
    def timeline(self) -> Timeline:
        return self._builder.timeline

    @property
    def projects(self) -> bool:
        """Whether there is both a biology and recruitment, as projections need."""
        return self.population is not None and bool(self.pairs or self.inputs.draws)

    @cached_property
    def sizes(self) -> Sizes:
        return Sizes(self._builder, len(self.own_rules))

    @property
    def fits(self) -> Fits | None:
        return self._posteriors.fits(self.study.fit.drift)

    @property
    def convention_fits(self) -> Fits | None:
        """The fits without drift, which are `fits` where those have none."""
        return self._posteriors.fits(False)

    @property
    def fits_so_far(self) -> list[Fits]:
        """Those that any step has needed."""
        return list(self._posteriors.made.values())

    @property
    def draws(self) -> Draws:
        return self.inputs.draws or self._posteriors.draws(self.study.draws, self.study.fit.drift)

    @cached_property
    def model(self) -> OperatingModel:
        """The operating model of risks, tuning and the forecast."""
        return self._builder.build(self.draws, self.study.model.calibrated, self._posteriors.draws)

    @cached_property
    def convention(self) -> OperatingModel:
        """`model.convention()`, which reference points use. It needs no fit with drift."""
        if self.inputs.draws or not self.study.fit.drift:
            return self.model.convention()
        redraw = self._posteriors.draws
        return self._builder.build(redraw(self.study.draws, False), False, redraw).convention()

    @cached_property
    def worlds(self) -> OperatingModelSet:
        return OperatingModelSet(self.study, self.model, self.blim, self.progress)

    @cached_property
    def points(self) -> AgreedPoints:
        return AgreedPoints(self.study, self.inputs.published, self._blim, lambda: self.ices)

    @property
    def blim_choice(self) -> float | str:
        return self._blim.choice

    @property
    def blim(self) -> float | str:
        """A number, or text for a Blim that differs by draw."""
        return self._blim.value

    @property
    def typical_blim(self) -> float:
        return self._blim.typical

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """On the data, the points and the settings, for every projection's result."""
        general = cautions(self.study, self.inputs, self.pairs, self.biology, self.points)
        return (*general, *estimator_warnings(self))

    @cached_property
    def reference_points(self) -> ReferencePoints:
        self.progress("Solving for reference points")
        draws = self._defining_draws if self.pairs or self.inputs.draws else None
        own = self.inputs.on_own_curve and self.study.model.recruitment == "curve"
        if draws and own and self._builder.takes_benchmarks:
            draws = replace(own_curve.as_draws(self.data, len(draws), True), lag=draws.lag)
        return beside_the_run(self._points_of(draws), self._builder)

    @cached_property
    def goals(self) -> EscapementGoals:
        """For a stock that spawns once."""
        draws = self._defining_draws
        goals = escapement_goals(
            draws,
            centre=self.study.centre,
            covariates=self.model.covariate_levels(),
            pairs=self.pairs and draws.scope.fitted(self.pairs),
        )
        why = "As is usual, goals are from a fit without drift in productivity. Risks allow for it."
        return replace(goals, notes=(*goals.notes, *[why] * (self.draws.drifts > draws.drifts)))

    @property
    def salmon(self) -> pd.DataFrame:
        return self.goals.points

    @cached_property
    def present_points(self) -> pd.DataFrame | None:
        """The table of equilibrium points at present productivity, if it drifts and is known."""
        draws = self.model.draws
        if not draws.drifts or draws.table.drift_residual[draws.table.drift_sigma > 0].isna().any():
            return None
        if self.study.data.spawns_once:
            options = {"centre": self.study.centre, "covariates": self.model.covariate_levels()}
            return salmon_points(draws.at_present_productivity(), **options)
        return self._points_of(draws.at_present_productivity()).summary()

    @cached_property
    def ices(self) -> IcesPoints:
        self._require_a_limit()
        self.sizes.check_scan()
        model = self.convention
        self.progress("Scanning F for the ICES reference points")
        return self.points.marked(self.procedure(model))

    def procedure(self, model: OperatingModel) -> IcesPoints:
        """The ICES procedure in any operating model, with this study's points and settings."""
        options = self.study.ices.model_dump(include={"ssb_cv", "years", "kept", "raise_btrigger"})
        agreed = {name: x for name, (x, _) in self.points.before_scans.items() if name != "blim"}
        options |= {"agreed": agreed, "yield_kind": self.study.yield_kind}
        return ices_points(model, blim=self.typical_blim, pairs=self.pairs, **options)

    @cached_property
    def rule_book(self) -> RuleBook:
        current = self.data.fbar[-1] if isinstance(self.data, Stock) else None
        return RuleBook(
            self.study,
            self.framework,
            self.own_rules,
            self.points,
            current,
            lambda: self.goals,
            self._limits.rules if self._limits else list,
        )

    def estimate(self, name: str) -> float:
        """The value that a name in a rule stands for."""
        return self.rule_book.value(name)

    @property
    def rules(self) -> list[Rule]:
        return self.rule_book.rules

    @cached_property
    def risk(self) -> Risk:
        self.sizes.check_risk()
        rules = self.rules
        self.progress("Projecting the harvest rules")
        result = self.worlds.risk(rules)
        return replace(result, table=self._qualified(result.table))

    @cached_property
    def no_fishing(self) -> Risk | None:
        """The risk that no rule can remove, unless it is already among the rules."""
        if NO_FISHING in (rule.name for rule in self.rules):
            return None
        options = self.study.risk.model_dump(exclude={"max_draws"})
        result = risk(self.model, Rule.f(0.0).named(NO_FISHING), blim=self.blim, **options)
        return replace(result, table=self._qualified(result.table), notes=(), warnings=())

    @cached_property
    def robustness(self) -> pd.DataFrame:
        self.sizes.check_risk()
        rules = self.rules
        self.progress("Trying the rules in other operating models")
        return self._qualified(self.worlds.robustness(rules))

    @cached_property
    def estimator(self) -> StandIn:
        """The state-space estimator beside the real assessment, and beside simpler estimators."""
        return stand_in_of(self)

    @cached_property
    def best_fit(self) -> OperatingModel | None:
        if self.fits is None or self.study.model.recruitment == "mean":
            return None
        try:
            return self.model.but(self.fits.best_draws(len(self.draws)))
        except InputError:  # a best fit on a boundary may have no equilibrium to start from
            return None

    @cached_property
    def risk_by_model(self) -> pd.DataFrame | None:
        self.sizes.check_risk()
        if self.fits is None or self.best_fit is None:
            return None
        self.progress("Comparing risk between curves")
        models = {BEST_FIT: self.best_fit}
        if len(self.fits) > 1:
            models |= {
                name: self.model.but(self._posteriors.alone(self.fits, name))
                for name in self.fits.weights
            }
        # Every model is held to the same Blim, or their risks could not be compared.
        blim = self.typical_blim
        if isinstance(self.blim, str):
            models = {POSTERIOR: self.model} | models
        options = self.study.risk.model_dump(exclude={"max_draws"})
        table = compare_risk(models, self.rules, blim=blim, **options)
        if POSTERIOR not in models:
            first = self.risk.table.assign(model=POSTERIOR)[table.columns]
            table = pd.concat([first, table], ignore_index=True)
        return self._qualified(table)

    @cached_property
    def forecast(self) -> Forecast:
        self._require_a_limit()
        return catch_scenarios.forecast_of(self, self._builder, self._limits)

    @cached_property
    def decision_table(self) -> DecisionTable:
        return decisions.decision_table_of(self)

    @cached_property
    def rebuilding(self) -> Rebuilding:
        return decisions.rebuilding_of(self)

    @cached_property
    def limits(self) -> Limits | None:
        """The OFL, ABC and ACL by year, under a framework that sets them."""
        if self._limits is None:
            return None
        if self.study.forecast.deterministic or not self.projects:
            return self._limits.table
        table, model = self._limits.table, self.model
        self.progress("Projecting the catch limits")
        return with_risks(table, model, self._limits.plan)

    @cached_property
    def tuning(self) -> Tuning | None:
        return self.tuned(everywhere=True)

    def tuned(self, everywhere: bool = False) -> Tuning | None:
        """The grid in the operating models that decide it, or else `everywhere`."""
        self.sizes.check_tuning()
        if (chosen := self.rule_book.to_tune()) is None:
            return None
        self.progress("Tuning a rule")
        result = self.worlds.tuning(*chosen, decisions.rebuilding_goal(self), everywhere)
        names = ("table", "by_world", "by_period", "no_fishing")
        return replace(result, **{name: self._qualified(getattr(result, name)) for name in names})

    @cached_property
    def _builder(self) -> ModelBuilder:
        return ModelBuilder(self.study, self.inputs)

    @cached_property
    def _posteriors(self) -> Posteriors:
        return Posteriors(self._builder, self.fitted, self.progress)

    @cached_property
    def _blim(self) -> StudyBlim:
        equilibria = EquilibriumPoints(self._builder, lambda: self.reference_points)
        later = (lambda: self.convention, equilibria, lambda: float(self.goals["Sgen"].estimate))
        return StudyBlim(self._builder, self._posteriors, *later)

    @property
    def _defining_draws(self) -> Draws:
        """Those of the equilibrium points. Salmon goals are defined on a curve without drift."""
        return (self.convention if self.framework.table == "goals" else self.model).draws

    @cached_property
    def _limits(self) -> StudyLimits | None:
        plan = self._builder.plan
        return StudyLimits(plan, self.points, lambda: self.convention) if plan else None

    def _require_a_limit(self) -> None:
        if why := self._blim.refusal:
            raise InputError(f"{self.data.name}: {why}")

    def _points_of(self, draws: Draws | None) -> ReferencePoints:
        study = self.study
        options: dict[str, Any] = {"yield_kind": study.yield_kind, "centre": study.centre}
        if draws is not None:
            options |= {"pairs": self.pairs, "covariates": self.model.covariate_levels()}
        return reference_points(self.biology, draws, spr=study.spr_levels(), **options)

    def _qualified(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self._blim.guessed:
            return table
        return table.replace({name: GUESSED_VERDICTS for name in table if "verdict" in name})
