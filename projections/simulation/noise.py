"""A projection's random numbers.

They depend on the seed, the draw and the year alone. So every rule meets the same ones, however
the work is split, and switching one source of error on leaves the others as they were.
"""

import zlib
from collections.abc import Callable
from typing import TypedDict

import numpy as np

from yearclass.models import population, residuals
from yearclass.models.within_year import for_biology
from yearclass.projections.arrays import Array
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.simulation import calibration
from yearclass.projections.simulation.biology_tables import by_year
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.start import youngest_cv
from yearclass.stocks.draws import Draws

_BLOCK = 125  # draws that share a generator; changing it changes every seeded result
_STREAMS = (
    *("recruitment", "tails", "start", "life", "fishery", "covariates"),
    *("advice", "assessment", "implementation", "index"),
    *("drift", "changes", "ages", "known"),
)

type Sampler = Callable[[np.random.Generator, tuple[int, int]], Array]


class Noise(TypedDict):
    """Errors are standardised and not yet autocorrelated. Shapes are (draw, year) or (draw,)."""

    recruitment: Array
    drift: Array
    advice: Array
    assessment: Array
    implementation: Array
    index: Array
    known: Array  # multipliers of the known year classes
    life: Array  # rows of biology: those of the long term, and after them the forecast's years'
    fishery: Array
    changes: Array  # rows of past changes in biology and survival
    covariates: dict[str, Array]
    residual_before: residuals.Residual
    advice_before: Array
    assessment_before: Array
    numbers: Array
    ages: Array  # (draw, age): multipliers of the starting numbers
    m: Array


def noise(model: OperatingModel, rows: Array, years: int) -> Noise:
    """Random numbers for the draws at `rows`, which ascend."""
    s, table = model.settings, model.draws.table
    blocks = range(rows[0] // _BLOCK, rows[-1] // _BLOCK + 1)

    def stream(name: str, sample: Sampler, length: int = years) -> Array:
        generators = (np.random.default_rng([s.seed, _STREAMS.index(name), b]) for b in blocks)
        drawn = np.hstack([sample(generator, (length, _BLOCK)) for generator in generators])
        return drawn.take(rows - blocks[0] * _BLOCK, axis=1).T

    def zeros(length: int = years) -> Array:
        return np.zeros((length, len(rows))).T

    def normal(name: str, used: object = True, length: int = years) -> Array:
        if not used:
            return zeros(length)
        return stream(name, lambda generator, shape: generator.standard_normal(shape), length)

    def past_row(name: str, count: int) -> Array:
        return stream(name, lambda generator, shape: generator.integers(count, size=shape))

    def biology_row(name: str, count: int) -> Array:
        if model.schedule or count == 1:
            return np.tile(np.minimum(np.arange(years), count - 1), (len(rows), 1))
        return past_row(name, count)

    def biology_rows(name: str, column: str, part: int) -> Array:
        count = len((model.life, model.fishery)[part][column])
        if model.near is None:
            return biology_row(name, count)
        near = count + biology_row(name, len(model.near[part][column]))
        return np.where(np.arange(years) < model.timeline.horizon, near, biology_row(name, count))

    shocks, nu = normal("recruitment"), table.nu.to_numpy()[rows, None]
    if s.residuals in ("resample", "smooth"):
        fitted = _fitted_shocks(model.draws.take(rows))
        shocks = np.take_along_axis(fitted, past_row("recruitment", fitted.shape[1]), axis=1)
        if s.residuals == "smooth":
            shocks = shocks + _bandwidth(fitted) * normal("tails")
    elif s.residuals == "interpolate":
        chance = stream("recruitment", lambda generator, shape: generator.random(shape))
        shocks = _interpolated_shocks(model.draws.take(rows), chance)
    elif np.isfinite(nu).any():
        from scipy.special import chdtri

        chance = stream("tails", lambda generator, shape: generator.random(shape))
        shocks = shocks * np.where(np.isfinite(nu), np.sqrt(nu / chdtri(nu, chance)), 1.0)

    start = normal("start", length=6)
    covariates = {}
    for name, level in model.covariate_levels().items():
        scenario = s.covariates.get(name, "mean")
        if scenario == "resample":  # one past year serves all covariates, keeping their correlation
            past = np.nan_to_num(model.draws.covariates[name], nan=level)
            covariates[name] = past[past_row("covariates", len(past))]
        else:
            path = by_year(level if scenario == "mean" else scenario, years)
            covariates[name] = np.tile(path, (len(rows), 1))
    spread, sexes = model.start["age_spread"][rows], len(model.biology.parts)
    ages = np.tile(np.exp(spread * normal("ages", spread.any(), spread.shape[1])), sexes)
    young = youngest_cv(s) * model.from_assessment * bool(model.known_recruits)
    changes = s.calibrated or s.survival_error
    drawn: Noise = {
        "recruitment": shocks,
        "drift": normal("drift", model.draws.drifts),
        "changes": past_row("changes", 2 * calibration.PAST_CHANGES) if changes else zeros(),
        "ages": ages,
        "known": np.exp(young * normal("known")) if young else zeros() + 1,
        "advice": normal("advice", s.f_cv),
        "assessment": normal("assessment", s.assessment_cv),
        "implementation": normal("implementation", s.implementation_cv or s.outcome_cv),
        "index": normal("index", s.index_cv),
        "life": biology_rows("life", "m", 0),
        "fishery": biology_rows("fishery", "selectivity", 1),
        "covariates": covariates,
        "residual_before": _last_residual(model, rows, start[:, 0], start[:, 5]),
        "advice_before": start[:, 1],
        "assessment_before": start[:, 2],
        "numbers": start[:, 3],
        "m": start[:, 4],
    }
    if model.known_recruits and model.draws.residual_year == model.first_year - model.lag:
        _hold_first_residual(model, rows, drawn)
    if (error := s.misjudged_by) and model.from_assessment:
        # The first advice rests on this very assessment, so its error holds until that year.
        phi = s.assessment_phi if error == "assessment" else s.f_phi
        sd = s.assessment_cv or residuals.stationary_sd("numpy", phi, s.f_cv)
        first = _start_error(model, rows, start[:, 3], ages) / sd
        held = residuals.ar1_shock("numpy", first, first, phi)[:, None]
        if error == "assessment":
            drawn["assessment_before"], drawn["assessment"][:, : model.timeline.decided + 1] = (
                first,
                held,
            )
        else:
            drawn["advice_before"], drawn["advice"][:, : model.timeline.decided + 1] = first, held
    return drawn


def normals(model: OperatingModel, rows: Array, shape: tuple[int, int], name: str) -> Array:
    """Standard normal numbers by (year, value, draw), from a stream that any `name` picks."""
    blocks = range(rows[0] // _BLOCK, rows[-1] // _BLOCK + 1)
    key = [model.settings.seed, zlib.crc32(name.encode())]
    drawn = [np.random.default_rng([*key, b]).standard_normal((*shape, _BLOCK)) for b in blocks]
    return np.concatenate(drawn, axis=-1).take(rows - blocks[0] * _BLOCK, axis=-1)


def _hold_first_residual(model: OperatingModel, rows: Array, drawn: Noise) -> None:
    """The last fitted year class is the first projected one, so its residual does not move on."""
    last, process = drawn["residual_before"], model.process
    parts = (
        (drawn["recruitment"], last.residual, "rho", "sigma"),
        (drawn["drift"], last.drift_residual, "drift_rho", "drift_sigma"),
    )
    for shocks, value, *names in parts:
        rho, sigma = (process[name][rows] for name in names)
        held = residuals.ar1_shock("numpy", value, value, rho, np.where(sigma > 0, sigma, 1.0))
        shocks[:, 0] = np.where(rho * sigma != 0, held, shocks[:, 0])


def _start_error(model: OperatingModel, rows: Array, z: Array, ages: Array) -> Array:
    """The log of assessed over true SSB in the first management year, of the fish now alive."""
    biology, start = model.biology, model.start
    values, count = Cohort.columns(biology), len(biology.ages)
    rates = {"N": 1.0, "F": model.current_f, **values}
    worth, survival = (
        for_biology(x, values)("numpy", **rates) for x in (population.SSB, population.SURVIVORS)
    )
    ageing = population.Ageing.of(count, biology.plus_group, [1.0] * len(biology.parts))
    reaches = population.aged("numpy", ageing, np.eye(len(worth)))  # by (next age, age)
    for year in range(model.timeline.decided + 1):  # from that year back to the survivors
        worth = (worth * survival if year else worth) @ reaches
    assessed, true = (x @ worth for x in (start["assessed"][rows], start["survivors"][rows] * ages))
    return np.log((assessed + 1e-300) / (true + 1e-300)) - start["spread"][rows] * z


def _fitted_shocks(draws: Draws) -> Array:
    """The standard shocks that gave each draw's fitted residuals, by (draw, fitted year).

    They are centred, so that resampling them changes the scatter and not the curve.
    """
    assert draws.residuals is not None
    sigma, rho = (draws.table[name].to_numpy()[:, None] for name in ("sigma", "rho"))
    e = draws.residuals / np.where(sigma > 0, sigma, np.inf)
    shocks = np.hstack([e[:, :1], residuals.ar1_shock("numpy", e[:, :-1], e[:, 1:], rho)])
    return shocks - shocks.mean(axis=1, keepdims=True)


def _bandwidth(shocks: Array) -> Array:
    """Of each draw's kernel density, by Silverman's rule of thumb, as R's `density` has it."""
    sd, quartiles = shocks.std(axis=1, ddof=1), np.quantile(shocks, [0.25, 0.75], axis=1)
    spread = np.minimum(sd, (quartiles[1] - quartiles[0]) / 1.34)
    return 0.9 * np.where(spread > 0, spread, sd)[:, None] * shocks.shape[1] ** -0.2


def _interpolated_shocks(draws: Draws, chance: Array) -> Array:
    """Quantiles of each draw's fitted shocks, on lines between the recruitments that they give."""
    fitted = np.sort(_fitted_shocks(draws), axis=1)
    sigma = np.maximum(draws.table.sigma.to_numpy()[:, None], 1e-6)
    place = chance * (fitted.shape[1] - 1)
    low, high = (np.take_along_axis(fitted, x(place).astype(int), 1) for x in (np.floor, np.ceil))
    return low + np.log1p(place % 1 * np.expm1(sigma * (high - low))) / sigma


def _last_residual(
    model: OperatingModel, rows: Array, z: Array, drift_z: Array
) -> residuals.Residual:
    """The residual of the year class before the first projected one.

    The fit's last residual fades over any years in between. With none, it is stationary.
    """
    process = {name: x[rows] for name, x in model.process.items()}
    fitted = model.draws.residual_year
    broods = model.last_broods
    if not (model.from_assessment or broods):
        return residuals.stationary(process, z, drift_z)
    spawned = int(broods.year[-1]) if broods else model.first_year - model.lag - 1
    gap = 0 if fitted is None else max(spawned - fitted, 0)
    # An assumed recruitment is the median, whatever the last year class was.
    fast = np.isfinite(process["residual"]) & (process["sigma"] > 0)
    fast &= model.timeline.recruitment is None
    memory = {
        "rho": np.where(fast, process["rho"] ** gap, 0.0),
        "drift_rho": np.where(
            np.isfinite(process["drift_residual"]), process["drift_rho"] ** gap, 0.0
        ),
    }
    last = residuals.last_fitted(process, 0.0, 0.0)
    return residuals.step("numpy", process | memory, last, z, drift_z)
