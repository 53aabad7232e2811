"""Surveys that a user declares, for a stock whose assessment does not bring its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from yearclass.foundation.errors import InputError
from yearclass.foundation.settings import Settings
from yearclass.stocks import process_errors
from yearclass.stocks.checks import Floats
from yearclass.stocks.observations import Observations, Series
from yearclass.stocks.options import Span

if TYPE_CHECKING:
    from yearclass.stocks.stock import Stock

CATCH = "catch"  # the name that declares the error of the catch at age
CATCH_CV = 0.2

_Cv = Annotated[float, Field(ge=0, le=3)]
_Catchability = Annotated[float, Field(gt=0)]


class SurveySettings(Settings):
    measures: Literal["numbers", "biomass", "ssb", "exploitable"] = Field(
        "numbers", description="Numbers at each age, or one index of biomass over its ages."
    )
    ages: Span | None = Field(
        None, description='The ages that the survey covers, as "1-5"; by default all.'
    )
    timing: float = Field(
        0.0,
        ge=0,
        le=1,
        description="The share of the year that has passed at the time of the survey.",
    )
    cv: _Cv | tuple[_Cv, ...] = Field(
        description="The SD of its log errors, such as 0.3: one number, or one for each age."
    )
    correlation: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="The correlation between the errors of neighbouring ages in one year.",
    )
    catchability: _Catchability | tuple[_Catchability, ...] = Field(
        1.0, description="Its value for each fish or unit of biomass: one, or one for each age."
    )
    early: bool = Field(
        False,
        description="Whether it is available to the assessment that is made in the same year.",
    )

    @model_validator(mode="after")
    def _all_act(self) -> Self:
        if self.measures == "ssb" and self.timing:
            raise InputError("SSB is taken at the time of spawning. Drop timing")
        if self.measures != "numbers" and self.correlation:
            raise InputError("An index of biomass has one value a year. Drop correlation")
        return self


class _Declared(Settings):
    surveys: dict[str, SurveySettings]


def declare(stock: "Stock", surveys: Mapping[str, Any]) -> Observations:
    """See `Stock.with_surveys`."""
    declared = dict(_Declared.checked({"surveys": surveys}, stock.name).surveys)
    known = stock.observations
    if known is None or known.unsupported:
        known = _of_the_history(stock)
    catch, notes = known.catch, list(known.notes)
    if error := declared.pop(CATCH, None):
        catch = _with_error(catch, error, stock)
        notes = [x for x in notes if x != _USUAL_CATCH]
    series: list[Series] = []
    for name, survey in declared.items():
        series.append(_series(name, survey, stock, sum(len(x.ages) for x in series)))
    if series:
        catch = replace(catch, name=CATCH)  # which no survey is called
        of_a_fit = any(x.past is not None for x in known.surveys)  # whose notes are on those
        notes = [_REPLACED, _AGREED] if of_a_fit else [*notes, _AGREED]
    every = (catch, *(series or known.surveys))
    return replace(known, series=every, notes=tuple(dict.fromkeys(notes)))


_USUAL_CATCH = f"The catch at age is taken to have independent errors with a CV of {CATCH_CV}."
_AGREED = (
    "Declared surveys have no past values. They are taken to have run in every past year and "
    "agreed with the assessment, so their catchability is well known from the start."
)
_REPLACED = "The declared surveys take the place of the fit's, whose process errors are kept."


def _of_the_history(stock: "Stock") -> Observations:
    """The catch at age and the process errors, with no survey yet."""
    f_covariance, n_sd, note = process_errors.of(stock)
    ages = stock.ages[(process_errors.recent_f(stock) > 0).all(axis=0)]
    if not ages.size:
        raise InputError(
            f"{stock.name}: no age has been fished in every recent year, so the assessment in the "
            'loop would have no catch at age. Use model.estimator = "shortcut".'
        )
    catch = Series(
        name=CATCH,
        measures="catch",
        ages=tuple((int(age), int(age)) for age in ages),
        catchability=np.ones(len(ages)),
        coupling=(-1,) * len(ages),
        covariance=CATCH_CV**2 * np.eye(len(ages)),
    )
    notes = (note, _USUAL_CATCH)
    return Observations(series=(catch,), f_covariance=f_covariance, n_sd=n_sd, notes=notes)


def _with_error(catch: Series, error: SurveySettings, stock: "Stock") -> Series:
    place = f"{stock.name}: surveys.{CATCH}"
    if idle := sorted(error.model_dump(exclude_defaults=True).keys() - {"cv", "correlation"}):
        raise InputError(
            f"{place} is the error of the catch at age, and takes only cv and correlation. Drop "
            f"{idle[0]}, or give a survey another name."
        )
    covariance = _covariance(error, len(stock.ages), place)
    rows = [age - stock.ages[0] for age, _ in catch.ages]
    return replace(catch, covariance=covariance[np.ix_(rows, rows)])


def _series(name: str, survey: SurveySettings, stock: "Stock", values_before: int) -> Series:
    place, youngest, oldest = f"{stock.name}: surveys.{name}", *map(int, stock.ages[[0, -1]])
    first, last = survey.ages or (youngest, oldest)
    if first < youngest or last > oldest:
        raise InputError(
            f"{place}.ages are {first}–{last}, but the stock's are {youngest}–{oldest}. "
            "Give ages within those."
        )
    by_age = survey.measures == "numbers"
    spans = [(age, age) for age in range(first, last + 1)] if by_age else [(first, last)]
    needed = {"ssb": "maturity", "exploitable": "f"}.get(survey.measures, "n")
    if not stock.data.variables[needed].values[-10:, first - youngest : last - youngest + 1].any():
        raise InputError(
            f"{place} would see nothing, since {needed} is 0 at ages {first}–{last}. "
            "Give other ages."
        )
    return Series(
        name=name,
        measures=survey.measures,
        ages=tuple(spans),
        catchability=_each(survey.catchability, len(spans), f"{place}.catchability"),
        coupling=tuple(range(values_before, values_before + len(spans))),
        covariance=_covariance(survey, len(spans), place),
        timing=survey.timing,
        early=survey.early,
    )


def _covariance(survey: SurveySettings, count: int, place: str) -> Floats:
    return process_errors.by_distance(_each(survey.cv, count, f"{place}.cv"), survey.correlation)


def _each(given: float | tuple[float, ...], count: int, place: str) -> Floats:
    if np.size(given) not in (1, count):
        fix = f", or one for each of its {count} ages" if count > 1 else ""
        raise InputError(f"{place} has {np.size(given)} values. Give one number{fix}.")
    return np.ones(count) * given
