"""What commands print: results on standard output, progress and warnings on standard error."""

import contextlib
import itertools
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import typer

from yearclass.foundation.progress import listening

_FIRST_RUN = "Compiled code is kept, so later runs are much quicker."


def progress(steps: int | None = None) -> contextlib.AbstractContextManager[Callable[..., None]]:
    """A bar, and a function `(text, share=None)` that moves it on by a step or to a share.

    What is being compiled shows beneath it. Where there is no terminal, both are plain lines.
    """
    return _bar(steps) if sys.stderr.isatty() else _lines()


@contextlib.contextmanager
def _lines() -> Iterator[Callable[..., None]]:
    seen: set[str] = set()

    def write(text: str, share: float | None = None) -> None:
        if text not in seen:
            seen.add(text)
            sys.stderr.write(f"{text}...\n")  # in one piece, as threads report too

    numbers = itertools.count(1)

    @contextlib.contextmanager
    def aside(text: str) -> Iterator[None]:
        if (number := next(numbers)) == 1:
            sys.stderr.write(f"{_FIRST_RUN}\n")
        write(f"  [{number}] {text}")
        yield

    with listening(aside):
        yield write


@contextlib.contextmanager
def _bar(steps: int | None) -> Iterator[Callable[..., None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    seen: set[str] = set()
    columns = (BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task = bar.add_task("", total=1)
    # The bar's thread starts with the first step, since until then the process may have to fork.
    sys.stderr.write("Starting...\r")
    sys.stderr.flush()

    def report(text: str, share: float | None = None) -> None:
        seen.add(text)
        done = min(len(seen) / (steps or len(seen) + 1), 0.95) if share is None else share
        bar.update(task, description=text, completed=done)
        bar.start()

    numbers = itertools.count(1)

    @contextlib.contextmanager
    def aside(text: str) -> Iterator[None]:
        if (number := next(numbers)) == 1:
            bar.console.print(_FIRST_RUN)
        row = bar.add_task(f"[{number}] {text}", total=None)
        bar.start()
        try:
            yield
        finally:
            bar.remove_task(row)

    try:
        with listening(aside):
            yield report
    finally:
        bar.start()  # which wipes the word "Starting"
        bar.stop()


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
