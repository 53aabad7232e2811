"""The Ricker curve's benchmarks for a stock that spawns once, where k is 1."""

import sympy as sp

from yearclass.models.equation import Equation

alpha, K, S_MSY = sp.symbols("alpha K S_MSY", positive=True)

RICKER_S_MSY = Equation(
    "The escapement that gives MSY", "S_{MSY}", K * (1 - sp.LambertW(sp.E / alpha))
)
RICKER_SGEN = Equation(
    "The lower of the two escapements whose return is S_MSY",
    "S_{gen}",
    -K * sp.LambertW(-S_MSY / (alpha * K)),
)
