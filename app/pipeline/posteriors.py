"""A study's fits with drift and without, and draws from them. Each is made once, when needed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from yearclass.foundation.errors import InputError
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.study.settings import Study

if TYPE_CHECKING:
    from yearclass.inference.ensemble import Fits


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
            self.made[drift] = next(saved, None) or self._fit(pairs, drift)
        return self.made[drift]

    def draws(self, count: int, drift: bool) -> Draws:
        if (fits := self.fits(drift)) is None:
            name = self.builder.inputs.data.name
            raise InputError(f"{name} has no recruitment to fit. Give --draws FILE.")
        if (count, drift) not in self._draws:
            self._draws[count, drift] = fits.draws(count, self.study.model.seed)
        return self._draws[count, drift]

    def alone(self, fits: Fits, name: str) -> Draws:
        """One curve's draws. They list every curve, so that the compiled engine serves them too."""
        every = self.draws(self.study.draws, fits.settings.drift)
        draws = replace(fits, fits=(fits[name],)).draws(self.study.draws, self.study.model.seed)
        return replace(draws, curves=every.curves, covariates=every.covariates)

    def _fit(self, pairs: Pairs, drift: bool) -> Fits:
        # Imported here, as a forecast with agreed points needs no fit.
        from yearclass.inference.fit_curves import fit

        own = drift == self.study.fit.drift
        self.progress(f"Fitting the stock-recruit curves{'' if own else ' without drift'}")
        settings = self.study.fit if own else self.study.fit.without_drift()
        # A prior on steepness needs the biology.
        biology = None if self.builder.population is None else self.builder.biology
        return fit(pairs, biology=biology, progress=self.progress, **dict(settings))
