"""Simulation-based calibration (Talts et al. 2018): is the posterior the right one?

    python benchmarks/calibration.py [--replicates 200] [--model plain ...]

Each replicate draws a truth from the priors, simulates 40 years with two gaps, and fits them. The
simulation types the model afresh, on purpose. The priors are stated, since the defaults follow the
data. No replicate is left out, converged or not.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.residuals.drift import draw_states
from yearclass.inference.sampling.bayes import until_clean
from yearclass.models.catalogue import curve
from yearclass.stocks.pairs import Pairs

CURVES = {
    "beverton-holt": lambda s, alpha, k: alpha * s / (1 + s / k),
    "ricker": lambda s, alpha, k: alpha * s * np.exp(-s / k),
    "hockey-stick": lambda s, alpha, k: alpha * np.minimum(s, k),
}
MODELS: dict[str, dict[str, Any]] = {
    "plain": {},
    "ar1": {"ar1": True},
    "measurement-error": {"ssb_cv": 0.2, "recruitment_cv": 0.25},
    "student-t": {"errors": "student-t"},
    "ar1-and-measurement-error": {"ar1": True, "ssb_cv": 0.2, "recruitment_cv": 0.25},
    "drift": {"ar1": True, "drift": True},
    "drift-and-regime": {"ar1": True, "drift": True, "recruitment_cv": 0.25, "regime_shifts": [22]},
}
YEARS = np.delete(np.arange(43), [10, 25, 26])
RANKED = 99  # draws, so that a rank takes 100 values


def autocorrelated(shocks: np.ndarray, rho: float) -> np.ndarray:
    for t in range(1, len(shocks)):
        shocks[t] = rho * shocks[t - 1] + np.sqrt(1 - rho**2) * shocks[t]
    return shocks


def simulate(name: str, model: dict[str, Any], rng: np.random.Generator) -> tuple[Any, ...]:
    """A truth, the pairs that it gave, and the priors that it came from."""
    broken = name == "hockey-stick"
    priors = {"alpha": "lognormal(0, 2)", "K": "uniform(0.4, 2.5)" if broken else "lognormal(0, 1)"}
    on_sigma = (0, 0.5) if model.get("drift") else (-0.5, 1)
    truth = {"alpha": rng.lognormal(0, 2), "sigma": rng.lognormal(*on_sigma)}
    truth["K"] = rng.uniform(0.4, 2.5) if broken else rng.lognormal(0, 1)
    shocks = rng.standard_normal(YEARS[-1] + 1)
    if model.get("ar1"):
        truth["rho"] = 2 * rng.beta(2, 2) - 1
        shocks = autocorrelated(shocks, truth["rho"])
    if model.get("errors"):
        truth["nu"] = 2 + rng.gamma(2, 10)
        shocks = rng.standard_t(truth["nu"], len(shocks))
    if "ssb_cv" in model:
        truth["ssb_sd"], priors["ssb_sd"] = rng.lognormal(-0.7, 0.3), "lognormal(-0.7, 0.3)"
    ssb = rng.lognormal(0, truth.get("ssb_sd", 0.5), len(YEARS))
    errors = truth["sigma"] * shocks[YEARS]
    if model.get("drift"):
        ratio = truth["drift_ratio"] = rng.lognormal(0, 0.8)
        slow = ratio * truth["sigma"] * autocorrelated(rng.standard_normal(len(shocks)), 0.98)
        errors, truth["drift_residual"] = errors + slow[YEARS], slow[-1]
    for year in model.get("regime_shifts", []):
        truth["shift_1"] = rng.normal()
        errors -= truth["shift_1"] * (year > YEARS)
    recruits = CURVES[name](ssb, truth["alpha"], truth["K"]) * np.exp(errors)
    pairs = Pairs(
        year=YEARS,
        ssb=rng.lognormal(np.log(ssb), model.get("ssb_cv", 0)),
        recruitment=rng.lognormal(np.log(recruits), model.get("recruitment_cv", 0)),
    )
    if "ssb_cv" in model:
        truth["true_ssb"] = ssb[-1]
    if "recruitment_cv" in model:
        truth["true_recruitment"] = recruits[-1]
    return truth, pairs, priors


def replicate(label: str, name: str, seed: int) -> list[dict[str, Any]]:
    rng = np.random.default_rng([seed, list(MODELS).index(label), list(CURVES).index(name)])
    truth, pairs, priors = simulate(name, MODELS[label], rng)
    settings = FitSettings(priors=priors, seed=seed, **MODELS[label])
    problem = FitProblem(curve(name), pairs, settings)
    sample, record = until_clean(problem, lambda _: None)
    posterior = sample.draws | (draw_states(problem, sample.draws, rng) if settings.drift else {})
    rows = []
    for parameter, value in truth.items():
        draws = posterior[parameter]
        draws = (draws[..., -1] if draws.ndim == 3 else draws).ravel()
        low, high = np.quantile(draws, [0.05, 0.95])
        rank = np.sum(draws[:: len(draws) // RANKED][:RANKED] < value)
        rows.append(
            {"curve": name, "parameter": parameter, "rank": rank, "covered": low <= value <= high}
            | {"converged": record["converged"]}
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200, help="for each curve and model")
    parser.add_argument("--model", action="append", choices=MODELS)
    options = parser.parse_args()
    for label in options.model or MODELS:
        runs = [replicate(label, n, seed) for n in CURVES for seed in range(options.replicates)]
        table = pd.DataFrame(row for run in runs for row in run)
        by_parameter = table.groupby("parameter", sort=False)
        result = table.pivot_table("covered", "parameter", "curve", sort=False)
        result["all"] = by_parameter.covered.mean()
        result["uniform ranks, p"] = by_parameter["rank"].agg(
            lambda ranks: stats.chisquare(np.bincount(ranks // 10, minlength=10)).pvalue
        )
        converged = sum(run[0]["converged"] for run in runs)
        print(f"{label}: {converged} of {len(runs)} converged. Coverage of 90% intervals:")
        print(result.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
