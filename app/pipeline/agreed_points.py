"""One set of reference points for a whole study: each given, published or estimated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from yearclass.foundation.errors import InputError
from yearclass.pipeline.blim import StudyBlim
from yearclass.pipeline.equilibrium_points import EquilibriumPoints
from yearclass.projections.advice.ices import (
    GIVEN,
    NAMES,
    PUBLISHED,
    IcesPoints,
    PointAndBasis,
    bpa_from,
    key_of,
)
from yearclass.study.settings import Study


@dataclass(frozen=True)
class AgreedPoints:
    """`points["fmsy"]` is the value in force, or None if there is none.

    The names are ICES's and those of `EquilibriumPoints`. `procedure` does long work, so it is
    called only for a point that needs it.
    """

    study: Study
    published: Mapping[str, float]
    blim: StudyBlim
    procedure: Callable[[], IcesPoints]

    @property
    def equilibria(self) -> EquilibriumPoints:
        return self.blim.equilibria

    @property
    def agreed(self) -> dict[str, PointAndBasis]:
        """The points that are not ours to estimate."""
        points: dict[str, PointAndBasis] = {
            key_of(name): (x, PUBLISHED)
            for name, x in self.published.items()
            if key_of(name) in NAMES
        }
        points |= self._trigger_of_the_framework()
        points |= {key_of(name): (x, GIVEN) for name, x in self.study.agreed().items()}
        if isinstance(self.study.blim, str):  # a method was asked for
            points.pop("blim", None)
        if plan := self.blim.builder.plan:
            # The councils' FMSY is its proxy, and their trigger is where the ramp starts.
            own: dict[str, float | None] = {"fmsy": plan.fbar(plan.limit_f)}
            if plan.b0:
                own["btrigger"] = plan.control.target * plan.b0
                own["blim"] = None if self.study.blim else self.blim.typical
            points = {name: (x, "the framework's") for name, x in own.items() if x} | points
        return points

    @property
    def before_scans(self) -> dict[str, PointAndBasis]:
        """`agreed`, and outside ICES the FMSY of equilibrium, so that no scan gives another."""
        fmsy = self.equilibria["fmsy"] if self._is_of_equilibrium("fmsy") else (None, "")
        return self.agreed | ({"fmsy": fmsy} if fmsy[0] else {})

    @property
    def blim_choice(self) -> float | str | None:
        """The agreed Blim, or the study's way to estimate one; None if it must be guessed."""
        return None if self.blim.guessed else self.blim.choice

    def without_scans(self, name: str) -> float | None:
        """A point, if it is agreed, is one of equilibrium or follows from Blim."""
        if self._is_of_equilibrium(name):
            return self.equilibria[name][0]
        if point := self.agreed.get(key_of(name)):
            return point[0]
        if name == "blim":
            return self.blim.typical
        if name == "bpa":
            return bpa_from(self.blim.typical, self.study.ices.ssb_cv)[0]
        if name == "btrigger" and not self.study.ices.raise_btrigger:
            return self.without_scans("bpa")
        return None

    def __getitem__(self, name: str) -> float | None:
        if self._is_of_equilibrium(name):
            return self.equilibria[name][0]
        if self.blim.refusal and key_of(name) not in self.agreed:
            return None
        value = self.without_scans(name)
        return self.procedure()[name] if value is None else value

    def _trigger_of_the_framework(self) -> dict[str, PointAndBasis]:
        share = self.blim.builder.framework.trigger_share
        if not share or self.study.ices.btrigger is not None:
            return {}
        if not (bmsy := self.equilibria["bmsy"][0]):
            raise InputError(
                f"The upper stock reference is {share:g} × BMSY, which this stock does not have "
                "on these curves. Give it as ices.btrigger."
            )
        if self.blim.typical > share * bmsy:
            raise InputError(
                f"The limit reference point, {self.blim.typical:,.6g}, is above the upper stock "
                f"reference, {share:g} × BMSY = {share * bmsy:,.6g}. Lower blim, or give the upper "
                "one as ices.btrigger."
            )
        return {"btrigger": (share * bmsy, "the framework's")}

    def marked(self, points: IcesPoints) -> IcesPoints:
        """The procedure's result with each point's origin, and with our own Blim beside."""
        blim = self.blim.estimate()
        return replace(
            points,
            decided=points.decided | {"blim": blim} | self.before_scans,
            estimates=points.estimates | {"blim": blim},
        )

    def describe(self, names: tuple[str, ...]) -> str:
        """Where these points come from, in a sentence."""
        groups: dict[str, list[str]] = {}
        for name in names:
            origin = self.agreed.get(name, (None, "estimated"))[1]
            groups.setdefault(origin, []).append(NAMES[name].removeprefix("Fp.05 (").rstrip(")"))
        listed = "; ".join(f"{origin}: {', '.join(labels)}" for origin, labels in groups.items())
        return f"Reference points {listed}."

    def _is_of_equilibrium(self, name: str) -> bool:
        """ICES has an FMSY of its own, which comes from scans."""
        if name != "fmsy":
            return name in self.equilibria
        return self.blim.builder.framework.name != "ices" and name not in self.agreed
