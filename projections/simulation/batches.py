"""Feeding the engine: rules in batches, draws in chunks, chunks on every core."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from yearclass.projections.arrays import Array, on_threads
from yearclass.projections.simulation.engine import most_rows, project
from yearclass.projections.simulation.formulas import Rules, RuleSet
from yearclass.projections.simulation.index_history import index_inputs
from yearclass.projections.simulation.inputs import Chunk, Layout, Wanted
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.packing import Packed
from yearclass.projections.simulation.rules import Rule

type Work = Callable[[], list[tuple[int, Chunk]]]  # gives chunks, each with its first draw

CHUNK = 125  # draws in one call of the kernel
_BATCH = 40_000_000  # simulated values held at once, which bounds memory
_MOST_REMEMBERED = 250_000  # draws × years of random numbers
_PIECE = 50_000  # draws × years of them that are made together


def batches(
    model: OperatingModel,
    rules: Sequence[Rule],
    years: int,
    kept: int,
    outputs: Sequence[str],
    progress: Callable[[float], None] | None,
) -> Iterator[tuple[Array, Array]]:
    """Each batch's positions in `rules`, and its paths by (rule, output, kept year, draw).

    A batch's paths take the place of the last one's.
    """
    rule_set, (packed, work) = RuleSet(rules, model.settings.through_quota), _inputs(model, years)
    layout, count = packed.layout(rule_set.formulas), len(model.draws)
    setup = packed.setup._replace(index_history=index_inputs(model, rule_set.formulas.names))
    places = [layout.outputs.index(name) for name in outputs]
    width = max(places) + 1
    room = min(layout.most_rules, most_rows(layout, packed.setup) // (kept * width))
    room = max(1, min(room, _BATCH // (count * kept * len(outputs))))
    room = 1 if model.settings.own_estimator else room
    parts = np.array_split(np.arange(len(rules)), math.ceil(len(rules) / room))
    paths, done = np.empty((len(parts[0]), len(outputs), kept, count)), itertools.count(1)

    def fill(batch: Array, arrays: Rules, chunks: Work) -> None:
        wanted = Wanted(*np.array([len(batch), kept, width]))
        for first, chunk in chunks():
            record = project(layout, setup, arrays, wanted, chunk)
            record = record[: kept * len(batch) * width].reshape(kept, len(batch), width, -1)
            part = paths[: len(batch), ..., first : first + CHUNK]
            for i, place in enumerate(places):
                part[:, i] = record[:, :, place, : part.shape[-1]].swapaxes(0, 1)
        if progress:
            progress(next(done) / (len(parts) * len(work)))

    for batch in parts:
        arrays, pieces = rule_set.arrays(batch), work
        if model.settings.own_estimator:
            kernel = functools.partial(project, layout, setup, arrays)
            pieces = _estimated(packed, layout, kernel, work, rules[batch[0]].name)
        on_threads(functools.partial(fill, batch, arrays), pieces)
        yield batch, paths[: len(batch)]


def _estimated(
    packed: Packed, layout: Layout, kernel: Callable[..., Array], work: list[Work], rule: str
) -> list[Work]:
    """The draws with the estimates that a user's function makes of them under one rule."""
    from yearclass.projections.simulation.assessing.calling import estimates

    chunks, width = [x for piece in work for x in piece()], len(layout.outputs)
    wanted = Wanted(*np.array([1, packed.years, width]))

    def given(values: Array) -> list[tuple[int, Chunk]]:
        return [(i, packed.with_estimates(x, values[..., i : i + CHUNK])) for i, x in chunks]

    def observed(values: Array) -> Array:
        records = [kernel(wanted, x)[: packed.years * width, :CHUNK] for _, x in given(values)]
        by_year = np.hstack(records).reshape(packed.years, width, -1)
        return by_year[:, layout.outputs.index("observed 0") :]

    assert packed.assessment is not None
    return [functools.partial(list, given(estimates(packed.assessment, observed, rule)))]


def _inputs(model: OperatingModel, years: int) -> tuple[Packed, list[Work]]:
    """The packed model, and its draws in pieces for the cores.

    A forecast projects one model many times, as do a scan's batches. So the latest models' random
    numbers are kept. Those of a large one are made afresh as they are needed.
    """
    if len(model.draws) * years <= _MOST_REMEMBERED:
        return _remembered(model, years, CHUNK)
    packed = Packed(model, years)
    return packed, _pieces(packed, CHUNK)


@functools.lru_cache(maxsize=3)
def _remembered(model: OperatingModel, years: int, size: int) -> tuple[Packed, list[Work]]:
    packed = Packed(model, years)
    made = itertools.chain(*on_threads(lambda piece: piece(), _pieces(packed, size)))
    return packed, [functools.partial(list, [chunk]) for chunk in made]


def _pieces(packed: Packed, size: int) -> list[Work]:
    count, step = len(packed.model.draws), size * max(1, _PIECE // (size * packed.years))

    def made(draws: range) -> list[tuple[int, Chunk]]:
        return list(zip(draws[::size], packed.chunks(draws, size), strict=True))

    return [functools.partial(made, range(i, min(i + step, count))) for i in range(0, count, step)]
