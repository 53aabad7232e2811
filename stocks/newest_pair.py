"""The year class that an assessment estimates from surveys alone, in the year after its catches."""

from dataclasses import replace
from typing import Any

import numpy as np

from yearclass.models.curve import IMMATURE
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock


def with_newest(pairs: Pairs, stock: Stock, spawned: int) -> Pairs:
    """The stock's `pairs` and that year class, if it is the one `spawned` in that year.

    It rests on one survey at most, so it is fitted only where it is asked for by year.
    """
    counted = stock.years[-1] + 1
    if not pairs.lag or spawned + pairs.lag != counted or spawned != pairs.year[-1] + 1:
        return pairs
    parts = [x.coming for x in stock.sexes.values() or [stock]]
    recruits = sum(np.nan if x is None or "n" not in x else x.n.values[0, 0] for x in parts)
    if not recruits > 0:
        return pairs
    parents = stock.summary().loc[spawned]
    more = {"year": spawned, "ssb": parents.ssb, "recruitment": recruits}
    # Its own error is not known, but is no less than any other's.
    errors = {name: getattr(pairs, name) for name in ("ssb_cv", "recruitment_cv")}
    more |= {name: x.max() for name, x in errors.items() if x is not None}
    covariates = {
        name: np.append(x, parents.immature if name == IMMATURE else np.nan)
        for name, x in pairs.covariates.items()
    }
    note = f"The pairs include the recruits of {counted}, whom no catch has sampled (fit.years)."
    columns: dict[str, Any] = {name: np.append(getattr(pairs, name), x) for name, x in more.items()}
    return replace(pairs, **columns, covariates=covariates, notes=(*pairs.notes, note))
