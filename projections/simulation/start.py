"""Where a projection starts: the end of an assessment, or an equilibrium."""

from dataclasses import replace

import numpy as np

from yearclass.models import population
from yearclass.models.errors import InputError, require_number
from yearclass.projections.arrays import Array
from yearclass.projections.equilibrium.per_recruit import per_recruit_at_age
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.projections.simulation.timeline import Timeline
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock


def assessed_past(stock: Stock, timeline: Timeline, depth: int, draws: int) -> dict[str, Array]:
    """The last `depth` years, oldest first, the same for every draw.

    `numbers` is (draw, year, age), `ssb` and `immature` are (draw, year), `survivors` of the last
    year are (draw, age), and its `f` and `catch` are (draw,).
    """
    if len(stock.years) < depth:
        raise InputError(f"{stock.name}: the lags need {depth} past years. Give more, or start_f.")
    catch = stock.summary().catch.iloc[-1]  # it was taken, whatever the recruits were
    stock = _with_recruits_replaced(stock, timeline)
    summary, last = stock.summary(), stock.data.isel(year=-1)
    survivors = population.SURVIVORS(
        "numpy", N=last.n.values, F=1.0, selectivity=last.f.values, m=last.m.values
    )
    if timeline.numbers:
        replaced = timeline.replace_recruits
        older = timeline.numbers[len(timeline.numbers) - len(stock.ages) + 1 :]
        survivors = np.array([*survivors[:replaced], *older[replaced:], 0.0])
    values = {
        "numbers": stock.data.n.values[-depth:],
        "ssb": summary.ssb.to_numpy()[-depth:],
        "immature": summary.immature.to_numpy()[-depth:],
        "survivors": survivors,
        "f": summary.fbar.iloc[-1],
        "catch": catch,
    }
    return {name: np.broadcast_to(x, (draws, *np.shape(x))) for name, x in values.items()}


def steady_past(
    biology: Biology, draws: Draws, f: float, levels: dict[str, float], depth: int
) -> dict[str, Array]:
    """As `assessed_past`, for each draw's own equilibrium at `f`."""
    recruits = equilibrium(biology, draws, f, covariates=levels).recruitment.values[0]
    if not np.isfinite(recruits).all() or not recruits.any():
        raise InputError(
            f"{biology.name}: at start_f = {f:g} the stock has no finite equilibrium above 0. "
            "Choose another start_f or curve, or start from an assessment."
        )
    one = per_recruit_at_age(biology, f)
    numbers = one.numbers.to_numpy()
    values = {
        "numbers": np.tile(numbers, (depth, 1)),
        "ssb": np.full(depth, one.ssb.sum()),
        "immature": np.full(depth, one.immature.sum()),
        "survivors": population.SURVIVORS("numpy", N=numbers, F=f, **biology.arrays()),
        "catch": one.catch.sum(),
    }
    scaled = {name: np.multiply.outer(recruits, x) for name, x in values.items()}
    return scaled | {"f": np.full(len(draws), f)}


def check_timeline(data: Stock | Biology, timeline: Timeline, from_assessment: bool) -> None:
    """Refuse a timeline that does not fit the data."""
    if not from_assessment and (timeline.numbers or timeline.replace_recruits):
        raise InputError(
            f"{data.name}: this projection starts from equilibrium, not from an assessment. "
            "Drop forecast.numbers and forecast.replace_recruits."
        )
    count = len(data.ages)
    if timeline.numbers and (len(timeline.numbers) not in (count, count - 1) or count == 1):
        raise InputError(
            f"{data.name}: forecast.numbers has {len(timeline.numbers)} values. Give one for each "
            f"age from {data.ages[0]} to {data.ages[-1]}; the recruits' may be left out."
        )
    if isinstance(data, Stock) and timeline.replace_recruits:
        most = min(count - 1 - data.plus_group, len(data.years))
        require_number("forecast.replace_recruits", timeline.replace_recruits, 0, most)
    assumed_recruitment(data, timeline)


def assumed_recruitment(data: Stock | Biology, timeline: Timeline) -> float | None:
    """The recruitment of the forecast's years, or None if it comes from the curve."""
    if not isinstance(timeline.recruitment, tuple):
        return timeline.recruitment
    if not isinstance(data, Stock):
        raise InputError(
            f"{data.name} has no past recruitment. Give forecast.recruitment a number."
        )
    first, last = timeline.recruitment
    recruits = data.summary().recruitment.reindex(range(first, last + 1))
    if not (recruits > 0).all():
        raise InputError(
            f"{data.name}: forecast.recruitment averages {first}–{last}, but there are no recruits "
            f"in {(recruits > 0).idxmin()}. Choose years with recruits, within {data.years[0]}–"
            f"{data.years[-1]}."
        )
    return float(np.exp(np.log(recruits).mean()))


def _with_recruits_replaced(stock: Stock, timeline: Timeline) -> Stock:
    """Each replaced year class keeps the mortality that the assessment gave it."""
    if not timeline.replace_recruits:
        return stock
    n, f, m = (stock.data[name].values for name in ("n", "f", "m"))
    n = n.copy()
    for born in range(-timeline.replace_recruits, 0):
        alive = assumed_recruitment(stock, timeline)
        for age, year in enumerate(range(born, 0)):
            n[year, age] = alive
            rates = {"selectivity": f[year, age], "m": m[year, age]}
            alive = population.SURVIVORS("numpy", N=alive, F=1.0, **rates)
    return replace(stock, data=stock.data.assign(n=stock.data.n.copy(data=n)))
