"""The built-in curves, and the way from a name, a line of text or an expression to a curve."""

import functools
import math
import re
from dataclasses import replace

import sympy as sp

from yearclass.foundation.errors import InputError, unknown
from yearclass.models import ASSESSMENT
from yearclass.models.backends import check_translatable
from yearclass.models.curve import IMMATURE, RESERVED, Curve, Form, Parameter, S, k, k0
from yearclass.models.parse import parse_expression, parse_range, symbol
from yearclass.models.special import boxcox, inv_boxcox

type CurveLike = Curve | sp.Expr | str

alpha, K, beta, delta, a, b, h, R0, B0 = sp.symbols("alpha K beta delta a b h R0 B0", positive=True)
gamma = symbol("gamma", -math.inf)
smoothing = symbol("gamma")
J = symbol(IMMATURE, -math.inf)
_FIFTH = sp.Rational(1, 5)


def _positive(*names: str) -> tuple[Parameter, ...]:
    return tuple(Parameter(name) for name in names)


BEVERTON_HOLT = Curve(
    "beverton-holt",
    alpha * S / (1 + S / K),
    _positive("alpha", "K"),
    slope=alpha,
    equilibrium=K * (alpha * k - 1),
    forms=(
        Form(
            "alpha-beta",
            S / (alpha + beta * S),
            _positive("alpha", "beta"),
            to_curve=(1 / alpha, alpha / beta),
            from_curve=(1 / alpha, 1 / (alpha * K)),
        ),
        Form("a-b", a * S / (b + S), _positive("a", "b"), (a / b, b), (alpha * K, K)),
        Form(
            "steepness",
            4 * h * R0 * S / (B0 * (1 - h) + (5 * h - 1) * S),
            (Parameter("h", 0.2, 1.0), *_positive("R0", "B0")),
            to_curve=(4 * h * R0 / (B0 * (1 - h)), B0 * (1 - h) / (5 * h - 1)),
            from_curve=(
                alpha * k0 / (4 + alpha * k0),
                K * (alpha * k0 - 1) / k0,
                K * (alpha * k0 - 1),
            ),
        ),
    ),
)

RICKER = Curve(
    "ricker",
    alpha * S * sp.exp(-S / K),
    _positive("alpha", "K"),
    slope=alpha,
    equilibrium=K * sp.log(alpha * k),
    forms=(
        Form("a-b", a * S * sp.exp(-b * S), _positive("a", "b"), (a, 1 / b), (alpha, 1 / K)),
        Form(
            "steepness",
            R0 * S / B0 * (5 * h) ** (5 * (1 - S / B0) / 4),
            (Parameter("h", 0.2), *_positive("R0", "B0")),
            to_curve=(R0 / B0 * (5 * h) ** sp.Rational(5, 4), 4 * B0 / (5 * sp.log(5 * h))),
            from_curve=(
                _FIFTH * (alpha * k0) ** (4 * _FIFTH),
                K * sp.log(alpha * k0) / k0,
                K * sp.log(alpha * k0),
            ),
        ),
    ),
)

_BROKEN = (Parameter("alpha"), Parameter("K", breakpoint=True))
HOCKEY_STICK = Curve(
    "hockey-stick", alpha * sp.Min(S, K), _BROKEN, slope=alpha, equilibrium=alpha * k * K
)

# Mesnil and Rochet's hyperbola, rounded over gamma·K, arranged so that nothing cancels.
_corner = sp.sqrt(1 + smoothing**2)
_excess = 2 / (alpha * k) - 1
SMOOTH_HOCKEY_STICK = Curve(
    "smooth-hockey-stick",
    alpha * S * (1 + _corner) / (S / K + _corner + sp.sqrt((S / K - 1) ** 2 + smoothing**2)),
    (*_BROKEN, Parameter("gamma", centre=-2.0, spread=0.5)),
    slope=alpha * (1 + _corner) / (2 * _corner),
    equilibrium=2 * K * (1 - _corner * _excess) / (1 - _excess**2),
)

CUSHING = Curve(
    "cushing",
    alpha * S**beta,
    (Parameter("alpha"), Parameter("beta", 0.0, 1.0, spread=1.5)),
    slope=sp.oo,
    equilibrium=(alpha * k) ** (1 / (1 - beta)),
)

DERISO_SCHNUTE = Curve(
    "deriso-schnute",
    alpha * S * inv_boxcox(-beta * S, gamma),
    (*_positive("alpha", "beta"), Parameter("gamma", -math.inf, centre=-0.5, spread=0.5)),
    slope=alpha,
    equilibrium=-boxcox(1 / (alpha * k), gamma) / beta,
)

SHEPHERD = Curve(
    "shepherd",
    alpha * S / (1 + (S / K) ** beta),
    (*_positive("alpha", "K"), Parameter("beta", spread=0.5)),
    slope=alpha,
    equilibrium=K * (alpha * k - 1) ** (1 / beta),
)

SCHAEFER = Curve(
    "schaefer",
    alpha * S * sp.Max(0, 1 - beta * S),
    (Parameter("alpha"), Parameter("beta", centre=-1.5, spread=1.5)),
    slope=alpha,
    equilibrium=(1 - 1 / (alpha * k)) / beta,
)

# It grows without bound where alpha·k > 1, so it has no equilibrium to state.
PROPORTIONAL = Curve("proportional", alpha * S, _positive("alpha"), slope=alpha)

CONSTANT = Curve("constant", R0, _positive("R0"), slope=sp.oo, equilibrium=k * R0)

DEPENSATORY = Curve(
    "depensatory-beverton-holt",
    alpha * K * (S / K) ** delta / (1 + (S / K) ** delta),
    (*_positive("alpha", "K"), Parameter("delta", 1.0, centre=-0.5, spread=0.75)),
    slope=sp.Integer(0),
)

CANNIBALISM = Curve(
    "cannibalism",
    CUSHING.expression * sp.exp(gamma * J),
    (*CUSHING.parameters, Parameter("gamma", -math.inf, spread=1.0)),
)

CURVES = {
    c.name: replace(c, definition=c.name)
    for c in (
        BEVERTON_HOLT,
        RICKER,
        HOCKEY_STICK,
        SMOOTH_HOCKEY_STICK,
        CUSHING,
        DERISO_SCHNUTE,
        SHEPHERD,
        SCHAEFER,
        PROPORTIONAL,
        CONSTANT,
        DEPENSATORY,
        CANNIBALISM,
    )
}
DEFAULT_CURVES = ("beverton-holt", "ricker", "hockey-stick")


def curve(definition: CurveLike, name: str | None = None) -> Curve:
    """A built-in curve by name, or your own from a sympy expression or a line of text.

    S is the spawning stock and J the immature biomass. Every other name is a parameter, positive
    unless a range follows: `"a*S**b; 0 < b < 1"`.
    """
    if isinstance(definition, Curve):
        made = definition
    elif isinstance(definition, sp.Expr):
        # Through text, so that the curve can be saved and read back.
        signed = [s for s in definition.free_symbols if s.is_real and not s.is_nonnegative]
        ranges = [f"{s} < 0" if s.is_negative else f"{s} real" for s in sorted(signed, key=str)]
        formula = (
            re.sub(r"\bE\b", "exp(1)", str(definition)) if definition.has(sp.E) else definition
        )
        made = _from_text("; ".join([str(formula), *(r for r in ranges if r[:2] not in "S J ")]))
    elif not isinstance(definition, str):
        raise InputError(f"A curve is a name, a formula or a sympy expression, not {definition!r}.")
    elif (key := re.sub(r"[\s_]+", "-", definition.strip().lower())) in CURVES:
        made = CURVES[key]
    elif key == ASSESSMENT:
        raise InputError(
            f'The curve "{ASSESSMENT}" is that of an assessment, with its parameters. It cannot '
            f'be weighed against fitted curves: give it alone, as in fit(stock, "{ASSESSMENT}").'
        )
    elif re.fullmatch(r"[\w -]*", definition) and not re.search(r"\bS\b", definition):
        raise unknown("curve", definition, [*CURVES, ASSESSMENT, "or a formula in S"])
    else:
        made = _from_text(definition.strip())
    return replace(made, name=name) if name else made


@functools.cache
def _from_text(text: str) -> Curve:
    formula, *declared = (part for part in re.sub(r"^R\s*=", "", text).split(";"))
    ranges = dict(parse_range(part) for part in declared if part.strip())
    symbols = {name: symbol(name, *ends) for name, ends in ranges.items()}
    expression = parse_expression(formula, symbols | {"S": S, IMMATURE: J})
    check_translatable(expression)
    names = sorted({s.name for s in expression.free_symbols} - {"S", IMMATURE}, key=str.lower)
    where = f"The curve '{formula.strip()}'"
    if not expression.has(S):
        raise InputError(f"{where} does not depend on S. Write the spawning stock as a capital S.")
    if not names:
        raise InputError(f"{where} has no parameter. Name the numbers that are to be estimated.")
    if taken := set(names) & set(RESERVED):
        raise InputError(f"{where} uses the reserved name {taken.pop()}; rename that parameter.")
    if stray := set(ranges) - set(names):
        raise unknown("parameter", stray.pop(), names)
    exponents = {s.name for power in expression.atoms(sp.Pow) for s in power.exp.free_symbols}
    parameters = tuple(
        Parameter(n, *ranges.get(n, (0.0, math.inf)), spread=0.75 if n in exponents else 2.0)
        for n in names
    )
    return Curve(formula.strip(), expression, parameters, definition=text)
