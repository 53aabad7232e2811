"""Biology that starts from the latest year and wanders back, and process error in survival.

Each projected year repeats one past year's changes, forwards or reversed, at every age and in every
quantity at once. So they keep their correlations, and what never changed stays as it is.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from yearclass.models import population
from yearclass.projections.arrays import Array, at_age
from yearclass.projections.simulation import calibration
from yearclass.stocks import averaging
from yearclass.stocks.merging import at_age as evaluate
from yearclass.stocks.stock import VARIABLES, Stock

if TYPE_CHECKING:
    from yearclass.projections.simulation.operating_model import OperatingModel

FEWEST_YEARS = 4  # fewer show nothing of how a stock changes
_SHARES = ("maturity", "landed_fraction", "f_before_spawning", "m_before_spawning")
_ROUNDING = 0.002  # a departure from exp(-Z) that a printed table's rounding could explain
_WILDEST = 1.0  # a larger one is a fault of the table, such as a change of plus group


class Wandering(NamedTuple):
    """Each quantity is a `centre` plus an anomaly, by (quantity, age, draw), that starts at 0.

    Arrays are by (quantity, age, 1) unless they say more.
    """

    wanders: Array  # False where the biology is resampled or supplied, or has never changed
    fbar: Array  # (age, 1): weights with which the mean selectivity comes to 1
    centre: Array  # (year, quantity, age, 1); if nothing wanders, what is known, or else NaN
    memory: Array
    changes: Array  # (quantity, age, past change)
    lower: Array
    upper: Array


class SurvivalError(NamedTuple):
    """Multipliers of last year's survivors: the year's `trend` times one of the `changes`."""

    trend: Array  # (year, age, 1)
    changes: Array  # (age, past change)


def wandering(model: "OperatingModel", names: Sequence[str], years: int) -> Wandering:
    """For the quantities in `names`."""
    usual = at_age({**model.life, **model.fishery})
    ones = np.ones((len(names), usual["m"].shape[1], 1))
    changes = np.zeros((*ones.shape[:2], 2 * calibration.PAST_CHANGES))
    known = {name: model.coming.by_year(name, years, ones.shape[1]) for name in names}
    given = np.stack([*known.values()], axis=1)[..., None]
    still = Wandering(np.False_, ones[0], given, ones, changes, ones, ones)
    if (stock := varying_stock(model)) is None or model.schedule:
        return still
    span, timeline = stock.last_years(calibration.PAST_CHANGES + 1), model.timeline
    past = at_age({**averaging.life_rows(stock, span), **averaging.fishery_rows(stock, span)})
    if not any(np.ptp(np.vstack([past[name], usual[name]]), axis=0).any() for name in names):
        return still
    near: dict[str, Array] = {}
    if model.near and timeline.years:
        near |= at_age(model.near[0])
    if model.near and (timeline.years or timeline.selectivity_years):
        near |= model.near[1]

    ahead, parts = np.arange(1, years + 1)[:, None], []
    for name in names:
        x = past[name]
        mean, memory = usual[name].mean(axis=0), _memory(x)
        start = x[-1] if model.from_assessment else mean
        centre = mean + memory**ahead * (start - mean)
        for t in np.flatnonzero(np.isfinite(known[name]).any(axis=1)):
            onwards = mean + memory ** (ahead[: years - t] - 1) * (known[name][t] - mean)
            centre[t:] = np.where(np.isnan(onwards), centre[t:], onwards)
        if name in near:  # the user's assumption holds in the forecast's years
            centre[: timeline.horizon] = near[name].mean(axis=0)
        seen = np.vstack([usual[name], x[-1:], near.get(name, x[-1:]), centre])
        highest = np.minimum(2 * seen.max(axis=0), 1 if name.startswith(_SHARES) else np.inf)
        changes = _both_ways(x[1:] - memory * x[:-1] if len(x) > 1 else 0 * x)
        parts.append((centre, memory, changes, seen.min(axis=0) / 2, highest))
    ages = np.resize(stock.ages, ones.shape[1])
    fbar = (ages >= stock.fbar_ages[0]) & (ages <= stock.fbar_ages[1])
    centre, memory, changes, lower, upper = (np.stack(x, -2) for x in zip(*parts, strict=True))
    return Wandering(
        wanders=np.True_,
        fbar=(fbar / (usual["selectivity"] @ fbar).mean())[:, None],
        centre=centre[..., None],
        memory=memory[..., None],
        changes=changes.transpose(1, 2, 0),
        lower=lower[..., None],
        upper=upper[..., None],
    )


def survival_error(model: "OperatingModel", years: int) -> SurvivalError:
    """The multipliers are 1 where the assessment's cohorts follow exp(-Z), as a VPA's do."""
    stock = repeats_departures(model) and model.cohorts
    logs = departures(stock) if isinstance(stock, Stock) else np.zeros((1, len(model.biology.ages)))
    logs = np.tile(logs, len(model.biology.parts))
    trend = logs.mean(axis=0) * calibration.SURVIVAL_MEMORY ** np.arange(years)[:, None]
    return SurvivalError(
        np.exp(trend * model.from_assessment)[..., None], np.exp(_both_ways(logs)).T
    )


def survival_sd(model: "OperatingModel") -> Array | None:
    """By age: the SD of the assessment's own process error in the survivors, if that is taken.

    The calibrated model repeats the cohorts' departures instead, as it did in the hindcasts.
    """
    s, observations = model.settings, getattr(model.cohorts, "observations", None)
    if not s.survival_error or s.calibrated or observations is None or observations.unsupported:
        return None
    return np.append(observations.n_sd[1:], 0.0)


def repeats_departures(model: "OperatingModel") -> bool:
    """Whether the error in survival is that which the stock's cohorts have shown."""
    long_enough = isinstance(model.data, Stock) and len(model.data.years) >= FEWEST_YEARS
    return bool(model.settings.survival_error and long_enough and survival_sd(model) is None)


def departures(stock: Stock) -> Array:
    """The log of next year's numbers over the survivors, in the latest years, by (year, age)."""
    values = {n: stock.data.variables[n].values[-calibration.PAST_CHANGES - 1 :] for n in VARIABLES}
    survivors = evaluate(population.SURVIVORS, values)[:-1].T
    ageing = population.Ageing.of(len(stock.ages), stock.plus_group)
    expected, assessed = population.aged("numpy", ageing, survivors), values["n"][1:].T
    alive = (expected > 0) & (assessed > 0) & (ageing.moves_up[:, None] > 0)
    on_arrival = np.log(np.where(alive, assessed, 1.0) / np.where(alive, expected, 1.0))
    # Each age's survivors get the error of the age that they reach.
    logs = np.vstack([on_arrival[1:], on_arrival[-1:] * stock.plus_group]).T
    logs = np.where(np.abs(logs) > _WILDEST, 0.0, logs)
    return logs * (np.sqrt(np.mean(logs**2, axis=0)) > _ROUNDING)


def varying_stock(model: "OperatingModel") -> Stock | None:
    """The stock whose past changes the model repeats, if it repeats any."""
    stock, s = model.data, model.settings
    if s.calibrated and s.resample and isinstance(stock, Stock):
        return stock if len(stock.years) >= FEWEST_YEARS else None
    return None


def _memory(past: Array) -> Array:
    """By age. Noise in the data hides some of the true autocorrelation, so it is raised."""
    x = past - past.mean(axis=0)
    changing = np.ptp(past, axis=0) > 0
    observed = (x[1:] * x[:-1]).sum(axis=0) / np.where(changing, (x * x).sum(axis=0), np.inf)
    return 1 - calibration.PULL * (1 - np.maximum(observed, 0.0))


def _both_ways(changes: Array) -> Array:
    """Changes about their mean, latest first, and then reversed. A short past is repeated."""
    centred = calibration.WIDENING * (changes - changes.mean(axis=0))
    rows = centred[::-1][np.arange(calibration.PAST_CHANGES) % len(changes)]
    return np.vstack([rows, -rows])
