"""Sexes and fleets in a long table: in a column of their names, or in headings such as f_trawl."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt, grave
from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import listed
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.table import Table
from yearclass.stocks.formats.files.text import AT_AGE_VALUES, FLEETS, check_size
from yearclass.stocks.formats.names import key, role_of, spelling
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.options import AT_AGE

_OF_THE_FISH = ("n", "m", "maturity", "stock_weight", "m_before_spawning", "fecundity")
_SEXES = dict.fromkeys(("f", "fem", "female", "females"), "female")
_SEXES |= dict.fromkeys(("m", "mal", "male", "males"), "male")
_WHOLE = ("total", "tot", "all", "sum", "both", "combined")
_NO_FLEET = re.compile(
    r"(se|sd|std|cv|var|err|error|lo|low|lower|hi|high|upper|min|max|mean|median|log|ln|obs|est"
    r"|pred|bar|msy|lim|pa|sq|ref|target|rel|old|new|prev|at|age|prop|pre|unit|year"
    r"|females?|males?|[pq]?\d{2,})([\W_].*)?|.*(befor|spa?w).*",
    re.IGNORECASE,
)


def sex_name(label: str) -> str:
    return _SEXES.get(spelling(label), re.sub(r"^(\d+)[.,]0+$", r"\1", label))


def read_long(
    table: Table, at: Mapping[str, int], named: Mapping[str, str], parsed: Parsed
) -> list[int]:
    """Put the table's quantities in `parsed`, by part if it has parts. Gives the columns used."""
    split = table.find(("sex", "fleet"), named)
    if not pd.DataFrame(table.labels).duplicated().any():
        split = {}
    names = {axis: names_in(table, axis, i) for axis, i in split.items()}
    table.labels |= names
    table.refuse_repeats()
    columns = {(role, ""): at[role] for role in AT_AGE if role in at}
    if "fleet" not in split and "f" not in named:
        columns |= _fleet_columns(table, at)
    values = pd.DataFrame({which: table.numbers(i) for which, i in columns.items()})
    labels = pd.DataFrame({"sex": "", "fleet": ""} | table.labels)
    for axis in split:
        whole = labels[axis].str.casefold().isin(_WHOLE)
        if whole.any() and not whole.all():
            parsed.notes.append(
                f"The rows whose {axis} is '{labels[axis][whole].iloc[0]}' were left out."
            )
            labels, values = labels[~whole], values[~whole]
        check_size(table.source, labels[axis].nunique(), FLEETS, f"names in the {axis} column")
        if labels[axis].nunique() == 1:
            labels = labels.assign(**{axis: ""})
    values = _without_total(values.set_axis(pd.MultiIndex.from_frame(labels)), parsed)
    axes = {"index": np.unique(labels.year), "columns": np.unique(labels.age)}
    size = np.prod(labels.nunique()) * len({fleet for _, fleet in values})
    check_size(table.source, size, AT_AGE_VALUES, "values at age")
    for sex, rows in values.groupby("sex", sort=False):
        for (role, fleet), column in rows.droplevel("sex").items():
            each = {
                fleet or name: x.droplevel("fleet").unstack().reindex(**axes)
                for name, x in column.groupby("fleet", sort=False)
            }
            if role in _OF_THE_FISH:
                each = {"": _common(each, role, parsed)}
            for name, frame in each.items():
                parsed.parts.setdefault((sex, name), {})[role] = frame
    parsed.tables |= parsed.parts.pop(("", ""), {})
    if "fleet" in split and parsed.fleets:
        _idle_fleets(labels, parsed)
    return [*at.values(), *split.values(), *columns.values()]


def names_in(table: Table, axis: str, at: int) -> list[str]:
    """A column of names, each in the spelling that it first has."""
    names: list[str] = []
    for i, cell in enumerate(table.column(at)):
        if cell == "" and not names:
            raise InputError(f"{table.place(at)(i)}: the {axis} is missing. Fill it in.")
        name = cells.as_text(cell) or names[-1]  # a name may be written only once
        names.append(sex_name(name) if axis == "sex" else name)
    spellings: dict[str, str] = {}
    return [spellings.setdefault(spelling(name), name) for name in names]


def _fleet_columns(table: Table, at: Mapping[str, int]) -> dict[tuple[str, str], int]:
    """Columns such as f_trawl and catch_weight_trawl, by role and fleet."""
    free = {i: h for i, h in enumerate(table.headings) if i not in at.values()}
    columns = {}
    for i, heading in free.items():
        named = re.fullmatch(r"[fF][\s_.:-]+(\w.*)", heading)
        if named and not _NO_FLEET.fullmatch(named[1]) and table.is_numeric(i):
            columns["f", named[1]] = i
    check_size(table.source, len(columns), FLEETS, "fleets")
    for _, fleet in list(columns):
        for i, heading in free.items():
            stem = key(heading).removesuffix(key(fleet))
            role = role_of(stem) if stem != key(heading) else None
            if role and role in AT_AGE and role not in _OF_THE_FISH:
                columns.setdefault((role, fleet), i)
    return columns


def _without_total(values: pd.DataFrame, parsed: Parsed) -> pd.DataFrame:
    """Beside columns such as f_trawl, a plain f is their total, or else one more fleet."""
    fleets = [fleet for role, fleet in values if role == "f" and fleet]
    totals = [fleet for fleet in fleets if fleet.casefold() in _WHOLE]
    fleets = [fleet for fleet in fleets if fleet not in totals]
    if not fleets:
        return values.rename(columns=dict.fromkeys(totals, "")).T.groupby(level=[0, 1]).first().T
    parts = values["f"][fleets].sum(axis=1)
    plain = "" in values["f"]
    if plain and np.allclose(values["f", ""].fillna(parts), parts, rtol=0.01, atol=2e-3):
        values = values.drop(columns=[("f", "")])
    elif plain:
        values = values.set_axis(
            pd.MultiIndex.from_tuples([("f", "main") if c == ("f", "") else c for c in values]),
            axis=1,
        )
        parts += values["f", "main"]
        if not totals:
            parsed.warnings.append(
                doubt(
                    "fleet-f",
                    f"The column '{parsed.origins['f']}' was taken as one fleet, 'main', and the F "
                    f"of {', '.join(fleets)} was added to it. If it is already the total, give "
                    f'columns = {{f = "{parsed.origins["f"]}"}}.',
                )
            )
    for total in totals:
        if not np.allclose(values["f", total].fillna(parts), parts, rtol=0.01, atol=2e-3):
            raise InputError(
                f"{parsed.source}: the fleets' F does not sum to the {total} F. Add the fleet that "
                'is missing, or name the total with columns = {f = "..."}.'
            )
    return values.drop(columns=[c for c in values if c[1] in totals])


def _common(fleets: Mapping[str, pd.DataFrame], role: str, parsed: Parsed) -> pd.DataFrame:
    """A quantity of the fish, which each fleet's rows repeat or leave empty."""
    (first, common), *others = fleets.items()
    for fleet, other in others:
        if (differs := (other - common).abs() > 1e-3 * common.abs()).any(axis=None):
            year, age = differs.stack().idxmax()
            raise InputError(
                f"{parsed.source}: {role} at year {year}, age {age} is {common[age][year]:g} for "
                f"the fleet {first}, but {other[age][year]:g} for {fleet}. Fleets fish the same "
                "stock: repeat its value on each fleet's row, or give it once."
            )
        common = common.fillna(other)
    return common


def _idle_fleets(labels: pd.DataFrame, parsed: Parsed) -> None:
    """A fleet with no row for a year and age, where others have one, did not fish there."""
    rows = labels.assign(there=1).pivot(index=["sex", "year", "age"], columns="fleet").there
    for sex, absent in rows.isna().groupby("sex"):
        tables = [parsed.parts.setdefault((sex, fleet), {}) for fleet in parsed.fleets]
        given = [pd.DataFrame(x["f"]) for x in tables if "f" in x]
        if not given:
            return
        for fleet, own in zip(parsed.fleets, tables, strict=True):
            if (idle := absent[fleet].droplevel("sex")).any():
                f = pd.DataFrame(own.get("f", given[0] * np.nan))
                own["f"] = f.mask(idle.unstack(fill_value=False).reindex_like(f).eq(True), 0.0)
                years, ages = (listed(x) for x in zip(*idle.index[idle], strict=True))
                parsed.warnings.append(
                    doubt(
                        "fleet-without-rows",
                        f"The fleet {fleet} has no rows at age {ages} in {years}, so its F there "
                        "is 0.",
                    )
                )
        if given[1:] and all(given[0].equals(f) for f in given[1:]):
            parsed.warnings.append(
                grave(
                    "fleet-f",
                    "Every fleet has the same f, and they were summed. If f is already the total, "
                    "give each fleet its own part of it.",
                )
            )
