"""Calling a user's estimator, year by year.

The kernel stays pure: it is given the estimates so far, and returns the observations that follow
from them. It runs once more for each year, which costs nothing beside a real assessment.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from yearclass.foundation.cluster import on_dask
from yearclass.foundation.errors import InputError
from yearclass.projections.arrays import Array
from yearclass.projections.simulation.assessing import history
from yearclass.projections.simulation.assessing.estimator import AssessmentData, Estimator
from yearclass.projections.simulation.assessing.inputs import QUANTITIES
from yearclass.projections.simulation.assessing.packing import PackedAssessment, root
from yearclass.projections.simulation.assessing.sampling import places
from yearclass.projections.simulation.noise import normals
from yearclass.stocks.observations import Series

# From estimates by (year, numbers or F, age, draw) to log observations by (year, value, draw).
type Project = Callable[[Array], Array]


def estimates(packed: PackedAssessment, project: Project, rule: str) -> Array:
    """One rule's, by (year, numbers or F, age, draw). They are NaN where an assessment failed."""
    estimator, count = packed.model.settings.estimator, len(packed.model.draws)
    assert isinstance(estimator, Estimator)
    given = np.full((packed.years, 2, packed.assessor.ages, count), np.nan)
    data, previous = _Data(packed), dict[str, Any]()
    console = Console(stderr=True)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as bar:
        task = bar.add_task("Assessments", total=packed.years * count)
        console.print(f"Calling {estimator} under the rule '{rule}'.", markup=False)
        for t in range(packed.years):
            observed, errors = np.exp(project(given)), []
            jobs = {str(i): data.of(t, i, observed, previous.get(str(i))) for i in range(count)}
            for draw, outcome in _outcomes(estimator, jobs):
                if isinstance(outcome, Exception):
                    errors.append(outcome)
                else:
                    previous[draw], given[t, ..., int(draw)] = outcome, outcome[:2]
                bar.advance(task)
            # That is a fault in the function, and no assessment that happened not to converge.
            if t == 0 and len(errors) == count:
                raise InputError(
                    f"{packed.stock.name}: {estimator} failed in every draw in its first year, "
                    f"{packed.model.first_year}. {type(errors[0]).__name__}: {errors[0]}"
                ) from errors[0]
    return given


def _outcomes(estimator: Estimator, jobs: dict[str, AssessmentData]) -> Iterator[tuple[str, Any]]:
    call = functools.partial(_call, estimator.function)
    if estimator.scheduler:
        return on_dask(call, jobs, estimator.scheduler)
    return ((draw, call(data)) for draw, data in jobs.items())


def _call(function: Callable[[AssessmentData], Any], data: AssessmentData) -> Any:
    """What the function returns, once checked; or else why it failed."""
    ages = len(data.biology["m"].columns)
    try:
        returned = function(data)
        if (
            not isinstance(returned, tuple | list)
            or [*map(np.shape, returned[:2])] != [(ages,)] * 2
        ):
            raise TypeError(f"It must return numbers and F at age, with {ages} values each.")
        values = np.array(returned[:2], float)
        if not (np.isfinite(values).all() and (values >= 0).all() and values[0].any()):
            raise ValueError("Its numbers and F must be finite and not negative, with some fish.")
    except Exception as error:  # whatever it is, it must not stop the other draws
        return error
    return returned


@dataclass(frozen=True, eq=False)
class _Data:
    packed: PackedAssessment

    def of(self, t: int, draw: int, observed: Array, previous: Any) -> AssessmentData:
        """Each call gets tables of its own, which it may change."""
        packed = self.packed
        first, year = packed.stock.years[0], packed.model.first_year + t
        assert packed.assessor.model is not None
        simulated = dict(zip(packed.series, places(packed.assessor.model.samples), strict=True))
        tables = {}
        for x, past in self.past.items():
            values = np.full((year - first + x.early, len(x.ages)), np.nan)
            coming = values[len(packed.stock.years) :]
            if x in simulated:
                coming[:] = observed[: len(coming), simulated[x], draw]
            real = past[: len(values), :, draw % past.shape[-1]]
            np.copyto(values[: len(real)], real, where=~np.isnan(real))
            tables[x] = _table(values, first, [span[0] for span in x.ages])
        catch = tables.pop(packed.series[-1])
        return AssessmentData(
            year=year,
            draw=draw,
            catch=catch,
            surveys={x.name: table for x, table in tables.items()},
            series={x.name: x for x in tables},
            biology={name: x.loc[:year].copy() for name, x in self.biology.items()},
            previous=previous,
        )

    @functools.cached_property
    def past(self) -> dict[Series, Array]:
        """By (year, value, draw or 1). A declared survey's is simulated from the assessment."""
        model, stock, pasts = self.packed.model, self.packed.stock, {}
        for x in stock.usable_observations().series:
            values = history.past_values(stock, x)[..., None]
            if x.past is None:
                shocks = normals(model, np.arange(len(model.draws)), values.shape[:2], x.name)
                values = values * np.exp(root(x.covariance) @ shocks)
            pasts[x] = values
        return pasts

    @functools.cached_property
    def biology(self) -> dict[str, pd.DataFrame]:
        stock, means = self.packed.stock, self.packed.assumed.biology[: self.packed.years, ..., 0]
        return {
            name: _table(np.vstack([stock.data[name].values, x]), stock.years[0], stock.ages)
            for name, x in zip(QUANTITIES, means.swapaxes(0, 1), strict=True)
        }


def _table(values: Array, first_year: int, ages: Any) -> pd.DataFrame:
    years = pd.RangeIndex(first_year, first_year + len(values), name="year")
    return pd.DataFrame(values, years, pd.Index(ages, name="age"))
