"""The projection kernel: start a draw, and take it through the steps of each year.

It takes one draw at a time, with the rules side by side on the last axis, so that the whole
state stays in the processor's cache. It is pure: its random numbers are arguments.
"""

import functools

import jax
import jax.numpy as jnp

from yearclass.foundation.kernels import kernel
from yearclass.models import residuals
from yearclass.projections.arrays import Array
from yearclass.projections.simulation import steps
from yearclass.projections.simulation.state import Arrays, Layout, State, World


# XLA would use half of a 512-bit register. Processors without them ignore the preference.
@kernel(static=1, options={"xla_cpu_prefer_vector_width": 512})
def project(layout: Layout, shared: Arrays, rules: Arrays, draws: Arrays) -> Array:
    """Outputs by (draw, year, output, rule), for a chunk of draws."""
    return jax.lax.map(functools.partial(_one_draw, layout, shared, rules), draws)


def _one_draw(layout: Layout, shared: Arrays, rules: Arrays, draw: Arrays) -> Array:
    noise = draw["noise"]
    scale = jnp.exp(draw["start"]["spread"] * noise["numbers"]) / (1 + shared["start_bias"])
    errors = _errors(shared, draw)
    world = World(layout, shared, rules, draw["mixture"], draw["process"], noise, errors, scale)

    def year(t: Array, state: State) -> State:
        state = state._replace(t=t)
        for step in steps.YEAR:
            state = step(world, state)
        return state.carried()

    return jax.lax.fori_loop(0, world.years, year, _first_state(world, draw["start"])).record


def _errors(shared: Arrays, draw: Arrays) -> Arrays:
    """Lognormal multipliers by year, from standard random numbers; M's is one for all years."""
    noise, process, names = draw["noise"], draw["process"], ("advice", "assessment")
    phi = jnp.stack([shared["f_phi"], shared["assessment_phi"]])

    def autocorrelate(before: Array, z: Array) -> tuple[Array, Array]:
        parts = residuals.step("jax", process, residuals.State(*before[:2]), *z[:2])[:2]
        now = jnp.append(jnp.stack(parts), phi * before[2:] + jnp.sqrt(1 - phi**2) * z[2:])
        return now, now

    before = jnp.stack([*noise["residual_before"][:2], *(noise[f"{x}_before"] for x in names)])
    shocks = jnp.stack([noise[name] for name in ("recruitment", "drift", *names)], axis=1)
    fast, drift, advice, assessment = jax.lax.scan(autocorrelate, before, shocks)[1].T
    limit = shared["clip"] * jnp.maximum(process["sigma"], 1e-300)
    fast = jnp.clip(fast, -limit, limit)
    # An assumed recruitment already says how productive the stock now is.
    new_drift = drift - before[1] * process["drift_rho"] ** jnp.arange(1, len(drift) + 1)
    residual, assumed = (
        jnp.exp(residuals.log_residual("jax", residuals.State(fast, x))) for x in (drift, new_drift)
    )
    advice = jnp.exp(shared["f_cv"] / jnp.sqrt(1 - shared["f_phi"] ** 2) * advice)
    scatter = shared["implementation_cv"] * noise["implementation"]
    return {
        "recruitment": draw["productivity"] * residual,
        "assumed": assumed,
        "advice": advice,
        "seen": jnp.where(shared["advice_is_seen"], advice, 1.0),
        "assessment": (1 + shared["assessment_bias"])
        * jnp.exp(shared["assessment_cv"] * assessment),
        "implementation": (1 + shared["overshoot"]) * jnp.exp(scatter),
        "index": jnp.exp(shared["index_cv"] * noise["index"]),
        "m": jnp.exp(shared["m_cv"] * noise["m"]),
    }


def _first_state(world: World, start: Arrays) -> State:
    """The state at the end of the year before the projection."""
    layout, scale, width = world.layout, world.scale, len(world.rules["reference_age"])
    lag, delay, tac = layout.lag, layout.advice_lag, world.shared["tac"]

    def wide(x: Array) -> Array:
        return x[..., None] * jnp.ones(width)

    wandering, by_age = world.shared["wandering"], scale * world.noise["ages"]
    anomaly = None if wandering is None else jnp.zeros_like(wandering.memory)
    year, numbers = steps.biology(world, 0, anomaly), (start["numbers"][-1] * by_age)[:, None]
    unrevised = world.noise["residual_before"]._replace(
        residual=jnp.zeros(width), drift_residual=jnp.zeros(width)
    )
    spawners = ("ssb", "immature") if world.mixture.has_cannibalism else ("ssb",)
    remembers = layout.rule.sees("biomass_before")
    # Earlier broods were all the size of the starting one, and each has its later ages to come.
    to_come = jnp.append(jnp.cumsum(world.shared["return_shares"][::-1])[::-1][1:], 0.0)
    return State(
        at_sea=wide(to_come * numbers[0, 0]) if len(to_come) > 1 else None,
        numbers=wide(start["survivors"] * by_age),
        f=wide(start["f"]),
        start_f=wide(start["f"]),
        record=jnp.zeros((layout.kept, len(layout.outputs), width)),
        parents={name: wide(start[name][-lag:] * scale) for name in spawners} if lag else None,
        past_numbers=wide((start["numbers"] * scale).at[-1].set(numbers[:, 0])[-delay:])
        if delay
        else None,
        index_unit=year.exploitable(numbers),
        quota=wide(jnp.where(jnp.isnan(tac), start["catch"], tac))
        if layout.through_quota
        else None,
        biomass=steps.reference_biomass(world, year, numbers) if remembers else None,
        revision=unrevised if layout.knows_recruits and not layout.assumes_recruits else None,
        anomaly=anomaly,
    )
