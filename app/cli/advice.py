"""Commands that project the stock."""

import time
from typing import Annotated, Any

import typer

from yearclass.cli.flags import ADVISING, PROJECTING, Changes, Json, Source, assignments, with_flags
from yearclass.cli.opening import conclude, open_analysis
from yearclass.cli.terminal import progress
from yearclass.models.errors import InputError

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
    """Long-term SSB, catch and risk at each target F, with F05 and FMSY."""
    from yearclass.study import parse_grid

    targets = parse_grid(f or "0:1:0.025")
    with progress(_FIT_STEPS + 2) as report:
        analysis = open_analysis(source, changes, report)
        from yearclass.projections.advice.ices import msy_answers
        from yearclass.projections.advice.scan import on_a_fitting_grid
        from yearclass.projections.advice.scan import scan as run
        from yearclass.projections.equilibrium.per_recruit import slowness

        study, model, blim = analysis.study, analysis.model, analysis.blim
        options: dict[str, Any] = {
            "btrigger": study.ices.btrigger or 0.0,
            "yield_kind": study.yield_kind,
        }
        options |= {"years": study.ices.years, "kept": study.ices.kept}
        report("Compiling the engine")
        # One draw runs the same compiled code, so that `seconds` holds no start-up.
        run(
            model.but(model.draws.take([0])) if model.from_assessment else model,
            targets,
            blim=1.0,
            **options,
        )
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
    """The ICES reference points, each with the rule or cap that decided it."""
    with progress(_FIT_STEPS + 1) as report:
        analysis = open_analysis(source, changes, report)
        result = analysis.ices
    conclude(analysis, result, as_json)


@with_flags(*ADVISING, "rule")
def risk(source: Source, changes: Changes, as_json: Json = False) -> None:
    """Prob1, Prob2, Prob3 and catch of harvest rules, beside the best-fit curve's Prob3."""
    with progress(_FIT_STEPS + 4) as report:
        analysis = open_analysis(source, changes, report)
        result, by_model = analysis.risk, analysis.risk_by_model
    from yearclass.stocks.saving import strict

    if by_model is not None and not as_json:
        whole = by_model[by_model.period == "all"]
        wide = (
            whole.pivot_table("prob3", "rule", "model", sort=False)
            .rename_axis(None)
            .rename_axis(columns="Prob3")
        )
        print(wide.to_string(float_format="{:.3f}".format), end="\n\n")
    conclude(analysis, result, as_json, risk_by_model=strict(by_model))


@with_flags(*ADVISING, "rule")
def tune(
    source: Source,
    changes: Changes,
    grid: Annotated[
        list[str] | None, typer.Option(help="A parameter's values, as f=0.1:0.5:0.05. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """The highest yield that a rule can give within the limit on Prob3."""
    if grid:
        changes = changes | {
            "tuning.grid": {k: str(x) for k, x in assignments(grid, "--grid").items()}
        }
    with progress(_FIT_STEPS + 3) as report:
        analysis = open_analysis(source, changes, report)
        result = analysis.tuning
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
    """The short-term catch scenarios, with P(SSB < Blim)."""
    changes = changes | ({} if probability is None else {"forecast.probability": probability})
    with progress(_FIT_STEPS + 2) as report:
        analysis = open_analysis(source, changes, report)
        result = analysis.forecast
    conclude(analysis, result, as_json)
