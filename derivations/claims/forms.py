"""Steepness, and every conversion between parameterisations."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from yearclass.derivations.claims.common import FIFTH, HADDON, at, claim, curve, form, title, viable
from yearclass.derivations.statements import (
    Claim,
    Relation,
    equal,
    given,
    greater,
    less,
    ranges,
    step,
)
from yearclass.models import catalogue
from yearclass.models.curve import Curve, Form, Parameter, S, k0
from yearclass.models.parse import symbol

alpha, beta, gamma, K, a, b, h, R0, B0 = sp.symbols("alpha beta gamma K a b h R0 B0", positive=True)


def steepness() -> Iterator[Claim]:
    yield _francis()
    for name, words, formula in (
        ("beverton-holt", "αk₀/(4 + αk₀)", alpha * k0 / (4 + alpha * k0)),
        ("ricker", "0.2(αk₀)^0.8", FIFTH * (alpha * k0) ** (4 * FIFTH)),
    ):
        c = curve(name)
        stated = form(name, "steepness").from_curve
        yield claim(
            f"{name}-steepness",
            f"{title(c)}: steepness is {words}",
            given("B0 is the unfished equilibrium", equal(B0, k0 * at(c.expression, S=B0))),
            given("R0 is recruitment there", equal(R0, at(c.expression, S=B0))),
            given(
                "h·R0 is recruitment at a fifth of B0", equal(h * R0, at(c.expression, S=B0 / 5))
            ),
            step("Solve for h", equal(h, formula)),
            *(
                step(f"The conversion gives this {p}", equal(p, value))
                for p, value in zip((h, R0, B0), stated, strict=True)
            ),
        )


def _francis() -> Claim:
    recruits = form("beverton-holt", "a-b").expression
    by_steepness = form("beverton-holt", "steepness")
    slope, half = by_steepness.to_curve
    a_b, alpha_beta = (
        [at(value, alpha=slope, K=half) for value in form("beverton-holt", which).from_curve]
        for which in ("a-b", "alpha-beta")
    )
    solved_b = B0 * (1 - h) / (5 * h - 1)
    return claim(
        "francis-steepness",
        "Francis's Beverton–Holt parameters follow from the two conditions that define steepness",
        given("A10.9: the unfished stock gives R0", equal(R0, at(recruits, S=B0))),
        given("A10.10: a fifth of it gives h·R0", equal(h * R0, at(recruits, S=B0 / 5))),
        step("A10.11: divide one by the other", equal(h, FIFTH * (b + B0) / (b + B0 / 5))),
        step("So steepness is above 0.2", greater(h, FIFTH)),
        step("and below 1", less(h, 1)),
        step("A10.12: clear the fraction", equal(h * b - b / 5, B0 / 5 - h * B0 / 5)),
        step("A10.13: times 5", equal(b * (5 * h - 1), B0 * (1 - h))),
        step("A10.14: solve for b", equal(b, solved_b)),
        step("A10.15: put b in A10.9", equal(R0, a * B0 / (solved_b + B0))),
        step("A10.16: clear the fraction", equal(R0 * solved_b + R0 * B0, a * B0)),
        step("A10.17: solve for a", equal(a, 4 * h * R0 / (5 * h - 1))),
        step("A10.18: α is b/a", equal(b / a, B0 * (1 - h) / (4 * h * R0))),
        step("A10.18: β is 1/a", equal(1 / a, (5 * h - 1) / (4 * h * R0))),
        step("The steepness form is this curve", equal(recruits, by_steepness.expression)),
        *(
            step(f"The conversions give this {name}", equal(value, converted))
            for name, value, converted in zip(
                "abαβ", (a, b, b / a, 1 / a), (*a_b, *alpha_beta), strict=True
            )
        ),
        source=f"{HADDON}, appendix 10.3",
    )


def conversions() -> Iterator[Claim]:
    for c in catalogue.CURVES.values():
        for other in c.forms:
            yield from both_ways(c, other)
    yield from _smooth_hockey_stick()


def both_ways(c: Curve, other: Form) -> Iterator[Claim]:
    """Each conversion stays in range, keeps the curve, and is undone by the other."""
    # A form may use one of the curve's names for something else.
    primed = {
        p.symbol: symbol(f"{p.name}prime", p.lower, p.upper)
        for p in other.parameters
        if p.name in c.parameter_names
    }
    own = _Side(c.parameters, c.expression, other.to_curve, {}, primed)
    theirs = _Side(other.parameters, other.expression, other.from_curve, primed, {})
    listed = ", ".join(p.name for p in other.parameters)
    by_steepness = any(value.has(k0) for value in other.from_curve)
    unfished = (equal(k0, B0 / R0),) if by_steepness else ()
    for way, start, end, assume, where in (
        ("to", own, theirs, viable(c, k0) if by_steepness else own.ranges(), ()),
        ("from", theirs, own, theirs.ranges(), unfished),
    ):
        values = {r.left: r.right for r in end.conversions()}
        bounds = (*(greater(x, 0) for x in values if x.is_positive), *end.ranges())
        yield claim(
            f"{c.name}-{way}-{other.name}",
            f"{title(c)}: the conversion {way} ({listed}) keeps the curve, and can be undone",
            *(
                step(f"{r.left} is in range", replace(r, left=values[r.left]))
                for r in bounds
                if r.right != 0 or not values[r.left].is_positive
            ),
            *(given("Convert", relation) for relation in end.conversions()),
            step("The same recruitment", equal(end.recruits(), start.recruits())),
            *(step("Convert back", relation, *where) for relation in start.conversions()),
            assume=assume,
        )


class _Side(NamedTuple):
    """One parameterisation, and its parameters' `values` in terms of the other's."""

    parameters: tuple[Parameter, ...]
    expression: sp.Expr
    values: tuple[sp.Expr, ...]
    renamed: dict[sp.Symbol, sp.Symbol]
    others_renamed: dict[sp.Symbol, sp.Symbol]

    def recruits(self) -> sp.Expr:
        return self.expression.xreplace(self.renamed)

    def ranges(self) -> tuple[Relation, ...]:
        return tuple(
            replace(r, left=r.left.xreplace(self.renamed)) for r in ranges(self.parameters)
        )

    def conversions(self) -> list[Relation]:
        return [
            equal(p.symbol.xreplace(self.renamed), value.xreplace(self.others_renamed))
            for p, value in zip(self.parameters, self.values, strict=True)
        ]


def _smooth_hockey_stick() -> Iterator[Claim]:
    smooth = curve("smooth-hockey-stick").expression
    width, scale = sp.symbols("g c", positive=True)
    usual = scale * (S + sp.sqrt(K**2 + width**2 / 4) - sp.sqrt((S - K) ** 2 + width**2 / 4))
    yield claim(
        "smooth-hockey-stick-form",
        "The smooth hockey stick is Mesnil and Rochet's, and sharpens to the hockey stick",
        step(
            "Their form, with c = α/2 and g = 2γK",
            equal(smooth, at(usual, c=alpha / 2, g=2 * gamma * K)),
        ),
        step(
            "As γ falls to 0", equal(sp.Limit(smooth, gamma, 0), curve("hockey-stick").expression)
        ),
    )
