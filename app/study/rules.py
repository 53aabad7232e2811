"""A [[rules]] table of a study file, and the rule that it describes."""

import contextlib
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.foundation.settings import Settings
from yearclass.projections.advice.scenario_settings import Scenario
from yearclass.projections.simulation.rules import Rule

# Names that stand for the study's own points. Any SPR percentage may take the place of 40.
F_NAMES = (
    "fmsy",
    "fmsy_lower",
    "fmsy_upper",
    "fp05",
    "fpa",
    "flim",
    "f0.1",
    "fmax",
    "f40%",
    "current",
)
SSB_NAMES = ("blim", "bpa", "btrigger", "bmsy", "b40%", "b0")
_ESCAPEMENTS = ("smsy", "sgen", "goal_lower", "goal_upper")
SALMON_NAMES = ("umsy", *_ESCAPEMENTS)
_TARGETS = ("f", "catch", "harvest_rate", "escapement", "steps", "index_rule", "formula")
_NEEDS = {
    "glide_years": ("f",),
    "forty_ten": ("f",),
    "limit": ("trigger",),
    "reference_age": ("harvest_rate", "formula"),
    "average": ("harvest_rate",),
    "weights": ("harvest_rate",),
    "f_cap": ("escapement",),
    "sets": ("formula",),
    "parameters": ("formula", "index_rule"),
    "step": ("steps",),
    "on": ("steps",),
    "max_fall": ("max_change",),
    "stable_above": ("max_change", "memory", "tac_years", "banking"),
    "share_below_blim": ("trigger",),
    "min_share_below_blim": ("trigger",),
    "banking_above": ("banking",),
    "banking_f": ("banking_above",),
    "p_star": ("buffer_sigma",),
    "buffer_sigma": ("p_star",),
}

type Lookup = Callable[[str], float]


def _split(text: str) -> tuple[float, str]:
    share, name = re.fullmatch(r"\s*(?:(\d*\.?\d+)\s*\*\s*)?(.*?)\s*", text.lower(), re.S).groups()  # type: ignore[union-attr]
    return float(share or 1), name


def name_in(text: str) -> str:
    """The point that text such as 0.8*fmsy names."""
    return _split(text)[1]


def spr_in(text: Any) -> float | None:
    """The SPR percentage in a name such as f35% or 0.9*b35%."""
    match = isinstance(text, str) and re.fullmatch(r"[fb](\d+\.?\d*)%", _split(text)[1])
    if not match:
        return None
    require_number(f"The SPR percentage in {text}", float(match[1]), 1, 99.9)
    return float(match[1])


def resolve(given: Any, lookup: Lookup | None, stand_in: float = 0.0) -> Any:
    """A setting with each name replaced by its value, or by `stand_in` if there is no `lookup`."""
    if isinstance(given, tuple):
        return tuple(resolve(x, lookup, stand_in) for x in given)
    if not isinstance(given, str):
        return given
    share, name = _split(given)
    return share * lookup(name) if lookup else stand_in


def _named(*names: str) -> Any:
    def check(value: Any) -> Any:
        if isinstance(value, str):
            with contextlib.suppress(ValueError):
                return float(value)
            name = _split(value)[1]
            require_choice("estimate", f"{name[0]}40%" if spr_in(name) else name, names)
        return value

    return BeforeValidator(check)


Rate = Annotated[float | str, _named(*F_NAMES)]
Share = Annotated[float | str, _named("umsy")]
Size = Annotated[float | str, _named(*SSB_NAMES, *_ESCAPEMENTS)]
Threshold = Annotated[float | str, _named("trigger", *SSB_NAMES, *_ESCAPEMENTS)]


class RuleSettings(Settings):
    """One target, and any parts. The parts apply in the order in which they are listed here."""

    name: str = Field("", max_length=200, description="The rule's name in results.")
    f: Rate | tuple[Rate, ...] | None = Field(
        None, description='Target F: a number, "fmsy" or "0.8*fmsy"; or a list by year.'
    )
    catch: float | tuple[float, ...] | None = Field(
        None, description="Target: a constant catch, or a list by year."
    )
    harvest_rate: Share | None = Field(None, description="Target: a share of the biomass.")
    escapement: Size | None = Field(None, description="Target: all the biomass above this goal.")
    steps: tuple[Size, Size] | None = Field(
        None,
        description="Target: last year's TAC, cut below the first value, raised above the second.",
    )
    index_rule: Literal["rb", "chr", "2-over-3"] | None = Field(
        None, description="Target: one of ICES's rules on a survey index."
    )
    formula: str | None = Field(None, description="Target: your own formula.")
    glide_years: int | None = Field(
        None, description="Reach `f` from the current F in these years."
    )
    reference_age: int = Field(0, description="The youngest age in the biomass.")
    average: Literal["none", "backward", "forward"] = Field(
        "none", description="Average the biomass with last year's, or with next year's."
    )
    weights: Literal["stock", "catch"] = Field(
        "stock", description="Whether that biomass uses stock or catch weights."
    )
    f_cap: Rate | None = Field(
        None, description="The highest F; `escapement` is then of next year's SSB."
    )
    step: float = Field(0.15, description="The size of each of the `steps`.")
    on: Literal["ssb", "index"] = Field(
        "ssb", description="Whether the `steps` respond to SSB or to the index."
    )
    sets: Literal["f", "catch"] = Field(
        "f", description="Whether the formula gives an F or a catch."
    )
    parameters: dict[str, Annotated[float | str, _named(*F_NAMES, *SSB_NAMES, *SALMON_NAMES)]] = (
        Field({}, description="The parameters of the formula, or of the `index_rule`.")
    )
    trigger: Size | None = Field(None, description="The SSB below which the target is reduced.")
    limit: Size = Field(0.0, description="The SSB at which that reduction reaches zero.")
    share_below_blim: float | None = Field(
        None, ge=0, le=1, description="The share of the target that applies below Blim."
    )
    min_share_below_blim: float | None = Field(
        None, ge=0, le=1, description="The least share of the target that applies below Blim."
    )
    protect: Size | None = Field(None, description="Cut F to keep next year's SSB above this.")
    forty_ten: Size | None = Field(None, description="Apply the 40-10 rule, with this as B0.")
    buffer_sigma: float | None = Field(None, description="The P* buffer's sigma.")
    p_star: float | None = Field(None, description="The P* buffer's probability.")
    memory: float | None = Field(None, description="The weight on last year's TAC.")
    max_change: float | None = Field(
        None, description="The largest yearly change in the TAC, as 0.15."
    )
    max_fall: float | None = Field(None, description="The largest fall, if it differs.")
    stable_above: Threshold = Field(
        0.0, description='The SSB, or "trigger", below which the parts for stability are suspended.'
    )
    floor: float | None = Field(None, description="The lowest quota.")
    cap: float | None = Field(None, description="The highest quota.")
    tac_years: int | None = Field(None, description="The years for which each TAC is set.")
    banking: float | None = Field(
        None, description="The share of the TAC that is banked and borrowed in turn, as 0.1."
    )
    banking_above: Threshold | None = Field(
        None, description="The SSB below which banking is suspended, if not `stable_above`."
    )
    banking_f: Rate | None = Field(
        None,
        description="Below that SSB, banking continues if F is at most this, and SSB recovers.",
    )

    @model_validator(mode="after")
    def _makes_a_rule(self) -> Self:
        given = {
            n for n, field in type(self).model_fields.items() if getattr(self, n) != field.default
        }
        if len(given & set(_TARGETS)) != 1:
            raise InputError(f"A rule needs exactly one of: {', '.join(_TARGETS)}")
        for name in given & set(_NEEDS):
            if not given & set(_NEEDS[name]):
                raise InputError(f"{name} has no effect without {' or '.join(_NEEDS[name])}")
        fall = "max_change" if self.max_fall is None else "max_fall"
        if (share := getattr(self, fall) or 0) > 1:
            raise InputError(f"{fall} is a share, at most 1. Write {share / 100:g} for {share:g}%")
        if self.glide_years is not None and isinstance(self.f, tuple):
            raise InputError("glide_years leads to one F. Give f as a single value")
        if {"share_below_blim", "min_share_below_blim"} <= given:
            raise InputError("Give only one of share_below_blim and min_share_below_blim")
        if {"index_rule", "max_change"} <= given:
            raise InputError(
                "An index rule has its own limit on change. Set it as parameters = {up = 0.2, "
                "down = 0.3}"
            )
        if {"banking_above", "stable_above"} <= given and not given & {
            "max_change",
            "memory",
            "tac_years",
        }:
            raise InputError("stable_above has no effect beside banking_above. Give one")
        self.rule(None)
        return self

    def rule(self, lookup: Lookup | None) -> Rule:
        """The rule. With no `lookup`, names get stand-ins, so the rest can be checked early."""

        def value(given: Any, stand_in: float = 0.0) -> Any:
            return resolve(given, lookup, stand_in)

        def threshold(given: float | str) -> Any:
            if not isinstance(given, str) or name_in(given) != "trigger":
                return value(given)
            if _split(given)[0] != 1:
                raise InputError(f'Write "trigger" alone, or an SSB, in place of "{given}"')
            return "trigger"

        numbers = {name: value(x, 1.0) for name, x in self.parameters.items()}
        if self.f is not None:
            f = value(self.f)
            rule = Rule.f(f) if self.glide_years is None else Rule.glide(f, self.glide_years)
        elif self.catch is not None:
            rule = Rule.catch(self.catch)
        elif self.harvest_rate is not None:
            rate = value(self.harvest_rate)
            rule = Rule.harvest_rate(rate, self.reference_age, self.average, self.weights)
        elif self.escapement is not None:
            rule = Rule.escapement(value(self.escapement), value(self.f_cap))
        elif self.steps is not None:
            rule = Rule.steps(value(self.steps[0]), value(self.steps[1], 1e300), self.step, self.on)
        elif self.index_rule is not None:
            rule = Rule.on_index(self.index_rule, **numbers)
        else:
            numbers |= {"reference_age": self.reference_age} if self.reference_age else {}
            rule = Rule.own(self.formula, self.sets, **numbers)
        as_ices_has_it = self.index_rule and set(self.model_dump(exclude_defaults=True)) == {
            "index_rule"
        }
        rule = rule.named(f"ICES {self.index_rule} rule" if as_ices_has_it else self.name)
        if self.trigger is not None:
            low = {"share": self.share_below_blim, "min_share": self.min_share_below_blim}
            below = value("blim") if set(low.values()) != {None} else None
            rule = rule.ramp(value(self.trigger, 1e300), value(self.limit), below=below, **low)
        if self.protect is not None:
            rule = rule.protect(value(self.protect))
        if self.forty_ten is not None:
            rule = rule.forty_ten(value(self.forty_ten))
        if self.buffer_sigma is not None and self.p_star is not None:
            rule = rule.buffer(self.buffer_sigma, self.p_star)
        if self.memory is not None:
            rule = rule.smooth(self.memory, threshold(self.stable_above))
        if self.max_change is not None:
            rule = rule.limit_change(self.max_change, self.max_fall, threshold(self.stable_above))
        if self.floor is not None:
            rule = rule.floor(self.floor)
        if self.cap is not None:
            rule = rule.cap(self.cap)
        if self.tac_years is not None:
            rule = rule.every(self.tac_years, threshold(self.stable_above))
        if self.banking is None:
            return rule
        above = self.stable_above if self.banking_above is None else self.banking_above
        return rule.bank(self.banking, threshold(above), value(self.banking_f))


class ScenarioSettings(Scenario):
    """A [[forecast.scenarios]] table, in which names may stand for numbers."""

    f: Rate | None = Field(None, description='The F of the advice year: a number, or as "fpa".')  # type: ignore[assignment]
    ssb: Size | None = Field(None, description='The SSB to leave: a number, or as "bpa".')  # type: ignore[assignment]
    next_f: Rate | None = Field(None, description="F in the year after, if not the same.")  # type: ignore[assignment]

    @model_validator(mode="after")
    def _makes_a_scenario(self) -> Self:
        self.scenario(None)
        return self

    def scenario(self, lookup: Lookup | None) -> Scenario:
        numbers = {name: resolve(x, lookup, 1.0) for name, x in self if name != "name"}
        return Scenario.checked({"name": self.label, **numbers})
