"""The biology that a manager knows: its mean, given what was last measured. Arrays end in draws.

Where biology is drawn afresh each year, the last measurement says nothing, and the mean is all.
Where it wanders, its anomaly is expected to fade, and where it is supplied by year, to last.
Natural mortality is never measured.
"""

import jax.numpy as jnp

from yearclass.projections.arrays import Array, AtAge
from yearclass.projections.simulation.assessing.inputs import (
    MEASURED,
    QUANTITIES,
    Assessor,
    Assumed,
)
from yearclass.projections.simulation.assessing.sampling import fold
from yearclass.projections.simulation.xla import once, read


def expected(assumed: Assumed, t: Array, anomaly: Array, years_old: int) -> dict[str, Array]:
    """Of year `t`, by name, from an `anomaly` in the `MEASURED` quantities, `years_old` before."""
    mean = read(assumed.biology, (t,))
    left = jnp.where(assumed.memory > 0, assumed.memory**years_old, 0.0)
    measured = mean[: len(MEASURED)] + left * anomaly
    measured = once(jnp.maximum(measured, mean[: len(MEASURED)] / 100))
    return dict(zip(QUANTITIES, (*measured, *mean[len(MEASURED) :]), strict=True))


def anomaly(assessor: Assessor, assumed: Assumed, t: Array, true: AtAge, numbers: Array) -> Array:
    """Year `t`'s, by (quantity, age, draw), as samples of all the sexes together would show it."""
    caught, landed = numbers * true["selectivity"], true["landed_fraction"]
    weights = {
        "stock_weight": numbers,
        "maturity": numbers * true["stock_weight"],
        "landed_fraction": caught,
        "landings_weight": caught * landed,
        "discards_weight": caught * (1 - landed),
    }

    def sampled(name: str) -> Array:
        if assessor.parts == 1:
            return true[name][: assessor.ages]
        weight = weights[name] + 1e-150
        total, count = (
            fold(x, assessor.ages, assessor.parts) for x in (weight * true[name], weight)
        )
        return total / count

    return jnp.stack([*map(sampled, MEASURED)]) - read(assumed.biology, (t,))[: len(MEASURED)]
