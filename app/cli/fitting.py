"""Commands that fit curves and solve for equilibria."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from yearclass.cli.flags import FITTING, READING, Changes, Json, Source, assignments, with_flags
from yearclass.cli.opening import open_analysis
from yearclass.cli.terminal import finish, progress, show
from yearclass.foundation.errors import InputError

if TYPE_CHECKING:
    from yearclass.stocks.biology import Biology
    from yearclass.study.inputs import Data, Inputs
    from yearclass.study.settings import Study

BiologySource = Annotated[
    Path, typer.Argument(help="A biology file, a stock or a study file; or a brood table.")
]


@with_flags(*FITTING, *READING, "biology", "spawns_once", "seed")
def fit(source: Source, changes: Changes, as_json: Json = False) -> None:
    """Fit stock-recruit curves. Residuals are independent unless --ar1 or a study file says so."""
    if source.suffix.lower() not in (".toml", ".nc"):
        # A brood table is fitted as any pairs are, unless salmon are asked for.
        plain = {} if "framework" in changes else {"data.spawns_once": False}
        as_in_python = {"fit.ar1": False, "fit.drift": False, "fit.learnt_priors": False}
        changes = as_in_python | plain | changes
    with progress(5) as report:
        analysis = open_analysis(source, changes, report)
        if analysis.study.fit.takes_own_curve:
            from yearclass.inference.own_fit import OwnFit

            assessed = OwnFit(analysis.data)
            return show(assessed, assessed.to_dict(), as_json, assessed.warnings)
        if (fits := analysis.fits) is None:
            own_too = " Give --curve assessment for its own." * analysis.inputs.on_own_curve
            raise InputError(
                f"{source}: it has no SSB and estimated recruitment by year to fit.{own_too}"
            )
        text, document = str(fits), fits.to_dict()
        if analysis.study.data.spawns_once:
            from yearclass.projections.presentation import number
            from yearclass.stocks.saving import strict

            text += "\n\n" + analysis.salmon.to_string(index=False, float_format=number)
            document["salmon"] = strict(analysis.salmon)
    show("\n".join([text, *fits.pairs.notes]), document, as_json, document["warnings"])
    finish(fits.converged)


@with_flags("fbar_ages", "plus_group", "years", "yield_kind", "draws", "stock", "spawns_once")
def refpoints(
    source: BiologySource,
    changes: Changes,
    curve: Annotated[
        str | None, typer.Option(help="A curve's name, assessment, or a formula in S.")
    ] = None,
    param: Annotated[
        list[str] | None, typer.Option(help="A parameter, in any of the curve's forms: alpha=2.3.")
    ] = None,
    spr: Annotated[
        list[float] | None,
        typer.Option(help="A further spawning potential ratio (SPR), in percent. Repeatable."),
    ] = None,
    mean: Annotated[
        bool, typer.Option("--mean", help="Use the mean curve; give --param sigma=X.")
    ] = False,
    why: Annotated[bool, typer.Option("--elasticities", help="Add the elasticities.")] = False,
    as_json: Json = False,
) -> None:
    """Give equilibrium reference points or escapement goals.

    The points are FMSY, Fcrash, F0.1, Fmax and F at given spawning potential ratios. With no curve
    they are per recruit. For a brood table it gives S_MSY, U_MSY, Sgen and a goal range, from a
    Ricker fit or from --param.
    """
    from yearclass.inference.fit_settings import is_own_curve
    from yearclass.stocks.draws import Draws
    from yearclass.stocks.reading import own_curve

    changes = changes | ({"centre": "mean"} if mean else {})
    values = assignments(param or [], "--param")
    if is_own_curve([curve]):
        if values:
            raise InputError("The curve assessment has the run's own parameters. Drop --param.")
        curve, changes = None, changes | {"fit.curves": [curve]}
    study, inputs = _read(source, changes)
    if inputs.settle(study).data.spawns_once:
        return _escapement_goals(inputs.settle(study), inputs, curve, values, as_json)
    biology = _biology(study, inputs)
    if (values and not curve) or (curve and study.data.draws):
        raise InputError("Give --curve with its --param values, or --draws, or neither.")
    if study.centre == "mean" and curve and "sigma" not in values:
        raise InputError("The mean curve depends on sigma. Add --param sigma=X.")
    draws, builder = inputs.draws if study.data.draws else None, None
    if curve:
        draws = Draws.fixed(curve, 1, **values)
    elif study.fit.takes_own_curve:
        from yearclass.pipeline.operating_models import ModelBuilder

        builder = ModelBuilder(study := inputs.settle(study), inputs)
        draws = own_curve.as_draws(inputs.data, 1, in_equilibria=builder.takes_benchmarks)
        biology = _with_notes(builder.biology, inputs.data)
    from yearclass.projections.equilibrium.elasticities import elasticities
    from yearclass.projections.equilibrium.reference_points import reference_points
    from yearclass.projections.presentation import number
    from yearclass.stocks.saving import strict

    kind, centre = study.yield_kind, study.centre
    percents = sorted({*study.spr_levels(), *(spr or ())})
    points = reference_points(biology, draws, spr=percents, yield_kind=kind, centre=centre)
    if builder:
        from yearclass.pipeline.equilibrium_points import beside_the_run

        points = beside_the_run(points, builder)
    points = replace(points, warnings=tuple(dict.fromkeys((*points.warnings, *biology.warnings))))
    text, document = str(points), points.to_dict()
    if draws and draws.drifts and draws.table.drift_residual.notna().all():
        now = reference_points(
            biology, draws.at_present_productivity(), spr=percents, yield_kind=kind, centre=centre
        )
        text += f"\n\nAt present productivity\n{replace(now, notes=(), warnings=())}"
        document["present_productivity"] = now.to_dict()["reference_points"]
    if why:
        table = elasticities(biology, draws, yield_kind=kind, centre=centre)
        overall = table[(table.quantity == "f") & ~table.input.str.endswith("]")]
        wide = overall.pivot_table("elasticity", "input", "point", sort=False).round(6) + 0
        text += f"\n\nElasticities of F\n{wide.to_string(float_format=number, na_rep='–')}"
        document["elasticities"] = strict(table)
    show(text, document, as_json, points.warnings)


@with_flags("fbar_ages", "plus_group", "years", "yield_kind")
def per_recruit(
    source: BiologySource,
    changes: Changes,
    f: Annotated[
        str | None, typer.Option(help="F values, as first:last:step; usually 0:1:0.05.")
    ] = None,
    by_age: Annotated[bool, typer.Option("--by-age", help="A row for each F and age.")] = False,
    by_first_capture: Annotated[
        bool, typer.Option("--by-first-capture", help="A row for each F and age at first capture.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Give yield and spawning biomass per recruit, by F."""
    from yearclass.study.tables import parse_grid

    if by_age and by_first_capture:
        raise InputError("Give --by-age or --by-first-capture, not both.")
    levels, (study, inputs) = parse_grid(f or "0:1:0.05"), _read(source, changes)
    biology = _biology(study, inputs)
    from yearclass.projections.equilibrium import per_recruit as tables
    from yearclass.projections.presentation import number
    from yearclass.stocks.saving import strict

    if f is None:
        levels = [x / tables.slowness(biology) for x in levels]
    if by_age:
        table = tables.per_recruit_at_age(biology, levels)
    elif by_first_capture:
        table = tables.per_recruit_by_first_capture(biology, levels, yield_kind=study.yield_kind)
    else:
        table = tables.per_recruit(biology, levels, yield_kind=study.yield_kind)
    notes = [*biology.notes, tables.conventions(biology, study.yield_kind)]
    text = "\n".join([table.to_string(index=False, float_format=number), *notes])
    document = {"per_recruit": table, "notes": notes, "warnings": biology.warnings}
    show(text, strict(document), as_json, biology.warnings)


def _escapement_goals(
    study: "Study", inputs: "Inputs", curve: str | None, values: Changes, as_json: bool
) -> None:
    from yearclass.stocks.draws import Draws

    if values and study.data.draws:
        raise InputError("Give --param values or --draws, not both.")
    if values:
        if study.centre == "mean" and "sigma" not in values:
            raise InputError(
                "Goals rest on the mean curve, which depends on sigma. Add --param sigma=X, the "
                "marginal SD of the log residuals, or --set centre=median."
            )
        inputs = replace(inputs, draws=Draws.fixed(curve or "ricker", 1, **values))
    elif curve:
        study = study.but({"fit.curves": [curve]})
    if study.framework == "salmon":  # its goals need no fit with drift
        study = study.but({"fit.drift": False, "fit.learnt_priors": False})
    with progress(3) as report:
        from yearclass.pipeline.analysis import Analysis

        analysis = Analysis(study, inputs, progress=report)
        goals, points = analysis.goals, analysis.reference_points.to_dict()
    fits = analysis.fits_so_far
    warnings = (*goals.warnings, *inputs.data.warnings, *(x for fit in fits for x in fit.warnings))
    notes = (*(fit.conventions for fit in fits), *goals.notes, *inputs.data.notes)
    goals = replace(goals, notes=notes, warnings=tuple(dict.fromkeys(warnings)))
    document, converged = goals.to_dict(), all(fit.converged for fit in fits)
    points |= {name: document[name] for name in ("notes", "warnings")}
    points |= {"salmon": document["points"], "goals": document, "converged": converged}
    show(goals, points, as_json, goals.warnings)
    finish(converged)


def _read(source: Path, changes: Changes) -> tuple["Study", "Inputs"]:
    from yearclass.study.inputs import Inputs, study_of

    study, _ = study_of(source, changes)
    return study, Inputs.read(study)


def _biology(study: "Study", inputs: "Inputs") -> "Biology":
    """The long-run biology, as a study takes it, but by default from a stock's last three years."""
    from yearclass.stocks.pairs import Pairs
    from yearclass.stocks.reading.sources import read_biology
    from yearclass.stocks.stock import MEAN_YEARS, Stock

    data, model = inputs.biology or inputs.data, study.model
    if isinstance(data, Pairs):
        data = read_biology(study.data.file, **study.data.reading())
    if isinstance(data, Stock) and not (model.years or inputs.schedule):
        model = model.model_copy(update={"years": data.last_years(MEAN_YEARS)})
    from yearclass.projections.simulation.biology_tables import biology_tables

    return _with_notes(biology_tables(data, model, inputs.schedule)[0], data)


def _with_notes(biology: "Biology", data: "Data") -> "Biology":
    return replace(biology, notes=tuple(dict.fromkeys((*data.notes, *biology.notes))))
