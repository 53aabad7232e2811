"""A statement with no proof is supported only if it survives a search where it is tightest."""

import mpmath
import pytest
import sympy as sp

from yearclass.derivations import verdict
from yearclass.derivations.crosscheck.comparison import Comparison
from yearclass.derivations.reading import read_steps
from yearclass.derivations.verdict import check

SURPLUS = "given P = r/p*B*(1 - (B/K)**p)"  # Pella and Tomlinson's
PEAK = "given diff(P, B) = 0"


def last_step(*lines):
    last, *assume = lines[-1].split(";")
    claim = read_steps([*lines[:-1], last], assume, "steps")
    return claim.steps[-1], claim.premises(len(claim.steps) - 1)


@pytest.fixture
def close_search_alone(monkeypatch):
    """So that the random points, which are slow, cannot find the fault by luck."""
    monkeypatch.setattr(verdict, "SEARCH", (12, 50))


@pytest.mark.usefixtures("close_search_alone")
@pytest.mark.parametrize(
    "text",
    [
        "2**n < 1000*n**3; n whole",
        "(n - 5000)**2 > 0.5; n whole",
        "(n - 900)**2 > 0.5; n whole; 3 < n < 1000",
        "n*n != 1369; n whole",
        "(S - 1000)**2 > 0.01",
        "S**2 - 2469.134*S + 1524155.67 > 0",
        "S**4 - 4100*S**3 + 6302501*S**2 - 4305002100*S + 1102501102500 > 0.5",  # two dips
        "(x + 731.5)**2 > 1e-3; x real",
        "(x - 1/3)**2 > 0",
        "sin(x) < 0.9999999",
        "x**x > 0.69221",
        "(x - y)**2*1e4 + (x + y - 1000)**2 > 0.01",
        "1/log(x + 2) > 0.0001",
    ],
)
def test_a_narrow_or_distant_fault_is_refuted(text):
    step, premises = last_step(text)
    example, relation = check(step, premises).counterexample, step.relation
    point = {x: example.values[x.name] for x in relation.symbols}
    assert all(value.is_Integer for x, value in point.items() if x.is_integer)
    gap = (relation.left - relation.right).xreplace(point).evalf(30)
    assert not sp.Rel(sp.sign(gap), 0, relation.operator)


@pytest.mark.usefixtures("close_search_alone")
@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("sum(1/k, k, 1, n) < 10", "beyond the last point"),  # false from n = 12,367
        ("log(log(x + 3)) < 10", "beyond the last point"),
        ("tanh(x - 500) + 1 < x", "close to an end"),  # false below 1e-434
        ("(0.618034*n - m)**2 > 1e-7; n whole; m whole", "pairs of whole numbers"),
        ("exp(x) != 3*x", "seems to fail near"),
        ("(cos(x) - x)**2 > 0", "almost meet"),
        ("sin(x) + sin(sqrt(2)*x) < 1.9999", "swings"),
        ("sin(n) > -0.97; n whole; 0 < n < 4", "too few"),
        ("sum(1/(k**2 + a), k, 1, oo)*(a - 1000)**2 > 0.01", "too few"),
        ("sum(1/k**1.001, k, 1, oo) < 500", "no closed form"),  # it is 1000.6
        ("sum(1/k**2 + 1/(1 + (k - 1e6)**2), k, 1, oo) < 2", "no closed form"),
        ("sum(2**(-k**2) + exp(-9*(k/9 - 9)**2), k, 1, oo) < 1", "no closed form"),
        ("sum(1/k**2, k, 1, oo) == 1.645", "no closed form"),
    ],
)
def test_what_the_points_cannot_vouch_for_is_undecided(text, why):
    result = check(*last_step(text))
    assert result.status == "undecided"
    assert why in result.reason


@pytest.mark.usefixtures("close_search_alone")
def test_one_lucky_solution_of_a_given_supports_nothing(monkeypatch):
    step = last_step("given 3*sin(x - 1) = x - 1", "x = 1")  # 3.2789 is a root too
    assert "looks false" in check(*step).reason
    monkeypatch.setattr(verdict, "compare", lambda *_: Comparison(0))
    assert "too few points" in check(*step).reason


@pytest.mark.usefixtures("close_search_alone")
@pytest.mark.parametrize(
    "text",
    [
        "x**x > 0.692",
        "n**3 < 6*exp(n); n whole",
        "(n - 5000.5)**2 > 0.2; n whole",
        "sum(1/k**2, k, 1, oo) < 2",
    ],
)
def test_a_true_statement_that_is_tight_is_still_supported(text):
    assert check(*last_step(text)).status == "numerically-supported"


@pytest.mark.parametrize(
    "lines",
    [
        [SURPLUS, PEAK, "B = K*(1/(1 + p))**(1/p)"],
        [SURPLUS, PEAK, "P = r*K/(1 + p)**(1 + 1/p)"],
        ["given diff(r*B/(m - 1)*(1 - (B/K)**(m - 1)), B) = 0", "B = K*m**(1/(1 - m))"],
        ["r/p*B*(1 - (B/K)**p) <= r*K/(1 + p)**(1 + 1/p)"],
    ],
)
def test_pella_and_tomlinsons_peak_is_proved(lines):
    assert check(*last_step(*lines)).status == "proved"


def test_schaefers_peak_is_not_pella_and_tomlinsons():
    values = check(*last_step(SURPLUS, PEAK, "B = K/2")).counterexample.values
    B, K, p = (float(values[name]) for name in "BKp")
    assert mpmath.diff(lambda x: x * (1 - (x / K) ** p), B) == pytest.approx(0, abs=1e-9)
    assert pytest.approx(K / 2) != B
