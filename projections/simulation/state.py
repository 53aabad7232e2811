"""What the steps of a simulated year work on. Numbers are by (age, draw), and most else by draw."""

from dataclasses import dataclass

import jax

from yearclass.models import residuals
from yearclass.projections.arrays import Array
from yearclass.projections.simulation.assessing.inputs import Assessment
from yearclass.projections.simulation.deciding import Decider, Estimate
from yearclass.projections.simulation.fishing import Year
from yearclass.projections.simulation.inputs import Chunk, Layout, Setup
from yearclass.projections.simulation.nature import Errors
from yearclass.projections.simulation.rule_state import Ledger


@dataclass(frozen=True)
class Conditions:
    """All that is settled before one rule's year begins."""

    layout: Layout
    setup: Setup
    chunk: Chunk
    t: Array  # the year's index
    kept: Array  # whether its outputs are returned
    place: Array  # of its first output in the record
    errors: Errors
    index_unit: Array | None  # the exploitable biomass at which the index is 1
    decider: Decider

    @property
    def decided(self) -> Array:
        """Whether this is an intermediate year, whose fishing no rule sets."""
        return self.t < self.setup.years.decided


@jax.tree_util.register_dataclass
@dataclass
class Carried:
    """What one rule's stock takes from year to year. A field is None where it has no use."""

    numbers: Array  # last year's survivors; from `recruit` on, those at the start of this year
    f: Array  # last year's; from `fish` on, this year's
    start_f: Array  # F in the year before the rule
    quota: Array  # last year's; from `advise` on, this year's
    ledger: Ledger | None  # likewise
    indices: Array | None  # (years ago, draw); from `survey` on, the first is this year's
    spawners: Array  # (SSB or immature biomass, draw), `lag` years ago; from `spawn` on, now
    past_numbers: Array | None  # those of `advice_lag` years ago
    at_sea: Array | None  # (years until they return, draw), where a brood returns over several
    biomass: Array | None  # as last estimated
    revision: residuals.Residual | None  # how far known year classes move the draw's residual
    assessment: Assessment | None  # last year's; from `assess` on, this year's


@dataclass
class State(Carried):
    """One rule's stock within a year. The steps fill in the fields that have defaults."""

    year: Year
    record: Array  # all rules' outputs, by (row, draw)
    older: Array = None  # `numbers` without the recruits
    parents: Array = None  # of the year class that is due to recruit
    young: Array = None  # that year class
    estimate: Estimate | None = None
    target: Array = None  # the F that is advised
    by_catch: Array = None  # whether F was found from a catch
    survival: Array = None
    of_assessment: tuple[Array, ...] = ()  # the outputs that it adds
