"""Stocks that spawn once, known from spawners and their returns alone.

Such a stock is the age-structured model with one age, no natural deaths, and all fishing before
spawning. So k = 1 without fishing, and the same solver and engine serve it.
"""

from typing import Any

import numpy as np
import pandas as pd

from yearclass.models import population
from yearclass.projections.equilibrium.reference_points import reference_points
from yearclass.projections.presentation import median_and_interval
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws


def spawning_once(generation: int = 1, name: str = "spawning once") -> Biology:
    """Returns come `generation` years after spawning, and are in the units of the spawners."""
    return Biology(
        ages=[generation],
        selectivity=1.0,
        m=0.0,
        maturity=1.0,
        stock_weight=1.0,
        f_before_spawning=1.0,
        plus_group=False,
        name=name,
        notes=(
            f"Fish spawn once, {generation} year(s) after their parents, and are caught first.",
        ),
    )


def salmon_points(draws: Draws, **options: Any) -> pd.DataFrame:
    """S_MSY, U_MSY, MSY, unfished spawners and the harvest rate that crashes the stock.

    Each has its median and 90% interval. `options` are those of `reference_points`.
    """
    data = reference_points(spawning_once(), draws, **options).data
    msy = data.sel(point="msy")

    def rate(f: Any) -> Any:
        return population.BARANOV("numpy", N=1.0, F=f.values, selectivity=1.0, m=0.0)

    values = {
        "S_MSY": msy.ssb.values,
        "U_MSY": rate(msy.f),
        "MSY": msy["yield"].values,
        "S0": data.ssb.sel(point="unfished").values,
        "U_crash": rate(data.f.sel(point="crash")),
    }
    rows = [(name, *median_and_interval(x), np.isnan(x).mean()) for name, x in values.items()]
    return pd.DataFrame(rows, columns=["point", "estimate", "lower", "upper", "share_missing"])
