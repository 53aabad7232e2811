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
from yearclass.projections.simulation.engine import most_records, project
from yearclass.projections.simulation.formulas import MOST_RULES, RuleSet
from yearclass.projections.simulation.inputs import OUTPUTS, Chunk
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.packing import Packed
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.trying import check_can_fish

type Paths = dict[str, Array]  # each output by (draw, year), for one rule
type Progress = Callable[[float], None]  # called with the share of the work that is done

CHUNK = 125  # draws in one call of the kernel
_HELD = 100_000_000  # simulated values that `simulate` may return, over 2
_BATCH = 24_000_000  # simulated values held at once, which bounds memory
_MOST_REMEMBERED = 250_000  # draws × years of random numbers
_MOST_KEPT = 24_000_000  # draws × years of a single rule


def simulate(model: OperatingModel, rules: Rule | Sequence[Rule], years: int = 30) -> xr.Dataset:
    """Every path: ssb, catch, landings, recruitment, f, quota and shortfall by (rule, draw, year).

    The model's decided years come first, and then `years` that the rule governs. `shortfall` is 1
    where F reached its cap before the catch was taken. Each fleet's catch is `catch_<fleet>`.
    """
    rules = as_rules(rules)
    require_number("The number of years", years, 1, limits.SIMULATED_YEARS, whole=True)
    years += model.timeline.decided
    if len(rules) * len(model.draws) * years * len(OUTPUTS) > 2 * _HELD:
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
    packed, chunk_at = _inputs(model, years)
    layout, setup = packed.layout(rule_set.formulas), packed.setup(kept)
    room = min(MOST_RULES, most_records(setup) // kept, _BATCH // (count * kept * len(outputs)))
    batches = np.array_split(np.arange(len(rules)), math.ceil(len(rules) / max(room, 1)))
    firsts, done = range(0, count, CHUNK), itertools.count(1)
    paths = np.empty((len(batches[0]), len(outputs), kept, count))

    def run(batch: Array) -> list[T]:
        arrays = rule_set.arrays(batch)

        def fill(first: int) -> None:
            records = project(layout, setup, arrays, np.int64(len(batch)), chunk_at(first))
            records = records[: len(batch) * kept].reshape(len(batch), kept, len(every), -1)
            part = paths[: len(batch), :, :, first : first + CHUNK]
            for i, name in enumerate(outputs):
                part[:, i] = records[:, :, every.index(name), : part.shape[-1]]
            if progress:
                progress(next(done) / (len(batches) * len(firsts)))

        def finish(i: int) -> T:
            one = {name: x.T for name, x in zip(outputs, paths[i], strict=True)}
            _check_finite(rules[batch[i]], one)
            return summary(
                {**one, "shortfall": one.get("shortfall", np.broadcast_to(0.0, (count, kept)))}
            )

        on_threads(fill, firsts)
        return on_threads(finish, range(len(batch)))

    return [result for batch in batches for result in run(batch)]


def _inputs(model: OperatingModel, years: int) -> tuple[Packed, Callable[[int], Chunk]]:
    """The packed model, and a function from a chunk's first draw to its inputs.

    A forecast projects one model many times, as do a scan's batches. So the latest are kept, unless
    they are large.
    """
    small = len(model.draws) * years <= _MOST_REMEMBERED
    return (_remembered if small else _remembered.__wrapped__)(model, years, CHUNK, small)


@functools.lru_cache(maxsize=3)
def _remembered(
    model: OperatingModel, years: int, size: int, keep: bool
) -> tuple[Packed, Callable[[int], Chunk]]:
    packed = Packed(model, years)
    chunk_at = functools.partial(packed.chunk, size=size)
    return packed, functools.cache(chunk_at) if keep else chunk_at


def most_draws(years: int) -> int:
    """The most draws of which this many years can be kept."""
    return min(_MOST_KEPT // years, limits.DRAWS)


def _check_size(draws: int, rules: int, years: int, kept: int) -> None:
    require_number("The number of years", years, 1, limits.SIMULATED_YEARS, whole=True)
    require_number("The number of years kept", kept, 1, min(years, _MOST_KEPT // draws), whole=True)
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
