"""What a user may say about a data file: the `[data]` table of a study file, without `file`."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
)

from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.foundation.settings import Settings

AT_AGE = (
    "n",
    "f",
    "selectivity",
    "m",
    "maturity",
    "stock_weight",
    "catch_weight",
    "landings_weight",
    "discards_weight",
    "landed_fraction",
    "catch_n",
    "landings_n",
    "discards_n",
    "f_before_spawning",
    "m_before_spawning",
    "fecundity",
)
SERIES = tuple(
    name + part for name in ("ssb", "recruitment") for part in ("", "_cv", "_low", "_high")
)
_LABELS = ("year", "age", "sex", "fleet", "stock", "recruit_age", "recruit_year", "length")
ROLES = (*_LABELS, *SERIES, *AT_AGE)


def parse_span(value: Any) -> tuple[int, int]:
    """First and last of a range of ages or years, from "3-6", "3–6", "3:6", a pair or a number."""
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:(?:[-‐‑–—−:,]|\.\.|to)\s*(\d{1,4})\s*)?", text)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(
            f"Cannot read the range {value!r}. Write it in full and lowest first, "
            "as 3-6 or 2011-2020."
        )
    return int(match[1]), int(match[2] or match[1])


Span = Annotated[tuple[int, int], BeforeValidator(parse_span)]


class ReadOptions(Settings):
    """Every option is optional. What is left out comes from the file, and the notes say how."""

    name: str | None = Field(None, description="The stock's name in results.")
    stock: str | None = Field(None, description="Which stock, in a file of many.")
    sheet: str | None = Field(None, description="Which sheet of a workbook, by name.")
    columns: dict[str, str] = Field(
        default_factory=dict, description='The column that holds each quantity, as {ssb = "age5"}.'
    )
    years: Span | None = Field(None, description='Use only these years of data, as "1980-2020".')
    fbar_ages: Span | None = Field(None, description='Ages over which F is averaged, as "3-6".')
    fbar_weighted: bool = Field(False, description="Whether Fbar weights each age by its numbers.")
    plus_group: bool | None = Field(None, description="Whether the last age holds all older fish.")
    lag: int | None = Field(
        None,
        description="Pair SSB of year y with recruits of year y + lag. Default: the recruit age.",
    )
    zero_recruits: Literal["refuse", "drop", "keep"] | float = Field(
        "refuse",
        description='Years with no recruits: "refuse", "drop", "keep" (for raw-scale fits), '
        "or a small number to use instead.",
    )
    supply: dict[str, float | list[float] | Path] = Field(
        default_factory=dict,
        description="What the file lacks, each as a number, a list by age or a file: {m = 0.2}.",
    )
    allow_unconverged: bool = Field(
        False, description="Use an assessment even though it did not converge."
    )
    ssb_unit: str | None = Field(None, description="The label of SSB and catch. Converts nothing.")
    recruitment_unit: str | None = Field(None, description="The label of recruitment.")
    encoding: str | None = Field(None, description='The text encoding, as "cp1251".')
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")

    @field_validator("name", "stock", "sheet", mode="before")
    @classmethod
    def _label(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("lag", mode="before")
    @classmethod
    def _lag(cls, value: Any) -> Any:
        if value is not None:
            require_number("The lag", value, 0, whole=True)
        return value

    @field_validator("zero_recruits", mode="before")
    @classmethod
    def _zeros(cls, value: Any) -> Any:
        if isinstance(value, str) and not re.fullmatch(r"\d*\.?\d+(e-?\d+)?", value):
            require_choice("zero_recruits", value, ("refuse", "drop", "keep"))
            return value
        value = float(value) if isinstance(value, str) else value
        require_number("zero_recruits", value, 0, strict=True)
        return value

    @field_validator("columns")
    @classmethod
    def _roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns:
            require_choice("role in columns", role, ROLES)
        return columns

    @field_validator("supply", mode="before")
    @classmethod
    def _quantities(cls, supply: Any) -> Any:
        if not isinstance(supply, dict):
            raise InputError("Give supply as a table of quantities, such as {m = 0.2}.")
        supply = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in supply.items()}
        for name, given in supply.items():
            require_choice("quantity in supply", name, AT_AGE)
            if not isinstance(given, str | os.PathLike):
                for value in given if isinstance(given, list | tuple) else [given]:
                    require_number(f"The supplied {name}", value, 0)
        return supply

    @classmethod
    def of(cls, **options: Any) -> Self:
        """The options, or an `InputError`. None means that an option was not given."""
        return cls.checked({name: value for name, value in options.items() if value is not None})

    def resolved(self, folder: str | os.PathLike[str]) -> Self:
        """A copy whose supplied files, where their paths are relative, start from `folder`."""
        supply = {
            name: Path(folder, given.expanduser()) if isinstance(given, Path) else given
            for name, given in self.supply.items()
        }
        return self.model_copy(update={"supply": supply})
