"""Fit many stocks hierarchically.

In the hierarchical model, a stock's posterior is its likelihood times the prior that all the other
stocks give it. So each stock is an ordinary fit under that prior. Short fits of the stocks alone
give the priors first; the full fits then give the group's posterior, against which each is checked.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from yearclass.foundation.errors import InputError, require_choice
from yearclass.inference.ensemble import Fits, fit_each
from yearclass.inference.fit_settings import FitSettings, is_own_curve
from yearclass.inference.model import slope_prior
from yearclass.inference.model.priors import ALPHA_K0
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.pooling import group as groups
from yearclass.inference.pooling.group import Group, StockDraws
from yearclass.inference.pooling.members import K0, Member, Stocks, members_of
from yearclass.inference.pooling.parameters import NORMAL, POOLED, predictive_prior
from yearclass.inference.pooling.pooled_fits import PooledCurve, PooledFits
from yearclass.inference.sensitivity import slope_at_origin
from yearclass.models import catalogue
from yearclass.models.catalogue import DEFAULT_CURVES, CurveLike
from yearclass.models.curve import Curve
from yearclass.stocks.checks import Floats

_ALONE = {"chains": 2, "draws": 400}
_ROUNDS = 3  # of full fits, at most
_REFIT = 0.1  # posterior SDs between a fit and the hierarchical posterior, above which it is redone


def pool(
    stocks: Stocks,
    curves: CurveLike | Iterable[CurveLike] = DEFAULT_CURVES,
    *,
    k0: K0 = None,
    parameters: str | Iterable[str] = ALPHA_K0,
    progress: Callable[[str, float], None] | None = None,
    **settings: Any,
) -> PooledFits:
    """Fit each curve to a group of stocks, whose `parameters` come from one distribution.

    `stocks` are pairs or stocks, in a list or by name as `read_all` gives them. `parameters` are
    "alpha_k0", and if wished "sigma" and "rho". `settings` are those of `fit`. With drift, the
    group is pooled without it too, as a study needs both.

    k0 is the unfished SSB per recruit, in SSB's unit per unit of recruitment. It comes from a
    stock's last three years or from a column k0, and is 1 for a brood table. A number `k0` serves
    the stocks that have none. A mapping gives it, or a biology, by name, and overrides the data.
    `progress` is told of each step, and the share that is done.
    """
    several = isinstance(curves, Iterable) and not isinstance(curves, str)
    asked: list[Any] = list(curves) if several else [curves]  # type: ignore[arg-type]
    if is_own_curve(asked):
        raise InputError("The assessment's own curve is not fitted, so it cannot be pooled.")
    made = [catalogue.curve(curve) for curve in asked]
    chosen = FitSettings.checked(
        {"curves": [curve.definition for curve in made], **settings}
    ).in_force()
    names = _pooled_names(parameters, made, chosen)
    members, skipped = members_of(stocks, made, chosen, k0)
    report = progress or (lambda *_: None)
    if not chosen.drift:
        return _pool(members, names, chosen, skipped, report)

    # A drift takes up much of what sets stocks apart, so priors that are learnt with it are too
    # narrow for the fits without it, from which a study takes its goals or its ICES points.
    steady = _pool(
        [x.under(x.settings.without_drift()) for x in members],
        names,
        chosen.without_drift(),
        skipped,
        lambda text, share: report(f"{text}, without drift", share / 3),
    )

    def with_both(settings: FitSettings, without: FitSettings) -> FitSettings:
        priors = {key: x for key, x in without.priors.items() if x != settings.priors.get(key)}
        return settings.model_copy(update={"priors_without_drift": priors})

    drifting = _pool(
        [x.under(with_both(x.settings, steady[x.name].settings)) for x in members],
        names,
        with_both(chosen, steady.settings),
        skipped,
        lambda text, share: report(text, (1 + 2 * share) / 3),
    )
    return replace(drifting, _without_drift=steady)


def _pool(
    members: Sequence[Member],
    names: tuple[str, ...],
    settings: FitSettings,
    skipped: Mapping[str, str],
    report: Callable[[str, float], None],
) -> PooledFits:
    curves, pooled = [x.curve for x in members[0].problems], [POOLED[name] for name in names]
    rng = np.random.default_rng(settings.seed)

    alone = []
    for i, member in enumerate(members):
        report(f"Fitting {member.name} alone", 0.2 * i / len(members))
        alone.append(_alone(member, names))
    alone_by_curve = list(zip(*alone, strict=True))
    posteriors = [groups.posterior(x, pooled, groups.FIRST, rng) for x in alone_by_curve]

    fits: dict[str, Fits] = {}
    draws: list[list[StockDraws]] = []
    due = np.ones(len(members), bool)
    for _ in range(_ROUNDS):
        for i in np.flatnonzero(due).tolist():
            member = members[i]
            again = " again" * (member.name in fits)
            report(f"Fitting {member.name} in its group{again}", 0.2 + 0.8 * len(fits) / len(due))
            problems = member.with_priors(_priors(curves, names, posteriors, i, draws))
            each = fit_each(problems, lambda _: None)
            fits[member.name] = Fits(problems[0].pairs, problems[0].settings, each, member.left_out)
        draws = [
            [_draws(x._problem, x._draws, x._log_priors, names) for x in of_curve]
            for of_curve in zip(*fits.values(), strict=True)
        ]
        checked = [groups.checked_posterior(x, pooled, rng) for x in draws]
        posteriors = [posterior for posterior, _ in checked]
        due = np.max([checks.errors for _, checks in checked], axis=0) > _REFIT
        if not due.any():
            break
    by_curve = {
        curve.name: PooledCurve.of(*checked[i], alone_by_curve[i], draws[i])
        for i, curve in enumerate(curves)
    }
    for_new = settings.model_copy(
        update={"priors": settings.priors | _priors(curves, names, posteriors)}
    )
    k0_by_name = {member.name: member.k0 for member in members}
    return PooledFits(fits, for_new, names, k0_by_name, skipped, by_curve)


def _pooled_names(
    parameters: str | Iterable[str], curves: Sequence[Curve], settings: FitSettings
) -> tuple[str, ...]:
    """The parameters to pool, in their usual order, if these curves and settings allow it."""
    asked = [parameters] if isinstance(parameters, str) else list(parameters)
    for name in asked:
        require_choice("parameter to pool", name, POOLED)
    names = tuple(name for name in POOLED if name in (ALPHA_K0, *asked))
    if settings.method != "bayes":
        raise InputError('Pooling is Bayesian. Use method "bayes".')
    if "rho" in names and not settings.ar1:
        raise InputError("rho can be pooled only if the residuals have one. Set ar1.")
    for curve in curves:
        if not slope_prior.is_alpha(curve):
            raise InputError(
                f"The curve {curve.name} cannot be pooled, as its slope at the origin is not its "
                "parameter alpha. Use one such as beverton-holt, ricker or hockey-stick."
            )
    for key in (*settings.priors, *settings.priors_without_drift):
        if key.rpartition(".")[2] in (*names, "alpha", "h", "R0"):
            raise InputError(f"The group's prior takes the place of the prior on {key}. Drop that.")
    return names


def _alone(member: Member, names: Sequence[str]) -> list[StockDraws]:
    """By curve, a short run under the weak default priors."""
    from yearclass.inference.sampling import bayes, chains  # which load JAX

    # Written in the families of the group's priors, so that one compiled sampler serves both.
    priors = {}
    for problem in member.with_priors({}, learnt_priors=False):
        for name in set(names) - {"rho"}:
            default = problem.priors[POOLED[name].of_fit]
            centre = default.a + math.log(default.scale)
            if name == ALPHA_K0:
                centre += math.log(member.k0 * problem._recruits_per_ssb)
            priors[f"{problem.curve.name}.{name}"] = f"logstudent({centre}, {default.b}, {NORMAL})"
    problems = member.with_priors(priors, **_ALONE)
    samples = [chains.sample(problem, bayes.EFFORTS[0]) for problem in problems]
    return [_draws(p, x.draws, x.log_prior, names) for p, x in zip(problems, samples, strict=True)]


def _draws(
    problem: FitProblem,
    draws: Mapping[str, Floats],
    log_priors: Mapping[str, Floats],
    names: Sequence[str],
) -> StockDraws:
    slope = slope_at_origin(problem, draws)
    if slope is None or problem.k0 is None:
        raise InputError(
            f"{problem.pairs.name}: {problem.curve.name} could not be sampled. Check this stock "
            "with `fit`, or leave it out."
        )
    values = {**draws, ALPHA_K0: slope * problem.k0}
    # The sampler's unbounded scales are those of pooling, but for constants.
    return StockDraws(
        np.column_stack([POOLED[name].forward(values[name]).ravel() for name in names]),
        np.sum([log_priors[POOLED[name].of_fit] for name in names], axis=0).ravel(),
    )


def _priors(
    curves: Sequence[Curve],
    names: Sequence[str],
    posteriors: Sequence[Group],
    stock: int | None = None,
    draws: Sequence[Sequence[StockDraws]] = (),
) -> dict[str, str]:
    """The `priors` of the stock with this number, or of a new one. `draws`: by curve and stock."""
    priors = {}
    for c, (curve, group) in enumerate(zip(curves, posteriors, strict=True)):
        weights = group.weights if stock is None else group.weights_without(stock)
        for i, name in enumerate(names):
            near = draws[c][stock].values[:, i] if draws and stock is not None else None
            prior = predictive_prior(name, group.mean[:, i], group.sd[:, i], weights, near)
            priors[f"{curve.name}.{name}"] = prior
    return priors
