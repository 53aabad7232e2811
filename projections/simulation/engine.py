"""The projection kernel: for each year, nature's part once, and then each rule's steps.

Draws lie side by side on the last axis, and the numbers of years and of rules are arguments. So a
lone rule costs little more for each simulated year than one of forty. The kernel is pure: its
random numbers are arguments too.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp

from yearclass.foundation.kernels import kernel
from yearclass.models import residuals
from yearclass.projections.arrays import Array
from yearclass.projections.simulation import nature, steps
from yearclass.projections.simulation.deciding import Decider
from yearclass.projections.simulation.formulas import Rules
from yearclass.projections.simulation.inputs import Chunk, Layout, Setup, Wanted
from yearclass.projections.simulation.rule_state import Ledger
from yearclass.projections.simulation.state import Carried, Conditions, State
from yearclass.projections.simulation.xla import OPTIONS, read, write

_FEWEST_ROWS = 4096  # every call clears them all, so more would slow the short ones


def most_rows(layout: Layout, setup: Setup) -> int:
    """The rules × years × outputs that one call can return."""
    return max(_FEWEST_ROWS, len(setup.years.decisions) * len(layout.outputs))


@kernel(static=1, options=OPTIONS, description="the projections")
def project(layout: Layout, setup: Setup, rules: Rules, wanted: Wanted, chunk: Chunk) -> Array:
    """The record, by (row, draw). Its first rows are by (year, rule, output)."""
    years = setup.years
    stocks, index_unit = _first_state(layout, setup, rules, chunk)

    def one_year(t: Array, before: tuple[Any, ...]) -> tuple[Any, ...]:
        errors, memory = nature.errors(setup, chunk, t, before[0])
        year, anomaly = nature.biology(layout, setup, chunk, t, memory.anomaly)
        # The past is kept in rings, of which a year reads and then writes one place.
        slots = {"spawners": jax.lax.rem(t, jnp.maximum(setup.lag, 1))}
        slots["past_numbers"] = jax.lax.rem(t, max(layout.advice_lag, 1))
        row = t - (years.total - wanted.years)

        def one_rule(i: Array, so_far: tuple[Carried, Array]) -> tuple[Carried, Array]:
            stocks = vars(so_far[0])
            places = {name: (i, slots[name]) if name in slots else (i,) for name in stocks}
            decider = Decider(layout.formulas, read(rules, (i,)))
            # Unwanted outputs, and intermediate years that are not kept, get written over.
            place = (jnp.maximum(row, 0) * wanted.rules + i) * wanted.outputs
            now = Conditions(layout, setup, chunk, t, row >= 0, place, errors, index_unit, decider)
            stock = {name: read(x, places[name]) for name, x in stocks.items()}
            state = State(**stock, year=year, record=so_far[1])
            for step in steps.YEAR:
                step(now, state)
            after = {
                name: write(x, places[name], getattr(state, name)) for name, x in stocks.items()
            }
            return Carried(**after), state.record

        return memory._replace(anomaly=anomaly), *jax.lax.fori_loop(
            0, wanted.rules, one_rule, before[1:]
        )

    record = jnp.zeros((most_rows(layout, setup) + len(layout.outputs), len(chunk.curve)))
    first = (nature.Memory.at_start(setup, chunk), stocks, record)
    return jax.lax.fori_loop(0, years.total, one_year, first)[2]


def _first_state(
    layout: Layout, setup: Setup, rules: Rules, chunk: Chunk
) -> tuple[Carried, Array | None]:
    """Every rule's stock at the end of the year before the projection, and the index's unit."""
    start, formulas = chunk.start, layout.formulas
    numbers, zero = start.numbers[-1], jnp.zeros_like(start.f)
    # Earlier broods were all the size of the starting one, and each has its later ages to come.
    to_come = jnp.append(jnp.cumsum(setup.return_shares[::-1])[::-1][1:], 0.0)
    unrevised = residuals.Residual(zero, zero, *start.residual[2:])
    one = Carried(
        numbers=start.survivors,
        f=start.f,
        start_f=start.f,
        quota=start.quota,
        ledger=None if rules.tac_terms is None else Ledger(zero, zero, zero),
        indices=None if setup.index_history is None else setup.index_history.past[:, None] + zero,
        spawners=start.spawners,
        past_numbers=start.numbers if layout.advice_lag else None,
        at_sea=to_come[:, None] * numbers[0] if len(to_come) > 1 else None,
        biomass=None,
        revision=unrevised if layout.revises_residual else None,
        assessment=setup.assumed and jax.tree.map(lambda x: x + zero, setup.assumed.first),
    )
    stocks = jax.tree.map(lambda x: jnp.broadcast_to(x, (layout.most_rules, *x.shape)), one)
    if setup.index_history is None and not formulas.names & {"index", "biomass_before"}:
        return stocks, None
    anomaly = nature.Memory.at_start(setup, chunk).anomaly
    year = nature.biology(layout, setup, chunk, 0, anomaly, changes=False)[0]

    def biomass(rule: Rules) -> Array:
        from_age = Decider(formulas, rule).parameters["reference_age"]
        by_weights = (year.biomass(numbers, from_age, at_catch) for at_catch in (True, False))
        return jnp.where(rule.catch_weights, *by_weights)

    unit = year.exploitable(numbers) / (
        1.0 if setup.index_history is None else setup.index_history.level
    )
    return replace(stocks, biomass=jax.vmap(biomass)(rules)[: layout.most_rules]), unit
