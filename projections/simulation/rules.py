"""Harvest rules: a target, and parts that are added to it."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
import sympy as sp

from yearclass.foundation.errors import InputError, require_choice, require_number, unknown
from yearclass.models.backends import check_translatable
from yearclass.models.parse import parse_expression
from yearclass.projections.presentation import number

type Sets = Literal["f", "catch"]
type Stage = Literal["f", "after_protection", "catch"]

# All that a rule can see. Amounts of stock are estimates, never the truth.
SEEN = {
    "ssb": "SSB this year, with last year's F before spawning",
    "biomass": "biomass at the start of the year, from `reference_age` up",
    "biomass_before": "last year's estimate of that biomass",
    "biomass_next": "that biomass a year on, at last year's F and this year's recruitment",
    "index": "exploitable biomass as a survey sees it; 1 in the assessment's last year",
    "last_catch": "last year's quota",
    "last_f": "last year's F",
    "start_f": "F in the year before the rule",
    "year": "1 in the first year that the rule governs, then 2, 3, ...",
}
CATCH_AT_F, PROTECTED_F, OWN = "catch_at_f", "protected F", "own_function"
UNSET = -1.0  # a parameter of `scenario_rule` that has no say

# The closed range of each built-in part's parameters; any other is free.
_RANGES = {
    **dict.fromkeys(
        ("catch", "goal", "trigger", "limit", "floor", "cap", "blim", "b0"), (0, 1e300)
    ),
    **dict.fromkeys(("low", "high", "change_above", "smooth_above", "up"), (0, 1e300)),
    **dict.fromkeys(("rate", "step", "down", "memory"), (0, 1)),
    "f": (0, 20),
    "reference_age": (0, 200),
    "glide_years": (1, 1000),
    "buffer": (0, 100),
}
_LISTED_YEARS = 100
_OFF_AT_ZERO = ("trigger", "limit", "change_above", "smooth_above")  # so left out of the words
_ORDERED = (("limit", "trigger"), ("floor", "cap"), ("low", "high"))


@dataclass(frozen=True)
class Structure:
    """A rule without its numbers. Rules that share one are simulated together.

    `f` gives the target F. A `protected` one is then cut, and `after_protection` has any parts that
    were added later. `catch` gives the quota, and may use the catch that F would take.
    """

    f: sp.Expr | None = None
    catch: sp.Expr | None = None
    function: Callable[..., Any] | None = None
    arguments: tuple[str, ...] = ()  # the parameters that `function` takes
    protected: bool = False
    catch_weights: bool = False  # whether the biomass is weighed as the catch is
    after_protection: sp.Expr | None = None

    @property
    def through_quota(self) -> bool:
        """Whether it needs a quota even where its F could reach the stock as it is."""
        return self.catch is not None or self.sees("last_catch")

    def sees(self, name: str) -> bool:
        parts = [part for part in (self.f, self.after_protection, self.catch) if part is not None]
        return self.function is not None or any(part.has(_symbol(name)) for part in parts)


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A harvest rule: `Rule.f(0.3).ramp(trigger=200_000).limit_change(0.2)`.

    Parts apply in the order in which they are added. Amounts are in the units of SSB.
    """

    structure: Structure
    parameters: Mapping[str, float]
    words: tuple[str, ...] = field(default=())  # templates, with | between clauses
    label: str = ""

    def __post_init__(self) -> None:
        where = f"The rule '{self.label}'" if self.label else "A rule"
        for name, value in self.parameters.items():
            kind = re.sub(r"_in_year_\d+$", "", name)
            require_number(f"{where} has a bad {name}: it", value, *_RANGES.get(kind, ()))
        for low, high in _ORDERED:
            if self.parameters.get(low, 0) > self.parameters.get(high, 1e300):
                values = f"{low} {self.parameters[low]:g} is above its {high}"
                raise InputError(
                    f"{where}: its {values} {self.parameters[high]:g}. Swap or mend them."
                )

    @classmethod
    def f(cls, f: float | Sequence[float]) -> "Rule":
        """Constant fishing mortality, or one for each year, the last of which then holds."""
        expression, parameters, words = _by_year("f", f)
        return cls(Structure(f=expression), parameters, (f"F = {words}",))

    @classmethod
    def catch(cls, catch: float | Sequence[float]) -> "Rule":
        """Constant catch, or one for each year, the last of which then holds."""
        expression, parameters, words = _by_year("catch", catch)
        return cls(Structure(catch=expression), parameters, (f"catch = {words}",))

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
        catch = _parse(f"rate * (biomass + {other[average]}) / 2")
        return cls(
            Structure(catch=catch, catch_weights=weights == "catch"),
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
        structure = Structure(catch=_parse("max(0, biomass - goal)"))
        return cls(structure, {"goal": goal}, ("escapement goal {goal}",))

    @classmethod
    def glide(cls, f: float, years: int = 5) -> "Rule":
        """Move from the current F to `f` in equal steps."""
        structure = Structure(f=_parse("start_f + (f - start_f) * min(1, year / glide_years)"))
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
            Structure(catch=_parse(text)), {"low": low, "high": high, "step": step}, (words,)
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
    def own(
        cls, rule: str | sp.Expr | Callable[..., Any], /, sets: Sets = "f", **parameters: float
    ) -> "Rule":
        """Your own rule for F or the catch: text, a sympy expression or a JAX function.

        A formula uses the names in `SEEN` and in `parameters`. A function is called as
        `rule(seen, **parameters)`, with `seen.ssb` and so on, and must act elementwise on arrays.
        """
        require_choice("thing to set", sets, ("f", "catch"))
        if taken := set(parameters) & {*SEEN, CATCH_AT_F, OWN}:
            raise InputError(f"'{taken.pop()}' is something a rule sees; rename that parameter.")
        function, words = None, str(rule)
        if isinstance(rule, sp.Expr):
            expression = rule.xreplace({s: _symbol(s.name) for s in rule.free_symbols})
        elif isinstance(rule, str):
            expression = _parse(rule)
        elif callable(rule):
            function, expression, words = rule, _symbol(OWN), getattr(rule, "__name__", "own")
        else:
            raise InputError(f"A rule is text, a sympy expression or a function, not {rule!r}.")
        check_translatable(expression)
        names = {s.name for s in expression.free_symbols}
        if function is None and (stray := sorted(names - {*SEEN, *parameters})):
            raise unknown("name in a rule", stray[0], [*SEEN, *parameters])
        if function is None and (idle := sorted(set(parameters) - names - {"reference_age"})):
            raise InputError(f"The rule '{words}' does not use its parameter {idle[0]}; remove it.")
        arguments = tuple(sorted(set(parameters) - {"reference_age"})) if function else ()
        structure = replace(Structure(None, None, function, arguments), **{sets: expression})
        literal = words.replace("{", "{{").replace("}", "}}")
        listed = [f"{name} = {{{name}}}" for name in parameters if name.isidentifier()]
        return cls(structure, parameters, (f"{'F' if sets == 'f' else sets} = {literal}", *listed))

    def ramp(self, trigger: float, limit: float = 0.0) -> "Rule":
        """Scale the target down in a line, from all of it at SSB = `trigger` to 0 at `limit`."""
        text = "x * (1 if ssb >= trigger else 0 if ssb <= limit else (ssb-limit)/(trigger-limit))"
        words = "reduced below SSB {trigger}| to 0 at {limit}"
        stage: Stage = "after_protection" if self.structure.protected else "f"
        stage = stage if self.structure.catch is None else "catch"
        return self._extend(stage, text, words, {"trigger": trigger, "limit": limit})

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

    def limit_change(self, up: float, down: float | None = None, above: float = 0.0) -> "Rule":
        """Keep the quota within these shares of last year's, while SSB is at least `above`.

        The limit lapses after a closure, since no share of nothing could reopen the fishery.
        """
        held = "max(min(x, last_catch * (1 + up)), last_catch * (1 - down))"
        text = f"x if last_catch <= 0 else x if ssb < change_above else {held}"
        words = "quota change within +{up}/−{down}| above SSB {change_above}"
        down = up if down is None else down
        return self.on_catch(text, words, up=up, down=down, change_above=above)

    def smooth(self, memory: float, above: float = 0.0) -> "Rule":
        """Give last year's quota the weight `memory`, while SSB is at least `above`."""
        text = "x if ssb < smooth_above else (1 - memory) * x + memory * last_catch"
        words = "weight {memory} on the last quota| above SSB {smooth_above}"
        return self.on_catch(text, words, memory=memory, smooth_above=above)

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
        return replace(self, parameters={**self.parameters, **parameters})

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
        if twice := set(added) & set(self.parameters):
            raise InputError(f"The rule '{self.name}' already has a {twice.pop()}; give it once.")
        inner = getattr(self.structure, stage)
        if inner is None:
            inner = _symbol(CATCH_AT_F if stage == "catch" else PROTECTED_F)
        # Unevaluated, or sympy would spend seconds comparing the pieces.
        outer = _parse(text)
        check_translatable(outer)
        known = [*SEEN, *self.parameters, *added, "x"]
        if stray := sorted({s.name for s in outer.free_symbols} - set(known)):
            raise unknown("name in a rule", stray[0], known)
        with sp.evaluate(False):
            expression = outer.xreplace({_symbol("x"): inner})
        structure = replace(self.structure, **{stage: expression})
        return Rule(structure, {**self.parameters, **added}, (*self.words, words), self.label)


def call(function: Callable[..., Any], arguments: Sequence[str], values: Mapping[str, Any]) -> Any:
    """A user's own function, on the `values` that it sees and those of its `arguments`."""
    seen = SimpleNamespace(**{name: values[name] for name in SEEN})
    return function(seen, **{name: values[name] for name in arguments})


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
    before = rule.structure.f if on == "f" else _symbol(CATCH_AT_F)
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
    early = [(_symbol(n), _symbol("year") <= i) for i, n in enumerate(names[:-1], 1)]
    expression = sp.Piecewise(*early, (_symbol(name), True), evaluate=not early)
    words = ", then ".join(f"{{{n}}}" for n in names)
    return expression, dict(zip(names, listed, strict=True)), words


def _symbol(name: str) -> sp.Symbol:
    # Real, not positive: sympy must not assume that SSB or the last quota is above 0.
    return sp.Symbol(name, real=True)


@functools.cache
def _parse(text: str) -> sp.Expr:
    return parse_expression(text, {name: _symbol(name) for name in re.findall(r"\w+", text)})
