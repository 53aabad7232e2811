"""The numerical cross-check is right on its own, and stops a prover that has gone wrong."""

import pytest
import sympy as sp

from yearclass.derivations import dependence, guesses
from yearclass.derivations.counterexamples import Search
from yearclass.derivations.crosscheck import evaluation
from yearclass.derivations.crosscheck.comparison import compare
from yearclass.derivations.prover import accumulations, cases, operators
from yearclass.derivations.prover.goal import Goal
from yearclass.derivations.reading import read_steps
from yearclass.derivations.statements import Premises
from yearclass.derivations.verdict import check


def last_step(lines):
    claim = read_steps(lines, [], "steps")
    return claim.steps[-1], claim.premises(len(claim.steps) - 1)


@pytest.mark.parametrize(
    ("givens", "left", "right"),
    [
        (["given y*exp(y) = x"], "y", "lambertw(x)"),
        (["given x + y = a", "given x - y = 1"], "diff(x*y, a)", "a/2"),
        ([], "diff(diff(x**x, x), x)", "x**x*((log(x) + 1)**2 + 1/x)"),
        ([], "limit((x - sin(x))/x**3, x, 0)", "1/6"),
        (["assume 0 < x < 1"], "limit(abs(x - 1)/(x - 1), x, 1)", "-1"),
        ([], "sum(k*exp(-Z*k), k, 0, oo)", "exp(Z)/(exp(Z) - 1)**2"),
        ([], "integrate(exp(-t**2), t, -oo, oo)", "1.7724538509055160273"),
        ([], "integrate(t**3/(exp(t) - 1), t, 0, oo)", "6.4939394022668291491"),  # π⁴/15
        ([], "integrate(exp(-t) if t > c else 0, t, 0, oo)", "exp(-c)"),
    ],
)
def test_it_tells_a_known_value_from_one_a_little_off(givens, left, right):
    step, premises = last_step([*givens, f"{left} = {right}"])
    agreed, objection = compare(step.relation, premises, 3)
    assert agreed and not objection
    step, premises = last_step([*givens, f"{left} = 1.0001*({right})"])
    assert compare(step.relation, premises, 3).objection


@pytest.fixture
def faulty(monkeypatch):
    """A checker with no search for counterexamples, whose wrong results are not kept."""
    modules = (dependence, evaluation, operators, accumulations)
    cached = [f for m in modules for f in vars(m).values() if hasattr(f, "cache_clear")]
    monkeypatch.setattr(Search, "run", lambda *_: None)
    yield monkeypatch
    for function in cached:
        function.cache_clear()


def stopped(lines):
    verdict = check(*last_step(lines), "always")
    return verdict.status == "undecided" and "cross-check contradicts" in verdict.reason


@pytest.mark.parametrize(
    "lines",
    [
        ["given Z = F + M", "diff(F/Z*(1 - exp(-Z)), F) = (1 - exp(-Z))/Z"],
        ["assume 0.2 < h < 1", "limit(4*h/(1 - h), h, 1) = -oo"],
        ["sum(q**k, k, 0, oo) = 1/(1 - q)"],
        ["assume x real", "given x*y = x", "y = 1"],
        ["exp(log(x - 1)) = x"],
        ["assume x real", "exp(x) > 1 + x"],
    ],
)
def test_a_prover_that_accepts_anything_is_stopped(faulty, lines):
    faulty.setattr(Goal, "has_proof", lambda *_: True)
    assert check(*last_step(lines), "always").status == "undecided"


def test_a_prover_that_is_blind_to_the_givens_is_stopped(faulty):
    def blind(x, body, premises, bound, motion=dependence.motion):
        return motion(x, body, Premises(), bound)

    for module in (operators, evaluation):
        faulty.setattr(module, "motion", blind)
    assert stopped(["given R = c*S/(d + S)", "diff(R, S) = 0"])


def test_a_prover_that_loses_a_root_is_stopped(faulty):
    solve = cases._solve
    faulty.setattr(cases, "_solve", lambda case, e, s: solve(case, e, s) if e.has(-1) else [])
    assert stopped(["given (x - 1)*(x - 3) = 0", "x = 1"])


def test_a_prover_that_trusts_a_wrong_guess_neither_proves_nor_refutes(faulty):
    faulty.setattr(accumulations, "always", lambda *_: True)
    faulty.setattr(guesses, "antiderivatives", lambda f, x: [x**3])
    assert stopped(["integrate(t**2, t, 0, x) = x**3"])
    faulty.undo()
    faulty.setattr(accumulations, "always", lambda *_: True)
    faulty.setattr(guesses, "antiderivatives", lambda f, x: [x**3])
    assert "does not confirm" in check(*last_step(["integrate(t**2, t, 0, x) = x**3/3"])).reason


def test_a_wrong_guess_is_not_trusted(monkeypatch):
    for guess in ("antiderivatives", "antidifferences"):
        monkeypatch.setattr(guesses, guess, lambda f, x: [sp.exp(x)])
    for line in ("integrate(t, t, 0, 1) = exp(1) - 1", "sum(exp(-k), k, 0, oo) = oo"):
        assert "was found" in check(*last_step([line])).reason
