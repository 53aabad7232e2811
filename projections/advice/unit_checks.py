"""Warnings for a limit, trigger or catch that does not seem to be in the stock's units."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from yearclass.foundation.cautions import Caution, grave
from yearclass.projections.advice.blim import above_b0
from yearclass.projections.simulation.index_history import index_cautions
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.start import assumed_recruitment
from yearclass.stocks.reading.plausibility import beside_ssb
from yearclass.stocks.stock import Stock

_LOOSE = 5.0  # for amounts that may rightly lie far from any SSB that was seen
_SLACK = {
    **dict.fromkeys(("Blim", "Bpa", "Btrigger", "trigger", "goal", "blim", "low", "high"), 1.0),
    **dict.fromkeys(
        ("change_above", "smooth_above", "hold_above", "banking_above", "low_ssb"), 1.0
    ),
    **dict.fromkeys(("catch", "cap", "floor", "limit", "b0", "tac", "intermediate_catch"), _LOOSE),
}


def unit_warnings(
    model: OperatingModel, amounts: Mapping[str, float | None], rules: Sequence[Rule] = ()
) -> tuple[str, ...]:
    """Check `amounts`, and the amounts in `rules`, against the SSB that the stock has had."""
    if isinstance(model.data, Stock):
        ssb = model.data.summary().ssb.to_numpy()
    elif model.pairs and model.last_broods:
        ssb = model.pairs.ssb
    else:  # with no past, from a tenth of the starting equilibrium to all of it
        ssb = np.median(model.start["ssb"]) * np.array([0.1, 1.0])
    timeline = model.timeline
    amounts = {**amounts, "tac": timeline.tac}
    named = [(name, name, amount or 0.0) for name, amount in amounts.items()]
    if timeline.intermediate_catch is not None:
        named += [("intermediate_catch", "intermediate_catch", x) for x in model.decisions[1]]
    for rule in rules:
        names = _SLACK.keys() - ({"low", "high"} if rule.structure.sees("index") else set())
        kinds = {name: name.partition("_in_year_")[0] for name in rule.parameters}
        named += [(f"A rule's {n}", k, rule.parameters[n]) for n, k in kinds.items() if k in names]
    checks = (s for label, n, x in named for s in beside_ssb(label, x, ssb, _SLACK.get(n, _LOOSE)))
    errors = [*dict.fromkeys(checks)][:10] or above_b0(model, amounts.get("Blim"))
    return (*errors, *_odd_numbers(model), *index_cautions(model, rules))


def _odd_numbers(model: OperatingModel) -> Iterator[Caution]:
    """Assumed numbers of fish that are far from any that the assessment has."""
    if not isinstance(stock := model.data, Stock):
        return
    n, given = stock.data.n.values, model.timeline.numbers
    recruits = assumed_recruitment(stock, model.timeline)
    checks = [("forecast.recruitment", recruits, n[:, 0])]
    checks += [("model.known_recruits", x, n[:, 0]) for x in model.settings.known_recruits]
    checks += [("The sum of forecast.numbers", sum(given), n[:, n.shape[1] - len(given) :].sum(1))]
    for name, amount, past in checks:
        if amount and not past.min() / 10 <= amount <= past.max() * 10:
            yield (
                grave(
                    "numbers-in-other-units",
                    f"{name} is {amount:,.6g}, but the assessment's own values range from "
                    f"{past.min():,.6g} to {past.max():,.6g}. Check that they are in the same "
                    "units.",
                )
            )
