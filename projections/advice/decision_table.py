"""A decision table: what each stream of catches leads to, in each state of nature."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import Caution, note
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.projections.advice.quantiles import median
from yearclass.projections.advice.risk import missed_decisions
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.presentation import Result, number, percent
from yearclass.projections.simulation.model_settings import NO_MANAGEMENT_ERROR
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import Paths, summarise
from yearclass.stocks.checks import Floats

type Stream = float | Sequence[float] | Rule
type Members = slice | np.ndarray  # the draws of one state

ALL = "all draws"
BELOW_FMSY, BOTH = "p_below_fmsy", "p_kobe_green"
SHORT = 0.05  # the share of draws that fall short, beyond which a catch is marked
SHORT_WORDS = f"* marks a catch that cannot be taken in over {SHORT:.0%} of draws."
_OF_RULES = (
    "A rule's catch stream is its median catches, taken whatever the stock does. So its risks "
    "are not those of the rule, which would respond to the stock."
)
_YEARS = 10
_STEPS = 6  # of the usual catches, at most
# Their medians are the 12.5th, 50th and 87.5th percentiles, as on the US west coast.
_STATES = {"low": (0.0, 0.25), "base": (0.25, 0.75), "high": (0.75, 1.0)}
_MOST_COLUMNS, _MOST_ROWS = 12, 50  # of a printed table that has every year
_SHOWN_YEARS = (0, 1, 2, 4, 9, 14, 19)  # and the last


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DecisionTable(Result):
    """`table` has a row for each stream, state and year; docs/decisions.md defines its columns.

    The state `all draws` is the whole operating model. `points` are the SSBs, by name, that the
    `p_above_` columns refer to.
    """

    table: pd.DataFrame
    points: Mapping[str, float]
    fmsy: float | None = None
    b0: float | None = None

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    @property
    def events(self) -> dict[str, str]:
        """What each column of probabilities is the probability of."""
        words = {column_of(name): f"SSB ≥ {name}" for name in self.points}
        words |= {BELOW_FMSY: "F ≤ FMSY", BOTH: "SSB ≥ BMSY and F ≤ FMSY"}
        return {column: text for column, text in words.items() if column in self.table}

    def matrix(self, column: str, state: str = ALL) -> pd.DataFrame:
        """One of `table`'s columns, by stream and year."""
        require_choice("column", column, self.table.columns[3:])
        require_choice("state", state, self.table.state.unique())
        rows = self.table[self.table.state == state]
        wide = rows.pivot(index="stream", columns="year", values=column)
        return wide.loc[rows.stream.unique()]

    def cells(self, column: str) -> pd.DataFrame:
        """A `matrix` of probabilities as text, marked where the catch cannot be taken."""
        return self.matrix(column).map(percent, decimals=0) + self.matrix("shortfall").map(_mark)

    def probability_sheet(self, column: str) -> pd.DataFrame:
        """`cells` as a table to print; a long one has only some of the years."""
        cells = self.cells(column)[self._years(_MOST_COLUMNS)].rename(columns=str)
        return cells.rename_axis(index="Catch", columns=None).reset_index()

    def state_sheet(self) -> pd.DataFrame:
        """Median SSB and depletion by stream and state as text; a long one has only some years."""
        rows = self.table[
            self.table.year.isin(self._years(_MOST_ROWS // self.table.stream.nunique()))
        ]
        first = rows[rows.state == ALL]
        names = first.stream.mask(first.stream.duplicated(), "")
        sheet = {"Stream": names, "Year": first.year, "Catch": first.catch.map(number)}
        for state in rows.state.unique()[1:] if rows.state.nunique() > 1 else [ALL]:
            in_state = rows[rows.state == state]
            sheet[f"SSB, {state}"] = in_state.ssb.map(number) + in_state.shortfall.map(_mark)
            if "depletion" in in_state:
                sheet[f"Depletion, {state}"] = [percent(x, decimals=0) for x in in_state.depletion]
        return pd.DataFrame({heading: np.asarray(x) for heading, x in sheet.items()})

    @property
    def marks(self) -> list[str]:
        """What the sheets' mark means, if they have any."""
        return [SHORT_WORDS] * bool((self.table.shortfall > SHORT).any())

    def _years(self, room: int) -> list[int]:
        """All of them if there is room, and otherwise a few."""
        years = self.table.year.unique().tolist()
        few = [x for i, x in enumerate(years) if i in _SHOWN_YEARS or x == years[-1]]
        return years if len(years) <= room else few

    def _sheets(self) -> dict[str, pd.DataFrame]:
        sheets = {f"P({text})": self.probability_sheet(x) for x, text in self.events.items()}
        return {"Medians by state of nature": self.state_sheet(), **sheets}

    def _lines(self) -> list[str]:
        return [*self.marks, *super()._lines()]

    def _content(self) -> dict[str, Any]:
        return {"rows": self.table, "points": dict(self.points), "fmsy": self.fmsy, "b0": self.b0}


def decision_table(
    model: OperatingModel,
    catches: Sequence[Stream] | None = None,
    *,
    years: int | None = None,
    points: Mapping[str, float] | None = None,
    fmsy: float | None = None,
    b0: float | None = None,
    states: Mapping[str, OperatingModel] | None = None,
) -> DecisionTable:
    """Project each stream of `catches` for `years` after the intermediate ones, by default ten.

    A stream is a constant catch; or a list by year, the last of which then holds; or a rule, which
    stands for its median catches in `model`. The default is `usual_catches`. `points` are SSBs by
    name. With `fmsy` and a point called BMSY, the table has the Kobe matrix, and with `b0`,
    depletion. `states` are operating models by name. By default they are the model's draws with a
    low, a middling and a high starting SSB.
    """
    points = dict(points or {})
    _check(model, points, fmsy, b0, states or {})
    listed = _listed(usual_catches(model, fmsy) if catches is None else catches)
    if years is None:
        years = max([_YEARS, *(np.size(x) + 1 for x in listed if not isinstance(x, Rule))])
    require_number("The decision table's years", years, 1, limits.STREAM_YEARS + 1, whole=True)
    streams = _streams(model, listed, years)
    rules = [Rule.catch([*x[: limits.STREAM_YEARS]]).named(name) for name, x in streams.items()]

    def rows(world: OperatingModel, groups: Mapping[str, Members]) -> list[pd.DataFrame]:
        def by_state(paths: Paths) -> dict[str, dict[str, Floats]]:
            return {state: _outcomes(paths, x, points, fmsy, b0) for state, x in groups.items()}

        calendar = world.first_governed_year + np.arange(years)
        outcomes = summarise(world, rules, world.timeline.decided + years, years, by_state)
        return [
            pd.DataFrame({"stream": name, "state": state, "year": calendar, "catch": catch, **own})
            for (name, catch), outcome in zip(streams.items(), outcomes, strict=True)
            for state, own in outcome.items()
        ]

    groups, about_states = ({}, _named(states)) if states else _by_starting_ssb(model)
    parts = rows(model, {ALL: slice(None), **groups})
    for state, world in (states or {}).items():
        parts += rows(world, {state: slice(None)})
    order = list(streams)
    table = pd.concat(sorted(parts, key=lambda x: order.index(x.stream[0])), ignore_index=True)
    warnings = [*model.warnings, *missed_decisions(model), *_not_taken(table, model)]
    warnings += unit_warnings(model, points | {"The largest catch": table.catch.max()})
    of_rules = [_OF_RULES] * any(isinstance(x, Rule) for x in listed)
    return DecisionTable(
        table=table,
        points=points,
        fmsy=fmsy,
        b0=b0,
        notes=(about_states, *of_rules, *_about(model, points, fmsy, b0), *model.notes),
        warnings=tuple(warnings),
    )


def usual_catches(model: OperatingModel, fmsy: float | None = None) -> list[float]:
    """Round catches from 0 to 1.5 times the first one at FMSY, or at the last F if higher."""
    at = model.timeline.decided
    rule = Rule.f(max(fmsy or 0.0, model.current_f))
    top = 1.5 * summarise(model, [rule], at + 1, 1, lambda paths: median(paths["catch"]))[0]
    if not top > 0:
        raise InputError(
            f"{model.biology.name} has no recent fishing and no FMSY to scale a decision table by. "
            "Give its catches."
        )
    power = 10.0 ** np.floor(np.log10(top / _STEPS))
    step = next(x * power for x in (1, 2, 2.5, 5, 10) if x * power * _STEPS >= top)
    return [float(f"{i * step:.6g}") for i in range(int(np.ceil(top / step)) + 1)]


def at_least(amount: Floats | float, level: Floats | float) -> np.ndarray:
    """A catch that was chosen to leave just the level must not miss it by a rounding error."""
    return np.asarray(amount >= level * (1 - 1e-7))


def column_of(point: str) -> str:
    """The column with the probability that SSB is at or above a point."""
    return f"p_above_{point.lower().replace(' ', '_')}"


def _mark(shortfall: float) -> str:
    return "*" * (shortfall > SHORT)


def _check(
    model: OperatingModel,
    points: Mapping[str, float],
    fmsy: float | None,
    b0: float | None,
    states: Mapping[str, OperatingModel],
) -> None:
    for name, value in (*points.items(), ("FMSY", fmsy), ("B0", b0)):
        if value is not None or name in points:
            require_number(f"The point {name}", value, 0, strict=True)
    if len({column_of(name) for name in points}) < len(points):
        raise InputError(f"Two of the points {', '.join(points)} have the same name. Rename one.")
    for name, world in states.items():
        if name == ALL or not isinstance(world, OperatingModel):
            raise InputError(f"The state '{name}' must be an operating model, not called '{ALL}'.")
        if world.first_governed_year != model.first_governed_year:
            raise InputError(
                f"In the state '{name}' the catches would start in {world.first_governed_year}, "
                f"and not in {model.first_governed_year}. Give every state the same timeline."
            )


def _listed(catches: Any) -> list[Stream]:
    listed = list(catches) if isinstance(catches, Sequence | np.ndarray) else [catches]
    require_number("The number of catch streams", len(listed), 1, limits.STREAMS)
    return listed


def _streams(model: OperatingModel, listed: Sequence[Stream], years: int) -> dict[str, Floats]:
    """Each stream's catch in every year, by its name."""
    streams: dict[str, Floats] = {}
    for place, given in enumerate(listed, 1):
        if isinstance(given, Rule):
            name, catches = given.name, _median_catches(model, given, years)
        else:
            amounts = Rule.catch(given).parameters.values()
            catches = np.array([*amounts], float)
            if len(catches) > years:
                raise InputError(
                    f"Catch stream {place} has {len(catches)} years, and the decision table only "
                    f"{years}. Give more years, or a shorter stream."
                )
            first, last = (f"{x:,.10g}" for x in catches[[0, -1]])
            name = f"Stream {place} ({first} to {last})" if np.ptp(catches) else first
        if name in streams:
            raise InputError(f"The catch stream '{name}' is given twice. Give it once.")
        streams[name] = np.pad(catches, (0, years - len(catches)), "edge")
    return streams


def _median_catches(model: OperatingModel, rule: Rule, years: int) -> Floats:
    total, exact = model.timeline.decided + years, model.but(**NO_MANAGEMENT_ERROR)
    return summarise(exact, [rule], total, years, lambda x: np.median(x["catch"], axis=0))[0]


def _by_starting_ssb(model: OperatingModel) -> tuple[dict[str, Members], str]:
    """The draws of each state, and a sentence about them."""
    at, count = model.timeline.decided, len(model.draws)
    ssb = summarise(model, [Rule.f(0.0)], at + 1, 1, lambda paths: paths["ssb"][:, 0].copy())[0]
    year = model.first_governed_year
    if count < 4 or np.ptp(ssb) <= 1e-9 * ssb.max():
        return {}, (
            f"The draws give no low and high SSB in {year}, so there is one state of nature. For "
            "more, give operating models as states."
        )
    ranked = np.argsort(ssb, kind="stable")
    groups: dict[str, Members] = {
        state: ranked[round(low * count) : round(high * count)]
        for state, (low, high) in _STATES.items()
    }
    return groups, (
        f"The low state of nature is the quarter of the draws with the lowest SSB in {year}, the "
        "high state the quarter with the highest, and the base state the half between."
    )


def _named(states: Mapping[str, OperatingModel]) -> str:
    return f"The states of nature are these operating models: {', '.join(states)}."


def _outcomes(
    paths: Paths, draws: Members, points: Mapping[str, float], fmsy: float | None, b0: float | None
) -> dict[str, Floats]:
    """One stream's columns in one state, by year."""
    catch, f, ssb, short = (paths[name][draws] for name in ("catch", "f", "ssb", "shortfall"))
    columns = {"catch_taken": np.median(catch, axis=0), "shortfall": short.mean(axis=0)}
    columns |= {"f": np.median(f, axis=0), "ssb": np.median(ssb, axis=0)}
    if b0 is not None:
        columns["depletion"] = columns["ssb"] / b0
    events = {column_of(name): at_least(ssb, level) for name, level in points.items()}
    if fmsy is not None:
        events[BELOW_FMSY] = at_least(fmsy, f)
        if (above := events.get(column_of("BMSY"))) is not None:
            events[BOTH] = above & events[BELOW_FMSY]
    return columns | {name: x.mean(axis=0) for name, x in events.items()}


def _about(
    model: OperatingModel, points: Mapping[str, float], fmsy: float | None, b0: float | None
) -> list[str]:
    levels = {**points, "FMSY": fmsy, "B0": b0}
    listed = ", ".join(f"{name} = {number(x)}" for name, x in levels.items() if x is not None)
    lines = [f"Every draw and state is judged against {listed}."] * bool(listed)
    when = "after part of" if model.fishes_before_spawning else "before"
    return [*lines, f"A year's SSB is counted {when} that year's catch."]


def _not_taken(table: pd.DataFrame, model: OperatingModel) -> list[Caution]:
    short = table[(table.state == ALL) & (table.shortfall > 0.5)].drop_duplicates("stream")
    listed = "; ".join(f"{row.stream} in {row.year}" for row in short.itertuples())
    text = (
        "In most draws, these catches of the decision table become more than can be taken at the "
        f"cap on F of {model.settings.f_cap:g}: {listed}. Its figures are for the smaller catch "
        "that is then taken."
    )
    return [note("stream-not-taken", text)] * bool(listed)
