"""From PyMC models to one JAX program that runs a stretch of a NUTS chain.

The data, the priors' numbers and all tuning are arguments, so the program serves any series.
Only a first run imports this module; later ones find the program in the cache.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from yearclass.inference.model.structure import ModelStructure, Values
from yearclass.inference.sampling import nuts
from yearclass.inference.sampling.density import log_density
from yearclass.inference.sampling.loops import joined


def program(
    structures: tuple[ModelStructure, ...], example: Mapping[str, Any]
) -> Callable[..., Any]:
    """`run(start, random, tuning, data)`: a tuned step size, and columns as of `nuts.chain`.

    `tuning["model"]` picks one of the structures, which differ only in their curve and its priors.
    A position holds the free unknowns and then the yearly measurement errors.
    """
    density = log_density(structures, example)

    @jax.jit
    def with_gradient(position: Array, model: Array, data: Values) -> Any:
        (lp, record), slope = jax.value_and_grad(density, has_aux=True)(position, model, data)
        return lp, slope, record | {"position": position}

    def run(start: Array, random: Array, tuning: Values, data: Values) -> Any:
        cholesky, spread, model = tuning["cholesky"], tuning["spread"], tuning["model"]
        head, record = len(cholesky), jax.eval_shape(with_gradient, start, model, data)[2]

        def whitened(white: Array) -> tuple[Array, Array, Array]:
            # The sampler sees a posterior of about unit covariance.
            moved = jnp.hstack([(cholesky * white[:head]).sum(axis=1), spread * white[head:]])
            lp, slope, terms = with_gradient(start + moved, model, data)
            slope = jnp.hstack([(cholesky.T * slope[:head]).sum(axis=1), spread * slope[head:]])
            return lp, slope, jnp.hstack([terms[name] for name in record])

        width = sum(x.size for x in record.values())
        step, rows = joined(lambda: nuts.chain(whitened, width, random, tuning))()
        shapes = dict.fromkeys(nuts.STATS, ()) | {name: x.shape for name, x in record.items()}
        columns = lax.split(rows, [math.prod(shape) for shape in shapes.values()], axis=1)
        named = zip(shapes.items(), columns, strict=True)
        return step, {name: x.reshape(-1, *shape) for (name, shape), x in named}

    return run
