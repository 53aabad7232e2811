"""The loop against ICES's full evaluation of North Sea cod (WKNSMSE 2019), in 2029–2038.

    python benchmarks/closed_loop.py [--help]

`--speed` times rule A's 88 cells instead, and needs an idle machine.
"""

import argparse
import itertools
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
TAC_LIMIT = {"max_change": 0.25, "max_fall": 0.2, "stable_above": "trigger"}
BANKING_LAPSES = {
    "A": {"banking_above": "trigger"},
    "B": {"banking_above": 150e3, "banking_f": 0.39},
}
BANKING_LAPSES["C"] = BANKING_LAPSES["B"]
# The published cells with a TAC limit and no banking equal those with neither, to every digit. So
# the limit cannot have acted there, and the cells with both are compared with banking alone too.
# Under B and C, the workshop's code lets banking lapse only where the limit has acted.
STABILITY = ("", "limit and banking", "banking alone")


def cells(rule: str, stability: str, **settings: Any) -> pd.DataFrame:
    """The workshop's cells of one rule, with our long-term figures beside its own."""
    published, stable = pd.read_csv(COD / "published.csv"), bool(stability)
    published = published[published.HCR.eq(rule) & published.TACconstr.eq(stable)]
    published = published[published.BB.eq(stable)]
    published = published.rename(columns={"Ftrgt": "f", "Btrigger": "trigger"})
    keys = {"name": rule, "f": 0.38, "trigger": 170_000, **RULES[rule]}
    if stable:
        keys["banking"] = 0.1
        keys |= BANKING_LAPSES[rule] if rule == "A" or "limit" in stability else {}
        keys |= TAC_LIMIT if "limit" in stability else {}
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
        "of those, clearly": (both.verdict.eq("precautionary") & (both.risk3_long > LIMIT)).sum(),
        "only we fail": ((both.prob3 > LIMIT) & (both.risk3_long <= LIMIT)).sum(),
        "catch within 7%": within("catch_median", 0.07),
        "SSB within 7%": within("ssb_median", 0.07),
        "yearly change within 15%": within("iav", 0.15),
    }


def by_seed(seeds: int, changes: dict[str, Any]) -> None:
    """Rule A on other random numbers; and the floor, where one seed stands for the workshop."""
    runs = [
        cells("A", "", **changes, **{"model.seed": seed, "fit.seed": seed})
        for seed in range(1, seeds + 1)
    ]
    print(pd.DataFrame(map(agreement, runs), range(1, seeds + 1)).round(3).to_string())
    pairs = itertools.permutations(runs, 2)
    floor = pd.DataFrame(agreement(a.assign(risk3_long=b.prob3)) for a, b in pairs)
    print("Between seeds:", floor.iloc[:, 1:4].describe().round(3), sep="\n")
    print(f"Over four false passes: {(floor['only we pass'] > 4).mean():.0%} of pairs")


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
    parser.add_argument("--plain", action="store_true", help="no limit and no banking")
    parser.add_argument("--bayes", action="store_true")
    parser.add_argument("--rules", default="ABC")
    parser.add_argument("--seeds", type=int, default=0, help="rule A again, on so many seeds")
    wanted = parser.parse_args()
    changes = {"model.estimator": wanted.estimator}
    changes |= {"fit.method": "bayes"} if wanted.bayes else {}
    if wanted.speed:
        time_the_grid()
    elif wanted.seeds:
        by_seed(wanted.seeds, changes)
    else:
        rows = {
            (rule, stability): agreement(cells(rule, stability, **changes))
            for rule in wanted.rules
            for stability in STABILITY[: 1 if wanted.plain else None]
        }
        print(pd.DataFrame(rows).T.round(3).to_string())
