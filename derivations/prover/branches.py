"""One form for every kind of case distinction, and what an expression needs in order to exist."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from yearclass.models.special import boxcox, inv_boxcox

type Signs = frozenset[int]  # the signs, of -1, 0 and 1, that a quantity may take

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


class Unsettled(Exception):
    """The checker's rules do not reach this case. The message says why."""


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
    """The expression with derivatives taken, and abs, min, max and the like as `Branch`."""
    if e.is_Atom:
        return e
    if isinstance(e, sp.Piecewise):
        value = sp.nan
        for arm, condition in reversed(e.args):
            value = _choose(condition, branched(arm), value)
        return value
    if isinstance(e, sp.Derivative):
        if e.has(sp.Limit):
            raise Unsettled("it differentiates a limit")
        return branched(e.expr).diff(*e.variable_count)
    if isinstance(e, sp.Integral):  # only the built-in claims hold one
        return e.doit()
    if isinstance(e, sp.Limit):
        body, x, point, side = e.args
        if x != BOUND and (body.has(sp.Limit) or point.has(sp.Limit)):
            raise Unsettled("a limit holds another limit")
        return sp.Limit(branched(body).xreplace({x: BOUND}), BOUND, branched(point), side)
    if isinstance(e, boxcox | inv_boxcox):
        x, g = map(branched, e.args)
        general = branched(e.definition())
        return Branch(g, general, e.func(x, 0), general)
    args = [branched(argument) for argument in e.args]
    if isinstance(e, sp.Abs):
        return Branch(args[0], -args[0], 0, args[0])
    if isinstance(e, sp.Min):
        return functools.reduce(lambda a, b: Branch(a - b, a, a, b), args)
    if isinstance(e, sp.Max):
        return functools.reduce(lambda a, b: Branch(a - b, b, a, a), args)
    if e.is_Pow and isinstance(args[0], Branch) and not e.exp.is_Integer:
        test, *arms = args[0].args  # so that an arm of 0 has the derivative 0, not 0/0
        return Branch(test, *(arm ** args[1] for arm in arms))
    if isinstance(e, sp.tanh):
        return 1 - 2 / (sp.exp(2 * args[0]) + 1)
    return e if tuple(args) == e.args else e.func(*args)


def _choose(condition: sp.Basic, yes: sp.Expr, no: sp.Expr) -> sp.Expr:
    if condition in (sp.true, sp.false):
        return yes if condition else no
    if condition.is_Relational:
        arms = (yes if sign in ALLOWED[condition.rel_op] else no for sign in (-1, 0, 1))
        return Branch(branched(condition.lhs) - branched(condition.rhs), *arms)
    first, *rest = condition.args
    if isinstance(condition, sp.And):
        return _choose(first, _choose(sp.And(*rest), yes, no), no)
    if isinstance(condition, sp.Or):
        return _choose(first, yes, _choose(sp.Or(*rest), yes, no))
    if isinstance(condition, sp.ITE):
        return _choose(first, _choose(rest[0], yes, no), _choose(rest[1], yes, no))
    raise Unsettled(f"the condition {condition} is not a comparison")


def readable(e: sp.Expr) -> sp.Expr:
    """The expression with each `Branch` as sympy's Piecewise, for print."""
    return e.replace(
        Branch, lambda t, low, at, high: sp.Piecewise((low, t < 0), (high, t > 0), (at, True))
    )


class Requirement(NamedTuple):
    """`part` must have one of `signs`. `guarded` is the part where it is used, and 1 elsewhere."""

    part: sp.Expr
    signs: Signs
    guarded: sp.Expr


def requirements(e: sp.Expr) -> Iterator[Requirement]:
    """What makes a branched expression a real number: no zero divisor, no root of a negative."""
    if isinstance(e, sp.Limit):
        inside = (*requirements(e.args[0]), *requirements(e.args[2]))
        yield from (need for need in inside if not need.guarded.has(BOUND))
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
    if e is sp.zoo:
        yield Requirement(sp.S.Zero, NONZERO, sp.S.Zero)
    elif e is sp.I:
        yield Requirement(-sp.S.One, NONNEGATIVE, -sp.S.One)
    elif isinstance(e, sp.log):
        yield from (Requirement(e.args[0], signs, e.args[0]) for signs in (NONNEGATIVE, NONZERO))
    elif isinstance(e, sp.LambertW):
        above = e.args[0] + sp.exp(-1)
        yield Requirement(above, NONNEGATIVE, above)
    elif e.is_Pow:
        if not e.exp.is_Integer:
            yield Requirement(e.base, NONNEGATIVE, e.base)
        if not e.exp.is_positive:
            yield Requirement(e.base, NONZERO, Branch(e.exp, e.base, e.base, 1))
