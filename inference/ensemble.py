"""Several curves fitted to one series: their weights, tables, joint draws and saved form."""

import functools
import html
import json
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.foundation.errors import InputError, require_number, unknown
from yearclass.foundation.runtime import cores
from yearclass.inference import comparison, fitted_years, least_squares, sensitivity
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model import regimes, slope_prior, usable
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.one_curve import Fit
from yearclass.inference.residuals import drift, later_years
from yearclass.inference.residuals.series import true_residuals
from yearclass.inference.scope import scope_of
from yearclass.models import catalogue, residuals
from yearclass.stocks.checks import Floats, frozen, listed
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.saving import strict

_OBSERVED = ("year", "ssb", "recruitment")


@dataclass(frozen=True, eq=False, repr=False)
class Fits:
    """What `fit` returns. Index it by a curve's name for that curve's `Fit`.

    `pairs` are those that were fitted, and `left_out` any that `years` or `exclude` set aside.
    """

    pairs: Pairs
    settings: FitSettings
    fits: tuple[Fit, ...]
    left_out: Pairs | None = None

    def __getitem__(self, name: str | int) -> Fit:
        if isinstance(name, int):
            return self.fits[name]
        by_name = {fit.curve.name: fit for fit in self}
        if name not in by_name:
            raise unknown("fitted curve", name, by_name)
        return by_name[name]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self)

    @property
    def weights(self) -> dict[str, float]:
        """Stacking weights by curve, or Akaike weights for least squares."""
        return {fit.curve.name: float(w) for fit, w in zip(self, self._weights, strict=True)}

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Plain sentences on what cannot be trusted, with any failure to converge first."""
        cautions = [warning for fit in self for warning in fit._failure]
        cautions += usable.cautions(
            self.pairs, self.settings, self[int(self._weights.argmax())].residuals
        )
        cautions += fitted_years.cautions(self.pairs, self.left_out, self.settings)
        return tuple(dict.fromkeys([*cautions, *(w for fit in self for w in fit.warnings)]))

    def summary(self) -> pd.DataFrame:
        """Each curve's parameters: estimate, 90% interval and, if sampled, R-hat and bulk ESS."""
        return self._stacked(lambda fit: fit.summary().assign(converged=fit.converged))

    def comparison(self) -> pd.DataFrame:
        """One row for each curve: its weight, its score and its diagnostics."""
        weights = self.weights.items()
        return pd.DataFrame({"curve": n, "weight": w, **self[n].diagnostics()} for n, w in weights)

    def priors(self) -> pd.DataFrame:
        """Each prior as text, with its median and 90% interval. Empty for least squares."""
        return self._stacked(Fit.priors) if self._bayes else pd.DataFrame()

    def sensitivity(self) -> pd.DataFrame:
        """Power-scaling sensitivity to prior and likelihood. Empty for least squares."""
        return self._stacked(Fit.sensitivity) if self._bayes else pd.DataFrame()

    def steepness(self) -> pd.DataFrame:
        """For each usual curve with a prior on alpha·k0: steepness under it, and after the fit.

        A row has the median and 90% interval, at the long-run productivity and mean covariates.
        """
        rows, levels = [], np.array([0.5, 0.05, 0.95])
        for fit in self:
            problem, curve = fit._problem, fit.curve
            if (prior := problem.alpha_k0) and curve.definition in slope_prior.CURVES:
                slopes: Any = sensitivity.slope_at_origin(problem, fit._draws)
                before = slope_prior.as_steepness(curve, prior.value(prior.raw_quantile(levels)))
                after = slope_prior.as_steepness(curve, np.quantile(slopes * problem.k0, levels))
                rows.append((curve.name, prior.source, *before, *after))
        columns = [f"{x}{end}" for x in ("prior", "posterior") for end in ("", "_lower", "_upper")]
        return pd.DataFrame(rows, columns=["curve", "source", *columns])

    def draws(self, n: int = 1000, seed: int = 1) -> Draws:
        """`n` joint draws for a projection, each curve in proportion to its weight, shuffled."""
        self._require_projectable(n)
        rng = np.random.default_rng(seed)
        counts = np.diff(np.round(np.cumsum([0, *self._weights]) * n)).astype(int)
        picked = [
            (fit._problem, fit._pick(c, rng)) for fit, c in zip(self, counts, strict=True) if c
        ]
        failures = tuple(warning for fit in self for warning in fit._failure)
        return self._as_draws(picked, failures).take(rng.permutation(n))

    def best_draws(self, n: int = 1000) -> Draws:
        """`n` copies of the maximum-likelihood curve of lowest AIC, which ignore all uncertainty.

        The errors are lognormal, and priors, measurement error and drift are left out.
        """
        self._require_projectable(n)
        problem, best = self._best
        copies = {name: np.full(n, value) for name, value in best.values.items()}
        doubts = []
        if best.record["boundary"]:
            text = f"The best single curve, {problem.curve.name}, is on or next to a boundary."
            doubts.append(doubt("optimum-on-boundary", text))
        if not best.record["converged"]:
            text = f"The best single curve, {problem.curve.name}, has not converged."
            doubts.append(grave("not-converged", text))
        return self._as_draws([(problem, copies)], tuple(doubts))

    def forecast(
        self,
        years: Any,
        ssb: Any,
        n: int = 1000,
        seed: int = 1,
        *,
        covariates: Mapping[str, Any] | None = None,
    ) -> Floats:
        """Joint draws of recruitment, shape (n, years), for spawning years after the fit's last.

        `ssb` is each year's true SSB. Row i continues row i of `draws(n, seed)` by the process
        that a projection runs. `covariates` gives values by year; any other is at its fitted mean.
        """
        require_number("The seed", seed, 0, whole=True)
        given, rng = {} if covariates is None else covariates, np.random.default_rng([seed, 1])
        return later_years.recruitment(self.draws(n, seed), years, ssb, given, rng)

    def without_drift(self) -> "Fits":
        """The same data, curves and settings fitted without drift, as EqSim's convention has it.

        The first call samples afresh. Fits that have no drift return themselves.
        """
        return self._without_drift if self.settings.drift else self

    def to_dict(self) -> dict[str, Any]:
        """Everything but the draws, as strict JSON."""
        pairs, fits = self.pairs, []
        for fit in self:
            entry = {"curve": fit.curve.name, "equation": fit.curve.text, "n": len(pairs)}
            entry |= {"weight": self.weights[fit.curve.name], **fit.diagnostics()}
            entry["parameters"] = fit.summary().set_index("parameter").to_dict("index")
            if self._bayes:
                entry["priors"] = fit.priors().set_index("parameter").prior.to_dict()
            fits.append(entry | {"warnings": list(fit.warnings)})
        document = {
            "name": pairs.name,
            "method": self.settings.method,
            "converged": self.converged,
            "lag": pairs.lag,
            "spawning_years": [int(pairs.year[0]), int(pairs.year[-1])],
            "left_out": self.left_out.year if self.left_out else [],
            "conventions": self.conventions,
            "settings": self.settings.model_dump(mode="json"),
            "fits": fits,
            "notes": list(pairs.notes),
            "warnings": self._all_warnings,
        }
        return dict(strict(document))

    def to_tree(self) -> xr.DataTree:
        """The draws and settings, ready for netCDF. Node `curve_0` is the first curve's `tree`."""
        tree = xr.DataTree(children={f"curve_{i}": x._as_fitted.copy() for i, x in enumerate(self)})
        for fit, node in zip(self, tree.children.values(), strict=True):
            curve = fit.curve
            about = {"definition": curve.definition, "added": curve.added, "k0": fit._problem.k0}
            about["spawns_once"] = fit._problem.spawns_once
            node.attrs = {**node.attrs, "curve": curve.name, "about": json.dumps(about)}
        tree.attrs["settings"] = self.settings.model_dump_json()
        return tree

    @classmethod
    def from_tree(cls, tree: xr.DataTree, pairs: Pairs) -> "Fits":
        """The fits that `to_tree` saved, from the pairs that `fit` had. Nothing is sampled."""
        try:
            settings = FitSettings.model_validate_json(tree.attrs["settings"])
            pairs, left_out = fitted_years.split(pairs, settings)
            fits = []
            for i in range(len(settings.curves)):
                node = tree.children[f"curve_{i}"].copy(inherit=False).load()
                about = json.loads(node.attrs["about"])
                curve = catalogue.curve(about["definition"], node.attrs["curve"])
                curve, once = curve.with_covariates(about["added"]), about.get("spawns_once", False)
                problem = FitProblem(curve, pairs, settings, about["k0"], once)
                fits.append(Fit(problem, node))
            saved = [fits[0]._values(f"observed_data/{name}") for name in _OBSERVED]
        except InputError as error:
            raise InputError(f"The saved fits do not suit these data. {error}") from None
        except (KeyError, ValueError) as error:
            raise InputError(f"These are not saved fits ({error}). Fit the data again.") from None
        if not np.array_equal(saved, [getattr(pairs, name) for name in _OBSERVED]):
            raise InputError(f"The saved fits are of other data than {pairs.name}. Fit it again.")
        return cls(pairs, settings, tuple(fits), left_out)

    def __repr__(self) -> str:
        tables = (self.summary().drop(columns="converged"), self._brief_comparison())
        blocks = [f"{self.pairs.name}: {self.conventions}"]
        blocks.append("\n".join(f"{fit.curve.name}: {fit.curve.text}" for fit in self))
        blocks += [
            table.to_string(index=False, float_format=_number, na_rep="") for table in tables
        ]
        return "\n\n".join([*blocks, *(f"Warning: {warning}" for warning in self._all_warnings)])

    def _repr_html_(self) -> str:
        tables = (self.summary().drop(columns="converged"), self._brief_comparison())
        lines = [f"{self.pairs.name}: {self.conventions}"]
        lines += [f"{fit.curve.name}: {fit.curve.text}" for fit in self]
        return "".join(
            [f"<p>{'<br>'.join(map(html.escape, lines))}</p>"]
            + [table.to_html(index=False, float_format=_number, na_rep="") for table in tables]
            + [f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self._all_warnings]
        )

    @property
    def _all_warnings(self) -> list[str]:
        return [*self.warnings, *self.pairs.warnings]

    @property
    def _bayes(self) -> bool:
        return self.settings.method == "bayes"

    @property
    def conventions(self) -> str:
        """What was fitted and how, in a few sentences."""
        pairs, raw = self.pairs, self.settings.scale == "raw"
        lag = "taken as already paired" if pairs.lag is None else f"with a lag of {pairs.lag}"
        estimates = "Posterior medians with 90% credible intervals"
        if not self._bayes:
            estimates = f"Least squares on the {self.settings.scale} scale, 90% bootstrap intervals"
        left_out = f"Left out of the fit: {listed(self.left_out.year)}. " if self.left_out else ""
        return (
            f"{len(pairs)} pairs, spawned {pairs.year[0]}–{pairs.year[-1]}, {lag}. {left_out}"
            f"{estimates}. Curves give {'mean' if raw else 'median'} recruitment"
            f"{', at long-run productivity' if self.settings.drift else ''}."
            f"{regimes.convention(pairs, self.settings)}"
        )

    def _holds_for(self, k0: float | None) -> bool:
        """Whether a stock with this unfished SSB per recruit would be fitted alike."""
        problems = [fit._problem for fit in self]
        return all(p.k0 == k0 for p in problems if p.by_steepness or p.alpha_k0)

    @functools.cached_property
    def _weights(self) -> Any:
        if self._bayes:
            return comparison.stacking_weights(np.stack([f._values("loo/elpd") for f in self]))
        return comparison.akaike_weights(np.array([fit.diagnostics()["aic"] for fit in self]))

    @functools.cached_property
    def _without_drift(self) -> "Fits":
        settings = self.settings.without_drift()
        problems = [replace(fit._problem, settings=settings) for fit in self]
        return replace(self, settings=settings, fits=fit_each(problems, lambda _: None))

    @functools.cached_property
    def _best(self) -> tuple[FitProblem, least_squares.Optimum]:
        kept = {"ar1", "breakpoint", "regime_shifts", "projected_regime"}
        plain = FitSettings(method="mle", **self.settings.model_dump(include=kept))
        problems = [replace(fit._problem, settings=plain) for fit in self]
        optima = [(problem, least_squares.optimum(problem)) for problem in problems]
        return min(optima, key=lambda optimum: optimum[1].record["aic"])

    def _as_draws(self, picked: list[tuple[FitProblem, Any]], warnings: tuple[str, ...]) -> Draws:
        tables, fast = [], []
        for problem, draws in picked:
            names = (*problem.curve.parameter_names, *residuals.PARAMETERS, "nu")
            columns = {name: draws[name] for name in names if name in draws}
            fast.append(true_residuals(problem, draws) - draws.get("drift_residual", 0.0))
            columns["residual"] = fast[-1][:, -1]
            if problem.settings.drift:
                columns["drift_residual"] = draws["drift_residual"][:, -1]
                columns["drift_error"] = drift.last_error(problem, draws)
            tables.append(pd.DataFrame({"curve": problem.curve.name, **columns}))
        curves = {fit.curve.name: fit.curve for fit in self}
        inputs = {
            x: self.pairs.covariates[x] for curve in curves.values() for x in curve.covariates
        }
        return Draws(
            pd.concat(tables, ignore_index=True),
            curves,
            inputs,
            residual_year=int(self.pairs.year[-1]),
            name=self.pairs.name,
            warnings=warnings,
            lag=self.pairs.lag,
            residuals=frozen(np.concatenate(fast)),
            scope=scope_of(self.settings, self.pairs, self.left_out),
        )

    def _require_projectable(self, n: int) -> None:
        require_number("The number of draws", n, 1, limits.DRAWS, whole=True)
        if self.settings.scale == "raw":
            raise InputError(
                "A fit on the raw scale has additive errors, which would project negative "
                'recruitment. Fit with scale "log".'
            )

    def _stacked(self, table: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        tables = {fit.curve.name: table(fit) for fit in self}
        return pd.concat(tables, names=["curve"]).reset_index("curve").reset_index(drop=True)

    def _brief_comparison(self) -> pd.DataFrame:
        scores = ["elpd", "elpd_se", "divergences"] if self._bayes else ["log_likelihood", "aic"]
        return self.comparison()[["curve", "weight", *scores, "converged"]]


def fit_each(problems: list[FitProblem], progress: Callable[[str], None]) -> tuple[Fit, ...]:
    """The fits of problems that share their settings, made side by side."""
    method: Callable[[FitProblem], Fit] = least_squares.fit_least_squares
    if problems[0].settings.method == "bayes":
        # It loads JAX, which threads must not race to import.
        from yearclass.inference.sampling.bayes import fit_bayes

        method = functools.partial(fit_bayes, progress=progress)

    def fit_one(problem: FitProblem) -> Fit:
        progress(f"Fitting {problem.curve.name}")
        return method(problem)

    # One more than the cores, as one curve's diagnostics overlap with another's sampling.
    with ThreadPoolExecutor(cores() + 1) as pool:
        return tuple(pool.map(fit_one, problems))


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
