"""Numbers, mortality and biology at age from a Stock Synthesis report.

F is solved from the numbers, M and the dead catch, since those mean the same in every version and
under Pope's approximation. The survivors are then checked against the next year's numbers.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from yearclass.foundation.cautions import grave
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import HIGHEST_RATE, Floats
from yearclass.stocks.formats.assessments import seasons, ss3_timing
from yearclass.stocks.formats.assessments.ss3_report import Report
from yearclass.stocks.formats.assessments.ss3_timing import Settlement
from yearclass.stocks.formats.files.text import AT_AGE_VALUES, FLEETS, check_size
from yearclass.stocks.formats.parsed import EGGS, Parsed, axes_of
from yearclass.stocks.merging import share

_KEYS = ("area", "bio_pattern", "sex", "birthseas", "settlement", "platoon", "morph", "yr", "seas")
_SEXES = {1: "female", 2: "male"}


class _Cells:
    """The model's groups of fish, with any table laid out as (group, season, year, age)."""

    def __init__(self, numbers: pd.DataFrame, source: str, eras: tuple[str, ...]) -> None:
        numbers = numbers[(numbers["beg/mid"] == "B") & numbers.era.isin(eras)]
        keys = [key for key in _KEYS if key in numbers]
        # The report lists every growth group in every area, also where it never goes.
        ages = [name for name in numbers if isinstance(name, int)]
        fish = numbers[ages].sum(axis=1).groupby([numbers[key] for key in keys[:-2]])
        numbers = numbers[fish.transform("sum") > 0]
        count = len(ages)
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


def add_tables(report: Report, parsed: Parsed, eras: tuple[str, ...] = ("TIME",)) -> None:
    assert parsed.series is not None
    cells = _Cells(report.needed("NUMBERS_AT_AGE", r"area\s+bio_pattern"), parsed.source, eras)
    parsed.origins = {"n": "NUMBERS_AT_AGE", "f": "CATCH_AT_AGE", "m": "Natural_Mortality"}
    parsed.origins |= {
        "maturity": "Fecund",
        "stock_weight": "MEAN_BODY_WT",
        "catch_weight": "bodywt",
    }
    rows = r"(?:Fecund|bodywt|sel\*ret_nums|dead_nums|sel\*ret\*wt|dead\*wt) "
    selex = report.needed("AGE_SELEX", r"factor\s+fleet", rows)
    series = report.needed("TIME_SERIES", r"area\s+(yr|year)\s+era")
    series = series[series.era.isin(eras)]
    fecundity = selex[selex.factor == "Fecund"]
    season = int(fecundity.seas.iloc[0]) - 1
    fish = {"n": cells.n, "m": _natural_mortality(report, cells)}
    fish["output"] = np.nan_to_num(cells.carried(fecundity))
    settling = ss3_timing.settlement(report, int(cells.n.any(axis=(0, 1, 2)).argmax()), parsed)
    if not settling.lag:
        fish["output"][..., 0] = 0  # SSB is counted before the year's young are added
    if (weights := report.table("MEAN_BODY_WT(Begin)", r"morph\s+(yr|year)")) is None:
        weights = selex[(selex.factor == "bodywt") & (selex.fleet == 1)]
        parsed.notes.append(
            "The report has no MEAN_BODY_WT, so the first fleet's weights are used."
        )
    fish["stock_weight"] = cells.carried(weights)
    timing = ss3_timing.spawning_share(report, ss3_timing.durations(report, cells.shape[1])[season])
    fish |= {f"{rate}_before_spawning": np.full(cells.shape, timing) for rate in "fm"}
    dead = report.needed("CATCH_AT_AGE", r"area\s+fleet")
    fleets = [int(fleet) for fleet in np.unique(dead.fleet) if f"dead(b):_{fleet}" in series]
    check_size(parsed.source, len(fleets), FLEETS, "fleets")
    check_size(parsed.source, len(fleets) * cells.n.size, 8 * AT_AGE_VALUES, "catches at age")
    caught = {fleet: np.nan_to_num(cells.of(dead[dead.fleet == fleet])) for fleet in fleets}
    caught = {fleet: x for fleet, x in caught.items() if x.any()} or {1: 0 * cells.n}
    pope = report.uses_pope
    fish["f"] = _fishing_mortality(fish, np.sum(list(caught.values()), axis=0), pope)
    # Fish that change sex leave one sex for the other, which separate sexes cannot follow.
    changing = bool((fecundity.sex == 2).any())
    _scale_output(fish, season, cells, changing, parsed)
    _check_survivors(fish, cells, settling.age + 1 + settling.late, parsed)
    labels = _parts(fish, cells, changing, parsed)
    names, kept = _fleet_names(report), report.table("DISCARD_AT_AGE", r"area\s+fleet")
    catches: dict[str, dict[str, dict[str, Floats]]] = {str(label): {} for label in labels}
    for fleet, numbers in caught.items():
        own = _landings(fleet, numbers, cells, selex, kept, series, parsed)
        for label, by_fleet in catches.items():
            part = {name: x[labels == label] for name, x in own.items()}
            by_fleet[names.get(fleet, f"fleet {fleet}")] = seasons.catch_of(
                part, numbers[labels == label]
            )
    first = settling.age
    _date_recruits(settling, parsed)
    recruits = _recruits(fish, cells, settling, parsed) if settling.staggered else {}
    for label, by_fleet in catches.items():
        seasons.add_yearly(
            parsed,
            label,
            (cells.years, cells.ages[first:]),
            {name: x[labels == label][..., first:] for name, x in fish.items()},
            season,
            {fleet: {n: x[:, first:] for n, x in own.items()} for fleet, own in by_fleet.items()},
            {name: x[labels == label].sum(axis=0) for name, x in recruits.items()},
        )
    by_year = series.groupby("yr")[[f"dead(b):_{fleet}" for fleet in fleets]].sum()
    parsed.series["catch"], parsed.plus_group = by_year.sum(axis=1), True
    parsed.notes += seasons.note(seasons=cells.shape[1], groups_of_fish=len(labels) // len(catches))
    if cells.shape[1] > 1:
        parsed.reasons.setdefault("benchmarks", "the seasons were combined into a yearly step")
    parsed.notes += seasons.parts_note(catches)
    if changing:
        parsed.notes.append("The fish change sex, so the sexes were combined.")
    if pope:
        parsed.notes.append(
            "The run uses Pope's approximation, and so do equilibria and projections. F is the "
            "rate that leaves the same survivors."
        )


def _natural_mortality(report: Report, cells: _Cells) -> Floats:
    """M in each season. Older versions list the first year's, and its changes elsewhere."""
    table = report.needed("Natural_Mortality", r"(area\s+)?bio_pattern")
    m = cells.of(
        table.drop(columns=["morph", "platoon"], errors="ignore")
    )  # one platoon stands for all
    yearly = report.table("Z_AT_AGE_Annual_1", r"bio_pattern")
    if "yr" not in table and yearly is not None:
        unfished = cells.of(yearly)
        unfished[..., -1] = unfished[..., -2]
        change = share(unfished, unfished[:, :, :1] + 0 * unfished)
        m = m * np.where(change > 0, change, 1)
    return m * ss3_timing.durations(report, cells.shape[1])[:, None, None]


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
    fish: dict[str, Floats], season: int, cells: _Cells, changing: bool, parsed: Parsed
) -> None:
    """Two inputs to SSB that reports leave out: the share of one sex that is female, and how
    much of the males' weight counts where fish change sex. Each is one number for all years."""
    assert parsed.series is not None
    spawners = merging.at_age(population.AT_SPAWNING, fish)[:, season]
    males = (cells.groups.sex == 2).to_numpy()
    fish["output"][males] = 0
    ours = (spawners * fish["output"][:, season]).sum(axis=(0, 2))
    theirs = parsed.series.ssb.reindex(cells.years).to_numpy()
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
            parsed.notes.append(f"SSB counts {np.median(counted):.3g} of the males' weight.")
    elif not males.any() and np.ptp(female := share(theirs, ours)) < 1e-3 < 1 - female[0]:
        fish["output"] *= np.median(female)
        parsed.notes.append(f"SSB counts {np.median(female):.3g} of the fish, as females.")
    # Empirical tables of fecundity have no parameters that show their unit.
    ratio = share(fish["output"], np.nan_to_num(fish["stock_weight"])).max()
    parsed.ssb_unit = (parsed.ssb_unit or "tonnes") if 0.2 < ratio < 3 else EGGS


def _check_survivors(fish: dict[str, Floats], cells: _Cells, settled: int, parsed: Parsed) -> None:
    """From the age `settled`, no more recruits arrive."""
    settled = max(settled, 2)
    alive = merging.at_age(population.SURVIVORS, fish)[:, -1].sum(axis=0)[:-1]
    older = population.aged("numpy", population.Ageing.of(len(cells.ages), True), alive.T).T
    older = older[:, settled:]
    theirs = cells.n[:, 0].sum(axis=0)[1:, settled:]
    error = np.abs(share(older - theirs, theirs)) * (theirs > 1e-6 * cells.n.max())
    if error.max(initial=0) > 0.01:
        year, age = np.unravel_index(error.argmax(), error.shape)
        parsed.warnings.append(
            grave(
                "mortality-not-read",
                f"M and the catch leave {older[year, age]:.6g} fish for age {age + settled} in "
                f"{cells.years[year + 1]}, but the report has {theirs[year, age]:.6g}. The run has "
                "a mortality that was not read, such as predation.",
            )
        )


def _date_recruits(settling: Settlement, parsed: Parsed) -> None:
    """The report lists recruits under the year of their spawning, and not of their first count."""
    assert parsed.series is not None
    recruits = parsed.series.filter(like="recruitment")
    parsed.series[recruits.columns] = recruits.shift(settling.lag)
    parsed.assumed_recruits = [year + settling.lag for year in parsed.assumed_recruits]
    parsed.lag, parsed.lag_is_sure = settling.lag, True


def _recruits(
    fish: dict[str, Floats], cells: _Cells, settling: Settlement, parsed: Parsed
) -> dict[str, Floats]:
    """Each group's `recruits`, and the fish that are `late` by an age, by (group, year).

    The model has fish that settle within a season there from its start, in numbers inflated by
    the natural mortality in between.
    """
    assert parsed.series is not None
    early = cells.n[..., settling.age].max(axis=1)
    late = np.zeros_like(early)
    if settling.late:
        alive = merging.at_age(population.SURVIVORS, fish)[:, -1, :-1, settling.age].sum(axis=0)
        older = cells.n[:, 0, 1:, settling.age + 1]
        late[:, :-1] = share(older, older.sum(axis=0)) * np.maximum(older.sum(axis=0) - alive, 0)
        late[:, -1] = late[:, -2] * share(*early.sum(axis=0)[:-3:-1])
    listed = pd.Series((early + late).sum(axis=0), cells.years)
    deflator = (parsed.series.recruitment.reindex(cells.years) / listed).bfill().fillna(1.0)
    parsed.notes.append(
        f"Recruits settle during age {settling.age} or after it. All are counted at its start, in "
        "the run's own numbers, and M at that age is what leaves the same survivors."
    )
    return {"recruits": (early + late) * deflator.to_numpy(), "late": late}


def _parts(
    fish: dict[str, Floats], cells: _Cells, changing: bool, parsed: Parsed
) -> NDArray[np.str_]:
    """For each group, the name of the part of the stock in which it keeps its own numbers."""
    groups = cells.groups.reindex(columns=_KEYS[:-2], fill_value=1)
    names = {"sex": groups.sex.map(_SEXES).astype(str)} if not changing else {}
    for key, word in {
        "area": "area",
        "bio_pattern": "growth pattern",
        "platoon": "platoon",
    }.items():
        names[key] = f"{word} " + groups[key].astype(str)
    table = pd.DataFrame(names)
    if table.area.nunique() > 1 and not seasons.closed(fish, table.area.to_numpy(str)):
        parsed.warnings.append(seasons.MOVEMENT)
        parsed.reasons["benchmarks"] = "the areas were combined"
        table = table.drop(columns="area")
    table = table.loc[:, table.nunique() > 1]
    return np.array([" ".join(row) for row in table.to_numpy()], str)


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
    parsed: Parsed,
) -> dict[str, Floats]:
    """The landed fraction of one fleet's dead catch, and the weights of its two parts."""
    own = selex[selex.fleet == fleet]
    weight = np.nan_to_num(cells.carried(own[own.factor == "bodywt"]))
    totals = series.groupby("yr")[[f"dead(b):_{fleet}", f"retain(b):_{fleet}"]].sum()
    dead, retained = totals.reindex(cells.years).to_numpy().T
    landed = np.ones(cells.shape)
    if not (retained < dead * (1 - 1e-4)).any():
        return {"landed_fraction": landed, "landings_weight": weight, "discards_weight": weight}

    def of_forecast(factor: str) -> Floats:
        return np.nan_to_num(cells.of(own[own.factor == factor].drop(columns="yr")))

    kept_n, dead_n = of_forecast("sel*ret_nums"), of_forecast("dead_nums")
    if kept is not None:
        kept = kept[(kept.fleet == fleet) & (kept.type == "ret")]
    if kept is not None and kept[cells.ages.tolist()].any(axis=None):
        landed = share(np.nan_to_num(cells.of(kept)), caught)
    else:  # older versions, and Pope's approximation, give retention at age only for the forecast
        parsed.notes.append("The share that is landed at each age is the forecast's, in all years.")
        landed = share(kept_n, dead_n)
    landed = (
        np.where((retained < dead)[:, None], np.minimum(landed, 1), 1) * (retained > 0)[:, None]
    )
    parsed.notes.append(
        "The report gives separate weights for a fleet's landings and discards only in the "
        "forecast. Past weights take that pattern by age, scaled to give the run's own totals by "
        "year."
    )

    def weighed(biomass: Floats, numbers: Floats) -> Floats:
        # Six printed figures leave only rounding in a very small difference.
        usable = (biomass > 0) & (numbers > 1e-3 * dead_n)
        return weight * np.where(usable, share(share(biomass, numbers), weight[:, :, -1:]), 1.0)

    kept_biomass = of_forecast("sel*ret*wt")
    landings = weighed(kept_biomass, kept_n)
    discards = weighed(of_forecast("dead*wt") - kept_biomass, dead_n - kept_n)
    # Discards too few to show at age still count in the catch.
    lost = (caught * (1 - landed) * discards).sum(axis=(0, 1, 3))
    retained = np.where(lost > 0, retained, dead)
    scale = share(retained, (caught * landed * landings).sum(axis=(0, 1, 3)))
    return {
        "landed_fraction": landed,
        "landings_weight": landings * scale[:, None],
        "discards_weight": discards * share(np.maximum(dead - retained, 0), lost)[:, None],
    }
