"""A recruit's life at constant F, in JAX."""

from dataclasses import dataclass, field
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from yearclass.foundation.errors import InputError, require_choice
from yearclass.models import population
from yearclass.models.equation import Equation
from yearclass.models.within_year import for_biology
from yearclass.projections.arrays import Array, AtAge, at_age
from yearclass.stocks.biology import Biology

type YieldKind = Literal["landings", "catch"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cohort:
    """`ages` and each of `values` have shape (age,), with the sexes' ages one after another.

    `shares` of the recruits have shape (sex,). Methods take F of any shape.
    """

    ages: Array
    shares: Array
    values: AtAge
    plus_group: bool = field(metadata={"static": True})
    yield_kind: YieldKind = field(metadata={"static": True})

    @classmethod
    def of(cls, biology: Biology, yield_kind: YieldKind = "landings") -> "Cohort":
        require_choice("kind of yield", yield_kind, ("landings", "catch"))
        if not biology.selectivity.any():
            raise InputError(f"{biology.name}: selectivity is 0 at every age. Give a selectivity.")
        shares = np.array([sex.share for sex in biology.parts], float)
        ages, values = np.tile(biology.ages, len(shares)), at_age(cls.columns(biology))
        return cls(ages, shares, values, biology.plus_group, yield_kind)

    @staticmethod
    def columns(biology: Biology) -> dict[str, Array]:
        """Every quantity at age, with the sexes' ages one after another."""
        sexes = [{**sex.arrays(), **sex.within_year} for sex in biology.parts]
        return {name: np.concatenate([sex[name] for sex in sexes]) for name in sexes[0]}

    def numbers(self, f: Array) -> Array:
        """Survivorship to the start of each age, with shape (age, *f.shape)."""
        ones = [1] * jnp.ndim(f)
        rates = {
            n: self.values[n].reshape(len(self.shares), -1, *ones) for n in ("selectivity", "m")
        }
        # Surviving all the younger ages is surviving their summed rates once.
        younger = {name: jnp.cumsum(x, axis=1) - x for name, x in rates.items()}
        numbers = population.SURVIVORS(N=self.shares.reshape(-1, 1, *ones), F=f, **younger)
        if self.plus_group:
            oldest = {name: x[:, -1:] for name, x in rates.items()}
            last = (self.ages == self.ages[-1]).reshape(rates["m"].shape)
            numbers = numbers * jnp.where(last, population.PLUS_GROUP(N=1.0, F=f, **oldest), 1.0)
        return numbers.reshape(len(self.ages), *numbers.shape[2:])

    def by_age(self, term: Equation, f: Array) -> Array:
        return for_biology(term, self.values)(N=self.numbers(f), F=f, **self._broadcast(f))

    def ssb(self, f: Array) -> Array:
        return self.by_age(population.SSB, f).sum(axis=0)

    def parents(self, f: Array, lag: int | None) -> Array:
        """The SSB that bears recruits. With no lag, they are not among it themselves."""
        if lag != 0:
            return self.ssb(f)
        return jnp.tensordot(1.0 * (self.ages > self.ages[0]), self.by_age(population.SSB, f), 1)

    def harvest(self, f: Array) -> Array:
        """Yield per recruit."""
        term = population.LANDINGS if self.yield_kind == "landings" else population.CATCH
        return self.by_age(term, f).sum(axis=0)

    def immature(self, f: Array) -> Array:
        # The year's own young are the prey, not the cannibals.
        return jnp.tensordot(1.0 * (self.ages > 0), self.by_age(population.IMMATURE, f), 1)

    def _broadcast(self, f: Array) -> AtAge:
        return {name: x.reshape(-1, *[1] * jnp.ndim(f)) for name, x in self.values.items()}
