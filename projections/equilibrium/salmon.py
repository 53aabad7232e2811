"""Stocks that spawn once, known from spawners and their returns alone.

Such a stock is the age-structured model with one age, no natural deaths, and all fishing before
spawning. So k = 1 without fishing, and the same solver and engine serve it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError, require_number
from yearclass.models import population
from yearclass.projections.equilibrium.reference_points import reference_points
from yearclass.projections.presentation import median_and_interval
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws


def spawning_once(
    generation: int = 1, name: str = "spawning once", return_ages: Mapping[int, float] | None = None
) -> Biology:
    """Returns come `generation` years after spawning, and are in the units of the spawners.

    With `return_ages`, the share of a brood that returns at each age, they come over those ages.
    """
    shares = {age: share for age, share in sorted((return_ages or {}).items()) if share}
    for age, share in shares.items():
        require_number("An age of return", age, 1, 50, whole=True)
        require_number(f"The share that returns at age {age}", share, 0, 1)
    if shares and abs(sum(shares.values()) - 1) > 1e-6:
        raise InputError("The shares in return_ages must sum to 1.")
    when = f"{generation} year(s) after their parents"
    if shares:
        generation = min(shares)
        when = "at age " + ", ".join(f"{age} ({share:.0%})" for age, share in shares.items())
    return Biology(
        ages=[generation],
        selectivity=1.0,
        m=0.0,
        maturity=1.0,
        stock_weight=1.0,
        f_before_spawning=1.0,
        plus_group=False,
        name=name,
        return_ages=shares,
        notes=(f"Fish spawn once, {when}, and are caught first.",),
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
