"""One form for every kind of case distinction, and what an expression needs in order to exist."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import sympy as sp

from yearclass.derivations.prover.totals import Total
from yearclass.derivations.statements import Unsettled
from yearclass.models.special import boxcox, inv_boxcox

type Signs = frozenset[int]  # the signs, of -1, 0 and 1, that a quantity may take
type Origin = Literal["written", "derivative", "method"]

NEGATIVE, ZERO, POSITIVE = frozenset({-1}), frozenset({0}), frozenset({1})
NONZERO, NONNEGATIVE, ANY = NEGATIVE | POSITIVE, ZERO | POSITIVE, frozenset({-1, 0, 1})
ALLOWED = {  # the signs of left − right that make a relation true
    "==": ZERO,
    "!=": NONZERO,
    "<": NEGATIVE,
    "<=": NEGATIVE | ZERO,
    ">": POSITIVE,
    ">=": NONNEGATIVE,
}
BOUND = sp.Symbol("bound variable", real=True)  # of every limit; no user can write this name


class Branch(sp.Function):
    """Branch(test, below, at, above) is one of its last three arguments, by the sign of test."""

    @classmethod
    def eval(cls, test: sp.Expr, *arms: sp.Expr) -> sp.Expr | None:
        return arms[int(sp.sign(test)) + 1] if test.is_Rational else None

    def arm(self, sign: int) -> sp.Expr:
        return self.args[sign + 2]

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        test, below, at, above = self.args
        corner = sp.nan if test.has(x) or at is sp.nan else at.diff(x)
        return Branch(test, below.diff(x), corner, above.diff(x))


@functools.cache
def branched(e: sp.Expr) -> sp.Expr:
    """The expression with abs, min, max and the like as `Branch`."""
    if e.is_Atom:
        return e
    if isinstance(e, sp.Piecewise):
        value = sp.nan
        for arm, condition in reversed(e.args):
            value = choose(condition, branched(arm), value, branched)
        return value
    if isinstance(e, boxcox | inv_boxcox):
        x, g = map(branched, e.args)
        general = branched(e.definition())
        return Branch(g, general, e.func(x, 0), general)
    args = tuple(map(branched, e.args))
    if (rewritten := in_plain_terms(e.func, args)) is not None:
        return rewritten
    return e if args == e.args else e.func(*args)


def in_plain_terms(func: type, args: Sequence[sp.Expr]) -> sp.Expr | None:
    """func(*args) in branches and exponentials, if it is not to be left to sympy."""
    if func is sp.Abs:
        return Branch(args[0], -args[0], 0, args[0])
    if func is sp.Min:
        return functools.reduce(lambda a, b: Branch(a - b, a, a, b), args)
    if func is sp.Max:
        return functools.reduce(lambda a, b: Branch(a - b, b, a, a), args)
    if func is sp.Pow and isinstance(args[0], Branch) and not args[1].is_Integer:
        test, *arms = args[0].args  # so that an arm of 0 has the derivative 0, not 0/0
        return Branch(test, *(arm ** args[1] for arm in arms))
    if func is sp.tanh:
        return 1 - 2 / (sp.exp(2 * args[0]) + 1)
    if func in (sp.sinh, sp.cosh):
        return (sp.exp(args[0]) + (1 if func is sp.cosh else -1) * sp.exp(-args[0])) / 2
    return None


def choose(condition: Any, yes: sp.Expr, no: sp.Expr, read: Callable[[Any], sp.Expr]) -> sp.Expr:
    """`yes` where a condition holds, and otherwise `no`. `read` gives the sides it compares."""
    if condition is sp.true or condition is sp.false:
        return yes if condition else no
    func, (first, *rest) = condition.func, condition.args
    if issubclass(func, sp.Rel):
        arms = (yes if sign in ALLOWED[func.rel_op] else no for sign in (-1, 0, 1))
        return Branch(read(first) - read(rest[0]), *arms)
    if func is sp.ITE:
        return choose(first, choose(rest[0], yes, no, read), choose(rest[1], yes, no, read), read)
    if func not in (sp.And, sp.Or):
        raise Unsettled("a condition in it is not a comparison")
    value = yes if func is sp.And else no
    for link in reversed(condition.args):
        value = choose(link, value, no, read) if func is sp.And else choose(link, yes, value, read)
    return value


def first_test(e: sp.Basic) -> sp.Expr | None:
    """A test that holds no other, and no variable that is bound within the expression."""
    branches = [part for part in sp.preorder_traversal(e) if isinstance(part, Branch)]
    bound = (BOUND, *(total.index for total in e.atoms(Total))) if branches else ()
    return next((b.args[0] for b in branches if not b.args[0].has(Branch, *bound)), None)


def taking(e: sp.Expr, test: sp.Expr, sign: int) -> sp.Expr:
    """The expression where a test has this sign."""
    return e.replace(
        lambda part: isinstance(part, Branch) and part.args[0] == test,
        lambda part: part.arm(sign),
    )


def readable(e: sp.Expr) -> sp.Expr:
    """The expression with each `Branch` as sympy's Piecewise, for print."""
    return e.replace(
        Branch, lambda t, low, at, high: sp.Piecewise((low, t < 0), (high, t > 0), (at, True))
    )


class Requirement(NamedTuple):
    """`part` must have one of `signs`. `guarded` is the part where it is used, and 1 elsewhere.

    Where a "written" one fails, the statement does not exist. Where a "derivative" one fails, the
    rules of differentiation do not apply. A "method" one is the prover's own, and must be shown.
    """

    part: sp.Expr
    signs: Signs
    guarded: sp.Expr
    origin: Origin = "written"


def requirements(e: sp.Expr) -> Iterator[Requirement]:
    """What makes a branched expression a real number: no zero divisor, no root of a negative."""
    if isinstance(e, sp.Limit):
        return  # its parts were looked at when it was made
    if isinstance(e, Total):
        yield from (need for need in requirements(e.term) if not need.guarded.has(e.index))
    elif isinstance(e, Branch):
        test = e.args[0]
        yield from requirements(test)
        for sign in (-1, 0, 1):
            inner = requirements(e.arm(sign))
            if e.arm(sign) is sp.nan:  # a corner has no derivative, and a Piecewise may have a gap
                inner = iter([Requirement(test, NONZERO, sp.S.Zero)])
            for needed in inner:
                arms = (needed.guarded if sign == other else 1 for other in (-1, 0, 1))
                yield needed._replace(guarded=Branch(test, *arms))
    else:
        for argument in e.args:
            yield from requirements(argument)
        yield from _own_requirements(e)


def _own_requirements(e: sp.Expr) -> Iterator[Requirement]:
    if e is sp.zoo or e is sp.nan:
        yield Requirement(sp.S.Zero, NONZERO, sp.S.Zero)
    elif e is sp.I:
        yield Requirement(-sp.S.One, NONNEGATIVE, -sp.S.One)
    elif isinstance(e, sp.log):
        yield from (Requirement(e.args[0], signs, e.args[0]) for signs in (NONNEGATIVE, NONZERO))
    elif isinstance(e, sp.LambertW):
        above = e.args[0] + sp.exp(-1)
        yield Requirement(above, NONNEGATIVE, above)
    elif e.is_Pow:
        if not e.exp.is_integer:
            yield Requirement(e.base, NONNEGATIVE, e.base)
        if (
            not e.exp.is_positive and not e.base.is_nonzero
        ):  # a count of no factors gives 1, even if they are 0
            at_zero = 1 if e.exp.is_integer else e.base
            yield Requirement(e.base, NONZERO, Branch(e.exp, e.base, at_zero, 1))
