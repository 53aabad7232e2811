"""How one fitted year's residual leads to the next, across any gap between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yearclass.models import residuals
from yearclass.models.backends import Backend, array_module

type Floats = NDArray[np.float64]


def lasting(rho: Any, gap: Any, backend: Backend = "numpy") -> Any:
    """The share of a residual that lasts `gap` years. A gap of 0 marks the first year: none."""
    # This is rho**gap, but a power would take most of the sampler's time.
    xp = array_module(backend)
    odd = gap - 2 * xp.floor(gap / 2)
    size = xp.exp(gap * xp.log(xp.abs(rho) + 1e-300)) * (gap > 0)
    return size * (1 - 2 * odd * (rho < 0))


def link(sigma: Any, rho: Any, gap: Any, backend: Backend = "numpy") -> tuple[Any, Any]:
    """The share of an AR(1) residual that lasts `gap` years, and the scale of what is new."""
    carried = lasting(rho, gap, backend)
    return carried, residuals.shock_sd(backend, carried, sigma)


def one_year_ahead(backend: Backend, seen: Any, sigma: Any, rho: Any, gaps: Any) -> tuple[Any, Any]:
    """Centre and scale of each residual in `seen` (..., year), given the one before it.

    A `rho` of None makes the years independent.
    """
    if rho is None:
        return 0.0, sigma
    # The first year carries nothing over, so its place may hold any value.
    before = array_module(backend).concatenate([seen[..., :1], seen[..., :-1]], axis=-1)
    carried, scale = link(sigma, rho, gaps, backend)
    return residuals.ar1(backend, before, 0.0, carried), scale


def over_gap(values: Mapping[str, Any], gap: Any, backend: Backend = "numpy") -> dict[str, Any]:
    """The process with drift whose one step is `gap` years."""
    return {
        "sigma": values["sigma"],
        "rho": lasting(values["rho"], gap, backend) if "rho" in values else 0 * gap,
        "drift_sigma": values["drift_sigma"],
        "drift_rho": lasting(values["drift_rho"], gap, backend),
    }


def simulate(values: Mapping[str, Any], gaps: Floats, rng: np.random.Generator) -> Floats:
    """New log residuals by (..., year), for draws of the process's parameters of shape (...)."""
    return np.asarray(sum(simulate_parts(values, gaps, rng)))


def simulate_parts(
    values: Mapping[str, Any], gaps: Floats, rng: np.random.Generator
) -> list[Floats]:
    """The fast part of `simulate`, and the drift if there is one."""
    parts = [_series(values["sigma"], values.get("rho", 0.0), values.get("nu"), gaps, rng)]
    if "drift_sigma" in values:
        parts.append(_series(values["drift_sigma"], values["drift_rho"], None, gaps, rng))
    return parts


def _series(sigma: Any, rho: Any, nu: Any, gaps: Floats, rng: np.random.Generator) -> Floats:
    shape = (*np.shape(sigma), len(gaps))
    z = rng.standard_normal(shape) if nu is None else rng.standard_t(np.expand_dims(nu, -1), shape)
    carried, path = {gap: lasting(rho, gap) for gap in set(gaps)}, [0.0]
    for gap, shock in zip(gaps, np.moveaxis(z, -1, 0), strict=True):
        path.append(residuals.ar1("numpy", path[-1], shock, carried[gap], sigma))
    return np.stack(path[1:], axis=-1)
