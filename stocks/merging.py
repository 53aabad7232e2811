"""Several groups of fish as one, with the same numbers, survivors, catch and SSB."""

from collections.abc import Mapping

import numpy as np

from yearclass.models import population
from yearclass.models.equation import Equation
from yearclass.stocks.checks import Floats

type Tables = Mapping[str, Floats]  # a stock's quantities by name, all with one shape


def at_age(term: Equation, tables: Tables) -> Floats:
    """A term of `models.population` in each cell of the tables."""
    with np.errstate(invalid="ignore"):  # F = M = 0 catches nothing
        return np.nan_to_num(term("numpy", N=tables["n"], F=1.0, selectivity=tables["f"], **tables))


def mean(values: Floats, weights: Floats) -> Floats:
    """The weighted mean over the first axis; the plain mean where the weights are all 0."""
    weights = np.where(weights.sum(axis=0) > 0, weights, 1.0)
    return np.asarray((values * weights).sum(axis=0) / weights.sum(axis=0))


def merge(groups: Tables) -> dict[str, Floats]:
    """The tables of the groups along the first axis, such as sexes or ages, taken together."""
    n = groups["n"]
    caught = at_age(population.BARANOV, groups)
    landed = caught * groups["landed_fraction"]
    merged = {name: mean(values, n) for name, values in groups.items()} | {
        "n": n.sum(axis=0),
        "landed_fraction": mean(groups["landed_fraction"], caught),
        "landings_weight": mean(groups["landings_weight"], landed),
        "discards_weight": mean(groups["discards_weight"], caught - landed),
    }
    # Z gives the survivors, and F takes its share of the deaths.
    z = groups["f"] + groups["m"]
    total = -np.log(mean(np.exp(-z), n))
    fished = mean(np.divide(groups["f"], z, out=np.zeros_like(z), where=z > 0), -n * np.expm1(-z))
    merged |= {"f": total * fished, "m": total * (1 - fished)}
    return with_ssb(merged, at_age(population.SSB, groups).sum(axis=0))


def with_ssb(tables: Tables, ssb: Floats) -> dict[str, Floats]:
    """The tables with the maturity that gives `ssb` at age. Weight takes any excess over 1."""
    all_mature = at_age(population.SSB, {**tables, "maturity": np.ones_like(ssb)})
    share = np.divide(ssb, all_mature, out=np.array(tables["maturity"]), where=all_mature > 0)
    weight = tables["stock_weight"] * np.maximum(share, 1)
    return {**tables, "maturity": np.minimum(share, 1), "stock_weight": weight}
