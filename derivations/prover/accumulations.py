"""Sums and integrals in closed form. A form is guessed, and used only once it is proved.

An antiderivative must be smooth over the whole range, and have the integrand as its derivative.
A sum must telescope: G(x + 1) − G(x) is its term, and G exists at every step. An end that is
infinite or singular becomes a limit, so whatever diverges has no finite value here.
"""

from collections.abc import Callable

import sympy as sp

from yearclass.derivations import guesses
from yearclass.derivations.prover.branches import (
    NONNEGATIVE,
    POSITIVE,
    ZERO,
    Branch,
    first_test,
    requirements,
    taking,
)
from yearclass.derivations.prover.ends import limit_of, limit_of_sequence
from yearclass.derivations.prover.relations import always, by_sign, evident, possible_signs
from yearclass.derivations.prover.signs import Facts, linear_in
from yearclass.derivations.prover.totals import substituted
from yearclass.derivations.statements import Unsettled


class NoClosedForm(Unsettled):
    """No guess was proved."""


def between(x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Facts:
    """That x is in the range: with its ends for a sum's whole index, and without for any other."""
    gaps = (b - a for a, b in ((lower, x), (x, upper)) if not (a.is_infinite or b.is_infinite))
    return tuple((gap, NONNEGATIVE if x.is_integer else POSITIVE) for gap in gaps)


def accumulated(f: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr, known: Facts) -> sp.Expr:
    """The sum of f if x is whole, and otherwise its integral. It is 0 if the range is empty."""
    step = 1 if x.is_integer else 0
    if lower.is_infinite or upper.is_infinite:
        return _by_pieces(f, x, lower, upper, known)
    return by_sign(
        upper - lower + step,
        known,
        lambda sign, known: _by_pieces(f, x, lower, upper, known) if sign > 0 else sp.S.Zero,
    )


def _by_pieces(f: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr, known: Facts) -> sp.Expr:
    """Split the range where f changes from one formula to another."""
    if (test := first_test(f)) is None:
        return (_telescoped if x.is_integer else _integrated)(f, x, lower, upper, known)

    def piece(sign: int, known: Facts) -> sp.Expr:
        return _by_pieces(taking(f, test, sign), x, lower, upper, known)

    if not test.has(x):
        return by_sign(test, known, piece)
    if len(inside := possible_signs(test, (*known, *between(x, lower, upper)))) == 1:
        return piece(min(inside), known)
    line = linear_in(sp.expand(test), x)
    if not line or len(slopes := possible_signs(line[0], known)) != 1 or slopes == ZERO:
        raise NoClosedForm(f"the checker cannot tell where {test} changes sign in the range")
    root, slope = -line[1] / line[0], min(slopes)
    pieces = [(-slope, -sp.oo, root), (slope, root, sp.oo)]
    if x.is_integer:
        if not (root.is_integer or root.is_Rational):
            raise NoClosedForm(f"its terms change at {root}, which may not be a whole number")
        low, high = (root, root) if root.is_integer else (sp.floor(root), sp.ceiling(root))
        pieces = [(-slope, -sp.oo, high - 1), (0, high, low), (slope, low + 1, sp.oo)]
    return sum(
        _within(lower, upper, start, end, known, _over(taking(f, test, sign), x))
        for sign, start, end in pieces
    )


type Over = Callable[[sp.Expr, sp.Expr, Facts], sp.Expr]


def _over(f: sp.Expr, x: sp.Symbol) -> Over:
    return lambda lower, upper, known: accumulated(f, x, lower, upper, known)


def _within(
    lower: sp.Expr, upper: sp.Expr, start: sp.Expr, end: sp.Expr, known: Facts, over: Over
) -> sp.Expr:
    """`over` the part of the range from lower to upper that lies from start to end."""

    def order(a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return sp.S.Zero if a == b else sp.sign(a - b) if (a - b).has(sp.oo, -sp.oo) else a - b

    def up_to(first: sp.Expr, known: Facts) -> sp.Expr:
        return by_sign(
            order(upper, end),
            known,
            lambda sign, known: over(first, end if sign > 0 else upper, known),
        )

    return by_sign(
        order(lower, start), known, lambda sign, known: up_to(lower if sign > 0 else start, known)
    )


def _integrated(f: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr, known: Facts) -> sp.Expr:
    inside = (*known, *between(x, lower, upper))
    for guess in guesses.antiderivatives(f, x):
        guess = _pruned(guess, known)
        sound = _exists(guess, inside) and _smooth(guess, x, inside)
        if sound and always(guess.diff(x) - f, ZERO, inside):
            break
    else:
        raise NoClosedForm("no antiderivative was found")

    def end(e: sp.Expr, point: sp.Expr, side: str) -> sp.Expr:
        if not point.is_infinite and _smooth(guess, x, (*known, (x - point, ZERO))):
            return substituted(e, x, point)
        return limit_of(e, x, point, side, known)

    # A limit that is left open takes in the other end, as it may be infinite only on its own.
    if (start := end(guess, lower, "+")).has(sp.Limit):
        finish = end(guess, upper, "-")
        return finish - start if finish.has(sp.Limit) else end(finish - guess, lower, "+")
    return end(guess - start, upper, "-")


def _exists(e: sp.Expr, known: Facts) -> bool:
    return all(evident(need) or always(need.guarded, need.signs, known) for need in requirements(e))


def _smooth(e: sp.Expr, x: sp.Symbol, known: Facts) -> bool:
    """Whether e has no corner in x, and no root, logarithm or divisor that reaches 0."""
    if any(branch.args[0].has(x) for branch in e.atoms(Branch)):
        return False
    needs = (need for need in requirements(e) if need.guarded.has(x))
    return all(always(need.guarded, need.signs - ZERO, known) for need in needs)


def _telescoped(f: sp.Expr, x: sp.Symbol, first: sp.Expr, last: sp.Expr, known: Facts) -> sp.Expr:
    inside = (*known, *between(x, first, last))
    for guess in guesses.antidifferences(f, x):
        guess = _pruned(guess, known)
        following = guess.xreplace({x: x + 1})
        exists = _exists(guess, inside) and _exists(following, inside)
        if exists and always(following - guess - f, ZERO, inside):
            partial = following - substituted(guess, x, first)
            if last.is_infinite:
                return limit_of_sequence(partial, x, known)
            return substituted(following, x, last) - substituted(guess, x, first)
    raise NoClosedForm("no closed form was found for a sum")


def _pruned(e: sp.Expr, known: Facts) -> sp.Expr:
    """The expression without the branches that cannot be taken."""
    for test in sorted({branch.args[0] for branch in e.atoms(Branch)}, key=str):
        if len(possible := possible_signs(test, known)) == 1:
            e = taking(e, test, min(possible))
    return e
