"""The ICES procedure for reference points, in one call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.models import catalogue
from yearclass.models.errors import InputError, require_number
from yearclass.projections.advice.blim import METHODS, choose_blim
from yearclass.projections.advice.scan import Scan, scan
from yearclass.projections.advice.unit_slips import unit_slips
from yearclass.projections.equilibrium.cohort import YieldKind
from yearclass.projections.presentation import Result, number
from yearclass.projections.simulation.model_settings import NO_MANAGEMENT_ERROR
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock

NAMES = {
    "blim": "Blim",
    "bpa": "Bpa",
    "btrigger": "MSY Btrigger",
    "flim": "Flim",
    "fp05": "Fp.05 (Fpa)",
    "fmsy_uncapped": "FMSY before the cap",
    "fmsy": "FMSY",
    "fmsy_lower": "FMSY lower",
    "fmsy_upper": "FMSY upper",
}
_POINTS = 40
_FIRST_TOP, _HIGHEST_TOP, _LOWEST_TOP = 1.17, 4.68, 0.02

type Decided = tuple[float | None, str]  # a value, and the rule or cap that decided it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IcesPoints(Result):
    """`points["fmsy"]` is a value, or None where there is none; the keys are those of `NAMES`.

    `constant_f` and `advice_rule` are the scans without and with MSY Btrigger.
    """

    decided: dict[str, Decided]
    constant_f: Scan
    advice_rule: Scan

    def __getitem__(self, point: str) -> float | None:
        return self.decided[point][0]

    def summary(self) -> pd.DataFrame:
        rows = [(label, *self.decided[key]) for key, label in NAMES.items()]
        return pd.DataFrame(rows, columns=["point", "value", "basis"]).astype({"value": float})

    def _content(self) -> dict[str, Any]:
        return {key: dict(zip(("value", "basis"), self.decided[key], strict=True)) for key in NAMES}


def ices_points(
    model: OperatingModel,
    *,
    blim: float | str = "breakpoint",
    pairs: Pairs | None = None,
    ssb_cv: float = 0.2,
    btrigger: float | None = None,
    yield_kind: YieldKind = "landings",
    years: int = 200,
    kept: int = 50,
) -> IcesPoints:
    """Blim, Bpa, Flim, Fp.05, FMSY with its range, and MSY Btrigger.

    `blim` is a number, `breakpoint`, `lowest` or `spasmodic`. `ssb_cv` is the standard error of
    last year's log SSB. `btrigger` overrides the procedure's. `pairs` default to the stock's.
    """
    require_number("ssb_cv", ssb_cv, 0, 2)
    if pairs is None:
        if not isinstance(model.data, Stock):
            raise InputError("The ICES procedure needs the stock-recruit pairs. Give pairs.")
        pairs = model.data.pairs(model.lag)
    limit = choose_blim(blim, pairs, model.draws, model.data) if isinstance(blim, str) else blim
    require_number("Blim", limit, 0, strict=True)
    bpa = float(limit * np.exp(1.645 * ssb_cv))
    points: dict[str, Decided] = {
        "blim": (limit, METHODS.get(str(blim), "given")),
        "bpa": (bpa, f"Blim × exp(1.645 × {ssb_cv:g})"),
    }

    def search(world: OperatingModel, trigger: float, answers: Callable[[Scan], list[Any]]) -> Scan:
        options: dict[str, Any] = {"blim": limit, "btrigger": trigger, "years": years, "kept": kept}
        return _on_a_fitting_grid(
            lambda f: scan(world, f, yield_kind=yield_kind, **options), answers
        )

    def with_rule(trigger: float) -> Scan:
        return search(model, trigger, lambda s: _risk_answer(s, 0.05))

    constant = search(
        model, 0.0, lambda s: [s.fmsy, s.f_range()[1]] if s.median_yield.any() else []
    )
    trigger = bpa if btrigger is None else btrigger
    points["btrigger"] = (trigger, "Bpa" if btrigger is None else "given")
    ruled = with_rule(trigger)
    fmsy = _msy_points(constant, ruled)["fmsy"][0]
    if btrigger is None and fmsy and _fished_within(model, fmsy):
        at_fmsy = scan(model.but(**NO_MANAGEMENT_ERROR), [fmsy], blim=limit, years=years, kept=kept)
        low = float(at_fmsy.data.ssb.sel(quantile="p05")[0])
        points["btrigger"] = (bpa, "Bpa, which is above the 5th percentile of SSB at FMSY")
        if low > bpa:
            why = "the 5th percentile of SSB at FMSY, as F has been at or below FMSY for five years"
            points["btrigger"], ruled = (low, why), with_rule(low)

    broken = _broken_at(limit, pairs, len(model.draws), model.settings.seed)
    world = model.but(broken, covariates={}, recruitment="curve", **NO_MANAGEMENT_ERROR)
    collapse = search(world, 0.0, lambda s: _risk_answer(s, 0.5))
    points["flim"] = _at_risk(collapse, 0.5, "hockey stick broken at Blim; no trigger or error")
    points |= _msy_points(constant, ruled)
    doubts = [f"{NAMES[key]}: {why}." for key, (value, why) in points.items() if value is None]
    if (points["fp05"][0] or 0) > (points["flim"][0] or np.inf):
        doubts.append(
            "Fp.05 is above Flim. It is safe only as the advice rule's target, which MSY Btrigger "
            "cuts back, and not as a constant F."
        )
    doubts += unit_slips(model, {"Blim": limit, "Btrigger": btrigger})
    return IcesPoints(
        decided=points,
        constant_f=constant,
        advice_rule=ruled,
        notes=(f"Yield means {yield_kind}. The last {kept} of {years} years count.", *model.notes),
        warnings=(*model.draws.warnings, *doubts),
    )


def _on_a_fitting_grid(run: Callable[[Any], Scan], answers: Callable[[Scan], list[Any]]) -> Scan:
    """Widen the F grid until it holds the answers, or narrow it until it resolves them."""
    top = _FIRST_TOP
    result = run(np.linspace(0, top, _POINTS))
    while None in (found := answers(result)) and top < _HIGHEST_TOP:
        top *= 2
        # Wider steps would blur the answers that are already inside.
        result = run(np.linspace(0, top, round((_POINTS - 1) * top / _FIRST_TOP) + 1))
    while found and None not in found and max(found) < top / 5 and top > _LOWEST_TOP:
        top /= 4
        result = run(np.linspace(0, top, _POINTS))
        found = answers(result)
    return result


def _risk_answer(result: Scan, probability: float) -> list[Any]:
    hopeless = result.data.p_below_blim[0] > probability
    return [] if hopeless else [result.f_at_risk(probability)]


def _at_risk(result: Scan, probability: float, how: str) -> Decided:
    unfished, top = float(result.data.p_below_blim[0]), float(result.data.f[-1])
    if unfished > probability:
        return None, f"none, as P(SSB < Blim) is {unfished:.1%} even without fishing"
    if (f := result.f_at_risk(probability)) is None:
        return None, f"above F = {top:g}, the widest grid tried"
    return f, f"P(SSB < Blim) = {probability:.0%}; {how}"


def _msy_points(constant: Scan, ruled: Scan) -> dict[str, Decided]:
    fp05 = _at_risk(ruled, 0.05, "with the advice rule and the model's errors")
    hopeless = float(ruled.data.p_below_blim[0]) > 0.05
    cap = 0.0 if hopeless else np.inf if fp05[0] is None else fp05[0]
    peak, upper = constant.fmsy, constant.f_range()[1]
    top = float(constant.data.f[-1])
    uncapped: Decided = (peak, "peak of median yield at constant F, with the model's errors")
    if peak is None:
        uncapped = (None, f"median yield has no peak up to F = {top:g}")
    points = {"fp05": fp05, "fmsy_uncapped": uncapped}
    ranged = ("fmsy", "fmsy_lower", "fmsy_upper")
    if hopeless:
        return points | dict.fromkeys(ranged, (None, "none, as no F is precautionary"))
    if peak is None and cap > top:
        return points | dict.fromkeys(ranged, (None, "neither a peak nor Fp.05 is on the grid"))
    if peak is None or cap < peak:
        points["fmsy"] = (cap, "capped at Fp.05")
        points["fmsy_lower"] = (constant.f_range(cap)[0], "95% of the median yield at the cap")
    else:
        points["fmsy"] = (peak, "peak of median yield; below Fp.05, so not capped")
        points["fmsy_lower"] = (constant.f_range()[0], "95% of the highest median yield")
    if upper is not None and upper <= cap:
        return points | {"fmsy_upper": (upper, "95% of the highest median yield")}
    if np.isinf(cap):
        return points | {"fmsy_upper": (None, f"above F = {top:g}, the widest grid tried")}
    before = "" if upper is None else f", from {number(upper)}"
    return points | {"fmsy_upper": (cap, f"capped at Fp.05{before}")}


def _fished_within(model: OperatingModel, fmsy: float) -> bool:
    stock = model.data
    return isinstance(stock, Stock) and len(stock.years) >= 5 and bool(max(stock.fbar[-5:]) <= fmsy)


def _broken_at(blim: float, pairs: Pairs, count: int, seed: int) -> Draws:
    """Draws of a hockey stick with its breakpoint fixed.

    Log alpha is then the mean of a normal sample, with the usual posterior under flat priors.
    The residuals' autocorrelation is plugged in, and widens it.
    """
    if len(pairs) < 4 or not np.all(pairs.recruitment * pairs.ssb > 0):
        raise InputError(f"{pairs.name}: Flim needs four or more pairs, all above 0.")
    logs = np.log(pairs.recruitment / catalogue.HOCKEY_STICK(pairs.ssb, alpha=1.0, K=blim))
    residual, n = logs - logs.mean(), len(logs)
    adjacent = np.diff(pairs.year) == 1
    squares = max(residual @ residual, 1e-300)
    rho = np.clip((residual[1:] * residual[:-1])[adjacent].sum() / squares, -0.95, 0.95)
    generator = np.random.default_rng(seed)
    sigma = np.sqrt(squares / generator.chisquare(n - 1, count)).clip(max=5)
    error = sigma * np.sqrt(min((1 + rho) / (1 - rho) / n, 1.0))
    alpha = np.exp(generator.normal(logs.mean(), error))
    table = pd.DataFrame({"curve": "hockey-stick", "alpha": alpha, "K": blim, "sigma": sigma})
    return Draws(table.assign(rho=rho), name="hockey stick broken at Blim")
