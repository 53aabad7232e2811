"""Fleets that keep their own F while the others' varies, as a mean `Biology` has them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import Floats

if TYPE_CHECKING:
    from yearclass.stocks.stock import Span, Stock


class HeldF(NamedTuple):
    """A fleet's own partial F, as its mean over `ages`."""

    f: float
    ages: "Span"


type HeldFleets = Mapping[str, HeldF]


def of_the_run(stock: "Stock", bycatch_f: Mapping[str, float] | None = None) -> HeldFleets:
    """The bycatch fleets that the assessment holds. `bycatch_f` defaults to its benchmarks'."""
    if bycatch_f is None:
        bycatch_f = stock.benchmarks.bycatch_f if stock.benchmarks else {}
    held = {}
    for fleet in (fleet for fleet in stock.fleets if fleet in bycatch_f):
        apical = max(x.fleets[fleet].f.values[-1].max() for x in stock.sexes.values() or [stock])
        if (last := stock.fleets[fleet].f.values[-1]).any():
            age = int(stock.ages[last.argmax()])
            held[fleet] = HeldF(float(bycatch_f[fleet] * last.max() / apical), (age, age))
    return held if len(held) < len(stock.fleets) else {}


def taking(stock: "Stock", fleet: str, catch: float) -> HeldF:
    """The F at which a fleet would take a catch, at its latest catch for each unit of F."""
    data, own = stock.data, stock.fleets[fleet]
    caught = merging.at_age(population.BARANOV, {name: data[name].values for name in "nfm"})
    taken = (caught * merging.share(own.f.values, data.f.values) * own.catch_weight.values).sum(1)
    f_per_catch = merging.share(own.f.values.mean(axis=1), taken)[taken > 0]
    return HeldF(catch * float(f_per_catch[-1:].sum()), (int(stock.ages[0]), int(stock.ages[-1])))


def mean_over(stock: "Stock", shares: Floats, values: Floats, ages: "Span") -> float:
    """Of values with the sexes' ages one after another; the sexes count by their `shares`."""
    within = (stock.ages >= ages[0]) & (stock.ages <= ages[1])
    return float((shares @ np.reshape(values, (len(shares), -1)))[within].mean())
