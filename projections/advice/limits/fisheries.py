"""The fishery of the benchmarks and of each projected year: the run's own, or the study's."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.projections.advice.limits.fishery import Fishery
from yearclass.projections.simulation.biology_tables import RESAMPLED_YEARS, forecast_tables
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.stocks import fleet_means
from yearclass.stocks.averaging import fleets_in
from yearclass.stocks.benchmarks import ForecastSettings
from yearclass.stocks.stock import Span, Stock


@dataclass(frozen=True)
class Fisheries:
    """F is the Fbar, in the first of `years`, of the fleets that are not held.

    It is `f_per_apical` times their summed apical F, and was `recent_f` in their shares' years.
    """

    benchmark: Fishery
    years: list[Fishery]
    note: str
    selectivity_years: Span | None
    f_per_apical: float = np.nan
    recent_f: float = np.nan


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


def fbar_ages(stock: Stock) -> slice:
    first, last = (age - stock.ages[0] for age in stock.fbar_ages)
    return slice(first, last + 1)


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

    A bycatch fleet keeps its own F.
    """
    assert stock.benchmarks and told.benchmark_years
    last, given, usual = stock.last_years(1), model.timeline, _long_run(model)
    bycatch = set(stock.benchmarks.bycatch_fleets) if stock.fleets else set()

    def fishery(life: Span, selectivity: Span, shared: Span) -> tuple[Fishery, float]:
        life, selectivity, shared = (_within(stock, x) for x in (life, selectivity, shared))
        apical = fleet_means.apical_f(stock, shared, stock.pope)
        held = {fleet: apical.pop(fleet) for fleet in bycatch & set(apical)}
        total = sum(apical.values())
        shares = {fleet: x / total if total else 1 / len(apical) for fleet, x in apical.items()}
        values = fleet_means.peaking_at_one(stock, life, selectivity, stock.pope)
        return replace(usual, values=values, shares=shares, held=held), total

    own = given.selectivity_years or given.years
    selectivity, shared = own or told.selectivity_years or last, own or told.fleet_share_years
    ahead, recent = fishery(given.years or last, selectivity, shared or last)
    life, *fished = told.benchmark_years
    benchmark = fishery(given.years or life, *(own or x or last for x in fished))[0]
    scale = ahead.mean_f(ahead.shares, fbar_ages(stock))
    ahead, benchmark = (
        replace(x, shares={fleet: part / scale for fleet, part in x.shares.items()})
        for x in (ahead, benchmark)
    )
    note = f"The limits take selectivity from {_span(selectivity)}"
    note += f", and the fleets' shares of F from {_span(shared or last)}" * bool(stock.fleets)
    years = _with_coming_years(model, [ahead] * count)
    return Fisheries(
        benchmark, years, f"{note}.", _within(stock, selectivity), scale, scale * recent
    )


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
