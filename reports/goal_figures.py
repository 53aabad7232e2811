"""Figures of escapement goals."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from yearclass.projections.advice.escapement_goals import PERCENTS, EscapementGoals
from yearclass.reports.style import (
    COLOURS,
    GREY,
    axes,
    legend,
    mark,
    series,
    small_axes,
    title,
    with_unit,
)
from yearclass.stocks.pairs import Pairs


def plot_profiles(goals: EscapementGoals, ax: Axes | None = None, *, unit: str = "") -> Axes:
    """Optimal yield profiles. The band is the goal range."""
    ax, table = axes(ax, with_unit("Escapement", unit), "Probability"), goals.profiles
    for i, percent in enumerate(PERCENTS[::-1]):
        ax.plot(
            table.escapement,
            table[f"p_{percent}"],
            label=f"{percent}%" + " of MSY" * (not i),
            **series(i),
        )
    ax.axvspan(*goals.goal_range, color=COLOURS[0], alpha=0.12, lw=0)
    ax.set(xlim=(0, table.escapement.max()), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def plot_yield(goals: EscapementGoals, pairs: Pairs | None = None, ax: Axes | None = None) -> Axes:
    """Sustained yield against escapement, with each brood's returns less its spawners."""
    unit, table = pairs.ssb_unit if pairs else "", goals.profiles
    ax = axes(ax, with_unit("Escapement", unit), with_unit("Returns less spawners", unit))
    ax.fill_between(
        table.escapement, table.yield_lower, table.yield_upper, color=COLOURS[0], alpha=0.2, lw=0
    )
    ax.plot(table.escapement, table["yield"], color=COLOURS[0])
    if pairs is not None:
        ax.plot(pairs.ssb, pairs.recruitment - pairs.ssb, "o", color="k", ms=3)
    ax.axhline(0, color=GREY, lw=0.7)
    ax.set_xlim(0, 1.02 * table.escapement.max())
    mark(ax, {name: goals[name].estimate for name in ("Sgen", "S_MSY")})
    return ax


def small_figures(goals: EscapementGoals, pairs: Pairs | None) -> list[Axes]:
    """For a report's first screen: the profiles, and any past escapements against the goal."""
    made = [plot_profiles(goals, small_axes(labelled=True), unit=pairs.ssb_unit if pairs else "")]
    made[0].set_ylabel("")
    made[0].xaxis.label.set_fontsize(9)
    title(made[0], "Probability of at least this yield", fontsize=10, loc="left")
    if pairs is not None:
        made.append(_plot_escapements(goals, pairs))
    for ax in made:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=(1, 2, 5, 10)))
    return made


def _plot_escapements(goals: EscapementGoals, pairs: Pairs) -> Axes:
    ax = axes(small_axes(), "", "")
    title(ax, with_unit("Escapement by brood year", pairs.ssb_unit), fontsize=9, loc="left")
    ax.plot(pairs.year, pairs.ssb, ".-", color="k", lw=1.2, ms=3)
    ax.axhspan(*goals.goal_range, color=COLOURS[0], alpha=0.12, lw=0, label="Goal range")
    ax.axhline(goals["S_MSY"].estimate, color=COLOURS[0], ls="--", lw=1.1, label="S_MSY")
    ax.axhline(goals["Sgen"].estimate, color=COLOURS[1], lw=1.1, label="Sgen")
    ax.set_ylim(0, 1.05 * max(pairs.ssb.max(), goals.goal_range[1]))
    ax.yaxis.set_major_locator(MaxNLocator(4))
    legend(ax)
    return ax
