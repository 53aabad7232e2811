"""A study's assessment in the loop, beside the real one and beside simpler estimators."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from yearclass.foundation.cautions import Caution, note
from yearclass.foundation.errors import InputError
from yearclass.projections.advice import stand_in
from yearclass.projections.advice.risk import risk
from yearclass.projections.advice.stand_in import ERRORS, StandIn
from yearclass.stocks.stock import Stock

if TYPE_CHECKING:
    from yearclass.pipeline.analysis import Analysis

_FILTER, _WITHOUT_SURVEYS = "state-space", ("perfect", "shortcut")


def has_the_filter(analysis: Analysis) -> bool:
    return analysis.study.model.estimator == _FILTER


def stand_in_of(analysis: Analysis) -> StandIn:
    stock, model = analysis.population, analysis.model
    if not (has_the_filter(analysis) and isinstance(stock, Stock)):
        raise InputError(f'This study has no filter to check. Give model.estimator = "{_FILTER}".')
    ours = analysis.risk.table
    table = ours[["rule", "period", "first_year", "last_year", *ERRORS]]
    table = table.assign(prob3=ours.prob3_avoidable, catch=ours.catch)
    analysis.progress("Comparing the assessment in the loop with simpler ones")
    options: dict[str, Any] = dict(analysis.study.risk) | {"max_draws": 0}  # these carry no verdict
    for name in _WITHOUT_SURVEYS:
        other = risk(model.but(estimator=name), analysis.rules, blim=analysis.blim, **options).table
        table = table.assign(
            **{f"prob3_{name}": other.prob3_avoidable, f"catch_{name}": other.catch}
        )
    history = stand_in.beside_the_assessment(stock)
    return StandIn(
        history=history,
        table=table,
        limit=analysis.risk.limit,
        notes=stock.usable_observations().notes,
        warnings=tuple(stand_in.history_warnings(history)),
    )


def estimator_warnings(analysis: Analysis) -> list[Caution]:
    """For every projection: whether the filter can be trusted, if any operating model has it."""
    study, stock = analysis.study, analysis.population
    used = [x.get("estimator", study.model.estimator) for x in ({}, *study.worlds.values())]
    if _FILTER in used and isinstance(stock, Stock):
        return stand_in.history_warnings(stand_in.beside_the_assessment(stock))
    if study.surveys and all(x in _WITHOUT_SURVEYS for x in used):
        text = f'The declared surveys were not used. They need model.estimator = "{_FILTER}".'
        return [note("surveys-unused", text)]
    return []
