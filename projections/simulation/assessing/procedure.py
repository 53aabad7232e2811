"""One year of an assessment in the loop: observe the stock, estimate it, and forecast a year on.

The assessment of year y has that year's early surveys, and the catch and late surveys of y − 1. It
gives the numbers at the start of y, and F at age in y − 1. Its forecast sets the TAC of y + 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from yearclass.models import population
from yearclass.models.within_year import IN_FBAR
from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.simulation.assessing import biology
from yearclass.projections.simulation.assessing.inputs import Assessment, Assessor, Assumed
from yearclass.projections.simulation.assessing.sampling import fold
from yearclass.projections.simulation.assessing.state_space import CLOSED
from yearclass.projections.simulation.fishing import Year, f_for_catch
from yearclass.projections.simulation.state import Conditions, State
from yearclass.projections.simulation.xla import once, read

_FEWEST = 1e-3  # of the mean: a failed year class counts as this in the mean of the logs


class Estimated(NamedTuple):
    numbers: Array  # (age, draw), at the start of the year
    f: Array  # (age, draw), last year's
    newest: Array  # the latest year class that has been seen
    failed: Array
    carried: Assessment  # with the estimator's own state moved on
    observed: Array = ()
    errors: Array | None = None  # the covariance of next year's log numbers


def forecast(now: Conditions, assessment: Assessment) -> tuple[Year, Array, Array]:
    """This year as last year's assessment foresaw it: its biology, numbers and the F before."""
    values = biology.expected(_of(now)[1], now.t, assessment.anomalies[0], 2)
    for name in ("landings_weight", "discards_weight"):
        values[name] = values[name] * assessment.catch_ratio
    year = _year(now, values, assessment.past_f, assessment.numbers)
    return year, assessment.numbers, assessment.f


def assess(now: Conditions, state: State) -> None:
    """Assess the stock, if there is an assessment in the loop, and forecast next year's."""
    if (before := state.assessment) is None:
        return
    assessor, assumed = _of(now)
    anomaly = once(biology.anomaly(assessor, assumed, now.t, state.year.values, state.numbers))
    measured = before._replace(anomalies=jnp.stack([before.anomalies[1], anomaly]))
    estimated = _ESTIMATORS[assessor.kind](now, state, measured)
    numbers, f = estimated.numbers, estimated.f
    past_f = jnp.concatenate([before.past_f[1:], f[None]])
    # With no fishing in any of those years, the selectivity stays as it was.
    past_f = jnp.where(_fbar(now, past_f.sum(axis=0), numbers) > 0, past_f, before.past_f)
    year = _year(now, biology.expected(assumed, now.t, before.anomalies[1], 1), past_f, numbers)

    years, last_f = now.setup.years, _fbar(now, f, numbers)
    decision = jnp.where(now.decided, years.decisions[now.t], state.quota)
    this_f = jax.lax.cond(
        jnp.where(now.decided, years.decided_by_catch, assumed.takes_tac),
        lambda: f_for_catch(decision, year, numbers, now.setup.f_cap),
        lambda: jnp.where(now.decided, decision, last_f),
    )
    newest = jnp.maximum(estimated.newest, _FEWEST * jnp.exp(before.log_recruits))
    change = assumed.recruit_weight * (jnp.log(newest) - before.log_recruits)
    log_recruits = before.log_recruits + change
    recruits = _recruits(now, now.t + 1, log_recruits)
    coming = year.aged(year.survivors(numbers, this_f), recruits)
    state.assessment = estimated.carried._replace(
        numbers=coming,
        catch_ratio=_median_over_point(now, year, coming, this_f, estimated.errors),
        f=this_f,
        past_f=past_f,
        log_recruits=log_recruits,
    )
    state.start_f = jnp.where(now.decided, this_f, state.start_f)  # the true one is not known
    # As the rule sees it, with any bias or further error that the operating model adds.
    ssb = year.total(population.SSB, numbers, this_f) * now.errors.assessment
    state.of_assessment = (ssb, 1.0 * estimated.failed, *estimated.observed)


def _perfect(now: Conditions, state: State, before: Assessment) -> Estimated:
    assessor = _of(now)[0]
    rates = {**state.year.values, "F": jnp.maximum(state.f, CLOSED)}
    alive = state.numbers + 1e-100
    numbers, fished = (
        fold(x, assessor.ages, assessor.parts) for x in (alive, alive * population.FISHING(**rates))
    )
    carried = before._replace(true_f=fished / numbers)
    return Estimated(numbers, before.true_f, numbers[0], jnp.zeros(len(state.f), bool), carried)


def _state_space(now: Conditions, state: State, before: Assessment) -> Estimated:
    assessor, assumed = _of(now)
    model, variances = assessor.model, assumed.variances
    assert model is not None and variances is not None and before.state is not None
    # An index of biomass is read with the weights that were measured along with it.
    weights = biology.expected(assumed, now.t, before.anomalies[1], 0)
    given = (_observed(now, state), weights, variances)
    early = model.after_early_surveys(before.state, *given)
    assessed, failed, _ = early
    # A refit would widen F's random walk as far as the rule's steps have outgrown the past ones.
    wider = jnp.maximum(before.excess, 0.0) / (assumed.past_years + now.t)
    (known, failed_later, _), excess = model.after_catch(assessed, *given, wider)
    numbers = model.numbers(assessed.mean)
    newest = numbers[0]
    if not model.sees_recruits:  # the forecast's are a better guess than last year's
        unseen = _recruits(now, now.t, before.log_recruits)
        numbers = jnp.concatenate([unseen[None], numbers[1:]])
    carried = before._replace(
        state=model.next_year(known, *given[1:]),
        excess=before.excess + jnp.where(failed_later, 0.0, excess),
    )
    errors, f = model.forecast_errors(assessed, *given[1:]), model.last_f(early, variances)
    return Estimated(numbers, f, newest, failed | failed_later, carried, errors=errors)


def _given(now: Conditions, state: State, before: Assessment) -> Estimated:
    """A user's estimates. Where there are none, last year's forecast stands."""
    numbers, f = read(now.chunk.estimates, (now.t,))
    failed = ~jnp.isfinite((numbers + f).sum(axis=0))
    foreseen = before.f * _selectivity(now, before.past_f, before.numbers)
    numbers, f = jnp.where(failed, before.numbers, numbers), jnp.where(failed, foreseen, f)
    return Estimated(numbers, f, numbers[0], failed, before, _observed(now, state))


_ESTIMATORS: dict[str, Callable[[Conditions, State, Assessment], Estimated]] = {
    "perfect": _perfect,
    "state-space": _state_space,
    "given": _given,
}


def _observed(now: Conditions, state: State) -> Array:
    """The logs of this year's surveys and catch at age, by (value, draw)."""
    assessor, assumed = _of(now)
    assert assessor.model is not None and assumed.sampling is not None
    true = {**state.year.values, "N": state.numbers, "F": state.f}
    samples = assessor.model.samples
    values = [once(x.expected("jax", true, assessor.ages, assessor.parts)) for x in samples]
    log_q, trend, new_at_first = assumed.sampling
    errors = read(now.chunk.observation_errors, (now.t,))
    logs = jnp.log(jnp.concatenate(values)) + log_q + trend * (now.t + 1) + errors
    return once(jnp.where(new_at_first | (now.t > 0), logs, jnp.nan))


def _recruits(now: Conditions, t: Array, log_recruits: Array) -> Array:
    """Those that a forecast takes for year `t`: a known or assumed number, or else the mean."""
    given = _of(now)[1].given_recruits[t]
    return jnp.where(jnp.isnan(given), jnp.exp(log_recruits), given)


def _median_over_point(
    now: Conditions, year: Year, numbers: Array, f: Array, errors: Array | None
) -> Array:
    """The median catch of a stochastic forecast, as SAM advises it, over that of `numbers`.

    A sum of lognormal ages has a median above the sum of theirs. This is the ratio to second
    order. Next year's recruits vary as past ones did, and no year class is less known than they.
    """
    caught = once(population.CATCH(N=numbers, F=jnp.maximum(f, CLOSED), **year.values))
    shares, unseen = caught / caught.sum(axis=0), _of(now)[1].recruit_sd
    each, together = shares[0] * unseen**2, (shares[0] * unseen) ** 2
    if errors is not None:
        shares, errors = shares[1:], errors[1:, 1:]
        sd = jnp.sqrt(jnp.maximum(jnp.diagonal(errors).T, 1e-300))
        weights = once(shares * jnp.minimum(unseen / sd, 1.0))
        each += (shares * jnp.minimum(unseen, sd) ** 2).sum(axis=0)
        together += (weights[:, None] * errors * weights).sum(axis=(0, 1))
    return jnp.exp((each - together) / 2)


def _year(now: Conditions, values: AtAge, past_f: Array, numbers: Array) -> Year:
    selectivity = once(_selectivity(now, past_f, numbers))
    return Year.of({**values, "selectivity": selectivity}, _of(now)[1].ages)


def _selectivity(now: Conditions, past_f: Array, numbers: Array) -> Array:
    f = past_f.sum(axis=0)
    return f / _fbar(now, f, numbers)


def _fbar(now: Conditions, f: Array, numbers: Array) -> Array:
    weights = _of(now)[1].in_fbar
    if IN_FBAR in now.layout.fishery:
        weights = weights * (numbers + 1e-100)
    return (weights * f).sum(axis=0) / weights.sum(axis=0)


def _of(now: Conditions) -> tuple[Assessor, Assumed]:
    assert now.layout.assessor is not None and now.setup.assumed is not None
    return now.layout.assessor, now.setup.assumed
