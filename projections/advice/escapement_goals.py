"""Optimal yield profiles and goal ranges, for a stock that spawns once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.models.residuals import TOTAL_SIGMA, lognormal_mean
from yearclass.projections.equilibrium.balance import Centre
from yearclass.projections.equilibrium.salmon import Returns
from yearclass.projections.presentation import INTERVAL, Result, median_and_interval, number
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs

PERCENTS = (70, 80, 90)  # of MSY; the last gives the goal range
_GRID_POINTS = 201
_LOW_CONTRAST = 4  # the highest escapement over the lowest


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EscapementGoals(Result):
    """`points` is the table of `salmon_points`.

    `profiles` has a row for each `escapement`: its sustained yield, and in `p_70`, `p_80` and
    `p_90` the probability that this is at least that percentage of MSY.
    `ranges` has a row for each percentage. `lower` and `upper` are the medians of the escapements
    that give just so much, `p_lower` and `p_upper` the profile there, and `p_peak` its highest.
    """

    points: pd.DataFrame
    ranges: pd.DataFrame
    profiles: pd.DataFrame

    @property
    def goal_range(self) -> tuple[float, float]:
        """The escapements between which yield is at least 90% of MSY."""
        return float(self.ranges.lower.iloc[-1]), float(self.ranges.upper.iloc[-1])

    def __getitem__(self, point: str) -> pd.Series:
        return self.points.set_index("point").loc[point]

    def named(self) -> dict[str, float]:
        """The estimates, by the names that a rule gives them."""
        estimates = {x.lower().replace("_", ""): self[x].estimate for x in self.points.point}
        return estimates | dict(zip(("goal_lower", "goal_upper"), self.goal_range, strict=True))

    def summary(self) -> pd.DataFrame:
        return self.points.copy()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        points = self.points.rename(columns={"share_missing": "share_without_point"})
        shown = points if self.points.share_missing.any() else points.iloc[:, :-1]
        return {
            "Medians and 90% intervals": shown,
            "Escapements that give a percentage of MSY, and that yield's probability": self.ranges,
        }

    def _content(self) -> dict[str, Any]:
        ends = dict(zip(("lower", "upper"), self.goal_range, strict=True))
        tables = {"points": self.points, "ranges": self.ranges, "profiles": self.profiles}
        return {"goal_range": ends, **tables}


def escapement_goals(
    draws: Draws,
    *,
    centre: Centre = "mean",
    covariates: Mapping[str, float] | None = None,
    pairs: Pairs | None = None,
) -> EscapementGoals:
    """S_MSY, U_MSY, Sgen, the optimal yield profiles and a goal range.

    `centre` chooses the curve of mean returns or of median ones. With `pairs`, the points are
    checked against the escapements that have been seen.
    """
    returns = Returns(draws, centre, covariates)
    bounds = {percent: returns.yielding(percent / 100) for percent in PERCENTS}

    def profile(percent: int, escapement: Any) -> Any:
        # A draw with no MSY has no bounds, and so counts against every escapement.
        (lower, upper), at = bounds[percent], np.asarray(escapement)[..., None]
        return ((lower <= at) & (at <= upper)).mean(axis=-1)

    ends = {x: [median_and_interval(end)[0] for end in bounds[x]] for x in PERCENTS}
    seen = 0 if pairs is None else pairs.ssb.max()
    grid = np.linspace(0, np.nanmax([1.5 * ends[PERCENTS[0]][1], seen]) or 1, _GRID_POINTS)
    surplus = (returns(grid) - grid[:, None]).clip(0)
    levels = np.quantile(surplus, (0.5, *INTERVAL), axis=1)
    profiles = pd.DataFrame(
        {"escapement": grid}
        | {f"p_{percent}": profile(percent, grid) for percent in PERCENTS}
        | dict(zip(("yield", "yield_lower", "yield_upper"), levels, strict=True))
    )
    ranges = pd.DataFrame(
        [(x, *ends[x], *profile(x, ends[x]), profiles[f"p_{x}"].max()) for x in PERCENTS],
        columns=["percent_of_msy", "lower", "upper", "p_lower", "p_upper", "p_peak"],
    )
    points = returns.points()
    notes = (
        _on_the_curve(draws, "mean" in (centre, draws.centre)),
        "Sgen is the escapement whose return, unfished, is S_MSY. The goal range is the "
        f"escapements that give at least {PERCENTS[-1]}% of MSY; each end is a median over draws.",
    )
    s_msy = points.set_index("point").loc["S_MSY"]
    warnings = (*draws.long_run_warnings, *_cautions(s_msy, ends[PERCENTS[-1]][1], pairs))
    return EscapementGoals(
        points=points, ranges=ranges, profiles=profiles, notes=notes, warnings=warnings
    )


def _on_the_curve(draws: Draws, mean: bool) -> str:
    if not mean:
        return (
            "Goals rest on the curve of median returns, with no correction to the mean "
            '(centre = "median").'
        )
    sigma = float(np.median(TOTAL_SIGMA("numpy", **draws.process())))
    return (
        f'Goals rest on the curve of mean returns (centre = "mean"), which is exp(σ²/2) = '
        f"{lognormal_mean('numpy', sigma):.3g} times the median curve. Here σ, {sigma:.3g}, is the "
        "marginal SD of the log residuals; for the SD of their innovations, the same correction "
        "is σ²/2(1 − ρ²)."
    )


def _cautions(s_msy: pd.Series, top_of_range: float, pairs: Pairs | None) -> Iterator[Caution]:
    if s_msy.share_missing > 0.05:
        yield grave(
            "no-surplus",
            f"In {s_msy.share_missing:.0%} of draws there is no MSY, as when the stock cannot "
            "replace itself even unfished. The goals are from the other draws alone.",
        )
    if pairs is None:
        return
    lowest, highest = pairs.ssb.min(), pairs.ssb.max()
    if max(s_msy.upper, top_of_range) > highest:
        yield (grave if top_of_range > highest else doubt)(
            "goal-beyond-data",
            f"The goal range reaches {number(top_of_range)}, and S_MSY may be as high as "
            f"{number(s_msy.upper)}, but no brood came from over {number(highest)} spawners. So "
            "the goals depend on the curve's shape and on any prior of its capacity, K.",
        )
    if highest < _LOW_CONTRAST * lowest:
        yield doubt(
            "low-contrast",
            f"The highest escapement is only {highest / lowest:.2g} times the lowest. With so "
            "little contrast, errors in the counts can bias the goals. Give their error in "
            "fit.ssb_cv.",
        )
