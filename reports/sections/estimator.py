"""The section on the assessment in the loop: how it compares with the real one, and its cost."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from yearclass.projections.advice.risk import Risk
from yearclass.projections.advice.stand_in import ERRORS, QUANTITIES, StandIn
from yearclass.projections.advice.world_names import label
from yearclass.projections.presentation import percent, percent_change
from yearclass.reports.estimator_figures import plot_estimator
from yearclass.reports.findings import Findings
from yearclass.reports.sections.item import Item, figure_item
from yearclass.reports.units import in_units
from yearclass.reports.verdicts import judged_years

_ESTIMATORS = {"": "filter", "_perfect": "perfect", "_shortcut": "short-cut"}
_WAYS = (
    "The filter assesses the stock from simulated surveys and catches. A perfect assessment knows "
    "the true numbers, but must still forecast a year ahead. The short-cut has no assessment, and "
    "adds assumed errors to the advice. All else is the same, including any bias that the study "
    "gives."
)


def estimator(findings: Findings) -> Iterator[Item]:
    if (result := findings.estimator) and findings.risk:
        yield from _costs(result, findings.risk, in_units(findings, "catch"))
    # Any operating model may have an assessment in the loop, even if the study's own has none.
    if findings.robustness is not None and "ssb_bias" in findings.robustness:
        yield _errors(findings.robustness.dropna(subset="share_estimator_failed"))
    if result and result.history is not None:
        captions = {
            "ssb": f"{result.finding()} Each of its estimates uses only the data up to that year, "
            "while the assessment's use all later data too. So only the last year's should agree.",
            "fbar": "Fbar, from the same run of the filter.",
            "recruitment": "Recruitment, from the same run of the filter.",
        }
        for name in QUANTITIES:
            draw = partial(plot_estimator, result, name, getattr(findings.data, f"{name}_unit", ""))
            yield figure_item("estimator_history", captions[name], result.history, draw)


def _costs(result: StandIn, risk: Risk, units: str) -> Iterator[Item]:
    notes = _WAYS + f" {result.finding()}" * (result.history is None)
    for rows in result.periods():
        shown = {"rule": rows.rule}
        for key, name in _ESTIMATORS.items():
            shown[f"Prob3, {name}"] = rows[f"prob3{key}"].map(partial(percent, limit=result.limit))
        shown |= {f"Catch, {name}": rows[f"catch{key}"] for key, name in _ESTIMATORS.items()}
        caption = (
            f"What the estimator costs: Prob3 in {judged_years(risk, rows.period.iloc[0])}, and "
            f"yearly catch in {_years(rows)}, with three ways of knowing the stock. {units}"
        )
        yield Item("estimator", caption, result.table, pd.DataFrame(shown), notes=notes)
        notes = ""


def _errors(table: pd.DataFrame) -> Item:
    whole = table[table.period == "all"]
    shown = {
        "world": whole.world.map(label),
        "rule": whole.rule,
        "Bias": whole.ssb_bias.map(percent_change),
        "SD of log error": whole.ssb_error_sd.map("{:.2f}".format).replace("nan", "–"),
        "Autocorrelation": whole.ssb_error_phi.map("{:.2f}".format).replace("nan", "–"),
        "Draws with a failure": whole.share_estimator_failed.map(percent),
    }
    return Item(
        "estimator_errors",
        f"The realised error of each year's estimate of that year's SSB, in {_years(whole)}.",
        table[["world", "rule", "period", "first_year", "last_year", *ERRORS]],
        pd.DataFrame(shown),
        notes="A positive bias is an estimate that is too high. Autocorrelation is from one year "
        "to the next. Draws in which an assessment failed are kept in every result.",
    )


def _years(rows: pd.DataFrame) -> str:
    return f"{rows.first_year.min()}–{rows.last_year.max()}"
