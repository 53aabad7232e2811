"""Does recruitment fall outside a forecast's 90% interval as often as it should?

    python benchmarks/recruitment_tails.py [--scores FILE.csv] [--models NAME ...]

Only stocks that had no part in choosing the priors are used. Each series is cut some years before
its end, and fitted as a study would fit it: by the calibrated model, by that model with weak
priors, and by AR(1) alone. `Fits.forecast` is given the true SSB. CRPS is of log recruitment.

The assessments at age and Myers's series, whose k0 is known, add to the years whose SSB is below
any that the fit had seen. Myers's are cut only where such a year follows.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from real_series import DECADE, all_series, cuts, myers_series
from real_stocks import YEARS_BEFORE_END, assessed_stocks
from scoring import CALIBRATED, WEAK, gathered, score, show
from stock_split import is_training, stock_key

import yearclass as yc
from yearclass.inference.model.steepness import unfished_ssb_per_recruit
from yearclass.projections.equilibrium.salmon import spawning_once

MODELS = {
    CALIBRATED: {"drift": True, "learnt_priors": True},
    WEAK: {"drift": True},
    "AR(1) alone": {},
}
DRAWS = 4000
AT_AGE, MYERS = "ICES at age", "Myers"
# Each of Myers's recruits is one unit of unfished SSB.
UNIT = yc.Biology(ages=[1], selectivity=1, m=1, maturity=1, stock_weight=1, plus_group=False)


class Series(NamedTuple):
    """`biologies` has a key for each cut, the number of pairs before it. None is an unknown k0."""

    label: str
    name: str
    pairs: yc.Pairs
    biologies: dict[int, yc.Biology | None]


def held_out() -> Iterator[Series]:
    for one in assessed_stocks():
        if not is_training(one.name):
            studies = [one.study(cut) for cut in one.cuts(YEARS_BEFORE_END)]
            biologies = {len(study.pairs): study.biology for study in studies}
            yield Series(AT_AGE, one.name, one.study().pairs, biologies)
    for pairs in myers_series():
        if not is_training(pairs.name):
            known = [
                cut.known
                for cut in cuts(pairs, range(5, 41, 5))
                if pairs.ssb[: cut.known + cut.weights.shape[1]].argmin() >= cut.known
            ]
            yield Series(MYERS, pairs.name, pairs, dict.fromkeys(known, UNIT))
    for label, name, pairs in all_series():
        if not is_training(name):
            known = [cut.known for cut in cuts(pairs, (3, 10, 20))]
            biology = spawning_once() if label == "salmon" else None
            yield Series(label, name, pairs, dict.fromkeys(known, biology))


def scores(series: Series, model: str) -> Iterator[dict[str, Any]]:
    label, name, pairs, biologies = series
    settings = MODELS[model] | ({"curves": "ricker"} if label == "salmon" else {})
    for known, biology in biologies.items():
        past = pairs.select(np.arange(len(pairs)) < known)
        fits = yc.fit(past, ar1=True, biology=biology, **settings)
        k0 = unfished_ssb_per_recruit(biology, pairs.lag) if biology else np.nan
        about = {"set": label, "stock": stock_key(name), "pairs": known, "fits": len(fits)}
        about["clean"] = sum(fit.converged for fit in fits)
        about["dying"] = np.mean(fits.draws().table.alpha * k0 <= 1) if biology else np.nan

        ahead = pairs.year - past.year[-1]
        later = (ahead > 0) & (ahead <= 10)
        forecasts = np.log(fits.forecast(pairs.year[later], pairs.ssb[later], DRAWS))
        outcomes, low = np.log(pairs.recruitment[later]), pairs.ssb[later] < past.ssb.min()
        for i, years in enumerate(ahead[later]):
            target = {"target": f"year {years}", "low": low[i]}
            yield about | target | score(forecasts[:, i], outcomes[i])
        if ahead[-1] >= 10 and later.sum() >= 5:  # pink salmon spawn every other year
            target = {"target": DECADE, "low": False}
            yield about | target | score(forecasts.mean(axis=1), outcomes.mean())


def report(table: pd.DataFrame) -> None:
    forecast = ["stock", "series", "pairs", "target"]
    print(table.groupby("set").series.nunique().to_string())
    usual = table[~table.set.isin([AT_AGE, MYERS])]
    usual = usual[usual.target.isin(["year 1", "year 2", "year 3", DECADE])]
    show("By horizon", usual, "target", forecast)
    horizon = usual.target.where(usual.target == DECADE, "years 1–3")
    show("By set", usual, ["set", horizon], forecast)

    low = table[table.low]
    show("SSB below any that was fitted", low.assign(set="all"), "set", forecast)
    show("By whether k0 is known", low, low.dying.notna(), forecast)
    show("By set", low, "set", forecast)

    fits = table.drop_duplicates(["model", "series", "pairs"])
    print(f"\nClean fits\n{fits.groupby('model')[['clean', 'fits']].sum()}")
    fits = fits.dropna(subset="dying").assign(over=lambda x: x.dying > 0.05)
    latest = fits.sort_values("pairs").drop_duplicates(["model", "series"], keep="last")
    for title, rows in {"Cuts": fits, "Series, at their latest cut,": latest}.items():
        counts = rows.groupby(["model", "set"]).over.agg(["sum", "size"])
        print(f"\n{title} with over 5% of draws unable to replace themselves\n{counts}")


if __name__ == "__main__":
    named = ((f"{x.label} {x.name}", x) for x in held_out())
    report(gathered(__doc__, list(MODELS), named, scores))
