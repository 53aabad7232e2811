"""Derivatives, limits, sums and integrals see what depends on their variable, and must converge."""

from itertools import islice

import checker
import pytest
import random_derivations
import sympy as sp

from yearclass.derivations.reading import read_steps
from yearclass.derivations.verdict import check
from yearclass.derivations.verify import judge

HOLT, TOTAL, COHORT = "given R = a*S/(b + S)", "given Z = F + M", "given N = N0*exp(-Z*t)"


def judged(*lines):
    """The last line may carry assumptions, after semicolons."""
    last, *assume = lines[-1].split(";") if isinstance(lines[-1], str) else lines[-1:]
    claim = read_steps([*lines[:-1], last], assume, "steps")
    return judge(claim, lambda step, premises, _: check(step, premises))


@pytest.mark.parametrize(
    ("givens", "left", "right", "wrong"),
    [
        ([HOLT], "diff(R, S)", "a*b/(b + S)**2", "0"),
        (["given a*S/(b + S) = R"], "diff(R, S)", "a*b/(b + S)**2", "0"),
        (["assume R = a*S/(b + S)"], "diff(R, S)", "a*b/(b + S)**2", "0"),
        ([HOLT], "limit(R, S, oo)", "a", "R"),
        ([TOTAL], "diff(F/Z*(1 - exp(-Z)), F)", "(M + (F*Z - M)*exp(-Z))/Z**2", "(1 - exp(-Z))/Z"),
        ([COHORT, TOTAL], "diff(N, F)", "-t*N", "0"),
        ([TOTAL, COHORT], "integrate(F*N, t, 0, 1)", "F/Z*N0*(1 - exp(-Z))", "F*N"),
        ([TOTAL, COHORT], "sum(N, t, 0, oo)", "N0/(1 - exp(-Z))", "N/(1 - exp(-Z))"),
        (["given x**2 + y**2 = 1"], "diff(diff(y, x), x)", "-1/y**3", "0"),
        (["given S = k*a*S*exp(-S/K)"], "diff(S, k)", "K/k", "S/k"),
        (["given x + y = a", "given x - y = 1"], "diff(x*y, a)", "a/2", "0"),
        (["given x = 3"], "diff(x**2, x)", "6", "0"),
        (["assume S = K"], "diff(a*S*exp(-S/K), S)", "0", "a/exp(1)"),
        (["given R = a*S*exp(-S/K)", "given diff(R, S) = 0"], "R", "a*K/exp(1)", "a*K"),
        ([HOLT, "given diff(R, S) = 1/k"], "diff(diff(R, S), S)", "-2/(k*(b + S))", "0"),
        (["given C = integrate(F*exp(-(F + M)*t), t, 0, 1)"], "limit(C, F, oo)", "1", "C"),
        (["assume 0.2 < h < 1"], "limit(4*h/(1 - h), h, 1)", "oo", "-oo"),
        (["assume S < K"], "limit(1/(K - S), S, K)", "oo", "-oo"),
        (["given y = 1 - x"], "limit(1/y, x, 1)", "oo", "-oo"),
        (
            [],
            "limit(((a - 1)*x + 1)/((a - 1)*x + 2), x, oo)",
            "(1 if abs(a - 1) > 0 else 1/2)",
            "1",
        ),
        ([], "limit(4*h/(1 - h), h, 1, below)", "oo", "-oo"),
        ([], "limit(abs(x - K)/(x - K), x, K, above)", "1", "-1"),
        ([], "limit(exp(1/(x - 2)), x, 2, '-')", "0", "oo"),
        ([], "limit(1/(x - 2)**2, x, 2)", "oo", "-oo"),
        ([], "limit(abs(x - 2)*a/(x - 2)*(x - 2), x, 2)", "0", "a"),
        ([], "limit(limit(x/(x + y), y, 0), x, 0)", "1", "0"),
        ([], "sum(k**3, k, 1, n)", "sum(k, k, 1, n)**2", "n**3"),
        ([], "limit(sum(k, k, 1, n)/n**2, n, oo)", "1/2", "1"),
        ([], "limit(sum(exp(-Z*a), a, 0, n - 1), Z, 0)", "n", "n - 1"),
        ([], "sum(1, k, m, n)", "max(0, n - m + 1)", "n - m + 1"),
        ([], "sum(1/(k*(k + 1)), k, 1, oo)", "1", "1.001"),
        ([], "sum(1/k, k, 1, n + 1)", "sum(1/k, k, 1, n) + 1/(n + 1)", "sum(1/k, k, 1, n) + 1/n"),
        ([], "sum(exp(-M*a) if a >= 3 else 0, a, 0, oo)", "exp(-3*M)/(1 - exp(-M))", "1/M"),
        (["assume -1 < r < 1"], "sum(r**(2*k), k, 0, oo)", "1/(1 - r**2)", "1/(1 - r)"),
        ([], "sum(2**k, k, 0, oo)", "oo", "-1"),
        ([], "integrate(1/t, t, 1, x)", "log(x)", "abs(log(x))"),
        ([], "diff(integrate(exp(-t)*t, t, 1, x), x)", "x*exp(-x)", "0"),
        ([], "integrate(log(t), t, 0, 1)", "-1", "1"),
        ([], "integrate(a*min(S, K), S, 0, 2*K)", "3*a*K**2/2", "2*a*K**2"),
        ([], "integrate(integrate(x*y, y, 0, x), x, 0, 1)", "1/8", "1/4"),
        ([], "diff(integrate(exp(-Z*t), t, 0, oo), Z)", "-1/Z**2", "0"),
        (["assume n whole"], "(-1)**(2*n) + min(n, 1)", "2", "1 + (-1)**n"),
    ],
)
def test_the_right_value_is_proved_and_a_slip_refuted(givens, left, right, wrong):
    assert judged(*givens, f"{left} = {right}").status == "proved"
    assert judged(*givens, f"{left} = {wrong}").status == "refuted"


@pytest.mark.parametrize(
    ("statement", "needed", "too_little"),
    [
        ("sum(q**k, k, 0, oo) = 1/(1 - q)", "-1 < q < 1", "-1 <= q < 1"),
        ("sum(q**k, k, 0, oo) = 1/(1 - q)", "0 < q < 1", "q != 1"),
        ("integrate(exp((a - b)*t), t, 0, oo) = 1/(b - a)", "a < b", "a != b"),
        ("integrate(t**(-b), t, 1, oo) = 1/(b - 1)", "b > 1", "b > 0.99"),
        ("integrate(1/(t - c)**2, t, 0, 1) = 1/(c*(c - 1))", "c > 1", "c != 1"),
        ("limit(abs(x - 1)/(x - 1), x, 1) = -1", "0 < x < 1", "0 < x < 2"),
        ("n >= 2", "n > 1; n whole", "n > 1"),
    ],
)
def test_a_condition_must_follow_from_the_assumptions(statement, needed, too_little):
    assert judged(f"{statement}; {needed}").status == "proved"
    assert judged(f"{statement}; {too_little}").status in ("refuted", "undecided")


@pytest.mark.parametrize(
    ("lines", "why"),
    [
        (["given R*(b + S) = a*S", "diff(R, S) = 0"], "leaves it open whether R moves"),
        (["given F = Z - M", "diff(F/Z, F) = 1/Z"], "leaves it open whether Z moves"),
        ([TOTAL, "given F = 2*M", "diff(Z, F) = 1"], "write 'assume F == 2*M'"),
        ([TOTAL, "given Z = 1", "diff(M, F) = 0"], "Z == 1 leaves it open"),
        (["given y = x**3", "given diff(y, x) = c*x", "diff(c*x, x) = c"], "whether c moves"),
        (["given diff(c*x**2, x) = x**3", "diff(c + d, x) = 0"], "has to be solved"),
        (["given x**2 + y**2 = 1", "limit(y, x, 0) = y"], "has to be solved"),
        (["given diff(N, t) = -Z*N", "N = 5"], "nothing says how N depends"),
        (["integrate(1/t**2, t, -1, 1) = -2"], "t may be 0"),
        (["sum(1/((k - 3)*(k - 2)), k, 1, n) = -1/2 - 1/(n - 2)"], "may be 0"),
        (["integrate(t, t, -oo, oo) = 0"], "infinite"),
        (["sum((-1)**k, k, 0, oo) = 1/2"], "alternate"),
        (["sum(k, k, 1, n/2) = n"], "whole number"),
        (["sum(1/k, k, 1, oo) = 1"], "looks false"),
        (["sum(2**k, k, 1, 10**9) > 0"], "use a symbol"),
        (["given c = sum(1/k, k, 1, n)", "sum(1/(k + c), k, 1, m) >= 1/(1 + c)"], "within another"),
    ],
)
def test_what_is_open_or_has_no_value_is_undecided(lines, why):
    result = judged(*lines).to_dict()
    assert result["status"] == "undecided"
    assert why in result["reason"]


@pytest.mark.parametrize(
    "lines",
    [
        ["limit(abs(x - 2)/(x - 2), x, 2) = 1"],
        ["limit(4*h/(1 - h), h, 1) = -oo"],
        ["limit(a if S < K else 2*a, S, K) = 2*a"],
        ["limit(1000 if x < 2 else 2000, x, 2) = 2000"],
        ["limit(x if x < 2 else x + 1e-6, x, 2) = 2 + 1e-6"],
        ["limit(exp(-1/(x - 1)), x, 1) = 0"],
        ["limit(sqrt(x - 2), x, 2) = 0"],
        ["assume R real", "given R = abs(S - K)/(S - K)", "limit(R, S, K) = 1"],
        ["limit(diff(min(S, K), S), S, K) = 0"],
    ],
)
def test_a_limit_from_above_alone_is_no_limit_at_an_inner_point(lines):
    claim = judged(*lines)
    assert claim.status == "undecided"
    step, premises = claim.steps[-1].step, claim.claim.premises(len(claim.steps) - 1)
    assert not checker.prover_accepts(step, premises)
    assert checker.numbers_object(step, premises)


def test_sides_that_differ_are_told_how_to_name_one():
    assert "limit(…, h, 1, below)" in judged("limit(1/(1 - h), h, 1) = oo").to_dict()["reason"]
    named = judged("limit(1/(1 - h), h, 1, below) = oo").steps[0]
    assert named.reading == ("h tends to 1 from below",)
    assert "dir='-'" in str(named.step.relation)


def test_an_integral_with_no_antiderivative_is_at_best_supported():
    assert judged("integrate(exp(-t**3), t, 0, 1) < 1").status == "numerically-supported"


def test_a_given_may_be_true_at_a_corner_or_not_exist():
    assert "x != 0" in judged("given diff(max(x, 0)**2, x) = 0", "x < 0; x real").assumptions
    assert judged("given x/x = 1", "x != 0; x real").status == "proved"


def test_the_result_says_what_was_held_fixed_and_what_is_whole():
    claim = judged(TOTAL, "limit(sum(Z, k, 1, n), F, 0) = n*M")
    reading = ["As F varies, Z moves with it; M and n are held fixed", "F tends to 0 from above"]
    assert claim.to_dict()["steps"][1]["reading"][:2] == reading
    assert f"{reading[0]}." in claim.details()
    assert "n whole" in claim.assumptions


def test_sympy_objects_follow_the_same_rules():
    R, S, h, k, m, n = sp.symbols("R S h k m n")
    assert judged(HOLT, sp.Eq(sp.Derivative(R, S), 0, evaluate=False)).status == "refuted"
    for side, status in (("-", "refuted"), ("+", "undecided")):
        pole = sp.Eq(sp.Limit(4 * h / (1 - h), h, 1, side), -sp.oo, evaluate=False)
        assert judged("assume 0.2 < h < 1", pole).status == status
    for side, status in (("+", "proved"), ("+-", "undecided")):
        assert judged(sp.Limit(abs(h - 1) / (h - 1), h, 1, side), "1").status == status
    # sympy counts a sum that runs backwards as negative.
    assert judged(sp.Sum(1, (k, m, n)), "max(0, n - m + 1)").status == "undecided"


def test_no_false_derivation_is_proved_or_supported_and_no_true_one_refuted():
    proved = 0
    for _, *both in islice(random_derivations.pairs(0), 63):  # three of each kind, or more
        true, false = map(checker.last_step, both)
        status = check(*true).status
        assert status != "refuted", both[0].lines
        assert check(*false).status in ("refuted", "undecided"), both[1].lines
        proved += status == "proved"
    assert proved >= 61
