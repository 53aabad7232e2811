"""A study's one Blim: given, published, or estimated by a method that the data allow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yearclass.foundation.cautions import Caution, grave
from yearclass.foundation.errors import InputError
from yearclass.models import catalogue
from yearclass.pipeline.equilibrium_points import OWN, EquilibriumPoints
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.pipeline.posteriors import Posteriors
from yearclass.projections.advice.blim import blim_by_draw, choose_blim, printed, why_no_limit
from yearclass.projections.advice.blim_words import METHODS, differs_by_draw, share_of
from yearclass.projections.advice.ices import PointAndBasis
from yearclass.projections.presentation import number
from yearclass.projections.simulation.operating_model import OperatingModel

_VAGUE = 6  # the top of a 90% interval over its bottom


@dataclass(frozen=True, eq=False, repr=False)
class StudyBlim:
    """`convention` builds the model in which a Blim that differs by draw is summarised."""

    builder: ModelBuilder
    posteriors: Posteriors
    convention: Callable[[], OperatingModel]
    equilibria: EquilibriumPoints
    sgen: Callable[[], float]

    def check(self) -> None:
        given = self.builder.study.data.draws
        if self.choice == "breakpoint" and not (given or self._broken_curve):
            raise InputError('blim = "breakpoint" needs hockey-stick among the curves. Add it.')
        if self.choice == "sgen" and not self.builder.study.data.spawns_once:
            raise InputError("Sgen is for stocks that spawn once. Set data.spawns_once, or blim.")

    @property
    def guessed(self) -> bool:
        """Whether neither the study nor its data say what Blim is."""
        return self._asked is None

    @property
    def choice(self) -> float | str:
        """The study's Blim; or the published one; or else a method that the data allow."""
        return self._asked or self._usual_method

    @cached_property
    def value(self) -> float | str:
        """A number, or text for a Blim that differs by draw."""
        if self.choice == "sgen":
            if np.isnan(sgen := self.sgen()):
                raise InputError(
                    f"{self.builder.inputs.data.name} has no MSY in any draw, and so no Sgen to "
                    "measure risk against. Give blim, as a number of spawners."
                )
            return sgen
        if self._share:
            percent, base = self._share
            if not (whole := self.equilibria[base.lower()][0]):
                raise InputError(
                    f"Blim is a share of {base}, which this stock does not have on these curves. "
                    "Give Blim as a number."
                )
            return percent / 100 * whole
        return self._by(str(self.choice)) if self.choice in METHODS else self.choice

    @cached_property
    def typical(self) -> float:
        """One number: the median over draws, where they differ."""
        if not isinstance(self.value, str):
            return self.value
        return float(np.median(blim_by_draw(self.convention(), self.value)))

    @cached_property
    def no_limit(self) -> str | None:
        """Why a Blim that is taken from the pairs means little, if it does."""
        builder = self.builder
        if self.choice not in METHODS or builder.study.data.spawns_once or not builder.pairs:
            return None
        return why_no_limit(builder.pairs, builder.biology, builder.inputs.data, builder.scope)

    @property
    def refusal(self) -> str | None:
        """Why no ICES point or catch may rest on the guess, if none may."""
        if not (self.guessed and self.no_limit):
            return None
        return (
            f"{self.no_limit} So there are no ICES reference points, status or catch advice. "
            'Give blim, as a number or as "20% B0".'
        )

    def estimate(self) -> PointAndBasis:
        """Our own Blim and its basis, which stand beside an agreed one."""
        if not isinstance(choice := self.choice, str):
            return self._by(self._usual_method), METHODS[self._usual_method]
        if self._share:
            percent, base = self._share
            whole, basis = self.equilibria[base.lower()]
            return self.typical, f"{percent:g}% of {base}, {number(whole)}, which is {basis}"
        return self.typical, METHODS.get(choice, f"the median over draws of {choice}")

    def on_its_base(self) -> Iterator[Caution]:
        """A warning if Blim is a share of a point that is very uncertain."""
        if not self._share or self.equilibria[(base := self._share[1]).lower()][1] == OWN:
            return
        row = self.equilibria.estimated()["unfished" if base == "B0" else "msy"]
        if row.ssb_upper > _VAGUE * row.ssb_lower:
            yield grave(
                "vague-blim",
                f"{base}, of which Blim is a share, is very uncertain: its 90% interval is "
                f"{number(row.ssb_lower)} to {number(row.ssb_upper)}. Give Blim as a number.",
            )

    @property
    def _share(self) -> tuple[float, str] | None:
        """The percentage and its base, if Blim is one share of the study's B0 or BMSY."""
        if differs_by_draw(self.choice) or not (share := share_of(self.choice)):
            return None
        # Before format 3, each draw had a share of its own estimate.
        one = self.builder.study.format > 2 or printed(self.builder.inputs.data, share[1])
        return share if one else None

    def _by(self, method: str) -> float:
        inputs, pairs = self.builder.inputs, self.builder.pairs
        data, draws = inputs.data, inputs.draws
        if pairs is None:
            raise InputError(f"{data.name} has no past SSB to take Blim from. Give blim.")
        if method == "breakpoint" and self._broken_curve and (fits := self.posteriors.fits(False)):
            draws = self.posteriors.alone(fits, self._broken_curve)
        large = self.builder.study.ices.large_year_classes
        return choose_blim(method, pairs, draws, data, large, self.builder.scope)

    @property
    def _asked(self) -> float | str | None:
        given = self.builder.study.blim or self.builder.inputs.published.get("blim")
        if given or (plan := self.builder.plan) is None:
            return given
        share = plan.control.overfished
        return share * plan.b0 if plan.b0 else f"{100 * share:g}% B0"

    @property
    def _usual_method(self) -> str:
        return "breakpoint" if self._broken_curve and not self.builder.inputs.draws else "lowest"

    @cached_property
    def _broken_curve(self) -> str | None:
        if self.builder.study.fit.takes_own_curve:
            return None
        curves = (catalogue.curve(curve) for curve in self.builder.study.fit.curves)
        return next((c.name for c in curves if any(p.breakpoint for p in c.parameters)), None)
