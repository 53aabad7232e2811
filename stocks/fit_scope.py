"""What a fit's settings mean for the points that rest on the pairs rather than on its draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass.stocks.pairs import Pairs

if TYPE_CHECKING:
    from yearclass.stocks.draws import Draws

ALL_YEARS = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class FitScope:
    """Blim, Flim and Fmed take this from the draws, so that they rest on what the curves do.

    `years`, `exclude` and the projected `regime` are spawning years, with both ends included.
    `refit(pairs, breakpoint, count, seed)` gives draws of a hockey stick under the fit's settings.
    It is None where those ask for no more than lognormal residuals, with or without `ar1`.
    The defaults are for draws of which nothing is known.
    """

    pairs: Pairs | None = None
    years: tuple[float, float] = ALL_YEARS
    exclude: tuple[int, ...] = ()
    regime: tuple[float, float] = ALL_YEARS
    ar1: bool = True
    refit: Callable[[Pairs, float, int, int], "Draws"] | None = None

    def is_fitted(self, year: Any) -> Any:
        return (self.years[0] <= year) & (year <= self.years[1]) & ~np.isin(year, self.exclude)

    def is_projected(self, year: Any) -> Any:
        """Whether each spawning year is fitted, and in the regime that is projected."""
        return self.is_fitted(year) & (self.regime[0] <= year) & (year <= self.regime[1])

    def fitted(self, pairs: Pairs) -> Pairs:
        return pairs.select(self.is_fitted(pairs.year))

    def projected(self, pairs: Pairs) -> Pairs:
        return pairs.select(self.is_projected(pairs.year))
