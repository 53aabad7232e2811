"""ICES Transparent Assessment Framework folders: one wide table for each quantity."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import check_run, listed
from yearclass.stocks.formats.assessments import seasons
from yearclass.stocks.formats.files.text import AT_AGE_VALUES, check_size
from yearclass.stocks.formats.names import key, role_of
from yearclass.stocks.formats.parsed import EGGS, Parsed
from yearclass.stocks.formats.tables import plain
from yearclass.stocks.formats.tables.summaries import agree, fbar_ages
from yearclass.stocks.options import AT_AGE, ReadOptions

_SUBFOLDERS = ("output", "data")
_WEIGHTS = {"stock_weight", "catch_weight", "landings_weight", "discards_weight"}
_OF_SEVERAL = ("summary", "biology")  # tables with a column for each quantity
_DEPTH = 2  # folders within output/ and data/


def root(folder: Path) -> Path:
    """The top of a TAF analysis, if `folder` is one of its two halves."""
    folder = folder.resolve() if folder.name in ("", "..") else folder
    whole = folder.name in _SUBFOLDERS and all((folder.parent / s).is_dir() for s in _SUBFOLDERS)
    return folder.parent if whole else folder


def files(folder: Path) -> dict[str, Path]:
    """Each quantity's table, and the summary. output/ wins over data/, and a folder over those
    within it."""
    paths: dict[str, Path] = {}
    top = root(folder)
    within = [(name, "*/" * depth + "*") for name in _SUBFOLDERS for depth in range(_DEPTH + 1)]
    for name, pattern in (("", "*"), *within):
        here: dict[str, Path] = {}
        for path in sorted((top / name).glob(pattern)):
            role = key(path.stem) if key(path.stem) in _OF_SEVERAL else role_of(path.stem)
            wanted = role in (*AT_AGE, *_OF_SEVERAL) and role not in paths
            if not (role and wanted and path.suffix.lower() in (".csv", ".tsv")):
                continue
            if (other := here.setdefault(role, path)) != path:
                both = " and ".join(str(x.relative_to(top)) for x in (other, path))
                raise InputError(f"{top}: both {both} hold {role}. Move one away.")
        paths |= here
    return paths


def read_folder(folder: Path, options: ReadOptions) -> Parsed:
    parsed = Parsed("ICES TAF", str(folder), root(folder).resolve().name, files=files(folder))
    if "f" in parsed.files:  # which gives it, while its own table is often by length
        parsed.files.pop("selectivity", None)
    for role, path in parsed.files.items():
        if role in AT_AGE and role not in options.supply:
            table = plain.read_quantity(path, role, options, parsed, in_parts=True)
            parsed.tables |= {} if table is None else {role: table}
            parsed.origins[role] = path.name
    if "biology" in parsed.files:
        _use_biology(parsed, options)
    tables = {role: x for role, x in parsed.tables.items() if isinstance(x, pd.DataFrame)}
    if any(x.index.nlevels > 1 for x in tables.values()):
        if parsed.parts:
            raise InputError(f"{folder}: its tables are by both season and sex. Give one of them.")
        _join_seasons(tables, parsed)
    if "summary" in parsed.files:
        try:
            _use_summary(parsed, options)
        except InputError as error:
            cause = str(error).replace(str(parsed.files["summary"]), parsed.files["summary"].name)
            parsed.warnings.append(
                doubt(
                    "summary-unread",
                    f"The tables could not be checked against the summary. {cause}",
                )
            )
    return parsed


def _use_biology(parsed: Parsed, options: ReadOptions) -> None:
    """biology.csv gives the quantities that have no table of their own."""
    path = parsed.files["biology"]
    try:
        parts = plain.read_by_sex(path, options)
    except InputError as error:
        parsed.notes.append(f"{path.name} was not used. {str(error).replace(str(path), path.name)}")
        return
    sexes = {sex for sex, _ in parts if sex}
    if sexes and sexes != set(parsed.sexes):
        parsed.notes.append(
            f"{path.name} was not used, since its sexes are not those of the numbers."
        )
        return
    for which, tables in parts.items():
        for role in tables.keys() - {*parsed.files, *options.supply}:
            own = parsed.parts.setdefault(which, {}) if any(which) else parsed.tables
            own[role], parsed.origins[role] = tables[role], path.name


def _join_seasons(tables: dict[str, pd.DataFrame], parsed: Parsed) -> None:
    """Yearly tables, with spawning in the first season."""
    if "stock_weight" not in tables and "catch_weight" in tables:
        tables["stock_weight"] = tables["catch_weight"]
        parsed.notes.append(
            "There are no stock weights, so the first season's catch weights are used."
        )
    lacking = [role for role in ("n", "f", "m", "maturity", "stock_weight") if role not in tables]
    if lacking := lacking or [role for role in "nfm" if tables[role].index.nlevels == 1]:
        raise InputError(
            f"{parsed.source}: some tables are by season, and they cannot be joined without "
            f"{' and '.join(lacking)} by season. Add those tables to the folder."
        )
    years, steps = (np.unique(tables["f"].index.get_level_values(i)) for i in (0, 1))
    whole = tables["f"].dropna(how="all").groupby(level=0).size().reindex(years) == len(steps)
    if not whole.iloc[-1]:
        parsed.notes.append(f"Left out, since some seasons have no F: {listed(years[-1:])}.")
        years = years[:-1]
    check_run(parsed.source, "year", years)
    rows, ages = pd.MultiIndex.from_product([years, steps]), tables["n"].columns.to_numpy()
    check_size(parsed.source, len(rows) * len(ages), AT_AGE_VALUES, "values at age")
    arrays = {}
    for role, table in tables.items():
        at = rows if table.index.nlevels > 1 else rows.get_level_values(0)
        values = table.reindex(index=at, columns=ages).to_numpy(float)
        arrays[role] = values.reshape(len(years), len(steps), -1).swapaxes(0, 1)[None]
    parsed.tables = {}
    seasons.add_tables(parsed, "", (years, ages), arrays)
    parsed.notes += seasons.note(seasons=len(steps))


def _use_summary(parsed: Parsed, options: ReadOptions) -> None:
    """The summary shows what the tables do not say: recruit age, Fbar ages and units."""
    table = plain.open_table(parsed.files["summary"], options)
    summary = plain.read_table(table, parsed.name, options)
    if (series := summary.series) is None:
        return
    parsed.series = series
    for name, column in summary.covariates.items():
        if figure := re.fullmatch(r"(fbar)\d*|(catch)(?:es)?", key(name)):
            series[figure[1] or figure[2]] = column
    if "catch" in series and series.catch.notna().any():
        parsed.last_catch_year = int(series.catch.dropna().index.max())
        parsed.reasons["catch"] = "a summary's catch is often observed, and ours is the model's"
    if parsed.sexes:
        _use_output_by_number(series.ssb, parsed)
    tables = {role: x for role, x in parsed.tables.items() if isinstance(x, pd.DataFrame)}
    if (n := tables.get("n")) is not None:
        fits = [(a, x) for x in (1, 1e3, 1e-3) for a in n if agree(n[a] * x, series.recruitment)]
        parsed.lag, scale = (int(fits[0][0]), fits[0][1]) if fits else (None, 1)
        if scale != 1:
            parsed.tables["n"] = n = n * scale
            parsed.notes.append(f"The numbers were multiplied by {scale:g}, to the summary's unit.")
    if "f" in tables and "fbar" in series:
        parsed.fbar_ages = fbar_ages(tables["f"], series.fbar)
        parsed.origins |= {"fbar_ages": "the Fbar of summary.csv"} if parsed.fbar_ages else {}
    if {"n", "stock_weight", "maturity"} <= tables.keys():
        # Mortality before spawning lowers SSB, but never by anything like a thousandfold.
        biomass = (n * tables["stock_weight"] * tables["maturity"]).sum(axis=1, min_count=1)
        if 900 < (biomass / series.ssb).median() < 3000:
            _to_kilograms(tables, parsed)


def _use_output_by_number(ssb: pd.Series, parsed: Parsed) -> None:
    """A summary's SSB may count young, as for sharks, by a fecundity that no table gives.

    That shows as an SSB which follows the number of mature fish closely, and their weight less so.
    """
    sexes = [parsed.part(sex, "").tables for sex in parsed.sexes]
    if not all(x.keys() >= {"n", "maturity", "stock_weight"} for x in sexes):
        return
    mature = [pd.DataFrame(x["n"]) * x["maturity"] for x in sexes]
    weight = [n * x["stock_weight"] for n, x in zip(mature, sexes, strict=True)]
    per_fish, per_weight = (ssb / pd.concat(x, axis=1).sum(axis=1) for x in (mature, weight))
    if not per_fish.max() / per_fish.min() < min(1.03, per_weight.max() / per_weight.min()):
        return
    for sex, tables, n in zip(parsed.sexes, sexes, mature, strict=True):
        own = parsed.parts.setdefault((sex, ""), {})
        if not tables.keys() & {"catch_weight", "landings_weight"}:
            own["catch_weight"] = tables["stock_weight"]
        own["stock_weight"] = (0 * n).add(per_fish.reindex(n.index), axis=0)
    parsed.ssb_unit = EGGS
    parsed.warnings.append(
        doubt(
            "fecundity-assumed",
            f"The summary's SSB is not a weight: it is about {per_fish.median():.3g} for each "
            "mature fish. No table gives fecundity, so it was taken as the same at every age and "
            "scaled to each year's SSB. Agreement in SSB is then no independent check.",
        )
    )


def _to_kilograms(tables: dict[str, pd.DataFrame], parsed: Parsed) -> None:
    heaviest = tables["stock_weight"].max(axis=None)
    for role in tables.keys() & _WEIGHTS:
        if tables[role].max(axis=None) > heaviest / 30:  # one may be in kilograms already
            parsed.tables[role] = tables[role] / 1000
    parsed.notes.append(
        "The weights are in grams. They were divided by 1,000, to give SSB in the summary's units."
    )
