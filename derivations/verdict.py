"""The verdict on one step. Only `_proved`, at the end of this file, can say that it is proved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import sympy as sp

from yearclass.derivations.counterexamples import Counterexample, Search
from yearclass.derivations.crosscheck.comparison import compare, converges_on_it, holds_at
from yearclass.derivations.prover.accumulations import NoClosedForm
from yearclass.derivations.prover.branches import ALLOWED, NEGATIVE, Signs, readable
from yearclass.derivations.prover.cases import Case, cases, whole
from yearclass.derivations.prover.goal import Goal, posed
from yearclass.derivations.statements import Premises, Relation, Status, Step, Unsettled
from yearclass.models.parse import operators

type Widely = Literal["always", "if unproved", "never"]

GLANCE = (2, 50)  # points in each case, and digits
LOOK = (24, 50)
SEARCH = (240, 400)  # points over all the cases, and digits
CROSS_CHECKS = {"always": 12, "if unproved": 3, "never": 3}  # points

_NO_PROOF = "no proof was found"
_NO_VALUES = "no values were found that meet the assumptions"
_UNCONFIRMED = (
    "the numerical cross-check could not confirm the proof; "
    "use symbols for very large or small numbers, and for the end of a long sum"
)


@dataclass(frozen=True)
class Verdict:
    """A status with its grounds. A proof leaves out the points where a `divisors` entry is 0.

    `reading` says what each derivative, limit, sum and integral held fixed.
    """

    status: Status
    reason: str = ""
    counterexample: Counterexample | None = None
    divisors: tuple[Relation, ...] = ()
    reading: tuple[str, ...] = ()


def check(step: Step, premises: Premises, widely: Widely = "if unproved") -> Verdict:
    """Judge a step, with no time limit. `widely` is when to search for a counterexample."""
    if step.measure:
        value = step.measure()
        met = int(sp.sign(value - step.relation.right)) in ALLOWED[step.relation.operator]
        return Verdict("numerically-supported" if met else "undecided", f"computed as {value:.4g}")
    try:
        try:
            goal = posed(step.relation, premises)
        except NoClosedForm as why:
            return _by_numbers_alone(step.relation, premises, str(why))
        return replace(_judged(step.relation, premises, goal, widely), reading=goal.reading)
    except Unsettled as why:
        return Verdict("undecided", str(why))


def _by_numbers_alone(relation: Relation, premises: Premises, why: str) -> Verdict:
    """Quadratures and series are too costly for a close search, so they support only numbers."""
    agreed, objection = compare(relation, premises, CROSS_CHECKS["always"])
    if objection:  # a quadrature is not certain, as a counterexample must be
        return Verdict("undecided", f"{why}, and it looks false: {objection}")
    if agreed and relation.symbols.union(*(r.symbols for r in premises.relations)):
        return Verdict("undecided", f"{why}; it holds at {_points(agreed)}, which is too few")
    if agreed and converges_on_it(relation):
        return Verdict("numerically-supported", f"it holds numerically, but {why}")
    return Verdict("undecided", why)


def _unproved(relation: Relation, premises: Premises, search: Search) -> Verdict:
    """A statement is supported only if neither the close search nor the cross-check doubts it."""
    agreed, objection = compare(relation, premises, CROSS_CHECKS["always"], (), True)
    if objection:
        return Verdict("undecided", f"{_NO_PROOF}, and it looks false: {objection}")
    if search.doubt and (agreed or search.agreed):
        return Verdict("undecided", f"{_NO_PROOF}, and {search.doubt}")
    if not search.agreed:
        return Verdict("undecided", _NO_VALUES)
    held = _points(len(search.agreed) + search.held)
    return Verdict("numerically-supported", f"it holds at {held}, but {_NO_PROOF}")


def _points(count: int) -> str:
    return f"{count} sampled point{'s' * (count > 1)}"


def _judged(relation: Relation, premises: Premises, goal: Goal, widely: Widely) -> Verdict:
    """Look for a counterexample, then for a proof."""
    search = Search(goal)
    leaves = _searched_cases(goal, search, widely)

    def search_widely() -> None:
        for leaf in leaves:
            search.run(leaf, max(12, SEARCH[0] // len(leaves)), SEARCH[1])

    if widely == "always":
        search_widely()
    shown = not search.counterexample and goal.has_proof(leaves)
    if (shown and not search.agreed) or (widely == "if unproved" and not shown):
        search_widely()
    if widely != "never" and not (shown or search.not_real or goal.void):
        for leaf in leaves:
            search.run_closely(leaf, SEARCH[1])

    if search.counterexample:
        return _refuted(relation, premises, goal, search.counterexample)
    if void := goal.void:
        return Verdict("undecided", f"it divides by {readable(void.part)}, which is 0 over a range")
    if search.not_real:
        return Verdict("undecided", f"{search.not_real}; narrow the ranges")
    if shown:
        return _proved(relation, premises, goal, search, CROSS_CHECKS[widely])
    if widely == "never":
        return Verdict("undecided", _NO_PROOF)
    if goal.roots:
        negative = f"{readable(goal.roots[0].part)} may be negative; narrow the ranges"
        search.doubt = search.doubt or negative
    return _unproved(relation, premises, search)


def _searched_cases(goal: Goal, search: Search, widely: Widely) -> list[Case]:
    """Cases that cover the statement's range, unless a look at one finds a counterexample."""

    def looked_at(found: Iterator[Case], effort: tuple[int, int]) -> list[Case]:
        leaves = []
        while not search.counterexample and (leaf := next(found, None)):
            search.run(leaf, *effort)
            leaves.append(leaf)
        return leaves

    def where(*further: tuple[sp.Expr, Signs]) -> Iterator[Case]:
        return cases(whole((), (*goal.conditions, *further), goal.symbols))

    if widely == "always" and not sp.Tuple(*goal.sides).has(sp.Limit):
        looked_at(where(), LOOK)  # before any algebra on the sides
    leaves = looked_at(goal.covering(), GLANCE if widely == "if unproved" else LOOK)
    for need in goal.roots:  # look where it is likeliest not to exist
        looked_at(where((need.guarded, NEGATIVE)), LOOK)
    return leaves


def _refuted(
    relation: Relation, premises: Premises, goal: Goal, example: Counterexample
) -> Verdict:
    """Intervals confirm a counterexample to the prover's closed forms, so check those forms too."""
    point = {x: example.values[x.name] for x in goal.symbols}
    worked_out = any(any(operators(r.gap)) for r in (relation, *premises.relations))
    if worked_out and example.plain and holds_at(relation, premises, point):
        return Verdict("undecided", f"the numerical cross-check does not confirm that {example}")
    return Verdict("refuted", counterexample=example)


def _proved(
    relation: Relation, premises: Premises, goal: Goal, search: Search, points: int
) -> Verdict:
    """A proof stands only if numbers that owe nothing to it agree, and none disagree."""
    agreed, objection = compare(
        relation, premises, points, search.agreed.values(), bool(goal.divisors)
    )
    if objection:
        return Verdict("undecided", f"the numerical cross-check contradicts the proof: {objection}")
    if not agreed:  # which is also what stops a proof from contradictory assumptions
        return Verdict("undecided", _UNCONFIRMED if search.agreed else _NO_VALUES)
    left_out = (Relation(readable(d.part), "!=", sp.S.Zero) for d in goal.divisors)
    return Verdict("proved", divisors=tuple(dict.fromkeys(left_out)))
