"""Equilibrium reference points for every draw, and the equilibrium curves behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.errors import require_number
from yearclass.projections.equilibrium.balance import Centre, balances, covariate_levels, over_draws
from yearclass.projections.equilibrium.cohort import Cohort, YieldKind
from yearclass.projections.equilibrium.per_recruit import as_biology, conventions, f_values
from yearclass.projections.equilibrium.reference_solver import (
    GRID,
    HIGHEST_F,
    REASONS,
    Status,
    per_recruit_points,
    stock_points,
)
from yearclass.projections.presentation import Result, median_and_interval
from yearclass.stocks.benchmarks import disagreements
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import PRESENT, Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock

QUANTITIES = ("f", "yield", "ssb", "recruitment")
_REPLACEMENT = {"flow": 0.1, "fmed": 0.5, "fhigh": 0.9}  # quantiles of the observed R/S
_LEVELS = tuple(_REPLACEMENT.values())
_LABELS = {"msy": "FMSY", "crash": "Fcrash", "unfished": "Unfished", "f01": "F0.1"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReferencePoints(Result):
    """`data` has f, yield, ssb, recruitment and status by (point, draw), and steepness by draw.

    F is NaN in a draw where the point does not exist. `points["msy"]` is one row of the summary.
    """

    data: xr.Dataset
    covariates: dict[str, float]  # the levels at which they were held

    def summary(self) -> pd.DataFrame:
        """Medians and 90% intervals over the draws in which each point exists."""
        values = {name: self.data[name].values for name in (*QUANTITIES, "status")}
        rows = []
        for i, point in enumerate(self.data.point.values.tolist()):
            row: dict[str, Any] = {"point": point}
            for name in QUANTITIES:
                keys = (name, f"{name}_lower", f"{name}_upper")
                row |= zip(keys, median_and_interval(values[name][i]), strict=True)
            failed = values["status"][i][values["status"][i] != Status.FOUND]
            row["share_missing"] = failed.size / self.data.sizes["draw"]
            row["reason"] = "; ".join(REASONS[Status(code)] for code in np.unique(failed))
            rows.append(row)
        return pd.DataFrame(rows)

    def __getitem__(self, point: str) -> pd.Series:
        return self.summary().set_index("point").loc[point]

    def _shown(self) -> pd.DataFrame:
        spread = ["f_lower", "f_upper"] if self.data.sizes["draw"] > 1 else []
        table = self.summary()
        missing = ["share_missing", "reason"] if table.share_missing.any() else []
        shown = table[["point", "f", *spread, "yield", "ssb", "recruitment", *missing]]
        return shown.rename(columns={"share_missing": "share_without_point"})

    def _content(self) -> dict[str, Any]:
        points = self.summary().set_index("point").to_dict("index")
        for row in points.values():
            row["reason"] = row["reason"] or None
        steepness = median_and_interval(self.data.steepness.values)
        return {
            "reference_points": points,
            "steepness": dict(zip(("estimate", "lower", "upper"), steepness, strict=True)),
            **self.data.attrs,
        }


def label(point: str) -> str:
    """A point's name as the field prints it."""
    return f"F{point[3:]}%" if point.startswith("spr") else _LABELS.get(point, point.capitalize())


def reference_points(
    biology: Biology | Stock,
    draws: Draws | None = None,
    *,
    pairs: Pairs | None = None,
    spr: Sequence[float] = (30, 40),
    yield_kind: YieldKind = "landings",
    centre: Centre = "median",
    covariates: Mapping[str, float] | None = None,
    crowding: float = 0.0,
) -> ReferencePoints:
    """FMSY, Fcrash, B0, steepness, Fmax, F0.1 and F at each `spr` percentage, for every draw.

    Without `draws`, yield and SSB are per recruit. `pairs` adds Flow, Fmed and Fhigh, from
    the years and the regime that the draws were fitted to. `covariates` default to their fitted
    means. With `crowding`, every weight is divided by 1 + crowding·SSB.
    """
    for percent in spr:
        require_number("An SPR percentage", percent, 1, 99.9)
    differing, biology = disagreements(biology.warnings), as_biology(biology)
    cohort = Cohort.of(biology, yield_kind)
    unfished = float(cohort.at(0.0).ssb)
    targets = {f"spr{percent:g}": unfished * percent / 100 for percent in spr}
    pairs = draws.scope.projected(pairs) if draws and pairs else pairs
    ratios: Any = [] if pairs is None else np.quantile(pairs.recruitment / pairs.ssb, _LEVELS)
    (f, status), beyond_fmax = per_recruit_points(
        cohort,
        np.array([*targets.values()]),
        1 / np.array(ratios),
        None if pairs is None else pairs.lag,
    )
    names = [*targets, *(() if pairs is None else _REPLACEMENT)]
    f, status = np.append(0.0, f), np.append(Status.FOUND, status)

    used = draws or Draws.fixed("constant", R0=1.0)
    levels = covariate_levels(used, covariates or {})
    by_curve = balances(used, centre, levels, crowding)
    centre = "mean" if used.centre == "mean" else centre
    points = over_draws(lambda x: stock_points(cohort, x, f), by_curve, len(GRID))
    beyond_msy = points.pop("excess") * (draws is not None)
    points["status"] = np.vstack([points["status"], np.repeat(status[:, None], len(used), axis=1)])
    data = xr.Dataset(
        {name: (("point", "draw")[-x.ndim :], x) for name, x in points.items()},
        {"point": ["msy", "crash", "unfished", "fmax", "f01", *names]},
        {"centre": centre, "yield_kind": yield_kind, "unfished_ssb_per_recruit": unfished},
    )
    notes = [*biology.notes, conventions(biology, yield_kind)]
    for name, excess in (("Fmax", beyond_fmax), ("FMSY", beyond_msy)):
        if (higher := excess > 1e-6).any():
            where = f", in {higher.mean():.0%} of draws" if len(excess) > 1 else ""
            notes.append(
                f"{name} is the highest peak within plausible F. A far higher F, up to "
                f"{HIGHEST_F:g}, would yield {np.median(excess[higher]):.1%} more{where}."
            )
    if draws is None:
        data = data.drop_sel(point=["msy", "crash"]).assign(steepness=data.steepness * np.nan)
        notes.append("With no stock-recruit curve, yield and SSB are per recruit.")
    else:
        notes += _curve_notes(draws, centre, levels, crowding)
    warnings = (*used.warnings, *differing)
    return ReferencePoints(data=data, covariates=levels, notes=tuple(notes), warnings=warnings)


def equilibrium(
    biology: Biology | Stock,
    draws: Draws,
    f: Any,
    *,
    yield_kind: YieldKind = "landings",
    centre: Centre = "median",
    covariates: Mapping[str, float] | None = None,
    crowding: float = 0.0,
) -> xr.Dataset:
    """Equilibrium ssb, recruitment and yield by (f, draw). Options are as in `reference_points`."""
    f = f_values(f)
    fish = Cohort.of(as_biology(biology), yield_kind).at(f[:, None])
    by_curve = balances(draws, centre, covariates, crowding)
    centre = "mean" if draws.centre == "mean" else centre
    state = over_draws(lambda x: x.solve(fish)._asdict(), by_curve, len(f))
    state["yield"] = state.pop("harvest")
    variables = {name: (("f", "draw"), x) for name, x in state.items()}
    return xr.Dataset(variables, {"f": f}, {"centre": centre, "yield_kind": yield_kind})


def _curve_notes(
    draws: Draws, centre: Centre, levels: Mapping[str, float], crowding: float
) -> list[str]:
    notes = [f"Equilibria use the {centre} stock-recruit curve, with no random variation."]
    if solved := [n for n, c in draws.curves.items() if c.equilibrium is None or crowding]:
        notes.append(f"The equilibrium of {', '.join(solved)} is solved numerically.")
    if draws.drifts or PRESENT in levels:
        notes.append(f"Productivity is at its {'long-run' if draws.drifts else 'present'} level.")
    if held := ", ".join(f"{name} = {x:.4g}" for name, x in levels.items() if name != PRESENT):
        notes.append(f"Covariates are held at {held}.")
    return notes
