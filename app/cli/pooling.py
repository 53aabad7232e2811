"""The command that fits a group of stocks hierarchically."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.cli.flags import FITTING, Changes, Json, with_flags
from yearclass.cli.terminal import finish, progress, show


@with_flags(
    *(name for name in FITTING if name != "method"),
    *("fbar_ages", "plus_group", "lag", "zero_recruits", "spawns_once", "framework", "seed"),
)
def pool(
    sources: Annotated[list[Path], typer.Argument(help="A table of many stocks, or many files.")],
    changes: Changes,
    stock: Annotated[
        list[str] | None, typer.Option(help="A name, or a pattern such as '*-Sockeye'. Repeatable.")
    ] = None,
    k0: Annotated[
        float | None, typer.Option("--k0", help="Unfished SSB per recruit, where the data lack it.")
    ] = None,
    also: Annotated[
        list[str] | None, typer.Option(help="Pool sigma or rho as well. Repeatable.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for figures, tables and each stock's study file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit many stocks together, so each informs the others.

    They share a prior on the slope at the origin. As in a study, residuals are autocorrelated and
    productivity drifts. For salmon, give --spawns-once.
    """
    from yearclass.saving import output
    from yearclass.workflows.pooling import GroupOfStudies

    group = GroupOfStudies.read(sources, stock or [], changes)
    if out:
        output.check_folder(out, group.file_names())
    with progress() as report:
        pooled = group.pool(k0, also or [], report)
    text = str(pooled)
    if out:
        output.write_folder(out, group.files(pooled, out))
        example = out / group.study_file(next(iter(pooled)))
        text += f"\n\nWrote {out}. Run a stock's study with: yearclass run {example} --out results"
    show(text, as_json and pooled.to_dict(), as_json, pooled.warnings)
    finish(pooled.converged)
