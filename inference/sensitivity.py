"""How much a posterior owes to its priors, by power scaling (Kallioinen et al. 2024)."""

from collections.abc import Mapping

import numpy as np

from yearclass.inference.diagnostics import distance
from yearclass.inference.model.problem import DOMAINS, FitProblem
from yearclass.stocks.checks import Floats

NOTABLE = 0.05  # the paper's threshold
_NEAR = 1.2  # a breakpoint within this factor of the lowest SSB might as well lie below it
_PINNED = 2.0  # the factor that the 90% interval of a well-known slope spans, at most
_POWERS = (1 / 1.01, 1.01)


def power_scaling(draws: Floats, log_component: Floats) -> float:
    """How fast a quantity's distribution moves as the prior or likelihood is raised to a power."""
    centred = log_component - log_component.mean()
    # On the log scale where there is one, as a long right tail would swamp the distance.
    values = np.log(draws) if np.all(draws > 0) else draws
    moves = [distance(values, np.exp((x - 1) * centred)) / abs(np.log2(x)) for x in _POWERS]
    return float(np.mean(moves))


def diagnosis(prior: float, likelihood: float) -> str:
    if prior < NOTABLE:
        return "the data decide"
    return "the prior decides" if likelihood < NOTABLE else "prior and data both matter"


def slope_at_origin(problem: FitProblem, draws: Mapping[str, Floats]) -> Floats | None:
    """Recruits per unit of SSB as SSB nears 0, at the mean covariates; None if 0 or infinite."""
    curve = problem.curve
    inputs = {name: draws[name] for name in curve.parameter_names}
    inputs |= {name: problem.pairs.covariates[name].mean() for name in curve.covariates}
    near, nearer = (
        curve(s, **inputs) / s for s in problem.pairs.ssb.min() * np.array([1e-30, 1e-60])
    )
    with np.errstate(all="ignore"):
        settled = abs(np.median(near / nearer) - 1) < 0.01
    return np.asarray(nearer) if settled and np.all(nearer > 0) and np.ptp(nearer) > 0 else None


def slope_is_unknown(
    problem: FitProblem, draws: Mapping[str, Floats], log_priors: Mapping[str, Floats]
) -> bool:
    """Whether the prior, or the limit on a breakpoint, sets the slope at the origin."""
    for p in problem.curve.parameters:
        prior = problem.priors.get(p.name)
        if p.breakpoint and prior is not None and prior.source == "default":
            # A bound is beyond the sight of power scaling. Ask if the data reach the rising limb.
            ssb = np.sort(problem.pairs.ssb)
            return bool(np.quantile(draws[p.name], 0.05) < max(ssb[2], _NEAR * ssb[0]))
    slope = slope_at_origin(problem, draws)
    if slope is None:
        return False
    own = [name for name in log_priors if name not in (*DOMAINS, *problem.steps)]
    low, high = np.quantile(slope, [0.05, 0.95])
    weak = all(problem.priors[name].source in ("default", "learnt") for name in own)
    if high < _PINNED * low and weak:
        return False  # a weak prior may nudge the slope, but only data can have pinned it
    return power_scaling(slope, np.sum([log_priors[name] for name in own], axis=0)) >= NOTABLE


def in_conflict(problem: FitProblem, estimates: Mapping[str, float]) -> list[str]:
    """The parameters whose estimate lies in a far tail of a prior that was given or learnt."""
    conflicting: list[str] = []
    scaled: dict[str, float] = {}
    for name, prior in problem.priors.items():
        unit = problem.structure.unit("numpy", name, scaled, problem.units)
        scaled[name] = estimates[name] / unit
        if prior.source != "default" and prior.family != "fixed":
            low, high = prior.value(prior.raw_quantile(np.array([0.025, 0.975])))
            if not low <= (scaled if prior.relative else estimates)[name] <= high:
                conflicting.append(name)
    return conflicting
