"""Other operating models in which a rule should also be safe."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from yearclass.foundation.errors import InputError
from yearclass.projections.advice.world_names import (
    BASE,
    BIASED,
    CALIBRATED,
    CONVENTION,
    DRIFTING,
    WORST,
)
from yearclass.projections.simulation.model_settings import AS_EQSIM
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.productivity import has_a_decade

BIAS = 0.2  # the Mohn's rho beyond which ICES calls a retrospective pattern major


def usual_worlds(model: OperatingModel) -> dict[str, OperatingModel]:
    """The model; EqSim's assumptions; recruitment as in the worst decade; a biased assessment.

    In the last, every assessment is a further 20% too high. They are for `compare_risk` and `tune`.
    """
    return {name: world(model, changes) for name, changes in usual_changes(model).items()}


def usual_changes(model: OperatingModel) -> dict[str, dict[str, Any]]:
    """The settings that make each of the usual operating models, with `model`'s own first."""
    s, history = model.settings, model.history
    own = (
        BASE
        if s.closed_loop or s.survival_error
        else DRIFTING
        if model.draws.drifts
        else CONVENTION
    )
    own = CALIBRATED if s.calibrated else own
    changes: dict[str, dict[str, Any]] = {own: {}}
    given = [name for name in AS_EQSIM if name in s.model_fields_set]
    changes.setdefault(CONVENTION, {name: AS_EQSIM[name] for name in ("calibrated", *given)})
    if history is not None and has_a_decade(history):
        changes[WORST] = {"productivity": "worst decade"}
    biases = ("mohns_rho", "assessment_bias")
    return changes | {BIASED: {n: (1 + getattr(s, n)) * (1 + BIAS) - 1 for n in biases}}


def why_milder(model: OperatingModel, name: str, stressed: OperatingModel) -> str:
    """Why the usual stress test of this name can give a lower risk than `model` does."""
    if name == BIASED:
        return (
            "Where the stock overshoots its capacity, or a rule's cuts come in steps, fishing "
            "harder for a while can lower the highest yearly risk."
        )
    level, process = stressed.productivity[0], model.process
    typical = float(np.median(level))
    if typical >= np.median(model.productivity[0]):
        return (
            f"Recruitment in the worst decade was {typical:.2g} times the curve, which is no "
            "lower than in the study's own operating model."
        )
    if process["drift_sigma"].any():
        with np.errstate(divide="ignore", invalid="ignore"):
            poorer = ndtr(np.log(level / model.productivity[0]) / process["drift_sigma"])
        return (
            f"It holds recruitment at {typical:.2g} times the curve, with no drift. In the "
            f"study's own model, productivity drifts lower than that in {np.nanmean(poorer):.0%} "
            "of years in the long run, and its risk comes from those years."
        )
    return (
        "With fewer recruits, the stock overshoots its capacity less, and a rule that follows the "
        "stock fishes it less hard."
    )


def world(model: OperatingModel, changes: Mapping[str, Any]) -> OperatingModel:
    """The model with other settings. If they ask for EqSim's assumptions, the drift goes too."""
    if model.settings.recruitment == "mean" and changes.get("recruitment") == "curve":
        raise InputError(
            'A study with model.recruitment = "mean" has no curve to go back to. Use "curve" in '
            '[model], and "mean" in the other operating model.'
        )
    if changes.get("calibrated") is not False:
        return model.but(**changes) if changes else model
    # An estimator or a survival error that was asked for stays, unless it too is changed.
    kept = model.settings.model_dump(include={*AS_EQSIM}, exclude_unset=True)
    return model.convention().but(**kept | dict(changes))
