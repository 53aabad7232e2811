"""What a source's tables at age say of one another: its catch numbers, and its survivors."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, grave
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import Floats, Ints
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.merging import Tables
from yearclass.stocks.reading.grid import Grid

_SAME = 1e-3  # the median relative error of a formula that made the table
_ADRIFT = 0.2  # in log numbers; a state-space model's process error has a median near 0
POPE = (
    "the catch numbers follow Pope's approximation, which takes the catch at mid-year, and ours "
    "follow Baranov's equation"
)


def use_catch_numbers(
    parsed: Parsed, fished: Sequence[tuple[Grid, Tables]], years: Ints, last: Ints | None
) -> None:
    """Give `parsed` the catch in weight that its own catch numbers make, to compare with ours.

    `fished` has each sex and fleet's tables, and `last` each year's plus group if it moves.
    """
    given = [x for x in parsed.parts.values() if x.keys() & {"catch_n", "landings_n"}]
    numbers = [x for grid, _ in fished if (x := _catch_numbers(grid.raw)) is not None]
    if len(numbers) < len(fished) or (fished[1:] and len(given) < len(fished)):
        return
    each, caught = merging.stacked(tables for _, tables in fished), np.stack(numbers)
    caught = np.where(np.isnan(caught) & (each["f"] == 0), 0, caught)
    if last is not None:
        caught = np.where(np.arange(caught.shape[-1]) <= last[:, None], caught, 0)
    pope = not parsed.fleets and _follows_pope(each, caught)
    if not pope and parsed.series is not None and "catch" in parsed.series:
        return
    weight = (caught * population.CATCH_WEIGHT("numpy", **each)).sum(axis=(0, 2))
    series = pd.DataFrame(index=years) if parsed.series is None else parsed.series
    parsed.series = series.assign(catch=pd.Series(weight, years))
    if pope:
        parsed.reasons["catch"] = POPE
    parsed.reasons.setdefault(
        "catch", "catch numbers are usually observed, and ours are the model's"
    )


def _catch_numbers(raw: Tables) -> Floats | None:
    if "catch_n" in raw:
        return raw["catch_n"]
    if "landings_n" in raw and ("discards_n" in raw or "landed_fraction" not in raw):
        return raw["landings_n"] + np.nan_to_num(raw.get("discards_n", 0.0))
    return None


def _follows_pope(tables: Tables, caught: Floats) -> bool:
    if not (cells := (caught > 0) & (tables["f"] > 0)).any():
        return False
    pope, baranov = (
        np.median(np.abs(merging.at_age(term, tables)[cells] / caught[cells] - 1))
        for term in (population.POPE, population.BARANOV)
    )
    return bool(pope < min(_SAME, baranov / 3))


def survivors(tables: Tables) -> Iterator[Caution]:
    """A warning if F and M do not lead from one year's numbers to the next's."""
    if abs(drift := merging.unexplained(tables)) > _ADRIFT:
        yield grave(
            "numbers-do-not-follow",
            f"The numbers at age are typically {np.exp(drift):.2f} times the survivors that f and "
            "m leave of the year before. Check that f is the F of all fleets, that f and m are "
            "rates per year, and that n is at the start of the year.",
        )
