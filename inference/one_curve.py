"""The fit of one curve."""

import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.foundation.errors import InputError
from yearclass.inference import arviz_tree, sensitivity
from yearclass.inference.comparison import HIGH_K
from yearclass.inference.model import regimes
from yearclass.inference.model.problem import DOMAINS, FitProblem
from yearclass.inference.model.scaling import is_unit_free
from yearclass.inference.residuals import drift
from yearclass.inference.residuals.series import true_residuals
from yearclass.models.curve import Curve
from yearclass.models.links import simulate_parts
from yearclass.models.residuals import PRODUCTIVITY
from yearclass.stocks.checks import Floats, frozen

if TYPE_CHECKING:
    import pymc as pm

_QUANTILES = np.array([0.05, 0.5, 0.95])


def dataset(arrays: Mapping[str, Any], years: Any) -> xr.Dataset:
    """Read-only arrays of shape (chain, draw) or (chain, draw, year), labelled as ArviZ expects."""
    dims = ("chain", "draw", "year")
    widest = max(arrays.values(), key=np.ndim)
    labels = (np.arange(widest.shape[0]), np.arange(widest.shape[1]), years)
    variables = {name: (dims[: x.ndim], frozen(x, x.dtype)) for name, x in arrays.items()}
    return xr.Dataset(variables, dict(zip(dims[: widest.ndim], labels, strict=False)))


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One curve fitted to one series. `tree` holds the draws, for ArviZ and PyMC.

    What they add to `tree`, or replace in it, changes no result of the fit and is not saved.
    """

    _problem: FitProblem
    tree: xr.DataTree
    _as_fitted: xr.DataTree = field(init=False)

    def __post_init__(self) -> None:
        tree = arviz_tree.completed(self._problem, self.tree) if self._bayes else self.tree
        object.__setattr__(self, "_as_fitted", tree)
        shown = arviz_tree.with_raw(self._problem, tree) if self._bayes else tree.copy()
        object.__setattr__(self, "tree", shown)

    @classmethod
    def of(
        cls, problem: FitProblem, groups: dict[str, xr.Dataset], record: dict[str, Any]
    ) -> "Fit":
        observed = problem.pairs.to_frame().set_index("year")[["ssb", "recruitment"]].to_xarray()
        groups = groups | {"observed_data": observed}
        tree = xr.DataTree.from_dict(groups)
        tree.attrs["record"] = json.dumps(record)
        return cls(problem, tree)

    @property
    def curve(self) -> Curve:
        return self._problem.curve

    @property
    def converged(self) -> bool:
        """No divergence, R-hat at most 1.01 and bulk ESS at least 400; or a settled optimum."""
        return bool(self._record["converged"])

    @property
    def model(self) -> "pm.Model":
        """A new copy of the PyMC model, in the data's units and with the names of `tree`."""
        self._require_bayes("PyMC model")
        from yearclass.inference.model.natural_model import build

        return build(self._problem)

    @property
    def posterior(self) -> xr.Dataset:
        """Draws by (chain, draw) in the data's units. For least squares, the bootstrap."""
        if not self._bayes:
            return self._as_fitted["bootstrap"].to_dataset()
        return arviz_tree.parameters(self._as_fitted["posterior"].to_dataset())

    @functools.cached_property
    def estimates(self) -> dict[str, float]:
        """Each parameter's posterior median, or the optimum."""
        if not self._bayes:
            return {name: self._record["estimate"][name] for name in self._names}
        return {name: float(np.median(self._draws[name])) for name in self._names}

    def summary(self) -> pd.DataFrame:
        """Each parameter's estimate and 90% interval, with R-hat and bulk ESS if it was sampled."""
        rows = []
        for name, estimate in self.estimates.items():
            lower, _, upper = np.quantile(self._draws[name], _QUANTILES)
            # An optimum on a boundary lies beyond most of its replicates.
            row = {
                "estimate": estimate,
                "lower": min(lower, estimate),
                "upper": max(upper, estimate),
            }
            if self._bayes:
                row |= {
                    check: self._record[check].get(name, np.nan) for check in ("r_hat", "ess_bulk")
                }
            rows.append({"parameter": name, **row})
        return pd.DataFrame(rows)

    def diagnostics(self) -> dict[str, Any]:
        """Convergence, and the score that the curve's weight comes from."""
        record = self._record
        if not self._bayes:
            scores = {name: x for name, x in record.items() if name not in ("estimate", "boundary")}
            return scores | {"on_boundary": bool(record["boundary"])}
        elpd, k = self._values("loo/elpd"), self._values("loo/pareto_k")
        return {name: record[name] for name in ("converged", "divergences", "attempts")} | {
            "max_r_hat": max(record["r_hat"].values()),
            "min_ess_bulk": min(record["ess_bulk"].values()),
            "elpd": float(elpd.sum()),
            "elpd_se": float(np.sqrt(len(elpd)) * elpd.std(ddof=1)),
            "max_pareto_k": float(np.nan_to_num(k, nan=99.0, posinf=99.0).max()),
            "refitted_years": int(self._values("loo/refitted").sum()),
        }

    def priors(self) -> pd.DataFrame:
        """Each prior as text, with its median and 90% interval, all in the data's units."""
        self._require_bayes("priors")
        problem = self._problem
        draws = problem.prior_draws(4000, np.random.default_rng(0))
        rows = []
        for name in self._names:
            if name not in problem.priors:
                continue
            prior, factor = problem.prior_in_units(name)
            lower, median, upper = np.sort(prior.value(prior.raw_quantile(_QUANTILES)))
            if factor:
                lower, median, upper = np.quantile(draws[name], _QUANTILES)
            rows.append((name, f"{prior}{factor}", prior.source, median, lower, upper))
        return pd.DataFrame(
            rows, columns=["parameter", "prior", "source", "median", "lower", "upper"]
        )

    def sensitivity(self) -> pd.DataFrame:
        """Each parameter's sensitivity to the prior and to the likelihood; 0.05 is notable."""
        self._require_bayes("prior sensitivity")
        quantities = {
            name: self._draws[name] for name in self._names if name in self._record["r_hat"]
        }
        if (slope := sensitivity.slope_at_origin(self._problem, self._draws)) is not None:
            quantities["slope at the origin"] = slope
        log_prior = np.sum(list(self._log_priors.values()), axis=0)
        parts = (log_prior, self._values("sample_stats/log_likelihood_total"))
        rows = []
        for name, draws in quantities.items():
            prior, data = (sensitivity.power_scaling(draws, part) for part in parts)
            rows.append((name, prior, data, sensitivity.diagnosis(prior, data)))
        return pd.DataFrame(rows, columns=["parameter", "prior", "likelihood", "diagnosis"])

    @functools.cached_property
    def residuals(self) -> Floats:
        """Log residuals by year: medians net of any measurement error, or at the optimum."""
        if not self._bayes:
            return frozen(true_residuals(self._problem, self.estimates))
        settings = self._problem.settings
        if settings.drift and settings.recruitment_cv is not None:  # its true values are not kept
            picked = self._pick(2000, np.random.default_rng(0))
            return frozen(np.median(true_residuals(self._problem, picked), axis=0))
        return frozen(np.median(true_residuals(self._problem, self._draws), axis=(0, 1)))

    def productivity(self, n: int = 1000, seed: int = 1) -> Floats:
        """Paths of productivity by (draw, fitted year), as a multiple of the curve.

        It is the drift times the regime's level, so 1 is the projected regime's long-run level.
        """
        picked = self._pick(n, np.random.default_rng(seed))
        slow = picked.get("drift_residual", np.zeros((n, len(self._problem.pairs))))
        regime = np.exp(regimes.log_level(self._problem.steps, picked))
        return np.asarray(PRODUCTIVITY("numpy", drift_residual=slow) * regime)

    def prior_predictive(self, n: int = 1000, seed: int = 1) -> xr.Dataset:
        """Parameters from the priors, and `recruitment` by (draw, year) at the observed SSB."""
        self._require_bayes("priors")
        rng = np.random.default_rng(seed)
        return self._predictive(self._problem.prior_draws(n, rng), rng)

    def posterior_predictive(self, n: int = 1000, seed: int = 1) -> xr.Dataset:
        """Fitted parameters, and a new series of observed `recruitment` for each draw of them.

        With drift, the new series follows that draw's fitted path, `drift_residual`.
        """
        rng = np.random.default_rng(seed)
        return self._predictive(self._pick(n, rng), rng)

    @functools.cached_property
    def warnings(self) -> tuple[Caution, ...]:
        """Plain sentences on what cannot be trusted in this fit."""
        name, record, cautions = self.curve.name, self._record, list(self._failure)
        if not is_unit_free(self.curve):
            text = (
                f"The formula {name} has units built in, so its default priors and starting values "
                "depend on the units of the data. Check them, or rewrite it with a scale for each "
                "of S and R."
            )
            cautions.append(doubt("formula-has-units", text))
        if not self._bayes:
            if record["boundary"]:
                text = (
                    f"The optimum of {name} is on or next to a boundary: the fit is as good with "
                    f"{' or '.join(record['boundary'])} at the end of its range. The data do not "
                    "determine the curve's shape, and reference points from it mean little."
                )
                cautions.append(doubt("optimum-on-boundary", text))
            return tuple(cautions)
        high = ~(self._values("loo/pareto_k") <= HIGH_K) & ~self._values("loo/refitted")
        doubtful = self._problem.pairs.year[high]
        if doubtful.size:
            text = (
                f"The score and weight of {name} are unreliable: Pareto k is above {HIGH_K} for "
                f"{', '.join(map(str, doubtful))}, and no exact refit could take its place."
            )
            cautions.append(doubt("unreliable-weight", text))
        if sensitivity.slope_is_unknown(self._problem, self._draws, self._log_priors):
            text = (
                f"The data say little about the slope of {name} at the origin, so Fcrash and the "
                "risk at low SSB come largely from the prior."
            )
            cautions.append(doubt("slope-from-prior", text))
        for parameter in sensitivity.in_conflict(self._problem, self.estimates):
            text = (
                f"For {name}, the data pull {parameter} to {self.estimates[parameter]:.3g}, "
                "outside the central 95% of its prior. Check the prior and its units."
            )
            cautions.append(doubt("prior-conflict", text))
        h = self._problem.priors.get("h")
        if h and h.source not in ("default", "given") and self.curve.definition != "beverton-holt":
            text = (
                f"The prior {h.source} was estimated for Beverton-Holt steepness. For {name}, the "
                "same h means another slope at the origin."
            )
            cautions.append(doubt("prior-of-another-curve", text))
        return tuple(cautions)

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format="{:.4g}".format)
        notes = (f"Warning: {warning}" for warning in self.warnings)
        return "\n".join([f"{self.curve.name}: {self.curve.text}", table, *notes])

    @property
    def _failure(self) -> tuple[Caution, ...]:
        """The warning that must follow a fit that has not converged wherever its results go."""
        if self.converged:
            return ()
        cause, fix = "the optimiser did not settle", "Try a simpler curve"
        if self._bayes:
            found = self.diagnostics()
            cause = (
                f"{found['divergences']} divergences, R-hat up to {found['max_r_hat']:.3f}, "
                f"ESS down to {found['min_ess_bulk']:.0f}, after {found['attempts']} attempts"
            )
            fix = "Try more draws, firmer priors or a simpler model"
        text = (
            f"The fit of {self.curve.name} has not converged ({cause}). "
            f"Do not rely on results that use it. {fix}."
        )
        return (grave("not-converged", text),)

    @functools.cached_property
    def _record(self) -> dict[str, Any]:
        return dict(json.loads(self._as_fitted.attrs["record"]))

    @property
    def _bayes(self) -> bool:
        return self._problem.settings.method == "bayes"

    @functools.cached_property
    def _draws(self) -> dict[str, Floats]:
        return {str(name): x.values for name, x in self.posterior.items()}

    @property
    def _names(self) -> list[str]:
        shifts = self._problem.structure.shifts
        ordered = dict.fromkeys((*self.curve.parameter_names, "h", "R0", *shifts, *DOMAINS))
        return [name for name in ordered if name in self._draws]

    @property
    def _log_priors(self) -> dict[str, Any]:
        return {name: self._values(f"log_prior/{name}") for name in self._problem.structure.free}

    def _values(self, path: str) -> Any:
        return self._as_fitted[path].values

    def _pick(self, n: int, rng: np.random.Generator) -> dict[str, Floats]:
        """`n` joint draws. None repeats until all have been used. Each gets a path of any drift."""
        flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in self._draws.items()}
        rows = np.resize(rng.permutation(len(flat["sigma"])), n)
        picked = {name: x[rows] for name, x in flat.items()}
        if self._problem.settings.drift:
            picked |= drift.draw_states(self._problem, picked, rng)
        return picked

    def _predictive(self, draws: dict[str, Floats], rng: np.random.Generator) -> xr.Dataset:
        problem, data = self._problem, self._problem.data()
        fast, *slow = simulate_parts(draws, data["years since last"], rng)
        errors = fast + draws.get("drift_residual", sum(slow))
        errors += data["recruitment cv"] * rng.standard_normal(errors.shape)
        logs = problem.log_curve(draws, draws.get("true_ssb"))
        with np.errstate(over="ignore"):
            series = (
                np.exp(logs) + errors if problem.settings.scale == "raw" else np.exp(logs + errors)
            )
        kept = [name for name in (*self._names, "drift_residual") if name in draws]
        arrays = {name: draws[name] for name in kept} | {"recruitment": series}
        return dataset({n: x[None] for n, x in arrays.items()}, problem.pairs.year).isel(
            chain=0, drop=True
        )

    def _require_bayes(self, what: str) -> None:
        if not self._bayes:
            raise InputError(f'A least-squares fit has no {what}. Fit with method "bayes".')
