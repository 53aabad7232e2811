"""What a reader found in a source, before it is judged and assembled."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.foundation.errors import InputError
from yearclass.models.catalogue import RICKER
from yearclass.stocks.benchmarks import Benchmarks
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats, Ints, check_run
from yearclass.stocks.observations import Observations
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.stock import Stock

# By year (rows) and age (columns); by age alone; a list for the ages in use; or one number.
type AtAge = pd.DataFrame | pd.Series | list[float] | float
# From a year and its quantities (age by name) to joint draws of n and f (replicate by age).
type Replicates = Callable[[int, pd.DataFrame], dict[str, pd.DataFrame] | None]

EGGS = "spawning output"  # the unit of an SSB that is not a weight
_DOUBTFUL_GRADIENT, _FAILED_GRADIENT = 1e-3, 1.0


@dataclass
class Parsed:
    """`tables` holds at-age quantities, and `series` the columns of `Stock.reported`.

    `origins` says, for each quantity, the column or file that it came from. `lag` is the source's
    own: it applies to `series`, whose recruitment stands in the year when it was counted.

    `parts` holds the tables that belong to a (sex, fleet), where "" stands for all of them.
    `coming` holds, in the same way, tables of later years than `tables` and `parts` have.
    `reasons` say why a figure in `series` may differ from ours, and `comparison` how it does.
    `benchmark_biology` gives `benchmarks` their biology, once the stock is put together.
    `failures` are the signs that the assessment did not converge.
    The other fields are those of `Stock` and `Pairs`.
    """

    format: str
    source: str
    name: str
    tables: dict[str, AtAge] = field(default_factory=dict)
    parts: dict[tuple[str, str], dict[str, AtAge]] = field(default_factory=dict)
    coming: dict[tuple[str, str], dict[str, AtAge]] = field(default_factory=dict)
    replicates: Replicates | None = None
    observations: Observations | None = None
    series: pd.DataFrame | None = None
    covariates: dict[str, pd.Series] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)  # for quantities with a file of their own
    lag: int | None = None
    lag_is_sure: bool = False  # the model says when its recruits were spawned, whatever their age
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool | None = None
    ssb_unit: str = ""
    recruitment_unit: str = ""
    published: dict[str, float] = field(default_factory=dict)
    own: dict[str, float | str] = field(default_factory=dict)
    assumed_recruits: Collection[int] = ()
    return_ages: dict[int, float] = field(default_factory=dict)
    last_catch_year: int | None = None
    reasons: dict[str, str] = field(default_factory=dict)
    comparison: list[dict[str, Any]] = field(default_factory=list)
    benchmarks: Benchmarks | None = None
    benchmark_biology: Callable[[Stock], Biology | None] | None = None
    benchmark_comparison: list[dict[str, Any]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)

    @property
    def sexes(self) -> list[str]:
        return list(dict.fromkeys(sex for sex, _ in self.parts if sex))

    @property
    def fleets(self) -> list[str]:
        return list(dict.fromkeys(fleet for _, fleet in self.parts if fleet))

    @property
    def has_series(self) -> bool:
        """Whether the source itself gives both SSB and recruitment."""
        return self.series is not None and {"ssb", "recruitment"} <= set(self.series)

    def say(self, text: str, doubt_of: str | None) -> None:
        """Add a note, or a warning if `doubt_of` gives its code."""
        if doubt_of:
            self.warnings.append(doubt(doubt_of, text))
        else:
            self.notes.append(text)

    @contextlib.contextmanager
    def unless_damaged(self, what: str) -> Iterator[None]:
        """For a part of a model's output without which the stock can still be used."""
        try:
            with reporting_damage(self.source, what.lower()):
                yield
        except InputError as error:
            cause = str(error).removeprefix(f"{self.source}: ")
            self.warnings.append(doubt("part-unread", f"{what} were left out: {cause}"))

    def judge_gradient(self, gradient: float) -> None:
        """Note what an ADMB model's largest final gradient says of its convergence."""
        if abs(gradient) > _FAILED_GRADIENT:
            self.failures.append(f"its final gradient is {gradient:.3g}")
        elif abs(gradient) > _DOUBTFUL_GRADIENT:
            self.warnings.append(
                grave(
                    "assessment-gradient",
                    f"The assessment's final gradient is {gradient:.3g}. Check that it converged.",
                )
            )

    def part(self, sex: str, fleet: str) -> "Parsed":
        """One sex as one fleet fishes it. What is said of it goes to this one's notes."""
        tables = dict(self.tables)
        for which in (("", fleet), (sex, ""), (sex, fleet)):
            tables |= self.parts.get(which, {})
        source = self.source + f", sex {sex}" * bool(sex) + f", fleet {fleet}" * bool(fleet)
        return replace(self, source=source, tables=tables, parts={})

    def present(self) -> dict[str, AtAge]:
        """The tables that hold any value; FLR and templates leave the others as all NA.

        Of several parts, each table is the first's, with its gaps filled from the others. That
        shows which years and ages there are, and no more.
        """
        present: dict[str, AtAge] = {}
        for tables in (self.tables, *self.parts.values()):
            for name, table in tables.items():
                first = present.setdefault(name, table)
                if first is not table and isinstance(first, pd.DataFrame) and _gaps(first).any():
                    present[name] = first.combine_first(pd.DataFrame(table))
        return {n: x for n, x in present.items() if not _gaps(x).all()}

    def labels(self, options: ReadOptions) -> dict[str, Any]:
        """The fields that say what a `Stock` or `Pairs` is, with the user's choices first."""
        return {
            "name": options.name or self.name,
            "ssb_unit": options.ssb_unit or self.ssb_unit,
            "recruitment_unit": options.recruitment_unit or self.recruitment_unit,
            "notes": tuple(dict.fromkeys(self.notes)),
            "warnings": tuple(dict.fromkeys(self.warnings)),
        }


def _gaps(table: AtAge) -> Any:
    return np.isnan(np.asarray(table, float))


def axes_of(source: str, years: Iterable[Any], first_age: float, ages: int) -> tuple[Ints, Ints]:
    """A model's years, and as many `ages` from its first."""
    both = np.array([int(year) for year in years], np.int64), int(first_age) + np.arange(ages)
    check_run(source, "year", both[0])
    check_run(source, "age", both[1])
    return both


def on_the_curve(years: Any, deviations: Floats) -> list[int]:
    """The years whose recruitment deviation is 0, which no estimate from data ever is."""
    return [int(year) for year in np.asarray(years)[np.abs(deviations) < 1e-8]]


def finite(values: Mapping[str, float]) -> dict[str, float | str]:
    return {name: float(value) for name, value in values.items() if np.isfinite(value)}


def positive(value: Any) -> float | None:
    """A printed figure, or None for the 0, NaN or text that stands where there is none."""
    return float(value) if isinstance(value, Real) and 0 < float(value) < np.inf else None


def ricker_steepness(exponent: float) -> float | None:
    """Steepness, for a Ricker curve written as R0 · S/B0 · exp(exponent · (1 − S/B0))."""
    if not 0 < exponent < 50:
        return None
    return float(RICKER.convert({"alpha": np.exp(exponent), "K": 1.0}, "steepness", k0=1.0)["h"])


@contextlib.contextmanager
def reporting_damage(source: str, what: str) -> Iterator[None]:
    """Readers of a model's output count on its layout. Any other is an error in the input."""
    try:
        yield
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{source}: cannot read it as {what}, since a part is missing or has another shape "
            f"({type(error).__name__}: {str(error)[:80]}). Give the unedited output of a "
            "finished run."
        ) from None
