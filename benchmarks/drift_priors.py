"""Learn the default priors of a fit with drift, from the training stocks alone.

    python benchmarks/drift_priors.py

Each series is cut every second year, and each curve's posterior is worked out on a grid, from a
dense covariance that is typed afresh here. A prior then only reweights the grid, so hundreds can be
tried. Of those whose log score is within 0.01 of the best, the one whose tails hold nearest 5% is
chosen. The three sets count equally, and so do the next three years and the next decade.
"""

import itertools

import numpy as np
import pandas as pd
from real_series import DECADE, Cut, all_series, cuts
from scipy import special, stats
from stock_split import is_training

from yearclass.stocks.pairs import Pairs

DRIFT_RHO = (0.9, 0.95, 0.98)
# Lognormal, as (mean of log, SD of log). Narrower priors would leave a long series too little say.
SIGMA_PRIORS = ((-0.5, 1.0), (-0.7, 0.5), (-0.5, 0.5), (-0.3, 0.5), (0.0, 0.5))
RATIO_PRIORS = tuple(itertools.product((-0.7, -0.35, 0.0, 0.35), (0.5, 0.8, 1.2)))
AS_GOOD = 0.01  # in log score

RHO = np.linspace(-0.9, 0.9, 10)
RATIO = np.append(0, np.geomspace(0.1, 10, 11))  # 0 is the model without drift
SIGMA = np.geomspace(0.02, 3, 24)
_MIDDLES = (np.arange(8) + 0.5) / 8


def shapes(ssb: np.ndarray, known: int) -> np.ndarray:
    """Log recruitment at alpha = 1 by (curve, K, year), for equally likely K under its prior."""
    k = np.exp(2 * special.ndtri(_MIDDLES))[:, None]
    kink = (ssb[:known].min() + np.ptp(ssb[:known]) * _MIDDLES)[:, None]
    return np.array(
        [np.log(ssb / (1 + ssb / k)), np.log(ssb) - ssb / k, np.log(np.minimum(ssb, kink))]
    )


def on_grid(pairs: Pairs, cut: Cut, root: np.ndarray, white: np.ndarray) -> list[np.ndarray]:
    """For each target: evidence, chance of less and density, by (curve, rho, ratio, sigma's prior).

    `root` is the Cholesky factor of the residuals' covariance at sigma = 1; `white` is its inverse.
    """
    n, end = cut.known, cut.known + cut.weights.shape[1]
    ssb, recruits = (x[:end] / stats.gmean(x[:n]) for x in (pairs.ssb, pairs.recruitment))
    errors = np.log(recruits) - shapes(ssb, n)
    z = np.einsum("abij,ckj->ckabi", white[..., :end, :end], errors, optimize=True)
    one = white[..., :end, :end].sum(axis=-1)
    # Log alpha is normal(0, 2) beforehand, so it integrates out. The last axis is sigma.
    precision = (one[..., :n] ** 2).sum(axis=-1)[..., None] / SIGMA**2 + 1 / 4
    level = (z[..., :n] * one[..., :n]).sum(axis=-1)[..., None] / SIGMA**2 / precision
    square = (z[..., :n] ** 2).sum(axis=-1)[..., None] / SIGMA**2 - level**2 * precision
    size = np.log(np.diagonal(root, axis1=-2, axis2=-1)[..., :n]).sum(axis=-1)[..., None]
    log_mass = -n * np.log(SIGMA) - size - (square + np.log(precision)) / 2
    mass = np.exp(log_mass - log_mass.max(axis=(1, 2, 3, 4), keepdims=True))
    priors, found = stats.norm(*np.transpose(SIGMA_PRIORS)).pdf(np.log(SIGMA)[:, None]), []
    for weights in cut.weights:
        reach = weights @ root[..., n:end, n:end]
        lever = (reach * one[..., n:]).sum(axis=-1)[..., None]
        sd = np.sqrt((reach**2).sum(axis=-1)[..., None] * SIGMA**2 + lever**2 / precision)
        miss = ((reach * z[..., n:]).sum(axis=-1)[..., None] - lever * level) / sd
        parts = (1.0, special.ndtr(miss), np.exp(-(miss**2) / 2) / sd / np.sqrt(2 * np.pi))
        found.append(np.array([(mass * part).sum(axis=1) @ priors for part in parts]))
    return found


def forecasts(drift_rho: float) -> tuple[pd.DataFrame, np.ndarray]:
    labels, grids = [], []
    for label, name, pairs in all_series():
        if not is_training(name):
            continue
        lags = abs(pairs.year - pairs.year[:, None])
        covariance = RHO[:, None, None, None] ** lags + RATIO[:, None, None] ** 2 * drift_rho**lags
        root = np.linalg.cholesky(covariance)
        white = np.linalg.inv(root)
        for cut in cuts(pairs, range(2, 27, 2)):
            grids += on_grid(pairs, cut, root, white)
            labels += [{"set": label, "stock": name, "decade": x == DECADE} for x in cut.targets]
    return pd.DataFrame(labels), np.array(grids)


def judge(labels: pd.DataFrame, grids: np.ndarray, on_ratio: np.ndarray) -> pd.DataFrame:
    """Scores by target and set. The curves have equal weight, and rho keeps its usual prior."""
    prior = np.outer(1 - RHO**2, on_ratio)
    evidence, below, density = np.moveaxis(np.tensordot(grids, prior, 2), 1, 0)
    below, density = (below / evidence).mean(axis=1), (density / evidence).mean(axis=1)
    scores = {"below 5%": below < 0.05, "above 95%": below > 0.95, "log score": np.log(density)}
    return labels.assign(**scores).groupby(["decade", "set"])[list(scores)].mean()


def main() -> None:
    rows = []
    for drift_rho in DRIFT_RHO:
        labels, grids = forecasts(drift_rho)
        for (i, sigma), ratio in itertools.product(enumerate(SIGMA_PRIORS), RATIO_PRIORS):
            on_ratio = np.append(0, stats.norm(*ratio).pdf(np.log(RATIO[1:])))
            table = judge(labels, grids[..., i], on_ratio)
            off = np.sqrt(np.mean((table[["below 5%", "above 95%"]].to_numpy() - 0.05) ** 2))
            rows.append(
                {"drift_rho": drift_rho, "sigma": sigma, "drift_ratio": ratio, **table.mean()}
                | {"tails off by": off, "table": table}
            )
    print(f"{labels.stock.nunique()} training series, {len(labels)} forecasts. Without drift:")
    print(judge(labels, grids[..., 0], RATIO == 0).round(3))
    tried = pd.DataFrame(rows)
    good = tried[tried["log score"] > tried["log score"].max() - AS_GOOD]
    good = good.sort_values("tails off by")
    print(f"{len(good)} of {len(tried)} priors score about as well as the best. The first wins:")
    print(good.drop(columns="table").head(10).round(4).to_string(index=False))
    print(good.table.iloc[0].round(3))


if __name__ == "__main__":
    main()
