"""Commands for a decision table and for rebuilding."""

from typing import Annotated, Any

import typer

from yearclass.cli.flags import ADVISING, Changes, Json, Source, assignments, with_flags
from yearclass.cli.opening import conclude, open_analysis
from yearclass.cli.terminal import progress

_STEPS = 8


@with_flags(*ADVISING, "rule")
def decision_table(
    source: Source,
    changes: Changes,
    catch: Annotated[
        list[str] | None,
        typer.Option(help="A catch stream: 500, '[500, 600]' or a rule's name. Repeatable."),
    ] = None,
    state: Annotated[
        list[str] | None, typer.Option(help="An operating model as a state of nature. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give outcomes by catch stream and state of nature.

    It has spawning stock biomass (SSB), and the probability of being above each reference point.
    """
    streams = catch and [assignments([f"catch={x}"], "--catch")["catch"] for x in catch]
    changes = changes | _given("decision_table", catches=streams or None, states=state or None)
    with progress(_STEPS) as report:
        analysis = open_analysis(source, changes, report)
        result = analysis.decision_table
    conclude(analysis, result, as_json)


@with_flags(*ADVISING, "rule")
def rebuilding(
    source: Source,
    changes: Changes,
    target: Annotated[
        str | None, typer.Option(help="The SSB to reach: a number, or as bmsy or 0.4*b0.")
    ] = None,
    probability: Annotated[
        float | None, typer.Option(help="The probability of reaching it; usually 0.5.")
    ] = None,
    year: Annotated[
        int | None, typer.Option(help="The calendar year for Frebuild; by default Tmax.")
    ] = None,
    reached: Annotated[
        str | None, typer.Option(help="'in' that year (the default), or at any time 'by' then.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the year of rebuilding, and the F that rebuilds.

    It has the year with no fishing (Tmin), the latest that US rules allow (Tmax), and the year in
    which each rule reaches the target.
    """
    given = _given("rebuilding", target=target, probability=probability, year=year, reached=reached)
    with progress(_STEPS) as report:
        analysis = open_analysis(source, changes | given, report)
        result = analysis.rebuilding
    conclude(analysis, result, as_json)


def _given(table: str, **values: Any) -> Changes:
    return {f"{table}.{key}": x for key, x in values.items() if x is not None}
