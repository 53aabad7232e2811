"""A user's own assessment model, as the estimator in the loop. Light to import."""

import contextlib
import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from yearclass.foundation.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from yearclass.stocks.observations import Series

SAVED = "the function "  # how the name of one starts, in notes and saved results


@dataclass(frozen=True, eq=False, kw_only=True)
class AssessmentData:
    """All that the assessment of `year` has in one draw: the real data, and then simulated data.

    Tables are by year and age, with NaN where there is no value. A column that sums several ages
    is named by the first. `catch` is in numbers, and ends in the year before. Each of the `surveys`
    ends then too, or in `year` if it is early; `series` has its timing and errors. `biology` has
    `m`, `maturity`, `stock_weight` and the rest, up to `year`: the real ones, and then their means.

    `previous` is whatever the function returned last year in this draw, and at first None.
    """

    year: int
    draw: int
    catch: "pd.DataFrame"
    surveys: Mapping[str, "pd.DataFrame"]
    series: Mapping[str, "Series"]
    biology: Mapping[str, "pd.DataFrame"]
    previous: Any


class Estimator:
    """A `function` of `AssessmentData`, called once a year in each draw, under each rule.

    It returns numbers at age at the start of that year, then F at age in the year before, and then
    anything that it wants back next year, such as its fitted parameters. An exception, or a value
    that is negative or not finite, counts as a failed assessment. With the address of a Dask
    `scheduler`, each year's calls are spread over its workers.
    """

    # Not a dataclass, which pydantic would take apart whenever settings are copied.
    def __init__(
        self, function: Callable[[AssessmentData], Any], scheduler: str | None = None
    ) -> None:
        if not callable(function):
            raise InputError(f"An estimator is a function of the data so far, not {function!r}.")
        self.function, self.scheduler = function, scheduler

    @classmethod
    def saved(cls, name: str) -> "Estimator":
        """One that saved results name. They hold no code, so it can only be shown."""

        def missing(data: AssessmentData) -> Any:
            raise InputError("Saved results do not hold a function's code. Give it again.")

        missing.__name__ = name.removeprefix(SAVED)
        return cls(missing)

    def __str__(self) -> str:
        return f"{SAVED}{getattr(self.function, '__name__', type(self.function).__name__)}"


def spelled(given: Any) -> str:
    """An estimator as saved results name it. The hash lets a batch see that it has changed."""
    estimator = given if isinstance(given, Estimator) else Estimator(given)
    with contextlib.suppress(OSError, TypeError):
        source = inspect.getsource(estimator.function).encode()
        return f"{estimator} ({hashlib.sha256(source).hexdigest()[:8]})"
    return str(estimator)
