"""The deterministic path on which limits are set.

Each year's OFL is of the stock that the earlier ACLs left. Each limit is a `Rule`, whose formulas
are the ones that the engine runs.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from yearclass.models import population
from yearclass.models.backends import translate
from yearclass.projections.advice.limits.control_rule import ControlRule
from yearclass.projections.advice.limits.fishery import Efforts, Fishery, where_zero
from yearclass.projections.simulation.rule_structure import CATCH_AT_F
from yearclass.projections.simulation.rules import Rule, buffered_rule
from yearclass.stocks.benchmarks import FixedCatch
from yearclass.stocks.checks import Floats


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """All that a path rests on but the rule. Lists are by projected year, from `first_year`.

    `survivors` are those of the last assessed year, and `past_ssb` ends with that year's. A year
    may have `known_recruits`, a `decided` rule for the whole fishery, or `fixed` catches by fleet.
    """

    first_year: int
    fisheries: Sequence[Fishery]
    survivors: Floats
    past_ssb: Sequence[float]
    lag: int
    known_recruits: Mapping[int, float] = field(default_factory=dict)
    decided: Sequence[Rule] = ()
    fixed: Sequence[FixedCatch] = ()


@dataclass(frozen=True, kw_only=True)
class Policy:
    """A control rule with one stock's numbers. `anchor` is the SSB that its ramp is a share of."""

    control: ControlRule
    limit_f: float
    abc_f: float
    anchor: float

    def ofl(self) -> Rule:
        return self._rule(self.limit_f, (1.0,), self.control.is_tier)

    def abc(self, years: range) -> Rule:
        return self._rule(self.abc_f, self._buffers(years), self.control.is_tier)

    def acl(self, years: range) -> Rule:
        """The rule for these projected years."""
        return self._rule(self.abc_f, self._buffers(years), True)

    def _buffers(self, years: range) -> list[float]:
        buffers = [self.control.buffer(year) for year in years]
        while len(buffers) > 1 and buffers[-1] == buffers[-2]:
            buffers.pop()
        return buffers

    def _rule(self, f: float, buffers: Sequence[float], ramped: bool) -> Rule:
        control = self.control
        trigger, limit = control.inflection * self.anchor, control.cutoff * self.anchor
        ramp = control.ramp if ramped else None
        return buffered_rule(f, buffers, control.on, ramp, trigger, limit)


def project(
    outlook: Outlook, policy: Policy, recruitment: Callable[[float], float]
) -> pd.DataFrame:
    """By year: the limits, the catch and landings that are taken, and the SSB that they leave.

    `untaken` is true where no F takes a catch that was fixed.
    """
    return pd.DataFrame(_years(outlook, policy, recruitment))


def target_f(rule: Rule, ssb: Any) -> Any:
    """The F of one of a policy's rules, before any part on the catch."""
    return 0.0 if rule.structure.f is None else _value(rule.structure.f, rule, ssb=ssb)


def _value(formula: sp.Expr, rule: Rule, **seen: Any) -> Any:
    with np.errstate(all="ignore"):  # in a branch that is not taken
        return translate(formula, "numpy")(year=1, **rule.parameters, **seen)


def _years(
    outlook: Outlook, policy: Policy, recruitment: Callable[[float], float]
) -> Iterator[dict[str, Any]]:
    survivors, ssb = outlook.survivors, list(outlook.past_ssb)
    for i, fishery in enumerate(outlook.fisheries):
        year, now = outlook.first_year + i, range(i, i + 1)
        known = outlook.known_recruits.get(year)
        if known is None and outlook.lag:
            known = recruitment(ssb[-outlook.lag])
        stock = _Year(fishery, survivors, recruitment if known is None else known)
        rules = {"ofl": policy.ofl(), "abc": policy.abc(now), "acl": policy.acl(now)}
        limits = {name: stock.catch(stock.under(rule)) for name, rule in rules.items()}
        rule = outlook.decided[i] if i < len(outlook.decided) else rules["acl"]
        fixed = [x for x in outlook.fixed if x.year == year]
        efforts = replace(stock, fixed=fixed).under(rule)
        numbers = stock.numbers(efforts)
        ssb.append(fishery.total(population.SSB, numbers, efforts))
        asked = [(x.amount, fishery.taken(x, numbers, efforts)) for x in fixed]
        asked += [(rule.parameters.get("catch", 0.0), stock.catch(efforts))]
        yield {
            "year": year,
            **limits,
            "buffer": policy.control.buffer(i),
            "catch": stock.catch(efforts),
            "landings": fishery.total(population.LANDINGS, numbers, efforts),
            "ssb": ssb[-1],
            "spr": fishery.ssb_per_recruit(efforts) / fishery.ssb_per_recruit({}),
            "untaken": any(taken < 0.999 * amount for amount, taken in asked),
        }
        survivors = fishery.at_age(population.SURVIVORS, numbers, efforts)


@dataclass(frozen=True)
class _Year:
    """`recruits` is a number, or the curve where they are born in the same year."""

    fishery: Fishery
    survivors: Floats
    recruits: float | Callable[[float], float]
    fixed: Sequence[FixedCatch] = ()

    def numbers(self, efforts: Efforts) -> Floats:
        shares, recruits = self.fishery.recruited, self.recruits
        ages = len(self.survivors) // len(shares)
        ageing = population.Ageing.of(ages, self.fishery.plus_group, shares)
        if callable(recruits):
            older = population.aged("numpy", ageing, self.survivors)
            recruits = recruits(self.fishery.total(population.SSB, older, efforts))
        return np.asarray(population.aged("numpy", ageing, self.survivors, recruits))

    def catch(self, efforts: Efforts) -> float:
        return self.fishery.total(population.CATCH, self.numbers(efforts), efforts)

    def under(self, rule: Rule) -> Efforts:
        """The efforts that a rule sets, when it sees the SSB that they themselves leave."""
        fishery, parts = self.fishery, rule.structure
        # A rule on the catch gives each fleet its part, whatever the fixed ones take.
        free = replace(self, fixed=()) if parts.catch is not None else self

        def excess(f: float) -> float:
            efforts = free._at(f)
            ssb = np.float64(fishery.total(population.SSB, self.numbers(efforts), efforts))
            target = float(target_f(rule, ssb))
            if parts.catch is None:
                return target - f
            at_f = {CATCH_AT_F: self.catch(fishery.at(target))}
            return float(_value(parts.catch, rule, ssb=ssb, **at_f)) - self.catch(efforts)

        return self._at(where_zero(excess, fishery.highest))

    def _at(self, f: float) -> Efforts:
        efforts = self.fishery.at(f)
        for _ in range(2 if self.fixed else 0):  # F may thin the parents of the year's own young
            efforts = self.fishery.taking(self.fixed, self.numbers(efforts), efforts)
        return efforts
