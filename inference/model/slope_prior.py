"""Priors on alpha·k0: how many times over a stock near extinction replaces itself, unfished."""

from dataclasses import replace

import numpy as np

from yearclass.inference.model.priors import LEARNT_SLOPES, SALMON_SLOPES, Prior, lognormal
from yearclass.inference.model.steepness import SHARE
from yearclass.models import catalogue
from yearclass.models.backends import translate
from yearclass.models.curve import Curve
from yearclass.stocks.checks import Floats

CURVES = tuple(LEARNT_SLOPES)


def is_alpha(curve: Curve) -> bool:
    """Whether the curve's slope at the origin is known to be its parameter alpha."""
    built_in = catalogue.CURVES.get(curve.definition)
    return built_in is not None and built_in.slope == catalogue.alpha


def learnt(curve: Curve, spawns_once: bool) -> Prior:
    """For one of `CURVES`."""
    slopes = SALMON_SLOPES if spawns_once else LEARNT_SLOPES
    return replace(lognormal(*slopes[curve.definition]), source="learnt")


def as_steepness(curve: Curve, alpha_k0: Floats) -> Floats:
    """For one of `CURVES`. A stock that cannot replace itself gets the lower limit, 0.2."""
    plain = catalogue.CURVES[curve.definition]
    values = {"alpha": np.maximum(alpha_k0, 1 + 1e-9), "K": 1.0}
    b0 = translate(plain.equilibrium, "numpy")(**values, k=1.0)
    return np.asarray(plain(SHARE * b0, **values) / plain(b0, **values))
