"""Plain tables: pairs, a stock in long form, biology, and one quantity by year and age."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import doubt, grave
from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import MISSING_CODES, Floats, listed
from yearclass.stocks.formats.files import cells, workbook
from yearclass.stocks.formats.files.table import Row, Table, from_text
from yearclass.stocks.formats.files.text import check_size, decode, read_bytes
from yearclass.stocks.formats.names import YEAR_CLASS, key, role_of, split_unit
from yearclass.stocks.formats.parsed import AtAge, Parsed
from yearclass.stocks.formats.tables import broods, parts
from yearclass.stocks.options import AT_AGE, SERIES, ReadOptions
from yearclass.stocks.reading.plausibility import RINGS

Z95 = NormalDist().inv_cdf(0.975)
_SEASONS = ("step", "season", "quarter", "halfyear", "half")


def open_table(path: Path, options: ReadOptions) -> Table:
    """The table in a text file or workbook."""
    if read_bytes(path, 4) in workbook.MAGIC:
        table = workbook.read_sheet(read_bytes(path), str(path), options.sheet)
    else:
        notes: list[str] = []
        table = from_text(decode(path, options.encoding, notes), str(path))
        table.notes += notes
        if options.sheet is not None:
            table.notes.append(
                f"{path.name} is not a workbook, so the choice of sheet has no effect."
            )
    return replace(table, decimal=options.decimal)


def read_table(table: Table, name: str, options: ReadOptions) -> Parsed:
    """Pairs or at-age quantities, whichever the headings show."""
    age = table.find(["age"], options.columns).get("age")
    by_age = age is not None and len(set(map(cells.age, table.column(age))) - {None}) > 1
    returns = {} if by_age else broods.age_columns(table, options.columns)
    if returns or (not by_age and len(table.find(("ssb", "recruitment"), options.columns)) == 2):
        return read_series(table, name, options.columns, returns=returns)
    if age is not None and table.find(AT_AGE, options.columns):
        return _read_at_age(table, name, options.columns)
    if sum(cells.is_number(heading.rstrip("+")) for heading in table.headings) > 1:
        raise InputError(
            f"{table.source}: its headings are numbers. If it is one table by year and age, give "
            "the folder that holds them all. Otherwise add a row of names, such as "
            "year,ssb,recruitment."
        )
    if len(table.find(("length", "n"), options.columns)) == 2:
        raise InputError(f"{table.source}: it has numbers at length. Use pairs_from_lengths.")
    columns = table.find(("ssb", "recruitment"), options.columns)
    absent = [role for role in ("ssb", "recruitment") if role not in columns]
    example = ", ".join(f'{role} = "..."' for role in absent or ["age"])
    cause = f"no column was recognised as {' or '.join(absent)}" if absent else "it has many ages"
    raise InputError(
        f"{table.source}: {cause}. The headings are "
        f"{', '.join(map(cells.shown, table.headings[:20]))}. Pairs need ssb and recruitment; a "
        "stock needs year, age, n, f, m, maturity and stock_weight. Rename the columns, or name "
        f"them with columns = {{{example}}}."
    )


def _parsed(kind: str, table: Table, name: str, at: Mapping[str, int]) -> Parsed:
    origins = {role: table.headings[i] for role, i in at.items()}
    return Parsed(
        kind, table.source, name, origins=origins, notes=table.notes, warnings=table.warnings
    )


def read_series(
    table: Table,
    name: str,
    named: Mapping[str, str],
    z: float | None = None,
    returns: Mapping[int, int] | None = None,
) -> Parsed:
    """SSB and recruitment by year. Intervals span ±`z` SDs on the log scale, by default 95%.

    `returns` gives the age of each column of a brood's returns.
    """
    at = table.without(returns or ()).find(("year", "recruit_year", "recruit_age", *SERIES), named)
    if "recruit_age" not in at and (age := table.find(["age"], named)):
        at["recruit_age"] = age["age"]
    if "year" not in at and "recruit_year" in at:
        at["year"] = at.pop("recruit_year")
    table = table.body(at.get("year", 0))
    check_size(table.source, len(table.rows), limits.DATA_YEARS, "years")
    parsed = _parsed("pairs table", table, name, at)
    if "year" in at:
        years = table.years(at["year"])
        table.refuse_repeats()
        if np.any(np.diff(years) < 0):
            parsed.notes.append("The rows were sorted by year.")
    else:
        years = np.arange(1, len(table.rows) + 1)
        parsed.warnings.append(
            doubt(
                "no-years",
                "No column was recognised as the year, so the rows count as years 1, 2, 3 and so "
                "on. "
                "A lag or autocorrelation needs the true order: name it with "
                'columns = {year = "..."}.',
            )
        )
    values = {role: table.numbers(at[role]) for role in SERIES if role in at}
    series = {role: pd.Series(x, years) for role, x in _with_cvs(values, z, parsed).items()}
    _own_lag(table, at, parsed)
    if parsed.lag and ("recruit_year" in at or key(parsed.origins.get("year", "")) in YEAR_CLASS):
        # Such rows are already paired. Put the recruits back in the year when they were counted.
        for role in {"recruitment", "recruitment_cv"} & series.keys():
            series[role] = series[role].set_axis(years + parsed.lag)
    parsed.series = pd.DataFrame(series)
    parsed.ssb_unit = split_unit(parsed.origins["ssb"])[1]
    used = set(at.values())
    if returns and parsed.lag is None:
        by_age = pd.DataFrame(np.column_stack([table.numbers(i) for i in returns]), years)
        if not broods.use_returns(by_age.set_axis(list(returns.values()), axis=1), parsed):
            parsed.notes.append(
                "The columns by age sum neither to the recruits nor to 1, so they were not taken "
                "as a brood's returns."
            )
        else:
            parsed.warnings += [
                doubt(
                    "column-unused",
                    f"The column '{table.headings[i]}' stands among the returns by age, but names "
                    "no age and was left out. If it holds returns, rename it.",
                )
                for i in range(min(returns), max(returns))
                if i not in {*returns, *used} and table.is_numeric(i)
            ]
            used |= {i for i, h in enumerate(table.headings) if i in returns or h.isdecimal()}
    if not parsed.has_series:
        raise InputError(f"{table.source}: no brood has any returns. Fill them in.")
    unit = split_unit(parsed.origins.get("recruitment", ""))[1]
    if not re.search(r"\bage", unit, re.IGNORECASE):
        parsed.recruitment_unit = unit
    for i, heading in enumerate(table.headings):
        if i not in used and heading and table.is_numeric(i):
            _add_covariate(table, i, years, parsed)
    return parsed


def _with_cvs(values: dict[str, Floats], z: float | None, parsed: Parsed) -> dict[str, Floats]:
    for name in ("ssb", "recruitment"):
        low, high = values.pop(f"{name}_low", None), values.pop(f"{name}_high", None)
        if low is not None and high is not None and f"{name}_cv" not in values:
            usable = (low > 0) & (low < high) & (low <= values[name]) & (values[name] <= high)
            ratio = np.divide(high, low, out=np.full(low.shape, np.nan), where=usable)
            values[f"{name}_cv"] = np.log(ratio) / (2 * (z or Z95))
            if z is None and usable.any():
                parsed.notes.append("Low and high values were taken as 95% intervals.")
    return values


def _own_lag(table: Table, at: Mapping[str, int], parsed: Parsed) -> None:
    """The lag that a column of recruit years or of recruit ages gives."""
    if "recruit_year" in at:
        i = at["recruit_year"]
        lags = (cells.years(table.column(i), table.place(i), []) - table.labels["year"]) * 1.0
    elif "recruit_age" in at:
        i = at["recruit_age"]
        lags = table.numbers(i)
    else:
        return
    given = np.unique(lags[~np.isnan(lags)])
    if given.size > 1 or np.any((given < 0) | (given % 1 != 0) | (given > limits.AGES)):
        raise InputError(
            f"{table.source}: the column '{table.headings[i]}' gives a lag of "
            f"{' and '.join(f'{lag:g}' for lag in given[:3])}. It must give one whole number of "
            "years, 0 or more. Correct it, or remove the column and give the lag."
        )
    parsed.lag = int(given[0]) if given.size else None


def _add_covariate(table: Table, at: int, years: np.ndarray, parsed: Parsed) -> None:
    """A column that is not needed must not stop the read, so its faults are only reported."""
    heading = table.headings[at]
    try:
        table.position(heading)
        values = table.numbers(at)
    except InputError as error:
        cause = str(error).removeprefix(table.source).lstrip(",: ")
        parsed.notes.append(f"The column '{heading}' cannot be a covariate: {cause}")
        return
    parsed.covariates[heading] = pd.Series(values, years)
    if (coded := np.isin(values, MISSING_CODES[2:])).any():
        parsed.warnings.append(
            doubt(
                "code-for-missing",
                f"The column '{heading}' is {values[coded][0]:g} in {listed(years[coded])}. "
                "If that stands for a missing value, leave the cell empty.",
            )
        )


def _read_at_age(table: Table, name: str, named: Mapping[str, str]) -> Parsed:
    at = table.find(("year", "age", *AT_AGE), named)
    table = table.body(at["age"], cells.age)
    parsed = _parsed("long table" if "year" in at else "biology table", table, name, at)
    if "year" in at:
        for above, row in zip(table.rows, table.rows[1:], strict=False):
            if row.cells[at["year"]] == "":  # a merged cell, or a year written once for its ages
                row.cells[at["year"]] = above.cells[at["year"]]
        check_size(table.source, len(set(table.years(at["year"]))), limits.DATA_YEARS, "years")
    table.labels["age"], marked = cells.ages(
        table.column(at["age"]), table.place(at["age"]), table.labels.get("year")
    )
    check_size(table.source, len(set(table.labels["age"])), limits.AGES, "ages")
    parsed.plus_group = marked or None
    if key(parsed.origins["age"]) in ("wr", "rings", "winterrings"):
        parsed.warnings.append(grave("winter-rings", f"The ages are in winter rings. {RINGS}"))
    if "year" in at:
        used = parts.read_long(table, at, named, parsed)
        used += _own_figures(table, used, at, parsed)
    else:
        table.refuse_repeats()
        used = list(at.values())
        for role in (role for role in AT_AGE if role in at):
            parsed.tables[role] = pd.Series(
                table.numbers(at[role]), table.labels["age"]
            ).sort_index()
    parsed.recruitment_unit = split_unit(parsed.origins.get("n", ""))[1]
    unused = [h for i, h in enumerate(table.headings) if h and i not in used]
    if unused:
        parsed.notes.append(f"Columns that were not used: {', '.join(unused)}.")
    for heading in unused:
        # Only a misspelling: landings_t or stock_weight_sd is another quantity.
        alike = [
            r for r in AT_AGE if r not in at and r[-2:] != "_n" and abs(len(r) - len(heading)) < 2
        ]
        if near := difflib.get_close_matches(heading.lower(), alike, 1, 0.85):
            parsed.warnings.append(
                doubt(
                    "column-unused",
                    f"The column '{heading}' was not used. If it is {near[0]}, rename it.",
                )
            )
    return parsed


def read_by_sex(path: Path, options: ReadOptions) -> dict[tuple[str, str], dict[str, AtAge]]:
    """Every quantity in a table by age, with or without years and sexes, as `Parsed.parts` are."""
    table = open_table(path, options.model_copy(update={"sheet": None}))
    at = table.find(("year", "age", "sex"), {})
    if "age" not in at:
        return {}
    if "year" in at or "sex" not in at:
        whole = _read_at_age(table, "", {})
        return {("", ""): whole.tables, **whole.parts}
    sexes: dict[str, list[Row]] = {}
    for row in table.body(at["age"], cells.age).rows:
        sexes.setdefault(parts.sex_name(cells.as_text(row.cells[at["sex"]])), []).append(row)
    return {
        (sex if len(sexes) > 1 else "", ""): _read_at_age(table.only(rows), "", {}).tables
        for sex, rows in sexes.items()
    }


def _own_figures(table: Table, used: list[int], at: Mapping[str, int], parsed: Parsed) -> list[int]:
    """Keep a long table's SSB, recruits, catch and Fbar, and check its Z. Gives their columns."""
    figures, columns = {}, []
    for i in (i for i in range(len(table.headings)) if i not in used):
        name = role_of(table.headings[i]) or key(table.headings[i])
        if name not in ("ssb", "recruitment", "catch", "fbar", "z"):
            continue
        try:
            values = pd.Series(table.numbers(i), table.labels["year"])
        except InputError:  # a column that is not needed must not stop the read
            continue
        by_year = values.groupby(level=0)
        if name == "z" and at.keys() >= {"f", "m"} and not parsed.fleets:
            ours = table.numbers(at["f"]) + table.numbers(at["m"])
            for row in np.flatnonzero(np.abs(values - ours) > 0.01 * ours + 2e-3)[:1]:
                said = f"{table.place(i)(row)}: it is {values.iloc[row]:g}, but f + m is "
                parsed.warnings.append(grave("differs-from-source", f"{said}{ours[row]:g}."))
        elif name != "z" and (by_year.nunique() <= 1).all():  # on each row of its year, or on one
            figures[name] = by_year.first()
        elif name == "ssb" and not parsed.parts:
            figures[name] = by_year.sum(min_count=1)
        else:
            continue
        columns.append(i)
    if figures:
        parsed.series = pd.DataFrame(figures)
        parsed.reasons["catch"] = "a table's catch is often observed, and ours is the model's"
    return columns


def labelled(table: Table, at: Mapping[str, int]) -> pd.Index:
    """Each row's year, and its age or season if `at` has that column too. None may repeat."""
    check_size(table.source, len(set(table.years(at["year"]))), limits.DATA_YEARS, "years")
    for axis in at.keys() - {"year"}:
        table.labels[axis] = cells.ages(table.column(at[axis]), table.place(at[axis]))[0]
        check_size(table.source, len(set(table.labels[axis])), limits.AGES, f"{axis}s")
    table.refuse_repeats()
    return pd.DataFrame(table.labels).set_index(list(table.labels)).index


def read_quantity(
    path: Path, role: str, options: ReadOptions, parsed: Parsed, in_parts: bool = False
) -> AtAge | None:
    """One quantity from its own file: years down and ages across, the reverse, or long.

    With `in_parts`, a table with a column of seasons has rows by (year, season). One by sex or
    fleet goes into `parsed.parts`, and gives None.
    """
    table = open_table(path, options.model_copy(update={"sheet": None}))
    if "age" in table.find(["age"], {}) and table.find([role], {}):
        long = _read_at_age(table, "", {})
        if role not in long.tables and not in_parts:
            raise InputError(f"{path}: it gives {role} by sex or fleet. Give one table for all.")
        parsed.warnings += long.warnings
        for which, tables in long.parts.items():
            parsed.parts.setdefault(which, {}).update(
                {role: tables[role]} if role in tables else {}
            )
        return long.tables.get(role)
    steps = [i for i, h in enumerate(table.headings) if key(h) in _SEASONS and in_parts]
    if steps and steps[0] > 0:
        side = {"year": steps[0] - 1, "season": steps[0]}
    else:
        side = table.find(["year", "age"], {})
    first = min(side.values(), default=0)
    across = [
        i
        for i in range(side.get("season", first) + 1, len(table.headings))
        if table.headings[i] or table.is_numeric(i)
    ]
    top = [table.headings[i] for i in across]
    turned = bool(top) and all((cells.year(heading) or 0) > limits.AGES for heading in top)
    table = table.body(first, cells.age if turned else cells.year)
    check_size(table.source, len(top), limits.DATA_YEARS if turned else limits.AGES, "columns")

    def place(_: int) -> str:
        return f"{table.source}, headings"

    if turned:
        ages, marked = cells.ages(table.column(first), table.place(first))
        table.labels["age"] = down = ages
        along = cells.years(top, place, table.notes)
        table.refuse_repeats()
    else:
        down = labelled(table, side if "season" in side else {"year": first})
        along, marked = cells.ages(top, place)
    if not top or len(set(along)) < len(top):
        raise InputError(f"{table.source}: give each {'year' if turned else 'age'} one column.")
    frame = pd.DataFrame(dict(zip(along, map(table.numbers, across), strict=True)), down)
    parsed.notes += [f"{path.name}: {note}" for note in table.notes]
    parsed.warnings += [x.reworded(f"{path.name}: {x}") for x in table.warnings]
    if marked and role in ("n", "f"):
        parsed.plus_group = True
    return (frame.T if turned else frame).sort_index().sort_index(axis=1)
