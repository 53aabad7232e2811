"""The equations of a year in which the catch is not Baranov's with one fixed selectivity.

Some fleets may be held at their own F, which adds `held_fbar` to Fbar. They have their own
selectivity and weights, and the other fleets take the rest of F. Below `held_fbar`, the held
fleets fish less too, so that F = 0 is still no fishing.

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
# One that has this has held fleets, and their own "held_selectivity" and so on.
HELD = "held_fbar"
# One that has this, 1 at the Fbar ages and else 0, weights its Fbar by the numbers at those ages.
IN_FBAR = "in_fbar"
_TINY = 1e-30  # keeps a ratio defined where nothing is fished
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


@functools.cache
def _with_held_fleets(term: Equation, form: Equation) -> Equation:
    """`form` is that of `term` for one fleet."""
    f, selectivity, held_fbar = population.F, population.selectivity, sp.Symbol(HELD, positive=True)

    def of_held(expression: sp.Expr) -> sp.Expr:
        names = {x: sp.Symbol(f"held_{x.name}", positive=True) for x in expression.free_symbols}
        return expression.xreplace(names)

    share = sp.Piecewise((1, f < held_fbar), (held_fbar / (f + _TINY), True))
    held, others = share * of_held(selectivity), (1 - share) * selectivity
    expression = form.expression.xreplace({selectivity: held + others})
    if term in (population.CATCH, population.LANDINGS):
        weight = term.expression / population.BARANOV.expression
        mean = (held * of_held(weight) + others * weight) / (held + others + _TINY)
        expression = expression / weight * mean
    return Equation(term.title, term.label, expression)


def for_biology(term: Equation, quantities: Container[str]) -> Equation:
    """`term`, in the form for the kind of year that the biology's `quantities` describe."""
    form = term
    if POPE in quantities:
        form = _at_mid_year(term)
    elif TIMES[0] in quantities and term in _CAUGHT:
        form = _integral(term)
    return _with_held_fleets(term, form) if HELD in quantities else form
