"""The Kalman filter of a model with drift, as one step of its PyMC graph."""

from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import SymbolicOp

from yearclass.models import residuals
from yearclass.models.backends import Backend, array_module
from yearclass.models.residuals import PARAMETERS, Process, Residual

WIDTH = len(Residual._fields) + 2


def filter_year(backend: Backend, before: Any, year: Any) -> Any:
    """The next row of the filter: the `Residual` once this year is seen, after what was expected.

    `year` holds the log residual, its measurement SD, and the `PARAMETERS` since the year before.
    The row ends with the mean and variance of that residual, given the earlier ones.
    """
    seen, cv, *numbers = (year[i] for i in range(2 + len(PARAMETERS)))
    state = Residual(*(before[i] for i in range(len(Residual._fields))))
    state = residuals.expect(backend, dict(zip(PARAMETERS, numbers, strict=True)), state)
    mean = residuals.log_residual(backend, state)
    variance = residuals.surprise_variance(backend, state, cv)
    return array_module(backend).stack(
        [*residuals.observe(backend, state, seen, cv), mean, variance]
    )


class Filter(SymbolicOp):
    """`filter_year` down a table of years. Rows after the first `used` are padding.

    It is an operation of its own so that the sampler can stop at the padding.
    """

    def build_inner_graph(self, years: Any, used: Any) -> list[Any]:
        rows = pytensor.scan(
            lambda year, before: filter_year("pytensor", before, year),
            sequences=[years],
            outputs_info=[pt.zeros(WIDTH)],
            return_updates=False,
        )
        return [rows]


def one_year_ahead(seen: Any, cv: Any, process: Process, used: Any) -> tuple[Any, Any]:
    """Mean and SD of each year's log residual, given those of the years before."""
    columns = (seen, cv, *(process[name] for name in PARAMETERS))
    years = pt.stack([pt.broadcast_to(x, seen.shape) for x in columns], axis=1)
    rows = Filter()(years, pt.as_tensor(used))
    return rows[:, -2], pt.sqrt(rows[:, -1])
