"""What is claimed: relations between expressions, in steps, under assumptions."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from yearclass.models.curve import Parameter
from yearclass.models.equation import latex
from yearclass.models.special import plain

type Status = Literal["proved", "refuted", "numerically-supported", "undecided"]

_LATEX = {"==": "=", "!=": r"\ne", "<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}


@dataclass(frozen=True)
class Relation:
    """Two sides and one of == != < <= > >=. Unlike sympy's own, it never evaluates itself."""

    left: sp.Expr
    operator: str
    right: sp.Expr

    @property
    def symbols(self) -> set[sp.Symbol]:
        return set(self.left.free_symbols | self.right.free_symbols)

    @property
    def latex(self) -> str:
        return f"{latex(self.left)} {_LATEX[self.operator]} {latex(self.right)}"

    def __str__(self) -> str:
        return f"{plain(self.left)} {self.operator} {plain(self.right)}"


def equal(left: sp.Expr | int, right: sp.Expr | int) -> Relation:
    return Relation(sp.S(left), "==", sp.S(right))


def less(left: sp.Expr | int, right: sp.Expr | int) -> Relation:
    return Relation(sp.S(left), "<", sp.S(right))


def greater(left: sp.Expr | int, right: sp.Expr | int) -> Relation:
    return Relation(sp.S(left), ">", sp.S(right))


def ranges(parameters: Iterable[Parameter]) -> tuple[Relation, ...]:
    """The ends of the parameters' domains, other than 0, which their symbols already know."""
    return tuple(
        compare(p.symbol, sp.Rational(repr(end)))
        for p in parameters
        for compare, end in ((greater, p.lower), (less, p.upper))
        if math.isfinite(end) and end != 0
    )


@dataclass(frozen=True)
class Step:
    """One line of a derivation. It must follow from the claim's assumptions and earlier givens."""

    note: str
    relation: Relation
    where: tuple[Relation, ...] = ()  # assumed for this step alone
    given: bool = False  # a premise: not checked, and assumed from here on
    line: int | None = None  # its place in a user's file or list
    # Parts as the user wrote them. They must exist, even those that sympy has since cancelled.
    written: tuple[sp.Expr, ...] = ()
    # Computes the left side, for the one kind of statement that has no symbolic proof.
    measure: Callable[[], float] | None = None


def step(note: str, relation: Relation, *where: Relation) -> Step:
    return Step(note, relation, where)


def given(note: str, relation: Relation) -> Step:
    return Step(note, relation, given=True)


@dataclass(frozen=True)
class Claim:
    """A statement in words, and the steps that establish it. A misprint has a `correction`."""

    name: str
    statement: str
    steps: tuple[Step, ...]
    assume: tuple[Relation, ...] = ()
    source: str = ""
    section: str = ""
    expected: Status = "proved"
    correction: "Claim | None" = None

    def premises(self, index: int) -> tuple[Relation, ...]:
        """All that the step at `index` may use."""
        givens = (earlier.relation for earlier in self.steps[:index] if earlier.given)
        return (*self.assume, *givens, *self.steps[index].where)
