"""What the engine is given, as typed trees of arrays.

Draws lie on the last axis. Ages, years and rows of biology are padded to a few sizes, and a process
that a model lacks has neutral values, so that most models share one compiled engine.
"""

from dataclasses import dataclass
from typing import NamedTuple

from yearclass.models import residuals
from yearclass.models.curve import Curve
from yearclass.projections.arrays import Array
from yearclass.projections.simulation.assessing.inputs import Assessor, Assumed
from yearclass.projections.simulation.fishing import Ages
from yearclass.projections.simulation.fleets import Holds
from yearclass.projections.simulation.formulas import MOST_RULES, Formulas
from yearclass.projections.simulation.index_history import IndexInputs
from yearclass.projections.simulation.wandering import SurvivalError, Wandering
from yearclass.stocks.averaging import fleets_in

# The outputs, with the most often wanted first.
RECORDED = ("ssb", "catch", "landings", "recruitment", "shortfall", "f", "quota")


@dataclass(frozen=True)
class Layout:
    """All that decides the compiled code, apart from the shapes of arrays."""

    formulas: Formulas
    curves: tuple[Curve, ...]
    life: tuple[str, ...]  # the quantities in `Setup.life`
    fishery: tuple[str, ...]  # and in `Setup.fishery`
    advice_lag: int
    revises_residual: bool  # whether known year classes tell of those that follow
    recruits_after_fishing: bool  # whether a year's recruits come of the SSB that its F leaves
    solve_together: bool
    assessor: Assessor | None  # None for the short-cut

    @property
    def outputs(self) -> tuple[str, ...]:
        """All that can be recorded, in order."""
        fleets = (f"catch_{fleet}" for fleet in fleets_in(dict.fromkeys(self.fishery)))
        return (*RECORDED, *fleets, *(self.assessor.outputs if self.assessor else ()))

    @property
    def most_rules(self) -> int:
        """In one call. Rules' filters share no work, and many would crowd the processor's cache."""
        return 2 if self.assessor and self.assessor.model else MOST_RULES


class Years(NamedTuple):
    """The timeline. The last four are by year, and NaN where they say nothing."""

    total: Array
    decided: Array  # how many intermediate years come first
    decided_by_catch: Array  # or else by F
    numbers_given: Array  # whether the first year's numbers are given, and so need no survival
    tac: Array
    decisions: Array
    known_recruits: Array
    assumed_recruits: Array
    predators: Array


class ErrorSizes(NamedTuple):
    """As in `ModelSettings`, but that `advice_sd` is the advice error's long-run SD.

    `outcome_bias` is the log of counted over true escapement.
    """

    advice_sd: Array
    advice_is_seen: Array
    clip: Array
    f_phi: Array
    assessment_cv: Array
    assessment_phi: Array
    assessment_bias: Array
    implementation_cv: Array
    overshoot: Array
    index_cv: Array
    catchability_trend: Array
    outcome_cv: Array
    outcome_bias: Array


class Setup(NamedTuple):
    """What all draws share."""

    ages: Ages
    years: Years
    errors: ErrorSizes
    lag: Array
    f_cap: Array
    return_shares: Array  # of a brood, by the years after its first return
    predation_rate: Array  # (age, 1)
    life: Array  # (quantity, age, row)
    fishery: Array  # (quantity, age, row)
    wandering: Wandering
    survival_error: SurvivalError
    holds: Holds | None
    assumed: Assumed | None
    index_history: IndexInputs | None = None  # only for rules that need it


class Wanted(NamedTuple):
    """How much one call of the engine returns."""

    rules: Array  # the first so many
    years: Array  # the last so many
    outputs: Array  # the first so many of `RECORDED`


class Shocks(NamedTuple):
    """One year's random numbers, by draw; `noise.Noise` says what each is."""

    recruitment: Array
    drift: Array
    advice: Array
    assessment: Array
    implementation: Array
    index: Array
    known: Array
    life: Array
    fishery: Array
    changes: Array


class Start(NamedTuple):
    """The true stock in the year before the projection."""

    survivors: Array  # (age, draw)
    numbers: Array  # (year, age, draw): the last `advice_lag` years', or the last year's
    spawners: Array  # (year, SSB or immature biomass, draw): the last `lag` years', then padding
    f: Array
    quota: Array
    residual: residuals.Residual
    advice_error: Array  # standardised, as is the next
    assessment_error: Array


class Chunk(NamedTuple):
    """Some draws. An array is by draw unless it says more."""

    curve: Array  # the position in `Layout.curves`
    parameters: dict[str, Array]  # of each draw's own curve
    process: dict[str, Array]  # of its residuals
    productivity: Array
    m_error: Array
    start: Start
    shocks: Array  # (year, field of `Shocks`, draw)
    covariates: dict[str, Array]  # (year, draw)
    survival: Array | None = None  # (year, age, draw): multipliers with the assessment's own SD
    observation_errors: Array | None = None  # (year, value, draw), of the logs
    estimates: Array | None = None  # (year, numbers or F, age, draw), from a user's estimator
