"""The checker's stored verdicts, by equation, so that a report need not run it.

`recording.py` writes the record, and a test holds it to what the checker says today. An equation
is looked up by its whole text: one that differs in anything has no verdicts.
"""

import functools
import json
from importlib.resources import files
from typing import Any, NamedTuple

import sympy as sp

from yearclass.models.curve import Curve
from yearclass.models.equation import Equation

FILE = "record.json"


class Recorded(NamedTuple):
    """A claim as it was checked. `equations` names all those that its steps hold."""

    name: str
    status: str
    section: str
    statement: str
    equations: list[str]


def text_of(equation: Equation | Curve) -> str:
    """All that a claim can say of it: the formulas, and the ranges of their symbols."""
    if isinstance(equation, Equation):
        symbols = sorted(equation.expression.free_symbols, key=str)
        signed = (f"{x} {_sign(x)}" for x in symbols if not x.is_positive)
        return "; ".join([f"{equation.label} = {equation.expression}", *signed])
    parts = [f"R = {equation.expression}", f"slope {equation.slope}"]
    parts.append(f"equilibrium {equation.equilibrium}")
    parts += [f"{p.lower:g} < {p.name} < {p.upper:g}" for p in equation.parameters]
    parts += [f"{x.name} {x.expression}, {x.to_curve}, {x.from_curve}" for x in equation.forms]
    return "; ".join(parts)


def name_of(equation: Equation | Curve) -> str | None:
    """Its name in the record, or None if the checker has not seen this very equation."""
    text = text_of(equation)
    return next((name for name, x in _stored()["equations"].items() if x == text), None)


def claims() -> list[Recorded]:
    """In the order of `yearclass verify`, without the misprints, which are others' formulas."""
    return [Recorded(name, **claim) for name, claim in _stored()["claims"].items()]


@functools.cache
def _stored() -> Any:
    return json.loads((files("yearclass.derivations") / FILE).read_text("utf-8"))


def _sign(symbol: sp.Symbol) -> str:
    return "not negative" if symbol.is_nonnegative else "real" if symbol.is_real else "complex"
