"""Names for arrays, and work on every core."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from yearclass.foundation import runtime
from yearclass.models.population import LEAST_M

type Array = Any  # a JAX or NumPy array
type AtAge = Mapping[str, Array]  # `Biology`'s quantities, with age as the first axis


def at_age(values: AtAge) -> dict[str, Array]:
    return {**values, "m": np.maximum(values["m"], LEAST_M)}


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
