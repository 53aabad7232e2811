"""Statistics of posterior draws: R-hat, effective sample size, Pareto smoothing, power scaling.

They are ArviZ's, and the tests hold them to it. To import it would add over a second to every run.
"""

import numpy as np
from scipy.special import exprel, ndtri, rel_entr, softmax

from yearclass.stocks.checks import Floats


@np.errstate(all="ignore")
def r_hat(draws: Floats) -> float:
    """Rank-normalised split R-hat of draws by (chain, draw) (Vehtari et al. 2021). NaN if stuck."""
    halves = _halves(draws)
    scores = (_normal_scores(x) for x in (halves, np.abs(halves - np.median(halves))))
    return float(np.max([np.sqrt(np.divide(*_variances(x))) for x in scores]))


@np.errstate(all="ignore")
def effective_size(draws: Floats) -> float:
    """Bulk effective sample size of draws by (chain, draw), from the same paper. NaN if stuck."""
    scores = _normal_scores(_halves(draws))
    length, (total, within) = scores.shape[1], _variances(scores)
    if not within > 0:
        return np.nan
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlation = 1 - (within - np.fft.irfft(power.mean(axis=0))[:length] / length) / total
    correlation[0] = 1.0
    # Geyer's rule: sums of two lags count until one is not positive, and may not rise.
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    count = np.argmin(np.append(pairs[:-1] > 0, False))
    lag = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + np.maximum(correlation[2 * count], 0)
    return float(scores.size / np.maximum(lag, 1 / np.log10(scores.size)))


@np.errstate(all="ignore")
def pareto_smoothed(log_weights: Floats) -> tuple[Floats, float]:
    """Normalised log importance weights by (draw,), and their tail's k (Vehtari et al. 2024).

    Where no tail can be fitted, as to a stuck chain, k is infinite.
    """
    smoothed, draws = log_weights - log_weights.max(), len(log_weights)
    count = int(min(draws / 5, 3 * np.sqrt(draws)))
    largest = np.argpartition(smoothed, -count - 1)[-count - 1 :]
    largest = largest[np.argsort(smoothed[largest])]
    cutoff = np.exp(smoothed[largest[0]])
    k, scale = _generalised_pareto(np.exp(smoothed[largest[1:]]) - cutoff)
    if np.isfinite(k):
        depth = -np.log1p(-(np.arange(count) + 0.5) / count)
        smoothed[largest[1:]] = np.minimum(np.log(cutoff + scale * depth * exprel(k * depth)), 0)
    return smoothed - np.log(np.exp(smoothed).sum()), k


def distance(draws: Floats, weights: Floats) -> float:
    """How far weights move a distribution: the cumulative Jensen-Shannon distance, from 0 to 1."""
    order = np.argsort(draws, axis=None)
    widths, weights = np.diff(draws.ravel()[order]), weights.ravel()[order]
    before, after = np.arange(1, draws.size) / draws.size, np.cumsum(weights)[:-1] / weights.sum()
    squares = []
    for p, q in ((before, after), (1 - before, np.maximum(1 - after, 0))):  # from either end
        divergence = rel_entr(p, (p + q) / 2) + rel_entr(q, (p + q) / 2)
        squares.append((widths * divergence).sum() / np.log(2) / (widths * (p + q)).sum())
    return float(np.sqrt(max(*squares, 0.0)))


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """The normal quantiles of their ranks, which ties share."""
    _, place, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    scores = ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[place]
    return np.where(np.isnan(draws), np.nan, scores)


def _variances(chains: Floats) -> tuple[float, float]:
    """Of the posterior, and within a chain."""
    within = chains.var(axis=1, ddof=1).mean()
    return within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(ddof=1), within


def _generalised_pareto(excess: Floats) -> tuple[float, float]:
    """Shape and scale from sorted values (Zhang and Stephens 2009), with k drawn towards 0.5."""
    n = len(excess)
    quartile, points = excess[int(n / 4 - 0.5)], 30 + int(np.sqrt(n))
    if not quartile > excess[0]:
        return np.inf, np.nan
    grid = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-grid[:, None] * excess).mean(axis=1)
    best = softmax(n * (np.log(-grid / shapes) - shapes - 1)) @ grid
    k = np.log1p(-best * excess).mean()
    return (np.inf, np.nan) if np.isnan(k) else ((n * k + 5) / (n + 10), -k / best)
