"""Biology and selectivity at age: all that per-recruit work needs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.errors import InputError
from yearclass.models.within_year import HELD, POPE
from yearclass.stocks import saving
from yearclass.stocks.checks import Floats, check_run, check_values, frozen

# The two groups come from different past years when a projection resamples them.
LIFE = (
    "m",
    "maturity",
    "stock_weight",
    "landings_weight",
    "discards_weight",
    "m_before_spawning",
    "fecundity",
)
FISHERY = ("selectivity", "landed_fraction", "f_before_spawning")
_FACTS = ("plus_group", "name", "notes", "warnings")


def kind_of_part(labels: Iterable[str]) -> str:
    """What the parts in `sexes` are: "sex", "area", "sex and platoon" and so on."""
    text = " ".join(labels)
    kinds = [kind for kind in ("area", "growth pattern", "platoon") if f"{kind} " in text]
    kinds = ["sex"] * ("male" in text or not kinds) + kinds
    return " and ".join(", ".join(kinds).rsplit(", ", 1))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Biology:
    """One value for each age; a single number stands for every age.

    F at age is F × `selectivity`, and `m` is per year. `landings_weight` defaults to
    `stock_weight`, and `discards_weight` to `landings_weight`. `fecundity` is eggs per mature
    fish. With `plus_group`, the last age holds all older fish. `within_year` says how fish grow and
    come into the fishery during a year, as `LifeHistory` knows; without it, neither changes. It
    also has what `models.within_year` needs for Pope's approximation, for held fleets, and for an
    Fbar that is weighted by numbers. With held fleets, the fishery here is that of the others.

    `sexes`, if there are any, are what is computed with, each taking its `share` of the recruits;
    the quantities here are then their mean, to be shown. `return_ages` are the shares of a brood
    that come back at each age, for fish that spawn once.
    """

    ages: Any
    selectivity: Any
    m: Any
    maturity: Any
    stock_weight: Any
    landings_weight: Any = None
    discards_weight: Any = None
    landed_fraction: Any = 1.0
    f_before_spawning: Any = 0.0
    m_before_spawning: Any = 0.0
    fecundity: Any = 0.0
    plus_group: bool = True
    within_year: Mapping[str, Floats] = field(default_factory=dict)
    sexes: Mapping[str, "Biology"] = field(default_factory=dict)
    share: float = 1.0
    return_ages: Mapping[int, float] = field(default_factory=dict)
    name: str = "biology"
    notes: tuple[str, ...] = field(default=())
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if np.ndim(self.ages) != 1 or np.any(np.mod(self.ages, 1) != 0):
            raise InputError(f"{self.name}: ages must be a list of whole numbers.")
        object.__setattr__(self, "ages", frozen(self.ages, int))
        check_run(self.name, "age", self.ages)
        fallback = {"landings_weight": "stock_weight", "discards_weight": "landings_weight"}
        for name in (*LIFE, *FISHERY):
            given = getattr(self, name)
            values = np.asarray(getattr(self, fallback[name]) if given is None else given, float)
            if values.shape not in ((), self.ages.shape):
                raise InputError(
                    f"{self.name}: {name} has {values.size} values for {self.ages.size} ages. "
                    "Give one for each age, or a single number."
                )
            object.__setattr__(self, name, frozen(np.broadcast_to(values, self.ages.shape)))
            check_values(self.name, name, getattr(self, name), {"age": self.ages})
        if self.plus_group and self.m[-1] == 0:
            raise InputError(f"{self.name}: m is 0 in the plus group, so fish never die. Give M.")
        if self.share == 1 and not np.any(self.maturity * self.stock_weight):
            raise InputError(f"{self.name}: no age spawns. Check maturity and stock_weight.")

    def arrays(self) -> dict[str, Floats]:
        """Each at-age quantity by name, with shape (age,)."""
        return {name: getattr(self, name) for name in (*FISHERY, *LIFE)}

    @property
    def parts(self) -> list["Biology"]:
        """The sexes, or itself alone."""
        return [*self.sexes.values()] or [self]

    @property
    def spawns_once(self) -> bool:
        """Whether it is a biology of `spawning_once`, whose SSB is the fish that escape."""
        ones = (self.selectivity, self.maturity, self.stock_weight, self.f_before_spawning)
        one_age = len(self.ages) == 1 and not self.plus_group
        return bool(one_age and np.all(np.equal(ones, 1)) and not self.m.any())

    @property
    def pope(self) -> bool:
        """Whether the share `selectivity` × (1 − exp(−F)) is caught, all at mid-year."""
        return POPE in self.within_year

    @property
    def held_fbar(self) -> float:
        """What the held fleets add to Fbar, or 0 if there are none."""
        return float(self.within_year[HELD][0]) if HELD in self.within_year else 0.0

    def each(self, change: Callable[["Biology"], "Biology"]) -> "Biology":
        """The biology with the same change made to it and to each sex."""
        return replace(change(self), sexes={name: change(x) for name, x in self.sexes.items()})

    def to_frame(self) -> pd.DataFrame:
        """One row for each age, and for each sex, with the columns of a biology file."""
        if self.sexes:
            tables = [sex.to_frame().assign(sex=name) for name, sex in self.sexes.items()]
            return pd.concat(tables, ignore_index=True)
        return pd.DataFrame({"age": self.ages, **self.arrays()})

    def to_dataset(self) -> xr.Dataset:
        """Everything, in a form that netCDF can hold. `from_dataset` is the way back."""
        arrays = {**self.arrays(), **self.within_year}
        variables: dict[str, Any] = {name: ("age", values) for name, values in arrays.items()}
        for name in arrays if self.sexes else ():
            by_sex = [{**sex.arrays(), **sex.within_year}[name] for sex in self.parts]
            variables[f"{name}_by_sex"] = (("sex", "age"), by_sex)
        shares = {name: sex.share for name, sex in self.sexes.items()}
        later = {
            n: dict(x) for n, x in (("shares", shares), ("return_ages", self.return_ages)) if x
        }
        return xr.Dataset(variables, {"age": self.ages}, saving.to_attrs(self, _FACTS, **later))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Biology":
        later = saving.from_attrs(
            dataset, [n for n in ("shares", "return_ages") if n in dataset.attrs]
        )

        def made(arrays: dict[str, Floats], **more: Any) -> "Biology":
            own: dict[str, Any] = {name: arrays.pop(name) for name in (*FISHERY, *LIFE)}
            facts = saving.from_attrs(dataset, _FACTS)
            return cls(ages=dataset.age.values, within_year=arrays, **own, **facts, **more)

        names = [str(name) for name, x in dataset.items() if x.ndim == 1]
        sexes = {
            sex: made({name: dataset[f"{name}_by_sex"].values[i] for name in names}, share=share)
            for i, (sex, share) in enumerate(later.get("shares", {}).items())
        }
        returns = {int(age): x for age, x in later.get("return_ages", {}).items()}
        return made(
            {name: dataset[name].values for name in names}, sexes=sexes, return_ages=returns
        )

    def __repr__(self) -> str:
        last = "a plus group" if self.plus_group else "not a plus group"
        return f"{self.name} (the last age is {last})\n{self.to_frame().to_string(index=False)}"
