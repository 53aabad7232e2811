"""Commands for whole studies."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from yearclass.cli.flags import ADVISING, FITTING, READING, Changes, Json, Out, Source, with_flags
from yearclass.cli.opening import read_source
from yearclass.cli.second_core import run_and_save, second_core
from yearclass.cli.terminal import finish, progress, show
from yearclass.foundation.cautions import grave
from yearclass.foundation.errors import InputError
from yearclass.saving import output

if TYPE_CHECKING:
    from yearclass.results import Results

_STEPS = 15
_FILES = ("report.html", "summary.json", "results.nc")


@with_flags("seed")
def demo(changes: Changes, out: Out = Path("demo"), as_json: Json = False) -> None:
    """Run the whole study on a simulated cod stock."""
    output.check_folder(out, _FILES)
    from yearclass.stocks.examples.bundled import example
    from yearclass.study.inputs import Inputs, study_of

    with progress(_STEPS) as step, second_core() as later:
        study, stock = study_of(example("simulated-cod"), changes)
        from yearclass.pipeline.analysis import Analysis

        results = run_and_save(
            Analysis(study, Inputs.read(study, stock), progress=step), out, later
        )
    _conclude(results, out, as_json)


@with_flags(*ADVISING, *FITTING, "rule")
def run(
    source: Source, changes: Changes, out: Out = Path("results"), as_json: Json = False
) -> None:
    """Run the whole study, and write its report.

    It writes report.html, summary.json, results.nc and tables/*.csv.
    """
    output.check_folder(out, _FILES)
    with progress(_STEPS) as step, contextlib.ExitStack() as stack:
        opening = read_source(source, changes, step)
        later = stack.enter_context(second_core())
        analysis = opening()
        if analysis.study.scenarios:
            raise InputError(f"{source} has [scenarios]. Run it with: yearclass batch {source}")
        results = run_and_save(analysis, out, later)
    _conclude(results, out, as_json)


def report(
    source: Annotated[Path, typer.Argument(help="Saved results: results.nc, or its folder.")],
    out: Out = Path("results"),
    as_json: Json = False,
) -> None:
    """Write the report again from saved results.

    Nothing is fitted or projected.
    """
    output.check_folder(out, _FILES)
    from yearclass.results import load

    results = load(source)
    results.save(out)
    _conclude(results, out, as_json)


def compare(
    old: Annotated[Path, typer.Argument(help="Earlier results: results.nc, or its folder.")],
    new: Annotated[Path, typer.Argument(help="Later results.")],
    as_json: Json = False,
) -> None:
    """Explain why the advice changed between two studies.

    It takes saved results, and covers the catch under the advice rule and FMSY.
    """
    with progress() as step:
        step("Swapping the new study's parts in")
        from yearclass.workflows.comparison import compare as swap

        result = swap(old, new)
    show(result, result.to_dict(), as_json, result.warnings)


@with_flags(*READING)
def check(
    source: Annotated[Path, typer.Argument(help="A data file or folder, or a study file.")],
    changes: Changes,
    as_json: Json = False,
) -> None:
    """Show what was understood from a file.

    It also says what the file lacks, and what can be done with it.
    """
    from yearclass.stocks.reading.sources import describe
    from yearclass.study.inputs import Inputs, study_of

    study, _ = study_of(source, changes)
    if study.data.file is None:
        facts = describe(Inputs.read(study).data.to_frame(), name="life history")  # type: ignore[union-attr]
    else:
        facts = describe(study.data.file, **study.data.reading())
    if facts["benchmarks"] and facts["benchmarks"]["forecast_settings"]:
        from yearclass.pipeline.forecast_check import check_forecast

        check_forecast(study, facts)
    show("\n".join(_facts(facts)), facts, as_json, facts["warnings"])


@with_flags(*READING, "biology", "spawns_once", "blim", "framework")
def init(
    source: Annotated[Path, typer.Argument(help="A data file or folder.")],
    changes: Changes,
    out: Annotated[Path, typer.Option(help="The study file to write.")] = Path("study.toml"),
) -> None:
    """Write a short study file for your data.

    The file has comments, and runs as it stands.
    """
    from yearclass.stocks.examples.bundled import EXAMPLES, example_path
    from yearclass.study.inputs import Inputs, study_of
    from yearclass.study.starter import starter

    if source.suffix.lower() == ".toml" and not source.exists():
        # Asked for a study file and given no data: start from the example.
        out, source = source, example_path("simulated-cod")
        changes = {f"data.{key}": x for key, x in EXAMPLES["simulated-cod"].items()} | changes
    elif source.suffix.lower() == ".toml":
        raise InputError(f"{source} already exists, and is left as it is. Give a data file.")
    out = out if out.suffix.lower() == ".toml" else out / "study.toml"
    study, _ = study_of(source, changes)
    output.write_file(out, starter(study, Inputs.read(study), out.parent).encode())
    print(f"Wrote {out}. Run it with: yearclass run {out} --out results")


@with_flags(*ADVISING, *FITTING, "rule")
def batch(
    sources: Annotated[list[Path], typer.Argument(help="Data files, folders or study files.")],
    changes: Changes,
    out: Out = Path("results"),
    study: Annotated[Path | None, typer.Option(help="Settings for every data file.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    as_json: Json = False,
) -> None:
    """Run many stocks or scenarios, and compare them.

    Scenarios come from a study's [scenarios] table. Run it again to resume.
    """
    from yearclass.stocks.saving import strict
    from yearclass.workflows.batches import batch as run_all

    with progress() as step:

        def moved(count: int, total: int, name: str) -> None:
            step(f"{count} of {total}, {name}", count / total)

        table = run_all(sources, out, study=study, scheduler=scheduler, progress=moved, **changes)
    failed = table[table.status == "failed"]
    warnings = [grave("study-failed", f"{x.study} failed: {x.reason}") for x in failed.itertuples()]
    if "converged" in table:
        doubtful = table.study[table.converged.eq(False)]
        warnings += [grave("not-converged", f"{name} has not converged.") for name in doubtful]
    counts = ", ".join(f"{n} {status}" for status, n in table.status.value_counts().items())
    show(f"{counts}. See {out / 'index.html'}", {"studies": strict(table)}, as_json, warnings)
    finish(not warnings)


def _conclude(results: "Results", out: Path, as_json: bool) -> None:
    from yearclass.reports.first_screen import in_the_terminal

    text, warnings = in_the_terminal(results)
    text += f"\n\nReport: {out / 'report.html'}"
    show(text, as_json and results.to_dict(), as_json, warnings)
    finish(results.converged)


def _facts(facts: dict[str, Any]) -> list[str]:
    lines = []
    for key, value in facts.items():
        apart = key in ("notes", "warnings", "stocks", "comparison") or key.startswith("benchmark")
        if apart or value in (None, "", [], {}):
            continue
        if key in ("years", "ages", "fbar_ages", "ssb"):
            value = f"{value[0]:.6g} to {value[1]:.6g}"
        elif isinstance(value, dict):
            value = "; ".join(
                f"{name}: {f'{x:.6g}' if isinstance(x, float) else x}" for name, x in value.items()
            )
        elif isinstance(value, list):
            value = ", ".join(value)
        label = {"own": "assessment's own", "can": "can give"}.get(key, key.replace("_", " "))
        lines.append(f"{label:<17}{value}")
    for stock in facts["stocks"]:
        lines.append(f"  {stock['stock']:<28}{stock['reason'] or f'{stock["pairs"]} pairs'}")
    if facts["comparison"]:
        lines.append(f"\n{'':<17}{'year':<6}{'recomputed':>12}{'reported':>12}   worst difference")
    for row in facts["comparison"]:
        lines.append(
            f"{row['figure']:<17}{row['last_year']:<6}{row['ours']:>12.6g}{row['theirs']:>12.6g}   "
            f"{abs(row['worst_difference']):.2%} in {row['worst_year']}"
            + ("" if row["agrees"] else f": {row['reason'] or 'no reason is known'}")
        )
    if facts["benchmark_comparison"]:
        lines.append(f"\n{'':<23}{'recomputed':>12}{'reported':>12}   difference")
    for row in facts["benchmark_comparison"]:
        figure = row["figure"] + (f", worst in {row['year']}" if row["figure"] == "SPR" else "")
        ours = float("nan") if row["ours"] is None else row["ours"]
        apart_by = abs(ours / row["theirs"] - 1)
        lines.append(f"{figure:<23}{ours:>12.6g}{row['theirs']:>12.6g}   {apart_by:.2%}")
    return [*lines, *[""] * bool(facts["comparison"]), *facts["notes"]]
