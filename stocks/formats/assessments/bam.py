"""Runs of BAM, the Beaufort Assessment Model, from their .rdat files."""

import functools
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.benchmarks import Benchmarks, Equilibrium, ForecastYear
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats, Ints
from yearclass.stocks.formats.assessments import seasons
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.formats.parsed import (
    EGGS,
    Parsed,
    axes_of,
    finite,
    on_the_curve,
    positive,
    ricker_steepness,
)
from yearclass.stocks.stock import Stock

_TONNES_IN_KLB = 0.45359237
_OWN = {"r0": "R0", "ssb0": "SSB0", "sigma": "R.sigma.par", "fmsy": "Fmsy", "bmsy": "SSBmsy"}


def is_run(value: RValue) -> bool:
    return value.is_list and bool(value["N.age"] and value["t.series"] and value["a.series"])


def read_run(run: RValue, source: str, name: str) -> Parsed:
    parms, by_age, info = run["parms"], run["a.series"], run["info"]
    # Numbers, and some series, go on to the start of the year after the last.
    z = run["Z.age"].numbers
    years, ages = axes_of(
        source, parms["styr"].number + np.arange(len(z)), by_age["age"].number, z.shape[1]
    )
    parsed = Parsed("BAM run", source, info["species"].text or name, plus_group=True)
    parsed.origins = {"n": "N.age", "f": "F.age", "m": "Z.age less F.age", "maturity": "reprod"}
    f = run["F.age"].numbers if run["F.age"] else z - by_age["M"].numbers
    n = run["N.age"].numbers[: len(z)]
    weight = by_age["wgt.mt"].numbers if by_age["wgt.mt"] else run["B.age"].numbers[: len(z)] / n
    series = run["t.series"].frame().set_index("year").reindex(years)
    fish = {"n": n, "f": f, "m": z - f, "landed_fraction": np.ones(1)}
    fish |= dict.fromkeys(("stock_weight", "landings_weight", "discards_weight"), weight)
    fish |= {f"{rate}_before_spawning": parms["spawn.time"].numbers for rate in "fm"}
    fish["output"] = _output(run, merging.at_age(population.AT_SPAWNING, fish), series, parsed)
    fish = {name: np.broadcast_to(x, (1, 1, *z.shape)) for name, x in fish.items()}
    unit = _TONNES_IN_KLB if _in_pounds(info, series) else 1.0
    if not (catches := _catches(run["CLD.est.mats"], unit, z.shape)):
        catches = {"": seasons.catch_of(fish)}
        parsed.warnings.append(
            doubt(
                "no-catch-weights",
                "The run gives no catch at age, so stock_weight was used for it.",
            )
        )
    seasons.add_yearly(parsed, "", (years, ages), fish, 0, catches)
    parsed.series = pd.DataFrame({"ssb": series["SSB"], "recruitment": series["recruits"]})
    if totals := [x for x in series if re.fullmatch(r"total\.[LD]\.(\w*klb|mt)", x)]:
        by_kind = {x[6]: series[x] * (1 if x.endswith("mt") else _TONNES_IN_KLB) for x in totals}
        parsed.series["catch"] = sum(x.fillna(0) for x in by_kind.values())
    _use_apical_f(f, ages, series, parsed)
    parsed.lag = int(ages[0])
    if "logR.dev" in series:
        parsed.assumed_recruits = on_the_curve(years, series["logR.dev"].to_numpy())
    parsed.recruitment_unit = info["units.rec"].text.replace("number ", "") or "fish"
    in_weight = re.match(r"(mt|metric|tons?|tonnes)\b", info["units.ssb"].text)
    parsed.ssb_unit = "tonnes" if in_weight else EGGS
    _use_own(run, parsed)
    with parsed.unless_damaged("The run's own benchmarks"):
        _use_benchmarks(run, series, parsed)
    parsed.judge_gradient(run["like"]["gradient.max"].number)
    return parsed


def _output(run: RValue, spawners: Floats, series: pd.DataFrame, parsed: Parsed) -> Floats:
    """Spawning output per fish, by (year, age). A run lists it for one year only."""
    given = (x for name, x in run["a.series"].items() if name in ("reprod", "reprod.endyr"))
    if (reprod := next(given, None)) is None:
        raise InputError(f"{parsed.source}: its a.series lacks reprod. Have the model write it.")
    by_year = series["SSB"].to_numpy()
    at_age = run["SSB.age.pred"].numbers
    if at_age.shape == spawners.shape and np.allclose(at_age.sum(axis=1), by_year, 1e-3):
        return merging.share(at_age, spawners)
    # The first year's SSB is after the mortality of the initial equilibrium, and not its own.
    scale = merging.share(by_year, spawners @ reprod.numbers)
    if not np.allclose(scale[1:], 1, 0.01):
        if not 0.99 < scale[-1] < 1.01 and not 0.8 < np.median(scale) < 1.25:
            return reprod.numbers  # then the comparison shows it
        parsed.notes.append(
            "Spawning output at age varies by year, but the run lists only one year's. It was "
            "scaled to each year's SSB, so agreement in SSB is no independent check."
        )
        return np.outer(scale, reprod.numbers)
    return np.outer(np.append(scale[0], np.ones(len(scale) - 1)), reprod.numbers)


def _in_pounds(info: RValue, series: pd.DataFrame) -> bool:
    if said := info["units.landings"].text.lower():
        return "lb" in said or "pound" in said
    return any(str(name).endswith("klb") for name in series)


def _catches(mats: RValue, unit: float, shape: tuple[int, ...]) -> dict[str, dict[str, Floats]]:
    """Each fleet's catch, from its landings (Ln, Lw) and dead discards (Dn, Dw) at age."""
    tables = {name: x.numbers for name, x in mats.items() if x.numbers.shape == shape}
    names = [name[3:] for name in tables if name[:3] in ("Ln.", "Dn.")]
    catches: dict[str, dict[str, Floats]] = {}
    fleets = [name for name in names if name != "total"]
    weighed = all(f"{name[0]}w.{name[3:]}" in tables for name in tables if name[:3] == "Ln.")
    for fleet in dict.fromkeys(fleets if fleets and weighed else set(names) & {"total"}):
        landed, discarded, landings, discards = (
            np.nan_to_num(tables.get(f"{kind}.{fleet}", np.zeros(shape))).clip(0)
            for kind in ("Ln", "Dn", "Lw", "Dw")
        )
        catches[fleet] = {"caught": landed + discarded, "landed": landed}
        catches[fleet] |= {"landings": landings * unit, "discards": discards * unit}
    return catches


def _use_apical_f(f: Floats, ages: Ints, series: pd.DataFrame, parsed: Parsed) -> None:
    """BAM's F is the highest at any age, so Fbar is taken at the age that now has it."""
    peak = int(ages[f[-1].argmax()])
    parsed.fbar_ages, parsed.origins["fbar_ages"] = (peak, peak), "the last year's highest F at age"
    if parsed.series is not None and "F.full" in series:
        parsed.series["fbar"] = series["F.full"]
        parsed.reasons["fbar"] = "BAM's F is the highest at any age, and that age changes"


def _use_own(run: RValue, parsed: Parsed) -> None:
    parms = run["parms"]
    own = {name: parms[label].number for name, label in _OWN.items()}
    own |= {f"f{x}": run["spr.brps"][f"F{x}"].number for x in (30, 40, 50)}
    own["spr0"] = next((x.number for name, x in parms.items() if name.endswith("Phi0")), np.nan)
    # A run with mean recruitment still lists a steepness in parm.cons, but does not use it.
    for prefix, curve in {"BH": "beverton-holt", "Ricker": "ricker"}.items():
        if parms[f"{prefix}.steep"]:
            parsed.own["curve"], own["steepness"] = curve, parms[f"{prefix}.steep"].number
    parsed.own |= finite(own)


def _in_tonnes(values: RValue, stem: str) -> RValue | None:
    """The weight whose name is `stem` and a unit, such as msy.klb, or None."""
    for name, value in values.items():
        if unit := re.fullmatch(rf"{stem}\.(?:whole|gut)?(mt|klb)(?:\.proj)?", name):
            return RValue(value.numbers * (1 if unit[1] == "mt" else _TONNES_IN_KLB))
    return None


def _use_benchmarks(run: RValue, series: pd.DataFrame, parsed: Parsed) -> None:
    """BAM's curve is a median, which its equilibria raise to the mean. Its yield is landings."""
    parms, own = run["parms"], {name: positive(value) for name, value in parsed.own.items()}
    curve: Any = parsed.own.get("curve", "constant" if parms["Mean.R0"] else None)
    steepness = own.get("steepness")

    def landings(stem: str) -> float | None:
        return positive((_in_tonnes(parms, stem) or RValue()).number)

    target = Equilibrium(
        spr=positive(run["spr.brps"]["SPR.proxy.level"].number),
        f=positive(parms["Fproxy"].number),
        ssb=positive(parms["SSB.Fproxy"].number),
        landings=landings(r"L\.Fproxy"),
    )
    msy = Equilibrium(f=own.get("fmsy"), ssb=own.get("bmsy"), landings=landings("msy"))
    later = run["proj.t.series"]
    parsed.benchmarks = Benchmarks(
        curve=curve,
        curve_gives="median",
        steepness=ricker_steepness(steepness or np.nan) if curve == "ricker" else steepness,
        sigma=own.get("sigma"),
        **dict.fromkeys(("r0", "equilibrium_r0"), own.get("r0")),
        **dict.fromkeys(("b0", "equilibrium_b0", "unfished_ssb"), own.get("ssb0")),
        b0_year=int(series.index[-1]),
        spr_target=target if target.spr else None,
        msy=msy if msy.landings else None,
        msy_is="landings" if msy.landings else None,
        f_at_spr={x / 100: f for x in (30, 40, 50) if (f := own.get(f"f{x}"))},
        spr={int(y): x for y, spr in series.get("SPR.static", {}).items() if (x := positive(spr))},
        forecast=tuple(
            ForecastYear(year=int(year), ssb=positive(ssb))
            for year, ssb in zip(later["year"].numbers, later["SSB.proj"].numbers, strict=False)
        ),
    )
    parsed.benchmark_biology = functools.partial(_benchmark_biology, run, int(series.index[-1]))


def _benchmark_biology(run: RValue, last_year: int, stock: Stock) -> Biology | None:
    """The last year's biology, with the selectivity and weights that the run lists as its means."""
    total, landed = (run["sel.age"][f"sel.v.wgted.{x}"].numbers for x in ("tot", "L"))
    weight = _in_tonnes(run["a.series"], r"\w*wgt\.wgted\.L")
    if weight is None or stock.years[-1] != last_year:
        return None
    if not total.shape == landed.shape == weight.numbers.shape == stock.ages.shape:
        return None
    discards = _in_tonnes(run["a.series"], r"\w*wgt\.wgted\.D") or weight
    return replace(
        stock.biology((last_year, last_year)),
        selectivity=total,
        landed_fraction=np.minimum(merging.share(landed, total), 1),
        landings_weight=weight.numbers,
        discards_weight=discards.numbers,
        notes=(),
    )
