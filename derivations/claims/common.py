"""Short names that the claims share."""

import sympy as sp

from yearclass.derivations.statements import Claim, Relation, Step, greater, ranges
from yearclass.models import catalogue
from yearclass.models.curve import Curve, Form, k

HADDON = "Haddon (2011)"
STEFANSSON = "Stefansson (2016), Spawning stock, recruitment and production"
YIELD = "Stefansson (2016), Yield per recruit analysis"
FIFTH = sp.Rational(1, 5)


def claim(
    name: str, statement: str, *steps: Step, assume: tuple[Relation, ...] = (), source: str = ""
) -> Claim:
    return Claim(name, statement, steps, assume, source)


def curve(name: str) -> Curve:
    """The curve that the engine would use now."""
    return catalogue.CURVES[name]


def form(name: str, which: str) -> Form:
    return next(f for f in curve(name).forms if f.name == which)


def title(of: Curve) -> str:
    """The curve's name as it starts a sentence."""
    name = of.name.replace("beverton-holt", "Beverton–Holt").replace("-schnute", "–Schnute")
    return (name[0].upper() + name[1:]).replace("-", " ")


def at(expression: sp.Expr, **values: sp.Expr | int) -> sp.Expr:
    """The expression with symbols replaced, by name and all at once."""
    symbols = expression.free_symbols
    return expression.xreplace({s: sp.S(values[s.name]) for s in symbols if s.name in values})


def unused(name: str, of: Curve) -> sp.Symbol:
    """A positive symbol with this name, or nearly, that the curve does not use."""
    while name in (*of.parameter_names, *of.covariates):
        name += "_"
    return sp.Symbol(name, positive=True)


def viable(of: Curve, spawners: sp.Symbol = k) -> tuple[Relation, ...]:
    """The parameters' ranges, and the condition on which the engine uses the equilibrium."""
    exists = () if of.slope in (None, 0, sp.oo) else (greater(of.slope * spawners, 1),)
    return (*ranges(of.parameters), *exists)
