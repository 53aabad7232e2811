"""ICES's rules for stocks with a survey index, as the formulas that `Rule.on_index` is made of."""

from collections.abc import Mapping
from dataclasses import dataclass

from yearclass.foundation.errors import InputError, require_choice, require_number, unknown

TREND = "mean(index[-2:]) / mean(index[-5:-2])"  # ICES's r
_CLAUSE = {"up": 0.2, "down": 0.3}
_DEFAULTS: dict[str, dict[str, float]] = {
    "rb": {"multiplier": 0.5, "trigger_ratio": 1.4, **_CLAUSE},
    "chr": {"multiplier": 0.5, "trigger_ratio": 1.4, **_CLAUSE},
    "2-over-3": {"up": 0.2, "down": 0.2, "buffer": 1.0},
}
_WITHOUT_DEFAULT = {"rb": ("index_trigger",), "chr": ("index_trigger", "catch_per_index")}


@dataclass(frozen=True)
class IndexRule:
    """`target` gives the advice before the stability `clause`, in which that advice is x."""

    target: str
    clause: str
    parameters: dict[str, float]
    words: tuple[str, ...]
    tac_years: int


def trigger_text(parameters: Mapping[str, float]) -> str:
    """Itrigger: as it is given, or else from the lowest index."""
    return "index_trigger" if "index_trigger" in parameters else "(trigger_ratio * lowest(index))"


def safeguard_text(parameters: Mapping[str, float]) -> str:
    """ICES's b."""
    trigger = trigger_text(parameters)
    return f"(1 if index[-1] >= {trigger} else index[-1] / {trigger})"


def index_rule(kind: str, given: Mapping[str, float]) -> IndexRule:
    """One of the rules, with ICES's values for the parameters that are not `given`."""
    require_choice("index rule", kind, _DEFAULTS)
    known = [*_DEFAULTS[kind], *_WITHOUT_DEFAULT.get(kind, ())]
    if stray := sorted(set(given) - set(known)):
        raise unknown(f"parameter of the {kind} rule", stray[0], known)
    parameters = _DEFAULTS[kind] | dict(given)
    require_number("A rule's multiplier", parameters.get("multiplier", 0), 0, 100)
    held = "max(min(x, last_catch * (1 + up)), last_catch * (1 - down))"
    change = "change within +{up}/−{down}"
    if kind == "2-over-3":
        clause = f"{held} * (buffer if year <= 1 else 1)"
        buffer = ("first advice × {buffer}",) if parameters["buffer"] != 1 else ()
        return IndexRule(f"last_catch * {TREND}", clause, parameters, (kind, change, *buffer), 1)
    if kind == "chr" and "catch_per_index" not in given:
        raise InputError("The chr rule needs its target, the parameter catch_per_index. Give it.")
    where = "Itrigger = {trigger_ratio} × the lowest index"
    if "index_trigger" in given:
        if "trigger_ratio" in given:
            raise InputError("index_trigger and trigger_ratio both set Itrigger. Give one.")
        del parameters["trigger_ratio"]
        where = "Itrigger = {index_trigger}"
    base = f"last_catch * {TREND}" if kind == "rb" else "index[-1] * catch_per_index"
    name = kind if kind == "rb" else "chr at {catch_per_index} per unit of index"
    return IndexRule(
        target=f"{base} * {safeguard_text(parameters)} * multiplier",
        clause=f"x if last_catch <= 0 else x if index[-1] < {trigger_text(parameters)} else {held}",
        parameters=parameters,
        words=(name, "multiplier {multiplier}", where, f"{change} above it"),
        tac_years=2 if kind == "rb" else 1,
    )
