"""A Stock Synthesis run's benchmarks and forecast, from its report and its forecast.ss."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.stocks import equilibria, fleet_means, held_fleets
from yearclass.stocks.benchmarks import Benchmarks, Equilibrium, ForecastYear, Years
from yearclass.stocks.biology import Biology
from yearclass.stocks.formats.assessments import ss3_forecast
from yearclass.stocks.formats.assessments.ss3_forecast import BenchmarkYears, Fleet, ForecastFile
from yearclass.stocks.formats.assessments.ss3_report import Report, to_number
from yearclass.stocks.formats.files.text import decode
from yearclass.stocks.formats.parsed import Parsed, positive, ricker_steepness
from yearclass.stocks.stock import Stock

# The labels of derived quantities, in 3.30 and then in 3.24.
_AT_SPR = {"f": "annf_spr annf_sprtgt", "ssb": "ssb_spr ssb_sprtgt"}
_AT_SPR |= {"catch": "dead_catch_spr totyield_sprtgt"}
_AT_MSY = {"spr": "spr_msy", "f": "annf_msy", "ssb": "ssb_msy"}
_AT_MSY |= {"catch": "dead_catch_msy totyield_msy", "landings": "ret_catch_msy retyield_msy"}


def add(report: Report, derived: pd.Series, path: Path, parsed: Parsed) -> None:
    """Give `parsed` the run's benchmarks. `derived` has the report's derived quantities."""
    numbers = pd.DataFrame(parsed.present()["n"])
    history = int(numbers.index[0]), int(numbers.index[-1])

    def printed(labels: str) -> float | None:
        return next((positive(derived[x]) for x in labels.split() if x in derived), None)

    fleets = _fleets(report)
    forecast = [
        ForecastYear(
            year=year,
            ofl=printed(f"oflcatch_{year}"),
            acl=max(derived[label], 0) if np.isfinite(derived[label]) else None,
            ssb=printed(f"ssb_{year}"),
        )
        for label in derived.index
        if re.fullmatch(r"forecatch_\d{1,4}", label) and (year := int(label[10:]))
    ]
    at_msy = Equilibrium(**{name: printed(x) for name, x in _AT_MSY.items()})
    record = Benchmarks(
        **_curve(report, parsed),
        curve_gives="mean",
        sigma=positive(parsed.own.get("sigma")),
        r0=printed("recr_virgin"),
        b0=printed("ssb_virgin"),
        b0_year=history[0],
        unfished_ssb=printed("ssb_unfished"),
        equilibrium_r0=printed("recr_unfished"),
        equilibrium_b0=printed("ssb_for_srr_bench ssb_unfished"),
        msy=at_msy if at_msy.catch else None,
        msy_is=_kind_of_msy(report),
        spr=_spr_by_year(report, history),
        bycatch_fleets=tuple(x.name for x in fleets.values() if x.kind == 2),
        bycatch_f=_bycatch_f(report, fleets, parsed),
        pope=report.uses_pope,
        forecast=tuple(forecast),
    )
    at_target = {name: printed(x) for name, x in _AT_SPR.items()}
    target = _spr_target(report, record, at_target["ssb"])
    record = record.model_copy(update={"spr_target": Equilibrium(spr=target, **at_target)})
    file, why = _forecast_file(path.parent, report, derived, record, history, fleets, parsed)
    if file and file.has_benchmarks:
        target = file.spr_target
    parsed.benchmarks = record.model_copy(
        update={
            "spr_target": Equilibrium(spr=target, **at_target) if at_target["f"] else None,
            "forecast_settings": file and file.settings,
            "why_no_settings": why,
        }
    )
    if (years := file.years if file else _printed_years(report)) and record.unfished_ssb:
        parsed.benchmark_biology = functools.partial(_biology, years, record)


def _curve(report: Report, parsed: Parsed) -> dict[str, Any]:
    if parsed.own.get("curve") == "ricker":
        given = (x for label, (x, _) in report.parameters().items() if "SR_Ricker" in label)
        return {"curve": "ricker", "steepness": ricker_steepness(next(given, np.nan))}
    if parsed.own.get("curve") == "beverton-holt":
        return {"curve": "beverton-holt", "steepness": positive(parsed.own.get("steepness"))}
    return {"curve": "constant"} if report.curve_code == 4 else {}


def _kind_of_msy(report: Report) -> Any:
    line = re.search(r"\n ?MSY_basis:(\S+)", report.text)
    basis = line[1].lower() if line else ""
    kinds = {"set_": "proxy", "profit": "proxy", "retained": "landings", "fmsy": "catch"}
    return next((kind for word, kind in kinds.items() if word in basis), None)


def _fleets(report: Report) -> dict[int, Fleet]:
    names, body = report.lines("DEFINITIONS", r"fleet\s+fleet_type.*name") or ([], "")
    rows = [dict(zip(names, line.split(), strict=False)) for line in body.split("\n")]
    return {
        int(row["fleet"]): Fleet(row[names[-1]], int(row["fleet_type"]), row["catch_units"] == "2")
        for row in rows
        if len(row) == len(names) > 0 and row["fleet"].isdecimal() and "catch_units" in row
    }


def _spr_by_year(report: Report, history: Years) -> dict[int, float]:
    table = report.table("SPR_SERIES", r"(yr|year)\s.*\sspr\s")
    if table is None:
        return {}
    table = table[table.yr.between(*history)]
    return {
        int(year): x for year, spr in zip(table.yr, table.spr, strict=True) if (x := positive(spr))
    }


def _spr_target(report: Report, record: Benchmarks, ssb: float | None) -> float | None:
    """The report prints the target only in whole percent, but its SSB there shows it exactly."""
    curve = equilibria.Recruitment.of(record)
    if curve and ssb and record.unfished_ssb and record.equilibrium_r0:
        per_recruit = record.unfished_ssb / record.equilibrium_r0
        return positive(round(ssb / curve.recruits(ssb) / per_recruit, 3))
    label = re.search(r"SPR_(\d+)%", report.value("SPR_(?:report|ratio)_basis"))
    return int(label[1]) / 100 if label else None


def _printed_years(report: Report) -> BenchmarkYears | None:
    """Reports list the benchmarks' years from version 3.30.24."""
    years = [to_number(x) for x in report.value("Benchmark_years").split()[:6]]
    if len(years) < 6 or not np.isfinite(years).all():
        return None
    return BenchmarkYears(*((int(years[i]), int(years[i + 1])) for i in (0, 2, 4)))


def _forecast_file(
    folder: Path,
    report: Report,
    derived: pd.Series,
    record: Benchmarks,
    history: Years,
    fleets: dict[int, Fleet],
    parsed: Parsed,
) -> tuple[ForecastFile | None, str | None]:
    """The run's own forecast.ss, and a sentence if it gives no settings for a forecast."""
    unchecked = "" if _printed_years(report) else ", and its MSY and SPR target are not checked"
    lost = f"So the run's harvest rule and fixed catches are not known{unchecked}."
    paths = sorted(folder.glob("forecast.ss", case_sensitive=False))
    if not paths:
        why = f"There is no forecast.ss beside the report. {lost} Put the run's own there."
        parsed.notes += [why] * bool(record.unfished_ssb or record.forecast)
        return None, why
    try:
        file = ss3_forecast.parse(decode(paths[0]), history, fleets)
    except (InputError, ValueError, KeyError, OverflowError):
        cause = "cannot be read as that of Stock Synthesis 3.30 with this run's fleets"
    else:
        if not (differences := list(_differences(file, report, derived, record, fleets))):
            return file, None if file.settings else "forecast.ss asks for no forecast."
        cause = f"is not this run's: {'; '.join(differences)}"
    why = f"The forecast.ss beside the report {cause}. {lost} Give the one that the run used."
    parsed.warnings.append(doubt("forecast-file", why))
    return None, why


def _differences(
    file: ForecastFile,
    report: Report,
    derived: pd.Series,
    record: Benchmarks,
    fleets: dict[int, Fleet],
) -> Iterator[str]:
    """Each thing that the file asks for and the report shows otherwise."""
    pairs: dict[str, tuple[Any, Any, float]] = {}
    if file.has_benchmarks:
        target = record.spr_target and record.spr_target.spr
        pairs["an SPR target"] = file.spr_target, target, 0.006
        if (asked := file.biomass_target) and positive(ssb := derived.get("ssb_btgt")):
            # It is a share of either unfished SSB, by a switch in another file.
            shares = [ssb / x for x in (record.unfished_ssb, record.b0) if x]
            nearest = min(shares, key=lambda x: abs(x - asked), default=None)
            pairs["a biomass target"] = asked, nearest, 0.006
        proxy = file.msy_method in (1, 3, 4)
        if record.msy_is and file.msy_method != 5 and proxy != (record.msy_is == "proxy"):
            yield "only one of the two takes a proxy for MSY"
        if (years := _printed_years(report)) and years[:2] != file.years[:2]:
            yield "they have other years for the benchmarks"
    if file.settings and record.forecast:
        pairs["a number of forecast years"] = len(file.settings.buffers), len(record.forecast), 0
        fishing = {x.name for x in fleets.values() if x.kind <= 2}
        for year in sorted({x.year for x in file.settings.fixed_catches})[:1]:
            fixed = [x for x in file.settings.fixed_catches if x.year == year]
            label = {"catch": "forecatch", "landings": "forecatchret"}.get(fixed[0].of)
            alike = all(x.of == fixed[0].of and not x.in_numbers for x in fixed)
            taken, asked = derived.get(f"{label}_{year}"), sum(x.amount for x in fixed)
            # Fleets and seasons without a fixed catch fish by the rule.
            whole = len(fixed) == len(fishing) * report.number("N_seasons")
            if alike and taken is not None and (whole or taken < asked):
                pairs[f"a catch in {year}"] = asked, taken, 0.01 * asked
    for what, (asked, shown, slack) in pairs.items():
        if shown is not None and abs(asked - shown) > slack:
            yield f"it gives {what} of {asked:.6g}, where the report has {shown:.6g}"


def _bycatch_f(report: Report, fleets: dict[int, Fleet], parsed: Parsed) -> dict[str, float]:
    """Only the control file says which bycatch fleets are held, and at what F. But a held one
    still takes fish where the profile over F reaches 0, and the forecast lists its F."""
    bycatch = {i: x.name for i, x in fleets.items() if x.kind == 2 and x.name in parsed.fleets}
    if not bycatch:
        return {}
    profile = report.table("SPR/YPR_Profile", r"sprloop\s.*\sbycatch\s", r"\d++ \d++ 1 ")
    rates = report.table("EXPLOITATION", r"yr\s+seas\s+seas_dur", r"\d++ \d++ ")
    if profile is None or rates is None or profile.fmult.min() > 1e-5:
        return {}
    idle, held = profile.loc[profile.fmult.idxmin()], {}
    for i, name in bycatch.items():
        tables = (parsed.part(sex, name).tables["f"] for sex in parsed.sexes or [""])
        apical = pd.concat([pd.DataFrame(x).max(axis=1) for x in tables], axis=1).max(axis=1)
        listed = (rates[name.lower()] * rates.seas_dur).groupby(rates.yr).sum()
        last, dead = apical.index[-1], f"{name.lower()}({i})dead"
        if idle[dead] > 1e-3 * profile[dead].max() and listed[last] > 0 and last < listed.index[-1]:
            # The listed F is that of a selectivity of 1, which no age need have.
            held[name] = float(listed.iloc[-1] * apical[last] / listed[last])
    return held


def _biology(years: BenchmarkYears, run: Benchmarks, stock: Stock) -> Biology | None:
    held = held_fleets.of_the_run(stock, run.bycatch_f)
    return fleet_means.of_benchmarks(stock, years, run.pope, held)
