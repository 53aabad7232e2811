"""Runs of ASAP, NOAA's Age Structured Assessment Program, from their .rdat files."""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.stocks.benchmarks import Benchmarks
from yearclass.stocks.biology import Biology
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.formats.parsed import (
    EGGS,
    AtAge,
    Parsed,
    axes_of,
    finite,
    on_the_curve,
    positive,
)
from yearclass.stocks.merging import share
from yearclass.stocks.stock import Stock

_WEIGHTED_BY = {2: "numbers", 3: "biomass"}


def is_run(value: RValue) -> bool:
    return value.is_list and bool(value["N.age"] and value["WAA.mats"])


def read_run(run: RValue, source: str, name: str) -> Parsed:
    parms, options, weights = run["parms"], run["options"], run["WAA.mats"]
    n = run["N.age"].numbers
    years, ages = axes_of(source, parms["styr"].number + np.arange(len(n)), 1, n.shape[1])
    parsed = Parsed("ASAP run", source, name, lag=1, plus_group=True)

    def frame(values: np.ndarray) -> AtAge:
        return pd.DataFrame(values, years, ages)

    parsed.origins = {"n": "N.age", "f": "fleet.FAA", "m": "M.age", "maturity": "maturity"}
    parsed.tables = {r: frame(run[x].numbers) for r, x in parsed.origins.items() if r != "f"}
    parsed.tables["stock_weight"] = frame(weights["WAA.ssb"].numbers)
    parsed.origins["stock_weight"] = "WAA.ssb"
    if options["isfecund"].number == 1:  # then the maturity table holds eggs per fish
        eggs = run["maturity"].numbers
        parsed.tables["maturity"] = frame(share(eggs, eggs.max() + 0 * eggs))
        parsed.tables["stock_weight"], parsed.ssb_unit = float(eggs.max()), EGGS
    for rate in "fm":
        parsed.tables[f"{rate}_before_spawning"] = options["frac.yr.spawn"].number
    fleets = int(parms["nfleets"].number)
    for i in range(1, fleets + 1):
        landed, discarded = (
            run["fleet.FAA"][f"FAA.{part}.fleet{i}"].numbers for part in ("directed", "discarded")
        )
        own = {
            "f": frame(landed + discarded),
            "landed_fraction": frame(1 - share(discarded, landed + discarded)),
            "landings_weight": frame(weights[f"WAA.catch.fleet{i}"].numbers),
            "discards_weight": frame(weights[f"WAA.discard.fleet{i}"].numbers),
        }
        if fleets == 1:
            parsed.tables |= own
        else:
            parsed.parts["", f"fleet {i}"] = own
    first, last = (int(options[f"Freport.age{end}"].number) for end in ("min", "max"))
    parsed.fbar_ages = first, last
    if by := _WEIGHTED_BY.get(int(options["Freport.wtopt"].number)):
        parsed.reasons["fbar"] = f"ASAP weights its F by {by}, and Fbar is a plain mean"
    catch = sum(
        run[x].numbers.reshape(fleets, -1).sum(axis=0) for x in ("catch.pred", "discard.pred")
    )
    figures = {"ssb": run["SSB"].numbers, "recruitment": n[:, 0], "fbar": run["F.report"].numbers}
    parsed.series = pd.DataFrame(figures | {"catch": catch}, years)
    deviations = run["SR.resids"]
    parsed.assumed_recruits = on_the_curve(
        deviations["year"].numbers, deviations["logR.dev"].numbers
    )
    curve = {"steepness": "steepness", "r0": "R0", "ssb0": "S0", "spr0": "SPR0"}
    points = {"fmax": "Fmax", "f01": "F01", "f30": "F30", "f40": "F40", "fmsy": "Fmsy"}
    parsed.own = {"curve": "beverton-holt"}
    parsed.own |= finite({name: run["SR.parms"][f"SR.{x}"].number for name, x in curve.items()})
    parsed.own |= finite({name: run["Fref"][x].number for name, x in points.items()})
    _use_benchmarks(parsed, int(years[-1]), weighted=bool(by))
    parsed.notes.append(
        "ASAP calls its first age 1, whatever it is; if recruits have another age, give the lag. "
        "Its file does not say whether the run converged."
    )
    return parsed


def _use_benchmarks(parsed: Parsed, last_year: int, weighted: bool) -> None:
    """ASAP's equilibria have the last year's biology and selectivity, and a median curve."""
    own = {name: positive(value) for name, value in parsed.own.items()}
    named = {0.3: own.get("f30"), 0.4: own.get("f40")}
    parsed.benchmarks = Benchmarks(
        curve="beverton-holt",
        curve_gives="median",
        steepness=own.get("steepness"),
        **dict.fromkeys(("r0", "equilibrium_r0"), own.get("r0")),
        **dict.fromkeys(("b0", "equilibrium_b0", "unfished_ssb"), own.get("ssb0")),
        b0_year=last_year,
        f_at_spr={spr: f for spr, f in named.items() if f and not weighted},
    )
    own_ages = parsed.fbar_ages

    def biology(stock: Stock) -> Biology | None:
        if own_ages is None or stock.years[-1] != last_year:
            return None
        stock = replace(stock, fbar_ages=own_ages)
        return stock.biology((last_year, last_year)) if stock.fbar[-1] > 0 else None

    parsed.benchmark_biology = biology
