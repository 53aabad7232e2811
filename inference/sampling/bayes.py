"""The Bayesian fit of one curve: sample, check, retry with safer settings, and score."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from yearclass.foundation.limits import FEWEST_EFFECTIVE, HIGHEST_R_HAT
from yearclass.inference import comparison, diagnostics
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.one_curve import Fit, dataset
from yearclass.inference.residuals.series import conditional_log_likelihood
from yearclass.inference.sampling import chains
from yearclass.stocks.checks import Floats

EFFORTS = (chains.Effort(0.9, 1), chains.Effort(0.98, 2), chains.Effort(0.998, 4))


def fit_bayes(problem: FitProblem, progress: Callable[[str], None]) -> Fit:
    name, years = problem.curve.name, problem.pairs.year
    sample, record = until_clean(problem, progress)
    log_likelihood = conditional_log_likelihood(problem, sample.draws)

    def refit(row: int) -> Floats | None:
        progress(f"Refitting {name} without {years[row]}")
        without, checks = until_clean(problem, lambda _: None, row)
        if not checks["converged"]:
            return None
        return conditional_log_likelihood(problem, without.draws)[..., row]

    # A refit would fail as the fit did.
    scores = comparison.leave_one_out(
        log_likelihood, refit if record["converged"] else lambda _: None
    )
    stats = sample.stats | {"diverging": sample.stats["diverging"] > 0}
    groups = {
        "posterior": dataset(sample.draws, years),
        "sample_stats": dataset(stats, years),
        "log_likelihood": dataset({"log_recruitment": log_likelihood}, years),
        "log_prior": dataset(sample.log_prior, years),
        "loo": xr.Dataset({n: ("year", x) for n, x in scores.items()}, {"year": years}),
    }
    return Fit.of(problem, groups, record)


def until_clean(
    problem: FitProblem, progress: Callable[[str], None], without: int | None = None
) -> tuple[chains.Sample, dict[str, Any]]:
    """The first clean sample, or else the most careful one, with its diagnostics."""
    for attempt, effort in enumerate(EFFORTS, 1):
        if attempt > 1:
            progress(f"Fitting {problem.curve.name} again, with smaller steps and longer chains")
        sample = chains.sample(problem, effort, without)
        record = _diagnose(problem, sample) | {"attempts": attempt}
        if record["converged"]:
            break
    return sample, record


def _diagnose(problem: FitProblem, sample: chains.Sample) -> dict[str, Any]:
    names = [name for name, x in sample.draws.items() if x.ndim == 2 and name not in problem.fixed]
    draws = [sample.draws[name] for name in names]
    # Stuck chains give NaN, which must count as the worst and survive JSON.
    r_hat = np.nan_to_num([diagnostics.r_hat(x) for x in draws], nan=99.0, posinf=99.0)
    ess = np.nan_to_num([diagnostics.effective_size(x) for x in draws])
    clean = r_hat.max() <= HIGHEST_R_HAT and ess.min() >= FEWEST_EFFECTIVE
    return {
        "converged": bool(clean and not sample.divergences),
        "divergences": sample.divergences,
        "r_hat": dict(zip(names, r_hat.tolist(), strict=True)),
        "ess_bulk": dict(zip(names, ess.tolist(), strict=True)),
    }
