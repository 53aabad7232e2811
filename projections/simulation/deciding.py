"""From what a rule sees of the stock to its target F and its quota. Arrays end in the draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp

from yearclass.models import population
from yearclass.projections.arrays import Array
from yearclass.projections.simulation.fishing import Year, f_for_catch
from yearclass.projections.simulation.formulas import Formula, Formulas, Rules
from yearclass.projections.simulation.rule_structure import CATCH_AT_F, PROTECTED_F

_TINY = 1e-300
_HIGHEST_F = 50.0  # that of any cap


@dataclass(frozen=True)
class Estimate:
    """The stock as a rule sees it: the `surveyed` numbers times an `error`.

    The rest are as in `SEEN`. What follows from them is worked out only if a rule asks.
    """

    year: Year
    surveyed: Array
    error: Array
    ssb: Array
    reference_age: Array
    biomass_before: Array | None
    index: Array | None
    last_catch: Array
    last_f: Array
    start_f: Array
    years_governed: Array
    catch_ratio: Array = field(default=1.0, kw_only=True)  # a factor in the `year`'s catch weights
    known_index: Mapping[str, Array] = field(
        default_factory=dict, kw_only=True
    )  # its past, by name

    @property
    def numbers(self) -> Array:
        return self.surveyed * self.error

    def seen(self, name: str, catch_weights: bool) -> Array:
        if name in self.known_index:
            return self.known_index[name]
        ratio = self.catch_ratio if catch_weights else 1.0
        if name == "biomass":
            return self.year.biomass(self.numbers, self.reference_age, catch_weights) / ratio
        if name == "biomass_next":
            later = self.year.projected(self.numbers, self.last_f)
            return self.year.biomass(later, self.reference_age, catch_weights) / ratio
        return getattr(self, "years_governed" if name == "year" else name)


@dataclass(frozen=True)
class Decider:
    """One rule: a row of `Rules`, with the formulas that it picks from."""

    formulas: Formulas
    rule: Rules

    @property
    def parameters(self) -> dict[str, Array]:
        return dict(zip(self.formulas.parameters, self.rule.parameters, strict=True))

    def decide(
        self, estimate: Estimate, advice_error: Array = 1.0, counted: Array = 1.0
    ) -> tuple[Array, Array]:
        """The target F, and the quota of a rule that acts through one. Neither is below 0.

        `counted` is any error that is both in `estimate` and in `advice_error`. It acts only once.
        """
        formulas, rule = self.formulas, self.rule
        f = self._one_of(formulas.f, rule.f, estimate)

        def protected() -> Array:
            cut = {PROTECTED_F: _protected(f, self.parameters["blim"], estimate)}
            return self._one_of(formulas.after_protection, rule.after_protection, estimate, **cut)

        target = jax.lax.cond(rule.protected, protected, lambda: f) * advice_error

        def quota() -> Array:
            at_f = estimate.year.total(population.CATCH, estimate.numbers / counted, target)
            return self._one_of(formulas.catch, rule.catch, estimate, **{CATCH_AT_F: at_f})

        return target, jax.lax.cond(rule.through_quota, quota, lambda: estimate.last_catch)

    def seeing_its_own_f(self, estimate: Estimate, cap: Array) -> Estimate:
        """The estimate with the SSB that is left by the F which the rule then means."""
        year, numbers = estimate.year, estimate.numbers

        def after(f: Array) -> Estimate:
            return replace(estimate, ssb=year.total(population.SSB, numbers, f))

        def excess(f: Array) -> Array:
            target, quota = self.decide(after(f))
            by_catch = self.rule.sets_catch
            return (
                jax.lax.cond(
                    by_catch, lambda: f_for_catch(quota, year, numbers, cap), lambda: target
                )
                - f
            )

        return after(highest_f(excess, jnp.full_like(estimate.ssb, _HIGHEST_F)))

    def _one_of(
        self, formulas: Sequence[Formula], position: Array, estimate: Estimate, **before: Array
    ) -> Array:
        def branch(formula: Formula) -> Callable[[], Array]:
            def amount() -> Array:
                value = jnp.maximum(formula(estimate.seen, self.parameters | before), 0.0)
                return jnp.broadcast_to(value, estimate.ssb.shape).astype(float)

            return amount

        return jax.lax.switch(position, [branch(formula) for formula in formulas])


def highest_f(excess: Callable[[Array], Array], top: Array) -> Array:
    """The F from 0 to `top` at which a falling `excess` passes 0, or else the nearer end.

    These are secant steps, to about 1e-10. One that would leave the bracket halves it instead.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        f, last_f, last_value, low, high, moving, count = state
        value = excess(f)
        low, high = jnp.where(value >= 0, f, low), jnp.where(value >= 0, high, f)
        secant = f - value * (f - last_f) / (value - last_value)
        better = jnp.where((secant >= low) & (secant <= high), secant, (low + high) / 2)
        # The second try is at 0. At a jump, the answer is the side with an excess.
        better = jnp.where((count == 0) | (high - low < 1e-9), low, better)
        better = jnp.where(moving, better, f)
        return better, f, value, low, high, jnp.abs(better - f) > 1e-11, count + 1

    zero = jnp.zeros_like(top)
    start = (top, zero, zero, zero, top, top > 0, 0)
    return jax.lax.while_loop(lambda state: state[5].any() & (state[6] < 200), step, start)[0]


def _protected(f: Array, blim: Array, estimate: Estimate) -> Array:
    year, numbers = estimate.year, estimate.numbers

    def excess(level: Array) -> Array:
        # Fish that spawn once leave no survivors: it is this year's run that must escape.
        spawning = jnp.where(year.ages.spawns_once, numbers, year.projected(numbers, level))
        # The log of SSB is nearly a line in F.
        return jnp.log((year.total(population.SSB, spawning, level) + _TINY) / (blim + _TINY))

    return highest_f(excess, f)
