"""Exact derivatives in NumPy, by dual numbers.

An equilibrium takes milliseconds to solve, where JAX would take seconds to compile it again for
each new set of ages and curves. A `Dual` passes through the equations of `models` as an array does.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

type Values = Any  # a number, an array or a Dual
type Elementwise = Callable[[Values], Values]

# For each argument of a function: the result's slope, from that argument's slope d, the result y
# and the arguments.
_CHAIN_RULE: dict[np.ufunc, tuple[Callable[..., Values], ...]] = {
    np.add: (lambda d, y, a, b: d, lambda d, y, a, b: d),
    np.subtract: (lambda d, y, a, b: d, lambda d, y, a, b: -d),
    np.multiply: (lambda d, y, a, b: d * b, lambda d, y, a, b: d * a),
    np.divide: (lambda d, y, a, b: d / b, lambda d, y, a, b: d / b * -y),
    np.power: (lambda d, y, a, b: d * (b * a ** (b - 1)), lambda d, y, a, b: d * (y * np.log(a))),
    np.minimum: (
        lambda d, y, a, b: np.where(a <= b, d, 0.0),
        lambda d, y, a, b: np.where(a <= b, 0.0, d),
    ),
    np.maximum: (
        lambda d, y, a, b: np.where(a >= b, d, 0.0),
        lambda d, y, a, b: np.where(a >= b, 0.0, d),
    ),
    np.negative: (lambda d, y, a: -d,),
    np.absolute: (lambda d, y, a: np.where(a >= 0, d, -d),),
    np.exp: (lambda d, y, a: d * y,),
    np.expm1: (lambda d, y, a: d * np.exp(a),),
    np.log: (lambda d, y, a: d / a,),
    np.log1p: (lambda d, y, a: d / (1 + a),),
    np.sqrt: (lambda d, y, a: d / (2 * y),),
    np.tanh: (lambda d, y, a: d * (1 - y * y),),
    np.sin: (lambda d, y, a: d * np.cos(a),),
    np.cos: (lambda d, y, a: d * -np.sin(a),),
}
_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
new_variable = itertools.count().__next__


class Dual(NDArrayOperatorsMixin):
    """A `value` with its `slope` with respect to one `variable`. The two broadcast together.

    For a second derivative, both are themselves Duals of an earlier variable.
    """

    __slots__ = ("slope", "value", "variable")

    def __init__(self, value: Values, slope: Values, variable: int) -> None:
        self.value, self.slope, self.variable = value, slope, variable

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in _COMPARISONS:
            return ufunc(*map(plain, inputs))
        if method != "__call__" or options or ufunc not in _CHAIN_RULE:
            return NotImplemented
        variable, values, slopes = _apart(inputs)
        result = ufunc(*values)
        rules = zip(_CHAIN_RULE[ufunc], slopes, strict=True)
        terms = [rule(slope, result, *values) for rule, slope in rules if slope is not None]
        return Dual(result, functools.reduce(np.add, terms), variable)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.shape or function is np.ndim:
            return function(self.value)
        if function is not np.where:
            return NotImplemented
        condition, (variable, values, slopes) = arguments[0], _apart(arguments[1:])
        slope = np.where(condition, *(0.0 if x is None else x for x in slopes))
        return Dual(np.where(condition, *values), slope, variable)


def plain(x: Values) -> Any:
    """The value alone, which derivatives then take as a constant."""
    return plain(x.value) if isinstance(x, Dual) else x


def parts(x: Values, variable: int) -> tuple[Values, Values]:
    """The value and its slope with respect to `variable`, which must be the latest in it."""
    if isinstance(x, Dual) and x.variable == variable:
        return x.value, x.slope
    return x, np.zeros(np.shape(x))


def with_slope(function: Elementwise, x: Values) -> tuple[Values, Values]:
    """The value and the derivative of a function that acts on each element by itself."""
    variable = new_variable()
    return parts(function(Dual(x, np.ones(np.shape(x)), variable)), variable)


def derivative(function: Elementwise) -> Elementwise:
    return lambda x: with_slope(function, x)[1]


def linear(function: Callable[[Any], Any], x: Values, shape: tuple[int, ...] = ()) -> Values:
    """A linear function of a whole array, such as a sum, applied to its slopes too."""
    if isinstance(x, Dual):
        shape = np.broadcast_shapes(shape, np.shape(x.value))
        return Dual(linear(function, x.value, shape), linear(function, x.slope, shape), x.variable)
    return function(np.broadcast_to(x, np.broadcast_shapes(np.shape(x), shape)) if shape else x)


def _apart(inputs: tuple[Values, ...]) -> tuple[int, list[Values], list[Values]]:
    """The latest variable among the inputs, their values, and their slopes or None."""
    variable = max([x.variable for x in inputs if isinstance(x, Dual)])
    values, slopes = [], []
    for x in inputs:
        varies = isinstance(x, Dual) and x.variable == variable
        values.append(x.value if varies else x)
        slopes.append(x.slope if varies else None)
    return variable, values, slopes
