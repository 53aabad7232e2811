"""The risk and the yield of harvest rules, on the same random numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.cautions import Caution, grave
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.projections.advice import close_calls
from yearclass.projections.advice.blim import Blim, blim_by_draw, describe, vagueness
from yearclass.projections.advice.estimation import (
    estimation_errors,
    failure_warnings,
    poor_estimates,
)
from yearclass.projections.advice.periods import RISK_YEARS, Periods, checked_periods
from yearclass.projections.advice.quantiles import QUANTILES, median, quantiles
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.equilibrium.per_recruit import slowness
from yearclass.projections.presentation import Result, number, percent
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, Progress, as_rules, summarise
from yearclass.stocks.checks import Floats

FANS = ("ssb", "catch", "recruitment", "f")
CLOSE = "too close to call"
VERDICTS = ("precautionary", "not precautionary", CLOSE)
# A guessed Blim may be several times too high or too low, so it cannot carry a verdict.
GUESSED_VERDICTS = {
    "precautionary": "within the limit, for a guessed Blim",
    "not precautionary": "over the limit, for a guessed Blim",
}
_SINGLE_PATHS = 3

type Judged = tuple[list[dict[str, Any]], dict[str, Floats]]  # a rule's rows, and arrays by year


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Risk(Result):
    """`table` has a row for each rule and period; docs/methods.md defines its columns.

    `data` has each of `FANS` by (rule, year, quantile), a few single `ssb_paths` and
    `catch_paths`, and `p_below_blim` by (rule, year). Its years start with the intermediate ones.
    """

    table: pd.DataFrame
    data: xr.Dataset
    descriptions: tuple[str, ...]  # of the rules, in order
    limit: float

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    @property
    def latest(self) -> str:
        """The period that starts last."""
        return str(self.table.period[self.table.first_year.idxmax()])

    @property
    def unavoidable(self) -> dict[int, float]:
        """P(SSB < Blim) in each of the first years, which no rule can affect."""
        first = self.data.p_below_blim[0, : self.data.attrs.get("unavoidable_years", 0)]
        return dict(zip(first.year.values.tolist(), first.values.tolist(), strict=True))

    def period(self, name: str = "all") -> pd.DataFrame:
        """One row for each rule."""
        require_choice("period", name, self.table.period.unique())
        return self.table[self.table.period == name].reset_index(drop=True)

    def _shown(self) -> pd.DataFrame:
        columns = ["rule", "period", "prob1", "prob2", "prob3", "prob3_error", "verdict"]
        columns += [name for name in ("prob3_convention",) if name in self.table]
        return self.table[[*columns, "catch", "catch_variability", "shortfall"]]

    def _lines(self) -> list[str]:
        return [*unavoidable_lines(self), *super()._lines()]

    def _content(self) -> dict[str, Any]:
        groups = self.table.groupby("rule", sort=False)
        rules = [
            {
                "name": name,
                "description": description,
                "periods": rows.drop(columns="rule").set_index("period").to_dict("index"),
            }
            for description, (name, rows) in zip(self.descriptions, groups, strict=True)
        ]
        apart = [{"year": year, "p_below_blim": p} for year, p in self.unavoidable.items()]
        return {"rules": rules, "limit": self.limit, "unavoidable": apart, **self.data.attrs}


def risk(
    model: OperatingModel,
    rules: Rule | Sequence[Rule],
    *,
    blim: Blim,
    years: int | None = None,
    periods: Periods | None = None,
    limit: float = 0.05,
    collapse: float = 0.25,
    progress: Progress | None = None,
    max_draws: int = 0,
    adding: close_calls.Adding | None = None,
) -> Risk:
    """Project each rule for `years`. It is precautionary in a period where Prob3 ≤ `limit`.

    The years, by default 30 or more for a long-lived stock, follow the intermediate ones.
    `periods` default to short (years 1–5), medium (6–15) and long (16 on); `all` is always added.
    A verdict leaves out any SSB that no rule can affect. The stock has collapsed where SSB is
    below `collapse` × Blim. A rule that is too close to call gets more draws, up to `max_draws`,
    and `adding` is told of their progress.
    """
    years, decided, fixed = risk_years(model, years), model.timeline.decided, unavoidable(model)
    rules = as_rules(rules)
    names = pd.Index([rule.name for rule in rules])
    if names.has_duplicates:
        raise InputError(f"Two rules are called '{names[names.duplicated()][0]}'. Rename one.")
    spans, floor = checked_periods(periods, years), blim_by_draw(model, blim)[:, None]
    require_number("The risk limit", limit, 0, 1, strict=True)
    require_number("collapse", collapse, 0, 1)

    total = decided + years
    counts = close_calls.larger_counts(model, blim, max_draws, total)
    parts = {
        name: slice(decided + first - 1, decided + last) for name, (first, last) in spans.items()
    }

    def chances(floor: Floats, paths: Paths) -> Judged:
        below, collapsed = paths["ssb"] < floor, paths["ssb"] < collapse * floor
        yearly = below.mean(axis=0)
        rebuilt = {
            "years_to_rebuild": years_until(yearly[decided:] <= limit, 1),
            "draws": len(below),
        }
        rows = [
            probabilities(below[:, part], limit, fixed - part.start)
            | {"p_collapse": collapsed[:, part].any(axis=1).mean(), **rebuilt}
            for part in parts.values()
        ]
        return rows, {"p_below_blim": yearly}

    def judge(paths: Paths) -> Judged:
        rows, yearly = chances(floor, paths)
        fans = {name: quantiles(paths[name].T) for name in FANS}
        middle = fans["ssb"][decided:, 2]
        settled = years_until(np.abs(middle - middle[-1]) <= 0.05 * middle[-1], 5)
        calendar = model.first_year + np.arange(total)
        rows = [
            {"period": name, "first_year": calendar[part][0], "last_year": calendar[part][-1]}
            | row
            | _performance({key: x[:, part] for key, x in paths.items()})
            | estimation_errors({key: x[:, part] for key, x in paths.items()})
            | {"years_to_equilibrium": settled}
            for (name, part), row in zip(parts.items(), rows, strict=True)
        ]
        singles = {f"{n}_paths": paths[n][:_SINGLE_PATHS].T.copy() for n in ("ssb", "catch")}
        return rows, fans | singles | yearly

    judged = summarise(model, rules, total, total, judge, progress)
    # Only the probabilities change, so that rules' catches still compare on the same draws.
    for count in counts:
        close = [
            i for i, (rows, _) in enumerate(judged) if any(r["verdict"] == CLOSE for r in rows)
        ]
        if not close:
            break
        larger = model.with_draws(count)
        again = partial(chances, blim_by_draw(larger, blim)[:, None])
        report = close_calls.reporting(adding, count)
        rerun = summarise(larger, [rules[i] for i in close], total, total, again, report, ("ssb",))
        for i, (rows, yearly) in zip(close, rerun, strict=True):
            judged[i] = (
                [a | b for a, b in zip(judged[i][0], rows, strict=True)],
                judged[i][1] | yearly,
            )
    table = pd.DataFrame(
        [
            {"rule": name, **row}
            for name, (rows, _) in zip(names, judged, strict=True)
            for row in rows
        ]
    )
    variables = {}
    for key, sample in judged[0][1].items():
        dimensions = ("rule", "year", "quantile" if key in FANS else "path")[: sample.ndim + 1]
        variables[key] = (dimensions, np.stack([arrays[key] for _, arrays in judged]))
    calendar = model.first_year + np.arange(decided + years)
    data = xr.Dataset(
        variables,
        {"rule": list(names), "year": calendar, "quantile": list(QUANTILES)},
        {"blim": median(floor), "unavoidable_years": fixed, "collapse": collapse},
    )
    notes = (
        f"A rule is precautionary where Prob3 ≤ {limit:g} in the years that it can affect. "
        f"{describe(blim, model.data)} Collapse is SSB below {collapse:g} × Blim.",
        *close_calls.notes(model, counts, table.draws.max()),
        *model.notes,
    )
    short = table[(table.period == "all") & (table.shortfall > 0.01)]
    warnings: list[str] = [
        grave(
            "catch-not-taken",
            f"Under '{row.rule}', {row.shortfall:.0%} of draws could not take the catch in some "
            f"year, as F reached its cap of {model.settings.f_cap:g}.",
        )
        for row in short.head(10).itertuples()
    ]
    if model.settings.closed_loop:
        warnings += failure_warnings(dict(table.groupby("rule").share_estimator_failed.max()))
        warnings += poor_estimates(table[table.period == "all"], model.settings.assessment_bias)
    warnings += [*missed_decisions(model), *vagueness(floor)]
    warnings += unit_warnings(model, {"Blim": median(floor)}, rules)
    return Risk(
        table=table,
        data=data,
        descriptions=tuple(rule.description for rule in rules),
        limit=limit,
        notes=notes,
        warnings=(*model.warnings, *warnings),
    )


def compare_risk(
    models: Mapping[str, OperatingModel], rules: Rule | Sequence[Rule], **options: Any
) -> pd.DataFrame:
    """`risk`'s table under each of several models, such as the posterior and the best fit alone."""
    tables = {name: risk(model, rules, **options).table for name, model in models.items()}
    return pd.concat(tables, names=["model"]).reset_index(0).reset_index(drop=True)


def risk_years(model: OperatingModel, years: int | None) -> int:
    return RISK_YEARS * slowness(model.biology) if years is None else years


def unavoidable(model: OperatingModel) -> int:
    """The number of projected years whose SSB is settled before any rule fishes."""
    return model.timeline.decided + (not model.fishes_before_spawning)


def unavoidable_lines(result: Risk) -> list[str]:
    years = [f"{percent(p, result.limit)} in {year}" for year, p in result.unavoidable.items()]
    listed = " and ".join(filter(None, [", ".join(years[:-1]), *years[-1:]]))
    return [f"Whatever the rule, P(SSB < Blim) is {listed}. The verdicts leave that out."] * bool(
        listed
    )


def missed_decisions(model: OperatingModel) -> list[Caution]:
    """A warning for each intermediate catch that the stock cannot give."""
    kind, amounts = model.decisions
    if kind != "catch":
        return []

    def taken(paths: Paths) -> tuple[Floats, Floats]:
        return paths["shortfall"].mean(axis=0), np.median(paths["catch"], axis=0)

    if model.settings.closed_loop:  # no assessment has a say in these years
        model = model.but(estimator="shortcut")
    short, catch = summarise(model, [Rule.f(0.0)], len(amounts), len(amounts), taken)[0]
    return [
        grave(
            "intermediate-catch-not-taken",
            f"The catch of {number(amounts[i])} assumed for {model.first_year + i} cannot be "
            f"taken in {short[i]:.0%} of draws, as F reaches its cap of {model.settings.f_cap:g}. "
            f"The median catch taken is {number(catch[i])}. Check forecast.intermediate_catch.",
        )
        for i in np.flatnonzero(short > 0.01)
    ]


def probabilities(below: Any, limit: float, fixed: int = 0) -> dict[str, Any]:
    """Prob1 to Prob3 with Monte Carlo standard errors, from SSB < Blim by (draw, year).

    The verdict leaves out the first `fixed` years, unless there are no others.
    """
    # Counting in small integers is several times faster than taking means of truth values.
    (count, years), ones = below.shape, below.view(np.uint8)
    share = ones.sum(axis=1, dtype=np.uint16) / years

    yearly = ones.sum(axis=0, dtype=np.uint32) / count
    prob2, prob3 = np.count_nonzero(share) / count, yearly.max()
    judged = yearly[fixed:].max() if 0 < fixed < len(yearly) else prob3
    close = abs(judged - limit) < 2 * binomial_error(judged, count)
    return {
        "prob1": share.mean(),
        "prob1_error": share.std() / np.sqrt(count),
        "prob2": prob2,
        "prob2_error": float(binomial_error(prob2, count)),
        "prob3": prob3,
        "prob3_error": float(binomial_error(prob3, count)),
        "prob3_avoidable": judged,
        "precautionary": bool(judged <= limit),
        "verdict": VERDICTS[2 if close else int(judged > limit)],
    }


def binomial_error(p: Any, count: Any) -> Any:
    """Agresti and Coull's, which does not claim certainty when no draw falls below."""
    shrunk = (p * count + 2) / (count + 4)
    return np.sqrt(shrunk * (1 - shrunk) / (count + 4))


def variability(catch: Floats) -> float:
    """The median over draws of the mean yearly change in catch, over the mean catch."""
    mean = catch.mean(axis=1)
    change = np.abs(np.diff(catch, axis=1)).sum(axis=1) / max(catch.shape[1] - 1, 1)
    return median(change / np.where(mean > 0, mean, 1.0))


def _performance(paths: Paths) -> dict[str, float]:
    catch = paths["catch"]
    return {
        "catch": median(catch.mean(axis=1)),
        "landings": median(paths["landings"].mean(axis=1)),
        "total_catch": median(catch.sum(axis=1)),
        "catch_variability": variability(catch),
        "ssb": median(paths["ssb"]),
        "f": median(paths["f"]),
        "closure_years": (paths["quota"] == 0).sum(axis=1).mean(),
        "shortfall": paths["shortfall"].any(axis=1).mean(),
    } | {name: median(x.mean(axis=1)) for name, x in paths.items() if name.startswith("catch_")}


def years_until(holds: Any, lasting: int) -> float:
    """Years before a condition holds for good; NaN unless it holds for the last `lasting` years."""
    failures = np.flatnonzero(~holds)
    years = failures[-1] + 1 if failures.size else 0
    return float(years) if years <= len(holds) - lasting else np.nan
