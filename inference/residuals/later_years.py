"""Recruitment in years after a fit, at known SSB: the process that a projection runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.models import residuals
from yearclass.models.curve import IMMATURE
from yearclass.stocks.checks import Floats, Ints, check_values
from yearclass.stocks.draws import Draws

_MOST_VALUES = 50_000_000  # draws × years


def recruitment(
    draws: Draws, years: Any, ssb: Any, covariates: Mapping[str, Any], rng: np.random.Generator
) -> Floats:
    """One path for each draw, by (draw, year). See `Fits.forecast`."""
    assert draws.residual_year is not None
    years = _later(draws, years)
    ssb = _by_year(draws, "ssb", ssb, years)
    check_values(f"{draws.name}, forecast", "ssb", ssb, {"year": years})
    inputs = _covariates(draws, covariates, years)
    median = np.empty((len(draws), len(years)))
    for name, curve in draws.curves.items():
        rows = (draws.table.curve == name).to_numpy()
        parameters = {p: x[rows, None] for p, x in draws.parameters(name).items()}
        median[rows] = curve(ssb, **parameters, **inputs)
    return np.maximum(median, 0.0) * np.exp(_log_residuals(draws, years - draws.residual_year, rng))


def _log_residuals(draws: Draws, ahead: Ints, rng: np.random.Generator) -> Floats:
    columns = draws.process()
    state = residuals.last_fitted(columns, *rng.standard_normal((2, len(draws))))
    heavy, later = np.isfinite(columns["nu"]), np.empty((len(draws), len(ahead)))
    for year in range(1, ahead.max() + 1):
        z, drift_z = rng.standard_normal((2, len(draws)))
        z[heavy] = rng.standard_t(columns["nu"][heavy])
        state = residuals.step("numpy", columns, state, z, drift_z)
        later[:, ahead == year] = residuals.log_residual("numpy", state)[:, None]
    return later


def _later(draws: Draws, given: Any) -> Ints:
    assert draws.residual_year is not None
    years, first = _numbers(draws, "years", given), draws.residual_year + 1
    last = draws.residual_year + limits.SIMULATED_YEARS
    if (wrong := years[(years < first) | (years > last) | (years % 1 != 0)]).size:
        raise InputError(
            f"{draws.name}: cannot forecast {wrong[0]:g}, as the fit ends with the year class "
            f"spawned in {draws.residual_year}. Give spawning years from {first} to {last}."
        )
    if len(set(years)) < len(years):
        raise InputError(f"{draws.name}: a year of the forecast comes twice. Give each once.")
    require_number("The forecast's draws × years", len(draws) * len(years), 1, _MOST_VALUES)
    return years.astype(np.int64)


def _covariates(draws: Draws, given: Mapping[str, Any], years: Ints) -> dict[str, Any]:
    if not isinstance(given, Mapping) or (given and not draws.covariates):
        raise InputError(
            f"{draws.name}: give covariates by name, and only those that were fitted: "
            f"{', '.join(draws.covariates) or 'none'}."
        )
    for name in given:
        require_choice("covariate", name, draws.covariates)
    if IMMATURE in draws.covariates and IMMATURE not in given:
        raise InputError(
            f"{draws.name}: recruitment depends on immature biomass, which follows the stock. "
            f'Give it by year, as covariates={{"{IMMATURE}": [...]}}.'
        )
    means = {name: np.mean(x) for name, x in draws.covariates.items()}
    return means | {name: _by_year(draws, name, x, years) for name, x in given.items()}


def _by_year(draws: Draws, name: str, given: Any, years: Ints) -> Floats:
    values = _numbers(draws, name, given)
    if np.ndim(given) and len(values) != len(years):
        raise InputError(
            f"{draws.name}: the forecast has {len(years)} year(s) but {len(values)} value(s) of "
            f"{name}. Give one for each year, or a single number."
        )
    return np.broadcast_to(values, years.shape)


def _numbers(draws: Draws, name: str, given: Any) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim > 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{draws.name}: give the forecast's {name} as a list of finite numbers.")
    return values
