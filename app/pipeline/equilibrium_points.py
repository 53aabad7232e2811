"""B0, BMSY and the named Fs of a study. Each is resolved once, and says where it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from yearclass.foundation.cautions import Caution, doubt, note
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.projections.advice.blim import printed
from yearclass.projections.advice.ices import PointAndBasis
from yearclass.projections.equilibrium.reference_points import (
    ReferencePoints,
    reference_points,
)
from yearclass.projections.presentation import number
from yearclass.projections.simulation.biology_tables import biology_tables
from yearclass.stocks.biology import Biology
from yearclass.stocks.reading import own_curve
from yearclass.stocks.stock import Stock
from yearclass.study.rules import spr_in

OWN = "the assessment's own"
_ROWS = {"b0": "unfished", "bmsy": "msy", "fmsy": "msy", "f0.1": "f01", "fmax": "fmax"}
_SAME = 0.01  # two figures within this share of each other count as one


@dataclass(frozen=True, eq=False, repr=False)
class EquilibriumPoints:
    """`points["b0"]` is a value, or None if the stock has none, and its basis.

    The names are `b0`, `bmsy`, `fmsy`, `f0.1`, `fmax`, and those such as `f40%` and `b40%`.
    `estimated` may need a fit, so it is called only for a point that rests on the study's curves.
    """

    builder: ModelBuilder
    estimated: Callable[[], ReferencePoints]
    _resolved: dict[str, PointAndBasis] = field(default_factory=dict, init=False)

    def __contains__(self, name: str) -> bool:
        return name in _ROWS or spr_in(name) is not None

    def __getitem__(self, name: str) -> PointAndBasis:
        if name not in self._resolved:
            value, basis = self._resolve(name)
            self._resolved[name] = None if np.isnan(value) else float(value), basis
        return self._resolved[name]

    @property
    def notes(self) -> list[str]:
        """Each point that has been used so far, with where it came from."""
        used = sorted(self._resolved.items())
        return [f"{_label(name)} is {number(x)}, {basis}." for name, (x, basis) in used if x]

    def in_the_forecast(self, name: str) -> Iterator[Caution]:
        """Says so if the forecast's own years would give a per-recruit F another value."""
        builder, wanted = self.builder, self.builder.timeline
        stock, own = builder.population, wanted.years or wanted.selectivity_years
        if not (own and isinstance(stock, Stock) and name in self and _is_per_recruit(name)):
            return
        years = {"years": wanted.years or builder.study.model.years}
        years["selectivity_years"] = wanted.selectivity_years or wanted.years
        biology = biology_tables(stock, builder.study.model.model_copy(update=years))[0]
        (used, basis), other = self[name], self._per_recruit(biology, name)
        if used and _differ(other, used):
            yield doubt(
                "f-from-other-years",
                f"{_label(name)} is {used:.4g} throughout this study, {basis}. The forecast's "
                f"own years, {own[0]}–{own[1]}, would give {other:.4g}. To use that, give "
                "model.years and model.selectivity_years the forecast's years.",
            )

    def _resolve(self, name: str) -> tuple[float, str]:
        builder = self.builder
        if _is_per_recruit(name):
            return self._per_recruit(builder.biology, name), f"from {builder.source_of_biology}"
        if (value := self._of_the_run(name)) is not None:
            return value, OWN
        return self.estimated()[_row(name)][_quantity(name)], "the median over draws at equilibrium"

    def _per_recruit(self, biology: Biology, name: str) -> float:
        kind = self.builder.study.yield_kind
        return float(reference_points(biology, spr=_percents(name), yield_kind=kind)[_row(name)].f)

    def _of_the_run(self, name: str) -> float | None:
        """What the run prints; or else what its own curve and benchmark biology give."""
        builder = self.builder
        if (run := builder.benchmarks) is None:
            return None
        data, target = builder.inputs.data, run.spr_target
        if name in ("b0", "bmsy") and (value := printed(data, name.upper())):
            return value
        if target and target.ssb and name == f"b{100 * (target.spr or 0):g}%":
            return target.ssb
        # An F is a multiple of a selectivity, so the run's serves only with the run's biology.
        biology = own_curve.biology(data) if name[0] == "b" else None
        biology = builder.biology if builder.takes_benchmarks else biology
        if biology is None or not own_curve.is_known(data):
            return None
        if name == "fmsy" and run.msy_is == "proxy" and run.msy and run.msy.spr:
            name = f"f{100 * run.msy.spr:g}%"
        draws = own_curve.as_draws(data, 1, in_equilibria=True)
        kind = own_curve.yield_kind(data) or builder.study.yield_kind
        points = reference_points(biology, draws, spr=_percents(name), yield_kind=kind)
        return float(points[_row(name)][_quantity(name)])


def beside_the_run(points: ReferencePoints, builder: ModelBuilder) -> ReferencePoints:
    """The table, with a warning if its B0, or its MSY on the run's curve, is not the run's."""
    run, table, said = builder.benchmarks, points.summary().set_index("point"), []
    if run is None or "msy" not in table.index:
        return points
    if run.b0 and _differ(table.ssb.unfished, run.b0):
        text = (
            "B0 and BMSY, in Blim, rules and depletion, are the assessment's own: B0 is "
            f"{number(run.b0)}. The curves and biology of the equilibria here give an unfished "
            f"SSB of {number(table.ssb.unfished)}."
        )
        said.append(note("b0-is-the-assessments", text))
    theirs = run.msy and getattr(run.msy, builder.study.yield_kind)
    if builder.inputs.on_own_curve and theirs and _differ(ours := table["yield"].msy, theirs):
        proxy = ", which is at a proxy for FMSY" * (run.msy_is == "proxy")
        text = (
            f"MSY is {number(ours)} on the assessment's curve and {builder.source_of_biology}. The "
            f"run has {number(theirs)}{proxy}."
        )
        said.append(doubt("msy-differs", text))
    return replace(points, warnings=(*points.warnings, *said))


def _is_per_recruit(name: str) -> bool:
    return name[0] == "f" and name != "fmsy"


def _label(name: str) -> str:
    return name.capitalize() if name == "fmax" else name.upper()


def _row(name: str) -> str:
    return _ROWS.get(name) or f"spr{spr_in(name):g}"


def _quantity(name: str) -> str:
    return "f" if name[0] == "f" else "ssb"


def _percents(name: str) -> list[float]:
    return [spr_in(name) or 40]


def _differ(ours: float, theirs: float) -> bool:
    return not abs(ours / theirs - 1) <= _SAME
