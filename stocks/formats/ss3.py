"""Stock-recruit pairs from a Stock Synthesis Report.sso."""

import re

import numpy as np
import pandas as pd

from yearclass.models.errors import InputError
from yearclass.stocks.checks import listed
from yearclass.stocks.formats import cells
from yearclass.stocks.formats.found import Found
from yearclass.stocks.formats.names import key
from yearclass.stocks.formats.table import Row, Table


def is_report(text: str) -> bool:
    return bool(re.match(r"\s*#V3\.\d", text) or re.search(r"(?m)^SPAWN_RECRUIT\b", text))


def read_report(text: str, source: str, name: str) -> Found:
    """The years of the main recruitment deviations, which are the ones that data inform."""
    table = _spawn_recruit(text, source)
    keys = [key(heading) for heading in table.headings]
    at = {"year": 0, "ssb": 1, "recruitment": keys.index("predrecr")}
    years = table.years(0)
    table.refuse_repeats()
    main = np.array([str(era).lower() == "main" for era in table.column(keys.index("era"))], bool)
    if not main.any():
        raise InputError(
            f"{source}: the model estimated no main recruitment deviations, so its recruits only "
            "repeat its own curve. Fit to a run that estimates them."
        )
    series = pd.DataFrame({role: table.numbers(at[role]) for role in ("ssb", "recruitment")}, years)
    for role, label in (("ssb", "SSB|SPB"), ("recruitment", "Recr")):
        rows = re.findall(rf"(?m)^[ \t]*(?:{label})_(\d+)[ \t]+\S+[ \t]+(\d\S*)", text)
        errors = cells.numbers([sd for _, sd in rows], lambda _: source, [], decimal=".")
        sd = pd.Series(dict(zip((int(year) for year, _ in rows), errors, strict=True)), dtype=float)
        series[f"{role}_cv"] = np.sqrt(np.log1p((sd[sd > 0] / series[role]) ** 2))
    found = Found("Stock Synthesis report", source, name, series=series[main], lag=0)
    found.origins = {role: table.headings[i] for role, i in at.items()}
    found.recruitment_unit = "thousands"
    found.notes.append("SSB is the model's spawning output, which may be in eggs, not in weight.")
    if not main.all():
        found.notes.append(f"Left out as early, late or forecast years: {listed(years[~main])}.")
    found.warnings.append(
        "Stock Synthesis estimates recruits as deviations from its own curve, so a curve fitted "
        "to them leans towards that one."
    )
    return found


def _spawn_recruit(text: str, source: str) -> Table:
    headings: list[str] = []
    rows: list[Row] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not headings:
            if re.match(r"\s*(yr|year)\s+spawn_?bio\s.*pred_recr\s.*\bera\b", line, re.IGNORECASE):
                headings = line.split()
        elif (fields := line.split()) and fields[0].isdecimal():
            if len(fields) <= [h.lower() for h in headings].index("era"):
                raise InputError(f"{source}: line {number} is cut short. Run the model again.")
            rows.append(Row(number, list(fields)))
        elif rows and fields:
            return Table(source, headings, rows, decimal=".")
    raise InputError(
        f"{source}: it has no complete SPAWN_RECRUIT table. Give the Report.sso of a finished run, "
        "with detailed output turned on."
    )
