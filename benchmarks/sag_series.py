"""The real series that the fitting benchmarks share."""

from pathlib import Path

from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import read_all

EXPORT = Path(__file__).resolve().parents[2] / "shared/data/formats/sag/StockAssessmentGraphs.csv"


def usable_series(export: Path = EXPORT) -> dict[str, Pairs]:
    """The ICES assessments that give a recruit age and ten or more positive pairs."""
    found = read_all(export, zero_recruits="drop").items()
    return {n: p for n, p in found if isinstance(p, Pairs) and p.lag is not None and len(p) >= 10}
