"""The verdict on one step: look for a counterexample, then for a proof."""

from dataclasses import dataclass
from typing import Literal

import sympy as sp

from yearclass.derivations.counterexamples import Counterexample, Search
from yearclass.derivations.prover.branches import (
    ALLOWED,
    NEGATIVE,
    NONZERO,
    Requirement,
    Unsettled,
    branched,
    readable,
    requirements,
)
from yearclass.derivations.prover.cases import cases, whole
from yearclass.derivations.prover.relations import gap, holds
from yearclass.derivations.prover.signs import Facts, signs, vanishes
from yearclass.derivations.statements import Relation, Status, Step

type Widely = Literal["always", "if unproved", "never"]

GLANCE = (2, 50)  # points in each case, and digits
LOOK = (24, 50)
SEARCH = (240, 400)  # points over all the cases, and digits


@dataclass(frozen=True)
class Verdict:
    """A status with its grounds. A proof leaves out the points where a `divisors` entry is 0."""

    status: Status
    reason: str = ""
    counterexample: Counterexample | None = None
    divisors: tuple[Relation, ...] = ()


def conditions_of(premises: tuple[Relation, ...]) -> Facts:
    """The signs that the premises fix. One that is true also has real roots and logarithms."""
    conditions = []
    for premise in premises:
        sides = (branched(premise.left), branched(premise.right))
        roots = (need for side in sides for need in requirements(side) if need.signs != NONZERO)
        conditions += [(n.guarded, n.signs) for n in roots if not signs(n.part, (), 0) <= n.signs]
        conditions.append((sides[0] - sides[1], ALLOWED[premise.operator]))
    return tuple(conditions)


def check(step: Step, premises: tuple[Relation, ...], widely: Widely = "if unproved") -> Verdict:
    """Judge a step, with no time limit. `widely` is when to search for a counterexample."""
    if step.measure:
        value = step.measure()
        met = int(sp.sign(value - step.relation.right)) in ALLOWED[step.relation.operator]
        return Verdict("numerically-supported" if met else "undecided", f"computed as {value:.4g}")
    try:
        return _check(step, conditions_of(premises), widely)
    except Unsettled as why:
        return Verdict("undecided", str(why))


def _check(step: Step, conditions: Facts, widely: Widely) -> Verdict:
    relation, allowed = step.relation, ALLOWED[step.relation.operator]
    sides = (branched(relation.left), branched(relation.right))
    parts = (*map(branched, step.written), *_differentiated(relation.left, relation.right), *sides)
    needs = tuple(dict.fromkeys(need for part in parts for need in requirements(part)))
    open_needs = [need for need in needs if not _met(need, conditions)]
    divisors = [need for need in open_needs if need.signs == NONZERO]
    roots = [need for need in open_needs if need.signs != NONZERO]
    everything = whole(sides, (*conditions, *((d.guarded, NONZERO) for d in divisors)), parts)

    search = Search(sides, allowed, conditions, tuple(open_needs))
    if widely == "always" and not sp.Tuple(*sides).has(sp.Limit):  # before any algebra on the sides
        for leaf in cases(whole((), conditions, parts)):
            search.run(leaf, *LOOK)
        if search.counterexample:
            return Verdict("refuted", counterexample=search.counterexample)
    leaves = []
    for leaf in cases(everything):
        leaves.append(leaf)
        search.run(leaf, *(GLANCE if widely == "if unproved" else LOOK))
        if search.counterexample:
            return Verdict("refuted", counterexample=search.counterexample)
    for need in roots:  # look where it is likeliest not to exist
        for leaf in cases(whole((), (*conditions, (need.guarded, NEGATIVE)), parts)):
            search.run(leaf, *LOOK)

    def search_widely() -> None:
        for leaf in leaves:
            search.run(leaf, max(12, SEARCH[0] // len(leaves)), SEARCH[1])

    if widely == "always":
        search_widely()
    void = next((d for d in divisors if _zero_over_a_range(d, conditions)), None)
    possible = not (search.counterexample or roots or void)
    proved = possible and all(holds(leaf, allowed) for leaf in leaves)
    if (proved and not search.agreed) or (widely == "if unproved" and not proved):
        search_widely()

    if search.counterexample:
        return Verdict("refuted", counterexample=search.counterexample)
    if void:
        return Verdict("undecided", f"it divides by {readable(void.part)}, which is 0 over a range")
    if search.not_real:
        return Verdict("undecided", f"{search.not_real}; narrow the ranges")
    if not search.agreed:  # a proof from contradictory assumptions would say nothing
        return Verdict("undecided", "no values were found that meet the assumptions")
    if not proved:
        points = f"{len(search.agreed)} sampled point{'s' * (len(search.agreed) > 1)}"
        return Verdict("numerically-supported", f"it holds at {points}, but no proof was found")
    left_out = (Relation(readable(d.part), "!=", sp.S.Zero) for d in divisors)
    return Verdict("proved", divisors=tuple(dict.fromkeys(left_out)))


def _differentiated(*sides: sp.Expr) -> list[sp.Expr]:
    """Whatever is differentiated, outside limits. It too must exist."""
    found = []
    walk = sp.preorder_traversal(sp.Tuple(*sides))
    for part in walk:
        if isinstance(part, sp.Limit):
            walk.skip()
        elif isinstance(part, sp.Derivative):
            found.append(branched(part.expr))
    return found


def _met(need: Requirement, conditions: Facts) -> bool:
    if signs(need.part, (), 0) <= need.signs:
        return True
    everywhere = cases(whole((need.guarded, sp.S.Zero), conditions))
    return all(holds(leaf, need.signs) for leaf in everywhere)


def _zero_over_a_range(need: Requirement, conditions: Facts) -> bool:
    everywhere = cases(whole((need.guarded, sp.S.Zero), conditions))
    zero = [(leaf.boundary, vanishes(gap(*leaf.sides), leaf.facts)) for leaf in everywhere]
    return (False, True) in zero
