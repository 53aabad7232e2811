"""Life history as functions of age, in years."""

import sympy as sp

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
