"""Running the engine: rules in batches, draws in chunks, chunks on every core."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number
from yearclass.projections.arrays import Array, on_threads
from yearclass.projections.simulation.engine import most_rows, project
from yearclass.projections.simulation.formulas import MOST_RULES, RuleSet
from yearclass.projections.simulation.inputs import OUTPUTS, RECORDED, Chunk, Wanted
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.packing import Packed
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.trying import check_can_fish

type Paths = dict[str, Array]  # each output by (draw, year), for one rule
type Progress = Callable[[float], None]  # called with the share of the work that is done
type Work = Callable[[], list[tuple[int, Chunk]]]  # gives chunks, each with its first draw

CHUNK = 125  # draws in one call of the kernel
_MOST_RETURNED = 200_000_000  # values, by `simulate`
_BATCH = 24_000_000  # simulated values held at once, which bounds memory
_MOST_REMEMBERED = 250_000  # draws × years of random numbers
_PIECE = 50_000  # draws × years of them that are made together


def simulate(model: OperatingModel, rules: Rule | Sequence[Rule], years: int = 30) -> xr.Dataset:
    """Every path: ssb, catch, landings, recruitment, f, quota and shortfall by (rule, draw, year).

    The model's decided years come first, and then `years` that the rule governs. `shortfall` is 1
    where F reached its cap before the catch was taken. Each fleet's catch is `catch_<fleet>`.
    """
    rules = as_rules(rules)
    require_number("The number of years", years, 1, limits.SIMULATED_YEARS, whole=True)
    years += model.timeline.decided
    if len(rules) * len(model.draws) * years * len(OUTPUTS) > _MOST_RETURNED:
        raise InputError("These paths would not fit in memory. Use risk or scan, which summarise.")
    paths = summarise(model, rules, years, years, lambda one: {n: x.copy() for n, x in one.items()})
    dimensions = ("rule", "draw", "year")
    variables = {name: (dimensions, np.stack([p[name] for p in paths])) for name in paths[0]}
    coordinates = {"rule": [r.name for r in rules], "year": model.first_year + np.arange(years)}
    return xr.Dataset(variables, coordinates, {"warnings": " ".join(model.warnings)})


def as_rules(rules: Rule | Sequence[Rule]) -> list[Rule]:
    listed = [rules] if isinstance(rules, Rule) else list(rules)
    if not listed or not all(isinstance(rule, Rule) for rule in listed):
        raise InputError("Give one or more rules, such as Rule.f(0.3).")
    return listed


def summarise[T](
    model: OperatingModel,
    rules: Sequence[Rule],
    years: int,
    kept: int,
    summary: Callable[[Paths], T],
    progress: Progress | None = None,
    outputs: tuple[str, ...] = (),
) -> list[T]:
    """`summary` of the last `kept` of each rule's `years`, which count the decided ones.

    It must copy any part that it keeps.
    """
    count, s = len(model.draws), model.settings
    _check_size(count, len(rules), years, kept)
    from_age = max(rule.parameters.get("reference_age", 0) for rule in rules)
    require_number("A rule's reference_age", from_age, 0, model.biology.ages[-1])
    check_can_fish(model, rules)
    misjudged = s.assessment_cv or s.assessment_bias or s.advice_lag
    rule_set = RuleSet(rules, bool(misjudged or s.implementation_cv or s.overshoot))
    every = (*OUTPUTS, *(f"catch_{fleet}" for fleet in model.fleets))
    outputs = outputs or every
    if not rule_set.any_through_quota and model.decisions[0] != "catch":
        outputs = tuple(
            x for x in outputs if x != "shortfall"
        )  # there is no quota to fall short of
    packed, work = _inputs(model, years)
    layout, recorded = packed.layout(rule_set.formulas), (*RECORDED, *every[len(OUTPUTS) :])
    places = [recorded.index(name) for name in outputs]
    width = max(places) + 1
    room = min(MOST_RULES, most_rows(layout, packed.setup) // (kept * width))
    room = max(1, min(room, _BATCH // (count * kept * len(outputs))))
    batches = np.array_split(np.arange(len(rules)), math.ceil(len(rules) / room))
    paths, done = np.empty((len(outputs), len(batches[0]), kept, count)), itertools.count(1)

    def run(batch: Array) -> list[T]:
        arrays, wanted = rule_set.arrays(batch), Wanted(*np.array([len(batch), kept, width]))

        def fill(chunks: Work) -> None:
            for first, chunk in chunks():
                record = project(layout, packed.setup, arrays, wanted, chunk)
                record = record[: kept * len(batch) * width].reshape(kept, len(batch), width, -1)
                for output, place in zip(
                    paths[:, : len(batch), :, first : first + CHUNK], places, strict=True
                ):
                    output[...] = record[:, :, place, : output.shape[-1]].swapaxes(0, 1)
            if progress:
                progress(next(done) / (len(batches) * len(work)))

        def finish(i: int) -> T:
            one = {name: x.T for name, x in zip(outputs, paths[:, i], strict=True)}
            _check_finite(rules[batch[i]], one)
            return summary(
                {**one, "shortfall": one.get("shortfall", np.broadcast_to(0.0, (count, kept)))}
            )

        on_threads(fill, work)
        return on_threads(finish, range(len(batch)))

    return [result for batch in batches for result in run(batch)]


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


def most_draws(years: int) -> int:
    """The most draws of which this many years can be kept."""
    return min(limits.KEPT_VALUES // years, limits.DRAWS)


def _check_size(draws: int, rules: int, years: int, kept: int) -> None:
    require_number("The number of years", years, 1, limits.SIMULATED_YEARS, whole=True)
    require_number(
        "The number of years kept", kept, 1, min(years, limits.KEPT_VALUES // draws), whole=True
    )
    require_number("The number of rules", rules, 1, limits.RULES, whole=True)
    require_number("Draws × years × rules", draws * years * rules, 1, limits.SIMULATED_STEPS)


def _check_finite(rule: Rule, paths: Paths) -> None:
    for name in paths:
        if not np.isfinite(paths[name].sum()):
            draw = np.argwhere(~np.isfinite(paths[name]))[:1, 0] + 1
            raise InputError(
                f"Under the rule '{rule.name}', {name} stops being a finite number in draw "
                f"{''.join(map(str, draw))}. Check that the rule and the curve are defined for "
                "every stock size from 0 up, and that something limits recruitment."
            )
