"""An operating model as the engine's `inputs`, padded to the sizes that are compiled."""

import functools
import math
from collections.abc import Sequence

import jax
import numpy as np

from yearclass.foundation.kernels import shareable
from yearclass.models import catalogue, population, residuals
from yearclass.models.curve import IMMATURE, Curve
from yearclass.projections.arrays import Array, AtAge, at_age
from yearclass.projections.simulation import holding
from yearclass.projections.simulation.assessing.packing import PackedAssessment
from yearclass.projections.simulation.biology_tables import by_year
from yearclass.projections.simulation.fishing import Ages
from yearclass.projections.simulation.fleets import Holds
from yearclass.projections.simulation.formulas import Formulas
from yearclass.projections.simulation.inputs import (
    Chunk,
    ErrorSizes,
    Layout,
    Setup,
    Shocks,
    Start,
    Years,
)
from yearclass.projections.simulation.noise import noise, normals
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.start import assumed_recruitment
from yearclass.projections.simulation.wandering import survival_error, survival_sd, wandering
from yearclass.stocks.stock import Stock

# The sizes that each axis is padded to. Beyond the last, it is a multiple of that one.
_AGES, _YEARS, _ROWS, _LAGS = (8, 16, 32), (256, 2048), (64, 256), (8, 64)
_VECTOR = 8  # float64 values in the widest vector register
_USUAL_CURVES = ("beverton-holt", "ricker", "hockey-stick", "constant")


class Packed:
    """One model's inputs for a projection of `years`, which count the intermediate ones."""

    def __init__(self, model: OperatingModel, years: int) -> None:
        self.model, self.years = model, years
        self.sexes = len(model.biology.parts)
        self.age_room = _room(self.sexes * len(model.biology.ages), _AGES)
        self.year_room = _room(years, _YEARS)
        tables = [(model.life, model.fishery), *([model.near] if model.near else [])]
        life, self.fishery = (_one_table(parts) for parts in zip(*tables, strict=True))
        self.life = at_age(life)
        usual, own = _usual_curves(), tuple(model.draws.curves.values())
        self.curves = usual if all(curve in usual for curve in own) else own
        self.assessment = None
        if model.settings.closed_loop:
            self.assessment = PackedAssessment(model, years, self.year_room)
        self.setup, self._by_draw = self._shared(), self._of_each_draw()

    def layout(self, formulas: Formulas) -> Layout:
        model, s = self.model, self.model.settings
        return Layout(
            formulas=formulas,
            curves=self.curves,
            life=tuple(self.life),
            fishery=tuple(self.fishery),
            advice_lag=s.advice_lag,
            revises_residual=bool(model.given_recruits) and model.timeline.recruitment is None,
            recruits_after_fishing=not model.lag and model.fishes_before_spawning,
            solve_together=s.solve_together and model.fishes_before_spawning,
            assessor=self.assessment.assessor if self.assessment else None,
        )

    def chunks(self, draws: range, size: int) -> list[Chunk]:
        """These draws, `size` at a time. The last of each is repeated to fill whole vectors."""
        model, s, lanes = self.model, self.model.settings, _VECTOR * math.ceil(size / _VECTOR)
        within = np.minimum(np.arange(lanes), size - 1)
        rows = np.minimum(np.add.outer(draws[::size], within), draws[-1]).ravel()
        drawn, start = noise(model, rows, self.years), {n: x[rows] for n, x in model.start.items()}
        scale = np.exp(start["spread"] * drawn["numbers"]) / (
            1 + s.mohns_rho * model.from_assessment
        )
        by_age = scale * drawn["ages"].T
        numbers = start["numbers"].transpose(1, 2, 0)[-max(s.advice_lag, 1) :] * scale
        numbers[-1] = start["numbers"][:, -1].T * by_age
        cannibals = any(IMMATURE in curve.covariates for curve in self.curves)
        spawners = np.stack([start[name].T for name in ("ssb", "immature")[: 1 + cannibals]], 1)
        spawners = spawners[-max(model.lag, 1) :] * scale
        shocks = Shocks(*(drawn[name].T for name in Shocks._fields))  # type: ignore[literal-required]
        shocks = shocks._replace(known=shocks.known * scale)
        curve, parameters, process, productivity = self._by_draw
        together = Chunk(
            curve=curve[rows],
            parameters={name: x[rows] for name, x in parameters.items()},
            process={name: x[rows] for name, x in process.items()},
            productivity=productivity[rows],
            m_error=s.m_multiplier * np.exp(s.m_cv * drawn["m"]),
            start=Start(
                survivors=_padded(start["survivors"].T * by_age, 0, self.age_room),
                numbers=_padded(numbers, 1, self.age_room),
                spawners=_padded(spawners, 0, _room(model.lag, _LAGS)),
                f=start["f"],
                quota=start["catch"]
                if (tac := model.timeline.tac) is None
                else np.full(len(rows), tac, float),
                residual=residuals.Residual(*np.broadcast_arrays(*drawn["residual_before"])),
                advice_error=drawn["advice_before"],
                assessment_error=drawn["assessment_before"],
            ),
            shocks=None,
            covariates={n: _padded(x.T, 0, self.year_room) for n, x in drawn["covariates"].items()},
        )

        rare = {"survival": self._survival(rows)}
        if self.assessment:
            rare["observation_errors"] = self.assessment.observation_errors(
                rows, together.start.survivors
            )

        def chunk(part: slice) -> Chunk:
            by_year = shareable((self.year_room, len(shocks), lanes))
            np.stack([x[:, part] for x in shocks], axis=1, out=by_year[: self.years])
            more = {name: self._by_year(x[..., part]) for name, x in rare.items() if x is not None}
            one = jax.tree.map(lambda x: x[..., part].copy(), together)
            return one._replace(shocks=by_year, **more)

        return [chunk(slice(first, first + lanes)) for first in range(0, len(rows), lanes)]

    def with_estimates(self, chunk: Chunk, estimates: Array) -> Chunk:
        """A user's, by (year, numbers or F, age, draw), for the chunk's first draws."""
        lanes = np.minimum(np.arange(len(chunk.curve)), estimates.shape[-1] - 1)
        return chunk._replace(estimates=self._by_year(estimates[..., lanes]))

    def _survival(self, rows: Array) -> Array | None:
        """Multipliers of the survivors, by (year, age, draw), if they have the assessment's SD."""
        if (sd := survival_sd(self.model)) is None:
            return None
        logs = sd[:, None] * normals(self.model, rows, (self.years, len(sd)), "survival")
        if self.model.biology.plus_group:  # the error is of the sum that arrives in it
            logs[:, -1] = logs[:, -2]
        return self._at_every_age(np.exp(np.tile(logs, (1, self.sexes, 1))), 1)

    def _of_each_draw(self) -> tuple[Array, dict[str, Array], dict[str, Array], Array]:
        model, table = self.model, self.model.draws.table
        positions = np.array([self.curves.index(x) for x in model.draws.curves.values()], np.int32)
        used = {name for curve in model.draws.curves.values() for name in curve.parameter_names}
        absent = np.full(len(table), np.nan)
        parameters = {
            name: table[name].to_numpy(float) if name in used and name in table else absent
            for curve in self.curves
            for name in curve.parameter_names
        }
        process = {name: model.process[name] for name in residuals.PARAMETERS}
        productivity = np.asarray(model.productivity[0], float)
        return positions[model.draws.curve_index()], parameters, process, productivity

    def _shared(self) -> Setup:
        model, s, biology = self.model, self.model.settings, self.model.biology
        returns, names = biology.return_ages or {0: 1.0}, (*self.life, *self.fishery)
        shares = [sex.share for sex in biology.parts]
        moving, survival = wandering(model, names, self.years), survival_error(model, self.years)
        return Setup(
            ages=Ages(
                age=self._column(biology.ages, np.inf),
                ageing=population.Ageing.of(
                    len(biology.ages), biology.plus_group, shares, self.age_room
                ),
                spawns_once=np.bool_(len(biology.ages) == 1 and not biology.plus_group),
                fished_before_spawning=np.bool_(model.fishes_before_spawning),
            ),
            years=self._timeline(),
            errors=self._error_sizes(),
            lag=np.int64(model.lag),
            f_cap=np.float64(s.f_cap),
            return_shares=np.array(
                [returns.get(a, 0.0) for a in range(min(returns), max(returns) + 1)]
            ),
            predation_rate=self._column(np.broadcast_to(s.predation_rate, biology.ages.shape)),
            life=self._stacked(self.life),
            fishery=self._stacked(self.fishery),
            wandering=moving._replace(
                fbar=_padded(moving.fbar, 0, self.age_room),
                centre=self._by_year(self._at_every_age(moving.centre, 2)),
                **{
                    n: self._at_every_age(getattr(moving, n), 1)
                    for n in ("memory", "changes", "lower", "upper")
                },
            ),
            survival_error=survival._replace(
                trend=self._by_year(self._at_every_age(survival.trend, 1)),
                changes=self._at_every_age(survival.changes, 0),
            ),
            holds=self._holds(),
            assumed=self.assessment.assumed if self.assessment else None,
        )

    def _error_sizes(self) -> ErrorSizes:
        s = self.model.settings
        sizes = dict(s) | {"outcome_cv": s.outcome_cv or 0.0, "outcome_bias": 0.0}
        if s.outcome_cv is not None:  # within the season, it is the escapement that is counted
            sizes |= {"assessment_bias": 0.0, "outcome_bias": math.log1p(s.assessment_bias)}
        return ErrorSizes(
            residuals.stationary_sd("numpy", s.f_phi, np.float64(s.f_cv)),
            np.bool_(s.misjudged_by == "advice"),
            np.float64(s.clip or np.inf),
            *(np.float64(sizes[name]) for name in ErrorSizes._fields[3:]),
        )

    def _timeline(self) -> Years:
        model, timeline = self.model, self.model.timeline
        assumed = assumed_recruitment(model.data, timeline) or np.nan

        def at_first(values: Sequence[float]) -> Array:
            return _padded(np.array(values, float)[: self.year_room], 0, self.year_room, np.nan)

        return Years(
            total=np.int64(self.years),
            decided=np.int64(timeline.decided),
            decided_by_catch=np.bool_(model.decisions[0] == "catch"),
            numbers_given=np.bool_(bool(timeline.numbers) or model.coming.numbers is not None),
            tac=np.float64(np.nan if timeline.tac is None else timeline.tac),
            decisions=at_first(model.decisions[1]),
            known_recruits=at_first(model.known_recruits),
            assumed_recruits=at_first([assumed] * timeline.horizon),
            predators=by_year(model.settings.predators, self.year_room),
        )

    def _holds(self) -> Holds | None:
        stock, biology = self.model.data, self.model.biology
        holds = holding.holds(stock, self.model.settings)
        if not (holds and self.model.fleets and isinstance(stock, Stock)):
            return None

        def mean_over(span: tuple[int, int]) -> Array:
            within = (biology.ages >= span[0]) & (biology.ages <= span[1])
            weights = np.concatenate([sex.share * within / within.sum() for sex in biology.parts])
            return _padded(weights, 0, self.age_room)[:, None]

        return Holds(
            amounts={
                n: by_year(x.catch if x.f is None else x.f, self.year_room)
                for n, x in holds.items()
            },
            fbar=mean_over(stock.fbar_ages),
            own_fbar={
                n: mean_over(x.ages or stock.fbar_ages) for n, x in holds.items() if x.f is not None
            },
        )

    def _column(self, of_one_sex: Array, beyond: float = 0.0) -> Array:
        return _padded(np.tile(of_one_sex, self.sexes).astype(float), 0, self.age_room, beyond)[
            :, None
        ]

    def _at_every_age(self, values: Array, axis: int) -> Array:
        """Rows of padding hold no fish, but get a real age's biology, so that nothing is 0/0."""
        return values.take(np.arange(self.age_room), axis, mode="clip")

    def _by_year(self, values: Array) -> Array:
        table = shareable((self.year_room, *values.shape[1:]))
        table[: len(values)] = values
        return table

    def _stacked(self, table: AtAge) -> Array:
        stacked = self._at_every_age(np.stack([x.T for x in table.values()]), 1)
        return _padded(stacked, 2, _room(stacked.shape[2], _ROWS))


def _one_table(parts: Sequence[AtAge]) -> dict[str, Array]:
    """The long term's rows, and then any of the forecast's years. No projection counts eggs."""
    # In one order whatever their source, but that the fleets keep theirs.
    names = sorted(parts[0], key=lambda name: "" if " of " in name else name)
    return {
        name: np.concatenate([part[name] for part in parts])
        for name in names
        if name != "fecundity"
    }


@functools.cache
def _usual_curves() -> tuple[Curve, ...]:
    return tuple(catalogue.curve(name) for name in _USUAL_CURVES)


def _room(count: int, sizes: tuple[int, ...]) -> int:
    return next((x for x in sizes if x >= count), sizes[-1] * math.ceil(count / sizes[-1]))


def _padded(values: Array, axis: int, room: int, beyond: float = 0.0) -> Array:
    padded = np.full((*values.shape[:axis], room, *values.shape[axis + 1 :]), beyond)
    padded[tuple(map(slice, values.shape))] = values
    return padded
