"""The fishery of the benchmarks and of each projected year: the run's own, or the study's."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.projections.advice.limits.fishery import Fishery
from yearclass.projections.simulation.biology_tables import RESAMPLED_YEARS, forecast_tables
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.stocks import fleet_means, held_fleets
from yearclass.stocks.averaging import fleets_in
from yearclass.stocks.benchmarks import ForecastSettings
from yearclass.stocks.stock import Span, Stock


@dataclass(frozen=True)
class Fisheries:
    """F multiplies the fleets' shares. Only a run's own fisheries have a `recent_f`, and in those
    F is the summed apical F of the fleets that are not held."""

    benchmark: Fishery
    years: list[Fishery]
    note: str
    selectivity_years: Span | None
    recent_f: float | None = None


def of_the_study(model: OperatingModel, stock: Stock, count: int) -> Fisheries:
    """The mean biology and selectivity that the study's own forecast has."""
    s = model.settings.model_copy(update={"resample": False})
    still = model.timeline.model_copy(update={"deterministic": True})
    near, notes = forecast_tables(stock, s, still, model.schedule)
    life, fishing = near or (model.life, model.fishery)
    rows, usual = {**life, **fishing}, _long_run(model)
    shares = dict.fromkeys(fleets_in(rows) or [""], 1.0)
    years = [
        replace(usual, values={n: x[min(i, len(x) - 1)] for n, x in rows.items()}, shares=shares)
        for i in range(max(count, len(rows["m"])))
    ]
    note = " ".join(notes or model.biology.notes)
    given = (still.selectivity_years, still.years, s.selectivity_years, s.years)
    fished = next(filter(None, given), stock.last_years(RESAMPLED_YEARS)) if near else None
    return Fisheries(years[-1], _with_coming_years(model, years[:count]), note, fished)


def _long_run(model: OperatingModel) -> Fishery:
    """The mean of the years that the engine resamples, or the last that is supplied."""
    rows = {**model.life, **model.fishery}
    values = {name: x[-1] if model.schedule else x.mean(axis=0) for name, x in rows.items()}
    recruited = [part.share for part in model.biology.parts]
    shares = dict.fromkeys(fleets_in(values) or [""], 1.0)
    return Fishery(values, shares, {}, recruited, model.biology.plus_group)


def of_the_run(
    model: OperatingModel, stock: Stock, told: ForecastSettings, count: int
) -> Fisheries:
    """Stock Synthesis solves for the fleets' summed apical F, and shares that out in its forecast.

    A bycatch fleet that it holds keeps its own F.
    """
    assert stock.benchmarks and told.benchmark_years
    last, given, usual = stock.last_years(1), model.timeline, _long_run(model)
    held = {fleet: stock.benchmarks.bycatch_f[fleet] for fleet in held_fleets.of_the_run(stock)}

    def fishery(life: Span, selectivity: Span, shared: Span) -> tuple[Fishery, float]:
        life, selectivity, shared = (_within(stock, x) for x in (life, selectivity, shared))
        apical = fleet_means.apical_f(stock, shared, stock.pope)
        apical = {fleet: f for fleet, f in apical.items() if fleet not in held}
        total = sum(apical.values())
        shares = {fleet: x / total if total else 1 / len(apical) for fleet, x in apical.items()}
        values = fleet_means.peaking_at_one(stock, life, selectivity, stock.pope)
        return replace(usual, values=values, shares=shares, held=held), total

    years_given = given.selectivity_years or given.years
    selectivity, shared = (
        years_given or told.selectivity_years or last,
        years_given or told.fleet_share_years,
    )
    ahead, recent = fishery(given.years or last, selectivity, shared or last)
    life, *fished = told.benchmark_years
    benchmark = fishery(given.years or life, *(years_given or x or last for x in fished))[0]
    note = f"The limits take selectivity from {_span(selectivity)}"
    note += f", and the fleets' shares of F from {_span(shared or last)}" * bool(stock.fleets)
    years = _with_coming_years(model, [ahead] * count)
    return Fisheries(benchmark, years, f"{note}.", _within(stock, selectivity), recent)


def _with_coming_years(model: OperatingModel, years: list[Fishery]) -> list[Fishery]:
    """Each year with the weights, maturity and M that the assessment knows of it."""
    ages = len(years[0].values["m"])
    known = {name: model.coming.by_year(name, len(years), ages) for name in model.coming.life}

    def informed(i: int, year: Fishery) -> Fishery:
        own = {n: np.where(np.isnan(x[i]), year.values[n], x[i]) for n, x in known.items()}
        return replace(year, values={**year.values, **own})

    return [informed(i, year) for i, year in enumerate(years)]


def _within(stock: Stock, years: Span) -> Span:
    first, last = np.clip(years, stock.years[0], stock.years[-1])
    return int(first), int(last)


def _span(years: Span) -> str:
    return "–".join(dict.fromkeys(map(str, years)))
