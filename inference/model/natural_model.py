"""A fit's model as users get it: its priors in the data's units, and then `add_recruitment`.

Its free variables are the priors' raw ones, which PyMC's functions look up by name in `Fit.tree`.
"""

import functools
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from yearclass.inference.arviz_tree import RAW
from yearclass.inference.model.own_models import add_recruitment
from yearclass.inference.model.priors import Prior
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.model.pymc_model import raw_family
from yearclass.inference.model.recruitment import PROCESS
from yearclass.inference.model.scaling import unit
from yearclass.inference.residuals.series import ssb_given_observed


def build(problem: FitProblem) -> pm.Model:
    structure, pairs = problem.structure, problem.pairs
    data = {name: pt.constant(x, dtype="float64") for name, x in problem.data().items()}
    with pm.Model(coords={"year": pairs.year}, model=None) as model:
        raw, scaled, values = {}, {}, {}  # type: ignore[var-annotated]
        for name, prior in problem.priors.items():
            size = structure.unit("pytensor", name, scaled, data)
            factor = pt.cast(size if prior.relative else 1.0, "float64")
            if prior.family == "fixed":
                values[name] = pm.Data(name, np.float64(prior.shift))
            else:
                raw[name] = _raw(name, prior)
                values[name] = pm.Deterministic(name, factor * prior.value(raw[name]))
            scaled[name] = values[name] / size
        scaled, exists = structure.scaled("pytensor", raw, data)
        for name, value in structure.natural("pytensor", scaled, data).items():
            # Where the curve cannot have the steepness, it has no parameters and no likelihood.
            solved = structure.by_steepness and name in problem.curve.parameter_names
            values.setdefault(name, pt.switch(exists, value, np.nan) if solved else value)
        given = {n: values[n] for n in (*problem.curve.parameter_names, *PROCESS) if n in values}
        if structure.noisy_ssb:
            given["ssb"] = _true_ssb(scaled["ssb_mean"], scaled["ssb_sd"], data, pairs.ssb)
        if problem.steps:
            given["offset"] = sum(values[name] * x for name, x in problem.steps.items())
        if problem.settings.recruitment_cv is not None:
            given["recruitment_cv"] = problem.series["recruitment cv"]
        add_recruitment(problem.curve, pairs, **given)
    return model


def _true_ssb(middle: Any, width: Any, data: dict[str, Any], observed: Any) -> Any:
    middle, cv, logs = middle + data[unit("S").name], data["ssb cv"], np.log(observed)
    pm.Normal("log_ssb", middle, pt.sqrt(width**2 + cv**2), observed=logs, dims="year")
    mean, sd = ssb_given_observed("pytensor", middle, width, logs, cv)
    return pt.exp(mean + sd * pm.Normal("ssb_error", dims="year"))


def _raw(name: str, prior: Prior) -> Any:
    """The prior's raw variable. Its draws, too, keep to any truncation."""
    middle = np.float64(prior.raw_quantile(0.5))
    return pm.CustomDist(
        RAW + name,
        dist=functools.partial(_draw, prior),
        logp=functools.partial(_logp, prior),
        support_point=lambda rv, size: pt.full_like(rv, middle),
        default_transform=_transform(prior),
        class_name="Prior",
    )


def _transform(prior: Prior) -> Any:
    """To the scale on which our own sampler moves."""
    transforms = pm.distributions.transforms
    if prior.cut or prior.family == "logitnormal":
        return transforms.Interval(*_ends(prior))
    return {"normal": None, "beta": transforms.logodds}.get(prior.family, transforms.log)


def _standard(prior: Prior, size: Any = None) -> Any:
    family, arguments = raw_family(prior.family, np.float64(prior.a), np.float64(prior.b))
    return family.dist(*arguments, size=size)


def _ends(prior: Prior) -> list[Any]:
    return [np.float64(end) if np.isfinite(end) else None for end in prior.bounds]


def _draw(prior: Prior, size: Any) -> Any:
    if prior.cut:
        return pm.Truncated.dist(_standard(prior), *_ends(prior), size=size, max_n_steps=100_000)
    return _standard(prior, size)


def _logp(prior: Prior, raw: Any) -> Any:
    lower, upper = prior.bounds
    share = prior._standard(upper) - prior._standard(lower) if prior.cut else 1.0
    density = pm.logp(_standard(prior), raw) - np.log(share)
    return pt.switch((raw >= lower) & (raw <= upper), density, -np.inf)
