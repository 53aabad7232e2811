"""The PyMC model of one curve. The sampler runs this model's own log density."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from yearclass.inference.model import kalman
from yearclass.inference.model.structure import ModelStructure, Unknown, Values
from yearclass.inference.residuals.links import one_year_ahead, over_gap
from yearclass.inference.residuals.series import ssb_given_observed
from yearclass.models import residuals


class Built(NamedTuple):
    """A model, with parts of its graph: data, scaled parameters, and log values by year."""

    model: pm.Model
    data: dict[str, Any]
    scaled: dict[str, Any]
    log_curve: Any
    latent: dict[str, Any]


def build(structure: ModelStructure, numbers: Mapping[str, Any], years: Any) -> Built:
    """The model for `FitProblem.data()`. Parameters are Deterministics in the data's units."""
    built = with_recruitment(structure, curve_model(structure, numbers, years))
    with built.model:
        for name, value in structure.natural("pytensor", built.scaled, built.data).items():
            pm.Deterministic(name, value)
        for name, value in built.latent.items():
            unit = built.data["unit of S" if name == "true_ssb" else "unit of R"]
            pm.Deterministic(name, pt.exp(value + unit), dims="year")
    return built


def curve_model(structure: ModelStructure, numbers: Mapping[str, Any], years: Any) -> Built:
    """The model's first half: the priors, true SSB and the curve."""
    with pm.Model(coords={"year": years}, model=None) as model:
        data = {
            name: pm.Data(name, np.asarray(x, float), dims="year" if np.ndim(x) else None)
            for name, x in numbers.items()
        }
        raw = {u.name: _prior(u, data) for u in structure.unknowns if u.family != "fixed"}
        scaled, exists = structure.scaled("pytensor", raw, data)
        if structure.by_steepness:
            pm.Potential("steepness is possible", pt.switch(exists, 0.0, -np.inf))
        latent, log_ssb = {}, data["log ssb"]
        if structure.noisy_ssb:
            # True SSB needs a distribution of its own. With a flat one, noise would still
            # flatten the curve.
            middle, width, cv = scaled["ssb_mean"], scaled["ssb_sd"], data["ssb cv"]
            pm.Normal("log_ssb", middle, pt.sqrt(width**2 + cv**2), observed=log_ssb, dims="year")
            mean, sd = ssb_given_observed("pytensor", middle, width, log_ssb, cv)
            log_ssb = latent["true_ssb"] = mean + sd * pm.Normal("ssb error", dims="year")
    log_curve = structure.log_recruitment("pytensor", scaled, log_ssb, data)
    return Built(model, data, scaled, log_curve, latent)


def with_recruitment(structure: ModelStructure, built: Built) -> Built:
    """The second half, added to that model: observed recruitment about its `log_curve`."""
    model, data, scaled, mean, latent = built
    with model:
        if structure.noisy_recruitment:
            noise = data["recruitment cv"] * pm.Normal("recruitment error", dims="year")
            latent = latent | {"true_recruitment": data["log recruitment"] - noise}
            mean = mean + noise
        seen, gaps = data["log recruitment"] - mean, data["years since last"]
        if "drift_sigma" in scaled:
            process = over_gap(scaled, gaps, "pytensor")
            length = len(model.coords["year"])
            used = data.get("number of years", length)  # fewer in a padded series
            expected, scale = kalman.one_year_ahead(
                seen, data["recruitment cv"], process, length, used
            )
        else:
            sigma, rho = scaled["sigma"], scaled.get("rho")
            expected, scale = one_year_ahead("pytensor", seen, sigma, rho, gaps)
        pm.CustomDist(
            "log_recruitment",
            mean + expected,
            scale,
            *([scaled["nu"]] if "nu" in scaled else []),
            logp=_log_density,
            random=_random,
            observed=data["log recruitment"],
            dims="year",
        )
    return built._replace(latent=latent)


def _log_density(value: Any, centre: Any, scale: Any, nu: Any = None) -> Any:
    return residuals.log_density("pytensor", value - centre, scale, nu)


def _random(centre: Any, scale: Any, nu: Any = None, *, rng: Any, size: Any) -> Any:
    return centre + scale * (rng.standard_normal(size) if nu is None else rng.standard_t(nu, size))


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
