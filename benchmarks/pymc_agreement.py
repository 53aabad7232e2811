"""PyMC's own functions on fits of every curve and option, against our own figures.

    python benchmarks/pymc_agreement.py [CASE ...]

Each row has the worst difference over parameters or years. Those of `pm.sample` and of the
posterior predictive are between medians, in our SDs, and so hold Monte Carlo error. PyMC runs with
its default backend. The data are the simulated cod's, less three years.
"""

import logging
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

import yearclass as yc
from yearclass.models.catalogue import CURVES

STEEPNESS = {"h": "shertzer-conn", "R0": "lognormal(5.5, 1)"}
CASES = {
    "drift": ("beverton-holt", {"ar1": True, "drift": True, "recruitment_cv": 0.1}),
    "errors": ("ricker", {"ar1": True, "ssb_cv": 0.1, "recruitment_cv": 0.1}),
    "student-t": ("beverton-holt", {"errors": "student-t", "ar1": True, "recruitment_cv": 0.1}),
    "steepness": ("beverton-holt", {"priors": STEEPNESS}),
    "regimes": ("cushing", {"covariates": "heat", "regime_shifts": [1990]}),
} | {name: (name, {}) for name in CURVES}


def apart(theirs: Any, ours: Any) -> float:
    return float(np.max(abs(np.median(theirs, 0) - np.median(ours, 0)) / np.std(ours, 0)))


def flat(array: Any) -> Any:
    return array.values.reshape(-1, *array.shape[2:])


def compare(fit: yc.Fit, pairs: yc.Pairs) -> dict[str, float]:
    model, quiet = fit.model, {"progressbar": False}
    terms = pm.compute_log_likelihood(fit.tree, model=model, extend_inferencedata=False, **quiet)
    total = sum(x.sum("year") for x in terms.data_vars.values())
    row = {
        "log likelihood": float(abs(total - fit.tree["sample_stats/log_likelihood_total"]).max())
    }
    if "true_recruitment" in fit.posterior and "nu" not in fit.posterior:
        row["log likelihood"] = np.nan  # ours is given the true values, which PyMC integrates out
    drawn = pm.sample_posterior_predictive(fit.tree, model, random_seed=1, **quiet)
    ours = np.log(fit.posterior_predictive(4000).recruitment.values)
    row["predictive"] = apart(flat(drawn.posterior_predictive.log_recruitment), ours)
    if "drift_sigma" in fit.posterior:
        row["predictive"] = np.nan  # ours follows the fitted drift, and PyMC's draws a new one
    prior = pm.sample_prior_predictive(2000, model, random_seed=1).prior
    names = [name for name, x in fit.posterior.items() if x.ndim == 2 and np.ptp(x.values)]
    ours = fit.prior_predictive(4000)
    # The share of PyMC's prior draws below our median, less a half.
    row["prior"] = max(abs(float((prior[x] < ours[x].median()).mean()) - 0.5) for x in names)
    tree = pm.sample(model=model, chains=2, cores=1, target_accept=0.95, random_seed=1, **quiet)
    row["pm.sample"] = max(apart(flat(tree.posterior[x]), flat(fit.posterior[x])) for x in names)
    row["divergences"] = int(tree.sample_stats.diverging.sum())
    theirs, ours = (
        yc.Draws.from_posterior(x, fit.curve, pairs).table.residual for x in (tree, fit.tree)
    )
    return row | {"last residual": apart(theirs, ours)}


if __name__ == "__main__":
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    cod, rng = yc.example("simulated-cod"), np.random.default_rng(0)
    pairs = cod.pairs()
    pairs = replace(pairs, covariates={**pairs.covariates, "heat": rng.normal(8, 1, len(pairs))})
    pairs = pairs.select(~np.isin(pairs.year, [1975, 1976, 2000]))
    for case in sys.argv[1:] or CASES:
        curve, settings = CASES[case]
        (fit,) = yc.fit(pairs, curve, biology=cod.biology(), **settings)
        row = compare(fit, pairs)
        print(case, *(f"{name} {x:.2g}" for name, x in row.items()), sep=" | ", flush=True)
