"""The surveys and catches that a SAM fit was fitted to, and the errors that it estimated."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import Floats, Ints
from yearclass.stocks.formats.assessments import sam_options
from yearclass.stocks.formats.assessments.sam_options import CATCH, INDEX
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.observations import Measure, Observations, Series

_RECENT = 5  # the values whose errors and spacing stand for those of coming years


def read(fit: RValue, years: Ints, ages: Ints, last_catch: int | None) -> Observations:
    """`years` and `ages` are the fit's own, so `years` may go on after `last_catch`.

    Most work needs no observations, so a fault in them is kept until they are used.
    """
    try:
        with np.errstate(all="ignore"):
            return _read(fit, years, ages, last_catch)
    except InputError as error:
        cause = str(error)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        cause = "a part of its data, conf, pl or rep is missing or has another shape"
    return Observations.refused(len(ages), f"observations that cannot be read ({cause})")


def _read(fit: RValue, years: Ints, ages: Ints, last_catch: int | None) -> Observations:
    if options := sam_options.unsupported(fit):
        return Observations.refused(len(ages), *options)
    if last_catch is None:
        return Observations.refused(len(ages), "no catch at age")
    conf, estimates, kinds = fit["conf"], fit["pl"], fit["data"]["fleetTypes"].numbers
    if not np.isin(fit["data"]["aux"].numbers[:, 1] - 1, range(len(kinds))).all():
        raise InputError("data$aux has a fleet that data$fleetTypes lacks")
    fishery = int(np.flatnonzero(kinds == CATCH)[0])
    states = conf["keyLogFsta"].numbers[fishery].astype(int)
    last_f = None
    if last_catch < years[-1]:
        log_f = estimates["logF"].numbers[:, last_catch + 1 - years[0]]
        last_f = np.where(states >= 0, np.exp(log_f[states]), 0)
    every = [_series(fit, fleet, years, ages, last_catch) for fleet in range(len(kinds))]
    series = [part for x in every for part in _by_ending(x, last_catch)]
    return Observations(
        series=tuple(x.until(years[0], last_catch) for x in series),
        f_covariance=_f_covariance(fit, fishery, states),
        n_sd=_sd(estimates["logSdLogN"], conf["keyVarLogN"].numbers.reshape(len(ages))),
        last_f=last_f,
        notes=tuple(note for x in series for note in _notes(x)),
    )


def _coupled(parameters: RValue, keys: Floats) -> Floats:
    """The parameter that each key numbers, or 0 where the key is −1 or NA."""
    values = np.zeros(keys.shape)
    values[keys >= 0] = parameters.numbers[keys[keys >= 0].astype(int)]
    return values


def _sd(logs: RValue, keys: Floats) -> Floats:
    """NaN where there is no key, which is refused if anything is left with it."""
    return np.where(keys >= 0, np.exp(_coupled(logs, keys)), np.nan)


def _f_covariance(fit: RValue, fishery: int, states: Ints) -> Floats:
    """SAM correlates its states of F, so ages that share one are no distance apart."""
    conf, estimates = fit["conf"], fit["pl"]
    distance, flag = np.abs(states[:, None] - states), conf["corFlag"].number
    rho = {0: 0.0, 4: 0.99}.get(int(flag), np.tanh(estimates["itrans_rho"].number))
    correlation = rho ** (distance if flag == 2 else np.minimum(distance, 1))
    # A state has the variance of its youngest age.
    keys = conf["keyVarF"].numbers[fishery, (distance == 0).argmax(axis=1)]
    sd = np.where(states >= 0, _sd(estimates["logSdLogFsta"], keys), 0)
    return np.asarray(correlation * np.outer(sd, sd))


def _series(fit: RValue, fleet: int, years: Ints, ages: Ints, last_catch: int) -> Series:
    data, conf = fit["data"], fit["conf"]
    kind, timing = data["fleetTypes"].numbers[fleet], float(data["sampleTimes"].numbers[fleet])
    rows = np.flatnonzero(data["aux"].numbers[:, 1] == fleet + 1)
    year, _, age = data["aux"].numbers[rows, :3].astype(int).T
    measures: Measure = "catch" if kind == CATCH else "numbers"
    if kind == INDEX:  # whose keys stand at the first age
        measures = sam_options.INDICES[sam_options.index_code(fit, fleet)]
        first, last, age = int(ages[0]), int(ages[0]), np.full_like(age, ages[0])
    else:
        first, last = (int(data[x].numbers[fleet]) for x in ("minAgePerFleet", "maxAgePerFleet"))
    if not (
        ages[0] <= first <= last <= ages[-1] and (year >= years[0]).all() and (age >= first).all()
    ):
        raise InputError(f"fleet {fleet + 1} has years or ages that the fit lacks")
    spans = [(x, x) for x in range(first, last + 1)]
    # Early versions of SAM have one flag, which is the catch's.
    has_plus_group = 1 in conf["maxAgePlusGroup"].numbers[fleet : fleet + 1]
    if kind == INDEX or (kind != CATCH and has_plus_group):
        spans[-1] = last, int(ages[-1])
    columns = np.arange(first, last + 1) - ages[0]

    def table(slot: str) -> Floats:
        values = np.full((len(years), len(spans)), np.nan)
        values[year - years[0], age - first] = data[slot].numbers[rows]
        return values

    logs = table("logobs")
    if kind == CATCH:
        logs += _log_multipliers(fit, years, ages)[:, columns]
        logs[:, conf["keyLogFsta"].numbers[fleet, columns] < 0] = np.nan
    logs[~np.isfinite(logs) | (years > last_catch + 1)[:, None]] = np.nan
    seen = ~np.isnan(logs)
    weight = np.where(seen, table("weight"), np.nan)
    sd, correlation = _errors(fit, fleet, columns, weight)
    extra = _extra_sd(fit, fleet, years, columns + ages[0])
    past_sd = np.where(np.isnan(weight) & (kind != INDEX), sd * extra, sd)
    recent = seen & (seen[::-1].cumsum(axis=0)[::-1] <= _RECENT)
    coming_sd = np.sqrt(np.where(recent, sd**2, 0).sum(axis=0) / np.maximum(recent.sum(axis=0), 1))
    past_sd = np.where(seen, past_sd, coming_sd)
    keys = conf["keyLogFpar"].numbers[fleet, columns] if kind != CATCH else -np.ones(len(spans))
    names = data.slot("fleetNames").strings
    is_named = fleet < len(names) and names[fleet] and names.count(names[fleet]) == 1
    return Series(
        name=names[fleet] if is_named else f"fleet {fleet + 1}",
        measures=measures,
        ages=tuple(spans),
        catchability=np.exp(_coupled(fit["pl"]["logFpar"], keys)),
        coupling=tuple(int(key) if key >= 0 else -1 for key in keys),
        covariance=correlation[_last(seen.any(axis=1))].mean(axis=0) * _outer(coming_sd),
        # SAM takes exploitable biomass at midyear, whatever the fleet's own time.
        timing={"catch": 0.0, "ssb": 0.0, "exploitable": 0.5}.get(measures, timing),
        past=pd.DataFrame(np.exp(logs), years),
        past_covariance=correlation * _outer(past_sd),
    )


def _last(seen: np.ndarray) -> Ints:
    """The rows of the most recent values, or the first row if there are none."""
    return np.flatnonzero(seen)[-_RECENT:] if seen.any() else np.zeros(1, np.int64)


def _outer(sd: Floats) -> Floats:
    return sd[..., :, None] * sd[..., None, :]


def _errors(fit: RValue, fleet: int, columns: Ints, weight: Floats) -> tuple[Floats, Floats]:
    """The SD of the log errors by (year, value), and their correlation by (year, value, value)."""
    data, conf = fit["data"], fit["conf"]
    sd = _sd(fit["pl"]["logSdLogObs"], conf["keyVarObs"].numbers[fleet, columns])
    correlation = np.tile(np.eye(len(columns)), (len(weight), 1, 1))
    if len(columns) > 1:
        if conf["obsCorStruct"].strings[fleet] not in ("ID", "0"):
            correlation[:] = fit["rep"]["obsCov"].data[fleet].numbers / _outer(sd)
        if data["corList"].is_list:  # correlations that came with the data, for some years
            given = data["idxCor"].numbers[fleet]
            for row in np.flatnonzero(given >= 0):
                correlation[row] = data["corList"].data[int(given[row])].numbers
    fixed = conf["fixVarToWeight"].numbers
    is_variance = fixed.size and fixed[fleet if fixed.size > 1 else 0] == 1
    if ((weight <= 0) | np.isinf(weight)).any():
        raise InputError(f"fleet {fleet + 1} has a weight that is not a positive number")
    weighted = np.sqrt(weight) if is_variance else sd / np.sqrt(weight)
    return np.where(np.isnan(weight), sd, weighted), correlation


def _extra_sd(fit: RValue, fleet: int, years: Ints, ages: Ints) -> Floats:
    """The factor on the SD of single past values, by (year, age)."""
    factor = np.ones((len(years), len(ages)))
    for which, year, age, key in fit["conf"]["keyXtraSd"].numbers.reshape(-1, 4)[::-1]:
        if which == fleet + 1:
            cell = np.ix_(years == year, ages == age)
            factor[cell] = np.exp(fit["pl"]["logXtraSd"].numbers[int(key)])
    return factor


def _log_multipliers(fit: RValue, years: Ints, ages: Ints) -> Floats:
    """From the reported catch to the one that the fit believes, by (year, age)."""
    conf, logs = fit["conf"], np.zeros((len(years), len(ages)))
    if not fit["pl"]["logScale"].numbers.size and not conf["noScaledYears"].number > 0:
        return logs
    count = int(conf["noScaledYears"].number)
    scaled, keys = conf["keyScaledYears"].numbers, conf["keyParScaledYA"].numbers
    for row in range(count):
        logs[years == int(scaled[row])] = _coupled(fit["pl"]["logScale"], keys[row, :])
    if not np.isfinite(logs).all():
        raise InputError("a catch multiplier in pl$logScale is missing")
    return logs


def _by_ending(series: Series, last_catch: int) -> Iterator[Series]:
    """A series' values that go on, and those that have missed their last two turns."""
    assert series.past is not None
    seen = series.past.notna().to_numpy()
    if series.measures == "catch":
        if not seen.any():
            raise InputError("no catch at age is left at the ages that are fished")
        yield series.only(seen.any(axis=0))
        return
    years = series.past.index.to_numpy()
    latest = np.where(seen, years[:, None], years[0]).max(axis=0)
    interval = _interval(series)
    goes_on = seen.any(axis=0) & (latest > last_catch - 2 * interval)
    if goes_on.any():
        # Every third year at some variance tells about as much as every year at three times it.
        yearly = replace(series, covariance=series.covariance * interval)
        yield replace(yearly.only(goes_on), early=bool(latest.max() > last_catch))
    if (ended := seen.any(axis=0) & ~goes_on).any():
        name = series.name + ", ages no longer surveyed" * bool(goes_on.any())
        yield replace(series.only(ended), name=name, ended=True)


def _interval(series: Series) -> int:
    """The usual number of years from one survey to the next, of late."""
    assert series.past is not None
    gaps = np.diff(_last(series.past.notna().to_numpy().any(axis=1)))
    return int(np.median(gaps)) if gaps.size else 1


def _notes(series: Series) -> Iterator[str]:
    assert series.past is not None
    if series.ended:
        last = series.past.dropna(how="all").index[-1]
        yield f"The survey '{series.name}' ended in {last}, so it informs only the past."
    elif series.measures != "catch" and (years := _interval(series)) > 1:
        yield (
            f"The survey '{series.name}' runs every {years} years. It is simulated every year, "
            f"with {years} times its variance."
        )
