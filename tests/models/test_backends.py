"""sympy at high precision, JAX and PyTensor agree on values and gradients."""

import math

import jax
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
import sympy as sp

from yearclass.foundation.runtime import float64
from yearclass.models import growth, population
from yearclass.models.backends import translate
from yearclass.models.catalogue import CURVES, curve
from yearclass.models.equation import Equation
from yearclass.models.special import plain

OWN = ["alpha*S/(1+(S/K)**2)", "a*S*exp(-2)*log(2+b*S) if S < b else a*sqrt(S)*tanh(b)"]
EXPRESSIONS = {
    **{name: c.expression for name, c in CURVES.items()},
    **{f"{c.name} {f.name}": f.expression for c in CURVES.values() for f in c.forms},
    **{f"{n} equilibrium": c.equilibrium for n, c in CURVES.items() if c.equilibrium is not None},
    **{text: curve(text).expression for text in OWN},
    "covariates": curve("ricker").with_covariates(["sea temperature", "J"]).expression,
    **{
        name: value.expression
        for module in (population, growth)
        for name, value in vars(module).items()
        if isinstance(value, Equation) and name != "KNIFE_EDGE"
    },
    "Y/R": population.per_recruit(population.LANDINGS, 3, True).expression,
    "SSB/R": population.per_recruit(population.SSB, 3, True).expression,
}


def in_sympy(expression, point):
    expression = plain(expression)
    exact = {s: sp.Rational(point[s.name]) for s in expression.free_symbols}
    by_name = {s.name: s for s in exact}
    parts = [expression, *(expression.diff(by_name[name]) for name in point)]
    return [float(part.xreplace({s: sp.Float(x, 60) for s, x in exact.items()})) for part in parts]


def in_jax(expression, point):
    with float64():
        value, gradient = jax.value_and_grad(lambda p: translate(expression, "jax")(**p))(point)
    return [float(value), *(float(gradient[name]) for name in point)]


def in_pytensor(expression, point):
    inputs = {name: pt.dscalar() for name in point}
    value = translate(expression, "pytensor")(**inputs)
    outputs = [value, *pytensor.grad(value, list(inputs.values()))]
    mode = pytensor.Mode(linker="py", optimizer=None)
    with np.errstate(all="ignore"):  # in the branches not taken
        results = pytensor.function(list(inputs.values()), outputs, mode=mode)(*point.values())
    return [float(x) for x in results]


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_three_backends_agree(name):
    expression = EXPRESSIONS[name]
    rng = np.random.default_rng(1)
    point = {s.name: rng.uniform(0.3, 0.9) for s in sorted(expression.free_symbols, key=str)}
    point |= {n: x for n, x in {"k": 9.0, "delta": 1.7, "C": 0.1}.items() if n in point}
    expected = in_sympy(expression, point)
    assert in_jax(expression, point) == pytest.approx(expected, rel=1e-11, abs=1e-14)
    assert in_pytensor(expression, point) == pytest.approx(expected, rel=1e-11, abs=1e-14)


@pytest.mark.parametrize("gamma", [-1e-12, 1e-12, -1e-5, 9e-4, 1.2e-3, -1.2e-3, 0.4])
@pytest.mark.parametrize("part", ["expression", "equilibrium"])
def test_deriso_schnute_is_smooth_near_zero(part, gamma):
    expression = getattr(CURVES["deriso-schnute"], part)
    point = {"alpha": 3.0, "beta": 0.5, "gamma": gamma, "S" if part == "expression" else "k": 1.1}
    assert in_jax(expression, point) == pytest.approx(in_sympy(expression, point), rel=1e-9)


def test_deriso_schnute_at_zero_is_ricker():
    point = {"S": 2.0, "alpha": 3.0, "beta": 0.5, "gamma": 0.0}
    value = 6 * math.exp(-1)
    for backend in (in_jax, in_pytensor):
        result = backend(CURVES["deriso-schnute"].expression, point)
        assert (result[0], result[-1]) == pytest.approx((value, -value / 2))


@pytest.mark.parametrize("ssb", [0.0, 1e6])
@pytest.mark.parametrize("name", CURVES)
def test_finite_and_not_negative_at_the_edges(name, ssb):
    expression = CURVES[name].expression
    values = {"S": ssb, "delta": 1.5, "J": 0.0}
    point = {s.name: values.get(s.name, 0.6) for s in expression.free_symbols}
    for backend in (in_jax, in_pytensor):
        result = backend(expression, point)
        assert np.isfinite(result).all()
        assert result[0] >= 0


@pytest.mark.parametrize("name", ["beverton-holt steepness", "ricker steepness"])
@pytest.mark.parametrize("h", [1 - 1e-12, 1.0])
def test_finite_as_steepness_reaches_one(name, h):
    point = {"S": 20.0, "h": h, "R0": 7.0, "B0": 100.0}
    result = in_jax(EXPRESSIONS[name], point)
    assert np.isfinite(result).all()
    assert result[0] == pytest.approx(7.0)
