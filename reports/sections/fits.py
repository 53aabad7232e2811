"""The sections on the data, the curves fitted to them, and their hindcasts."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from yearclass.inference.ensemble import Fits
from yearclass.projections.advice.world_names import label
from yearclass.reports import fit_figures as fitted
from yearclass.reports import hindcast_figures as hindcasts
from yearclass.reports.findings import Findings
from yearclass.reports.parameter_units import parameter_unit
from yearclass.reports.sections.item import Item, figure_item, table_item
from yearclass.reports.status_figures import status_table
from yearclass.stocks.stock import Stock

_RESIDUAL_UNITS = dict.fromkeys(("sigma", "drift_sigma"), "SD of log recruitment")
_RESIDUAL_UNITS |= {"R0": "recruits", "B0": "unit of SSB"}  # of a prior on the form with steepness


def fits(findings: Findings) -> Iterator[Item]:
    if (fits := findings.fits) is None:
        return
    yield table_item(
        "curves", "The curves, their weights and their diagnostics.", fits.comparison()
    )
    estimates = fits.summary()
    caption = "Estimates with 90% intervals."
    yield Item("parameters", caption, estimates, _with_units(fits, estimates))
    yield figure_item(
        "stock_recruit",
        "Recruitment against the parents' SSB. The dark band is uncertainty in the curve; "
        "the light one should hold nine year classes in ten.",
        table := fitted.fit_table(fits),
        partial(fitted.plot_fit, fits, table=table),
    )
    caption = "Residuals by year. Long runs on one side mean autocorrelation or a change of regime."
    yield figure_item(
        "residuals", caption, fitted.residual_table(fits), partial(fitted.plot_residuals, fits)
    )
    if fits.settings.drift:
        yield figure_item(
            "productivity",
            "Productivity through time, as a multiple of the curve. Projections start from its "
            "last value, and return slowly to 1.",
            table := fitted.productivity_table(fits),
            partial(fitted.plot_productivity, fits, table=table),
        )
    if fits.settings.method == "bayes":
        yield figure_item(
            "posterior_predictive",
            "Recruitment simulated from the fits. About one year in ten should fall outside.",
            table := fitted.posterior_predictive_table(fits),
            partial(fitted.plot_posterior_predictive, fits, table=table),
        )
        yield figure_item(
            "prior_predictive",
            "What the priors alone allow. Weak priors leave wide room around the data.",
            table := fitted.prior_predictive_table(fits),
            partial(fitted.plot_prior_predictive, fits, table=table),
        )
    if fits.settings.covariates:
        caption = (
            "Every variable against every other. Correlated covariates are hard to tell apart."
        )
        yield figure_item(
            "correlations",
            caption,
            fitted.pairs_table(fits.pairs),
            partial(fitted.plot_pairs, fits.pairs),
        )
    if len(priors := fits.priors()):
        yield Item("priors", "Priors with their 90% intervals.", priors, _with_units(fits, priors))
        caption = (
            "Sensitivity to the prior and to the data, by power scaling. It has no unit, and above "
            "0.05 is notable."
        )
        yield table_item("prior_sensitivity", caption, fits.sensitivity())


def _with_units(fits: Fits, table: pd.DataFrame) -> pd.DataFrame:
    def unit(curve_name: str, parameter: str) -> str:
        curve = fits[curve_name].curve
        if parameter not in curve.parameter_names:
            return _RESIDUAL_UNITS.get(parameter, "none")
        return parameter_unit(curve, parameter, fits.pairs) or "none"

    shown = table.copy()
    shown.insert(2, "unit", [*map(unit, table.curve, table.parameter)])
    return shown


def hindcast(findings: Findings) -> Iterator[Item]:
    if (result := findings.hindcast) is None:
        return
    scores = result.summary()
    shown = scores.assign(
        quantity=scores.quantity.replace({"ssb": "SSB"}), model=scores.model.map(label)
    )
    caption = "How this stock's own past would have been forecast."
    yield Item("hindcast_scores", caption, scores, shown, notes=" ".join(result.notes))
    for name in hindcasts.quantities(result):
        draw = partial(
            hindcasts.plot_hindcast, result, name, getattr(findings.data, f"{name}_unit")
        )
        caption = (
            f"{'SSB' if name == 'ssb' else 'Recruitment'} as it was forecast from the latest cut "
            "before each year, and as it turned out. About one year in ten should fall outside."
        )
        yield figure_item("hindcast", caption, result.table, draw)


def data(findings: Findings) -> Iterator[Item]:
    if isinstance(findings.data, Stock) and findings.ices:
        yield Item("status", "", status_table(findings.data, findings.ices))
    if isinstance(findings.data, Stock):
        yield Item("assessment", "", findings.data.summary().reset_index())
    if findings.pairs is not None:
        yield Item("pairs", "", findings.pairs.to_frame())
    if findings.draws is not None:
        yield Item("draws", "", findings.draws.to_frame())
    if findings.biology is not None and findings.salmon is None:
        table = findings.biology.to_frame()
        caption = (
            "Mean biology and selectivity. Age is in years, M per year, and weights in the units "
            "of the data. Selectivity is relative to F; the rest are shares."
        )
        yield Item("biology", caption, table, table.loc[:, table.any()])
