"""What commands print: results on standard output, progress and warnings on standard error."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import typer


@contextlib.contextmanager
def progress(steps: int | None = None) -> Iterator[Callable[..., None]]:
    """A bar, and a function `(text, share=None)` that moves it on by a step or to a share."""
    seen: set[str] = set()
    if not sys.stderr.isatty():

        def write(text: str, share: float | None = None) -> None:
            if text not in seen:
                seen.add(text)
                sys.stderr.write(f"{text}...\n")  # in one piece, as threads report too

        yield write
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Starting", total=1)

        def report(text: str, share: float | None = None) -> None:
            seen.add(text)
            done = min(len(seen) / (steps or len(seen) + 1), 0.95) if share is None else share
            bar.update(task, description=text, completed=done)

        yield report


def show(text: object, document: Any, as_json: bool, warnings: Iterable[str] = ()) -> None:
    """Print the JSON `document` or the `text`. Warnings it lacks go to standard error."""
    shown = json.dumps(document, indent=1, allow_nan=False) if as_json else str(text)
    print(shown)
    for warning in dict.fromkeys(warnings):
        if as_json or warning not in shown:
            print(f"Warning: {warning}", file=sys.stderr)


def finish(passed: bool) -> None:
    if not passed:
        raise typer.Exit(1)
