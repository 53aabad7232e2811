"""Check the built-in derivations, or your own."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from yearclass.derivations.reading import Line, read_claim, read_lines, read_steps
from yearclass.derivations.results import CheckedClaim, CheckedStep, Verification
from yearclass.derivations.statements import Claim
from yearclass.derivations.verdict import Verdict, check
from yearclass.derivations.worker import MAX_SECONDS, Unfinished, Worker
from yearclass.foundation.errors import InputError, require_number

SECONDS = 10.0
_READING_SECONDS = 10.0


def verify(
    claims: Iterable[Line] | Line | None = None,
    *,
    assume: Iterable[str] | str = (),
    seconds: float = SECONDS,
) -> Verification:
    """Check claims such as `"log(a*b) == log(a) + log(b)"`, or with None the built-in ones.

    Symbols are positive unless a range says otherwise: in `assume` for all the claims, or after
    a semicolon for one, as in `"sqrt(x**2) == -x; x < 0"`. A step that takes longer than
    `seconds` of CPU time is stopped, and is undecided.
    """
    assumptions = _options(assume, seconds)
    if claims is None:
        if assumptions:
            raise InputError("Assumptions apply to your own claims; give a claim as well.")
        return _built_in(seconds)
    with Worker() as worker:
        made = [_read(worker, read_claim, claim, assumptions) for claim in _listed(claims)]
        if not made:
            raise InputError("There is no claim to check. Give at least one, as 'LHS == RHS'.")
        return Verification(tuple(_check_in(worker, claim, seconds) for claim in made))


def verify_steps(
    steps: Iterable[Line] | os.PathLike[str] | str,
    *,
    assume: Iterable[str] | str = (),
    seconds: float = SECONDS,
) -> Verification:
    """Check a derivation, and name its first wrong step.

    `steps` is a list of lines, a text of several lines, or the path of a text file. A line is
    - an expression, which must equal the one before it;
    - an equation or inequality, which must follow from the givens above it;
    - `given` and an equation or inequality, which is taken as true;
    - or `assume` and a range, which holds throughout.
    """
    assumptions = _options(assume, seconds)
    lines: list[Line]
    if isinstance(steps, str) and "\n" in steps:
        name, lines = "The derivation", list(steps.splitlines())
    elif isinstance(steps, str | os.PathLike):
        name, lines = Path(steps).name, list(read_lines(Path(steps)))
    else:
        name, lines = "The derivation", _listed(steps)
    with Worker() as worker:
        claim = _read(worker, read_steps, lines, assumptions, name)
        return Verification((_check_in(worker, claim, seconds),))


def judge(claim: Claim, verdict: Callable[..., Verdict] = check) -> CheckedClaim:
    """Apply `verdict` to each step. With the default it runs here, with no time limit."""
    # A user's step is put to the wide search even if it has a proof, in case a rule is at fault.
    widely = "if unproved" if claim.section else "always"
    steps = tuple(
        CheckedStep(
            step.line or index + 1,
            step,
            None if step.given else verdict(step, claim.premises(index), widely),
        )
        for index, step in enumerate(claim.steps)
    )
    return CheckedClaim(
        claim, steps, judge(claim.correction, verdict) if claim.correction else None
    )


def _built_in(seconds: float) -> Verification:
    """Two processes take alternate claims: always the same ones, so that every run is alike."""
    with Worker() as one, Worker() as other:
        one.start()
        other.start()
        from yearclass.derivations.claims.everything import built_in

        claims, pool = built_in(), ThreadPoolExecutor(2)
        halves = [
            pool.submit(list, map(partial(_check_in, worker, seconds=seconds), claims[i::2]))
            for i, worker in enumerate((one, other))
        ]
        pool.shutdown(wait=False)
        return Verification(tuple(halves[i % 2].result()[i // 2] for i in range(len(claims))))


def _check_in(worker: Worker, claim: Claim, seconds: float) -> CheckedClaim:
    def verdict(*arguments: Any) -> Verdict:
        try:
            return worker.run(seconds, check, *arguments)
        except Unfinished as why:
            return Verdict("undecided", str(why))

    return judge(claim, verdict)


def _read(worker: Worker, reader: Callable[..., Claim], source: Any, *arguments: Any) -> Claim:
    try:
        return worker.run(_READING_SECONDS, reader, source, *arguments)
    except Unfinished as why:
        raise InputError(f"Cannot read '{str(source)[:80]}': {why}. Simplify it.") from None


def _options(assume: Iterable[str] | str, seconds: float) -> list[str]:
    require_number("The time limit in seconds", seconds, 0, MAX_SECONDS, strict=True)
    assumptions = _listed(assume)
    if not all(isinstance(text, str) for text in assumptions):
        raise InputError("Write each assumption as text, such as '0.2 < h < 1'.")
    return assumptions


def _listed(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
