"""An FLStock that was saved as a table, by R's `as.data.frame` or `model.frame`."""

import math

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.assessments import flr
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.formats.files.table import Table
from yearclass.stocks.formats.files.text import AT_AGE_VALUES, check_size
from yearclass.stocks.formats.names import key, role_of
from yearclass.stocks.formats.parsed import Parsed, reporting_damage
from yearclass.stocks.formats.tables import parts
from yearclass.stocks.options import AT_AGE, ReadOptions

_AXES = ("age", "year", "unit", "season", "area", "iter")  # in an FLQuant's order
_ALONE = {"unit": "unique", "season": "all", "area": "unique", "iter": "1"}
_SLOTS = {"n": "stock.n", "f": "harvest", "stock_weight": "stock.wt"}  # those read by name


def is_frame(table: Table) -> bool:
    keys = set(map(key, table.headings))
    by_slot = "data" in keys and not keys.isdisjoint(("slot", "qname"))
    by_quantity = "season" in keys and len(keys & _ALONE.keys()) > 2
    return keys >= {"age", "year"} and (by_slot or by_quantity)


def read_frame(table: Table, name: str, options: ReadOptions) -> Parsed:
    """The object is put together again, so that its units, seasons and areas are read as FLR's."""
    keys = [key(heading) for heading in table.headings]
    at = {x: keys.index(x) for x in (*_AXES, "slot", "qname", "data") if x in keys}
    # Totals by year, whose age is "all", follow from the rest.
    table = table.only(row for row in table.rows if row.cells[at["age"]] != "all")
    table = table.body(at["year"])
    table.years(at["year"])
    table.labels["age"], marked = cells.ages(table.column(at["age"]), table.place(at["age"]))
    for axis in (x for x in at if x not in ("age", "year", "data")):
        table.labels[axis] = parts.names_in(table, axis, at[axis])
    table.refuse_repeats()
    labels = pd.DataFrame(_ALONE | table.labels)
    codes, levels = zip(
        *(pd.factorize(labels[axis], sort=axis in ("age", "year")) for axis in _AXES), strict=True
    )
    shape = tuple(map(len, levels))
    check_size(table.source, math.prod(shape), 2 * AT_AGE_VALUES, "values in a slot")
    layout = {
        "dim": RValue(np.array(shape)),
        "dimnames": RValue([RValue(list(map(str, x))) for x in levels]),
    }

    def quant(values: pd.Series) -> RValue:
        array = np.full(shape, np.nan)
        array[tuple(x[values.index] for x in codes)] = values
        return RValue(array.ravel(order="F"), dict(layout))

    columns = _columns(table, at, labels, options)
    if not columns:
        raise InputError(f"{table.source}: it has no slot of an FLStock, such as stock.n or m.")
    slots = dict.fromkeys(("stock.n", "stock.wt"), quant(pd.Series(dtype=float, index=[0])))
    slots |= {_SLOTS.get(role, role): quant(x) for role, x in columns.items()}
    if "units" in keys and "f" in columns:
        unit = table.column(keys.index("units"))[columns["f"].index[0]]
        slots["harvest"].attributes["units"] = RValue([cells.as_text(unit)])
    with reporting_damage(table.source, "an FLStock's data frame"):
        parsed = flr.read_stock(RValue(None, slots), table.source, name)
    parsed.format, parsed.plus_group = "FLStock data frame", marked or None
    parsed.origins |= {role: str(x.name) for role, x in columns.items()}
    parsed.notes[:0], parsed.warnings[:0] = table.notes, table.warnings
    return parsed


def _columns(
    table: Table, at: dict[str, int], labels: pd.DataFrame, options: ReadOptions
) -> dict[str, pd.Series]:
    """Each quantity by the table's rows, under the name that the table gives it."""
    if (axis := next((x for x in ("slot", "qname") if x in at), None)) is None or "data" not in at:
        named = table.find(AT_AGE, options.columns).items()
        return {role: pd.Series(table.numbers(i), name=table.headings[i]) for role, i in named}
    roles = {slot: role for role, slot in options.columns.items()}
    by_slot = pd.Series(table.numbers(at["data"])).groupby(labels[axis], sort=False)
    usual = {role_of(slot): x.rename(slot) for slot, x in by_slot if slot not in roles}
    chosen = {roles[slot]: x.rename(slot) for slot, x in by_slot if slot in roles}
    columns = {role: x for role, x in (usual | chosen).items() if role and role in AT_AGE}
    if unused := by_slot.groups.keys() - {x.name for x in columns.values()}:
        table.notes.append(f"Slots that were not used: {', '.join(sorted(unused))}.")
    return columns
