"""Does SSB fall outside a projection's 90% interval as often as it should?

    python benchmarks/ssb_tails.py [--scores FILE.csv] [--models NAME ...]

Only stocks that had no part in choosing the defaults are used. Each is cut some years before its
end, run as a default study, and projected from its true start at the true F. CRPS is of log SSB.

Then the start's error is set against how far these stocks' successive assessments were out.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from real_stocks import YEARS_BEFORE_END, Assessed, assessed_stocks, assessment_errors
from scoring import CALIBRATED, WEAK, gathered, score, show
from stock_split import is_training

import yearclass as yc

AHEAD = 25
MODELS = {
    CALIBRATED: {},
    WEAK: {"fit": {"learnt_priors": False}},
    "EqSim's assumptions": {"model": {"calibrated": False}},
}


def scores(one: Assessed, name: str) -> Iterator[dict[str, Any]]:
    for cut in one.cuts(YEARS_BEFORE_END):
        later = one.stock.summary().loc[cut + 1 :].iloc[:AHEAD]
        rule = yc.Rule.f(np.resize(later.fbar.to_numpy(), AHEAD).tolist())
        model = one.study(cut, **MODELS[name]).model
        logs = np.log(yc.simulate(model.exact(), rule, AHEAD).ssb.values[0])
        # With the start's error too: how far out the model takes the assessment year to be.
        unsure = model.exact().but(numbers_cv=model.settings.numbers_cv)
        start = np.log(yc.simulate(unsure, rule, AHEAD).ssb.values[0, :, 0]).std()
        for i, truth in enumerate(np.log(later.ssb)):
            about = {"stock": one.name, "cut": cut, "ahead": i + 1, "start": start}
            width = np.ptp(np.quantile(logs[:, i], [0.05, 0.95]))
            yield about | score(logs[:, i], truth) | {"width": width}


def report(table: pd.DataFrame) -> None:
    print(f"{len(table.groupby(['stock', 'cut']))} cuts of {table.stock.nunique()} stocks")
    bands = pd.cut(table.ahead, [0, 2, 5, 10, AHEAD], labels=["1–2", "3–5", "6–10", "11–25"])
    show("By years ahead", table, bands, ["stock", "cut", "ahead"])
    widths = np.exp(table.groupby([bands, "model"], observed=True).width.median()).unstack()
    print(f"\nThe factor that the median 90% interval spans\n{widths.round(1)}\n")

    errors = assessment_errors()
    errors = errors[~errors.index.get_level_values("stock").map(is_training).astype(bool)]
    print(f"{len(errors)} assessments of {errors.index.get_level_values('stock').nunique()} stocks")
    print(errors.agg(["mean", "std"]).round(2).to_string())
    for name, sd in table.groupby("model").start.median().items():
        below, above = ((sign * errors.ssb_0 > 1.645 * sd).mean() for sign in (1, -1))
        print(f"{name}: SD {sd:.2f} in the assessment year; {below:.1%} below, {above:.1%} above")


if __name__ == "__main__":
    held_out = ((one.name, one) for one in assessed_stocks() if not is_training(one.name))
    report(gathered(__doc__, list(MODELS), held_out, scores))
