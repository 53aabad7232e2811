"""A study's catch scenarios, led by the catch under its framework's own rule."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from yearclass.pipeline.limits import StudyLimits
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.projections.advice.decision_table import ALL
from yearclass.projections.advice.forecast import Forecast, forecast
from yearclass.projections.advice.frameworks.dfo import REMOVAL_REFERENCE
from yearclass.projections.advice.frameworks.ices import ICES
from yearclass.projections.advice.scenario_settings import Scenario

if TYPE_CHECKING:
    from yearclass.pipeline.analysis import Analysis

# Each row's label, and its point.
_ICES_F = {"FMSY lower": "fmsy_lower", "FMSY upper": "fmsy_upper", "Fpa": "fp05", "Flim": "flim"}
_ICES_SSB = {"Bpa": "bpa", "MSY Btrigger": "btrigger"}
_OTHER_F, _OTHER_SSB = {"FMSY": "fmsy"}, {"MSY Btrigger": "btrigger"}


def forecast_of(analysis: Analysis, builder: ModelBuilder, limits: StudyLimits | None) -> Forecast:
    wanted, points, is_ices = analysis.study.forecast, analysis.points, analysis.framework is ICES
    # A working group's own table rests on its own points, and needs no scan.
    agreed = (wanted.deterministic or limits) and "fmsy" in points.agreed
    value = points.without_scans if agreed else points.__getitem__
    f_rows, ssb_rows = (_ICES_F, _ICES_SSB) if is_ices else (_OTHER_F, _OTHER_SSB)
    f, ssb = (
        {label: x for label, name in rows.items() if (x := value(name)) is not None}
        for rows in (f_rows, ssb_rows)
    )
    if wanted.deterministic and wanted.recruitment and not isinstance(analysis.blim, str):
        model = builder.without_curve()
    elif wanted.deterministic and limits and (unfitted := limits.unfitted()):
        model = unfitted
    else:
        model = analysis.convention if wanted.deterministic else analysis.model
    options = wanted.model_dump(include={"tac_changes", "probability", "last_advice", "ssb_year"})
    options |= {"fmsy": points["fmsy"], "btrigger": points["btrigger"]} if is_ices else {}
    leading = _of_the_framework(analysis, limits, model.first_governed_year)
    options["scenarios"] = [*leading, *(x.scenario(analysis.estimate) for x in wanted.scenarios)]
    analysis.progress("Forecasting catch scenarios")
    result = forecast(model, blim=analysis.blim, f=f, ssb=ssb, with_convention=True, **options)
    if not is_ices:
        return result.led_by(leading[0].name) if leading else result
    used = [name for label, name in (f_rows | ssb_rows).items() if label in f | ssb]
    return replace(result, notes=(*result.notes, points.describe(("fmsy", "blim", *used))))


def _of_the_framework(analysis: Analysis, limits: StudyLimits | None, year: int) -> list[Scenario]:
    """The catch that the framework's own table leads with, if it has one for that year."""
    if limits:
        name, catches = "Catch at the ACL", limits.table.table.query("year == @year").acl
    elif analysis.framework.table == "decisions":
        rows = analysis.decision_table.table
        name = "Catch at the removal reference"
        catches = rows.catch[
            (rows.stream == REMOVAL_REFERENCE) & (rows.state == ALL) & (rows.year == year)
        ]
    else:
        return []
    return [Scenario(name=name, catch=x) for x in catches]
