"""Users' claims and derivations: how they are read, reported and stopped."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import islice

import parser_fuzz
import pytest
import sympy as sp

from yearclass.derivations.reading import read_claim, read_steps
from yearclass.derivations.verdict import check
from yearclass.derivations.verify import judge, verify, verify_steps
from yearclass.derivations.worker import Unfinished, Worker
from yearclass.foundation.errors import InputError

FRANCIS = """\
assume 0.2 < h < 1
given R0 = a*B0/(b + B0)
given h*R0 = 0.2*a*B0/(b + 0.2*B0)

h = 0.2*(b + B0)/(b + 0.2*B0)  # divide
b*(5*h - 1) = B0*(1 - h)
b = B0*(1 - h)/(5*h - 1)
a = (R0 - h*R0 + 5*h*R0 - R0)/(5*h - 1)
  = 4*h*R0/(5*h - 1)
"""
# True, but multiplying it out takes hours.
ENDLESS = "(a+b+c+d+e+f)**90 == (a+b+c+d+e+f)**88*(a*a + 2*a*(b+c+d+e+f) + (b+c+d+e+f)**2)"


@pytest.fixture(scope="module")
def worker():
    with Worker() as one:
        yield one


@pytest.fixture
def shared_worker(worker, monkeypatch):
    """For tests that are not about the second process, each of which would import sympy anew."""
    monkeypatch.setattr("yearclass.derivations.verify.Worker", lambda: nullcontext(worker))


def judged(lines, assume=()):
    claim = read_steps(lines, assume, "steps")
    return judge(claim, lambda step, premises, _: check(step, premises))


@pytest.mark.usefixtures("shared_worker")
def test_a_file_with_a_slip_names_its_line(tmp_path):
    path = tmp_path / "francis.txt"
    path.write_text(FRANCIS.replace("b = B0*(1 - h)", "b = B0*(1 + h)"), "utf-8-sig")
    result = verify_steps(path)
    (claim,) = json.loads(json.dumps(result.to_dict(), allow_nan=False))["claims"]
    assert not result.passed
    assert (claim["status"], claim["first_wrong_step"]) == ("refuted", 7)
    assert "Line 7, the first wrong step" in str(result)
    v = claim["counterexample"]["values"]
    assert v["R0"] == pytest.approx(v["a"] * v["B0"] / (v["b"] + v["B0"]))
    assert v["h"] * v["R0"] == pytest.approx(0.2 * v["a"] * v["B0"] / (v["b"] + 0.2 * v["B0"]))


def test_equations_follow_from_givens():
    claim = judged(FRANCIS.splitlines())
    assert [step.status for step in claim.steps] == ["given"] * 2 + ["proved"] * 5
    assert claim.steps[2].step.note == "divide"


def test_a_chain_is_wrong_only_at_its_slip():
    claim = judged(["(a + b)**2", "(a + b)*(a + b)", "a*a + a*b + b*b", "a*(a + b) + b**2"])
    assert [(s.number, s.status) for s in claim.steps] == [
        (2, "proved"),
        (3, "refuted"),
        (4, "proved"),
    ]


@pytest.mark.parametrize(
    ("lines", "wrong"),
    [
        (["given a = b", "a*a = a*b", "(a + b)*(a - b) = b*(a - b)", "a + b = b"], 4),
        (["assume x real", "given x*y = x", "y = 1"], 3),
        (["given x*y = x", "y = 1"], None),
        (["assume x real", "given x**2 = 4", "x = 2"], 3),
        (["given x**2 = x + 1", "x = (1 + sqrt(5))/2"], None),
        (["given (x - 1)*(x - 2) = 0", "x < 3", "x = 1"], 3),
        (["given x**2 + y**2 = 1", "y = sqrt(1 - x**2)", "x < 1"], None),
        (["given S = k*a*S*exp(-S/K)", "exp(S/K) = a*k", "S = K*log(a*k)", "a*k > 1"], None),
        (["given 1 = k*a*(1 - b*g*S)**(1/g)", "S = (1 - (a*k)**(-g))/(b*g)"], None),
        (["y = 2*x", "given y = 2*x"], 1),
    ],
)
def test_a_step_must_hold_for_every_solution_of_the_givens(lines, wrong):
    result = judged(lines).to_dict()
    assert result["first_wrong_step"] == wrong
    assert result["passed"] == (wrong is None)


@pytest.mark.usefixtures("shared_worker")
def test_the_wide_search_avoids_enormous_exact_roots():
    lines = ["given S = k*a*S/(1 + (S/K)**b)", "S = K*(a*k - 1)**(1/b)"]
    assert verify_steps(lines, seconds=60).passed


def test_givens_that_contradict_each_other_prove_nothing():
    assert judged(["given x = 1", "given x = 2", "y = 3"]).status == "undecided"


def test_sympy_objects_keep_their_declared_signs():
    x, y = sp.Symbol("x"), sp.Symbol("y", real=True)
    assert judged([sp.sqrt(x**2), 0.5 * x + x / 2, "x"]).passed
    assert judged([sp.Eq(sp.sqrt(y**2), y)]).counterexample.values["y"] < 0
    assert judged([sp.sqrt(x**2), x], ["x real"]).status == "refuted"
    assert judged([x * sp.Limit(sp.Abs(x) / x, x, -sp.oo), -x]).passed


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["x"], "no step to check"),
        (["given x = 1"], "no step to check"),
        (["= x"], "line 1: It starts with '='"),
        (["x", "", "2x"], r"line 3: .* needs a \*"),
        (["given x"], "line 1: A given must be"),
        (["x = x", "assume x"], "line 2: Cannot read the assumption"),
        (["assume 2 < x < 1", "x = x"], "holds no value"),
        (["x = x"] * 501, "more than 500"),
        ([sp.Symbol("n", even=True), "n"], "plain, positive, negative or real"),
        ([sp.gamma(sp.Symbol("x")), "x"], "cannot use gamma"),
        ([sp.Integral(sp.Symbol("x") * (d := sp.Dummy("x")), (d, 0, 1)), "1/3"], "both named x"),
        ([sp.Integral(sp.Symbol("x")), "x"], "both ends"),
        (["sum(k, k, 1) = 1"], r"Write sum\(f, x, first, last\)"),
        (["integrate(x, x, 0, inf) = 1"], "infinity as oo"),
        (["limit(x, x, 1, left) = 1"], r"limit\(f, x, a, above\) or below"),
        (["limit(1/x, x, oo, above) = 0"], "only one side"),
        (["diff(x, x, above) = 1"], r"Write diff\(f, x\)"),
        (["x + oo = 1"], "oo can only be"),
        ([f"{'diff(' * 7}x{', x)' * 7} = 0"], "nest at most 6"),
        ([r"\frac{a}{b} = 1"], "not LaTeX"),
        ([True, "x"], "evaluate=False"),
    ],
)
def test_bad_steps_are_refused(lines, message):
    with pytest.raises(InputError, match=message):
        read_steps(lines, [], "steps")


@pytest.mark.parametrize(
    "text",
    ["x", "x ==", "9**9**9**9 == 1", "1e-400 == 0", "x.real == x", "open(x) == 1", "diff(x) == 1"],
)
def test_bad_claims_are_refused(text):
    with pytest.raises(InputError):
        read_claim(text, [])


def test_random_text_is_read_as_meant_or_refused():
    found = [
        one for pair in islice(parser_fuzz.texts(0), 150) for one in parser_fuzz.outcomes(*pair)
    ]
    assert set(found) == {"read", "refused"}


def test_a_name_is_declared_however_its_letter_was_typed():
    assert judged(["sqrt(µ**2) = µ"], ["µ real"]).status == "refuted"


def test_deeply_nested_cases_are_refused_before_sympy_builds_them():
    for pattern in ("min({}, a*x + 1)", "(a if {} < b else x)"):
        text = "x"
        for _ in range(13):
            text = pattern.format(text)
        with pytest.raises(InputError, match="too costly"):
            read_claim(f"{text} == x", [])


@pytest.mark.usefixtures("shared_worker")
def test_bad_arguments_are_refused(tmp_path):
    for call in (
        lambda: verify("x == x", seconds=0),
        lambda: verify([]),
        lambda: verify(assume="x > 1"),
        lambda: verify("x == 2x"),
        lambda: verify_steps(tmp_path / "absent.txt"),
    ):
        with pytest.raises(InputError):
            call()


def test_the_time_limit_stops_one_claim_from_a_thread_and_spares_the_rest():
    claims = [ENDLESS, "sqrt(x**2) == x", "sqrt(y**2) == -y; y < 0"]
    with ThreadPoolExecutor() as pool:
        result = pool.submit(verify, claims, assume=["x real"], seconds=1).result()
    assert [claim.name for claim in result.claims] == claims
    assert [claim.status for claim in result.claims] == ["undecided", "refuted", "proved"]
    assert "time limit" in result.to_dict()["claims"][0]["reason"]
    assert not result.passed


def test_a_script_needs_no_main_guard_and_loads_no_jax(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\n"
        "from yearclass.derivations.verify import verify\n"
        "print(verify('x + x == 2*x').passed, {'jax', 'pymc'} & set(sys.modules))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("True set()\n", "")


@pytest.mark.usefixtures("shared_worker")
def test_a_chain_may_mix_equations_and_inequalities():
    found = verify(["2*x < 3*x = x + 2*x <= 4*x", "x = 2*x/2 > x"]).claims
    assert [[one.status for one in claim.steps] for claim in found] == [
        ["proved"] * 3,
        ["proved", "refuted"],
    ]


def test_the_time_limit_ends_even_one_long_multiplication(worker):
    if sys.platform != "win32":  # waiting, as for a busy machine, does not count
        worker.run(0.1, time.sleep, 0.2)
    with pytest.raises(Unfinished, match="time limit"):
        worker.run(0.1, pow, 9, 9**9)
