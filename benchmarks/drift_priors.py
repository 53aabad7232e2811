"""Learn the default priors of a fit with drift, from the training stocks alone.

    python benchmarks/drift_priors.py

Each series is cut every third year, and each curve's posterior is worked out on a grid, from a
dense covariance that is typed afresh here. A prior then only reweights the grid, so thousands can
be tried. The best has the highest log score, averaged over the three sets and the two targets.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from real_series import Cut, all_series, cuts
from scipy import special, stats
from stock_split import is_training

from yearclass.stocks.pairs import Pairs

DRIFT_RHO = (0.9, 0.95, 0.98, 0.99)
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
    """Evidence by (curve, rho, ratio), and by target too the chance of less and the density.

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
    log_mass = stats.norm(-0.5, 1).logpdf(np.log(SIGMA)) - n * np.log(SIGMA) - size
    log_mass = log_mass - (square + np.log(precision)) / 2
    mass = np.exp(log_mass - log_mass.max(axis=(1, 2, 3, 4), keepdims=True))
    found = []
    for weights in cut.weights:
        reach = weights @ root[..., n:end, n:end]
        lever = (reach * one[..., n:]).sum(axis=-1)[..., None]
        sd = np.sqrt((reach**2).sum(axis=-1)[..., None] * SIGMA**2 + lever**2 / precision)
        miss = ((reach * z[..., n:]).sum(axis=-1)[..., None] - lever * level) / sd
        parts = (1.0, special.ndtr(miss), np.exp(-(miss**2) / 2) / sd / np.sqrt(2 * np.pi))
        found.append(np.array([(mass * part).sum(axis=(1, 4)) for part in parts]))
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
        for cut in cuts(pairs, range(3, 31, 3)):
            grids += on_grid(pairs, cut, root, white)
            labels += [{"set": label, "stock": name, "target": target} for target in cut.targets]
    return pd.DataFrame(labels), np.array(grids)


def judge(labels: pd.DataFrame, grids: np.ndarray, prior: np.ndarray) -> pd.DataFrame:
    """Scores by target and set under a prior on (rho, ratio). The curves have equal weight."""
    evidence, below, density = np.moveaxis(np.tensordot(grids, prior, 2), 1, 0)
    below, density = (below / evidence).mean(axis=1), (density / evidence).mean(axis=1)
    scores = {"below 5%": below < 0.05, "above 95%": below > 0.95, "log score": np.log(density)}
    return labels.assign(**scores).groupby(["target", "set"])[list(scores)].mean()


def rho_prior(a: float, b: float) -> np.ndarray:
    return np.diff(stats.beta(a, b).cdf(np.linspace(0, 1, len(RHO) + 1)))


def candidates() -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    betas = ((2, 2), (3, 2), (4, 2), (4, 3), (6, 3), (6, 4), (9, 4), (9, 6))
    for beta, median, spread in itertools.product(betas, (0.5, 0.7, 1, 1.4, 2), (0.3, 0.5, 0.8)):
        ratio = np.append(0, stats.norm(np.log(median), spread).pdf(np.log(RATIO[1:])))
        named = {"rho, beta": beta, "ratio, median": median, "ratio, log SD": spread}
        yield named, np.outer(rho_prior(*beta), ratio)


def main() -> None:
    rows = []
    for drift_rho in DRIFT_RHO:
        labels, grids = forecasts(drift_rho)
        for named, prior in candidates():
            table = judge(labels, grids, prior)
            rows.append({"drift_rho": drift_rho, **named, **table.mean(), "table": table})
    print(f"{labels.stock.nunique()} training series, {len(labels)} forecasts. Without drift:")
    print(judge(labels, grids, np.outer(rho_prior(2, 2), RATIO == 0)).round(3))
    ranked = pd.DataFrame(rows).sort_values("log score", ascending=False)
    print(ranked.drop(columns="table").groupby("drift_rho").head(5).round(4).to_string(index=False))
    print(f"The best:\n{ranked.table.iloc[0].round(3)}")


if __name__ == "__main__":
    main()
