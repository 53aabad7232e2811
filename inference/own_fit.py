"""An assessment's own curve, shown as a fit is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.errors import require_number
from yearclass.models.catalogue import ASSESSMENT
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import own_curve
from yearclass.stocks.saving import strict
from yearclass.stocks.stock import Stock


@dataclass(frozen=True, eq=False, repr=False)
class OwnFit:
    """What `fit` returns for the curve "assessment". Its parameters have no uncertainty."""

    data: Stock | Pairs | Biology
    converged = True

    def __post_init__(self) -> None:
        self.draws(1)  # refuses data that have no curve

    def draws(self, n: int = 1000, seed: int = 1) -> Draws:
        """`n` copies of the curve, for a projection. They are the same for every `seed`."""
        require_number("The number of draws", n, 1, limits.DRAWS, whole=True)
        return own_curve.as_draws(self.data, n)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.draws(1).warnings, *self.data.warnings)

    def summary(self) -> pd.DataFrame:
        """The parameters of the median curve, as for any fit; then the run's h, R0 and B0."""
        draws, run = self.draws(1), own_curve.benchmarks(self.data)
        assert run is not None
        (curve,), row = draws.curves.values(), draws.table.iloc[0]
        values = {name: float(row[name]) for name in (*curve.parameter_names, "sigma")}
        printed = {"h": run.steepness, "R0": run.r0, "B0": run.b0}
        values |= {name: x for name, x in printed.items() if x and name not in values}
        ends = dict.fromkeys(("estimate", "lower", "upper"), values.values())
        return pd.DataFrame({"curve": ASSESSMENT, "parameter": values.keys(), **ends})

    @property
    def conventions(self) -> str:
        draws, run = self.draws(1), own_curve.benchmarks(self.data)
        assert run is not None
        names = " and ".join(next(iter(draws.curves.values())).parameter_names)
        return (
            f"Nothing is fitted. The assessment's own curve gives {run.curve_gives} recruitment, "
            f"and its equilibria take the {draws.centre}. As for any curve here, the equation "
            f"with {names} gives the median."
        )

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON, with the keys that fits have."""
        draws, data = self.draws(1), self.data
        assert isinstance(data, Stock)
        (curve,), lag = draws.curves.values(), int(data.ages[0]) if data.lag is None else data.lag
        entry = {
            "curve": ASSESSMENT,
            "form": curve.name,
            "equation": curve.text,
            "n": np.isin(data.years[lag:], data.assumed_recruits, invert=True).sum(),
            "weight": 1.0,
            "converged": self.converged,
            "parameters": self._table.set_index("parameter").to_dict("index"),
            "warnings": draws.warnings,
        }
        document = {"name": data.name, "method": ASSESSMENT, "converged": self.converged}
        document |= {"lag": lag, "conventions": self.conventions, "fits": [entry]}
        return dict(strict(document | {"notes": data.notes, "warnings": self.warnings}))

    def __repr__(self) -> str:
        (curve,) = self.draws(1).curves.values()
        table = self._table[["parameter", "estimate"]]
        blocks = [f"{self.data.name}: {self.conventions}", f"{curve.name}: {curve.text}"]
        blocks.append(table.to_string(index=False, float_format="{:,.7g}".format))
        return "\n\n".join([*blocks, *(f"Warning: {warning}" for warning in self.warnings)])

    @property
    def _table(self) -> pd.DataFrame:
        return self.summary().drop(columns="curve")
