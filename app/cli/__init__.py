"""The command line. Commands import what they need when they run, so that --help is quick.

Exit status: 0 done, 1 a check failed, 2 bad input.
"""

import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from yearclass.cli import advice, decisions, equations, fitting, pooling, studies
from yearclass.foundation.errors import InputError

app = typer.Typer(
    help="How hard can a stock be fished, and at what risk? Start with: yearclass demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(studies.demo, studies.run, studies.check, studies.init, studies.report, studies.batch),
    studies.compare,
    *(fitting.fit, pooling.pool, fitting.refpoints, fitting.per_recruit),
    *(advice.scan, advice.ices, advice.risk, advice.tune, advice.forecast, advice.hindcast),
    advice.index_advice,
    *(decisions.decision_table, decisions.rebuilding),
    *(equations.verify, equations.derive),
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("yearclass"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page has no Greek.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    # Our matrices are small. BLAS's threads would only spin, and forbid a fork.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and tracing make millions of objects that all stay alive; looking for garbage
    # among them every few hundred would take a tenth of a run.
    gc.set_threshold(2_000_000)
    try:
        app(prog_name="yearclass")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or the interpreter would search them all again on its way out
