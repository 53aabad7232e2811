"""Figures of escapement goals."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from yearclass.projections.advice.escapement_goals import PERCENTS, EscapementGoals
from yearclass.reports.style import COLOURS, GREY, axes, legend, mark, series, title
from yearclass.stocks.pairs import Pairs

_SMALL = (3.6, 2.3)  # inches, as the status figures are


def plot_profiles(goals: EscapementGoals, ax: Axes | None = None) -> Axes:
    """Optimal yield profiles. The band is the goal range."""
    ax, table = axes(ax, "Escapement", "Probability"), goals.profiles
    for i, percent in enumerate(PERCENTS[::-1]):
        ax.plot(table.escapement, table[f"p_{percent}"], label=f"{percent}% of MSY", **series(i))
    ax.axvspan(*goals.goal_range, color=COLOURS[0], alpha=0.12, lw=0)
    ax.set(xlim=(0, table.escapement.max()), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax, loc="upper right", borderaxespad=0.1)
    return ax


def plot_yield(goals: EscapementGoals, pairs: Pairs | None = None, ax: Axes | None = None) -> Axes:
    """Sustained yield against escapement, with each brood's returns less its spawners."""
    ax, table = axes(ax, "Escapement", "Returns less spawners"), goals.profiles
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
    made = [plot_profiles(goals, _small())]
    made[0].set(xlabel="", ylabel="")
    title(made[0], "Probability of a yield, by escapement", fontsize=10, loc="left")
    if pairs is not None:
        made.append(_plot_escapements(goals, pairs))
    for ax in made:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=(1, 2, 5, 10)))
        ax.tick_params(labelsize=9, color=GREY)
    return made


def _small() -> Axes:
    return Figure(_SMALL).add_axes((0.14, 0.11, 0.82, 0.77))


def _plot_escapements(goals: EscapementGoals, pairs: Pairs) -> Axes:
    ax = axes(_small(), "", "")
    title(ax, "Escapement, by brood year", fontsize=10, loc="left")
    ax.plot(pairs.year, pairs.ssb, ".-", color="k", lw=1.2, ms=3)
    ax.axhspan(*goals.goal_range, color=COLOURS[0], alpha=0.12, lw=0, label="Goal range")
    ax.axhline(goals["S_MSY"].estimate, color=COLOURS[0], ls="--", lw=1.1, label="S_MSY")
    ax.axhline(goals["Sgen"].estimate, color=COLOURS[1], lw=1.1, label="Sgen")
    ax.set_ylim(0, 1.25 * max(pairs.ssb.max(), goals.goal_range[1]))
    ax.yaxis.set_major_locator(MaxNLocator(4))
    legend(ax, loc="upper right", ncols=3, columnspacing=1.0, borderaxespad=0.1)
    return ax
