"""The posterior of a group's means and SDs, from draws of each stock's own posterior.

Pooled values are normal among stocks. A stock's likelihood of the group's parameters is the mean,
over its draws, of the group's density divided by the prior under which they were drawn (Hogg,
Myers and Bovy 2010). Those few parameters are then found by adaptive importance sampling.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from yearclass.foundation.limits import FEWEST_EFFECTIVE
from yearclass.inference.comparison import HIGH_K
from yearclass.inference.diagnostics import pareto_smoothed
from yearclass.inference.pooling.parameters import Pooled
from yearclass.stocks.checks import Floats

_TAILS = 7  # degrees of freedom of the Student-t from which the group's parameters are proposed
_CHECKED = 400  # draws of the group, at which each stock's draws are checked
_BLOCK = 2**16  # numbers
_BATCHES = 40  # of a stock's draws, whose means give their Monte Carlo error


class Effort(NamedTuple):
    """The most draws that are taken of each stock, and the proposals for each pooled parameter."""

    draws: int
    proposals: int


_ROUGH = Effort(300, 300)
FIRST = Effort(400, 800)
EFFORTS = (Effort(1000, 1500), Effort(10**6, 3000))


class StockDraws(NamedTuple):
    """`values` by (draw, pooled parameter), chain after chain, on the scales of pooling.

    `log_prior`, by (draw,), is their prior's density on those scales, up to a constant.
    """

    values: Floats
    log_prior: Floats

    def thinned(self, most: int) -> "StockDraws":
        step = math.ceil(len(self.values) / most)
        return StockDraws(self.values[::step], self.log_prior[::step])

    def ratios(self, mean: Floats, sd: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """The group's density over the prior's, for means and SDs by (proposal, parameter).

        For each block of proposals, it is given by (proposal, draw) as a share of that proposal's
        largest, with the log of the largest.
        """
        centre = self.values.mean(axis=0)
        x, mean = (self.values - centre).T, mean - centre
        # The time goes here, so it is one product in single precision, in blocks that fit a cache.
        terms = np.vstack([x, x**2, self.log_prior.max() - self.log_prior], dtype=np.float32)
        factors = np.hstack([mean / sd**2, -0.5 / sd**2, np.ones((len(sd), 1))], dtype=np.float32)
        constants = -(0.5 * (mean / sd) ** 2 + np.log(sd)).sum(axis=1)
        size = 1 + _BLOCK // len(self.values)
        for block in (slice(first, first + size) for first in range(0, len(sd), size)):
            logs = factors[block] @ terms
            largest = logs.max(axis=1)
            logs -= largest[:, None]
            np.maximum(logs, -60, out=logs)  # numbers near underflow are slow
            yield block, np.exp(logs, out=logs), largest + constants[block]

    def log_likelihood(self, mean: Floats, sd: Floats) -> Floats:
        """Of each proposal, up to a constant."""
        return np.hstack([np.log(x.sum(axis=1)) + top for _, x, top in self.ratios(mean, sd)])


@dataclass(frozen=True, eq=False)
class Group:
    """Weighted draws of `mean` and `sd` among stocks, each by (proposal, pooled parameter).

    `log_likelihoods` are by (stock, proposal). `pareto_k` is that of the weights.
    """

    mean: Floats
    sd: Floats
    log_weights: Floats
    log_likelihoods: Floats
    pareto_k: float

    @property
    def weights(self) -> Floats:
        return np.asarray(softmax(self.log_weights))

    def weights_without(self, stock: int) -> Floats:
        """Those of the posterior from all the other stocks."""
        return np.asarray(softmax(self.log_weights - self.log_likelihoods[stock]))

    def draws(self, count: int) -> tuple[Floats, Floats]:
        """Means and SDs of equal weight, by systematic resampling in order of the first mean."""
        order = np.argsort(self.mean[:, 0])
        rows = np.searchsorted(np.cumsum(self.weights[order]), (np.arange(count) + 0.5) / count)
        return self.mean[order[rows]], self.sd[order[rows]]


class Checks(NamedTuple):
    """How far a group's posterior and its stocks' draws can be trusted.

    `ess`, by (mean or SD, parameter), counts the Monte Carlo error of the stocks' draws as well as
    that of the proposals. `errors`, by stock, is the most by which the mean or SD of a pooled
    parameter differs from that of the hierarchical posterior, in posterior SDs.
    """

    ess: Floats
    pareto_k: float
    errors: Floats

    @property
    def precise(self) -> bool:
        return bool(self.ess.min() >= FEWEST_EFFECTIVE and self.pareto_k <= HIGH_K)


def checked_posterior(
    stocks: Sequence[StockDraws], pooled: Sequence[Pooled], rng: np.random.Generator
) -> tuple[Group, Checks]:
    """The first precise posterior, or else the most careful one."""
    for effort in EFFORTS:
        group = posterior(stocks, pooled, effort, rng)
        checks = _check(group, [stock.thinned(effort.draws) for stock in stocks])
        if checks.precise:
            break
    return group, checks


def posterior(
    stocks: Sequence[StockDraws], pooled: Sequence[Pooled], effort: Effort, rng: np.random.Generator
) -> Group:
    # A proposal holds the means and then the logs of the SDs, whose priors are all normal.
    prior_mean, prior_sd = np.array(
        [*(p.prior_of_mean for p in pooled), *(p.prior_of_log_sd for p in pooled)]
    ).T

    def propose(centre: Floats, covariance: Floats, effort: Effort) -> tuple[Floats, ...]:
        count = effort.proposals * len(pooled)
        z = rng.standard_normal((count, len(centre)))
        z /= np.sqrt(rng.chisquare(_TAILS, (count, 1)) / _TAILS)
        points = centre + z @ np.linalg.cholesky(covariance).T
        mean, log_sd = np.hsplit(points, 2)
        sd = np.exp(log_sd.clip(-7, 7))  # the prior leaves no weight beyond
        each = np.array([x.thinned(effort.draws).log_likelihood(mean, sd) for x in stocks])
        log_prior = -0.5 * (((points - prior_mean) / prior_sd) ** 2).sum(axis=1)
        log_proposal = -(_TAILS + len(centre)) / 2 * np.log1p((z**2).sum(axis=1) / _TAILS)
        return points, mean, sd, each.sum(axis=0) + log_prior - log_proposal, each

    middles = np.array([stock.values.mean(axis=0) for stock in stocks])
    spread = np.hypot(middles.std(axis=0), 0.1)
    centre = np.append(middles.mean(axis=0), np.log(spread))
    covariance = np.diag(np.append(spread**2, np.ones(len(pooled)))) * 4 / len(stocks)
    for _ in range(30):
        points, _, _, log_weights, _ = propose(centre, covariance, _ROUGH)
        # Far from the posterior, a few proposals take all the weight. Flatten it, and move on.
        power = 1.0
        while _effective(weights := softmax(power * log_weights)) < 0.25 * len(points):
            power /= 2
        centre, covariance = weights @ points, np.cov(points.T, aweights=weights)
        if power == 1:
            break
    _, mean, sd, log_weights, each = propose(centre, covariance, effort)
    return Group(mean, sd, log_weights, each, float(pareto_smoothed(log_weights)[1]))


def _check(group: Group, stocks: Sequence[StockDraws]) -> Checks:
    mean, sd = group.draws(_CHECKED)
    points = np.hstack([mean, np.log(sd)])
    with np.errstate(invalid="ignore"):  # where one proposal has all the weight
        scores = np.nan_to_num((points - points.mean(axis=0)) / points.std(axis=0))
    summed = np.column_stack([np.ones(_CHECKED), scores]) / _CHECKED
    variance, errors = np.full(scores.shape[1], 1 / _effective(group.weights)), []
    for stock in stocks:
        # Each draw's weight in the hierarchical posterior, and its pull on the group's parameters.
        pulls: Any = sum(
            shares.T @ (summed[block] / shares.sum(axis=1)[:, None]).astype(np.float32)
            for block, shares, _ in stock.ratios(mean, sd)
        )
        batches = np.add.reduceat(pulls[:, 1:], np.arange(_BATCHES) * len(pulls) // _BATCHES)
        variance += _BATCHES * batches.var(axis=0, ddof=1)
        exact_mean = pulls[:, 0] @ stock.values
        exact_sd = np.sqrt(pulls[:, 0] @ (stock.values - exact_mean) ** 2)
        gaps = np.abs([exact_mean - stock.values.mean(axis=0), exact_sd - stock.values.std(axis=0)])
        errors.append((gaps / np.maximum(exact_sd, 1e-9)).max())
    return Checks((1 / variance).reshape(2, -1), group.pareto_k, np.array(errors))


def _effective(weights: Floats) -> float:
    return float(1 / (weights**2).sum())
