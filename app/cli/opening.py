"""From a command's source and flags to an analysis. Bad input is refused before JAX loads."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from yearclass.cli.flags import Changes
from yearclass.cli.terminal import finish, show

if TYPE_CHECKING:
    from yearclass.pipeline.analysis import Analysis


def open_analysis(source: Path, changes: Changes, progress: Callable[..., None]) -> "Analysis":
    return read_source(source, changes, progress)()


def read_source(
    source: Path, changes: Changes, progress: Callable[..., None]
) -> Callable[[], "Analysis"]:
    """Read and check the input now. What is returned does the slow imports."""
    if source.suffix.lower() == ".nc":
        from yearclass.results import load

        return lambda: replace(load(source).analysis(changes), progress=progress)
    from yearclass.study.inputs import Inputs, study_of

    study, _ = study_of(source, changes)
    inputs = Inputs.read(study)

    def analysis() -> "Analysis":
        from yearclass.pipeline.analysis import Analysis

        return Analysis(study, inputs, progress=progress)

    return analysis


def conclude(analysis: "Analysis", result: Any, as_json: bool, **more: Any) -> None:
    """Show a projection's result with all that bears on it, and fail if its fit did."""
    fits = analysis.fits_so_far
    warnings = (*result.warnings, *analysis.warnings, *(x for fit in fits for x in fit.warnings))
    notes = (*result.notes, *analysis.points.equilibria.notes, *analysis.inputs.data.notes)
    result = replace(
        result, warnings=tuple(dict.fromkeys(warnings)), notes=tuple(dict.fromkeys(notes))
    )
    converged = all(fit.converged for fit in fits)
    show(result, result.to_dict() | {"converged": converged, **more}, as_json, result.warnings)
    finish(converged)
