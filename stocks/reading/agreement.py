"""How the figures that we recompute from an assessment's tables compare with its own."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt, grave
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.reading.own_tables import POPE

TOLERANCE = 0.01
_FIGURES = {"ssb": "SSB", "recruitment": "recruitment", "catch": "catch", "fbar": "Fbar"}
_ROUNDING = {"fbar": 5e-4}  # summaries give three decimals
_LARGE, _RECENT = 0.2, 5  # a share, and years: too much for any reason that a reader knows
_LASTING = 0.02  # for a difference of method, which no later year averages away


def compare(ours: pd.DataFrame, parsed: Parsed) -> list[dict[str, Any]]:
    """A row for each figure that the source reports, with its last year and its worst."""
    rows = []
    for name in (name for name in _FIGURES if parsed.series is not None and name in parsed.series):
        assert parsed.series is not None
        both = pd.DataFrame({"ours": ours.get(name), "theirs": parsed.series[name]}, dtype=float)
        if (
            both := both[(both.theirs > 0) & np.isfinite(both.ours / both.theirs + both.theirs)]
        ).empty:
            continue
        error = both.ours / both.theirs - 1
        beyond = (error.abs() - _ROUNDING.get(name, 0) / both.theirs).clip(lower=0)
        agrees = bool(beyond.max() <= TOLERANCE)
        worst = int((error.abs() if agrees else beyond).idxmax())
        rows.append(
            {
                "figure": name,
                "years": len(both),
                "last_year": int(both.index[-1]),
                "ours": float(both.ours.iloc[-1]),
                "theirs": float(both.theirs.iloc[-1]),
                "worst_year": worst,
                "worst_difference": float(error[worst]),
                "recent_difference": float(error.iloc[-_RECENT:].median()),
                "agrees": agrees,
                "reason": None if agrees else parsed.reasons.get(name),
            }
        )
    return rows


def in_words(names: Iterable[str]) -> str:
    return " and ".join(", ".join(names).rsplit(", ", 1))


def record(ours: pd.DataFrame, parsed: Parsed) -> None:
    """Compare, and say in the notes what agrees or has a known reason. The rest are warnings."""
    parsed.comparison = compare(ours, parsed)
    if agreeing := [_FIGURES[row["figure"]] for row in parsed.comparison if row["agrees"]]:
        parsed.notes.append(f"The tables give the source's own {in_words(agreeing)} to within 1%.")
    for row in (row for row in parsed.comparison if not row["agrees"]):
        assert parsed.series is not None
        name, year = row["figure"], row["worst_year"]
        own = (
            "from the catch at age"
            if "catch numbers" in (row["reason"] or "")
            else "in the summary"
        )
        said = (
            f"In {year}, {name} is {ours[name][year]:.6g} from the tables, but "
            f"{parsed.series[name][year]:.6g} {own}"
        )
        code = "catch-differs" if name == "catch" else "differs-from-source"
        recent = row["recent_difference"]
        if not row["reason"]:
            also = "the weights" if name == "catch" else "the mortality before spawning"
            slight = abs(recent) <= TOLERANCE and abs(row["worst_difference"]) < _LARGE
            said = f"{said}. Check the units, the ages and {also}."
            parsed.warnings.append((doubt if slight else grave)(code, said))
        elif abs(recent) > (_LASTING if row["reason"] == POPE else _LARGE):
            said = (
                f"{said}: {row['reason']}. Ours differs by {recent:+.0%} in recent years, and "
                "so will what is projected."
            )
            parsed.warnings.append(doubt(code, said))
        else:
            parsed.notes.append(f"{said}: {row['reason']}.")
