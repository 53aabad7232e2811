"""Means over past years as Stock Synthesis takes them, for its benchmarks and its forecast.

Each fleet's selectivity and its apical F are averaged apart. Quantities are named as in
`averaging`, with shape (age,). The one fleet of a stock that has no others is called "".
"""

from dataclasses import replace
from typing import Any

import numpy as np

from yearclass.models.within_year import MOST_CAUGHT, POPE
from yearclass.stocks import averaging
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats
from yearclass.stocks.held_fleets import HeldFleets
from yearclass.stocks.merging import share
from yearclass.stocks.stock import Span, Stock


def key(name: str, fleet: str) -> str:
    return f"{name} of {fleet}" if fleet else name


def peaking_at_one(stock: Stock, biology: Span, selectivity: Span, pope: bool) -> dict[str, Floats]:
    """The mean biology of some years, with each fleet's selectivity and weights from others."""
    life = averaging.life_rows(stock, (int(stock.years[0]), int(stock.years[-1])))
    lived = _within(stock, biology)
    means = {name: x[lived].mean(axis=0) for name, x in life.items()}
    output = (life["maturity"] * life["stock_weight"])[lived].mean(axis=0)
    means["maturity"] = np.minimum(share(output, means["stock_weight"]), 1)
    means["f_before_spawning"] = _side_by_side(stock, "f_before_spawning")[lived].mean(axis=0)
    for fleet in stock.fleets or [""]:
        f = _fishing(stock, fleet, pope)
        apical = f.max(axis=1)
        rows = _within(stock, selectivity) & (apical > 0)
        if not rows.any():  # an idle fleet's selectivity shows only in the years that it fished
            away = np.abs(stock.years - selectivity[1]) + 1e6 * (apical == 0)
            rows = away == away.min()
        means[key("selectivity", fleet)] = share(f, apical[:, None])[rows].mean(axis=0)
        landed = _side_by_side(stock, "landed_fraction", fleet)
        means[key("landed_fraction", fleet)] = landed[rows].mean(axis=0)
        for name in (key("landings_weight", fleet), key("discards_weight", fleet)):
            means[name] = life[name][rows].mean(axis=0)
    return means | ({POPE: np.full_like(means["m"], MOST_CAUGHT)} if pope else {})


def apical_f(stock: Stock, years: Span, pope: bool) -> dict[str, float]:
    """Each fleet's mean F at the age that it fishes hardest."""
    return {
        fleet: float(_fishing(stock, fleet, pope).max(axis=1)[_within(stock, years)].mean())
        for fleet in stock.fleets or [""]
    }


def of_benchmarks(
    stock: Stock, years: tuple[Span, Span, Span | None], pope: bool, held: HeldFleets
) -> Biology | None:
    """From the years of biology, of selectivity, and of the fleets' shares of apical F."""
    lived, selected, shared = years
    if shared is None or not np.isin([*lived, *selected, *shared], stock.years).all():
        return None
    means = peaking_at_one(stock, lived, selected, pope)
    for fleet, f in apical_f(stock, shared, pope).items():
        means[key("selectivity", fleet)] *= 1.0 if fleet in held else f
    made = averaging.mean_biology(stock, lived, {n: x[None] for n, x in means.items()}, {}, held)
    if not (fbar := np.average(made.selectivity, weights=stock.in_fbar)):
        return None
    return made.each(lambda x: replace(x, selectivity=x.selectivity / fbar))


def _fishing(stock: Stock, fleet: str, pope: bool) -> Floats:
    """A fleet's F by (year, age); under Pope's approximation, the share that it catches."""
    f, total = _side_by_side(stock, "f", fleet), _side_by_side(stock, "f")
    return share(f, total) * averaging.share_caught(total) if pope else f


def _within(stock: Stock, span: Span) -> Any:
    return (stock.years >= span[0]) & (stock.years <= span[1])


def _side_by_side(stock: Stock, name: str, fleet: str = "") -> Floats:
    parts = stock.sexes.values() or [stock]
    return np.hstack([(x.fleets[fleet] if fleet else x.data)[name].values for x in parts])
