"""The steps of a simulated year, in order. docs/methods.md says what each means.

A new process is a new step in `YEAR`, or a new stream in `noise` that a step multiplies by.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from yearclass.models import population
from yearclass.models.curve import IMMATURE
from yearclass.projections.arrays import Array
from yearclass.projections.roots import bisect
from yearclass.projections.simulation.fishing import Year, apply_rule, f_for_catch
from yearclass.projections.simulation.fleets import Held, fleet_catch
from yearclass.projections.simulation.state import Arrays, State, World
from yearclass.stocks.averaging import fleets_in, of_all_fleets

_HALVINGS = 26  # they leave 1e-8 of an F


def age(world: World, state: State) -> State:
    """Take this year's biology, and move the survivors up an age."""
    year = biology(world, state.t)
    older = year.aged(state.numbers, jnp.zeros_like(state.f))
    return state._replace(year=year.stocked(older), older=older)


def recruit(world: World, state: State) -> State:
    """Add the recruits. With no lag, they are those that last year's F would give."""
    if not world.layout.lag:
        numbers = _with_young(world, state, state.f)
        return state._replace(numbers=numbers, year=_year(state).stocked(numbers))
    young = arriving = _recruits(world, state, _lagged(world, state))
    if state.at_sea is not None:
        at_sea = state.at_sea + world.shared["return_shares"][:, None] * young
        arriving = at_sea[0]
        state = state._replace(at_sea=jnp.concatenate([at_sea[1:], 0 * at_sea[:1]]))
    numbers = _year(state).aged(state.numbers, arriving)
    return state._replace(numbers=numbers, young=young, year=_year(state).stocked(numbers))


def observe(world: World, state: State) -> State:
    """Estimate the stock, as the rule will see it."""
    layout, errors, t, year = world.layout, world.errors, state.t, _year(state)
    surveyed = state.numbers
    if state.past_numbers is not None:
        surveyed = state.past_numbers[t % layout.advice_lag]
    error = errors["assessment"][t] * (errors["advice"][t] if layout.rule.f is None else 1.0)
    estimated = surveyed * error if layout.through_quota else state.numbers
    last_f = state.f / errors["assessment"][t]
    seen = {
        "ssb": year.total(population.SSB, estimated, last_f),
        "biomass": reference_biomass(world, year, estimated),
        "biomass_before": state.biomass,
        "biomass_next": reference_biomass(world, year, year.projected(estimated, last_f)),
        "index": year.exploitable(surveyed) * errors["index"][t] / state.index_unit,
        "last_catch": state.quota,
        "last_f": last_f,
        "start_f": state.start_f,
        "year": t + 1.0 - world.shared["decided"],
    }
    biomass = None if state.biomass is None else seen["biomass"]
    return state._replace(estimated=estimated, seen=seen, biomass=biomass)


def advise(world: World, state: State) -> State:
    """Apply the rule, for a target F and a quota."""
    layout, year, estimated = world.layout, _year(state), state.estimated
    assert state.seen is not None
    seen = state.seen

    def at(ssb: Array, error: Array) -> tuple[Array | None, Array]:
        return apply_rule(layout.rule, world.rules, seen | {"ssb": ssb}, year, estimated, error)

    def intended(f: Array) -> Array:
        """The F that the rule means, if `f` acts before spawning."""
        target, quota = at(year.total(population.SSB, estimated, f), 1.0)
        if layout.rule.catch is None:
            return target
        return f_for_catch(quota, year, estimated, world.shared["f_cap"])

    ssb = seen["ssb"]
    if layout.solve_together:
        none = jnp.zeros_like(state.f)
        highest = jnp.maximum(intended(none), intended(none + world.shared["f_cap"]))
        f = bisect(lambda x: intended(x) >= x, none, highest, _HALVINGS)
        ssb = year.total(population.SSB, estimated, f)
    target, quota = at(ssb, world.errors["advice"][state.t])
    return state._replace(target=target, quota=None if state.quota is None else quota)


def fish(world: World, state: State) -> State:
    """Find the F that the stock suffers: the one decided already, or else the rule's."""
    layout, shared, t = world.layout, world.shared, state.t

    def governed() -> Array:
        if not layout.through_quota:
            return state.target
        return _f_taking(world, state, state.quota * world.errors["implementation"][t])

    def decided() -> Array:
        amount = shared["decisions"][t] * jnp.ones_like(state.f)
        return _f_taking(world, state, amount) if layout.decides == "catch" else amount

    f = jax.lax.cond(t < shared["decided"], decided, governed) if layout.decides else governed()
    f = jax.lax.optimization_barrier(f)  # or XLA would work out the rule again at every age
    if not layout.lag and layout.fishing_before_spawning:
        state = state._replace(numbers=_with_young(world, state, f))
    year, f = _year(state).stocked(state.numbers).fished_at(f)
    state = state._replace(year=year, f=f, survival=year.survivors(1.0, f))
    if not layout.decides:
        return state

    # A rule starts from what the decided years left, and not from what it would have set.
    def inherited() -> tuple[Array, Array | None]:
        if state.quota is None:
            return f, None
        catch = _year(state).harvest(population.CATCH, state.numbers, f, state.survival)
        quota = shared["decisions"][t] + 0 * catch if layout.decides == "catch" else catch
        return f, jnp.where(jnp.isnan(shared["tac"]), quota, shared["tac"])

    start_f, quota = jax.lax.cond(
        t < shared["decided"], inherited, lambda: (state.start_f, state.quota)
    )
    return state._replace(start_f=start_f, quota=quota)


def spawn(world: World, state: State) -> State:
    """Count the spawners, and keep them until their young recruit."""
    spawners = _spawners(world, state, state.numbers, state.f)
    if state.surprise is not None:
        # A known year class sets the residual, and its surprise then fades as any residual does.
        lagged = world.layout.lag > 0
        parents = _lagged(world, state) if lagged else _spawners(world, state, state.older, state.f)
        young = state.young if lagged else _year(state).recruits(state.numbers)
        surprise = young / _born(world, state.t, parents)
        state = state._replace(
            surprise=jnp.where((surprise > 0) & (surprise < jnp.inf), surprise, 1.0)
        )
    if state.parents is not None:
        slot = state.t % world.layout.lag
        state = state._replace(
            parents={name: x.at[slot].set(spawners[name]) for name, x in state.parents.items()}
        )
    return state._replace(spawners=spawners)


def record(world: World, state: State) -> State:
    """Write the year's outputs, if it is one of those kept."""
    layout, shared, year = world.layout, world.shared, _year(state)
    row = state.t - (world.years - layout.kept)

    def keep(record: Array) -> Array:
        assert state.spawners is not None
        catch, landings = (
            year.harvest(term, state.numbers, state.f, state.survival)
            for term in (population.CATCH, population.LANDINGS)
        )
        quota = catch if state.quota is None else state.quota
        by_catch: Array = layout.through_quota
        if layout.decides:
            decided, given = state.t < shared["decided"], layout.decides == "catch"
            quota = jnp.where(decided, shared["decisions"][state.t] if given else catch, quota)
            by_catch = jnp.where(decided, given, by_catch)
        found = {
            "ssb": state.spawners["ssb"],
            "catch": catch,
            "landings": landings,
            "recruitment": year.recruits(state.numbers),
            "f": state.f,
            "quota": quota,
            "shortfall": 1.0 * ((state.f >= shared["f_cap"]) & by_catch),
        }
        for fleet in fleets_in(year.values):
            found[f"catch_{fleet}"] = fleet_catch(year.values, fleet, state.numbers, state.f)
        return record.at[row].set(jnp.stack([found[name] for name in layout.outputs]))

    return state._replace(record=jax.lax.cond(row >= 0, keep, lambda same: same, state.record))


def survive(world: World, state: State) -> State:
    """Take the year's deaths."""
    if state.past_numbers is not None:
        slot = state.t % world.layout.advice_lag
        state = state._replace(past_numbers=state.past_numbers.at[slot].set(state.numbers))
    return state._replace(numbers=state.numbers * state.survival)


YEAR: tuple[Callable[[World, State], State], ...] = (
    *(age, recruit, observe, advise),
    *(fish, spawn, record, survive),
)


def biology(world: World, t: Array) -> Year:
    """The biology of year `t`."""
    shared, noise = world.shared, world.noise
    values: dict[str, Any] = {
        name: x[noise[table][t]]
        for table in ("life", "fishery")
        for name, x in shared[table].items()
    }
    values["m"] = values["m"] * world.errors["m"] + shared["predation"][t]
    values = {name: x[:, None] for name, x in of_all_fleets(values).items()}
    if not world.layout.fishing_before_spawning:
        values["f_before_spawning"] = 0.0  # spares an exponential for each age and rule
    layout, held = world.layout, None
    if amounts := {fleet: x[t] for fleet, x in shared["held"].items()}:
        held = Held(
            amounts, layout.held_by_catch, shared["fbar"], shared["own_fbar"], shared["f_cap"]
        )
    ages, early = shared["ages"][:, None], layout.fishing_before_spawning
    return Year(values, ages, shared["shares"], layout.plus_group, early, held)


def reference_biomass(world: World, year: Year, numbers: Array) -> Array:
    """The biomass that a rule takes its share of."""
    return year.biomass(numbers, world.rules["reference_age"], world.layout.rule.catch_weights)


def _year(state: State) -> Year:
    assert state.year is not None
    return state.year


def _lagged(world: World, state: State) -> Arrays:
    assert state.parents is not None
    return {name: x[state.t % world.layout.lag] for name, x in state.parents.items()}


def _spawners(world: World, state: State, numbers: Array, f: Array) -> Arrays:
    year = _year(state)
    found = {"ssb": year.total(population.SSB, numbers, f)}
    if world.mixture.has_cannibalism:
        found["immature"] = year.total(population.IMMATURE, numbers * (year.ages > 0), f)
    return found


def _born(world: World, t: Array, spawners: Arrays) -> Array:
    """The recruits that the draw's curve and residual give."""
    covariates = {name: x[t] for name, x in world.noise["covariates"].items()}
    if world.mixture.has_cannibalism:
        covariates[IMMATURE] = spawners["immature"]
    return world.mixture.own_recruits(spawners["ssb"], covariates) * world.errors["recruitment"][t]


def _recruits(world: World, state: State, spawners: Arrays) -> Array:
    """A known year class; or else the forecast's assumed one; or else the curve's."""
    shared, t = world.shared, state.t
    young = _born(world, t, spawners)
    if state.surprise is not None:
        young = young * state.surprise**world.rho
    if world.layout.assumes_recruits:
        assumed = shared["assumed_recruits"][t]
        young = jnp.where(jnp.isnan(assumed), young, assumed * world.errors["recruitment"][t])
    if world.layout.knows_recruits:
        known = shared["known_recruits"][t]
        young = jnp.where(jnp.isnan(known), young, known * world.scale)
    return young


def _with_young(world: World, state: State, f: Array) -> Array:
    """With no lag: the older fish, and the young that they spawn at this F."""
    young = _recruits(world, state, _spawners(world, state, state.older, f))
    return _year(state).joined(state.older, young)


def _f_taking(world: World, state: State, catch: Array) -> Array:
    year, cap = _year(state), world.shared["f_cap"]
    f = f_for_catch(catch, year, state.numbers, cap)
    if not world.layout.lag and world.layout.fishing_before_spawning:
        # F thins the spawners, whose young are in the catch that decides F.
        for _ in range(3):
            f = f_for_catch(catch, year, _with_young(world, state, f), cap)
    return f
