"""A decision table in the words of Canada's precautionary approach."""

import numpy as np
import pandas as pd

from yearclass.projections.advice.decision_table import (
    ALL,
    BELOW_FMSY,
    DecisionTable,
    column_of,
)
from yearclass.projections.advice.frameworks.dfo import REMOVAL_REFERENCE
from yearclass.projections.presentation import number, percent
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.trying import quota
from yearclass.stocks.stock import Stock

_POINTS = ("LRP", "USR")


def status(result: DecisionTable, stock: Stock) -> list[str]:
    """A sentence on the zone, and one on fishing, in the last assessed year."""
    last, (lrp, usr) = stock.summary().iloc[-1], (result.points[name] for name in _POINTS)
    zone = "critical" if last.ssb < lrp else "cautious" if last.ssb < usr else "healthy"
    amount = f"{number(last.ssb)} {stock.ssb_unit}".rstrip()
    zones = (
        f"SSB in {last.name} was {amount}, in the {zone} zone. The limit reference point (LRP) is "
        f"{number(lrp)}, and the upper stock reference (USR) {number(usr)}."
    )
    if result.fmsy is None:
        return [zones, f"F was {number(last.fbar)}. There is no FMSY to give a removal reference."]
    rule = Rule.f(result.fmsy).ramp(usr, lrp)
    allowed = float(quota(rule, {"ssb": np.array(last.ssb)}, np.asarray, np.asarray))
    side = "above" if last.fbar > allowed else "within"
    fishing = f"F was {number(last.fbar)}, {side} the removal reference of {number(allowed)}"
    if zone == "healthy":
        return [zones, f"{fishing}, which is FMSY."]
    return [zones, f"{fishing}, which falls from {number(result.fmsy)} at the USR to 0 at the LRP."]


def leading_catch(result: DecisionTable, unit: str) -> tuple[str, str] | None:
    """The first catch at the removal reference, if the table has it, and the words that follow."""
    if (rows := _at_the_removal_reference(result)).empty:
        return None
    first = rows.iloc[0]
    return f"{number(first.catch)} {unit}".rstrip(), f"in {first.year}, at the removal reference"


def catch(result: DecisionTable, unit: str) -> list[str]:
    """That catch, and what follows from it."""
    if (leading := leading_catch(result, unit)) is None:
        return []
    lines, rows = ["The catch is {} {}.".format(*leading)], _at_the_removal_reference(result)
    if len(rows) > 1:
        after = rows.iloc[1]
        above = (percent(after[column_of(name)], decimals=0) for name in _POINTS)
        lines.append(
            f"It leaves a median SSB of {number(after.ssb)} in {after.year}. The probability of "
            "being above the LRP is then {}, and above the USR {}.".format(*above)
        )
    return lines


def outlook(result: DecisionTable) -> tuple[pd.DataFrame, str]:
    """The decision table in brief, as text, and its caption."""
    catches = result.matrix("catch")
    first, last = catches.columns[[0, -1]]
    sheet = {"Catch stream": catches.index, f"Catch, {first}": catches[first].map(number)}
    if result.fmsy is not None:
        sheet[f"F ≤ FMSY, {first}"] = result.cells(BELOW_FMSY)[first]
    for year in dict.fromkeys((min(first + 1, last), last)):
        sheet |= {f"SSB ≥ {name}, {year}": result.cells(column_of(name))[year] for name in _POINTS}
    caption = (
        "Probabilities if each stream of catches, even a rule's, is taken whatever the stock does."
    )
    table = pd.DataFrame({heading: np.asarray(x) for heading, x in sheet.items()})
    return table, " ".join([caption, *result.marks])


def _at_the_removal_reference(result: DecisionTable) -> pd.DataFrame:
    return result.table[(result.table.stream == REMOVAL_REFERENCE) & (result.table.state == ALL)]
