"""The real series that the fitting benchmarks share, and the points at which they are cut."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import read_all

DATA = Path(__file__).resolve().parents[2] / "shared/data"
DECADE = "mean of 10"
_FEWEST = 15  # pairs before a cut


def ices_series() -> dict[str, Pairs]:
    """The ICES assessments that give a recruit age and ten or more positive pairs."""
    found = read_all(DATA / "formats/sag/StockAssessmentGraphs.csv", zero_recruits="drop").items()
    return {n: p for n, p in found if isinstance(p, Pairs) and p.lag is not None and len(p) >= 10}


def all_series() -> Iterator[tuple[str, str, Pairs]]:
    """The set, name and pairs of every ICES, RAM Legacy and salmon series."""
    for name, pairs in ices_series().items():
        yield "ICES", name, pairs
    for label in ("RAM", "salmon"):
        for name, rows in pd.read_csv(DATA / f"series/{label.lower()}.csv").groupby("stock"):
            yield label, name, Pairs(name=name, **rows.drop(columns="stock"))


def myers_series() -> Iterator[Pairs]:
    """Myers's series, in which k0 is 1. Salmonids are left out, as salmon have their own set."""
    table = pd.read_csv(DATA / "series/myers.csv").query("family != 'Salmonidae'")
    table = table.rename(columns={"recruitment_times_spr0": "recruitment"})
    for name, rows in table.query("ssb > 0 and recruitment > 0").groupby("stock"):
        if len(rows) >= _FEWEST:
            yield Pairs(name=name, **rows[["year", "ssb", "recruitment"]])


class Cut(NamedTuple):
    """The first `known` pairs are fitted. Each target is a mean of later log recruitments.

    `weights` has shape (target, later pair), over the pairs of the next ten years.
    """

    known: int
    targets: list[str]
    weights: np.ndarray


def cuts(pairs: Pairs, years_before_end: Iterable[int]) -> Iterator[Cut]:
    """Targets are each of the next three years, and the next decade where the series has one."""
    for back in years_before_end:
        known = int(np.sum(pairs.year <= pairs.year[-1] - back))
        if known < _FEWEST:
            return
        ahead = pairs.year[known:] - pairs.year[known - 1]
        whole_decade, ahead = ahead[-1] >= 10, ahead[ahead <= 10]
        targets = [(f"year {h}", 1.0 * (ahead == h)) for h in ahead[ahead <= 3]]
        if whole_decade and len(ahead) >= 5:  # pink salmon spawn every other year
            targets.append((DECADE, np.full(len(ahead), 1 / len(ahead))))
        if targets:
            yield Cut(known, [name for name, _ in targets], np.array([w for _, w in targets]))
