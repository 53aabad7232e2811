"""An assessment's output: numbers, mortality and biology by year and age."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.errors import InputError, require_number
from yearclass.models import population
from yearclass.models.curve import IMMATURE
from yearclass.models.equation import Equation
from yearclass.stocks import averaging, declared_surveys, held_fleets, merging, saving
from yearclass.stocks.benchmarks import Benchmarks
from yearclass.stocks.biology import FISHERY, LIFE, Biology, kind_of_part
from yearclass.stocks.checks import Floats, Ints, check_run, check_values
from yearclass.stocks.observations import Observations, usable
from yearclass.stocks.pairs import Pairs

type Span = tuple[int, int]  # both ends included

VARIABLES = ("n", "f", *(v for v in (*LIFE, *FISHERY) if v not in ("selectivity", "fecundity")))
MEAN_YEARS = 3  # the usual basis for reference points and forecasts
NONE_ESTIMATED = (
    "the assessment estimated no recruitment from data, so a fit would only return the curve that "
    "it assumed. Fit to a run that estimates recruitment deviations, or give draws."
)
_FACTS = (
    "fbar_ages",
    "plus_group",
    "name",
    "ssb_unit",
    "recruitment_unit",
    "published",
    "notes",
    "warnings",
)
_LATER_FACTS = ("own", "assumed_recruits", "lag", "fbar_weighted")  # not in the first release
_AXES = ("year", "age")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stock:
    """`data` has every one of `VARIABLES`, complete, on dimensions (year, age).

    `n` is numbers at the start of the year, and `f` and `m` are per year. SSB and catch come in
    units of numbers × weight. `notes` say what was assumed, and `warnings` what is probably wrong.

    `data` is always the whole stock, with the assessment's SSB, catch and Fbar. Beside it:

    - `sexes`, empty for one sex: each sex as a `Stock` with its own numbers, mortality, biology
      and fleets. Their numbers, SSBs and catches sum to the stock's, so males have a maturity of 0
      where SSB is female only. The stock's F and M are those that give the sexes' joint survivors
      and catch. Areas that do not mix and growth groups are parts of the same kind, with names such
      as "female area 2".
    - `fleets`, empty for one fleet: each fleet's partial `f`, `landed_fraction`, `landings_weight`,
      `discards_weight` and their mean `catch_weight`, on (year, age). Their F sums to the stock's.
    - `replicates`, or None: joint draws of the last year's `n` and `f`, on (replicate, age), from
      the assessment's iterations or covariance. They are for the whole stock: each sex and fleet
      takes a draw's ratio to `data`.
    - `reported`, or None: by year, any of the assessment's own `ssb`, `recruitment`, `catch` and
      `fbar`, and of `ssb_cv` and `recruitment_cv`, which are standard errors on the log scale.
    - `coming`, or None: what the assessment knows of the years after its last catch, on (year,
      age). It has any of `n`, `m`, `maturity`, `stock_weight` and `m_before_spawning`, and of
      `landings_weight` and `discards_weight`, which are by `fleet` too if there are several. NaN
      is unknown. Where there are sexes, each has its own instead.
    - `fbar_weighted`: whether Fbar weights each age by its numbers at the start of the year.
    - `assumed_recruits`: the years whose recruitment no data informed. No pair has them.
    - `lag`, or None if it is the first age: the years from spawning to the recruits' first count.
    - `published`: agreed reference points. `own`: the assessment model's own curve and points,
      such as `steepness`, which are shown beside ours and decide nothing.
    - `benchmarks`, or None: all that the model printed of its own equilibria and forecast.
    - `observations`, or None: the surveys and catches that it was fitted to, with their errors.

    All of these follow `data` when it is replaced by fewer years.
    """

    data: xr.Dataset
    fbar_ages: Span
    plus_group: bool
    name: str = "stock"
    ssb_unit: str = ""
    recruitment_unit: str = ""
    published: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sexes: Mapping[str, "Stock"] = field(default_factory=dict)
    fleets: Mapping[str, xr.Dataset] = field(default_factory=dict)
    replicates: xr.Dataset | None = None
    reported: pd.DataFrame | None = None
    assumed_recruits: tuple[int, ...] = ()
    own: Mapping[str, float | str] = field(default_factory=dict)
    lag: int | None = None
    benchmarks: Benchmarks | None = None
    coming: xr.Dataset | None = None
    fbar_weighted: bool = False
    observations: Observations | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", self.data[list(VARIABLES)].transpose("year", "age"))
        check_run(self.name, "year", self.years)
        check_run(self.name, "age", self.ages)
        for name in VARIABLES:
            axes = {"year": self.years, "age": self.ages}
            check_values(self.name, name, self.data.variables[name].values, axes)
        self._check_span("Fbar ages", self.fbar_ages, self.ages)
        for name, value in self._parts().items():
            object.__setattr__(self, name, value)
        for what, name, parts in (
            ("sexes", "n", [sex.data for sex in self.sexes.values()]),
            ("fleets", "f", list(self.fleets.values())),
        ):
            if parts and not np.allclose(sum(x[name].values for x in parts), self.data[name], 1e-6):
                raise InputError(
                    f"{self.name}: the {name} of its {what} does not sum to the stock's. Change "
                    f"them too, or give {what} = {{}}."
                )

    def _parts(self) -> dict[str, Any]:
        """What stands beside `data`, on its years and ages."""
        axes = {"year": self.years, "age": self.ages}
        fleets = {}
        for fleet, given in self.fleets.items():
            own = given[list(merging.OF_A_FLEET)].reindex(axes).transpose(*_AXES)
            values = {name: own[name].values for name in merging.OF_A_FLEET}
            for name, table in values.items():
                check_values(f"{self.name}, fleet {fleet}", name, table, axes)
            fleets[fleet] = own.assign(
                catch_weight=(_AXES, population.CATCH_WEIGHT("numpy", **values))
            )
        shared = ("fbar_ages", "fbar_weighted", "plus_group", "ssb_unit", "recruitment_unit")
        facts = {name: getattr(self, name) for name in shared}
        sexes = {
            sex: replace(x, data=x.data.reindex(axes), name=f"{self.name}, {sex}", **facts)
            for sex, x in self.sexes.items()
        }
        drawn, last = self.replicates, self.years[-1]
        if drawn is not None and drawn.coords.get("year", last) == last:
            drawn = drawn[["n", "f"]].reindex(age=self.ages).transpose("replicate", "age")
            drawn = drawn.assign_coords(year=last)
            if not np.all(drawn.to_dataarray().values >= 0):
                raise InputError(f"{self.name}: a replicate has a missing or negative n or f.")
        else:
            drawn = None
        reported = None if self.reported is None else self.reported.reindex(self.years)
        coming = None
        if self.coming is not None and self.coming.year[0] == last + 1:
            coming = self.coming.reindex(age=self.ages).transpose(..., *_AXES)
        parts = {"sexes": sexes, "fleets": fleets, "replicates": drawn}
        observations = self.observations and self.observations.on(self.years, self.ages)
        return parts | {"reported": reported, "coming": coming, "observations": observations}

    @property
    def years(self) -> Ints:
        return self.data.variables["year"].values  # a DataArray would take thirty times as long

    @property
    def ages(self) -> Ints:
        return self.data.variables["age"].values

    @property
    def fbar(self) -> Floats:
        """Mean F over the Fbar ages, with shape (year,)."""
        first, last = (age - self.ages[0] for age in self.fbar_ages)
        f, n = (self.data.variables[name].values[:, first : last + 1] for name in "fn")
        return np.asarray(merging.mean(f.T, n.T) if self.fbar_weighted else f.mean(axis=1))

    @property
    def in_fbar(self) -> Floats:
        """By age: 1 at the Fbar ages, and 0 at the others."""
        return ((self.ages >= self.fbar_ages[0]) & (self.ages <= self.fbar_ages[1])).astype(float)

    @property
    def fbar_in_words(self) -> str:
        weighted = ", weighted by numbers" * self.fbar_weighted
        return "the mean over ages {}–{}{}".format(*self.fbar_ages, weighted)

    @property
    def pope(self) -> bool:
        """Whether the run takes its catch by Pope's approximation, as its projections then do."""
        return bool(self.benchmarks and self.benchmarks.pope)

    def summary(self) -> pd.DataFrame:
        """SSB, recruitment, catch, landings, Fbar and immature biomass, by calendar year."""
        columns = {
            "ssb": self._at_age(population.SSB).sum(axis=1),
            "recruitment": self.data.variables["n"].values[:, 0],
            "catch": self._at_age(population.CATCH).sum(axis=1),
            "landings": self._at_age(population.LANDINGS).sum(axis=1),
            "fbar": self.fbar,
            # The year's own young are the prey, not the cannibals.
            "immature": self._at_age(population.IMMATURE)[:, self.ages > 0].sum(axis=1),
        }
        return pd.DataFrame(columns, index=pd.Index(self.years, name="year"))

    def pairs(self, lag: int | None = None) -> Pairs:
        """SSB of year y with recruits of year y + lag. The lag defaults to the stock's own.

        With no lag, mature recruits are left out of the SSB: they are not their own parents.
        """
        lag = next(x for x in (lag, self.lag, int(self.ages[0])) if x is not None)
        require_number(f"{self.name}: the lag", lag, 0, len(self.years) - 1, whole=True)
        summary = self.summary()
        spawning = summary.iloc[: len(summary) - lag]
        ssb, notes = spawning.ssb, []
        if lag == 0 and (by_age := self._at_age(population.SSB))[:, 0].any():
            ssb = by_age[:, 1:].sum(axis=1)
            notes.append(
                f"Some fish of age {self.ages[0]} are mature. They count in the stock's SSB, but "
                "not in the SSB that produced them, to which the curve is fitted."
            )
        if not self.has_recruits(lag):
            raise InputError(f"{self.name}: {NONE_ESTIMATED}")
        keep = ~np.isin(self.years[lag:], self.assumed_recruits)
        rows = {"ssb_cv": spawning.index[keep], "recruitment_cv": self.years[lag:][keep]}
        reported = pd.DataFrame() if self.reported is None else self.reported
        errors = {name: reported.loc[at, name] for name, at in rows.items() if name in reported}
        return Pairs(
            year=spawning.index[keep],
            ssb=ssb[keep],
            recruitment=summary.recruitment.iloc[lag:][keep],
            lag=lag,
            covariates={IMMATURE: spawning.immature[keep]},
            **{name: x for name, x in errors.items() if x.notna().all()},
            own=self.own,
            name=self.name,
            ssb_unit=self.ssb_unit,
            recruitment_unit=self.recruitment_unit,
            published=self.published,
            notes=tuple(notes),
        )

    def has_recruits(self, lag: int = 0) -> bool:
        """Whether the assessment estimated any recruitment after its first `lag` years."""
        return not np.isin(self.years[lag:], self.assumed_recruits).all()

    def last_years(self, count: int) -> Span:
        """The last `count` years, or all of them if there are fewer."""
        return int(self.years[-count:][0]), int(self.years[-1])

    def fished_years(self, years: Span) -> Ints:
        """Those of `years` that have a selectivity; if all were closed, as many earlier ones."""
        self._check_span("years", years, self.years)
        fished = self.years[(self.fbar > 0) & (self.years <= years[1])]
        if not fished.size:
            raise InputError(
                f"{self.name}: Fbar is 0 in every year up to {years[1]}, so there is no "
                "selectivity. Choose later years or other Fbar ages."
            )
        within = fished[fished >= years[0]]
        return within if within.size else fished[years[0] - years[1] - 1 :]

    def biology_by_year(self, years: Span) -> dict[str, Floats]:
        """`Biology`'s quantities with shape (year, age). Selectivity is F at age over Fbar.

        Those of the fishery have a row for each of `fished_years`.
        """
        fished = self.fished_years(years) - self.years[0]
        rows = np.arange(years[0], years[1] + 1) - self.years[0]
        table = {
            name: self.data.variables[name].values[rows if name in LIFE else fished]
            for name in VARIABLES
            if name != "n"
        }
        table["selectivity"] = table.pop("f") / self.fbar[fished, None]
        return table | {"fecundity": np.zeros_like(table["m"])}

    def closure_notes(self, years: Span) -> tuple[str, ...]:
        """What to say if selectivity cannot come from all of `years`."""
        fished = self.fished_years(years)
        closed = np.setdiff1d(np.arange(years[0], years[1] + 1), fished)
        if not closed.size:
            return ()
        listed, others = (", ".join(map(str, x)) for x in (closed, fished))
        return (f"There was no fishing in {listed}, so selectivity comes from {others}.",)

    def biology(self, years: Span | None = None) -> Biology:
        """Mean biology and selectivity over `years`, by default the last three."""
        first, last = years = years or self.last_years(MEAN_YEARS)
        rows = averaging.life_rows(self, years), averaging.fishery_rows(self, years)
        note = f"Biology and selectivity are means over {first}–{last}."
        notes = (note, *self.closure_notes(years))
        mean = averaging.mean_biology(self, years, *rows, held_fleets.of_the_run(self))
        return replace(mean, notes=notes)

    def with_surveys(self, surveys: Mapping[str, Mapping[str, Any]]) -> "Stock":
        """The stock with surveys for an assessment in the loop, in place of any that it has.

        Each has the keys of a study's `[surveys.NAME]`: `{"spring": {"ages": "1-5", "cv": 0.3}}`.
        The name "catch" gives the error of the catch at age. That and the process errors are
        otherwise a SAM fit's own, or else as `observations.notes` say.
        """
        return replace(self, observations=declared_surveys.declare(self, surveys))

    def usable_observations(self) -> Observations:
        """`observations`, if an assessment in the loop can work on them; or an `InputError`."""
        return usable(self.observations, self.name, self.ages)

    def to_dataset(self) -> xr.Dataset:
        """Everything, in a form that netCDF can hold. `from_dataset` is the way back."""
        dataset = self._tables()
        if self.sexes:
            sexes = {name: sex._tables() for name, sex in self.sexes.items()}
            dataset = dataset.merge(saving.nest("sex", sexes))
        if self.replicates is not None:
            drawn = self.replicates.drop_vars("year").rename(n="replicate_n", f="replicate_f")
            dataset = dataset.merge(drawn)
        if self.reported is not None:
            dataset = dataset.assign(saving.stack("reported", "year", "figure", {**self.reported}))
        for i, part in enumerate(self.sexes.values() or [self]):
            if part.coming is not None:
                names = [x for x in (*part.coming.dims, *part.coming) if x != "age"]
                dataset = dataset.merge(part.coming.rename({x: f"coming{i}_{x}" for x in names}))
        more = {"benchmarks": self.benchmarks.model_dump(mode="json")} if self.benchmarks else {}
        later = [name for name in _LATER_FACTS if getattr(self, name) not in (None, (), {})]
        attrs = saving.to_attrs(self, (*_FACTS, *later), **more)
        if self.observations:
            observed = self.observations.to_dataset()
            dataset, attrs = dataset.merge(observed), attrs | observed.attrs
        return dataset.drop_attrs().assign_attrs(attrs)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Stock":
        later = [name for name in _LATER_FACTS if name in dataset.attrs]
        fields = saving.from_attrs(dataset, (*_FACTS, *later))
        if "benchmarks" in dataset.attrs:
            fields["benchmarks"] = Benchmarks.model_validate_json(dataset.attrs["benchmarks"])
        if "observations" in dataset.attrs:
            fields["observations"] = Observations.from_dataset(dataset)
        data = dataset.drop_attrs().drop_encoding().compute()
        ages = {name: fields[name] for name in ("fbar_ages", "plus_group")}
        fields["sexes"] = {
            name: cls(data=sex, fleets=saving.unnest("fleet", sex), coming=_coming(data, i), **ages)
            for i, (name, sex) in enumerate(saving.unnest("sex", data).items())
        }
        fields["coming"] = None if fields["sexes"] else _coming(data, 0)
        if "replicate_n" in data:
            drawn = data[["replicate_n", "replicate_f"]]
            fields["replicates"] = drawn.rename(replicate_n="n", replicate_f="f")
        if "reported" in data:
            fields["reported"] = pd.DataFrame(saving.unstack(data, "reported"), data.year.values)
        return cls(data=data, fleets=saving.unnest("fleet", data), **fields)

    def _tables(self) -> xr.Dataset:
        return self.data.merge(saving.nest("fleet", self.fleets)) if self.fleets else self.data

    def _at_age(self, term: Equation) -> Floats:
        return merging.at_age(term, {name: self.data.variables[name].values for name in VARIABLES})

    def _check_span(self, what: str, span: Span, within: Ints) -> None:
        if not within[0] <= span[0] <= span[1] <= within[-1]:
            raise InputError(
                f"{self.name}: the {what} {span[0]}–{span[1]} are not within the data's "
                f"{within[0]}–{within[-1]}. Give a range inside it, lowest first."
            )

    def __repr__(self) -> str:
        kind = "sexes" if kind_of_part(self.sexes) == "sex" else "parts"
        plus = "+" if self.plus_group else " (no plus group)"
        return (
            f"{self.name}: years {self.years[0]}–{self.years[-1]}, ages {self.ages[0]}–"
            f"{self.ages[-1]}{plus}, Fbar ages {self.fbar_ages[0]}–{self.fbar_ages[1]}"
        ) + "".join(
            f"; {what} {', '.join(parts)}"
            for what, parts in ((kind, self.sexes), ("fleets", self.fleets))
            if parts
        )


def _coming(saved: xr.Dataset, part: int) -> xr.Dataset | None:
    """The coming years that `to_dataset` saved of one sex, or of the whole stock as part 0."""
    prefix = f"coming{part}_"
    coming = saved[[x for x in saved.data_vars if str(x).startswith(prefix)]]
    names = {x: str(x).removeprefix(prefix) for x in (*coming.dims, *coming) if x != "age"}
    return coming.rename(names) if names else None
