"""Write down the checker's verdicts, with the equations that each claim is about."""

import contextlib
import json
import pkgutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import sympy as sp

from yearclass import models
from yearclass.derivations.claims.everything import built_in
from yearclass.derivations.record import text_of
from yearclass.derivations.results import Verification
from yearclass.derivations.statements import Claim
from yearclass.models.catalogue import CURVES
from yearclass.models.curve import Curve
from yearclass.models.equation import Equation


class _Mark(sp.Function):
    """A factor that stands for one equation, and that no algebra removes."""

    is_positive = True


def record_of(verification: Verification) -> str:
    """JSON, from the verdicts on the built-in claims. It has a line for each entry, to merge."""
    equations = declared()
    with _marked(list(equations.values())):
        names = list(equations)
        held = {claim.name: sorted(names[i] for i in _marks(claim)) for claim in built_in()}
    claims = {
        checked.name: {
            "status": checked.status,
            "section": checked.claim.section,
            "statement": checked.claim.statement,
            "equations": held[checked.name],
        }
        for checked in verification.claims
        if checked.claim.expected != "refuted"
    }
    texts = {name: text_of(equation) for name, equation in sorted(equations.items())}
    return f'{{"equations": {_by_line(texts)}, "claims": {_by_line(claims)}}}\n'


def declared() -> dict[str, Equation | Curve]:
    """Every curve and equation of `yearclass.models`, by name."""
    named: dict[str, Equation | Curve] = dict(CURVES)
    for module in pkgutil.iter_modules(models.__path__):
        for name, value in vars(import_module(f"{models.__name__}.{module.name}")).items():
            if isinstance(value, Equation) and value not in named.values():
                named[f"{module.name}.{name}"] = value
    return named


@contextlib.contextmanager
def _marked(equations: list[Equation | Curve]) -> Iterator[None]:
    """Each equation times its own mark, so that a claim made meanwhile shows which it holds.

    They are changed in place, to reach a claim however it has imported them.
    """
    before = [dict(vars(equation)) for equation in equations]
    try:
        for i, equation in enumerate(equations):
            fields, mark = vars(equation), _Mark(i)
            fields["expression"] *= mark
            if isinstance(equation, Curve):
                forms = (replace(x, expression=x.expression * mark) for x in equation.forms)
                fields["forms"] = tuple(forms)
                if equation.equilibrium is not None:
                    fields["equilibrium"] *= mark
        yield
    finally:
        for equation, fields in zip(equations, before, strict=True):
            vars(equation).update(fields)


def _marks(claim: Claim) -> set[int]:
    parts: list[Any] = []
    for step in claim.steps:
        parts += [side for x in (step.relation, *step.where) for side in (x.left, x.right)]
        parts += getattr(step.measure, "args", ())
    marks = (mark for x in parts if isinstance(x, sp.Basic) for mark in x.atoms(_Mark))
    return {int(mark.args[0]) for mark in marks}


def _by_line(entries: Mapping[str, Any]) -> str:
    lines = (json.dumps({name: x}, ensure_ascii=False)[1:-1] for name, x in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}"
