"""Projecting rules on an operating model, for every path or for a summary of them."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number
from yearclass.projections.arrays import Array, on_threads
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.trying import check_can_fish

type Paths = dict[str, Array]  # each output by (draw, year), for one rule
type Progress = Callable[[float], None]  # called with the share of the work that is done

OUTPUTS = ("ssb", "catch", "landings", "recruitment", "f", "quota", "shortfall")
ESTIMATOR_OUTPUTS = ("ssb_estimate", "estimator_failed")
_MOST_RETURNED = 200_000_000  # values, by `simulate`


def simulate(model: OperatingModel, rules: Rule | Sequence[Rule], years: int = 30) -> xr.Dataset:
    """Every path: ssb, catch, landings, recruitment, f, quota and shortfall by (rule, draw, year).

    The model's intermediate years come first, and then `years` of management. `shortfall` is 1
    where F reached its cap before the catch was taken. Each fleet's catch is `catch_<fleet>`.
    With an assessment in the loop, `ssb_estimate` is each year's SSB by that year's assessment,
    and `estimator_failed` is 1 where that failed.
    """
    rules = as_rules(rules)
    require_number("The number of years", years, 1, limits.SIMULATED_YEARS, whole=True)
    years += model.timeline.decided
    if len(rules) * len(model.draws) * years * len(OUTPUTS) > _MOST_RETURNED:
        raise InputError("These paths would not fit in memory. Use risk or scan, which summarise.")
    paths = summarise(model, rules, years, years, lambda one: {n: x.copy() for n, x in one.items()})
    dimensions = ("rule", "draw", "year")
    variables = {name: (dimensions, np.stack([p[name] for p in paths])) for name in paths[0]}
    coordinates = {"rule": [r.name for r in rules], "year": model.first_year + np.arange(years)}
    return xr.Dataset(variables, coordinates, {"warnings": " ".join(model.warnings)})


def as_rules(rules: Rule | Sequence[Rule]) -> list[Rule]:
    listed = [rules] if isinstance(rules, Rule) else list(rules)
    if not listed or not all(isinstance(rule, Rule) for rule in listed):
        raise InputError("Give one or more rules, such as Rule.f(0.3).")
    return listed


def summarise[T](
    model: OperatingModel,
    rules: Sequence[Rule],
    years: int,
    kept: int,
    summary: Callable[[Paths], T],
    progress: Progress | None = None,
    outputs: tuple[str, ...] = (),
) -> list[T]:
    """`summary` of the last `kept` of each rule's `years`, which count the intermediate ones.

    It must copy any part that it keeps, and may write over the paths.
    """
    # Not before, so that reading results and drawing a report need no JAX.
    from yearclass.projections.simulation.batches import batches

    _check_size(len(model.draws), len(rules), years, kept)
    from_age = max(rule.parameters.get("reference_age", 0) for rule in rules)
    require_number("A rule's reference_age", from_age, 0, model.biology.ages[-1])
    check_can_fish(model, rules)
    of_estimator = ESTIMATOR_OUTPUTS * model.settings.closed_loop
    outputs = outputs or (*OUTPUTS, *(f"catch_{fleet}" for fleet in model.fleets), *of_estimator)
    by_catch = model.settings.through_quota or model.decisions[0] == "catch"
    if not by_catch and not any(x.through_quota for x in {rule.structure for rule in rules}):
        outputs = tuple(name for name in outputs if name != "shortfall")
    no_quota = {"shortfall": np.broadcast_to(0.0, (len(model.draws), kept))}

    def finish(one: tuple[int, Array]) -> T:
        paths = {name: x.T for name, x in zip(outputs, one[1], strict=True)}
        _check_finite(rules[one[0]], paths)
        return summary(paths if "shortfall" in paths else paths | no_quota)

    results: list[T] = []
    for batch in batches(model, rules, years, kept, outputs, progress):
        results += on_threads(finish, zip(*batch, strict=True))
    return results


def most_draws(years: int) -> int:
    """The most draws of which this many years can be kept."""
    return min(limits.KEPT_VALUES // years, limits.DRAWS)


def _check_size(draws: int, rules: int, years: int, kept: int) -> None:
    require_number("The number of years", years, 1, limits.SIMULATED_YEARS, whole=True)
    require_number(
        "The number of years kept", kept, 1, min(years, limits.KEPT_VALUES // draws), whole=True
    )
    require_number("The number of rules", rules, 1, limits.RULES, whole=True)
    require_number("Draws × years × rules", draws * years * rules, 1, limits.SIMULATED_STEPS)


def _check_finite(rule: Rule, paths: Paths) -> None:
    for name in paths:
        if not np.isfinite(paths[name].sum()):
            draw = np.argwhere(~np.isfinite(paths[name]))[:1, 0] + 1
            raise InputError(
                f"Under the rule '{rule.name}', {name} stops being a finite number in draw "
                f"{''.join(map(str, draw))}. Check that the rule and the curve are defined for "
                "every stock size from 0 up, and that something limits recruitment."
            )
