"""The projection kernel. docs/methods.md gives the order of events in a year.

It takes one draw at a time, with the rules side by side on the last axis, so that the whole
state stays in the processor's cache. It is pure: its random numbers are arguments.
"""

import functools
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from yearclass.models import population
from yearclass.models.curve import IMMATURE
from yearclass.projections.arrays import Array, Mixture
from yearclass.projections.simulation.fishing import Year, advise, f_for_catch
from yearclass.projections.simulation.rules import Structure

type Arrays = dict[str, Any]

OUTPUTS = ("ssb", "catch", "landings", "recruitment", "f", "quota", "shortfall")


@dataclass(frozen=True)
class Layout:
    """All that decides the compiled code, apart from the curves and the shapes of arrays."""

    rule: Structure
    outputs: tuple[str, ...]  # some of OUTPUTS
    kept: int  # the last years, which are returned
    lag: int
    advice_lag: int
    knows_recruits: bool
    plus_group: bool
    fishing_before_spawning: bool
    through_quota: bool  # False where the rule's F reaches the stock as it is


# XLA would use half of a 512-bit register. Processors without them ignore the preference.
@functools.partial(
    jax.jit, static_argnames="layout", compiler_options={"xla_cpu_prefer_vector_width": 512}
)
def project(layout: Layout, shared: Arrays, rules: Arrays, draws: Arrays) -> Array:
    """Outputs by (draw, year, output, rule), for a chunk of draws."""
    return jax.lax.map(functools.partial(_one_draw, layout, shared, rules), draws)


def _errors(shared: Arrays, draw: Arrays) -> Arrays:
    """Lognormal multipliers by year, from standard random numbers."""
    noise, names = draw["noise"], ("recruitment", "advice", "assessment")
    phi = jnp.stack([draw["rho"], shared["f_phi"], shared["assessment_phi"]])

    def autocorrelate(before: Array, shock: Array) -> tuple[Array, Array]:
        now = phi * before + shock
        return now, now

    before = jnp.stack([noise[f"{name}_before"] for name in names])
    shocks = jnp.stack([noise[name] for name in names], axis=1) * jnp.sqrt(1 - phi**2)
    residual, advice, assessment = jax.lax.scan(autocorrelate, before, shocks)[1].T
    scatter = shared["implementation_cv"] * noise["implementation"]
    return {
        "recruitment": jnp.exp(draw["sigma"] * jnp.clip(residual, -shared["clip"], shared["clip"])),
        "advice": jnp.exp(shared["f_cv"] / jnp.sqrt(1 - shared["f_phi"] ** 2) * advice),
        "assessment": (1 + shared["assessment_bias"])
        * jnp.exp(shared["assessment_cv"] * assessment),
        "implementation": (1 + shared["overshoot"]) * jnp.exp(scatter),
        "index": jnp.exp(shared["index_cv"] * noise["index"]),
    }


def _one_draw(layout: Layout, shared: Arrays, rules: Arrays, draw: Arrays) -> Array:
    """Outputs by (year, output, rule)."""
    mixture: Mixture = draw["mixture"]
    noise, errors, start = draw["noise"], _errors(shared, draw), draw["start"]
    rule, lag, delay = layout.rule, layout.lag, layout.advice_lag
    years, width = len(noise["life"]), len(rules["reference_age"])
    scale = jnp.exp(shared["numbers_cv"] * noise["numbers"])
    m_scale = jnp.exp(shared["m_cv"] * noise["m"])

    def biology(t: Array) -> Year:
        values = {name: x[noise["life"][t]] for name, x in shared["life"].items()}
        values |= {name: x[noise["fishery"][t]] for name, x in shared["fishery"].items()}
        values["m"] = values["m"] * m_scale + shared["predation"][t]
        values = {name: x[:, None] for name, x in values.items()}
        if not layout.fishing_before_spawning:
            values["f_before_spawning"] = 0.0  # spares an exponential for each age and rule
        return Year(values, shared["ages"][:, None], layout.plus_group)

    def parents(year: Year, numbers: Array, f: Array) -> Arrays:
        found = {"ssb": _ssb(layout, year, numbers, f)}
        if mixture.has_cannibalism:
            found["immature"] = year.total(population.IMMATURE, numbers * (year.ages > 0), f)
        return found

    def born(t: Array, spawners: Arrays) -> Array:
        covariates = {name: x[t] for name, x in noise["covariates"].items()}
        if mixture.has_cannibalism:
            covariates[IMMATURE] = spawners["immature"]
        return mixture.own_recruits(spawners["ssb"], covariates) * errors["recruitment"][t]

    def recruits(t: Array, spawners: Arrays, state: Arrays) -> Array:
        if not layout.knows_recruits:
            return born(t, spawners)
        # A known year class sets the residual, and its surprise then fades as any residual does.
        known, unknown = shared["known_recruits"][t], born(t, spawners)
        return jnp.where(
            jnp.isnan(known), unknown * state["surprise"] ** draw["rho"], known * scale
        )

    def fish(t: Array, year: Year, numbers: Array, state: Arrays) -> tuple[Array, Arrays]:
        """The year's F, and what the next year's advice remembers."""
        surveyed = state["numbers"][t % delay] if delay else numbers
        error = errors["assessment"][t] * (errors["advice"][t] if rule.f is None else 1.0)
        estimated = surveyed * error if layout.through_quota else numbers
        last_f = state["f"] / errors["assessment"][t]
        seen = {
            "ssb": _ssb(layout, year, estimated, last_f),
            "biomass": year.biomass(estimated, rules["reference_age"]),
            "biomass_before": state.get("biomass"),
            "biomass_next": year.biomass(year.projected(estimated, last_f), rules["reference_age"]),
            "index": year.exploitable(surveyed) * errors["index"][t] / index_unit,
            "last_catch": state.get("quota"),
            "last_f": last_f,
            "start_f": start["f"],
            "year": t + 1.0,
        }
        f, quota = advise(rule, rules, seen, year, estimated, errors["advice"][t])
        memory = {"quota": quota, "biomass": seen["biomass"]}
        if layout.through_quota:
            f = f_for_catch(quota * errors["implementation"][t], year, numbers, shared["f_cap"])
        return f, {name: x for name, x in memory.items() if name in state}

    def step(t: Array, carried: tuple[Arrays, Array]) -> tuple[Arrays, Array]:
        state, record = carried
        year, young = biology(t), jnp.zeros(width)
        if lag:
            past = {name: x[t % lag] for name, x in state["parents"].items()}
            young = recruits(t, past, state)
        numbers = older = year.aged(state["survivors"], young)

        def with_young(f: Array) -> Array:
            return older.at[0].add(recruits(t, parents(year, older, f), state))

        if not lag:  # this year's young, as far as they are known before F is
            numbers = with_young(state["f"])
        f, memory = fish(t, year, numbers, state)
        if not lag and layout.fishing_before_spawning:
            # F thins the spawners, whose young are in the catch that decides F.
            for _ in range(3 if layout.through_quota else 0):
                wanted = memory["quota"] * errors["implementation"][t]
                f = f_for_catch(wanted, year, with_young(f), shared["f_cap"])
            numbers = with_young(f)
        f = jax.lax.optimization_barrier(f)  # or XLA would work out the rule again at every age
        spawners, survival = parents(year, numbers, f), year.survivors(1.0, f)
        if layout.knows_recruits:
            surprise = numbers[0] / born(t, past if lag else spawners)
            memory["surprise"] = jnp.where((surprise > 0) & (surprise < jnp.inf), surprise, 1.0)

        def keep(record: Array) -> Array:
            catch = year.harvest(population.CATCH, numbers, f, survival)
            found = {
                "ssb": spawners["ssb"],
                "catch": catch,
                "landings": year.harvest(population.LANDINGS, numbers, f, survival),
                "recruitment": numbers[0],
                "f": f,
                "quota": memory.get("quota", catch),
                "shortfall": 1.0 * (f >= shared["f_cap"]),
            }
            row = jnp.stack([found[name] for name in layout.outputs])
            return record.at[t - (years - layout.kept)].set(row)

        record = jax.lax.cond(t >= years - layout.kept, keep, lambda same: same, record)
        state = state | memory | {"survivors": numbers * survival, "f": f}
        if lag:
            state["parents"] = {
                n: x.at[t % lag].set(spawners[n]) for n, x in state["parents"].items()
            }
        if delay:
            state["numbers"] = state["numbers"].at[t % delay].set(numbers)
        return state, record

    def wide(x: Array) -> Array:
        return x[..., None] * jnp.ones(width)

    first, last_numbers = biology(0), start["numbers"][-1][:, None] * scale
    index_unit = first.exploitable(last_numbers)
    state = {"survivors": wide(start["survivors"] * scale), "f": wide(start["f"])}
    if lag:
        names = ("ssb", "immature") if mixture.has_cannibalism else ("ssb",)
        state["parents"] = {name: wide(start[name][-lag:] * scale) for name in names}
    if delay:
        state["numbers"] = wide(start["numbers"][-delay:] * scale)
    if layout.through_quota:
        state["quota"] = wide(start["catch"])
    if layout.knows_recruits:
        state["surprise"] = jnp.ones(width)
    if rule.sees("biomass_before"):
        state["biomass"] = first.biomass(last_numbers, rules["reference_age"])
    record = jnp.zeros((layout.kept, len(layout.outputs), width))
    return jax.lax.fori_loop(0, years, step, (state, record))[1]


def _ssb(layout: Layout, year: Year, numbers: Array, f: Array) -> Array:
    return year.total(population.SSB, numbers, f if layout.fishing_before_spawning else 0.0)
