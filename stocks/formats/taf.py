"""ICES Transparent Assessment Framework folders: one wide table for each quantity."""

from pathlib import Path

import numpy as np
import pandas as pd

from yearclass.models.errors import InputError
from yearclass.stocks.formats import plain
from yearclass.stocks.formats.found import Found
from yearclass.stocks.formats.names import key, role_of
from yearclass.stocks.options import AT_AGE, ReadOptions

_SUBFOLDERS = ("output", "data")
_WEIGHTS = {"stock_weight", "catch_weight", "landings_weight", "discards_weight"}


def _root(folder: Path) -> Path:
    """The top of a TAF analysis, if `folder` is one of its two halves."""
    folder = folder.resolve() if folder.name in ("", "..") else folder
    whole = folder.name in _SUBFOLDERS and all((folder.parent / s).is_dir() for s in _SUBFOLDERS)
    return folder.parent if whole else folder


def files(folder: Path) -> dict[str, Path]:
    """Each quantity's table, and the summary. Those in output/ win over those in data/."""
    found: dict[str, Path] = {}
    root = _root(folder)
    for place in filter(Path.is_dir, (root, *(root / name for name in _SUBFOLDERS))):
        for path in sorted(place.iterdir()):
            role = "summary" if key(path.stem) == "summary" else role_of(path.stem)
            if role and role in (*AT_AGE, "summary") and path.suffix.lower() in (".csv", ".tsv"):
                other = found.setdefault(role, path)
                if other != path and other.parent == place:
                    raise InputError(
                        f"{place}: both {other.name} and {path.name} hold {role}. Move one away."
                    )
    return found


def read_folder(folder: Path, options: ReadOptions) -> Found:
    found = Found("ICES TAF", str(folder), _root(folder).resolve().name, files=files(folder))
    for role, path in found.files.items():
        if role in AT_AGE and role not in options.supply:
            found.tables[role] = plain.read_quantity(path, role, options, found)
            found.origins[role] = path.name
    if "summary" in found.files:
        try:
            _use_summary(found, options)
        except InputError as error:
            cause = str(error).replace(str(found.files["summary"]), found.files["summary"].name)
            found.warnings.append(f"The tables could not be checked against the summary. {cause}")
    return found


def _use_summary(found: Found, options: ReadOptions) -> None:
    """The summary shows what the tables do not say: recruit age, Fbar ages and weight units."""
    table = plain.open_table(found.files["summary"], options)
    summary = plain.read_table(table, found.name, options)
    if summary.series is None:
        return
    found.series = summary.series
    tables = {role: x for role, x in found.tables.items() if isinstance(x, pd.DataFrame)}
    if (n := tables.get("n")) is not None:
        ages = [age for age in n if _agree(n[age], summary.series.recruitment)]
        found.lag = int(ages[0]) if ages else None
    fbar = next((x for name, x in summary.covariates.items() if key(name) == "fbar"), None)
    if (f := tables.get("f")) is not None and fbar is not None:
        spans = [(a, b) for a in f for b in f if a <= b]
        fits = [s for s in spans if _agree(f.loc[:, s[0] : s[1]].mean(axis=1, skipna=False), fbar)]
        if len(fits) == 1:
            found.fbar_ages = int(fits[0][0]), int(fits[0][1])
            found.origins["fbar_ages"] = "the Fbar of summary.csv"
    if {"n", "stock_weight", "maturity"} <= tables.keys():
        # Mortality before spawning lowers SSB, but never by anything like a thousandfold.
        biomass = (n * tables["stock_weight"] * tables["maturity"]).sum(axis=1, min_count=1)
        if 900 < (biomass / summary.series.ssb).median() < 3000:
            _to_kilograms(tables, found)


def _agree(ours: pd.Series, theirs: pd.Series) -> bool:
    """Whether two series are the same, allowing for a summary rounded to three decimals."""
    both = pd.concat([ours, theirs], axis=1).dropna().to_numpy()
    return len(both) > 2 and bool(np.allclose(both[:, 0], both[:, 1], rtol=1e-3, atol=1e-3))


def _to_kilograms(tables: dict[str, pd.DataFrame], found: Found) -> None:
    heaviest = tables["stock_weight"].max(axis=None)
    for role in tables.keys() & _WEIGHTS:
        if tables[role].max(axis=None) > heaviest / 30:  # one may be in kilograms already
            found.tables[role] = tables[role] / 1000
    found.notes.append(
        "The weights are in grams. They were divided by 1,000, to give SSB in the summary's units."
    )
