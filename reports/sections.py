"""What the study report shows, section by section: each figure with its caption and table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from yearclass.projections.advice.decision_table import BOTH
from yearclass.projections.advice.risk import CLOSE, unavoidable_lines
from yearclass.projections.equilibrium.curves import curves_behind
from yearclass.projections.equilibrium.reference_points import label
from yearclass.projections.presentation import Result, draw_quantiles
from yearclass.reports import equilibrium_figures as steady
from yearclass.reports import fit_figures as fitted
from yearclass.reports import goal_figures as salmon
from yearclass.reports import hindcast_figures as hindcasts
from yearclass.reports import limit_figures
from yearclass.reports import projection_figures as projected
from yearclass.reports.decision_figures import plot_rebuilding
from yearclass.reports.findings import Findings
from yearclass.reports.headline import catch_unit, milder_worlds
from yearclass.reports.status_figures import status_table
from yearclass.stocks.stock import Stock

_FANNED_RULES = 2  # the others' numbers are in the same table


@dataclass(frozen=True)
class Item:
    """`table` is saved as tables/`name`.csv. The page shows `draw`'s figure, or else `shown`."""

    name: str
    caption: str
    table: pd.DataFrame
    shown: pd.DataFrame | None = None
    draw: Callable[[], Axes] | None = None


def _table(name: str, caption: str, table: pd.DataFrame, *columns: str) -> Item:
    return Item(name, caption, table, table[[c for c in columns or table if c in table]])


def _figure(name: str, caption: str, table: pd.DataFrame, draw: Callable[[], Axes]) -> Item:
    return Item(name, caption, table, draw=draw)


def _unit(found: Findings) -> str:
    return getattr(found.data, "ssb_unit", "")


def remarks(result: Result, found: Findings) -> str:
    """What a result says that the report does not say elsewhere."""
    said = (*found.notes, *found.warnings)
    return " ".join(line for line in (*result.notes, *result.warnings) if line not in said)


def rules(found: Findings) -> Iterator[Item]:
    if (risk := found.risk) is None:
        return
    stock = found.data if isinstance(found.data, Stock) else None
    names, whole = [str(name) for name in risk.data.rule.values], risk.period()
    by_period = risk.table.pivot(index="rule", columns="period", values="prob3").loc[names]
    periods = {f"prob3 {p}": by_period[p].to_numpy() for p in risk.table.period.unique()[:-1]}
    columns = ["rule", "verdict", "prob1", "prob2", "prob3", "prob3_error", *periods, "p_collapse"]
    columns[6:6] = whole.columns.intersection(["prob3_convention"])
    yield Item(
        "risk",
        f"Risk of SSB below Blim in the years {whole.first_year[0]}–{whole.last_year[0]}. Prob1 is "
        "the mean yearly chance, Prob2 the chance of at least once, and Prob3 the highest yearly "
        "chance. " + " ".join(unavoidable_lines(risk)),
        risk.table,
        whole.assign(**periods)[columns],
    )
    yield _table(
        "rules",
        "What each rule gives. Catch is the median of each draw's yearly mean; shortfall is the "
        "share of draws in which some quota could not be taken.",
        whole.assign(description=risk.descriptions),
        *("rule", "description", "catch", "catch_variability", "ssb", "closure_years"),
        *("shortfall", "years_to_rebuild", "years_to_equilibrium"),
        *(f"catch_{fleet}" for fleet in (stock.fleets if stock else ())),
    )
    yearly = risk.data.p_below_blim.to_dataframe().reset_index()
    caption = "Risk by year. A precautionary rule stays under the dotted line in every year."
    yield _figure("risk_by_year", caption, yearly, partial(projected.plot_risk, risk))
    if found.risk_by_model is not None:
        period = risk.latest
        yield _figure(
            "risk_by_model",
            f"Prob3 in the {period} period with all the draws, with the best-fit curve alone, and "
            "with each curve's draws. Where the first two differ, ignoring uncertainty in the "
            "curve misstates the risk. Bars are two Monte Carlo errors.",
            found.risk_by_model,
            partial(projected.plot_risk_by_model, found.risk_by_model, period, risk.limit),
        )
    fans = risk.data[["ssb", "catch", "recruitment", "f"]].to_dataframe().reset_index()
    for name in names[:_FANNED_RULES]:
        for quantity, what in (("ssb", "SSB"), ("catch", "Catch")):
            caption = f"{what} under “{name}”. Thin lines are single draws."
            draw = partial(projected.plot_fan, risk, name, quantity, stock)
            yield _figure("projections", caption, fans, draw)
    if found.steady is not None:
        yield _figure(
            "rule_at_equilibrium",
            f"“{names[0]}” over the median equilibrium. The stock grows where the quota is under "
            "the curve and shrinks where it is over, so it settles at a stable crossing.",
            found.steady,
            partial(projected.plot_rule, found.steady, _unit(found)),
        )
        yield _figure(
            "rule_at_equilibrium",
            f"The stock's path: its history, and the median projection under “{names[0]}”, one "
            "point a year. Points above the equilibrium curve tend to move left.",
            found.steady,
            partial(projected.plot_phase, found.steady, risk, stock),
        )


def robustness(found: Findings) -> Iterator[Item]:
    if (table := found.robustness) is None or found.risk is None:
        return
    worlds = table.drop_duplicates("world")
    for period in dict.fromkeys(("all", found.risk.latest)):
        rows = table[table.period == period]
        marks = np.select([rows.verdict == CLOSE, rows.precautionary], [" ?", ""], " ✗")
        cells = rows.assign(cell=rows.prob3_avoidable.map("{:.1%}".format) + marks)
        wide = cells.pivot(index="rule", columns="world", values="cell")
        yield Item(
            "robustness",
            f"Prob3 in each world, in the years of {rows.first_year.min()}–{rows.last_year.max()} "
            f"that a rule can affect. ✗ is over the limit, and ? is {CLOSE}. "
            + " ".join(milder_worlds(table, period)),
            table,
            wide.loc[rows.rule.unique(), worlds.world].reset_index(),
        )
    yield _table("worlds", "What each world assumes.", worlds[["world", "assumes"]])


def hindcast(found: Findings) -> Iterator[Item]:
    if (result := found.hindcast) is None:
        return
    yield _table("hindcast_scores", " ".join(result.notes), result.summary())
    for name in hindcasts.quantities(result):
        draw = partial(hindcasts.plot_hindcast, result, name, getattr(found.data, f"{name}_unit"))
        caption = (
            f"{'SSB' if name == 'ssb' else 'Recruitment'} as it was forecast from the latest cut "
            "before each year, and as it turned out. About one year in ten should fall outside."
        )
        yield _figure("hindcast", caption, result.table, draw)


def tuning(found: Findings) -> Iterator[Item]:
    if (grid := found.tuning) is None:
        return
    yield _figure(
        "tuning",
        "Yield against risk. No rule on the grid beats one on the front in both. "
        + remarks(grid, found),
        grid.table,
        partial(projected.plot_trade_off, grid, _unit(found)),
    )
    if len(grid.parameters) == 2 and all(grid.table[list(grid.parameters)].nunique() > 1):
        yield _figure(
            "tuning",
            "Yield in colour and Prob3 in lines. The thick line is the limit on risk, and the star "
            "the highest yield within it.",
            grid.table,
            partial(projected.plot_risk_contour, grid, _unit(found)),
        )
    if grid.by_world is not None:
        best = grid.by_world[grid.by_world.cell.isin(grid.table.index[grid.table.best])]
        shown = best[["world", "prob3", "prob3_error", "verdict", "yield", "catch_variability"]]
        caption = "The best rule on the grid, in each world."
        yield Item("tuning_by_world", caption, grid.by_world, shown if len(best) else None)


def limits(found: Findings) -> Iterator[Item]:
    if (result := found.limits) is None:
        return
    caption = f"Catch limits by year. {remarks(result, found)}"
    yield Item("limits", caption, result.table, result.sheet())
    caption = "Each year's OFL is that of the stock which the earlier years' catches leave."
    draw = partial(limit_figures.plot_limits, result, catch_unit(found))
    yield _figure("limits", caption, result.table, draw)


def catch_scenarios(found: Findings) -> Iterator[Item]:
    if (forecast := found.forecast) is None:
        return
    unit = f" Weights are in {_unit(found)}." if _unit(found) else ""
    caption = f"Catch scenarios for {forecast.advice_year}.{unit}"
    yield Item("catch_scenarios", caption, forecast.table, forecast.sheet())
    caption = "The short-term trade: more catch in the advice year leaves less SSB the year after."
    draw = partial(projected.plot_forecast, forecast, _unit(found))
    yield _figure("catch_options", caption, forecast.options, draw)


def decision_table(found: Findings) -> Iterator[Item]:
    if (result := found.decision_table) is None:
        return
    unit = f" Weights are in {_unit(found)}." if _unit(found) else ""
    for column, event in result.events.items():
        name = "kobe_matrix" if column == BOTH else "decision_table"
        table = result.matrix(column).rename(columns=str).reset_index()
        caption = f"P({event}){', the Kobe matrix' * (column == BOTH)}, by catch and year."
        shown = result.probability_sheet(column)
        yield Item(name, caption, table if column == BOTH else result.table, shown)
    notes = (line for line in result.notes if line not in found.notes)
    caption = " ".join([f"Medians by state of nature.{unit}", *notes, *result.marks])
    yield Item("decision_table", caption, result.table, result.state_sheet())


def rebuilding(found: Findings) -> Iterator[Item]:
    if (result := found.rebuilding) is None:
        return
    yield Item("rebuilding", " ".join(result.answer()), result.table, result.sheet())
    caption = " ".join(line for line in result.notes if line not in found.notes)
    yield _figure("rebuilding_by_year", caption, result.by_year, partial(plot_rebuilding, result))


def long_term(found: Findings) -> Iterator[Item]:
    if (ices := found.ices) is None:
        return
    caption = "ICES reference points in force, with our own estimate and what decided it."
    yield Item("ices", caption, ices.summary(), ices.sheet())
    constant, scans = ices.constant_f, {"All draws": ices.advice_rule}
    for quantity, caption in (
        (
            None,
            "Long-term yield at constant F. FMSY is the peak of the median, unless it is capped.",
        ),
        ("ssb", "Long-term SSB at constant F. At F05 the lower edge of the 90% band meets Blim."),
    ):
        draw = partial(projected.plot_scan, constant, quantity, _unit(found))
        yield _figure("scan", caption, constant.summary(), draw)
    scans |= {"Best fit alone": found.best_fit_scan} if found.best_fit_scan else {}
    tables = pd.concat({name: scan.summary() for name, scan in scans.items()}, names=["model"])
    yield _figure(
        "scan_with_trigger",
        "Long-term risk under the advice rule. Fp.05 is where all draws' line meets the limit.",
        tables.reset_index(0),
        partial(projected.plot_scan_risk, scans),
    )


def escapement_goals(found: Findings) -> Iterator[Item]:
    if (goals := found.goals) is None:
        return
    yield _table(
        "goal_ranges",
        "The escapements that give at least a percentage of MSY, with the probability of that at "
        "each end and at best. " + " ".join(goals.notes),
        goals.ranges,
    )
    caption = "Optimal yield profiles: the probability of at least 70, 80 or 90% of MSY."
    yield _figure("yield_profiles", caption, goals.profiles, partial(salmon.plot_profiles, goals))
    caption = "Sustained yield, with its 90% interval. Points are each brood's surplus."
    draw = partial(salmon.plot_yield, goals, found.pairs)
    yield _figure("yield_profiles", caption, goals.profiles, draw)


def reference_points(found: Findings) -> Iterator[Item]:
    if (points := found.reference_points) is None or found.biology is None:
        return
    draws = found.draws
    if draws and found.framework == "salmon" and found.convention_fits:  # as the points are
        draws = found.convention_fits.draws(len(draws))
    table, curves = points.summary(), curves_behind(points, found.biology, draws, found.pairs)
    if found.salmon is not None:
        yield _table(
            "salmon",
            "Medians and 90% intervals. S is spawners, and U a harvest rate.",
            found.salmon,
        )
    else:
        shown = ["point", "f", "f_lower", "f_upper", "yield", "ssb", "ssb_lower", "ssb_upper"]
        shown += ["share_missing", "reason"] if table.share_missing.any() else []
        caption = " ".join(["Medians and 90% intervals.", *points.notes])
        yield Item(
            "reference_points", caption, table, table.assign(point=table.point.map(label))[shown]
        )
    if (present := found.present) is not None:
        caption = "The same at present productivity, if it were to last."
        if found.salmon is None:
            moved = present[present.point.isin(["msy", "crash", "unfished"])]
            present = moved.assign(point=moved.point.map(label))[shown]
        yield Item("present_productivity", caption, found.present, present)
    if (state := curves.equilibrium) is not None:
        caption = "Equilibrium yield, without noise. A wide band means an uncertain curve."
        draw = partial(steady.plot_equilibrium, state, "yield", _unit(found))
        yield _figure("equilibrium", caption, draw_quantiles(state), draw)
    if (lines := curves.production) is not None:
        yield _figure(
            "replacement",
            "Production and replacement. At each F the stock settles where that line crosses the "
            "curve. Year classes above a line more than replaced their parents at that F.",
            draw_quantiles(lines),
            partial(steady.plot_replacement, lines, found.pairs, curves.line_names),
        )
    if found.salmon is not None:
        return
    totals, by_age = curves.per_recruit, curves.per_recruit_at_age
    caption = "What one recruit gives over its life. Yield levels off long after SSB has fallen."
    yield _figure("per_recruit", caption, totals, partial(steady.plot_per_recruit, totals, points))
    caption = "Catch per recruit by age. Harder fishing takes the catch from younger fish."
    yield _figure("per_recruit_at_age", caption, by_age, partial(steady.plot_catch_at_age, by_age))
    point = "msy" if pd.notna(table.set_index("point").f.get("msy")) else "f01"
    if found.elasticities is not None:
        yield _figure(
            "elasticities",
            f"Why {label(point)} would change: the inputs with the largest elasticities. A number "
            "in brackets is one age. Lines are 90% intervals over draws.",
            found.elasticities,
            partial(steady.plot_elasticities, found.elasticities, point),
        )


def fits(found: Findings) -> Iterator[Item]:
    if (fits := found.fits) is None:
        return
    yield _table("curves", "The curves, their weights and their diagnostics.", fits.comparison())
    yield _table("parameters", "Estimates with 90% intervals.", fits.summary())
    yield _figure(
        "stock_recruit",
        "Recruitment against the SSB that produced it. The dark band is uncertainty in the curve; "
        "the light one should hold nine year classes in ten.",
        table := fitted.fit_table(fits),
        partial(fitted.plot_fit, fits, table=table),
    )
    caption = "Residuals by year. Long runs on one side mean autocorrelation or a change of regime."
    yield _figure(
        "residuals", caption, fitted.residual_table(fits), partial(fitted.plot_residuals, fits)
    )
    if fits.settings.drift:
        yield _figure(
            "productivity",
            "Productivity through time, as a multiple of the curve. Projections start from its "
            "last value, and return slowly to 1.",
            table := fitted.productivity_table(fits),
            partial(fitted.plot_productivity, fits, table=table),
        )
    if fits.settings.method == "bayes":
        yield _figure(
            "posterior_predictive",
            "Recruitment simulated from the fits. About one year in ten should fall outside.",
            table := fitted.posterior_predictive_table(fits),
            partial(fitted.plot_posterior_predictive, fits, table=table),
        )
        yield _figure(
            "prior_predictive",
            "What the priors alone allow. Weak priors leave wide room around the data.",
            table := fitted.prior_predictive_table(fits),
            partial(fitted.plot_prior_predictive, fits, table=table),
        )
    if fits.settings.covariates:
        caption = (
            "Every variable against every other. Correlated covariates are hard to tell apart."
        )
        yield _figure(
            "correlations",
            caption,
            fitted.pairs_table(fits.pairs),
            partial(fitted.plot_pairs, fits.pairs),
        )
    if len(priors := fits.priors()):
        yield _table(
            "priors", "Priors, in the units of the data, with their 90% intervals.", priors
        )
        caption = (
            "Sensitivity to the prior and to the data, by power scaling. Above 0.05 is notable."
        )
        yield _table("prior_sensitivity", caption, fits.sensitivity())


def data(found: Findings) -> Iterator[Item]:
    if isinstance(found.data, Stock) and found.ices:
        yield Item("status", "", status_table(found.data, found.ices))
    if isinstance(found.data, Stock):
        yield Item("assessment", "", found.data.summary().reset_index())
    if found.pairs is not None:
        yield Item("pairs", "", found.pairs.to_frame())
    if found.draws is not None:
        yield Item("draws", "", found.draws.to_frame())
    if found.biology is not None and found.salmon is None:
        table = found.biology.to_frame()
        yield Item("biology", "Mean biology and selectivity.", table, table.loc[:, table.any()])


SECTIONS = {
    "Catch limits": limits,
    "Escapement goals": escapement_goals,
    "Harvest rules": rules,
    "Robustness": robustness,
    "Catch scenarios": catch_scenarios,
    "Decision table": decision_table,
    "Rebuilding": rebuilding,
    "Long term": long_term,
    "Tuning": tuning,
    "Equilibrium": reference_points,
    "Stock and recruitment": fits,
    "Hindcast": hindcast,
    "Data": data,
}
