"""A statement and its premises, as the expressions and signs that the prover works on."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import sympy as sp

from yearclass.derivations.prover.branches import (
    ALLOWED,
    NONZERO,
    ZERO,
    Requirement,
    Signs,
    readable,
)
from yearclass.derivations.prover.cases import Case, cases, whole
from yearclass.derivations.prover.operators import Scope, value
from yearclass.derivations.prover.relations import always, holds, met, zero_over_a_range
from yearclass.derivations.prover.signs import Facts
from yearclass.derivations.statements import Premises, Relation, Unsettled
from yearclass.models.parse import operators


@dataclass(frozen=True)
class Goal:
    """To show that the gap between the `sides` has an `allowed` sign wherever `conditions` hold."""

    sides: tuple[sp.Expr, sp.Expr]
    allowed: Signs
    conditions: Facts
    symbols: tuple[sp.Symbol, ...]
    divisors: tuple[Requirement, ...]  # that may be 0; a proof leaves those points out
    roots: tuple[Requirement, ...]  # that may be of a negative number, which rules out a proof
    reading: tuple[str, ...]  # what each operator holds fixed, and the side of each limit

    @property
    def nonzero(self) -> Facts:
        return tuple((divisor.guarded, NONZERO) for divisor in self.divisors)

    @functools.cached_property
    def void(self) -> Requirement | None:
        """A divisor that is 0 over a whole range, which is too much to leave out."""
        return next((d for d in self.divisors if zero_over_a_range(d, self.conditions)), None)

    def covering(self) -> Iterator[Case]:
        """Cases that between them hold every point at which the statement must be true."""
        return cases(whole(self.sides, (*self.conditions, *self.nonzero), self.symbols))

    def has_proof(self, covering: Iterable[Case]) -> bool:
        if self.roots or self.void:
            return False
        # 1 − exp(−Z) < Z is easier if Z is not spelt out, and to drop a condition is always sound.
        own = sp.Tuple(*self.sides).free_symbols
        fewer = tuple(fact for fact in self.conditions if fact[0].free_symbols <= own)
        try_fewer = self.allowed != ZERO and fewer != self.conditions
        if try_fewer and always(self.sides[0], self.allowed, fewer, self.sides[1]):
            return True
        return all(holds(case, self.allowed) for case in covering)


def posed(relation: Relation, premises: Premises) -> Goal:
    conditions, corners, notes = conditions_of(premises)
    scope = Scope(premises, conditions, notes=dict.fromkeys(notes))
    left, right = (value(side, scope, whole_side=True) for side in relation.sides)
    needs = (*corners, *_unmet((*left.needs, *right.needs), conditions))
    symbols = relation.symbols.union(*(premise.symbols for premise in premises.relations))
    return Goal(
        (left.expression, right.expression),
        ALLOWED[relation.operator],
        conditions,
        tuple(sorted(symbols, key=str)),
        tuple(need for need in needs if need.signs == NONZERO),
        tuple(need for need in needs if need.signs != NONZERO),
        tuple(filter(None, scope.notes)),
    )


@functools.cache
def conditions_of(premises: Premises) -> tuple[Facts, tuple[Requirement, ...], tuple[str, ...]]:
    """The signs that the premises fix, the corners of their derivatives, and how they were read.

    A premise that is true exists: its divisors are not 0, and its roots are real. But it may be
    true at a corner, where the rules of differentiation do not tell.
    """
    conditions: Facts = ()
    corners: list[Requirement] = []
    notes: dict[str, None] = {}
    # Operators come last, so that they can use all the ranges.
    for premise in sorted(premises.relations, key=lambda r: any(operators(r.gap))):
        gap, needs = value(premise.gap, Scope(premises, conditions, in_premise=True, notes=notes))
        if gap.has(sp.Limit, sp.oo, -sp.oo):
            raise Unsettled(f"a premise may be infinite: {premise}; narrow the ranges")
        written = [(need.guarded, need.signs) for need in needs if need.origin == "written"]
        conditions += tuple(fact for fact in written if fact[1] != NONZERO)
        divisors = tuple(fact for fact in written if fact[1] == NONZERO)
        others = tuple(need for need in needs if need.origin != "written")
        corners += _unmet(others, (*conditions, *divisors))
        conditions += ((gap, ALLOWED[premise.operator]), *divisors)
    if any(need.signs != NONZERO for need in corners):
        raise Unsettled("a derivative in a premise may not be real; narrow the ranges")
    return conditions, tuple(corners), tuple(notes)


def _unmet(needs: tuple[Requirement, ...], conditions: Facts) -> list[Requirement]:
    """The needs that may fail. The prover's own may not, wherever the statement exists."""
    unmet = [n for n in dict.fromkeys(needs) if n.origin != "method" and not met(n, conditions)]
    exists = (*conditions, *((need.guarded, need.signs) for need in unmet))
    for need in dict.fromkeys(needs):
        if need.origin == "method" and not met(need, exists):
            part = str(readable(need.part)).replace("′", "")
            fault = "0" if need.signs == NONZERO else "negative"
            raise Unsettled(
                f"a limit, sum or integral in it was not worked out where {part} is {fault}; "
                "narrow the ranges"
            )
    return unmet
