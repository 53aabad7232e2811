"""The equations of a year in which the catch is not Baranov's.

Under Pope's approximation, a share of each age is caught at mid-year, and selectivity is that of
the share. F stays a rate: where selectivity is 1, it leaves the survivors that Baranov's F would.

Fish may also grow, and come into the fishery, in the course of a year. Their catch is the
integral of `CATCH_RATE` times weight, by Gauss's rule over the year's exposure. At its node k, the
share `time_k` of the year has passed, and fish weigh `growth_k` times their catch weight.
With even exposure and no growth, it is Baranov's equation.
"""

import functools
from collections.abc import Container

import numpy as np
import sympy as sp

from yearclass.models import population
from yearclass.models.equation import Equation

# Eight nodes integrate a year at F = 10 to one part in a million.
_nodes, _weights = np.polynomial.legendre.leggauss(8)
EXPOSED = (_nodes + 1) / 2  # the share of the year's exposure at each node
TIMES = tuple(f"time_{k}" for k in range(len(EXPOSED)))
GROWTHS = tuple(f"growth_{k}" for k in range(len(EXPOSED)))
# A biology that has this quantity follows Pope. No age can be caught to the last fish.
POPE, MOST_CAUGHT = population.most_caught.name, 0.999
_CAUGHT = {population.BARANOV, population.CATCH, population.LANDINGS}


@functools.cache
def _integral(term: Equation) -> Equation:
    weighed = term != population.BARANOV
    parts = [
        float(weight / 2)
        * (sp.Symbol(growth, positive=True) if weighed else 1)
        * population.CATCH_RATE.expression.xreplace(
            {
                population.exposure: float(share) * population.selectivity,
                population.time: sp.Symbol(time, positive=True),
            }
        )
        for share, weight, time, growth in zip(EXPOSED, _weights, TIMES, GROWTHS, strict=True)
    ]
    each = term.expression / population.BARANOV.expression
    return Equation(term.title, term.label, each * sp.Add(*parts))


@functools.cache
def _at_mid_year(term: Equation) -> Equation:
    expression = term.expression
    if term in _CAUGHT:
        expression *= population.POPE.expression / population.BARANOV.expression
    f_at_age = population.POPE_F.expression.subs({population.N: 1, population.m: 0})
    by_share = expression.xreplace({population.selectivity: f_at_age / population.F})
    share = {population.C: population.POPE_SHARE.expression}
    return Equation(term.title, term.label, by_share.xreplace(share))


def for_biology(term: Equation, quantities: Container[str]) -> Equation:
    """`term`, in the form for the kind of year that the biology's `quantities` describe."""
    if POPE in quantities:
        return _at_mid_year(term)
    return _integral(term) if TIMES[0] in quantities and term in _CAUGHT else term
