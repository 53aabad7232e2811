"""The numbers in projections/simulation/calibration.py, from the training stocks alone.

    python benchmarks/calibrated_defaults.py [start | biology]

`start` measures how far assessments were out. `biology` projects each stock from many past years,
with its true F and true recruits, so that only biology and survival are forecast. It varies one
number at a time, and scores the 5% and 95% quantiles of log SSB by their pinball loss.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from real_stocks import Assessed, assessed_stocks, assessment_errors, band
from stock_split import is_training

import yearclass as yc
from yearclass.projections.advice.hindcast import scored
from yearclass.projections.simulation import calibration, wandering

YEARS_BEFORE_END, AHEAD, DRAWS = range(3, 28, 3), 10, 250
OTHERS = {"WIDENING": (1.0, 1.4), "PULL": (0.25, 0.75, 1.0), "SURVIVAL_MEMORY": (0.0, 0.7, 1.0)}


def spread(errors: pd.Series) -> float:
    """The SD of the normal that has the same 90% range."""
    return (errors.quantile(0.95) - errors.quantile(0.05)) / 3.29


def training(errors: pd.DataFrame) -> pd.DataFrame:
    return errors[errors.index.get_level_values("stock").map(is_training)]


def start() -> None:
    errors = training(assessment_errors())
    print(f"{len(errors)} assessments of {errors.index.get_level_values('stock').nunique()} stocks")
    print(errors.agg(["mean", "std", spread]).round(2).to_string())
    sd = errors.agg(spread)
    # The assessment year's error is the one to match, but the model adds a year's change in biology
    # and survival to it, and the young ages' own errors. The last year with data has neither.
    print(f"NUMBERS_CV: between {sd.ssb_1:.2f} and {sd.ssb_0:.2f}")
    own = np.sqrt(errors.filter(like="recruits").var() - errors.ssb_1.var()).to_numpy()[:3]
    print(f"YOUNGEST_CV: {own[0] / calibration.NUMBERS_CV:.2f}")
    print(f"OLDER_CV: {(own[2] / own[0]) ** 0.5:.2f}")
    errors = training(assessment_errors(later_by=1))  # or there would be few pairs
    before = errors.ssb_0.rename(index=lambda year: year + 1, level="year")
    both = pd.concat([before, errors.ssb_0], axis=1).dropna()
    print(f"ERROR_PHI: {both.corr().iloc[0, 1]:.2f}, from {len(both)} successive pairs")


def forecasts(one: Assessed, cut: int) -> Iterator[dict[str, Any]]:
    then = replace(one.stock, data=one.stock.data.sel(year=slice(None, cut)))
    later = one.stock.summary().loc[cut + 1 :].iloc[:AHEAD]
    rule = yc.Rule.f(np.resize(later.fbar.to_numpy(), AHEAD).tolist())
    draws = yc.Draws.fixed("constant", DRAWS, R0=1.0)
    model = yc.operating_model(then, draws, calibrated=True).exact()
    model = model.but(known_recruits=later.recruitment.tolist())

    def rows(label: str, world: yc.OperatingModel) -> list[dict[str, Any]]:
        ssb = yc.simulate(world, rule, AHEAD).ssb.values[0, :, : len(later)]
        return [{"model": label, **x} for x in scored("ssb", later.index, cut, ssb, later.ssb)]

    yield from rows("convention", model.convention())
    with mock.patch.object(wandering, "departures", return_value=wandering.departures(then) * 1e-9):
        yield from rows("no process error", model)
    yield from rows("calibrated", model)
    for name, values in OTHERS.items():
        for value in values:
            with mock.patch.object(calibration, name, value):
                yield from rows(f"{name} = {value}", model)


def biology() -> None:
    stocks = [one for one in assessed_stocks() if is_training(one.name)]
    cuts = [(one, cut) for one in stocks for cut in one.cuts(YEARS_BEFORE_END)]
    print(f"{len(cuts)} cuts of {len({one.name for one, _ in cuts})} stocks")
    table = pd.DataFrame([row for one, cut in cuts for row in forecasts(one, cut)])
    low, high = (np.log(table.observed / table[name]) for name in ("p05", "p95"))
    table = table.assign(
        below=100.0 * (table["rank"] < 0.05),
        above=100.0 * (table["rank"] > 0.95),
        pinball=100 * (low * (0.05 - (low < 0)) + high * (0.95 - (high < 0))),
        years=band(table.ahead),
    )
    columns = ["below", "above", "pinball", "crps"]
    print(
        table.pivot_table(columns, "model", "years", observed=True, sort=False).round(3).to_string()
    )


if __name__ == "__main__":
    for part in (start, biology):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
