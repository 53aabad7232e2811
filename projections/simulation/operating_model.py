"""The operating model: where it starts, its biology, its recruitment and its errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from yearclass.foundation.cautions import doubt, grave
from yearclass.foundation.errors import InputError, require_number
from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.equilibrium.salmon import spawning_once
from yearclass.projections.presentation import number
from yearclass.projections.simulation.assessing.checks import check_estimator
from yearclass.projections.simulation.biology_tables import (
    biology_tables,
    by_year,
    forecast_tables,
    true_m_notes,
)
from yearclass.projections.simulation.coming import NOTHING_KNOWN, Coming
from yearclass.projections.simulation.holding import check_holds
from yearclass.projections.simulation.model_settings import (
    AS_EQSIM,
    NO_MANAGEMENT_ERROR,
    ModelSettings,
)
from yearclass.projections.simulation.notes import model_notes
from yearclass.projections.simulation.productivity import worst_decade
from yearclass.projections.simulation.recruiting import covariate_scenarios, recruiting
from yearclass.projections.simulation.start import (
    assessed_past,
    assumed_recruitment,
    check_timeline,
    last_broods,
    past_of_broods,
    steady_past,
)
from yearclass.projections.simulation.timeline import NOTHING_DECIDED, Timeline
from yearclass.stocks.averaging import fleets_in
from yearclass.stocks.benchmarks import disagreements
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Span, Stock

SALMON_F_CAP = 10.0  # it leaves 0.005% of the run, so it cannot stand in for an escapement goal

type Redraw = Callable[[int, bool], Draws]  # this many from the fit, with its drift or without one


@dataclass(frozen=True, eq=False, repr=False)
class OperatingModel:
    """Make one with `operating_model`.

    `life` and `fishery` hold biology by (row, age): past years to resample, the years of a
    `schedule`, or one fixed row. `near` holds the same pair for the forecast's years, where the
    `timeline` gives them their own. `biology` is the long-run one: the mean, or the schedule's
    last. `start` is described in `assessed_past`. A study adds its `pairs`, and a way to `redraw`.
    What is known of the `coming` years stands in place of what would be projected.
    """

    data: Stock | Biology
    draws: Draws
    settings: ModelSettings
    schedule: tuple[Biology, ...]
    lag: int
    biology: Biology
    life: AtAge
    fishery: AtAge
    start: dict[str, Array]
    timeline: Timeline = NOTHING_DECIDED
    near: tuple[AtAge, AtAge] | None = None
    pairs: Pairs | None = None
    redraw: Redraw | None = None
    coming: Coming = NOTHING_KNOWN

    @property
    def from_assessment(self) -> bool:
        return isinstance(self.data, Stock) and self.settings.start_f is None

    @property
    def first_year(self) -> int:
        """The first projected year."""
        return int(self.data.years[-1]) + 1 if isinstance(self.data, Stock) else 1

    @property
    def first_governed_year(self) -> int:
        """The first year whose fishing a rule sets."""
        return self.first_year + self.timeline.decided

    @property
    def current_f(self) -> float:
        """F in the year before the projection."""
        if isinstance(self.data, Stock) and self.from_assessment:
            return float(self.data.fbar[-1])
        return float(self.start["f"][0])

    @property
    def last_broods(self) -> Pairs | None:
        """Those that the projection starts from, if it does."""
        return last_broods(self.data, self.pairs, self.settings)

    @property
    def cohorts(self) -> Stock | Biology:
        """The data whose cohorts show the error in survival."""
        return self.data

    @property
    def fleets(self) -> list[str]:
        """The fleets' names, if there are several."""
        return fleets_in(self.fishery)

    @property
    def fishes_before_spawning(self) -> bool:
        tables = (self.fishery, *(self.near or ())[1:])
        return any(table["f_before_spawning"].any() for table in tables)

    @property
    def known_recruits(self) -> tuple[float, ...]:
        """Of the first projected years: those that were given, or else the assessment's."""
        own = () if self.coming.recruits is None else (self.coming.recruits,)
        return self.given_recruits or own

    @property
    def given_recruits(self) -> tuple[float, ...]:
        """Of the first projected years, from the forecast's numbers or the settings."""
        numbers = self.timeline.numbers
        first = numbers[:1] if len(numbers) == len(self.biology.ages) else ()
        return (*first, *self.settings.known_recruits[len(first) :])

    @property
    def history(self) -> Pairs | None:
        """Past SSB and recruitment in the years that were fitted, if there are any."""
        pairs = self.pairs
        if pairs is None and isinstance(self.data, Stock):
            estimated = not np.isin(self.data.years[self.lag :], self.data.assumed_recruits).all()
            pairs = self.data.pairs(self.lag) if estimated else None
        return pairs and self.draws.scope.fitted(pairs)

    @cached_property
    def productivity(self) -> tuple[Array, Span | None]:
        """Each draw's multiplier of recruitment, and the spawning years that it is from, if any."""
        if isinstance(level := self.settings.productivity, str):
            return worst_decade(self.draws, self.history, self.covariate_levels())
        return np.full(len(self.draws), level), None

    @cached_property
    def process(self) -> dict[str, Array]:
        """The draws' residuals, for `models.residuals`. Productivity that is held has no drift."""
        process = self.draws.process()
        if isinstance(self.settings.productivity, str):
            still = ("drift_sigma", "drift_residual", "drift_error")
            return process | dict.fromkeys(still, np.zeros(len(self.draws)))
        return process

    @property
    def is_conventional(self) -> bool:
        """Whether it has EqSim's assumptions: AR(1) residuals, and biology resampled each year."""
        s = self.settings
        return not (s.calibrated or s.survival_error or s.closed_loop or self.draws.drifts)

    def but(self, draws: Draws | None = None, **settings: Any) -> "OperatingModel":
        """The same model with other draws, settings or `timeline`, on the same random numbers."""
        # Defaults that follow from other settings must follow these.
        given = self.settings.model_dump(exclude_unset=True)
        merged = {
            "timeline": self.timeline,
            "calibrated": self.settings.calibrated,
            **given,
            **settings,
        }
        made = operating_model(
            self.data,
            draws or self.draws,
            schedule=self.schedule,
            lag=self.lag,
            pairs=self.pairs,
            **merged,
        )
        return made if draws else replace(made, redraw=self.redraw)

    def with_draws(self, count: int) -> "OperatingModel":
        """The same model on `count` draws: new ones from a study's fit, or else these repeated."""
        if self.redraw is None:
            return self.but(self.draws.take(np.arange(count) % len(self.draws)))
        return replace(self.but(self.redraw(count, self.draws.drifts)), redraw=self.redraw)

    def convention(self) -> "OperatingModel":
        """The same stock and settings under EqSim's assumptions.

        A study's curves are fitted again without drift. Other draws take `Draws.as_ar1`.
        """
        if self.is_conventional:
            return self
        draws, residuals = self.draws, self.settings.residuals
        if draws.drifts:
            draws = self.redraw(len(draws), False) if self.redraw else draws.as_ar1()
        residuals = "model" if draws.residuals is None else residuals
        # What only follows from `calibrated` must go on following it.
        given = {"calibrated", *self.settings.model_fields_set}
        usual = {name: x for name, x in AS_EQSIM.items() if name in given}
        return replace(self.but(draws, residuals=residuals, **usual), redraw=self.redraw)

    def exact(self) -> "OperatingModel":
        """The same model with a known start, no intermediate years and no error in management.

        Nature's own variation stays.
        """
        certain: dict[str, Any] = dict.fromkeys(("numbers_cv", "mohns_rho", "index_cv"), 0)
        return self.but(timeline=None, known_recruits=(), **certain, **NO_MANAGEMENT_ERROR)

    def long_term(self) -> "OperatingModel":
        """The model for reference points: EqSim's, with no intermediate year and no bias."""
        model, s = self.convention(), self.settings
        if model.timeline is NOTHING_DECIDED and not s.mohns_rho:
            return model
        return model.but(timeline=None, mohns_rho=0)

    def noiseless(self) -> "OperatingModel":
        """The same timeline with mean biology, and recruits on each curve without drift."""
        model = self.convention()
        levels = {n: x for n, x in self.settings.covariates.items() if x != "resample"}
        still = {"resample": False, "residuals": "model", "recruitment": "curve"}
        return model.but(
            model.draws.without_noise(),
            **still | {"numbers_cv": 0, "m_cv": 0, "index_cv": 0, "covariates": levels},
            **NO_MANAGEMENT_ERROR,
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """The conventions, as they are stated beside results."""
        return model_notes(self)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the timeline says of the forecast's years."""
        t, first = self.timeline, self.first_year
        lines = [*forecast_tables(self.data, self.settings, t, self.schedule)[1]]
        lines += self.coming.notes(first) + true_m_notes(self.settings)
        if t.decided:
            kind, amounts = self.decisions
            years = (f"{kind} = {number(x)} in {first + i}" for i, x in enumerate(amounts))
            lines.append(f"Intermediate years: {', '.join(years)}. Management years follow.")
        recruits = assumed_recruitment(self.data, t)
        if recruits is not None and len(self.known_recruits) < t.horizon:
            span = f"{first + len(self.known_recruits)}–{first + t.horizon - 1}"
            line = f"Recruitment in {span} is {number(recruits)}"
            if isinstance(t.recruitment, tuple):
                line += ", the geometric mean of {}–{}".format(*t.recruitment)
            if t.replace_recruits:
                line += f". It also replaces the last {t.replace_recruits} assessed"
            lines.append(f"{line}.")
        return tuple(lines)

    @property
    def decisions(self) -> tuple[str, Array]:
        """Whether the intermediate years are given by `F` or by `catch`, and the amount in each."""
        t = self.timeline
        if t.intermediate_catch is not None:
            return "catch", np.atleast_1d(t.intermediate_catch)
        f = self.current_f if t.intermediate_f is None else t.intermediate_f
        return "F", np.atleast_1d(f)[: t.decided]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What should make a reader wary of any result of this model."""
        s, doubts = self.settings, [*disagreements(self.data.warnings)]
        if s.calibrated and s.f_cv and s.assessment_cv:
            doubts.append(
                doubt(
                    "error-counted-twice",
                    "The assessment's error may be counted twice. Both model.f_cv and "
                    "model.assessment_cv stand for it: give one, unless f_cv is a further error "
                    "in F.",
                )
            )
        if s.recruitment == "curve":
            continues = self.from_assessment or self.last_broods  # else the start is stationary
            return (*(self.draws.warnings if continues else self.draws.long_run_warnings), *doubts)
        return (
            *doubts,
            grave(
                "mean-recruitment",
                "Mean recruitment takes the stock-recruit curve out of the long term too: no SSB "
                "is then too low to give recruits, so FMSY rises and risks fall. For a mean in the "
                "forecast's years alone, use forecast.recruitment in place of "
                'model.recruitment = "mean".',
            ),
        )

    def covariate_levels(self) -> dict[str, float]:
        """Each covariate's long-run level under its scenario."""
        return covariate_scenarios(self.draws, self.settings)

    def __repr__(self) -> str:
        return "\n".join([f"Operating model of {self.biology.name}", *self.notes])


def operating_model(
    data: Stock | Biology,
    draws: Draws,
    *,
    schedule: Sequence[Biology] = (),
    lag: int | None = None,
    timeline: Timeline | Mapping[str, Any] | None = None,
    pairs: Pairs | None = None,
    **settings: Any,
) -> OperatingModel:
    """A stock to project. `settings` are the keys of a study file's [model] table.

    A `Stock` starts from its last year, and a `Biology` from equilibrium at `start_f`.
    `schedule` supplies biology for each projected year; its last entry then holds.
    `lag`, the years from spawning to recruitment, defaults to the draws', or else the stock's.
    `timeline` has the assumptions of a [forecast] table; with none, there is no intermediate year.
    `pairs`, by default a stock's own, are where the worst decade is looked for.
    """
    s = ModelSettings.checked(settings)
    if not isinstance(data, Stock | Biology) or not isinstance(draws, Draws):
        raise InputError("A projection needs a Stock or a Biology, and Draws such as fits.draws().")
    if not isinstance(timeline, Timeline):
        timeline = NOTHING_DECIDED if timeline is None else Timeline.checked(dict(timeline))
    if isinstance(data, Biology) and data.return_ages:
        lag = min(data.return_ages)
    stated = data.lag if isinstance(data, Stock) else None
    lag = next(x for x in (lag, draws.lag, stated, int(data.ages[0])) if x is not None)
    require_number("The recruit lag", lag, 0, 50, whole=True)
    biology, life, fishery = biology_tables(data, s, schedule)
    if lag == 0 and not np.any((biology.maturity * biology.stock_weight)[1:]):
        raise InputError(
            f"{data.name}: with a recruit lag of 0, fish of age {data.ages[0]} would spawn "
            "themselves, as no older ones do. Give a lag of 1 or more."
        )
    assessed = isinstance(data, Stock) and s.start_f is None
    check_timeline(data, timeline, assessed)
    check_holds(data, s, fishery)
    check_estimator(data, s)
    if s.outcome_cv is not None and not biology.spawns_once:
        raise InputError(
            f"{data.name}: model.outcome_cv is for stocks that spawn once. For scatter of the "
            "catch around a quota, give model.implementation_cv."
        )
    near = forecast_tables(data, s, timeline, schedule)[0]
    coming = Coming.of(data, s, timeline, schedule)
    draws = recruiting(data, draws, s, lag)
    levels, depth = covariate_scenarios(draws, s), max(lag, s.advice_lag, 1)
    if isinstance(data, Stock) and assessed:
        whole = data if biology.sexes or not data.sexes else replace(data, sexes={})
        start = assessed_past(whole, timeline, depth, len(draws), s, coming.numbers)
    elif broods := last_broods(data, pairs, s):
        start = past_of_broods(biology, broods, len(draws), depth)
    else:
        # The state of the first year: before any later biology, or any change in the predators.
        at_first = s.model_copy(update={"predators": float(by_year(s.predators, 1)[0])})
        first = biology_tables(data, at_first, schedule[:1])[0]
        start = steady_past(first, draws, s.start_f or 0.0, levels, depth)
    tables = (biology, life, fishery, start, timeline, near)
    return OperatingModel(data, draws, s, tuple(schedule), lag, *tables, pairs, coming=coming)


def salmon_model(
    draws: Draws,
    generation: int | None = None,
    *,
    return_ages: Mapping[int, float] | None = None,
    **settings: Any,
) -> OperatingModel:
    """A model for `Rule.escapement` and `Rule.harvest_rate`, whose `biomass` is the run.

    It starts from equilibrium at `start_f`, by default unfished. SSB means escapement. The
    `generation`, in years, defaults to the draws' lag, or else 1. With `return_ages`, the
    share of a brood that returns at each age, it returns over those ages instead.
    """
    generation = (draws.lag or 1) if generation is None else generation
    settings = {"f_cap": SALMON_F_CAP, "lag": generation, **settings}
    return operating_model(spawning_once(generation, return_ages=return_ages), draws, **settings)
