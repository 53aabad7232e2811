"""Fits of SAM, the state-space assessment model of the R package stockassessment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from yearclass.stocks.checks import Floats, Ints
from yearclass.stocks.formats.assessments import sam_observations, uncertainty
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.formats.files.text import FLEETS, check_size
from yearclass.stocks.formats.parsed import AtAge, Parsed, Replicates, axes_of

_OF_THE_FISH = {
    "m": "natMor",
    "maturity": "propMat",
    "stock_weight": "stockMeanWeight",
    "m_before_spawning": "propM",
}
_OF_A_FLEET = {
    "catch_weight": "catchMeanWeight",
    "landings_weight": "landMeanWeight",
    "discards_weight": "disMeanWeight",
    "landed_fraction": "landFrac",
    "f_before_spawning": "propF",
}
# What a fit may smooth: its switch in conf, its estimate in pl, and the way back from that scale.
_SMOOTHED: dict[str, tuple[str, str, Any]] = {
    "stockMeanWeight": ("stockWeightModel", "logSW", np.exp),
    "catchMeanWeight": ("catchWeightModel", "logCW", np.exp),
    "propMat": ("matureModel", "logitMO", lambda x: 0.5 + 0.5 * np.tanh(x / 2)),
    "natMor": ("mortalityModel", "logNM", np.exp),
}
_SERIES = {"ssb": "logssb", "recruitment": "logR", "catch": "logCatch", "fbar": "logfbar"}
_CURVES = {1: "ricker", 2: "beverton-holt", 61: "hockey-stick"}
_CATCH_FLEETS = (0, 1, 7)  # fleet types: catch, catch with effort, and a sum of fleets


def is_fit(value: RValue) -> bool:
    return value.is_list and bool(value["pl"]["logN"] and value["conf"]["keyLogFsta"])


def read_fit(fit: RValue, source: str, name: str) -> Parsed:
    data, conf, report = fit["data"], fit["conf"], fit["sdrep"]
    log_n, log_f = fit["pl"]["logN"].numbers.T, fit["pl"]["logF"].numbers.T
    years, ages = axes_of(source, data["years"].numbers, conf["minAge"].number, log_n.shape[1])
    parsed = Parsed("SAM fit", source, name, lag=int(ages[0]))
    parsed.origins = {"n": "pl$logN", "f": "pl$logF"}
    parsed.tables["n"] = pd.DataFrame(np.exp(log_n), years, ages)
    first, last = conf["fbarRange"].numbers
    parsed.fbar_ages = int(first), int(last)
    parsed.plus_group = bool(conf["maxAgePlusGroup"].number)

    def table(role: str, slot: str, fleet: int = 0) -> dict[str, AtAge]:
        values, parsed.origins[role] = data[slot].numbers, f"data${slot}"
        # A switch may be on for a smoother that the fit's version of SAM never ran.
        how = _SMOOTHED.get(slot)
        if how and conf[how[0]].number >= 1 and fit["pl"][how[1]].numbers.size:
            values, parsed.origins[role] = how[2](fit["pl"][how[1]].numbers), f"pl${how[1]}"
            parsed.notes.append(f"The fit smooths {role}, so its own estimates were used.")
        if not values.size:
            return {}
        values = values if values.ndim == 2 else values[:, :, fleet]
        whole = pd.DataFrame(values, years[0] + np.arange(len(values)), ages)
        if role in _OF_THE_FISH:  # which may go on into the years of the forecast
            parsed.coming.setdefault(("", ""), {})[role] = whole
        return {role: whole[: len(years)]}

    for role, slot in _OF_THE_FISH.items():
        parsed.tables |= table(role, slot)
    states = conf["keyLogFsta"].numbers.astype(int)
    fleets = np.flatnonzero((states >= 0).any(axis=1))
    check_size(source, len(states), 10 * FLEETS, "fleets and surveys")
    check_size(source, len(fleets), FLEETS, "fleets")
    names = data.slot("fleetNames").strings
    for i in fleets:
        own: dict[str, AtAge] = {"f": pd.DataFrame(f_at_age(log_f, states[[i]]), years, ages)}
        for role, slot in _OF_A_FLEET.items():
            own |= table(role, slot, int(i))
        _to_catch_weight(own, parsed)
        if len(fleets) == 1:
            parsed.tables |= own
        else:
            parsed.parts["", names[i] if len(set(names)) == len(states) else f"fleet {i + 1}"] = own
    labels = np.array(report["value"].slot("names").strings)
    parsed.series = series(labels, report["value"].numbers, report["sd"].numbers, years)
    parsed.last_catch_year = _last_catch_year(data)
    parsed.observations = sam_observations.read(fit, years, ages, parsed.last_catch_year)
    covariances = {years[-1]: report["covY"].numbers, years[-1] - 1: report["covYm1"].numbers}
    parsed.replicates = replicates(log_n, log_f, states, covariances, (years, ages))
    if curve := _CURVES.get(int(np.nan_to_num(conf["stockRecruitmentModelCode"].number))):
        parsed.own["curve"] = curve
    if fit["opt"]["convergence"].number > 0:
        parsed.failures.append(f"its optimiser reports '{fit['opt']['message'].text}'")
    if report["pdHess"].number == 0:
        parsed.failures.append("its Hessian is not positive definite")
    return parsed


def f_at_age(log_f: Floats, states: Ints) -> Floats:
    """F summed over the fleets, from its states on the last axis. State −1 is no fishing."""
    return np.asarray(np.where(states >= 0, np.exp(log_f)[:, states], 0).sum(axis=1))


def series(labels: np.ndarray, values: Floats, se: Floats, years: Ints) -> pd.DataFrame | None:
    """The fit's own figures, from its reported logarithms. Catch may end a year early."""
    columns = {}
    for name, label in _SERIES.items():
        if (rows := np.flatnonzero(labels == label)[: len(years)]).size:
            columns[name] = pd.Series(np.exp(values[rows]), years[: len(rows)])
            if name in ("ssb", "recruitment") and se.size:
                columns[f"{name}_cv"] = pd.Series(se[rows], years[: len(rows)])
    return pd.DataFrame(columns) if {"ssb", "recruitment"} <= columns.keys() else None


def replicates(
    log_n: Floats,
    log_f: Floats,
    states: Ints,
    covariances: Mapping[int, Floats],
    axes: tuple[Ints, Ints],
) -> Replicates | None:
    """Draws for the years that have a covariance of log N and the log F states, in that order."""
    years, ages = axes
    size = len(ages) + log_f.shape[1]
    usable = {year: x for year, x in covariances.items() if x.shape == (size, size)}
    if not usable or states.max() >= log_f.shape[1]:
        return None

    def draw(year: int, _: pd.DataFrame) -> dict[str, pd.DataFrame] | None:
        if year not in usable or (errors := uncertainty.log_errors(usable[year])) is None:
            return None
        n = np.exp(log_n[year - years[0]] + errors[:, : len(ages)])
        f = f_at_age(log_f[year - years[0]] + errors[:, len(ages) :], states)
        return {"n": pd.DataFrame(n, columns=ages), "f": pd.DataFrame(f, columns=ages)}

    return draw


def _to_catch_weight(own: dict[str, AtAge], parsed: Parsed) -> None:
    """SAM weighs its catch by catchMeanWeight, whatever its landings and discards weigh."""
    names = ("catch_weight", "landed_fraction", "landings_weight", "discards_weight")
    if not own.keys() >= set(names):
        return
    catch, landed, landings, discards = (pd.DataFrame(own[name]) for name in names)
    mixed = landed * landings + ((1 - landed) * discards).where(landed < 1, 0)
    scale = (catch / mixed).where((mixed > 0) & (catch > 0) & (landings > 0), 1.0)
    own["landings_weight"], own["discards_weight"] = landings * scale, discards * scale
    if ((scale - 1).abs() > 0.01).any(axis=None):
        parsed.notes.append(
            "The weights of landings and discards were scaled to average to the catch weights, "
            "which give the fit's own catch."
        )


def _last_catch_year(data: RValue) -> int | None:
    rows, observed = data["aux"].numbers, data["logobs"].numbers
    if rows.ndim != 2:
        return None
    fleets = np.flatnonzero(np.isin(data["fleetTypes"].numbers, _CATCH_FLEETS)) + 1
    years = rows[np.isin(rows[:, 1], fleets) & np.isfinite(observed), 0]
    return int(years.max()) if years.size else None
