"""Leave-one-out scores of one curve, and weights across curves."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, softmax

from yearclass.inference.diagnostics import pareto_smoothed
from yearclass.stocks.checks import Floats

HIGH_K = 0.7  # above this Pareto k, importance sampling cannot be trusted
MOST_REFITS = 10
_SMALL = 4.0  # a difference in elpd that its standard error cannot be trusted to judge


def leave_one_out(
    log_likelihood: Floats, refit: Callable[[int], Floats | None]
) -> dict[str, np.ndarray]:
    """`elpd`, `pareto_k` and `refitted` by year, from a log likelihood by (chain, draw, year).

    Where k is high, `refit(row)` gives that year's log likelihood under a fit made without it,
    or None if that fit fails.
    """
    by_year = np.ascontiguousarray(log_likelihood.reshape(-1, log_likelihood.shape[-1]).T)
    log_weights, k = map(np.array, zip(*map(pareto_smoothed, -by_year), strict=True))
    elpd = logsumexp(log_weights + by_year, axis=-1)
    refitted = np.zeros(len(k), bool)
    for row in np.argsort(-k)[:MOST_REFITS]:
        if k[row] > HIGH_K and (exact := refit(int(row))) is not None:
            elpd[row], refitted[row] = logsumexp(exact) - np.log(exact.size), True
    return {"elpd": elpd, "pareto_k": k, "refitted": refitted}


def stacking_weights(elpd: Floats, imagined_years: float = 1.0) -> Floats:
    """The mixture of curves that best predicts left-out years, from elpd by (curve, year).

    Plain stacking gives all the weight to one of several curves that predict alike, though they
    may differ greatly at low SSB. So `imagined_years` are added, shared equally among the curves
    that are not clearly worse than the best.
    """
    density = softmax(elpd, axis=0)
    curves, years = density.shape
    behind = elpd[elpd.sum(axis=1).argmax()] - elpd
    close = behind.sum(axis=1) <= np.maximum(_SMALL, 2 * np.sqrt(years) * behind.std(axis=1))
    imagined = imagined_years * close / close.sum()
    weights = np.full(curves, 1 / curves)
    for _ in range(100_000):  # expectation-maximisation, of a concave objective
        won = weights * (density / (weights @ density)).sum(axis=1)
        before, weights = weights, (won + imagined) / (years + imagined_years)
        if np.abs(weights - before).max() < 1e-8:
            break
    return weights


def akaike_weights(aic: Floats) -> Floats:
    return np.asarray(softmax(-aic / 2))
