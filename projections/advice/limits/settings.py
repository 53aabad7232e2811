"""The [limits] table of a study file. Light to import, as all settings are."""

from typing import Literal

from pydantic import Field

from yearclass.foundation.settings import Settings

MOST_YEARS = 100


class LimitSettings(Settings):
    """Each key that is given replaces what the run's own forecast has."""

    spr: float | None = Field(None, ge=1, le=99.9, description="The limit F's SPR percentage.")
    rule: Literal["40-10", "25-5"] | None = Field(None, description="40-10, or 25-5 for flatfish.")
    category: int | None = Field(
        None, ge=1, le=3, description="The assessment's category, which gives the buffer's sigma."
    )
    p_star: float | None = Field(None, gt=0, le=0.5, description="The buffer's P*; usually 0.45.")
    years: int | None = Field(None, ge=1, le=MOST_YEARS, description="Management years to show.")
