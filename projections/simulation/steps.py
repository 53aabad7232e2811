"""The steps of one rule's simulated year, in order. docs/methods.md says what each means.

A new process is a new step in `YEAR`, or a new error in `nature` that a step multiplies by.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp

from yearclass.models import population, residuals
from yearclass.models.curve import IMMATURE
from yearclass.projections.arrays import Array
from yearclass.projections.simulation import rule_state
from yearclass.projections.simulation.assessing import procedure
from yearclass.projections.simulation.deciding import Estimate
from yearclass.projections.simulation.fishing import f_for_catch
from yearclass.projections.simulation.fleets import fleet_catch
from yearclass.projections.simulation.inputs import RECORDED
from yearclass.projections.simulation.rule_text import index_years
from yearclass.projections.simulation.state import Conditions, State
from yearclass.projections.simulation.xla import once, write
from yearclass.stocks.averaging import fleets_in

_ROUNDS = 4  # between F and the young that it leaves, which are few in the catch


def age(now: Conditions, state: State) -> None:
    """Move last year's survivors up an age, with any process error."""
    state.older = state.year.aged(state.numbers * now.errors.survival)
    state.year = state.year.stocked(state.older)


def recruit(now: Conditions, state: State) -> None:
    """Add the recruits. With no lag, they are those that last year's F would give."""
    if state.revision is not None:
        state.revision = residuals.expect("jax", now.chunk.process, state.revision)
    if now.layout.recruits_after_fishing:
        state.parents = _spawners(state, state.year.total, state.older, state.f)
    else:
        unlagged = partial(_spawners, state, state.year.unfished, state.older)
        state.parents = jax.lax.cond(now.setup.lag > 0, lambda: state.spawners, unlagged)
    state.young = arriving = _recruits(now, state, state.parents)
    if state.at_sea is not None:
        at_sea = state.at_sea + now.setup.return_shares[:, None] * state.young
        arriving, state.at_sea = at_sea[0], jnp.concatenate([at_sea[1:], 0 * at_sea[:1]])
    state.numbers = _joined(state, arriving)
    state.year = state.year.stocked(state.numbers)


def observe(now: Conditions, state: State) -> None:
    """Estimate the stock, as the rule will see it."""
    errors, rule = now.errors, now.decider.rule
    if state.assessment is None:  # the short-cut, which starts from the true stock
        year, last_f = state.year, state.f
        surveyed = state.numbers if state.past_numbers is None else state.past_numbers
    else:
        year, surveyed, last_f = procedure.forecast(now, state.assessment)
    error = jnp.where(rule.sets_f, errors.advice_in_stock, errors.advice) * errors.assessment
    last_f /= errors.assessment
    index = None
    if now.index_unit is not None:
        true = state.numbers if state.past_numbers is None else state.past_numbers
        index = state.year.exploitable(true) * errors.index / now.index_unit
    state.estimate = estimate = Estimate(
        year=year,
        surveyed=surveyed,
        error=error,
        ssb=year.total(population.SSB, surveyed, last_f) * error,
        reference_age=now.decider.parameters["reference_age"],
        biomass_before=state.biomass,
        index=index,
        last_catch=state.quota,
        last_f=last_f,
        start_f=state.start_f,
        years_governed=now.t + 1.0 - now.setup.years.decided,
        catch_ratio=1.0 if state.assessment is None else state.assessment.catch_ratio,
    )
    if state.biomass is not None:
        by_weights = (estimate.seen("biomass", at_catch) for at_catch in (True, False))
        state.biomass = jnp.where(rule.catch_weights, *by_weights)


def survey(now: Conditions, state: State) -> None:
    """Add the year's index to its past values, and show the rule those that are known by now."""
    if (inputs := now.setup.index_history) is None or state.estimate is None:
        return
    surveyed = state.year.exploitable(state.numbers) * now.errors.index / now.index_unit
    state.indices = rule_state.with_index(inputs, state.indices, now.t, surveyed)
    known = rule_state.known_index(inputs, state.indices, index_years(now.layout.formulas.names))
    state.estimate = replace(state.estimate, known_index=known)


def advise(now: Conditions, state: State) -> None:
    """Apply the rule, for a target F and a quota."""
    estimate, errors = state.estimate, now.errors
    assert estimate is not None
    if now.layout.solve_together:
        estimate = now.decider.seeing_its_own_f(estimate, now.setup.f_cap)
    state.target, state.quota = now.decider.decide(estimate, errors.advice, errors.advice_in_stock)
    if (terms := now.decider.rule.tac_terms) and state.ledger:
        state.quota, state.ledger = rule_state.settle(
            terms, state.ledger, estimate, state.quota, now.setup.f_cap
        )


def fish(now: Conditions, state: State) -> None:
    """Find the F that the stock suffers: the one decided already, or else the rule's."""
    years = now.setup.years
    given = years.decisions[now.t]
    allowed = state.quota if state.ledger is None else state.ledger.allowed
    state.by_catch = jnp.where(
        now.decided, years.decided_by_catch, now.decider.rule.through_quota > 0
    )
    f = jax.lax.cond(
        state.by_catch,
        lambda: _f_taking(
            now, state, jnp.where(now.decided, given, allowed * now.errors.implementation)
        ),
        lambda: jnp.where(now.decided, given, state.target),
    )
    # A run's log escapement falls as F rises. The error is bounded by the F that was meant, so that
    # a closed fishery stays closed and a small one small.
    f += jnp.where(now.decided | (f >= now.setup.f_cap), 0.0, jnp.clip(now.errors.outcome, -f, f))
    if now.layout.recruits_after_fishing:
        state.parents = _spawners(state, state.year.total, state.older, f)
        state.young = _recruits(now, state, state.parents)
        state.numbers = _joined(state, state.young)
    state.year, state.f = state.year.stocked(state.numbers).fished_at(f)
    state.survival = state.year.survivors(1.0, state.f)
    state.start_f = jnp.where(now.decided, state.f, state.start_f)


def spawn(now: Conditions, state: State) -> None:
    """Count the spawners, which are kept until their young recruit."""
    state.spawners = _spawners(state, state.year.total, state.numbers, state.f)
    if (revision := state.revision) is not None:
        # A known year class sets the residual, and so says something of those that follow.
        surprise = jnp.log(state.young / _born(now, state.parents))
        surprise = jnp.where(jnp.isfinite(surprise), surprise, 0)
        unknown = jnp.isnan(now.setup.years.known_recruits[now.t])
        informed = residuals.observe("jax", revision, surprise)
        state.revision = jax.tree.map(partial(jnp.where, unknown), revision, informed)


def record(now: Conditions, state: State) -> None:
    """Write the year's outputs, if it is one of those kept."""
    years, year = now.setup.years, state.year

    def keep() -> tuple[Array, Array]:
        catch, landings = (
            year.harvest(term, state.numbers, state.f, state.survival)
            for term in (population.CATCH, population.LANDINGS)
        )
        quota = jnp.where(now.decided, years.decisions[now.t], state.quota)
        named = {
            "ssb": state.spawners[0],
            "catch": catch,
            "landings": landings,
            "recruitment": year.recruits(state.numbers),
            "f": state.f,
            "quota": jnp.where(state.by_catch, quota, catch),
            "shortfall": 1.0 * ((state.f >= now.setup.f_cap) & state.by_catch),
        }
        outputs = [named[name] for name in RECORDED]
        outputs += [
            fleet_catch(year.values, x, state.numbers, state.f) for x in fleets_in(year.values)
        ]
        outputs += state.of_assessment
        # A rule starts from what the decided years left, and not from what it would have set.
        last = jnp.where(now.decided & ~jnp.isnan(years.tac), years.tac, named["quota"])
        record = state.record
        for i, output in enumerate(outputs):
            record = write(record, (now.place + i,), output)
        return record, last

    wanted = now.kept | now.decided
    state.record, state.quota = jax.lax.cond(wanted, keep, lambda: (state.record, state.quota))


def survive(now: Conditions, state: State) -> None:
    """Take the year's deaths."""
    if state.past_numbers is not None:
        state.past_numbers = state.numbers
    state.numbers = state.numbers * state.survival


YEAR: tuple[Callable[[Conditions, State], None], ...] = (
    *(age, recruit, observe, survey, advise),
    *(fish, spawn, procedure.assess, record, survive),
)


def _spawners(state: State, total: Callable[..., Array], numbers: Array, *f: Array) -> Array:
    ssb = total(population.SSB, numbers, *f)
    if len(state.spawners) == 1:
        return ssb[None]
    # The year's own young are the prey, not the cannibals.
    return jnp.stack([ssb, total(population.IMMATURE, numbers * (state.year.ages.age > 0), *f)])


def _born(now: Conditions, parents: Array) -> Array:
    """The recruits that the draw's curve and residual give."""
    chunk = now.chunk
    values = {name: x[now.t] for name, x in chunk.covariates.items()} | {IMMATURE: parents[-1]}
    expected = [
        curve.jax(parents[0], **values | {n: chunk.parameters[n] for n in curve.parameter_names})
        for curve in now.layout.curves
    ]
    # A user's curve may turn negative, as Schaefer's would.
    return jnp.maximum(jax.lax.select_n(chunk.curve, *expected), 0.0) * now.errors.recruitment


def _recruits(now: Conditions, state: State, parents: Array) -> Array:
    """A known year class; or else the forecast's assumed one; or else the curve's."""
    young, given = _born(now, parents), now.errors.given_recruits
    if state.revision is not None:
        young = young * jnp.exp(residuals.log_residual("jax", state.revision))
    return once(jnp.where(jnp.isnan(given), young, given))


def _joined(state: State, young: Array) -> Array:
    return state.older + state.year.ages.ageing.recruited[:, None] * young


def _f_taking(now: Conditions, state: State, catch: Array) -> Array:
    year, cap = state.year, now.setup.f_cap
    if not now.layout.recruits_after_fishing:
        return f_for_catch(catch, year, state.numbers, cap)

    # F thins the spawners, whose young are in the catch that decides F.
    def again(_: Array, f: Array) -> Array:
        young = _recruits(now, state, _spawners(state, year.total, state.older, f))
        return f_for_catch(catch, year, _joined(state, young), cap)

    return jax.lax.fori_loop(0, _ROUNDS, again, state.f)
