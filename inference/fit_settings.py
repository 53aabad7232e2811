"""The choices that define a fit: the `[fit]` table of a study file. Light to import."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from yearclass.foundation.errors import InputError, require_number
from yearclass.foundation.settings import Settings
from yearclass.inference.model.priors import DEFAULTS, DRIFT_DEFAULTS, read_prior
from yearclass.models import ASSESSMENT
from yearclass.stocks.options import Span, parse_span


def is_own_curve(curves: Iterable[object]) -> bool:
    """Whether these are just the curve "assessment"."""
    return [isinstance(x, str) and x.strip().lower() for x in curves] == [ASSESSMENT]


class FitSettings(Settings):
    """How stock-recruit curves are fitted. See docs/fitting.md."""

    curves: tuple[str, ...] = Field(
        default=("beverton-holt", "ricker", "hockey-stick"),
        min_length=1,
        max_length=20,
        description='Built-in names, or formulas in S; or "assessment" alone, for the run\'s own.',
    )
    method: Literal["bayes", "mle"] = Field(
        default="bayes", description="Posterior sampling, or least squares with a bootstrap."
    )
    years: Span | None = Field(
        default=None, description='The first and last spawning year to fit, as "1980-2018".'
    )
    exclude: tuple[int, ...] = Field(
        default=(), description='Spawning years to leave out, as [1985, "2019-2020"].'
    )
    errors: Literal["lognormal", "student-t"] = Field(
        default="lognormal", description="Normal or Student-t residuals of log recruitment."
    )
    ar1: bool = Field(default=False, description="Autocorrelate the residuals from year to year.")
    drift: bool = Field(default=False, description="Let productivity change slowly over the years.")
    regime_shifts: tuple[int, ...] = Field(
        default=(),
        max_length=10,
        description="The first spawning year of each new regime of productivity, as [1989].",
    )
    projected_regime: int | None = Field(
        default=None, description="Any year of the regime to project; by default the last regime."
    )
    covariates: tuple[str, ...] = Field(
        default=(), max_length=50, description="Columns x that multiply recruitment by exp(c·x)."
    )
    ssb_cv: float | Literal["file"] | None = Field(
        default=None,
        description='Measurement SD of log SSB: a number, or "file" for values by year.',
    )
    recruitment_cv: float | Literal["file"] | None = Field(
        default=None, description='Measurement SD of log recruitment: a number, or "file".'
    )
    priors: dict[str, str] = Field(
        default_factory=dict,
        description='By parameter, in the data\'s units: "ricker.K" = "lognormal(12, 1)". '
        "A prior on h or R0 selects the steepness form.",
    )
    priors_without_drift: dict[str, str] = Field(
        default_factory=dict,
        description="Priors that take the place of those in priors, in any fit without drift.",
    )
    learnt_priors: bool = Field(
        default=False,
        description="With drift: take the prior on the slope at the origin from other stocks, "
        "and let the hockey stick break below the lowest SSB.",
    )
    breakpoint: float | None = Field(
        default=None, gt=0, description="Fix the hockey stick's breakpoint at this SSB."
    )
    scale: Literal["log", "raw"] = Field(
        default="log", description='The scale of the squared residuals, with method "mle".'
    )
    seed: int = Field(default=1, ge=0, lt=2**63, description="The same seed gives the same draws.")
    chains: int = Field(default=4, ge=2, le=16, description="Markov chains for each curve.")
    draws: int = Field(
        default=1000,
        ge=50,
        le=25_000,
        description="Draws kept from each chain, or bootstrap replicates.",
    )

    @field_validator("curves", "covariates", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @field_validator("exclude", mode="before")
    @classmethod
    def _years_and_ranges(cls, given: Any) -> tuple[int, ...]:
        if isinstance(given, str):
            given = given.split(",")
        spans = map(parse_span, given if isinstance(given, Iterable) else [given])
        return tuple(sorted({year for first, last in spans for year in range(first, last + 1)}))

    @field_validator("regime_shifts", mode="wrap")
    @classmethod
    def _in_order(cls, given: Any, validate: Callable[[Any], tuple[int, ...]]) -> tuple[int, ...]:
        if isinstance(given, str):
            given = given.split(",")
        return tuple(sorted(set(validate(given if isinstance(given, Iterable) else [given]))))

    @field_validator("ssb_cv", "recruitment_cv", mode="before")
    @classmethod
    def _a_cv(cls, value: Any) -> Any:
        if isinstance(value, str) and value != "file":
            raise InputError(f"'{value}' is not a CV; give a number such as 0.2, or \"file\".")
        if value not in (None, "file"):
            require_number("The CV (a fraction, not a percentage)", value, 0, 3)
        return value or None

    @field_validator("priors", "priors_without_drift", mode="before")
    @classmethod
    def _readable(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        # TOML reads an unquoted ricker.K as a table within a table.
        priors: dict[str, Any] = {}
        for key, value in given.items():
            nested = isinstance(value, Mapping)
            priors |= {f"{key}.{name}": x for name, x in value.items()} if nested else {key: value}
        for key, text in priors.items():
            read_prior(str(key).rpartition(".")[2], str(text))
        return priors

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        bayesian = {
            "Student-t errors": self.errors == "student-t",
            "measurement error": self.ssb_cv or self.recruitment_cv,
            "priors": self.priors or self.priors_without_drift,
            "drift": self.drift,
        }
        if self.method == "mle" and (asked := [name for name, on in bayesian.items() if on]):
            raise InputError(f'Least squares cannot use {" or ".join(asked)}. Use method "bayes".')
        if self.scale == "raw" and self.method == "bayes":
            raise InputError('Bayesian fits are on the log scale. For "raw", use method "mle".')
        if self.scale == "raw" and self.ar1:
            raise InputError('AR(1) describes log residuals. Use scale "log", or drop ar1.')
        if self.drift and self.errors == "student-t":
            raise InputError(
                "Drift is integrated out, which needs normal residuals. "
                'Use errors "lognormal", or set drift to false.'
            )
        if self.learnt_priors and self._lacks_drift:
            raise InputError(
                "The learnt priors belong to the model with drift. Set drift to true, or drop "
                "learnt_priors."
            )
        if self.projected_regime is not None and not self.regime_shifts:
            raise InputError("projected_regime chooses among regimes. Give regime_shifts too.")
        if len(set(self.covariates)) < len(self.covariates):
            raise InputError("A covariate is named twice. Name each once.")
        return self

    @property
    def _lacks_drift(self) -> bool:
        return not self.drift

    @property
    def takes_own_curve(self) -> bool:
        """Whether the assessment's own curve stands in place of a fit."""
        return is_own_curve(self.curves)

    def without_drift(self) -> Self:
        """The same settings with no drift, and so with no priors on it and no learnt ones."""
        own = DRIFT_DEFAULTS.keys() - DEFAULTS.keys()
        priors = {key: x for key, x in self.priors.items() if key.rpartition(".")[2] not in own}
        changes = {"drift": False, "learnt_priors": False, "priors": priors}
        return self.model_copy(update=changes).in_force()

    def in_force(self) -> Self:
        """The same settings, in which `priors` are all that hold for this fit."""
        if self.drift or not self.priors_without_drift:
            return self
        priors = self.priors | self.priors_without_drift
        return self.model_copy(update={"priors": priors, "priors_without_drift": {}})
