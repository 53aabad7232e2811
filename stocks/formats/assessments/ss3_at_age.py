"""Numbers, mortality and biology at age from a Stock Synthesis report.

F is solved from the numbers, M and the dead catch, since those mean the same in every version and
under Pope's approximation. The survivors are then checked against the next year's numbers.
"""

import re

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import grave
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import HIGHEST_RATE, Floats
from yearclass.stocks.formats.assessments import seasons
from yearclass.stocks.formats.assessments.ss3_report import Report, to_number
from yearclass.stocks.formats.files.text import AT_AGE_VALUES, FLEETS, check_size
from yearclass.stocks.formats.found import EGGS, Found, axes_of
from yearclass.stocks.merging import share

_KEYS = ("area", "bio_pattern", "sex", "birthseas", "settlement", "morph", "yr", "seas")
_SEXES = {1: "female", 2: "male"}


class _Cells:
    """The model's groups of fish, with any table laid out as (group, season, year, age)."""

    def __init__(self, numbers: pd.DataFrame, source: str) -> None:
        numbers = numbers[(numbers["beg/mid"] == "B") & (numbers.era == "TIME")]
        keys = [key for key in _KEYS if key in numbers]
        count = sum(isinstance(name, int) for name in numbers)
        self.years, self.ages = axes_of(source, np.unique(numbers.yr), 0, count)
        self.groups = numbers[keys[:-2]].drop_duplicates().reset_index(drop=True)
        seasons = pd.DataFrame({"seas": np.unique(numbers.seas)})
        self.shape = (len(self.groups), len(seasons), len(self.years), count)
        check_size(source, int(np.prod(self.shape)), AT_AGE_VALUES, "numbers at age")
        years = pd.DataFrame({"yr": self.years})
        self.rows = self.groups.merge(seasons, how="cross").merge(years, how="cross")
        self.n = np.nan_to_num(self.of(numbers))

    def of(self, table: pd.DataFrame, columns: list | None = None) -> Floats:
        """Its ages, or other `columns`, by whichever keys it has. NaN where it has no row."""
        columns = columns or self.ages.tolist()
        keys = [key for key in self.rows if key in table]
        table = table.drop_duplicates(keys, keep="last")
        at = pd.MultiIndex.from_frame(table[keys]).get_indexer(
            pd.MultiIndex.from_frame(self.rows[keys])
        )
        values = np.vstack([table[columns].to_numpy(float), np.full(len(columns), np.nan)])
        return np.asarray(values[at].reshape(*self.shape[:3], -1))

    def carried(self, table: pd.DataFrame) -> Floats:
        """A table that lists only the years in which it changes."""
        values = self.of(table)
        for year in range(1, len(self.years)):
            absent = np.isnan(values[:, :, year])
            values[:, :, year][absent] = values[:, :, year - 1][absent]
        return values


def add_tables(report: Report, found: Found) -> None:
    assert found.series is not None
    cells = _Cells(report.needed("NUMBERS_AT_AGE", r"area\s+bio_pattern"), found.source)
    found.origins = {"n": "NUMBERS_AT_AGE", "f": "CATCH_AT_AGE", "m": "Natural_Mortality"}
    found.origins |= {
        "maturity": "Fecund",
        "stock_weight": "MEAN_BODY_WT",
        "catch_weight": "bodywt",
    }
    rows = r"(?:Fecund|bodywt|sel\*ret_nums|dead_nums) "
    selex = report.needed("AGE_SELEX", r"factor\s+fleet", rows)
    series = report.needed("TIME_SERIES", r"area\s+(yr|year)\s+era")
    series = series[series.era == "TIME"]
    fecundity = selex[selex.factor == "Fecund"]
    season = int(fecundity.seas.iloc[0]) - 1
    fish = {"n": cells.n, "m": _natural_mortality(report, cells)}
    fish["output"] = np.nan_to_num(cells.carried(fecundity))
    fish["output"][..., 0] = 0  # SSB is counted before the year's young are added
    if (weights := report.table("MEAN_BODY_WT(Begin)", r"morph\s+(yr|year)")) is None:
        weights = selex[(selex.factor == "bodywt") & (selex.fleet == 1)]
        found.notes.append("The report has no MEAN_BODY_WT, so the first fleet's weights serve.")
    fish["stock_weight"] = cells.carried(weights)
    timing = np.nan_to_num(report.number("Spawn_timing_in_season"), nan=_timing(report, season))
    fish |= {f"{rate}_before_spawning": np.full(cells.shape, timing) for rate in "fm"}
    dead = report.needed("CATCH_AT_AGE", r"area\s+fleet")
    fleets = [int(fleet) for fleet in np.unique(dead.fleet) if f"dead(b):_{fleet}" in series]
    check_size(found.source, len(fleets), FLEETS, "fleets")
    check_size(found.source, len(fleets) * cells.n.size, 8 * AT_AGE_VALUES, "catches at age")
    caught = {fleet: np.nan_to_num(cells.of(dead[dead.fleet == fleet])) for fleet in fleets}
    caught = {fleet: x for fleet, x in caught.items() if x.any()} or {1: 0 * cells.n}
    pope = "Pope's_approx" in report.value("TIME_SERIES(?= .*BioSmry)")
    fish["f"] = _fishing_mortality(fish, np.sum(list(caught.values()), axis=0), pope)
    # Fish that change sex leave one sex for the other, which separate sexes cannot follow.
    changing = bool((fecundity.sex == 2).any())
    _scale_output(fish, season, cells, changing, found)
    _check_survivors(fish, cells, found)
    sexes = cells.groups.sex.map(_SEXES).to_numpy()
    if changing or len(set(sexes)) == 1:
        sexes = np.full(len(sexes), "")
    names, kept = _fleet_names(report), report.table("DISCARD_AT_AGE", r"area\s+fleet")
    catches: dict[str, dict[str, dict[str, Floats]]] = {str(sex): {} for sex in sexes}
    for fleet, numbers in caught.items():
        own = _landings(fleet, numbers, cells, selex, kept, series, found)
        for sex, by_fleet in catches.items():
            part = {name: x[sexes == sex] for name, x in own.items()}
            by_fleet[names.get(fleet, f"fleet {fleet}")] = seasons.catch_of(
                part, numbers[sexes == sex]
            )
    first = _first_age(cells, found)
    for sex, by_fleet in catches.items():
        seasons.add_yearly(
            found,
            sex,
            (cells.years, cells.ages[first:]),
            {name: x[sexes == sex][..., first:] for name, x in fish.items()},
            season,
            {fleet: {n: x[:, first:] for n, x in own.items()} for fleet, own in by_fleet.items()},
        )
    by_year = series.groupby("yr")[[f"dead(b):_{fleet}" for fleet in fleets]].sum()
    found.series["catch"], found.plus_group = by_year.sum(axis=1), True
    areas = cells.groups.area.nunique()
    found.notes += seasons.note(
        seasons=cells.shape[1],
        areas=areas,
        groups_of_fish=cells.groups.morph.nunique() // len(catches),
    )
    if changing:
        found.notes.append("The fish change sex, so the sexes were combined.")
    if pope:
        found.notes.append("The run uses Pope's approximation. F gives the same survivors.")


def _durations(report: Report, count: int) -> Floats:
    given = [to_number(x) for x in report.value("Season_Durations").split()]
    return np.array(given if len(given) == count else [1 / count] * count)


def _timing(report: Report, season: int) -> float:
    """Spawning as a share of its season, where the report gives it as a share of the year."""
    durations = _durations(report, max(season + 1, len(report.value("Season_Durations").split())))
    of_year = np.nan_to_num(report.number(r"spawntiming as frac\. of year"))
    return float(np.clip((of_year - durations[:season].sum()) / durations[season], 0, 1))


def _natural_mortality(report: Report, cells: _Cells) -> Floats:
    """M in each season. Older versions list the first year's, and its changes elsewhere."""
    table = report.needed("Natural_Mortality", r"(area\s+)?bio_pattern")
    m = cells.of(table.drop(columns="morph", errors="ignore"))  # one platoon stands for all
    yearly = report.table("Z_AT_AGE_Annual_1", r"bio_pattern")
    if "yr" not in table and yearly is not None:
        unfished = cells.of(yearly)
        unfished[..., -1] = unfished[..., -2]
        change = share(unfished, unfished[:, :, :1] + 0 * unfished)
        m = m * np.where(change > 0, change, 1)
    return m * _durations(report, cells.shape[1])[:, None, None]


def _fishing_mortality(fish: dict[str, Floats], caught: Floats, pope: bool) -> Floats:
    """The F of each season that takes the catch."""
    taken, m = share(caught, fish["n"]), fish["m"]
    if pope:
        most = population.POPE("numpy", N=1.0, F=HIGHEST_RATE - 1, selectivity=1.0, m=m)
        return np.asarray(population.POPE_F("numpy", C=np.minimum(taken, most), N=1.0, m=m)) + 0.0

    def baranov(f: Floats) -> Floats:
        return merging.at_age(population.BARANOV, {"n": np.ones(1), "f": f, "m": m})

    # Newton's method, from below: the catch is concave in F, so it cannot overshoot.
    f, step = taken, 1e-6
    for _ in range(30):
        now = baranov(f)
        change = share(taken - now, (baranov(f + step) - now) / step)
        f = np.clip(f + change, 0, HIGHEST_RATE)
        if not (np.abs(change) > 1e-9).any():
            break
    return f


def _scale_output(
    fish: dict[str, Floats], season: int, cells: _Cells, changing: bool, found: Found
) -> None:
    """Two inputs to SSB that reports leave out: the share of one sex that is female, and how
    much of the males' weight counts where fish change sex. Each is one number for all years."""
    assert found.series is not None
    spawners = merging.at_age(population.AT_SPAWNING, fish)[:, season]
    males = (cells.groups.sex == 2).to_numpy()
    fish["output"][males] = 0
    ours = (spawners * fish["output"][:, season]).sum(axis=(0, 2))
    theirs = found.series.ssb.reindex(cells.years).to_numpy()
    # Some versions write the forecast's fecundity over the last year's.
    earlier = fish["output"][:, :, -2:][:, :, 0]
    as_before = (spawners[:, -1] * earlier[:, season]).sum()
    if abs(as_before / theirs[-1] - 1) < 2e-5 < abs(ours[-1] / theirs[-1] - 1):
        fish["output"][:, :, -1], ours[-1] = earlier, as_before
    if changing:
        weight = np.nan_to_num(fish["stock_weight"][males])
        counted = share(theirs - ours, (spawners[males] * weight[:, season]).sum(axis=(0, 2)))
        if 1e-3 < np.median(counted) < 1.001 and np.ptp(counted) < 1e-3:
            fish["output"][males] = weight * np.median(counted)
            found.notes.append(f"SSB counts {np.median(counted):.3g} of the males' weight.")
    elif not males.any() and np.ptp(female := share(theirs, ours)) < 1e-3 < 1 - female[0]:
        fish["output"] *= np.median(female)
        found.notes.append(f"SSB counts {np.median(female):.3g} of the fish, as females.")
    # Empirical tables of fecundity have no parameters that show their unit.
    ratio = share(fish["output"], np.nan_to_num(fish["stock_weight"])).max()
    found.ssb_unit = (found.ssb_unit or "tonnes") if 0.2 < ratio < 3 else EGGS


def _check_survivors(fish: dict[str, Floats], cells: _Cells, found: Found) -> None:
    alive = merging.at_age(population.SURVIVORS, fish)[:, -1].sum(axis=0)[:-1]
    older = population.aged("numpy", population.Ageing.of(len(cells.ages), True), alive.T).T[:, 2:]
    theirs = cells.n[:, 0].sum(axis=0)[1:, 2:]
    error = np.abs(share(older - theirs, theirs)) * (theirs > 1e-6 * cells.n.max())
    if error.max(initial=0) > 0.01:
        year, age = np.unravel_index(error.argmax(), error.shape)
        found.warnings.append(
            grave(
                "mortality-not-read",
                f"M and the catch leave {older[year, age]:.6g} fish for age {age + 2} in "
                f"{cells.years[year + 1]}, but the report has {theirs[year, age]:.6g}. The run has "
                "a mortality that was not read, such as predation.",
            )
        )


def _first_age(cells: _Cells, found: Found) -> int:
    """Recruits may settle at age 1. The report still lists them under their year of birth."""
    assert found.series is not None
    first = int(cells.n.any(axis=(0, 1, 2)).argmax())
    recruits = found.series.filter(like="recruitment")
    found.series[recruits.columns] = recruits.shift(first)
    found.assumed_recruits = [year + first for year in found.assumed_recruits]
    found.lag = first
    return first


def _fleet_names(report: Report) -> dict[int, str]:
    names = report.value("[Ff]leet_names?").split()
    if rows := report.lines("DEFINITIONS", r"fleet\s+fleet_type.*name"):
        names = re.findall(r"\n[ \t]*+\d++ [^\n]* (\S++) *+(?=\n|$)", rows[1])
    return dict(enumerate(names, 1)) if len(set(names)) == len(names) else {}


def _landings(
    fleet: int,
    caught: Floats,
    cells: _Cells,
    selex: pd.DataFrame,
    kept: pd.DataFrame | None,
    series: pd.DataFrame,
    found: Found,
) -> dict[str, Floats]:
    """The landed fraction of one fleet's dead catch, and the weights of its two parts."""
    own = selex[selex.fleet == fleet]
    weight = np.nan_to_num(cells.carried(own[own.factor == "bodywt"]))
    totals = series.groupby("yr")[[f"dead(b):_{fleet}", f"retain(b):_{fleet}"]].sum()
    dead, retained = totals.reindex(cells.years).to_numpy().T
    landed = np.ones(cells.shape)
    if not (retained < dead * (1 - 1e-4)).any():
        return {"landed_fraction": landed, "landings_weight": weight, "discards_weight": weight}
    if kept is not None:
        kept = kept[(kept.fleet == fleet) & (kept.type == "ret")]
    if kept is not None and kept[cells.ages.tolist()].any(axis=None):
        landed = share(np.nan_to_num(cells.of(kept)), caught)
    else:  # older versions, and Pope's approximation, give retention at age only for the forecast
        found.notes.append("The share that is landed at each age is the forecast's, in all years.")
        part, whole = (
            cells.of(own[own.factor == factor].drop(columns="yr"))
            for factor in ("sel*ret_nums", "dead_nums")
        )
        landed = share(np.nan_to_num(part), np.nan_to_num(whole))
    landed = (
        np.where((retained < dead)[:, None], np.minimum(landed, 1), 1) * (retained > 0)[:, None]
    )
    found.notes.append(
        "The report has one weight at age for a fleet's landings and discards. It was scaled for "
        "each, to give the run's own totals by year."
    )
    # Discards too few to show at age still count in the catch.
    lost = (caught * (1 - landed) * weight).sum(axis=(0, 1, 3))
    retained = np.where(lost > 0, retained, dead)
    scale = share(retained, (caught * landed * weight).sum(axis=(0, 1, 3)))
    return {
        "landed_fraction": landed,
        "landings_weight": weight * scale[:, None],
        "discards_weight": weight * share(np.maximum(dead - retained, 0), lost)[:, None],
    }
