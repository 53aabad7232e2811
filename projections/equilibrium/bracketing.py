"""Where a function stops being positive, for arrays of independent problems, in NumPy."""

from typing import Any

import numpy as np

from yearclass.projections.equilibrium.derivatives import Elementwise
from yearclass.stocks.checks import Floats

_MOST_STEPS = 200  # bisection alone would need 50


def last_positive(function: Elementwise, low: Any, high: Any, tolerance: Any) -> Floats:
    """The last x at which `function` is above 0, given that it is at `low` and not at `high`.

    This is Chandrupatla's method: it interpolates where the function is smooth, and bisects
    elsewhere, so it also finds a kink or the edge of a cliff. SciPy's would stop at any 0, and
    beyond a cliff all is 0.
    """
    # a is the newest point, b the other end of the bracket, and c the end that a replaced.
    a, b, at_a, at_b = np.broadcast_arrays(low, high, function(low), function(high))
    done, share = (at_a > 0) == (at_b > 0), np.full(a.shape, 0.5)
    start = a
    for _ in range(_MOST_STEPS):
        if done.all():
            break
        x = np.where(done, a, a + share * (b - a))
        at_x = np.where(done, at_a, function(x))
        same_side = (at_x > 0) == (at_a > 0)
        c, at_c = np.where(same_side, a, b), np.where(same_side, at_a, at_b)
        b, at_b = np.where(same_side, b, a), np.where(same_side, at_b, at_a)
        a, at_a = x, at_x
        least = tolerance / np.abs(b - a) / 2
        done |= ~(least < 0.5)
        along, up = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        smooth = (up**2 < along) & ((1 - up) ** 2 < 1 - along)
        quadratic = at_a / (at_b - at_a) * at_c / (at_b - at_c) + (
            (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
        )
        share = np.clip(np.where(smooth, quadratic, 0.5), least, 1 - least)
    # Rounding can leave both ends on one side, when the change of sign is at one of them.
    return np.where(at_b > 0, b, np.where(at_a > 0, a, start))
