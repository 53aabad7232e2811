"""One age group through one year, and the sums over ages that give per-recruit quantities.

Symbols carry the names of `Biology`'s fields. F is the year's fishing mortality (Fbar), and N
the numbers at the start of the year. Rates are per year.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from yearclass.models.backends import Backend, array_module
from yearclass.models.equation import Equation

F, N, m, selectivity = sp.symbols("F N m selectivity", positive=True)
maturity, stock_weight, fecundity = sp.symbols("maturity stock_weight fecundity", positive=True)
landings_weight, discards_weight = sp.symbols("landings_weight discards_weight", positive=True)
landed_fraction = sp.Symbol("landed_fraction", positive=True)
f_before_spawning = sp.Symbol("f_before_spawning", positive=True)
m_before_spawning = sp.Symbol("m_before_spawning", positive=True)

LEAST_M = 1e-9  # keeps Baranov's F/Z defined at an age where nothing dies

_fishing = F * selectivity
_total = _fishing + m
_survival = sp.exp(-_total)

FISHING = Equation("F at age", "F_a", _fishing)
SURVIVORS = Equation("Survivors to the next age", "N_{a+1}", N * _survival)
PLUS_GROUP = Equation("Plus group at equilibrium, N entering each year", "N_+", N / (1 - _survival))
BARANOV = Equation("Baranov catch, in numbers", "C", N * _fishing / _total * (1 - _survival))
DEATHS = Equation("Deaths from all causes", "D^{Z}", N * (1 - _survival))
NATURAL_DEATHS = Equation("Natural deaths", "D", N * m / _total * (1 - _survival))
POPE = Equation(
    "Pope's catch, all taken at mid-year", "C", N * sp.exp(-m / 2) * (1 - sp.exp(-_fishing))
)
C = sp.Symbol("C", positive=True)
POPE_F = Equation("F at age that takes Pope's catch", "F_a", -sp.log(1 - C / N * sp.exp(m / 2)))
most_caught = sp.Symbol("most_caught", positive=True)
_caught = selectivity * (1 - sp.exp(-F))
POPE_SHARE = Equation(
    "Share caught at mid-year, where selectivity is that of the share",
    "u_a",
    sp.Piecewise((_caught, _caught < most_caught), (most_caught, True)),
)
AT_SPAWNING = Equation(
    "Numbers alive at spawning",
    "N^{sp}",
    N * sp.exp(-(f_before_spawning * _fishing + m_before_spawning * m)),
)

_landed = landed_fraction * landings_weight
_discarded = (1 - landed_fraction) * discards_weight
CATCH_WEIGHT = Equation("Mean weight in the catch", "w^{C}", _landed + _discarded)
LANDINGS = Equation("Landings, in weight", "Y^{L}", BARANOV.expression * _landed)
CATCH = Equation("Catch, in weight", "Y", BARANOV.expression * CATCH_WEIGHT.expression)
BIOMASS = Equation("Biomass at the start of the year", "B", N * stock_weight)
SSB = Equation("Spawning biomass", "S", AT_SPAWNING.expression * maturity * stock_weight)
IMMATURE = Equation("Immature biomass", "J", AT_SPAWNING.expression * (1 - maturity) * stock_weight)
EGGS = Equation("Eggs", "G", AT_SPAWNING.expression * maturity * fecundity)

# Within the year: `exposure` is selectivity summed over the `time` that has passed.
time, exposure = sp.symbols("time exposure", positive=True)
CATCH_RATE = Equation(
    "Fish caught per year, part of the way through it",
    "dC/dt",
    N * _fishing * sp.exp(-F * exposure - m * time),
)

SURVEYED = Equation(
    "Numbers that a survey meets, part of the way through the year",
    "N(t)",
    N * sp.exp(-time * _total),
)
SURVEYED_BIOMASS = Equation("Their biomass", "B(t)", SURVEYED.expression * stock_weight)
f_sum = sp.Symbol("f_sum", positive=True)
SURVEYED_EXPLOITABLE = Equation(
    "Their exploitable biomass, by the age's share of the sum of F at age",
    "B^{E}(t)",
    SURVEYED.expression * CATCH_WEIGHT.expression * _fishing / f_sum,
)

predation_rate, predators = sp.symbols("alpha P", positive=True)
PREDATION = Equation("Predation mortality, from P predators", "M_2", predation_rate * predators)

# Discrete rates: u is the share caught and v the share that dies naturally.
u, v = sp.symbols("u v", positive=True)
DISCRETE_CATCH = Equation("Catch at a discrete rate", "C", N * u)
SEQUENTIAL_SURVIVORS = Equation("Fishing, then natural deaths", "N_{a+1}", N * (1 - u) * (1 - v))
ADDITIVE_SURVIVORS = Equation("Additive discrete rates", "N_{a+1}", N * (1 - u - v))

B, r, K, Y = sp.symbols("B r K Y", positive=True)
LOGISTIC = Equation("Logistic growth with harvest", "B_{t+1}", B + r * B * (1 - B / K) - Y)

R, sigma = sp.symbols("R sigma", positive=True)
LOGNORMAL_MEAN = Equation("Mean recruitment, from the median", r"\bar{R}", R * sp.exp(sigma**2 / 2))
LOGNORMAL_MEDIAN = Equation(
    "Median recruitment, from the mean", r"\tilde{R}", R * R / LOGNORMAL_MEAN.expression
)

# `younger` and `same` are the survivors of the age below and of this age. See `Ageing`.
younger, same, recruited, moves_up, stays = sp.symbols(
    "younger same recruited moves_up stays", nonnegative=True
)
AGEING = Equation(
    "Numbers at the start of the next year",
    "N_{a,t+1}",
    recruited * R + moves_up * younger + stays * same,
)


class Ageing(NamedTuple):
    """Where each row's fish come from, with shape (row,). Each sex's ages follow the last sex's.

    These are arrays so that one compiled form serves any ages and sexes, with or without a plus
    group. A row of padding is 0 in all three, and stays empty.
    """

    recruited: Any  # the share of the recruits that enter here
    moves_up: Any  # 1 where the survivors of the row before arrive
    stays: Any  # 1 in a plus group

    @classmethod
    def of(
        cls, ages: int, plus_group: bool, shares: Sequence[float] = (1.0,), rows: int = 0
    ) -> "Ageing":
        """For `ages` ages of each sex, which get `shares` of the recruits; padded to `rows`."""
        age = np.tile(np.arange(ages), len(shares))
        parts = (np.repeat(shares, ages) * (age == 0), age > 0, (age == ages - 1) & plus_group)
        return cls(*(np.pad(part.astype(float), (0, max(rows - len(age), 0))) for part in parts))


def aged(backend: Backend, ageing: Ageing, survivors: Any, recruits: Any = 0.0) -> Any:
    """Numbers at the start of next year, from `survivors` (row, ...) and `recruits` (...)."""
    column = (-1, *[1] * (survivors.ndim - 1))
    rows = {name: part.reshape(column) for name, part in ageing._asdict().items()}
    below = array_module(backend).concatenate([survivors[:1], survivors[:-1]])
    return AGEING(backend, younger=below, same=survivors, R=recruits, **rows)


def at_age(expression: sp.Expr, age: int) -> sp.Expr:
    """The expression with every at-age symbol numbered: m becomes m_0 for the first age."""
    numbered = expression.free_symbols - {F, N}
    return expression.xreplace({s: sp.Symbol(f"{s.name}_{age}", positive=True) for s in numbered})


def survivorship(ages: int, plus_group: bool) -> list[sp.Expr]:
    """Numbers per recruit at the start of each of `ages` ages."""
    numbers = [sp.Integer(1)]
    for age in range(ages - 1):
        numbers.append(at_age(SURVIVORS.expression, age).subs(N, numbers[-1]))
    if plus_group:
        numbers[-1] = at_age(PLUS_GROUP.expression, ages - 1).subs(N, numbers[-1])
    return numbers


def per_recruit(term: Equation, ages: int, plus_group: bool) -> Equation:
    """A term summed over a recruit's life: Y/R from `LANDINGS` or `CATCH`, SSB/R from `SSB`."""
    numbers = survivorship(ages, plus_group)
    total = sp.Add(*(at_age(term.expression, a).subs(N, n) for a, n in enumerate(numbers)))
    return Equation(f"{term.title} per recruit", f"{term.label}/R", total)
