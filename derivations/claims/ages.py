"""Sums over a recruit's life, for any number of ages and any biology at each."""

from collections.abc import Iterator

import sympy as sp

from yearclass.derivations.claims.common import YIELD, at, claim
from yearclass.derivations.statements import Claim, equal, less, step
from yearclass.models import population as model
from yearclass.models.population import F, N

a, j = sp.symbols("a j", integer=True)
c, n = sp.symbols("c n", integer=True, positive=True)


def of_age(expression: sp.Expr, age: sp.Expr | int, *shared: sp.Symbol) -> sp.Expr:
    """Every at-age symbol but the `shared` ones as an arbitrary positive sequence: m is m(age)."""
    varying = expression.free_symbols - {F, N, *shared}
    return expression.xreplace({x: sp.Function(x.name, positive=True)(age) for x in varying})


def surviving(first: sp.Expr | int, age: sp.Expr | int, **fixed: sp.Expr | int) -> sp.Expr:
    """The share that lives from the start of one age to the start of a later one."""
    yearly = sp.log(at(model.SURVIVORS.expression, N=1, **fixed))
    shared = sp.Tuple(*fixed.values()).free_symbols
    return sp.exp(sp.Sum(of_age(yearly, j, *shared), (j, first, age - 1)))


def lifetime(term: sp.Expr, first: sp.Expr | int, last: sp.Expr | int) -> sp.Expr:
    """A term summed from the first age to a plus group at the last, for each fish at the first."""
    oldest = at(of_age(model.PLUS_GROUP.expression, last), N=surviving(first, last))
    between = sp.Sum(at(of_age(term, a), N=surviving(first, a)), (a, first + 1, last - 1))
    return at(of_age(term, first), N=1) + between + at(of_age(term, last), N=oldest)


def claims() -> Iterator[Claim]:
    survivors, spawners = model.SURVIVORS.expression, model.SSB.expression
    listed = model.per_recruit(model.SSB, 3, plus_group=True).expression
    named = {x: x.name.rpartition("_") for x in listed.free_symbols - {F}}
    listed = listed.xreplace(
        {x: sp.Function(name, positive=True)(int(age)) for x, (name, _, age) in named.items()}
    )
    yield claim(
        "survivorship",
        "Survival to any age is the exponential of the mortality summed over the ages before it",
        step("Through the first age", equal(surviving(0, 1), at(of_age(survivors, 0), N=1))),
        step(
            "Each age passes its survivors to the next",
            equal(surviving(0, n + 1), at(of_age(survivors, n), N=surviving(0, n))),
        ),
        step("So this is SSB per recruit; for three ages", equal(lifetime(spawners, 0, 2), listed)),
        source=f"{YIELD}, 2",
    )
    yield claim(
        "spawners-fall-with-f",
        "SSB per recruit falls as F rises, so slope·k(F) = 1 has at most one root",
        step(
            "Any number of ages, the last a plus group",
            less(sp.Derivative(lifetime(spawners, 0, n), F), 0),
        ),
    )
    landed = at(model.CATCH.expression, landed_fraction=1)
    unfished = surviving(0, c, selectivity=0)
    yield claim(
        "yield-at-infinite-f",
        "As F grows, Y/R tends to the weight of the first selected age times survival to it",
        step("The ages before c are not fished, and yield", equal(at(landed, selectivity=0), 0)),
        step(
            "Any number of ages follow, with no discards",
            equal(
                sp.Limit(unfished * lifetime(landed, c, c + n), F, sp.oo),
                of_age(model.landings_weight, c) * unfished,
            ),
        ),
        source=f"{YIELD}, 2",
    )
