"""What `yearclass check` shows: how a source was understood, and what it is enough for."""

from collections.abc import Mapping
from typing import Any

from yearclass.foundation.cautions import grave
from yearclass.foundation.errors import InputError
from yearclass.stocks.biology import Biology
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import alignment, assemble, own_curve
from yearclass.stocks.stock import Stock

_FIT, _PER_RECRUIT = "stock-recruit fits", "per-recruit reference points"
_CAN = {
    "stock": [_FIT, _PER_RECRUIT, "MSY reference points", "projections and harvest rules"],
    "pairs": [_FIT],
    "biology": [_PER_RECRUIT, "MSY reference points for a given curve"],
}
_EXAMPLES = {"n": '"n.txt"', "f": '"f.txt"', "m": "0.2"}


def _supply(names: list[str]) -> str:
    return "supply = {" + ", ".join(f"{n} = {_EXAMPLES.get(n, '[...]')}" for n in names) + "}"


def how_to_supply(missing: list[str], parsed: Parsed) -> str:
    """What is missing, and the option that gives it."""
    if not parsed.present():
        why = "".join(f" {w}" for w in parsed.warnings if w.code == "only-pairs")
        return f"it has nothing by age. Give a stock or a biology table.{why}"
    advice = (
        f"it lacks {' and '.join(missing)}. Give each as a number, a list by age or a file, as in "
        f"{_supply(missing)}."
    )
    if parsed.format.endswith("table"):
        advice += f' Or name its column, as in columns = {{{missing[0]} = "..."}}.'
    if {"n", "f"} <= set(missing):
        advice += " n and f are an assessment's results. Per-recruit work needs only selectivity."
    return advice


def _ends(values: Any) -> list[int] | None:
    return None if values is None else [int(values[0]), int(values[-1])]


def _blank(kind: str) -> dict[str, Any]:
    facts = ("format", "name", "years", "ages", "plus_group", "fbar_ages", "lag", "pairs")
    lists: tuple[str, ...] = ("covariates", "notes", "warnings", "can", "stocks")
    lists += ("sexes", "fleets", "comparison", "benchmark_comparison")
    return {
        "kind": kind,
        **dict.fromkeys(
            (*facts, "ssb", "ssb_unit", "recruitment_unit", "replicates", "benchmarks")
        ),
        **{name: {} for name in ("columns", "published", "own", "return_ages", "missing")},
        **{name: [] for name in lists},
    }


def of_one(
    parsed: Parsed, data: Stock | Pairs | Biology | None, missing: list[str], options: ReadOptions
) -> dict[str, Any]:
    """The same keys for every kind. What does not apply is None or empty."""
    kind = "incomplete" if data is None else type(data).__name__.lower()
    facts: dict[str, Any] = _blank(kind) | {
        "format": parsed.format,
        "columns": dict(parsed.origins),
    }
    facts["missing"] = {name: _supply([name]) for name in missing}
    facts["can"] = list(_CAN.get(kind, []))
    if data is None:
        years, ages = assemble.axes(parsed, options)
        parsed.warnings.append(
            grave("incomplete-data", f"Nothing can be done yet: {how_to_supply(missing, parsed)}")
        )
        labels = {
            n: list(x) if isinstance(x, tuple) else x for n, x in parsed.labels(options).items()
        }
        return facts | labels | {"years": _ends(years), "ages": _ends(ages)}
    facts |= {"name": data.name, "notes": list(data.notes), "warnings": list(data.warnings)}
    if not isinstance(data, Pairs):
        facts |= {"ages": _ends(data.ages), "plus_group": bool(data.plus_group)}
    if isinstance(data, Biology):
        return facts
    facts |= {n: getattr(data, n) for n in ("ssb_unit", "recruitment_unit")}
    facts |= {"published": dict(data.published), "own": dict(data.own)}
    facts["comparison"] = parsed.comparison
    facts["return_ages"] = {str(age): share for age, share in parsed.return_ages.items()}
    facts["years"] = _ends(data.years if isinstance(data, Stock) else data.year)
    if isinstance(data, Stock):
        facts["fbar_ages"] = _ends(data.fbar_ages)
        facts |= {"sexes": list(data.sexes), "fleets": list(data.fleets)}
        if data.benchmarks:
            facts["benchmarks"] = data.benchmarks.model_dump(mode="json", exclude={"biology"})
            facts["benchmark_comparison"] = parsed.benchmark_comparison
        facts["replicates"] = data.replicates and data.replicates.sizes["replicate"]
        if data.observations and not all(x.ended for x in data.observations.surveys):
            facts["can"].append("an assessment in the loop")
    if parsed.failures and not options.allow_unconverged:
        facts["warnings"].append(
            grave("assessment-refused", "It is refused, unless you give allow_unconverged = true.")
        )
        return facts | {"can": []}
    try:
        pairs = alignment.pairs_of(data, options)
    except InputError as error:
        facts["warnings"].append(grave("no-pairs", f"No curve can be fitted yet. {error}"))
        if isinstance(data, Stock) and not data.has_recruits() and own_curve.is_known(data):
            facts["notes"].append("A study projects it with the assessment's own curve.")
            return facts | {"can": _CAN["stock"][1:]}
        return facts | {"can": list(_CAN["biology"])}
    for said in ("notes", "warnings"):
        facts[said] = list(dict.fromkeys([*facts[said], *getattr(pairs, said)]))
    facts["ssb"] = [float(pairs.ssb.min()), float(pairs.ssb.max())]
    return facts | {"lag": pairs.lag, "pairs": len(pairs), "covariates": list(pairs.covariates)}


def of_many(stocks: Mapping[str, dict[str, Any] | InputError]) -> dict[str, Any]:
    """One short entry for each stock, with the reason if it cannot be used."""
    facts = _blank("many")
    for label, stock in stocks.items():
        if isinstance(stock, InputError):
            entry = _blank("unusable") | {"reason": str(stock)}
        else:
            entry = stock | {"reason": None if stock["can"] else stock["warnings"][-1]}
            facts["format"] = stock["format"]
        shown = ("kind", "years", "pairs", "lag", "warnings", "reason")
        facts["stocks"].append({"stock": label, **{name: entry[name] for name in shown}})
    usable = sum(entry["reason"] is None for entry in facts["stocks"])
    facts["notes"] = [f'{usable} of {len(stocks)} stocks can be used. Choose with stock = "...".']
    return facts
