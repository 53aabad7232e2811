"""Quantiles of simulated amounts, as `numpy.quantile` defines them but several times faster."""

import functools

import numpy as np

from yearclass.stocks.checks import Floats

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_FEW = 100  # values, among which two quantiles may share a rank


def quantiles(values: Floats) -> Floats:
    """`QUANTILES` along the last axis."""
    low, high, share = _ranks(values.shape[-1])
    ordered = np.sort(values, axis=-1)
    return ordered[..., low] + (ordered[..., high] - ordered[..., low]) * share


def pooled_quantiles(values: Floats) -> Floats:
    """`QUANTILES` of all the values. It reorders them, as far as it needs to."""
    values = values.ravel("K")
    if values.size < _FEW:
        return quantiles(values)
    low, high, share = _ranks(values.size)
    below, above = np.empty((2, len(low)))
    # Not by a function that calls itself: that cycle would keep a whole batch of paths alive.
    waiting = [(range(len(low)), 0, values.size)]
    while waiting:
        wanted, first, stop = waiting.pop()
        # One rank at a time, from the middle one outwards: only then does NumPy use vector code.
        if wanted:
            i = min(wanted, key=lambda rank: abs(rank - len(low) // 2))
            values[first:stop].partition(high[i] - first)
            above[i] = values[high[i]]
            below[i] = values[first : high[i]].max() if low[i] < high[i] else above[i]
            waiting.append((range(i + 1, wanted.stop), high[i] + 1, stop))
            waiting.append((range(wanted.start, i), first, high[i]))
    return below + (above - below) * share


def median(values: Floats) -> float:
    """Of all the values."""
    values, middle = values.flatten("K"), values.size // 2
    values.partition(middle)
    return float(
        values[middle] if values.size % 2 else (values[:middle].max() + values[middle]) / 2
    )


@functools.lru_cache(maxsize=64)
def _ranks(count: int) -> tuple[np.ndarray, np.ndarray, Floats]:
    position = np.array([*QUANTILES.values()]) * (count - 1)
    return np.floor(position).astype(int), np.ceil(position).astype(int), position % 1
