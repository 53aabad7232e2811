"""A fit's model as users get it: its priors in the data's units, and then `add_recruitment`.

Its free variables are those of the fit's posterior, which PyMC's functions look up by name.
"""

import functools
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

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
                values[name] = _variable(name, prior, factor)
                raw[name] = _raw(prior, values[name], factor)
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


def _variable(name: str, prior: Prior, factor: Any) -> Any:
    """`factor` times a variable with this prior. The factor may depend on other parameters."""
    middle = np.float64(prior.value(prior.raw_quantile(0.5)))
    return pm.CustomDist(
        name,
        factor,
        dist=functools.partial(_draw, prior),
        logp=functools.partial(_logp, prior),
        support_point=lambda rv, size, factor: pt.full_like(rv, factor * middle),
        default_transform=_Unbounded(prior),
        class_name="Prior",
    )


def _raw(prior: Prior, value: Any, factor: Any) -> Any:
    return (value / factor - np.float64(prior.shift)) / np.float64(prior.scale)


def _standard(prior: Prior, size: Any = None) -> Any:
    family, arguments = raw_family(prior.family, np.float64(prior.a), np.float64(prior.b))
    return family.dist(*arguments, size=size)


def _ends(prior: Prior) -> list[Any]:
    return [np.float64(end) if np.isfinite(end) else None for end in prior.bounds]


def _draw(prior: Prior, factor: Any, size: Any) -> Any:
    if prior.cut:
        raw = pm.Truncated.dist(_standard(prior), *_ends(prior), size=size, max_n_steps=100_000)
    else:
        raw = _standard(prior, size)
    return factor * prior.value(raw)


def _logp(prior: Prior, value: Any, factor: Any) -> Any:
    raw, (lower, upper) = _raw(prior, value, factor), prior.bounds
    share = prior._standard(upper) - prior._standard(lower) if prior.cut else 1.0
    density = pm.logp(_standard(prior), raw) - pt.log(factor * abs(prior.scale) * share)
    return pt.switch((raw >= lower) & (raw <= upper), density, -np.inf)


class _Unbounded(Transform):
    """To the scale on which our own sampler moves, which has no bounds and no units."""

    name = "unbounded"
    ndim_supp = 0

    def __init__(self, prior: Prior) -> None:
        ends = _ends(prior)
        self.prior = prior
        self.interval = (
            None if ends == [None, None] else pm.distributions.transforms.Interval(*ends)
        )

    def forward(self, value: Any, *inputs: Any) -> Any:
        raw = _raw(self.prior, value, self._factor(inputs))
        return self.interval.forward(raw) if self.interval else raw

    def backward(self, value: Any, *inputs: Any) -> Any:
        raw = self.interval.backward(value) if self.interval else value
        return self._factor(inputs) * self.prior.value(raw)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        stretch = pt.log(self._factor(inputs) * abs(self.prior.scale))
        return stretch + (self.interval.log_jac_det(value) if self.interval else 0 * value)

    @staticmethod
    def _factor(inputs: tuple[Any, ...]) -> Any:
        """The variable's one parameter, from among its size and its generator."""
        return next(x for x in inputs if getattr(x, "dtype", None) == "float64")
