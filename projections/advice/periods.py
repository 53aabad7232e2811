"""How long projections run, and the periods over which risk is judged."""

from collections.abc import Mapping

from yearclass.foundation import limits
from yearclass.foundation.errors import require_number

RISK_YEARS, SCAN_YEARS, KEPT_YEARS = 30, 200, 50  # each times a long-lived stock's `slowness`

type Periods = Mapping[str, tuple[int, int]]  # management years, from 1, both ends included


def checked_periods(periods: Periods | None, years: int) -> dict[str, tuple[int, int]]:
    """The periods over which risk is judged, and `all`."""
    require_number("The number of years", years, 1, limits.SIMULATED_YEARS, whole=True)
    if periods is None:
        usual = {"short": (1, 5), "medium": (6, 15), "long": (16, years)}
        periods = {name: (a, min(b, years)) for name, (a, b) in usual.items() if a <= years}
    for name, (first, last) in periods.items():
        require_number(f"The first year of the period '{name}'", first, 1, years, whole=True)
        require_number(f"The last year of the period '{name}'", last, first, years, whole=True)
    return {**periods, "all": (1, years)}


def span(first: int, last: int) -> str:
    """Years in words. Projections with no assessment count theirs from 1."""
    text = str(first) if first == last else f"{first}–{last}"
    return text if first > 1000 else f"year{'' if first == last else 's'} {text}"


def years_of_scan(slowness: int, years: int | None, kept: int | None) -> tuple[int, int]:
    """The years that a scan runs and pools, where they are not given."""
    years = SCAN_YEARS * slowness if years is None else years
    if kept is None:
        kept = min(KEPT_YEARS * slowness, max(KEPT_YEARS, years // 4), years)
    return years, kept
