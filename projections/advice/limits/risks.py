"""The limits in the engine: their risks, and their rules for a study's other projections."""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.projections.advice.limits.path import Policy, target_f
from yearclass.projections.advice.limits.plan import Plan
from yearclass.projections.advice.limits.table import RISKS, Limits
from yearclass.projections.presentation import number
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, summarise

_MOST_YEARS = 20  # as many as a timeline can hold catches for


def with_risks(limits: Limits, model: OperatingModel, plan: Plan) -> Limits:
    """The chance of overfishing and of being overfished in each year, if its catch is taken."""
    path = pd.concat([limits.intermediate, limits.table])[:_MOST_YEARS]
    # The catches are given as those of intermediate years, so that the usual engine serves.
    timeline = {"intermediate": True, "intermediate_f": None, "intermediate_catch": (*path.catch,)}
    # An F can be set against the limit's only on the same selectivity.
    timeline["selectivity_years"] = plan.fisheries.selectivity_years
    model = model.but(timeline=model.timeline.model_dump() | timeline)
    policy, level = _in_the_engine(plan, limits.points["b0"]), limits.points["overfished"]

    def risks(paths: Paths) -> pd.DataFrame:
        beyond = (paths["f"] > target_f(policy.ofl(), paths["ssb"]), paths["ssb"] < level)
        return pd.DataFrame(dict(zip(RISKS, np.mean(beyond, axis=1), strict=True)), path.year)

    by_year = summarise(model, [Rule.f(0.0)], len(path), len(path), risks)[0]
    lowered = ", as the ramp lowers it at the true SSB" * plan.control.is_tier
    note = (
        "Probabilities are from the study's operating model, if each year's catch is taken "
        f"whatever the stock does. Overfishing is an F above the OFL's, {number(policy.limit_f)}"
        f"{lowered}. Overfished is an SSB below {number(level)}."
    )
    table = limits.table.assign(**{x: limits.table.year.map(by_year[x]) for x in RISKS})
    return replace(limits, table=table, notes=(*limits.notes, note))


def harvest_rules(plan: Plan, b0: float) -> list[Rule]:
    """The rules of the ACL and of the OFL."""
    policy, first = _in_the_engine(plan, b0), plan.timeline.decided
    acl = policy.acl(range(first, max(plan.years, first + 1)))
    name = f"ACL rule ({plan.control.name})" if plan.control.name else "ACL rule"
    return [acl.named(name), policy.ofl().named("The whole OFL")]


def _in_the_engine(plan: Plan, b0: float) -> Policy:
    policy = plan.policy(b0)
    return replace(policy, limit_f=plan.fbar(policy.limit_f), abc_f=plan.fbar(policy.abc_f))
