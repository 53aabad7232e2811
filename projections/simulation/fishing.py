"""Within one simulated year: what an F leaves and takes, and the F that takes a catch.

Numbers and at-age quantities have shape (age, draw), and all else (draw,). Where there are sexes,
their ages follow one another.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import sympy as sp

from yearclass.models import population
from yearclass.models.backends import translate
from yearclass.models.equation import Equation
from yearclass.models.within_year import HELD, IN_FBAR, for_biology
from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.simulation.exponential import with_quick_exp
from yearclass.projections.simulation.fleets import Held
from yearclass.projections.simulation.xla import over_ages

_SURVIVAL = population.SURVIVORS.expression / population.N
_BARANOV = population.BARANOV.expression.xreplace({_SURVIVAL: sp.Symbol("survival")})
_SPAWNING, _HARVEST = (population.SSB, population.IMMATURE), (population.CATCH, population.LANDINGS)


class Ages(NamedTuple):
    """The rows of numbers at age. Rows of padding hold no fish."""

    age: Array  # (age, 1)
    ageing: population.Ageing
    spawns_once: Array
    fished_before_spawning: Array


@dataclass(frozen=True)
class Year:
    """One year's biology. Make one with `Year.of`. `held` fleets tie it to F.

    `weights` has the part of each total that depends on neither N nor F, so that it is worked out
    once for all rules.
    """

    values: AtAge
    weights: dict[Equation, Array]
    ages: Ages
    held: Held | None

    @classmethod
    def of(cls, values: AtAge, ages: Ages, held: Held | None = None) -> "Year":
        weights = {x: with_quick_exp(_weight(x))(**values) for x in (*_SPAWNING, *_HARVEST)}
        return cls(values, weights, ages, held)

    def fished_at(self, f: Array) -> tuple["Year", Array]:
        """The year with each fleet's effort settled, and its F, which held fleets can raise."""
        if self.held is None:
            return self, f
        values, f = self.held.fishery(self.values, f=f)
        return Year.of(values, self.ages), f

    def stocked(self, numbers: Array) -> "Year":
        """The year in which these fish give held catches, and weight Fbar if it is weighted."""
        values = self.values
        if IN_FBAR in values:
            counted = (numbers + 1e-100) * values[IN_FBAR] * jnp.isfinite(self.ages.age)
            level = over_ages(counted * values["selectivity"]) / over_ages(counted)
            scaled = (name for name in values if name.startswith("selectivity"))
            values = {**values, **{n: values[n] / jnp.where(level > 0, level, 1) for n in scaled}}
        return replace(self, values=values, held=self.held and replace(self.held, numbers=numbers))

    def split(self, term: Equation) -> tuple[sp.Expr, Array]:
        """A total's formula for one age, and the weight by which that is multiplied."""
        form = for_biology(term, self.values)
        if HELD in self.values:  # the mean weight in the catch then depends on F
            return form.expression, 1.0
        return _fish(term, form), self.weights[term]

    def total(self, term: Equation, numbers: Array, f: Array) -> Array:
        """SSB, immature biomass, catch or landings."""

        def fished() -> Array:
            year, at = self.fished_at(f)
            fish, weight = year.split(term)
            return over_ages(with_quick_exp(fish)(N=numbers, F=at, **year.values) * weight)

        if term in _HARVEST:
            return fished()
        early = self.ages.fished_before_spawning  # if not, an exponential is spared at every age
        unfished = self.unfished(term, numbers)
        return jax.lax.cond(early, fished, lambda: unfished)

    def unfished(self, term: Equation, numbers: Array) -> Array:
        """SSB or immature biomass, where no fishing comes before spawning."""
        return (numbers * self.weights[term]).sum(axis=0)

    def biomass(self, numbers: Array, from_age: Array, catch_weights: bool = False) -> Array:
        values = {"stock_weight": self.weights[population.CATCH]} if catch_weights else self.values
        return population.BIOMASS(N=numbers * (self.ages.age >= from_age), **values).sum(axis=0)

    def exploitable(self, numbers: Array) -> Array:
        return self.biomass(numbers * self.values["selectivity"], 0)

    def survivors(self, numbers: Array, f: Array) -> Array:
        year, f = self.fished_at(f)
        term = for_biology(population.SURVIVORS, year.values)
        return with_quick_exp(term.expression)(N=numbers, F=f, **year.values)

    def harvest(self, term: Equation, numbers: Array, f: Array, survival: Array) -> Array:
        """`total` of landings or catch. Given the survival, it needs no exponentials of its own."""
        if for_biology(term, self.values) is not term:
            return self.total(term, numbers, f)
        caught = translate(_BARANOV, "jax")(N=numbers, F=f, survival=survival, **self.values)
        return over_ages(caught * self.weights[term])

    def aged(self, survivors: Array, recruits: Array = 0.0) -> Array:
        """Numbers at the start of the next year."""
        return population.aged("jax", self.ages.ageing, survivors, recruits)

    def recruits(self, numbers: Array) -> Array:
        return (numbers * (self.ages.age == self.ages.age[0])).sum(axis=0)

    def projected(self, numbers: Array, f: Array) -> Array:
        """Next year's numbers as an advice forecast has them, with the same recruitment."""
        return self.aged(self.survivors(numbers, f), self.recruits(numbers))


def f_for_catch(catch: Array, year: Year, numbers: Array, cap: Array) -> Array:
    """Solve the catch equation for F, to about 1e-10, or stop at `cap`."""
    if year.held is not None:
        return replace(year.held, numbers=numbers).fishery(year.values, catch=catch)[1] + 0 * catch
    fish, weight = year.split(population.CATCH)
    weighed, derivatives = numbers * weight, with_quick_exp(_derivatives(fish))

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        f, moving, count = state
        value, slope, bend = map(over_ages, derivatives(N=weighed, F=f, **year.values))
        newton = (catch - value) / slope
        # Catch saturates nearly as an exponential does; this is the series of that one's inverse.
        # Catch is concave in F, so plain Newton steps cannot fail where the series has.
        x = jnp.clip(-newton * bend / slope, -0.5, 0.5) * (count < 5)
        better = jnp.where(slope > 0, f + newton * (1 + x / 2 + x * x / 3), cap)
        better = jnp.where(moving, jnp.clip(better, 0.0, cap), f)
        return better, jnp.abs(better - f) > jnp.where(count < 5, 3e-4, 1e-6) * better, count + 1

    start = (jnp.zeros_like(catch), catch > 0, 0)
    f = jax.lax.while_loop(lambda state: state[1].any() & (state[2] < 100), step, start)[0]
    return jnp.where(catch > 0, f, catch)  # a closure is 0, and a rule's NaN stays visible


@functools.cache
def _weight(term: Equation) -> sp.Expr:
    if term in _HARVEST:
        return term.expression / population.BARANOV.expression
    return term.expression.xreplace({population.N: 1, population.F: 0})


@functools.cache
def _fish(term: Equation, within_year: Equation) -> sp.Expr:
    """The rest of a total, in the form that this biology gives it."""
    return sp.powsimp(within_year.expression / _weight(term), combine="exp")


@functools.cache
def _derivatives(catch: sp.Expr) -> sp.Tuple:
    return sp.Tuple(*(sp.diff(catch, population.F, n) for n in range(3)))
