"""How the benchmarks that follow from an assessment's tables compare with those that it printed.

`agreement` shows that the past was read right. This shows that what follows from it is right too.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt
from yearclass.models import population
from yearclass.stocks.benchmarks import DIFFER, Benchmarks
from yearclass.stocks.checks import Floats
from yearclass.stocks.equilibria import PerRecruit, Recruitment, per_recruit
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.merging import share
from yearclass.stocks.reading.agreement import TOLERANCE, in_words
from yearclass.stocks.stock import VARIABLES, Stock


class _Figure(NamedTuple):
    name: str
    ours: float
    theirs: float | None
    year: int | None = None


def record(stock: Stock, parsed: Parsed) -> Benchmarks | None:
    """The run's benchmarks with their biology. Notes say what agrees, and the rest are warnings."""
    if (run := parsed.benchmarks) is None:
        return None
    figures: list[_Figure] = []
    with parsed.unless_damaged("The checks of the run's benchmarks"):
        if parsed.benchmark_biology:
            run = run.model_copy(update={"biology": parsed.benchmark_biology(stock)})
        figures = [*_by_year(stock, run), *_at_equilibrium(run)]
    rows = parsed.benchmark_comparison = [_row(x) for x in figures if x.theirs]
    if agreeing := [row["figure"] for row in rows if row["agrees"]]:
        parsed.notes.append(f"The tables give the run's own {in_words(agreeing)} to within 1%.")
    if differing := [_in_words(row) for row in rows if not row["agrees"]]:
        parsed.warnings.append(
            doubt(
                DIFFER,
                f"The tables do not give the run's own benchmarks: {'; '.join(differing)}."
                f"{_cause(run, parsed)} Reference points and projections may differ by as much.",
            )
        )
    return run


def _row(figure: _Figure) -> dict[str, Any]:
    name, ours, theirs, year = figure
    agrees = bool(theirs and abs(ours / theirs - 1) <= TOLERANCE)
    shown = float(ours) if np.isfinite(ours) else None
    return {"figure": name, "year": year, "ours": shown, "theirs": theirs, "agrees": agrees}


def _in_words(row: dict[str, Any]) -> str:
    when = f" in {row['year']}" if row["year"] else ""
    ours = "is not reached" if row["ours"] is None else f"is {row['ours']:.5g}"
    return f"{row['figure']}{when} {ours}, where the run has {row['theirs']:.5g}"


def _cause(run: Benchmarks, parsed: Parsed) -> str:
    """What the run does that a yearly step with one F does not."""
    if reason := parsed.reasons.get("benchmarks"):
        return f" One cause is that {reason}."
    if fleets := in_words(x for x in run.bycatch_fleets if x not in run.bycatch_f):
        return (
            f" The run may hold the bycatch of {fleets} at a fixed F, which its report does not "
            "show. Here it follows the rest, unless model.fleets holds it."
        )
    return ""


def ssb_per_recruit_by_year(stock: Stock) -> Floats:
    """Unfished, and at that year's own F, with shape (2, year)."""
    totals = np.zeros((2, len(stock.years)))
    for part in stock.sexes.values() or [stock]:
        tables = {name: part.data[name].values for name in VARIABLES}
        tables["selectivity"] = tables["f"]
        recruits = share(tables["n"][:, 0], stock.data.n.values[:, 0])
        for total, f in zip(totals, (0.0, 1.0), strict=True):
            total += recruits * per_recruit(population.SSB, tables, f, stock.plus_group)
    return totals


def _by_year(stock: Stock, run: Benchmarks) -> Iterator[_Figure]:
    """B0, and the SPR of the year in which it differs most."""
    unfished, fished = ssb_per_recruit_by_year(stock)
    if run.r0 and run.b0_year in stock.years:
        yield _Figure("B0", run.r0 * unfished[run.b0_year - stock.years[0]], run.b0)
    ours = pd.Series(fished / unfished, stock.years)
    if not (errors := (ours / pd.Series(run.spr, dtype=float) - 1).abs().dropna()).empty:
        worst = int(errors.idxmax())
        yield _Figure("SPR", ours[worst], run.spr[worst], worst)


def _at_equilibrium(run: Benchmarks) -> Iterator[_Figure]:
    if run.biology is None or not run.biology.selectivity.any():
        return
    each = PerRecruit.of(run.biology)
    for spr, f in run.f_at_spr.items():
        yield _Figure(f"F{spr:.0%}", each.at_spr(spr, each.f), f)
    if run.equilibrium_r0 and run.unfished_ssb != run.b0:
        yield _Figure("unfished SSB", run.equilibrium_r0 * each.ssb[0], run.unfished_ssb)
    if (curve := Recruitment.of(run)) is None:
        return
    recruits = curve.at_equilibrium(each.ssb)
    totals = {name: recruits * getattr(each, name) for name in ("ssb", "catch", "landings")}
    if (target := run.spr_target) and target.spr:
        for name, word in {"ssb": "SSB", "catch": "catch", "landings": "landings"}.items():
            ours = each.at_spr(target.spr, totals[name])
            yield _Figure(f"{word} at SPR {100 * target.spr:.3g}%", ours, getattr(target, name))
    if run.msy and run.msy_is in ("catch", "landings"):
        yield _Figure("MSY", totals[run.msy_is].max(), getattr(run.msy, run.msy_is))
    elif run.msy and run.msy.spr and run.msy_is:
        yield _Figure("proxy MSY", each.at_spr(run.msy.spr, totals["catch"]), run.msy.catch)
