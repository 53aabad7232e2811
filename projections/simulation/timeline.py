"""The years between an assessment and a rule. Light to import, as all settings are."""

from typing import Annotated, Any, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from yearclass.foundation.errors import InputError
from yearclass.foundation.settings import Amount, Settings
from yearclass.stocks.options import Span

ByYear = Amount | Annotated[tuple[Amount, ...], Field(min_length=1, max_length=20)]


class Timeline(Settings):
    """The assessed years are followed by the intermediate years, and those by management years.

    The forecast's years are the intermediate ones, the first management year and the next. What is
    assumed of them holds in every projection of the model, whichever rule follows.
    """

    intermediate: bool = Field(True, description="Whether a year lies between data and advice.")
    intermediate_f: ByYear | None = Field(
        None,
        description="The intermediate year's F; by default the last. A list gives several years.",
    )
    intermediate_catch: ByYear | None = Field(
        None, description="The intermediate year's catch, instead of an F."
    )
    tac: Amount | None = Field(None, description="The TAC that changes are measured from.")
    deterministic: bool = Field(
        False, description="Catch scenarios with mean biology and no random variation."
    )
    years: Span | None = Field(
        None, description="Past years that give the forecast's weights, M and maturity."
    )
    selectivity_years: Span | None = Field(
        None, description="Past years that give the forecast's selectivity; as `years`."
    )
    recruitment: PositiveFloat | Span | None = Field(
        None, description='A number, or years for a geometric mean, as "2011-2020".'
    )
    replace_recruits: int = Field(
        0,
        ge=0,
        description="How many of the last assessed recruitments `recruitment` also replaces.",
    )
    numbers: tuple[Amount, ...] = Field(
        (), description="Numbers at age in the first projected year, in place of the survivors."
    )

    @field_validator("recruitment", mode="before")
    @classmethod
    def _a_number_is_no_year(cls, given: Any) -> Any:
        return float(given) if type(given) is int else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = sum(x is not None for x in (self.intermediate_f, self.intermediate_catch))
        if given > self.intermediate:
            raise InputError(
                "Give only one of intermediate_f and intermediate_catch, and neither with "
                "intermediate = false"
            )
        if self.replace_recruits and self.recruitment is None:
            raise InputError("replace_recruits needs a recruitment to replace them with. Give one")
        return self

    @property
    def decided(self) -> int:
        """The number of intermediate years, whose F or catch is already decided."""
        listed = self.intermediate_f or self.intermediate_catch
        return len(listed) if isinstance(listed, tuple) else int(self.intermediate)

    @property
    def horizon(self) -> int:
        """The number of the forecast's years."""
        return self.decided + 2


NOTHING_DECIDED = Timeline(intermediate=False)
