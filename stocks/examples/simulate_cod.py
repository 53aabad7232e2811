"""Make the simulated cod-like stock. It is no real stock's history.

    python -m yearclass.stocks.examples.simulate_cod > stocks/examples/simulated_cod.csv

Selection, M and the Beverton-Holt parameters are those of Icelandic cod in Stefansson's (2016)
lecture notes. Growth, maturity, sigma and the fishing history are made up. Numbers are in
millions and weights in kg, so SSB is in thousand tonnes.
"""

import sys

import numpy as np
import pandas as pd

from yearclass.models import growth, population
from yearclass.models.catalogue import BEVERTON_HOLT

TRUTH = {"alpha": 2.32, "K": 98.5, "sigma": 0.3}
BLIM = 100.0  # about K, where median recruitment is half its maximum
FBAR_AGES = (5, 10)  # selection averages 1 over these
AGES = np.arange(3, 15)  # the last is a plus group
SELECTION = np.array([0.07, 0.33, 0.60, 0.86, 1.09, *[1.15] * 7])
M = 0.2
# Light fishing, a long rise to overfishing, then a partial recovery: this gives contrast in SSB.
HISTORY = {1965: 0.25, 1980: 0.6, 1992: 1.2, 2006: 1.2, 2016: 0.6, 2024: 0.5}
BURN_IN = 50  # years at the first F
SEED = 1


def simulate() -> pd.DataFrame:
    """The stock as a long table, one row for each year and age."""
    length = growth.VON_BERTALANFFY("numpy", age=AGES, Linf=150.0, K=0.1, t0=-1.0)
    weight = growth.LENGTH_WEIGHT("numpy", L=length, a=9e-6, b=3.0).round(3)
    maturity = growth.OGIVE("numpy", age=AGES, a50=7.0, width=2.5).round(3)
    life = {"m": M, "stock_weight": weight, "catch_weight": weight, "maturity": maturity}
    random = np.random.RandomState(SEED)  # its stream is the same in every NumPy release
    n, spawners, rows = np.full(AGES.size, 20.0), [500.0] * AGES[0], []
    for year in range(min(HISTORY) - BURN_IN, max(HISTORY) + 1):
        f = (np.interp(year, list(HISTORY), list(HISTORY.values())) * SELECTION).round(4)
        median = BEVERTON_HOLT(spawners[-AGES[0]], alpha=TRUTH["alpha"], K=TRUTH["K"])
        n[0] = median * random.lognormal(0, TRUTH["sigma"])
        rows.append(pd.DataFrame({"year": year, "age": AGES, "n": n.copy(), "f": f, **life}))
        state = {"N": n, "F": 1.0, "selectivity": f, **life}
        ssb = population.SSB("numpy", **state, f_before_spawning=0.0, m_before_spawning=0.0)
        spawners.append(ssb.sum())
        alive = population.SURVIVORS("numpy", **state)
        n = population.aged("numpy", population.Ageing.of(AGES.size, plus_group=True), alive)
    return pd.concat(rows[BURN_IN:], ignore_index=True)


if __name__ == "__main__":
    print("# Simulated data, made by simulate_cod.py. This is not a real stock.")
    simulate().to_csv(sys.stdout, index=False, float_format="%.6g", lineterminator="\n")
