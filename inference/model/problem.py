"""One curve, the scaled data and the priors: all that either method of fitting needs."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import logit

from yearclass.foundation.errors import InputError
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model import regimes, slope_prior, steepness, usable
from yearclass.inference.model.priors import (
    ALPHA_K0,
    DEFAULTS,
    DRIFT_DEFAULTS,
    LEARNT_BREAKPOINT,
    SHIFT,
    Prior,
    fixed,
    lognormal,
    read_prior,
    uniform,
)
from yearclass.inference.model.scaling import centre, log_units, powers, unit
from yearclass.inference.model.structure import ModelStructure, Unknown
from yearclass.models.backends import translate
from yearclass.models.curve import Curve, Parameter, S
from yearclass.stocks.checks import Floats
from yearclass.stocks.pairs import Pairs

DOMAINS = {
    "sigma": (0.0, math.inf),
    "rho": (-1.0, 1.0),
    "drift_sigma": (0.0, math.inf),
    "drift_ratio": (0.0, math.inf),
    "drift_rho": (0.0, 1.0),
    "nu": (1.0, math.inf),
    "ssb_mean": (-math.inf, math.inf),
    "ssb_sd": (0.0, math.inf),
}
_TIGHT = 3.0  # a prior whose 90% interval spans less than this factor pins its parameter


@dataclass(frozen=True, eq=False)
class FitProblem:
    """`curve` includes its covariates. `k0` is the unfished SSB per recruit, if it is known."""

    curve: Curve
    pairs: Pairs
    settings: FitSettings
    k0: float | None = None
    spawns_once: bool = False  # such a stock's learnt priors are those of salmon

    def check(self) -> None:
        """Refuse what cannot be fitted, before any long work."""
        regimes.check(self.pairs, self.settings)
        usable.check_series(self.pairs, self.curve, self.settings)
        usable.check_length(self.pairs, self.curve, len(self.structure.free))
        self.data()
        if not set(self.structure.free) & {*self.curve.parameter_names, "h", "R0"}:
            raise InputError(f"Every parameter of {self.curve.name} is fixed. Leave one free.")

    @functools.cached_property
    def units(self) -> dict[str, float]:
        """The values of the symbols in `log_units`."""
        recruits = self.pairs.recruitment[self.pairs.recruitment > 0]  # the raw scale allows zeros
        typical = {"S": np.log(self.pairs.ssb).mean(), "R": np.log(recruits).mean()}
        centres = {}
        for name in self.curve.covariates:
            x = usable.covariate(self.pairs, name)
            added = name in self.curve.added
            typical[name] = np.log(x.std() if added else np.abs(x).mean())
            centred = added and log_units(self.curve)["R"] == unit("R")
            centres[centre(name).name] = x.mean() / x.std() if centred else 0.0
        wished = {unit(name).name: value for name, value in typical.items()}
        allowed = {name: log_units(self.curve)[name] for name in typical}
        return centres | {unit(n).name: translate(x, "numpy")(**wished) for n, x in allowed.items()}

    @functools.cached_property
    def series(self) -> dict[str, Floats]:
        """The scaled data, each of shape (year,)."""
        pairs, units = self.pairs, self.units
        with np.errstate(divide="ignore"):
            log_recruitment = np.log(pairs.recruitment)
        series = {
            "log ssb": np.log(pairs.ssb) - units[unit("S").name],
            "log recruitment": log_recruitment - units[unit("R").name],
            "ssb cv": usable.measurement_sd(pairs, self.settings, "ssb_cv"),
            "recruitment cv": usable.measurement_sd(pairs, self.settings, "recruitment_cv"),
        }
        for x in self.curve.covariates:
            scaled = pairs.covariates[x] / np.exp(units[unit(x).name])
            series[f"scaled {x}"] = scaled - units[centre(x).name]
        return series | {f"step of {name}": x for name, x in self.steps.items()}

    @functools.cached_property
    def steps(self) -> dict[str, Floats]:
        """What each regime shift is multiplied by in log recruitment, by year."""
        return regimes.steps(self.pairs, self.settings)

    @property
    def covariate_means(self) -> dict[str, float]:
        """On the scaled data. Steepness and R0 hold at these."""
        return {x: round(self.series[f"scaled {x}"].mean(), 9) + 0.0 for x in self.curve.covariates}

    def data(self, without: int | None = None) -> dict[str, Any]:
        """Every number in the model, by name. The row `without` is left out."""
        rows = np.arange(len(self.pairs)) != without
        years = self.pairs.year[rows]
        data: dict[str, Any] = {name: values[rows] for name, values in self.series.items()}
        data["years since last"] = np.diff(years, prepend=years[0]).astype(float)
        data |= {f"mean of {x}": mean for x, mean in self.covariate_means.items()}
        for name, prior in self.priors.items():
            numbers = (prior.a, prior.b, prior.shift, prior.scale)
            labels = ("a", "b", "shift", "scale")
            data |= {f"{label} of {name}": x for label, x in zip(labels, numbers, strict=True)}
        if self.k0 is not None and self.by_steepness:
            data["unfished ssb per recruit"] = self.k0 * self._recruits_per_ssb
        return data | self.units

    @property
    def _recruits_per_ssb(self) -> float:
        """The unit of recruitment over that of SSB, which takes k0 to the scaled data."""
        return float(np.exp(self.units[unit("R").name] - self.units[unit("S").name]))

    @functools.cached_property
    def given(self) -> dict[str, str]:
        """The settings' key for each prior that addresses this curve. Its own come last."""
        split = {key: key.rpartition(".") for key in self.settings.priors}
        shared = {key: key for key in split}
        return shared | {name: key for key, (of, _, name) in split.items() if of == self.curve.name}

    @property
    def by_steepness(self) -> bool:
        return bool({"h", "R0"} & set(self.given) - set(self.curve.parameter_names))

    @property
    def takes_learnt_priors(self) -> bool:
        """A curve whose shape the user has said anything about keeps its usual defaults."""
        given = set(self.given) & {"alpha", "K", "h", "R0"}
        fixed_break = self.settings.breakpoint and any(p.breakpoint for p in self.curve.parameters)
        known = self.curve.definition in slope_prior.CURVES
        return self.settings.learnt_priors and known and not (given or fixed_break)

    @functools.cached_property
    def alpha_k0(self) -> Prior | None:
        """The prior on alpha·k0 at the mean of any covariates, if one is given or learnt."""
        if ALPHA_K0 not in self.given or not slope_prior.is_alpha(self.curve):
            learnt = self.takes_learnt_priors and self.k0 is not None
            return slope_prior.learnt(self.curve, self.spawns_once) if learnt else None
        if self.k0 is None:
            raise InputError(
                f"{self.pairs.name}: a prior on {ALPHA_K0} needs the unfished SSB per recruit. "
                "Fit a stock with ages, or give its biology. For salmon returns, set "
                "data.spawns_once in a study, or give `fit` k0=1."
            )
        if clash := set(self.given) & {"alpha", "h", "R0"}:
            raise InputError(
                f"For {self.curve.name}, priors on {ALPHA_K0} and on {min(clash)} cannot both "
                f'hold. Keep one, or address priors to a curve: "ricker.{ALPHA_K0}".'
            )
        prior = read_prior(ALPHA_K0, self.settings.priors[self.given[ALPHA_K0]])
        if prior.family == "fixed":
            raise InputError(f"{ALPHA_K0} cannot be fixed. Fix alpha or h, or give it a spread.")
        return prior.within(f"{ALPHA_K0} of {self.curve.name}", 0.0, math.inf)

    @functools.cached_property
    def priors(self) -> dict[str, Prior]:
        """A prior for each unknown, in the order of `ModelStructure.unknowns`."""
        settings, units = self.settings, log_units(self.curve)
        names = set(self.curve.parameter_names)
        parameters = sorted(
            self.curve.parameters,
            key=lambda p: any(s.name in names for s in units[p.name].free_symbols),
        )
        if self.by_steepness:
            parameters = self._steepness_form(parameters)
        defaults = {p.name: self._default(p) for p in parameters}
        domains = DOMAINS | {p.name: (p.lower, p.upper) for p in parameters}
        domains |= dict.fromkeys(self.steps, (-math.inf, math.inf))
        used = {"rho": settings.ar1, "nu": settings.errors == "student-t"}
        used |= dict.fromkeys(("ssb_mean", "ssb_sd"), settings.ssb_cv is not None)
        noise = DEFAULTS | (DRIFT_DEFAULTS if settings.drift else {})
        priors = defaults | dict.fromkeys(self.steps, SHIFT)
        priors |= {name: x for name, x in noise.items() if used.get(name, True)}
        for name in set(priors) & set(self.given):
            if priors[name].source == "given":
                raise InputError(f"The breakpoint {name} is fixed and has a prior. Keep one.")
            prior = read_prior(name, settings.priors[self.given[name]])
            priors[name] = prior.within(f"{name} of {self.curve.name}", *domains[name])
        if self.alpha_k0 and self.k0:
            # On the scaled data, as the default is, so that a lognormal needs no other sampler.
            scaled = self.alpha_k0.times(1 / (self.k0 * self._recruits_per_ssb))
            priors["alpha"] = replace(scaled, relative=True)
        return priors

    @property
    def fixed(self) -> list[str]:
        """The parameters that are the same in every draw."""
        names = [name for name, prior in self.priors.items() if prior.family == "fixed"]
        return [*names, "drift_sigma"] if {"sigma", "drift_ratio"} <= set(names) else names

    def _steepness_form(self, parameters: list[Parameter]) -> list[Parameter]:
        curve = self.curve
        gone = steepness.replaced(curve)
        if self.k0 is None:
            raise InputError(
                f"{self.pairs.name}: a prior on h or R0 needs the unfished SSB per recruit. "
                "Fit a stock with ages, or give its biology."
            )
        clash = set(gone) & set(self.given) | {"h", "R0"} & set(curve.parameter_names)
        if self.settings.breakpoint is not None:
            clash |= {p.name for p in parameters if p.breakpoint}
        if clash:
            raise InputError(
                f"For {curve.name}, h and R0 determine {' and '.join(gone)}, so {min(clash)} "
                'cannot be set too. Keep one, or address priors to a curve: "beverton-holt.h".'
            )
        kept = [p for p in parameters if p.name not in gone]
        others = {p.name: (x := self._default(p)).value(x.raw_quantile(0.5)) for p in kept}
        top = steepness.highest(curve, others | self.covariate_means)
        return [*kept, Parameter("h", steepness.SHARE, top, spread=1.5), Parameter("R0")]

    def _default(self, p: Parameter) -> Prior:
        if p.breakpoint and self.settings.breakpoint is not None:
            return replace(fixed(self.settings.breakpoint), source="given")
        if p.breakpoint:
            ssb = np.exp(self.series["log ssb"])
            if self.takes_learnt_priors:
                return replace(LEARNT_BREAKPOINT.times(ssb.max()), relative=True)
            return replace(uniform(ssb.min(), ssb.max()), relative=True)
        ends = [end for end in (p.lower, p.upper) if math.isfinite(end)]
        if not ends:
            return Prior("normal", shift=p.centre, scale=p.spread, relative=True)
        if len(ends) == 2:
            return Prior("logitnormal", p.centre, p.spread, p.lower, p.upper - p.lower)
        away = lognormal(p.centre, p.spread).times(1 if ends[0] == p.lower else -1)
        if ends[0] == 0 and (wall := self._wall(p)):
            # The posterior is the same, but the sampler no longer runs into the wall.
            middle = p.centre - math.log(wall)
            return Prior("lognormal", middle, p.spread, scale=wall, cut=(0.0, 1.0), relative=True)
        if ends[0] == 0:
            return replace(away, relative=True)
        # The bound is in the data's units, so the prior must be too.
        zeros = dict.fromkeys(self.curve.parameter_names, 0.0)
        log_unit = log_units(self.curve).get(p.name)
        size = np.exp(translate(log_unit, "numpy")(**self.units, **zeros)) if log_unit else 1.0
        return replace(away.times(size), shift=ends[0])

    def _wall(self, p: Parameter) -> float | None:
        """The scaled value above which a factor max(0, 1 - p·S) leaves some year no recruits."""
        floors = [x.args for x in sp.Mul.make_args(self.curve.expression) if isinstance(x, sp.Max)]
        floored = any(set(ends) == {sp.S.Zero, 1 - p.symbol * S} for ends in floors)
        if floored and self.settings.method == "bayes":
            return float(np.exp(-self.series["log ssb"].max()))
        return None

    @functools.cached_property
    def structure(self) -> ModelStructure:
        unknowns = tuple(
            Unknown(name, p.family, p.relative, p.cut) for name, p in self.priors.items()
        )
        # With drift, the filter integrates this error out too.
        noisy = self.settings.recruitment_cv is not None and not self.settings.drift
        shifts = tuple(self.steps)
        return ModelStructure(self.curve, unknowns, self.by_steepness, noisy, self._level(), shifts)

    def _level(self) -> tuple[tuple[str, float], ...]:
        """The data fix the height of a curve far better than any one of its parameters."""
        stretched = powers(self.curve, "R")
        if self.by_steepness or log_units(self.curve)["R"] != unit("R"):
            return ()
        for name, power in stretched.items():
            prior = self.priors[name]
            lower, upper = prior.bounds
            from_zero = math.isfinite(lower) and abs(prior.value(lower)) <= 1e-9 * abs(prior.scale)
            if not (power.is_number and from_zero and upper == math.inf):
                return ()
            low, high = prior.raw_quantile(np.array([0.05, 0.95])) - lower
            # A group's priors differ in width from stock to stock, but must share a sampler.
            if high < _TIGHT * low and prior.family != "logstudent":
                return ()
        return tuple((name, float(power)) for name, power in stretched.items())

    def prior_in_units(self, name: str) -> tuple[Prior, str]:
        """A prior in the data's units, and as text any factor that other parameters put on it."""
        prior, zeros = self.priors[name], dict.fromkeys(self.curve.parameter_names, 0.0)
        if not prior.relative:
            return prior, ""
        log_unit = log_units(self.curve).get(name, sp.Integer(0))
        known: dict[sp.Symbol, Any] = {}
        for s in log_unit.free_symbols:
            size = self.structure.unit("numpy", s.name, zeros, self.units)
            known[s] = s / size if s.name in zeros else self.units[s.name]
        log_unit = sp.expand(log_unit.xreplace(known) + 0.0)
        moving = sp.N(log_unit - log_unit.subs(dict.fromkeys(log_unit.free_symbols, 0)), 4)
        prior = prior.times(self.structure.unit("numpy", name, zeros, self.units))
        return prior, f" × exp({moving})" if moving.free_symbols else ""

    def position(self, probabilities: Floats) -> Floats:
        """The priors' quantiles on their unbounded scales. Both have shape (..., free unknown)."""
        columns = []
        for i, name in enumerate(self.structure.free):
            lower, upper = self.priors[name].bounds
            x = self.priors[name].raw_quantile(probabilities[..., i])
            if math.isfinite(lower) and math.isfinite(upper):
                x = logit((x - lower) / (upper - lower))
            elif math.isfinite(lower) or math.isfinite(upper):
                x = np.log(x - lower if math.isfinite(lower) else upper - x)
            columns.append(x)
        return np.stack(columns, axis=-1)

    def prior_draws(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Independent draws from the joint prior, in the data's units, each of shape (draw,)."""
        # Twice as many, as some shapes of a curve cannot have the steepness drawn for them.
        free, size = self.structure.free, 2 * count if self.by_steepness else count
        raw = {name: self.priors[name].raw_quantile(rng.random(size)) for name in free}
        with np.errstate(all="ignore"):
            scaled, exists = self.structure.scaled("numpy", raw, self.data())
            natural = self.structure.natural("numpy", scaled, self.data())
        kept = np.resize(np.flatnonzero(np.broadcast_to(exists, size)), count)
        return {name: np.broadcast_to(x, size)[kept] for name, x in natural.items()}

    def log_curve(self, values: Mapping[str, Any], ssb: Any = None) -> Floats:
        """Log median recruitment by (..., year), from parameters of shape (...) in data units.

        Each year is in its own regime.
        """
        curve = self.curve
        inputs = {name: np.asarray(values[name])[..., None] for name in curve.parameter_names}
        inputs |= {name: self.pairs.covariates[name] for name in curve.covariates}
        with np.errstate(all="ignore"):
            recruits = curve(self.pairs.ssb if ssb is None else ssb, **inputs)
            return np.asarray(np.log(recruits) + regimes.log_level(self.steps, values))
