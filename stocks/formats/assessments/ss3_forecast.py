"""forecast.ss, in which a Stock Synthesis 3.30 run is told its benchmarks and its forecast.

The model reads it as a stream of numbers, whose meaning depends on those before. So does this.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from yearclass.stocks.benchmarks import FixedCatch, ForecastSettings, Years

_END_OF_LIST, _END_OF_FILE, _FIRST_YEAR, _YEARS_AS_LIST = -9999, 999, -999, -12345
_LIMITS = {1: "SPR target", 2: "MSY", 3: "biomass target", 4: "recent", 5: "given"}
_RULES = {
    0: (None, None),
    1: ("catch", "F"),
    2: ("F", "F"),
    3: ("catch", "catch"),
    4: ("F", "catch"),
}
_ANCHORS = {1: "B0", 2: "unfished SSB", 3: "BMSY"}
_RECRUITMENT = {0: "curve", 1: "curve", 2: "R0", 3: "mean", 4: "mean"}
_CATCHES = {2: "catch", 3: "landings", 99: "apical F"}
_SELECTIVITY, _FLEET_SHARES, _RECRUITS = 10, 11, 12  # the model's codes for what it averages


class Fleet(NamedTuple):
    name: str
    kind: int  # 1 takes a catch, 2 is bycatch, and the rest do not fish
    in_numbers: bool


class BenchmarkYears(NamedTuple):
    biology: Years
    selectivity: Years
    fleet_shares: Years | None  # None where the shares are given, and not averaged


@dataclass(frozen=True)
class ForecastFile:
    """`msy_method` is 2 for the true maximum. `settings` are None if it asks for no forecast."""

    has_benchmarks: bool
    msy_method: int
    spr_target: float
    biomass_target: float | None
    years: BenchmarkYears
    settings: ForecastSettings | None


class _Numbers:
    def __init__(self, text: str, history: Years) -> None:
        self.words = (word for line in text.split("\n") for word in line.partition("#")[0].split())
        self.first, self.last = history

    def one(self) -> float:
        if (word := next(self.words, None)) is None:
            raise ValueError
        return float(word)

    def some(self, count: int) -> list[float]:
        return [self.one() for _ in range(count)]

    def rows(self, width: int) -> list[list[float]]:
        rows = []
        while (row := self.some(width))[0] != _END_OF_LIST:
            rows.append(row)
        return rows

    def span(self, start: float, end: float) -> Years:
        """Years may count back from the last, which is 0."""
        ends = (self.first if x == _FIRST_YEAR else x + self.last * (x <= 0) for x in (start, end))
        first, last = (int(min(max(year, self.first), self.last)) for year in ends)
        return first, max(first, last)


def parse(text: str, history: Years, fleets: dict[int, Fleet]) -> ForecastFile:
    """`history` has the run's first and last year. Another layout is a ValueError or KeyError."""
    numbers = _Numbers(text, history)
    benchmarks, msy_method = numbers.some(2)
    if msy_method == 5:  # the prices and costs of the maximum economic yield
        numbers.one(), numbers.rows(4)
    spr_target, biomass_target = numbers.some(2)
    numbers.some(int(benchmarks == 3))  # Blimit
    spans = [numbers.span(*numbers.some(2)) for _ in range(5)]
    shares_as_forecast, limit = numbers.one() == 2, numbers.one()
    if not 0 < spr_target < 1 or limit not in range(-1, 6):
        raise ValueError
    settings = _settings(numbers, int(limit), benchmarks == 2, fleets) if limit > 0 else None
    shares = settings.fleet_share_years if settings and shares_as_forecast else spans[2]
    years = BenchmarkYears(spans[0], spans[1], shares)
    target = None if benchmarks == 2 else biomass_target
    more = {"benchmark_years": tuple(years), "biomass_target": target}
    return ForecastFile(
        has_benchmarks=benchmarks > 0,
        msy_method=int(msy_method),
        spr_target=spr_target,
        biomass_target=target,
        years=years,
        settings=settings and settings.model_copy(update=more),
    )


def _settings(
    numbers: _Numbers, limit: int, f01: bool, fleets: dict[int, Fleet]
) -> ForecastSettings:
    count, given_f = numbers.some(2)
    if not 0 < count <= 1000:
        raise ValueError
    years = range(numbers.last + 1, numbers.last + 1 + int(count))
    means = _averaged_years(numbers)
    rule, inflection, cutoff = numbers.some(3)
    numbers.some(int(cutoff < 0))  # the level that protects prey
    buffer = numbers.one()
    steps = [[0, buffer]] if buffer >= 0 else numbers.rows(2)
    _, _, recruitment, factor, anchor = numbers.some(5)
    _, catch_error, _, _, _, shares_basis, _ = numbers.some(7)
    given_shares = numbers.rows(3) if shares_basis == 2 else []
    caps = [cap for _ in ("fleets", "areas") for _, cap in numbers.rows(2) if cap > 0]
    groups = int(max((group for _, group in numbers.rows(2)), default=0))
    if groups:
        numbers.rows(groups + 1)
    basis = numbers.one()
    catches = [[*row, basis][:5] for row in numbers.rows(5 if basis == -1 else 4)]
    if numbers.one() != _END_OF_FILE:
        raise ValueError
    unread = {
        "a level below which fishing stops, to protect prey": cutoff < 0,
        "error in taking the catch": catch_error > 0,
        "given shares of F by fleet": given_shares,
        "caps on a fleet's or an area's catch": caps,
        "an allocation of the catch between fleets": groups > 1,
        "means of biology over past years": means.keys() - {_SELECTIVITY, _FLEET_SHARES, _RECRUITS},
    }
    last = (numbers.last, numbers.last)
    fields: dict[str, Any] = {
        "limit_f": "F0.1" if f01 and limit == 3 else _LIMITS[limit],
        "given_f": given_f if limit == 5 else None,
        "ramp": _RULES[int(rule)][0],
        "buffer_on": _RULES[int(rule)][1],
        "inflection": 1.0 if inflection < 0 else inflection,
        "cutoff": abs(cutoff),
        "anchor": _ANCHORS[3 if inflection < 0 else int(anchor) if anchor > 0 else 2],
        "buffers": {y: next((x for at, x in steps[::-1] if at <= y), 0.0) for y in years},
        "selectivity_years": means.get(_SELECTIVITY),
        "fleet_share_years": None if given_shares else means.get(_FLEET_SHARES, last),
        "recruitment": _RECRUITMENT[max(int(recruitment), 0)],
        "recruitment_factor": factor if recruitment in (1, 2, 4) else 1.0,
        "recruitment_years": means.get(_RECRUITS, last),
        "fixed_catches": [_fixed_catch(row, fleets) for row in catches if row[0] in years],
        "unread": [what for what, used in unread.items() if used],
    }
    return ForecastSettings(**fields)


def _averaged_years(numbers: _Numbers) -> dict[int, Years]:
    """The years over which the forecast averages each thing that it does average."""
    if (first := numbers.one()) == _YEARS_AS_LIST:
        return {int(what): numbers.span(*ends) for what, mean, *ends in numbers.rows(4) if mean}
    ends = [first, *numbers.some(5)]
    means = {_SELECTIVITY + i: numbers.span(*ends[2 * i : 2 * i + 2]) for i in range(3)}
    if numbers.one() != 0:  # selectivity goes on as its parameters vary
        del means[_SELECTIVITY]
    return means


def _fixed_catch(row: list[float], fleets: dict[int, Fleet]) -> FixedCatch:
    year, season, fleet, amount, basis = row
    own = fleets[int(fleet)]
    fields = {"year": year, "season": season, "amount": amount, "of": _CATCHES[int(basis)]}
    return FixedCatch.model_validate(fields | {"fleet": own.name, "in_numbers": own.in_numbers})
