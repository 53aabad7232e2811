"""The simulated world: where it starts, its biology, its recruitment and its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from yearclass.models import population
from yearclass.models.curve import IMMATURE
from yearclass.models.errors import InputError, require_number
from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.equilibrium.balance import covariate_levels
from yearclass.projections.equilibrium.per_recruit import per_recruit_at_age
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.projections.equilibrium.salmon import spawning_once
from yearclass.projections.simulation.model_settings import ModelSettings
from yearclass.stocks.biology import FISHERY, LIFE, Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock

RESAMPLED_YEARS = 10
SALMON_F_CAP = 10.0  # it leaves 0.005% of the run, so it cannot stand in for an escapement goal


@dataclass(frozen=True, eq=False, repr=False)
class OperatingModel:
    """Make one with `operating_model`.

    `life` and `fishery` hold biology by (row, age): past years to resample, the years of a
    `schedule`, or one fixed row. `biology` is the long-run one: their mean, or the schedule's
    last. `start` is described in `_past`.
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

    @property
    def from_assessment(self) -> bool:
        return isinstance(self.data, Stock) and self.settings.start_f is None

    @property
    def first_year(self) -> int:
        return int(self.data.years[-1]) + 1 if isinstance(self.data, Stock) else 1

    def but(self, draws: Draws | None = None, **settings: Any) -> "OperatingModel":
        """The same model with other draws or settings, on the same random numbers."""
        merged = {**self.settings.model_dump(), **settings}
        return operating_model(
            self.data, draws or self.draws, schedule=self.schedule, lag=self.lag, **merged
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """The conventions, as they are stated beside results."""
        s, ages = self.settings, self.biology.ages
        start = f"equilibrium at F = {s.start_f or 0:g}"
        start += ", for the central M and not each draw's own" if s.m_cv else ""
        if self.from_assessment:
            start = f"the assessment, with a log-scale SD of {s.numbers_cv:g} in the numbers"
        origin = "the median curve" if s.recruitment == "curve" else "their past geometric mean"
        errors = [
            f"{name} = {getattr(s, name):g}"
            for name in ModelSettings.model_fields
            if name.startswith(("f_", "assessment", "advice", "implementation", "over", "m_"))
            and getattr(s, name)
        ]
        spawned = self.first_year - self.lag
        scenario = [f"{n}: {s.covariates.get(n, 'mean')}" for n in self.covariate_levels()]
        return (
            f"{len(self.draws):,} draws start in year {self.first_year} from {start}.",
            f"Recruits enter at age {ages[0]}, {self.lag} year(s) after spawning, scattered around "
            f"{origin}. Age {ages[-1]} is {'' if self.biology.plus_group else 'not '}a plus group.",
            *self.biology.notes,
            f"Errors and limits: {', '.join(errors)}. Seed {s.seed}.",
            *(
                [f"Covariates from spawning year {spawned}: {'; '.join(scenario)}."]
                if scenario
                else []
            ),
        )

    def covariate_levels(self) -> dict[str, float]:
        """Each covariate's long-run level under its scenario."""
        return _levels(self.draws, self.settings)

    def __repr__(self) -> str:
        return "\n".join([f"Operating model of {self.biology.name}", *self.notes])


def operating_model(
    data: Stock | Biology,
    draws: Draws,
    *,
    schedule: Sequence[Biology] = (),
    lag: int | None = None,
    **settings: Any,
) -> OperatingModel:
    """A stock to project. `settings` are the keys of a study file's [model] table.

    A `Stock` starts from its last year, and a `Biology` from equilibrium at `start_f`.
    `schedule` supplies biology for each projected year; its last entry then holds.
    `lag`, the years from spawning to recruitment, defaults to the recruit age.
    """
    s = ModelSettings.checked(settings)
    if not isinstance(data, Stock | Biology) or not isinstance(draws, Draws):
        raise InputError("A projection needs a Stock or a Biology, and Draws such as fits.draws().")
    lag = int(data.ages[0]) if lag is None else lag
    require_number("The recruit lag", lag, 0, 50, whole=True)
    biology, life, fishery = biology_tables(data, s, schedule)
    if lag == 0 and np.any((life["maturity"] * life["stock_weight"])[:, 0]):
        raise InputError(
            f"{data.name}: with a recruit lag of 0, fish of age {data.ages[0]} would spawn "
            "themselves. Set their maturity to 0, or give a lag of 1 or more."
        )
    draws = draws.as_ar1()  # the engine runs one residual, and must not lose the drift's variance
    if s.recruitment == "mean":
        draws = _average_recruitment(data, draws)
    levels = _levels(draws, s)
    for name, scenario in s.covariates.items():
        if scenario == "resample" and name not in draws.covariates:
            raise InputError(f"The covariate {name} has no past values to resample. Give a level.")
    depth = max(lag, s.advice_lag, 1)
    if isinstance(data, Stock) and s.start_f is None:
        start = _past(data, depth, len(draws))
    else:
        first = schedule[0] if schedule else replace(biology, m=life["m"].mean(axis=0))
        first = replace(first, m=first.m + predation(s, 1)[0], plus_group=data.plus_group)
        start = _steady_past(first, draws, s.start_f or 0.0, levels, depth)
    return OperatingModel(data, draws, s, tuple(schedule), lag, biology, life, fishery, start)


def salmon_model(draws: Draws, generation: int = 1, **settings: Any) -> OperatingModel:
    """A model for `Rule.escapement` and `Rule.harvest_rate`, whose `biomass` is the run.

    It starts from equilibrium at `start_f`, by default unfished. SSB means escapement.
    """
    return operating_model(spawning_once(generation), draws, **{"f_cap": SALMON_F_CAP, **settings})


def biology_tables(
    data: Stock | Biology, s: ModelSettings, schedule: Sequence[Biology] = ()
) -> tuple[Biology, AtAge, AtAge]:
    """The long-run biology, and the rows of life history and of selectivity that years take."""
    if np.ndim(s.predation_rate) and np.shape(s.predation_rate) != data.ages.shape:
        raise InputError(
            f"predation_rate needs one value, or one for each of {len(data.ages)} ages."
        )
    if schedule or isinstance(data, Biology):
        if s.years or s.selectivity_years:
            raise InputError(
                f"{data.name}: its biology is supplied, so there are no past years to pick from. "
                "Drop --years (model.years) and model.selectivity_years."
            )
        rows: Any = schedule or [data]
        if any(not np.array_equal(row.ages, data.ages) for row in rows):
            raise InputError(
                f"Every supplied biology needs the ages {data.ages[0]}–{data.ages[-1]}."
            )
        life = fishery = {n: np.stack([getattr(b, n) for b in rows]) for n in (*LIFE, *FISHERY)}
        notes = (
            ("Biology is supplied by year; equilibria use the last.",) if schedule else data.notes
        )
    else:
        years = s.years or data.last_years(RESAMPLED_YEARS)
        fished = s.selectivity_years or years
        life, fishery = data.biology_by_year(years), data.biology_by_year(fished)
        notes = (
            f"Biology comes from {years[0]}–{years[1]}, and selectivity from {fished[0]}–"
            f"{fished[1]}. F is the mean over ages {data.fbar_ages[0]}–{data.fbar_ages[1]}.",
            "Equilibria use the means of those years"
            + (", and projections resample them." if s.resample else ", and so do projections."),
        )
    life, fishery = {n: life[n] for n in LIFE}, {n: fishery[n] for n in FISHERY}
    means: dict[str, Any] = {
        name: x[-1] if schedule else x.mean(axis=0) for name, x in (life | fishery).items()
    }
    if not s.resample and not schedule:
        life, fishery = ({n: means[n][None] for n in table} for table in (life, fishery))
    means["m"] = means["m"] + predation(s, np.size(s.predators))[-1]
    if np.any(predation(s, np.size(s.predators))):
        notes = (*notes, "Predation is added to M; equilibria use its last level.")
    doubts = tuple(warning for source in (data, *schedule) for warning in source.warnings)
    mean = Biology(ages=data.ages, plus_group=data.plus_group, name=data.name, **means)
    return replace(mean, notes=notes, warnings=doubts), life, fishery


def by_year(values: Any, years: int) -> Array:
    """A number or a list as one value for each year. The last value holds thereafter."""
    listed = np.atleast_1d(np.asarray(values, float))
    if not listed.size:
        raise InputError("A list by year is empty. Give it at least one value.")
    return listed[np.minimum(np.arange(years), len(listed) - 1)]


def predation(s: ModelSettings, years: int) -> Array:
    """Mortality from predators, with shape (year, age or 1)."""
    rate = np.atleast_1d(s.predation_rate)
    return population.PREDATION("numpy", alpha=rate, P=by_year(s.predators, years)[:, None])


def _levels(draws: Draws, s: ModelSettings) -> dict[str, float]:
    if IMMATURE in s.covariates:
        raise InputError(f"{IMMATURE} follows the simulated stock, so it takes no scenario.")
    given = {
        name: np.nanmean(draws.covariates.get(name, np.nan))
        if isinstance(x, str)
        else np.ravel(x)[-1]
        for name, x in s.covariates.items()
        if not isinstance(x, tuple) or x
    }
    return covariate_levels(draws, given)


def _average_recruitment(data: Stock | Biology, draws: Draws) -> Draws:
    if not isinstance(data, Stock):
        raise InputError('recruitment = "mean" needs an assessment with past recruitment.')
    logs = np.log(data.summary().recruitment.loc[lambda r: r > 0])
    average = Draws.fixed("constant", len(draws), R0=np.exp(logs.mean()), sigma=logs.std())
    return replace(average, name="average recruitment")


def _past(stock: Stock, depth: int, draws: int) -> dict[str, Array]:
    """The last `depth` years, oldest first, the same for every draw.

    `numbers` is (draw, year, age), `ssb` and `immature` are (draw, year), `survivors` of the last
    year are (draw, age), and its `f` and `catch` are (draw,).
    """
    if len(stock.years) < depth:
        raise InputError(f"{stock.name}: the lags need {depth} past years. Give more, or start_f.")
    summary, last = stock.summary(), stock.data.isel(year=-1)
    values = {
        "numbers": stock.data.n.values[-depth:],
        "ssb": summary.ssb.to_numpy()[-depth:],
        "immature": summary.immature.to_numpy()[-depth:],
        "survivors": population.SURVIVORS(
            "numpy", N=last.n.values, F=1.0, selectivity=last.f.values, m=last.m.values
        ),
        "f": summary.fbar.iloc[-1],
        "catch": summary.catch.iloc[-1],
    }
    return {name: np.broadcast_to(x, (draws, *np.shape(x))) for name, x in values.items()}


def _steady_past(
    biology: Biology, draws: Draws, f: float, levels: dict[str, float], depth: int
) -> dict[str, Array]:
    """As `_past`, for each draw's own equilibrium at `f`."""
    recruits = equilibrium(biology, draws, f, covariates=levels).recruitment.values[0]
    if not np.isfinite(recruits).all() or not recruits.any():
        raise InputError(
            f"{biology.name}: at start_f = {f:g} the stock has no finite equilibrium above 0. "
            "Choose another start_f or curve, or start from an assessment."
        )
    one = per_recruit_at_age(biology, f)
    numbers = one.numbers.to_numpy()
    values = {
        "numbers": np.tile(numbers, (depth, 1)),
        "ssb": np.full(depth, one.ssb.sum()),
        "immature": np.full(depth, one.immature.sum()),
        "survivors": population.SURVIVORS("numpy", N=numbers, F=f, **biology.arrays()),
        "catch": one.catch.sum(),
    }
    scaled = {name: np.multiply.outer(recruits, x) for name, x in values.items()}
    return scaled | {"f": np.full(len(draws), f)}
