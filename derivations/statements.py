"""What is claimed: relations between expressions, in steps, under assumptions."""

import functools
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from yearclass.models.curve import Parameter
from yearclass.models.equation import latex
from yearclass.models.parse import Formula, Term
from yearclass.models.special import plain

type Status = Literal["proved", "refuted", "numerically-supported", "undecided"]

_LATEX = {"==": "=", "!=": r"\ne", "<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}


class Unsettled(Exception):
    """The checker's rules do not reach this case. The message says why."""


@functools.cache
def as_formula(e: sp.Basic) -> Term:
    """A sympy object in the form that the parser gives to text."""
    if isinstance(e, sp.Piecewise):
        rest: Term = sp.nan
        for arm, condition in (map(as_formula, pair) for pair in reversed(e.args)):
            rest = arm if condition is sp.true else Formula(sp.Piecewise, (condition, arm, rest))
        return rest
    if isinstance(e, sp.Limit):
        side = "" if str(e.args[3]) == "+-" else str(e.args[3])
        return Formula(sp.Limit, tuple(map(as_formula, e.args[:3])), side)
    if isinstance(e, sp.Derivative | sp.Sum | sp.Integral):
        body = as_formula(e.args[0])
        for over in [(x,) for x in e.variables] if e.is_Derivative else e.limits:
            # sympy counts a sum that runs backwards as negative, where text counts it as empty.
            direction = "+" if isinstance(e, sp.Sum) else ""
            body = Formula(e.func, (body, *map(as_formula, over)), direction)
        return body
    return Formula(e.func, tuple(map(as_formula, e.args))) if e.args else e


@dataclass(frozen=True)
class Relation:
    """Two sides and one of == != < <= > >=. Unlike sympy's own, it never evaluates itself."""

    left: sp.Expr
    operator: str
    right: sp.Expr
    written: tuple[Term, Term] | None = None  # a user's sides, before sympy simplified them

    @property
    def sides(self) -> tuple[Term, Term]:
        """What is checked. `left` and `right` are what is shown."""
        return self.written or (as_formula(self.left), as_formula(self.right))

    @functools.cached_property
    def gap(self) -> Formula:
        """left − right."""
        left, right = self.sides
        return Formula(sp.Add, (left, Formula(sp.Mul, (-sp.S.One, right))))

    @property
    def symbols(self) -> frozenset[sp.Symbol]:
        return self.gap.free_symbols

    def latex(self, short_names: bool) -> str:
        """With `short_names`, the models' at-age quantities get the field's symbols: m is M."""
        write = _short_latex if short_names else lambda e: sp.latex(plain(e), ln_notation=True)
        return f"{write(self.left)} {_LATEX[self.operator]} {write(self.right)}"

    def __str__(self) -> str:
        text = f"{plain(self.left)} {self.operator} {plain(self.right)}"
        return text.replace(", dir='+-'", "")  # the range sets the side, and the verdict names it


class Premises(NamedTuple):
    """All that a step may use. Unlike the others, an equation in `where` defines nothing."""

    assumed: tuple[Relation, ...] = ()
    given: tuple[Relation, ...] = ()
    where: tuple[Relation, ...] = ()

    @property
    def relations(self) -> tuple[Relation, ...]:
        return (*self.assumed, *self.given, *self.where)


def _short_latex(e: sp.Expr) -> str:
    numbered = {
        x: sp.Symbol(f"{{{latex(sp.Symbol(parts[1]))}}}_{{{parts[2]}}}")
        for x in e.free_symbols
        if (parts := re.fullmatch(r"(.+)_(\d+)", x.name))
    }
    for call in e.atoms(AppliedUndef):  # a quantity at an age
        name = latex(sp.Symbol(call.name))
        numbered[call] = sp.Symbol(f"{{{name}}}_{{{sp.latex(call.args[0])}}}")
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

    def premises(self, index: int) -> Premises:
        """All that the step at `index` may use."""
        givens = (earlier.relation for earlier in self.steps[:index] if earlier.given)
        return Premises(self.assume, tuple(givens), self.steps[index].where)
