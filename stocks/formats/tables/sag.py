"""Exports from the ICES Stock Assessment Graphs database, of one stock or many."""

import re
from collections import Counter
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from yearclass.foundation.cautions import doubt, grave
from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import listed
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.table import Row, Table
from yearclass.stocks.formats.names import key
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.formats.tables.plain import read_series
from yearclass.stocks.options import SERIES, ReadOptions
from yearclass.stocks.reading.plausibility import RINGS

_BIOMASS_POINTS = {"blim": "blim", "bpa": "bpa", "btrigger": "msybtrigger"}
_F_POINTS = {"fmsy": "fmsy", "flim": "flim", "fpa": "fpa"}
_RELATIVE_BELOW = 20  # no stock peaks at fewer tonnes, so such a series is a ratio


def is_export(table: Table) -> bool:
    keys = set(map(key, table.headings))
    return bool(
        keys & {"fishstock", "stockkeylabel"} and keys & {"assessmentkey", "assessmentyear"}
    )


def _columns(table: Table, *names: str) -> list[int]:
    return [i for name in names for i, h in enumerate(table.headings) if key(h) == name]


def _fact(table: Table, *names: str) -> str:
    """The first value in the named columns, which repeat an assessment's facts on every row."""
    filled = (
        c for i in _columns(table, *names) for c in table.column(i) if not cells.is_missing(c)
    )
    return cells.as_text(next(filled, ""))


def assessments(table: Table) -> list[tuple[str, Table]]:
    """Each assessment under its stock's code. Where a stock has several, all but the one that
    was used for advice also carry their assessment key."""
    stock = _columns(table, "fishstock", "stockkeylabel")[0]
    which = _columns(table, "assessmentkey", "assessmentyear")[0]
    groups: dict[tuple[str, str], list[Row]] = {}
    spellings: dict[str, str] = {}
    for row in table.rows:
        if row.is_data:
            code, number = (cells.as_text(row.cells[i]) for i in (stock, which))
            code = spellings.setdefault(code.casefold(), code)
            groups.setdefault((code, number), []).append(row)
    parts = {pair: table.only(rows) for pair, rows in groups.items()}
    advice = [pair for pair, part in parts.items() if _fact(part, "purpose").lower() == "advice"]
    held, advised = Counter(code for code, _ in parts), Counter(code for code, _ in advice)
    plain = {p for p in parts if held[p[0]] == 1 or (advised[p[0]] == 1 and p in advice)}
    return [(p[0] if p in plain else "-".join(p), part) for p, part in parts.items()]


def read_assessment(table: Table, name: str, options: ReadOptions) -> Parsed:
    """One assessment's series, with its recruit age, intervals and reference points."""
    table = replace(table, source=f"{table.source}, stock {name}")
    at = table.find(("year", "recruit_age", *SERIES), options.columns)
    for role in ("year", "ssb", "recruitment"):
        if role not in at or all(map(cells.is_missing, table.column(at[role]))):
            table.body(at.get("year", 0))  # broken rows may be the true cause
            what = "stock size" if role == "ssb" else role
            raise InputError(f"{table.source}: the assessment gives no {what}, so it has no pairs.")
    table = table.body(at["year"])
    z = _interval_width(table)
    used = [i for role, i in at.items() if z != 0 or not role.endswith(("_low", "_high"))]
    narrow = replace(
        table,
        headings=[table.headings[i] for i in used],
        rows=[Row(row.line, [row.cells[i] for i in used]) for row in table.rows],
    )
    named = {role: heading for role, heading in options.columns.items() if role in at}
    parsed = read_series(narrow, name, named, z)
    parsed.format = "ICES Stock Assessment Graphs"
    parsed.ssb_unit = _fact(table, "stocksizeunits")
    parsed.recruitment_unit = _fact(table, "unitofrecruitment")
    _reference_points(table, parsed, _judge_stock_size(table, parsed))
    _judge_last_years(table, parsed)
    if options.lag is None and parsed.lag is None:
        parsed.warnings.append(
            grave(
                "lag",
                "The export gives no recruit age, and its recruits stand in the year when they "
                "were counted. Give the lag.",
            )
        )
    if options.lag is None and _fact(table, "recruitmentdescription").lower() == "wr":
        parsed.warnings.append(
            grave("winter-rings", f"The recruit age is in winter rings. {RINGS}")
        )
    elif options.lag is None and "autumn" in _fact(table, "stockdescription").lower():
        parsed.warnings.append(
            grave("winter-rings", f"The stock is described as spawning in autumn. {RINGS}")
        )
    if (purpose := _fact(table, "purpose")).lower().rstrip(".") not in ("advice", ""):
        parsed.warnings.append(
            doubt("not-for-advice", f"This assessment's purpose is '{purpose}', not advice.")
        )
    return parsed


def _interval_width(table: Table) -> float | None:
    """Half the intervals' width in SDs. None if it is not stated, and 0 if it makes no sense."""
    stated = _fact(table, "confidenceintervaldefinition")
    if not stated:
        return None
    if times := re.fullmatch(r"([12])\s*[*x×]?\s*s[de]", stated, re.IGNORECASE):
        return float(times[1])
    if level := re.fullmatch(r"(?:0[.,])?([6-9]\d?)\s*%?\s*(?:CI)?", stated, re.IGNORECASE):
        return NormalDist().inv_cdf((1 + float(f"0.{level[1]}")) / 2)
    table.notes.append(f"The intervals were not used: their definition, '{stated}', is unclear.")
    return 0


def _judge_stock_size(table: Table, parsed: Parsed) -> bool:
    """Warn if the stock size is not SSB in absolute units. True if it is relative."""
    assert parsed.series is not None
    described = _fact(table, "stocksizedescription")
    words = f"{described} {parsed.ssb_unit}"
    said = re.search(r"relative|index|ratio|/\s*(ss)?b_?(msy|trigger|0)", words, re.IGNORECASE)
    if relative := bool(said or parsed.series.ssb.max() < _RELATIVE_BELOW):
        parsed.ssb_unit = "relative"
        parsed.warnings.append(
            doubt(
                "stock-size",
                "The stock size is an index or a ratio, not a biomass. A curve fitted to it cannot "
                "be joined with weights at age.",
            )
        )
    elif described and not re.search(r"ssb|spawn", described, re.IGNORECASE):
        parsed.warnings.append(
            doubt("stock-size", f"The stock size is '{described}', which may not be SSB.")
        )
    return relative


def _reference_points(table: Table, parsed: Parsed, relative: bool) -> None:
    pressure = _fact(table, "fishingpressuredescription")
    is_f = re.fullmatch(r"|f|fbar|fishing (mortality|pressure)", pressure, re.IGNORECASE)
    absolute = is_f and not relative and _fact(table, "fishingpressureunits").lower() != "ratio"
    for point, column in (_BIOMASS_POINTS | _F_POINTS).items():
        for i in _columns(table, column)[:1]:
            values = table.numbers(i) if table.is_numeric(i) else np.array([])
            if not (given := np.unique(values[values > 0])).size:
                continue
            if given.size == 1 and (absolute or point in _BIOMASS_POINTS):
                parsed.published[point] = float(given[0])
            else:
                cause = "it varies by year" if given.size > 1 else "it may not be an absolute F"
                parsed.notes.append(f"The published {table.headings[i]} was left out: {cause}.")


def _judge_last_years(table: Table, parsed: Parsed) -> None:
    """Forecast years are dropped. The assessment year stays, since its values may be estimates."""
    assert parsed.series is not None
    assessed = cells.year(_fact(table, "assessmentyear"))
    if assessed is None:
        return
    if (forecast := parsed.series.index[parsed.series.index > assessed]).size:
        parsed.series = parsed.series.drop(forecast)
        parsed.notes.append(
            f"Left out as a forecast, after the assessment year: {listed(forecast)}."
        )
    recruits = parsed.series.recruitment.dropna().sort_index()
    repeated = recruits[(recruits == recruits.iloc[-1:].max())[::-1].cummin()[::-1]].index
    if repeated.size > 1:
        parsed.warnings.append(
            doubt(
                "assumed-recruits",
                f"Recruitment is the same in {listed(repeated)}, so it is probably assumed, not "
                f"estimated. To leave it out, give "
                f'years = "{recruits.index[0]}-{repeated[0] - 1}".',
            )
        )
    elif assessed in recruits.index:
        parsed.notes.append(
            f"Recruitment in the assessment year, {assessed}, is kept, but is often an assumed "
            f'value. To leave it out, give years = "{recruits.index[0]}-{assessed - 1}".'
        )
