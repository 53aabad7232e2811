"""The curves behind a set of reference points, over the F and SSB that show those points well."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.projections.equilibrium.dynamics import production
from yearclass.projections.equilibrium.per_recruit import per_recruit, per_recruit_at_age, slowness
from yearclass.projections.equilibrium.reference_points import ReferencePoints, equilibrium, label
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs

_GRID_POINTS = 81
_HIGHEST_F = 3.0
_WITH_A_LINE = ("unfished", "msy", "fmed", "fhigh")


@dataclass(frozen=True, eq=False)
class EquilibriumCurves:
    """Each is the result of the function of its name, or None without the draws or the pairs.

    `line_names` has the point that each F of `production` stands for.
    """

    per_recruit: pd.DataFrame
    per_recruit_at_age: pd.DataFrame
    equilibrium: xr.Dataset | None
    production: xr.Dataset | None
    line_names: dict[float, str]


def curves_behind(
    points: ReferencePoints, biology: Biology, draws: Draws | None, pairs: Pairs | None
) -> EquilibriumCurves:
    """With the same kind of yield, centre and covariates as `points`."""
    f, kind = points.summary().set_index("point").f, points.data.attrs["yield_kind"]
    highest = np.nanmax([3 * f.get("msy", 0), 2.5 * f.spr30, 0.5 / slowness(biology)])
    grid = np.linspace(0, min(highest, _HIGHEST_F), _GRID_POINTS)
    names = {f[name]: label(name) for name in _WITH_A_LINE if pd.notna(f.get(name))}
    state = lines = None
    if draws is not None:
        options = {"centre": points.data.attrs["centre"], "covariates": points.covariates}
        state = equilibrium(biology, draws, grid, yield_kind=kind, **options)
    if draws is not None and pairs is not None:
        ssb = np.linspace(0, 1.15 * pairs.ssb.max(), _GRID_POINTS)
        lines = production(biology, draws, ssb, list(names), covariates=points.covariates)
    totals, by_age = per_recruit(biology, grid, yield_kind=kind), per_recruit_at_age(biology, grid)
    return EquilibriumCurves(totals, by_age, state, lines, names)
