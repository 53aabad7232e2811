"""Running the engine: rules in batches, draws in chunks, chunks on every core."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number
from yearclass.models import residuals
from yearclass.projections.arrays import Array, Mixture, at_age, chunks, on_threads, take
from yearclass.projections.simulation.biology_tables import by_year, predation
from yearclass.projections.simulation.engine import project
from yearclass.projections.simulation.noise import noise
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule, Structure
from yearclass.projections.simulation.start import assumed_recruitment
from yearclass.projections.simulation.state import OUTPUTS, Arrays, Layout
from yearclass.projections.simulation.wandering import survival_error, wandering
from yearclass.stocks.stock import Stock

type Paths = dict[str, Array]  # each output by (draw, year), for one rule
type Progress = Callable[[float], None]  # called with the share of the work that is done

CHUNK = 125  # draws in one call of the kernel
_WIDEST = 48  # rules side by side; more would spill from the cache
_VECTOR = 8  # float64 values in the widest vector register
_WORTH_COMPILING = 100_000  # draws × years from which a lone rule gets narrower code of its own
_HELD = 100_000_000  # simulated values held at once, which bounds memory
_MOST_REMEMBERED = 50_000  # draws × years of random numbers
_MOST_KEPT = 24_000_000  # draws × years of a single rule
_SCALARS = (
    *("m_cv", "f_cv", "f_phi", "f_cap", "index_cv", "overshoot"),
    *("assessment_cv", "assessment_phi", "assessment_bias", "implementation_cv"),
)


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
    count = len(model.draws)
    outputs = outputs or (*OUTPUTS, *(f"catch_{fleet}" for fleet in model.fleets))
    _check_size(count, len(rules), years, kept)
    from_age = max(rule.parameters.get("reference_age", 0) for rule in rules)
    require_number("A rule's reference_age", from_age, 0, model.biology.ages[-1])
    shared, by_chunk = _inputs(model, years)
    results: dict[int, T] = {}
    room = max(1, _HELD // (count * kept * len(outputs)))
    batches, done = list(_batches(rules, room, count * years)), itertools.count(1)

    def advance() -> None:
        if progress:
            progress(next(done) / (len(batches) * math.ceil(count / CHUNK)))

    for structure, positions, width in batches:
        layout = _layout(model, structure, outputs, kept)
        batch = [rules[i] for i in positions]
        paths = _run(model, layout, shared, _side_by_side(batch, width), by_chunk, advance)
        finish = functools.partial(_summarise_one, summary, layout)
        summaries = on_threads(finish, zip(batch, paths.swapaxes(0, 1), strict=False))
        results |= zip(positions, summaries, strict=True)
        del paths  # before the next batch takes as much again
    return [results[i] for i in range(len(rules))]


def _inputs(model: OperatingModel, years: int) -> tuple[Arrays, Callable[[int], Arrays]]:
    """What all draws share, and a function from a chunk's first draw to its own inputs.

    A forecast projects one model many times over a few years, so the latest small ones are kept.
    """
    small = len(model.draws) * years <= _MOST_REMEMBERED
    return (_remembered if small else _remembered.__wrapped__)(model, years, CHUNK, small)


@functools.lru_cache(maxsize=4)
def _remembered(
    model: OperatingModel, years: int, size: int, keep: bool
) -> tuple[Arrays, Callable[[int], Arrays]]:
    by_draw, rows = _by_draw(model), chunks(len(model.draws), size)

    def by_chunk(first: int) -> Arrays:
        own = rows[first // size]
        return take(by_draw, own) | {"noise": noise(model, own, years)}

    return _shared(model, years), functools.cache(by_chunk) if keep else by_chunk


def _run(
    model: OperatingModel,
    layout: Layout,
    shared: Arrays,
    rules: Arrays,
    by_chunk: Callable[[int], Arrays],
    advance: Callable[[], None],
) -> Array:
    """One batch of rules on all draws, by (output, rule, draw, year)."""
    count = len(model.draws)
    paths = np.empty((len(layout.outputs), len(rules["reference_age"]), count, layout.kept))

    def work(first: int) -> None:
        stop = min(first + CHUNK, count)
        chunk = project(layout, shared, rules, by_chunk(first))[: stop - first]
        paths[:, :, first:stop] = chunk.transpose(2, 3, 0, 1)
        advance()

    on_threads(work, range(0, count, CHUNK))
    return paths


def _summarise_one[T](summary: Callable[[Paths], T], layout: Layout, one: tuple[Rule, Array]) -> T:
    rule, outputs = one
    paths = dict(zip(layout.outputs, outputs, strict=True))
    _check_finite(rule, paths)
    if "shortfall" not in paths:  # there is no quota to fall short of
        paths["shortfall"] = np.broadcast_to(0.0, outputs[0].shape)
    return summary(paths)


def _batches(
    rules: Sequence[Rule], room: int, steps: int
) -> Iterator[tuple[Structure, list[int], int]]:
    """Rules of one structure, in batches of one width so that they compile once."""
    groups = defaultdict(list)
    for position, rule in enumerate(rules):
        groups[rule.structure].append(position)
    widest = min(_WIDEST, room // _VECTOR * _VECTOR or room)
    for structure, positions in groups.items():
        even = len(positions) / math.ceil(len(positions) / widest)
        width = min(widest, _VECTOR * math.ceil(even / _VECTOR))
        if len(positions) == 1 and steps >= _WORTH_COMPILING:
            width = 1
        for first in range(0, len(positions), width):
            yield structure, positions[first : first + width], width


def _side_by_side(rules: list[Rule], width: int) -> Arrays:
    padded = [{"reference_age": 0.0, **rules[i].parameters} for i in chunks(len(rules), width)[0]]
    return {name: np.array([rule[name] for rule in padded], float) for name in padded[0]}


def _layout(model: OperatingModel, rule: Structure, outputs: tuple[str, ...], kept: int) -> Layout:
    s = model.settings
    # These errors act through the quota: it is set on one stock, and taken from another.
    misjudged = s.assessment_cv or s.assessment_bias or s.advice_lag
    missed = s.implementation_cv or s.overshoot
    through_quota = bool(rule.catch is not None or rule.sees("last_catch") or misjudged or missed)
    decides = model.decisions[0] if model.timeline.decided else ""
    can_fall_short = through_quota or decides == "catch"
    return Layout(
        rule=rule,
        outputs=tuple(name for name in outputs if can_fall_short or name != "shortfall"),
        kept=kept,
        lag=model.lag,
        advice_lag=s.advice_lag,
        knows_recruits=bool(model.known_recruits),
        assumes_recruits=model.timeline.recruitment is not None,
        decides=decides,
        held_by_catch=tuple(name for name, hold in s.fleets.items() if hold.f is None),
        plus_group=model.biology.plus_group,
        fishing_before_spawning=model.fishes_before_spawning,
        solve_together=s.solve_together and model.fishes_before_spawning and rule.sees("ssb"),
        through_quota=through_quota,
    )


def _shared(model: OperatingModel, years: int) -> Arrays:
    s, timeline = model.settings, model.timeline
    tables = [(model.life, model.fishery), *([model.near] if model.near else [])]
    life, fishery = (
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        for parts in zip(*tables, strict=True)
    )
    assumed = assumed_recruitment(model.data, timeline) or np.nan

    def at_first(values: Sequence[float]) -> Array:
        return np.array([*values, *[np.nan] * years][:years])

    sexes, returns = model.biology.parts, model.biology.return_ages or {0: 1.0}
    eaten = np.broadcast_to(predation(s, years), (years, len(model.biology.ages)))
    scalars = {name: np.float64(getattr(s, name)) for name in _SCALARS}
    return (
        scalars
        | _holds(model, years)
        | {
            "clip": np.float64(s.clip or np.inf),
            "ages": np.tile(model.biology.ages, len(sexes)),
            "shares": np.array([sex.share for sex in sexes], float),
            "return_shares": np.array(
                [returns.get(a, 0.0) for a in range(min(returns), max(returns) + 1)]
            ),
            "life": at_age(life),
            "fishery": fishery,
            "wandering": wandering(model, years),
            "survival_error": survival_error(model, years),
            "given_years": np.int64(bool(timeline.numbers)),  # whose numbers need no survival
            "start_bias": np.float64(s.mohns_rho * model.from_assessment),
            "advice_is_seen": np.bool_(s.misjudged_by == "advice"),
            "predation": np.tile(eaten, len(sexes)),
            "known_recruits": at_first(model.known_recruits),
            "assumed_recruits": at_first([assumed] * timeline.horizon),
            "decided": np.int64(timeline.decided),
            "decisions": at_first(model.decisions[1]),
            "tac": np.float64(np.nan if timeline.tac is None else timeline.tac),
        }
    )


def _holds(model: OperatingModel, years: int) -> Arrays:
    """What `fleets.Held` needs."""
    holds, stock, ages = model.settings.fleets, model.data, model.biology.ages
    if not holds or not isinstance(stock, Stock):
        return {"held": {}}

    def mean_over(span: tuple[int, int]) -> Array:
        within = (ages >= span[0]) & (ages <= span[1])
        return np.concatenate([sex.share * within / within.sum() for sex in model.biology.parts])

    fbar = mean_over(stock.fbar_ages)
    return {
        "held": {n: by_year(x.catch if x.f is None else x.f, years) for n, x in holds.items()},
        "fbar": fbar[:, None],
        "own_fbar": {n: mean_over(x.ages or stock.fbar_ages)[:, None] for n, x in holds.items()},
    }


def _by_draw(model: OperatingModel) -> Arrays:
    return {
        "process": {name: model.process[name] for name in residuals.PARAMETERS},
        "productivity": model.productivity[0],
        "mixture": Mixture.of(model.draws),
        "start": model.start,
    }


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
