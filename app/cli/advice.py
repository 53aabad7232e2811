"""Commands that project the stock."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli.flags import (
    ADVISING,
    FITTING,
    PROJECTING,
    READING,
    Changes,
    Json,
    Source,
    assignments,
    rule_keys,
    with_flags,
)
from yearclass.cli.opening import conclude, open_analysis
from yearclass.cli.terminal import finish, progress, show
from yearclass.foundation.errors import InputError
from yearclass.saving import output

_FIT_STEPS = 5


@with_flags(*PROJECTING)
def scan(
    source: Source,
    changes: Changes,
    f: Annotated[
        str | None, typer.Option(help="Target F values, as first:last:step; usually 0:1:0.025.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give long-term catch and risk at each target F.

    It also gives spawning stock biomass (SSB), the F with a 5% risk (F05) and FMSY.
    """
    from yearclass.study.tables import parse_grid

    targets = parse_grid(f or "0:1:0.025")
    with progress(_FIT_STEPS + 2) as report:
        analysis = open_analysis(source, changes, report)
        from yearclass.projections.advice.ices import msy_answers
        from yearclass.projections.advice.scan import on_a_fitting_grid
        from yearclass.projections.advice.scan import scan as run
        from yearclass.projections.equilibrium.per_recruit import slowness

        analysis.sizes.check_scan(len(targets))
        study, model, blim = analysis.study, analysis.convention, analysis.blim
        options: dict[str, Any] = {
            "btrigger": study.ices.btrigger or 0.0,
            "yield_kind": study.yield_kind,
        }
        options |= {"years": study.ices.years, "kept": study.ices.kept}
        report("Compiling the engine")
        # One draw and one F run the same compiled code, so that `seconds` holds no start-up.
        run(model.but(model.draws.take([0])), targets[:1], blim=1.0, **options)
        start = time.perf_counter()

        def over(grid: Any) -> Any:
            return run(
                model, grid, blim=blim, progress=lambda x: report("Scanning F", x), **options
            )

        if f is None and slowness(model.biology) > 1:
            result = on_a_fitting_grid(model, over, msy_answers)
        else:
            result = over(targets)
        seconds = time.perf_counter() - start
    conclude(analysis, result, as_json, seconds=seconds)


@with_flags(*PROJECTING, "fmsy")
def ices(source: Source, changes: Changes, as_json: Json = False) -> None:
    """Give the ICES reference points, each with its basis."""
    with progress(_FIT_STEPS + 1) as report:
        analysis = open_analysis(source, changes, report)
        result = analysis.ices
    conclude(analysis, result, as_json)


@with_flags(*ADVISING, "rule")
def risk(source: Source, changes: Changes, as_json: Json = False) -> None:
    """Compare the catch and risk of harvest rules.

    Risk is the probability that spawning stock biomass (SSB) is below Blim. It is also given in
    other operating models.
    """
    with progress(_FIT_STEPS + 6) as report:
        analysis = open_analysis(source, changes, report)
        result, by_model = analysis.risk, analysis.risk_by_model
        robustness = analysis.robustness
    from yearclass.projections.advice.estimation import failures_elsewhere
    from yearclass.projections.presentation import percent
    from yearclass.reports.verdicts import milder_worlds
    from yearclass.stocks.saving import strict

    for table, by in ((by_model, "model"), (robustness, "world")):
        if table is not None and not as_json:
            wide = table[table.period == "all"].pivot_table("prob3", "rule", by, sort=False)
            wide = wide.rename_axis(None).rename_axis(columns="Prob3")
            print(wide.map(percent, limit=result.limit).to_string(), end="\n\n")
    if (milder := milder_worlds(robustness)) and not as_json:
        print("\n".join(milder), end="\n\n")
    result = replace(result, warnings=(*result.warnings, *failures_elsewhere(robustness)))
    conclude(
        analysis, result, as_json, risk_by_model=strict(by_model), robustness=strict(robustness)
    )


@with_flags(*ADVISING, "rule")
def tune(
    source: Source,
    changes: Changes,
    grid: Annotated[
        list[str] | None, typer.Option(help="A parameter's values, as f=0.1:0.5:0.05. Repeatable.")
    ] = None,
    world: Annotated[
        list[str] | None,
        typer.Option(help="An operating model where the limit must hold. Repeatable."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the rule with the most yield within the risk limit."""
    changes = changes | ({"tuning.worlds": world} if world else {})
    if grid:
        changes = changes | {
            "tuning.grid": {k: str(x) for k, x in assignments(grid, "--grid").items()}
        }
    with progress(_FIT_STEPS + 3) as report:
        analysis = open_analysis(source, changes, report)
        result = analysis.tuned()
    if result is None:
        raise InputError(
            "This rule has no F and trigger to tune. Give --grid NAME=first:last:step."
        )
    conclude(analysis, result, as_json)


@with_flags(*ADVISING)
def forecast(
    source: Source,
    changes: Changes,
    probability: Annotated[
        float | None, typer.Option(help="The P(SSB < Blim) that the largest catch may have.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give next year's catch scenarios, or US catch limits.

    Each scenario has its probability of leaving spawning stock biomass (SSB) below Blim. Under a
    US council, it gives the overfishing limit, acceptable biological catch and annual catch limit
    by year.
    """
    changes = changes | ({} if probability is None else {"forecast.probability": probability})
    with progress(_FIT_STEPS + 2) as report:
        analysis = open_analysis(source, changes, report)
        limits = analysis.limits
        result = analysis.forecast if as_json or not limits else None
    if limits and result:
        others = result.to_dict()
        notes, warnings = (
            (*limits.notes, *others.pop("notes")),
            (*limits.warnings, *result.warnings),
        )
        del others["warnings"]
        conclude(analysis, replace(limits, notes=notes, warnings=warnings), as_json, **others)
    else:
        conclude(analysis, limits or result, as_json)


def index_advice(
    index: Annotated[Path, typer.Argument(help="A table with the columns year and index.")],
    rule: Annotated[
        list[str] | None,
        typer.Option(
            help="rb (the default), 2-over-3, or a rule's keys, as "
            "'index_rule=chr, parameters.catch_per_index=2200'. Repeatable."
        ),
    ] = None,
    last_advice: Annotated[float | None, typer.Option(help="The advice now in force.")] = None,
    catches: Annotated[
        Path | None,
        typer.Option(
            help="In place of --last-advice: a table by year, with a column advice or catch."
        ),
    ] = None,
    year: Annotated[int | None, typer.Option(help="The year of the advice.")] = None,
    index_lag: Annotated[int, typer.Option(help="Years from the last index to that year.")] = 2,
    index_column: Annotated[str | None, typer.Option(help="The index's heading.")] = None,
    as_json: Json = False,
) -> None:
    """Give catch advice from a survey index alone.

    The rule is ICES's rb, chr or 2-over-3, or your own.
    """
    from yearclass.projections.advice.index_advice import index_advice as advise
    from yearclass.study.rules import RuleSettings

    def no_points(name: str) -> float:
        raise InputError(f"A rule uses {name}, which an index does not give. Give a number.")

    keys = [rule_keys(x) if "=" in x else {"index_rule": x} for x in rule or ["rb"]]
    named = [{"name": f"{i}. {x.get('index_rule', 'own')}"} | x for i, x in enumerate(keys, 1)]
    result = advise(
        index,
        [RuleSettings.checked(x, "--rule").rule(no_points) for x in named],
        last_advice=last_advice,
        catches=catches,
        year=year,
        index_lag=index_lag,
        index_column=index_column,
    )
    show(str(result), result.to_dict(), as_json, result.warnings)


@with_flags(*FITTING, *READING, "biology", "spawns_once", "seed")
def hindcast(
    source: Source,
    changes: Changes,
    cut: Annotated[
        list[int] | None,
        typer.Option(help="Cut the data after this year, and forecast the rest. Repeatable."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the plot and tables.")] = Path(
        "hindcast"
    ),
    as_json: Json = False,
) -> None:
    """Test forecasts against the stock's own past.

    It cuts the data short, refits, and compares the forecasts with what happened.
    """
    output.check_folder(out, ("hindcast.png",))
    if (out / "results.nc").exists():
        raise InputError(
            f"{out} holds a study's results, which would be lost. Choose another --out."
        )
    with progress() as report:
        analysis = open_analysis(source, changes | ({"hindcast": cut} if cut else {}), report)
        from yearclass.pipeline.hindcasts import hindcast_of
        from yearclass.reports.hindcast_figures import hindcast_files

        result = hindcast_of(analysis)
        output.write_folder(out, hindcast_files(result, analysis.data))
    warnings = (*result.warnings, *analysis.data.warnings)
    text = f"{result}\nPlot: {out / 'hindcast.png'}"
    show(text, result.to_dict() | {"warnings": warnings}, as_json, warnings)
    finish(result.converged)
