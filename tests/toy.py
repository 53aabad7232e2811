"""Small invented stocks, and one set of parameters for every curve."""

import numpy as np
import xarray as xr

from yearclass.projections.simulation.rules import Rule
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock

PARAMETERS = {
    "beverton-holt": {"alpha": 2.0, "K": 100.0},
    "ricker": {"alpha": 1.0, "K": 400.0},
    "hockey-stick": {"alpha": 1.5, "K": 100.0},
    "smooth-hockey-stick": {"alpha": 1.5, "K": 100.0, "gamma": 0.2},
    "cushing": {"alpha": 20.0, "beta": 0.4},
    "deriso-schnute": {"alpha": 1.2, "beta": 0.003, "gamma": -0.4},
    "shepherd": {"alpha": 1.2, "K": 250.0, "beta": 1.6},
    "schaefer": {"alpha": 0.8, "beta": 0.001},
    "constant": {"R0": 150.0},
    "depensatory-beverton-holt": {"alpha": 3.0, "K": 60.0, "delta": 2.0},
    "cannibalism": {"alpha": 20.0, "beta": 0.45, "gamma": -0.002},
    "alpha*S/(1+(S/K)**2)": {"alpha": 1.2, "K": 300.0},
}
QUIET = {"f_cv": 0, "numbers_cv": 0, "index_cv": 0}


def draws(curve="beverton-holt", n=1, **options):
    return Draws.fixed(curve, n, **PARAMETERS[curve], **options)


def share_of_ssb(share):
    return Rule.own("share * ssb", sets="catch", share=share)


def biology(first_age=1, **changes):
    values = {
        "ages": first_age + np.arange(6),
        "selectivity": [0.1, 0.5, 0.9, 1, 1, 1],
        "m": [0.4, 0.3, 0.25, 0.2, 0.2, 0.2],
        "maturity": [0, 0.2, 0.6, 0.9, 1, 1],
        "stock_weight": [0.1, 0.5, 1.2, 2.0, 2.8, 4.0],
        "landings_weight": [0.3, 0.8, 1.5, 2.3, 3.0, 4.2],
        "discards_weight": [0.1, 0.4, 0.9, 1.0, 1.0, 1.0],
        "landed_fraction": [0.2, 0.7, 0.95, 1, 1, 1],
        "f_before_spawning": 0.2,
        "m_before_spawning": 0.3,
    }
    return Biology(**values | changes)


def stock(first_age=1, **changes):
    """Twelve years in which numbers, F and weights all differ from year to year."""
    base, rng = biology(first_age, **changes), np.random.default_rng(5)
    values = {name: np.tile(x, (12, 1)) for name, x in base.arrays().items()}
    values["f"] = values["selectivity"] * rng.uniform(0.25, 0.5, (12, 6))
    values["n"] = 150 * np.exp(-0.5 * np.arange(6)) * rng.uniform(0.7, 1.3, (12, 6))
    values["stock_weight"] = values["stock_weight"] * rng.uniform(0.9, 1.1, (12, 1))
    data = xr.Dataset(
        {name: (("year", "age"), x) for name, x in values.items()},
        {"year": np.arange(2001, 2013), "age": base.ages},
    )
    fbar_ages = (first_age + 3, first_age + 5)
    return Stock(data=data, fbar_ages=fbar_ages, plus_group=base.plus_group, name="toy")
