"""Scores of forecasts, and their comparison between models on the same cuts and seeds."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

CALIBRATED, WEAK = "calibrated", "weak priors"


def score(draws: np.ndarray, outcome: float) -> dict[str, float]:
    """The outcome's rank, and CRPS: E|X - y| - E|X - X'|/2, the second from the ordered draws."""
    ranks = 2 * np.arange(len(draws)) + 1 - len(draws)
    crps = np.abs(draws - outcome).mean() - np.sort(draws) @ ranks / len(draws) ** 2
    return {"at": np.mean(draws < outcome), "crps": crps}


def ratio_error(above: pd.Series, below: pd.Series) -> float:
    """The SE of one sum over another, from resampling the stocks by which both are indexed."""
    by_stock = np.column_stack([x.groupby("stock").sum() for x in (above, below)])
    picked = np.random.default_rng(0).choice(by_stock, (2000, len(by_stock))).sum(axis=1)
    return np.std(picked[:, 0] / picked[:, 1])


def standard_error(values: pd.Series) -> float:
    """Of the mean of values that are indexed by stock."""
    return ratio_error(values, values * 0 + 1)


def compared(table: pd.DataFrame, forecast: list[str]) -> pd.DataFrame:
    """Each model's tails and CRPS in percent, and their changes from those under weak priors.

    The columns `forecast`, among which is "stock", tell one forecast from another.
    """
    table = table.assign(below=100.0 * (table["at"] < 0.05), above=100.0 * (table["at"] > 0.95))
    table = table.set_index(["model", *forecast])[["below", "above", "crps"]].sort_index()
    rows = {}
    for model in table.index.unique("model"):
        x, weak = table.loc[model].align(table.loc[WEAK], join="inner")
        change = x - weak
        rows[model] = {"n": len(x), "stocks": len(x.index.unique("stock")), **x.mean()}
        rows[model] |= {f"SE {tail}": standard_error(x[tail]) for tail in ("below", "above")}
        rows[model] |= {f"SE change {t}": standard_error(change[t]) for t in ("below", "above")}
        rows[model]["CRPS change %"] = 100 * change.crps.sum() / weak.crps.sum()
        rows[model]["SE"] = 100 * ratio_error(change.crps, weak.crps)
    return pd.DataFrame(rows).T.rename_axis("model")


def show(title: str, table: pd.DataFrame, by: Any, forecast: list[str]) -> None:
    groups = {name: compared(x, forecast) for name, x in table.groupby(by, observed=True)}
    print(f"\n{title}\n{pd.concat(groups).round(3).to_string()}")


def gathered(
    about: str | None,
    models: list[str],
    series: Iterable[tuple[str, Any]],
    scores: Callable[[Any, str], Iterable[dict[str, Any]]],
) -> pd.DataFrame:
    """The `scores` of each model on each named series. A run resumes from its --scores file."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--scores", type=Path, help="a file that keeps each forecast's scores")
    parser.add_argument("--models", nargs="+", choices=models, default=models)
    options = parser.parse_args()
    path = options.scores
    rows = pd.read_csv(path).to_dict("records") if path and path.exists() else []
    done = {(row["series"], row["model"]) for row in rows}
    for name, one in series:
        for model in (model for model in options.models if (name, model) not in done):
            new = pd.DataFrame({"series": name, "model": model} | x for x in scores(one, model))
            rows += new.to_dict("records")
            if path and len(new):
                new.to_csv(path, mode="a", header=not path.exists(), index=False)
    return pd.DataFrame(rows)
