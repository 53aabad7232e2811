"""Does SSB fall outside a projection's 90% interval as often as it should?

    python benchmarks/ssb_tails.py [--scores FILE.csv]

Only stocks that had no part in choosing the defaults are used. Each is cut some years before its
end, run as a default study, and projected from its true start at the true F. CRPS is of log SSB.
Standard errors are from resampling whole stocks. A run resumes from its --scores file.

Then the start's error is set against how far these stocks' successive assessments were out.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from real_stocks import Assessed, assessed_stocks, assessment_errors, band
from recruitment_tails import crps, standard_error
from stock_split import is_training

import yearclass as yc

YEARS_BEFORE_END, AHEAD = (3, 6, 10, 15, 20, 25), 10


def scores(one: Assessed, cut: int) -> Iterator[dict[str, Any]]:
    later = one.stock.summary().loc[cut + 1 :].iloc[:AHEAD]
    rule = yc.Rule.f(np.resize(later.fbar.to_numpy(), AHEAD).tolist())
    then = replace(one.stock, data=one.stock.data.sel(year=slice(None, cut)))
    model = yc.prepare(then, data={"zero_recruits": "drop"}).model
    for name, world in (("calibrated", model), ("convention", model.convention())):
        logs = np.log(yc.simulate(world.exact(), rule, AHEAD).ssb.values[0])
        # With the start's error too: how far out the model takes the assessment year to be.
        unsure = world.exact().but(numbers_cv=world.settings.numbers_cv)
        start = np.log(yc.simulate(unsure, rule, AHEAD).ssb.values[0, :, 0]).std()
        for i, truth in enumerate(np.log(later.ssb)):
            found = {"at": np.mean(logs[:, i] < truth), "crps": crps(logs[:, i], truth)}
            yield {
                "stock": one.name,
                "cut": cut,
                "model": name,
                "ahead": i + 1,
                "start": start,
            } | found


def report(table: pd.DataFrame) -> None:
    print(f"{len(table.groupby(['stock', 'cut']))} cuts of {table.stock.nunique()} stocks")
    table = table.assign(below=100.0 * (table["at"] < 0.05), above=100.0 * (table["at"] > 0.95))
    keys, values = ["stock", "cut", "ahead"], ["below", "above", "crps"]
    both = table.pivot(index=keys, columns="model", values=values)
    both.columns = [", ".join(names) for names in both.columns]
    both["crps change"] = both["crps, calibrated"] - both["crps, convention"]
    ahead = both.index.get_level_values("ahead")
    for groups in (both.groupby(band(ahead), observed=True), both.groupby(ahead)):
        errors = groups[["below, calibrated", "above, calibrated", "crps change"]].agg(
            standard_error
        )
        summary = groups.mean().assign(n=groups.size()).join(errors.add_prefix("SE of "))
        print(summary.round(3).to_string())

    errors = assessment_errors()
    errors = errors[~errors.index.get_level_values("stock").map(is_training).astype(bool)]
    print(f"{len(errors)} assessments of {errors.index.get_level_values('stock').nunique()} stocks")
    print(errors.agg(["mean", "std"]).round(2).to_string())
    for name, sd in table.groupby("model").start.median().items():
        below, above = ((sign * errors.ssb_0 > 1.645 * sd).mean() for sign in (1, -1))
        print(f"{name}: SD {sd:.2f} in the assessment year; {below:.1%} below, {above:.1%} above")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scores", type=Path, help="a file that keeps each forecast's scores")
    path = parser.parse_args().scores
    rows = pd.read_csv(path).to_dict("records") if path and path.exists() else []
    done = {row["stock"] for row in rows}
    for one in assessed_stocks():
        if not is_training(one.name) and one.name not in done:
            rows += [row for cut in one.cuts(YEARS_BEFORE_END) for row in scores(one, cut)]
            if path:
                pd.DataFrame(rows).to_csv(path, index=False)
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
