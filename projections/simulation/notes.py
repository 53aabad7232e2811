"""An operating model in words, as it is stated beside results."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass.projections.presentation import number
from yearclass.projections.simulation.assessing.notes import loop_notes
from yearclass.projections.simulation.index_history import IndexHistory
from yearclass.projections.simulation.model_settings import ModelSettings
from yearclass.projections.simulation.start import youngest_cv
from yearclass.projections.simulation.wandering import (
    departures,
    repeats_departures,
    survival_sd,
    varying_stock,
)
from yearclass.stocks.stock import Stock

if TYPE_CHECKING:
    from yearclass.projections.simulation.operating_model import OperatingModel

_ERRORS = ("f_", "assessment", "advice", "implementation", "over", "outcome", "m_cv")
_MEANINGS = {
    "f_cv": "the log-scale SD of the advice error's yearly shocks",
    "f_phi": "its autocorrelation",
    "f_cap": "the highest F, per year",
}


def model_notes(model: "OperatingModel") -> tuple[str, ...]:
    s, ages = model.settings, model.biology.ages
    origin = "the median curve" if s.recruitment == "curve" else "their past geometric mean"
    wait = {0: "in the year of spawning", 1: "a year after spawning"}.get(
        model.lag, f"{model.lag} years after spawning"
    )
    errors = [
        f"{name} = {getattr(s, name):g}" + (f" ({_MEANINGS[name]})" if name in _MEANINGS else "")
        for name in ModelSettings.model_fields
        if name.startswith(_ERRORS) and getattr(s, name) and (name != "f_phi" or s.f_cv)
    ]
    lines = [
        _kind(model),
        f"{len(model.draws):,} draws start in year {model.first_year} from {_start(model)}.",
        f"Recruits enter at age {ages[0]}, {wait}, scattered around {origin}."
        + f" Age {ages[-1]} is {'' if model.biology.plus_group else 'not '}a plus group."
        * (len(ages) > 1 or model.biology.plus_group),
        *model.biology.notes,
        *model.assumptions,
        f"Errors and limits: {', '.join(errors)}. Seed {s.seed}.",
        held_recruitment(model),
    ]
    if s.closed_loop and isinstance(model.data, Stock):
        lines[1:1] = loop_notes(model.data, s)
    if s.outcome_cv is not None:
        lines.append(
            "The run is managed within the season: escapement misses what a rule aims at by an "
            f"outcome error, with a log-scale SD of {s.outcome_cv:g} (model.outcome_cv). A closed "
            "fishery stays closed."
        )
    if s.index:
        lines.append(IndexHistory.of(model).note())
    if s.mohns_rho and model.from_assessment:
        lines.append(f"The starting numbers are divided by 1 + Mohn's rho of {s.mohns_rho:.3g}.")
    for fleet, hold in s.fleets.items():
        kind, amounts = ("F", hold.f) if hold.catch is None else ("a catch of", hold.catch)
        listed = ", then ".join(map(number, np.atleast_1d(np.asarray(amounts))))
        lines.append(
            f"The fleet {fleet} is held at {kind} {listed}; a rule's F and catch include it."
        )
    if s.residuals == "resample":
        lines.append("Recruitment's yearly shocks are resampled from the fitted ones.")
    if s.residuals == "smooth":
        lines.append("Recruitment's yearly shocks come from a kernel density of the fitted ones.")
    if s.residuals == "interpolate":
        lines.append("Recruitment's yearly shocks are interpolated between the fitted ones.")
    if scenario := [f"{n}: {s.covariates.get(n, 'mean')}" for n in model.covariate_levels()]:
        spawned = model.first_year - model.lag
        lines.append(f"Covariates from spawning year {spawned}: {'; '.join(scenario)}.")
    return tuple(dict.fromkeys(filter(None, lines)))


def _kind(model: "OperatingModel") -> str:
    s, drifts = model.settings, model.process["drift_sigma"].any()
    if not s.calibrated:
        changes = ["productivity drifts"] * bool(drifts) + _survival(model)
        changes += ["the stock is assessed every year"] * s.closed_loop
        if changes:
            return f"The operating model has EqSim's assumptions, but {'; '.join(changes)}."
        return (
            "The operating model has EqSim's assumptions: no lasting changes in productivity or "
            "biology, and no process error in survival."
        )
    parts = ["productivity drifts" if drifts else "productivity does not drift"]
    if varying_stock(model) is not None and not model.schedule:
        parts.append("biology wanders from its latest values back to their mean")
    parts += _survival(model)
    text = f"The operating model is calibrated on hindcasts: {'; '.join(parts)}."
    if s.misjudged_by:
        text += " The rule acts on an estimated stock."
        text += " In the first year its error is that of this assessment." * model.from_assessment
    return text


def _survival(model: "OperatingModel") -> list[str]:
    if (sd := survival_sd(model)) is not None:
        return [f"survival has the assessment's process error (log-scale SD {sd[:-1].mean():.2g})"]
    if not (repeats_departures(model) and isinstance(model.data, Stock)):
        return []
    if error := np.sqrt(np.mean(departures(model.data) ** 2)):
        return [f"survival has process error, as in the stock's cohorts (log-scale SD {error:.2g})"]
    return ["survival has no process error, as the stock's cohorts show none"]


def _start(model: "OperatingModel") -> str:
    s = model.settings
    if broods := model.last_broods:
        return f"the mean run and escapement of the broods of {broods.year[0]}–{broods.year[-1]}"
    if not model.from_assessment:
        own_m = ", for the central M and not each draw's own" if s.m_cv else ""
        return f"equilibrium at F = {s.start_f or 0:g}{own_m}"
    start = "the numbers given" if model.timeline.numbers else "the assessment"
    start += f", with a log-scale SD of {s.numbers_cv:g} in the numbers"
    if youngest_cv(s):
        start += f" ({np.hypot(s.numbers_cv, youngest_cv(s)):.2g} at the youngest age)"
    if s.numbers_cv and getattr(model.data, "replicates", None) is not None:
        start += " at least: its own joint draws of numbers and F count towards that"
    return start


def held_recruitment(model: "OperatingModel") -> str:
    """What `model.productivity` does, if anything."""
    level, decade = model.productivity
    if decade is None:
        return f"Recruitment from the curve is multiplied by {level[0]:g}." * bool(level[0] != 1)
    return (
        f"Recruitment is held as in the worst decade, spawned in {decade[0]}–{decade[1]}: a "
        f"median {np.median(level):.2g} times the curve."
        + " Productivity then drifts neither higher nor lower."
        * model.draws.drifts
    )
