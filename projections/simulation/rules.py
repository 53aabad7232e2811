"""Harvest rules: a target, and parts that are added to it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import sympy as sp

from yearclass.foundation.errors import InputError, require_choice, require_number, unknown
from yearclass.models.backends import check_translatable
from yearclass.projections.presentation import number
from yearclass.projections.simulation.index_rules import index_rule
from yearclass.projections.simulation.rule_structure import (
    CATCH_AT_F,
    OWN,
    PROTECTED_F,
    SEEN,
    RuleStructure,
    check_parameters,
)
from yearclass.projections.simulation.rule_text import index_terms, parse, symbol

type Sets = Literal["f", "catch"]
type Stage = Literal["f", "after_protection", "catch"]
type Threshold = float | Literal["trigger"]  # an SSB, or the rule's own trigger, whatever that is

UNSET = -1.0  # a parameter of `scenario_rule` that has no say

_LISTED_YEARS = 100
# A clause with one of these is left out of the words where it is 0.
_OFF_AT_ZERO = ("trigger", "limit", "change_above", "smooth_above", "hold_above", "banking_above")


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A harvest rule: `Rule.f(0.3).ramp(trigger=200_000).limit_change(0.2)`.

    Parts apply in the order in which they are added. Amounts are in the units of SSB.
    """

    structure: RuleStructure
    parameters: Mapping[str, float]
    words: tuple[str, ...] = field(default=())  # templates, with | between clauses
    label: str = ""
    at_trigger: tuple[str, ...] = ()  # parameters that move with the trigger

    def __post_init__(self) -> None:
        where = f"The rule '{self.label}'" if self.label else "A rule"
        check_parameters(where, self.structure, self.parameters)

    @classmethod
    def f(cls, f: float | Sequence[float]) -> "Rule":
        """Constant fishing mortality, or one for each year, the last of which then holds."""
        expression, parameters, words = _by_year("f", f)
        return cls(RuleStructure(f=expression), parameters, (f"F = {words}",))

    @classmethod
    def catch(cls, catch: float | Sequence[float]) -> "Rule":
        """Constant catch, or one for each year, the last of which then holds."""
        expression, parameters, words = _by_year("catch", catch)
        return cls(RuleStructure(catch=expression), parameters, (f"catch = {words}",))

    @classmethod
    def harvest_rate(
        cls,
        rate: float,
        reference_age: int = 0,
        average: Literal["backward", "forward", "none"] = "none",
        weights: Literal["stock", "catch"] = "stock",
    ) -> "Rule":
        """A share of the biomass from `reference_age` up, or of its two-year mean."""
        require_choice("kind of weights", weights, ("stock", "catch"))
        other = {"none": "biomass", "backward": "biomass_before", "forward": "biomass_next"}
        require_choice("average", average, other)
        words = "catch = {rate} of " + (
            "age {reference_age}+ biomass" if reference_age else "biomass"
        )
        words += " at catch weights" if weights == "catch" else ""
        catch = parse(f"rate * (biomass + {other[average]}) / 2")
        return cls(
            RuleStructure(catch=catch, catch_weights=weights == "catch"),
            {"rate": rate, "reference_age": reference_age},
            (words,) if average == "none" else (words, f"averaged {average}"),
        )

    @classmethod
    def escapement(cls, goal: float, f_cap: float | None = None) -> "Rule":
        """Take all the biomass above `goal`.

        With `f_cap`, it is the ICES strategy for short-lived stocks: the largest catch that leaves
        next year's estimated SSB at `goal`, with F no higher than the cap.
        """
        if f_cap is not None:
            words = ("escapement of SSB {blim}", "F at most {f}")
            return replace(cls.f(f_cap).protect(goal), words=words)
        structure = RuleStructure(catch=parse("max(0, biomass - goal)"))
        return cls(structure, {"goal": goal}, ("escapement goal {goal}",))

    @classmethod
    def glide(cls, f: float, years: int = 5) -> "Rule":
        """Move from the current F to `f` in equal steps."""
        structure = RuleStructure(f=parse("start_f + (f - start_f) * min(1, year / glide_years)"))
        words = "glide to F = {f} in {glide_years} years"
        return cls(structure, {"f": f, "glide_years": years}, (words,))

    @classmethod
    def steps(
        cls, low: float, high: float, step: float = 0.15, on: Literal["ssb", "index"] = "ssb"
    ) -> "Rule":
        """Cut the quota by `step` while SSB or the index is below `low`; raise it above `high`."""
        require_choice("quantity", on, ("ssb", "index"))
        text = f"last_catch * (1 - step if {on} < low else 1 + step if {on} > high else 1)"
        words = "quota steps of {step} outside " + on + " {low}–{high}"
        return cls(
            RuleStructure(catch=parse(text)), {"low": low, "high": high, "step": step}, (words,)
        )

    @classmethod
    def ices(cls, f: float, trigger: float, blim: float | None = None) -> "Rule":
        """The ICES advice rule. With `blim`, F is cut further if next year's SSB needs it."""
        rule = cls.f(f).ramp(trigger)
        return rule if blim is None else rule.protect(blim)

    @classmethod
    def tier3(cls, f: float, b40: float) -> "Rule":
        """The North Pacific Tier 3 rule, with `f` = F40%."""
        return cls.f(f).ramp(b40, 0.05 * b40)

    @classmethod
    def icelandic_cod(cls, trigger: float, rate: float = 0.2) -> "Rule":
        """The Icelandic cod rule of 2009. Its own trigger is 220 thousand tonnes."""
        return cls.harvest_rate(rate, 4, weights="catch").ramp(trigger).smooth(0.5, above=trigger)

    @classmethod
    def on_index(cls, kind: Literal["rb", "chr", "2-over-3"], /, **parameters: float) -> "Rule":
        """One of ICES's rules on a survey index, with its stability clause.

        docs/methods.md lists the `parameters`. The chr rule needs `catch_per_index`.
        """
        parts = index_rule(kind, parameters)
        rule = cls(RuleStructure(catch=parse(parts.target)), parts.parameters, parts.words)
        rule = rule.on_catch(parts.clause, "")
        return rule.every(parts.tac_years) if parts.tac_years > 1 else rule

    @classmethod
    def own(
        cls, rule: str | sp.Expr | Callable[..., Any], /, sets: Sets = "f", **parameters: float
    ) -> "Rule":
        """Your own rule for F or the catch: text, a sympy expression or a JAX function.

        A formula uses the names in `SEEN` and in `parameters`, and the index's past, as in
        `index[-1]` or `mean(index[-5:-2])`. A function is called as `rule(seen, **parameters)`,
        with `seen.ssb` and so on, and must act elementwise on arrays.
        """
        require_choice("thing to set", sets, ("f", "catch"))
        if taken := set(parameters) & {*SEEN, CATCH_AT_F, OWN}:
            raise InputError(
                f"'{taken.pop()}' already names an input of every rule; rename that parameter."
            )
        function, words = None, str(rule)
        if isinstance(rule, sp.Expr):
            expression = rule.xreplace({s: symbol(s.name) for s in rule.free_symbols})
        elif isinstance(rule, str):
            expression = parse(rule)
        elif callable(rule):
            function, expression, words = rule, symbol(OWN), getattr(rule, "__name__", "own")
        else:
            raise InputError(f"A rule is text, a sympy expression or a function, not {rule!r}.")
        check_translatable(expression)
        names = {s.name for s in expression.free_symbols}
        if function is None and (
            stray := sorted(names - {*SEEN, *parameters} - index_terms(names))
        ):
            raise unknown("name in a rule", stray[0], [*SEEN, *parameters])
        if function is None and (idle := sorted(set(parameters) - names - {"reference_age"})):
            raise InputError(f"The rule '{words}' does not use its parameter {idle[0]}; remove it.")
        arguments = tuple(sorted(set(parameters) - {"reference_age"})) if function else ()
        structure = replace(RuleStructure(None, None, function, arguments), **{sets: expression})
        literal = words.replace("{", "{{").replace("}", "}}")
        listed = [f"{name} = {{{name}}}" for name in parameters if name.isidentifier()]
        return cls(structure, parameters, (f"{'F' if sets == 'f' else sets} = {literal}", *listed))

    def ramp(
        self,
        trigger: float,
        limit: float = 0.0,
        *,
        below: float | None = None,
        share: float | None = None,
        min_share: float | None = None,
    ) -> "Rule":
        """Scale the target down in a line, from all of it at SSB = `trigger` to 0 at `limit`.

        Under the SSB `below`, such as Blim, it is instead a fixed `share`, or at least `min_share`.
        """
        line = "(1 if ssb >= trigger else 0 if ssb <= limit else (ssb-limit)/(trigger-limit))"
        words = "reduced below SSB {trigger}| to 0 at {limit}"
        added, shares = {"trigger": trigger, "limit": limit}, {share, min_share} - {None}
        if (share is not None) + (min_share is not None) != (below is not None):
            raise InputError("Give a ramp's `below` together with one of share and min_share.")
        if below is not None:
            low = "low_share" if min_share is None else f"max(low_share, {line})"
            line = f"({line} if ssb >= low_ssb else {low})"
            words += f"|, {'' if min_share is None else 'at least '}"
            words += "{low_share} of the target below SSB {low_ssb}"
            added |= {"low_ssb": below, "low_share": shares.pop() or 0.0}
        stage: Stage = "after_protection" if self.structure.protected else "f"
        stage = stage if self.structure.catch is None else "catch"
        return self._extend(stage, f"x * {line}", words, added)

    def forty_ten(self, b0: float) -> "Rule":
        """The US west coast 40-10 rule: less catch below 40% of `b0`, and none below 10%."""
        text = "1 if ssb >= 0.4*b0 else 0 if ssb <= 0.1*b0 else (0.4*b0/ssb) * (ssb/b0 - 0.1)/0.3"
        return self.on_catch(f"x * ({text})", "40-10 with B0 = {b0}", b0=b0)

    def floor(self, floor: float) -> "Rule":
        """Never set a quota below this."""
        return self.on_catch("max(x, floor)", "at least {floor}", floor=floor)

    def cap(self, cap: float) -> "Rule":
        """Never set a quota above this."""
        return self.on_catch("min(x, cap)", "at most {cap}", cap=cap)

    def limit_change(self, up: float, down: float | None = None, above: Threshold = 0.0) -> "Rule":
        """Keep the quota within these shares of last year's, while SSB is at least `above`.

        The limit lapses after a closure, since no share of nothing could reopen the fishery.
        """
        held = "max(min(x, last_catch * (1 + up)), last_catch * (1 - down))"
        text = f"x if last_catch <= 0 else x if ssb < change_above else {held}"
        words = "quota change within +{up}/−{down}| above SSB {change_above}"
        down = up if down is None else down
        rule = self.on_catch(text, words, up=up, down=down, change_above=0.0)
        return rule._lapsing("change_above", above)

    def smooth(self, memory: float, above: Threshold = 0.0) -> "Rule":
        """Give last year's quota the weight `memory`, while SSB is at least `above`."""
        text = "x if ssb < smooth_above else (1 - memory) * x + memory * last_catch"
        words = "weight {memory} on the last quota| above SSB {smooth_above}"
        rule = self.on_catch(text, words, memory=memory, smooth_above=0.0)
        return rule._lapsing("smooth_above", above)

    def every(self, years: int, above: Threshold = 0.0) -> "Rule":
        """Set the TAC for `years` at a time, but anew in any year in which SSB is below `above`.

        It acts after every other part but banking, and replaces a rule's own interval.
        """
        if self.structure.holds:
            return self.but(tac_years=years)._lapsing("hold_above", above)
        words = "TAC set every {tac_years} year(s)| above SSB {hold_above}"
        rule = self._with(replace(self.structure, holds=True), words, tac_years=years, hold_above=0)
        return rule._lapsing("hold_above", above)

    def bank(self, share: float = 0.1, above: Threshold = 0.0, f: float | None = None) -> "Rule":
        """Bank a `share` of the TAC and borrow one in turn, each to be settled the year after.

        It acts last, so other parts see the TAC before it. It lapses while SSB is below `above`;
        with `f`, only if the TAC also means a higher F than that, or leaves SSB below `above`.
        """
        words = "banking and borrowing of {banking}| above SSB {banking_above}"
        words += "" if f is None else " or on the way there at F ≤ {banking_f}"
        added = {"banking": share, "banking_above": 0.0} | ({} if f is None else {"banking_f": f})
        rule = self._with(replace(self.structure, banks=True), words, **added)
        return rule._lapsing("banking_above", above)

    def buffer(self, sigma: float, p_star: float) -> "Rule":
        """The P* buffer: lower the quota so that it is too high with probability `p_star`."""
        require_number("The buffer's sigma", sigma, 0, 3)
        require_number("p_star", p_star, 0, 1, strict=True)
        share = float(sp.exp(sigma * NormalDist().inv_cdf(p_star)))
        return self.on_catch("x * buffer", "buffer {buffer}", buffer=share)

    def protect(self, blim: float) -> "Rule":
        """Cut F to what leaves next year's estimated SSB at `blim`, or to 0 if none does."""
        if self.structure.catch is not None:
            raise InputError(
                "protect acts on F. Add it to an F rule, before any part on the catch."
            )
        rule = self._extend("f", "x", "cut to keep SSB above {blim}", {"blim": blim})
        return replace(rule, structure=replace(rule.structure, protected=True))

    def named(self, name: str) -> "Rule":
        return replace(self, label=name)

    def but(self, **parameters: float) -> "Rule":
        """The same rule with other values for some of its `parameters`."""
        if stray := set(parameters) - set(self.parameters):
            raise unknown("parameter of the rule", stray.pop(), self.parameters)
        at_trigger = tuple(name for name in self.at_trigger if name not in parameters)
        values = {**self.parameters, **parameters}
        values |= dict.fromkeys(at_trigger, values.get("trigger", 0.0))
        return replace(self, parameters=values, at_trigger=at_trigger)

    @property
    def description(self) -> str:
        def applies(clause: str) -> bool:
            return all(self.parameters.get(n) != 0 for n in _OFF_AT_ZERO if f"{{{n}}}" in clause)

        parts = ("".join(filter(applies, part.split("|"))) for part in self.words)
        numbers = {name: number(x) for name, x in self.parameters.items()}
        return ", ".join(filter(None, parts)).format(**numbers)

    @property
    def name(self) -> str:
        return self.label or self.description

    def __repr__(self) -> str:
        return f"Rule({self.label}{': ' if self.label else ''}{self.description})"

    def on_catch(self, text: str, words: str, **parameters: float) -> "Rule":
        """Add a part of your own: a formula in which x is the quota so far, and words for it."""
        return self._extend("catch", text, words, parameters)

    def _extend(self, stage: Stage, text: str, words: str, added: Mapping[str, float]) -> "Rule":
        """Wrap one stage's expression, which `text` calls x."""
        inner = getattr(self.structure, stage)
        if inner is None:
            inner = symbol(CATCH_AT_F if stage == "catch" else PROTECTED_F)
        # Unevaluated, or sympy would spend seconds comparing the pieces.
        outer = parse(text)
        check_translatable(outer)
        known = [*SEEN, *self.parameters, *added, "x"]
        names = {s.name for s in outer.free_symbols}
        if stray := sorted(names - {*known} - index_terms(names)):
            raise unknown("name in a rule", stray[0], known)
        with sp.evaluate(False):
            expression = outer.xreplace({symbol("x"): inner})
        return self._with(replace(self.structure, **{stage: expression}), words, **added)

    def _with(self, structure: RuleStructure, words: str, /, **added: float) -> "Rule":
        if twice := set(added) & set(self.parameters):
            raise InputError(f"The rule '{self.name}' already has a {twice.pop()}; give it once.")
        parameters = {**self.parameters, **added}
        return replace(self, structure=structure, parameters=parameters, words=(*self.words, words))

    def _lapsing(self, name: str, above: Threshold) -> "Rule":
        """Set the SSB below which a part lapses."""
        if above != "trigger":
            return self.but(**{name: above})
        if "trigger" not in self.parameters:
            raise InputError(
                f"The rule '{self.name}' has a part that is suspended below its trigger, but no "
                "trigger. Give it one."
            )
        return replace(self, at_trigger=(*self.at_trigger, name)).but()


@functools.cache
def scenario_rule() -> Rule:
    """A forecast's scenario: `now_f` or `now_catch` in the first year, then that F or `next_f`."""
    target = "now_f if year <= 1 else last_f if next_f < 0 else next_f"
    quota = "x if year > 1 else x if now_catch < 0 else now_catch"
    return Rule.own(target, now_f=0.0, next_f=UNSET).on_catch(quota, "", now_catch=UNSET)


def buffered_rule(
    f: float,
    buffers: Sequence[float],
    on: Sets,
    ramp: Sets | None,
    trigger: float,
    limit: float,
) -> Rule:
    """A US council's rule: `f`, or its catch, times a buffer by year and a ramp.

    From `trigger` down to `limit`, the `ramp` is a line in F, or in the catch as 40-10's is.
    """
    expression, parameters, _ = _by_year("buffer", buffers)
    rule = Rule.f(f)
    before = rule.structure.f if on == "f" else symbol(CATCH_AT_F)
    words = "buffer {buffer}" if len(buffers) == 1 else "buffer {buffer_in_year_1} to {buffer}"
    structure = replace(rule.structure, **{on: before * expression})
    rule = Rule(structure, {"f": f, **parameters}, (*rule.words, words))
    if ramp != "catch":
        return rule.ramp(trigger, limit) if ramp else rule
    text = "1 if ssb >= trigger else 0 if ssb <= limit else trigger/ssb*(ssb-limit)/(trigger-limit)"
    words = "catch reduced below SSB {trigger}| to 0 at {limit}"
    return rule._extend(on, f"x * ({text})", words, {"trigger": trigger, "limit": limit})


def _by_year(name: str, amounts: Any) -> tuple[sp.Expr, dict[str, float], str]:
    """An amount for each year as an expression, its parameters and its words."""
    listed = list(amounts) if np.ndim(amounts) else [amounts]
    require_number(f"The number of years in a rule's {name}", len(listed), 1, _LISTED_YEARS)
    names = [*(f"{name}_in_year_{i}" for i in range(1, len(listed))), name]
    early = [(symbol(n), symbol("year") <= i) for i, n in enumerate(names[:-1], 1)]
    expression = sp.Piecewise(*early, (symbol(name), True), evaluate=not early)
    words = ", then ".join(f"{{{n}}}" for n in names)
    return expression, dict(zip(names, listed, strict=True)), words
