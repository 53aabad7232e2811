"""Whether the last age holds all older fish, and plus groups whose age changes over the years."""

import numpy as np

from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import Floats, Ints, listed
from yearclass.stocks.merging import Tables


def _survivors(tables: Tables) -> Floats:
    return merging.at_age(population.SURVIVORS, {name: tables[name] for name in ("n", "f", "m")})


def shown(tables: Tables) -> bool | None:
    """Whether the last age gains its own survivors too. None unless one answer fits closely.

    Many assessments estimate their plus group from its catch, and then neither fits.
    """
    if "n" not in tables or min(tables["n"].shape) < 2:
        return None
    years, ages = tables["n"].shape
    misfits = _misfits(tables, np.arange(1, years), np.full(years, ages - 1))
    if len(misfits) < 3:
        return None
    alone, joined = np.median(misfits, axis=0)
    if joined < min(0.1, alone / 5):
        return True
    return False if alone < min(0.02, joined / 5) else None


def _misfits(tables: Tables, rows: Ints, last: Ints) -> Floats:
    """How far each row's `last` age is from the survivors of one age, and of all that reach it.

    The shape is (row, 2), on the log scale, without the rows that have no fish to compare.
    """
    n, alive = tables["n"], _survivors(tables)
    both = [
        n[row, age] / np.array([alive[row - 1, age - 1], alive[row - 1, age - 1 :].sum()])
        for row, age in zip(rows, last[rows], strict=True)
        if row and age and n[row, age] > 0 and alive[row - 1, age - 1] > 0
    ]
    return np.abs(np.log(np.reshape(both, (-1, 2))))


def last_columns(tables: Tables) -> Ints | None:
    """Each year's plus group, as a column, if it moves. `tables` may have gaps.

    Old ages may also be empty because a file was cut short, or their few fish were rounded to 0.
    """
    n = tables["n"]
    last = n.shape[1] - 1 - np.argmax(n[:, ::-1] > 0, axis=1)
    short = np.flatnonzero(last < n.shape[1] - 1)
    if not short.size or not last.all():
        return None
    rounding = next((10.0**-k for k in range(4) if not np.nanmax(np.abs(n - n.round(k)))), 0.0)
    alive, later = _survivors(tables), short[short > 0]
    vanished = alive[later - 1, last[later]] > max(5 * rounding, 1e-9 * np.nanmax(n))
    misfits = _misfits(tables, short, last)
    if not vanished.any() or not misfits.size:
        return None
    alone, joined = np.median(misfits, axis=0)
    # Where neither fits closely, a lasting change is still no accident.
    return last if joined < alone / 2 or (short.size > 2 and alone > 0.02) else None


def padded(values: Floats, last: Ints) -> Floats:
    """A table in which the ages beyond each year's plus group repeat it."""
    columns = np.minimum(np.arange(values.shape[1]), last[:, None])
    return np.take_along_axis(values, columns, axis=1)


def levelled(tables: Tables, last: Ints) -> dict[str, Floats]:
    """`padded` tables with the last year's plus group in every year, and the same SSB and catch.

    Older ages are merged into it. A younger plus group is spread as its own mortality would.
    """
    columns, top = np.arange(tables["n"].shape[1]), last[-1]
    beyond = np.maximum(columns - last[:, None], 0)
    survival = merging.survival(tables["f"] + tables["m"])
    stays = np.where((columns >= last[:, None]) & (columns < columns[-1]), 1 - survival, 1)
    spread = {**tables, "n": tables["n"] * survival**beyond * stays}
    oldest = merging.merge({name: x[:, top:].T for name, x in spread.items()})
    return {name: np.column_stack([x[:, :top], oldest[name]]) for name, x in spread.items()}


def moves_note(years: Ints, last_ages: Ints) -> str:
    spans = "; ".join(f"{a} in {listed(years[last_ages == a])}" for a in dict.fromkeys(last_ages))
    return (
        f"The plus group's age changes: {spans}. Every year was given the last year's, "
        f"{last_ages[-1]}+, with its SSB and catch unchanged."
    )
