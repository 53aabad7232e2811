"""The building block for a user's own PyMC model: a stock's curve and its residual process."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant, Variable

from yearclass.foundation.errors import InputError, require_number
from yearclass.inference.model.problem import DOMAINS
from yearclass.inference.model.recruitment import PROCESS, observe
from yearclass.inference.model.scaling import log_curve
from yearclass.models import catalogue
from yearclass.models.backends import translate
from yearclass.models.curve import Curve, Parameter
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import as_pairs
from yearclass.stocks.stock import Stock


def add_recruitment(
    curve: catalogue.CurveLike,
    pairs: Pairs | Stock | Sequence[Pairs | Stock],
    /,
    *,
    name: str = "",
    ssb: Any = None,
    offset: Any = None,
    recruitment_cv: Any = None,
    **parameters: Any,
) -> Any:
    """Add `log_recruitment`, observed about this curve, to the open `pm.Model`, and return it.

    `parameters` are numbers or PyMC variables, in the units of `pairs`: the curve's, in any of its
    forms; `c_x` for a covariate x; `sigma`; and if wanted `rho`, `drift_sigma` with `drift_rho`,
    or `nu`. They mean what they do in `Draws`, and are recorded under the names that it has.

    The rest are by year. `ssb` stands in for the observed SSB, `offset` is added to the log of the
    curve, and `recruitment_cv` is the SD of measurement error in log recruitment.

    With a list of stocks, a parameter has one value or one for each stock, and the series lie end
    to end on the dimension `pair`. With a `name`, variables are called `name::alpha` and so on.
    """
    if (model := pm.Model.get_context(error_if_none=False)) is None:
        raise InputError("add_recruitment adds to a PyMC model. Call it within `with pm.Model():`.")
    several = isinstance(pairs, Sequence) and not isinstance(pairs, str)
    series = _series(list(pairs) if several else [pairs])  # type: ignore[arg-type]
    process = {key: x for key in PROCESS if (x := parameters.pop(key, None)) is not None}
    _check_process(process)
    made = catalogue.curve(curve)
    made = made.with_covariates(x for x in series[0].covariates if f"c_{x}" in parameters)
    inputs = {x: _covariate(series, x) for x in made.covariates}
    form = made.form_of(parameters)

    with pm.Model(name=name) if name else model as scope:
        block = _Block.of(scope, series, several, parameters | process)
        by_year = {"true_ssb": ssb, "offset": offset, "recruitment_cv": recruitment_cv}
        block.require_unused(k for k in (*PROCESS, *by_year) if (process | by_year).get(k) is None)
        values = {p.name: block.checked(p, parameters[p.name]) for p in form.parameters}
        formulas = zip(made.parameter_names, form.to_curve, strict=True)
        values = {key: translate(x, "pytensor")(**values) for key, x in formulas}
        values |= {k: block.checked(Parameter(k, *DOMAINS[k]), x) for k, x in process.items()}
        values = {key: block.parameter(key, x) for key, x in values.items()}
        values = {key: x[block.stock_of_pair] if x.ndim else x for key, x in values.items()}
        block.record_curve(made)

        spawners = block.by_year("observed_ssb", np.concatenate([x.ssb for x in series]))
        if ssb is not None:
            spawners = block.by_year("true_ssb", ssb, lowest=0.0)
        centre = translate(log_curve(made), "pytensor")(**values, **inputs, S=spawners)
        centre += pt.zeros(len(block.stock_of_pair))
        if offset is not None:
            centre += block.by_year("offset", offset)

        process = {key: values[key] for key in process}
        observed = np.log(np.concatenate([x.recruitment for x in series]))
        if recruitment_cv is not None:
            cv = process["recruitment_cv"] = block.by_year("recruitment_cv", recruitment_cv, 0.0)
            if "nu" in process:  # no filter can integrate the errors out
                z = process["recruitment_error"] = pm.Normal(
                    "recruitment_error", dims=block.year_dim
                )
                block.by_year("true_recruitment", pt.exp(observed - cv * z))
        gaps = np.concatenate([np.diff(x.year, prepend=x.year[0]) for x in series])
        return observe(
            "log_recruitment", observed, centre, process, gaps.astype(float), block.year_dim
        )


@dataclass(frozen=True)
class _Block:
    """Records what one call was given, under the names that `Draws.from_posterior` reads."""

    model: Any
    year_dim: str
    stock_dim: str | None
    stock_of_pair: Any

    @classmethod
    def of(
        cls, model: Any, series: list[Pairs], several: bool, parameters: Mapping[str, Any]
    ) -> "_Block":
        if model.name_for("log_recruitment") in model.root.named_vars:
            raise InputError(
                f"The model already has {model.name_for('log_recruitment')}. Give each call of "
                'add_recruitment its own name, as in name="cod", or give one call a list of stocks.'
            )
        stock_dim, year_dim, labels = None, "year", series[0].year.tolist()
        if several:
            stock_dim, year_dim = _stock_dim(model, series, parameters), "pair"
            stocks = model.coords[stock_dim] or [x.name for x in series]
            labels = [f"{s} {year}" for s, x in zip(stocks, series, strict=True) for year in x.year]
        # The user's own `year` serves where it is the same. Nested models share their dimensions.
        if list(model.coords.get(year_dim) or ()) != labels:
            year_dim = model.name_for(year_dim)
            if year_dim in model.coords and list(model.coords[year_dim] or ()) != labels:
                year_dim = model.name_for("spawning_year")
            model.add_coord(year_dim, labels)
        rows = np.repeat(np.arange(len(series)), [len(x) for x in series])
        return cls(model, year_dim, stock_dim, rows)

    def require_unused(self, names: Iterable[str]) -> None:
        """A projection would take a variable of such a name for part of this stock's model."""
        for name in names:
            if (known := self.model.name_for(name)) in self.model.root.named_vars:
                raise InputError(
                    f"The model has a variable {known}, but add_recruitment was not given it. "
                    'Give it, rename it, or name this call, as in name="cod".'
                )

    def checked(self, parameter: Parameter, given: Any) -> Any:
        name, value = parameter.name, _tensor(parameter.name, given)
        if isinstance(value, Constant):
            for x in np.ravel(value.data):
                if not (name == "drift_sigma" and x == 0):
                    require_number(name, float(x), parameter.lower, parameter.upper, strict=True)
        if value.ndim and self.stock_dim is None:
            raise InputError(
                f"{name} has several values, but there is one stock. Give one, as in {name}[0], "
                "or give a list of stocks. For an effect that changes by year, use offset."
            )
        return value

    def parameter(self, name: str, value: Any) -> Any:
        return self._record(name, value, self.stock_dim, self.stock_of_pair[-1] + 1, "stock")

    def by_year(self, name: str, given: Any, lowest: float = -np.inf) -> Any:
        value = _tensor(name, given)
        if isinstance(value, Constant):
            for x in np.unique(value.data):
                require_number(name, float(x), lowest)
        return self._record(name, value, self.year_dim, len(self.stock_of_pair), "pair")

    def record_curve(self, curve: Curve) -> None:
        """Several curves have the same parameters, so a posterior must say which it is of."""
        dim = self.model.name_for("curve")
        if dim not in self.model.coords:
            self.model.add_coord(dim, [curve.definition])
            pm.Data("curve_used", np.ones(1), dims=dim)

    def _record(self, name: str, value: Any, dim: str | None, length: int, each: str) -> Any:
        if value.ndim > 1 or value.type.shape not in ((), (None,), (length,)):
            raise InputError(
                f"{name} has shape {value.type.shape}. Give one value, or {length}: one for each "
                f"{each}."
            )
        dims, known = (dim,) * value.ndim, self.model.root.named_vars.get(self.model.name_for(name))
        if known is None and isinstance(value, Constant):
            value = pm.Data(name, np.asarray(value.data, float), dims=dims)
        elif known is None:
            value = pm.Deterministic(name, value, dims=dims)
        elif known is not value:
            raise InputError(
                f"The model's variable {known.name} is not the {name} given to add_recruitment, "
                'which needs that name. Rename the variable, or name this call, as in name="cod".'
            )
        return pt.specify_shape(value, length) if value.ndim else value


def _series(given: list[Any]) -> list[Pairs]:
    if not given or not all(isinstance(x, Pairs | Stock) for x in given):
        raise InputError("add_recruitment takes pairs or a stock, or a list of them. Use `read`.")
    series = [as_pairs(x) for x in given]
    for x in series:
        if (x.ssb <= 0).any():
            raise InputError(f"{x.name}: SSB is 0 in {x.year[x.ssb <= 0][0]}. Leave that year out.")
    return series


def _check_process(process: Mapping[str, Any]) -> None:
    if "sigma" not in process:
        raise InputError("add_recruitment needs sigma, the long-run SD of the log residuals.")
    if ("drift_sigma" in process) != ("drift_rho" in process):
        raise InputError("Drift needs both drift_sigma and drift_rho, such as drift_rho=0.98.")
    if "drift_sigma" in process and "nu" in process:
        raise InputError("Drift is integrated out, which needs normal residuals. Drop it or nu.")


def _covariate(series: list[Pairs], name: str) -> Any:
    for x in series:
        if not np.isfinite(x.covariates.get(name, np.nan)).all():
            raise InputError(f"{x.name} lacks {name} in some or all years. Add that covariate.")
    return np.concatenate([x.covariates[name] for x in series])


def _stock_dim(model: Any, series: list[Pairs], parameters: Mapping[str, Any]) -> str:
    """The dimension that the user's parameters have, or else a new one of the stocks' names."""
    names = [x.name for x in series]
    named = (
        model.root.named_vars_to_dims.get(getattr(x, "name", None)) for x in parameters.values()
    )
    dims = [x[0] for x in named if x and x[0]] or [model.name_for("stock")]
    if dims[0] not in model.coords:
        if len(set(names)) < len(names):
            raise InputError("Two of the stocks have the same name. Give each its own.")
        model.add_coord(dims[0], names)
    for dim in dims:
        labels = list(model.coords[dim] or names)
        if len(labels) != len(names) or (labels != names and set(labels) == set(names)):
            raise InputError(
                f"The dimension {dim} has {', '.join(map(str, labels))}, but the stocks are "
                f"{', '.join(names)}. Give the same stocks in the same order."
            )
    return str(dims[0])


def _tensor(name: str, given: Any) -> Any:
    if isinstance(given, Variable):
        return given
    try:
        return pt.constant(np.asarray(given, float), dtype="float64")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, numbers or a PyMC variable.") from None
