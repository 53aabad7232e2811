"""Indices of spawners and recruits from a survey's numbers at length."""

from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError, require_number
from yearclass.models import growth
from yearclass.stocks.checks import check_values
from yearclass.stocks.formats import detect
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import alignment


def pairs_from_lengths(
    source: detect.Source,
    *,
    recruit_lengths: tuple[float, float],
    lag: int,
    length_weight: tuple[float, float] | None = None,
    maturity: tuple[float, float] | None = None,
    **options: Any,
) -> Pairs:
    """Pairs of indices, from a table with the columns year, length and n.

    The spawner index is the sum of n × maturity × weight. The recruit index is the sum of n over
    `recruit_lengths`, both ends included, and `lag` is the age of those fish. A length that a
    year does not list counts as no fish. Lengths are class midpoints, all in one unit.

    `length_weight` is (a, b) of weight = a·length^b, and `maturity` the lengths at which 50% and
    95% are mature. Without them, the table needs the columns weight and maturity.
    """
    require_number("The lag", lag, 0, whole=True)
    chosen = ReadOptions.of(lag=lag, **options)
    table = detect.as_table(source, chosen)
    roles = ["year", "length", "n"]
    roles += ["stock_weight"] * (length_weight is None) + ["maturity"] * (maturity is None)
    at = table.find(roles, chosen.columns)
    if absent := [role.removeprefix("stock_") for role in roles if role not in at]:
        raise InputError(
            f"{table.source}: no column was recognised as {' or '.join(absent)}. A survey needs "
            "year, length and n; and weight and maturity, unless you give length_weight and "
            "maturity."
        )
    table = table.body(at["year"])
    years = table.years(at["year"])
    values = {role: table.numbers(at[role]) for role in roles[1:]}
    for role, column in values.items():
        places = {"line": np.array([row.line for row in table.rows])}
        check_values(table.source, role, column, places)
    length = table.labels["length"] = values["length"]
    table.refuse_repeats()
    if length_weight is not None:
        a, b = _two("length_weight", length_weight, rising=False)
        values["stock_weight"] = growth.LENGTH_WEIGHT("numpy", L=length, a=a, b=b)
    if maturity is not None:
        half, most = _two("maturity", maturity, rising=True)
        with np.errstate(over="ignore"):  # far below a steep ogive, none are mature
            values["maturity"] = growth.OGIVE("numpy", age=length, a50=half, width=most - half)
    low, high = _two("recruit_lengths", recruit_lengths, rising=True)
    if not (young := (length >= low) & (length <= high)).any():
        raise InputError(
            f"{table.source}: no length is from {low:g} to {high:g}. They run from "
            f"{length.min():g} to {length.max():g}: give recruit_lengths in the same unit."
        )
    spawners = values["n"] * values["maturity"] * values["stock_weight"]
    rows = pd.DataFrame({"ssb": spawners, "recruitment": values["n"] * young}, years)
    parsed = Parsed("survey", table.source, "survey", series=rows.groupby(level=0).sum())
    parsed.ssb_unit = parsed.recruitment_unit = "index"
    parsed.notes = [*table.notes, f"Recruits are the fish of length {low:g} to {high:g}."]
    parsed.warnings = table.warnings
    return alignment.pair(parsed, chosen)


def _two(name: str, pair: Any, *, rising: bool) -> tuple[float, float]:
    if np.shape(pair) != (2,):
        raise InputError(f"{name} is {pair!r}; give two numbers.")
    require_number(f"The first of {name}", pair[0], 0, strict=not rising)
    require_number(f"The second of {name}", pair[1], pair[0] if rising else 0, strict=True)
    return float(pair[0]), float(pair[1])
