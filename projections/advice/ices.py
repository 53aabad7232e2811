"""The ICES procedure for reference points, in one call."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.projections.advice.blim import choose_blim
from yearclass.projections.advice.blim_words import METHODS
from yearclass.projections.advice.flim import broken_at_blim, flim_cautions
from yearclass.projections.advice.scan import Scan, doubts, on_a_fitting_grid, scan, scan_years
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.equilibrium.cohort import YieldKind
from yearclass.projections.presentation import Result, ices_rounded, number, percent
from yearclass.projections.simulation.model_settings import NO_MANAGEMENT_ERROR
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.stocks.checks import listed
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
GIVEN, PUBLISHED, ESTIMATED = "given", "published", "estimated"
_Z95 = 1.645
_FPA_ABOVE_FLIM = doubt(
    "fpa-above-flim",
    "Fp.05 is above Flim. It is safe only as the advice rule's target, which MSY Btrigger cuts "
    "back, and not as a constant F.",
)

type PointAndBasis = tuple[float | None, str]  # a value, and the rule or cap that decided it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IcesPoints(Result):
    """`points["fmsy"]` is a value, or None where there is none; the keys are those of `NAMES`.

    `decided` has the points in force, agreed or else estimated, and `estimates` has ours. The key
    `fp05`, or `fpa`, is Fpa. `constant_f` and `advice_rule` are the scans without and with MSY
    Btrigger.
    """

    decided: dict[str, PointAndBasis]
    constant_f: Scan
    advice_rule: Scan
    estimates: dict[str, PointAndBasis] = field(default_factory=dict)

    def __getitem__(self, point: str) -> float | None:
        return self.decided[key_of(point)][0]

    def origin(self, point: str) -> str:
        """Whether a point is given, published or estimated."""
        basis = self.decided[key_of(point)][1]
        return basis if basis in (GIVEN, PUBLISHED) else ESTIMATED

    def estimate(self, point: str) -> float | None:
        """Our own value, whatever was agreed. It takes the agreed points before it as they are."""
        in_use = self[point] if self.origin(point) == ESTIMATED else None
        return self.estimates.get(key_of(point), (in_use,))[0]

    def summary(self) -> pd.DataFrame:
        rows = [{"point": label, **self._row(key)} for key, label in NAMES.items()]
        return pd.DataFrame(rows).astype({"value": float, "estimate": float})

    def _row(self, key: str) -> dict[str, Any]:
        value, basis = self.decided[key]
        own = {"origin": self.origin(key), "estimate": self.estimate(key)}
        return {"value": value, "basis": basis, **own}

    def sheet(self) -> pd.DataFrame:
        """The table as text, with ICES rounding, and the basis of each estimate."""
        table = self.summary()
        shown = {"Point": table.point}
        for name in ("value", "estimate"):
            rows = zip(NAMES, table[name], strict=True)
            shown[name.capitalize()] = [
                (ices_rounded if k[0] == "f" else number)(x) for k, x in rows
            ]
        why = [self.estimates.get(key, self.decided[key])[1] for key in NAMES]
        return pd.DataFrame(shown | {"Origin": table.origin, "Basis of the estimate": why})

    def _shown(self) -> pd.DataFrame:
        return self.sheet()

    def _content(self) -> dict[str, Any]:
        return {key: self._row(key_of(key)) for key in (*NAMES, "fpa")}


def key_of(point: str) -> str:
    return "fp05" if point == "fpa" else point


def bpa_from(blim: float, ssb_cv: float) -> PointAndBasis:
    return float(blim * np.exp(_Z95 * ssb_cv)), f"Blim × exp({_Z95} × {ssb_cv:g})"


def ices_points(
    model: OperatingModel,
    *,
    blim: float | str = "breakpoint",
    pairs: Pairs | None = None,
    ssb_cv: float = 0.2,
    btrigger: float | None = None,
    yield_kind: YieldKind = "landings",
    years: int | None = None,
    kept: int | None = None,
    agreed: Mapping[str, float] | None = None,
    raise_btrigger: bool = False,
) -> IcesPoints:
    """Blim, Bpa, Flim, Fp.05, FMSY with its range, and MSY Btrigger.

    `blim` is a number, `breakpoint`, `lowest` or `spasmodic`. `ssb_cv` is the standard error of
    last year's log SSB. `btrigger`, and `agreed` points by name, take the place of the estimates.
    MSY Btrigger is otherwise Bpa, unless `raise_btrigger`. `pairs` default to those that the
    draws were fitted to, or else the stock's. Years that the fit left out do not count.
    """
    require_number("ssb_cv", ssb_cv, 0, 2)
    model = model.long_term()
    years, kept = scan_years(model, years, kept)
    scope = model.draws.scope
    if (pairs := pairs or scope.pairs) is None:
        if not isinstance(model.data, Stock):
            raise InputError("The ICES procedure needs the stock-recruit pairs. Give pairs.")
        pairs = model.data.pairs(model.lag)
    if isinstance(limit := blim, str):
        limit = choose_blim(limit, pairs, model.draws, model.data, scope=scope)
    require_number("Blim", limit, 0, strict=True)
    given = {key_of(name): x for name, x in (agreed or {}).items()}
    given |= {} if btrigger is None else {"btrigger": btrigger}
    for name, value in given.items():
        require_choice("agreed point", name, sorted(NAMES.keys() - {"blim", "fmsy_uncapped"}))
        require_number(NAMES[name], value, 0)
    points = {"blim": (limit, METHODS.get(str(blim), GIVEN)), "bpa": bpa_from(limit, ssb_cv)}
    bpa = given.get("bpa", points["bpa"][0] or 0.0)
    options: dict[str, Any] = {"blim": limit, "years": years, "kept": kept}

    def search(world: OperatingModel, trigger: float, answers: Callable[[Scan], list[Any]]) -> Scan:
        return on_a_fitting_grid(
            world,
            lambda f: scan(world, f, btrigger=trigger, yield_kind=yield_kind, **options),
            answers,
        )

    def with_rule(trigger: float) -> Scan:
        return search(model, trigger, lambda s: _risk_answer(s, 0.05))

    constant = search(model, 0.0, msy_answers)
    points["btrigger"], trigger = (bpa, "Bpa"), given.get("btrigger", bpa)
    ruled = with_rule(trigger)
    if raise_btrigger:
        fmsy = given.get("fmsy", _msy_points(constant, ruled, given)["fmsy"][0])
        points["btrigger"] = _raised_trigger(model, fmsy, bpa, trigger, ssb_cv, options)
        if "btrigger" not in given and points["btrigger"][0] != trigger:
            ruled = with_rule(points["btrigger"][0] or 0.0)

    if (unfished := float(constant.data.p_below_blim[0])) > 0.5:
        # A stick broken at such a Blim would rise to it, beyond anything that the curves allow.
        points["flim"], of_flim = _even_unfished(unfished), []
    else:
        broken = broken_at_blim(model, limit, pairs)
        collapse = search(broken, 0.0, lambda s: _risk_answer(s, 0.5))
        points["flim"] = _at_risk(collapse, 0.5, "hockey stick broken at Blim; no trigger or error")
        of_flim = flim_cautions(broken, limit, scope.fitted(pairs))
    points |= _msy_points(constant, ruled, given)
    decided = points | {name: (float(x), GIVEN) for name, x in given.items()}
    warnings: list[str] = [
        doubt("no-reference-point", f"{NAMES[key]}: {why}.")
        for key, (value, why) in decided.items()
        if value is None
    ]
    if (decided["fp05"][0] or 0) > (decided["flim"][0] or np.inf):
        warnings.append(_FPA_ABOVE_FLIM)
    warnings += out_of_order({name: value for name, (value, _) in decided.items()})
    warnings += [*doubts(constant, [constant.fmsy]), *doubts(ruled, [ruled.f05])][:2]
    warnings += of_flim
    notes = [
        f"Yield means {yield_kind}. The last {kept} of {years} years of each scan are summarised."
    ]
    if points["flim"][0] is not None:
        notes.append(f"Flim rests on the pairs spawned in {listed(scope.fitted(pairs).year)}.")
    sizes = {"Blim": limit, "Bpa": given.get("bpa"), "Btrigger": given.get("btrigger")}
    return IcesPoints(
        decided=decided,
        estimates={name: point for name, point in points.items() if point[1] != GIVEN},
        constant_f=constant,
        advice_rule=ruled,
        notes=(*notes, *model.notes),
        warnings=(*model.warnings, *warnings, *unit_warnings(model, sizes)),
    )


def msy_answers(result: Scan) -> list[Any]:
    return [result.fmsy, result.f_range()[1]] if result.median_yield.any() else []


def out_of_order(points: Mapping[str, float | None]) -> list[Caution]:
    """Points that contradict each other, as agreed and estimated ones can."""
    ordered = (("blim", "bpa"), ("fmsy_lower", "fmsy"), ("fmsy", "fmsy_upper"), ("fmsy", "fp05"))
    return [
        doubt(
            "points-out-of-order",
            f"{NAMES[low]}, {number(points[low])}, is above {NAMES[high]}, {number(points[high])}. "
            "Check them, and give both if one is an estimate.",
        )
        for low, high in ordered
        if (points.get(low) or 0) > (points.get(high) or np.inf)
    ]


def _raised_trigger(
    model: OperatingModel,
    fmsy: float | None,
    bpa: float,
    present: float,
    ssb_cv: float,
    options: Mapping[str, Any],
) -> PointAndBasis:
    """MSY Btrigger by the whole rule, which can raise the `present` one."""
    floor, name = (present, "the present trigger") if present > bpa else (bpa, "Bpa")
    stock = model.data
    if not (fmsy and isinstance(stock, Stock) and len(stock.years) >= 5):
        return floor, name
    if max(stock.fbar[-5:]) > fmsy:
        return floor, f"{name}, as F was above FMSY within the last five years"
    at_fmsy = scan(model.but(**NO_MANAGEMENT_ERROR), [fmsy], **options)
    lows = {
        "SSB at FMSY": float(at_fmsy.data.ssb.sel(quantile="p05")[0]),
        "present SSB": float(stock.summary().ssb.iloc[-1] * np.exp(-_Z95 * ssb_cv)),
    }
    lowest = min(lows, key=lows.__getitem__)
    if lows[lowest] <= floor:
        return floor, f"{name}, which is above the 5th percentile of {lowest}"
    return lows[lowest], f"the 5th percentile of {lowest}, after five years at or below FMSY"


def _risk_answer(result: Scan, probability: float) -> list[Any]:
    hopeless = result.data.p_below_blim[0] > probability
    return [] if hopeless else [result.f_at_risk(probability)]


def _even_unfished(risk: float) -> PointAndBasis:
    return None, f"none, as P(SSB < Blim) is {percent(risk, 0.05)} even without fishing"


def _at_risk(result: Scan, probability: float, how: str) -> PointAndBasis:
    unfished, top = float(result.data.p_below_blim[0]), float(result.data.f[-1])
    if unfished > probability:
        return _even_unfished(unfished)
    if (f := result.f_at_risk(probability)) is None:
        return None, f"above F = {top:g}, the widest grid tried"
    return f, f"P(SSB < Blim) = {probability:.0%}; {how}"


def _msy_points(
    constant: Scan, ruled: Scan, given: Mapping[str, float]
) -> dict[str, PointAndBasis]:
    fp05 = _at_risk(ruled, 0.05, "with the advice rule and the model's errors")
    hopeless = float(ruled.data.p_below_blim[0]) > 0.05
    cap = 0.0 if hopeless else np.inf if fp05[0] is None else fp05[0]
    by = "the agreed Fpa" if given.get("fp05", np.inf) < cap else "Fp.05"
    cap = min(cap, given.get("fp05", np.inf))
    peak, upper = constant.fmsy, constant.f_range()[1]
    top = float(constant.data.f[-1])
    uncapped: PointAndBasis = (peak, "peak of median yield at constant F, with the model's errors")
    if peak is None:
        uncapped = (None, f"median yield has no peak up to F = {top:g}")
    points = {"fp05": fp05, "fmsy_uncapped": uncapped}
    ranged = ("fmsy", "fmsy_lower", "fmsy_upper")
    if hopeless:
        return points | dict.fromkeys(ranged, (None, "none, as no F is precautionary"))
    if peak is None and cap > top:
        return points | dict.fromkeys(ranged, (None, "neither a peak nor Fp.05 is on the grid"))
    if peak is None or cap < peak:
        points["fmsy"] = (cap, f"capped at {by}")
        points["fmsy_lower"] = (constant.f_range(cap)[0], "95% of the median yield at the cap")
    else:
        points["fmsy"] = (peak, "peak of median yield; below Fp.05, so not capped")
        points["fmsy_lower"] = (constant.f_range()[0], "95% of the highest median yield")
    if upper is not None and upper <= cap:
        return points | {"fmsy_upper": (upper, "95% of the highest median yield")}
    if np.isinf(cap):
        return points | {"fmsy_upper": (None, f"above F = {top:g}, the widest grid tried")}
    before = "" if upper is None else f", from {number(upper)}"
    return points | {"fmsy_upper": (cap, f"capped at {by}{before}")}
