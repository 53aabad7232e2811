"""How each parameter of a curve changes with the units of the data.

Fits run on data scaled to a typical value of 1, so that priors and sampler know no units.
"""

import functools

import sympy as sp

from yearclass.models.curve import Curve
from yearclass.models.special import plain


def unit(name: str) -> sp.Symbol:
    """The log of the typical value of "S", "R" or a covariate."""
    return sp.Symbol(f"unit of {name}", real=True)


def centre(name: str) -> sp.Symbol:
    """The mean of a covariate, in its own SDs."""
    return sp.Symbol(f"centre of {name}", real=True)


@functools.cache
def log_units(curve: Curve) -> dict[str, sp.Expr]:
    """For each parameter and input, and "R", the log of its natural over its scaled value.

    These hold the symbols of `unit` and `centre`, and scaled parameters: Cushing's alpha is in
    R/S**beta. An input that the formula does not let scale has 0, or the unit of another input.
    """
    inputs = ("R", "S", *curve.covariates)
    names = (*curve.parameter_names, *inputs)
    conditions: list[sp.Expr] = []
    conditions.append(_walk(plain(curve.expression), conditions) - unit("R"))
    # The last unknowns are the ones left free.
    (solution,) = sp.linsolve(conditions, [unit(name) for name in names])
    spare = {unit(name): 0 for name in curve.parameter_names}
    units = {name: sp.expand(x.subs(spare)) for name, x in zip(names, solution, strict=True)}
    if any(units[name].free_symbols - set(map(unit, inputs)) for name in inputs):
        return dict.fromkeys(names, sp.Integer(0))
    if units["R"] == unit("R"):
        # To centre a covariate multiplies R by a constant, as a change of its unit does.
        symbols = {p.name: p.symbol for p in curve.parameters}
        centred = unit("R") - sum(symbols[f"c_{x}"] * centre(x) for x in curve.added)
        units |= {name: units[name].subs(unit("R"), centred) for name in curve.parameter_names}
    return units


def is_unit_free(curve: Curve) -> bool:
    """Whether some parameters always undo a change in the units of S, R or a covariate."""
    return all(log_units(curve)[name] == unit(name) for name in ("R", "S", *curve.covariates))


def powers(curve: Curve, of: str) -> dict[str, sp.Expr]:
    """The power of the unit of "S" or "R" in each parameter that has any."""
    powers = {name: log_units(curve)[name].diff(unit(of)) for name in curve.parameter_names}
    return {name: power for name, power in powers.items() if power != 0}


@functools.cache
def log_curve(curve: Curve) -> sp.Expr:
    """Log recruitment, as a sum that does not underflow where recruitment would."""
    return sp.expand_log(sp.log(sp.powsimp(curve.expression, combine="base")))


def _walk(node: sp.Basic, conditions: list[sp.Expr]) -> sp.Expr:
    """The log unit of an expression. What must be 0 for it to have one joins `conditions`."""

    def alike(parts: tuple[sp.Basic, ...]) -> sp.Expr:
        units = [_walk(part, conditions) for part in parts if part != 0]
        conditions.extend(other - units[0] for other in units[1:])
        return units[0] if units else sp.Integer(0)

    if node.is_Symbol:
        return unit(node.name)
    if node.is_Mul:
        return sp.Add(*(_walk(factor, conditions) for factor in node.args))
    if node.is_Pow:
        conditions.append(_walk(node.exp, conditions))
        base = _walk(node.base, conditions)
        if any(s.name == "S" for s in node.exp.free_symbols):
            conditions.append(base)
        return sp.expand(base * node.exp)
    if isinstance(node, sp.Piecewise):
        for comparison in node.atoms(sp.core.relational.Relational):
            alike(comparison.args)
        return alike(tuple(case.expr for case in node.args))
    if isinstance(node, sp.Add | sp.Min | sp.Max | sp.Abs):
        return alike(node.args)
    conditions.extend(_walk(argument, conditions) for argument in node.args)
    return sp.Integer(0)
