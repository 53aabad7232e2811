"""Parts of a PyMC model's graph as JAX functions."""

from collections.abc import Callable, Mapping
from tempfile import TemporaryDirectory
from typing import Any

import jax.numpy as jnp
import numpy as np
import pytensor.tensor as pt
from jax import Array
from pymc.logprob.utils import local_remove_check_parameter
from pytensor import config
from pytensor.graph import FunctionGraph, graph_replace
from pytensor.graph.rewriting.basic import (
    MergeOptimizer,
    PatternNodeRewriter,
    in2out,
    node_rewriter,
)
from pytensor.link.jax.dispatch import jax_funcify

from yearclass.inference.model import kalman
from yearclass.inference.model.pymc_model import Built
from yearclass.inference.model.structure import Values
from yearclass.inference.sampling.loops import recurrence

type Terms = dict[str, Array]
type Graph = Callable[[Values], Callable[[list[Array]], Terms]]

# A prior's density from its unbounded value, where the bounded one would round to 0 or 1.
_TAILS = [
    PatternNodeRewriter(rounded, exact, allow_multiple_clients=True)
    for rounded, exact in (
        ((pt.log, (pt.exp, "x")), "x"),
        ((pt.log, (pt.sigmoid, "x")), (pt.neg, (pt.softplus, (pt.neg, "x")))),
        ((pt.log1p, (pt.neg, (pt.sigmoid, "x"))), (pt.neg, (pt.softplus, "x"))),
    )
]


def in_jax(built: Built, terms: Mapping[str, Any]) -> Graph:
    """`graph(data)(values)` gives the terms, for the unbounded values of the free variables.

    The first call works out all that the data alone decide, so that a loop need not repeat it.
    """
    model = built.model
    slots = {name: pt.tensor(shape=x.get_value().shape) for name, x in built.data.items()}
    swaps = {built.data[name]: slot for name, slot in slots.items()}
    swaps[model.dim_lengths["year"]] = pt.constant(len(model.coords["year"]), dtype="int64")
    unknowns = [model.rvs_to_values[rv] for rv in model.free_RVs]
    outputs = graph_replace([pt.cast(x, "float64") for x in terms.values()], swaps, strict=False)
    graph = FunctionGraph([*unknowns, *slots.values()], outputs, clone=False)
    # The priors' numbers are checked on reading. XLA does what PyTensor's other rewrites would.
    in2out(local_remove_check_parameter, *_TAILS, _stirling).rewrite(graph)
    MergeOptimizer().rewrite(graph)

    moving, of_data = set(unknowns), set(slots.values())
    for node in graph.toposort():
        if not moving.isdisjoint(node.inputs):
            moving.update(node.outputs)
        elif not of_data.isdisjoint(node.inputs):
            of_data.update(node.outputs)
    read = [x for node in graph.toposort() if node.outputs[0] in moving for x in node.inputs]
    settled = [x for x in dict.fromkeys([*read, *graph.outputs]) if x in of_data]
    # PyTensor would leave the source of each function in the temporary folder.
    with TemporaryDirectory() as folder, config.change_flags(generated_src_dir=folder):
        first = jax_funcify(FunctionGraph(list(slots.values()), settled))
        second = jax_funcify(FunctionGraph([*unknowns, *settled], graph.outputs))

    def given(data: Values) -> Callable[[list[Array]], Terms]:
        known = first(*(data.get(name) for name in slots))
        return lambda values: dict(
            zip(terms, map(jnp.asarray, second(*values[: len(unknowns)], *known)), strict=True)
        )

    return given


@node_rewriter([pt.gammaln])
def _stirling(_: FunctionGraph, node: Any) -> list[Any]:
    """JAX's own log gamma calls a library, and XLA cannot join a loop that does so into one."""
    x = pt.cast(node.inputs[0], "float64")
    y = x + 12  # from which the series is exact to 1e-12
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * y**2)) / y**2) / y**2) / y
    steps = pt.mul(*(x + i for i in range(12)))
    return [(y - 0.5) * pt.log(y) - y + np.log(2 * np.pi) / 2 + series - pt.log(steps)]


@jax_funcify.register(kalman.Filter)
def _filter_in_jax(op: kalman.Filter, **_: Any) -> Callable[[Array, Array], Array]:
    # The first year forgets the row before it, and padding needs only a variance above 0.
    return lambda years, used: recurrence(_filter_year, kalman.WIDTH, years, used.astype(int))


def _filter_year(before: Array, year: Array) -> Array:
    return jnp.asarray(kalman.filter_year("jax", before, year))
