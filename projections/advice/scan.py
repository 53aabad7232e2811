"""The long-term scan over F."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.models.errors import InputError, require_choice
from yearclass.projections.advice.blim import Blim, blim_by_draw, describe
from yearclass.projections.advice.quantiles import QUANTILES, pooled_quantiles
from yearclass.projections.advice.unit_slips import unit_slips
from yearclass.projections.equilibrium.cohort import YieldKind
from yearclass.projections.equilibrium.per_recruit import f_values
from yearclass.projections.presentation import Result, number
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, Progress, summarise
from yearclass.stocks.checks import Floats

QUANTITIES = ("ssb", "catch", "landings", "recruitment")
RANGE_SHARE = 0.95  # of the highest median yield


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scan(Result):
    """`data` has each of `QUANTITIES` by (f, quantile), and probabilities by f.

    An answer that lies outside the F values is None, and a warning says so.
    """

    data: xr.Dataset
    yield_kind: YieldKind

    @property
    def median_yield(self) -> Floats:
        return self.data[self.yield_kind].sel(quantile="median").values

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
        """The peak of median yield, from a parabola through the three highest neighbours."""
        f, harvest = self.data.f.values, self.median_yield
        top = int(np.argmax(harvest))
        if top in (0, len(f) - 1):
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
        return first_crossing(grid, harvest, level), first_crossing(
            grid[::-1], harvest[::-1], level
        )

    def summary(self) -> pd.DataFrame:
        columns = {
            f"{name}_{quantile}": self.data[name].values[:, i]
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
    years: int = 200,
    kept: int = 50,
    yield_kind: YieldKind = "landings",
    progress: Progress | None = None,
) -> Scan:
    """Fish for `years` at each target `f`, and pool the last `kept` years of every draw.

    F is reduced in a line below `btrigger`. Every F meets the same random numbers.
    """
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
    notes = (f"{how} {describe(blim)} {trigger}", *model.notes)
    result = Scan(data=data, yield_kind=yield_kind)
    slips = unit_slips(model, {"Blim": data.attrs["blim"], "Btrigger": btrigger})
    warnings = (*model.draws.warnings, *slips, *_off_the_grid(result))
    return Scan(data=data, yield_kind=yield_kind, notes=notes, warnings=warnings)


def first_crossing(x: Floats, y: Floats, level: float) -> float | None:
    """Where y first passes `level`, by linear interpolation; None unless it starts below."""
    after = int(np.argmax(y > level))
    if after == 0:
        return None
    return float(np.interp(level, y[after - 1 : after + 1], x[after - 1 : after + 1]))


def _off_the_grid(result: Scan) -> list[str]:
    f, risk = result.data.f.values, result.data.p_below_blim.values
    warnings = []
    if risk[0] > 0.05:
        warnings.append(f"There is no F05: P(SSB < Blim) is already {risk[0]:.1%} at F = {f[0]:g}.")
    elif result.f05 is None:
        warnings.append(f"F05 lies above the highest F scanned, {f[-1]:g}.")
    if result.fmsy is None:
        warnings.append(f"Median yield has no peak between F = {f[0]:g} and {f[-1]:g}, so no FMSY.")
    elif None in result.f_range():
        warnings.append(f"The FMSY range reaches outside the F scanned, {f[0]:g} to {f[-1]:g}.")
    if (short := result.data.shortfall.values.max()) > 0.01:
        warnings.append(
            f"At the highest F, the cap on F stopped the catch in {short:.0%} of years."
        )
    return warnings
