"""Is any false derivation proved or supported, or any true one refuted?

    python benchmarks/checker.py [DERIVATIONS] [SEED] [KIND ...]

Half are true and half false, and no two are alike. The search for a counterexample is the short
one that the built-in claims get, which leaves the most to the prover. Every tenth pair is also put
to the cross-check alone, and its false half to the prover alone.
"""

import signal
import sys
import time
from collections import Counter
from collections.abc import Callable

from random_derivations import KINDS, Derivation, pairs

from yearclass.derivations.crosscheck.comparison import compare
from yearclass.derivations.prover.goal import posed
from yearclass.derivations.reading import read_steps
from yearclass.derivations.statements import Premises, Step, Unsettled
from yearclass.derivations.verdict import CROSS_CHECKS, check
from yearclass.foundation.errors import InputError

SECONDS = 10  # of CPU for one step, which then counts as undecided
STATUSES = ("proved", "refuted", "numerically-supported", "undecided")


def last_step(derivation: Derivation) -> tuple[Step, Premises]:
    claim = read_steps(derivation.lines, [], "random")
    return claim.steps[-1], claim.premises(len(claim.steps) - 1)


def prover_accepts(step: Step, premises: Premises) -> bool:
    """Whether the algebra alone would prove it."""
    try:
        goal = posed(step.relation, premises)
        return goal.has_proof(goal.covering())
    except Unsettled:
        return False


def numbers_object(step: Step, premises: Premises) -> bool:
    try:
        return bool(compare(step.relation, premises, CROSS_CHECKS["always"], (), True).objection)
    except Unsettled:
        return False


class Overtime(BaseException):
    pass


def in_time[T](job: Callable[[Step, Premises], T], step: Step, premises: Premises) -> T | None:
    def stop(*_: object) -> None:
        raise Overtime

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
    try:
        return job(step, premises)
    except (Overtime, TypeError):  # mpmath turns any exception within a comparison into the second
        if signal.getitimer(signal.ITIMER_VIRTUAL)[0]:
            raise
        return None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def main(count: int = 10_000, seed: int = 1, *kinds: str) -> None:
    tally: Counter[tuple[str, bool, str]] = Counter()
    seen, faults, refused = set(), 0, 0
    for kind, *both in pairs(seed, kinds):
        if len(seen) >= count:
            break
        if seen & (keys := {str(derivation.lines) for derivation in both}):
            continue
        try:
            steps = [last_step(derivation) for derivation in both]
        except InputError:
            refused += 1
            continue
        seen |= keys
        if len(seen) % 1_000 == 0:
            print(f"{len(seen)} after {time.process_time():.0f} s", file=sys.stderr)
        for true, derivation, step in zip((True, False), both, steps, strict=True):
            verdict = in_time(check, *step)
            found = [verdict.status if verdict else "undecided"]
            if len(seen) % 20 == 0:
                found += ["alone", *["objected"] * bool(in_time(numbers_object, *step))]
                found += ["accepted"] * bool(not true and in_time(prover_accepts, *step))
            tally.update((group, true, what) for what in found for group in (kind, "all"))
            stopped = verdict and "cross-check" in verdict.reason
            wrong = (
                {"refuted", "objected"} if true else {"proved", "numerically-supported", "accepted"}
            )
            faults += bool(wrong & set(found))
            if wrong & set(found) or stopped or (true and found[0] != "proved"):
                print(true, *found, derivation.lines, verdict and verdict.reason, file=sys.stderr)
    print(f"{len(seen)} derivations in {time.process_time():.0f} s of CPU; {faults} faults")
    print(f"{refused} more pairs were refused as text")
    for true, columns in (
        (True, ("alone", "objected")),
        (False, ("alone", "objected", "accepted")),
    ):
        print(f"\n{true!s:<12}", *(f"{name[:11]:>11}" for name in (*STATUSES, *columns)))
        for kind in (*(kinds or (kind.__name__ for kind in KINDS)), "all"):
            print(f"{kind:<12}", *(f"{tally[kind, true, s]:>11}" for s in (*STATUSES, *columns)))
    sys.exit(bool(faults))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
