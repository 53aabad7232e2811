"""Fleets that are held at their own F or catch, while the others share the rest.

A fleet's effort multiplies its selectivity. With none held, every effort is the year's F.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp

from yearclass.models import population
from yearclass.models.within_year import IN_FBAR, for_biology
from yearclass.projections.arrays import Array, AtAge
from yearclass.stocks.averaging import OF_A_FLEET, fleets_in, of_all_fleets

_SLIGHT = 1e-12  # an effort whose catch stands for the slope at none
_MOST_ROUNDS = 500


class Holds(NamedTuple):
    """`amounts` is each held fleet's F by year, if it is in `own_fbar`, or else its catch.

    `fbar` and each `own_fbar` are weights by (age, 1) that average an F.
    """

    amounts: dict[str, Array]
    fbar: Array
    own_fbar: dict[str, Array]

    def in_year(self, t: Array, cap: Array) -> "Held":
        amounts = {fleet: x[t] for fleet, x in self.amounts.items()}
        return Held(amounts, self.fbar, self.own_fbar, cap)


@dataclass(frozen=True)
class Held:
    """One year's `Holds`. `numbers` are the fish from which a held catch is taken."""

    amounts: Mapping[str, Array]
    fbar: Array
    own_fbar: Mapping[str, Array]
    cap: Array
    numbers: Array = None

    def fishery(self, values: AtAge, f: Array = None, catch: Array = None) -> tuple[AtAge, Array]:
        """The values and the Fbar of a year that aims at this total `f`, or else this `catch`."""
        fleets = fleets_in(values)
        free = [fleet for fleet in fleets if fleet not in self.amounts]

        def mean(selectivity: Array, weights: Array) -> Array:
            if IN_FBAR in values:
                weights = (weights > 0) * (self.numbers + 1e-100)
                weights = weights / weights.sum(axis=0)
            return (selectivity * weights).sum(axis=0)

        part = {x: mean(values[f"selectivity of {x}"], self.fbar) for x in fleets}
        whole = sum(part.values())  # 1, but for the sexes' changing ratio with age
        part = {fleet: x / whole for fleet, x in part.items()}
        free_part = sum(part[fleet] for fleet in free) + _SLIGHT
        ones = jnp.ones(self.numbers.shape[1])

        def improve(efforts: dict[str, Array]) -> dict[str, Array]:
            # Catch per effort falls as effort rises, so from no effort this climbs to the answer.
            efforts = {x: jnp.maximum(e, _SLIGHT) for x, e in efforts.items()}
            total = sum(efforts[x] * part[x] for x in fleets)
            now = _at_efforts(values, efforts, total)
            rate = {
                x: fleet_catch(now, x, self.numbers, total) / efforts[x] + 1e-300 for x in fleets
            }
            held = {}
            for fleet, amount in self.amounts.items():
                own = values[f"selectivity of {fleet}"]
                if fleet not in self.own_fbar:
                    held[fleet] = jnp.minimum(
                        amount / rate[fleet], self.cap / (own.max(axis=0) + _SLIGHT)
                    )
                else:
                    held[fleet] = ones * amount / (mean(own, self.own_fbar[fleet]) + _SLIGHT)
            spent = sum(held[x] * part[x] for x in held)
            if catch is None:
                shared = (f - spent) / free_part
            else:
                left = catch - sum(held[x] * rate[x] for x in held)
                shared = jnp.minimum(
                    left / sum(rate[x] for x in free), (self.cap - spent) / free_part
                )
            return held | dict.fromkeys(free, ones * jnp.maximum(shared, 0.0))

        def again(
            state: tuple[dict[str, Array], Array, Array],
        ) -> tuple[dict[str, Array], Array, Array]:
            before, moving, count = state
            # A draw that has settled stays put, so that it does not depend on the others.
            after = {x: jnp.where(moving, e, before[x]) for x, e in improve(before).items()}
            moved = jnp.stack([jnp.abs(after[x] - before[x]) > 1e-11 * after[x] for x in fleets])
            return after, moved.any(axis=0), count + 1

        start = (dict.fromkeys(fleets, 0 * ones), ones > 0, 0)
        efforts = jax.lax.while_loop(lambda s: s[1].any() & (s[2] < _MOST_ROUNDS), again, start)[0]
        total = sum(efforts[x] * part[x] for x in fleets)
        total = jnp.where(jnp.abs(total - self.cap) < 1e-9, self.cap, total)
        unit = jnp.maximum(total, _SLIGHT)
        return _at_efforts(values, efforts, unit), unit


def fleet_catch(values: AtAge, fleet: str, numbers: Array, f: Array) -> Array:
    """One fleet's catch in weight. Its share of the fish caught is its share of selectivity."""
    own = {name: values[f"{name} of {fleet}"] for name in OF_A_FLEET}
    fished = numbers * own.pop("selectivity") / (values["selectivity"] + 1e-300)
    return for_biology(population.CATCH, values)(N=fished, F=f, **{**values, **own}).sum(axis=0)


def _at_efforts(values: AtAge, efforts: Mapping[str, Array], unit: Array) -> AtAge:
    """The values in which F = `unit` gives each fleet its effort."""
    keys = {f"selectivity of {fleet}": effort / unit for fleet, effort in efforts.items()}
    return of_all_fleets({**values, **{key: values[key] * x for key, x in keys.items()}})
