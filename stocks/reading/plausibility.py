"""Warnings for values that are possible, but more likely a unit error or other mistake."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.stocks.checks import Floats, Ints, listed

WEIGHTS = ("stock_weight", "landings_weight", "discards_weight")
_JUMP = 300  # well beyond nature from one year to the next, and well short of a thousandfold
_RUN = 6  # years on one curve that cannot be chance
RINGS = (
    "So recruits may be paired with the wrong year's SSB. Give the lag: it is one year more than "
    "the recruit age if the stock spawns in autumn and its ages count winter rings."
)
_USUAL_MOST = {"m": 3.5, "f": 5.0, "selectivity": 20.0}


def beside_ssb(name: str, amount: float, ssb: Any, slack: float = 1.0) -> Iterator[Caution]:
    """A warning if an amount, such as Blim, is so far from SSB that it is probably in other units.

    `slack` widens the range, for an amount such as a catch that need not be near any SSB.
    """
    values = np.asarray(ssb, float)
    if (values := values[values > 0]).size and amount:
        low, high = values.min(), values.max()
        if not low / 20 / slack <= amount <= high * 10 * slack:
            yield grave(
                "units",
                f"{name} is {amount:,.6g}, but SSB runs from {low:,.6g} to {high:,.6g}. "
                "Check that they are in the same units: results will be wrong if they are not.",
            )


def unscaled(
    selectivity: Floats, ages: Ints, fbar_ages: tuple[int, int] | None
) -> Iterator[Caution]:
    """A warning if F will not be the mean over `fbar_ages`, as selectivity is used as given."""
    if fbar_ages:
        first, last = fbar_ages
        within = selectivity[(ages >= first) & (ages <= last)]
        if len(within) <= last - first or abs(within.mean() - 1) > 1e-3:
            yield doubt(
                "fbar-ages-unused",
                f"fbar_ages has no effect here: selectivity is used as given, so F is that of an "
                f"age with selectivity 1, and not the mean over ages {first}–{last}.",
            )


def jumps(name: str, years: Ints, values: Floats) -> Iterator[Caution]:
    """A warning for the first leap in a series that looks like a change of units."""
    years, values = years[values > 0], values[values > 0]
    if (leaps := np.flatnonzero(np.abs(np.diff(np.log(values))) > np.log(_JUMP))).size:
        i = leaps[0]
        yield grave(
            "units",
            f"{name} goes from {values[i]:.6g} in {years[i]} to {values[i + 1]:.6g} in "
            f"{years[i + 1]}. Check that both are in the same units.",
        )


def winter_rings(values: Mapping[str, Floats], ages: Ints) -> Iterator[Caution]:
    """A warning for a stock that spawns so late in the year that its young form no ring in it."""
    spawning = values["maturity"][-1] > 0
    if spawning.any() and (late := values["m_before_spawning"][-1][spawning].mean()) >= 0.6:
        yield grave(
            "winter-rings",
            f"Spawning comes after {late:.0%} of the year's M, and recruits have age {ages[0]}. "
            + RINGS,
        )


def projected(values: Mapping[str, Floats], years: Ints) -> Iterator[Caution]:
    """A warning for last years that look like a forecast: they share their weights and their
    pattern of F, though the weights changed in each of the years before."""
    f = values["f"]
    pattern = np.divide(f, f.sum(axis=1, keepdims=True), out=np.zeros_like(f), where=f > 0)
    weights = np.hstack([values[name] for name in WEIGHTS[:2]])
    same = [np.isclose(x[1:], x[:-1], 1e-6, 0).all(axis=1)[::-1] for x in (weights, pattern)]
    repeats = int(np.cumprod(same[0] & same[1]).sum())
    if repeats and len(before := same[0][repeats:][:5]) == 5 and not before.any():
        first = years[-repeats - 1]
        yield doubt(
            "forecast-years",
            f"The weights and the pattern of F are the same in {first}–{years[-1]}, so these may "
            f'be forecast years. If so, leave them out: years = "{years[0]}-{first - 1}".',
        )


def on_a_curve(years: Ints, ssb: Floats, recruits: Floats) -> Iterator[Caution]:
    """A warning for recruitments that a model seems to have assumed rather than estimated."""
    # Small or round numbers can be the same by chance.
    if len(years) > 3 and recruits[-1] == recruits[-2] > 1000 and recruits[-1] % 100:
        same = years[np.cumprod(recruits[::-1] == recruits[-1])[::-1] > 0]
        yield doubt(
            "assumed-recruits",
            f"The year classes of {listed(same)} have the same size, so it is probably assumed, "
            "not estimated. Leave them out with fit.years.",
        )
    if len(years) < _RUN or not recruits.all():
        return
    # Each of these is a straight line in SSB on its own curve: Beverton-Holt, and Ricker.
    exact = np.zeros(len(years), bool)
    for line, back in (
        (ssb / recruits, lambda y, s: s / y),
        (np.log(recruits / ssb), lambda y, s: s * np.exp(y)),
    ):
        for i in range(len(years) - _RUN + 1):
            rows = slice(i, i + _RUN)
            terms = np.column_stack([np.ones(_RUN), ssb[rows] / ssb[rows].max()])
            if np.isfinite(line[rows]).all():
                fitted = back(terms @ np.linalg.lstsq(terms, line[rows])[0], ssb[rows])
                exact[rows] |= np.abs(fitted / recruits[rows] - 1).max() < 1e-4
    if exact.any():
        yield doubt(
            "assumed-recruits",
            f"The year classes of {listed(years[exact])} lie exactly on one curve, so a model "
            "probably assumed them. A fit would take that as data: leave them out with fit.years.",
        )


def at_age(
    values: Mapping[str, Floats], years: Ints | None, ages: Ints, in_eggs: bool = False
) -> Iterator[Caution]:
    """Warnings for at-age quantities, each with shape (year, age). Biology has one row."""

    catch = dict.fromkeys(WEIGHTS[1:], values["stock_weight"]) | {"landed_fraction": np.ones(1)}
    values = catch | dict(values)

    def place(mask: Any) -> str:
        row, column = np.argwhere(mask)[-1]
        return f"age {ages[column]}" + ("" if years is None else f" in {years[row]}")

    for name, most in _USUAL_MOST.items():
        if name in values and (top := values[name].max()) > most:
            yield grave(
                "in-percent",
                f"{name} is {top:g} at {place(values[name] == top)}. Is it in percent?",
            )
    if 0 < (top := values["maturity"].max()) < 0.05 and not in_eggs:
        yield grave(
            "units", f"maturity is never above {top:g}. It should be a proportion, up to 1."
        )
    heaviest = values["stock_weight"].max()
    if heaviest > 1000 and not in_eggs:
        yield grave(
            "units",
            f"stock_weight reaches {heaviest:g}, so it is probably in grams. SSB and catch come "
            "in units of numbers × weight, and Blim must be in those.",
        )
    for name in () if in_eggs else WEIGHTS[1:]:
        top = values[name].max()
        if top > 30 * heaviest or (name == "landings_weight" and 0 < top < heaviest / 30):
            yield grave(
                "units",
                f"{name} reaches {top:g}, but stock_weight {heaviest:g}. "
                "Check that they are in the same units.",
            )
    if years is not None:
        for name in (name for name in ("n", *WEIGHTS[:2]) if name in values):
            # Numbers at one age may truly leap, so only whole years of them are compared.
            series = [values[name].sum(axis=1)] if name == "n" else values[name].T
            labels = ["The sum of n"] if name == "n" else [f"{name} at age {a}" for a in ages]
            leaps = (w for x, y in zip(labels, series, strict=True) for w in jumps(x, years, y))
            yield from [*leaps][:1]
    # Zeros often stand for missing values. Only recent ones reach the reference points.
    recent = np.arange(len(values["maturity"]))[::-1, None] < 3
    spawning = values["maturity"] * values["stock_weight"] > 0
    lapsed = ~spawning & np.maximum.accumulate(spawning, axis=1) & (values.get("n", 1) > 0)
    if lapsed.any():
        yield doubt(
            "zero-for-missing",
            f"maturity or stock_weight is 0 at {place(lapsed)}, though younger fish spawn. "
            "If 0 stands for a missing value, fill it in.",
        )
    fished = values.get("f", values.get("selectivity", 0)) * values["landed_fraction"] > 0.01
    if (weightless := fished & (values["landings_weight"] == 0) & recent).any():
        yield doubt(
            "no-landings-weight",
            f"Fish are landed at {place(weightless)}, but their weight is 0, so they add no "
            "yield. If 0 stands for a missing value, fill it in.",
        )
    if not values["landed_fraction"].any():
        yield grave(
            "nothing-landed",
            "Nothing is landed at any age, so the landings are 0. Check the landed fraction.",
        )
