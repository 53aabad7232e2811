"""Figures of scans, forecasts and harvest rules."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from yearclass.projections.advice.forecast import AT_CURRENT_F, RULE_ROW, Forecast
from yearclass.projections.advice.quantiles import QUANTILES
from yearclass.projections.advice.risk import Risk
from yearclass.projections.advice.scan import Scan
from yearclass.projections.advice.tuning import Tuning
from yearclass.reports.lettering import legible, literal
from yearclass.reports.style import (
    COLOURS,
    GREY,
    axes,
    brief,
    fit_to_median,
    legend,
    mark,
    series,
    title,
    weight_unit,
    with_unit,
)
from yearclass.stocks.stock import Stock

_TARGET_F = "Target F (per year)"
_RISK = "P(SSB < Blim)"
_PROB3 = f"Highest yearly {_RISK}"
_MARKERS = "osD^vP*X"


def plot_scan(
    result: Scan, quantity: str | None = None, unit: str = "", ax: Axes | None = None
) -> Axes:
    """Long-term yield, or another of the scan's quantities, against F."""
    quantity = quantity or result.yield_kind
    unit = weight_unit(unit) if quantity in ("catch", "landings") else unit
    ax = axes(ax, _TARGET_F, with_unit(f"Long-term {quantity.replace('ssb', 'SSB')}", unit))
    _fan(ax, result.data.f.values, result.data[quantity].values)
    if quantity == "ssb":
        _level(ax, result.data.attrs["blim"], "Blim")
    by = result.data[quantity]
    middle, band = by.sel(quantile="median").values, float(by.max())
    if quantity == "ssb":  # unfished, it would dwarf the range that matters
        middle = np.interp([result.fmsy or 0], by.f, middle).clip(result.data.attrs["blim"])
    fit_to_median(ax, middle.max(), band)
    ax.set_xlim(0, float(result.data.f.max()))
    mark(ax, {"Peak": result.fmsy, "F05": result.f05})
    legend(ax)
    return ax


def plot_scan_risk(scans: Scan | Mapping[str, Scan], ax: Axes | None = None) -> Axes:
    """Long-term risk against F, for one scan or for several by name."""
    ax = axes(ax, _TARGET_F, f"Long-term {_RISK}")
    for i, (name, result) in enumerate(
        ({"Scan": scans} if isinstance(scans, Scan) else scans).items()
    ):
        found = "" if result.f05 is None else f": 5% at F = {result.f05:.3g}"
        ax.plot(result.data.f, result.data.p_below_blim, label=literal(name + found), **series(i))
    _risk_axis(ax, 0.05, 0.5)
    legend(ax)
    return ax


def plot_fan(
    result: Risk,
    rule: str | None = None,
    quantity: str = "ssb",
    stock: Stock | None = None,
    ax: Axes | None = None,
    *,
    unit: str = "",
) -> Axes:
    """One rule's projected ssb, catch, recruitment or f, after the history of any `stock`."""
    one = result.data.sel(rule=rule) if rule else result.data.isel(rule=0)
    if stock is not None:
        unit = stock.recruitment_unit if quantity == "recruitment" else stock.ssb_unit
    unit = weight_unit(unit) if quantity == "catch" else unit
    name = {"ssb": "SSB", "f": "F"}.get(quantity, quantity.capitalize())
    ax = axes(ax, _years(result), with_unit(name, "per year" if quantity == "f" else unit))
    _fan(ax, one.year.values, one[quantity].values)
    if f"{quantity}_paths" in one:
        ax.plot(one.year, one[f"{quantity}_paths"], color=GREY, lw=0.6)
    levels = [float(one[quantity].sel(quantile="median").max())]
    if stock is not None:
        past = stock.summary().rename(columns={"fbar": "f"})[quantity]
        ax.plot(past.index, past, color="k", label="Assessment")
        levels.append(past.max())
    if quantity == "ssb":
        _level(ax, result.data.attrs["blim"], "Blim")
        levels.append(result.data.attrs["blim"])
    fit_to_median(ax, np.nanmax(levels), float(one[quantity].max()))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
    title(ax, brief(str(one.rule.values), 40), fontsize=10, loc="left")
    legend(ax)
    return ax


def plot_risk(result: Risk, ax: Axes | None = None) -> Axes:
    """Each rule's yearly probability of SSB below Blim."""
    ax = axes(ax, _years(result), _RISK)
    for i, rule in enumerate(result.data.rule.values):
        line = result.data.p_below_blim[i]
        ax.plot(result.data.year, line, label=literal(brief(str(rule))), **series(i))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
    _risk_axis(ax, result.limit, 1.1 * float(result.data.p_below_blim.max()))
    legend(ax)
    return ax


def plot_risk_by_model(
    table: pd.DataFrame, period: str = "all", limit: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Each rule's Prob3 under each model of `compare_risk`, with two Monte Carlo errors."""
    ax = axes(ax, "", _PROB3)
    table = table[table.period == period]
    rules, models = table.rule.unique(), table.model.unique()
    for i, (name, rows) in enumerate(table.groupby("model", sort=False)):
        x = np.arange(len(rules)) + 0.7 * ((i + 0.5) / len(models) - 0.5)
        style = {"color": series(i)["color"], "fmt": _MARKERS[i % len(_MARKERS)], "ms": 5, "lw": 1}
        ax.errorbar(x, rows.prob3, 2 * rows.prob3_error, label=literal(brief(name)), **style)
    names = [literal("\n".join(textwrap.wrap(brief(rule), 15))) for rule in rules]
    ax.set_xticks(range(len(rules)), names, fontsize=7)
    legible(*ax.get_xticklabels())
    _risk_axis(ax, limit, 1.1 * (table.prob3 + 2 * table.prob3_error).max())
    legend(ax, below=10 + 9 * max(name.count("\n") + 1 for name in names))
    return ax


def plot_risk_contour(result: Tuning, unit: str = "", ax: Axes | None = None) -> Axes:
    """Yield in colour and Prob3 in lines, over a grid of two parameters."""
    x, y = result.parameters
    names = {"f": _TARGET_F, "trigger": with_unit("Trigger", unit)}
    ax = axes(ax, names.get(x, x), names.get(y, y))
    harvest, prob3 = (result.table.pivot(index=y, columns=x, values=n) for n in ("yield", "prob3"))
    filled = ax.contourf(harvest.columns, harvest.index, harvest, 8, cmap="Blues", alpha=0.8)
    bar = ax.figure.colorbar(filled, ax=ax, format=ax.yaxis.get_major_formatter())
    legible(bar.ax.set_ylabel(literal(with_unit("Yield", weight_unit(unit)))))
    levels = sorted({0.01, result.limit, 0.25, 0.5})
    if levels := [level for level in levels if prob3.min(axis=None) < level < prob3.max(axis=None)]:
        widths = [2.2 if level == result.limit else 0.7 for level in levels]
        lines = ax.contour(prob3.columns, prob3.index, prob3, levels, colors="k", linewidths=widths)
        ax.clabel(lines, fmt=lambda level: f"{level:.0%}", fontsize=8)
    if result.best:
        ax.plot(
            result.best[x], result.best[y], "*", color=COLOURS[1], mec="w", ms=15, clip_on=False
        )
    return ax


def plot_trade_off(result: Tuning, unit: str = "", ax: Axes | None = None) -> Axes:
    """Yield against Prob3 for every cell of a grid, with the front and the best cell."""
    ax = axes(ax, _PROB3, with_unit("Yield", weight_unit(unit)))
    table = result.table
    front, best = table[table.on_front].sort_values("prob3"), table[table.best]
    ax.plot(
        table.prob3, table["yield"], "o", color=GREY, ms=3, alpha=0.5, label="Rules on the grid"
    )
    ax.plot(front.prob3, front["yield"], marker="o", ms=4, label="Trade-off front", **series(0))
    ax.plot(best.prob3, best["yield"], "*", color=COLOURS[1], ms=14, label="Best within the limit")
    ax.axvline(result.limit, color=GREY, ls=":")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def plot_rule(table: pd.DataFrame, unit: str = "", ax: Axes | None = None) -> Axes:
    """A rule's quota over the equilibrium catch, from `rule_at_equilibrium`."""
    ax = axes(ax, with_unit("SSB", unit), with_unit("Catch", weight_unit(unit)))
    ax.plot(table.ssb, table.catch, color="k", label="Equilibrium")
    ax.plot(table.ssb, table.quota, label="The rule's quota", **series(0))
    for kind, rows in table[table.crossing != ""].groupby("crossing"):
        face = COLOURS[1] if kind == "stable" else "w"
        name = f"{kind.capitalize()} crossing"
        ax.plot(rows.ssb, rows.catch, "o", color=COLOURS[1], mfc=face, ms=7, label=name)
    ax.set(xlim=(0, None), ylim=(0, 2 * table.catch.max()))
    legend(ax)
    return ax


def plot_phase(
    steady: pd.DataFrame,
    result: Risk,
    stock: Stock | None = None,
    rule: str | None = None,
    ax: Axes | None = None,
    *,
    unit: str = "",
) -> Axes:
    """Catch against SSB: history, the present, a rule's median projection, and equilibrium."""
    unit = unit if stock is None else stock.ssb_unit
    ax = axes(ax, with_unit("SSB", unit), with_unit("Catch", weight_unit(unit)))
    ax.plot(steady.ssb, steady.catch, color="k", label="Equilibrium")
    median = (result.data.sel(rule=rule) if rule else result.data.isel(rule=0)).sel(
        quantile="median"
    )
    reach = 1.6 * float(median.ssb.max())
    if stock is not None:
        past = stock.summary()
        reach = max(reach, 1.1 * past.ssb.max())
        ax.plot(past.ssb, past.catch, "-o", color=GREY, lw=0.6, ms=2.5, label="History")
        last = past.iloc[-1]
        ax.plot(last.ssb, last.catch, "*", color=COLOURS[1], ms=14, label=str(last.name), zorder=5)
    ax.plot(median.ssb, median.catch, marker="o", ms=3, label="Projection", **series(0))
    ax.set(xlim=(0, reach), ylim=(0, None))
    legend(ax)
    return ax


def plot_forecast(result: Forecast, unit: str = "", ax: Axes | None = None) -> Axes:
    """Catch in the advice year and SSB the year after, against F."""
    amounts = with_unit("Catch or SSB", unit)
    if weight_unit(unit) != unit:
        amounts = f"{with_unit('Catch', '')} or {with_unit('SSB', unit)}"
    ax = axes(ax, f"F in {result.advice_year} (per year)", amounts)
    table, year = result.options, result.advice_year
    ax.plot(table.f, table.catch, label=f"Catch in {year}", **series(0))
    ax.plot(table.f, table.ssb, label=f"SSB in {year + 1}", **series(1))
    ax.set(xlim=(0, table.f.max()), ylim=(0, None))
    rows = result.table.set_index("scenario").f
    mark(ax, {result.rule_label: rows.get(RULE_ROW), AT_CURRENT_F: rows.get("Current F")})
    legend(ax)
    return ax


def _years(result: Risk) -> str:
    """A study with no stock at age has no calendar, and counts its years from 1."""
    return "Years ahead" if result.data.year[0] <= 1 else "Year"


def _fan(ax: Axes, x: Any, values: Any) -> None:
    """`values` has the scan's quantiles on its last axis."""
    by = dict(zip(QUANTILES, values.T, strict=True))
    for low, high, alpha, name in (
        ("p05", "p95", 0.15, "90% of draws"),
        ("p25", "p75", 0.3, "50%"),
    ):
        ax.fill_between(x, by[low], by[high], color=COLOURS[0], alpha=alpha, lw=0, label=name)
    ax.plot(x, by["median"], label="Median", **series(0))


def _level(ax: Axes, value: float, name: str) -> None:
    ax.axhline(value, color=COLOURS[1], ls="--", lw=1, label=name)


def _risk_axis(ax: Axes, limit: float, top: float) -> None:
    ax.axhline(limit, color=GREY, ls=":", label=f"{100 * limit:g}% limit")
    ax.set_ylim(0, min(max(top, 2 * limit), 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
