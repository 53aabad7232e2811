"""Commands that check the mathematics."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.cli.flags import Json
from yearclass.cli.terminal import finish, progress, show
from yearclass.foundation.errors import InputError

Seconds = Annotated[float | None, typer.Option(help="The time limit for each step, in seconds.")]


def verify(
    claim: Annotated[
        list[str] | None, typer.Option(help="Your own 'LHS == RHS'. Repeatable.")
    ] = None,
    assume: Annotated[
        list[str] | None, typer.Option(help="A range, as '0.2 < h < 1'. Repeatable.")
    ] = None,
    file: Annotated[Path | None, typer.Option(help="A derivation, one step on each line.")] = None,
    seconds: Seconds = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the steps as a page: a .html file, or a folder.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Prove the built-in derivations, or check your own.

    Symbols are positive by default.
    """
    if claim and file:
        raise InputError("Give --claim or --file, not both.")
    from yearclass.derivations.verify import verify, verify_steps

    limit = {} if seconds is None else {"seconds": seconds}
    with progress(2) as report:
        report("Checking")
        if file:
            result = verify_steps(file, assume=assume or (), **limit)
        else:
            result = verify(claim or None, assume=assume or (), **limit)
        if out:
            from yearclass.reports.derivations import derivations_page
            from yearclass.saving.output import write_file

            out = out if out.suffix.lower() in (".html", ".htm") else out / "derivations.html"
            report(f"Writing {out}")
            write_file(out, derivations_page(result).encode(), replace_own=True)
    show(result, result.to_dict(), as_json)
    finish(result.passed)


def derive(
    curve: Annotated[str, typer.Argument(help="A curve's name, or a formula in S.")],
    seconds: Seconds = None,
    as_json: Json = False,
) -> None:
    """Derive the properties of a stock-recruit curve.

    They are its slope at the origin, equilibrium and steepness, and the 'good curve' checklist.
    """
    from yearclass.derivations.derive import derive

    with progress(2) as report:
        report("Deriving")
        result = derive(curve, **({} if seconds is None else {"seconds": seconds}))
    show(result, result.to_dict(), as_json)
