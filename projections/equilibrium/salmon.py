"""Stocks that spawn once, known from spawners and their returns alone.

Such a stock is the age-structured model with one age, no natural deaths, and all fishing before
spawning. So k = 1 without fishing, and the same solver and engine serve it.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError, require_number
from yearclass.models import population
from yearclass.models.catalogue import RICKER
from yearclass.models.salmon import RICKER_SGEN
from yearclass.projections.equilibrium.balance import Balance, Centre, balances, over_draws
from yearclass.projections.equilibrium.bracketing import last_positive
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.equilibrium.reference_points import reference_points
from yearclass.projections.presentation import median_and_interval
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs

_FEWEST_YEARS = 4  # so that no one brood decides where a stock stands
_NEXT_TO_NONE = 1e-12  # of S_MSY: some curves have no value at an escapement of 0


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


def last_generation(pairs: Pairs) -> Pairs:
    """The last broods, over as many years as a fish takes on average to return, or four."""
    years = round(sum(age * share for age, share in pairs.return_ages.items())) or pairs.lag or 1
    return pairs.select(pairs.year > pairs.year[-1] - max(years, _FEWEST_YEARS))


def salmon_points(draws: Draws, **options: Any) -> pd.DataFrame:
    """S_MSY, U_MSY, MSY, unfished spawners, the harvest rate that crashes the stock, and Sgen.

    Each has its median and 90% interval. `options` are those of `reference_points`.
    """
    return Returns(draws, **options).points()


class Returns:
    """Each draw's returns as a function of escapement. Arrays end in the draws.

    A point is NaN in a draw that has no MSY. The options are those of `reference_points`.
    """

    def __init__(
        self,
        draws: Draws,
        centre: Centre = "median",
        covariates: Mapping[str, float] | None = None,
        crowding: float = 0.0,
        **options: Any,
    ) -> None:
        biology = spawning_once()
        options |= {"centre": centre, "covariates": covariates, "crowding": crowding}
        self._solved = reference_points(biology, draws, **options).data
        self._unfished = Cohort.of(biology).at(0.0)
        self._by_curve = balances(draws, centre, covariates, crowding)
        self.s_msy, self.msy = self._at("msy", "ssb"), self._at("msy", "yield")

    def __call__(self, escapement: Floats) -> Floats:
        """By (escapement, draw)."""
        return self._by_draw(lambda x: self._of(x, escapement[:, None]), len(escapement))

    def points(self) -> pd.DataFrame:
        def rate(point: str) -> Any:
            return population.BARANOV("numpy", N=1.0, F=self._at(point, "f"), selectivity=1, m=0)

        values = {
            "S_MSY": self.s_msy,
            "U_MSY": rate("msy"),
            "MSY": self.msy,
            "S0": self._at("unfished", "ssb"),
            "U_crash": rate("crash"),
            "Sgen": self.sgen(),
        }
        rows = [(name, *median_and_interval(x), np.isnan(x).mean()) for name, x in values.items()]
        return pd.DataFrame(rows, columns=["point", "estimate", "lower", "upper", "share_missing"])

    def sgen(self) -> Floats:
        """The lowest escapement whose return is S_MSY."""

        def solve(x: Balance) -> Floats:
            s_msy = self.s_msy[x.rows]
            if x.curve == RICKER and not x.is_numerical:
                alpha = x.best_ratio(self._unfished)
                return RICKER_SGEN("numpy", alpha=alpha, K=x.parameters["K"], S_MSY=s_msy)
            return _crossing(lambda s: s_msy - self._of(x, s), _NEXT_TO_NONE * s_msy, s_msy)

        return self._by_draw(solve)

    def yielding(self, share: float) -> Floats:
        """The lowest and the highest escapement that give this share of MSY, by (end, draw)."""

        def solve(x: Balance) -> Floats:
            s_msy, wanted = self.s_msy[x.rows], share * self.msy[x.rows]

            def excess(escapement: Floats) -> Floats:
                return self._of(x, escapement) - escapement - wanted

            lower = _crossing(lambda s: -excess(s), _NEXT_TO_NONE * s_msy, s_msy)
            return np.stack([lower, _crossing(excess, s_msy, self._at("unfished", "ssb")[x.rows])])

        return self._by_draw(solve)

    def _at(self, point: str, quantity: str) -> Floats:
        return self._solved[quantity].sel(point=point).values

    def _of(self, balance: Balance, escapement: Floats) -> Any:
        return balance.next_ssb(self._unfished, escapement) + 0 * escapement

    def _by_draw(self, solve: Callable[[Balance], Floats], levels: int = 1) -> Floats:
        return over_draws(lambda x: {"": solve(x)}, self._by_curve, levels)[""]


def _crossing(falling: Callable[[Any], Any], low: Floats, high: Floats) -> Floats:
    return last_positive(falling, low, high, 1e-12 * high) + 0 * (low + high)
