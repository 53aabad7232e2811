"""A study's catch limits. They need a fit only for their risks, or for data with no curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.pipeline.agreed_points import AgreedPoints
from yearclass.projections.advice.limits.plan import Curve, Plan
from yearclass.projections.advice.limits.risks import harvest_rules
from yearclass.projections.advice.limits.table import Limits, catch_limits
from yearclass.projections.equilibrium.balance import balances
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.stocks.reading import own_curve


@dataclass(frozen=True, eq=False, repr=False)
class StudyLimits:
    """`convention` builds the model of the fitted curves, and is called only if need be."""

    plan: Plan
    points: AgreedPoints
    convention: Callable[[], OperatingModel]

    @cached_property
    def table(self) -> Limits:
        """With no probabilities."""
        given = self.points.study.blim or self.points.published.get("blim")
        recruitment = self.plan.recruitment or self._fitted()
        overfished = self.points.blim.typical if given else None
        return catch_limits(self.plan, self._b0, recruitment, overfished)

    def rules(self) -> list[Rule]:
        return harvest_rules(self.plan, self._b0)

    def unfitted(self) -> OperatingModel | None:
        """A model with the table's recruitment, for deterministic catch scenarios beside it."""
        builder, mean = self.points.blim.builder, self.plan.mean_recruitment
        if mean:
            return builder.without_curve(
                builder.timeline.model_copy(update={"recruitment": mean[0]})
            )
        if not own_curve.is_known(self.plan.stock):
            return None
        return builder.without_curve().but(own_curve.as_draws(self.plan.stock, 1))

    @property
    def _b0(self) -> float:
        if not (b0 := self.plan.b0 or self.points["b0"]):
            raise InputError(
                f"{self.plan.stock.name} has no B0 on these curves, so no depletion. Choose other "
                "curves, or give forecast.recruitment."
            )
        return b0

    def _fitted(self) -> tuple[Curve, str]:
        model, centre = self.convention(), self.points.study.centre
        curves = balances(model.draws, centre, model.covariate_levels()).values()
        fish = Cohort.of(model.biology).at(np.array([self.plan.limit_f]))

        def recruits(ssb: float) -> float:
            return float(np.median(np.hstack([x.recruits(fish, np.array([ssb])) for x in curves])))

        return recruits, f"Recruitment is the median over draws of the study's {centre} curves."
