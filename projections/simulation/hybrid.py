"""An old assessment's operating model with some of its parts taken from a new one."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.start import assumed_recruitment
from yearclass.stocks.biology import FISHERY, LIFE, Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock

PARTS = ("numbers", "weights", "selectivity", "recruitment")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hybrid(OperatingModel):
    """Make one with `hybrid`. A variant of it is the same mix of its parents' variants."""

    old: OperatingModel
    new: OperatingModel
    parts: Collection[str]

    @property
    def cohorts(self) -> Stock | Biology:
        return (self.new if "numbers" in self.parts else self.old).data

    def but(self, draws: Draws | None = None, **settings: Any) -> OperatingModel:
        if settings.get("timeline") is not None:  # each parent's names its own years
            del settings["timeline"]
        return hybrid(self.old.but(draws, **settings), self.new.but(draws, **settings), self.parts)

    def convention(self) -> OperatingModel:
        return hybrid(self.old.convention(), self.new.convention(), self.parts)


def obstacle(old: OperatingModel, new: OperatingModel) -> str | None:
    """What keeps the parts of one from fitting into the other, if anything does."""
    facts = {
        "kinds of data": lambda m: (type(m.data), m.from_assessment),
        "ages": lambda m: (list(m.biology.ages), m.biology.plus_group),
        "lags": lambda m: (m.lag, m.settings.advice_lag),
        "sexes or fleets": lambda m: (list(m.biology.sexes), m.fleets),
        "ways of supplying biology": lambda m: (len(m.schedule), list(m.biology.within_year)),
        "covariates": lambda m: list(m.covariate_levels()),
    }
    return next((what for what, fact in facts.items() if fact(old) != fact(new)), None)


def hybrid(old: OperatingModel, new: OperatingModel, parts: Collection[str]) -> Hybrid:
    """`old`, with these `PARTS` of `new`. Years are matched from the last assessed one back."""
    numbers, weights, selectivity, recruitment = (new if x in parts else old for x in PARTS)
    draws, data = recruitment.draws, old.data
    if draws.residual_year is not None:
        later = recruitment.first_year - old.first_year
        draws = replace(draws, residual_year=draws.residual_year - later)
    if isinstance(data, Stock):
        data = _stock(weights.data, selectivity.data, data.years)
    assumed = {
        "recruitment": assumed_recruitment(recruitment.data, recruitment.timeline),
        "numbers": numbers.timeline.numbers,
        "replace_recruits": 0,
    }
    own = {n: getattr(recruitment.settings, n) for n in ("known_recruits", "residuals")}
    own["estimator"] = "shortcut"  # it has no surveys, and its catch and FMSY need no assessment
    near = (weights.near or [weights.life])[0], (selectivity.near or [selectivity.fishery])[-1]
    rows = np.arange(len(draws)) % len(numbers.draws)
    values = {field.name: getattr(old, field.name) for field in fields(OperatingModel)}
    values |= {
        "data": data,
        "draws": draws,
        "settings": old.settings.model_copy(update=own),
        "timeline": old.timeline.model_copy(update=assumed),
        "start": {name: x[rows] for name, x in numbers.start.items()},
        "biology": _biology(weights.biology, selectivity.biology),
        "life": weights.life,
        "fishery": selectivity.fishery,
        "near": near if old.near or new.near else None,
        "redraw": None,
        "coming": numbers.coming._replace(life=weights.coming.life),
    }
    return Hybrid(**values, old=old, new=new, parts=parts)


def _biology(life: Biology, fishery: Biology) -> Biology:
    sexes = {name: _biology(sex, fishery.sexes[name]) for name, sex in life.sexes.items()}
    fished = {name: getattr(fishery, name) for name in (*FISHERY, "within_year")}
    return replace(life, sexes=sexes, **fished)


def _stock(life: Any, fishery: Any, years: Any) -> Stock:
    """One stock's weights, maturity and M with another's fishing, relabelled as `years`."""

    def mixed(living: xr.Dataset, fished: xr.Dataset) -> xr.Dataset:
        living, fished = (
            x.isel(year=np.maximum(np.arange(-len(years), 0), -len(x.year))).assign_coords(
                year=years
            )
            for x in (living, fished)
        )
        return fished.assign({name: living[name] for name in LIFE if name in living})

    return Stock(
        data=mixed(life.data, fishery.data),
        fbar_ages=fishery.fbar_ages,
        plus_group=fishery.plus_group,
        name=fishery.name,
        fbar_weighted=fishery.fbar_weighted,
        benchmarks=fishery.benchmarks,
        sexes={name: _stock(sex, fishery.sexes[name], years) for name, sex in life.sexes.items()},
        fleets={name: mixed(own, fishery.fleets[name]) for name, own in life.fleets.items()},
    )
