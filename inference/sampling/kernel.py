"""From a PyMC model to one JAX program that runs a stretch of a NUTS chain.

The data, the priors' numbers and all tuning are arguments, so the program serves any series.
Only a first run imports this module; later ones find the program in the cache.
"""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytensor.tensor as pt
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc import nuts
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile.mode import JAX
from pytensor.graph import FunctionGraph, graph_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.jax.dispatch import jax_funcify

from yearclass.inference.model.pymc_model import build
from yearclass.inference.model.structure import ModelStructure, Values
from yearclass.inference.residuals.links import link

_DOUBLINGS = 9


def program(
    structure: ModelStructure, example: Mapping[str, Any], buffer: int
) -> Callable[..., Any]:
    """`run(position, tuning, data)`: the last position, a step size, and a record of each draw.

    A position holds the free unknowns and then the yearly measurement errors. The record has
    `buffer` rows, of which the first `tuning["draws"]` are filled.
    """
    graph = _graph(structure, example)
    head = len(structure.free)
    step = nuts.build_kernel()

    def run(start: Any, tuning: Values, data: Values) -> tuple[Any, Any, dict[str, Any]]:
        def position(white: Any) -> Any:
            # The sampler sees a posterior of about unit covariance.
            dense = (tuning["cholesky"] * white[:head]).sum(axis=1)
            return start + jnp.concatenate([dense, tuning["spread"] * white[head:]])

        def evaluate(white: Any) -> dict[str, Any]:
            values, log_jacobian = _model_values(structure, graph, position(white), data)
            found = graph(values, data)
            return found | {"lp": found["lp"] + log_jacobian}

        def log_density(white: Any) -> Any:
            return evaluate(white)["lp"]

        def record(white: Any) -> dict[str, Any]:
            found = {name: x for name, x in evaluate(white).items() if name != "log curve"}
            return found | {"position": position(white)}

        begin, learn, final = dual_averaging_adaptation(tuning["acceptance"])
        key = jax.random.key(tuning["seed"], impl="threefry2x32")

        def draw(i: Any, carry: Any) -> Any:
            state, learnt, rows = carry
            size = jnp.where(tuning["adapt"], jnp.exp(learnt.log_step_size), tuning["step"])
            metric = jnp.ones_like(start)
            state, info = step(
                jax.random.fold_in(key, i), state, log_density, size, metric, _DOUBLINGS
            )
            stats = [
                info.is_divergent,
                info.acceptance_rate,
                info.num_integration_steps,
                info.energy,
            ]
            row = record(state.position) | {"stats": jnp.array(stats)}
            rows = jax.tree.map(lambda column, x: column.at[i].set(x), rows, row)
            return state, learn(learnt, info.acceptance_rate), rows

        first = nuts.init(jnp.zeros_like(start), log_density)
        shapes = jax.eval_shape(record, start) | {"stats": jnp.zeros(4)}
        empty = jax.tree.map(lambda x: jnp.zeros((buffer, *x.shape)), shapes)
        carry = (first, begin(tuning["step"]), empty)
        last, learnt, rows = jax.lax.fori_loop(0, tuning["draws"], draw, carry)
        return position(last.position), final(learnt), rows

    return run


def _model_values(
    structure: ModelStructure, graph: Any, position: Any, data: Values
) -> tuple[Any, Any]:
    """PyMC's unbounded values from the sampler's coordinates, and the log Jacobian."""
    free, used = structure.free, data["is used"]
    values = list(position[: len(free)])
    if position.size > len(free):
        values += list(position[len(free) :].reshape(-1, used.size))
    if structure.level:
        # A shear, so its Jacobian is constant: stretch the curve to the wanted mean height.
        first = free.index(structure.level[0][0])
        wanted, values[first] = values[first], jnp.zeros(())
        stretch = wanted - (graph(values, data)["log curve"] * used).sum() / used.sum()
        for name, power in structure.level:
            values[free.index(name)] += power * stretch
    if not structure.noisy_recruitment:
        return values, 0.0
    values[-1], log_jacobian = _recruitment_errors(values[-1], graph(values, data), data)
    return values, log_jacobian


def _recruitment_errors(white: Any, found: Values, data: Values) -> tuple[Any, Any]:
    """Measurement errors from independent standard normals, and the log Jacobian.

    Given the parameters and normal residuals, the errors are normal with a tridiagonal precision.
    Undoing that removes the funnel where the process is quiet beside the measurement error.
    """
    cv, residual = data["recruitment cv"], data["log recruitment"] - found["log curve"]
    rho = found.get("scaled rho")
    carried, scale = 0.0, found["scaled sigma"]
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


def _graph(structure: ModelStructure, example: Mapping[str, Any]) -> Callable[..., dict[str, Any]]:
    """The model's log density and parts, as a JAX function of its values and data."""
    model, scaled, log_curve, latent = build(structure, example, np.arange(len(example["is used"])))
    head, errors = model.free_RVs[: len(structure.free)], model.free_RVs[len(structure.free) :]
    terms = model.logp([*head, *errors, *model.observed_RVs, *model.potentials], sum=False)
    by_name = dict(
        zip([*head, *errors, *model.observed_RVs, *model.potentials], terms, strict=True)
    )
    # Padding has no likelihood, and its errors keep their standard normal prior.
    fit = sum(pt.sum(by_name[rv] * model["is used"]) for rv in model.observed_RVs)
    rest = sum(pt.sum(term) for rv, term in by_name.items() if rv not in model.observed_RVs)
    parts = {f"scaled {name}": x for name, x in scaled.items()} | latent | {"log curve": log_curve}
    outputs = dict(zip(parts, model.replace_rvs_by_values(list(parts.values())), strict=True))
    outputs |= {"lp": fit + rest, "log likelihood": fit, "log prior": pt.stack(terms[: len(head)])}

    slots = {name: model[name].type() for name in example}
    swaps = {model[name]: slot for name, slot in slots.items()}
    swaps[model.dim_lengths["year"]] = pt.constant(len(example["is used"]), dtype="int64")
    graph = FunctionGraph(
        [*(model.rvs_to_values[rv] for rv in model.free_RVs), *slots.values()],
        graph_replace(list(outputs.values()), swaps, strict=False),
    )
    in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
    JAX.optimizer.rewrite(graph)
    function = jax_funcify(graph)
    return lambda values, data: dict(
        zip(outputs, function(*values, *(data[name] for name in slots)), strict=True)
    )
