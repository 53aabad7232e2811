"""Learn the default priors on log(alpha·k0), from the training stocks alone.

    python benchmarks/slope_priors.py

Each group is fitted hierarchically, with the calibrated model's drift and breakpoint. A stock, or
a river, counts once: by its assessment at age if it has one, and otherwise by its longest series.
"""

from collections.abc import Iterable

from real_series import all_series, myers_series
from real_stocks import assessed_stocks
from stock_split import is_training, stock_key

import yearclass as yc
from yearclass.stocks.pairs import Pairs

# Hindcasts of the training stocks were as sharp with priors this much wider than the groups, and
# fewer outcomes fell below the 5% quantile. A stock unlike the others also keeps more say.
WIDER, NARROWEST = 1.4, 0.5


def training(series: Iterable[Pairs]) -> dict[str, Pairs]:
    return {stock_key(x.name): x for x in sorted(series, key=len) if is_training(x.name)}


def learn(label: str, stocks: dict[str, Pairs], k0: dict) -> None:
    k0 = dict.fromkeys(stocks, 1.0) | k0
    group = yc.pool(stocks, k0=k0, ar1=True, drift=True, learnt_priors=True, chains=3, draws=600)
    print(f"{len(stocks)} {label}")
    for table in (group.summary(), group.diagnostics()):
        print(table.round(2).to_string(index=False))
    estimates = group.summary().pivot(index="curve", columns="statistic", values="estimate")
    print(estimates.assign(sd=(WIDER * estimates.sd).clip(NARROWEST)).round(1), flush=True)


def main() -> None:
    studies = {
        stock_key(one.name): one.study() for one in assessed_stocks() if is_training(one.name)
    }
    at_age = {name: study.pairs for name, study in studies.items()}
    biology = {name: study.biology for name, study in studies.items()}
    learn("stocks other than salmon", training(myers_series()) | at_age, biology)
    learn("rivers of salmon", training(x for label, _, x in all_series() if label == "salmon"), {})


if __name__ == "__main__":
    main()
