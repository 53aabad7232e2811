"""The biology that projected years take: rows of past years, of a schedule, or their mean."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.models.within_year import IN_FBAR
from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.simulation.coming import Coming
from yearclass.projections.simulation.holding import held_at_equilibrium, holding_notes
from yearclass.projections.simulation.model_settings import ModelSettings
from yearclass.projections.simulation.timeline import Timeline
from yearclass.stocks import averaging
from yearclass.stocks.biology import LIFE, Biology, kind_of_part
from yearclass.stocks.stock import MEAN_YEARS, Span, Stock

RESAMPLED_YEARS = 10


def biology_tables(
    data: Stock | Biology, s: ModelSettings, schedule: Sequence[Biology] = ()
) -> tuple[Biology, AtAge, AtAge]:
    """The long-run biology, and the rows of life history and of selectivity that years take.

    `stocks.averaging` says how rows hold sexes and fleets.
    """
    if np.ndim(s.predation_rate) and np.shape(s.predation_rate) != data.ages.shape:
        raise InputError(
            f"predation_rate needs one value, or one for each of {len(data.ages)} ages."
        )
    if isinstance(data, Stock) and not schedule:
        years, fished = _windows(data, s)
        life, fishery = _past_years(data, years, fished)
        mean = averaging.mean_biology(data, years, life, fishery, held_at_equilibrium(data, s))
        notes = (
            f"Biology comes from {years[0]}–{years[1]}, and selectivity from {fished[0]}–"
            f"{fished[1]}. F is {data.fbar_in_words}.",
            "Equilibria use the means of those years"
            + (
                ", and EqSim's assumptions resample them."
                if s.resample
                else ", and so do projections."
            ),
            *data.closure_notes(fished),
            *_part_notes(data),
            *holding_notes(data, s),
        )
    else:
        if s.years or s.selectivity_years:
            raise _no_past(data, "--years (model.years) and model.selectivity_years")
        rows, notes = _supplied(data, schedule)
        mean = rows[-1].each(lambda row: replace(row, plus_group=data.plus_group))
        if any(
            [*row.sexes] != [*mean.sexes] or {*row.within_year} != {*mean.within_year}
            for row in rows
        ):
            raise InputError(
                "Every supplied biology needs the same sexes, and kinds of growth and catch."
            )
        values = [Cohort.columns(row) for row in rows]
        stacked = {name: np.stack([row[name] for row in values]) for name in values[0]}
        life, fishery = {name: stacked.pop(name) for name in LIFE}, stacked
    if not s.resample and not schedule:
        life, fishery = _mean(life), _mean(fishery)
    eaten = predation(s, np.size(s.predators))
    mean = mean.each(lambda sex: replace(sex, m=sex.m * s.m_multiplier + eaten[-1]))
    if np.any(eaten):
        notes = (*notes, "Predation is added to M; equilibria use its last level.")
    notes = (*notes, *true_m_notes(s))
    doubts = tuple(warning for source in (data, *schedule) for warning in source.warnings)
    return replace(mean, name=data.name, notes=notes, warnings=doubts), life, fishery


def true_m_notes(s: ModelSettings) -> list[str]:
    note = f"True natural mortality is {s.m_multiplier:g} times the assessment's."
    return [note] * (s.m_multiplier != 1)


def forecast_tables(
    data: Stock | Biology, s: ModelSettings, timeline: Timeline, schedule: Sequence[Biology] = ()
) -> tuple[tuple[AtAge, AtAge] | None, tuple[str, ...]]:
    """Rows for the forecast's years, or None if they are the long term's; and what to say."""
    own = timeline.years or timeline.selectivity_years
    if schedule or not isinstance(data, Stock):
        if own:
            raise _no_past(data, "forecast.years and forecast.selectivity_years")
        return None, ()
    if not own and not timeline.deterministic:
        return None, ()
    years, fished = _windows(data, s)
    coming = Coming.of(data, s, timeline, schedule)
    # Means over ten years would undo what is known of the coming ones.
    if follows_on := bool(coming.life and timeline.deterministic and not s.years):
        years = data.last_years(MEAN_YEARS)
        fished = s.selectivity_years or years
    years, fished = timeline.years or years, timeline.selectivity_years or timeline.years or fished
    life, fishery = _past_years(data, years, fished)
    source = f"{years[0]}–{years[1]}" if years[0] < years[1] else f"{years[0]}"
    if follows_on:
        life = {name: coming.latest_mean(name, x) for name, x in life.items()}
        source = f"the latest {MEAN_YEARS} years that give each quantity"
    note = (
        f"The forecast's years take {'other ' * bool(coming.life)}biology from {source}, and "
        f"selectivity from {fished[0]}–{fished[1]}"
    )
    if not s.resample:
        fbar = data.fbar[data.fished_years(fished) - data.years[0]]
        pooled = {n: np.average(x, 0, fbar)[None] for n, x in fishery.items() if "selectivity" in n}
        life, fishery = _mean(life), _mean(fishery)
        if timeline.deterministic:  # as working groups have it
            fishery = {**fishery, **pooled}
            note += ", as mean F at age over its own Fbar"
    return (life, fishery), (
        f"{note}. F is {data.fbar_in_words}.",
        *data.closure_notes(fished),
    )


def by_year(values: Any, years: int) -> Array:
    """A number or a list as one value for each year. The last value holds thereafter."""
    listed = np.atleast_1d(np.asarray(values, float))
    if not listed.size:
        raise InputError("A list by year is empty. Give it at least one value.")
    return listed[np.minimum(np.arange(years), len(listed) - 1)]


def predation(s: ModelSettings, years: int) -> Array:
    """Mortality from predators, with shape (year, age or 1)."""
    rate = np.atleast_1d(s.predation_rate)
    return population.PREDATION("numpy", alpha=rate, P=by_year(s.predators, years)[:, None])


def _windows(stock: Stock, s: ModelSettings) -> tuple[Span, Span]:
    years = s.years or stock.last_years(RESAMPLED_YEARS)
    return years, s.selectivity_years or years


def _past_years(stock: Stock, years: Span, fished: Span) -> tuple[AtAge, AtAge]:
    return averaging.life_rows(stock, years), averaging.fishery_rows(stock, fished)


def _part_notes(stock: Stock) -> Iterator[str]:
    if stock.sexes:
        kind = kind_of_part(stock.sexes)
        yield f"Each {kind} keeps its own biology and F: {', '.join(stock.sexes)}."
    if stock.pope:
        yield "The catch is taken at mid-year, by Pope's approximation, as in the assessment."
    if stock.fleets:
        yield (
            f"Each fleet keeps its own selectivity and weights: {', '.join(stock.fleets)}. They "
            "share F as in those years, unless one is held."
        )


def _mean(table: AtAge) -> AtAge:
    return {name: x.mean(axis=0, keepdims=True) for name, x in table.items()}


def _supplied(
    data: Stock | Biology, schedule: Sequence[Biology]
) -> tuple[Sequence[Biology], tuple[str, ...]]:
    if isinstance(data, Biology) and not schedule:
        return [data], data.notes
    if any(not np.array_equal(row.ages, data.ages) for row in schedule):
        raise InputError(f"Every supplied biology needs the ages {data.ages[0]}–{data.ages[-1]}.")
    note = "Biology is supplied by year; equilibria use the last."
    if isinstance(data, Biology):
        return schedule, (note,)
    if data.fleets or (data.sexes and not schedule[-1].sexes):
        note += " It stands for all the parts of the stock, and all its fleets, together."
    if schedule[-1].sexes and [*schedule[-1].sexes] != [*data.sexes]:
        raise InputError(f"{schedule[-1].name} has other sexes than {data.name}. Give the same.")
    # Otherwise a projected F would not be the Fbar of the assessment and its reference points.
    first, last = data.fbar_ages
    levels = [row.selectivity[(row.ages >= first) & (row.ages <= last)].mean() for row in schedule]
    if not all(levels):
        raise InputError(
            f"{schedule[levels.index(0)].name}: selectivity is 0 at all the Fbar ages, {first}–"
            f"{last}. Give a selectivity; a rule can close the fishery."
        )
    rows = [
        row.each(partial(_rescaled, level=level, stock=data))
        for row, level in zip(schedule, levels, strict=True)
    ]
    return rows, (
        note,
        f"Its selectivity is scaled so that F is {data.fbar_in_words}.",
    )


def _rescaled(biology: Biology, level: float, stock: Stock) -> Biology:
    within = {**biology.within_year, **({IN_FBAR: stock.in_fbar} if stock.fbar_weighted else {})}
    return replace(biology, selectivity=biology.selectivity / level, within_year=within)


def _no_past(data: Stock | Biology, keys: str) -> InputError:
    return InputError(
        f"{data.name}: its biology is supplied, so there are no past years to pick from. "
        f"Drop {keys}."
    )
