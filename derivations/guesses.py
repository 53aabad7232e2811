"""Guesses at antiderivatives and at sums. Nothing here is trusted: the prover checks each one."""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.concrete.gosper import gosper_term

from yearclass.derivations.prover.branches import Branch, branched

_FAILURES = (NotImplementedError, sp.PolynomialError, ValueError, TypeError, AttributeError)
_KNOWN = (sp.exp, sp.log, sp.sin, sp.cos, sp.LambertW, sp.erf, Branch)
_MOST_PRODUCTS = 300


class _Geometric(NamedTuple):
    """polynomial · exponential, where a unit step multiplies the exponential by `ratio`.

    Nearly all of per-recruit theory has this form. sympy is slow on it, and can overlook a
    ratio of 1.
    """

    polynomial: sp.Expr
    exponential: sp.Expr
    ratio: sp.Expr
    rate: sp.Expr  # the logarithm of the ratio


def antiderivatives(f: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Functions whose derivative may be f."""
    parts, rest = _split(f, x)
    known = sp.S.Zero
    for p, exponential, _, rate in parts:
        level = sloped = sp.Poly(p, x).integrate().as_expr() * exponential
        if rate != 0:
            orders = range(sp.degree(p, x) + 1)
            sloped = exponential * sum((-1) ** j * p.diff(x, j) / rate ** (j + 1) for j in orders)
        known += Branch(rate, sloped, level, sloped)
    for product in sp.Add.make_args(rest):  # two more kinds that sympy is slow on
        constant, power = product.as_independent(x, as_Add=False)
        base, n = power.as_base_exp()
        if (slope := base.diff(x)) != 0 and not sp.Tuple(slope, n).has(x):
            raised, level = base ** (n + 1) / (n + 1), _real_log(base)
            known += constant / slope * (level if n == -1 else Branch(n + 1, raised, level, raised))
            rest -= product
        elif isinstance(bell := sp.powsimp(power), sp.exp):
            exponent = bell.args[0]
            if (curvature := exponent.diff(x, 2)).is_negative and not curvature.has(x):
                width, slope = sp.sqrt(-2 * curvature), exponent.diff(x)
                height = sp.exp(sp.expand(exponent + (slope / width) ** 2))
                known += constant * height * sp.sqrt(sp.pi) / width * sp.erf(-slope / width)
                rest -= product
    if rest == 0:
        yield known
        return
    for variable, method in itertools.product((sp.Dummy(positive=True), x), ("manual", "")):
        with contextlib.suppress(*_FAILURES):
            integrand = sp.factor_terms(rest).xreplace({x: variable})
            options = {"manual": True} if method else {"meijerg": False}
            guess = sp.integrate(integrand, variable, **options).xreplace({variable: x})
            real = {log: _real_log(log.args[0]) for log in guess.atoms(sp.log) if log.has(x)}
            if _elementary(guess := branched(guess.xreplace(real))):
                yield known + guess


def antidifferences(f: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Functions G for which G(x + 1) − G(x) may be f."""
    parts, rest = _split(f, x)
    known = sp.S.Zero
    for p, exponential, q, _ in parts:
        level = sloped = sp.S.Zero
        for j in range(sp.degree(p, x) + 1):  # Newton's series, in the differences of p
            level += (
                p.xreplace({x: 0}) * sp.prod(x - i for i in range(j + 1)) / math.factorial(j + 1)
            )
            sloped += p * (-q) ** j / (q - 1) ** (j + 1) if q != 1 else 0
            p = sp.expand(p.xreplace({x: x + 1}) - p)
        known += Branch(q - 1, *(exponential * form for form in (sloped, level, sloped)))
    if rest == 0:
        yield known
        return
    with contextlib.suppress(*_FAILURES):
        if (factor := gosper_term(sp.together(rest), x)) is not None:
            yield known + sp.factor(factor * rest)
    terms = sp.Add.make_args(sp.expand_log(rest.replace(sp.log, _log_of_factors), force=True))
    if len(terms) == 2:  # it may be written as a difference already
        yield from (known - term for term in terms)


def _real_log(e: sp.Expr) -> sp.Expr:
    """ln |e|, without a corner. sympy writes log(e) even where e is negative."""
    return sp.log(e) if e.is_positive else sp.log(e**2) / 2


def _log_of_factors(e: sp.Expr) -> sp.Expr:
    return sp.log(sp.factor(e))


def _elementary(e: sp.Expr) -> bool:
    undone = e.has(sp.Integral, sp.RootSum, sp.I)
    return not undone and all(isinstance(call, _KNOWN) for call in e.atoms(sp.Function))


def _split(f: sp.Expr, x: sp.Symbol) -> tuple[list[_Geometric], sp.Expr]:
    """The geometric parts of f, and what is left."""
    polynomials: dict[tuple[sp.Expr, ...], sp.Expr] = defaultdict(int)
    rest = sp.S.Zero
    for product in _products(f, x):
        polynomial, exponential, ratio, rate = sp.S.One, sp.S.One, sp.S.One, sp.S.Zero
        for factor in sp.Mul.make_args(product):
            base, exponent = factor.as_base_exp()
            slope = exponent.diff(x)
            if slope == 0 or slope.has(x) or base.has(x):
                polynomial *= factor
            else:
                exponential, ratio = exponential * factor, ratio * base**slope
                rate += slope * sp.log(base)
        if polynomial.is_polynomial(x):
            polynomials[exponential, ratio, rate] += polynomial
        else:
            rest += product
    return [_Geometric(p, *key) for key, p in polynomials.items() if p != 0], rest


def _products(e: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """e multiplied out. Unlike `expand`, it leaves divisors and whatever is free of x alone."""
    if e.has(x) and e.is_Add:
        return [product for term in e.args for product in _products(term, x)]
    if e.has(x) and e.is_Mul:
        factors = [_products(factor, x) for factor in e.args]
        if math.prod(map(len, factors)) <= _MOST_PRODUCTS:
            return [sp.Mul(*chosen) for chosen in itertools.product(*factors)]
    raised = e.has(x) and e.is_Pow and e.base.is_Add and e.exp.is_Integer and e.exp > 1
    if raised and math.comb(int(e.exp) + len(e.base.args) - 1, int(e.exp)) <= _MOST_PRODUCTS:
        return _products(sp.expand_multinomial(e, deep=False), x)
    return [e]
