"""Trying a rule outside the engine, in NumPy, on stocks that are given."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import sympy as sp

from yearclass.foundation.errors import InputError
from yearclass.foundation.runtime import float64
from yearclass.models.backends import translate
from yearclass.projections.arrays import Array
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rule_structure import CATCH_AT_F, OWN, PROTECTED_F, SEEN, call
from yearclass.projections.simulation.rules import Rule

_TRIES = 2000


def quota(
    rule: Rule,
    seen: Mapping[str, Array],
    protect: Callable[[Array], Array],
    catch_at: Callable[[Array], Array],
) -> Array:
    """The quota that a rule sets with no error. The two functions take an F."""
    stages = rule.structure
    values = {**seen, **{name: np.float64(x) for name, x in rule.parameters.items()}}

    def amount(stage: sp.Expr) -> Array:
        return np.maximum(translate(stage, "numpy")(**values), 0.0) * np.ones_like(seen["ssb"])

    with np.errstate(all="ignore"):  # branches that are not taken may be 0/0
        if stages.function is not None:
            with float64():
                values[OWN] = np.asarray(call(stages.function, stages.arguments, values))
        if stages.f is not None:
            f = values[PROTECTED_F] = (protect if stages.protected else np.asarray)(
                amount(stages.f)
            )
            later = stages.after_protection
            values[CATCH_AT_F] = catch_at(f if later is None else amount(later))
        return values[CATCH_AT_F] if stages.catch is None else amount(stages.catch)


def check_can_fish(model: OperatingModel, rules: Iterable[Rule]) -> None:
    """Refuse a rule that builds on last year's fishing, where there was none to build on.

    It would never fish, and so would pass as precautionary.
    """
    kind, amounts = model.decisions
    if np.any(amounts[-1:] if len(amounts) else model.start["f"]):
        return
    missing = ("last_f", "start_f", *([] if model.timeline.tac else ["last_catch"]))
    if "last_catch" in missing and not len(amounts) and np.any(model.start["catch"]):
        missing = missing[:2]
    for rule in rules:
        needs = [name for name in missing if rule.structure.sees(name)]
        # A rule that chooses not to fish in its first year is not held back by the year before.
        if needs and not _can_fish(rule, needs) and _can_fish(rule, (), years=1):
            given = f"forecast.intermediate_{kind.lower()}" if len(amounts) else "model.start_f"
            first = ", or give the first quota as forecast.tac" * ("last_catch" in needs)
            raise InputError(
                f"The rule '{rule.name}' builds on last year's fishing, and there is none in the "
                f"year before it starts, so it would never fish. Set {given} above 0{first}."
            )


def _can_fish(rule: Rule, zero: Iterable[str], years: int = 200) -> bool:
    """Whether it fishes any stock, of sizes from 1e-9 to 1e18, where it sees `zero` as 0."""
    generator = np.random.default_rng(0)
    names = (*SEEN, *sorted(rule.structure.index_terms))
    seen: dict[str, Array] = {name: 10 ** generator.uniform(-9, 18, _TRIES) for name in names}
    seen |= {"year": 1.0 + np.arange(_TRIES) % years} | dict.fromkeys(zero, np.zeros(_TRIES))
    # A target of 0 means no fishing, whatever the past.
    rule = rule.but(**{n: 0.5 for n in ("f", "catch", "rate") if rule.parameters.get(n) == 0})
    return bool(np.any(quota(rule, seen, np.asarray, np.asarray) > 0))  # any F takes some catch
