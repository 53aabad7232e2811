"""Life history as functions of age, in years."""

import sympy as sp

from yearclass.models import population
from yearclass.models.equation import Equation

age, Linf, K, L, a, b, m, a50, width = sp.symbols("age Linf K L a b m a50 width", positive=True)
t0 = sp.Symbol("t0", real=True)

VON_BERTALANFFY = Equation("Von Bertalanffy length", "L", Linf * (1 - sp.exp(-K * (age - t0))))
LENGTH_WEIGHT = Equation("Weight at length", "w", a * L**b)
OGIVE = Equation(
    "Logistic ogive: 50% at a50, and 95% one width later",
    "p",
    1 / (1 + sp.exp(-sp.log(19) * (age - a50) / width)),
)
KNIFE_EDGE = Equation("Knife edge", "p", sp.Piecewise((1, age >= a50), (0, True)))
PEAK_AGE = Equation(
    "Age at which an unfished cohort's biomass peaks", "a^*", t0 + sp.log(1 + b * K / m) / K
)

w_max, crowding, B = sp.symbols("w_max crowding B", positive=True)
CROWDED_WEIGHT = Equation("Weight when the stock's SSB is B", "w", w_max / (1 + crowding * B))

# Beverton and Holt's yield per recruit: fish recruit at age t_r, are all caught at F from age t_c,
# and weigh Winf times the cube of their share of Linf.
F, Winf, t_c, t_r = sp.symbols("F Winf t_c t_r", positive=True)
_reaching = sp.exp(-m * (t_c - t_r))
_cubic = LENGTH_WEIGHT.expression.subs({a: Winf, b: 3, L: VON_BERTALANFFY.expression / Linf})
YIELD_RATE = Equation(
    "Yield per recruit per year, at an age past t_c",
    "dY/dt",
    population.CATCH_RATE.expression.subs(
        {
            population.N: _reaching * _cubic,
            population.selectivity: 1,
            population.exposure: age - t_c,
            population.time: age - t_c,
        }
    ),
)
CONTINUOUS_YIELD = Equation(
    "Beverton and Holt's yield per recruit: the integral of that from t_c on",
    "Y/R",
    F
    * Winf
    * _reaching
    * sum(u * sp.exp(-n * K * (t_c - t0)) / (F + m + n * K) for n, u in enumerate((1, -3, 3, -1))),
)
