"""Every equilibrium, from S = k·R(S), and the fishing mortality at which it is lost."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from yearclass.derivations.claims.common import STEFANSSON, at, claim, curve, title, viable
from yearclass.derivations.statements import Claim, Relation, equal, greater, less, ranges, step
from yearclass.models import catalogue
from yearclass.models.curve import Curve, S, k

alpha, beta, delta, K, j, c = sp.symbols("alpha beta delta K j c", positive=True)


def claims() -> Iterator[Claim]:
    for each in catalogue.CURVES.values():
        if each.equilibrium is not None:
            yield equilibrium(each)
    yield from _without_a_stated_equilibrium()
    yield from _with_covariates()
    yield from _crash()


def equilibrium(of: Curve) -> Claim:
    """The stated equilibrium is the only positive one, and exists just where slope·k > 1."""
    assert of.equilibrium is not None
    stock, exists = of.equilibrium, viable(of)[len(ranges(of.parameters)) :]
    replaced = equal(S, k * of.expression)
    steps = [
        step("The slope at the origin", equal(sp.Limit(of.expression / S, S, 0), of.slope)),
        step("This stock is positive", greater(stock, 0), *exists),
        step("It replaces itself", replaced, *exists, equal(S, stock)),
        step("No other stock does", equal(S, stock), replaced, *exists),
    ]
    if exists:
        bounded = Relation(of.expression, "<=", of.slope * S)
        steps.append(step("So where slope·k < 1 the stock only falls, to 0", bounded))
    when = "where slope·k > 1" if exists else "at every k, so there is no Fcrash"
    return claim(
        f"{of.name}-equilibrium",
        f"{title(of)}: one positive equilibrium, {when}",
        *steps,
        assume=ranges(of.parameters),
        source=f"{STEFANSSON}, 4" if of.name in ("beverton-holt", "ricker", "cushing") else "",
    )


def _without_a_stated_equilibrium() -> Iterator[Claim]:
    line = curve("proportional")
    yield claim(
        "proportional-equilibrium",
        "Proportional: no equilibrium, unless αk is exactly 1",
        step("The slope at the origin", equal(sp.Limit(line.expression / S, S, 0), line.slope)),
        step("If a stock replaces itself", equal(alpha * k, 1), equal(S, k * line.expression)),
    )

    depensatory = curve("depensatory-beverton-holt")
    following = k * at(depensatory.expression, delta=2)
    spread = sp.sqrt((alpha * k) ** 2 - 4)
    lower, upper = K * (alpha * k - spread) / 2, K * (alpha * k + spread) / 2
    slope, exist = following.diff(S), greater(alpha * k, 2)
    yield claim(
        "depensatory-equilibria",
        "Depensatory Beverton–Holt, δ = 2: an unstable and a stable equilibrium, where αk > 2",
        step(
            "The slope at the origin, for any δ",
            equal(sp.Limit(depensatory.expression / S, S, 0), depensatory.slope),
            *ranges(depensatory.parameters),
        ),
        step("The lower stock is positive", greater(lower, 0), exist),
        step("It replaces itself", equal(at(following, S=lower), lower), exist),
        step("So does the upper", equal(at(following, S=upper), upper), exist),
        step("No other does", equal((S - lower) * (S - upper), 0), exist, equal(S, following)),
        step("The lower repels", greater(at(slope, S=lower), 1), exist),
        step("The upper attracts", less(at(slope, S=upper), 1), exist),
        step("The map rises throughout", greater(slope, 0)),
        step("With αk < 2 the stock only falls", less(following, S), less(alpha * k, 2)),
    )

    cannibal = curve("cannibalism")
    recruits = at(cannibal.expression, gamma=-c, J=j * S / k)
    rate = c * j / ((1 - beta) * k)
    stock = sp.LambertW(rate * (alpha * k) ** (1 / (1 - beta))) / rate
    yield claim(
        "cannibalism-equilibrium",
        "Cannibalism, γ = −c and J/R = j: one positive equilibrium at every k",
        step("At equilibrium R = S/k, so J = jS/k", equal(k * at(recruits, S=stock), stock)),
        step("No other stock replaces itself", less(sp.Derivative(recruits / S, S), 0)),
        assume=ranges(cannibal.parameters),
        source=f"{STEFANSSON}, 4.7",
    )


def _with_covariates() -> Iterator[Claim]:
    for name in catalogue.DEFAULT_CURVES:
        with_x = curve(name).with_covariates(["x"])
        made = equilibrium(with_x)
        yield replace(
            made,
            name=f"{name}-covariate-equilibrium",
            statement=f"{title(with_x)} with a covariate: exp(cx) scales the slope, and k",
            source="",
        )


def _crash() -> Iterator[Claim]:
    steps = []
    for each in catalogue.CURVES.values():
        if each.equilibrium is not None and each.slope not in (None, sp.oo):
            end = sp.Limit(each.equilibrium, k, 1 / sp.S(each.slope))
            sharp = each.name == "hockey-stick"  # it drops to 0 from its breakpoint
            steps.append(step(title(each), equal(end, K if sharp else 0), *ranges(each.parameters)))
    yield claim(
        "fcrash",
        "Fcrash solves slope·k(F) = 1: there the equilibrium reaches 0, or the breakpoint",
        *steps,
        source=f"{STEFANSSON}, 3",
    )
