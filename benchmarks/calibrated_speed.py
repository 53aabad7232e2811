"""The calibrated engine's CPU time and memory, over the convention's.

    python benchmarks/calibrated_speed.py

North Sea saithe has process error, and weights, maturity and selectivity that change. Each job is
compiled first, and the two models then take turns. Memory is the peak of NumPy's arrays.
"""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from real_series import DATA

import yearclass as yc

REPEATS, BLIM = 9, 107_000
RULE = yc.Rule.f(0.3).ramp(150_000)
GRID = {"f": np.linspace(0.1, 0.6, 20), "trigger": np.linspace(0, 300_000, 20)}
JOBS: dict[str, Callable[[yc.OperatingModel], object]] = {
    "one rule's paths": lambda model: yc.simulate(model, RULE),
    "risk of 5 rules": lambda model: yc.risk(
        model, [RULE.but(f=f) for f in GRID["f"][::4]], blim=BLIM
    ),
    "risk with a TAC limit": lambda model: yc.risk(model, RULE.limit_change(0.2), blim=BLIM),
    "grid of 400": lambda model: yc.tune(model, RULE, GRID, blim=BLIM),
}


def seconds(job: Callable[[yc.OperatingModel], object], model: yc.OperatingModel) -> float:
    start = time.process_time()
    job(model)
    return time.process_time() - start


def megabytes(job: Callable[[yc.OperatingModel], object], model: yc.OperatingModel) -> float:
    tracemalloc.start()
    job(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    stock = yc.read(DATA / "ices-stocks/stocks.RData", stock="pok.27.3a46")
    draws = yc.read_draws(DATA / "stocks/saiNS/eqsim/draws_seed1_with_rho.csv")
    drifting = replace(draws, table=draws.table.assign(drift_sigma=0.3, drift_rho=0.98))
    calibrated = yc.operating_model(stock, drifting, calibrated=True, timeline={})
    models, rows = (calibrated.convention(), calibrated), {}
    for name, job in JOBS.items():
        times = [[seconds(job, model) for model in models] for _ in range(1 + REPEATS)]
        usual, ours = np.median(times[1:], axis=0)
        rows[name] = [usual, ours, ours / usual, *(megabytes(job, model) for model in models)]
    columns = ["convention, s", "calibrated, s", "ratio", "convention, MB", "calibrated, MB"]
    print(f"{len(draws)} draws\n{pd.DataFrame(rows, columns).T.round(3).to_string()}")


if __name__ == "__main__":
    main()
