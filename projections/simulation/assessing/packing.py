"""An operating model's assessment in the loop, as the engine's inputs."""

from dataclasses import replace

import numpy as np

from yearclass.models import population
from yearclass.projections.arrays import Array, at_age
from yearclass.projections.simulation.assessing import history
from yearclass.projections.simulation.assessing.inputs import (
    MEASURED,
    QUANTITIES,
    SELECTIVITY_YEARS,
    Assessment,
    Assessor,
    Assumed,
    Sampling,
)
from yearclass.projections.simulation.assessing.kalman import Normal
from yearclass.projections.simulation.assessing.sampling import fold
from yearclass.projections.simulation.fishing import Ages
from yearclass.projections.simulation.noise import normals
from yearclass.projections.simulation.operating_model import OperatingModel, operating_model
from yearclass.projections.simulation.start import assumed_recruitment
from yearclass.projections.simulation.wandering import wandering
from yearclass.stocks.observations import Series
from yearclass.stocks.stock import Stock

RECRUIT_YEARS = 20  # the latest year classes, whose mean a forecast takes


class PackedAssessment:
    """For a projection of `years`, whose tables by year have `room` rows."""

    def __init__(self, model: OperatingModel, years: int, room: int) -> None:
        assert isinstance(model.data, Stock)
        self.model, self.stock, self.years = model, model.data, years
        estimator = model.settings.estimator
        self.series: list[Series] = []
        if estimator != "perfect":
            going_on = tuple(x for x in self.stock.usable_observations().series if not x.ended)
            self.series = history.in_order(going_on)
        self.assessor = Assessor(
            kind="given" if model.settings.own_estimator else estimator,
            ages=len(self.stock.ages),
            parts=len(model.biology.parts),
            model=history.model_of(self.stock, self.series) if self.series else None,
        )
        self.assumed = self._assumed(room)

    def observation_errors(self, rows: Array, survivors: Array) -> Array | None:
        """Of the log values, by (year, value, draw). A series keeps its own as others change.

        They include each draw's error in catchability, given its true `survivors` by (age, draw).
        That error lasts, and so makes one assessment's error much like the last one's.
        """
        if not self.series:
            return None
        yearly = []
        for x in self.series:
            shocks = normals(self.model, rows, (self.years, len(x.ages)), f"observed {x.name}")
            yearly.append(root(x.covariance) @ shocks)
        errors, lasting = np.concatenate(yearly, axis=1), self._catchability_errors(rows, survivors)
        errors[:, : len(lasting)] += lasting
        return errors

    def _catchability_errors(self, rows: Array, survivors: Array) -> Array:
        """By (value, draw), from the filter's covariance, given each draw's error in biomass.

        A stock that is larger than assessed gave the same past surveys, and so at a lower
        catchability. Without that, its surveys would jump in the first year.
        """
        ages, covariance = self.assessor.ages, self._covariance()[..., 0]
        weight = self.stock.data.variables["stock_weight"].values[-1][1:, None]
        assessed = self.assumed.first.numbers[1:] * weight
        true = fold(survivors, ages, self.assessor.parts)
        true = population.aged("numpy", self.assumed.ages.ageing, true)[1:] * weight
        shares, in_q = assessed[:, 0] / assessed.sum(), slice(2 * ages, None)
        spread = shares @ covariance[1:ages, 1:ages] @ shares
        slope = covariance[in_q, 1:ages] @ shares / spread
        rest = root(covariance[in_q, in_q] - spread * np.outer(slope, slope))
        shocks = normals(self.model, rows, (1, len(slope)), "catchability")[0]
        return np.outer(slope, np.log(true.sum(axis=0) / assessed.sum())) + rest @ shocks

    def _assumed(self, room: int) -> Assumed:
        model, stock = self.model, self.stock
        ageing = population.Ageing.of(len(stock.ages), stock.plus_group)
        fitted = model.history.recruitment if model.history else stock.summary().recruitment
        recruits = np.asarray(fitted[fitted > 0])[-RECRUIT_YEARS:]
        variances = None
        if self.assessor.kind == "state-space":
            variances = history.variances_of(stock.usable_observations(), self.series)
        early = np.bool_(model.fishes_before_spawning)
        means, memory = self._mean_biology()
        given = self._given_recruits(room + 1)
        return Assumed(
            ages=Ages(stock.ages[:, None].astype(float), ageing, np.False_, early),
            in_fbar=stock.in_fbar[:, None],
            biology=means[np.minimum(np.arange(room), self.years - 1)],
            memory=memory[: len(MEASURED)],
            takes_tac=np.bool_(model.settings.intermediate_tac),
            past_years=np.float64(len(stock.years)),
            given_recruits=given,
            recruit_weight=np.float64(1 / (len(recruits) + 1)),
            recruit_sd=np.log(recruits).std(),
            first=self._first(ageing, given[0], np.log(recruits).mean()),
            sampling=self._sampling() if self.series else None,
            variances=variances,
        )

    def _given_recruits(self, years: int) -> Array:
        """Known or assumed, and without the retrospective bias that the engine adds to all."""
        model, given = self.model, np.full(years, np.nan)
        given[: model.timeline.horizon] = assumed_recruitment(self.stock, model.timeline) or np.nan
        given[: len(model.known_recruits)] = model.known_recruits[:years]
        return given / (1 + model.settings.mohns_rho)

    def _mean_biology(self) -> tuple[Array, Array]:
        """The assessment's own, for one sex and one fleet, whatever the operating model's is."""
        model, s = self.model, self.model.settings
        given = {n: getattr(s, n) for n in ("calibrated", "resample")}
        if not model.schedule:
            given |= {n: getattr(s, n) for n in ("years", "selectivity_years")}
        whole = replace(self.stock, sexes={}, fleets={}, benchmarks=None)
        one = model.draws.take(np.arange(1))
        assessed = operating_model(whole, one, lag=model.lag, timeline=model.timeline, **given)
        usual = at_age({**assessed.life, **assessed.fishery})
        near = at_age({**assessed.near[0], **assessed.near[1]}) if assessed.near else usual
        means = [np.stack([x[name].mean(axis=0) for name in QUANTITIES]) for x in (near, usual)]
        soon = np.arange(self.years)[:, None, None] < model.timeline.horizon
        moving = wandering(assessed, QUANTITIES, self.years)
        mean = np.where(np.isnan(moving.centre), np.where(soon, *means)[..., None], moving.centre)
        # Supplied biology has left the past for good, so the last measurement is the best guess.
        return mean, np.where(bool(model.schedule), 1.0, moving.memory * moving.wanders)

    def _first(self, ageing: population.Ageing, recruits: float, log_recruits: float) -> Assessment:
        """What the real assessment says. Any retrospective bias is added to all, by the engine."""
        model, stock, assessor = self.model, self.stock, self.assessor
        unbiased = 1 / (1 + model.settings.mohns_rho)
        survivors = fold(model.start["assessed"][0], assessor.ages, assessor.parts) * unbiased
        known = [] if np.isnan(recruits) else [recruits]
        numbers = population.aged("numpy", ageing, survivors, *known or [np.exp(log_recruits)])
        f = stock.data.variables["f"].values
        past_f = f[stock.fished_years((stock.years[0], stock.years[-1])) - stock.years[0]]
        # The last year's stands first, as the first assessment drops that place and adds its own.
        past_f = past_f[np.maximum([-1, *range(-SELECTIVITY_YEARS, -1)], -len(past_f))]
        state = None
        if assessor.kind == "state-space":
            walked = known or [stock.data.variables["n"].values[-1, 0] * unbiased]
            state = self._first_state(np.append(walked, numbers[1:]), f[-1])
        return Assessment(
            numbers=numbers[:, None],
            f=np.array([model.current_f]),
            past_f=past_f[..., None],
            anomalies=np.zeros((2, len(MEASURED), assessor.ages, 1)),
            catch_ratio=np.ones(1),
            log_recruits=np.array([log_recruits]),
            true_f=f[-1][:, None] if assessor.kind == "perfect" else None,
            state=state,
            excess=np.zeros(1),
        )

    def _first_state(self, numbers: Array, f: Array) -> Normal:
        """The assessment's own estimates, with the covariance that the filter has reached."""
        later = self.stock.usable_observations().last_f
        state = history.state_of(numbers, f if later is None else later, self.series)
        return Normal(state, self._covariance())

    def _covariance(self) -> Array:
        """The filter's at the end of the real history, without the surveys that have ended."""
        surveys = history.in_order(self.stock.usable_observations().series)[:-1]
        going_on = [not x.ended for x in surveys for _ in x.ages]
        kept = np.flatnonzero([True] * 2 * self.assessor.ages + going_on)
        return history.filtered(self.stock).covariance[np.ix_(kept, kept)]

    def _sampling(self) -> Sampling:
        trend, year = np.log1p(self.model.settings.catchability_trend), self.model.first_year
        columns = []
        for x in self.series:
            each = np.ones(len(x.ages))
            real = 0 * each if x.past is None else x.past.reindex([year]).to_numpy()[0]
            drifts = trend * (x.measures != "catch")
            columns.append((np.log(x.catchability), drifts * each, ~(real > 0)))
        return Sampling(*(np.concatenate(x)[:, None] for x in zip(*columns, strict=True)))


def root(covariance: Array) -> Array:
    """Its symmetric square root, as it may be singular."""
    sizes, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(sizes.clip(0)) @ directions.T
