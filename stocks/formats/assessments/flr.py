"""FLR's FLStock and FLSR objects."""

import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import Floats, Ints
from yearclass.stocks.formats.assessments import seasons
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.formats.files.text import AT_AGE_VALUES, FLEETS, check_size
from yearclass.stocks.formats.names import role_of
from yearclass.stocks.formats.parsed import AtAge, Parsed
from yearclass.stocks.formats.tables import parts
from yearclass.stocks.options import AT_AGE

# Slots are turned to these axes.
_ITERATION, _UNIT, _AREA, _SEASON = range(4)  # then year and age
_MOST_VALUES = 2 * AT_AGE_VALUES  # in a slot, with its iterations
_POINTS = ("fmsy", "flim", "fpa", "blim", "bpa", "btrigger")
_SEX = re.compile(r"(f|m|female|male)s?[\W_]?\d*", re.IGNORECASE)


def is_stock(value: RValue) -> bool:
    slots = value.attributes.keys()
    return slots >= {"stock.n", "stock.wt", "harvest", "range"} and "params" not in slots


def is_pairs(value: RValue) -> bool:
    return value.attributes.keys() >= {"rec", "ssb", "fitted"}


def axes(quant: RValue, source: str) -> tuple[Ints, Ints]:
    """An FLQuant's years and ages."""
    check_size(source, len(quant.labels(0)), limits.AGES, "ages")
    check_size(source, len(quant.labels(1)), limits.DATA_YEARS, "years")
    years = cells.years(quant.labels(1), lambda _: source, [])
    ages = cells.ages(quant.labels(0), lambda _: source)[0]
    if len(set(years)) < len(years) or len(set(ages)) < len(ages):
        raise InputError(f"{source}: a year or an age comes twice. Correct its dimnames.")
    return years, ages


def read_pairs(value: RValue, source: str, name: str) -> Parsed:
    """An FLSR, whose two series each stand in their own years."""
    parsed = Parsed("FLSR", source, value["name"].text or name)
    columns = {}
    for role, slot in {"ssb": "ssb", "recruitment": "rec"}.items():
        years = cells.years(value[slot].labels(1), lambda _: source, [])
        if value[slot].numbers.size != len(set(years)):
            raise InputError(f"{source}: its {slot} has more than one value a year. Keep one.")
        columns[role] = pd.Series(value[slot].numbers.ravel(), years)
    parsed.series = pd.DataFrame(columns)
    parsed.lag = int(columns["recruitment"].index[0] - columns["ssb"].index[0])
    return parsed


def read_stock(stock: RValue, source: str, name: str) -> Parsed:
    """One FLStock, with its plus group, Fbar ages and any reference points."""
    parsed = Parsed("FLStock", source, stock["name"].text or name)
    years, ages = axes(stock["stock.wt"], source)
    slots: dict[str, Floats] = {}
    for slot, quant in stock.attributes.items():
        if (role := role_of(slot)) and role in AT_AGE and not np.isnan(quant.numbers).all():
            slots[role] = _aligned(quant, years, ages, f"{source}, slot {slot}")
            parsed.origins[role] = slot
    _use_units(stock, "f" in slots, parsed)
    catch = stock["catch"].numbers
    if catch.ndim == 6 and catch.shape[:2] == (1, len(years)) and catch.shape[-1] == 1:
        parsed.series = pd.DataFrame({"catch": catch.sum(axis=(0, 2, 3, 4, 5))}, years)
        parsed.reasons["catch"] = "the catch slot is usually observed, and ours is the model's"
    iterations = slots
    slots = {role: _median(x) for role, x in iterations.items()}
    groups = np.broadcast_shapes(*(x.shape[:3] for x in slots.values()))
    if groups == (1, 1, 1):
        parsed.tables = {role: pd.DataFrame(x[0, 0, 0], years, ages) for role, x in slots.items()}
    elif slots:
        _split(slots, groups, stock, (years, ages), parsed)
    use_range(stock, parsed)
    if (count := max((len(x) for x in iterations.values()), default=1)) > 1:
        parsed.notes.append(f"Each value is the median of the {count} iterations.")
        if iterations.keys() >= {"n", "f", "m", "maturity", "stock_weight"}:
            _use_iterations(iterations, (years, ages), parsed)
    for slot in ("benchmark", "refpts"):
        for point, value in stock[slot].items():
            if (point := point.lower().removeprefix("msy").strip("._ ")) in _POINTS:
                parsed.published |= {point: value.number} if 0 < value.number < np.inf else {}
    return parsed


def _aligned(quant: RValue, years: Ints, ages: Ints, source: str) -> Floats:
    """A slot on the stock's years and ages, with NaN where it has none."""
    own_years, own_ages = axes(quant, source)
    size = len(years) * len(ages) * math.prod(quant.numbers.shape[2:])
    check_size(source, size, _MOST_VALUES, "values")
    values = np.pad(quant.numbers, [(0, 1), (0, 1), *[(0, 0)] * 4], constant_values=np.nan)
    rows, columns = pd.Index(own_ages).get_indexer(ages), pd.Index(own_years).get_indexer(years)
    return values[rows][:, columns].transpose(5, 2, 4, 3, 1, 0)


def _median(values: Floats) -> Floats:
    return np.asarray(np.median(values, axis=_ITERATION))


def _use_units(stock: RValue, has_f: bool, parsed: Parsed) -> None:
    f, n, weight = (stock[slot].slot("units").text for slot in ("harvest", "stock.n", "stock.wt"))
    if has_f and f.lower() in ("", "na"):
        parsed.notes.append("The harvest slot has no units, and was taken as F per year.")
    elif has_f and f.lower() != "f":
        raise InputError(
            f"{parsed.source}: the harvest slot is in '{f}', not in 'f'. Convert it to "
            "instantaneous fishing mortality."
        )
    if n.lower() in ("1000", "10^3", "1e3", "thousands"):
        parsed.recruitment_unit = "thousands"
        parsed.ssb_unit = "tonnes" if weight.lower() == "kg" else ""


def use_range(value: RValue, parsed: Parsed) -> None:
    """The plus group and Fbar ages, unless they are those that FLR gives any new object."""
    span, ages = value["range"], axes(value["stock.n"], parsed.source)[1]
    first, last, plus = (span[name].number for name in ("minfbar", "maxfbar", "plusgroup"))
    if (first, last) == (ages[0], ages[-1]) and len(ages) > 2:
        parsed.notes.append("The object's Fbar spans all ages, which is a placeholder.")
    elif np.isfinite([first, last]).all():
        parsed.fbar_ages = int(first), int(last)
    if plus == ages[-1]:
        parsed.plus_group = True
    elif not np.isnan(plus):
        parsed.warnings.append(
            doubt(
                "plus-group",
                f"The object's plus group is {plus:g}, but its last age is {ages[-1]}.",
            )
        )


def _split(
    slots: Mapping[str, Floats],
    groups: tuple[int, ...],
    stock: RValue,
    at: tuple[Ints, Ints],
    parsed: Parsed,
) -> None:
    """Units and areas are sexes, or fleets where they share their fish, or else are combined."""
    if absent := {"n", "f", "m", "maturity", "stock_weight"} - slots.keys():
        raise InputError(
            f"{parsed.source}: it has several units, areas or seasons, which cannot be combined "
            f"without {' and '.join(sorted(absent))}. Fill those slots."
        )
    shape = (groups[0] * groups[1], groups[2], *map(len, at))
    check_size(parsed.source, shape[0], FLEETS, "units and areas")
    check_size(parsed.source, math.prod(shape), AT_AGE_VALUES, "values at age")
    each = {r: np.broadcast_to(x, (*groups, *shape[2:])).reshape(shape) for r, x in slots.items()}
    names = [
        max((stock[slot].labels(axis) for slot in ("stock.n", "harvest")), key=len)
        for axis in (2, 4)
    ]
    labels = [[x for x in (u, a) if x != "unique"] for u in names[0] for a in names[1]]
    matches = [_SEX.fullmatch(unit) for unit in names[0] for _ in names[1]]
    sexes = np.array([parts.sex_name(x[1]) if x and all(matches) else "" for x in matches])
    sexes = sexes if len(set(sexes)) > 1 else np.full(len(sexes), "")

    def frames(group: int) -> dict[str, AtAge]:
        return {role: pd.DataFrame(x[group, 0], *at) for role, x in each.items()}

    same_fish = _same_fish(each) or slots["n"].shape[:2] == (1, 1)
    if groups[2] == 1 and len(set(sexes)) == len(sexes):
        parsed.parts = {(str(sex), ""): frames(i) for i, sex in enumerate(sexes)}
    elif len(sexes) > 1 and same_fish and not any(sexes):
        if groups[2] > 1:
            raise InputError(f"{parsed.source}: it has both fleets and seasons. Sum the fleets' F.")
        parsed.parts = {("", " ".join(label)): frames(i) for i, label in enumerate(labels)}
        parsed.notes.append("The units or areas hold the same fish, so they were taken as fleets.")
    else:
        areas = np.array([f"area {area}" for _ in names[0] for area in names[1]])
        units, combined = groups[0] // len(set(sexes)), groups[1]
        if _areas_differ(each, groups) and seasons.closed(each, areas):
            both = zip(sexes, areas, strict=True)
            sexes, combined = np.array([" ".join(filter(None, x)) for x in both]), 1
        elif _areas_differ(each, groups):
            parsed.warnings.append(seasons.MOVEMENT)
        for sex in dict.fromkeys(sexes):
            own = {role: x[sexes == sex] for role, x in each.items()}
            seasons.add_tables(parsed, str(sex), at, own, _spawning_season(each))
        parsed.notes += seasons.note(seasons=groups[2], areas=combined, units=units)
        parsed.notes += seasons.parts_note(dict.fromkeys(sexes))
        if groups[2] > 1:
            parsed.notes.append(f"Spawning is in season {_spawning_season(each) + 1}.")


def _areas_differ(each: Mapping[str, Floats], groups: tuple[int, ...]) -> bool:
    """Whether mortality differs between areas. If not, combining them is exact at any F."""
    rates = (each[name].reshape(*groups[:2], -1) for name in "fm")
    return not all(np.allclose(x, x[:, :1], equal_nan=True) for x in rates)


def _same_fish(each: Mapping[str, Floats]) -> bool:
    """Whether the groups repeat one stock's numbers for each of its fleets.

    Equal areas have the same numbers too, but there each one's own F leaves its survivors.
    """
    n, f = each["n"], each["f"]
    if not np.allclose(n, n[:1], equal_nan=True):
        return False
    own, all_fleets = (
        abs(merging.unexplained({"n": n[0, 0], "f": x.sum(axis=0), "m": each["m"][0].sum(axis=0)}))
        for x in (f[0], f.sum(axis=0))
    )
    return not (np.allclose(f, f[:1], equal_nan=True) and own < all_fleets)


def _spawning_season(slots: Mapping[str, Floats]) -> int:
    """The first season with mature fish and a spawning time; FLR leaves the others 0 or NA."""
    spawning = (slots["maturity"] > 0) & (slots.get("m_before_spawning", np.zeros(1)) >= 0)
    return int(spawning.any(axis=(0, 2, 3)).argmax())


def _use_iterations(slots: Mapping[str, Floats], at: tuple[Ints, Ints], parsed: Parsed) -> None:
    """The iterations' spread, and for a plain stock their median SSB and Fbar exactly."""
    years, ages = at
    names = ("n", "f", "m", "maturity", "stock_weight", "f_before_spawning", "m_before_spawning")
    shape = np.broadcast_shapes(*(slots[name].shape for name in names if name in slots))
    check_size(parsed.source, math.prod(shape), _MOST_VALUES, "values in a slot")
    each = {name: np.broadcast_to(slots.get(name, 0.0), shape) for name in names}
    if shape[_SEASON] > 1 or parsed.fleets:
        parsed.notes.append("With seasons or fleets, the spread of the iterations is not used.")
        return
    ssb = merging.at_age(population.SSB, each).sum(axis=(_UNIT, _AREA, _SEASON, -1))
    n = each["n"].sum(axis=(_UNIT, _AREA, _SEASON))
    f = merging.share((each["n"] * each["f"]).sum(axis=(_UNIT, _AREA, _SEASON)), n)
    errors = {"ssb_cv": ssb, "recruitment_cv": n[..., 0]}
    parsed.series = pd.DataFrame(
        {k: np.log(x).std(axis=0, ddof=1) for k, x in errors.items()}, years
    )
    parsed.series = parsed.series.where(parsed.series > 1e-9)

    def draw(year: int, _: pd.DataFrame) -> dict[str, pd.DataFrame] | None:
        row = list(years).index(year)
        drawn = {"n": n[:, row], "f": f[:, row]}
        varies = any(np.ptp(x, axis=0).any() for x in drawn.values())
        return {k: pd.DataFrame(x, columns=ages) for k, x in drawn.items()} if varies else None

    parsed.replicates = draw
    if parsed.parts or shape[_UNIT] * shape[_AREA] > 1:
        return
    # Medians by age do not add up to the medians that the assessment shows.
    middle = {name: _median(x)[0, 0, 0] for name, x in each.items()}
    if parsed.fbar_ages:
        within = (ages >= parsed.fbar_ages[0]) & (ages <= parsed.fbar_ages[1])
        fbar = _median(f[..., within].mean(axis=-1)), middle["f"][:, within].mean(axis=-1)
        middle["f"] = middle["f"] * np.where(fbar[1] > 0, merging.share(*fbar), 1)[:, None]
    by_age = merging.at_age(population.SSB, middle)
    scale = merging.share(_median(ssb) - by_age[:, 0], by_age[:, 1:].sum(axis=1))
    middle["n"][:, 1:] *= np.where(scale > 0, scale, 1)[:, None]
    parsed.tables |= {name: pd.DataFrame(middle[name], years, ages) for name in ("n", "f")}
    parsed.notes.append("Numbers and F were then scaled to the iterations' median SSB and Fbar.")
