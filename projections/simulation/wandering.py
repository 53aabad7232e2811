"""Biology that starts from the latest year and wanders back, and process error in survival.

Each projected year repeats one past year's changes, forwards or reversed, at every age and in every
quantity at once. So they keep their correlations, and what never changed stays as it is.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from yearclass.models import population
from yearclass.projections.arrays import Array, AtAge, at_age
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


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Wandering:
    """The quantities in `names`, each a `centre` by year plus an anomaly that starts at 0.

    Arrays end in (quantity, age). `changes` start with the past change, and `centre` with the year.
    `fbar` weighs the ages so that the mean selectivity comes to 1.
    """

    names: tuple[str, ...] = field(metadata={"static": True})
    centre: Array
    memory: Array
    changes: Array
    lower: Array
    upper: Array
    fbar: Array

    def step(self, anomaly: Array, change: Array) -> Array:
        return self.memory * anomaly + self.changes[change]

    def applied(self, values: AtAge, t: Array, anomaly: Array) -> dict[str, Array]:
        """Year `t`'s values, with the wandering ones in place of their resampled ones."""
        moved = jnp.clip(self.centre[t] + anomaly, self.lower, self.upper)
        values = averaging.of_all_fleets({**values, **dict(zip(self.names, moved, strict=True))})
        level = (values["selectivity"] * self.fbar).sum()  # so that F stays an Fbar
        return {name: x / level if "selectivity" in name else x for name, x in values.items()}


def wandering(model: "OperatingModel", years: int) -> Wandering | None:
    """None where the biology is resampled or supplied, or has never changed."""
    if (stock := varying_stock(model)) is None or model.schedule:
        return None
    span, timeline = stock.last_years(calibration.PAST_CHANGES + 1), model.timeline
    past = at_age({**averaging.life_rows(stock, span), **averaging.fishery_rows(stock, span)})
    usual = at_age({**model.life, **model.fishery})
    near: dict[str, Array] = {}
    if model.near and timeline.years:
        near |= model.near[0]
    if model.near and (timeline.years or timeline.selectivity_years):
        near |= model.near[1]

    ahead, parts = np.arange(1, years + 1)[:, None], {}
    for name, x in past.items():
        if not np.ptp(np.vstack([x, usual[name]]), axis=0).any():
            continue
        mean, memory = usual[name].mean(axis=0), _memory(x)
        start = x[-1] if model.from_assessment else mean
        centre = mean + memory**ahead * (start - mean)
        if name in near:  # the user's assumption holds in the forecast's years
            centre[: timeline.horizon] = near[name].mean(axis=0)
        seen = np.vstack([usual[name], x[-1:], near.get(name, x[-1:])])
        highest = np.minimum(2 * seen.max(axis=0), 1 if name.startswith(_SHARES) else np.inf)
        changes = _both_ways(x[1:] - memory * x[:-1] if len(x) > 1 else 0 * x)
        parts[name] = (centre, memory, changes, seen.min(axis=0) / 2, highest)
    if not parts:
        return None
    ages = np.resize(stock.ages, usual["m"].shape[1])
    fbar = (ages >= stock.fbar_ages[0]) & (ages <= stock.fbar_ages[1])
    stacked = (np.stack(arrays, axis=-2) for arrays in zip(*parts.values(), strict=True))
    return Wandering(tuple(parts), *stacked, fbar / (usual["selectivity"] @ fbar).mean())


def survival_error(model: "OperatingModel", years: int) -> dict[str, Array] | None:
    """Multipliers of last year's survivors: a `trend` by (year, age) times one row of `changes`.

    None where the assessment's cohorts follow exp(-Z), as a VPA's do.
    """
    stock = varying_stock(model)
    if stock is None or not (found := departures(stock)).any():
        return None
    found = np.tile(found, len(model.biology.parts))
    trend = found.mean(axis=0) * calibration.SURVIVAL_MEMORY ** np.arange(years)[:, None]
    return {"trend": np.exp(trend * model.from_assessment), "changes": np.exp(_both_ways(found))}


def departures(stock: Stock) -> Array:
    """The log of next year's numbers over the survivors, in the latest years, by (year, age)."""
    values = {n: stock.data[n].values[-calibration.PAST_CHANGES - 1 :] for n in VARIABLES}
    expected, found = evaluate(population.SURVIVORS, values)[:-1], np.zeros_like(values["n"][1:])
    found[:, :-1] = values["n"][1:, 1:]
    if stock.plus_group and len(stock.ages) > 1:  # the last two ages end up together
        expected[:, -2:] = expected[:, -2:].sum(axis=1, keepdims=True)
        found[:, -1] = found[:, -2]
    alive = (expected > 0) & (found > 0)
    logs = np.log(np.where(alive, found, 1.0) / np.where(alive, expected, 1.0))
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
    own = (x[1:] * x[:-1]).sum(axis=0) / np.where(changing, (x * x).sum(axis=0), np.inf)
    return 1 - calibration.PULL * (1 - np.maximum(own, 0.0))


def _both_ways(changes: Array) -> Array:
    """Changes about their mean, latest first, and then reversed. A short past is repeated."""
    centred = calibration.WIDENING * (changes - changes.mean(axis=0))
    rows = centred[::-1][np.arange(calibration.PAST_CHANGES) % len(changes)]
    return np.vstack([rows, -rows])
