"""When the fish of a Stock Synthesis run spawn and settle, and how long its steps are."""

from typing import NamedTuple

import numpy as np

from yearclass.foundation.cautions import doubt, grave
from yearclass.stocks.checks import Floats
from yearclass.stocks.formats.assessments.ss3_report import Report, to_number
from yearclass.stocks.formats.parsed import Parsed

_SPAWNING = r"Spawn_timing_in_season|spawntiming as frac\. of year"


class Settlement(NamedTuple):
    """Recruits first appear at `age`, `lag` calendar years after they were spawned."""

    age: int
    lag: int
    staggered: bool = False  # whether some settle within a season, or at the next age
    late: bool = False  # whether some settle at the next age


def durations(report: Report, count: int) -> Floats:
    """The length of each of `count` seasons, in years."""
    given = [to_number(x) for x in report.value("Season_Durations").split()]
    return np.array(given if len(given) == count else [1 / count] * count)


def spawning_share(report: Report, season_length: float) -> float:
    """The share of its season's mortality that comes before spawning.

    Under either label, the model multiplies the reported time by a yearly rate. Some versions give
    that time as a share of the season, and then this share can exceed 1.
    """
    return float(np.nan_to_num(report.number(_SPAWNING)) / season_length)


def judge_step(report: Report, parsed: Parsed) -> None:
    """Models of tunas often call each quarter a year."""
    step = sum(to_number(x) for x in report.value("Season_Durations").split())
    if 0 < step < 0.99:
        parsed.warnings.append(
            grave(
                "step-is-no-year",
                f"Each of the run's years is a step of {12 * step:.3g} months. So every year and "
                "age here is such a step, and F, M and catch are per step. Multiply F and catch by "
                f"{1 / step:.3g} for a year, and give horizons and lags in steps.",
            )
        )


def settlement(report: Report, first_age: int, parsed: Parsed) -> Settlement:
    """`first_age` is the youngest that has any fish."""
    events = report.table("RECRUITMENT_DIST", r"settle#")
    if events is None or not {"settle_month", "age", "time_w/in_seas"} <= set(events):
        return Settlement(first_age, first_age)
    shares = events.iloc[:, list(events).index("time_w/in_seas") + 1 :].sum(axis=1)
    events = events[shares > 0] if (shares > 0).any() else events
    month = events.settle_month
    next_year = (month < report.number("Spawn_month")) | (month >= 13)
    # How many years after its spawning a year class would be at age 0.
    delay = np.maximum(events.age, next_year) - events.age
    usual = int(shares.groupby(delay).sum().idxmax())
    if delay.nunique() > 1:
        parsed.warnings.append(
            doubt(
                "mixed-year-classes",
                "Fish of one age were spawned in two different years, since some recruits settle "
                "at age 0 after the new year. All are paired with the SSB that produced most of "
                "them.",
            )
        )
        return Settlement(first_age, first_age + usual)
    late = bool((events.age > first_age).any())
    staggered = late or bool((events["time_w/in_seas"] > 0).any())
    return Settlement(first_age, first_age + usual, staggered, late)
