"""The PyMC model that the sampler runs: on scaled data, with every number an input.

`natural_model.py` has the same model in the data's units, for users.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from yearclass.inference.model import recruitment
from yearclass.inference.model.log_student import LogStudent
from yearclass.inference.model.structure import ModelStructure, Unknown, Values
from yearclass.inference.residuals.series import ssb_given_observed


class Built(NamedTuple):
    """A model, with parts of its graph: data, scaled parameters, and log values by year."""

    model: pm.Model
    data: dict[str, Any]
    scaled: dict[str, Any]
    log_curve: Any
    latent: dict[str, Any]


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


def with_recruitment(structure: ModelStructure, built: Built) -> tuple[Built, Any]:
    """The second half, added to that model; and the log density of recruitment by year."""
    model, data, scaled, mean, latent = built
    process = {name: scaled[name] for name in recruitment.PROCESS if name in scaled}
    if structure.noisy_recruitment or "drift_sigma" in process:
        cv = process["recruitment_cv"] = data["recruitment cv"]
    if structure.noisy_recruitment:
        with model:
            z = process["recruitment_error"] = pm.Normal("recruitment error", dims="year")
        latent = latent | {"true_recruitment": data["log recruitment"] - cv * z}
    density = recruitment.log_density(
        data["log recruitment"], mean, process, data["years since last"], data["number of years"]
    )
    return built._replace(latent=latent), density


def raw_family(family: str, a: Any, b: Any) -> tuple[Any, tuple[Any, ...]]:
    """The PyMC distribution of a prior's raw variable, and its arguments. See `Prior`."""
    return {
        "lognormal": (pm.LogNormal, (a, b)),
        "logstudent": (LogStudent, (a, b)),
        "normal": (pm.Normal, (0.0, 1.0)),
        "gamma": (pm.Gamma, (a, 1.0)),
        "beta": (pm.Beta, (a, b)),
        "logitnormal": (pm.LogitNormal, (a, b)),
    }[family]


def _prior(unknown: Unknown, data: Values) -> Any:
    a, b = data[f"a of {unknown.name}"], data[f"b of {unknown.name}"]
    family, arguments = raw_family(unknown.family, a, b)
    options = {}
    if unknown.cut or unknown.family == "logitnormal":  # which has no transform of its own
        # The transform truncates. The density then lacks only a constant.
        ends = [np.float64(end) if np.isfinite(end) else None for end in unknown.cut or (0, 1)]
        interval = pm.distributions.transforms.Interval(*ends)
        options = {"default_transform": interval, "initval": interval.backward(pt.zeros(()))}
    return family(f"raw {unknown.name}", *arguments, **options)
