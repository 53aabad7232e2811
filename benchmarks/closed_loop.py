"""The loop against ICES's full evaluation of North Sea cod (WKNSMSE 2019), in 2029–2038.

    python benchmarks/closed_loop.py [--speed] [--estimator NAME] [--bayes] [--rules ABC] [--seed N]

`--speed` times rule A's 88 cells instead, and needs an idle machine.
"""

import argparse
import resource
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import yearclass as yc

COD = Path(__file__).parents[2] / "shared" / "data" / "closed-loop" / "cod"
STUDY = Path(__file__).parents[1] / "tests" / "app" / "studies" / "cod-mse.toml"
LIMIT = 0.05
RULES: dict[str, dict[str, Any]] = {
    "A": {},
    "B": {"share_below_blim": 0.25},
    "C": {"min_share_below_blim": 0.25},
}
STABLE = {"max_change": 0.25, "max_fall": 0.2, "banking": 0.1, "stable_above": "trigger"}
BANKING_BELOW_BPA = {"banking_above": 150_000, "banking_f": 0.39}


def cells(rule: str, stable: bool, **settings: Any) -> pd.DataFrame:
    """The workshop's cells of one rule, with our long-term figures beside its own."""
    published = pd.read_csv(COD / "published.csv").query(
        "HCR == @rule and TACconstr == @stable and BB == @stable"
    )
    published = published.rename(columns={"Ftrgt": "f", "Btrigger": "trigger"})
    keys = {"name": rule, "f": 0.38, "trigger": 170_000, **RULES[rule]}
    if stable:
        keys |= STABLE | (BANKING_BELOW_BPA if rule != "A" else {})
    grid = [{"trigger": [at], "f": [*rows.f]} for at, rows in published.groupby("trigger")]
    given = {"data.file": COD / "fit.RData", "rules": [keys], "tuning.grid": grid}
    ours = yc.prepare(STUDY, **given | settings).tuned().by_period
    ours = ours[(ours.world == ours.world.iloc[0]) & (ours.period == "long")]
    return published.merge(ours, on=["f", "trigger"], validate="1:1")


def agreement(both: pd.DataFrame) -> dict[str, float]:
    gap = both.prob3 - both.risk3_long

    def within(name: str, margin: float) -> float:
        return ((both[name] / both[f"{name}_long"] - 1).abs() <= margin).mean()

    return {
        "cells": len(both),
        "mean |gap| in Prob3": gap.abs().mean(),
        "mean gap": gap.mean(),
        "only we pass": ((both.prob3 <= LIMIT) & (both.risk3_long > LIMIT)).sum(),
        "only we fail": ((both.prob3 > LIMIT) & (both.risk3_long <= LIMIT)).sum(),
        "catch within 7%": within("catch_median", 0.07),
        "SSB within 7%": within("ssb_median", 0.07),
        "yearly change within 15%": within("iav", 0.15),
    }


def time_the_grid() -> None:
    from speed import in_scans

    study = yc.prepare(STUDY, data={"file": COD / "fit.RData"})
    grid, periods = study.study.tuning.grid, study.study.risk.periods
    options = {"blim": study.blim, "years": 20, "periods": periods}

    def work() -> None:  # on a copy, whose random numbers have to be made anew
        yc.tune(replace(study.model), study.rules[0], grid, **options)

    work()
    seconds, scans = in_scans(work, 3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"88 cells on 1,000 draws: {seconds:.1f} s, {scans:.1f} scans, {peak:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--estimator", default="state-space")
    parser.add_argument("--bayes", action="store_true")
    parser.add_argument("--rules", default="ABC")
    parser.add_argument("--seed", type=int, default=1)
    wanted = parser.parse_args()
    changes = {"model.estimator": wanted.estimator}
    changes |= {"model.seed": wanted.seed, "fit.seed": wanted.seed}
    changes |= {"fit.method": "bayes"} if wanted.bayes else {}
    if wanted.speed:
        time_the_grid()
    else:
        rows = {
            rule + ", stable" * stable: agreement(cells(rule, stable, **changes))
            for rule in wanted.rules
            for stable in (False, True)
        }
        print(pd.DataFrame(rows).round(3).to_string())
