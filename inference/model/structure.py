"""The form of a model without its numbers. Each structure is compiled once.

The methods work alike on NumPy arrays and on PyTensor graphs. `data` is `FitProblem.data()`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from yearclass.inference.model import steepness
from yearclass.inference.model.scaling import log_curve, log_units, unit
from yearclass.models.backends import Backend, array_module, translate
from yearclass.models.curve import Curve

type Values = Mapping[str, Any]


class Unknown(NamedTuple):
    """A quantity with a prior. See `Prior`."""

    name: str
    family: str
    relative: bool
    cut: tuple[float, float] | None


@dataclass(frozen=True)
class ModelStructure:
    """`unknowns` are in an order in which each one's unit depends only on those before it.

    `level` lists the parameters that a stretch of the curve along R changes, with their powers.
    If it is not empty, the first one's coordinate is the mean of log recruitment.
    `shifts` are the unknowns that change productivity between regimes.
    """

    curve: Curve
    unknowns: tuple[Unknown, ...]
    by_steepness: bool
    noisy_recruitment: bool
    level: tuple[tuple[str, float], ...]
    shifts: tuple[str, ...]

    @property
    def free(self) -> tuple[str, ...]:
        """The unknowns that are not fixed."""
        return tuple(u.name for u in self.unknowns if u.family != "fixed")

    @property
    def noisy_ssb(self) -> bool:
        return any(u.name == "ssb_sd" for u in self.unknowns)

    def scaled(self, backend: Backend, raw: Values, data: Values) -> tuple[dict[str, Any], Any]:
        """Every parameter for the scaled data, from the priors' raw variables; and if all exist."""
        values: dict[str, Any] = {}
        for name, _, relative, _ in self.unknowns:
            value = data[f"shift of {name}"] + data[f"scale of {name}"] * raw.get(name, 0.0)
            values[name] = value if relative else value / self.unit(backend, name, values, data)
        if "drift_ratio" in values:
            values["drift_sigma"] = values["drift_ratio"] * values["sigma"]
        if not self.by_steepness:
            return values, True
        means = {x: data[f"mean of {x}"] for x in self.curve.covariates}
        own, exists = steepness.solve(
            self.curve,
            backend,
            array_module(backend),
            values | means,
            data["unfished ssb per recruit"],
        )
        return own | values, exists

    def natural(self, backend: Backend, scaled: Values, data: Values) -> dict[str, Any]:
        """The parameters in the data's units."""
        return {name: x * self.unit(backend, name, scaled, data) for name, x in scaled.items()}

    def unit(self, backend: Backend, name: str, scaled: Values, data: Values) -> Any:
        """A parameter's natural value over its scaled value."""
        if name in self.curve.parameter_names:
            log_unit = log_units(self.curve)[name]
        else:
            log_unit = unit("R") if name == "R0" else 0
        if log_unit == 0:
            return 1.0
        return array_module(backend).exp(translate(log_unit, backend)(**{**data, **scaled}))

    def log_recruitment(self, backend: Backend, scaled: Values, log_ssb: Any, data: Values) -> Any:
        """The log of the curve in each year's regime, on the scaled data."""
        covariates = {x: data[f"scaled {x}"] for x in self.curve.covariates}
        inputs = {**scaled, **covariates, "S": array_module(backend).exp(log_ssb)}
        logs = translate(log_curve(self.curve), backend)(**inputs) + 0 * log_ssb
        return sum((scaled[name] * data[f"step of {name}"] for name in self.shifts), logs)
