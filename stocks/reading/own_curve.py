"""The stock-recruit curve and reference points that an assessment model had itself."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.models import ASSESSMENT, population
from yearclass.stocks import fleet_means
from yearclass.stocks.benchmarks import Benchmarks
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.equilibria import Recruitment
from yearclass.stocks.held_fleets import HeldFleets
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock

NAME = "the assessment's own curve"  # of its draws
_NAMES = {"r0": "R0", "ssb0": "SSB0", "spr0": "SPR0", "sigma": "σ", "fmsy": "FMSY", "bmsy": "BMSY"}
_NAMES |= {"fmax": "Fmax", "f01": "F0.1", "f30": "F30%", "f40": "F40%", "f50": "F50%"}


def note(own: Mapping[str, float | str]) -> list[str]:
    """The model's own results in a sentence, so that they stand beside ours in a report."""
    said = [f"a {own['curve']} curve"] if "curve" in own else []
    for name, label in {"steepness": "steepness", **_NAMES}.items():
        if name in own:
            how = own.get({"steepness": "steepness_is", "fmsy": "f_is"}.get(name, ""))
            said.append(f"{label} {own[name]:.6g}" + (f" ({how})" if how else ""))
    return [f"The assessment model itself has {', '.join(said)}."] if said else []


def benchmarks(data: object) -> Benchmarks | None:
    return data.benchmarks if isinstance(data, Stock) else None


def is_known(data: object) -> bool:
    """Whether the data carry a curve of their own that can be projected."""
    return bool((run := benchmarks(data)) and Recruitment.of(run))


def yield_kind(data: object) -> Literal["catch", "landings"] | None:
    """What the run's MSY is an amount of, if it has one."""
    if not ((run := benchmarks(data)) and run.msy):
        return None
    return "landings" if run.msy_is == "landings" else "catch"


def biology(data: object, held: HeldFleets | None = None) -> Biology | None:
    """The biology of the run's own equilibria, with F as the stock's Fbar.

    `held` fleets stand in place of the run's own. That needs its forecast.ss.
    """
    if not (isinstance(data, Stock) and data.benchmarks and (own := data.benchmarks.biology)):
        return None
    if held:
        told = data.benchmarks.forecast_settings
        years = told.benchmark_years if told else None
        if not (years and (own := fleet_means.of_benchmarks(data, years, data.pope, held))):
            return None
    first, last = data.fbar_ages
    if not (fbar := own.selectivity[(own.ages >= first) & (own.ages <= last)].mean()):
        return None
    said = (
        "Equilibria take the biology and selectivity of the assessment's own benchmarks. F is "
        f"{data.fbar_in_words}."
    )
    scaled = own.each(lambda part: replace(part, selectivity=part.selectivity / fbar))
    return replace(scaled, name=data.name, notes=(said,), warnings=data.warnings)


def as_draws(data: Stock | Pairs | Biology, copies: int, in_equilibria: bool = False) -> Draws:
    """Copies of the run's own curve, with its σ. `in_equilibria` is as in `Recruitment.of`."""
    run = benchmarks(data)
    if not (run and isinstance(data, Stock) and (mean := Recruitment.of(run, in_equilibria))):
        raise InputError(
            f"{data.name} has no stock-recruit curve of its own that we can read. The curve "
            f'"{ASSESSMENT}" needs a Stock Synthesis, BAM or ASAP run, read by age, with a '
            "Beverton-Holt, Ricker or constant curve. Fit a curve instead, such as beverton-holt."
        )
    draws = Draws.fixed(mean.curve, copies, sigma=run.sigma or 0.0, **mean.parameters)
    if run.sigma:
        median = population.LOGNORMAL_MEDIAN("numpy", R=1.0, sigma=run.sigma)
        draws = replace(draws.scaled(median), centre="mean")
        scatter = f"σ = {run.sigma:.3g}"
    else:
        sigma = _scatter(data, mean)
        draws = replace(draws, table=draws.table.assign(sigma=sigma))
        scatter = f"σ = {sigma:.3g} from its recruits, as the file gives none"
    shape = "constant recruitment"
    if run.curve != "constant":
        shape = f"a {run.curve} curve with steepness {run.steepness:.3g}"
    why = "" if data.has_recruits() else " It estimated no recruitment, so no curve was fitted."
    warning = doubt(
        "assumed-curve",
        f"Recruitment is the assessment's own: {shape}, and {scatter}.{why} Results show no "
        "uncertainty in that curve.",
    )
    return replace(draws, name=NAME, warnings=(warning,), lag=data.lag)


def _scatter(stock: Stock, own: Recruitment) -> float:
    """The root mean square of the log residuals about the curve."""
    if not stock.has_recruits(stock.lag or int(stock.ages[0])):
        return 0.0
    pairs = stock.pairs()
    pairs = pairs.select(pairs.ssb * pairs.recruitment > 0)
    residuals = np.log(pairs.recruitment / own.curve(pairs.ssb, **own.parameters))
    return float(np.sqrt(np.mean(residuals**2)))
