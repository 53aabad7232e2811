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


def estimator(findings: Findings) -> Iterator[Item]:
    if (result := findings.estimator) is None:
        return
    whole, unit = result.table[result.table.period == "all"], unit_of(findings)
    years = f"{whole.first_year.iloc[0]}–{whole.last_year.iloc[0]}"
    shown = {"rule": whole.rule}
    for key, name in _ESTIMATORS.items():
        shown[f"Prob3, {name}"] = whole[f"prob3{key}"].map(partial(percent, limit=result.limit))
    shown |= {f"Catch, {name}": whole[f"catch{key}"] for key, name in _ESTIMATORS.items()}
    yield Item(
        "estimator",
        f"What the estimator costs: risk and yearly catch ({unit or 'units of the data'}) in "
        f"{years}, with three ways of knowing the stock.",
        result.table,
        pd.DataFrame(shown),
        notes="The filter assesses the stock from simulated surveys and catches. A perfect "
        "assessment knows the true numbers, but must still forecast a year ahead. The short-cut "
        "has no assessment, and adds assumed errors to the advice. All three have the same stock "
        "and recruitment, and Prob3 is of the years that a rule can affect.",
    )
    errors = {
        "rule": whole.rule,
        "Bias": whole.ssb_bias.map(percent_change),
        "SD of log error": whole.ssb_error_sd.map("{:.2f}".format),
        "Autocorrelation": whole.ssb_error_phi.map("{:.2f}".format).replace("nan", "–"),
        "Draws with a failure": whole.share_estimator_failed.map(percent),
    }
    yield Item(
        "estimator",
        f"The realised error of each year's estimate of that year's SSB, in {years}.",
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
