"""SAM's state-space model, with its variances held, as the steps of a Kalman filter.

With the variances held, SAM's estimate of its last year is a filter's. The state is log numbers at
age, then log F at age, then the log catchability of each observed value that has an estimated one.
Ages that share an F, and values that share a catchability, are correlated perfectly.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp

from yearclass.models import population
from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.simulation.assessing import kalman
from yearclass.projections.simulation.assessing.kalman import Normal, Updated
from yearclass.projections.simulation.assessing.sampling import Sample, places

CLOSED = 1e-6  # the F at age that stands for none, since 0 has no log
_LEAP = 3.0  # SDs of the expected catch, beyond which its change is put down to F


class Variances(NamedTuple):
    process: Array  # (state, state, 1)
    observation: Array  # (value, value, 1)


@dataclass(frozen=True)
class StateSpace:
    """The model's shape. Its `samples` have the early surveys first, and the catch last."""

    ages: int
    plus_group: bool
    samples: tuple[Sample, ...]

    @property
    def early(self) -> slice:
        """The values that are in time for the assessment of their own year."""
        return slice(0, sum(len(x.spans) for x in self.samples if x.early))

    @property
    def late(self) -> slice:
        return slice(self.early.stop, self.values)

    @property
    def values(self) -> int:
        return sum(len(x.spans) for x in self.samples)

    @property
    def catch(self) -> slice:
        return places(self.samples)[-1]

    @property
    def sees_recruits(self) -> bool:
        """Whether a year's assessment has a survey of that year's recruits."""
        return any(x.early and x.spans[0] == (0, 0) for x in self.samples)

    def numbers(self, state: Array) -> Array:
        return jnp.exp(state[: self.ages])

    def f(self, state: Array) -> Array:
        return jnp.exp(state[self.ages : 2 * self.ages])

    def after_early_surveys(
        self, prior: Normal, observed: Array, biology: AtAge, variances: Variances
    ) -> Updated:
        """The year's assessment. `observed` has the logs of all values."""
        if not self.early.stop:
            return Updated(prior, jnp.zeros(prior.mean.shape[1:], bool), 0 * prior.mean)
        return self._update(prior, observed, biology, variances, self.early, prior.mean)

    def last_f(self, assessed: Updated, variances: Variances) -> Array:
        """Last year's F at age: this year's, without the step that the early surveys suggest."""
        rows = slice(self.ages, 2 * self.ages)
        step = (variances.process[rows, rows] * assessed.pull[rows]).sum(axis=1)
        return jnp.exp(assessed.state.mean[rows] - step)

    def after_catch(
        self,
        assessed: Normal,
        observed: Array,
        biology: AtAge,
        variances: Variances,
        wider: Array = 0.0,
    ) -> tuple[Updated, Array]:
        """The state given the year's catch and late surveys too, and the catch's excess variance.

        F's step has a further variance, `wider`, that all ages share. The excess is the squared
        surprise in the catch, less its variance without that, and so is an estimate of it.
        """
        assessed, guess, excess = self._with_leap(assessed, observed, biology, variances, wider)
        return self._update(assessed, observed, biology, variances, self.late, guess), excess

    def next_year(self, known: Normal, biology: AtAge, variances: Variances) -> Normal:
        """The state at the start of next year."""

        def process(state: Array) -> Array:
            return jnp.concatenate([self._next_numbers(state, biology), state[self.ages :]])

        return kalman.predict(known, process, variances.process)

    def forecast_errors(self, assessed: Normal, biology: AtAge, variances: Variances) -> Array:
        """The covariance of next year's log numbers, by (age, age, draw)."""
        spread = kalman.variance(assessed, lambda x: self._next_numbers(x, biology))[1]
        return spread + variances.process[: self.ages, : self.ages]

    def rates(self, state: Array, biology: AtAge) -> dict[str, Array]:
        """The symbols of `models.population`."""
        return {**biology, "N": self.numbers(state), "F": 1.0, "selectivity": self.f(state)}

    def _next_numbers(self, state: Array, biology: AtAge) -> Array:
        """Their logs. Recruitment is a random walk."""
        rates, ageing = self.rates(state, biology), population.Ageing.of(self.ages, self.plus_group)
        return jnp.log(population.aged("jax", ageing, population.SURVIVORS(**rates), rates["N"][0]))

    def _expected(self, state: Array, biology: AtAge, wanted: slice) -> Array:
        rates, logs = self.rates(state, biology), []
        for sample, place in zip(self.samples, places(self.samples), strict=True):
            if wanted.start <= place.start < wanted.stop:
                log_q = 0.0 if sample.measures == "catch" else state[2 * self.ages :][place]
                logs.append(jnp.log(sample.expected("jax", rates, self.ages)) + log_q)
        return jnp.concatenate(logs)

    def _update(
        self,
        prior: Normal,
        observed: Array,
        biology: AtAge,
        variances: Variances,
        part: slice,
        guess: Array,
    ) -> Updated:
        errors = variances.observation[part, part]
        return kalman.update(
            prior, lambda x: self._expected(x, biology, part), observed[part], errors, guess
        )

    def _with_leap(
        self, prior: Normal, observed: Array, biology: AtAge, variances: Variances, wider: Array
    ) -> tuple[Normal, Array, Array]:
        """The prior with room for a leap in F at every age, a first guess, and the excess.

        A rule can halve F or close the fishery at once. With no room for that, the filter would
        take the missing catch for missing fish.
        """
        caught, errors = observed[self.catch], variances.observation[self.catch, self.catch]
        seen = jnp.isfinite(caught)
        weights = jnp.where(seen, 1 / jnp.diagonal(errors).T, 0.0)
        weights /= jnp.maximum(weights.sum(axis=0), 1e-300)

        def level(logs: Array) -> Array:
            return (weights * jnp.where(seen, logs, 0.0)).sum(axis=0, keepdims=True)

        mean, spread = kalman.variance(
            prior, lambda x: level(self._expected(x, biology, self.catch))
        )
        spread = spread[0] + (weights[:, None] * errors * weights).sum(axis=(0, 1))
        surprise = level(caught) - mean
        room = wider + jnp.maximum(surprise**2 - _LEAP**2 * (spread + wider), 0.0)
        in_f = jnp.diagonal(variances.process).T > 0
        in_f &= (jnp.arange(len(in_f)) // self.ages == 1)[:, None]
        # A catch of 0 is known to be one, where a missing catch is NaN.
        highest = prior.mean[self.ages : 2 * self.ages].max(axis=0)
        closing = jnp.where((caught == -jnp.inf).all(axis=0), jnp.log(CLOSED) - highest, 0.0)
        mean = prior.mean + in_f * closing
        guess = mean + in_f * surprise * room / jnp.maximum(room + spread, 1e-300)
        widened = prior.covariance + (in_f[:, None] & in_f) * room
        return Normal(mean, widened), guess, (surprise**2 - spread)[0]
