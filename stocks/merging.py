"""Several groups of fish as one, with the same numbers, survivors, catch and SSB."""

from collections.abc import Iterable, Mapping

import numpy as np

from yearclass.models import population
from yearclass.models.equation import Equation
from yearclass.stocks.checks import Floats

# A stock's quantities by name, all with one shape. A fleet's own are named as in "f of trawl".
type Tables = Mapping[str, Floats]

OF_A_FLEET = ("f", "landed_fraction", "landings_weight", "discards_weight")


def at_age(term: Equation, tables: Tables) -> Floats:
    """A term of `models.population` in each cell of the tables."""
    with np.errstate(invalid="ignore"):  # F = M = 0 catches nothing
        return np.nan_to_num(term("numpy", N=tables["n"], F=1.0, selectivity=tables["f"], **tables))


def survival(mortality: Floats) -> Floats:
    """The share of the fish that outlive a total mortality."""
    return np.asarray(population.SURVIVORS("numpy", N=1.0, F=0.0, selectivity=0.0, m=mortality))


def unexplained(tables: Tables) -> float:
    """The median log ratio of numbers to the survivors of the year and age before, or 0 if none.

    The last two axes are year and age. The last age is left out, as it may be a plus group.
    """
    alive, n = at_age(population.SURVIVORS, tables)[..., :-1, :-2], tables["n"][..., 1:, 1:-1]
    both = (alive > 0) & (n > 0)
    return float(np.median(np.log(n[both] / alive[both]))) if both.any() else 0.0


def mean(values: Floats, weights: Floats) -> Floats:
    """The weighted mean over the first axis; the plain mean where the weights are all 0."""
    weights = np.where(weights.sum(axis=0) > 0, weights, 1.0)
    return np.asarray((values * weights).sum(axis=0) / weights.sum(axis=0))


def stacked(groups: Iterable[Tables]) -> dict[str, Floats]:
    """The groups' tables, with the groups along a new first axis."""
    every = list(groups)
    return {name: np.stack([group[name] for group in every]) for name in every[0]}


def fleets_of(tables: Tables) -> dict[str, dict[str, Floats]]:
    """Each fleet's own quantities."""
    fleets = [name.removeprefix("f of ") for name in tables if name.startswith("f of ")]
    return {fleet: {name: tables[f"{name} of {fleet}"] for name in OF_A_FLEET} for fleet in fleets}


def fished_by(fleets: Mapping[str, Tables]) -> dict[str, Floats]:
    """The tables of one group of fish, from those with each fleet's partial F and catch."""
    each = stacked(fleets.values())
    total = {name: x[0] for name, x in each.items()} | _catch(each, each["f"])
    total |= {"f": each["f"].sum(axis=0)}
    total |= {"f_before_spawning": mean(each["f_before_spawning"], each["f"])}
    return total | {f"{n} of {fleet}": x[n] for fleet, x in fleets.items() for n in OF_A_FLEET}


def _catch(groups: Tables, caught: Floats) -> dict[str, Floats]:
    landed = caught * groups["landed_fraction"]
    return {
        "landed_fraction": mean(groups["landed_fraction"], caught),
        "landings_weight": mean(groups["landings_weight"], landed),
        "discards_weight": mean(groups["discards_weight"], caught - landed),
    }


def share(part: Floats, whole: Floats) -> Floats:
    """A ratio that is 0 where the whole is."""
    out = np.zeros(np.broadcast_shapes(np.shape(part), np.shape(whole)))
    return np.asarray(np.divide(part, whole, out=out, where=whole != 0))


def merge(groups: Tables) -> dict[str, Floats]:
    """The tables of the groups along the first axis, such as sexes or ages, taken together."""
    n, f = groups["n"], groups["f"]
    z = f + groups["m"]
    present = np.where(n.sum(axis=0) > 0, n, 1.0)  # so that an age with no fish keeps its rates
    deaths = population.DEATHS("numpy", N=present, F=1.0, selectivity=f, m=groups["m"])
    caught = deaths * share(f, z)
    merged = {name: mean(values, n) for name, values in groups.items()} | _catch(groups, caught)
    # Z gives the survivors, and F takes its share of the deaths.
    total, fished = -np.log(mean(survival(z), n)), mean(share(f, z), deaths)
    merged |= {"n": n.sum(axis=0), "f": total * fished, "m": total * (1 - fished)}
    for fleet, own in fleets_of(groups).items():
        part = share(own["f"], f)
        together = _catch(own, caught * part) | {"f": merged["f"] * mean(part, caught)}
        merged |= {f"{name} of {fleet}": x for name, x in together.items()}
    return with_ssb(merged, at_age(population.SSB, groups).sum(axis=0))


def with_ssb(tables: Tables, ssb: Floats) -> dict[str, Floats]:
    """The tables with the maturity that gives `ssb` at age. Weight takes any excess over 1."""
    all_mature = at_age(population.SSB, {**tables, "maturity": np.ones_like(ssb)})
    ratio = np.divide(ssb, all_mature, out=np.array(tables["maturity"]), where=all_mature > 0)
    weight = tables["stock_weight"] * np.maximum(ratio, 1)
    return {**tables, "maturity": np.minimum(ratio, 1), "stock_weight": weight}
