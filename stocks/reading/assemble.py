"""The one place where tables by year and age become a `Stock` or a `Biology`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.foundation.cautions import doubt, grave, note
from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.biology import FISHERY, LIFE, Biology
from yearclass.stocks.checks import Floats, Ints, check_run, listed
from yearclass.stocks.formats.parsed import EGGS, AtAge, Parsed, reporting_damage
from yearclass.stocks.observations import Observations
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.reading import (
    agreement,
    coming_years,
    forwards,
    own_curve,
    own_tables,
    plausibility,
    plus_groups,
)
from yearclass.stocks.reading.grid import SPAWNING, Grid
from yearclass.stocks.stock import MEAN_YEARS, Span, Stock

STOCK_NEEDS = ("n", "f", "m", "maturity", "stock_weight")
BIOLOGY_NEEDS = ("selectivity", "m", "maturity", "stock_weight")
_CATCH = ("catch_weight", "landings_weight", "landed_fraction", "catch_n", "landings_n")


def axes(parsed: Parsed, options: ReadOptions) -> tuple[Ints | None, Ints]:
    """The years and ages that the tables share. Years are None if no table has them."""
    tables = parsed.present()
    core = {n: x for n, x in tables.items() if n in (*STOCK_NEEDS, "selectivity")} or tables
    spans = {
        name: (x.columns if isinstance(x, pd.DataFrame) else x.index).to_numpy(np.int64)
        for name, x in core.items()
        if isinstance(x, pd.DataFrame | pd.Series)
    }
    if not spans:
        raise InputError(f"{parsed.source}: it has no values by age.")
    # The oldest ages cannot be cut off, since one of them may be the plus group.
    leader = next((name for name in ("n", "f", "selectivity") if name in spans), None)
    ages = spans[leader] if leader else min(spans.values(), key=max)
    youngest = max(span.min() for span in spans.values())
    if ages.min() < youngest <= ages.max():
        lacking = ", ".join(name for name, span in spans.items() if span.min() == youngest)
        # This moves the recruit age, unless the source is known to count recruits there too.
        parsed.say(
            f"Age {listed(ages[ages < youngest])} was left out, since {lacking} starts at "
            f"{youngest}. Recruits are counted at age {youngest}.",
            doubt_of="ages-left-out" if parsed.lag != youngest else None,
        )
        ages = ages[ages >= youngest]
    check_run(parsed.source, "age", ages)
    if longer := [name for name, span in spans.items() if span.max() > ages[-1]]:
        parsed.warnings.append(
            doubt(
                "ages-left-out",
                f"The last age is {ages[-1]}, but {', '.join(longer)} has older ages. They were "
                "left out, not averaged into a plus group.",
            )
        )
    return _years(parsed, tables, options.years), ages


def _years(parsed: Parsed, tables: dict[str, AtAge], wanted: Span | None) -> Ints | None:
    """Years at either end that a whole table lacks are left out. A gap within is an error."""
    filled = {
        name: _data(name, x, tables).dropna(how="all").index.to_numpy(np.int64)
        for name, x in tables.items()
        if isinstance(x, pd.DataFrame) and name in (*STOCK_NEEDS, *SPAWNING, *_CATCH, "selectivity")
    }
    if not (filled := {name: x for name, x in filled.items() if x.size}):
        return None
    every = np.unique(np.concatenate(list(filled.values())))
    if wanted:
        every = within(every, wanted, parsed)
    if parsed.last_catch_year is not None and every[0] <= parsed.last_catch_year < every[-1]:
        later = listed(every[every > parsed.last_catch_year])
        parsed.notes.append(f"Left out, since there are no catch data: {later}.")
        every = every[every <= parsed.last_catch_year]
    # The catch only marks where a forecast begins: early years can do without its tables.
    first = max((x.min() for n, x in filled.items() if n not in _CATCH), default=every[0])
    last = min(x.max() for x in filled.values())
    years = every[(every >= first) & (every <= last)]
    if not years.size:
        spans = "; ".join(f"{name} {listed(x)}" for name, x in filled.items())
        raise InputError(f"{parsed.source}: no year has every table. They cover: {spans}.")
    for left_out in (every[every < first], every[every > last]):
        if left_out.size:
            lacking = ", ".join(n for n, x in filled.items() if not np.isin(left_out, x).all())
            # Last years are usually a forecast, but early ones are history that a fit loses.
            lost = left_out[0] < first and np.isin(left_out, filled.get("n", [])).any()
            said = f"Left out for lack of {lacking}: {listed(left_out)}."
            parsed.say(said, doubt_of="years-left-out" if lost else None)
    check_run(parsed.source, "year", years)
    return years


def _data(name: str, table: pd.DataFrame, tables: dict[str, AtAge]) -> pd.DataFrame:
    """A table without what stands for no catch data: codes, or no catch in a year with an F."""
    f = tables.get("f")
    if name == "catch_n" and isinstance(f, pd.DataFrame):
        fished = f.reindex(table.index).max(axis=1) > 0.01
        table = table[(table > 0).any(axis=1) | ~fished]
    return table.mask(table < 0) if name in _CATCH else table


def within(years: Ints, wanted: Span, parsed: Parsed) -> Ints:
    """The years that the user asked for."""
    keep = (years >= wanted[0]) & (years <= wanted[1])
    if not keep.any():
        raise InputError(
            f"{parsed.source}: it has no data in the years {wanted[0]}–{wanted[1]}. "
            f"It covers {listed(years)}."
        )
    if not keep.all():
        parsed.notes.append(f"Left out as asked: {listed(years[~keep])}.")
    return years[keep]


def stock(parsed: Parsed, options: ReadOptions) -> Stock:
    years, ages = axes(parsed, options)
    if years is None:
        raise InputError(f"{parsed.source}: n and f need years. Add a year column.")
    sexes = _by_sex(parsed, options, years, ages)
    values = merging.merge(merging.stacked(sexes.values())) if parsed.sexes else sexes[""]
    ages = ages[: values["n"].shape[1]]
    if "selectivity" in options.supply:
        parsed.warnings.append(
            note("supply-unused", "The supplied selectivity was not used: it comes from f.")
        )
    parsed.warnings += plausibility.at_age(values, years, ages, in_eggs=parsed.ssb_unit == EGGS)
    if parsed.ssb_unit == EGGS:
        parsed.warnings.append(
            doubt(
                "ssb-in-eggs",
                "SSB is the model's spawning output, such as eggs, and Blim must be in that unit. "
                "Catch is still a weight. A rule on biomass or a harvest rate has no meaning here.",
            )
        )
    plus_group = _plus_group(parsed, options, ages, values)
    fbar_ages = _fbar_ages(parsed, options, ages, values, plus_group)

    def dataset(tables: merging.Tables) -> xr.Dataset:
        variables = {name: (("year", "age"), x) for name, x in tables.items()}
        return xr.Dataset(variables, {"year": years, "age": ages})

    def part(tables: merging.Tables, sex: str = "", **more: Any) -> Stock:
        return Stock(
            data=dataset(tables),
            fleets={name: dataset(x) for name, x in merging.fleets_of(tables).items()},
            fbar_ages=fbar_ages,
            fbar_weighted=options.fbar_weighted,
            plus_group=plus_group,
            name=parsed.source,
            coming=coming_years.of(parsed, tables, years, ages, options.years, sex),
            **more,
        )

    made = part(
        values,
        sexes={sex: part(sexes[sex], sex) for sex in parsed.sexes},
        replicates=_replicates(parsed, dataset(values).isel(year=-1)),
        reported=parsed.series,
        observations=_observations(parsed, options, ages, plus_group),
        lag=parsed.lag if parsed.lag_is_sure and parsed.lag != ages[0] else None,
        assumed_recruits=tuple(int(year) for year in years if year in parsed.assumed_recruits),
    )
    agreement.record(made.summary(), parsed)
    benchmarks = forwards.record(made, parsed)
    parsed.notes += coming_years.note(made)
    parsed.warnings += own_tables.survivors(values)
    parsed.warnings += plausibility.projected(values, years)
    if options.lag is None and not parsed.lag_is_sure:
        parsed.warnings += plausibility.winter_rings(values, ages)
    parsed.notes += own_curve.note(parsed.own)
    labels = parsed.labels(options)
    return replace(
        made, **labels, published=parsed.published, own=parsed.own, benchmarks=benchmarks
    )


def _by_sex(
    parsed: Parsed, options: ReadOptions, years: Ints, ages: Ints
) -> dict[str, dict[str, Floats]]:
    """Each sex's complete tables, with those of its fleets. One sex, or one fleet, is called ""."""
    grids = {
        sex: {fleet: Grid(parsed, years, ages, sex, fleet) for fleet in parsed.fleets or [""]}
        for sex in parsed.sexes or [""]
    }
    every = [grid for fleets in grids.values() for grid in fleets.values()]
    for grid in every:
        if absent := [name for name in STOCK_NEEDS if name not in grid.raw]:
            raise InputError(f"{grid.parsed.source}: it lacks {' and '.join(absent)}. Fill it in.")
    first = [grid.raw for grid in next(iter(grids.values())).values()]
    whole = first[0] | {"f": np.sum([raw["f"] for raw in first], axis=0)}
    last = None if options.plus_group is False else plus_groups.last_columns(whole)
    if last is not None:
        parsed.notes.append(plus_groups.moves_note(years, ages[last]))
        parsed.plus_group = True
        for grid in every:
            grid.raw = {name: plus_groups.padded(x, last) for name, x in grid.raw.items()}
    sexes, fished = {}, []
    for sex, fleets in grids.items():
        tables = {fleet: grid.with_catch(STOCK_NEEDS) for fleet, grid in fleets.items()}
        fished += [(fleets[fleet], tables[fleet]) for fleet in fleets]
        values = merging.fished_by(tables) if parsed.fleets else tables[""]
        sexes[sex] = values if last is None else plus_groups.levelled(values, last)
    own_tables.use_catch_numbers(parsed, fished, years, last)
    return sexes


def _observations(
    parsed: Parsed, options: ReadOptions, ages: Ints, plus_group: bool
) -> Observations | None:
    """A fit's catchabilities and errors hold only for its own numbers, F and plus group."""
    changes = [f"a supplied {name} in place of its own" for name in "nf" if name in options.supply]
    changes += ["its plus group changed by data.plus_group"] * (plus_group != parsed.plus_group)
    if parsed.observations and changes:
        return Observations.refused(len(ages), *parsed.observations.unsupported, *changes)
    return parsed.observations


def _replicates(parsed: Parsed, last: xr.Dataset) -> xr.Dataset | None:
    if parsed.replicates is None:
        return None
    year, ages = int(last.year), last.age.values
    with reporting_damage(parsed.source, "an assessment's uncertainty"):
        drawn = parsed.replicates(year, last.drop_vars("year").to_dataframe())
    arrays = {name: x.reindex(columns=ages).to_numpy() for name, x in (drawn or {}).items()}
    if not arrays or not all(np.all((x >= 0) & (x < np.inf)) for x in arrays.values()):
        parsed.notes.append(f"The source has no usable uncertainty in numbers and F for {year}.")
        return None
    variables = {name: (("replicate", "age"), x) for name, x in arrays.items()}
    return xr.Dataset(variables, {"year": year, "age": ages})


def biology(parsed: Parsed, options: ReadOptions) -> Biology:
    """Selectivity is used as given. F without numbers gives it as F at age over Fbar."""
    years, ages = axes(parsed, options)
    if years is not None:
        years = years[-MEAN_YEARS:]
        parsed.notes.append(f"Biology and selectivity are means over {listed(years)}.")
    grid = Grid(parsed, years, ages)
    fishing = "selectivity" if "selectivity" in grid.raw else "f"
    values = grid.with_catch((fishing, *BIOLOGY_NEEDS[1:]))
    if "fecundity" in grid.raw:
        values["fecundity"] = grid.checked("fecundity")
    parsed.warnings += plausibility.at_age(values, years, ages)
    plus_group = _plus_group(parsed, options, ages, values)
    if fishing == "f":
        first, last = _fbar_ages(parsed, options, ages, values, plus_group)
        fbar = values["f"][:, (ages >= first) & (ages <= last)]
        if not ages[0] <= first <= last <= ages[-1] or not fbar.any(axis=1).all():
            raise InputError(f"{parsed.source}: ages {first}–{last} give no Fbar. Choose others.")
        values["selectivity"] = values["f"] / fbar.mean(axis=1, keepdims=True)
        parsed.notes.append(f"Selectivity is f over its mean at ages {first}–{last}.")
    means: dict[str, Any] = {n: values[n].mean(axis=0) for n in (*LIFE, *FISHERY) if n in values}
    made = Biology(ages=ages, plus_group=plus_group, name=parsed.source, **means)
    if options.fbar_weighted:
        said = "fbar_weighted has no effect here: it needs an assessment with numbers at age."
        parsed.warnings.append(doubt("fbar-not-weighted", said))
    parsed.warnings += plausibility.unscaled(made.selectivity, ages, options.fbar_ages)
    labels = parsed.labels(options)
    return replace(made, **{name: labels[name] for name in ("name", "notes", "warnings")})


def series(parsed: Parsed, options: ReadOptions) -> Parsed:
    """SSB and recruitment alone, for a stock that lacks F or M but spawns before either acts."""
    years, ages = axes(parsed, options)
    rates = {"f": 0.0, "m": 0.0} | parsed.present()
    values = Grid(replace(parsed, tables=rates), years, ages).values(STOCK_NEEDS)
    parsed.warnings += plausibility.at_age(values, years, ages)
    ssb = population.SSB("numpy", N=values["n"], F=1.0, selectivity=values["f"], **values)
    ours = pd.DataFrame({"ssb": ssb.sum(axis=1), "recruitment": values["n"][:, 0]}, years)
    agreement.record(ours, parsed)
    return replace(parsed, series=ours, lag=int(ages[0]))


def gives_series(parsed: Parsed) -> bool:
    """Whether the tables give SSB without whichever of F and M is missing."""
    if parsed.parts:
        return False
    tables = parsed.present()
    needed = {
        rate for rate in "fm" if np.any(np.asarray(tables.get(f"{rate}_before_spawning", 0)) > 0)
    }
    by_year = isinstance(tables.get("n"), pd.DataFrame)
    return by_year and needed | {"maturity", "stock_weight"} <= tables.keys()


def _plus_group(
    parsed: Parsed, options: ReadOptions, ages: Ints, values: dict[str, Floats]
) -> bool:
    shown = plus_groups.shown(values)
    said = parsed.plus_group if options.plus_group is None else options.plus_group
    plus_group = said if said is not None else shown is not False
    state = f"The last age, {ages[-1]}, is {'' if plus_group else 'not '}a plus group"
    if said is not None:
        parsed.notes.append(
            f"{state}, as {'the source says' if options.plus_group is None else 'given'}."
        )
        if shown is not None and shown != said:
            parsed.warnings.append(
                doubt("plus-group", f"{state}, but the numbers at age suggest otherwise.")
            )
    elif shown is not None:
        parsed.notes.append(f"{state}, as the numbers at age show. To overrule, give plus_group.")
    else:
        parsed.notes.append(f"{state}, by assumption. If it is not, give plus_group = false.")
    return plus_group


def _fbar_ages(
    parsed: Parsed, options: ReadOptions, ages: Ints, values: merging.Tables, plus: bool
) -> Span:
    stated = parsed.fbar_ages
    if options.fbar_weighted:
        parsed.notes.append("Over the Fbar ages, F is weighted by the numbers at each age.")
        parsed.reasons["fbar"] = "Fbar is weighted by numbers here"
    if options.fbar_ages:
        if stated and stated != options.fbar_ages:
            parsed.notes.append(
                f"The source's own Fbar ages, {stated[0]}–{stated[1]}, were overruled."
            )
            parsed.reasons["fbar"] = "other Fbar ages were given"
        return options.fbar_ages
    if stated:
        origin = parsed.origins.get("fbar_ages", "the source")
        parsed.notes.append(f"The Fbar ages, {stated[0]}–{stated[1]}, come from {origin}.")
        return stated
    mean = values["f"][-10:, : -1 if plus and len(ages) > 1 else None].mean(axis=0)
    first, last = ages[np.flatnonzero(mean >= mean.max() / 2)[[0, -1]]]
    how = (
        "the span of ages, below any plus group, whose mean F in the last ten years is at least "
        "half the highest"
    )
    if "n" in values:
        catch = merging.at_age(population.LANDINGS, values)[-10:].sum(axis=0)
        if catch[(ages >= first) & (ages <= last)].sum() < 0.1 * catch.sum():
            first, last = ages[np.searchsorted(catch.cumsum() / catch.sum(), [0.25, 0.75])]
            how = "the ages that gave the middle half of the last ten years' landings"
    parsed.warnings.append(
        grave(
            "fbar-ages-guessed",
            f"No Fbar ages were given, so {first}–{last} were chosen, and every F in the results "
            f"depends on that. Give the assessment's own fbar_ages, as these are only {how}.",
        )
    )
    if doubtful := [name for name in parsed.published if name.startswith("f")]:
        parsed.notes.append(f"The source's {', '.join(doubtful)} cannot be used without Fbar ages.")
        parsed.published = {n: x for n, x in parsed.published.items() if n not in doubtful}
    return int(first), int(last)
