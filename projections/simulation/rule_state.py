"""What a rule keeps from year to year: its TAC's ledger, and the index's past values.

The engine carries each only if some rule needs it. Arrays end in the draws.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from yearclass.models import population
from yearclass.projections.arrays import Array
from yearclass.projections.simulation.deciding import Estimate
from yearclass.projections.simulation.fishing import f_for_catch
from yearclass.projections.simulation.formulas import TacTerms
from yearclass.projections.simulation.index_history import IndexInputs
from yearclass.projections.simulation.rule_text import LOWEST_INDEX, past_index
from yearclass.projections.simulation.xla import read

_LEAST_INDEX = 1e-100  # so that a collapsed stock's trend is not 0/0


class Ledger(NamedTuple):
    """The year's accounts. The TAC itself, before any banking, is the engine's `quota`."""

    years_in_force: Array  # of the TAC, with this one
    banked: Array  # for next year; below 0, borrowed from it
    allowed: Array  # the catch, after banking and borrowing


def settle(
    terms: TacTerms, before: Ledger, estimate: Estimate, advised: Array, f_cap: Array
) -> tuple[Array, Ledger]:
    """The year's TAC, which is the one `advised` unless last year's still holds, and its ledger."""
    year = estimate.years_governed
    holds = (year > 1) & (before.years_in_force < terms.tac_years)
    holds &= estimate.ssb >= terms.hold_above
    tac = jnp.where(holds, estimate.last_catch, advised)

    def recovers() -> Array:
        stock, numbers = estimate.year, estimate.numbers
        f = f_for_catch(tac, stock, numbers, f_cap)
        next_ssb = stock.total(population.SSB, stock.projected(numbers, f), f)
        return (f <= terms.banking_f) & (next_ssb >= terms.banking_above)

    healthy = estimate.ssb >= terms.banking_above
    healthy |= jax.lax.cond(terms.banking_f > 0, recovers, lambda: healthy)
    share = jnp.where(year % 2 == 1, terms.banking, -terms.banking)
    banked = jnp.where(healthy & (year >= 1), share * tac, 0.0)
    return tac, Ledger(
        years_in_force=jnp.where(holds, before.years_in_force, 0.0) + 1,
        banked=banked,
        allowed=jnp.maximum(tac + before.banked - banked, 0.0),
    )


def with_index(inputs: IndexInputs, indices: Array, t: Array, surveyed: Array) -> Array:
    """`indices`, by (years ago, draw), a year on. A real value replaces the one `surveyed`."""
    real = read(inputs.coming, (jnp.minimum(t, len(inputs.coming) - 1),))
    latest = jnp.where(jnp.isnan(real), jnp.maximum(surveyed, _LEAST_INDEX), real)
    return jnp.concatenate([latest[None], indices[:-1]])


def known_index(inputs: IndexInputs, indices: Array, years: int) -> dict[str, Array]:
    """What a rule may see, by name: the oldest `years` values. The rest are not yet reported."""
    first = len(indices) - years
    known = {past_index(i + 1): indices[first + i] for i in range(years)}
    return known | {LOWEST_INDEX: inputs.lowest}
