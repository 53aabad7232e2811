"""The long-term scan over F."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.cautions import Caution, doubt, grave, note
from yearclass.foundation.errors import InputError, require_choice
from yearclass.projections.advice.blim import Blim, blim_by_draw, describe
from yearclass.projections.advice.periods import years_of_scan
from yearclass.projections.advice.quantiles import QUANTILES, pooled_quantiles, quantiles
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.equilibrium.cohort import YieldKind
from yearclass.projections.equilibrium.per_recruit import f_values, slowness
from yearclass.projections.presentation import Result, number, percent
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, Progress, summarise
from yearclass.stocks.checks import Floats

QUANTITIES = ("ssb", "catch", "landings", "recruitment")
RANGE_SHARE = 0.95  # of the highest median yield
_CLEAR_FALL = 0.01  # after a peak; less may be Monte Carlo ripple on a rising curve
_SETTLED = 0.01  # the change in mean SSB between the halves of the pooled years
_POINTS = 40
_FIRST_TOP, _HIGHEST_TOP, _LOWEST_TOP = 1.17, 4.68, 0.02


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scan(Result):
    """`data` has each of `QUANTITIES` by (f, quantile), and probabilities by f.

    An answer that lies outside the F values is None, and a warning says so.
    """

    data: xr.Dataset
    yield_kind: YieldKind

    @property
    def median_yield(self) -> Floats:
        return self.data.variables[self.yield_kind].values[:, list(QUANTILES).index("median")]

    def f_at_risk(self, probability: float) -> float | None:
        """The target F at which P(SSB < Blim) first passes `probability`."""
        return first_crossing(self.data.f.values, self.data.p_below_blim.values, probability)

    @property
    def f05(self) -> float | None:
        return self.f_at_risk(0.05)

    @property
    def f05_error(self) -> float | None:
        """Its Monte Carlo standard error."""
        if self.f05 is None:
            return None
        f, risk = self.data.f.values, self.data.p_below_blim.values
        after = int(np.argmax(risk > 0.05))
        slope = (risk[after] - risk[after - 1]) / (f[after] - f[after - 1])
        return float(np.interp(self.f05, f, self.data.p_below_blim_error.values) / slope)

    @property
    def fmsy(self) -> float | None:
        """The highest peak of median yield, from a parabola through it and its neighbours."""
        f, harvest = self.data.f.values, self.median_yield
        if (top := _highest_peak(harvest)) is None:
            return None
        a, b, _ = np.polyfit(f[top - 1 : top + 2], harvest[top - 1 : top + 2], 2)
        return float(-b / (2 * a))

    def f_range(self, f: float | None = None) -> tuple[float | None, float | None]:
        """Where median yield is 95% of that at `f`, by default FMSY: below the peak, and above."""
        f = self.fmsy if f is None else f
        if f is None:
            return None, None
        grid, harvest = self.data.f.values, self.median_yield
        level = RANGE_SHARE * np.interp(f, grid, harvest)
        # Yield may rise again far beyond the peak, which is no part of the range.
        top = _highest_peak(harvest) or len(grid)
        end = top + int(np.argmin(np.append(harvest[top:], np.inf))) + 1
        upper = first_crossing(grid[:end][::-1], harvest[:end][::-1], level)
        return first_crossing(grid, harvest, level), upper

    def summary(self) -> pd.DataFrame:
        columns = {
            f"{name}_{quantile}": self.data.variables[name].values[:, i]
            for name in QUANTITIES
            for i, quantile in enumerate(QUANTILES)
        }
        shares = {
            n: self.data[n].values for n in ("p_below_blim", "p_below_blim_error", "shortfall")
        }
        return pd.DataFrame({"f": self.data.f.values, **columns, **shares})

    def _shown(self) -> pd.DataFrame:
        return self.summary()[
            ["f", "ssb_median", "catch_median", "landings_median", "p_below_blim"]
        ]

    def _lines(self) -> list[str]:
        low, high = map(number, self.f_range())
        answer = f"F05 = {number(self.f05)}; FMSY = {number(self.fmsy)}, range {low} to {high}."
        return [answer, *super()._lines()]

    def _content(self) -> dict[str, Any]:
        lower, upper = self.f_range()
        answers = {"f05": self.f05, "f05_error": self.f05_error, "fmsy": self.fmsy}
        ends = {"fmsy_lower": lower, "fmsy_upper": upper, "yield_kind": self.yield_kind}
        return {**self.summary().to_dict("list"), **answers, **ends, **self.data.attrs}


def scan(
    model: OperatingModel,
    f: Any,
    *,
    blim: Blim,
    btrigger: float = 0.0,
    years: int | None = None,
    kept: int | None = None,
    yield_kind: YieldKind = "landings",
    progress: Progress | None = None,
) -> Scan:
    """Fish for `years` at each target `f`, and pool the last `kept` years of every draw.

    F is reduced linearly below `btrigger`. Every F has the same random numbers. `years` and `kept`
    default to 200 and 50, and to more for a long-lived stock. There is no intermediate year.
    """
    model = model.long_term()
    years, kept = scan_years(model, years, kept)
    require_choice("kind of yield", yield_kind, ("landings", "catch"))
    f = f_values(f)
    if np.any(np.diff(f) <= 0):
        raise InputError("The F values of a scan must rise. Sort them and remove repeats.")
    rule = Rule.f(f[0]).ramp(btrigger)
    rules, limit = [rule.but(f=level) for level in f], blim_by_draw(model, blim)[:, None]

    def pooled(paths: Paths) -> dict[str, Any]:
        # Years within a draw are correlated, but draws are independent.
        below = np.count_nonzero(paths["ssb"] < limit, axis=1) / kept
        return {
            "p_below_blim": below.mean(),
            "p_below_blim_error": below.std() / np.sqrt(len(below)),
            "shortfall": paths["shortfall"].mean(),
            "unsettled": _unsettled(paths["ssb"]),
        } | {name: pooled_quantiles(paths[name]) for name in QUANTITIES}

    rows = summarise(model, rules, years, kept, pooled, progress, (*QUANTITIES, "shortfall"))
    stacked = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    data = xr.Dataset(
        {name: (("f", "quantile")[: x.ndim], x) for name, x in stacked.items()},
        {"f": f, "quantile": list(QUANTILES)},
        {"btrigger": float(btrigger), "blim": float(np.median(limit))},
    )
    trigger = f"F is reduced below SSB = {btrigger:,.6g}." if btrigger else "There is no trigger."
    how = f"The last {kept} of {years} years are pooled. Yield means {yield_kind}."
    notes = (f"{how} {describe(blim, model.data)} {trigger}", *model.notes)
    result = Scan(data=data, yield_kind=yield_kind)
    unit_errors = unit_warnings(model, {"Blim": data.attrs["blim"], "Btrigger": btrigger})
    warnings = (*model.warnings, *unit_errors, *_off_the_grid(result), *doubts(result))
    return Scan(data=data, yield_kind=yield_kind, notes=notes, warnings=warnings)


def scan_years(model: OperatingModel, years: int | None, kept: int | None) -> tuple[int, int]:
    """The years that a scan runs and pools, with defaults that suit the generation time."""
    slow = slowness(model.biology) if years is None or kept is None else 1
    return years_of_scan(slow, years, kept)


def on_a_fitting_grid(
    model: OperatingModel, run: Callable[[Any], Scan], answers: Callable[[Scan], list[Any]]
) -> Scan:
    """Widen the F grid until it holds the `answers`, or narrow it until it resolves them."""
    first = top = _FIRST_TOP / slowness(model.biology)
    result = run(np.linspace(0, top, _POINTS))
    while None in (points := answers(result)) and top < _HIGHEST_TOP:
        top *= 2
        # Wider steps would blur the answers that are already inside.
        result = run(np.linspace(0, top, min(round((_POINTS - 1) * top / first), 156) + 1))
    while points and None not in points and max(points) < top / 5 and top > _LOWEST_TOP:
        top /= 4
        result = run(np.linspace(0, top, _POINTS))
        points = answers(result)
    return result


def doubts(result: Scan, at: list[float | None] | None = None) -> list[Caution]:
    """Why the answers `at` these F, by default the scan's own, may not be the long term's."""
    f, harvest, warnings = result.data.f.values, result.median_yield, []
    answers = [x for x in at or (result.fmsy, result.f05) if x is not None]
    nearest = [int(np.abs(f - x).argmin()) for x in answers] or [0]
    change = result.data.unsettled.values[nearest]
    if abs(worst := change[np.abs(change).argmax()]) > _SETTLED:
        warnings.append(
            grave(
                "scan-not-settled",
                f"The scan has not settled: at F = {number(f[nearest][np.abs(change).argmax()])}, "
                f"mean SSB still changes by {worst:+.1%} within the pooled years. "
                "Give more ices.years.",
            )
        )
    if result.fmsy is not None and result.fmsy in answers:
        top = _highest_peak(harvest)
        if (excess := harvest.max() / harvest[top] - 1) > 0:
            warnings.append(
                doubt(
                    "yield-rises-again",
                    f"FMSY is the highest peak of median yield, but F = {f[-1]:g} gives "
                    f"{excess:.1%} more.",
                )
            )
        if top == 1 and f[0] == 0:
            warnings.append(
                doubt(
                    "fmsy-rough",
                    "FMSY lies within the first steps of F, and so is rough. Use finer steps.",
                )
            )
    return warnings


def _highest_peak(harvest: Floats) -> int | None:
    if 0 < (top := int(np.argmax(harvest))) < len(harvest) - 1:
        return top
    inner = harvest[1:-1]
    lowest_after = np.minimum.accumulate(harvest[::-1])[::-1][2:]
    peaks = (inner > harvest[:-2]) & (inner >= harvest[2:])
    peaks &= lowest_after < (1 - _CLEAR_FALL) * inner
    return int(np.argmax(inner * peaks)) + 1 if peaks.any() else None


def _unsettled(ssb: Floats) -> float:
    """The change in mean SSB from the first half of the years to the second; 0 if it is chance."""
    half = ssb.shape[1] // 2
    if not half or not ssb.any():
        return 0.0
    # Each draw's own relative change, which a few huge stocks cannot swamp.
    early, late = ssb[:, :half].sum(axis=1), ssb[:, -half:].sum(axis=1)
    change = 2 * (late - early) / np.maximum(late + early, 1e-300)
    # Draws that are dying out never settle, and do not move a median.
    _, lower, middle, upper, _ = quantiles(change)
    spread = 0.93 * (upper - lower) / np.sqrt(len(change))  # a median's standard error
    return float(middle) if abs(middle) > 4 * spread else 0.0


def first_crossing(x: Floats, y: Floats, level: float) -> float | None:
    """Where y first passes `level`, by linear interpolation; None unless it starts below."""
    after = int(np.argmax(y > level))
    if after == 0:
        return None
    return float(np.interp(level, y[after - 1 : after + 1], x[after - 1 : after + 1]))


def _off_the_grid(result: Scan) -> list[Caution]:
    f, risk = result.data.f.values, result.data.p_below_blim.values
    warnings = []
    if risk[0] > 0.05:
        warnings.append(
            doubt(
                "no-f05",
                f"There is no F05: P(SSB < Blim) is already {percent(risk[0], 0.05)} "
                f"at F = {f[0]:g}.",
            )
        )
    elif result.f05 is None:
        warnings.append(note("f05-off-grid", f"F05 lies above the highest F scanned, {f[-1]:g}."))
    if result.fmsy is None:
        warnings.append(
            doubt(
                "no-fmsy",
                f"Median yield has no peak between F = {f[0]:g} and {f[-1]:g}, so no FMSY.",
            )
        )
    elif None in result.f_range():
        warnings.append(
            note(
                "fmsy-range-off-grid",
                f"The FMSY range reaches outside the F scanned, {f[0]:g} to {f[-1]:g}.",
            )
        )
    if (short := result.data.shortfall.values.max()) > 0.01:
        warnings.append(
            note(
                "scan-reaches-f-cap",
                f"At the highest F, the cap on F stopped the catch in {short:.0%} of years.",
            )
        )
    return warnings
