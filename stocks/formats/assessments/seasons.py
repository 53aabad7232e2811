"""Seasons, and groups of fish that cannot be kept apart, as one stock with a yearly step.

M is the sum of the seasons' M, and F is what more it takes to leave the same survivors. A yearly
step cannot say when in the year fish were caught or weighed, so the catch weights and the maturity
are set to give the same catch and SSB at age.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from yearclass.foundation.cautions import doubt
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.biology import kind_of_part
from yearclass.stocks.checks import Floats, Ints
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.merging import Tables, share

_GROUP, _SEASON = 0, 1
MOVEMENT = doubt(
    "areas-combined",
    "An area's numbers do not follow from its own survivors, as when fish move, so the areas "
    "were combined. Past SSB, recruitment and catch are the assessment's, and so the fitted "
    "curves stand. B0, SPR, MSY, Fcrash, scans, risks and catch limits hold only near the recent "
    "F and its split between the areas; a forecast's first years are affected least.",
)


def catch_of(fish: Tables, caught: Floats | None = None) -> dict[str, Floats]:
    """Numbers `caught` and `landed`, and the weights of `landings` and `discards`, by (year, age).

    `fish` is as for `add_yearly`, with `landed_fraction`, `landings_weight` and `discards_weight`.
    """
    caught = merging.at_age(population.BARANOV, fish) if caught is None else caught
    landed = _times(caught, fish["landed_fraction"])
    totals = {
        "caught": caught,
        "landed": landed,
        "landings": _times(landed, fish["landings_weight"]),
        "discards": _times(caught - landed, fish["discards_weight"]),
    }
    return {name: x.sum(axis=(_GROUP, _SEASON)) for name, x in totals.items()}


def _times(count: Floats, each: Floats) -> Floats:
    """A product in which a gap is harmless where there are no fish."""
    return np.where(count == 0, 0.0, count * each)


def _mean(values: Floats, n: Floats) -> Floats:
    return merging.mean(np.where((n == 0) & np.isnan(values), 0.0, values), n)


def add_tables(
    parsed: Parsed, sex: str, axes: tuple[Ints, Ints], tables: Tables, spawning_season: int = 0
) -> None:
    """`add_yearly` for one fleet, from a stock's usual quantities by (group, season, year, age)."""
    none = np.zeros_like(tables["n"])
    fish = {"f_before_spawning": none, "m_before_spawning": none, **tables}
    fish["output"] = _times(fish["maturity"], fish["stock_weight"])
    if "landed_fraction" not in fish and "discards_n" in fish:
        discarded = np.nan_to_num(fish["discards_n"])
        caught = fish["landings_n"] + discarded if "landings_n" in fish else fish["catch_n"]
        fish["landed_fraction"] = 1 - share(discarded, np.nan_to_num(caught))
    discards = bool(np.any(fish.setdefault("landed_fraction", none + 1) < 1))
    order = ("landings_weight", "catch_weight")[:: 1 if discards else -1]
    fish["landings_weight"] = next(fish[name] for name in (*order, "stock_weight") if name in fish)
    fish.setdefault("discards_weight", fish["landings_weight"])
    add_yearly(parsed, sex, axes, fish, spawning_season, {"": catch_of(fish)})


def add_yearly(
    parsed: Parsed,
    sex: str,
    axes: tuple[Ints, Ints],
    fish: Tables,
    spawning_season: int,
    catches: Mapping[str, Tables],
    settling: Tables | None = None,
) -> None:
    """Give `parsed` the yearly tables of one sex, or of all if `sex` is "".

    `fish` has arrays with shape (group, season, year, age): `n` at the season's start, its `f` and
    `m` (not per year), `stock_weight`, spawning `output` per fish, and `f_before_spawning` and
    `m_before_spawning` as shares of the spawning season. `catches` has `catch_of` each fleet.
    `settling` has, by year, the true number of `recruits` if the first age's is not that, and how
    many of them are `late` and join only at the next age.
    """
    n = fish["n"]
    f = np.where(n == 0, np.nan_to_num(fish["f"]), fish["f"])
    survival = _mean(merging.survival(f + fish["m"]), n)
    z, m = -np.log(survival), _mean(fish["m"], n)
    # Only recruits can enter after the first season. They meet the mortality that is still to come.
    total, entering = n.sum(axis=_GROUP), np.zeros_like(survival)
    entering[0] = total[0]
    gained = total[1:, :, 0] - _times(total, survival)[:-1, :, 0]
    entering[1:, :, 0] = np.where(gained > 1e-3 * total[1:, :, 0], gained, 0)

    def over_the_year(rate: Floats) -> Floats:
        to_come = np.cumsum(rate[::-1], axis=0)[::-1]
        return -np.log(_mean(merging.survival(to_come), entering))

    tables = {"n": entering.sum(axis=0), "m": over_the_year(m)}
    fished = sum(catch["caught"] for catch in catches.values()) != 0
    tables["f"] = np.maximum(over_the_year(z) - tables["m"], 0) * fished
    if settling:
        _count_recruits(tables, **settling)
    spawners = {name: x[:, spawning_season] for name, x in fish.items()}
    for name, rate in {"f": np.maximum(z - m, 0), "m": m}.items():
        within = _mean(spawners[f"{name}_before_spawning"], spawners["n"])
        before = rate[:spawning_season].sum(axis=0) + within * rate[spawning_season]
        whole = rate.sum(axis=0)
        usual = (spawning_season + within) / len(rate)
        ratio = np.where(whole > 1e-9, share(before, whole), usual)
        tables[f"{name}_before_spawning"] = np.minimum(ratio, 1)
    tables["stock_weight"] = _mean(spawners["stock_weight"], spawners["n"])
    tables["maturity"] = np.zeros_like(tables["n"])
    ssb = _times(merging.at_age(population.AT_SPAWNING, spawners), spawners["output"]).sum(axis=0)
    tables = merging.with_ssb(tables, ssb)
    tables["maturity"] = np.where(np.isnan(ssb), np.nan, tables["maturity"])

    def frames(arrays: Tables) -> dict[str, pd.DataFrame]:
        return {name: pd.DataFrame(x, *axes) for name, x in arrays.items()}

    fleets = _fleets(tables, catches)
    if len(fleets) == 1:
        tables |= fleets.popitem()[1]
    if sex or fleets:
        parsed.parts[sex, ""] = {**frames(tables)}
        parsed.parts |= {(sex, fleet): {**frames(own)} for fleet, own in fleets.items()}
    else:
        parsed.tables |= frames(tables)
    parsed.tables |= parsed.parts.pop(("", ""), {})


def _count_recruits(tables: dict[str, Floats], recruits: Floats, late: Floats) -> None:
    """Put `recruits` at the first age, with the M and F that leave the same fish at the next."""
    n, f, m = (tables[name][:, 0] for name in "nfm")
    unfished, fished = (n * merging.survival(z) + late for z in (m, f + m))
    some = (recruits > 0) & (fished > 0)
    m[some] = np.maximum(np.log(recruits[some] / unfished[some]), 0)
    f[some], n[some] = np.log(unfished[some] / fished[some]), recruits[some]


def closed(fish: Tables, labels: NDArray[np.str_]) -> bool:
    """Whether the groups of each label keep their own survivors, so that no fish move."""
    alive = merging.at_age(population.SURVIVORS, fish)
    for label in set(labels):
        n, left = (x[labels == label].sum(axis=_GROUP) for x in (fish["n"], alive))
        # Recruits may join the first two ages, and the last may be a plus group.
        ends = [(left[:-1, :, 2:], n[1:, :, 2:]), (left[-1, :-1, 1:-2], n[0, 1:, 2:-1])]
        if not all(np.allclose(*pair, rtol=0.005, atol=1e-6 * np.nanmax(n)) for pair in ends):
            return False
        # Fish that move only while young show in the area's share of their year class.
        whole = merging.share(left[-1, :-1, 0], alive[:, -1, :-1, 0].sum(axis=_GROUP))
        later = merging.share(n[0, 1:, 1], fish["n"][:, 0, 1:, 1].sum(axis=_GROUP))
        if whole.any() and not np.allclose(whole, later, atol=0.005):
            return False
    return True


def parts_note(labels: Collection[str]) -> list[str]:
    """What to say if parts other than the sexes were kept apart."""
    if set(labels) <= {"", "female", "male"}:
        return []
    return [
        f"These {len(labels)} parts of the stock each keep their own numbers, biology and F, one "
        f"for each {kind_of_part(labels)}: {', '.join(labels)}."
    ]


def _fleets(tables: Tables, catches: Mapping[str, Tables]) -> dict[str, dict[str, Floats]]:
    """Each fleet's share of F, and the weights at which that F takes the fleet's catch."""
    caught = np.sum([catch["caught"] for catch in catches.values()], axis=0)
    scale = share(merging.at_age(population.BARANOV, tables), caught)
    return {
        fleet: {
            "f": tables["f"] * share(own["caught"], caught),
            "landed_fraction": 1 - share(own["caught"] - own["landed"], own["caught"]),
            "landings_weight": share(own["landings"], scale * own["landed"]),
            "discards_weight": share(own["discards"], scale * (own["caught"] - own["landed"])),
        }
        for fleet, own in catches.items()
    }


def note(**counts: int) -> list[str]:
    """What to say of the seasons, areas or other groups that were combined."""
    many = [f"{count} {what.replace('_', ' ')}" for what, count in counts.items() if count > 1]
    if not many:
        return []
    return [
        f"The {' and '.join(many)} were combined into one stock with a yearly step. Catch weights "
        "and maturity were set to keep the catch and SSB at age."
    ]
