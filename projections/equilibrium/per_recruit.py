"""Per-recruit tables. They need biology only: no assessment and no stock-recruit curve."""

import math
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.models import population
from yearclass.projections.equilibrium.cohort import Cohort, YieldKind
from yearclass.projections.equilibrium.life_history import selected
from yearclass.stocks.biology import Biology, kind_of_part
from yearclass.stocks.checks import Floats
from yearclass.stocks.stock import Stock

_USUAL_GENERATION = 15  # years; the usual horizons and F grids suit any stock up to this
_SLOWEST = 10
_TERMS = {
    "catch_numbers": population.BARANOV,
    "catch": population.CATCH,
    "landings": population.LANDINGS,
    "biomass": population.BIOMASS,
    "ssb": population.SSB,
    "eggs": population.EGGS,
    "immature": population.IMMATURE,
}


def as_biology(data: Biology | Stock) -> Biology:
    if not isinstance(data, Biology | Stock):
        raise InputError(f"This needs a Biology or a Stock, not a {type(data).__name__}.")
    return data.biology() if isinstance(data, Stock) else data


def conventions(biology: Biology, yield_kind: YieldKind) -> str:
    last = "a plus group" if biology.plus_group else "not a plus group"
    early = biology.f_before_spawning.any() or biology.m_before_spawning.any()
    spawning = "after part of the year's mortality" if early else "at the start of the year"
    sexes = ", ".join(f"{sex.share:.0%} {name}" for name, sex in biology.sexes.items())
    kind = kind_of_part(biology.sexes)
    each = f" Recruits are {sexes}; each {kind} keeps its own biology and F." if sexes else ""
    if biology.held_fbar:
        each += (
            f" Held fleets keep their F at age, and add {biology.held_fbar:.2g} to Fbar. F and "
            "yield include them, but the unfished stock has no fishing at all."
        )
    each += " The catch is taken at mid-year, by Pope's approximation." * biology.pope
    return (
        f"Yield means {yield_kind}. Age {biology.ages[-1]} is {last}. Spawning is {spawning}.{each}"
    )


def generation_time(biology: Biology) -> float:
    """The mean age of the unfished spawners, by weight, counting the plus group's true ages."""
    cohort = Cohort.of(biology)
    spawning = cohort.at(0.0).by_age(population.SSB)
    # The plus group is older than its first age by the years that its fish have stayed in it.
    stayed = population.PLUS_GROUP("numpy", N=1.0, F=0.0, **cohort.values) - 1
    oldest = (cohort.ages == cohort.ages[-1]) & biology.plus_group
    return float(np.average(cohort.ages + oldest * stayed, weights=spawning))


def slowness(biology: Biology) -> int:
    """How many times longer than usual a stock takes to settle, and lower its F values lie."""
    return min(math.ceil(generation_time(biology) / _USUAL_GENERATION) or 1, _SLOWEST)


def f_values(f: Any) -> Floats:
    """One F or several, checked, with shape (f,)."""
    values = np.atleast_1d(np.asarray(f, float))
    if values.ndim != 1 or not 0 < values.size <= limits.RULES:
        raise InputError(f"There are {values.size} F values; give a list of 1 to {limits.RULES:,}.")
    for value in (values.min(), values.max()):
        require_number("F", value, 0)
    return values


def by_sex_and_age(biology: Biology, f: Floats) -> dict[str, Floats]:
    """One recruit's numbers, catch and biomass by (age, f), the sexes' ages one after another."""
    cohort = Cohort.of(biology)
    fish = cohort.at(f)
    columns = {"numbers": fish.numbers} | {name: fish.by_age(term) for name, term in _TERMS.items()}
    return columns | {"immature": columns["immature"] * (cohort.ages > 0)[:, None]}


def per_recruit_at_age(biology: Biology | Stock, f: Any) -> pd.DataFrame:
    """One recruit's numbers, catch and biomass, with a row for each F and age."""
    biology, f = as_biology(biology), f_values(f)
    shape = (-1, len(biology.ages), len(f))
    columns = {name: x.reshape(shape).sum(axis=0) for name, x in by_sex_and_age(biology, f).items()}
    index = pd.MultiIndex.from_product([f, biology.ages], names=["f", "age"])
    ordered = {name: columns[name].T.ravel() for name in ("numbers", *_TERMS)}
    return pd.DataFrame(ordered, index).reset_index()


def per_recruit(
    biology: Biology | Stock, f: Any, *, yield_kind: YieldKind = "landings"
) -> pd.DataFrame:
    """Yield, SSB, eggs and immature biomass per recruit, with a row for each F.

    `spr` is SSB/R over its unfished value, the maximum spawning potential. `alpha_to_crash` is
    the slope at the origin that would make this F the stock's Fcrash.
    """
    require_choice("kind of yield", yield_kind, ("landings", "catch"))
    biology, f = as_biology(biology), f_values(f)
    at_age = per_recruit_at_age(biology, np.append(0.0, f))
    totals = at_age.groupby(at_age.index // len(biology.ages))[list(_TERMS)].sum()
    totals.insert(0, "yield", totals[yield_kind])
    totals = totals.assign(spr=totals.ssb / totals.ssb[0], alpha_to_crash=1 / totals.ssb)
    return totals.iloc[1:].set_index(pd.Index(f, name="f")).reset_index()


def per_recruit_by_first_capture(
    biology: Biology | Stock,
    f: Any,
    ages: Any = None,
    *,
    width: float = 0.0,
    yield_kind: YieldKind = "landings",
) -> pd.DataFrame:
    """`per_recruit` over F × age at first capture. Selection is an ogive at each age."""
    biology = as_biology(biology)
    tables = {
        age: per_recruit(
            biology.each(partial(selected, a50=age, width=width)), f, yield_kind=yield_kind
        )
        for age in (biology.ages if ages is None else ages)
    }
    return pd.concat(tables, names=["first_capture"]).reset_index(0).reset_index(drop=True)


def per_recruit_discrete(
    biology: Biology,
    *,
    caught: Any,
    dying: Any,
    rates: Literal["sequential", "additive"] = "sequential",
) -> pd.DataFrame:
    """One recruit under yearly shares `caught` and `dying` naturally, one for all ages or by age.

    `sequential` fishes first; `additive` takes both shares from the starting numbers. Spawning is
    at the end of the year. Only the biology's weights, maturity and plus group are used.
    """
    if biology.sexes:
        raise InputError(f"{biology.name}: discrete rates take one sex. Give one of its `sexes`.")
    require_choice("kind of rates", rates, ("sequential", "additive"))
    u, v = (np.broadcast_to(np.asarray(x, float), biology.ages.shape) for x in (caught, dying))
    for share in (*u, *v):
        require_number("A yearly share", share, 0, 1)
    additive = rates == "additive"
    equation = population.ADDITIVE_SURVIVORS if additive else population.SEQUENTIAL_SURVIVORS
    survival = equation("numpy", N=1.0, u=u, v=v)
    if np.any(survival < -1e-12) or (biology.plus_group and survival[-1] >= 1):
        raise InputError("The shares must add to at most 1, and to more than 0 in a plus group.")
    numbers = np.cumprod(np.append(1.0, survival[:-1]))
    if biology.plus_group:
        numbers[-1] = population.PLUS_GROUP(
            "numpy", N=numbers[-1], F=0.0, selectivity=0.0, m=-np.log(max(survival[-1], 1e-300))
        )
    catch, survivors = population.DISCRETE_CATCH("numpy", N=numbers, u=u), numbers * survival
    values = biology.arrays() | {"f_before_spawning": 0.0, "m_before_spawning": 0.0}
    return pd.DataFrame(
        {
            "age": biology.ages,
            "numbers": numbers,
            "catch_numbers": catch,
            "catch": catch * population.CATCH_WEIGHT("numpy", **values),
            "survivors": survivors,
            "ssb": population.SSB("numpy", N=survivors, F=0.0, **values),
        }
    )
