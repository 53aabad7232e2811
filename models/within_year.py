"""The catch of fish that grow, and come into the fishery, in the course of a year.

It is the integral of `CATCH_RATE` times weight, by Gauss's rule over the year's exposure. At its
node k, the share `time_k` of the year has passed, and fish weigh `growth_k` times their catch
weight. With even exposure and no growth, it is Baranov's equation.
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


def for_biology(term: Equation, quantities: Container[str]) -> Equation:
    """`term`, or its integral over the year where the biology's `quantities` describe one."""
    return _integral(term) if TIMES[0] in quantities and term in _CAUGHT else term
