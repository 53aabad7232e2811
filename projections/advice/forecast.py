"""The short-term forecast and its table of catch scenarios.

Every scenario is a catch, since a catch is what gets set. Its F and SSB are medians over draws.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.models.backends import translate
from yearclass.projections.advice.advice_year import AdviceYear, Bound
from yearclass.projections.advice.blim import Blim, blim_by_draw, describe, vagueness
from yearclass.projections.advice.risk import missed_decisions
from yearclass.projections.advice.scenario_settings import Scenario
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.presentation import Result, as_text, ices_rounded, number
from yearclass.projections.simulation.model_settings import NO_MANAGEMENT_ERROR
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.timeline import NOTHING_DECIDED, Timeline

RULE_ROW = "Advice"  # what programs call the row of the framework's own rule
ADVICE_RULE = "Catch under the advice rule"
AT_CURRENT_F = "Catch at current F"  # programs say "Current F", which is also the name of a rule
_RANGE = ("FMSY lower", "FMSY upper")
_OPTIONS = 16  # rows of the table of options across F


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(Result):
    """`table` has the scenarios for `advice_year`, and `options` the same columns across F.

    `ssb` is that of the year after, and `advice_ssb` the advice year's own. `p_below_blim` and
    `ssb_change`, from the year before, are of the SSB `ssb_lag` years after the advice year's.
    `basis` has the medians of the year before the advice. `rule_label` is what people read for
    the scenario "Advice".
    """

    table: pd.DataFrame
    options: pd.DataFrame
    advice_year: int
    basis: Mapping[str, float]
    ssb_lag: int = 1
    rule_label: str = ADVICE_RULE

    @property
    def rule_row(self) -> pd.Series | None:
        """The catch under the framework's own rule."""
        return self.table.iloc[0] if self.table.scenario[0] == RULE_ROW else None

    def led_by(self, scenario: str) -> "Forecast":
        """With one scenario first, as the catch under a rule that is not ICES's."""
        table = self.table.sort_values("scenario", key=lambda x: x != scenario, kind="stable")
        table = table.replace({"scenario": {scenario: RULE_ROW}}).reset_index(drop=True)
        return replace(self, table=table, rule_label=scenario)

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def sheet(self) -> pd.DataFrame:
        """The table as an advice sheet has it: text, with ICES rounding and the years named."""
        rule = "ICES rule" if self.rule_label == ADVICE_RULE else self.rule_label
        shares = self.table.select_dtypes(float).round(5).mul(100).map(ices_rounded)
        return self._as_text({RULE_ROW: rule}, shares, "% by the convention")

    def as_reported(self) -> pd.DataFrame:
        """`sheet` in the report's words, which may change, with one format for all percentages."""
        labels = {RULE_ROW: self.rule_label, "Current F": AT_CURRENT_F}
        shares = as_text(self.table).map(lambda text: str(text).removesuffix("%"))
        return self._as_text(labels, shares, "% under EqSim's assumptions")

    def _as_text(self, labels: dict[str, str], percents: pd.DataFrame, eqsim: str) -> pd.DataFrame:
        table, year = self.table, self.advice_year
        shown = {"Basis": table.scenario.replace(labels)}
        amounts = {f"Catch {year}": "catch"}
        if (table.discards > 1e-9 * table.catch).any():
            amounts |= {"Landings": "landings", "Discards": "discards"}
        amounts |= {f"Catch of {name[6:]}": name for name in table if name.startswith("catch_")}
        shown |= {heading: table[name].map(number) for heading, name in amounts.items()}
        shown[f"F {year}"] = table.f.map(ices_rounded)
        if "advice_ssb" in table and table.advice_ssb.round(3).nunique() > 1:
            shown[f"SSB {year}"] = table.advice_ssb.map(number)
        shown[f"SSB {year + 1}"] = table.ssb.map(number)
        shares = {
            "% SSB change": "ssb_change",
            "% TAC change": "tac_change",
            "% advice change": "advice_change",
            f"% P(SSB {year + self.ssb_lag} < Blim)": "p_below_blim",
            eqsim: "p_below_blim_convention",
        }
        for heading, name in shares.items():
            if name in table and table[name].notna().any():
                shown[heading] = percents[name].to_numpy()
        return pd.DataFrame(shown)

    def _shown(self) -> pd.DataFrame:
        return self.as_reported()

    def _content(self) -> dict[str, Any]:
        years = {"advice_year": self.advice_year, "ssb_year": self.advice_year + self.ssb_lag}
        return {**years, "basis": dict(self.basis), "scenarios": self.table}


def forecast(
    model: OperatingModel,
    *,
    blim: Blim,
    fmsy: float | None = None,
    btrigger: float = 0.0,
    f: Mapping[str, float] | None = None,
    ssb: Mapping[str, float] | None = None,
    tac: float | None = None,
    tac_changes: Sequence[float] = (-0.15, 0.0, 0.15),
    intermediate: bool = True,
    intermediate_f: float | None = None,
    intermediate_catch: float | None = None,
    probability: float = 0.05,
    last_advice: float | None = None,
    ssb_year: Literal["next", "advice"] = "next",
    scenarios: Sequence[Scenario | Mapping[str, Any]] = (),
    with_convention: bool = False,
) -> Forecast:
    """Catch scenarios, and the largest catch with P(SSB < Blim) ≤ `probability` the year after.

    The advice year follows the intermediate years. A model with no timeline gets one
    `intermediate` year, at the last F unless its F or catch is given. `fmsy` and `btrigger` add
    the catch under the advice rule. `f`, `ssb` and `scenarios` name more rows; "FMSY lower" and
    "FMSY upper" in `f` are also scaled as FMSY is. Changes are from `tac`, by default the catch of
    the year before the advice, and from `last_advice`. With `ssb_year = "advice"`, targets and
    risks are of the advice year's own SSB, as for autumn spawners. `with_convention` adds each
    catch's risk under EqSim's assumptions, as `p_below_blim_convention`.
    """
    f, ssb = dict(f or {}), dict(ssb or {})
    added = [x if isinstance(x, Scenario) else Scenario.checked(dict(x)) for x in scenarios]
    require_number("The probability", probability, 0, 1, strict=True)
    require_choice("ssb_year", ssb_year, ("next", "advice"))
    amounts = {"fmsy": fmsy, "btrigger": btrigger, "last_advice": last_advice, **f, **ssb}
    for name, value in amounts.items():
        require_number(name, 0 if value is None else value, 0)
    for change in tac_changes:
        require_number("A TAC change", change, -1, 10)
    model = model.but(
        timeline=_timeline(model, tac, intermediate, intermediate_f, intermediate_catch)
    )
    check_forecast(model.fishes_before_spawning, model.timeline, ssb_year, added)
    still, doubts = model.timeline.deterministic, model.warnings
    model = model.convention() if still else model
    floor = blim_by_draw(model, blim)
    doubts = (*doubts, *vagueness(floor))
    conventions = model.noiseless().assumptions if still else model.notes
    model = model.noiseless() if still else model.but(**NO_MANAGEMENT_ERROR)
    year = AdviceYear(model, floor, int(ssb_year == "next"))
    limit, current, basis = float(np.median(floor)), model.current_f, year.basis()
    tac = basis["catch"] if model.timeline.tac is None else model.timeline.tac

    share = 1.0 if fmsy is None else _share_of_fmsy(year, fmsy, btrigger, basis["f"])
    scaled = {f"{n} × SSB/MSY Btrigger": share * f[n] for n in _RANGE if n in f and share < 1}
    levels = {**scaled, **({} if fmsy is None else {"FMSY": fmsy}), **f}
    levels |= {"F = 0": 0.0, "Current F": current}
    rows = {name: _Row(f=x) for name, x in levels.items()}
    rows |= {f"TAC {100 * x:+g}%": _Row(catch=tac * (1 + x)) for x in tac_changes}
    sizes = {"Blim": limit, **ssb}
    rows |= {f"SSB = {name}": _Row(bounds=(Bound("ssb", x),)) for name, x in sizes.items()}
    rows["SSB unchanged"] = _Row(bounds=(Bound("ssb_change"),))
    if not still:
        safest = _Row(bounds=(Bound("p_below_blim", most=probability),))
        rows[f"Largest with P(SSB < Blim) ≤ {probability:.3g}"] = safest
    for scenario in added:
        if (
            scenario.label == RULE_ROW
            or rows.setdefault(scenario.label, row := _Row.of(scenario, current)) != row
        ):
            raise InputError(f"Two scenarios are called '{scenario.label}'. Rename one.")
    catches, notes = _catches(year, rows), []
    if fmsy is not None:
        catch, why = _under_the_rule(year, share, fmsy, catches["SSB = Blim"])
        catches, notes = {RULE_ROW: catch} | catches, [why]

    def tabulate(amounts: Any, next_f: Sequence[float | None] = ()) -> pd.DataFrame:
        table = year.outcomes(amounts, next_f)
        table.insert(6, "tac_change", table.catch / tac - 1 if tac else np.nan)
        table["advice_change"] = table.catch / last_advice - 1 if last_advice else np.nan
        return table.assign(p_below_blim=np.nan) if still else table

    possible = {name: catch for name, catch in catches.items() if np.isfinite(catch)}
    after = [rows.get(name, _Row()).next_f for name in possible]
    table = tabulate([*possible.values()], after)
    if with_convention and not model.is_conventional:
        usual = model.convention()
        beside = AdviceYear(usual, blim_by_draw(usual, blim), year.later)
        table["p_below_blim_convention"] = beside.outcomes([*possible.values()], after).p_below_blim
    table = table.set_index(pd.Index(possible)).reindex(list(catches))
    highest = min(2 * max(levels.values()) or 1.0, model.settings.f_cap)
    options = tabulate(year.catch_at(np.linspace(0, highest, _OPTIONS)))
    notes += _notes(year, basis, tac, describe(blim, model.data), fmsy is not None)
    if impossible := [name for name in catches if name not in possible]:
        notes.append(f"No catch, from 0 to the cap on F, gives: {'; '.join(impossible)}.")
    unit_errors = [
        *unit_warnings(model, {"Blim": limit, "Btrigger": btrigger, "last_advice": last_advice})
    ]
    for scenario in added:
        unit_errors += unit_warnings(
            model, {"A scenario's catch": scenario.catch, "A scenario's SSB": scenario.ssb}
        )
    missed = [
        doubt(
            "scenario-not-taken",
            f"The scenario '{name}' asks for more than F = {model.settings.f_cap:g} (model.f_cap) "
            f"takes in {short:.0%} of draws. Its row shows what is taken.",
        )
        for name, short in table.shortfall[table.shortfall >= 0.5].items()
    ]
    return Forecast(
        table=table.rename_axis("scenario").reset_index(),
        options=options,
        advice_year=model.first_governed_year,
        basis=basis,
        ssb_lag=year.later,
        notes=(*notes, *conventions),
        warnings=tuple(dict.fromkeys((*doubts, *missed_decisions(model), *missed, *unit_errors))),
    )


def check_forecast(
    fishes_before_spawning: bool, timeline: Timeline, ssb_year: str, own: Sequence[Scenario]
) -> None:
    """Refuse settings that could have no effect."""
    if not fishes_before_spawning and (ssb_year == "advice" or any(x.next_f for x in own)):
        key = 'ssb_year = "advice"' if ssb_year == "advice" else "A scenario's next_f"
        raise InputError(
            f"{key} is for stocks that are fished before they spawn, and this one is not. "
            "Drop it, or give the stock its f_before_spawning."
        )
    if timeline.deterministic and any(x.probability for x in own):
        raise InputError(
            "A deterministic forecast has no probabilities. Give the scenario an ssb instead."
        )


@dataclass(frozen=True)
class _Row:
    """The smallest of: a catch, the catch at an F, and the largest catch within each bound."""

    f: float = np.inf
    catch: float = np.inf
    bounds: tuple[Bound, ...] = ()
    next_f: float | None = None

    @classmethod
    def of(cls, own: Scenario, current: float) -> "_Row":
        times = None if own.f_multiplier is None else own.f_multiplier * current
        bounds = [] if own.ssb is None else [Bound("ssb", own.ssb, next_f=own.next_f)]
        if own.probability is not None:
            bounds.append(Bound("p_below_blim", most=own.probability, next_f=own.next_f))
        f = min(np.inf if x is None else x for x in (own.f, times))
        return cls(f, np.inf if own.catch is None else own.catch, tuple(bounds), own.next_f)


def _catches(year: AdviceYear, rows: Mapping[str, _Row]) -> dict[str, float]:
    """Each row's catch, which is not finite where none meets its target."""
    levels = sorted({row.f for row in rows.values()} - {np.inf})
    at_f = dict(zip(levels, year.catch_at(levels), strict=True))
    bounds = list(dict.fromkeys(bound for row in rows.values() for bound in row.bounds))
    within = dict(zip(bounds, year.largest(bounds), strict=True))
    catches = {}
    for name, row in rows.items():
        most = min(row.catch, at_f.get(row.f, np.inf))
        catch = min([most, *(within[bound] for bound in row.bounds)])
        # A capped escapement that cannot be met closes the fishery.
        catches[name] = max(catch, 0.0) if np.isfinite(most) else catch
    return catches


def _timeline(model: OperatingModel, tac: Any, intermediate: bool, f: Any, catch: Any) -> Timeline:
    """The model's timeline, with any assumptions that the call makes itself."""
    values = model.timeline.model_dump() | ({} if tac is None else {"tac": tac})
    if model.timeline is NOTHING_DECIDED or not intermediate or (f, catch) != (None, None):
        values |= {"intermediate": intermediate, "intermediate_f": f, "intermediate_catch": catch}
    return Timeline.checked(values)


def _share_of_fmsy(year: AdviceYear, fmsy: float, btrigger: float, last_f: float) -> float:
    """How far the advice rule scales F down, on the median SSB of the advice year."""
    rule = Rule.ices(1.0, btrigger)

    def share(ssb: Any) -> Any:
        with np.errstate(all="ignore"):  # in the branch not taken, when there is no trigger
            return translate(rule.structure.f, "numpy")(ssb=ssb, **rule.parameters)

    if year.model.settings.solve_together:
        last_f = year.f_seeing_itself(lambda ssb: fmsy * share(ssb), fmsy)
    return float(share(year.ssb_at([last_f]))[0])


def _under_the_rule(
    year: AdviceYear, share: float, fmsy: float, at_blim: float
) -> tuple[float, str]:
    """The catch under the advice rule, and the clause of it that decided."""
    catch, start = year.catch_at([share * fmsy])[0], "The advice rule gives"
    if catch <= at_blim:
        why = "FMSY" if share == 1 else "FMSY, reduced as SSB is below MSY Btrigger"
        return catch, f"{start} {why}."
    if at_blim < 0:
        return 0.0, f"{start} zero catch: even with no fishing, SSB stays below Blim."
    return at_blim, f"{start} the catch that leaves SSB at Blim, as FMSY would leave less."


def _notes(
    year: AdviceYear, basis: Mapping[str, float], tac: float, blim: str, ruled: bool
) -> list[str]:
    model, notes = year.model, []
    advised, still = model.first_governed_year, model.timeline.deterministic
    if year.at:
        notes.append(
            f"{advised - 1} is assumed to have F = {ices_rounded(basis['f'])} and a catch of "
            f"{number(basis['catch'])}{'' if still else ' (medians)'}."
        )
    notes.append(
        f"Catches are for {advised}, and targets for SSB are for {advised + year.later}"
        f"{', at the same F' if year.later else ''}. TAC changes are from {number(tac)}. {blim}"
    )
    if model.fishes_before_spawning and ruled:
        which = "that same F" if model.settings.solve_together else "the F of the year before"
        notes.append(f"The SSB that the advice rule compares with MSY Btrigger is after {which}.")
    if still:
        return [
            *notes,
            "The forecast is deterministic: it has mean biology and no random variation.",
        ]
    return [*notes, "Each catch is taken exactly: the model's management errors do not apply."]
