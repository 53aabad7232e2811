"""Whether a stock can have an assessment in the loop. Light to import, to refuse one at once."""

from yearclass.foundation.errors import InputError
from yearclass.projections.simulation.model_settings import ModelSettings
from yearclass.stocks.biology import Biology
from yearclass.stocks.stock import Stock

MOST_AGES = 40  # the filter's work grows as the cube of the ages


def check_estimator(data: Stock | Biology, s: ModelSettings) -> None:
    if not s.closed_loop:
        return
    if not isinstance(data, Stock) or s.start_f is not None or len(data.ages) < 2:
        raise InputError(
            f"{data.name}: an assessment in the loop starts from a real one. Give numbers and F "
            'for two or more ages, with no model.start_f, or else model.estimator = "shortcut".'
        )
    if s.estimator != "perfect":
        data.usable_observations()
    if s.estimator == "state-space" and len(data.ages) > MOST_AGES:
        raise InputError(
            f"{data.name} has {len(data.ages)} ages, and the state-space estimator takes at most "
            f'{MOST_AGES}. Give it a younger plus group, or take model.estimator = "shortcut".'
        )
