"""More draws for a verdict that is too close to call."""

from collections.abc import Callable, Iterator

import numpy as np

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number
from yearclass.projections.advice.blim import Blim
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.running import Progress, most_draws

type Adding = Callable[[str, float], None]  # called with what is being done, and the share done

_GROWTH, _FEWEST = 4, 1000  # each round halves the Monte Carlo error


def larger_counts(model: OperatingModel, blim: Blim, max_draws: int, years: int) -> list[int]:
    """The numbers of draws to try in turn, up to `max_draws` or to what fits in memory."""
    require_number("max_draws", max_draws, 0, limits.DRAWS, whole=True)
    counts, most = [len(model.draws)], min(max_draws, most_draws(years))
    while counts[-1] < most and not model.settings.own_estimator:
        counts.append(min(max(_GROWTH * counts[-1], _FEWEST), most))
    if counts[1:] and np.ndim(blim):
        raise InputError(
            "Blim is an array by draw, which has no values for further draws. Drop max_draws."
        )
    return counts[1:]


def reporting(adding: Adding | None, count: int) -> Progress | None:
    if adding is None:
        return None
    return lambda share: adding(f"Too close to call: trying {count:,} draws", share)


def notes(model: OperatingModel, counts: list[int], used: int) -> Iterator[str]:
    """What was done, if `used` is the most draws that any verdict rests on."""
    if used > len(model.draws):
        yield (
            "Probabilities that were too close to call were worked out again on more draws, up "
            f"to {used:,} of at most {counts[-1]:,} (risk.max_draws). The column draws gives the "
            "number for each row."
        )
