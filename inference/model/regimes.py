"""Periods of different productivity, between years that the user names.

A curve's parameters are those of the projected regime, so its draws need nothing added. In other
regimes it is multiplied by exp(±shift) for each shift that lies between.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.inference.fit_settings import FitSettings
from yearclass.stocks.checks import Floats, listed
from yearclass.stocks.pairs import Pairs

FEWEST_PAIRS = 3  # in a regime


def names(settings: FitSettings) -> tuple[str, ...]:
    """Of the log changes in productivity. Numbered, so that other years need no new sampler."""
    return tuple(f"shift_{i + 1}" for i in range(len(settings.regime_shifts)))


def steps(pairs: Pairs, settings: FitSettings) -> dict[str, Floats]:
    """For each shift, by year: 0 on the projected regime's side, else 1 after it or -1 before."""
    projected = _projected_year(pairs, settings)
    return {
        name: (pairs.year >= year) - float(projected >= year)
        for name, year in zip(names(settings), settings.regime_shifts, strict=True)
    }


def log_level(steps: Mapping[str, Floats], values: Mapping[str, Any]) -> Any:
    """Log productivity over the projected regime's, by (..., year), from shifts of shape (...)."""
    return sum(np.asarray(values[name])[..., None] * x for name, x in steps.items())


def is_projected(pairs: Pairs, settings: FitSettings) -> np.ndarray:
    """Whether each pair lies in the projected regime."""
    return ~np.any([np.zeros(len(pairs)), *steps(pairs, settings).values()], axis=0)


def check(pairs: Pairs, settings: FitSettings) -> None:
    """Refuse a regime with too few pairs, or a projected one that was not fitted."""
    shifts, spawned = (
        settings.regime_shifts,
        f"the fitted pairs were spawned in {listed(pairs.year)}",
    )
    counts = np.bincount(np.searchsorted(shifts, pairs.year, "right"), minlength=len(shifts) + 1)
    if shifts and counts[i := counts.argmin()] < FEWEST_PAIRS:
        which = f"that starts in {shifts[i - 1]}" if i else f"before {shifts[0]}"
        raise InputError(
            f"{pairs.name}: with fit.regime_shifts, the regime {which} has {counts[i]} pair(s), as "
            f"{spawned}. Give the first spawning year of each new regime, and leave each regime "
            f"at least {FEWEST_PAIRS} pairs."
        )
    if not pairs.year[0] <= (year := _projected_year(pairs, settings)) <= pairs.year[-1]:
        raise InputError(
            f"{pairs.name}: fit.projected_regime is {year}, but {spawned}. "
            "Give any one year of the regime to project."
        )


def convention(pairs: Pairs, settings: FitSettings) -> str:
    """A sentence on the shifts and on which regime the curves describe; empty with no shift."""
    if not settings.regime_shifts:
        return ""
    named = zip(settings.regime_shifts, names(settings), strict=True)
    projected = pairs.year[is_projected(pairs, settings)]
    return (
        f" Productivity shifts in {', '.join(f'{year} ({name})' for year, name in named)}; curves "
        f"and projections are those of the regime of {projected[0]}–{projected[-1]}."
    )


def _projected_year(pairs: Pairs, settings: FitSettings) -> int:
    return pairs.year[-1] if settings.projected_regime is None else settings.projected_regime
