"""The section on the assessment in the loop: how it compares with the real one, and its cost."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from yearclass.projections.advice.stand_in import QUANTITIES
from yearclass.projections.presentation import percent, percent_change
from yearclass.reports.estimator_figures import plot_estimator
from yearclass.reports.findings import Findings
from yearclass.reports.sections.item import Item, figure_item, unit_of

_ESTIMATORS = {"": "filter", "_perfect": "perfect", "_shortcut": "short-cut"}
_WAYS = (
    "The filter assesses the stock from simulated surveys and catches. A perfect assessment knows "
    "the true numbers, but must still forecast a year ahead. The short-cut has no assessment, and "
    "adds assumed errors to the advice. All else is the same, including any bias that the study "
    "gives. Prob3 is of the years that a rule can affect."
)


def estimator(findings: Findings) -> Iterator[Item]:
    if (result := findings.estimator) is None:
        return
    unit, (whole, *_) = unit_of(findings) or "units of the data", result.periods()
    for i, rows in enumerate(result.periods()):
        shown = {"rule": rows.rule}
        for key, name in _ESTIMATORS.items():
            shown[f"Prob3, {name}"] = rows[f"prob3{key}"].map(partial(percent, limit=result.limit))
        shown |= {f"Catch, {name}": rows[f"catch{key}"] for key, name in _ESTIMATORS.items()}
        caption = (
            f"What the estimator costs in {_years(rows)}: risk and yearly catch ({unit}), with "
            "three ways of knowing the stock."
        )
        yield Item("estimator", caption, result.table, pd.DataFrame(shown), notes=_WAYS * (i == 0))
    errors = {
        "rule": whole.rule,
        "Bias": whole.ssb_bias.map(percent_change),
        "SD of log error": whole.ssb_error_sd.map("{:.2f}".format),
        "Autocorrelation": whole.ssb_error_phi.map("{:.2f}".format).replace("nan", "–"),
        "Draws with a failure": whole.share_estimator_failed.map(percent),
    }
    yield Item(
        "estimator",
        f"The realised error of each year's estimate of that year's SSB, in {_years(whole)}.",
        result.table,
        pd.DataFrame(errors),
        notes="A positive bias is an estimate that is too high. Autocorrelation is from one year "
        "to the next. Draws in which the filter failed are kept in every result.",
    )
    captions = {
        "ssb": f"{result.finding()} Each of its estimates uses only the data up to that year, "
        "while the assessment's use all later data too. So only the last year's should agree.",
        "fbar": "Fbar, from the same run of the filter.",
        "recruitment": "Recruitment, from the same run of the filter.",
    }
    # Made-up surveys agree with the assessment in everything, so one figure is enough for them.
    for name in QUANTITIES if result.real_surveys else QUANTITIES[:1]:
        draw = partial(plot_estimator, result, name, getattr(findings.data, f"{name}_unit", ""))
        yield figure_item("estimator_history", captions[name], result.history, draw)


def _years(rows: pd.DataFrame) -> str:
    return f"{rows.first_year.min()}–{rows.last_year.max()}"
