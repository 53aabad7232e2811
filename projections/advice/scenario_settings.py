"""A user's own row of the catch-scenario table. Light to import, as all settings are."""

from typing import Self

from pydantic import Field, model_validator

from yearclass.foundation.errors import InputError
from yearclass.foundation.settings import Amount, Settings

TARGETS = ("f", "f_multiplier", "catch", "ssb", "probability")


class Scenario(Settings):
    """With several targets, the smallest catch holds: `ssb` with `f` is escapement with an Fcap."""

    name: str = Field("", max_length=200, description="The row's name; by default its targets.")
    f: Amount | None = Field(None, le=20, description="The F of the advice year.")
    f_multiplier: Amount | None = Field(None, le=100, description="That F, over the current F.")
    catch: Amount | None = Field(None, description="The catch of the advice year.")
    ssb: Amount | None = Field(None, description="The SSB that the catch is to leave.")
    probability: float | None = Field(
        None, gt=0, lt=1, description="The P(SSB < Blim) that the catch may give."
    )
    next_f: Amount | None = Field(
        None, le=20, description="F in the year after, if not the same; it acts before spawning."
    )

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        if all(getattr(self, name) is None for name in TARGETS):
            raise InputError(f"A scenario needs one or more of: {', '.join(TARGETS)}")
        return self

    @property
    def label(self) -> str:
        words = ("F = {}", "F = {} × current F", "Catch = {}", "SSB = {}", "P(SSB < Blim) ≤ {}")
        given = ((text, getattr(self, name)) for text, name in zip(words, TARGETS, strict=True))
        listed = (
            text.format(x if isinstance(x, str) else f"{x:,.10g}")
            for text, x in given
            if x is not None
        )
        return self.name or ", ".join(listed)
