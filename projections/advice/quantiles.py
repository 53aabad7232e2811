"""Quantiles of simulated amounts, as `numpy.quantile` defines them but several times faster."""

import numpy as np

from yearclass.stocks.checks import Floats

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


def quantiles(values: Floats) -> Floats:
    """`QUANTILES` along the last axis."""
    low, high, share = _ranks(values.shape[-1])
    ordered = np.sort(values, axis=-1)
    return ordered[..., low] + (ordered[..., high] - ordered[..., low]) * share


def pooled_quantiles(values: Floats) -> Floats:
    """`QUANTILES` of many values, none negative. Only those near a quantile get sorted."""
    values = values.reshape(-1)
    low, high, share = _ranks(values.size)
    # A float's leading bits rise with it, so they serve as bins: 32 for each doubling.
    bins = values.view(np.int64) >> 47
    bins &= 0xFFFF  # drops the sign of -0.0
    bins -= bins.min()
    counts = np.bincount(bins)
    ranks = np.stack([low, high])
    holding = np.searchsorted(np.cumsum(counts), ranks, side="right")
    wanted = np.zeros(len(counts), bool)
    wanted[holding] = True
    near = np.sort(np.compress(wanted.take(bins), values))
    below, above = near[ranks - np.cumsum(counts * ~wanted)[holding]]
    return below + (above - below) * share


def _ranks(count: int) -> tuple[np.ndarray, np.ndarray, Floats]:
    position = np.array([*QUANTILES.values()]) * (count - 1)
    return np.floor(position).astype(int), np.ceil(position).astype(int), position % 1
