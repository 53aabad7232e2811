"""Settings of an operating model. Light to import, so that a bad study file is refused at once."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from yearclass.foundation.errors import InputError, require_choice
from yearclass.foundation.settings import Amount, Settings
from yearclass.projections.simulation import calibration
from yearclass.projections.simulation.assessing.estimator import SAVED, Estimator
from yearclass.projections.simulation.timeline import ByYear
from yearclass.stocks.options import Span

Spread = Annotated[float, Field(ge=0, le=3)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Bias = Annotated[float, Field(gt=-1, le=10)]

NO_MANAGEMENT_ERROR: dict[str, Any] = dict.fromkeys(
    ("f_cv", "assessment_cv", "assessment_bias", "advice_lag", "implementation_cv", "overshoot"), 0
) | {"outcome_cv": None, "estimator": "shortcut", "catchability_trend": 0}
AS_EQSIM: dict[str, Any] = {"calibrated": False, "survival_error": False, "estimator": "shortcut"}


def _by_year(given: Any) -> Any:
    """A pandas Series as a dict, without its gaps."""
    return given.dropna().to_dict() if hasattr(given, "dropna") else given


def _estimator(given: Any) -> Any:
    if callable(given) or isinstance(given, Estimator):
        return given if isinstance(given, Estimator) else Estimator(given)
    if str(given).startswith(SAVED):
        return Estimator.saved(given)
    require_choice("estimator", str(given), ("shortcut", "perfect", "state-space"))
    return given


class Hold(Settings):
    """What one fleet is held at: a number, or a list by projected year whose last then holds."""

    f: ByYear | None = Field(None, description="The fleet's own partial F.")
    catch: ByYear | None = Field(None, description="Its catch, instead of an F.")
    ages: Span | None = Field(None, description="The ages of that F; by default the Fbar ages.")

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.f is None) == (self.catch is None) or (self.ages and self.f is None):
            raise InputError("Hold a fleet at an f, with or without its ages, or at a catch")
        return self


class ModelSettings(Settings):
    """Every `_cv` is an SD on the log scale. Defaults are EqSim's; see `_implied`."""

    calibrated: bool = Field(
        False, description="Errors and changing biology as real stocks show them, not as in EqSim."
    )
    years: Span | None = Field(
        None, description="Past years that give weights, M and maturity; by default the last ten."
    )
    selectivity_years: Span | None = Field(
        None, description="Past years that give selectivity and the landed share; as `years`."
    )
    resample: bool = Field(True, description="Draw a past year each year, or else use their mean.")
    start_f: Amount | None = Field(
        None, description="Start from equilibrium at this F, not from the assessment's last year."
    )
    numbers_cv: Spread = Field(
        0.2, description="Uncertainty in the assessment's last numbers, shared by all ages."
    )
    mohns_rho: Bias = Field(
        0.0, description="Retrospective bias: 0.2 means that assessments are 20% too high."
    )
    productivity: PositiveFloat | Literal["worst decade"] = Field(
        1.0, description='A multiplier of recruitment, or "worst decade" to hold it as it was then.'
    )
    recruitment: Literal["curve", "mean"] = Field(
        "curve", description="Recruits from the curve, or around their past mean whatever the SSB."
    )
    residuals: Literal["model", "resample", "smooth", "interpolate"] = Field(
        "model",
        description="Recruitment's yearly innovations: as modelled, or drawn from the fitted ones.",
    )
    known_recruits: tuple[Amount, ...] = Field(
        (), description="Survey estimates of recruitment in the first projected years."
    )
    clip: Annotated[float, Field(gt=0)] | None = Field(
        None, description="Clip recruitment residuals at this many sigma. EqSim uses 3."
    )
    covariates: dict[str, Literal["mean", "resample"] | float | tuple[float, ...]] = Field(
        {}, description="By name: mean (the default), resample, a level, or a list by year class."
    )
    m_cv: Spread = Field(0.0, description="Uncertainty in M: one multiplier for each draw.")
    m_multiplier: float = Field(
        1.0,
        gt=0,
        le=10,
        description="The ratio of the true M to that which the assessment assumes.",
    )
    survival_error: bool = Field(
        False, description="Process error in survival; by default as `calibrated`."
    )
    predation_rate: Amount | tuple[Amount, ...] = Field(
        0.0, description="Mortality added to M for each predator: one number, or one for each age."
    )
    predators: Amount | tuple[Amount, ...] = Field(
        0.0, description="Predators: one number, or a list by year."
    )
    fleets: dict[str, Hold] = Field(
        {}, description="Fleets held at their own F or catch, as bycatch = {catch = 5000}."
    )
    estimator: Annotated[Any, AfterValidator(_estimator)] = Field(
        "shortcut", description="How the stock is assessed in each projected year."
    )
    intermediate_tac: bool = Field(
        False, description="Forecasts in the loop assume this year's TAC, not the last F."
    )
    catchability_trend: float = Field(
        0.0, ge=-0.5, le=0.5, description="0.02 raises the surveys' catchability by 2% a year."
    )
    f_cv: Spread = Field(0.212, description="Advice error: the SD of its yearly innovations.")
    f_phi: Correlation = Field(0.423, description="Autocorrelation of the advice error.")
    assessment_cv: Spread = Field(0.0, description="Error in the estimated stock: its marginal SD.")
    assessment_phi: Correlation = Field(0.0, description="Autocorrelation of assessment error.")
    assessment_bias: Bias = Field(0.0, description="0.1 overestimates the stock by 10%.")
    advice_lag: int = Field(
        0, ge=0, le=10, description="Years by which a rule's estimate of the stock is out of date."
    )
    solve_together: bool = Field(
        False, description="A rule sees the SSB that its own F leaves, and not last year's F."
    )
    index_cv: Spread = Field(0.2, description="Observation error of the abundance index.")
    index: Annotated[dict[int, PositiveFloat], BeforeValidator(_by_year)] = Field(
        {}, description="A real index by year, which the simulated one continues."
    )
    index_lag: int = Field(
        2, ge=1, le=10, description="Years from the latest known index to the year of the TAC."
    )
    implementation_cv: Spread = Field(
        0.0, description="Implementation error: the log-scale SD of the catch around the TAC."
    )
    overshoot: Bias = Field(0.0, description="0.1 takes 10% more than the TAC.")
    outcome_cv: Spread | None = Field(
        None,
        description="For a run managed within the season: scatter of escapement about its aim.",
    )
    f_cap: float = Field(
        3.0, gt=0, le=50, description="The highest F that the fishery can exert to take a catch."
    )
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of the projection's random numbers.")

    @model_validator(mode="after")
    def _implied(self) -> Self:
        self._imply(assessment_bias=self.mohns_rho)
        if self.outcome_cv is not None:  # there is no advice before the season to be wrong
            if self.implementation_cv:
                raise InputError("outcome_cv takes the place of implementation_cv. Give only one")
            self._imply(f_cv=0.0)
        if self.closed_loop:  # the error in advice then comes of the assessment itself
            if self.advice_lag:
                raise InputError("An assessment in the loop has its own lag. Drop advice_lag")
            self._imply(f_cv=0.0)
        if not self.calibrated:
            return self
        self._imply(survival_error=self.resample)
        if self.assessment_cv:  # advice error stands for the same thing, and must not count again
            self._imply(f_cv=0.0)
        # With this memory, ICES's Fcv makes later assessments as far out as the last.
        return self._imply(numbers_cv=calibration.NUMBERS_CV, f_phi=calibration.ERROR_PHI)

    @property
    def closed_loop(self) -> bool:
        """Whether each year's TAC comes from an assessment and a forecast, and no short-cut."""
        return self.estimator != "shortcut"

    @property
    def own_estimator(self) -> bool:
        """Whether that assessment is a user's function, each call of which may take seconds."""
        return isinstance(self.estimator, Estimator)

    @property
    def through_quota(self) -> bool:
        """Whether errors act through a quota that is set on one stock, and taken from another."""
        misjudged = (
            self.assessment_cv or self.assessment_bias or self.advice_lag or self.closed_loop
        )
        return bool(misjudged or self.implementation_cv or self.overshoot)

    @property
    def misjudged_by(self) -> str | None:
        """The error that carries on from the start's, and that a rule sees in the stock."""
        if not self.calibrated or self.closed_loop:
            return None
        return "assessment" if self.assessment_cv else "advice" if self.f_cv else None
