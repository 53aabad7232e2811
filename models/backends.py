"""Translation of a sympy expression to JAX, PyTensor or NumPy."""

import functools
import importlib
from collections.abc import Callable
from typing import Any, Literal

import sympy as sp
from sympy.printing.lambdarepr import LambdaPrinter

from yearclass.foundation.errors import unknown

type Backend = Literal["jax", "pytensor", "numpy"]

_MODULES = {"jax": "jax.numpy", "pytensor": "pytensor.tensor", "numpy": "numpy"}
_SPECIAL = {"jax": "jax.scipy.special", "pytensor": "pytensor.tensor", "numpy": "scipy.special"}
_ELEMENTARY = ("exp", "log", "sqrt", "tanh", "sin", "cos", "abs", "where", "minimum", "maximum")
_FUNCTIONS = (*_ELEMENTARY, "min", "max", "piecewise", "boxcox", "inv_boxcox")
_SERIES_BELOW = 1e-3  # five terms of either series are then exact in float64


def array_module(backend: Backend) -> Any:
    """The backend's NumPy-like module, imported when first asked for."""
    return importlib.import_module(_MODULES[backend])


def check_translatable(expression: sp.Expr) -> None:
    """Refuse a function that the array libraries do not all have."""
    for call in expression.atoms(sp.Function):
        if (name := type(call).__name__).lower() not in _FUNCTIONS:
            raise unknown("function", name, ("exp", "log", "sqrt", "tanh", "abs", "min", "max"))


@functools.cache
def translate(expression: sp.Expr, backend: Backend) -> Callable[..., Any]:
    """A broadcasting function of the expression's symbols, passed by name. Extras are ignored."""
    symbols = sorted(expression.free_symbols, key=str)
    # Users' names never reach the generated code.
    slots = [sp.Symbol(f"x{i:03}", **s.assumptions0) for i, s in enumerate(symbols)]
    with sp.evaluate(False):
        renamed = expression.xreplace(dict(zip(symbols, slots, strict=True)))
    function = sp.lambdify(
        slots, renamed, [_namespace(backend)], printer=_Printer(), docstring_limit=0
    )
    names = [s.name for s in symbols]
    return lambda **values: function(*(values[name] for name in names))


class _Printer(LambdaPrinter):
    """Prints calls to the few names that `_namespace` provides for every backend."""

    def _print_Function(self, call: sp.Function) -> str:
        return f"{type(call).__name__.lower()}({', '.join(map(self._print, call.args))})"

    _print_exp = _print_log = _print_tanh = _print_sin = _print_cos = _print_Abs = _print_Function
    _print_boxcox = _print_inv_boxcox = _print_loggamma = _print_LambertW = _print_Function

    def _fold(self, name: str, arguments: tuple[sp.Expr, ...]) -> str:
        return functools.reduce(lambda a, b: f"{name}({a}, {b})", map(self._print, arguments))

    def _print_Min(self, call: sp.Min) -> str:
        return self._fold("minimum", call.args)

    def _print_Max(self, call: sp.Max) -> str:
        return self._fold("maximum", call.args)

    def _print_And(self, both: sp.And) -> str:
        return "(" + " & ".join(f"({self._print(part)})" for part in both.args) + ")"

    def _print_Or(self, either: sp.Or) -> str:
        return "(" + " | ".join(f"({self._print(part)})" for part in either.args) + ")"

    def _print_Not(self, negation: sp.Not) -> str:
        return f"logical_not({self._print(negation.args[0])})"

    def _print_ITE(self, choice: sp.ITE) -> str:
        return f"where({', '.join(map(self._print, choice.args))})"

    def _print_Piecewise(self, cases: sp.Piecewise) -> str:
        code = "float('nan')"
        for value, condition in reversed(cases.args):
            chosen = self._print(value)
            always = condition == sp.true
            code = chosen if always else f"where({self._print(condition)}, {chosen}, {code})"
        return code

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        base = self._print(power.base)
        if power.exp.is_Integer:
            return f"(1.0/({base}))" if power.exp == -1 else f"(({base})**{float(power.exp):.0f})"
        return f"power({base}, {self._print(power.exp)})"

    def _print_Rational(self, number: sp.Expr) -> str:
        return f"float('{float(number)!r}')"

    _print_Integer = _print_Half = _print_Float = _print_Exp1 = _print_Pi = _print_Rational
    _print_Infinity = _print_NegativeInfinity = _print_Rational


@functools.cache
def _namespace(backend: Backend) -> dict[str, Any]:
    xp = array_module(backend)

    def double(x: Any) -> Any:
        # PyTensor would narrow a literal such as 2.0 to float32.
        return xp.cast(x, "float64") if backend == "pytensor" else x

    # Each `where` is doubled, so that the branch not taken cannot put NaN in a gradient.
    def power(base: Any, exponent: Any) -> Any:
        is_root = isinstance(exponent, float) and exponent == 0.5  # ten times as fast as a power
        base, exponent = double(base), double(exponent)
        zero = (base <= 0) & (base >= 0)
        at_zero = xp.where(exponent > 0, 0.0, xp.where(exponent < 0, float("inf"), 1.0))
        safe = xp.where(zero, 1.0, base)
        return xp.where(zero, at_zero, xp.sqrt(safe) if is_root else safe**exponent)

    def boxcox(x: Any, g: Any) -> Any:
        t = g * xp.log(x)
        small = xp.abs(t) < _SERIES_BELOW
        safe = xp.where(small, 1.0, t)
        series = 1 + t / 2 * (1 + t / 3 * (1 + t / 4 * (1 + t / 5)))
        return xp.log(x) * xp.where(small, series, xp.expm1(safe) / safe)

    def inv_boxcox(x: Any, g: Any) -> Any:
        t = g * x
        small, beyond = xp.abs(t) < _SERIES_BELOW, t <= -1
        safe = xp.where(small | beyond, 1.0, t)
        series = 1 - t * (1 / 2 - t * (1 / 3 - t * (1 / 4 - t / 5)))
        return xp.where(beyond, 0.0, xp.exp(x * xp.where(small, series, xp.log1p(safe) / safe)))

    def widened(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda x: function(double(x))

    names = {name: getattr(xp, name) for name in _ELEMENTARY}
    names |= {name: widened(names[name]) for name in ("exp", "log", "tanh", "sin", "cos")}
    names["logical_not"] = xp.invert if backend == "pytensor" else xp.logical_not
    names["loggamma"] = lambda x: importlib.import_module(_SPECIAL[backend]).gammaln(x)
    if backend == "numpy":  # the principal branch
        names["lambertw"] = lambda x: importlib.import_module(_SPECIAL[backend]).lambertw(x).real
    return names | {"power": power, "boxcox": boxcox, "inv_boxcox": inv_boxcox}
