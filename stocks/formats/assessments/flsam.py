"""FLSAM fits. They hold numbers and F, and leave the biology to their FLStock."""

import numpy as np
import pandas as pd

from yearclass.stocks.formats.assessments import flr, sam
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.formats.parsed import Parsed


def is_fit(value: RValue) -> bool:
    return value.attributes.keys() >= {"params", "stock.n", "harvest", "range"}


def fit_of(stock: RValue, fits: list[RValue]) -> RValue | None:
    """The one fit that gave a stock's numbers, or that can give them to a stock without any."""
    n = stock["stock.n"]
    fits = [x for x in fits if all(x["stock.n"].labels(i)[:1] == n.labels(i)[:1] for i in (0, 1))]
    fits = [x for x in fits if len(x["stock.n"].labels(0)) == len(n.labels(0))]
    if np.isnan(n.numbers).all():
        fits = [x for x in fits if len(x["stock.n"].labels(1)) >= len(n.labels(1))]
        fits = [x for x in fits if x["name"].text == stock["name"].text] or fits
        return fits[0] if len(fits) == 1 else None

    def gave(fit: RValue) -> bool:
        ours, theirs = (x.numbers[:, :, 0, 0, 0, 0] for x in (n, fit["stock.n"]))
        shared = min(ours.shape[1], theirs.shape[1])
        return bool(np.allclose(ours[:, :shared], theirs[:, :shared], 1e-6))

    return next(filter(gave, fits), None)


def read_fit(fit: RValue, source: str, name: str) -> Parsed:
    parsed = Parsed("FLSAM fit", source, fit["name"].text or name)
    _add_results(fit, parsed)
    parsed.lag = int(pd.DataFrame(parsed.tables["n"]).columns[0])
    flr.use_range(fit, parsed)
    return parsed


def read_with_stock(fit: RValue, stock: RValue, source: str, name: str) -> Parsed:
    slots = dict(stock.attributes)
    empty = np.isnan(stock["stock.n"].numbers).all()
    if empty:
        # A fit has biology only where it smoothed the stock's.
        given = ("stock.n", "harvest", "stock.wt", "catch.wt", "mat", "m")
        slots |= {slot: fit[slot] for slot in given if not np.isnan(fit[slot].numbers).all()}
    parsed = flr.read_stock(RValue(None, slots), source, name)
    parsed.format, tables = "FLStock with its FLSAM fit", dict(parsed.tables)
    _add_results(fit, parsed)
    parsed.tables = tables
    parsed.reasons.pop("catch", None)
    if empty:
        parsed.notes.append("The FLStock has no numbers or F, so they come from the FLSAM fit.")
    return parsed


def _add_results(fit: RValue, parsed: Parsed) -> None:
    years, ages = flr.axes(fit["stock.n"], parsed.source)
    # A fit with several fleets keeps them as areas.
    n = fit["stock.n"].numbers[:, :, 0, 0, 0, 0].T
    f = fit["harvest"].numbers[:, :, 0, 0, :, 0].sum(axis=2).T
    parsed.tables |= {"n": pd.DataFrame(n, years, ages), "f": pd.DataFrame(f, years, ages)}
    parsed.origins |= {"n": "stock.n", "f": "harvest"}
    params = fit["params"].frame()
    labels, values = params["name"].to_numpy(), params["value"].to_numpy(float)
    se = params["std.dev"].to_numpy(float)
    parsed.series = sam.series(labels, values, se, years)
    if np.isnan(se[labels == "logssb"]).any():
        parsed.failures.append("it has no standard errors, so its Hessian failed")
    residuals = fit["residuals"].frame()
    if {"fleet", "year"} <= set(residuals):
        is_catch = residuals.fleet.astype(str).str.startswith("catch") | (residuals.fleet == 1)
        parsed.last_catch_year = int(residuals.year[is_catch].max()) if is_catch.any() else None
    names, covariance = np.array(fit["rescov"].labels(0)), fit["rescov"].numbers
    if names.size and (labels == "logF").any():
        blocks = {years[-1]: "lastLog", years[-1] - 1: "beforeLastLog"}
        rows = {y: np.isin(names, [f"{x}N", f"{x}F"]) for y, x in blocks.items()}
        parsed.replicates = sam.replicates(
            np.log(n),
            values[labels == "logF"].reshape(len(years), -1),
            fit["control"]["states"].numbers.astype(int),
            {year: covariance[np.ix_(at, at)] for year, at in rows.items()},
            (years, ages),
        )
