"""The pipeline from data to advice. Each step runs when it is first needed, and once."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from yearclass.inference.ensemble import Fits
from yearclass.inference.fit_curves import fit
from yearclass.inputs import Inputs
from yearclass.models import catalogue
from yearclass.models.errors import InputError, require_choice
from yearclass.projections.advice import blim as limits
from yearclass.projections.advice.forecast import Forecast, forecast
from yearclass.projections.advice.ices import IcesPoints, ices_points
from yearclass.projections.advice.risk import Risk, compare_risk, risk
from yearclass.projections.advice.tuning import Tuning, tune
from yearclass.projections.equilibrium.per_recruit import per_recruit
from yearclass.projections.equilibrium.reference_points import ReferencePoints, reference_points
from yearclass.projections.equilibrium.salmon import salmon_points, spawning_once
from yearclass.projections.simulation.operating_model import (
    SALMON_F_CAP,
    OperatingModel,
    biology_tables,
    operating_model,
)
from yearclass.projections.simulation.rules import Rule
from yearclass.reports.findings import BEST_FIT, POSTERIOR
from yearclass.rule_settings import SALMON_NAMES, SALMON_RULES, USUAL_RULES, RuleSettings
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import as_pairs
from yearclass.stocks.stock import Stock
from yearclass.study import Study

_EQUILIBRIUM = {
    "f0.1": ("f01", "f"),
    "fmax": ("fmax", "f"),
    "f30%": ("spr30", "f"),
    "f40%": ("spr40", "f"),
    "bmsy": ("msy", "ssb"),
    "b40%": ("spr40", "ssb"),
    "b0": ("unfished", "ssb"),
}


class NoEstimate(InputError):
    """A rule names a reference point that this stock does not have."""


@dataclass(frozen=True)
class Analysis:
    """`own_rules` replace the study's, and `fitted` spares the fit."""

    study: Study
    inputs: Inputs
    own_rules: Sequence[Rule] = ()
    fitted: Fits | None = None
    progress: Callable[[str], None] = lambda step: None

    def __post_init__(self) -> None:
        # All that can be refused without a fit is refused here.
        if self.population is not None:
            biology_tables(self.population, self.study.model, self.inputs.schedule)
        if self.study.blim == "breakpoint" and not self.inputs.draws and not self._broken_curve:
            raise InputError('blim = "breakpoint" needs hockey-stick among the curves. Add it.')

    @cached_property
    def pairs(self) -> Pairs | None:
        data, wanted = self.inputs.data, self.study.data
        if isinstance(data, Biology):
            return None
        return as_pairs(
            data, lag=wanted.lag, zero_recruits=wanted.zero_recruits, years=wanted.years
        )

    @cached_property
    def population(self) -> Stock | Biology | None:
        """What is projected; None for pairs that come with no biology."""
        data = self.inputs.data
        if not isinstance(data, Pairs):
            return data
        if self.study.data.spawns_once:
            return spawning_once((self.pairs and self.pairs.lag) or 1, data.name)
        return self.inputs.biology

    @cached_property
    def biology(self) -> Biology:
        if self.population is None:
            raise InputError(
                f"{self.inputs.data.name} has stock-recruit pairs only. To go beyond a fit, give "
                "--biology FILE (data.biology), or --spawns-once (data.spawns_once) for salmon."
            )
        return biology_tables(self.population, self.study.model, self.inputs.schedule)[0]

    @cached_property
    def fits(self) -> Fits | None:
        if self.fitted or self.inputs.draws or self.pairs is None:
            return self.fitted
        self.progress("Fitting the stock-recruit curves")
        biology = None if self.population is None else self.biology
        return fit(self.pairs, biology=biology, progress=self.progress, **dict(self.study.fit))

    @cached_property
    def draws(self) -> Draws:
        if self.inputs.draws:
            return self.inputs.draws
        if self.fits is None:
            raise InputError(
                f"{self.inputs.data.name} has no recruitment to fit. Give --draws FILE."
            )
        return self.fits.draws(self.study.draws, self.study.model.seed)

    @cached_property
    def model(self) -> OperatingModel:
        population = self.biology if self.population is None else self.population
        settings = {"f_cap": SALMON_F_CAP} if self.study.data.spawns_once else {}
        settings |= self.study.model.model_dump(exclude_unset=True)
        # Pairs that come already paired say nothing of the lag, so the recruit age gives it.
        lag = self.pairs.lag if self.pairs else self.study.data.lag
        lag = None if self.study.data.spawns_once else lag
        schedule = self.inputs.schedule
        return operating_model(population, self.draws, schedule=schedule, lag=lag, **settings)

    @cached_property
    def blim_choice(self) -> float | str:
        """The study's Blim; or the published one; or else a method that the data allow."""
        published = getattr(self.inputs.data, "published", {}).get("blim")
        usual = "breakpoint" if self._broken_curve and not self.inputs.draws else "lowest"
        return self.study.blim or published or usual

    @cached_property
    def blim(self) -> float | str:
        """A number, or text for a Blim that differs by draw."""
        choice = self.blim_choice
        if choice not in limits.METHODS:
            return choice
        if self.pairs is None:
            raise InputError(
                f"{self.inputs.data.name} has no past SSB to take Blim from. Give blim."
            )
        broken = self._broken_curve
        draws = self._alone(broken) if self.fits and broken else self.inputs.draws
        return limits.choose_blim(str(choice), self.pairs, draws, self.inputs.data)

    @cached_property
    def typical_blim(self) -> float:
        return float(np.median(limits.blim_by_draw(self.model, self.blim)))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """On the data and on Blim, for every projection's result."""
        data, found = self.inputs.data, []
        if self.study.blim is None and isinstance(self.blim_choice, str):
            found.append(
                f"No Blim was given, so {limits.METHODS[self.blim_choice]} is used: "
                f"{self.typical_blim:,.6g}. It is an expert's choice, and all risks depend on it."
            )
        if isinstance(data, Pairs) and self.pairs:
            found += _mismatches(self.pairs, self.biology)
        if not isinstance(data, Stock):
            found.append(
                "With no assessment to start from, projections start from equilibrium at F = "
                f"{self.study.model.start_f or 0:g} (model.start_f), not from the present stock."
            )
        return (*data.warnings, *self.biology.warnings, *found)

    @cached_property
    def reference_points(self) -> ReferencePoints:
        self.progress("Solving for reference points")
        options: dict[str, Any] = {"yield_kind": self.study.yield_kind, "centre": self.study.centre}
        if self.pairs is None and not self.inputs.draws:
            return reference_points(self.biology, **options)
        levels = self.model.covariate_levels()
        return reference_points(
            self.biology, self.model.draws, pairs=self.pairs, covariates=levels, **options
        )

    @cached_property
    def salmon(self) -> pd.DataFrame:
        levels = self.model.covariate_levels()
        return salmon_points(self.draws, centre=self.study.centre, covariates=levels)

    @cached_property
    def ices(self) -> IcesPoints:
        blim = self.typical_blim
        self.progress("Scanning F for the ICES reference points")
        options: dict[str, Any] = dict(self.study.ices) | {"yield_kind": self.study.yield_kind}
        points = ices_points(self.model, blim=blim, pairs=self.pairs, **options)
        choice = self.blim_choice
        why = "given" if self.study.blim else "published"
        if isinstance(choice, str):
            why = limits.METHODS.get(choice, f"the median over draws of {choice}")
        return replace(points, decided=points.decided | {"blim": (blim, why)})

    def estimate(self, name: str) -> float:
        """The value that a name in a rule stands for."""
        value: Any
        if name in SALMON_NAMES:
            if not self.study.data.spawns_once:
                raise InputError(f"{name} is for stocks that spawn once. Set data.spawns_once.")
            value = self.salmon.set_index("point").estimate[SALMON_NAMES[name]]
        elif name in _EQUILIBRIUM:
            point, quantity = _EQUILIBRIUM[name]
            value = self.reference_points[point][quantity]
        elif name == "current":
            value = self.inputs.data.fbar[-1] if isinstance(self.inputs.data, Stock) else None
        else:
            value = self.typical_blim if name == "blim" else self.ices[name]
        if value is None or np.isnan(value):
            raise NoEstimate(f"A rule uses {name}, which this stock does not have. Give a number.")
        return float(value)

    @cached_property
    def rules(self) -> list[Rule]:
        if self.own_rules or self.study.rules:
            return list(self.own_rules) or [rule.rule(self.estimate) for rule in self.study.rules]
        usual, rules = SALMON_RULES if self.study.data.spawns_once else USUAL_RULES, []
        for settings in usual:
            with contextlib.suppress(NoEstimate):  # the warnings say why a point is missing
                rules.append(RuleSettings(**settings).rule(self.estimate))
        return rules if len(rules) >= 3 else [*rules, Rule.ices(0, 0).named("No fishing")]

    @cached_property
    def risk(self) -> Risk:
        rules = self.rules
        self.progress("Projecting the harvest rules")
        return risk(self.model, rules, blim=self.blim, **dict(self.study.risk))

    @cached_property
    def best_fit(self) -> OperatingModel | None:
        if self.fits is None or self.study.model.recruitment == "mean":
            return None
        try:
            return self.model.but(self.fits.best_draws(len(self.draws)))
        except InputError:  # a best fit on a boundary may have no equilibrium to start from
            return None

    @cached_property
    def risk_by_model(self) -> pd.DataFrame | None:
        if self.fits is None or self.best_fit is None:
            return None
        self.progress("Comparing risk between curves")
        models = {BEST_FIT: self.best_fit}
        if len(self.fits) > 1:
            models |= {name: self.model.but(self._alone(name)) for name in self.fits.weights}
        # Every model is held to the same Blim, or their risks could not be compared.
        blim = self.typical_blim
        if isinstance(self.blim, str):
            models = {POSTERIOR: self.model} | models
        table = compare_risk(models, self.rules, blim=blim, **dict(self.study.risk))
        if POSTERIOR in models:
            return table
        return pd.concat(
            [self.risk.table.assign(model=POSTERIOR)[table.columns], table], ignore_index=True
        )

    @cached_property
    def forecast(self) -> Forecast:
        points, options = self.ices, dict(self.study.forecast)
        self.progress("Forecasting catch scenarios")
        names = {
            "FMSY lower": "fmsy_lower",
            "FMSY upper": "fmsy_upper",
            "Fpa": "fp05",
            "Flim": "flim",
        }
        agreed = options.pop("fmsy")
        return forecast(
            self.model,
            blim=self.blim,
            fmsy=points["fmsy"] if agreed is None else agreed,
            btrigger=self.estimate("btrigger"),
            f={label: f for label, name in names.items() if (f := points[name]) is not None},
            ssb={"Bpa": self.estimate("bpa"), "MSY Btrigger": self.estimate("btrigger")},
            **options,
        )

    @cached_property
    def tuning(self) -> Tuning | None:
        """The study's grid; or else one around the rule's own F and trigger, if it has them."""
        wanted, by_name = self.study.tuning, {rule.name: rule for rule in self.rules}
        require_choice("rule to tune", wanted.rule or self.rules[0].name, by_name)
        rule, grid = by_name[wanted.rule or self.rules[0].name], wanted.grid
        if grid is None:
            own = rule.parameters
            if not own.get("f") or not own.get("trigger"):
                return None
            triggers = np.linspace(own["limit"], 2.5 * own["trigger"], 6)
            grid = {"f": tuple(own["f"] * np.linspace(0.4, 2.6, 12)), "trigger": tuple(triggers)}
        self.progress("Tuning a rule")
        options = self.study.risk.model_dump(exclude={"collapse"})
        options |= {"period": wanted.period, "yield_kind": self.study.yield_kind}
        return tune(self.model, rule, grid, blim=self.blim, **options)

    @property
    def _broken_curve(self) -> str | None:
        curves = (catalogue.curve(curve) for curve in self.study.fit.curves)
        return next((c.name for c in curves if any(p.breakpoint for p in c.parameters)), None)

    def _alone(self, name: str) -> Draws:
        """One curve's draws. They list every curve, so that the compiled engine serves them too."""
        assert self.fits is not None
        one = replace(self.fits, fits=(self.fits[name],))
        draws = one.draws(self.study.draws, self.study.model.seed)
        return replace(draws, curves=self.draws.curves, covariates=self.draws.covariates)


def _mismatches(pairs: Pairs, biology: Biology) -> list[str]:
    """Signs that pairs and a biology from another file are not of the same recruits."""
    found = []
    if pairs.lag and pairs.lag != biology.ages[0]:
        found.append(
            f"The pairs have a lag of {pairs.lag}, but the biology starts at age "
            f"{biology.ages[0]}. Start it at the recruits' age, or they get the wrong one."
        )
    surplus = per_recruit(biology, 0.0).ssb[0] * np.median(pairs.recruitment / pairs.ssb)
    if not 0.7 < surplus < 200:
        found.append(
            f"Unfished, the median year class would replace its parents {surplus:.3g} times over. "
            "Check the units: recruits × the biology's weights must be in the units of SSB."
        )
    return found
