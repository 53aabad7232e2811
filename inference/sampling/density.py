"""The log density of PyMC models in JAX, over the coordinates in which the sampler moves.

A model's two halves meet at the log of its curve. Models that differ only in their curve share the
second half, which is most of what XLA has to compile.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytensor.tensor as pt
from jax import Array, lax

from yearclass.inference.model.pymc_model import Built, curve_model, with_recruitment
from yearclass.inference.model.structure import ModelStructure, Values
from yearclass.inference.sampling.translation import Graph, Terms, in_jax
from yearclass.models.links import link

type Density = Callable[[Array, Array, Values], tuple[Array, Terms]]

_CURVE = "log curve"


def log_density(structures: Sequence[ModelStructure], example: Mapping[str, Any]) -> Density:
    """`density(position, model, data)`: the log density, and what is recorded of a draw there.

    `model` picks one of the structures, which differ only in their curve and its priors.
    A position holds the free unknowns and then the yearly measurement errors.
    """
    years = np.arange(len(example["is used"]))
    example = {**example, _CURVE: np.zeros(len(years))}
    halves = [curve_model(structure, example, years) for structure in structures]
    curves = [_curve_terms(*pair) for pair in zip(structures, halves, strict=True)]
    structure, free = structures[0], structures[0].free
    rest = _other_terms(structure, halves[0])

    def density(position: Array, model: Array, data: Values) -> tuple[Array, Terms]:
        values = list(position[: len(free)])
        if position.size > len(free):
            values += list(position[len(free) :].reshape(-1, len(years)))
        terms = lax.switch(model, [curve(data) for curve in curves], values)
        data, log_jacobian = {**data, _CURVE: terms.pop(_CURVE)}, 0.0
        if structure.noisy_recruitment:
            values[-1], log_jacobian = _recruitment_errors(values[-1], rest(data)(values), data)
        terms |= rest(data)(values)
        priors = jnp.stack([terms.pop(f"log prior of {name}") for name in free])
        others = terms.pop("log potential") + terms.pop("log prior of errors") + log_jacobian
        return terms["log likelihood"] + priors.sum() + others, terms | {"log prior": priors}

    return density


def _curve_terms(structure: ModelStructure, built: Built) -> Graph:
    """The log of the curve by year, and the curve's parameters with their log priors."""
    free, model = structure.free, built.model
    terms = _parameters(structure, built, [n for n in built.scaled if _is_of_curve(structure, n)])
    (terms[_CURVE],) = model.replace_rvs_by_values([built.log_curve])
    graph = in_jax(built, terms | {"log potential": model.potentiallogp})
    if not structure.level:
        return graph

    def at_level(evaluate: Callable[..., Terms], data: Values, values: list[Array]) -> Terms:
        # A shear, so its Jacobian is constant: stretch the curve to the wanted mean height.
        values, first = list(values), free.index(structure.level[0][0])
        wanted, values[first] = values[first], jnp.zeros(())
        shape = evaluate(values)[_CURVE]
        stretch = wanted - (shape * data["is used"]).sum() / data["number of years"]
        for name, power in structure.level:
            values[free.index(name)] += power * stretch
        return evaluate(values) | {_CURVE: shape + stretch}

    return lambda data: functools.partial(at_level, graph(data), data)


def _other_terms(structure: ModelStructure, built: Built) -> Graph:
    """The likelihood, the other parameters and the measurement errors, given the curve as data."""
    built, density = with_recruitment(structure, built._replace(log_curve=built.data[_CURVE]))
    model = built.model
    others = [name for name in built.scaled if not _is_of_curve(structure, name)]
    terms = _parameters(structure, built, others)
    terms |= zip(built.latent, model.replace_rvs_by_values([*built.latent.values()]), strict=True)
    # Padding has no likelihood, and its errors keep their standard normal prior.
    by_year = model.replace_rvs_by_values([density]) + model.logp(model.observed_RVs, sum=False)
    terms["log likelihood"] = sum(pt.sum(x * model["is used"]) for x in by_year)
    terms["log prior of errors"] = model.logp(model.free_RVs[len(structure.free) :])
    return in_jax(built, terms)


def _is_of_curve(structure: ModelStructure, name: str) -> bool:
    return name in (*structure.curve.parameter_names, "h", "R0")


def _parameters(structure: ModelStructure, built: Built, names: list[str]) -> dict[str, Any]:
    model, free = built.model, [name for name in names if name in structure.free]
    values = model.replace_rvs_by_values([built.scaled[name] for name in names])
    priors = model.logp([model[f"raw {name}"] for name in free], sum=False)
    terms = {f"scaled {name}": x for name, x in zip(names, values, strict=True)}
    return terms | {f"log prior of {name}": x for name, x in zip(free, priors, strict=True)}


def _recruitment_errors(white: Any, terms: Values, data: Values) -> tuple[Any, Any]:
    """Measurement errors from independent standard normals, and the log Jacobian.

    Given the parameters and normal residuals, the errors are normal with a tridiagonal precision.
    Undoing that removes the funnel where the process is quiet beside the measurement error.
    """
    cv, residual = data["recruitment cv"], data["log recruitment"] - data[_CURVE]
    rho = terms.get("scaled rho")
    carried, scale = 0.0, terms["scaled sigma"]
    if rho is not None:
        carried, scale = link(scale, rho, data["years since last"], "jax")
    weight = data["is used"] / scale**2
    pull = weight * (residual - carried * jnp.roll(residual, 1))
    pull = cv * (pull - jnp.roll(carried * pull, -1))
    pivot = 1 + cv**2 * (weight + jnp.roll(carried**2 * weight, -1))
    if rho is None:
        return pull / pivot + white / jnp.sqrt(pivot), -jnp.log(pivot).sum() / 2

    def eliminate(before: Any, row: Any) -> Any:
        pivot, pull, coupling = row
        ratio = coupling / before[0]
        now = (pivot - ratio * coupling, pull - ratio * before[1])
        return now, (*now, ratio)

    def substitute(after: Any, row: Any) -> Any:
        error = row[0] - row[1] * after
        return error, error

    coupling = -carried * weight * cv * jnp.roll(cv, 1)
    _, (pivot, pull, ratio) = jax.lax.scan(eliminate, (1.0, 0.0), (pivot, pull, coupling))
    rows = (pull / pivot + white / jnp.sqrt(pivot), jnp.roll(ratio, -1))
    return jax.lax.scan(substitute, 0.0, rows, reverse=True)[1], -jnp.log(pivot).sum() / 2
