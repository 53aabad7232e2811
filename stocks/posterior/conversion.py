"""A posterior's parameters, and the residuals that they leave in the pairs, as `Draws`."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError, require_number
from yearclass.models import catalogue, residuals, smoother
from yearclass.models.backends import translate
from yearclass.models.curve import Curve
from yearclass.stocks.checks import Floats, frozen
from yearclass.stocks.draws import Draws
from yearclass.stocks.fit_scope import FitScope
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.posterior import checks
from yearclass.stocks.posterior.variables import Variables
from yearclass.stocks.reading.sources import as_pairs
from yearclass.stocks.stock import Stock

_OFFSET = doubt(
    "offset-not-projected",
    "The model's offset is not 0 in its last year, but projections take it as 0. Their "
    "productivity is therefore not the present one. Write the offset relative to the years that "
    "should be projected, or use a covariate or drift.",
)


def as_draws(
    tree: xr.DataTree,
    curve: catalogue.CurveLike,
    data: Pairs | Stock,
    stock: str | int | None,
    n: int | None,
    seed: int,
) -> Draws:
    """See `Draws.from_posterior`."""
    if not isinstance(data, Pairs | Stock):
        raise InputError(f"from_posterior takes pairs or a stock, not {type(data).__name__}.")
    require_number("The seed", seed, 0, whole=True)
    whole = as_pairs(data, zero_recruits="keep")
    variables = Variables.of(tree, stock, whole.name)
    made = catalogue.curve(curve)
    pairs = as_pairs(checks.fitted_pairs(variables, made, whole))
    made = _with_covariates(made, variables, pairs)
    rng, total = np.random.default_rng(seed), math.prod(variables.shape)
    count = min(total, limits.DRAWS) if n is None else n
    require_number("The number of draws", count, 1, limits.DRAWS, whole=True)
    rows = np.arange(total) if count == total else np.resize(rng.permutation(total), count)

    def by_year(name: str, otherwise: Any) -> Any:
        return variables.by_year(name, pairs.year)[rows] if name in variables else otherwise

    columns = _curve_parameters(made, variables) | _process(variables)
    table = pd.DataFrame({"curve": made.name} | {name: x[rows] for name, x in columns.items()})
    covariates = {name: pairs.covariates[name] for name in made.covariates}
    # This checks each parameter's range, before anything is worked out from them.
    draws = Draws(table, {made.name: made}, covariates, name=pairs.name, lag=pairs.lag)

    steps = _regime_steps(variables, pairs)
    shifts = (variables.parameter(name)[rows, None] * x for name, x in steps.items())
    offset = by_year("offset", sum(shifts))
    parameters = {name: x[:, None] for name, x in draws.parameters(made.name).items()}
    with np.errstate(all="ignore"):
        log_curve = np.log(made(by_year("true_ssb", pairs.ssb), **parameters, **covariates))
        seen = np.log(by_year("true_recruitment", pairs.recruitment)) - log_curve - offset
    cv = np.zeros(len(pairs))
    if "true_recruitment" not in variables:
        cv = by_year("recruitment_cv", cv)
    process, gaps = draws.process(), np.diff(pairs.year, prepend=pairs.year[0]).astype(float)
    checks.require_same_scale(pairs, made, process, seen)
    fast, state = _state(process, seen, gaps, cv, rng)
    warnings = [
        *checks.convergence(tree, variables),
        *checks.misfit(pairs, process, seen, gaps, cv),
    ]
    if "offset" in variables and offset[:, -1].any():
        warnings.append(_OFFSET)
    return replace(
        draws,
        table=draws.table.assign(residual=fast[:, -1], **state),
        residual_year=int(pairs.year[-1]),
        warnings=tuple(warnings),
        residuals=frozen(fast),
        scope=_scope(whole, pairs, steps),
    )


def _with_covariates(curve: Curve, variables: Variables, pairs: Pairs) -> Curve:
    """With each x for which the posterior has a coefficient c_x. Without it, alpha would be off."""
    names = (name for name in variables.names if name not in curve.parameter_names)
    effects = [name.removeprefix("c_") for name in names if name.startswith("c_")]
    # Where stocks are told apart by suffixes, c_heat_cod and c_heat_hake are not covariates.
    effects = [x for x in effects if x in pairs.covariates or not x.startswith(_stems(pairs))]
    curve = curve.with_covariates(effects)
    for name in curve.covariates:
        if not np.isfinite(pairs.covariates.get(name, np.nan)).all():
            raise InputError(
                f"{pairs.name} lacks the covariate {name} in some or all years, though the curve "
                f"or the posterior (c_{name}) has it. Give the pairs that were fitted."
            )
    return curve


def _stems(pairs: Pairs) -> tuple[str, ...]:
    return tuple(f"{name}_" for name in pairs.covariates)


def _curve_parameters(curve: Curve, variables: Variables) -> dict[str, Floats]:
    """The curve's own, from the first of its forms that the posterior holds."""
    forms = [curve.parameter_names, *(tuple(p.name for p in x.parameters) for x in curve.forms)]
    for names in forms:
        if all(name in variables for name in names):
            values = {name: variables.parameter(name) for name in names}
            formulas = zip(curve.parameter_names, curve.form_of(names).to_curve, strict=True)
            with np.errstate(all="ignore"):  # `Draws` refuses what is out of range
                return {name: translate(x, "numpy")(**values) for name, x in formulas}
    absent = " or ".join(name for name in curve.parameter_names if name not in variables)
    raise _missing(variables, f"{absent}, which {curve.name} needs")


def _process(variables: Variables) -> dict[str, Floats]:
    names = [name for name in (*residuals.PARAMETERS, "nu") if name in variables]
    if "sigma" not in names:
        raise _missing(variables, "sigma, the long-run SD of the log residuals")
    if ("drift_sigma" in names) != ("drift_rho" in names):
        absent = "drift_rho" if "drift_sigma" in names else "drift_sigma"
        raise _missing(variables, f"{absent}, which its drift needs")
    return {name: variables.parameter(name) for name in names}


def _missing(variables: Variables, what: str) -> InputError:
    names = variables.sampled
    return InputError(
        f"The posterior has no {what}. It has {', '.join(names[:20])}{', ...' * (len(names) > 20)}."
        " Add it under that name, in the pairs' units, as a pm.Deterministic or pm.Data; or, if "
        "the names hold the stock's, give stock=."
    )


def _regime_steps(variables: Variables, pairs: Pairs) -> dict[str, Floats]:
    """What each regime shift of one of our fits is multiplied by in log recruitment, by year."""
    shifts = [name for name in variables.names if re.fullmatch(r"shift_\d+", name)]
    steps = {
        name: variables.by_year(f"{name}_step", pairs.year)[0]
        for name in shifts
        if f"{name}_step" in variables
    }
    if len(steps) < len(shifts) and "offset" not in variables:
        raise InputError(
            f"The posterior has {shifts[0]}, but does not say in which years that regime shift "
            "acts. Give a fit's whole tree, or record the shifts' effect by year as offset."
        )
    return steps


def _state(
    process: dict[str, Floats], seen: Floats, gaps: Floats, cv: Any, rng: np.random.Generator
) -> tuple[Floats, dict[str, Floats]]:
    """The fast residuals by (draw, year), and the columns of the last year's drift."""
    drifts = process["drift_sigma"].any()
    if not (drifts or cv.any()):
        return seen, {}
    if np.isfinite(process["nu"]).any():
        raise InputError(
            "With Student-t errors (nu), drift or measurement error cannot be told from the rest "
            "of the residual. Fit without nu or without drift, and keep any true_recruitment."
        )
    normal = {name: process[name] for name in residuals.PARAMETERS}
    fast, slow = smoother.draw_parts(normal, seen, gaps, cv, rng)
    if not drifts:
        return fast, {}
    error = smoother.last_error(normal, gaps, cv)
    return fast, {"drift_residual": slow[:, -1], "drift_error": error}


def _scope(whole: Pairs, pairs: Pairs, steps: dict[str, Floats]) -> FitScope:
    """Blim, Flim and Fmed then rest on the years and the regime that the curve does."""

    def span(years: Any, among: Any) -> tuple[float, float]:
        first, last = int(years[0]), int(years[-1])
        return (first if first > among[0] else -math.inf, last if last < among[-1] else math.inf)

    years = span(pairs.year, whole.year)
    left_out = (int(x) for x in np.setdiff1d(whole.year, pairs.year) if years[0] <= x <= years[1])
    projected = pairs.year[~np.any([np.zeros(len(pairs)), *steps.values()], axis=0)]
    return FitScope(pairs, years, tuple(left_out), span(projected, pairs.year))
