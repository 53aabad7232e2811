"""Figures of per-recruit and equilibrium work. Each draws a result that is also its table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from yearclass.projections.equilibrium.reference_points import ReferencePoints, label
from yearclass.projections.presentation import draw_quantiles
from yearclass.reports.lettering import legible, literal
from yearclass.reports.style import (
    COLOURS,
    GREY,
    axes,
    fit_to_median,
    legend,
    mark,
    series,
    weight_unit,
    with_unit,
)
from yearclass.stocks.pairs import Pairs

F_LABEL = "Fishing mortality, F (per year)"
_NAMES = {"ssb": "SSB", "yield": "Yield", "recruitment": "Recruitment"}
_INPUTS = {"m": "M", "stock_weight": "stock weight", "catch_weight": "catch weight"}
_COUNTS = ("numbers", "catch_numbers")


def plot_per_recruit(
    table: pd.DataFrame, points: ReferencePoints | None = None, ax: Axes | None = None
) -> Axes:
    """Y/R and SPR against F, from `per_recruit`."""
    ax = axes(ax, F_LABEL, "Share of the highest value")
    top = table["yield"].max()
    ax.plot(
        table.f, table["yield"] / top, label=f"Yield per recruit (100% = {top:.3g})", **series(0)
    )
    unfished = (table.ssb / table.spr).iloc[0]
    ax.plot(table.f, table.spr, label=f"SSB per recruit (100% = {unfished:.3g})", **series(1))
    if points is not None:
        f = points.summary().set_index("point").f
        mark(ax, {label(n): x for n, x in f.items() if n.startswith(("f01", "fmax", "spr"))})
    ax.set(xlim=(0, table.f.max()), ylim=(0, 1.05))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def plot_cohort(table: pd.DataFrame, column: str = "biomass", ax: Axes | None = None) -> Axes:
    """A column of `per_recruit_at_age` or `per_recruit_discrete` against age, for each F."""
    name, unit = _NAMES.get(column, column.capitalize()), "fish" * (column in _COUNTS)
    ax = axes(ax, "Age (years)", with_unit(f"{name} per recruit", unit))
    for i, (f, rows) in enumerate(table.groupby("f") if "f" in table else [(None, table)]):
        name = "Discrete rates" if f is None else f"F = {f:.3g}"
        ax.plot(rows.age, rows[column], marker="o", markersize=3, label=name, **series(i))
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax


def plot_catch_at_age(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The ages that make up the catch per recruit, against F, from `per_recruit_at_age`."""
    ax = axes(ax, F_LABEL, with_unit("Catch per recruit", ""))
    wide = table.pivot(index="f", columns="age", values="catch")
    every = -(-len(wide.columns) // 10)
    names = [str(age) if i % every == 0 else "_" for i, age in enumerate(wide.columns)]
    names[0] = f"Age {names[0]}"
    shades = colormaps["viridis"](np.linspace(0, 1, len(names)))
    ax.stackplot(wide.index, wide.to_numpy().T, labels=names, colors=shades, edgecolor="w", lw=0.3)
    ax.set(xlim=(0, wide.index.max()), ylim=(0, 1.05 * wide.sum(axis=1).max()))
    legend(ax, handlelength=1, columnspacing=0.8)
    return ax


def plot_first_capture(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Y/R in colour and SPR in lines, from `per_recruit_by_first_capture`."""
    ax = axes(ax, F_LABEL, "Age at first capture (years)")
    harvest, spr = (
        table.pivot(index="first_capture", columns="f", values=n) for n in ("yield", "spr")
    )
    filled = ax.contourf(harvest.columns, harvest.index, harvest, 8, cmap="Blues", alpha=0.8)
    ax.figure.colorbar(filled, ax=ax, label=with_unit("Yield per recruit", ""))
    lines = ax.contour(
        spr.columns, spr.index, spr, [0.1, 0.2, 0.3, 0.4, 0.6, 0.8], colors="k", linewidths=0.8
    )
    ax.clabel(lines, fmt=lambda x: f"SPR {x:.0%}", fontsize=7)
    return ax


def plot_equilibrium(
    state: xr.Dataset, quantity: str = "yield", unit: str = "", ax: Axes | None = None
) -> Axes:
    """Equilibrium yield, SSB or recruitment against F, from `equilibrium`."""
    unit = weight_unit(unit) if quantity == "yield" else unit
    ax = axes(ax, F_LABEL, with_unit(f"Equilibrium {quantity.replace('ssb', 'SSB')}", unit))
    table = draw_quantiles(state[[quantity]])
    lower, median, upper = (table[f"{quantity}_{part}"] for part in ("lower", "median", "upper"))
    ax.fill_between(table.f, lower, upper, color=COLOURS[0], alpha=0.2, lw=0, label="90% interval")
    ax.plot(table.f, median, label="Median", **series(0))
    ax.set_xlim(0, table.f.max())
    fit_to_median(ax, median.max(), upper.max())
    legend(ax)
    return ax


def plot_replacement(
    lines: xr.Dataset,
    pairs: Pairs | None = None,
    names: Mapping[float, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The median production curve and each F's replacement line, from `production`."""
    units = (pairs.ssb_unit, pairs.recruitment_unit) if pairs else ("", "")
    ax = axes(ax, with_unit("SSB", units[0]), with_unit("Recruitment", units[1]))
    curve = np.median(lines.recruitment.values[0], axis=-1)
    ax.plot(lines.ssb, curve, color="k", lw=2, label="Production")
    for i, f in enumerate(lines.f.values):
        name = f"{(names or {}).get(f, 'F')} = {f:.3g}" if f else "No fishing"
        ax.plot(lines.ssb, lines.replacement[i], lw=1.2, label=literal(name), **series(i))
    if pairs:
        ax.plot(pairs.ssb, pairs.recruitment, "o", color=GREY, markersize=3)
    top = max(curve.max(), pairs.recruitment.max() if pairs else 0)
    ax.set(xlim=(0, float(lines.ssb.max())), ylim=(0, 1.1 * top))
    legend(ax)
    return ax


def plot_cobweb(path: xr.Dataset, lines: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The first draw's `cobweb` path, over `production` for the same draw and F."""
    ax = plot_replacement(lines.isel(draw=[0]), ax=ax)
    ssb, recruits = (np.repeat(path[name].values[:, 0], 2) for name in ("ssb", "recruitment"))
    ax.plot(ssb[1:], recruits[:-1], color=COLOURS[1], lw=0.9, label="Generations")
    ax.plot(ssb[0], recruits[0], "o", color=COLOURS[1])
    legend(ax)
    return ax


def plot_bifurcation(behaviour: xr.Dataset, unit: str = "", ax: Axes | None = None) -> Axes:
    """The SSB values that the first draw visits in the long run, against F, from `dynamics`."""
    ax = axes(ax, F_LABEL, with_unit("Long-run SSB", unit))
    one = behaviour.isel(draw=0)
    f = np.broadcast_to(one.f.values, one.attractor.shape)
    ax.plot(f.ravel(), one.attractor.values.ravel(), ".", color=COLOURS[0], ms=1.5, label="Visited")
    ax.plot(one.f, one.ssb, label="Equilibrium", lw=1, **series(1))
    legend(ax, markerscale=5)
    return ax


def plot_logistic(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Biomass, production and catch by year, from `logistic`."""
    ax = axes(ax, "Year", with_unit("Biomass", ""))
    for i, name in enumerate(("biomass", "production", "catch")):
        ax.plot(table.year, table[name], label=name.capitalize(), **series(i))
    legend(ax)
    return ax


def plot_elasticities(table: pd.DataFrame, point: str = "msy", ax: Axes | None = None) -> Axes:
    """The twelve inputs that move a point's F the most, from `elasticities`."""
    ax = axes(ax, f"Change in {label(point)} for a 1% rise in the input (%)", "")
    rows = table[(table.point == point) & (table.quantity == "f")]
    rows = rows.loc[rows.elasticity.abs().nlargest(12).index[::-1]]
    colours = [COLOURS[int(x < 0)] for x in rows.elasticity]
    ax.barh(range(len(rows)), rows.elasticity, color=colours)
    ax.errorbar(
        rows.elasticity,
        range(len(rows)),
        xerr=np.abs([rows.elasticity - rows.lower, rows.upper - rows.elasticity]),
        fmt="none",
        color="k",
        lw=0.8,
    )
    ax.set_yticks([])
    ax.axvline(0, color=GREY, lw=0.8)
    for i, row in enumerate(rows.itertuples()):  # on the empty side of the axis
        side = "left" if row.elasticity < 0 else "right"
        at = max(row.upper, 0) if row.elasticity < 0 else min(row.lower, 0)
        quantity, bracket, age = row.input.partition("[")
        name = _INPUTS.get(quantity, quantity) + f" {bracket}{age}" * bool(age)
        ax.text(at, i, literal(f"\u00a0{name}\u00a0"), ha=side, va="center", fontsize=8)
    legible(*ax.texts)
    reach = 1.1 * np.abs(rows[["lower", "upper"]].to_numpy()).max(initial=0.1)
    ax.set_xlim(-reach, reach)
    ax.spines["left"].set_visible(False)
    return ax
