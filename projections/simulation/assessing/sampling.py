"""What the surveys and the catch samples would show, with no error. Arrays end in the draws.

The simulated stock and the filter that estimates it both go through these functions.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass.models import population
from yearclass.models.backends import Backend, array_module
from yearclass.models.within_year import for_biology
from yearclass.projections.arrays import Array, AtAge
from yearclass.stocks.observations import Measure, Series

_TERMS = {
    "catch": population.BARANOV,
    "numbers": population.SURVEYED,
    "biomass": population.SURVEYED_BIOMASS,
    "exploitable": population.SURVEYED_EXPLOITABLE,
    "ssb": population.SSB,
}


@dataclass(frozen=True)
class Sample:
    """All of a `Series` that decides the compiled code. Ages are counted from the youngest."""

    measures: Measure
    spans: tuple[tuple[int, int], ...]
    timing: float
    early: bool

    @classmethod
    def of(cls, series: Series, first_age: int) -> "Sample":
        spans = tuple((int(a - first_age), int(b - first_age)) for a, b in series.ages)
        return cls(series.measures, spans, float(series.timing), bool(series.early))

    def expected(self, backend: Backend, values: AtAge, ages: int, parts: int = 1) -> Array:
        """The values at a catchability of 1, by (value, draw).

        `values` has N, F and the biology, by (row, draw), for `ages` ages of each of `parts` sexes.
        """
        term = for_biology(_TERMS[self.measures], values)
        fished = population.FISHING(backend, **values)[: ages * parts].sum(axis=0) / parts
        by_row = term(backend, time=self.timing, f_sum=fished, **values)
        by_age = fold(by_row, ages, parts)
        # Neighbouring single ages are one slice, which XLA handles best.
        pieces: list[Any] = []
        for first, last in self.spans:
            if first < last:
                pieces.append(by_age[first : last + 1].sum(axis=0, keepdims=True))
            elif pieces and isinstance(pieces[-1], slice) and pieces[-1].stop == first:
                pieces[-1] = slice(pieces[-1].start, last + 1)
            else:
                pieces.append(slice(first, last + 1))
        rows = [by_age[x] if isinstance(x, slice) else x for x in pieces]
        return array_module(backend).concatenate(rows)


def fold(by_row: Array, ages: int, parts: int) -> Array:
    """The sum over the sexes, without the rows of padding."""
    return sum(by_row[i * ages : (i + 1) * ages] for i in range(parts))


def places(samples: Sequence[Sample]) -> list[slice]:
    """Where each sample's values lie among those of all."""
    ends = np.cumsum([0, *(len(x.spans) for x in samples)]).tolist()
    return [slice(first, last) for first, last in itertools.pairwise(ends)]
