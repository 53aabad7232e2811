"""Log recruitment about a curve, as a PyMC distribution. Our fits and users' models both use it.

Arrays are by year. `gaps` holds the years since the pair before, and 0 where a series starts, so
several stocks can lie end to end. A `process` maps those of `PROCESS` that the model has to one
value each, or to one for each year. Measurement error of SD `recruitment_cv` is integrated out,
which needs normal residuals, unless the process has each year's as a standard `recruitment_error`.
"""

import functools
from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt

from yearclass.inference.model import kalman
from yearclass.models import residuals
from yearclass.models.links import lasting, one_year_ahead, over_gap
from yearclass.models.residuals import Process

PROCESS = (*residuals.PARAMETERS, "nu")


def log_density(
    log_recruitment: Any, log_curve: Any, process: Process, gaps: Any, used: Any
) -> Any:
    """Of each year, given the years before it. The sum over the first `used` is the likelihood."""
    seen, cv = log_recruitment - log_curve, process.get("recruitment_cv")
    if "recruitment_error" in process:
        seen, cv = seen - cv * process["recruitment_error"], None
    if "drift_sigma" in process or (cv is not None and "rho" in process):
        no_drift = dict.fromkeys(("drift_sigma", "drift_rho"), pt.zeros(()))
        steps = over_gap({**no_drift, **process}, gaps, "pytensor")
        expected, scale = kalman.one_year_ahead(seen, 0.0 if cv is None else cv, steps, used)
    else:
        sigma = process["sigma"] if cv is None else pt.sqrt(process["sigma"] ** 2 + cv**2)
        expected, scale = one_year_ahead("pytensor", seen, sigma, process.get("rho"), gaps)
    return residuals.log_density("pytensor", seen - expected, scale, process.get("nu"))


def observe(
    name: str, log_recruitment: Any, log_curve: Any, process: Process, gaps: Any, dim: str
) -> Any:
    """Add the observed variable to the open model. A draw of it is a whole new series."""
    inputs = {"log_curve": log_curve, "gaps": gaps, **process}
    return pm.CustomDist(
        name,
        *(pt.cast(x, "float64") for x in inputs.values()),
        dist=functools.partial(_new_series, tuple(inputs), len(gaps)),
        logp=functools.partial(_logp, tuple(inputs), len(gaps)),
        class_name="LogRecruitment",
        observed=log_recruitment,
        dims=dim,
    )


def _logp(names: tuple[str, ...], length: int, value: Any, *inputs: Any) -> Any:
    given = dict(zip(names, inputs, strict=True))
    log_curve = pt.specify_shape(given["log_curve"], length)
    density = log_density(value, log_curve, given, given["gaps"], length)
    # A user's prior may reach where the process or the curve has no meaning.
    possible = pt.all(log_curve > -float("inf")) & pt.all(given["sigma"] > 0)
    for name in {"rho", "drift_rho"} & set(given):
        possible &= pt.all(pt.abs(given[name]) < 1)
    if "drift_sigma" in given:
        possible &= pt.all(given["drift_sigma"] >= 0)
    return pt.switch(possible, density, -float("inf"))


def _new_series(names: tuple[str, ...], length: int, *inputs: Any) -> Any:
    given = dict(zip(names, inputs[:-1], strict=True))  # the last is PyMC's size

    def normal() -> Any:
        return pm.Normal.dist(size=length)

    shocks = pm.StudentT.dist(given["nu"], size=length) if "nu" in given else normal()
    series = given["log_curve"] + _ar1(shocks, given, "sigma", "rho")
    if "drift_sigma" in given:
        series += _ar1(normal(), given, "drift_sigma", "drift_rho")
    if "recruitment_cv" in given:  # new errors: the fitted ones would lean towards the data
        series += given["recruitment_cv"] * normal()
    return series


def _ar1(shocks: Any, given: Mapping[str, Any], sigma: str, rho: str) -> Any:
    if rho not in given:
        return given[sigma] * shocks
    standard = pytensor.scan(
        lambda z, carried, before: residuals.ar1("pytensor", before, z, carried),
        sequences=[shocks, lasting(given[rho], given["gaps"], "pytensor")],
        outputs_info=[pt.zeros(())],
        return_updates=False,
    )
    return given[sigma] * standard
