"""A grid's parameters and periods in words, for its figure and the explorer alike."""

from collections.abc import Iterable

import numpy as np

_WORDS = {
    "f": "target F",
    "trigger": "trigger SSB",
    "limit": "SSB of closure",
    "rate": "harvest rate",
    "goal": "escapement goal",
    "up": "largest rise in TAC",
    "down": "largest cut in TAC",
}
_AMOUNTS = (
    *("trigger", "limit", "catch", "goal", "floor", "cap", "blim", "b0"),
    *("change_above", "smooth_above"),
)
_UNITS = {"f": "per year", "rate": "share of biomass", "glide_years": "years"}
_UNITS |= dict.fromkeys(("up", "down"), "share of the last")


def parameter_words(name: str) -> str:
    """Within a sentence. A user's own parameter keeps its name."""
    return _WORDS.get(name, name)


def parameter_label(name: str, unit: str) -> str:
    """With its unit, where the stock's amounts are in `unit`."""
    its_unit = (unit or "units of the data") if name in _AMOUNTS else _UNITS.get(name)
    words = parameter_words(name)
    return f"{words[0].upper()}{words[1:]} ({its_unit})" if its_unit else f"{name} (as in the rule)"


def period_label(name: str) -> str:
    usual = {"all": "All years", **{x: f"{x.title()} term" for x in ("short", "medium", "long")}}
    return usual.get(name, name)


def on_the_edge(names: Iterable[str]) -> str:
    """Of the best cell, and the parameters in which the grid stops there."""
    which = " and ".join(map(parameter_words, names))
    return f"It is on the edge of the grid in {which}: widen the grid."


def parameter_texts(values: Iterable[float]) -> list[str]:
    """With three significant figures, or as many more as tell the values apart."""
    numbers = [float(x) for x in values]
    for figures in range(3, 18):
        texts = [_rounded(x, figures) for x in numbers]
        if len(set(texts)) == len(set(numbers)):
            break
    return texts


def _rounded(value: float, figures: int) -> str:
    whole = len(f"{abs(value):.0f}")
    text = np.format_float_positional(value, max(figures, whole), fractional=False, trim="-")
    before, point, after = text.partition(".")
    return f"{float(before):,.0f}{point}{after}"
