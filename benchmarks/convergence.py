"""Do the default fits converge on real series? Three curves, with and without AR(1).

    python benchmarks/convergence.py [--drift] [--every N]

Each fit is judged afresh from its draws by ArviZ, and that verdict is compared with its own flag.
With --drift, the model is AR(1) and drift, and the RAM Legacy and salmon series join those of ICES.
"""

import argparse
import time

import arviz_stats
import pandas as pd
from real_series import all_series

from yearclass.inference.fit_curves import fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drift", action="store_true")
    parser.add_argument("--every", type=int, default=1, help="fit only every Nth series")
    options, rows = parser.parse_args(), []
    drift = options.drift
    series = [row for row in all_series() if drift or row[0] == "ICES"][:: options.every]
    for label, name, pairs in series:
        for ar1 in (True,) if drift else (False, True):
            start = time.perf_counter()
            fits = fit(pairs, ar1=ar1, drift=drift)
            seconds = time.perf_counter() - start
            for one in fits:
                free = [name for name in one.estimates if name != "drift_rho"]
                draws, found = one.posterior[free], one.diagnostics()
                clean = (
                    found["divergences"] == 0
                    and not one.tree["sample_stats/diverging"].any()
                    and arviz_stats.rhat(draws).to_dataarray().max() <= 1.01
                    and arviz_stats.ess(draws / draws.std()).to_dataarray().min() >= 400
                )
                said = " ".join(one.warnings)
                rows.append(
                    {"set": label, "stock": name, "ar1": ar1, "curve": one.curve.name}
                    | {"clean": bool(clean), "flagged": "not converged" in said}
                    | {"first_try": found["attempts"] == 1}
                    | {"refitted": found["refitted_years"] > 0, "k_unresolved": "Pareto" in said}
                    | {"slope_from_prior": "slope of" in said, "seconds": seconds, **found}
                )
    table = pd.DataFrame(rows)
    counted = ["clean", "first_try", "flagged", "refitted", "k_unresolved", "slope_from_prior"]
    print(f"{len(series)} series")
    print(table.groupby(["set", "ar1", "curve"])[counted].sum().to_string())
    print(f"Clean: {table.clean.sum()} of {len(table)} ({table.clean.mean():.1%})")
    print(f"Not clean and not flagged: {(~table.clean & ~table.flagged).sum()}")
    print(f"Median seconds for three curves:\n{table.groupby('ar1').seconds.median().round(2)}")
    shown = ["stock", "ar1", "curve", "divergences", "max_r_hat", "min_ess_bulk"]
    print(table.loc[~table.clean, shown].to_string(index=False))


if __name__ == "__main__":
    main()
