"""Recruitment held at another level than the fitted one, as a test of a rule."""

from collections.abc import Mapping

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.models.curve import IMMATURE
from yearclass.projections.arrays import Array
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs

DECADE = 10
_FEWEST = 5  # year classes in a decade; pink salmon spawn every other year


def worst_decade(
    draws: Draws, pairs: Pairs | None, levels: Mapping[str, float]
) -> tuple[Array, tuple[int, int]]:
    """Each draw's multiple of its curve in the ten spawning years that fell furthest below them.

    Covariates are at their projected `levels`, so a poor decade counts whatever its cause.
    """
    if pairs is None or not has_a_decade(pairs):
        raise InputError(
            f'{draws.name}: model.productivity = "worst decade" needs ten years of SSB and '
            "recruitment. Give a number instead, such as 0.7."
        )
    pairs = _positive(pairs)
    inputs = {**levels, IMMATURE: pairs.covariates.get(IMMATURE, levels.get(IMMATURE))}
    logs = np.empty((len(draws), len(pairs)))
    for name, curve in draws.curves.items():
        rows = (draws.table.curve == name).to_numpy()
        parameters = {p: x[rows, None] for p, x in draws.parameters(name).items()}
        expected = curve(pairs.ssb, **parameters, **{n: inputs[n] for n in curve.covariates})
        with np.errstate(all="ignore"):
            logs[rows] = np.log(pairs.recruitment / expected)
    # A curve such as Schaefer's may give no recruits at some SSB, which then says nothing.
    logs = np.ma.masked_invalid(logs)
    means = {first: logs[:, rows].mean(axis=1).filled(0.0) for first, rows in _decades(pairs)}
    first = min(means, key=lambda year: np.median(means[year]))
    return np.exp(means[first]), (first, first + DECADE - 1)


def has_a_decade(pairs: Pairs) -> bool:
    return bool(np.any(pairs.ssb * pairs.recruitment) and _decades(_positive(pairs)))


def _positive(pairs: Pairs) -> Pairs:
    return pairs.select(pairs.ssb * pairs.recruitment > 0)


def _decades(pairs: Pairs) -> list[tuple[int, Array]]:
    firsts = range(int(pairs.year[0]), int(pairs.year[-1]) - DECADE + 2)
    spans = ((first, (pairs.year >= first) & (pairs.year < first + DECADE)) for first in firsts)
    return [(first, rows) for first, rows in spans if rows.sum() >= _FEWEST]
