"""A fit's tree, laid out as `pm.sample` would lay it out for `Fit.model`."""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.inference.model.problem import FitProblem
from yearclass.inference.model.scaling import unit
from yearclass.inference.residuals.series import ssb_given_observed

# The model's standard normal variables. They say nothing that the true values do not.
ERRORS = ("ssb_error", "recruitment_error")
RAW = "raw "  # starts the name of the model's free variable behind each parameter


def completed(problem: FitProblem, tree: xr.DataTree) -> xr.DataTree:
    """A copy with all that PyMC, ArviZ and `Draws.from_posterior` look for, whatever its age."""
    pairs, tree = problem.pairs, tree.copy()
    posterior, observed = tree["posterior"].to_dataset(), tree["observed_data"].to_dataset()
    fixed = {name: float(np.ravel(posterior[name])[0]) for name in problem.fixed}
    posterior = posterior.assign(_errors(problem, posterior))
    logs = {"log_recruitment": observed.recruitment}
    constants: dict[str, Any] = {"observed_ssb": pairs.ssb}
    constants |= {f"{name}_step": x for name, x in problem.steps.items()}
    if problem.settings.recruitment_cv is not None:
        constants["recruitment_cv"] = problem.series["recruitment cv"]
    if problem.settings.ssb_cv is not None:
        logs["log_ssb"] = observed.ssb
    tree["posterior"] = posterior
    tree["observed_data"] = observed.assign({name: np.log(x) for name, x in logs.items()})
    tree["constant_data"] = xr.Dataset(
        {name: ("year", x) for name, x in constants.items()}
        | {**fixed, "curve_used": ("curve", [1.0])},
        {"year": pairs.year, "curve": [problem.curve.definition]},
    )
    return tree


def with_raw(problem: FitProblem, tree: xr.DataTree) -> xr.DataTree:
    """A copy with the model's free variables. Without them PyMC would draw from the priors."""
    tree, data, scaled, raw = tree.copy(), problem.data(), dict[str, Any](), {}
    posterior = tree["posterior"].to_dataset()
    for name, prior in problem.priors.items():
        natural = posterior[name].values
        scaled[name] = natural / problem.structure.unit("numpy", name, scaled, data)
        if prior.family != "fixed":
            value = scaled[name] if prior.relative else natural
            raw[RAW + name] = (("chain", "draw"), (value - prior.shift) / prior.scale)
    tree["posterior"] = posterior.assign(raw)
    return tree


def parameters(posterior: xr.Dataset) -> xr.Dataset:
    """The posterior of a `completed` tree, without what only PyMC needs."""
    return posterior.drop_vars(ERRORS, errors="ignore")


def _errors(problem: FitProblem, posterior: xr.Dataset) -> dict[str, Any]:
    errors, series, pairs = {}, problem.series, problem.pairs
    if "true_ssb" in posterior:
        middle, width = (posterior[name].values[..., None] for name in ("ssb_mean", "ssb_sd"))
        mean, sd = ssb_given_observed("numpy", middle, width, series["log ssb"], series["ssb cv"])
        true = np.log(posterior.true_ssb.values) - problem.units[unit("S").name]
        errors["ssb_error"] = (true - mean, sd)
    if "true_recruitment" in posterior and "nu" in posterior.variables:
        noise = np.log(pairs.recruitment / posterior.true_recruitment.values)
        errors["recruitment_error"] = (noise, series["recruitment cv"])
    # A year without measurement error leaves its variable free, and 0 will do.
    return {
        name: (("chain", "draw", "year"), np.divide(x, sd, np.zeros_like(x), where=sd > 0))
        for name, (x, sd) in errors.items()
    }
