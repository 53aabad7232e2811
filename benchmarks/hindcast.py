"""Leave-future-out forecasts of recruitment on real series, beside a maximum-likelihood plug-in.

    python benchmarks/hindcast.py

Each series is cut 3, 6, ... 15 years before its end, while ten pairs remain. The next three year
classes are then forecast from their SSB, from the very draws that a projection would be given.
"""

from typing import Any

import numpy as np
import pandas as pd
from real_series import ices_series
from scipy import special, stats

from yearclass.inference.fit_curves import fit
from yearclass.stocks.draws import Draws

HORIZON, CUTS = 3, 5


def score(draws: Draws, year: int, ssb: float, recruits: float) -> dict[str, Any]:
    """The log density of log recruitment, and where in the forecast it fell."""
    table, median = draws.table, np.full(len(draws), np.nan)
    for name, curve in draws.curves.items():
        median = np.where(table.curve == name, curve(ssb, **draws.parameters(name)), median)
    carried = table.rho ** (year - draws.residual_year)
    forecast = stats.norm(
        np.log(median) + carried * table.residual, table.sigma * np.sqrt(1 - carried**2)
    )
    below = forecast.cdf(np.log(recruits)).mean()
    return {
        "log score": special.logsumexp(forecast.logpdf(np.log(recruits))) - np.log(len(draws)),
        "in 50%": 0.25 < below < 0.75,
        "in 90%": 0.05 < below < 0.95,
        "below 5%": below <= 0.05,
    }


def main() -> None:
    rows, unconverged, count = [], 0, 0
    for name, pairs in ices_series().items():
        for known in range(len(pairs) - HORIZON, 9, -HORIZON)[:CUTS]:
            for ar1 in (False, True):
                fits = fit(pairs.select(np.arange(len(pairs)) < known), ar1=ar1)
                unconverged, count = unconverged + (not fits.converged), count + 1
                forecasts = {"bayes": fits.draws(4000), "plug-in": fits.best_draws(1)}
                for method, draws in forecasts.items():
                    for i in range(known, known + HORIZON):
                        scores = score(draws, pairs.year[i], pairs.ssb[i], pairs.recruitment[i])
                        rows.append({"stock": name, "ar1": ar1, "method": method, **scores})
    table = pd.DataFrame(rows)
    print(f"{table.stock.nunique()} series, {len(table) // 4} forecasts by each method")
    print(f"{unconverged} of {count} sets of fits had a curve that did not converge; all are used")
    print(table.drop(columns="stock").groupby(["ar1", "method"]).mean().round(3))
    by_stock = table.pivot_table("log score", ["ar1", "stock"], "method")
    gain = (by_stock["bayes"] - by_stock["plug-in"]).groupby("ar1")
    print("Gain in log score over the plug-in, by series:")
    print(gain.agg(["mean", "sem", "median", ("better in", lambda x: (x > 0).sum())]).round(3))


if __name__ == "__main__":
    main()
