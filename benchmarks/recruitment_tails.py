"""Does recruitment fall outside a forecast's 90% interval as often as it should, with drift?

    python benchmarks/recruitment_tails.py [--scores FILE.csv]

Only stocks that had no part in choosing the priors are used. Each series is cut some years before
its end, and fitted with AR(1), and with AR(1) and drift. `Fits.forecast` is given the true SSB.
CRPS is of log recruitment. Standard errors are from resampling whole stocks.
"""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from real_series import Cut, all_series, cuts
from stock_split import is_training, stock_key

from yearclass.inference.fit_curves import fit
from yearclass.stocks.pairs import Pairs

YEARS_BEFORE_END = (3, 6, 10, 15, 20)
DRAWS = 4000


def crps(draws: np.ndarray, outcome: float) -> float:
    """E|X - y| - E|X - X'|/2, the second from the ordered draws."""
    ranks = 2 * np.arange(len(draws)) + 1 - len(draws)
    return np.abs(draws - outcome).mean() - np.sort(draws) @ ranks / len(draws) ** 2


def scores(pairs: Pairs, cut: Cut, drift: bool) -> Iterator[dict[str, Any]]:
    start = time.process_time()
    fits = fit(pairs.select(np.arange(len(pairs)) < cut.known), ar1=True, drift=drift)
    about = {"drift": drift, "seconds": time.process_time() - start, "clean": fits.converged}
    later = slice(cut.known, cut.known + cut.weights.shape[1])
    forecasts = np.log(fits.forecast(pairs.year[later], pairs.ssb[later], DRAWS))
    for target, weights in zip(cut.targets, cut.weights, strict=True):
        draws, outcome = forecasts @ weights, np.log(pairs.recruitment[later]) @ weights
        yield about | {
            "target": target,
            "at": np.mean(draws < outcome),
            "crps": crps(draws, outcome),
        }


def standard_error(values: pd.Series) -> float:
    """Of the mean of values that are indexed by stock."""
    by_stock = values.groupby("stock").agg(["sum", "size"]).to_numpy()
    picked = np.random.default_rng(0).choice(by_stock, (2000, len(by_stock))).sum(axis=1)
    return np.std(picked[:, 0] / picked[:, 1])


def report(table: pd.DataFrame) -> None:
    table = table.assign(below=100.0 * (table["at"] < 0.05), above=100.0 * (table["at"] > 0.95))
    keys = ["set", "stock", "series", "pairs"]
    both = table.pivot(index=[*keys, "target"], columns="drift", values=["below", "above", "crps"])
    both.columns = [f"{name}{', drift' * drift}" for name, drift in both.columns]
    both["crps change"] = both["crps, drift"] - both["crps"]
    print(table.groupby("set").series.nunique().to_string())
    single = both[both.index.get_level_values("target").str.startswith("year")]
    for title, groups in {
        "By set and horizon": both.groupby(["set", "target"]),
        "Years 1 to 3 together": single.groupby("set"),
        "All sets together": both.groupby("target"),
    }.items():
        errors = groups[["below, drift", "above, drift", "crps change"]].agg(standard_error)
        summary = groups.mean().assign(n=groups.size()).join(errors.add_prefix("SE of "))
        print(f"{title}:\n{summary.round(3).to_string()}")

    fits = table.drop_duplicates([*keys, "drift"])
    print(fits.groupby("drift").clean.agg(["sum", "size"]).to_string())
    seconds = fits.pivot(index=keys, columns="drift", values="seconds")
    seconds["ratio"] = seconds[True] / seconds[False]
    lengths = pd.cut(seconds.index.get_level_values("pairs"), [0, 40, 64, 80, 200])
    print(f"CPU seconds, median by number of pairs:\n{seconds.groupby(lengths).median().round(2)}")
    print(f"Median ratio {seconds.ratio.median():.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scores", help="a file to which each forecast's scores are written")
    rows, path = [], parser.parse_args().scores
    for label, name, pairs in all_series():
        for cut in () if is_training(name) else cuts(pairs, YEARS_BEFORE_END):
            about = {"set": label, "stock": stock_key(name), "series": name, "pairs": cut.known}
            rows += [about | row for drift in (False, True) for row in scores(pairs, cut, drift)]
        if path:
            pd.DataFrame(rows).to_csv(path, index=False)
    report(pd.DataFrame(rows).drop_duplicates(["set", "series", "pairs", "target", "drift"]))


if __name__ == "__main__":
    main()
