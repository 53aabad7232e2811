"""What is claimed: relations between expressions, in steps, under assumptions."""

import math
import re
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

    def latex(self, short_names: bool) -> str:
        """With `short_names`, the models' at-age quantities get the field's symbols: m is M."""
        write = _short_latex if short_names else lambda e: sp.latex(plain(e), ln_notation=True)
        return f"{write(self.left)} {_LATEX[self.operator]} {write(self.right)}"

    def __str__(self) -> str:
        return f"{plain(self.left)} {self.operator} {plain(self.right)}"


def _short_latex(e: sp.Expr) -> str:
    numbered = {
        x: sp.Symbol(f"{{{latex(sp.Symbol(parts[1]))}}}_{{{parts[2]}}}")
        for x in e.free_symbols
        if (parts := re.fullmatch(r"(.+)_(\d+)", x.name))
    }
    return latex(e.xreplace(numbered))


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
