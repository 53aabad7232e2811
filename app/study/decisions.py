"""The [decision_table] and [rebuilding] tables of a study file."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number
from yearclass.foundation.settings import Settings
from yearclass.study.rules import Size


class DecisionTableSettings(Settings):
    catches: tuple[float | tuple[float, ...] | str, ...] | None = Field(
        None,
        min_length=1,
        max_length=limits.STREAMS,
        description="Catch streams: each is a number, a list by year, or the name of a rule.",
    )
    years: int | None = Field(
        None, ge=1, le=limits.STREAM_YEARS, description="Years in the table; by default ten."
    )
    states: tuple[str, ...] = Field(
        (),
        description="Operating models to use as states of nature, in place of low, base and high.",
    )
    points: dict[Annotated[str, Field(min_length=1, max_length=50)], Size] = Field(
        {},
        max_length=10,
        description='Further levels of SSB to give probabilities for, as {"30% B0" = "0.3*b0"}.',
    )

    @field_validator("catches", mode="before")
    @classmethod
    def _amounts(cls, streams: Any) -> Any:
        for stream in streams if isinstance(streams, list | tuple) else ():
            if not isinstance(stream, str):
                listed = stream if isinstance(stream, list | tuple) else [stream]
                require_number("The number of its years", len(listed), 1, limits.STREAM_YEARS)
                for catch in listed:
                    require_number("A catch", catch, 0)
        return streams

    @field_validator("states")
    @classmethod
    def _once(cls, states: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(states)) < len(states):
            raise InputError("Give each state once")
        return states

    @field_validator("points")
    @classmethod
    def _positive(cls, points: dict[str, Any]) -> dict[str, Any]:
        for name, size in points.items():
            _require_a_size(f"The point {name}", size)
        return points


class RebuildingSettings(Settings):
    target: Size | None = Field(
        None, description='The SSB to reach: a number, or as "bmsy". By default the framework\'s.'
    )
    probability: float | None = Field(
        None, gt=0, lt=1, description="The probability of reaching it; by default the framework's."
    )
    year: int | None = Field(None, description="The calendar year for Frebuild; by default Tmax.")
    reached: Literal["in", "by"] = Field(
        "in", description='Whether SSB is at the target "in" a year, or has been so "by" then.'
    )
    years: int | None = Field(
        None, ge=1, le=limits.REBUILDING_YEARS, description="Years to look ahead; usually 60."
    )

    @field_validator("target")
    @classmethod
    def _positive(cls, target: Any) -> Any:
        _require_a_size("The target", target)
        return target


def _require_a_size(what: str, size: float | str | None) -> None:
    if isinstance(size, float):
        require_number(what, size, 0, strict=True)
