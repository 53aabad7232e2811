"""A study's decision table and its rebuilding analysis, on its own points, rules and models."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING, Any

from yearclass.foundation import limits
from yearclass.foundation.errors import require_choice
from yearclass.pipeline.rule_book import NoEstimate
from yearclass.projections.advice.decision_table import (
    DecisionTable,
    Stream,
    decision_table,
    usual_catches,
)
from yearclass.projections.advice.rebuilding import Rebuilding, check_year, rebuilding
from yearclass.projections.simulation.rules import Rule
from yearclass.stocks.stock import Stock
from yearclass.study.decisions import DecisionTableSettings, RebuildingSettings
from yearclass.study.rules import RuleSettings, name_in, resolve

if TYPE_CHECKING:
    from yearclass.pipeline.analysis import Analysis


def check(analysis: Analysis) -> None:
    """Refuse what needs no fit to refuse."""
    study, data = analysis.study, analysis.population
    if study.rebuilding and data is not None:
        first = int(data.years[-1]) + 1 if isinstance(data, Stock) else 1
        check_year(study.rebuilding.year, first + analysis.timeline.decided)


def wants_a_decision_table(analysis: Analysis) -> bool:
    return analysis.study.decision_table is not None or analysis.framework.table == "decisions"


def wants_rebuilding(analysis: Analysis) -> bool:
    """Whether the study asks for it, or its stock is below a limit that is no guess."""
    study, stock = analysis.study, analysis.data
    if study.rebuilding is not None:
        return True
    if study.format < 3 or not (analysis.from_assessment and isinstance(stock, Stock)):
        return False
    known = analysis.points.blim_choice is not None
    return known and bool(stock.summary().ssb.iloc[-1] < analysis.typical_blim)


def decision_table_of(analysis: Analysis) -> DecisionTable:
    wanted, model = analysis.study.decision_table or DecisionTableSettings(), analysis.model
    points = _points(analysis)
    points |= {label: resolve(x, analysis.estimate) for label, x in wanted.points.items()}
    fmsy = _fmsy(analysis)
    streams = _streams(analysis, wanted, fmsy)
    states = {name: analysis.worlds[name] for name in wanted.states}
    b0 = _value(analysis, "b0")
    analysis.progress("Projecting the decision table")
    return decision_table(
        model, streams, years=wanted.years, points=points, fmsy=fmsy, b0=b0, states=states
    )


def rebuilding_of(analysis: Analysis) -> Rebuilding:
    wanted, model = analysis.study.rebuilding or RebuildingSettings(), analysis.model
    options = wanted.model_dump(include={"year", "years"}) | rebuilding_goal(analysis)
    # Here a target that the stock lacks is an error.
    options["target"] = resolve(_rebuilding_target(analysis), analysis.estimate)
    rules = analysis.rules
    analysis.progress("Projecting the stock's rebuilding")
    return rebuilding(model, rules, **options)


def rebuilding_goal(analysis: Analysis) -> dict[str, Any]:
    """What a rebuilding analysis would aim at. The target is None if the stock lacks that point."""
    wanted = analysis.study.rebuilding or RebuildingSettings()
    return {
        "target": _value(analysis, _rebuilding_target(analysis)),
        "probability": wanted.probability or analysis.framework.rebuilds_to[1],
        "reached": wanted.reached,
    }


def _rebuilding_target(analysis: Analysis) -> float | str:
    wanted, target = analysis.study.rebuilding, analysis.framework.rebuilds_to[0]
    if wanted and wanted.target:
        return wanted.target
    return "smsy" if analysis.study.data.spawns_once and target == "btrigger" else target


def _streams(analysis: Analysis, wanted: DecisionTableSettings, fmsy: float | None) -> list[Stream]:
    """The study's streams, after the framework's own catches where it has any."""
    framework, leading = analysis.framework, {}
    if framework.table == "decisions":
        with contextlib.suppress(NoEstimate):
            first_rule = RuleSettings(**framework.rules[0]).rule(analysis.estimate)
            leading[first_rule.name] = first_rule
    elif analysis.limits:
        table = analysis.limits.table
        acl = table.acl[table.year >= analysis.model.first_governed_year]
        leading["ACL"] = Rule.catch([*acl[: limits.STREAM_YEARS]]).named("ACL")
    first = [] if leading else [analysis.rules[0].name]
    given = wanted.catches or (*first, *usual_catches(analysis.model, fmsy))

    def stream(x: Stream | str) -> Stream:
        if not isinstance(x, str):
            return x
        rules = leading | {rule.name: rule for rule in analysis.rules}
        require_choice("rule in decision_table.catches", x, rules)
        return rules[x]

    return [stream(x) for x in (*leading, *(x for x in given if x not in leading))]


def _points(analysis: Analysis) -> dict[str, float]:
    """Those of the framework's SSBs that this stock has, and BMSY for the Kobe matrix."""
    named = {
        label: name for label, name in analysis.framework.points.items() if name_in(name)[0] in "bs"
    }
    named.setdefault("BMSY", "smsy" if analysis.study.data.spawns_once else "bmsy")
    return {label: x for label, name in named.items() if (x := _value(analysis, name))}


def _fmsy(analysis: Analysis) -> float | None:
    if not analysis.study.data.spawns_once:
        return _value(analysis, "fmsy")
    rate = _value(analysis, "umsy")
    return rate and -math.log1p(-rate)  # fish that spawn once die of nothing else that year


def _value(analysis: Analysis, name: float | str) -> float | None:
    with contextlib.suppress(NoEstimate):
        return resolve(name, analysis.estimate) or None
    return None
