"""Limits by leading terms. sympy's own may assume that a coefficient is not zero; these do not."""

import contextlib
import functools
from typing import NamedTuple

import sympy as sp

from yearclass.derivations.prover.branches import BOUND, NONNEGATIVE, Branch
from yearclass.derivations.prover.signs import Facts, signs, strict_sign, tidy, vanishes
from yearclass.derivations.prover.totals import Total
from yearclass.derivations.statements import Unsettled

EPSILON = sp.Symbol("small quantity", positive=True)
_CANCELLATIONS = 4  # how often l'Hôpital's rule may be applied in turn


class SignNeeded(Unsettled):
    """A limit could be taken for each sign of `test`."""

    def __init__(self, test: sp.Expr) -> None:
        super().__init__("a limit depends on the values of the parameters; narrow their ranges")
        self.test = test


class _Term(NamedTuple):
    """coefficient · ε^power · (−ln ε)^logs · exp(exponent), as ε falls to 0."""

    coefficient: sp.Expr
    power: sp.Expr = sp.S.Zero
    logs: sp.Expr = sp.S.Zero
    exponent: sp.Expr = sp.S.Zero

    def by(self, other: "_Term") -> "_Term":
        orders = (a + b for a, b in zip(self[1:], other[1:], strict=True))
        return _Term(self.coefficient * other.coefficient, *orders)

    def to(self, n: sp.Expr) -> "_Term":
        return _Term(self.coefficient**n, *(n * order for order in self[1:]))


def limit(e: sp.Limit, facts: Facts) -> sp.Expr:
    """The value of a branched, one-sided limit. It may be ±oo."""
    body, _, point, side = e.args
    step = EPSILON if str(side) == "+" else -EPSILON
    path = sp.sign(point) / EPSILON if point in (sp.oo, -sp.oo) else point + step
    return at_zero(_eventual(body.xreplace({BOUND: path}), facts), facts)


def _eventual(e: sp.Expr, facts: Facts) -> sp.Expr:
    """The expression with each branch replaced by the arm that it takes for small ε."""
    if isinstance(e, Branch):
        test = _eventual(e.args[0], facts)
        sign = 0 if vanishes(test, facts) else _sign(_leading(test, facts).coefficient, facts)
        return _eventual(e.arm(sign), facts)
    return e.func(*(_eventual(part, facts) for part in e.args)) if e.has(Branch) else e


def _sign(e: sp.Expr, facts: Facts) -> int:
    found = signs(tidy(e, facts), facts)
    if len(found) != 1:
        raise SignNeeded(e)
    return min(found)


def _finite(e: sp.Expr) -> bool:
    return not e.has(sp.oo, -sp.oo)


@functools.cache
def at_zero(e: sp.Expr, facts: Facts) -> sp.Expr:
    """The limit as ε falls to 0, of an expression without branches."""
    if e.has(sp.nan, sp.zoo, sp.I):
        raise Unsettled("a limit is taken of something that is not a real number")
    if not e.has(EPSILON):
        return e
    moving = [f for f in sp.Mul.make_args(e) if isinstance(f, Total) and f.has(EPSILON)]
    if moving and not (factor := e / moving[0]).has(Total):
        return _termwise(factor, moving[0], facts)
    if isinstance(e, sp.erf):  # it arises only as an antiderivative
        return sp.erf(at_zero(e.args[0], facts))
    if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer and e.exp > 0):
        with contextlib.suppress(Unsettled):
            parts = [at_zero(part, facts) for part in e.args]
            if all(map(_finite, parts)):
                return e.func(*parts)
    trend, term = _trend(_leading(e, facts), facts)
    if trend > 0 and (sign := _sign(term.coefficient, facts)):
        return sign * sp.oo
    return term.coefficient if trend == 0 else sp.S.Zero


def _termwise(factor: sp.Expr, e: Total, facts: Facts) -> sp.Expr:
    inside = (*facts, (e.index - e.first, NONNEGATIVE), (e.last - e.index, NONNEGATIVE))
    if (e.last - e.first).has(EPSILON) or e.first.has(EPSILON):
        raise Unsettled("no closed form was found for a sum whose ends move")
    if not _finite(end := at_zero(factor * e.term, inside)):
        raise Unsettled("the terms of a sum have no finite limit")
    return Total(end, *e.args[1:])


def _trend(term: _Term, facts: Facts) -> tuple[int, _Term]:
    """Whether the term vanishes (-1), settles on its coefficient (0) or grows (1)."""
    if _finite(end := at_zero(term.exponent, facts)):
        term = term._replace(coefficient=term.coefficient * sp.exp(end), exponent=sp.S.Zero)
        return -_sign(term.power, facts) or _sign(term.logs, facts), term
    inner = _leading(term.exponent, facts)
    if _trend(inner.by(_Term(sp.S.One, logs=-sp.S.One)), facts)[0] <= 0:
        raise Unsettled("a limit sets a power against an exponential of a logarithm")
    return int(sp.sign(end)), term


@functools.cache
def _leading(e: sp.Expr, facts: Facts, cancellations: int = _CANCELLATIONS) -> _Term:
    """A term whose ratio to the expression tends to 1."""
    if not e.has(EPSILON):
        return _Term(e)
    if e == EPSILON:
        return _Term(sp.S.One, power=sp.S.One)
    if e == sp.log(EPSILON):
        return _Term(-sp.S.One, logs=sp.S.One)
    if e.is_Add:
        return _leading_of_sum(e, facts, cancellations)
    if e.is_Mul:
        return functools.reduce(_Term.by, (_leading(f, facts, cancellations) for f in e.args))
    if isinstance(e, Total | sp.erf):
        raise Unsettled("the checker has no rule for how fast a sum or integral tends to a limit")
    inner = e.args[0]
    if isinstance(e, sp.exp):
        return _trend(_Term(sp.S.One, exponent=inner), facts)[1]
    if e.is_Pow and e.exp.has(EPSILON):
        if _sign(_leading(inner, facts, cancellations).coefficient, facts) <= 0:
            raise Unsettled("a limit is taken of a power whose base is not positive")
        return _trend(_Term(sp.S.One, exponent=e.exp * sp.log(inner)), facts)[1]
    term = _leading(inner, facts, cancellations)
    if e.is_Pow and e.exp.is_Integer and (e.exp > 0 or _sign(term.coefficient, facts)):
        return term.to(e.exp)
    if e.is_Pow and _sign(term.coefficient, facts) > 0:
        return term.to(e.exp)
    trend, term = _trend(term, facts)
    if isinstance(e, sp.log) and _sign(term.coefficient, facts) > 0:
        if trend == 0 and _sign(term.coefficient - 1, facts):
            return _Term(sp.log(term.coefficient))
        if trend == 0:
            return _leading(inner - 1, facts, cancellations)
        if term.logs == 0:
            return _leading(term.power * sp.log(EPSILON) + term.exponent, facts, cancellations)
    if trend < 0 and isinstance(e, sp.sin | sp.LambertW | sp.cos):
        return _Term(sp.S.One) if isinstance(e, sp.cos) else term
    raise Unsettled(f"the checker has no rule for this limit of {type(e).__name__}")


def _leading_of_sum(e: sp.Expr, facts: Facts, cancellations: int) -> _Term:
    with contextlib.suppress(Unsettled):
        ends = [at_zero(part, facts) for part in e.args]
        if all(map(_finite, ends)) and strict_sign(tidy(sp.Add(*ends), facts), facts):
            return _Term(sp.Add(*ends))
    top, *others = (_leading(part, facts, cancellations) for part in e.args)
    for other in others:
        trend, ratio = _trend(other.by(top._replace(coefficient=sp.S.One).to(-sp.S.One)), facts)
        if trend > 0:
            top = other
        elif trend == 0:
            top = top._replace(coefficient=top.coefficient + ratio.coefficient)
    if _sign(top.coefficient, facts):
        return top
    if cancellations and top.logs != 0 and (joined := sp.logcombine(e)) != e:
        powers = joined.atoms(sp.Pow)
        if not any(power.exp.has(EPSILON) for power in powers):
            return _leading(joined, facts, cancellations - 1)
    if cancellations and top.power.is_negative and (joined := sp.together(e)).is_Mul:
        with contextlib.suppress(Unsettled):  # two poles may cancel over one divisor
            return _leading(joined, facts, cancellations - 1)
    if cancellations and top.logs == top.exponent == 0:
        # The largest terms cancel, so e/ε^power tends to 0, and is the integral of its derivative.
        rest = sp.Add(*(part / EPSILON**top.power for part in e.args))
        slope = _leading(rest.diff(EPSILON), facts, cancellations - 1)
        if slope.logs == slope.exponent == 0 and _sign(slope.power + 1, facts) > 0:
            return _Term(slope.coefficient / (slope.power + 1), top.power + slope.power + 1)
    raise Unsettled("the leading terms of a limit cancel")
