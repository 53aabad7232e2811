"""What `pool` returns: each stock's fits, the group's posterior, and a prior for a new stock."""

import html
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.cautions import Caution, doubt, grave, note
from yearclass.foundation.errors import unknown
from yearclass.inference.ensemble import Fits
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.priors import ALPHA_K0, read_prior
from yearclass.inference.pooling.group import Checks, Group, StockDraws
from yearclass.inference.pooling.parameters import POOLED
from yearclass.stocks.checks import Floats
from yearclass.stocks.saving import strict

LARGEST_ERROR = 0.2  # posterior SDs between a stock's fit and the hierarchical posterior
_QUANTILES = {"estimate": 0.5, "lower": 0.05, "upper": 0.95}
_DRAWS = 2000
_FEW = 5  # stocks
OF_THE_MODEL = {"curves", "ar1", "drift", "learnt_priors"}  # settings whose defaults vary


class PooledCurve(NamedTuple):
    """One curve's results, on the scales of pooling.

    The group's `mean` and `sd` are by (draw, parameter). The stocks' `alone` and `pooled` are by
    (stock, quantile, parameter).
    """

    mean: Floats
    sd: Floats
    checks: Checks
    alone: Floats
    pooled: Floats

    @classmethod
    def of(
        cls, group: Group, checks: Checks, alone: Sequence[StockDraws], pooled: Sequence[StockDraws]
    ) -> Self:
        def quantiles(stocks: Sequence[StockDraws]) -> Floats:
            return np.array([np.quantile(x.values, [*_QUANTILES.values()], axis=0) for x in stocks])

        order = np.random.default_rng(0).permutation(_DRAWS)
        mean, sd = group.draws(_DRAWS)
        return cls(mean[order], sd[order], checks, quantiles(alone), quantiles(pooled))


@dataclass(frozen=True, eq=False, repr=False)
class PooledFits(Mapping[str, Fits]):
    """Each stock's `Fits` by name. Their `settings` hold the priors that the other stocks give.

    The `settings` here are those of a new stock, with the priors that the whole group gives.
    `skipped` says why any stock could not be fitted.
    """

    _fits: Mapping[str, Fits]
    settings: FitSettings
    parameters: tuple[str, ...]
    k0: Mapping[str, float]
    skipped: Mapping[str, str]
    _curves: Mapping[str, PooledCurve]
    _without_drift: "PooledFits | None" = None

    def __getitem__(self, name: str) -> Fits:
        if name not in self:
            raise unknown("pooled stock", name, self)
        return self._fits[name]

    def __contains__(self, name: object) -> bool:
        return name in self._fits

    def get(self, name: str, default: Any = None) -> Any:
        return self._fits.get(name, default)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def priors(self) -> dict[str, str]:
        """For a stock that is not in the group, as `fit` and a study file take them."""
        return dict(self.settings.priors)

    def without_drift(self) -> "PooledFits":
        """The same group pooled without drift. One that has no drift returns itself."""
        return self._without_drift or self

    @property
    def converged(self) -> bool:
        """Whether each stock's fit has, and matches a precisely known hierarchical posterior."""
        return not self._failures

    @property
    def posterior(self) -> xr.Dataset:
        """The group's `mean` and `sd` by (curve, draw, parameter), on the scales of `summary`."""
        dims, curves = ("curve", "draw", "parameter"), self._curves.values()
        arrays = {name: (dims, [getattr(x, name) for x in curves]) for name in ("mean", "sd")}
        return xr.Dataset(arrays, {"curve": [*self._curves], "parameter": [*self.parameters]})

    def summary(self) -> pd.DataFrame:
        """The mean and SD among stocks: posterior medians, 90% intervals and effective draws."""
        rows = [
            {"curve": curve, "parameter": name, "scale": POOLED[name].scale, "statistic": statistic}
            | {label: np.quantile(draws[:, i], q) for label, q in _QUANTILES.items()}
            | {"ess": x.checks.ess[j, i]}
            for curve, x in self._curves.items()
            for i, name in enumerate(self.parameters)
            for j, (statistic, draws) in enumerate({"mean": x.mean, "sd": x.sd}.items())
        ]
        return pd.DataFrame(rows)

    def shrinkage(self) -> pd.DataFrame:
        """Each stock's median and 90% interval, alone and pooled, in the parameter's own units."""
        rows = [
            {"stock": stock, "curve": curve, "parameter": name}
            | {
                f"{kind}_{label}".removesuffix("_estimate"): POOLED[name].back(values[s, q, i])
                for kind, values in {"alone": x.alone, "pooled": x.pooled}.items()
                for q, label in enumerate(_QUANTILES)
            }
            for curve, x in self._curves.items()
            for i, name in enumerate(self.parameters)
            for s, stock in enumerate(self)
        ]
        return pd.DataFrame(rows)

    def diagnostics(self) -> pd.DataFrame:
        """By curve: the group's precision, and the worst figures among its stocks' fits."""
        rows = []
        for curve, x in self._curves.items():
            each = pd.DataFrame([fits[curve].diagnostics() for fits in self.values()])
            rows.append(
                {
                    "curve": curve,
                    "group_ess": x.checks.ess.min(),
                    "group_pareto_k": x.checks.pareto_k,
                    "max_error": x.checks.errors.max(),
                    "not_converged": int((~each.converged).sum()),
                    "divergences": int(each.divergences.sum()),
                    "max_r_hat": each.max_r_hat.max(),
                    "min_ess_bulk": each.min_ess_bulk.min(),
                }
            )
        return pd.DataFrame(rows)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """On the group. Each stock's `Fits` has its own as well."""
        cautions = list(self._failures)
        for name, why in self.skipped.items():
            cautions.append(doubt("stock-skipped", f"{name} is left out of the group. {why}"))
        if len(self) < _FEW:
            text = f"With only {len(self)} stocks, the SD among them comes largely from its prior."
            cautions.append(doubt("few-stocks", text))
        if strays := list(dict.fromkeys(x for model in self._models for x in model._strays())):
            text = (
                f"The data of {_some(strays)} put alpha·k0 outside the range that the other "
                "stocks suggest. Check the units and k0, and that the stocks belong together."
            )
            cautions.append(doubt("unlike-its-group", text))
        for curve, x in self._curves.items():
            if not 1 < (typical := np.exp(np.median(x.mean[:, 0]))) < 1000:
                text = (
                    f"For {curve}, the typical alpha·k0 is {typical:.3g}. It is the most spawners "
                    "that a spawner can leave, and lies between 2 and 100 in most stocks. Check "
                    "k0 and the units of SSB and recruitment."
                )
                cautions.append(grave("implausible-slope", text))
        if doubted := [name for name, fits in self.items() if fits.pairs.warnings]:
            text = f"The data of {_some(doubted)} have warnings, which come with their fits."
            cautions.append(note("data-warnings", text))
        return tuple(cautions)

    @property
    def conventions(self) -> str:
        """What was fitted and how, in a few sentences."""
        settings, scales = self.settings, [POOLED[name].scale for name in self.parameters]
        residuals = ("AR(1)" if settings.ar1 else "independent") + ", with drift" * settings.drift
        return (
            f"{len(self)} stocks, pooled on {', '.join(scales)}. Residuals are {residuals}. "
            "Posterior medians with 90% credible intervals. Curves give median recruitment"
            f"{', at long-run productivity' * settings.drift}."
        )

    def to_dict(self) -> dict[str, Any]:
        """Everything but the draws, as strict JSON."""
        shrinkage = self.shrinkage().set_index("stock")
        stocks = [
            fits.to_dict()
            | {"stock": name, "k0": self.k0[name], "shrinkage": shrinkage.loc[[name]]}
            for name, fits in self.items()
        ]
        document = {
            "converged": self.converged,
            "conventions": self.conventions,
            "parameters": self.parameters,
            "settings": self.settings.model_dump(mode="json"),
            "group": self.summary(),
            "priors": self.priors,
            "diagnostics": self.diagnostics(),
            "stocks": stocks,
            "without_drift": self._without_drift and self._without_drift.to_dict(),
            "skipped": self.skipped,
            "warnings": self.warnings,
        }
        return dict(strict(document))

    def __repr__(self) -> str:
        blocks = []
        for model in self._models:
            tables = model._tables().items()
            blocks += [model.conventions, *(f"{n}\n{x.to_string(index=False)}" for n, x in tables)]
        lines = ["For the study of a new stock", "[fit]"]
        for name, x in self.settings.model_dump(include=OF_THE_MODEL).items():
            lines.append(f"{name} = {json.dumps(x)}")
        for name in ("priors", "priors_without_drift"):
            if priors := getattr(self.settings, name):
                lines += [f"[fit.{name}]", *(f'"{key}" = "{x}"' for key, x in priors.items())]
        return "\n\n".join([*blocks, "\n".join(lines), *(f"Warning: {x}" for x in self.warnings)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _tables(self) -> dict[str, pd.DataFrame]:
        def interval(table: pd.DataFrame, *columns: str) -> list[str]:
            return [f"{x:.3g} ({a:.3g} to {b:.3g})" for x, a, b in table[[*columns]].to_numpy()]

        summary, each = self.summary(), self.shrinkage()
        means, sds = (summary[summary.statistic == name] for name in ("mean", "sd"))
        group = means[["curve", "scale"]].assign(
            mean=interval(means, *_QUANTILES), SD=interval(sds, *_QUANTILES)
        )
        stocks = each[["stock", "curve", "parameter"]].assign(
            **{x: interval(each, x, f"{x}_lower", f"{x}_upper") for x in ("alone", "pooled")}
        )
        digits = {"group_ess": 0, "group_pareto_k": 2, "max_error": 2, "max_r_hat": 3}
        checks = self.diagnostics().round(digits | {"min_ess_bulk": 0})
        checks = checks.astype({"group_ess": int, "min_ess_bulk": int})
        return {"Stocks": stocks, "Among stocks": group, "Convergence": checks}

    @property
    def _models(self) -> list["PooledFits"]:
        return [self, self._without_drift] if self._without_drift else [self]

    @property
    def _failures(self) -> list[Caution]:
        texts = []
        if failed := [name for name, fits in self.items() if not fits.converged]:
            texts.append(
                f"The fits of {_some(failed)} have not converged, and the group rests on them too. "
                "Try more draws or a simpler model, or leave those stocks out."
            )
        for curve, x in self._curves.items():
            if not x.checks.precise:
                texts.append(
                    f"The group's posterior for {curve} has not converged (ESS "
                    f"{x.checks.ess.min():.0f}, Pareto k {x.checks.pareto_k:.2f}). Try more draws, "
                    "or pool fewer parameters."
                )
            errors = dict(zip(self, x.checks.errors, strict=True))
            if off := [name for name, error in errors.items() if not error <= LARGEST_ERROR]:
                texts.append(
                    f"For {curve}, the fits of {_some(off)} differ from the hierarchical posterior "
                    f"by up to {max(errors.values()):.2f} of its SD. Check that they belong in the "
                    "group, or pool fewer parameters."
                )
        if self._without_drift:
            texts += [f"Without drift: {text}" for text in self._without_drift._failures]
        return [grave("not-converged", text) for text in texts]

    def _strays(self) -> list[str]:
        """The stocks whose 90% interval alone misses the central 99% of their group's prior."""
        strays = set()
        for curve, x in self._curves.items():
            for (name, fits), (_, lower, upper) in zip(self.items(), x.alone[..., 0], strict=True):
                prior = read_prior(ALPHA_K0, fits.settings.priors[f"{curve}.{ALPHA_K0}"])
                low, high = np.log(prior.value(prior.raw_quantile(np.array([0.005, 0.995]))))
                if upper < low or lower > high:
                    strays.add(name)
        return [name for name in self if name in strays]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")
