"""The short-term forecast and its table of catch scenarios.

Every scenario is a catch, since a catch is what gets set. Its F and SSB are medians over draws.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.models.backends import translate
from yearclass.models.errors import InputError, require_number
from yearclass.projections.advice.blim import Blim, blim_by_draw, describe
from yearclass.projections.advice.unit_slips import unit_slips
from yearclass.projections.presentation import Result, number
from yearclass.projections.simulation.model_settings import NO_MANAGEMENT_ERROR
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, summarise
from yearclass.stocks.checks import Floats

_CUTS, _ROUNDS = 4, 9  # each round cuts a bracket in five, so nine leave 5e-7 of it
_UNSET = -1.0
_OPTIONS = 16  # rows of the table of options across F


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(Result):
    """`table` has the scenarios for `advice_year`, and `options` the same columns across F.

    `ssb` is that of the year after, and `ssb_change` compares it with the advice year's.
    `basis` has the medians of the year before the advice, if there is one.
    """

    table: pd.DataFrame
    options: pd.DataFrame
    advice_year: int
    basis: Mapping[str, float]

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def _content(self) -> dict[str, Any]:
        return {"advice_year": self.advice_year, "basis": dict(self.basis), "scenarios": self.table}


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
) -> Forecast:
    """Catch scenarios, and the largest catch with P(SSB < Blim) ≤ `probability` the year after.

    The first projected year is the `intermediate` one, at the last F unless its F or catch is
    given; advice is for the next. `fmsy` and `btrigger` add the ICES advice. `f` and `ssb` name
    more targets. Changes are from `tac`, by default the catch of the year before the advice.
    """
    f, ssb = dict(f or {}), dict(ssb or {})
    require_number("The probability", probability, 0, 1, strict=True)
    amounts = {"fmsy": fmsy, "btrigger": btrigger, "tac": tac, **f, **ssb}
    amounts |= {"intermediate_f": intermediate_f, "intermediate_catch": intermediate_catch}
    for name, value in amounts.items():
        require_number(name, 0 if value is None else value, 0)
    for change in tac_changes:
        require_number("A TAC change", change, -1, 10)
    assumed = sum(x is not None for x in (intermediate_f, intermediate_catch))
    if assumed > intermediate:
        raise InputError("Give the intermediate year an F or a catch: one, and only if it has one.")

    conventions, model = model.notes, model.but(**NO_MANAGEMENT_ERROR)
    floor, current = blim_by_draw(model, blim), float(model.start["f"][0])
    before = current if intermediate_f is None else intermediate_f
    years = _Years(model, floor, int(intermediate), before, intermediate_catch)
    limit = float(np.median(floor))
    sizes = {"Blim": limit, "Btrigger": btrigger}
    slips = unit_slips(model, sizes | {"tac": tac, "intermediate_catch": intermediate_catch})
    basis = years.basis()
    tac = basis["catch"] if tac is None else tac

    targets = {**({} if fmsy is None else {"FMSY": fmsy}), **f, "F = 0": 0.0, "Current F": current}
    catches = dict(zip(targets, years.catch_at(list(targets.values())), strict=True))
    bounds = {f"SSB = {name}": ("ssb", x, np.inf) for name, x in {"Blim": limit, **ssb}.items()}
    bounds[f"Largest with P(SSB < Blim) ≤ {probability:.3g}"] = ("p_below_blim", 0, probability)
    catches |= {f"TAC {100 * change:+g}%": tac * (1 + change) for change in tac_changes}
    catches |= zip(bounds, years.largest(list(bounds.values())), strict=True)
    notes = []
    if fmsy is not None:
        catch, why = _advice(years, fmsy, btrigger, catches["SSB = Blim"], limit)
        catches, notes = {"Advice": catch} | catches, [why]

    def tabulate(amounts: Any) -> pd.DataFrame:
        rows = years.outcomes(amounts)
        rows.insert(6, "tac_change", rows.catch / tac - 1 if tac else np.nan)
        return rows.drop(columns="advice_ssb")

    possible = {name: catch for name, catch in catches.items() if catch is not None}
    table = tabulate(list(possible.values())).set_index(pd.Index(possible)).reindex(list(catches))
    highest = min(2 * max(targets.values()) or 1.0, model.settings.f_cap)
    options = tabulate(years.catch_at(np.linspace(0, highest, _OPTIONS)))
    advice_year = model.first_year + int(intermediate)
    if intermediate:
        notes.append(
            f"{advice_year - 1} is assumed to have F = {number(basis['f'])} and a catch of "
            f"{number(basis['catch'])} (medians)."
        )
    notes.append(
        f"Catches are for {advice_year}, and SSB and its risk for {advice_year + 1}, at the "
        f"same F. TAC changes are from {number(tac)}. {describe(blim)} "
        "Each catch is taken exactly: the model's management errors do not apply."
    )
    if impossible := [name for name in catches if name not in possible]:
        notes.append(f"No catch, from 0 to the cap on F, gives: {'; '.join(impossible)}.")
    return Forecast(
        table=table.rename_axis("scenario").reset_index(),
        options=options,
        advice_year=advice_year,
        basis=basis,
        notes=(*notes, *conventions),
        warnings=(*model.draws.warnings, *slips),
    )


@dataclass(frozen=True)
class _Years:
    """The intermediate year, if `at` is 1; the advice year, at index `at`; and the year after."""

    model: OperatingModel
    floor: Floats
    at: int
    before_f: float
    before_catch: float | None

    def run[T](self, changes: list[dict[str, float]], summary: Callable[[Paths], T]) -> list[T]:
        target = "before_f if year < at else now_f if year <= at else last_f"
        quota = "before_catch if year < at else now_catch if year <= at else -1"
        rule = Rule.own(target, at=self.at + 1, before_f=self.before_f, now_f=0.0).on_catch(
            f"x if ({quota}) < 0 else ({quota})",
            "",
            before_catch=_UNSET if self.before_catch is None else self.before_catch,
            now_catch=_UNSET,
        )
        rules = [rule.but(**change) for change in changes]
        return summarise(self.model, rules, self.at + 2, self.at + 2, summary)

    def basis(self) -> dict[str, float]:
        if not self.at:
            return {name: float(np.median(self.model.start[name])) for name in ("f", "catch")}
        names = ("f", "catch", "landings", "ssb", "recruitment", "shortfall")
        return self.run([{}], lambda paths: {n: np.median(paths[n][:, 0]) for n in names})[0]

    def catch_at(self, f: Any) -> list[Any]:
        return self.run([{"now_f": x} for x in f], lambda p: np.median(p["catch"][:, self.at]))

    def outcomes(self, catches: Any) -> pd.DataFrame:
        def row(paths: Paths) -> dict[str, float]:
            now = {name: x[:, self.at] for name, x in paths.items()}
            catch, landings = np.median(now["catch"]), np.median(now["landings"])
            after = self._after(paths)
            with np.errstate(invalid="ignore", divide="ignore"):
                change = after["ssb"] / np.median(now["ssb"]) - 1
            return {
                "catch": catch,
                "landings": landings,
                "discards": catch - landings,
                "f": np.median(now["f"]),
                "ssb": after["ssb"],
                "ssb_change": change,
                "p_below_blim": after["p_below_blim"],
                "shortfall": now["shortfall"].mean(),
                "advice_ssb": np.median(now["ssb"]),
            }

        return pd.DataFrame(self.run([{"now_catch": x} for x in catches], row))

    def largest(self, bounds: list[tuple[str, float, float]]) -> list[float | None]:
        """For each (outcome, least, most), the largest catch that keeps the outcome within them.

        It is None if even no catch fails, or if even F at its cap does not.
        """

        def acceptable(catches: Floats) -> Any:
            def judge(paths: Paths) -> list[bool]:
                after = self._after(paths)
                return [least <= after[name] <= most for name, least, most in bounds]

            verdicts = np.array(self.run([{"now_catch": x} for x in catches.ravel()], judge))
            return np.einsum("bcb->bc", verdicts.reshape(*catches.shape, len(bounds)))

        rows, top = np.arange(len(bounds)), self.catch_at([self.model.settings.f_cap])[0]
        low, high = np.zeros(len(bounds)), np.full(len(bounds), top)
        ends = acceptable(np.stack([low, high], axis=1))
        for _ in range(_ROUNDS):
            cuts = np.linspace(low, high, _CUTS + 2, axis=1)
            passed = np.cumprod(acceptable(cuts[:, 1:-1]), axis=1).sum(axis=1)
            low, high = cuts[rows, passed], cuts[rows, passed + 1]
        return [
            float(x) if ok and not over else None for x, (ok, over) in zip(low, ends, strict=True)
        ]

    def _after(self, paths: Paths) -> dict[str, float]:
        ssb = paths["ssb"][:, self.at + 1]
        return {"ssb": np.median(ssb), "p_below_blim": (ssb < self.floor).mean()}


def _advice(
    years: _Years, fmsy: float, btrigger: float, at_blim: float | None, blim: float
) -> tuple[float, str]:
    """The ICES advice rule, on the medians, and the clause of it that decided."""
    ssb = years.outcomes(years.catch_at([years.before_f])).advice_ssb[0]
    rule = Rule.ices(fmsy, btrigger)
    with np.errstate(all="ignore"):  # in the branch not taken, when there is no trigger
        f = float(translate(rule.structure.f, "numpy")(ssb=ssb, **rule.parameters))
    catch = years.catch_at([f])[0]
    if years.outcomes([catch]).ssb[0] >= blim:
        why = "FMSY" if f == fmsy else "FMSY, reduced as SSB is below MSY Btrigger"
        return catch, f"The advice is {why}."
    if at_blim is None:
        return 0.0, "The advice is zero catch: no catch leaves SSB at Blim."
    return at_blim, "The advice is the catch that leaves SSB at Blim, as FMSY would leave less."
