"""What `derive` finds, against results worked by hand."""

import json

import pytest
import sympy as sp

from yearclass.derivations import findings
from yearclass.derivations.derive import derive
from yearclass.foundation.errors import InputError
from yearclass.models.catalogue import curve
from yearclass.models.parse import parse_expression


def same(found, text):
    return sp.simplify(found - parse_expression(text)) == 0


def equilibria(text):
    made = curve(text)
    return findings.equilibrium(made, findings.slope_at_origin(made), falling=False)


def test_a_users_curve_from_one_line():
    result = derive("alpha*S/(1+(S/K)**2)", seconds=120)
    assert same(result.slope_at_origin[0].value, "alpha")
    (equilibrium,) = result.equilibrium
    assert same(equilibrium.value, "K*sqrt(alpha*k - 1)")
    assert [str(condition) for condition in equilibrium.where] == ["alpha*k > 1"]
    assert same(result.steepness[0].value, "5*alpha*k0/(24 + alpha*k0)")
    assert same(result.peak[0].value, "K")
    assert same(result.peak[0].values[1][1], "alpha*K/2")
    assert result.large_stock[0].value == 0
    assert same(dict(result.forms[0].values)["alpha"], "24*h*R0/(B0*(5 - h))")
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data["closed_form"]
    assert [entry["status"] for entry in data["checklist"]] == ["proved"] * 5
    assert "K*sqrt(alpha*k - 1)" in str(result)
    assert "alpha*k &gt; 1" in result._repr_html_()


def test_no_closed_form_is_said_so():
    (found,) = equilibria("a*S*exp(-S/K) + c*sqrt(S)")
    assert (found.status, found.values) == ("undecided", ())
    assert "solved numerically" in found.note


def test_a_depensatory_curve_has_a_threshold_that_steepness_avoids():
    text = "a*S**2/(b**2 + S**2)"
    lower, upper = found = equilibria(text)
    assert same(lower.value, "(a*k - sqrt(a**2*k**2 - 4*b**2))/2")
    assert "threshold" in lower.note and "threshold" not in upper.note
    # With a = 5, b = 2 and k0 = 1, B0 is 4.
    h = findings.steepness(curve(text), found)[0].value
    value = h.subs({x: {"a": 5, "b": 2, "k0": 1}[x.name] for x in h.free_symbols})
    assert float(value) == pytest.approx(5 * 0.64 / 4.64 / 4)


def test_a_parameter_named_k_is_not_the_spawners_per_recruit():
    assert same(equilibria("a*S/(1 + S/k)")[0].value, "k*(a*k_ - 1)")


def test_a_result_that_depends_on_a_parameter_is_given_for_each_range():
    slopes = findings.slope_at_origin(curve("a*S**b"))
    assert [str(found) for found in slopes] == [
        "R/S = oo where b < 1",
        "R/S = a where b == 1",
        "R/S = 0 where b > 1",
    ]


@pytest.mark.parametrize(
    ("text", "lacks"),
    [
        ("a*S + c", {1}),
        ("a*S*(1 - b*S)", {2}),
        ("a*min(S, K)", {3}),
        ("a*S if S < K else a", {3, 5}),
    ],
)
def test_the_checklist_refutes_what_a_curve_lacks(text, lacks):
    found = {n: findings.has_property(curve(text), n)[0].status for n in (1, 2, 3, 5)}
    assert found == {n: "refuted" if n in lacks else "proved" for n in found}


def test_no_peak_is_claimed_at_a_jump():
    (found,) = findings.peak(curve("a*S if S < K else a*K/2"), continuous=False)
    assert found.status == "undecided"


def test_what_is_not_reached_in_time_is_undecided():
    result = derive("a*S/(1 + b*S + c*S**3)**d", seconds=0.01)
    assert {found.status for found in (*result.peak, *result.equilibrium)} == {"undecided"}
    assert "time limit" in result.equilibrium[0].note
    assert "solved numerically" in result.equilibrium[0].note


def test_an_unknown_curve_is_refused():
    with pytest.raises(InputError, match="ricker"):
        derive("rikker")
