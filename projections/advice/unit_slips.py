"""Warnings for a limit, trigger or catch that does not seem to be in the stock's units."""

from collections.abc import Iterable, Mapping

import numpy as np

from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.stocks.slips import beside_ssb
from yearclass.stocks.stock import Stock

_LOOSE = 5.0  # for amounts that may rightly lie far from any SSB that was seen
_SLACK = {
    **dict.fromkeys(("Blim", "Btrigger", "trigger", "goal", "blim", "low", "high"), 1.0),
    **dict.fromkeys(("change_above", "smooth_above"), 1.0),
    **dict.fromkeys(("catch", "cap", "floor", "limit", "b0", "tac", "intermediate_catch"), _LOOSE),
}


def unit_slips(
    model: OperatingModel, amounts: Mapping[str, float | None], rules: Iterable[Rule] = ()
) -> tuple[str, ...]:
    """Check `amounts`, and the amounts in `rules`, against the SSB that the stock has had."""
    if isinstance(model.data, Stock):
        ssb = model.data.summary().ssb.to_numpy()
    else:  # with no past, from a tenth of the starting equilibrium to all of it
        ssb = np.median(model.start["ssb"]) * np.array([0.1, 1.0])
    named = [(name, name, amount or 0.0) for name, amount in amounts.items()]
    for rule in rules:
        names = _SLACK.keys() - ({"low", "high"} if rule.structure.sees("index") else set())
        named += [(f"A rule's {n}", n, x) for n, x in rule.parameters.items() if n in names]
    found = (slip for label, n, x in named for slip in beside_ssb(label, x, ssb, _SLACK[n]))
    return tuple(dict.fromkeys(found))[:10]
