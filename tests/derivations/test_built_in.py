"""The built-in claims pass, and stop passing when any formula of the engine is altered."""

import json
from dataclasses import replace
from importlib.resources import files

import pytest
import sympy as sp

from yearclass.derivations import record
from yearclass.derivations.claims import everything
from yearclass.derivations.claims.everything import SECTIONS, built_in
from yearclass.derivations.recording import declared, record_of
from yearclass.derivations.verdict import check
from yearclass.derivations.verify import verify
from yearclass.models import catalogue, growth, population, residuals, salmon
from yearclass.models.equation import Equation

MISPRINTS = 8


@pytest.fixture(scope="module")
def verification():
    return verify()


def test_every_claim_has_its_expected_verdict(verification):
    assert verification.passed, str(verification)
    others = {c.name: c.status for c in verification.claims if c.status != "proved"}
    assert others.pop("ricker-chaos") == "numerically-supported"
    assert list(others.values()) == ["refuted"] * MISPRINTS
    assert all(name.startswith("misprint-") for name in others)


def test_the_record_that_reports_show_is_what_the_checker_says(verification):
    stored = (files("yearclass.derivations") / record.FILE).read_text("utf-8")
    assert stored == record_of(verification), "it is stale: run `python docs/make_equations.py`"
    held = {name for claim in record.claims() for name in claim.equations}
    assert {record.name_of(equation) for equation in declared().values()} == held


def test_no_proof_leaves_out_a_zero_divisor(verification):
    steps = (step for claim in verification.claims for step in claim.steps if step.verdict)
    assert [step.step.note for step in steps if step.verdict.divisors] == []


def test_a_misprint_has_a_counterexample_and_a_proved_correction(verification):
    claims = json.loads(json.dumps(verification.to_dict(), allow_nan=False))["claims"]
    assert len({claim["name"] for claim in claims}) == len(claims) == len(verification.to_frame())
    for claim in (claim for claim in claims if claim["status"] == "refuted"):
        assert claim["correction"]["status"] == "proved"
        assert claim["first_wrong_step"] == len(claim["steps"])
    ricker = next(c for c in claims if c["name"] == "misprint-ricker-maximum")["counterexample"]
    peak = ricker["values"]["alpha"] * ricker["values"]["K"]
    assert float(ricker["left"]) == pytest.approx(peak / 2.718281828459045)
    assert float(ricker["right"]) == pytest.approx(peak)


def formulas():
    """(name, formula, install) for every closed form that the models state."""
    modules = (population, growth, residuals, salmon)
    equations = {n: e for m in modules for n, e in vars(m).items() if isinstance(e, Equation)}
    for name, equation in equations.items():

        def install(patch, new, name=name, equation=equation):
            for module in (m for m in modules if name in vars(m)):  # one may import another's
                patch.setattr(module, name, replace(equation, expression=new))

        yield name, equation.expression, install
    for curve in catalogue.CURVES.values():
        for place, formula, rebuild in parts_of(curve):

            def install(patch, new, curve=curve, rebuild=rebuild):
                patch.setitem(catalogue.CURVES, curve.name, rebuild(new))

            yield f"{curve.name}:{place}", formula, install


def parts_of(curve):
    for field in ("expression", "slope", "equilibrium"):
        if getattr(curve, field) is not None:
            yield field, getattr(curve, field), lambda new, f=field: replace(curve, **{f: new})
    for form in curve.forms:

        def with_form(form=form, **changes):
            forms = tuple(replace(f, **changes) if f is form else f for f in curve.forms)
            return replace(curve, forms=forms)

        yield form.name, form.expression, lambda new, w=with_form: w(expression=new)
        for way in ("to_curve", "from_curve"):
            for i, value in enumerate(values := getattr(form, way)):

                def rebuild(new, w=with_form, way=way, i=i, values=values):
                    return w(**{way: (*values[:i], new, *values[i + 1 :])})

                yield f"{form.name}:{way}:{i}", value, rebuild


def checks(claims):
    for claim in claims:
        for i, step in enumerate(claim.steps):
            if not step.given and not step.measure and claim.expected == "proved":
                yield step, claim.premises(i)


@pytest.fixture(scope="module")
def unaltered():
    return set(checks(built_in()))


def noticed(unaltered):
    every = (claim for make in SECTIONS.values() for claim in make())
    changed = (pair for pair in checks(every) if pair not in unaltered)
    return any(check(*pair, "never").status == "refuted" for pair in changed)


@pytest.mark.parametrize(
    ("formula", "install"), [pytest.param(*rest, id=name) for name, *rest in formulas()]
)
def test_an_altered_formula_is_refuted(formula, install, unaltered, monkeypatch):
    altered = sp.S.One if formula in (0, sp.oo) else formula * sp.Rational(1001, 1000)
    install(monkeypatch, altered)
    assert noticed(unaltered)


def test_an_altered_curve_has_no_recorded_verdict():
    ricker = catalogue.CURVES["ricker"]
    for place, formula, rebuild in parts_of(ricker):
        assert record.name_of(rebuild(2 * formula)) is None, place
    assert record.name_of(replace(ricker, name="mine")) == "ricker"


def test_an_alteration_reaches_the_second_process(monkeypatch):
    ricker = catalogue.CURVES["ricker"]
    wrong = replace(ricker, equilibrium=ricker.equilibrium * 2)
    monkeypatch.setitem(catalogue.CURVES, "ricker", wrong)
    claims = [claim for claim in SECTIONS["Equilibria"]() if claim.name.startswith("ricker")]
    monkeypatch.setattr(everything, "SECTIONS", {"Equilibria": lambda: claims})
    result = verify()
    assert not result.passed
    assert "ricker-equilibrium" in [claim.name for claim in result.claims if not claim.passed]
    assert "FAILED" in str(result)
