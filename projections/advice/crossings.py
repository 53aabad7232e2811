"""A rule drawn over the equilibrium curve: where the two cross, the stock can rest."""

from typing import Any

import numpy as np
import pandas as pd

from yearclass.models import population
from yearclass.models.equation import Equation
from yearclass.models.within_year import for_biology
from yearclass.projections.equilibrium.bracketing import last_positive
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.projections.simulation.index_history import index_inputs
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rule_text import LOWEST_INDEX
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.trying import quota
from yearclass.stocks.checks import Floats


def rule_at_equilibrium(model: OperatingModel, rule: Rule, f: Any) -> pd.DataFrame:
    """For the median equilibrium at each F: its SSB and catch, and the quota that the rule sets.

    Where the quota is below the catch the stock grows. `crossing` marks interpolated rows at which
    they are equal, as `stable` or `unstable`.
    """
    state = equilibrium(model.biology, model.draws, f, covariates=model.covariate_levels())
    f, recruits = state.f.values, np.median(state.recruitment.values, axis=1)
    with np.errstate(all="ignore"):  # a stock may have no finite equilibrium at some F
        columns = _steady(model, rule, f, recruits)
    table = pd.DataFrame({"f": f, **columns}).query("0 < ssb < inf")
    table = table.sort_values("f", ignore_index=True)
    excess = (table.quota - table.catch).to_numpy()
    # A rule that only repeats the last quota touches the curve without crossing it.
    excess = np.where(np.abs(excess) < 1e-9 * table.catch, 0.0, excess)
    rows, values = [], table.to_numpy()
    for i in np.flatnonzero((excess[:-1] > 0) != (excess[1:] > 0)):
        point = values[i] + (values[i + 1] - values[i]) * excess[i] / (excess[i] - excess[i + 1])
        rows.append((*point, "stable" if excess[i] > 0 else "unstable"))
    crossings = pd.DataFrame(rows, columns=[*table.columns, "crossing"])
    parts = [table.assign(crossing=""), *([crossings] if rows else [])]
    return pd.concat(parts).sort_values("f", ignore_index=True)


def _steady(model: OperatingModel, rule: Rule, f: Floats, recruits: Floats) -> dict[str, Floats]:
    cohort = Cohort.of(model.biology)
    steady = cohort.at(f)
    numbers, ages = steady.numbers * recruits, cohort.ages[:, None]
    values = {name: x[:, None] for name, x in cohort.values.items()}
    # Where Fbar is weighted by numbers, selectivity is on another scale at each F.
    values["selectivity"] = values["selectivity"] * np.where(f > 0, steady.f / f, 1.0)
    ageing = population.Ageing.of(len(model.biology.ages), cohort.plus_group, [*cohort.shares])

    def total(term: Equation, fish: Floats, level: Any = 0.0, **other: Floats) -> Any:
        return for_biology(term, values)("numpy", N=fish, F=level, **values | other).sum(axis=0)

    def protect(target: Floats) -> Floats:
        def excess(level: Floats) -> Floats:
            survivors = for_biology(population.SURVIVORS, values)(
                "numpy", N=numbers, F=level, **values
            )
            later = population.aged(
                "numpy", ageing, survivors, numbers[cohort.ages == ages[0]].sum(0)
            )
            spawning = later if ageing.moves_up.any() or cohort.plus_group else numbers
            return total(population.SSB, spawning, level) - rule.parameters["blim"]

        return last_positive(excess, 0 * target, target, 1e-10)

    counted = numbers * (ages >= rule.parameters.get("reference_age", 0))
    weights = population.CATCH_WEIGHT("numpy", **values)
    weights = weights if rule.structure.catch_weights else values["stock_weight"]
    biomass = total(population.BIOMASS, counted, stock_weight=weights)
    ssb, catch = (total(term, numbers, f) for term in (population.SSB, population.CATCH))
    at_start = np.median(model.start["numbers"][:, -1], axis=0)[:, None]
    index, unit = (
        total(population.BIOMASS, x * values["selectivity"]) for x in (numbers, at_start)
    )
    seen = dict.fromkeys(("biomass", "biomass_before", "biomass_next"), biomass) | {
        "ssb": ssb,
        "index": index / unit,
        "last_catch": catch,
        "last_f": f,
        "start_f": np.median(model.start["f"]) + 0 * f,
        "year": 1e6 + 0 * f,  # long after any transition
    }
    if history := index_inputs(model, rule.structure.names | {"index"}):
        seen |= dict.fromkeys(("index", *rule.structure.index_terms), history.level * index / unit)
        seen[LOWEST_INDEX] = history.lowest
    advised = quota(rule, seen, protect, lambda level: total(population.CATCH, numbers, level))
    return {"ssb": ssb, "catch": catch, "quota": advised}
