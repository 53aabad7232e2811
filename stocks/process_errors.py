"""The process errors of a state-space assessment, from the history of any other kind."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import Floats

if TYPE_CHECKING:
    from yearclass.stocks.stock import Stock

YEARS = 30  # the latest, which stand for the coming ones
# The floors matter most: a smooth history would give a filter that ignores its data, and one with
# exact survivors or a fixed selectivity would give a filter that can never correct them.
F_SD, RECRUIT_SD, SURVIVOR_SD, F_CORRELATION = (0.1, 1.0), (0.2, 2.0), (0.05, 0.5), (0.0, 0.9)
_POOLED_YEARS = 10  # the weight of all ages' variance in that of one age


def of(stock: "Stock") -> tuple[Floats, Floats, str]:
    """`Observations`' `f_covariance` and `n_sd`, and a note that states them."""
    years = stock.years[-YEARS - 1 :]
    n, f, m = (stock.data.variables[name].values[-len(years) :] for name in ("n", "f", "m"))
    recruits = np.where(np.isin(years, stock.assumed_recruits), 0, n[:, 0])
    survivors = merging.at_age(population.SURVIVORS, {"n": n, "f": f, "m": m})[:-1].T
    ageing = population.Ageing.of(len(stock.ages), stock.plus_group)
    expected = population.aged("numpy", ageing, survivors, 0.0).T
    recruit_sd = np.clip(_size(np.diff(_log(recruits))), *RECRUIT_SD)
    survivor_sd = np.clip(_size(_log(n[1:, 1:]) - _log(expected[:, 1:])), *SURVIVOR_SD)
    f_sd, correlation = _steps_in_f(np.diff(_log(f), axis=0))
    f_sd = np.where(recent_f(stock).any(axis=0), f_sd, 0)
    low, high = (f"{x(f_sd[f_sd > 0]):.2f}" for x in (np.min, np.max))
    note = (
        f"The assessment in the loop takes its process errors from the stock's history, "
        f"{years[0]}–{years[-1]}. Their SDs on the log scale are {recruit_sd:.2f} for yearly steps "
        f"in recruitment (at least {RECRUIT_SD[0]}), {survivor_sd:.2f} for survivors (at least "
        f"{SURVIVOR_SD[0]}), and {low if low == high else f'{low}–{high}'} for steps in F at age "
        f"(at least {F_SD[0]}, and shrunk towards the median age's). Neighbouring ages' steps have "
        f"a correlation of {correlation:.2f} (at most {F_CORRELATION[1]})."
    )
    n_sd = np.append(recruit_sd, np.full(len(stock.ages) - 1, survivor_sd))
    return by_distance(f_sd, correlation), n_sd, note


def recent_f(stock: "Stock") -> Floats:
    """F by (year, age) in those of the last ten years that had a fishery."""
    rows = stock.fished_years(stock.last_years(10)) - stock.years[0]
    return np.asarray(stock.data.variables["f"].values[rows])


def by_distance(sd: Floats, correlation: float) -> Floats:
    """The covariance of ages whose `correlation` is raised to the years between them."""
    ages = np.arange(len(sd))
    return np.asarray(np.outer(sd, sd) * correlation ** np.abs(ages[:, None] - ages))


def _steps_in_f(steps: Floats) -> tuple[Floats, float]:
    """The SD by age of `steps`, (year, age), and the mean correlation of neighbouring ages."""
    counts = np.isfinite(steps).sum(axis=0)
    variances = np.array([_size(x) ** 2 for x in steps.T])
    pooled = np.median(variances[counts > 0]) if counts.any() else 0.0
    shrunk = (counts * variances + _POOLED_YEARS * pooled) / (counts + _POOLED_YEARS)
    scaled = steps / np.sqrt(np.where(variances > 0, variances, np.nan))
    products = (scaled[:, 1:] * scaled[:, :-1]).ravel()
    products = products[np.isfinite(products)]
    correlation = products.mean() if products.size else F_CORRELATION[1]
    return np.sqrt(shrunk).clip(*F_SD), float(np.clip(correlation, *F_CORRELATION))


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _size(errors: Floats) -> float:
    """The root mean square of those that are known. A random walk has no trend to take out."""
    known = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0
