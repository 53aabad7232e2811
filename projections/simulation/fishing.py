"""Within one simulated year: from what a rule sees to the F that the stock suffers.

Numbers have shape (age, rule), at-age quantities (age, 1), and all else (rule,). Where there are
sexes, their ages follow one another.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import sympy as sp

from yearclass.models import population
from yearclass.models.backends import translate
from yearclass.models.equation import Equation
from yearclass.models.within_year import for_biology
from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.roots import bisect
from yearclass.projections.simulation.fleets import Held
from yearclass.projections.simulation.rules import CATCH_AT_F, OWN, Structure

_SURVIVAL = population.SURVIVORS.expression / population.N
_BARANOV = population.BARANOV.expression.xreplace({_SURVIVAL: sp.Symbol("survival")})


@dataclass(frozen=True)
class Year:
    """One year's biology. `shares` of the recruits are by sex. `held` fleets tie it to F."""

    values: AtAge
    ages: Array
    shares: Array
    plus_group: bool
    fishing_before_spawning: bool = True
    held: Held | None = None

    def fished_at(self, f: Array) -> tuple["Year", Array]:
        """The year with each fleet's effort settled, and its F, which held fleets can raise."""
        if self.held is None:
            return self, f
        values, f = self.held.fishery(self.values, f=f)
        return replace(self, values=values, held=None), f

    def stocked(self, numbers: Array) -> "Year":
        """The year in which held catches are taken from these fish."""
        return replace(self, held=self.held and replace(self.held, numbers=numbers))

    def total(self, term: Equation, numbers: Array, f: Array) -> Array:
        if term is population.SSB and not self.fishing_before_spawning:
            f = 0.0  # so that SSB need not wait for F
        year, f = self.fished_at(f)
        return for_biology(term, year.values)(N=numbers, F=f, **year.values).sum(axis=0)

    def biomass(self, numbers: Array, from_age: Array, catch_weights: bool = False) -> Array:
        weight = population.CATCH_WEIGHT(**self.values) if catch_weights else None
        values = self.values if weight is None else {"stock_weight": weight}
        return population.BIOMASS(N=numbers * (self.ages >= from_age), **values).sum(axis=0)

    def exploitable(self, numbers: Array) -> Array:
        return self.biomass(numbers * self.values["selectivity"], 0)

    def survivors(self, numbers: Array, f: Array) -> Array:
        year, f = self.fished_at(f)
        return population.SURVIVORS(N=numbers, F=f, **year.values)

    def harvest(self, term: Equation, numbers: Array, f: Array, survival: Array) -> Array:
        """`total` of landings or catch. Given the survival, it needs no exponentials of its own."""
        if for_biology(term, self.values) is not term:
            return self.total(term, numbers, f)
        caught = translate(_BARANOV, "jax")(N=numbers, F=f, survival=survival, **self.values)
        weight = translate(term.expression / population.BARANOV.expression, "jax")(**self.values)
        return (caught * weight).sum(axis=0)

    def aged(self, survivors: Array, recruits: Array) -> Array:
        """Numbers at the start of the next year."""
        parts = []
        for share, alive in zip(self.shares, jnp.split(survivors, len(self.shares)), strict=True):
            young = share * recruits[None]
            if not self.plus_group:
                parts += [young, alive[:-1]]
            elif len(alive) == 1:
                parts += [alive + young]
            else:
                parts += [young, alive[:-2], alive[-2:-1] + alive[-1:]]
        return jnp.concatenate(parts)

    def joined(self, older: Array, recruits: Array) -> Array:
        return older.at[:: len(older) // len(self.shares)].add(self.shares[:, None] * recruits)

    def recruits(self, numbers: Array) -> Array:
        return numbers[:: len(numbers) // len(self.shares)].sum(axis=0)

    def projected(self, numbers: Array, f: Array) -> Array:
        """Next year's numbers as an advice forecast has them, with the same recruitment."""
        return self.aged(self.survivors(numbers, f), self.recruits(numbers))


def apply_rule(
    rule: Structure,
    parameters: Mapping[str, Array],
    seen: Mapping[str, Array],
    year: Year,
    estimated: Array,
    advice_error: Array,
) -> tuple[Array | None, Array]:
    """The target F, if the rule has one, and the quota. Neither is below 0."""
    values = {**parameters, **seen}
    ones = jnp.ones(estimated.shape[1])
    if rule.function is not None:
        own = {name: parameters[name] for name in rule.arguments}
        values[OWN] = rule.function(SimpleNamespace(**seen), **own)
    f = None
    if rule.f is not None:
        f = jnp.maximum(translate(rule.f, "jax")(**values), 0.0) * ones
        if rule.protected:
            f = _protected(f, parameters["blim"], year, estimated)
        f = f * advice_error
        values[CATCH_AT_F] = year.total(population.CATCH, estimated, f)
    if rule.catch is None:
        return f, values[CATCH_AT_F]
    return f, jnp.maximum(translate(rule.catch, "jax")(**values), 0.0) * ones


def f_for_catch(catch: Array, year: Year, numbers: Array, cap: Array) -> Array:
    """Solve Baranov's equation for F, to about 1e-10, or stop at `cap`."""
    if year.held is not None:
        return replace(year.held, numbers=numbers).fishery(year.values, catch=catch)[1] + 0 * catch

    def improve(f: Array, curvature: Array) -> Array:
        value, slope, bend = (
            (translate(part, "jax")(N=1.0, F=f, **year.values) * numbers).sum(axis=0)
            for part in _derivatives(for_biology(population.CATCH, year.values))
        )
        newton = (catch - value) / slope
        # Catch saturates nearly as an exponential does; this is the series of that one's inverse.
        x = jnp.clip(-newton * bend / slope, -0.5, 0.5) * curvature
        return jnp.clip(jnp.where(slope > 0, f + newton * (1 + x / 2 + x * x / 3), cap), 0.0, cap)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        f, moving, count = state
        # Catch is concave in F, so plain Newton steps cannot fail where the series has.
        better = jnp.where(moving, improve(f, count < 4), f)
        return better, jnp.abs(better - f) > jnp.where(count < 4, 3e-4, 1e-6) * better, count + 1

    # At F = 0 the exponentials are the same for every rule, which makes the first step cheap.
    start = (improve(jnp.zeros(1), 1.0), catch > 0, 0)
    f = jax.lax.while_loop(lambda state: state[1].any() & (state[2] < 100), step, start)[0]
    return jnp.where(catch > 0, f, catch)  # a closure is 0, and a rule's NaN stays visible


@functools.cache
def _derivatives(catch: Equation) -> list[sp.Expr]:
    return [sp.diff(catch.expression, population.F, n) for n in range(3)]


def _protected(f: Array, blim: Array, year: Year, estimated: Array) -> Array:
    def safe(level: Array) -> Array:
        # Fish that spawn once leave no survivors: it is this year's run that must escape.
        once = len(year.ages) == 1 and not year.plus_group
        spawning = estimated if once else year.projected(estimated, level)
        return year.total(population.SSB, spawning, level) >= blim

    fine = safe(f)
    return jax.lax.cond(
        fine.all(), lambda: f, lambda: jnp.where(fine, f, bisect(safe, 0.0 * f, f, 30))
    )
