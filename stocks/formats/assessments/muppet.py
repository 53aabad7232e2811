"""Output of Muppet, the Icelandic assessment model: resultsbyyearandage and resultsbyyear."""

from pathlib import Path

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.formats.tables import plain
from yearclass.stocks.formats.tables.summaries import fbar_ages
from yearclass.stocks.options import ReadOptions

_COLUMNS = {
    "n": "N",
    "f": "F",
    "m": "M",
    "maturity": "StockMaturity",
    "stock_weight": "SSBWeights",
    "catch_weight": "CatchWeights",
}
_SERIES = {"ssb": "Spawningstock", "catch": "CalcCatchIn1000tons", "fbar": "RefF"}


def files(path: Path) -> tuple[Path, Path] | None:
    """The tables by year and age, and by year, of a folder or of any one of its results."""
    if not path.is_dir() and not path.name.startswith("resultsby"):
        return None
    held = sorted((path if path.is_dir() else path.parent).glob("resultsbyyearandage*"))
    if not held:
        return None
    return held[0], held[0].with_name(held[0].name.replace("andage", ""))


def read_results(paths: tuple[Path, Path], options: ReadOptions) -> Parsed:
    folder = paths[0].parent
    if not paths[1].is_file():
        raise InputError(f"{folder}: it lacks {paths[1].name}, which has the model's SSB. Add it.")
    parsed = Parsed("Muppet results", str(folder), folder.resolve().name, origins=dict(_COLUMNS))
    at_age = _columns(paths[0], ("year", "age"), {**_COLUMNS, "seen": "ObsCno"}, options)
    tables = {role: at_age[role].unstack() for role in at_age}
    for role in ("stock_weight", "catch_weight"):
        tables[role] /= 1000  # grams, and with numbers in thousands that gives tonnes
    seen = tables.pop("seen")
    parsed.last_catch_year = int(seen.index[(seen > 0).any(axis=1)].max())
    parsed.series = _columns(paths[1], ("year",), _SERIES, options)
    parsed.series[["ssb", "catch"]] *= 1000
    parsed.series["recruitment"] = tables["n"].iloc[:, 0]
    parsed.lag, parsed.ssb_unit, parsed.recruitment_unit = (
        int(seen.columns[0]),
        "tonnes",
        "thousands",
    )
    parsed.fbar_ages = fbar_ages(tables["f"], parsed.series.fbar)
    parsed.origins["fbar_ages"] = "the RefF of resultsbyyear"
    parsed.tables |= tables | _spawning_time(tables, parsed)
    return parsed


def _columns(
    path: Path, axes: tuple[str, ...], headings: dict[str, str], options: ReadOptions
) -> pd.DataFrame:
    table = plain.open_table(path, options).body()
    labels = plain.labelled(table, {axis: table.position(axis) for axis in axes})
    values = pd.DataFrame({r: table.numbers(table.position(h)) for r, h in headings.items()})
    return values.set_axis(labels).replace(-1, np.nan).sort_index()


def _spawning_time(tables: dict[str, pd.DataFrame], parsed: Parsed) -> dict[str, pd.Series]:
    """The shares of F and M before spawning, by age. They are inputs that Muppet does not repeat.

    They are the same in every year, so the model's own SSB of many years determines them.
    """
    from scipy.optimize import least_squares

    assert parsed.series is not None
    ssb = parsed.series.ssb.reindex(tables["n"].index).to_numpy()
    arrays = {role: x.fillna(0).to_numpy()[ssb > 0] for role, x in tables.items()}
    ages = tables["n"].columns

    def shares(x: np.ndarray) -> dict[str, np.ndarray]:
        return {"f_before_spawning": x[1:], "m_before_spawning": np.full(len(ages), x[0])}

    def misfit(x: np.ndarray) -> np.ndarray:
        ours = merging.at_age(population.SSB, arrays | shares(x)).sum(axis=1)
        # An age that the data cannot tell takes after its neighbours.
        return np.append(np.log(ours / ssb[ssb > 0]), 1e-5 * np.diff(x[1:]))

    start = np.full(len(ages) + 1, 0.25)
    if (ssb > 0).sum() < len(start) + 5 or not np.isfinite(misfit(start)).all():
        return {}
    best = least_squares(misfit, start, bounds=(0, 1), gtol=1e-14, max_nfev=200)
    if np.abs(best.fun).max() > 0.01:
        return {}
    parsed.notes.append(
        "Muppet's results lack the mortality before spawning, so it was solved from their SSB: "
        f"{best.x[0]:.2f} of M, and {best.x[1:].min():.2f} to {best.x[1:].max():.2f} of F by age. "
        "Agreement in SSB is therefore no independent check."
    )
    return {name: pd.Series(x, ages) for name, x in shares(best.x).items()}
