"""The sections on the data, the curves fitted to them, and their hindcasts."""

from collections.abc import Iterator
from functools import partial

from yearclass.reports import fit_figures as fitted
from yearclass.reports import hindcast_figures as hindcasts
from yearclass.reports.findings import Findings
from yearclass.reports.sections.item import Item, figure_item, table_item
from yearclass.reports.status_figures import status_table
from yearclass.stocks.stock import Stock


def fits(findings: Findings) -> Iterator[Item]:
    if (fits := findings.fits) is None:
        return
    yield table_item(
        "curves", "The curves, their weights and their diagnostics.", fits.comparison()
    )
    yield table_item("parameters", "Estimates with 90% intervals.", fits.summary())
    yield figure_item(
        "stock_recruit",
        "Recruitment against the SSB that produced it. The dark band is uncertainty in the curve; "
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
        yield table_item(
            "priors", "Priors, in the units of the data, with their 90% intervals.", priors
        )
        caption = (
            "Sensitivity to the prior and to the data, by power scaling. Above 0.05 is notable."
        )
        yield table_item("prior_sensitivity", caption, fits.sensitivity())


def hindcast(findings: Findings) -> Iterator[Item]:
    if (result := findings.hindcast) is None:
        return
    yield table_item("hindcast_scores", " ".join(result.notes), result.summary())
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
        yield Item("biology", "Mean biology and selectivity.", table, table.loc[:, table.any()])
