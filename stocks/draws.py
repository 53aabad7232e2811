"""Joint draws of the stock-recruit model: what a fit hands to a projection."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError, require_number
from yearclass.models import catalogue, population, residuals
from yearclass.models.curve import Curve, Parameter
from yearclass.stocks import saving
from yearclass.stocks.checks import Floats, Ints
from yearclass.stocks.fit_scope import FitScope

if TYPE_CHECKING:
    from yearclass.stocks.pairs import Pairs
    from yearclass.stocks.stock import Stock

_NO_STATE = doubt(
    "draws-lack-state",
    "The draws have residuals that persist (rho or drift), but do not give their last values "
    "(residual, drift_residual and residual_year). Projections then forget the stock's present "
    "productivity, and after poor year classes they understate the risk. Take the draws from a "
    "fit, or from Draws.from_posterior.",
)
_NO_DRIFT = {"drift_sigma": 0.0, "drift_rho": 0.0, "drift_residual": np.nan, "drift_error": 0.0}
_DEFAULTS = {"sigma": 0.0, "rho": 0.0, "nu": np.inf, "residual": np.nan} | _NO_DRIFT
PRESENT = "present productivity"  # a covariate of 1, whose coefficient is the drift
_FACTS = ("residual_year", "name", "warnings")


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """Equally weighted draws, one in each row of `table`.

    Columns are `curve`, each curve's parameters, and these, which have defaults:
    - `sigma` (0), `rho` (0) and `nu` (infinite, for normal errors). Log residuals follow
      e[t] = rho·e[t-1] + sigma·sqrt(1 - rho²)·z[t], with z normal or Student-t(nu).
    - `residual` (missing): e for the year class spawned in `residual_year`.
    - `drift_sigma` (0) and `drift_rho` (0): the same for the drift d, a slow part with normal
      shocks. Recruitment is the curve times exp(e + d); `models.residuals` has the process.
    - `drift_residual` (missing): d in `residual_year`, drawn jointly with e. `drift_error` (0) is
      its SD given the data and the draw's parameters: how far later year classes may revise it.

    `curves` maps the names in `curve` to curves, and is filled in for names and formulas.
    `covariates` holds each covariate's fitted values. `warnings` follow the draws into results.
    `lag` is the years from spawning to recruitment in the fitted pairs, or None if they do not say.
    `residuals` has each draw's own fitted log residuals e, by (draw, fitted year), for resampling.
    Like `residual`, they are net of the drift. `scope` says what was fitted; no file keeps it.

    The parameters are always those of the median curve. `centre` is "mean" for an assessment's own
    curve that it defines by its mean: equilibria and projections without noise then follow that.
    """

    table: pd.DataFrame
    curves: Mapping[str, Curve] = field(default_factory=dict)
    covariates: Mapping[str, Any] = field(default_factory=dict)
    residual_year: int | None = None
    name: str = "draws"
    warnings: tuple[str, ...] = ()
    lag: int | None = None
    residuals: Floats | None = None
    scope: FitScope = field(default_factory=FitScope)
    centre: Literal["median", "mean"] = "median"

    def __post_init__(self) -> None:
        if "curve" not in self.table or self.table.curve.isna().any():
            raise InputError(f"{self.name}: every draw needs a name in a column called curve.")
        if not 0 < len(self.table) <= limits.DRAWS:
            count = len(self.table)
            raise InputError(f"{self.name}: there are {count} draws; give 1 to {limits.DRAWS:,}.")
        if self.lag is not None:
            require_number(f"{self.name}: the lag", self.lag, 0, whole=True)
        if self.residuals is not None and np.shape(self.residuals)[:-1] != (len(self.table),):
            raise InputError(f"{self.name}: residuals need one row for each draw.")
        if "drift_sigma" in self.table and "drift_rho" not in self.table:
            raise InputError(f"{self.name}: drift_sigma needs a column drift_rho, such as 0.95.")
        absent = {name: value for name, value in _DEFAULTS.items() if name not in self.table}
        object.__setattr__(self, "table", self.table.assign(**absent).reset_index(drop=True))
        named = sorted(set(self.table.curve.unique()) - set(self.curves))
        curves = {**self.curves, **{name: catalogue.curve(name) for name in named}}
        object.__setattr__(self, "curves", curves)
        for name, curve in curves.items():
            for parameter in curve.parameters:
                self._check(parameter, (self.table.curve == name).to_numpy())
        # A short, wild series leaves the drift's long-run SD a tail that reaches beyond 10.
        highest = {"sigma": 10, "drift_sigma": 100, "drift_error": 100}
        spreads = (Parameter(name, -1e-300, top) for name, top in highest.items())
        for parameter in (*spreads, Parameter("rho", -1, 1), Parameter("drift_rho", -1, 1)):
            self._check(parameter, np.ones(len(self), bool))
        self._check(Parameter("nu", 1), (self.table.nu != np.inf).to_numpy())
        for name in ("residual", "drift_residual"):
            self._check(Parameter(name, -100, 100), self.table[name].notna().to_numpy())
        # Said here, so that no way of making or changing draws can miss it.
        warnings = (*self.long_run_warnings, *[_NO_STATE] * self._lacks_state())
        object.__setattr__(self, "warnings", warnings)

    def _lacks_state(self) -> bool:
        x, undated = self.process(), self.residual_year is None
        fast = (x["sigma"] * x["rho"] != 0) & (np.isnan(x["residual"]) | undated)
        slow = (x["drift_sigma"] * x["drift_rho"] != 0) & (np.isnan(x["drift_residual"]) | undated)
        return bool((fast | slow).any())

    def _check(self, parameter: Parameter, rows: Any) -> None:
        name = parameter.name
        values = self.table[name].to_numpy(float) if name in self.table else np.nan * rows
        bad = np.flatnonzero(rows & ~((values > parameter.lower) & (values < parameter.upper)))
        if bad.size:
            found = "missing" if np.isnan(values[bad[0]]) else f"{values[bad[0]]:g}"
            raise InputError(
                f"{self.name}: {name} is {found} in draw {bad[0] + 1} ({self.table.curve[bad[0]]})."
                f" Give a value between {round(parameter.lower, 9) + 0:g} and {parameter.upper:g}."
            )

    @classmethod
    def fixed(
        cls,
        curve: catalogue.CurveLike,
        /,
        copies: int = 1,
        *,
        sigma: float = 0.0,
        rho: float = 0.0,
        **parameters: float,
    ) -> "Draws":
        """Copies of one curve, with parameters in any of its forms."""
        made = catalogue.curve(curve)
        row = {"curve": made.name, **made.resolve(parameters), "sigma": sigma, "rho": rho}
        return cls(pd.DataFrame(row, index=range(copies)), {made.name: made})

    @classmethod
    def from_posterior(
        cls,
        tree: xr.DataTree,
        curve: catalogue.CurveLike,
        pairs: "Pairs | Stock",
        *,
        stock: str | int | None = None,
        n: int | None = None,
        seed: int = 1,
    ) -> "Draws":
        """Draws from any ArviZ tree, each with its last residual and drift given `pairs`.

        The tree holds the curve's parameters and `sigma`, and any of `rho`, `nu`, `drift_sigma`
        and `drift_rho`, in the units of `pairs`. `stock` chooses among several, by a dimension's
        label or by the prefix or suffix of their names; it defaults to the name of `pairs`.
        `n` draws are picked at random; by default all are kept, in order. See docs/own-models.md.
        """
        from yearclass.stocks.posterior.conversion import as_draws

        return as_draws(tree, curve, pairs, stock, n, seed)

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: Any) -> "Draws":
        """The draws at these positions, which may repeat."""
        fitted = None if self.residuals is None else self.residuals[rows]
        return replace(self, table=self.table.iloc[rows], residuals=fitted)

    @property
    def drifts(self) -> bool:
        """Whether productivity drifts in any draw."""
        return bool(self.table.drift_sigma.any() or self.table.drift_residual.fillna(0).any())

    @property
    def long_run_warnings(self) -> tuple[str, ...]:
        """The `warnings` that bear on results which do not start from the present."""
        return tuple(x for x in self.warnings if x != _NO_STATE)

    def process(self) -> dict[str, Floats]:
        """The columns that `models.residuals` takes, each of shape (draw,)."""
        return {name: self.table[name].to_numpy(float) for name in _DEFAULTS}

    def at_present_productivity(self) -> "Draws":
        """The same draws with productivity held for ever where it stood in `residual_year`.

        Each curve is multiplied by exp(`drift_residual`), and only the fast residual still varies.
        """
        if not self.drifts:
            return self
        if self.table.drift_residual[self.table.drift_sigma > 0].isna().any():
            raise InputError(
                f"{self.name}: present productivity is unknown, as the draws have no "
                "drift_residual. Add that column, or use draws from a fit."
            )
        held = {f"c_{PRESENT}": self.table.drift_residual.fillna(0.0)}
        return replace(
            self,
            table=self.table.assign(**held, **_NO_DRIFT),
            curves={name: x.with_covariates([PRESENT]) for name, x in self.curves.items()},
            covariates={**self.covariates, PRESENT: np.ones(1)},
        )

    def as_ar1(self) -> "Draws":
        """The same curves with one AR(1) residual, as EqSim has, in place of the two parts.

        It keeps their sum's variance, lag-1 autocorrelation and last value. The curves are not
        those of a fit without drift: for these, use `Fits.without_drift`.
        """
        if not self.drifts:
            return self
        process, table = self.process(), self.table
        with np.errstate(invalid="ignore"):
            rho = np.nan_to_num(residuals.TOTAL_RHO("numpy", **process))
        slow = table.drift_residual.mask(table.drift_residual.isna() & (table.drift_sigma == 0), 0)
        last = residuals.LOG_RESIDUAL("numpy", residual=table.residual, drift_residual=slow)
        joined = {"sigma": residuals.TOTAL_SIGMA("numpy", **process), "rho": rho, "residual": last}
        # The fitted residuals are net of the drift, so resampling them would lose its variance.
        return replace(self, table=table.assign(**joined, **_NO_DRIFT), residuals=None)

    def without_noise(self) -> "Draws":
        """The same draws with no fast residual, each on the curve that `centre` names."""
        level = population.LOGNORMAL_MEAN("numpy", R=1.0, sigma=self.table.sigma.to_numpy(float))
        draws = self.scaled(level) if self.centre == "mean" else self
        return replace(draws, table=draws.table.assign(sigma=0.0))

    def scaled(self, factor: Any) -> "Draws":
        """Recruitment times `factor`, for curves that are proportional to `alpha` or `R0`."""
        levels = {name: self.table[name] * factor for name in ("alpha", "R0") if name in self.table}
        return replace(self, table=self.table.assign(**levels))

    def curve_index(self) -> Ints:
        """Each draw's position in `curves`, with shape (draw,)."""
        return pd.Index(list(self.curves)).get_indexer(self.table.curve).astype(np.int64)

    def parameters(self, curve: str) -> dict[str, Floats]:
        """One curve's parameters for every draw. Other curves' draws hold NaN."""
        rows = self.table[self.table.curve == curve]
        columns = rows.reindex(index=self.table.index, columns=self.curves[curve].parameter_names)
        return {name: columns[name].to_numpy(float) for name in columns}

    def to_frame(self) -> pd.DataFrame:
        """`table` with `residual_year`, `lag` and the covariates' means, as `read_draws` takes."""
        facts = {"residual_year": self.residual_year, "lag": self.lag}
        facts |= {f"mean_{name}": np.nanmean(x) for name, x in self.covariates.items()}
        return self.table.assign(**{name: x for name, x in facts.items() if x is not None})

    def to_dataset(self) -> xr.Dataset:
        """Everything, in a form that netCDF can hold. `from_dataset` is the way back."""
        numeric = self.table.select_dtypes(["number", "bool"])
        labels = self.table.drop(columns=[*numeric, "curve"]).astype(str)
        attrs = saving.to_attrs(
            self,
            (*_FACTS, "lag", "centre"),
            curves={name: _recipe(curve) for name, curve in self.curves.items()},
            covariates=dict(self.covariates),
            labels=labels.to_dict("list"),
            dtypes={name: str(dtype) for name, dtype in self.table.dtypes.items()},
        )
        values = saving.stack("parameters", "draw", "parameter", dict(numeric.items()))
        if self.residuals is not None:
            values["residuals"] = (("draw", "fitted_year"), self.residuals)
        return xr.Dataset({"curve": ("draw", self.curve_index()), **values}, attrs=attrs)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Draws":
        saved = saving.from_attrs(dataset, ("curves", "covariates", "labels", "dtypes"))
        names = np.array(list(saved["curves"]), object)[dataset.curve.values]
        columns = {"curve": names, **saving.unstack(dataset, "parameters"), **saved["labels"]}
        return cls(
            pd.DataFrame(columns)[list(saved["dtypes"])].astype(saved["dtypes"]),
            {name: _rebuilt(**recipe) for name, recipe in saved["curves"].items()},
            {name: np.array(values, float) for name, values in saved["covariates"].items()},
            # Earlier releases saved no lag, or no centre.
            **saving.from_attrs(dataset, (*_FACTS, *{"lag", "centre"} & set(dataset.attrs))),
            residuals=dataset.residuals.values if "residuals" in dataset else None,
        )

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {name}" for name, n in self.table.curve.value_counts().items())
        return "\n".join(
            [f"{len(self)} draws: {counts}", *(f"Warning: {w}" for w in self.warnings)]
        )


def _rebuilt(definition: str, name: str, added: Any) -> Curve:
    return catalogue.curve(definition, name).with_covariates(added)


def _recipe(curve: Curve) -> dict[str, Any]:
    """What rebuilds a curve. One that it would not rebuild is refused now, not on loading."""
    recipe: dict[str, Any] = {n: getattr(curve, n) for n in ("definition", "name", "added")}
    if not curve.definition or _rebuilt(**recipe).expression != curve.expression:
        raise InputError(f"The curve {curve.name} cannot be saved. Make it with yearclass.curve.")
    return recipe
