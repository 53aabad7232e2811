"""The filter over a stock's real history: to compare with its assessment, and to start from."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from yearclass.foundation.errors import InputError
from yearclass.foundation.kernels import kernel
from yearclass.models import population
from yearclass.projections.arrays import Array, at_age
from yearclass.projections.simulation.assessing import kalman
from yearclass.projections.simulation.assessing.kalman import Normal
from yearclass.projections.simulation.assessing.sampling import Sample, places
from yearclass.projections.simulation.assessing.state_space import CLOSED, StateSpace, Variances
from yearclass.stocks.observations import Observations, Series
from yearclass.stocks.stock import VARIABLES, Stock

_VAGUE = 1.0  # the SD of each log before the first year
_LEAST_VARIANCE = 1e-6  # of a log observation: with none at all, they could contradict each other
_BIOLOGY = tuple(name for name in VARIABLES if name not in ("n", "f"))


@dataclass(frozen=True, eq=False)
class History:
    """`estimates` are by year, each from the data up to that year, and end a year after the catch.

    They have `ssb`, its log-scale standard error `ssb_cv`, `fbar`, `recruitment`, and whether the
    filter `failed`. `covariance` is that of the last year's state.
    """

    estimates: pd.DataFrame
    covariance: Array


def in_order(series: tuple[Series, ...]) -> list[Series]:
    """As a `StateSpace` has them."""
    return sorted(series, key=lambda x: (x.measures == "catch", not x.early))


def model_of(stock: Stock, series: list[Series]) -> StateSpace:
    samples = tuple(Sample.of(x, stock.ages[0]) for x in series)
    return StateSpace(len(stock.ages), stock.plus_group, samples)


def variances_of(observations: Observations, series: list[Series]) -> Variances:
    held = np.zeros(sum(len(x.ages) for x in series[:-1]))  # catchability does not change
    process = block_diag(np.diag(observations.n_sd**2), observations.f_covariance, np.diag(held))
    return Variances(process[..., None], _joint([x.covariance for x in series])[..., None])


def state_of(numbers: Array, f: Array, series: list[Series]) -> Array:
    """The state with these numbers and F at age, and the surveys' own catchabilities."""
    least = 1e-9 * numbers.max()
    values = (numbers.clip(least), f.clip(CLOSED), *(x.catchability for x in series[:-1]))
    return np.log(np.concatenate(values))[:, None]


def past_values(stock: Stock, series: Series) -> Array:
    """By (year, value), up to a year after the stock's last. NaN is none.

    A declared survey has no past, so it is taken to have agreed with the assessment.
    """
    if series.past is not None:
        values = series.past.reindex(np.append(stock.years, stock.years[-1] + 1)).to_numpy(float)
    else:
        rates = {name: x[:-1].T for name, x in _biology(stock).items()}
        rates |= {"N": stock.data.n.values.T, "F": 1.0, "selectivity": stock.data.f.values.T}
        agreeing = Sample.of(series, stock.ages[0]).expected("numpy", rates, len(stock.ages))
        values = np.vstack([series.catchability * agreeing.T, np.full(len(agreeing), np.nan)])
    return np.where(values > 0, values, np.nan)


@functools.lru_cache(maxsize=4)
def filtered(stock: Stock) -> History:
    """With a declared survey there is nothing to estimate from, so only the covariance is new.

    The filter then starts each year from the assessment's own estimates.
    """
    observations = stock.usable_observations()
    series = in_order(observations.series)
    model, variances = model_of(stock, series), variances_of(observations, series)
    years = np.append(stock.years, stock.years[-1] + 1)
    n, f = (stock.data.variables[name].values for name in ("n", "f"))
    starts = np.stack([state_of(*year, series) for year in zip(n, f, strict=True)])[..., 0]
    first, starts = starts[0], np.vstack([starts, starts[-1:]])
    if all(x.past is not None for x in series):
        starts[:] = np.nan
    else:
        series = [replace(x, past=None, past_covariance=None) for x in series]
    observed = np.hstack([past_values(stock, x) for x in series])
    errors = np.tile(variances.observation[..., 0], (len(years), 1, 1))
    for x, place in zip(series, places(model.samples), strict=True):
        if x.past is not None and x.past_covariance is not None:
            rows = x.past.index.get_indexer(years)
            own = x.past_covariance[rows[rows >= 0]] + _LEAST_VARIANCE * np.eye(len(x.ages))
            errors[rows >= 0, place, place] = np.nan_to_num(own)

    coupling = np.concatenate([x.coupling for x in series[:-1]])
    shared = (coupling[:, None] == coupling) & (coupling >= 0)
    spread = block_diag(np.eye(model.ages), _vague_f(observations.f_covariance), shared)
    prior = Normal(first[:, None], _VAGUE**2 * spread[..., None])
    by_year = jax.tree.map(
        lambda x: x[..., None], (starts, np.log(observed), errors, _biology(stock))
    )
    log_ssb, spread, states, failed, last = _run(model, prior, variances.process, by_year)
    if not (np.diagonal(last) > -1e-9).all():
        raise InputError(
            f"{stock.name}: the filter breaks down on this stock's history, so it cannot stand in "
            'for the assessment. Declare other [surveys], or take model.estimator = "shortcut".'
        )
    n, f = np.split(np.exp(states[:, : 2 * model.ages, 0]), 2, axis=1)
    weights = stock.in_fbar * (n if stock.fbar_weighted else np.ones_like(n))
    columns = {
        "ssb": np.exp(log_ssb.ravel()),
        "ssb_cv": np.sqrt(spread.ravel()),
        "fbar": np.average(f, 1, weights),
        "recruitment": n[:, 0],
        "failed": failed.ravel(),
    }
    return History(pd.DataFrame(columns, pd.Index(years, name="year")), last)


# It runs once, for a hundredth of a second, so optimising it would only slow the compiling.
@kernel(static=1, options={"xla_backend_optimization_level": 0}, description="the filter")
def _run(model: StateSpace, first: Normal, process: Array, by_year: Any) -> tuple[Array, ...]:
    def one_year(before: tuple[Normal, Array], year: Any) -> tuple[Any, Any]:
        start, observed, errors, biology = year
        prior = before[0]._replace(mean=jnp.where(jnp.isnan(start), before[0].mean, start))
        given = (observed, biology, Variances(process, errors))
        assessed, failed, _ = model.after_early_surveys(prior, *given)
        known, failed_later, _ = model.after_catch(assessed, *given)[0]

        def log_ssb(state: Array) -> Array:
            return jnp.log(population.SSB(**model.rates(state, biology)).sum(0, keepdims=True))

        results = (*kalman.variance(known, log_ssb), known.mean, failed | failed_later)
        return (model.next_year(known, *given[1:]), known.covariance), results

    (_, last), results = jax.lax.scan(one_year, (first, first.covariance), by_year)
    return *results, last


def _biology(stock: Stock) -> dict[str, Array]:
    """By (year, age), with one more year: as the assessment has it, or else as the last."""
    biology: dict[str, Array] = {}
    known: Any = stock.coming or {}
    for name in _BIOLOGY:
        past = stock.data.variables[name].values
        coming = known[name].values[0] if name in known else past[-1]
        coming = coming if coming.ndim == 1 else past[-1]  # not each fleet's
        biology[name] = np.vstack([past, np.where(np.isnan(coming), past[-1], coming)])
    return at_age(biology)


def _vague_f(steps: Array) -> Array:
    """A unit covariance, in which ages that share an F still share it."""
    sd = np.sqrt(np.diag(steps))
    return 1.0 * (np.isclose(steps, np.outer(sd, sd), 1e-9, 0) & (np.outer(sd, sd) > 0))


def _joint(covariances: list[Array]) -> Array:
    joint = block_diag(*covariances)
    return joint + _LEAST_VARIANCE * np.eye(len(joint))
