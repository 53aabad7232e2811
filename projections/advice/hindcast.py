"""Forecasts made from a stock's own past, scored against what happened."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.projections.advice.quantiles import QUANTILES, quantiles
from yearclass.projections.presentation import Result
from yearclass.stocks.checks import Floats

YEARS_AHEAD = 10
DECADE = "mean recruitment"  # the geometric mean of the next ten year classes
_BANDS = {"ssb": (2, 5, YEARS_AHEAD), "recruitment": (3, YEARS_AHEAD), DECADE: (YEARS_AHEAD,)}
_LEAST = 1e-6  # of what happened: a forecast of nothing is then very wrong, but not infinitely


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hindcast(Result):
    """`table` has a row for each model, `cut` (the last year known), quantity and later `year`.

    It gives what was `observed`, the forecast's quantiles, the `rank` of the one in the other from
    0 to 1, and the CRPS of the logs. Recruitment's year is its spawning year. `history` has the
    whole series, and `converged` says whether every fit did.
    """

    table: pd.DataFrame
    history: pd.DataFrame
    converged: bool = True

    def summary(self) -> pd.DataFrame:
        """The shares below, within and above the 90% interval, and the mean CRPS."""
        rows = []
        for quantity, ends in _BANDS.items():
            own = self.table[self.table.quantity == quantity]
            for first, last in zip((1, *(end + 1 for end in ends)), ends, strict=False):
                for model, x in own[own.ahead.between(first, last)].groupby("model", sort=False):
                    below, above = x["rank"] < 0.05, x["rank"] > 0.95
                    rows.append(
                        {"quantity": quantity, "years_ahead": f"{first}–{last}", "model": model}
                        | {"forecasts": len(x), "share_below": below.mean()}
                        | {"share_within": (~below & ~above).mean(), "share_above": above.mean()}
                        | {"crps": x.crps.mean()}
                    )
        return pd.DataFrame(rows)

    def _content(self) -> dict[str, Any]:
        cuts = sorted(self.table.cut.unique().tolist())
        tables = {"scores": self.summary(), "forecasts": self.table}
        return {"cuts": cuts, "converged": self.converged, **tables}


def scored(
    quantity: str, years: Any, known: int, forecasts: Floats, observed: Any
) -> Iterator[dict[str, Any]]:
    """Rows of `Hindcast.table`, from forecasts by (draw, year) made with the years to `known`."""
    for year, draws, truth in zip(years, forecasts.T, observed, strict=True):
        if truth > 0:
            yield (
                {"quantity": quantity, "year": year, "ahead": year - known, "observed": truth}
                | dict(zip(QUANTILES, quantiles(draws), strict=True))
                | {"rank": np.mean(draws < truth) + np.mean(draws == truth) / 2}
                | {"crps": crps(np.log(np.maximum(draws / truth, _LEAST)))}
            )


def crps(errors: Floats) -> float:
    """The continuous ranked probability score, from each draw's difference from the outcome."""
    ranks = 2 * np.arange(len(errors)) + 1 - len(errors)
    return float(np.abs(errors).mean() - np.sort(errors) @ ranks / len(errors) ** 2)


def how_little(cuts: int) -> str:
    """What a reader must know before judging a model by one stock."""
    return (
        "One stock shows little. The errors of the years after one cut are strongly correlated, "
        f"so these are at best {cuts} independent trial(s) of each forecast, and a perfect 90% "
        f"interval would miss in one or more of them {1 - 0.9**cuts:.0%} of the time. This can "
        "reveal a gross failure, but cannot tell 5% from 15%. It also makes every model look "
        "better than it was: the past is taken from the latest assessment, which is smoother "
        "than what was known at the time."
    )
