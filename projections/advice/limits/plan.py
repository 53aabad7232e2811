"""What a table of limits rests on: the study's settings, then the run's own, and never a guess."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt
from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.projections.advice.limits.control_rule import (
    FORTY_TEN,
    USUAL_P_STAR,
    WEST_COAST,
    ControlRule,
    growing_buffers,
)
from yearclass.projections.advice.limits.fisheries import (
    Fisheries,
    of_the_run,
    of_the_study,
)
from yearclass.projections.advice.limits.fishery import where_zero
from yearclass.projections.advice.limits.path import Outlook, Policy, project
from yearclass.projections.advice.limits.settings import MOST_YEARS, LimitSettings
from yearclass.projections.presentation import number
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.start import assumed_recruitment
from yearclass.projections.simulation.timeline import Timeline
from yearclass.stocks.benchmarks import Benchmarks, FixedCatch, ForecastSettings
from yearclass.stocks.equilibria import Recruitment
from yearclass.stocks.reading.agreement import in_words
from yearclass.stocks.stock import Stock

type Curve = Callable[[float], float]  # recruits from SSB

_USUAL_YEARS = 10
_MOST_INTERMEDIATE = 20


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """`model` gives the start and the biology; its draws are not used.

    `tier` is a framework's own rule. With none, the rule is the run's, as `settings` change it.
    """

    model: OperatingModel
    stock: Stock
    settings: LimitSettings
    tier: ControlRule | None

    def check(self) -> None:
        given = [f"limits.{name}" for name, x in self.settings if x and name != "years"]
        if self.tier and given:
            raise InputError(f"{self.tier.name} has its own rates and ramp. Drop {given[0]}.")
        if not (self.tier or self.told or (self.settings.spr and self.settings.category)):
            why = self.run and self.run.why_no_settings
            if self.run and self.run.forecast_settings:
                why = "The run's own forecast does not start where these data end."
            raise InputError(
                f"{self.stock.name}: {why or 'These data carry no harvest rule of their own.'} To "
                "state the rule yourself, give limits.spr and limits.category."
            )
        if self.settings.p_star and not self.settings.category:
            raise InputError("limits.p_star needs the buffer's sigma. Give limits.category.")
        if self.limit_f >= self.fisheries.benchmark.highest:
            raise InputError(
                f"{self.stock.name}: no F brings the SPR down to its limit, as too many fish spawn "
                "before they are caught. Check the selectivity, or give a higher limits.spr."
            )

    @property
    def run(self) -> Benchmarks | None:
        return self.stock.benchmarks

    @cached_property
    def told(self) -> ForecastSettings | None:
        return forecast_settings(self.stock)

    @property
    def own_timeline(self) -> bool:
        """Whether the study chose its intermediate years, in place of the run's."""
        t = self.model.timeline
        return not t.intermediate or (t.intermediate_f, t.intermediate_catch) != (None, None)

    @cached_property
    def timeline(self) -> Timeline:
        """The study's, with all that is killed in each of the run's years of fixed catches."""
        if self.own_timeline or not self.told:
            return self.model.timeline
        last = float(self.stock.summary().recruitment.iloc[-1])
        curve = self.recruitment[0] if self.recruitment else lambda ssb: last
        early = replace(self._outlook, fisheries=self.fisheries.years[: self.intermediate])
        catches = tuple(project(early, self.policy(self.b0 or 0.0), curve).get("catch", ()))
        decided = {"intermediate": bool(catches), "intermediate_catch": catches or None}
        return self.model.timeline.model_copy(update=decided)

    @property
    def is_the_runs(self) -> bool:
        """Whether nothing was changed, so that the run's own forecast should be the same."""
        model, t = self.model, self.model.timeline
        changed = (
            *(self.tier, self.own_timeline, model.schedule, model.given_recruits),
            *(t.years, t.selectivity_years, t.recruitment, t.numbers),
            *(x for name, x in self.settings if name != "years"),
        )
        return bool(self.told) and not any(changed)

    @cached_property
    def control(self) -> ControlRule:
        if self.tier:
            return self.tier
        rule, s = _rule_of(self.told) if self.told else FORTY_TEN, self.settings
        if s.rule:
            rule = replace(WEST_COAST[s.rule], on=rule.on, buffers=rule.buffers)
        if s.category:
            buffers = growing_buffers(s.category, s.p_star or USUAL_P_STAR, self.years)
            rule = replace(rule, buffers=buffers)
        return replace(rule, limit_spr=s.spr and s.spr / 100)

    @cached_property
    def fixed(self) -> list[FixedCatch]:
        """The run's fixed catches, each fleet's over all seasons, for the fleets that we know."""
        by_fleet: dict[tuple[int, str], FixedCatch] = {}
        for x in self._fixed_as_told:
            if x.fleet in self.stock.fleets or not self.stock.fleets:
                key = x.year, x.fleet if self.stock.fleets else ""
                amount = x.amount + (by_fleet[key].amount if key in by_fleet else 0)
                by_fleet[key] = x.model_copy(update={"fleet": key[1], "amount": amount})
        return list(by_fleet.values())

    @cached_property
    def intermediate(self) -> int:
        """The number of years before the first management year."""
        if self.own_timeline or not self.told:
            count = self.model.timeline.decided
        else:
            fishing = {x for x, part in self._fisheries(1).years[0].shares.items() if part}
            years = itertools.takewhile(
                lambda year: fishing <= {x.fleet for x in self.fixed if x.year == year},
                self.told.buffers,
            )
            count = len(list(years))
            # A run whose every catch is fixed still has limits, from the usual third year.
            count = count if count < len(self.told.buffers) else min(2, count - 1)
        # A tier's limits are also set for years whose catch is only expected.
        return min(count, 1 if self.tier else _MOST_INTERMEDIATE)

    @property
    def years(self) -> int:
        """The number of projected years."""
        own = len(self.told.buffers) - self.intermediate if self.told else 0
        return self.intermediate + (
            self.settings.years or min(max(own, 0), MOST_YEARS) or _USUAL_YEARS
        )

    @cached_property
    def fisheries(self) -> Fisheries:
        return self._fisheries(self.years)

    @cached_property
    def limit_f(self) -> float:
        at, run, told = self.fisheries, self.run, self.told
        if spr := self.control.limit_spr:
            return at.benchmark.f_at_spr(spr)
        assert run and told
        if told.limit_f in ("given", "recent") and at.recent_f is not None:
            return at.recent_f if told.given_f is None else told.given_f
        if told.limit_f == "F0.1":
            return at.benchmark.f01()
        if told.limit_f == "biomass target" and (curve := Recruitment.of(run)):
            ssb = (told.biomass_target or 0) * (run.unfished_ssb or 0)

            def surplus(f: float) -> float:
                return curve.recruits(ssb) * at.benchmark.ssb_per_recruit(at.benchmark.at(f)) - ssb

            return where_zero(surplus, at.benchmark.highest)
        point = {"SPR target": run.spr_target, "MSY": run.msy}.get(told.limit_f)
        if not (point and point.spr):
            raise InputError(
                f"{self.stock.name}: its forecast fishes at the F of “{told.limit_f}”, which "
                "cannot be worked out from its report. Give limits.spr."
            )
        return at.benchmark.f_at_spr(point.spr)

    def fbar(self, f: float) -> float:
        """An F of the table as the stock and the engine measure it, in the first projected year."""
        fishery, stock = self.fisheries.years[0], self.stock
        ageing = population.Ageing.of(len(stock.ages), stock.plus_group, fishery.recruited)
        recruits = float(stock.data.n[:, 0].mean())
        numbers = population.aged("numpy", ageing, self.model.start["assessed"][0], recruits)
        numbers, rates = (
            x.reshape(-1, len(stock.ages))
            for x in (numbers + 1e-100, fishery.f_at_age(fishery.at(f)))
        )
        weights = stock.in_fbar * (numbers.sum(axis=0) if stock.fbar_weighted else 1)
        return float(np.average(np.average(rates, axis=0, weights=numbers), weights=weights))

    @property
    def limit_spr(self) -> float:
        return round(self.fisheries.benchmark.spr(self.limit_f), 6)

    @cached_property
    def recruitment(self) -> tuple[Curve, str] | None:
        """The curve, and words for it. None if it takes a fit."""
        if (mean := self.mean_recruitment) is not None:
            return lambda ssb: mean[0], f"Recruitment is {number(mean[0])}{mean[1]}."
        run, told = self.run, self.told
        factor = told.recruitment_factor if told else 1.0
        times = f", times {factor:g}" * (factor != 1)
        if told and run and told.recruitment != "curve":
            level, words = (run.r0 or 0.0, ", the run's R0")
            if told.recruitment == "mean":
                level, words = self._mean_of(*told.recruitment_years)
            return lambda ssb: factor * level, f"Recruitment is {number(level)}{words}{times}."
        if run and (curve := Recruitment.of(run, in_equilibria=False)):
            words = f"Recruitment is the mean that the assessment's own curve gives{times}."
            return lambda ssb: factor * curve.recruits(ssb), words
        return None

    @cached_property
    def b0(self) -> float | None:
        """The unfished SSB. None if it takes a fit."""
        if not self.tier and self.run and self.run.b0:
            return self.run.b0
        mean = self.mean_recruitment
        return mean and mean[0] * self.fisheries.benchmark.ssb_per_recruit({})

    def policy(self, b0: float) -> Policy:
        control, run, anchor = self.control, self.run, b0
        if run and self.told and not (self.tier or self.settings.rule):
            anchors = {"unfished SSB": run.unfished_ssb, "BMSY": run.msy and run.msy.ssb}
            anchor = anchors.get(self.told.anchor) or b0
        abc_f = control.abc_spr and self.fisheries.benchmark.f_at_spr(control.abc_spr)
        return Policy(
            control=control, limit_f=self.limit_f, abc_f=abc_f or self.limit_f, anchor=anchor
        )

    def path(self, b0: float, recruitment: Curve) -> pd.DataFrame:
        return project(self._outlook, self.policy(b0), recruitment)

    def warnings(self) -> Iterator[Caution]:
        unread = list(self.told.unread) if self.told else []
        known = self.stock.fleets
        strangers = {x.fleet for x in self._fixed_as_told if x.amount and x.fleet not in known}
        if known and strangers:
            unread.append(f"a fixed catch for {in_words(sorted(strangers))}, with no past catch")
        if unread:
            yield doubt(
                "forecast-settings-unread",
                f"The run's forecast.ss asks for {in_words(unread)}, which these limits leave out.",
            )
        if self.run and self.run.bycatch_f and not self._takes_the_runs_years:
            fleets = in_words(list(self.run.bycatch_f))
            text = f"In the limits, the bycatch of {fleets} follows the other fleets' F."
            yield doubt("limits-leave-out", text)
        s = self.model.settings
        idle = {"fleets": s.fleets, "predation_rate": np.any(s.predation_rate)}
        idle |= {"mohns_rho": s.mohns_rho, "productivity": s.productivity != 1}
        idle |= {"m_multiplier": s.m_multiplier != 1}
        if self._takes_the_runs_years:
            idle |= {"years": s.years, "selectivity_years": s.selectivity_years}
        if names := [f"model.{name}" for name, used in idle.items() if used]:
            yield doubt(
                "limits-leave-out",
                f"The limits leave out {in_words(names)}. Only the probabilities follow that.",
            )

    @cached_property
    def _outlook(self) -> Outlook:
        model, decided = self.model, []
        if self.own_timeline or not self.told:
            kind, amounts = model.decisions
            decided = [Rule.f(self._f_giving(x)) if kind == "F" else Rule.catch(x) for x in amounts]
        return Outlook(
            first_year=model.first_year,
            fisheries=self.fisheries.years,
            survivors=model.start["assessed"][0],
            past_ssb=model.start["ssb"][0],
            lag=model.lag,
            known_recruits=dict(enumerate(model.known_recruits, model.first_year)),
            decided=decided,
            fixed=self.fixed,
        )

    def _f_giving(self, fbar: float) -> float:
        return where_zero(lambda f: fbar - self.fbar(f), self.fisheries.years[0].highest)

    @property
    def _fixed_as_told(self) -> Sequence[FixedCatch]:
        return self.told.fixed_catches if self.told and not self.own_timeline else ()

    @property
    def _takes_the_runs_years(self) -> bool:
        return bool(self.told) and not self.model.schedule

    def _fisheries(self, count: int) -> Fisheries:
        if self.told and self._takes_the_runs_years:
            return of_the_run(self.model, self.stock, self.told, count)
        return of_the_study(self.model, self.stock, count)

    @cached_property
    def mean_recruitment(self) -> tuple[float, str] | None:
        """The study's own level, or else a tier's, and words for it."""
        given = self.model.timeline.recruitment
        if isinstance(given, tuple):
            assumed_recruitment(self.stock, self.model.timeline)  # which checks the years
            return self._mean_of(*given)
        if given or not self.tier:
            return (given, ", as given") if given else None
        years = np.setdiff1d(self.stock.years, self.stock.assumed_recruits)
        recent = years[years - self.model.lag >= self.tier.first_year_class]
        years = next(x for x in (recent, years, self.stock.years) if x.size)
        return self._mean_of(years[0], years[-1])

    def _mean_of(self, first: int, last: int) -> tuple[float, str]:
        mean = float(self.stock.summary().recruitment.loc[first:last].mean())
        return mean, f", the arithmetic mean of {first}–{last}"


def forecast_settings(stock: Stock) -> ForecastSettings | None:
    """The run's own, if they are for the years that follow these data."""
    told = stock.benchmarks.forecast_settings if stock.benchmarks else None
    follows = told and told.benchmark_years and min(told.buffers) == stock.years[-1] + 1
    return told if follows else None


def _rule_of(told: ForecastSettings) -> ControlRule:
    """The run's own rule, under its usual name if it has one."""
    shape = (told.inflection, told.cutoff, told.ramp == "catch" and told.anchor != "BMSY")
    usual = (x for x in WEST_COAST.values() if (x.inflection, x.cutoff, True) == shape)
    rule = next(usual, replace(FORTY_TEN, name="", inflection=told.inflection, cutoff=told.cutoff))
    if told.ramp is None:
        return replace(rule, ramp=None)
    ramp, on = ("f" if x == "F" else "catch" for x in (told.ramp, told.buffer_on))
    return replace(rule, ramp=ramp, on=on, buffers=tuple(told.buffers.values()))  # type: ignore[arg-type]
