"""No verdict is stronger than its grounds."""

import random

import mpmath
import pytest
import sympy as sp

from yearclass.derivations.prover.branches import ANY, BOUND, branched
from yearclass.derivations.prover.limits import limit
from yearclass.derivations.prover.signs import signs, tidy
from yearclass.derivations.reading import read_claim
from yearclass.derivations.statements import Unsettled
from yearclass.derivations.verdict import check
from yearclass.derivations.verify import judge


def judged(text):
    return judge(read_claim(text, []), lambda step, premises, _: check(step, premises))


@pytest.mark.parametrize(
    "text",
    [
        "(a + b)**2 == a**2 + 2*a*b + b**2",
        "S*E*N*beta*gamma*lambda*I == I*lambda*gamma*beta*N*E*S",
        "0.1 + 0.2 = 0.3",
        "sqrt(x**2) == x",
        "sqrt(x**2) == -x; x < 0",
        "sqrt(x**2) == x; x >= 0",
        "sqrt(x**2 - 2*x + 1) == abs(x - 1)",
        "abs(3*h - 1) == 3*h - 1; 1/3 < h < 1",
        "min(a, b) + max(a, b) == a + b",
        "2**x * 3**x == 6**x",
        "log(x + sqrt(x**2 + 1)) == -log(sqrt(x**2 + 1) - x)",
        "sqrt(2) + sqrt(3) == sqrt(5 + 2*sqrt(6))",
        "sin(2*x) == 2*sin(x)*cos(x)",
        "tanh(x) == (exp(x) - exp(-x))/(exp(x) + exp(-x))",
        "lambertw(x)*exp(lambertw(x)) == x",
        "a*k/(1 + ((a*k - 1)**(1/b))**b) == 1; a*k > 1",
        "(log(x - 1) if x > 1 else 0) == (log(2*x - 2) - log(2) if x > 1 else 0)",
        "exp(x) >= 1 + x; x real",
        "log(x) <= x - 1",
        "x < y < z; x < y; y < z",
        "F*exp(-(F + M)/2) < F/(F + M)*(1 - exp(-F - M)) < F",
        "cosh(x)**2 - sinh(x)**2 == 1; x real",
        "(1 - exp(-Z))/Z == exp(-Z/2)*sinh(Z/2)/(Z/2)",
        "diff(a*S*exp(-S/K), S) == a*(1 - S/K)*exp(-S/K)",
        "limit((1 + a/n)**n, n, oo) == exp(a)",
        "limit((1 - exp(-b*x))/x, x, 0) == b",
        "limit(1/x, x, 0) == oo",
    ],
)
def test_proved(text):
    claim = judged(text)
    assert claim.status == "proved"
    assert not any("!=" in assumption for assumption in claim.assumptions)


@pytest.mark.parametrize(
    "text",
    [
        "(a + b)**2 == a**2 + b**2",
        "E == exp(1)",
        "sqrt(x**2) == x; x real",
        "sqrt((x - 1)**2) == x - 1",
        "lambertw(x*exp(x)) == x; x real",
        "abs(sin(x)) == sin(x)",
        "x + 1e-30 == x",
        "x*1.000000000000000000000000000000001 == x",
        "tanh(x + 500) == 1",
        "min(x, 1e12) == x",
        "max(x, 1e-50) == x",
        "max(0, 1e-9 - abs(x - 1234.5678)) == 0",
        "(1 if x < 3 else 2) == (1 if x <= 3 else 2)",
        "abs(3*h - 1) == 3*h - 1; 0.3333333333333333333333 < h < 1",
        "exp(x) > 1 + x; x real",
        "x > 0; x >= 0",
        "a == b; a < b",
    ],
)
def test_refuted_by_a_counterexample_that_sympy_confirms(text):
    claim = judged(text)
    assert claim.status == "refuted"
    relation = claim.first_wrong_step.step.relation
    point = {x: claim.counterexample.values[x.name] for x in relation.symbols}

    def true(r):
        gap = (r.left - r.right).xreplace(point).evalf(30, maxn=2_000)
        return bool(sp.Rel(sp.sign(gap), 0, r.operator))

    assert all(map(true, claim.claim.assume))
    assert all(value > 0 for x, value in point.items() if x.is_positive)
    assert not true(relation)


def test_a_real_side_against_one_that_is_not_real_is_refuted():
    example = judged("log((x - 1)**2) == 2*log(x - 1)").counterexample
    assert example.values["x"] < 1
    assert example.right == "not a real number"


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("exp(log(x - 1)) == x - 1", "not real"),
        ("sqrt(x - 1)**2 == x - 1", "not real"),
        ("x/max(0, x - 1) == x/max(0, x - 1)", "over a range"),
        ("1/((x + 1)**2 - x**2 - 2*x - 1) == 2", "over a range"),
        ("a == b; a < b; b < a", "no values"),
        ("limit(sin(x), x, oo) == 0", "no rule"),
    ],
)
def test_undecided(text, why):
    result = judged(text).to_dict()
    assert result["status"] == "undecided"
    assert why in result["reason"]


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        ("(x**2 - 1)/(x - 1) == x + 1", "x - 1 != 0"),
        ("x/x == 1; x real", "x != 0"),
        ("diff(max(x, 1), x) == (1 if x > 1 else 0)", "x - 1 != 0"),
    ],
)
def test_a_proof_names_the_points_it_leaves_out(text, left_out):
    claim = judged(text)
    assert claim.status == "proved"
    assert left_out in claim.assumptions


def test_agreement_at_sampled_points_is_not_a_proof():
    assert judged("sin(x) < x").status == "numerically-supported"


def random_expression(generator, symbols, depth):
    if depth == 0:
        return generator.choice([*symbols, *symbols, sp.S(1), sp.S(2), sp.S.Half])
    a, b = (random_expression(generator, symbols, generator.randrange(depth)) for _ in range(2))
    rules = [
        *(lambda: a + b, lambda: a - b, lambda: a - b, lambda: a * b, lambda: a / b, lambda: a**b),
        *(lambda: sp.exp(a), lambda: sp.log(a), lambda: sp.sqrt(a), lambda: a**2),
    ]
    made = generator.choice(rules)()
    return a if made.has(sp.zoo, sp.nan, sp.I) else made


def real_value(e, point):
    """By plain mpmath, or None if any part of it is not a real number of moderate size."""
    try:
        parts = [real_value(part, point) for part in e.args]
        if None in parts:
            return None
        rules = {sp.Add: lambda *x: mpmath.fsum(x), sp.Mul: lambda *x: mpmath.fprod(x)}
        rules |= {sp.Pow: mpmath.power, sp.exp: mpmath.exp, sp.log: mpmath.log, sp.Abs: abs}
        value = rules[e.func](*parts) if parts else mpmath.mpf(point.get(e, e).evalf(60))
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mpmath.mpf) and abs(value) < 1e6 else None


@pytest.mark.parametrize("seed", range(4))
def test_the_normal_form_and_signs_agree_with_plain_arithmetic(seed, rounds=25):
    generator = random.Random(seed)
    x, y, z = *sp.symbols("x y", positive=True), sp.Symbol("z", real=True)
    informative = 0
    with mpmath.workdps(60):
        for _ in range(rounds):
            e = random_expression(generator, [x, y, z], 4)
            possible = signs(e)
            informative += possible != ANY
            for _ in range(6):
                point = {s: sp.Rational(generator.randint(1, 300), 67) for s in (x, y, z)}
                point[z] -= 2
                if (value := real_value(e, point)) is not None and abs(value) > 1e-25:
                    assert int(mpmath.sign(value)) in possible, (e, point)
                    same = real_value(tidy(e), point)
                    assert same is None or abs(same - value) < 1e-20, (e, point)
    assert informative > rounds / 3


@pytest.mark.parametrize("seed", range(2))
def test_limits_agree_with_sympy(seed, rounds=25):
    generator, x = random.Random(seed), sp.Symbol("x", positive=True)
    found = 0
    for _ in range(rounds):
        e, end = random_expression(generator, [x], 4), generator.choice([0, 1, sp.oo])
        try:
            ours = limit(sp.Limit(branched(e).xreplace({x: BOUND}), BOUND, end), ())
        except Unsettled:
            continue
        theirs = sp.limit(e, x, end)
        assert ours == theirs or abs((ours - theirs).evalf()) < 1e-12, (e, end)
        found += 1
    assert found > rounds / 2
