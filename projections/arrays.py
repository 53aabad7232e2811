"""Data as the JAX kernels take it, and running a kernel over chunks of draws."""

import functools
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from yearclass.foundation import runtime
from yearclass.models.curve import IMMATURE, Curve
from yearclass.models.population import LEAST_M
from yearclass.stocks.draws import Draws

type Array = Any  # a JAX or NumPy array
type AtAge = Mapping[str, Array]  # `Biology`'s quantities, with age as the first axis


def at_age(values: AtAge) -> dict[str, Array]:
    return {**values, "m": np.maximum(values["m"], LEAST_M)}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mixture:
    """Draws of several curves. `index` and every parameter have shape (draw,)."""

    index: Array
    parameters: tuple[dict[str, Array], ...]
    curves: tuple[Curve, ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, draws: Draws) -> "Mixture":
        parameters = tuple(draws.parameters(name) for name in draws.curves)
        return cls(draws.curve_index(), parameters, tuple(draws.curves.values()))

    @property
    def has_cannibalism(self) -> bool:
        return any(IMMATURE in curve.covariates for curve in self.curves)

    def choose(self, function: Callable[[Curve, dict[str, Array]], Array]) -> Array:
        """`function(curve, parameters)`, with each draw's own curve."""
        first, *others = (function(c, p) for c, p in zip(self.curves, self.parameters, strict=True))
        for position, result in enumerate(others, 1):
            first = jnp.where(self.index == position, result, first)
        return first

    def recruits(self, ssb: Array, covariates: Mapping[str, Array]) -> Array:
        # A user's curve may turn negative, as Schaefer's would.
        return jnp.maximum(self.choose(lambda c, p: c.jax(ssb, **p, **covariates)), 0.0)

    def own_recruits(self, ssb: Array, covariates: Mapping[str, Array]) -> Array:
        """`recruits` for a single draw, with no time spent on the curves that are not its own."""

        def alone(position: int) -> Array:
            one = Mixture(0, (self.parameters[position],), (self.curves[position],))
            return one.recruits(ssb, covariates) * jnp.ones_like(ssb)

        return jax.lax.switch(
            self.index, [functools.partial(alone, i) for i in range(len(self.curves))]
        )


def chunks(count: int, size: int) -> list[Array]:
    """Positions in pieces of one size, so that one compilation serves any count.

    The last piece repeats the last position.
    """
    return [np.minimum(np.arange(i, i + size), count - 1) for i in range(0, count, size)]


def take(tree: Any, rows: Array) -> Any:
    return jax.tree.map(lambda x: x[rows], tree)


def on_threads[T, U](work: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """Map over the cores. XLA and NumPy's sort release the interpreter lock."""
    items = list(items)
    if len(items) == 1:
        return [work(items[0])]
    with ThreadPoolExecutor(runtime.cores()) as pool:
        try:
            return list(pool.map(work, items))
        except BaseException:
            pool.shutdown(cancel_futures=True)
            raise
