"""The equilibrium of a curve that has no closed form for it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from yearclass.models import growth
from yearclass.models.curve import IMMATURE, Curve
from yearclass.projections.equilibrium.bracketing import last_positive
from yearclass.projections.equilibrium.derivatives import (
    Dual,
    Values,
    derivative,
    plain,
    with_slope,
)
from yearclass.stocks.checks import Floats

# Brackets for a numerical solution, wide enough for SSB in any unit.
LOG_SSB = np.arange(-60.0, 61.0)
_TINY = np.array([1e-150])  # an SSB that stands for the origin


class _Survey(NamedTuple):
    """R/S at each of `LOG_SSB`, on the last axis, and the log SSB at which it is highest."""

    ratios: Floats
    peak: Floats
    at_origin: Any


@dataclass(frozen=True, eq=False)
class Production:
    """A curve at its parameters and covariates. Called, it gives recruits times relative weight.

    `immature` is the immature biomass for each unit of SSB.
    """

    curve: Curve
    values: Mapping[str, Values]
    crowding: float
    immature: Values = 0.0

    def recruits(self, ssb: Values) -> Values:
        return self.curve.evaluate("numpy", ssb, {**self.values, IMMATURE: self.immature * ssb})

    def weight(self, ssb: Values) -> Values:
        """The fish's weight, as a share of what it would be in an empty sea."""
        if not self.crowding:
            return 1.0
        return growth.CROWDED_WEIGHT("numpy", w_max=1.0, crowding=self.crowding, B=ssb)

    def __call__(self, ssb: Values) -> Values:
        return self.recruits(ssb) * self.weight(ssb)

    def best_ratio(self) -> Values:
        """The highest R/S, which is infinite where the curve starts upright."""
        height = self._height
        return np.where(self._plain(_TINY) > 1.001 * height * _TINY, np.inf, height)

    def upper_root(self, k: Values) -> Values:
        """The largest S at which a growing stock turns into a shrinking one."""
        curve, spawners = self._plain, plain(k)
        growing = curve._survey.ratios > 1 / spawners[..., None]
        turning = growing[..., :-1] & ~growing[..., 1:]
        solvable = turning.any(axis=-1)
        low = np.where(solvable, LOG_SSB[-2 - np.argmax(turning[..., ::-1], axis=-1)], 0.0)
        # Near a depensatory collapse, the stock grows only between two grid points, at the peak.
        narrow = ~growing.any(axis=-1) & (spawners * curve._height > 1)
        low, solvable = np.where(narrow, curve._survey.peak, low), solvable | narrow
        high = np.where(solvable, np.floor(low) + 1, low)
        root = last_positive(lambda x: spawners * curve._ratio(x) - 1, low, high, 1e-13)
        # Newton steps from the root do not move it. Two of them give it exact first and second
        # derivatives with respect to k and the parameters.
        for _ in range(2):
            surplus, slope = with_slope(lambda x: k * self._ratio(x) - 1, root)
            smooth = solvable & (slope < 0) & (np.abs(surplus) < 1e-9)
            root = root - np.where(smooth, surplus / slope, 0.0)
        return np.where(solvable, np.exp(root), np.where(growing[..., -1], np.inf, 0.0))

    def _ratio(self, log_ssb: Values) -> Values:
        return self(np.exp(log_ssb)) * np.exp(-log_ssb)

    @cached_property
    def _height(self) -> Values:
        # The peak can be held still: a small move of it does not change the height.
        _, peak, at_origin = self._plain._survey
        return np.where(at_origin, derivative(self)(_TINY), self._ratio(peak))

    @cached_property
    def _plain(self) -> "Production":
        """The same without derivatives, which a search has no use for."""
        if not any(isinstance(x, Dual) for x in (self.immature, *self.values.values())):
            return self
        values = {name: plain(x) for name, x in self.values.items()}
        return replace(self, values=values, immature=plain(self.immature))

    @cached_property
    def _survey(self) -> _Survey:
        # Near the origin, a formula such as 1 - exp(-S/K) is all rounding error. Its derivative is
        # not, and stands for R/S wherever the curve is still straight.
        at_tiny, origin = with_slope(self, _TINY)
        ssb = np.exp(LOG_SSB).reshape(-1, *[1] * at_tiny.ndim)
        recruits, slope = with_slope(self, ssb)
        straight = np.logical_and.accumulate(np.abs(slope - origin) < 1e-6 * origin, axis=0)
        straight = straight & (self(0 * _TINY) == 0)
        ratios = np.where(straight, origin, np.nan_to_num(recruits / ssb, posinf=np.inf))
        best = np.argmax(ratios, axis=0)
        at_origin = (best == 0) & straight[0]
        low, high = LOG_SSB[best] - 1, LOG_SSB[best] + np.where(at_origin, -1, 1)
        peak = last_positive(derivative(self._ratio), low, high, 1e-10)
        return _Survey(np.ascontiguousarray(np.moveaxis(ratios, 0, -1)), peak, at_origin)
