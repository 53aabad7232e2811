"""What any rule is made of: the names that it sees, its formulas, and its parameters' ranges."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import sympy as sp

from yearclass.foundation.errors import InputError, require_number
from yearclass.projections.simulation.rule_text import index_terms

# All that a rule can see. Amounts of stock are estimates, never the truth.
SEEN = {
    "ssb": "SSB this year, with last year's F before spawning",
    "biomass": "biomass at the start of the year, from `reference_age` up",
    "biomass_before": "last year's estimate of that biomass",
    "biomass_next": "that biomass a year on, at last year's F and this year's recruitment",
    "index": "exploitable biomass as a survey sees it this year; `index_history` gives its scale",
    "last_catch": "last year's quota",
    "last_f": "last year's F",
    "start_f": "F in the year before the rule",
    "year": "1 in the first management year, then 2, 3, ...",
}
CATCH_AT_F, PROTECTED_F, OWN = "catch_at_f", "protected F", "own_function"

# The closed range of each built-in part's parameters; any other is free.
_RANGES = {
    **dict.fromkeys(
        ("catch", "goal", "trigger", "limit", "floor", "cap", "blim", "b0"), (0, 1e300)
    ),
    **dict.fromkeys(("low", "high", "change_above", "smooth_above", "up"), (0, 1e300)),
    **dict.fromkeys(("rate", "step", "down", "memory", "low_share"), (0, 1)),
    **dict.fromkeys(("low_ssb", "index_trigger", "trigger_ratio", "catch_per_index"), (0, 1e300)),
    "f": (0, 20),
    "reference_age": (0, 200),
    "glide_years": (1, 1000),
    "buffer": (0, 100),
}
_OF_THE_TAC = {
    **dict.fromkeys(("hold_above", "banking_above"), (0, 1e300)),
    "tac_years": (1, 100),
    "banking": (0, 0.5),
    "banking_f": (0, 20),
}
_ORDERED = (("limit", "trigger"), ("floor", "cap"), ("low", "high"))


@dataclass(frozen=True)
class RuleStructure:
    """A rule without its numbers. Rules that share one are simulated together.

    `f` gives the target F. A `protected` one is then cut, and `after_protection` has any parts that
    were added later. `catch` gives the quota, and may use the catch that F would take.
    Last of all, the rule `holds` that quota for some years, and `banks` or borrows part of it.
    """

    f: sp.Expr | None = None
    catch: sp.Expr | None = None
    function: Callable[..., Any] | None = None
    arguments: tuple[str, ...] = ()  # the parameters that `function` takes
    protected: bool = False
    catch_weights: bool = False  # whether the biomass is weighed as the catch is
    after_protection: sp.Expr | None = None
    holds: bool = False
    banks: bool = False

    @property
    def through_quota(self) -> bool:
        """Whether it needs a quota even where its F could reach the stock as it is."""
        return self.catch is not None or self.holds or self.banks or self.sees("last_catch")

    @functools.cached_property
    def names(self) -> frozenset[str]:
        parts = [part for part in (self.f, self.after_protection, self.catch) if part is not None]
        return frozenset(x.name for part in parts for x in part.free_symbols)

    @property
    def index_terms(self) -> frozenset[str]:
        """The names of the index's past values that it reads."""
        return index_terms(self.names)

    def sees(self, name: str) -> bool:
        return self.function is not None or name in self.names


def check_parameters(where: str, structure: RuleStructure, parameters: Mapping[str, float]) -> None:
    """Refuse values that make no sense. `where` names the rule."""
    ranges = _RANGES | (_OF_THE_TAC if structure.holds or structure.banks else {})
    for name, value in parameters.items():
        kind = re.sub(r"_in_year_\d+$", "", name)
        require_number(f"{where} has a bad {name}: it", value, *ranges.get(kind, ()))
    if structure.holds and (years := parameters["tac_years"]) % 1:
        raise InputError(f"{where} has a bad tac_years: it is {years:g}; give a whole number.")
    for low, high in _ORDERED:
        if parameters.get(low, 0) > parameters.get(high, 1e300):
            values = f"{low} {parameters[low]:g} is above its {high} {parameters[high]:g}"
            raise InputError(f"{where}: its {values}. Swap or correct them.")


def call(function: Callable[..., Any], arguments: Sequence[str], values: Mapping[str, Any]) -> Any:
    """A user's own function, on the `values` that it sees and those of its `arguments`."""
    seen = SimpleNamespace(**{name: values[name] for name in SEEN})
    return function(seen, **{name: values[name] for name in arguments})
