"""What the steps of a simulated year work on: one draw's fixed world, and its changing state.

Rules lie side by side on the last axis. Numbers have shape (age, rule), and all else (rule,).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from yearclass.projections.arrays import Array, Mixture
from yearclass.projections.simulation.fishing import Year
from yearclass.projections.simulation.rules import Structure

type Arrays = dict[str, Any]

OUTPUTS = ("ssb", "catch", "landings", "recruitment", "f", "quota", "shortfall")


@dataclass(frozen=True)
class Layout:
    """All that decides the compiled code, apart from the curves and the shapes of arrays."""

    rule: Structure
    outputs: tuple[str, ...]  # some of OUTPUTS, and the catch of each fleet
    kept: int  # the last years, which are returned
    lag: int
    advice_lag: int
    knows_recruits: bool
    assumes_recruits: bool
    decides: str  # what is given of the decided years: F, catch, or nothing if there are none
    held_by_catch: tuple[str, ...]  # of the fleets that are held; the others are by F
    plus_group: bool
    fishing_before_spawning: bool
    solve_together: bool
    through_quota: bool  # False where the rule's F reaches the stock as it is


@dataclass(frozen=True)
class World:
    """One draw. `errors` are its multipliers by year, and `scale` that of its starting numbers."""

    layout: Layout
    shared: Arrays
    rules: Arrays
    mixture: Mixture
    rho: Array
    noise: Arrays
    errors: Arrays
    scale: Array

    @property
    def years(self) -> int:
        return len(self.noise["life"])


class State(NamedTuple):
    """A field is None where the layout has no use for it."""

    # Carried from year to year.
    numbers: Array  # last year's survivors; from `age` on, those at the start of this year
    f: Array  # last year's; from `fish` on, this year's
    start_f: Array  # F in the year before the rule
    record: Array  # (kept year, output, rule)
    parents: Arrays | None  # the last `lag` years' spawners, as a ring
    at_sea: Array | None  # (years until they return, rule), where a brood returns over several
    past_numbers: Array | None  # the last `advice_lag` years', as a ring
    index_unit: Array
    quota: Array | None
    biomass: Array | None  # as last estimated
    surprise: Array | None  # last year's recruits over what the draw expected

    # Filled in by the steps, and gone at the end of the year.
    t: Array = None  # the year's index
    year: Year | None = None
    older: Array | None = None  # `numbers` without the recruits
    young: Array | None = None  # the year class that is due to recruit
    estimated: Array | None = None
    seen: Arrays | None = None
    target: Array | None = None  # the F that is advised
    spawners: Arrays | None = None
    survival: Array | None = None

    def carried(self) -> "State":
        return self._replace(**self._field_defaults)
