"""Every step that a study's data allow, in the order that lets its report be drawn meanwhile."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import as_caution, note
from yearclass.foundation.runtime import release_memory
from yearclass.pipeline.analysis import Analysis
from yearclass.pipeline.decisions import wants_a_decision_table, wants_rebuilding
from yearclass.pipeline.hindcasts import hindcast_of
from yearclass.pipeline.stand_in import has_the_filter
from yearclass.projections.advice.crossings import rule_at_equilibrium
from yearclass.projections.advice.estimation import failures_elsewhere
from yearclass.projections.advice.frameworks.ices import ICES
from yearclass.projections.advice.scan import Scan, scan
from yearclass.projections.equilibrium.elasticities import elasticities_at
from yearclass.stocks.draws import Draws

type Parts = dict[str, Any]  # fields of `Results`

_ELASTICITY_DRAWS = 200
_MOST_SIDE_BY_SIDE = 2500  # draws; with more, one projection fills the cores, and two the memory
# Warnings about points that no other framework uses. They stay with `Results.ices`.
_OF_ICES_POINTS = {"fpa-above-flim", "flim-extrapolated", "no-reference-point"}


def steps(analysis: Analysis) -> Iterator[Parts]:
    """The parts of the results, a few at a time."""
    if analysis.projects:
        analysis.sizes.check_risk()
        analysis.sizes.check_tuning()
        if _has_ices_points(analysis):
            analysis.sizes.check_scan()
    yield {"framework": analysis.framework.name}
    yield {"data": analysis.data, "pairs": analysis.pairs, "fits": analysis.fits}
    yield {"limits": analysis.limits}
    if analysis.population is not None:
        yield {"biology": analysis.biology, "reference_points": analysis.reference_points}
        if analysis.projects:
            for parts in _projections(analysis):
                yield parts
                release_memory()
        else:
            yield {"elasticities": _elasticities(analysis, None)}
    if analysis.study.hindcast:
        yield {"hindcast": hindcast_of(analysis)}


def notes(analysis: Analysis, parts: Parts) -> tuple[str, ...]:
    """The conventions of the whole study, each once."""
    lines = _gathered("notes", parts, "data", "pairs")
    lines += [parts["fits"].conventions] if parts["fits"] else []
    is_salmon = analysis.framework.table == "goals"
    if parts.get("goals") and not is_salmon:
        lines.append("For fish that spawn once, SSB is escapement, and recruits are returns.")
    lines += _gathered("notes", parts, "goals", "risk")
    if parts.get("ices") and not analysis.model.is_conventional:
        what = "The ICES points and the scans" if analysis.framework is ICES else "The scans of F"
        lines.append(
            f"{what} follow EqSim's assumptions instead, on curves "
            "without drift, so that they compare with published ones."
        )
    lines += analysis.points.equilibria.notes
    lines += [] if is_salmon else _gathered("notes", parts, "reference_points")
    return tuple(dict.fromkeys(lines))


def warnings(analysis: Analysis, parts: Parts) -> tuple[str, ...]:
    """The warnings of the whole study, each once."""
    cautions = _gathered("warnings", parts, "fits", "data", "pairs", "biology")
    if analysis.inputs.on_own_curve:  # nothing is fitted to the recruits that the run assumed
        cautions = [x for x in cautions if as_caution(x).code != "assumed-recruits"]
    if analysis.projects:
        cautions += analysis.warnings
    elif analysis.population is None:
        text = (
            "There is no biology by age, so no reference points or projections. Give data.biology "
            "or life_history, or data.spawns_once for a salmon-type stock."
        )
        cautions.append(note("no-biology", text))
    else:
        text = (
            "There is no recruitment to fit, so reference points are per recruit and no rule "
            "is projected. Give stock-recruit pairs, or data.draws."
        )
        cautions.append(note("no-recruitment", text))
    cautions += _gathered(
        "warnings", parts, "reference_points", "limits", "risk", "ices", "forecast", "hindcast"
    )
    cautions += _gathered("warnings", parts, "goals", "decision_table", "rebuilding")
    cautions += failures_elsewhere(parts.get("robustness"))
    if analysis.framework is not ICES:
        cautions = [x for x in cautions if as_caution(x).code not in _OF_ICES_POINTS]
        # Its FMSY need not lie within ICES's range. Only the user's own points must be in order.
        given = analysis.warnings if analysis.projects and analysis.study.agreed() else ()
        cautions = [
            x for x in cautions if as_caution(x).code != "points-out-of-order" or x in given
        ]
    return tuple(dict.fromkeys(cautions))


def _gathered(what: str, parts: Parts, *names: str) -> list[str]:
    return [x for name in names if parts.get(name) is not None for x in getattr(parts[name], what)]


def _has_ices_points(analysis: Analysis) -> bool:
    by_age = not analysis.study.data.spawns_once
    return by_age and analysis.pairs is not None and not analysis.points.blim.refusal


def _projections(analysis: Analysis) -> Iterator[Parts]:
    """The parts that need draws. Those with the most figures come first."""
    study, model = analysis.study, analysis.model
    # Much of each step is Python or compiling, which leaves a core free for another.
    with ThreadPoolExecutor(1) as beside:
        elasticities = beside.submit(_elasticities, analysis, model.draws)
        yield {
            "draws": model.draws,
            "present": analysis.present_points,
            "convention_fits": analysis.convention_fits if study.fit.drift else None,
            "salmon": analysis.salmon if study.data.spawns_once else None,
            "goals": analysis.goals if study.data.spawns_once else None,
            "elasticities": elasticities.result(),
        }
        points = analysis.ices if _has_ices_points(analysis) else None
        forecasts = points is not None and model.from_assessment
        forecast = beside.submit(lambda: analysis.forecast if forecasts else None)
        if len(model.draws) > _MOST_SIDE_BY_SIDE:
            forecast.result()
            release_memory()
        yield {"ices": points, "best_fit_scan": _best_fit_scan(analysis) if points else None}
        yield {
            "risk": analysis.risk,
            "no_fishing": analysis.no_fishing,
            "risk_by_model": analysis.risk_by_model,
            "steady": _steady(analysis),
        }
        yield {"robustness": analysis.robustness, "forecast": forecast.result()}
    yield {"estimator": analysis.estimator if has_the_filter(analysis) else None}
    yield {
        "decision_table": analysis.decision_table if wants_a_decision_table(analysis) else None,
        "rebuilding": analysis.rebuilding if wants_rebuilding(analysis) else None,
    }
    yield {"tuning": analysis.tuning}


def _elasticities(analysis: Analysis, draws: Draws | None) -> pd.DataFrame | None:
    if analysis.study.data.spawns_once:
        return None
    every = math.ceil(len(draws) / _ELASTICITY_DRAWS) if draws else 1
    return elasticities_at(analysis.reference_points, analysis.biology, draws, every)


def _best_fit_scan(analysis: Analysis) -> Scan | None:
    if analysis.best_fit is None:
        return None
    return scan(
        analysis.best_fit,
        analysis.ices.advice_rule.data.f.values,
        blim=analysis.typical_blim,
        btrigger=analysis.estimate("btrigger"),
        years=analysis.study.ices.years,
        kept=analysis.study.ices.kept,
        yield_kind=analysis.study.yield_kind,
    )


def _steady(analysis: Analysis) -> pd.DataFrame | None:
    highest = np.nan_to_num(analysis.reference_points["crash"].f, nan=3.0).clip(0.01, 3.0)
    f = highest * np.linspace(0, 1, 81) ** 2  # denser at low F, where SSB changes fastest
    steady = rule_at_equilibrium(analysis.model, analysis.rules[0], f)
    return steady if len(steady) > 1 else None
