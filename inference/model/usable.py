"""What a series must be like for a curve to be fitted to it. Nothing is ever dropped here."""

import re
from typing import Any

import numpy as np

from yearclass.foundation.cautions import Caution, doubt
from yearclass.foundation.errors import InputError
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model import regimes
from yearclass.models.curve import IMMATURE, Curve
from yearclass.stocks.checks import Floats
from yearclass.stocks.pairs import Pairs

FEWEST_PAIRS = 4
SHORT = 10  # pairs
_TAKEN = {"year", "chain", "draw", "ssb_mean", "ssb_sd", "true_ssb", "true_recruitment"}
_TAKEN |= {"drift_ratio"}


def check_length(pairs: Pairs, curve: Curve, estimated: int) -> None:
    """Refuse a series too short for `estimated` parameters."""
    if len(pairs) < (needed := max(estimated + 1, FEWEST_PAIRS)):
        raise InputError(
            f"{pairs.name}: {len(pairs)} pairs ({_span(pairs)}) are too few for {curve.name}. "
            f"Give at least {needed}, or fit a model with fewer parameters."
        )


def check_series(pairs: Pairs, curve: Curve, settings: FitSettings) -> None:
    """Refuse data that cannot inform this curve."""
    check_length(pairs, curve, len(curve.parameters))
    steps = regimes.steps(pairs, settings)
    if taken := {*_TAKEN, *steps} & set(curve.parameter_names):
        raise InputError(f"The curve {curve.name} uses the reserved name {taken.pop()}; rename it.")
    if _is_constant(pairs.ssb, 0.01) and len(curve.parameters) - len(curve.added) > 1:
        raise InputError(
            f"{pairs.name}: SSB is within 1% of {pairs.ssb[0]:g} in every year, {_span(pairs)}, "
            f"so the data say nothing of the shape of {curve.name}. "
            "Check the column, or fit the curve 'constant'."
        )
    if _is_constant(pairs.recruitment):
        raise InputError(
            f"{pairs.name}: recruitment is {pairs.recruitment[0]:g} in every year, {_span(pairs)}, "
            "so it was assumed and not estimated. Give estimates by year."
        )
    columns = {name: covariate(pairs, name) for name in curve.covariates}
    columns |= {f"the regime's {name}": x for name, x in steps.items()}
    if len(columns) > 1 and np.linalg.eigvalsh(np.corrcoef(list(columns.values())))[0] < 1e-10:
        raise InputError(
            f"{pairs.name}: the effects of {', '.join(columns)} cannot be told apart, as "
            "one of them follows exactly from the rest. Leave that one out."
        )


def covariate(pairs: Pairs, name: str) -> Floats:
    """A covariate's values, which must be complete and must vary."""
    if name not in pairs.covariates:
        what = "immature biomass, J" if name == IMMATURE else f"covariate '{name}'"
        have = ", ".join(pairs.covariates) or "none"
        raise InputError(f"{pairs.name} has no {what}. Add that column. Its covariates: {have}.")
    if name == "R" or not re.fullmatch(r"[\w .%()+-]+", name):
        raise InputError(
            f"{pairs.name}: a covariate cannot be called {name!r}. "
            "Rename it with letters, digits and underscores, and not as R."
        )
    values = pairs.covariates[name]
    if not np.isfinite(values).all():
        raise InputError(
            f"{pairs.name}: the covariate {name} is missing in {_years(pairs, values)}. "
            "Fill it in, leave those years out, or fit without it."
        )
    if _is_constant(values):
        raise InputError(
            f"{pairs.name}: the covariate {name} is {values[0]:g} in every year, so its effect "
            "cannot be estimated. Fit without it."
        )
    return values


def measurement_sd(pairs: Pairs, settings: FitSettings, name: str) -> Floats:
    """`ssb_cv` or `recruitment_cv` by year; 0 without measurement error."""
    setting = getattr(settings, name)
    if setting != "file":
        return np.full(len(pairs), setting or 0.0)
    values: Floats | None = getattr(pairs, name)
    if values is None or not np.isfinite(values).all():
        where = "" if values is None else f" for {_years(pairs, values)}"
        raise InputError(
            f"{pairs.name} gives no {name}{where}. Add it or the assessment's intervals to the "
            f"file, or give one number, as in {name} = 0.2."
        )
    return values


def cautions(pairs: Pairs, settings: FitSettings, residuals: Floats) -> list[Caution]:
    """What is doubtful about the series, given the leading curve's log residuals by year."""
    doubts = []
    if len(pairs) < SHORT and not any(f"only {len(pairs)} pairs" in w for w in pairs.warnings):
        result = "lean on the priors" if settings.method == "bayes" else "are rough"
        text = f"There are only {len(pairs)} pairs, so the fits and their weights {result}."
        doubts.append(doubt("few-pairs", text))
    linked = np.flatnonzero(np.diff(pairs.year) == 1)
    if settings.ar1 and not linked.size:
        text = "No two years are consecutive, so the data say little about rho."
        doubts.append(doubt("no-consecutive-years", text))
    if not (settings.ar1 or settings.drift) and settings.scale == "log" and linked.size >= SHORT:
        errors = residuals - residuals.mean()
        r = (errors[linked] * errors[linked + 1]).mean() / max(errors.var(), 1e-12)
        if r > 1.645 / np.sqrt(linked.size):  # one-sided, at 5%
            text = (
                f"Good and poor year classes come in runs (autocorrelation {r:.2f}), but the fit "
                "takes years as independent, so its intervals are too narrow and risk is "
                "understated. Set ar1."
            )
            doubts.append(doubt("autocorrelated-residuals", text))
    return doubts


def _is_constant(values: Any, within: float = 1e-6) -> bool:
    return bool(np.ptp(values) <= within * np.abs(values).max())


def _span(pairs: Pairs) -> str:
    return f"{pairs.year[0]}–{pairs.year[-1]}"


def _years(pairs: Pairs, values: Floats) -> str:
    years = [str(year) for year in pairs.year[~np.isfinite(values)]]
    return ", ".join(years[:8]) + (f" and {len(years) - 8} more years" if years[8:] else "")
