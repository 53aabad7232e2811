"""Whether the state-space estimator can stand in for the real assessment, and what it costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt
from yearclass.models import population
from yearclass.projections.presentation import USUAL_LIMIT, Result, number, percent, percent_change
from yearclass.stocks import merging
from yearclass.stocks.checks import listed
from yearclass.stocks.stock import VARIABLES, Stock

LARGEST_GAP = 0.1  # between the filter's last SSB and the assessment's
QUANTITIES = ("ssb", "fbar", "recruitment")
ERRORS = ("ssb_bias", "ssb_error_sd", "ssb_error_phi", "share_estimator_failed")
_UNCHECKED = (
    "The Kalman filter in the loop could not be checked against the real assessment, since "
    "declared surveys have no past values."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StandIn(Result):
    """`history` has, by `year`, the filter's `ssb`, `ssb_cv`, `fbar` and `recruitment` from the
    data up to that year, whether it `failed`, and the assessment's own as `assessed_ssb` and so on.
    It is None for declared surveys, which have no real values to run the filter on.

    `table` has a row for each rule and period: the realised errors of the estimated SSB, and
    `prob3` and `catch`, also with the `_perfect` estimator and with the `_shortcut`. Its Prob3 is
    of the years that a rule can affect.
    """

    history: pd.DataFrame | None
    table: pd.DataFrame
    limit: float = USUAL_LIMIT

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def finding(self) -> str:
        """How the filter's last SSB compares with the assessment's."""
        return _UNCHECKED if self.history is None else _comparison(self.history)

    def periods(self) -> list[pd.DataFrame]:
        """The rows of all years, and of any later period, where the start counts for least."""
        whole = self.table[self.table.period == "all"]
        latest = self.table[self.table.period == self.table.period[self.table.first_year.idxmax()]]
        return [whole, latest] if latest.first_year.min() > whole.first_year.min() else [whole]

    def answer(self) -> list[str]:
        """The `finding`, and what the estimator does to the first rule."""

        def risks(row: pd.Series) -> list[str]:
            return [percent(row[f"prob3{x}"], self.limit) for x in ("", "_perfect", "_shortcut")]

        row, *later = (rows.iloc[0] for rows in self.periods())
        cost = (
            "That rule's risk is {}, against {} with a perfect assessment and {} with the "
            "short-cut."
        ).format(*risks(row))
        for x in later:
            cost += " In {}–{} these are {}, {} and {}.".format(
                x.first_year, x.last_year, *risks(x)
            )
        return [
            self.finding(),
            f"Under '{row.rule}', the filter's estimates of SSB have a bias of "
            f"{percent_change(row.ssb_bias)}, and a log error with SD {row.ssb_error_sd:.2f} and "
            f"autocorrelation {row.ssb_error_phi:.2f}.",
            cost,
        ]

    def _lines(self) -> list[str]:
        return [self.finding(), *super()._lines()]

    def _content(self) -> dict[str, Any]:
        last = dict.fromkeys(("year", "ssb", "assessed_ssb"))
        if (history := self.history) is not None:
            last = {name: history[name].iloc[-1] for name in last}
        difference = None if history is None else _gap(history)
        return last | {"ssb_difference": difference, "history": history, "rules": self.table}


def beside_the_assessment(stock: Stock) -> pd.DataFrame | None:
    """`StandIn.history`. It ends in the last year of data, in which the two should agree."""
    from yearclass.projections.simulation.assessing.history import filtered

    if all(x.past is None for x in stock.usable_observations().surveys):
        return None
    assessed = stock.summary()[list(QUANTITIES)]
    if stock.reported is not None and "ssb_cv" in stock.reported:
        assessed["ssb_cv"] = stock.reported.ssb_cv
    if after := _after_the_last_catch(stock):
        assessed = pd.concat([assessed, pd.DataFrame(after, [stock.years[-1] + 1])])
    both = filtered(stock).estimates.join(assessed.add_prefix("assessed_"), how="right")
    both["fbar"] = both.fbar.where(both.assessed_fbar.notna())  # no catch has informed that year's
    return both.rename_axis("year").reset_index()


def _after_the_last_catch(stock: Stock) -> dict[str, float]:
    """The fit's own estimates for that year, if an early survey gave it any."""
    observations, coming = stock.usable_observations(), stock.coming
    surveyed = any(
        x.past is not None and x.past.iloc[-1].notna().any() for x in observations.surveys
    )
    if not surveyed or observations.last_f is None or coming is None or "n" not in coming:
        return {}
    year = {name: stock.data.variables[name].values[-1] for name in VARIABLES}
    for name in ("m", "maturity", "stock_weight", "m_before_spawning"):
        if name in coming:
            year[name] = np.where(np.isnan(known := coming[name].values[0]), year[name], known)
    year |= {"n": coming["n"].values[0], "f": observations.last_f}
    if np.isnan(year["n"]).any():
        return {}
    return {"ssb": merging.at_age(population.SSB, year).sum(), "recruitment": year["n"][0]}


def history_warnings(history: pd.DataFrame | None) -> list[Caution]:
    warnings: list[Caution] = []
    if history is None:
        return warnings
    if not abs(_gap(history)) <= LARGEST_GAP:
        text = (
            "The simulated assessment may not stand in for the real one, as their last SSBs are "
            f"more than {LARGEST_GAP:.0%} apart. {_comparison(history)} Check the chosen rules "
            "with the real model as the estimator."
        )
        warnings.append(doubt("estimator-differs", text))
    if history.failed.any():
        years = listed(history.year[history.failed])
        text = (
            f"Run over the stock's history, the Kalman filter failed in {years}, and went on "
            "without those data. Check those years' surveys and catches."
        )
        warnings.append(doubt("estimator-failed-on-history", text))
    return warnings


def _gap(history: pd.DataFrame) -> float:
    """The filter's last SSB over the assessment's, less 1."""
    return float(history.ssb.iloc[-1] / history.assessed_ssb.iloc[-1] - 1)


def _comparison(history: pd.DataFrame) -> str:
    last = history.iloc[-1]
    return (
        "Run over the real catches and surveys, the Kalman filter in the loop puts SSB in "
        f"{last.year:.0f} at {number(last.ssb)}, against the assessment's "
        f"{number(last.assessed_ssb)} ({percent_change(_gap(history))})."
    )
