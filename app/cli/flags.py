"""Flags that several commands share. Each is a short way to set one key of the study file."""

import inspect
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.foundation.errors import InputError

type Changes = dict[str, Any]

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Source = Annotated[
    Path, typer.Argument(help="A data file or folder, a study file (.toml), or saved results.nc.")
]

_KEY = re.compile(r'(?:"[^"]*"|[^=])*')  # up to the first = outside quotes
_RULE_FORMS = "'f=fmsy, trigger=200000' or 'formula=top*min(1, ssb/200000), parameters={top=0.3}'"
# flag: (study key, type, help)
_FLAGS: dict[str, tuple[str, Any, str]] = {
    "fbar_ages": ("data.fbar_ages", str, "Ages over which F is averaged, as 3-6."),
    "plus_group": ("data.plus_group", bool, "Whether the last age holds all older fish."),
    "lag": ("data.lag", int, "Pair SSB of year y with recruits of year y + lag."),
    "stock": ("data.stock", str, "Which stock, in a file of many."),
    "zero_recruits": (
        "data.zero_recruits",
        str,
        "Years with no recruits: refuse, drop, or a small number to use instead.",
    ),
    "biology": (
        "data.biology",
        Path,
        "A biology file, for data that are only stock-recruit pairs.",
    ),
    "spawns_once": ("data.spawns_once", bool, "For salmon: recruits are the returning adults."),
    "draws": ("data.draws", Path, "A CSV of draws (curve,alpha,K,sigma,rho), instead of a fit."),
    "curve": ("fit.curves", list[str], "A curve's name, or a formula in S. Repeat for more."),
    "method": ("fit.method", str, "bayes or mle."),
    "errors": ("fit.errors", str, "lognormal or student-t."),
    "ar1": ("fit.ar1", bool, "Autocorrelate the residuals."),
    "covariate": ("fit.covariates", list[str], "A column that scales recruitment. Repeatable."),
    "ssb_cv": (
        "fit.ssb_cv",
        str,
        "Measurement error of SSB: a log-scale SD, or 'file' for values by year.",
    ),
    "recruitment_cv": (
        "fit.recruitment_cv",
        str,
        "Measurement error of recruitment, given in the same way.",
    ),
    "prior": ("fit.priors", list[str], "NAME=PRIOR, as 'K=lognormal(12, 1)'. Repeatable."),
    "framework": ("framework", str, "Whose advice it is: ices, pfmc, npfmc, dfo or salmon."),
    "blim": (
        "blim",
        str,
        "The limit on spawning stock biomass (SSB): a number in the data's units, breakpoint, "
        "lowest, spasmodic, '20% B0' or '50% BMSY'.",
    ),
    "btrigger": ("ices.btrigger", float, "The SSB below which F is reduced."),
    "fmsy": ("ices.fmsy", float, "An agreed FMSY."),
    "intermediate_f": (
        "forecast.intermediate_f",
        float,
        "Fishing mortality (F) in the year before the advice.",
    ),
    "intermediate_catch": (
        "forecast.intermediate_catch",
        float,
        "The catch in the year before the advice, in place of its F.",
    ),
    "tac": (
        "forecast.tac",
        float,
        "The total allowable catch (TAC) now in force, from which changes are measured.",
    ),
    "years": ("model.years", str, "Past years that give biology and selectivity, as 2011-2020."),
    "f_cv": ("model.f_cv", float, "SD of the advice error's innovations; by default 0.212."),
    "f_phi": (
        "model.f_phi",
        float,
        "Autocorrelation of the advice error; by default 0.423, or 0.7 if calibrated.",
    ),
    "yield_kind": (
        "yield_kind",
        str,
        "What yield means: landings (the default), or catch with discards.",
    ),
    "rule": ("rules", list[str], f"A rule's keys, as {_RULE_FORMS}. Repeatable."),
    "seed": ("model.seed", int, "The seed of the random numbers."),
    "set": ("", list[str], "Any key of the study file, as model.overshoot=0.1. Repeatable."),
}
READING = ("fbar_ages", "plus_group", "lag", "stock", "zero_recruits")
FITTING = ("curve", "method", "errors", "ar1", "covariate", "ssb_cv", "recruitment_cv", "prior")
PROJECTING = (
    *READING,
    *("biology", "spawns_once", "draws", "curve", "blim", "btrigger", "years", "f_cv", "f_phi"),
    *("yield_kind", "seed", "framework"),
)
ADVISING = (*PROJECTING, "fmsy", "intermediate_f", "intermediate_catch", "tac")


def with_flags(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags and --set. They reach it as `changes`, by study key."""
    names = (*dict.fromkeys(names), "set")

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        def wrapper(**values: Any) -> None:
            given = {name: x for name in names if (x := values.pop(name)) not in (None, [])}
            command(changes=_changes(given), **values)

        declared = inspect.signature(command).parameters.values()
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in declared if p.name != "changes"]
        for name in names:
            _, kind, text = _FLAGS[name]
            spelling = ("--yield",) if name == "yield_kind" else ()
            annotation = Annotated[kind | None, typer.Option(*spelling, help=text)]  # type: ignore[valid-type]
            keyword = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
        wrapper.__name__, wrapper.__doc__ = command.__name__, command.__doc__
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return wrapper

    return decorate


def assignments(texts: list[str], flag: str) -> dict[str, Any]:
    """KEY=VALUE texts. A value is read as TOML, or else taken as text."""
    values = {}
    for text in texts:
        name = _KEY.match(text)[0]  # type: ignore[index]
        key, value = name.strip(), text[len(name) + 1 :].strip()
        if not (key and value):
            raise InputError(f"Cannot read {flag} '{text}'. Write it as NAME=VALUE.")
        if key in values:
            raise InputError(f"{flag} gives {key} twice. Give it once.")
        try:
            values[key] = tomllib.loads(f"value = {value}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            values[key] = _number_or_text(value)
    return values


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _changes(given: dict[str, Any]) -> Changes:
    extra = assignments(given.pop("set", []), "--set")
    if "prior" in given:
        priors = assignments(given.pop("prior"), "--prior")
        extra = {f"fit.priors.{name}": prior for name, prior in priors.items()} | extra
    if "rule" in given:
        given["rule"] = [rule_keys(text) for text in given["rule"]]
    for name in {"ssb_cv", "recruitment_cv"} & set(given):
        given[name] = _number_or_text(given[name])
    seeds = {"fit.seed": given["seed"]} if "seed" in given else {}
    return {_FLAGS[name][0]: value for name, value in given.items()} | seeds | extra


def rule_keys(text: str) -> dict[str, Any]:
    """The [[rules]] table that a --rule stands for."""
    if not re.match(r"\s*[\w.]+\s*=", text):
        raise InputError(f"Cannot read --rule '{text}'. Write it as {_RULE_FORMS}.")
    # A comma parts two keys only where a key follows outside braces, so min(1, x) stays whole.
    rule = assignments(re.split(r",(?=\s*[\w.]+\s*=)(?![^{]*\})", text), "--rule")
    dotted = {key: rule.pop(key) for key in list(rule) if key.startswith("parameters.")}
    if dotted and "parameters" in rule:
        raise InputError("--rule gives parameters in two ways. Put them all within the braces.")
    rule |= {key: str(rule[key]) for key in ("name", "formula") if key in rule}
    return rule | (
        {"parameters": {k.partition(".")[2]: x for k, x in dotted.items()}} if dotted else {}
    )
