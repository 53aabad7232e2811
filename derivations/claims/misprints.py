"""Statements printed in the sources that are wrong. Each is refuted, and its correction proved."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from yearclass.derivations.claims import ages, dynamics
from yearclass.derivations.claims.common import HADDON, STEFANSSON, YIELD, at, claim, curve
from yearclass.derivations.statements import Claim, Relation, equal, given, greater, less, step
from yearclass.models import population
from yearclass.models.curve import S, k
from yearclass.models.population import F, m

alpha, beta, K, R = sp.symbols("alpha beta K R", positive=True)
gamma, J = sp.symbols("gamma J", real=True)


def claims() -> Iterator[Claim]:
    for source, printed, correct in (*_curves(), *_cohorts()):
        name = f"misprint-{printed.name}"
        correction = replace(correct, name=f"{name}-corrected", section="Corrections")
        yield replace(printed, name=name, source=source, expected="refuted", correction=correction)


def _curves() -> Iterator[tuple[str, Claim, Claim]]:
    ricker = curve("ricker").expression
    peak = given("At the peak", equal(sp.Derivative(ricker, S), 0))
    yield (
        f"{STEFANSSON}, 1.10.1",
        claim(
            "ricker-maximum",
            "Ricker's maximum is αK",
            peak,
            step("So", equal(S, K)),
            step("As printed", equal(ricker, alpha * K)),
        ),
        claim(
            "",
            "Ricker's maximum is αK/e",
            step("Nowhere is it higher", Relation(ricker, "<=", alpha * K / sp.E)),
            peak,
            step("The height", equal(ricker, alpha * K / sp.E)),
        ),
    )
    growth, cycle = dynamics.cycle()
    yield (
        f"{STEFANSSON}, 6.4.1",
        claim(
            "lasting-oscillation",
            "A lasting oscillation needs one exact value of the parameters",
            *cycle,
            step(
                "As printed: only where the slope at equilibrium is −1",
                equal(sp.log(alpha * k), 2),
                equal(alpha * k, sp.exp(growth)),
            ),
            assume=dynamics.two_year_cycle().assume,
        ),
        dynamics.two_year_cycle(),
    )
    own = population.predators
    survivors = at(population.SURVIVORS.expression, m=m + population.PREDATION.expression)
    effect = sp.Derivative(survivors, own)
    yield (
        f"{STEFANSSON}, 7.3.1",
        claim(
            "predator-and-prey",
            "In the predation equations stock 1, N, is the predator of stock 2, P",
            step("A predator is no worse off for more prey", Relation(effect, ">=", sp.S.Zero)),
        ),
        claim("", "Stock 1 is the prey", step("More of stock 2 leaves fewer", less(effect, 0))),
    )
    model = given("The curve", equal(R, curve("cannibalism").expression))
    rest = beta * sp.log(S) + gamma * J
    yield (
        f"{STEFANSSON}, 7.4.1",
        claim(
            "cannibalism-intercept",
            "The intercept of the cannibalism regression is α",
            model,
            step("As printed", equal(sp.log(R), alpha + rest)),
        ),
        claim(
            "",
            "The intercept is ln α",
            model,
            step("Take logarithms", equal(sp.log(R), sp.log(alpha) + rest)),
        ),
    )
    # The book's curve is Deriso–Schnute at γ = 1, without the engine's floor at zero.
    schaefer = curve("schaefer").expression
    parabola = schaefer.replace(sp.Max, lambda *arguments: sp.Add(*arguments))
    top, slope = 1 / (2 * beta), sp.Derivative(parabola, S)
    yield (
        f"{HADDON}, 10.5",
        claim(
            "schaefer-negative",
            "Schaefer recruitment turns negative past its peak",
            step("The peak", equal(S, top), equal(slope, 0)),
            step("As printed", less(parabola, 0), greater(S, top), Relation(S, "!=", 1 / beta)),
        ),
        claim(
            "",
            "It peaks at S = 1/(2β), and turns negative past S = 1/β",
            step("It rises to the peak", greater(slope, 0), less(S, top)),
            step("and then falls", less(slope, 0), greater(S, top)),
            step("It is positive up to 1/β", greater(parabola, 0), less(S, 1 / beta)),
            step("and negative beyond", less(parabola, 0), greater(S, 1 / beta)),
            step("where the engine holds it at 0", equal(schaefer, 0), greater(S, 1 / beta)),
        ),
    )


def _cohorts() -> Iterator[tuple[str, Claim, Claim]]:
    w1, w2, caught, weighed = sp.symbols("w1 w2 C2 Y2", positive=True)
    second_year = (
        given("The catch at age 2", equal(caught, population.BARANOV.expression)),
        given(
            "Its weight",
            equal(weighed, at(population.CATCH.expression, landed_fraction=1, landings_weight=w2)),
        ),
    )
    yield (
        f"{YIELD}, 2.5",
        claim(
            "second-year-yield",
            "The second year's yield is w₁C₂",
            *second_year,
            step("As printed", equal(weighed, w1 * caught)),
        ),
        claim("", "It is w₂C₂", *second_year, step("Same age", equal(weighed, w2 * caught))),
    )

    yield from _spawning_times()


def _spawning_times() -> Iterator[tuple[str, Claim, Claim]]:
    """Two ages are enough to refute each. The corrections are for any number."""
    a, j, n = ages.a, ages.j, ages.n
    total = F * population.selectivity + m
    mature = population.maturity * population.stock_weight

    def one_age(share: sp.Expr | int) -> sp.Expr:
        """SSB, with this share of the year's mortality before spawning."""
        return at(population.SSB.expression, f_before_spawning=share, m_before_spawning=share)

    def two_ages(last: int) -> sp.Expr:
        """The slides' sum, with mortality up to age a + last."""
        rates = [population.at_age(total, age) for age in (0, 1)]
        return sum(
            population.at_age(mature, age) * sp.exp(-sum(rates[: age + last + 1])) for age in (0, 1)
        )

    def summed(last: int) -> sp.Expr:
        mortality = sp.Sum(ages.of_age(total, j), (j, 0, a + last))
        return sp.Sum(ages.of_age(mature, a) * sp.exp(-mortality), (a, 0, n - 1))

    def spawners(share: int) -> sp.Expr:
        return sp.Sum(at(ages.of_age(one_age(share), a), N=ages.surviving(0, a)), (a, 0, n - 1))

    yield (
        "Lecture slides, Spawning per recruit: summary",
        claim(
            "mortality-to-age",
            "SSB per recruit is the same with mortality summed to age a as to age a − 1",
            step("As printed, for two ages", equal(two_ages(0), two_ages(-1))),
        ),
        claim(
            "",
            "They differ: spawning is at the end of the year in one, and at its start in the other",
            step("To age a", equal(summed(0), spawners(1))),
            step("To age a − 1", equal(summed(-1), spawners(0))),
        ),
    )

    def unfished(share: sp.Expr | int) -> sp.Expr:
        term = ages.of_age(at(one_age(share), F=0), a, m, *sp.S(share).free_symbols)
        return sp.Sum(at(term, N=ages.surviving(0, a, F=0, m=m)), (a, 0, n - 1))

    def unfished_two(share: sp.Expr | int) -> sp.Expr:
        both = population.per_recruit(population.SSB, 2, plus_group=False).expression
        return at(both, F=0, m_0=m, m_1=m, m_before_spawning_0=share, m_before_spawning_1=share)

    share, half = population.m_before_spawning, sp.S.Half
    yield (
        f"{HADDON}, equation 10.22",
        claim(
            "unfished-biomass",
            "A₀ without the factor exp(−M/2) is the A₀ of equation 10.19",
            step("As printed, for two ages", equal(unfished_two(0), unfished_two(half))),
        ),
        claim(
            "",
            "The two agree only for spawning at the start of the year",
            step("Mid-year", equal(unfished(half), unfished(0) * sp.exp(-m / 2))),
            step("Any later spawning gives less", less(unfished(share), unfished(0))),
        ),
    )
