"""The shapes of the curves, and which properties of a good curve each has."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from yearclass.derivations.claims.common import HADDON, STEFANSSON, at, claim, curve, title, unused
from yearclass.derivations.statements import (
    Claim,
    Relation,
    Step,
    equal,
    greater,
    less,
    ranges,
    step,
)
from yearclass.models import catalogue
from yearclass.models.curve import Curve, S

alpha, beta, delta, K = sp.symbols("alpha beta delta K", positive=True)
gamma = sp.Symbol("gamma", real=True)

PROPERTIES = {
    1: "No stock gives no recruits",
    2: "Recruitment never falls to zero",
    3: "Recruits per spawner fall as the stock grows",
    4: "Some stock more than replaces itself",
    5: "The curve is continuous",
}


def good_curve(of: Curve) -> dict[int, tuple[Step, ...]]:
    """What properties 1, 2, 3 and 5 say of a curve. Property 4 depends on k."""
    recruits = of.expression
    near, far = unused("S_1", of), unused("S_2", of)
    per_spawner = recruits / S
    if recruits.has(sp.Min, sp.Max, sp.Abs, sp.Piecewise):  # no derivative at a corner
        falls = step("", less(at(per_spawner, S=far), at(per_spawner, S=near)), less(near, far))
    else:
        falls = step("", less(sp.Derivative(per_spawner, S), 0))
    relations = {
        1: [step("", equal(sp.Limit(recruits, S, 0), 0))],
        2: [step("", greater(recruits, 0))],
        3: [falls],
        5: [step("", equal(sp.Limit(recruits, S, near, d), at(recruits, S=near))) for d in "-+"],
    }
    return {
        n: tuple(replace(s, note=f"{PROPERTIES[n]} ({n})") for s in steps)
        for n, steps in relations.items()
    }


def checklists() -> Iterator[Claim]:
    for each in catalogue.CURVES.values():
        found = good_curve(each)
        exceptions = _exceptions(each, found)
        found |= {4: _replacement(each)} | {n: steps for n, (_, steps) in exceptions.items()}
        has = ", ".join(str(n) for n in (1, 2, 3, 5) if n not in exceptions)
        others = "".join(f"; {words.format(n)}" for n, (words, _) in exceptions.items())
        when = {0: "above a threshold of αk", sp.oo: "always", None: "always"}
        yield claim(
            f"{each.name}-properties",
            f"{title(each)} has, of the five properties of a good curve, {has}{others}; 4 "
            + when.get(each.slope, "where slope·k > 1"),
            *(one for n in sorted(found) for one in found[n]),
            assume=ranges(each.parameters),
            source=f"{HADDON}, 10.2.1",
        )


def _exceptions(
    of: Curve, usual: dict[int, tuple[Step, ...]]
) -> dict[int, tuple[str, tuple[Step, ...]]]:
    """The properties that a curve lacks, each with the proof that it does."""
    recruits = of.expression
    trend = sp.Derivative(recruits / S, S)

    def lacks(n: int, why: str, relation: Relation, *where: Relation) -> tuple[str, tuple[Step]]:
        return "not {}", (step(f"Not {n}: {why}", relation, *where),)

    def unless_positive(n: int, why: str, relation: Relation) -> tuple[str, tuple[Step, ...]]:
        has = replace(usual[n][0], where=(Relation(gamma, "<=", sp.S.Zero),))
        beyond = (greater(gamma, 0), greater(beta * gamma * S, 1))
        return "{} only for γ ≤ 0", (has, step(f"Not {n}: {why}", relation, *beyond))

    none, level = "a large stock has no recruits", "recruits per spawner are level"
    match of.name:
        case "hockey-stick":
            return {3: lacks(3, level, equal(trend, 0), less(S, K))}
        case "proportional":
            return {3: lacks(3, level, equal(trend, 0))}
        case "constant":
            return {
                1: lacks(1, "recruits come from no stock", greater(sp.Limit(recruits, S, 0), 0))
            }
        case "depensatory-beverton-holt":
            rising = less(S, K * (delta - 1) ** (1 / delta))
            return {3: lacks(3, "they rise at first", greater(trend, 0), rising)}
        case "schaefer":
            beyond = greater(beta * S, 1)
            return {
                2: lacks(2, none, equal(recruits, 0), beyond),
                3: lacks(3, f"beyond that, {level}", equal(trend, 0), beyond),
            }
        case "deriso-schnute":
            return {
                2: unless_positive(2, none, equal(recruits, 0)),
                3: unless_positive(3, f"beyond that, {level}", equal(trend, 0)),
            }
    return {}


def _replacement(of: Curve) -> tuple[Step, ...]:
    """Property 4, from the greatest number of recruits per spawner."""
    ratio, note = of.expression / S, f"{PROPERTIES[4]} (4)"
    if of.slope in (None, sp.oo):
        return (step(f"{note}: R/S is unbounded", equal(sp.Limit(ratio, S, 0), sp.oo)),)
    if of.slope == 0:
        best, most = K * (delta - 1) ** (1 / delta), alpha * (delta - 1) ** (1 - 1 / delta) / delta
        return (
            step(f"{note} if k times this exceeds 1", equal(at(ratio, S=best), most)),
            step("Beyond that stock R/S falls", less(sp.Derivative(ratio, S), 0), greater(S, best)),
        )
    return (
        step(f"{note} if k times this exceeds 1", equal(sp.Limit(ratio, S, 0), of.slope)),
        step("and only then", Relation(ratio, "<=", of.slope)),
    )


def shapes() -> Iterator[Claim]:
    holt, ricker = curve("beverton-holt").expression, curve("ricker").expression
    yield claim(
        "beverton-holt-asymptote",
        "Beverton–Holt rises to the asymptote αK, and is half of it at S = K",
        step("It rises", greater(sp.Derivative(holt, S), 0)),
        step("The asymptote", equal(sp.Limit(holt, S, sp.oo), alpha * K)),
        step("Half way", equal(holt, alpha * K / 2), equal(S, K)),
        source=f"{STEFANSSON}, 1",
    )
    yield claim(
        "ricker-peak",
        "Ricker peaks at S = K, and tends to 0 beyond it",
        step(
            "Differentiate", equal(sp.Derivative(ricker, S), alpha * (1 - S / K) * sp.exp(-S / K))
        ),
        step("It rises up to K", greater(sp.Derivative(ricker, S), 0), less(S, K)),
        step("and then falls", less(sp.Derivative(ricker, S), 0), greater(S, K)),
        step("towards 0", equal(sp.Limit(ricker, S, sp.oo), 0)),
        source=f"{STEFANSSON}, 1.10",
    )
    deriso, line = curve("deriso-schnute").expression, curve("proportional").expression
    yield claim(
        "deriso-schnute-special-cases",
        "Deriso–Schnute holds the proportional, Beverton–Holt, Ricker and Schaefer curves",
        step("Proportional", equal(sp.Limit(deriso, gamma, -sp.oo), line)),
        step("Beverton–Holt", equal(deriso, at(holt, K=1 / beta)), equal(gamma, -1)),
        step("Ricker, from below", equal(sp.Limit(deriso, gamma, 0, "-"), at(ricker, K=1 / beta))),
        step("and from above", equal(sp.Limit(deriso, gamma, 0, "+"), at(ricker, K=1 / beta))),
        step("which is its value at 0", equal(at(deriso, gamma=0), at(ricker, K=1 / beta))),
        step("Schaefer", equal(deriso, curve("schaefer").expression), equal(gamma, 1)),
        step("β = 0: proportional again", equal(at(deriso, beta=0), line)),
        source=f"{HADDON}, 10.5",
    )
    yield claim(
        "beverton-holt-special-cases",
        "The Shepherd and depensatory curves hold Beverton–Holt, and Cushing holds the constant",
        step("Shepherd", equal(curve("shepherd").expression, holt), equal(beta, 1)),
        step(
            "Depensatory",
            equal(sp.Limit(curve("depensatory-beverton-holt").expression, delta, 1), holt),
        ),
        step(
            "Cushing",
            equal(
                sp.Limit(curve("cushing").expression, beta, 0),
                at(curve("constant").expression, R0=alpha),
            ),
        ),
    )
