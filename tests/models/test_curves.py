import time

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from yearclass.foundation.errors import InputError
from yearclass.models.catalogue import CURVES, curve
from yearclass.models.parse import parse_expression, parse_range

FORMS = [(c, form) for c in CURVES.values() for form in c.forms]


@pytest.mark.parametrize(("model", "form"), FORMS, ids=lambda x: x.name)
@given(alpha=st.floats(1, 50), scale=st.floats(1e-3, 1e6), k0=st.floats(1.1, 20))
def test_conversions_go_both_ways(model, form, alpha, scale, k0):
    own = {"alpha": alpha, "K": scale}
    assert model.resolve(model.convert(own, form.name, k0)) == pytest.approx(own, rel=1e-9)


def test_haddon_box_10_3():
    recruits = curve("deriso-schnute")([10, 100, 200, 300], alpha=10, beta=0.0004, gamma=0.25)
    assert recruits == pytest.approx([99.60, 960.60, 1844.74, 2655.88], abs=0.005)


def test_names_are_ordinary_symbols():
    names = {"S", "E", "N", "I", "beta", "gamma", "lambda", "pi"}
    assert {s.name for s in parse_expression("+".join(names)).free_symbols} == names


def test_caret_binds_as_a_power_and_decimals_are_exact():
    assert parse_expression("0.1*3^2") == sp.Rational(9, 10)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9",
        "((9**99)**99)**99",
        "((S+1)**99)**99",
        "exp(exp(exp(99)))",
        "exp(1e200*log(9))",
        "2**(S+1e200)",
        "(" * 300 + "S" + ")" * 300,
        "-" * 900 + "S",
        "S+" * 2000 + "S",
        "__import__('os').getcwd()",
        "S.func",
        "[S]",
        "'S'",
        "1/0",
        "sqrt(-1)",
        "min(S)",
        "2S",
        "1e999",
        "",
    ],
    ids=lambda text: text[:24],
)
def test_refuses_what_is_not_affordable_arithmetic(text):
    start = time.process_time()
    with pytest.raises(InputError, match="Cannot read the formula"):
        parse_expression(text)
    assert time.process_time() - start < 5  # against a hang, not a measure of speed


@pytest.mark.parametrize(
    ("text", "ends"),
    [("0.2 < h < 1", (0.2, 1)), ("1 > h > 1/5", (0.2, 1)), ("h > 1", (1, np.inf)),
     ("h < 0", (-np.inf, 0)), ("h real", (-np.inf, np.inf))],
)  # fmt: skip
def test_ranges(text, ends):
    assert parse_range(text) == ("h", ends)


@pytest.mark.parametrize("text", ["1 < h < 0", "h", "a < b", "0 <= h", "0 < h > 1"])
def test_bad_ranges(text):
    with pytest.raises(InputError, match="range"):
        parse_range(text)


def test_own_curve_from_sympy_keeps_signs_and_rebuilds_from_its_definition():
    S, a = sp.symbols("S a")
    c = sp.Symbol("c", real=True)
    made = curve(a * S * sp.exp(c * S))
    assert [(p.name, p.lower) for p in made.parameters] == [("a", 0), ("c", -np.inf)]
    assert made(2.0, a=3, c=-0.5) == pytest.approx(6 / np.e)
    assert curve(made.definition) == made


@pytest.mark.parametrize(
    ("text", "message"),
    [("rickr", "Did you mean 'ricker'"), ("a*s/(b+s)", "capital S"), ("2*S", "no parameter"),
     ("sigma*S", "reserved"), ("a*S; 0 < b < 1", "Unknown parameter"),
     ("lambertw(a*S)", "function")],
)  # fmt: skip
def test_bad_curves(text, message):
    with pytest.raises(InputError, match=message):
        curve(text)
