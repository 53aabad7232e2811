"""The study file: every setting of a study, checked before any long work. It loads no JAX."""

import math
import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.foundation.settings import Settings
from yearclass.projections.advice.blim_words import METHODS, share_of
from yearclass.projections.advice.frameworks.catalogue import CHOICES
from yearclass.projections.advice.limits.settings import LimitSettings
from yearclass.projections.advice.world_names import USUAL_WORLDS
from yearclass.projections.equilibrium.life_history import LifeHistory
from yearclass.projections.simulation.model_settings import ModelSettings
from yearclass.stocks.declared_surveys import SurveySettings
from yearclass.stocks.formats.files.text import decode
from yearclass.study.changes import ChangesTo, flatten, merged, steps
from yearclass.study.decisions import DecisionTableSettings, RebuildingSettings
from yearclass.study.rules import RuleSettings, name_in, spr_in
from yearclass.study.tables import (
    DataSettings,
    ForecastSettings,
    IcesSettings,
    RiskSettings,
    StudyFit,
    TuningSettings,
)

FORMAT = 3
# Settings whose defaults follow from the format, or from other settings.
_IMPLIED = (
    *("model.calibrated", "model.survival_error", "model.numbers_cv", "model.f_cv", "model.f_phi"),
    *("model.assessment_bias", "fit.drift", "fit.learnt_priors", "risk.max_draws"),
)
FILES = ("file", "biology", "draws", "retrospective", "index")  # the keys of [data] that name one
BLIM_WORDS = (*METHODS, "breakpoint by draw", "sgen")
_AGREED = ("bpa", "btrigger", "flim", "fpa", "fmsy", "fmsy_lower", "fmsy_upper")


class Study(Settings):
    """docs/study-file.md lists every key."""

    format: Literal[1, 2, 3] = Field(3, description="The version of this file's format.")
    framework: str | None = Field(
        None,
        description="It chooses the reference points, default rules, catch table and terms.",
    )
    blim: float | str | None = Field(
        None,
        description='A number, "breakpoint", "lowest", "spasmodic", "20% B0", "50% BMSY" or '
        '"breakpoint by draw". By default the published one, or else a guess.',
    )
    draws: int = Field(1000, ge=1, le=limits.DRAWS, description="Draws to project.")
    yield_kind: Literal["landings", "catch"] = Field("landings", description="What yield means.")
    centre: Literal["median", "mean"] = Field(
        "median", description="The stock-recruit curve that equilibria use."
    )
    spr: tuple[Annotated[float, Field(ge=1, le=99.9)], ...] = Field(
        (), max_length=50, description="SPR percentages for F points, beside 30 and 40."
    )
    data: DataSettings = DataSettings()
    life_history: LifeHistory | None = Field(None, description="Biology from growth parameters.")
    surveys: dict[str, SurveySettings] = Field(
        {}, max_length=20, description="Surveys by name, for an assessment in the loop."
    )
    fit: StudyFit = StudyFit()
    model: ModelSettings = ModelSettings()
    ices: IcesSettings = IcesSettings()
    risk: RiskSettings = RiskSettings()
    forecast: ForecastSettings = ForecastSettings()
    limits: LimitSettings = LimitSettings()
    tuning: TuningSettings = TuningSettings()
    decision_table: DecisionTableSettings | None = Field(None, description="Add a decision table.")
    rebuilding: RebuildingSettings | None = Field(None, description="Add a rebuilding analysis.")
    rules: tuple[RuleSettings, ...] = Field((), max_length=200, description="The rules to compare.")
    worlds: dict[str, Annotated[dict[str, Any], ChangesTo(ModelSettings)]] = Field(
        {},
        max_length=20,
        description="More operating models, each as its changes to the [model] table.",
    )
    hindcast: bool | Annotated[tuple[int, ...], Field(min_length=1, max_length=50)] = Field(
        False, description="Add a hindcast to the report: true, or the years after which to cut."
    )
    scenarios: dict[str, tuple[Any, ...]] = Field(
        {}, description='For a batch: values by key, as "model.f_cv" = [0.1, 0.3].'
    )

    @field_validator("format", mode="before")
    @classmethod
    def _readable(cls, version: Any) -> Any:
        if isinstance(version, int) and version > FORMAT:
            raise InputError("A later release wrote this file. Upgrade yearclass")
        return version

    @field_validator("framework")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is not None:
            require_choice("framework", name, CHOICES)
        return name

    @field_validator("blim", mode="before")
    @classmethod
    def _blim(cls, blim: Any) -> Any:
        if isinstance(blim, str) and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", blim.strip().lower()):
            blim = float(blim)
        if isinstance(blim, str) and not share_of(blim):
            require_choice("Blim", blim, (*BLIM_WORDS, "20% B0", "50% BMSY", "or a number"))
        elif blim is not None and not isinstance(blim, str):
            require_number("Blim", blim, 0, strict=True)
        return blim

    @field_validator("scenarios", mode="before")
    @classmethod
    def _dotted(cls, scenarios: Any) -> Any:
        # TOML reads an unquoted model.f_cv as a table within a table.
        return dict(flatten(scenarios)) if isinstance(scenarios, Mapping) else scenarios

    @model_validator(mode="after")
    def _defaults_of_the_framework(self) -> Self:
        if self.format > 2 and self.data.spawns_once and self.framework is None:
            vars(self)["framework"] = "salmon"
        self._imply(**self.framework_defaults(""))
        for name, table in list(self):
            if defaults := self.framework_defaults(name):
                vars(self)[name] = table.with_defaults(**defaults)
        return self

    @model_validator(mode="after")
    def _defaults_of_the_format(self) -> Self:
        defaults = {"calibrated": self.format > 1} | self.framework_defaults("model")
        model, fit = self.model.with_defaults(**defaults), self.fit
        can_drift = (fit.method, fit.errors, model.recruitment) == ("bayes", "lognormal", "curve")
        defaults = {"drift": model.calibrated and can_drift} | self.framework_defaults("fit")
        fit = fit.with_defaults(**defaults)
        # A Blim at each draw's breakpoint must stay within the observed SSB.
        usual = self.format > 2 and not fit.priors and self.blim != "breakpoint by draw"
        fit = fit.with_defaults(**defaults, learnt_priors=usual and model.calibrated and fit.drift)
        defaults = ({"max_draws": 0} if self.format == 1 else {}) | self.framework_defaults("risk")
        risk = self.risk.with_defaults(**defaults)
        vars(self).update(model=model, fit=fit, risk=risk)
        return self

    @model_validator(mode="after")
    def _real_worlds(self) -> Self:
        if self.model.own_estimator:
            raise InputError(
                "As model.estimator, your function would be called for every cell of the tuning "
                "grid too. To try just the study's rules with it, give it an operating model of "
                'its own: worlds={"our model": {"estimator": function}}'
            )
        for name, changes in self.worlds.items():
            if name in USUAL_WORLDS:
                raise InputError(
                    f"There is already an operating model called '{name}'. Give yours another name"
                )
            if not changes:
                raise InputError(
                    f"The operating model '{name}' changes nothing. Give it keys of [model]"
                )
            ModelSettings.checked(self.world_settings(name), f"In the operating model '{name}'")
        for name in self.tuning.worlds:
            require_choice("operating model in tuning.worlds", name, (*USUAL_WORLDS, *self.worlds))
        for name in self.decision_table.states if self.decision_table else ():
            require_choice(
                "operating model in decision_table.states", name, (*USUAL_WORLDS, *self.worlds)
            )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.data.retrospective and self.model.mohns_rho:
            raise InputError("data.retrospective gives model.mohns_rho. Give only one of them")
        if (self.data.index or self.data.index_column) and self.model.index:
            raise InputError("data.index gives model.index. Give only one of them")
        sources = [self.data.biology, self.life_history, self.data.spawns_once or None]
        if sum(source is not None for source in sources) > 1:
            raise InputError("Give only one of data.biology, life_history and data.spawns_once")
        if self.data.draws and self.fit.takes_own_curve:
            raise InputError('data.draws and the curve "assessment" both replace the fit. Give one')
        if self.tuning.period:
            require_choice("tuning period", self.tuning.period, self.risk.spans())
        if None not in (both := {self.ices.fmsy, self.forecast.fmsy}) and len(both) > 1:
            raise InputError("ices.fmsy and forecast.fmsy are one point, but differ. Give one")
        if (
            self.ices.large_year_classes != IcesSettings().large_year_classes
            and self.blim != "spasmodic"
        ):
            raise InputError('ices.large_year_classes has no effect without blim = "spasmodic"')
        agreed = self.agreed()
        for low, high in (("blim", "bpa"), ("fmsy_lower", "fmsy"), ("fmsy", "fmsy_upper")):
            if agreed.get(low, 0) > agreed.get(high, math.inf):
                raise InputError(
                    f"{low}, {agreed[low]:g}, is above {high}, {agreed[high]:g}. Swap or correct "
                    "them"
                )
        if self.centre == "mean" and self.fit.errors == "student-t":
            raise InputError('Student-t log residuals have no mean. Use centre = "median"')
        names = [rule.name for rule in self.rules if rule.name]
        if len(set(names)) < len(names):
            raise InputError("Two rules have the same name. Rename one")
        return self

    def implied(self) -> tuple[str, ...]:
        """The keys that were not given, and whose values would change with other settings."""

        def given(key: str) -> bool:
            table, _, name = key.rpartition(".")
            return name in (getattr(self, table) if table else self).model_fields_set

        keys = (*_IMPLIED, *(CHOICES[self.framework].defaults if self.framework else ()))
        # Saved results keep their own data, whatever the framework of a rerun.
        return tuple(x for x in dict.fromkeys(keys) if not (given(x) or x.startswith("data.")))

    def framework_defaults(self, table: str) -> dict[str, Any]:
        """What the framework that is named sets in one table; "" is the top level."""
        defaults = CHOICES[self.framework].defaults_in(table) if self.framework else {}
        # A default gives way to a setting that it would contradict.
        ruled_out = {
            "centre": self.fit.errors == "student-t",
            "curves": str(self.blim).startswith("breakpoint"),
            "outcome_cv": self.model.implementation_cv,
        }
        return {name: x for name, x in defaults.items() if not ruled_out.get(name)}

    def agreed(self) -> dict[str, float]:
        """The reference points that are given as numbers."""
        points = {name: getattr(self.ices, name) for name in _AGREED} | {"blim": self.blim}
        points |= {} if self.forecast.fmsy is None else {"fmsy": self.forecast.fmsy}
        return {name: float(x) for name, x in points.items() if isinstance(x, int | float)}

    def named_points(self) -> list[str]:
        """The words in the tables that may name points, among which are those points."""
        parts = (*self.rules, *self.forecast.scenarios, self.decision_table, self.rebuilding)
        tables = (x.model_dump(exclude={"name", "catches", "states"}) for x in parts if x)
        values = [x for table in tables for _, x in flatten(table)]
        single = (x for value in values for x in (value if isinstance(value, tuple) else [value]))
        return sorted({name_in(x) for x in single if isinstance(x, str)})

    def spr_levels(self) -> list[float]:
        """Every SPR percentage that is asked for, or that a rule or a scenario names."""
        return sorted({30, 40, *self.spr, *filter(None, map(spr_in, self.named_points()))})

    def but(self, changes: Mapping[str, Any], source: str = "") -> "Study":
        """This study with other values, as `merged` applies them."""
        return Study.checked(merged(Study, self.model_dump(exclude_unset=True), changes), source)

    def world_settings(self, name: str) -> dict[str, Any]:
        """The [model] keys that one of `worlds` changes, each merged with the study's own value."""
        # A study file has no None, so there `fleets = {}` is the way to hold no fleet.
        changes = {key: None if x == {} else x for key, x in self.worlds[name].items()}
        values = merged(ModelSettings, self.model.model_dump(exclude_unset=True), changes)
        return {key: values.get(key, {}) for key in (steps(key)[0] for key in changes)}


def read_study(path: str | Path) -> Study:
    """A TOML study file, with its paths made relative to the file."""
    path = Path(path)
    guesses: list[str] = []
    text = decode(path, notes=guesses).replace("\u00a0", " ")  # as pasted from a web page
    if guesses:
        message = f"{path} is not UTF-8, and was read as Windows-1252. Check its names and paths."
        warnings.warn(message, stacklevel=2)
    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Put text in straight quotes, use a point in "
            "decimals, and write paths with forward slashes."
        ) from None
    study = Study.checked({"format": 1} | values, str(path))  # as before there was a second
    data = study.data.resolved(path.parent)

    def placed(file: Path | None) -> Path | None:
        return file and path.parent / file.expanduser()

    files = {name: placed(getattr(data, name)) for name in FILES}
    yearly = tuple(placed(file) for file in data.biology_by_year)
    return study.model_copy(
        update={"data": data.model_copy(update=files | {"biology_by_year": yearly})}
    )
