"""Other worlds in which a rule should also be safe."""

from collections.abc import Mapping
from typing import Any

from yearclass.foundation.errors import InputError
from yearclass.projections.advice.world_names import BIASED, CALIBRATED, CONVENTION, DRIFTING, WORST
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.productivity import has_a_decade

BIAS = 0.2  # the Mohn's rho beyond which ICES calls a retrospective pattern major


def usual_worlds(model: OperatingModel) -> dict[str, OperatingModel]:
    """The model; EqSim's convention; recruitment as in the worst decade; a biased assessment.

    In the last, every assessment is a further 20% too high. They are for `compare_risk` and `tune`.
    """
    return {name: world(model, changes) for name, changes in usual_changes(model).items()}


def usual_changes(model: OperatingModel) -> dict[str, dict[str, Any]]:
    """The settings that make each of the usual worlds, of which the model's own is first."""
    s, history = model.settings, model.history
    own = CALIBRATED if s.calibrated else DRIFTING if model.draws.drifts else CONVENTION
    changes: dict[str, dict[str, Any]] = {own: {}}
    changes.setdefault(CONVENTION, {"calibrated": False})
    if history is not None and has_a_decade(history):
        changes[WORST] = {"productivity": "worst decade"}
    biases = ("mohns_rho", "assessment_bias")
    return changes | {BIASED: {n: (1 + getattr(s, n)) * (1 + BIAS) - 1 for n in biases}}


def world(model: OperatingModel, changes: Mapping[str, Any]) -> OperatingModel:
    """The model with other settings. Where they ask for the convention, the drift goes too."""
    if model.settings.recruitment == "mean" and changes.get("recruitment") == "curve":
        raise InputError('With model.recruitment = "mean" no curve is left. Swap the two worlds.')
    base = model.convention() if changes.get("calibrated") is False else model
    return base.but(**changes) if changes else base
