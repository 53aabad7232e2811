"""The tables of a study file that no other part of the package defines."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number
from yearclass.foundation.settings import Amount, Settings
from yearclass.inference.fit_settings import FitSettings, is_own_curve
from yearclass.models import catalogue
from yearclass.projections.advice.grid_cells import cells_of
from yearclass.projections.advice.periods import RISK_YEARS, checked_periods
from yearclass.projections.simulation.timeline import Timeline
from yearclass.stocks.options import ReadOptions, Span
from yearclass.study.rules import ScenarioSettings


def parse_grid(text: Any) -> Any:
    """`first:last:step` with both ends included, or numbers between commas."""
    if not isinstance(text, str):
        return [text] if type(text) in (int, float) else text
    try:
        numbers = [float(part) for part in text.split(":" if ":" in text else ",")]
        if ":" not in text:
            return numbers
        first, last, step = numbers
        count = math.ceil((last - first) / step - 1e-9)
        if step < 0 or count < 0:
            raise ValueError
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(
            f"Cannot read the values '{text}'. Write first:last:step, rising, as in 0:1:0.05."
        ) from None
    require_number(f"The number of values in '{text}'", count + 1, 1, limits.RULES)
    return [*(float(f"{first + i * step:.12g}") for i in range(count)), last]


Grid = Annotated[tuple[Amount, ...], BeforeValidator(parse_grid)]
AgreedF = Annotated[float, Field(ge=0, le=20)]


class DataSettings(ReadOptions):
    file: Path | None = Field(None, description="The stock, pairs or biology: a file or a folder.")
    biology: Path | None = Field(
        None, description="A biology file, for data that are only stock-recruit pairs."
    )
    biology_by_year: tuple[Path, ...] = Field(
        (), description="A biology file for each projected year; the last applies from then on."
    )
    draws: Path | None = Field(None, description="A file of draws, to use instead of a fit.")
    retrospective: Path | None = Field(
        None, description="The SSB of the assessment's retrospective runs, for model.mohns_rho."
    )
    index: Path | None = Field(None, description="A survey index by year, for model.index.")
    index_column: str | None = Field(
        None,
        description="The index's column: in data.index if that is given, and else in data.file.",
    )
    spawns_once: bool = Field(False, description="For salmon: recruits are the returning adults.")

    def reading(self) -> dict[str, Any]:
        """The options that `read` takes."""
        return {name: getattr(self, name) for name in ReadOptions.model_fields}


class StudyFit(FitSettings):
    ar1: bool = Field(True, description="Autocorrelate the residuals from year to year.")

    @field_validator("curves")
    @classmethod
    def _known(cls, curves: tuple[str, ...]) -> tuple[str, ...]:
        for curve in () if is_own_curve(curves) else curves:
            catalogue.curve(curve)
        return curves

    @property
    def _lacks_drift(self) -> bool:
        # Unless it is given, the study has yet to settle it.
        return not self.drift and "drift" in self.model_fields_set


class IcesSettings(Settings):
    ssb_cv: float = Field(
        0.2, ge=0, le=2, description="The standard error of last year's log SSB; it sets Bpa."
    )
    bpa: Amount | None = Field(None, description="An agreed Bpa.")
    btrigger: Amount | None = Field(None, description="An agreed MSY Btrigger.")
    flim: AgreedF | None = Field(None, description="An agreed Flim.")
    fpa: AgreedF | None = Field(None, description="An agreed Fpa.")
    fmsy: AgreedF | None = Field(None, description="An agreed FMSY.")
    fmsy_lower: AgreedF | None = Field(None, description="The agreed bottom of the FMSY range.")
    fmsy_upper: AgreedF | None = Field(None, description="The agreed top of the FMSY range.")
    raise_btrigger: bool = Field(
        False, description="Let MSY Btrigger rise above Bpa after five years at or below FMSY."
    )
    large_year_classes: float = Field(
        0.2,
        gt=0,
        lt=1,
        description='The share of year classes that count as large, for blim = "spasmodic".',
    )
    years: int | None = Field(
        None,
        ge=1,
        le=limits.SIMULATED_YEARS,
        description="The years that each F of a scan is projected for.",
    )
    kept: int | None = Field(
        None,
        ge=1,
        le=limits.SIMULATED_YEARS,
        description="How many of a scan's last years are summarised.",
    )

    @model_validator(mode="after")
    def _within(self) -> Self:
        require_number("kept", self.kept or 1, 1, self.years or limits.SIMULATED_YEARS)
        return self


class RiskSettings(Settings):
    years: int | None = Field(None, description="The number of management years.")
    periods: dict[str, Span] | None = Field(
        None,
        description='Periods by name; by default short "1-5", medium "6-15" and long.',
    )
    limit: float = Field(
        0.05, gt=0, lt=1, description="The highest yearly P(SSB < Blim) that is precautionary."
    )
    collapse: float = Field(0.25, ge=0, le=1, description="Collapse is SSB below this × Blim.")
    max_draws: int = Field(
        10_000,
        ge=0,
        le=limits.DRAWS,
        description="The most draws for a risk that is too close to call.",
    )

    @model_validator(mode="after")
    def _within(self) -> Self:
        self.spans()
        return self

    def spans(self) -> dict[str, tuple[int, int]]:
        """The periods, as far as they are known before the stock's generation time is."""
        return checked_periods(self.periods, self.least_years)

    @property
    def least_years(self) -> int:
        return RISK_YEARS if self.years is None else self.years


class ForecastSettings(Timeline):
    """The timeline, and what the table of catch scenarios shows."""

    tac_changes: tuple[Annotated[float, Field(ge=-1, le=10)], ...] = Field(
        (-0.15, 0.0, 0.15),
        max_length=100,
        description="Scenarios that change the TAC, as fractions such as 0.15.",
    )
    last_advice: Amount | None = Field(
        None, description="Last year's catch advice, to show the change from it."
    )
    probability: float = Field(
        0.05, gt=0, lt=1, description="The P(SSB < Blim) that the largest catch may have."
    )
    ssb_year: Literal["next", "advice"] = Field(
        "next", description="The year whose SSB is judged: the next, or the advice year itself."
    )
    scenarios: tuple[ScenarioSettings, ...] = Field(
        (), max_length=200, description="Your own catch scenarios."
    )
    fmsy: AgreedF | None = Field(None, description="Another name for ices.fmsy.")

    @model_validator(mode="after")
    def _has_probabilities(self) -> Self:
        if (
            self.deterministic
            and self.probability != type(self).model_fields["probability"].default
        ):
            raise InputError("A deterministic forecast has no probabilities. Drop probability")
        return self

    def timeline(self) -> Timeline:
        return Timeline(**{name: getattr(self, name) for name in Timeline.model_fields})


class TuningSettings(Settings):
    rule: str | None = Field(None, description="The rule to tune, by name; by default the first.")
    grid: dict[str, Grid] | tuple[dict[str, Grid], ...] | None = Field(
        None, description='Values by parameter, as {f = "0.1:0.5:0.05"}, or a list of such tables.'
    )
    period: str | None = Field(
        None, description="The period in which the best is chosen; by default the latest."
    )
    worlds: tuple[str, ...] = Field(
        (), description="Operating models in which the limit must hold; by default the study's."
    )

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        if self.grid is not None:
            cells_of(self.grid)
        return self
