"""Fit stock-recruit curves to a series."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, overload

from yearclass.foundation.errors import InputError, require_number, unknown
from yearclass.inference import fitted_years
from yearclass.inference.ensemble import Fits, fit_each
from yearclass.inference.fit_settings import FitSettings, is_own_curve
from yearclass.inference.model import slope_prior
from yearclass.inference.model.priors import ALPHA_K0
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.model.steepness import unfished_ssb_per_recruit
from yearclass.inference.own_fit import OwnFit
from yearclass.models import catalogue
from yearclass.models.catalogue import DEFAULT_CURVES, CurveLike
from yearclass.models.curve import Curve
from yearclass.stocks.biology import Biology
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import as_pairs
from yearclass.stocks.stock import Stock


@overload
def fit(data: Stock, curves: Literal["assessment"]) -> OwnFit: ...  # type: ignore[overload-overlap]
@overload
def fit(
    data: Pairs | Stock,
    curves: CurveLike | Iterable[CurveLike] = ...,
    *,
    biology: Biology | None = ...,
    k0: float | None = ...,
    progress: Callable[[str], None] | None = ...,
    **settings: Any,
) -> Fits: ...
def fit(
    data: Pairs | Stock,
    curves: CurveLike | Iterable[CurveLike] = DEFAULT_CURVES,
    *,
    biology: Biology | None = None,
    k0: float | None = None,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> Fits | OwnFit:
    """Fit each curve, and weigh the curves by how well they predict.

    A stock is paired at its recruit age. `settings` are the fields of `FitSettings`. Priors on
    steepness or alpha·k0 use `biology`, by default the stock's own over its last three years;
    or `k0`, the unfished SSB per recruit, which is 1 for salmon returns.
    `progress` is told of each step, possibly from another thread.

    The curve "assessment" is the stock's own, as its run has it. Nothing is then fitted.
    """
    if not isinstance(data, Pairs | Stock):
        raise InputError(f"fit takes pairs or a stock, not {type(data).__name__}. Use `read`.")
    several = isinstance(curves, Iterable) and not isinstance(curves, str)
    asked: list[Any] = list(curves) if several else [curves]  # type: ignore[arg-type]
    if is_own_curve(asked):
        if settings:
            given = ", ".join(settings)
            raise InputError(f"The assessment's own curve is not fitted. Drop {given}.")
        return OwnFit(data)
    made = [catalogue.curve(curve) for curve in asked]
    chosen = FitSettings.checked({"curves": [curve.definition for curve in made], **settings})
    problems, left_out = problems_of(data, made, chosen, biology, k0)
    fits = fit_each(problems, progress or (lambda _: None))
    return Fits(problems[0].pairs, problems[0].settings, fits, left_out)


def problems_of(
    data: Pairs | Stock,
    made: Sequence[Curve],
    chosen: FitSettings,
    biology: Biology | None = None,
    k0: float | None = None,
) -> tuple[list[FitProblem], Pairs | None]:
    """A checked problem for each curve, and any pairs that the settings leave out."""
    chosen = chosen.in_force()
    # A year with no recruits matters only if it is fitted.
    pairs, left_out = fitted_years.split(as_pairs(data, zero_recruits="keep"), chosen)
    pairs = as_pairs(pairs, zero_recruits="keep" if chosen.scale == "raw" else "refuse")
    informed = chosen.priors or chosen.priors_without_drift or chosen.learnt_priors
    if k0 is not None:
        require_number("k0", k0, 0, strict=True)
        if biology is not None:
            raise InputError("The biology already gives k0. Give only one of biology and k0.")
        k0 = float(k0)
    elif biology is None and isinstance(data, Stock) and informed:
        biology = data.biology()
    if biology is not None:
        k0 = unfished_ssb_per_recruit(biology, pairs.lag)
    once = bool(pairs.return_ages) if biology is None else biology.spawns_once
    curves = [curve.with_covariates(chosen.covariates) for curve in made]
    problems = [FitProblem(curve, pairs, chosen, k0, once) for curve in curves]
    _check(problems, chosen)
    return problems, left_out


def _check(problems: list[FitProblem], settings: FitSettings) -> None:
    """Refuse unusable data, and any setting that would silently have no effect."""
    names = [problem.curve.name for problem in problems]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The curve {twice[0]} is listed twice. List it once, or rename one.")
    for problem in problems:
        problem.check()
    known = {
        key: None
        for p in problems
        for name in (*p.priors, *[ALPHA_K0] * slope_prior.is_alpha(p.curve))
        for key in (name, f"{p.curve.name}.{name}")
    }
    for key in (*settings.priors, *settings.priors_without_drift):
        if key not in known:
            raise unknown("parameter for a prior", key, known)
    breaks = any(p.breakpoint for problem in problems for p in problem.curve.parameters)
    if settings.breakpoint is not None and not breaks:
        raise InputError(
            "A breakpoint is given, but no curve has one. Add hockey-stick, or drop it."
        )
