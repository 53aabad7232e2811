"""The one place where tables by year and age become a `Stock` or a `Biology`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.models import population
from yearclass.models.errors import InputError
from yearclass.stocks import plus_groups, slips
from yearclass.stocks.biology import FISHERY, LIFE, Biology
from yearclass.stocks.checks import Floats, Ints, check_run, check_values, listed
from yearclass.stocks.formats.found import AtAge, Found
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.stock import MEAN_YEARS, VARIABLES, Span, Stock

STOCK_NEEDS = ("n", "f", "m", "maturity", "stock_weight")
BIOLOGY_NEEDS = ("selectivity", "m", "maturity", "stock_weight")
_TRACE = 1e-3
_SPAWNING = ("f_before_spawning", "m_before_spawning")
_CATCH = ("catch_weight", "landings_weight", "landed_fraction", "catch_n", "landings_n")


def present(found: Found) -> dict[str, AtAge]:
    """The tables that hold any value. FLR and templates leave the others as all NA."""
    return {name: x for name, x in found.tables.items() if not np.all(np.isnan(np.asarray(x)))}


def axes(found: Found, options: ReadOptions) -> tuple[Ints | None, Ints]:
    """The years and ages that the tables share. Years are None if no table has them."""
    tables = present(found)
    core = {n: x for n, x in tables.items() if n in (*STOCK_NEEDS, "selectivity")} or tables
    spans = {
        name: (x.columns if isinstance(x, pd.DataFrame) else x.index).to_numpy(np.int64)
        for name, x in core.items()
        if isinstance(x, pd.DataFrame | pd.Series)
    }
    if not spans:
        raise InputError(f"{found.source}: it has no values by age.")
    # The oldest ages cannot be cut off, since one of them may be the plus group.
    leader = next((name for name in ("n", "f", "selectivity") if name in spans), None)
    ages = spans[leader] if leader else min(spans.values(), key=max)
    youngest = max(span.min() for span in spans.values())
    if ages.min() < youngest <= ages.max():
        lacking = ", ".join(name for name, span in spans.items() if span.min() == youngest)
        # This moves the recruit age, unless the source is known to count recruits there too.
        (found.notes if found.lag == youngest else found.warnings).append(
            f"Age {listed(ages[ages < youngest])} was left out, since {lacking} starts at "
            f"{youngest}. Recruits are counted at age {youngest}."
        )
        ages = ages[ages >= youngest]
    check_run(found.source, "age", ages)
    if longer := [name for name, span in spans.items() if span.max() > ages[-1]]:
        found.warnings.append(
            f"The last age is {ages[-1]}, but {', '.join(longer)} has older ages. They were left "
            "out, not averaged into a plus group."
        )
    return _years(found, tables, options.years), ages


def _years(found: Found, tables: dict[str, AtAge], wanted: Span | None) -> Ints | None:
    """Years at either end that a whole table lacks are left out. A gap within is an error."""
    filled = {
        name: x.dropna(how="all").index.to_numpy(np.int64)
        for name, x in tables.items()
        if isinstance(x, pd.DataFrame)
        and name in (*STOCK_NEEDS, *_SPAWNING, *_CATCH, "selectivity")
    }
    if not filled:
        return None
    every = np.unique(np.concatenate(list(filled.values())))
    if wanted:
        every = within(every, wanted, found)
    # Catch numbers only mark where a forecast begins: early years can do without them.
    first = max(x.min() for n, x in filled.items() if not n.endswith("_n") or len(filled) == 1)
    last = min(x.max() for x in filled.values())
    years = every[(every >= first) & (every <= last)]
    if not years.size:
        spans = "; ".join(f"{name} {listed(x)}" for name, x in filled.items())
        raise InputError(f"{found.source}: no year has every table. They cover: {spans}.")
    for left_out in (every[every < first], every[every > last]):
        if left_out.size:
            lacking = ", ".join(n for n, x in filled.items() if not np.isin(left_out, x).all())
            # Last years are usually a forecast, but early ones are history that a fit loses.
            lost = left_out[0] < first and np.isin(left_out, filled.get("n", [])).any()
            said = found.warnings if lost else found.notes
            said.append(f"Left out for lack of {lacking}: {listed(left_out)}.")
    check_run(found.source, "year", years)
    return years


def within(years: Ints, wanted: Span, found: Found) -> Ints:
    """The years that the user asked for."""
    keep = (years >= wanted[0]) & (years <= wanted[1])
    if not keep.any():
        raise InputError(
            f"{found.source}: it has no data in the years {wanted[0]}–{wanted[1]}. "
            f"It covers {listed(years)}."
        )
    if not keep.all():
        found.notes.append(f"Left out as asked: {listed(years[~keep])}.")
    return years[keep]


class _Grid:
    """The tables on common years and ages, each as an array with shape (year, age)."""

    def __init__(self, found: Found, years: Ints | None, ages: Ints) -> None:
        self.found, self.years, self.ages = found, years, ages
        self.shape = (1 if years is None else len(years), len(ages))
        self.raw = {name: self._spread(name, table) for name, table in present(found).items()}

    def _spread(self, name: str, table: AtAge) -> Floats:
        if isinstance(table, pd.DataFrame):
            table = table.reindex(index=self.years, columns=self.ages)
        elif isinstance(table, pd.Series):
            table = table.reindex(self.ages)
        elif isinstance(table, list) and len(table) != len(self.ages):
            raise InputError(
                f"{self.found.source}: the supplied {name} has {len(table)} values, but the ages "
                f"are {listed(self.ages)}. Give one for each age, or a single number."
            )
        return np.broadcast_to(np.asarray(table, float), self.shape).copy()

    def checked(self, name: str, values: Floats | None = None) -> Floats:
        """A complete table, or a refusal that names its file, year and age."""
        values = self.raw[name] if values is None else values
        source = str(self.found.files.get(name, self.found.source))
        if self.years is None:
            check_values(source, name, values[0], {"age": self.ages})
            return values
        try:
            check_values(source, name, values, {"year": self.years, "age": self.ages})
        except InputError as error:
            if np.isnan(values[-1]).any() and len(values) > 1 and not np.isnan(values[:-1]).any():
                span = f"{self.years[0]}-{self.years[-2]}"
                raise InputError(f'{error} Or leave that year out: years = "{span}".') from None
            raise
        return values

    def filled(self, name: str, unused: Any, value: Floats | float) -> Floats:
        """A table whose gaps are harmless where it is `unused`, and take `value` there."""
        given = self.raw[name]
        return self.checked(name, np.where(np.isnan(given) & unused, value, given))

    def weights(self, name: str, share: Floats, whole: Floats, stand_in: Floats) -> Floats:
        """Mean weights of the `share` of each age's fish, with no 0 that stands for a gap.

        A gap takes the weight of the `whole`, where that is of nearly the same fish; else the age's
        other years, also where none were weighed, since years are averaged; else the `stand_in`.
        """
        given = self.filled(name, share == 0, 0.0)
        # A model's traces of a few fish in a million are seldom weighed, and change nothing.
        gaps = (given == 0) & ((share == 0) | (share > _TRACE))
        nearby = pd.DataFrame(given).where(given > 0).interpolate(limit_direction="both").to_numpy()
        for how, fill in {
            "that year's catch_weight": whole * (share > 0.99),
            "the nearest years at that age": nearby,
            "that year's catch or stock weight": stand_in * (share > 0),
        }.items():
            cells = gaps & (given == 0) & (fill > 0)
            given = np.where(cells, fill, given)
            if (cells := cells & (share > 0)).any():
                self.found.notes.append(
                    f"{name} is 0 at {self.places(cells)}, though there were fish to weigh. "
                    f"It was taken as missing, and filled from {how}."
                )
        return given

    def places(self, cells: Any) -> str:
        """The cells of a mask, for a message: "age 7 in 2004–2005; age 8 in 2004"."""
        columns = np.flatnonzero(cells.any(axis=0))
        if self.years is None or len(columns) > 4:
            when = "" if self.years is None else f" in {listed(self.years[cells.any(axis=1)])}"
            return f"age {listed(self.ages[columns])}{when}"
        return "; ".join(
            f"age {self.ages[i]} in {listed(self.years[cells[:, i]])}" for i in columns
        )

    def values(self, needs: tuple[str, ...]) -> dict[str, Floats]:
        values = {name: self.checked(name) for name in needs}
        alive = np.ones(self.shape) * (values.get("n", 1) > 0)
        values["stock_weight"] = self.weights("stock_weight", alive, 0 * alive, 0 * alive)
        for name in _SPAWNING:
            values[name] = self.checked(name) if name in self.raw else np.zeros(self.shape)
        if absent := [name for name in _SPAWNING if name not in self.raw]:
            start = ", so spawning is at the start of the year" if absent[1:] else ""
            self.found.notes.append(f"Taken as 0: {' and '.join(absent)}{start}.")
        return values

    def _landed_fraction(self, unfished: Any) -> Floats:
        if "landed_fraction" in self.raw:
            return self.filled("landed_fraction", unfished, 1.0)
        given = [name for name in ("landings_n", "catch_n", "discards_n") if name in self.raw]
        if len(given) == 3:
            landings, catch, discards = (self.raw[name] for name in given)
            if np.any(np.abs(landings + discards - catch) > 0.02 * catch + 1):
                # Some objects hold a model's catch beside the observed landings and discards.
                given = given[::2] if np.any(landings > 1.01 * catch) else given
                self.found.warnings.append(
                    "landings_n and discards_n do not add up to catch_n. The landed fraction "
                    f"comes from {given[0]} and {given[1]}."
                )
        if len(given) < 2 and np.any(self.raw.get("discards_weight", 0) > 0):
            self.found.warnings.append(
                "There is a discards_weight, but no landed_fraction, so nothing is discarded."
            )
        if len(given) < 2:
            return np.ones(self.shape)
        # A gap is harmless where nothing was caught, and empty discards are no discards.
        one, other = (self.raw[name] for name in given[:2])
        gaps = given[1] == "discards_n" and np.isnan(other).any()
        if gaps:
            self.found.notes.append("Empty cells of discards_n were taken as 0.")
        uncaught = ~(one > 0) & ~(other > 0) | unfished
        one, other = self.filled(given[0], uncaught, 0), self.filled(given[1], uncaught | gaps, 0)
        landed, caught = {
            ("landings_n", "catch_n"): (one, other),
            ("landings_n", "discards_n"): (one, one + other),
            ("catch_n", "discards_n"): (one - other, one),
        }[given[0], given[1]]
        share = np.divide(landed, caught, out=np.ones(self.shape), where=caught > 0)
        rounding = (share > 1) & (share < 1.01)
        self.found.origins["landed_fraction"] = f"from {given[0]} and {given[1]}"
        try:
            return self.checked("landed_fraction", np.where(rounding, 1.0, share))
        except InputError as error:
            place = str(error).partition(", but")[0]
            raise InputError(f"{place}. Check {given[0]} and {given[1]}, which give it.") from None

    def with_catch(self, needs: tuple[str, ...]) -> dict[str, Floats]:
        """`values`, with the landed fraction and the weights of landings and discards."""
        values = self.values(needs)
        for name, given in self.raw.items():
            # An impossible value is a sign of damage, even in a table that is not needed.
            if (name, self.found.format) != ("catch_n", "Lowestoft"):  # there, -1 is missing
                self.checked(name, np.where(np.isnan(given), 0, given))
        unfished = values["f" if "f" in values else "selectivity"] == 0
        stock_weight = values["stock_weight"]
        landed, notes = self._landed_fraction(unfished), self.found.notes
        discards = bool(np.any(landed < 1))
        order = ("landings_weight", "catch_weight")[:: 1 if discards else -1]
        source = next((name for name in order if name in self.raw), None)
        if source is None:
            self.found.warnings.append("There are no catch weights, so stock_weight was used.")
        caught = np.nan_to_num(self.raw.get("catch_weight", 0 * landed))
        others = caught, np.where(caught > 0, caught, stock_weight)
        landings = self.weights(source, ~unfished * landed, *others) if source else stock_weight
        if not discards:
            notes.append("There are no discards: all of the catch is landed.")
        if "discards_weight" in self.raw:
            weight = self.weights("discards_weight", ~unfished * (1 - landed), *others)
        else:
            weight = landings if discards else np.zeros(self.shape)
        if discards and not {"landings_weight", "discards_weight"} <= self.raw.keys():
            self.found.warnings.append(
                "Some of the catch is discarded, but landings_weight and discards_weight are not "
                f"both given. {source or 'stock_weight'} was used for what is missing."
            )
        return values | {
            "landed_fraction": landed,
            "landings_weight": landings,
            "discards_weight": weight,
        }


def stock(found: Found, options: ReadOptions) -> Stock:
    years, ages = axes(found, options)
    if years is None:
        raise InputError(f"{found.source}: n and f need years. Add a year column.")
    grid = _Grid(found, years, ages)
    last = None if options.plus_group is False else plus_groups.last_columns(grid.raw)
    if last is not None:
        grid.raw = {name: plus_groups.padded(x, last) for name, x in grid.raw.items()}
    values = grid.with_catch(STOCK_NEEDS)
    if last is not None:
        found.notes.append(plus_groups.moves_note(years, ages[last]))
        values, ages = plus_groups.levelled(values, last), ages[: last[-1] + 1]
        found.plus_group = True
    if "selectivity" in options.supply:
        found.warnings.append("The supplied selectivity was not used: it comes from f.")
    found.warnings += slips.at_age(values, years, ages)
    plus_group = _plus_group(found, options, ages, values)
    made = Stock(
        data=xr.Dataset(
            {name: (("year", "age"), values[name]) for name in VARIABLES},
            {"year": years, "age": ages},
        ),
        fbar_ages=_fbar_ages(found, options, ages, values["f"], plus_group),
        plus_group=plus_group,
        name=found.source,
    )
    _compare(made.summary(), found)
    return replace(made, **found.labels(options), published=found.published)


def biology(found: Found, options: ReadOptions) -> Biology:
    """Selectivity is used as given. F without numbers gives it as F at age over Fbar."""
    years, ages = axes(found, options)
    if years is not None:
        years = years[-MEAN_YEARS:]
        found.notes.append(f"Biology and selectivity are means over {listed(years)}.")
    grid = _Grid(found, years, ages)
    fishing = "selectivity" if "selectivity" in grid.raw else "f"
    values = grid.with_catch((fishing, *BIOLOGY_NEEDS[1:]))
    if "fecundity" in grid.raw:
        values["fecundity"] = grid.checked("fecundity")
    found.warnings += slips.at_age(values, years, ages)
    plus_group = _plus_group(found, options, ages, values)
    if fishing == "f":
        first, last = _fbar_ages(found, options, ages, values["f"], plus_group)
        fbar = values["f"][:, (ages >= first) & (ages <= last)]
        if not ages[0] <= first <= last <= ages[-1] or not fbar.any(axis=1).all():
            raise InputError(f"{found.source}: ages {first}–{last} give no Fbar. Choose others.")
        values["selectivity"] = values["f"] / fbar.mean(axis=1, keepdims=True)
        found.notes.append(f"Selectivity is f over its mean at ages {first}–{last}.")
    means: dict[str, Any] = {n: values[n].mean(axis=0) for n in (*LIFE, *FISHERY) if n in values}
    made = Biology(ages=ages, plus_group=plus_group, name=found.source, **means)
    found.warnings += slips.unscaled(made.selectivity, ages, options.fbar_ages)
    labels = found.labels(options)
    return replace(made, **{name: labels[name] for name in ("name", "notes", "warnings")})


def series(found: Found, options: ReadOptions) -> Found:
    """SSB and recruitment alone, for a stock that lacks F or M but spawns before either acts."""
    years, ages = axes(found, options)
    rates = {"f": 0.0, "m": 0.0} | present(found)
    values = _Grid(replace(found, tables=rates), years, ages).values(STOCK_NEEDS)
    found.warnings += slips.at_age(values, years, ages)
    ssb = population.SSB("numpy", N=values["n"], F=1.0, selectivity=values["f"], **values)
    ours = pd.DataFrame({"ssb": ssb.sum(axis=1), "recruitment": values["n"][:, 0]}, years)
    _compare(ours, found)
    return replace(found, series=ours, lag=int(ages[0]))


def gives_series(found: Found) -> bool:
    """Whether the tables give SSB without whichever of F and M is missing."""
    tables = present(found)
    needed = {
        rate for rate in "fm" if np.any(np.asarray(tables.get(f"{rate}_before_spawning", 0)) > 0)
    }
    by_year = isinstance(tables.get("n"), pd.DataFrame)
    return by_year and needed | {"maturity", "stock_weight"} <= tables.keys()


def _plus_group(found: Found, options: ReadOptions, ages: Ints, values: dict[str, Floats]) -> bool:
    shown = plus_groups.shown(values)
    said = found.plus_group if options.plus_group is None else options.plus_group
    plus_group = said if said is not None else shown is not False
    state = f"The last age, {ages[-1]}, is {'' if plus_group else 'not '}a plus group"
    if said is not None:
        found.notes.append(
            f"{state}, as {'the source says' if options.plus_group is None else 'given'}."
        )
        if shown is not None and shown != said:
            found.warnings.append(f"{state}, but the numbers at age suggest otherwise.")
    elif shown is not None:
        found.notes.append(f"{state}, as the numbers at age show. To overrule, give plus_group.")
    else:
        found.notes.append(f"{state}, by assumption. If it is not, give plus_group = false.")
    return plus_group


def _fbar_ages(found: Found, options: ReadOptions, ages: Ints, f: Floats, plus: bool) -> Span:
    own = found.fbar_ages
    if options.fbar_ages:
        if own and own != options.fbar_ages:
            found.notes.append(f"The source's own Fbar ages, {own[0]}–{own[1]}, were overruled.")
        return options.fbar_ages
    if own:
        origin = found.origins.get("fbar_ages", "the source")
        found.notes.append(f"The Fbar ages, {own[0]}–{own[1]}, come from {origin}.")
        return own
    mean = f[-10:, : -1 if plus and len(ages) > 1 else None].mean(axis=0)
    first, last = ages[np.flatnonzero(mean >= mean.max() / 2)[[0, -1]]]
    found.warnings.append(
        f"No Fbar ages were given, so {first}–{last} were chosen: the youngest to the oldest age, "
        "short of any plus group, whose mean F in the last ten years is at least half the "
        "highest. Every F in the results depends on this: give the assessment's own fbar_ages."
    )
    return int(first), int(last)


def _compare(ours: pd.DataFrame, found: Found) -> None:
    """Check SSB and recruitment from the tables against any summary that came with them."""
    if found.series is None:
        return
    for name in ("ssb", "recruitment"):
        error = (ours[name] / found.series[name] - 1).abs().dropna()
        if (error > 0.01).any():
            year = error.idxmax()
            found.warnings.append(
                f"In {year}, {name} is {ours[name][year]:.6g} from the tables, but "
                f"{found.series[name][year]:.6g} in the summary. Check the units, the ages and "
                "the mortality before spawning."
            )
        elif error.size:
            found.notes.append(f"The tables give the summary's {name} to within 1%.")
