"""A study's fits with drift and without, and draws from them. Each is made once, when needed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.study.settings import Study

if TYPE_CHECKING:
    from yearclass.inference.ensemble import Fits

_FEW_DYING = 0.05  # of the draws


@dataclass(frozen=True, eq=False, repr=False)
class Posteriors:
    """`saved` fits are not made again."""

    builder: ModelBuilder
    saved: Sequence[Fits]
    progress: Callable[..., None]
    made: dict[bool, Fits] = field(default_factory=dict, init=False)  # by whether they drift
    _draws: dict[tuple[int, bool], Draws] = field(default_factory=dict, init=False)

    @property
    def study(self) -> Study:
        return self.builder.study

    def fits(self, drift: bool) -> Fits | None:
        """None if the draws come from a file, or there is no recruitment."""
        if self.builder.inputs.draws or (pairs := self.builder.pairs) is None:
            return None
        if drift not in self.made:
            saved = (fits for fits in self.saved if fits.settings.drift == drift)
            usable = (fits for fits in saved if fits._holds_for(self._k0(pairs)))
            self.made[drift] = next(usable, None) or self._fit(pairs, drift)
        return self.made[drift]

    def draws(self, count: int, drift: bool) -> Draws:
        if (fits := self.fits(drift)) is None:
            name = self.builder.inputs.data.name
            raise InputError(f"{name} has no recruitment to fit. Give --draws FILE.")
        if (count, drift) not in self._draws:
            draws = fits.draws(count, self.study.model.seed)
            # Judged once, so that every result gives the same share.
            usual = count == self.study.draws
            warnings = (
                self._warnings(draws) if usual else self.draws(self.study.draws, drift).warnings
            )
            self._draws[count, drift] = replace(draws, warnings=warnings)
        return self._draws[count, drift]

    def alone(self, fits: Fits, name: str) -> Draws:
        """One curve's draws. They list every curve, so that the compiled engine serves them too."""
        every = self.draws(self.study.draws, fits.settings.drift)
        draws = replace(fits, fits=(fits[name],)).draws(self.study.draws, self.study.model.seed)
        return replace(draws, curves=every.curves, covariates=every.covariates)

    def _warnings(self, draws: Draws) -> tuple[str, ...]:
        """The draws' own, and one if many of them die out with no fishing."""
        study = self.study
        beside = study.fit.drift and not draws.drifts
        # Escapement goals, which rest on the fit without drift, say so themselves.
        if self.builder.population is None or (study.data.spawns_once and not draws.drifts):
            return draws.warnings
        unfished = equilibrium(self.builder.biology, draws, 0.0, centre=study.centre).ssb
        if (share := float((unfished == 0).mean())) <= _FEW_DYING:
            return draws.warnings
        fit = "the fit without drift" if beside else "the fit"
        effect = (
            "Results under EqSim's assumptions include those draws"
            if beside
            else "Those draws add to every long-term risk, and have no B0 or MSY"
        )
        text = (
            f"In {share:.0%} of the draws of {fit}, the stock cannot replace itself even with no "
            f"fishing. {effect}. Give a prior on steepness if that is not credible."
        )
        return (*draws.warnings, doubt("cannot-replace-itself", text))

    def _k0(self, pairs: Pairs) -> float | None:
        from yearclass.inference.model.steepness import unfished_ssb_per_recruit

        known = self.builder.population is not None
        return unfished_ssb_per_recruit(self.builder.biology, pairs.lag) if known else None

    def _fit(self, pairs: Pairs, drift: bool) -> Fits:
        # Imported here, as a forecast with agreed points needs no fit.
        from yearclass.inference.fit_curves import fit

        as_given = drift == self.study.fit.drift
        self.progress(f"Fitting the stock-recruit curves{'' if as_given else ' without drift'}")
        settings = self.study.fit if as_given else self.study.fit.without_drift()
        # A prior on steepness or on the slope needs the biology.
        biology = None if self.builder.population is None else self.builder.biology
        return fit(pairs, biology=biology, progress=self.progress, **dict(settings))
