"""A curve's own parameters from steepness h and unfished recruitment R0, for any curve.

Stretching a curve along S and along R changes only its two parameters that have units. Steepness
depends on the stretch along S alone, so that is solved from h, and the other follows from R0.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.inference.model.scaling import is_unit_free, log_curve, powers
from yearclass.models import population
from yearclass.models.backends import Backend, translate
from yearclass.models.curve import Curve
from yearclass.stocks.biology import Biology

SHARE = 0.2  # steepness is recruitment at this share of unfished SSB, over R0
_REACH, _CELLS, _ROUNDS = 20.0, 32, 3  # the search for log B0 ends in a cell 0.001 wide


def unfished_ssb_per_recruit(biology: Biology, lag: int | None = None) -> float:
    """k0, in the biology's unit of weight. With no lag, the recruits are not among the parents."""
    if biology.sexes:
        return sum(sex.share * unfished_ssb_per_recruit(sex, lag) for sex in biology.parts)
    at_age = {"F": 0.0, **biology.arrays()}
    numbers = np.cumprod([1.0, *population.SURVIVORS("numpy", N=1.0, **at_age)[:-1]])
    if biology.plus_group:
        last = {name: values[-1] for name, values in biology.arrays().items()}
        numbers[-1] = population.PLUS_GROUP("numpy", N=numbers[-1], F=0.0, **last)
    return float(population.SSB("numpy", N=numbers, **at_age)[int(lag == 0) :].sum())


def replaced(curve: Curve) -> tuple[str, ...]:
    """The two parameters whose place h and R0 take."""
    sized = [p for p in curve.parameters if p.name in powers(curve, "S") | powers(curve, "R")]
    if (
        is_unit_free(curve)
        and len(sized) == 2
        and all(p.lower == 0 and p.upper == np.inf for p in sized)
    ):
        return tuple(p.name for p in sized)
    raise InputError(
        f"The curve {curve.name} has no steepness form: that needs exactly two positive parameters "
        "with units, such as alpha and K. Put priors on its own parameters, and address h and R0 "
        'to the other curves by name, as in "beverton-holt.h".'
    )


def highest(curve: Curve, others: Mapping[str, float]) -> float:
    """1 for a curve that never turns down, and infinity for a dome."""
    with np.errstate(all="ignore"):
        log_h = _log_steepness(curve, "numpy", np, np.linspace(-_REACH, _REACH, 200), others)
    return 1.0 if np.nanmax(log_h) < 1e-6 else np.inf


def solve(
    curve: Curve, backend: Backend, xp: Any, values: Mapping[str, Any], k0: Any
) -> tuple[dict[str, Any], Any]:
    """The `replaced` parameters, and whether the curve can have that steepness at all.

    `values` holds h, R0, the other parameters and the covariates. `xp` is the backend's module.
    """
    target = xp.log(values["h"])
    column = {name: xp.expand_dims(value, -1) for name, value in values.items()}
    low, width = xp.zeros_like(target) - _REACH, 2 * _REACH
    for _ in range(_ROUNDS):
        width /= _CELLS
        grid = xp.expand_dims(low, -1) + width * np.arange(1, _CELLS)
        below = _log_steepness(curve, backend, xp, grid, column) < xp.log(column["h"])
        low = low + width * below.sum(axis=-1)
    # The closing secant step is what carries the gradient.
    left, right = (_log_steepness(curve, backend, xp, x, values) for x in (low, low + width))
    log_b0 = low + width * (target - left) / (right - left)
    along = {
        "S": xp.log(values["R0"] * k0) - log_b0,
        "R": xp.log(values["R0"]) - _log_shape(curve, backend, xp, log_b0, values),
    }
    logs: dict[str, Any] = dict.fromkeys(replaced(curve), 0.0)
    for axis, stretch in along.items():
        for name, power in powers(curve, axis).items():
            logs[name] = logs[name] + translate(power, backend)(**values) * stretch
    return {name: xp.exp(x) for name, x in logs.items()}, (left <= target) & (target <= right)


def _log_shape(curve: Curve, backend: Backend, xp: Any, log_s: Any, values: Mapping) -> Any:
    """Log recruitment before any stretch."""
    inputs = {**values, **dict.fromkeys(replaced(curve), 1.0), "S": xp.exp(log_s)}
    return translate(log_curve(curve), backend)(**inputs)


def _log_steepness(curve: Curve, backend: Backend, xp: Any, log_b0: Any, values: Mapping) -> Any:
    depleted = _log_shape(curve, backend, xp, log_b0 + np.log(SHARE), values)
    return depleted - _log_shape(curve, backend, xp, log_b0, values)
