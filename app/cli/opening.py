"""From a command's source and flags to an analysis. Bad input is refused before JAX loads."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from yearclass.cli.flags import Changes
from yearclass.cli.terminal import finish, show

if TYPE_CHECKING:
    from yearclass.analysis import Analysis


def open_analysis(source: Path, changes: Changes, progress: Callable[[str], None]) -> "Analysis":
    if source.suffix.lower() == ".nc":
        from yearclass.results import load

        return replace(load(source).analysis(changes), progress=progress)
    from yearclass.inputs import Inputs, study_of

    study, _ = study_of(source, changes)
    inputs = Inputs.read(study)
    from yearclass.analysis import Analysis

    return Analysis(study, inputs, progress=progress)


def conclude(analysis: "Analysis", result: Any, as_json: bool, **more: Any) -> None:
    """Show a projection's result with all that bears on it, and fail if its fit did."""
    fits = analysis.fits_so_far
    warnings = (*result.warnings, *analysis.warnings, *(fits.warnings if fits else ()))
    notes = (*result.notes, *analysis.inputs.data.notes)
    result = replace(
        result, warnings=tuple(dict.fromkeys(warnings)), notes=tuple(dict.fromkeys(notes))
    )
    converged = fits is None or fits.converged
    show(result, result.to_dict() | {"converged": converged, **more}, as_json, result.warnings)
    finish(converged)
