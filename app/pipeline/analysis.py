"""The pipeline from data to advice. Each step runs when it is first needed, and once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.models import catalogue
from yearclass.pipeline.agreed_points import AgreedPoints
from yearclass.pipeline.cautions import cautions
from yearclass.pipeline.posteriors import Posteriors
from yearclass.pipeline.robustness import Worlds
from yearclass.pipeline.rule_book import RuleBook
from yearclass.projections.advice import blim as limits
from yearclass.projections.advice.blim_words import METHODS
from yearclass.projections.advice.forecast import Forecast, check_forecast, forecast
from yearclass.projections.advice.ices import Decided, IcesPoints, ices_points
from yearclass.projections.advice.risk import GUESSED_VERDICTS, Risk, compare_risk
from yearclass.projections.advice.tuning import Tuning
from yearclass.projections.equilibrium.reference_points import ReferencePoints, reference_points
from yearclass.projections.equilibrium.salmon import salmon_points, spawning_once
from yearclass.projections.simulation.biology_tables import biology_tables, forecast_tables
from yearclass.projections.simulation.operating_model import (
    SALMON_F_CAP,
    OperatingModel,
    operating_model,
)
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import as_rules
from yearclass.projections.simulation.start import check_timeline
from yearclass.projections.simulation.timeline import Timeline
from yearclass.reports.findings import BEST_FIT, POSTERIOR
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import as_pairs
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs, Source, study_of
from yearclass.study.settings import Study

if TYPE_CHECKING:
    from yearclass.inference.ensemble import Fits

type Rules = Rule | Sequence[Rule] | Sequence[dict[str, Any]]

_F_ROWS = {"FMSY lower": "fmsy_lower", "FMSY upper": "fmsy_upper", "Fpa": "fp05", "Flim": "flim"}
_SSB_ROWS = {"Bpa": "bpa", "MSY Btrigger": "btrigger"}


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
        # All that can be refused without a fit is refused here.
        if (data := self.population) is not None:
            s, wanted, schedule = self.study.model, self.study.forecast, self.inputs.schedule
            near = forecast_tables(data, s, self.timeline, schedule)[0]
            fishery = (near or biology_tables(data, s, schedule))[-1]
            check_timeline(data, self.timeline, self.from_assessment)
            early = bool(fishery["f_before_spawning"].any())
            check_forecast(early, self.timeline, wanted.ssb_year, wanted.scenarios)
            if s.solve_together and not (early or self.biology.f_before_spawning.any()):
                raise InputError(
                    f"{data.name} is not fished before it spawns, so model.solve_together has no "
                    "effect. Drop it, or give the stock its f_before_spawning."
                )
        if self.study.blim == "breakpoint" and not self.inputs.draws and not self._broken_curve:
            raise InputError('blim = "breakpoint" needs hockey-stick among the curves. Add it.')

    def __repr__(self) -> str:
        return f"The study of {self.data.name}, whose steps run when they are asked for"

    @property
    def data(self) -> Stock | Pairs | Biology:
        """All that was read."""
        return self.inputs.data

    @property
    def from_assessment(self) -> bool:
        return isinstance(self.data, Stock) and self.study.model.start_f is None

    @cached_property
    def pairs(self) -> Pairs | None:
        data, wanted = self.inputs.series, self.study.data
        if isinstance(data, Biology):
            return None
        return as_pairs(
            data, lag=wanted.lag, zero_recruits=wanted.zero_recruits, years=wanted.years
        )

    @cached_property
    def population(self) -> Stock | Biology | None:
        """What is projected; None for pairs that come with no biology."""
        data = self.inputs.data
        if not isinstance(data, Pairs):
            return data
        if self.study.data.spawns_once:
            lags = (self.pairs and self.pairs.lag, self.inputs.draws and self.inputs.draws.lag)
            return spawning_once(lags[0] or lags[1] or 1, data.name, data.return_ages)
        return self.inputs.biology

    @cached_property
    def biology(self) -> Biology:
        if self.population is None:
            raise InputError(
                f"{self.inputs.data.name} has stock-recruit pairs only. To go beyond a fit, give "
                "--biology FILE (data.biology), or --spawns-once (data.spawns_once) for salmon."
            )
        return biology_tables(self.population, self.study.model, self.inputs.schedule)[0]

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
    def timeline(self) -> Timeline:
        timeline = self.study.forecast.timeline()
        assumed = (timeline.intermediate_f, timeline.intermediate_catch) != (None, None)
        # With no assessment there is no gap between the data and the advice.
        if self.from_assessment or assumed:
            return timeline
        return timeline.model_copy(update={"intermediate": False})

    @cached_property
    def model(self) -> OperatingModel:
        """The world of risks, tuning and the forecast."""
        return self._model_of(self.draws, self.study.model.calibrated)

    @cached_property
    def convention(self) -> OperatingModel:
        """`model.convention()`, the world of reference points, which needs no fit with drift."""
        if self.inputs.draws or not self.study.fit.drift:
            return self.model.convention()
        return self._model_of(self._posteriors.draws(self.study.draws, False), False)

    @cached_property
    def worlds(self) -> Worlds:
        return Worlds(self.study, self.model, self.blim, self.progress)

    @cached_property
    def points(self) -> AgreedPoints:
        published = getattr(self.data, "published", {})
        return AgreedPoints(self.study, published, lambda: self.typical_blim, lambda: self.ices)

    @cached_property
    def blim_choice(self) -> float | str:
        """The study's Blim; or the published one; or else a method that the data allow."""
        return self.points.blim_choice or self._usual_method

    @cached_property
    def blim(self) -> float | str:
        """A number, or text for a Blim that differs by draw."""
        choice = self.blim_choice
        return self._blim_by(str(choice)) if choice in METHODS else choice

    @cached_property
    def typical_blim(self) -> float:
        if not isinstance(self.blim, str):
            return self.blim
        return float(np.median(limits.blim_by_draw(self.convention, self.blim)))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """On the data, the points and the settings, for every projection's result."""
        found = cautions(self.study, self.inputs, self.pairs, self.biology, self.points)
        if self.points.blim_choice is None:
            found.insert(
                0,
                f"No Blim was given, so {METHODS[self._usual_method]} is used: "
                f"{self.typical_blim:,.6g}. That is a guess, and all risks depend on it.",
            )
        return (*self.data.warnings, *self.biology.warnings, *found)

    @cached_property
    def reference_points(self) -> ReferencePoints:
        self.progress("Solving for reference points")
        return self._points_of(self.model.draws if self.pairs or self.inputs.draws else None)

    @cached_property
    def salmon(self) -> pd.DataFrame:
        return self._salmon_points_of(self.draws)

    @cached_property
    def present_points(self) -> pd.DataFrame | None:
        """The table of equilibrium points at present productivity, if it drifts and is known."""
        draws = self.model.draws
        if not draws.drifts or draws.table.drift_residual[draws.table.drift_sigma > 0].isna().any():
            return None
        if self.study.data.spawns_once:
            return self._salmon_points_of(draws.at_present_productivity())
        return self._points_of(draws.at_present_productivity()).summary()

    @cached_property
    def ices(self) -> IcesPoints:
        blim, choice, model = self.typical_blim, self.blim_choice, self.convention
        self.progress("Scanning F for the ICES reference points")
        points = self.procedure(model)
        ours: Decided = (blim, METHODS.get(str(choice), f"the median over draws of {choice}"))
        if not isinstance(choice, str):
            ours = (self._blim_by(self._usual_method), METHODS[self._usual_method])
        return self.points.marked(points, ours)

    def procedure(self, model: OperatingModel) -> IcesPoints:
        """The ICES procedure in any world, with this study's agreed points and settings."""
        options = self.study.ices.model_dump(include={"ssb_cv", "years", "kept", "raise_btrigger"})
        agreed: dict[str, Any] = {n: x for n, (x, _) in self.points.agreed.items() if n != "blim"}
        options |= {"agreed": agreed, "yield_kind": self.study.yield_kind}
        return ices_points(model, blim=self.typical_blim, pairs=self.pairs, **options)

    @cached_property
    def rule_book(self) -> RuleBook:
        current = self.data.fbar[-1] if isinstance(self.data, Stock) else None
        steady = (lambda: self.reference_points, lambda: self.salmon)
        return RuleBook(self.study, self.own_rules, self.points, current, *steady)

    def estimate(self, name: str) -> float:
        """The value that a name in a rule stands for."""
        return self.rule_book.value(name)

    @property
    def rules(self) -> list[Rule]:
        return self.rule_book.rules

    @cached_property
    def risk(self) -> Risk:
        rules = self.rules
        self.progress("Projecting the harvest rules")
        result = self.worlds.risk(rules)
        return replace(result, table=self._qualified(result.table))

    @cached_property
    def robustness(self) -> pd.DataFrame:
        rules = self.rules
        self.progress("Trying the rules in other worlds")
        return self._qualified(self.worlds.robustness(rules))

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
        wanted, points = self.study.forecast, self.points
        # A working group's own table rests on its own points, and needs no scan.
        own = wanted.deterministic and "fmsy" in points.agreed
        value = points.without_scans if own else points.__getitem__
        f, ssb = (
            {label: x for label, name in rows.items() if (x := value(name)) is not None}
            for rows in (_F_ROWS, _SSB_ROWS)
        )
        options = wanted.model_dump(
            include={"tac_changes", "probability", "last_advice", "ssb_year"}
        )
        options |= {"fmsy": points["fmsy"], "btrigger": points["btrigger"], "f": f, "ssb": ssb}
        options["scenarios"] = [row.scenario(self.estimate) for row in wanted.scenarios]
        if wanted.deterministic and wanted.recruitment and not isinstance(self.blim, str):
            model = self._model_of(None, False)
        else:
            model = self.convention if wanted.deterministic else self.model
        self.progress("Forecasting catch scenarios")
        result = forecast(model, blim=self.blim, with_convention=True, **options)
        used = [name for label, name in (_F_ROWS | _SSB_ROWS).items() if label in f | ssb]
        return replace(result, notes=(*result.notes, points.describe(("fmsy", "blim", *used))))

    @cached_property
    def tuning(self) -> Tuning | None:
        return self.tuned(everywhere=True)

    def tuned(self, everywhere: bool = False) -> Tuning | None:
        """The grid in the worlds that decide it, or else `everywhere`."""
        if (chosen := self.rule_book.to_tune()) is None:
            return None
        self.progress("Tuning a rule")
        result = self.worlds.tuning(*chosen, everywhere)
        by_world = None if result.by_world is None else self._qualified(result.by_world)
        return replace(result, table=self._qualified(result.table), by_world=by_world)

    @cached_property
    def _posteriors(self) -> Posteriors:
        biology = None if self.population is None else self.biology
        return Posteriors(self.study, self.inputs, self.pairs, biology, self.fitted, self.progress)

    def _model_of(self, draws: Draws | None, calibrated: bool) -> OperatingModel:
        """With no `draws`, a model for the forecast's years alone, whose recruits are assumed."""
        population = self.biology if self.population is None else self.population
        settings: dict[str, Any] = {"f_cap": SALMON_F_CAP} if self.study.data.spawns_once else {}
        settings |= self.study.model.model_dump(exclude_unset=True) | {"calibrated": calibrated}
        settings |= {"mohns_rho": self.inputs.mohns_rho} if self.inputs.mohns_rho else {}
        fitted = draws is not None and not self.inputs.draws
        if draws is None:
            draws = Draws.fixed("constant", R0=1.0)
            settings |= {"covariates": {}, "residuals": "model", "recruitment": "curve"}
            settings |= {"productivity": 1.0}
        # Draws from a file know their own lag. Otherwise the pairs do, or else the recruit age.
        lag = self.study.data.lag
        if lag is None and draws.lag is None and self.pairs:
            lag = self.pairs.lag
        if self.study.data.spawns_once:
            lag = int(population.ages[0])
        schedule, timeline = self.inputs.schedule, self.timeline
        model = operating_model(
            population,
            draws,
            schedule=schedule,
            lag=lag,
            timeline=timeline,
            pairs=self.pairs if fitted or isinstance(self.data, Pairs) else None,
            **settings,
        )
        return replace(model, redraw=self._posteriors.draws) if fitted else model

    def _points_of(self, draws: Draws | None) -> ReferencePoints:
        study = self.study
        options: dict[str, Any] = {"yield_kind": study.yield_kind, "centre": study.centre}
        if draws is not None:
            options |= {"pairs": self.pairs, "covariates": self.model.covariate_levels()}
        return reference_points(self.biology, draws, spr=study.spr_levels(), **options)

    def _salmon_points_of(self, draws: Draws) -> pd.DataFrame:
        levels = self.model.covariate_levels()
        return salmon_points(draws, centre=self.study.centre, covariates=levels)

    def _qualified(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.points.blim_choice is not None:
            return table
        return table.replace({name: GUESSED_VERDICTS for name in table if "verdict" in name})

    def _blim_by(self, method: str) -> float:
        if self.pairs is None:
            raise InputError(f"{self.data.name} has no past SSB to take Blim from. Give blim.")
        broken, draws = self._broken_curve, self.inputs.draws
        if method == "breakpoint" and broken and (fits := self.convention_fits):
            draws = self._posteriors.alone(fits, broken)
        large = self.study.ices.large_year_classes
        return limits.choose_blim(method, self.pairs, draws, self.data, large)

    @property
    def _usual_method(self) -> str:
        return "breakpoint" if self._broken_curve and not self.inputs.draws else "lowest"

    @property
    def _broken_curve(self) -> str | None:
        curves = (catalogue.curve(curve) for curve in self.study.fit.curves)
        return next((c.name for c in curves if any(p.breakpoint for p in c.parameters)), None)
