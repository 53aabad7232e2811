"""What the engine is given of an assessment in the loop. Ages are not padded, nor split by sex."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from yearclass.projections.arrays import Array
from yearclass.projections.simulation.assessing.kalman import Normal
from yearclass.projections.simulation.assessing.state_space import StateSpace, Variances
from yearclass.projections.simulation.fishing import Ages

SELECTIVITY_YEARS = 3  # a short-term forecast's selectivity is the mean of so many years
# The biology that is sampled every year, and then all of it.
MEASURED = ("stock_weight", "maturity", "landed_fraction", "landings_weight", "discards_weight")
QUANTITIES = (*MEASURED, "m", "f_before_spawning", "m_before_spawning")


@dataclass(frozen=True)
class Assessor:
    """All of it that decides the compiled code."""

    kind: Literal["perfect", "state-space", "given"]
    ages: int
    parts: int  # of the simulated stock, such as sexes
    model: StateSpace | None  # None where nothing is observed

    @property
    def outputs(self) -> tuple[str, ...]:
        """What it adds to the record. A user's estimator is handed the observations."""
        values = self.model.values if self.model and self.kind == "given" else 0
        return ("ssb_estimate", "estimator_failed", *(f"observed {i}" for i in range(values)))


class Assessment(NamedTuple):
    """What one rule's manager takes from year to year. Arrays end in the draws."""

    numbers: Array  # (age, draw): forecast for the start of the year
    f: Array  # the Fbar that the forecast took for last year
    past_f: Array  # (year, age, draw): F at age in the latest years with a catch, oldest first
    anomalies: Array  # (2, quantity, age, draw): in biology, two years ago and last year
    catch_ratio: Array  # the median catch over that of those numbers
    log_recruits: Array  # their moving mean
    true_f: Array | None  # last year's at age, for a perfect estimator
    state: Normal | None  # the filter's, before the year's observations
    excess: Array  # the sum of the catches' squared surprises, less their expected variances


class Sampling(NamedTuple):
    """How the simulated stock is observed, by (value, 1)."""

    log_catchability: Array
    trend: Array  # of that, each year
    new_at_first: Array  # False where the real assessment already has the first year's value


class Assumed(NamedTuple):
    """What all draws share."""

    ages: Ages
    in_fbar: Array  # (age, 1)
    biology: Array  # (year, quantity, age, 1): the mean of each of `QUANTITIES`
    memory: Array  # (quantity, age, 1): the share of a `MEASURED` anomaly that is left a year on
    takes_tac: Array  # whether a forecast's intermediate year takes its TAC, or else the last F
    past_years: Array  # of the real assessment
    given_recruits: Array  # by year: the number that a forecast is told to take, or else NaN
    recruit_weight: Array  # of the newest year class in the moving mean
    recruit_sd: Array  # of the past log recruitments
    first: Assessment  # for one draw
    sampling: Sampling | None
    variances: Variances | None
