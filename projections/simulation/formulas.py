"""Rules as the engine takes them: a few formulas that are compiled, and arrays that pick from them.

The usual formulas are always among them, so that most sets of rules share one compiled engine.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
import sympy as sp

from yearclass.foundation.runtime import float64
from yearclass.models.backends import translate
from yearclass.projections.arrays import Array
from yearclass.projections.simulation.rule_structure import (
    CATCH_AT_F,
    OWN,
    PROTECTED_F,
    SEEN,
    RuleStructure,
    call,
)
from yearclass.projections.simulation.rule_text import index_terms
from yearclass.projections.simulation.rules import Rule, scenario_rule

MOST_RULES = 24  # in one call of the engine
_STREAM_YEARS = (20, 100)  # the lengths that a stream of catches is padded to; the first is usual

type Seen = Callable[[str, bool], Array]  # from a name, and whether biomass is at catch weights


@dataclass(frozen=True)
class PythonRule:
    """A user's function. It equals another only if both do the same sums on the same numbers."""

    program: str
    arguments: tuple[str, ...]
    function: Callable[..., Any] = field(compare=False)

    @classmethod
    def of(cls, function: Callable[..., Any], arguments: tuple[str, ...]) -> "PythonRule":
        # A new wrapper each time, or JAX would recall the function as it was at first.
        def anew(values: Mapping[str, Array]) -> Array:
            return call(function, arguments, values)

        with float64():
            traced = jax.jit(anew).trace({name: np.ones(8) for name in (*SEEN, *arguments)})
            constants = [np.asarray(x).tobytes() for x in traced.jaxpr.consts]
            program = b"".join([traced.lower().as_text().encode(), *constants])
        return cls(hashlib.sha256(program).hexdigest(), arguments, function)


@dataclass(frozen=True)
class Formula:
    """One stage of a rule: its F, what it does to a protected F, or its quota."""

    expression: sp.Expr
    function: PythonRule | None = None
    catch_weights: bool = False

    @functools.cached_property
    def names(self) -> frozenset[str]:
        """All that it needs: what it sees, its parameters, and the stage before it."""
        names = {symbol.name for symbol in self.expression.free_symbols} - {OWN}
        return frozenset(names | ({*SEEN, *self.function.arguments} if self.function else set()))

    def __call__(self, seen: Seen, given: Mapping[str, Array]) -> Array:
        wanted = (*(n for n in SEEN if n in self.names), *sorted(index_terms(self.names)))
        values = {n: seen(n, self.catch_weights) for n in wanted} | dict(given)
        if self.function:
            values[OWN] = call(self.function.function, self.function.arguments, values)
        return translate(self.expression, "jax")(**values)


class TacTerms(NamedTuple):
    """The parameters of `Rule.every` and `Rule.bank`. All are 0 in a rule without those parts."""

    tac_years: Array
    hold_above: Array
    banking: Array
    banking_above: Array
    banking_f: Array

    @classmethod
    def of(cls, rule: Rule) -> "TacTerms":
        # A user's own formula may have parameters of the same names.
        acting = [rule.structure.holds] * 2 + [rule.structure.banks] * 3
        pairs = zip(cls._fields, acting, strict=True)
        return cls._make(rule.parameters.get(name, 0.0) * acts for name, acts in pairs)


class Rules(NamedTuple):
    """Arrays by rule. The first three are positions in the same field of `Formulas`."""

    f: Array
    after_protection: Array
    catch: Array
    sets_f: Array
    protected: Array
    sets_catch: Array
    through_quota: Array  # False where the rule's F reaches the stock as it is
    catch_weights: Array
    parameters: Array  # (rule, each of `Formulas.parameters`)
    tac_terms: TacTerms | None  # None if no rule has any, and the engine then keeps no ledger


@dataclass(frozen=True)
class Formulas:
    """The formulas that the engine can choose from, for each stage."""

    f: tuple[Formula, ...]
    after_protection: tuple[Formula, ...]
    catch: tuple[Formula, ...]

    @functools.cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(x.names for x in (*self.f, *self.after_protection, *self.catch)))

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:
        seen = {*SEEN, *index_terms(self.names), CATCH_AT_F, PROTECTED_F}
        return tuple(sorted({*self.names, "blim", "reference_age"} - seen))


type Stages = tuple[Formula, Formula, Formula]


class RuleSet:
    """Rules with their `formulas`. Python functions are taken as they are when it is made.

    With `through_quota`, every rule acts through a quota.
    """

    def __init__(self, rules: Sequence[Rule], through_quota: bool = False) -> None:
        self.rules = rules = [_padded(rule) for rule in rules]
        stages = {x: _stages(x) for x in dict.fromkeys(rule.structure for rule in rules)}
        self.formulas = _with_the_usual(frozenset(stages.values()))
        choices = (self.formulas.f, self.formulas.after_protection, self.formulas.catch)
        self._keeps_ledger = any(x.holds or x.banks for x in stages)
        self._facts = {
            x: (
                *(among.index(stage) for among, stage in zip(choices, stages[x], strict=True)),
                *(x.f is not None, x.protected, x.catch is not None),
                *(through_quota or x.through_quota, x.catch_weights),
            )
            for x in stages
        }

    def arrays(self, positions: Iterable[int]) -> Rules:
        """At most `MOST_RULES` of the rules; the last is repeated up to that many."""
        rules = [self.rules[i] for i in positions]
        facts = [self._facts[rule.structure] for rule in rules]
        parameters = [[x.parameters.get(n, 0.0) for n in self.formulas.parameters] for x in rules]
        rows = np.minimum(np.arange(MOST_RULES), len(rules) - 1)
        terms = None
        if self._keeps_ledger:
            terms = TacTerms._make(np.array([TacTerms.of(x) for x in rules], float)[rows].T)
        by_rule = np.array(facts, np.int32)[rows].T
        return Rules._make([*by_rule, np.array(parameters, float)[rows], terms])


def _padded(rule: Rule) -> Rule:
    """A plain stream of catches with its last one repeated, so that streams share a formula."""
    count = len(rule.parameters)
    plain = rule.structure.f is None and "catch" in rule.parameters and count <= _STREAM_YEARS[-1]
    if not plain or rule.structure != _stream(count).structure:
        return rule
    padded = _stream(next(years for years in _STREAM_YEARS if years >= count))
    last = dict.fromkeys(padded.parameters, rule.parameters["catch"])
    return padded.but(**last | dict(rule.parameters))


@functools.cache
def _stream(years: int) -> Rule:
    return Rule.catch([0.0] * years)


def _stages(rule: RuleStructure) -> Stages:
    function = rule.function and PythonRule.of(rule.function, rule.arguments)

    def formula(expression: sp.Expr | None, otherwise: sp.Expr) -> Formula:
        if expression is None:
            return Formula(otherwise)
        calls = any(symbol.name == OWN for symbol in expression.free_symbols)
        return Formula(expression, function if calls else None, rule.catch_weights)

    return (
        formula(rule.f, sp.S.Zero),
        formula(rule.after_protection, sp.Symbol(PROTECTED_F, real=True)),
        formula(rule.catch, sp.Symbol(CATCH_AT_F, real=True)),
    )


@functools.cache
def _usual() -> tuple[Stages, ...]:
    f = Rule.f(0.0)
    rules = [f, f.ramp(0.0).limit_change(0.0), scenario_rule()]
    rules += (_stream(_STREAM_YEARS[0]), Rule.harvest_rate(0.0), Rule.escapement(0.0))
    return tuple(_stages(rule.structure) for rule in rules)


@functools.lru_cache(maxsize=64)
def _with_the_usual(rules: frozenset[Stages]) -> Formulas:
    def choices(stage: int) -> tuple[Formula, ...]:
        usual = dict.fromkeys(x[stage] for x in _usual())
        others = {x[stage] for x in rules} - set(usual)
        return (*usual, *sorted(others, key=_spelling))

    return Formulas(*map(choices, range(3)))


def _spelling(formula: Formula) -> tuple[str, str, bool]:
    """An order that does not depend on the rules', so that the cache finds the same code."""
    program = formula.function.program if formula.function else ""
    return sp.srepr(formula.expression, order="none"), program, formula.catch_weights
