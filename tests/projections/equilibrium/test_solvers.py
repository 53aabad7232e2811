"""Dual numbers against sympy's derivatives, and the root finder against known roots."""

import numpy as np
import pytest
import sympy as sp

from yearclass.models.backends import translate
from yearclass.models.special import boxcox, inv_boxcox, plain
from yearclass.projections.equilibrium.bracketing import last_positive
from yearclass.projections.equilibrium.derivatives import derivative, linear

x, y = sp.symbols("x y", positive=True)
# Between them they use every function that a user's formula may.
FORMULAS = [
    sp.exp(-x * y) / (1 + x) - sp.log(x + y),
    sp.sqrt(x + y**2) * x**y + x**-3,
    sp.tanh(x * y) + sp.sin(x) * sp.cos(x * y),
    sp.Min(x**2 * y, 1 / x) + sp.Max(x**3, y / x),
    sp.Piecewise((x**2 * y, x < 1), (y / x, True)) + x * sp.Abs(x * y - 1),
    boxcox(x, y) + inv_boxcox(x, y),
]


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_first_second_and_mixed_derivatives_are_sympy_s(formula):
    at_x, at_y, function = np.array([0.4, 1.7]), np.array([0.8, 0.9]), translate(formula, "numpy")

    def by_x(a, b):
        return derivative(lambda moved: function(x=moved, y=b))(a)

    ours = {
        (x,): by_x(at_x, at_y),
        (x, x): derivative(lambda a: by_x(a, at_y))(at_x),
        (x, y): derivative(lambda b: by_x(at_x, b))(at_y),
    }
    for variables, slopes in ours.items():
        exact = plain(formula).diff(*variables)
        expected = [float(exact.subs({x: a, y: b})) for a, b in zip(at_x, at_y, strict=True)]
        np.testing.assert_allclose(slopes, expected, rtol=1e-12)


def test_a_sum_counts_a_slope_once_for_each_term_that_it_was_spread_over():
    total = derivative(lambda a: linear(lambda v: v.sum(axis=0), a + np.zeros((3, 2))))
    assert total(np.ones(2)).tolist() == [3, 3]


ROOTS = np.array([1e-3, 0.3, 0.5, 0.999])


@pytest.mark.parametrize(
    ("function", "most_calls"),
    [
        (lambda a: np.exp(-3 * a) - np.exp(-3 * ROOTS), 12),
        (lambda a: np.where(a < ROOTS, 2 - a, 0.0), 45),
        (lambda a: np.where(a < ROOTS, 1.0, np.nan), 45),
        (lambda a: (ROOTS - a) ** 9, 60),
    ],
    ids=["smooth", "cliff", "undefined beyond", "flat"],
)
def test_a_root_is_found_from_its_positive_side(function, most_calls):
    calls = []
    with np.errstate(all="ignore"):
        roots = last_positive(lambda a: calls.append(a) or function(a), 0.0, 1.0, 1e-12)
    np.testing.assert_allclose(roots, ROOTS, rtol=0, atol=1e-12)
    assert (function(roots) > 0).all()
    assert len(calls) <= most_calls
