"""The part of a simulated year that no rule can change: its biology and its errors.

It is worked out once, and every rule then meets it. Arrays end in the draws.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from yearclass.models import population, residuals
from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.simulation.fishing import Year
from yearclass.projections.simulation.inputs import Chunk, Layout, Setup, Shocks
from yearclass.projections.simulation.xla import read, rows_of
from yearclass.stocks.averaging import of_all_fleets


class Memory(NamedTuple):
    """What one year hands to the next."""

    residual: Array
    drift: Array
    first_drift: Array  # what is left of the drift that the projection started with
    advice_error: Array  # standardised, as is the next
    assessment_error: Array
    anomaly: Array  # of the biology that wanders, by (quantity, age, draw)

    @classmethod
    def at_start(cls, setup: Setup, chunk: Chunk) -> "Memory":
        start = chunk.start
        fast, drift = start.residual[:2]
        anomaly = jnp.zeros((*setup.wandering.memory.shape[:2], len(fast)))
        return cls(fast, drift, drift, start.advice_error, start.assessment_error, anomaly)


class Errors(NamedTuple):
    """One year's multipliers."""

    recruitment: Array
    given_recruits: Array  # no multiplier, but a known or assumed year class; or else NaN
    survival: Array  # by (age, draw), since last year
    advice: Array
    advice_in_stock: Array  # the advice error, if a rule that sets F also sees it in the stock
    assessment: Array
    implementation: Array
    index: Array
    outcome: Array  # no multiplier, but the log of the intended escapement over the true one


def errors(setup: Setup, chunk: Chunk, t: Array, before: Memory) -> tuple[Errors, Memory]:
    shocks = Shocks(*read(chunk.shocks, (t,)))
    sizes, years, process = setup.errors, setup.years, chunk.process
    last = residuals.Residual(before.residual, before.drift)
    fast, drift = residuals.step("jax", process, last, shocks.recruitment, shocks.drift)[:2]
    now = before._replace(
        residual=fast,
        drift=drift,
        first_drift=residuals.ar1("jax", before.first_drift, 0.0, process["drift_rho"]),
        advice_error=residuals.ar1("jax", before.advice_error, shocks.advice, sizes.f_phi),
        assessment_error=residuals.ar1(
            "jax", before.assessment_error, shocks.assessment, sizes.assessment_phi
        ),
    )
    limit = sizes.clip * jnp.maximum(process["sigma"], 1e-300)
    clipped = residuals.Residual(jnp.clip(fast, -limit, limit), drift)
    recruitment = jnp.exp(residuals.log_residual("jax", clipped))
    # An assumed recruitment already says how productive the stock now is.
    assumed = years.assumed_recruits[t] * recruitment * jnp.exp(-now.first_drift)
    known = years.known_recruits[t]
    advice = jnp.exp(sizes.advice_sd * now.advice_error)
    misjudged = jnp.exp(sizes.assessment_cv * now.assessment_error)
    missed = jnp.exp(sizes.implementation_cv * shocks.implementation)
    creep = (t + 1) * jnp.log1p(sizes.catchability_trend)
    trend, changes = setup.survival_error
    survival = read(trend, (t,)) * rows_of(changes, shocks.changes)
    if chunk.survival is not None:
        survival = read(chunk.survival, (t,))
    return Errors(
        recruitment=chunk.productivity * recruitment,
        given_recruits=jnp.where(jnp.isnan(known), assumed, known * shocks.known),
        survival=jnp.where(years.numbers_given & (t == 0), 1.0, survival),
        advice=advice,
        advice_in_stock=jnp.where(sizes.advice_is_seen, advice, 1.0),
        assessment=(1 + sizes.assessment_bias) * misjudged,
        implementation=(1 + sizes.overshoot) * missed,
        index=jnp.exp(sizes.index_cv * shocks.index + creep),
        outcome=sizes.outcome_bias + sizes.outcome_cv * shocks.implementation,
    ), now


def biology(
    layout: Layout, setup: Setup, chunk: Chunk, t: Array, anomaly: Array, changes: bool = True
) -> tuple[Year, Array]:
    """Year `t` and the anomaly that it leaves; or else the year without its own `changes`."""
    shocks = Shocks(*read(chunk.shocks, (t,)))
    wandering, names = setup.wandering, (*layout.life, *layout.fishery)

    def resampled() -> tuple[Array, Array]:
        rows = (rows_of(setup.life, shocks.life), rows_of(setup.fishery, shocks.fishery))
        known = read(wandering.centre, (t,))
        return jnp.where(jnp.isnan(known), jnp.concatenate(rows), known), anomaly

    def wandered() -> tuple[Array, Array]:
        moved = wandering.memory * anomaly + rows_of(wandering.changes, shocks.changes)
        moved = moved if changes else anomaly
        values = read(wandering.centre, (t,)) + moved
        return jnp.clip(values, wandering.lower, wandering.upper), moved

    stacked, anomaly = jax.lax.cond(wandering.wanders, wandered, resampled)
    values = _with_mean_selectivity(setup, of_all_fleets(dict(zip(names, stacked, strict=True))))
    eaten = population.PREDATION(alpha=setup.predation_rate, P=setup.years.predators[t])
    values["m"] = values["m"] * chunk.m_error + eaten
    held = setup.holds and setup.holds.in_year(t, setup.f_cap)
    return Year.of(values, setup.ages, held), anomaly


def _with_mean_selectivity(setup: Setup, values: AtAge) -> dict[str, Array]:
    """Selectivity that has wandered is scaled, so that F stays an Fbar."""
    level = (values["selectivity"] * setup.wandering.fbar).sum(axis=0)
    scale = jnp.where(setup.wandering.wanders, 1 / level, 1.0)
    return {name: x * scale if "selectivity" in name else x for name, x in values.items()}
