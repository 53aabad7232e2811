"""Why the catch under the advice rule, or FMSY, changed from one study to another."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt, grave
from yearclass.foundation.errors import InputError
from yearclass.pipeline.analysis import Analysis
from yearclass.projections.advice.forecast import RULE_ROW, forecast
from yearclass.projections.advice.ices import ESTIMATED, NAMES
from yearclass.projections.presentation import Result, number
from yearclass.projections.simulation.assessing.estimator import spelled
from yearclass.projections.simulation.hybrid import PARTS, hybrid, obstacle
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.results import Results, load
from yearclass.study.changes import flatten

_SWAPPED = {
    "numbers": "the stock at the start of the projection",
    "weights": "weights, maturity and M",
    "selectivity": "selectivity, the landed share and the current F",
    "recruitment": "the curve with its residuals, and any assumed recruitment",
    "settings": "Blim, the agreed points, the intermediate year and all else",
    "remainder": "what the swaps do not explain",
}
_NO_PART = (  # in catch or FMSY
    *("rules", "risk.", "tuning.", "worlds", "hindcast", "data.file"),
    *("decision_table", "rebuilding"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """`table` goes from the old study to the new one, with a row for each `step`.

    `catch` and `fmsy` stand after the step, and `catch_change` and `fmsy_change` are its own.
    """

    table: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def _shown(self) -> pd.DataFrame:
        shown = self.table.drop(columns="swaps")
        for name in ("catch", "fmsy"):
            share = self.table[f"{name}_change"] / (self.table[name][0] or np.nan)
            shown[f"{name}_change"] = share.map(lambda x: "" if np.isnan(x) else f"{x:+z.1%}")
        return shown.assign(swaps=self.table.swaps)

    def _content(self) -> dict[str, Any]:
        return {"steps": self.table}


def compare(old: Results | str | Path, new: Results | str | Path) -> Comparison:
    """Swap the new study's numbers, weights, selectivity, recruitment and settings in, in turn.

    Each is saved results, or their folder or file. Each swap keeps those before it, so an effect
    that needs two of them counts towards the later one.
    """
    before, after = _opened(old), _opened(new)
    first, last = before.analysis({}), after.analysis({})
    assert before.ices is not None
    notes, warnings = _differences(before, after), []
    values = {"old": _saved(before)}
    if what := obstacle(first.model, last.model):
        text = (
            f"The studies have different {what}, so the parts of one do not fit into the other. "
            "The whole change is left as the remainder."
        )
        warnings.append(doubt("studies-do-not-match", text))
        changes = dict.fromkeys((*PARTS, "settings"), np.full(2, np.nan))
    else:
        rescan = before.ices.origin("fmsy") == ESTIMATED
        chain = [_found(first, first.model, first.points["fmsy"])]
        for count in range(1, len(PARTS) + 1):
            model = hybrid(first.model, last.model, PARTS[:count])
            fmsy = first.procedure(model)["fmsy"] if rescan else chain[-1][1]
            chain.append(_found(first, model, fmsy))
        chain.append(_found(last, last.model, last.points["fmsy"]))
        changes = dict(zip((*PARTS, "settings"), np.diff(chain, axis=0), strict=True))
    whole = _saved(after) - values["old"]
    changes["remainder"] = whole - np.nansum(list(changes.values()), axis=0)
    level = values["old"]
    for step, change in changes.items():
        level = level + np.nan_to_num(change)
        values[step] = np.where(np.isnan(change), np.nan, level)
    values["new"], changes["new"] = _saved(after), whole
    rows = []
    for step, (catch, fmsy) in values.items():
        moved = changes.get(step, (np.nan, np.nan))
        rows.append((step, catch, moved[0], fmsy, moved[1], _SWAPPED.get(step, "")))
    columns = ["step", "catch", "catch_change", "fmsy", "fmsy_change", "swaps"]
    warnings += [
        grave("not-converged", f"A fit of the {name} study has not converged.")
        for name, results in (("old", before), ("new", after))
        if not results.converged
    ]
    return Comparison(
        table=pd.DataFrame(rows, columns=columns), notes=tuple(notes), warnings=tuple(warnings)
    )


def _opened(source: Results | str | Path) -> Results:
    results = source if isinstance(source, Results) else load(source)
    if results.ices is None:
        where = results.name if source is results else source
        raise InputError(
            f"{where}: this study has no ICES points and no catch to compare. Run it on an "
            "assessment, or on pairs with a biology."
        )
    return results


def _saved(results: Results) -> Any:
    assert results.ices is not None
    table = results.forecast.table.set_index("scenario") if results.forecast else None
    catch = None if table is None else table.catch.get(RULE_ROW)
    return np.array([catch, results.ices["fmsy"]], float)


def _found(study: Analysis, model: OperatingModel, fmsy: float | None) -> Any:
    """The catch and the FMSY of an operating model, under a study's other points and settings."""
    if fmsy is None or np.isnan(fmsy) or not model.from_assessment:
        return np.array([None, fmsy], float)
    points: dict[str, Any] = {"blim": study.typical_blim, "btrigger": study.points["btrigger"]}
    result = forecast(model, fmsy=fmsy, ssb_year=study.study.forecast.ssb_year, **points)
    return np.array([result.table.catch[0], fmsy])


def _differences(old: Results, new: Results) -> list[str]:
    assert old.ices is not None and new.ices is not None
    notes = ["Changes are shares of the old value. Each swap keeps those before it."]
    if old.forecast and new.forecast:
        years = old.forecast.advice_year, new.forecast.advice_year
        notes.append("The catch under the advice rule is for {} and then {}.".format(*years))
    for name in ("blim", "btrigger", "fmsy"):
        was, now = (f"{number(x[name])} ({x.origin(name)})" for x in (old.ices, new.ices))
        notes += [f"{NAMES[name]} goes from {was} to {now}."] * (was != now)
    earlier, later = (
        dict(flatten(x.study.model_dump(mode="json", fallback=spelled))) for x in (old, new)
    )
    changed = [
        f"{key} from {earlier.get(key)} to {later.get(key)}"
        for key in earlier | later
        if earlier.get(key) != later.get(key) and not key.startswith(_NO_PART)
    ]
    return notes + [f"Settings that differ: {'; '.join(changed)}."] * bool(changed)
