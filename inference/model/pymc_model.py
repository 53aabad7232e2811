"""The PyMC model of one curve. The sampler runs this model's own log density."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from yearclass.inference.model.structure import ModelStructure, Unknown, Values
from yearclass.inference.residuals.links import link, over_gap
from yearclass.inference.residuals.series import ssb_given_observed
from yearclass.models import residuals


class Built(NamedTuple):
    """A model, with parts of its graph: scaled parameters, and log values by year."""

    model: pm.Model
    scaled: dict[str, Any]
    log_curve: Any
    latent: dict[str, Any]


def build(structure: ModelStructure, numbers: Mapping[str, Any], years: Any) -> Built:
    """The model for `FitProblem.data()`. Parameters are Deterministics in the data's units."""
    with pm.Model(coords={"year": years}, model=None) as model:
        data = {
            name: pm.Data(name, np.asarray(x, float), dims="year" if np.ndim(x) else None)
            for name, x in numbers.items()
        }
        raw = {u.name: _prior(u, data) for u in structure.unknowns if u.family != "fixed"}
        scaled, exists = structure.scaled("pytensor", raw, data)
        if structure.by_steepness:
            pm.Potential("steepness is possible", pt.switch(exists, 0.0, -np.inf))
        for name, value in structure.natural("pytensor", scaled, data).items():
            pm.Deterministic(name, value)

        latent, log_ssb = {}, data["log ssb"]
        if structure.noisy_ssb:
            # True SSB needs a distribution of its own. With a flat one, noise would still
            # flatten the curve.
            middle, width, cv = scaled["ssb_mean"], scaled["ssb_sd"], data["ssb cv"]
            pm.Normal("log_ssb", middle, pt.sqrt(width**2 + cv**2), observed=log_ssb, dims="year")
            mean, sd = ssb_given_observed(middle, width, log_ssb, cv)
            log_ssb = latent["true_ssb"] = mean + sd * pm.Normal("ssb error", dims="year")
        mean = log_curve = structure.log_recruitment("pytensor", scaled, log_ssb, data)
        if structure.noisy_recruitment:
            noise = data["recruitment cv"] * pm.Normal("recruitment error", dims="year")
            latent["true_recruitment"] = data["log recruitment"] - noise
            mean = log_curve + noise
        for name, value in latent.items():
            unit = data["unit of S" if name == "true_ssb" else "unit of R"]
            pm.Deterministic(name, pt.exp(value + unit), dims="year")

        scale = scaled["sigma"]
        if "drift_sigma" in scaled:
            expected, scale = _one_year_ahead(
                scaled, data["log recruitment"] - mean, data, len(years)
            )
            mean = mean + expected
        elif "rho" in scaled:
            carried, scale = link(scale, scaled["rho"], data["years since last"], "pytensor")
            residual = data["log recruitment"] - mean
            mean = mean + carried * pt.concatenate([pt.zeros(1), residual[:-1]])
        errors = {"mu": mean, "sigma": scale, "observed": data["log recruitment"], "dims": "year"}
        if "nu" in scaled:
            pm.StudentT("log_recruitment", nu=scaled["nu"], **errors)
        else:
            pm.Normal("log_recruitment", **errors)
    return Built(model, scaled, log_curve, latent)


def _one_year_ahead(scaled: Values, seen: Any, data: Values, length: int) -> tuple[Any, Any]:
    """Mean and SD of each year's log residual given the years before, by the Kalman filter."""
    process = over_gap(scaled, data["years since last"], "pytensor")

    def year(seen: Any, cv: Any, rho: Any, drift_rho: Any, *rest: Any) -> list[Any]:
        *before, sigma, drift_sigma = rest
        now = {"sigma": sigma, "rho": rho, "drift_sigma": drift_sigma, "drift_rho": drift_rho}
        state = residuals.expect("pytensor", now, residuals.Residual(*before))
        mean = residuals.log_residual("pytensor", state)
        variance = residuals.surprise_variance("pytensor", state, cv)
        return [*residuals.observe("pytensor", state, seen, cv), mean, variance]

    by_year = (seen, data["recruitment cv"], process["rho"], process["drift_rho"])
    *_, mean, variance = pytensor.scan(
        year,
        sequences=[pt.specify_shape(x, length) for x in by_year],  # JAX needs a known length
        n_steps=length,
        outputs_info=[*(pt.zeros(()) for _ in residuals.Residual._fields), None, None],
        non_sequences=[process["sigma"], process["drift_sigma"]],
        return_updates=False,
    )
    return mean, pt.sqrt(variance)


def _prior(unknown: Unknown, data: Values) -> Any:
    a, b = data[f"a of {unknown.name}"], data[f"b of {unknown.name}"]
    family, arguments = {
        "lognormal": (pm.LogNormal, (a, b)),
        "normal": (pm.Normal, (0.0, 1.0)),
        "gamma": (pm.Gamma, (a, 1.0)),
        "beta": (pm.Beta, (a, b)),
        "logitnormal": (pm.LogitNormal, (a, b)),
    }[unknown.family]
    options = {}
    if unknown.cut or unknown.family == "logitnormal":  # which has no transform of its own
        # The transform truncates. The density then lacks only a constant.
        ends = [np.float64(end) if np.isfinite(end) else None for end in unknown.cut or (0, 1)]
        interval = pm.distributions.transforms.Interval(*ends)
        options = {"default_transform": interval, "initval": interval.backward(pt.zeros(()))}
    return family(f"raw {unknown.name}", *arguments, **options)
