"""A projection's random numbers.

They depend on the seed, the draw and the year alone. So every rule meets the same ones, however
the work is split, and switching one source of error on leaves the others as they were.
"""

from collections.abc import Callable

import numpy as np

from yearclass.projections.arrays import Array
from yearclass.projections.simulation.biology_tables import by_year
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock

_BLOCK = 125  # draws that share a generator; changing it changes every seeded result
_STREAMS = (
    *("recruitment", "tails", "start", "life", "fishery", "covariates"),
    *("advice", "assessment", "implementation", "index"),
)

type Sampler = Callable[[np.random.Generator, tuple[int, int]], Array]


def noise(model: OperatingModel, rows: Array, years: int) -> dict[str, Array]:
    """Random numbers for the draws at `rows`, which ascend. Shapes are (draw,) or (draw, year).

    Errors are standardised and not yet autocorrelated. `life` and `fishery` are rows of biology:
    those of the long term, and after them those of the forecast's years.
    """
    s, table = model.settings, model.draws.table
    blocks = range(rows[0] // _BLOCK, rows[-1] // _BLOCK + 1)

    def stream(name: str, sample: Sampler, length: int = years) -> Array:
        generators = (np.random.default_rng([s.seed, _STREAMS.index(name), b]) for b in blocks)
        drawn = np.hstack([sample(generator, (length, _BLOCK)) for generator in generators])
        return drawn.T[rows - blocks[0] * _BLOCK]

    def normal(name: str, used: object = True, length: int = years) -> Array:
        if not used:
            return np.zeros((len(rows), length))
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
    if s.residuals == "resample":
        fitted = _fitted_shocks(model.draws.take(rows))
        shocks = np.take_along_axis(fitted, past_row("recruitment", fitted.shape[1]), axis=1)
    elif np.isfinite(nu).any():
        from scipy.special import chdtri

        chance = stream("tails", lambda generator, shape: generator.random(shape))
        shocks = shocks * np.where(np.isfinite(nu), np.sqrt(nu / chdtri(nu, chance)), 1.0)

    start = normal("start", length=5)
    covariates = {}
    for name, level in model.covariate_levels().items():
        scenario = s.covariates.get(name, "mean")
        if scenario == "resample":  # one past year serves all covariates, keeping their correlation
            past = np.nan_to_num(model.draws.covariates[name], nan=level)
            covariates[name] = past[past_row("covariates", len(past))]
        else:
            path = by_year(level if scenario == "mean" else scenario, years)
            covariates[name] = np.tile(path, (len(rows), 1))
    return {
        "recruitment": shocks,
        "advice": normal("advice", s.f_cv),
        "assessment": normal("assessment", s.assessment_cv),
        "implementation": normal("implementation", s.implementation_cv),
        "index": normal("index", s.index_cv),
        "life": biology_rows("life", "m", 0),
        "fishery": biology_rows("fishery", "selectivity", 1),
        "covariates": covariates,
        "recruitment_before": _last_residual(model, rows, start[:, 0]),
        "advice_before": start[:, 1],
        "assessment_before": start[:, 2],
        "numbers": start[:, 3],
        "m": start[:, 4],
    }


def _fitted_shocks(draws: Draws) -> Array:
    """The standard shocks that gave each draw's fitted residuals, by (draw, fitted year).

    They are centred, so that resampling them changes the scatter and not the curve.
    """
    assert draws.residuals is not None
    sigma, rho = (draws.table[name].to_numpy()[:, None] for name in ("sigma", "rho"))
    e = draws.residuals / np.where(sigma > 0, sigma, np.inf)
    shocks = np.hstack([e[:, :1], (e[:, 1:] - rho * e[:, :-1]) / np.sqrt(1 - rho**2)])
    return shocks - shocks.mean(axis=1, keepdims=True)


def _last_residual(model: OperatingModel, rows: Array, z: Array) -> Array:
    """The residual, in sigmas, of the year class before the first projected one.

    The fit's last residual fades over any years in between. With none, it is stationary.
    """
    draws = model.draws
    sigma, rho, last = (draws.table[n].to_numpy()[rows] for n in ("sigma", "rho", "residual"))
    if not model.from_assessment or not isinstance(model.data, Stock):
        return z
    if model.timeline.recruitment is not None:  # which is then the median
        return z
    before = model.first_year - model.lag - 1
    gap = 0 if draws.residual_year is None else max(before - draws.residual_year, 0)
    known = np.isfinite(last) & (sigma > 0)
    memory = np.where(known, rho**gap, 0.0)
    return (
        memory * np.where(known, last, 0) / np.where(known, sigma, 1) + np.sqrt(1 - memory**2) * z
    )
