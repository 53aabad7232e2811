"""A rule drawn over the equilibrium curve: where the two cross, the stock can rest."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from yearclass.foundation.kernels import LIGHT, kernel
from yearclass.models import population
from yearclass.projections.arrays import Array
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.projections.simulation.fishing import Year, apply_rule
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule, Structure


def rule_at_equilibrium(model: OperatingModel, rule: Rule, f: Any) -> pd.DataFrame:
    """For the median equilibrium at each F: its SSB and catch, and the quota that the rule sets.

    Where the quota is below the catch the stock grows. `crossing` marks interpolated rows at which
    they are equal, as `stable` or `unstable`.
    """
    state = equilibrium(model.biology, model.draws, f, covariates=model.covariate_levels())
    f, recruits = state.f.values, np.median(state.recruitment.values, axis=1)
    now = {name: np.median(model.start[name], axis=0) for name in ("numbers", "f")}
    parameters = {"reference_age": 0.0, **rule.parameters}
    cohort = Cohort.of(model.biology)
    fish = (cohort.values, cohort.ages, cohort.shares, cohort.at(f).numbers * recruits)
    columns = _steady(rule.structure, cohort.plus_group, fish, parameters, f, now)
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


@kernel(static=2, options=LIGHT)
def _steady(
    rule: Structure, plus_group: bool, fish: Any, parameters: Any, f: Array, now: Any
) -> dict[str, Array]:
    values, ages, shares, numbers = fish
    year = Year({name: x[:, None] for name, x in values.items()}, ages[:, None], shares, plus_group)
    ssb, catch = (year.total(term, numbers, f) for term in (population.SSB, population.CATCH))
    biomass = year.biomass(numbers, parameters["reference_age"], rule.catch_weights)
    seen = dict.fromkeys(("biomass", "biomass_before", "biomass_next"), biomass) | {
        "ssb": ssb,
        "index": year.exploitable(numbers) / year.exploitable(now["numbers"][-1][:, None]),
        "last_catch": catch,
        "last_f": f,
        "start_f": now["f"],
        "year": jnp.asarray(1e6),  # long after any transition
    }
    return {
        "ssb": ssb,
        "catch": catch,
        "quota": apply_rule(rule, parameters, seen, year, numbers, 1.0)[1],
    }
