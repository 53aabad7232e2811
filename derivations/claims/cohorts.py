"""A cohort's deaths, catch and growth."""

from collections.abc import Iterator

import sympy as sp

from yearclass.derivations.claims.common import HADDON, YIELD, at, claim
from yearclass.derivations.statements import Claim, Relation, equal, given, greater, less, step
from yearclass.models import growth
from yearclass.models import population as model
from yearclass.models.population import B, F, K, N, Y, m, r, selectivity, u, v

t = sp.Symbol("t", positive=True)
years, n = sp.Symbol("a", integer=True), sp.Symbol("n", integer=True, positive=True)


def alive(time: sp.Expr) -> sp.Expr:
    """Survivors after part of a year: the year's equation, with both rates times that part."""
    return at(model.SURVIVORS.expression, F=F * time, m=m * time)


def population() -> Iterator[Claim]:
    fishing, total = F * selectivity, F * selectivity + m
    survivors, catch = model.SURVIVORS.expression, model.BARANOV.expression
    rate = at(model.CATCH_RATE.expression, exposure=selectivity * t, time=t)
    yield claim(
        "baranov",
        "Baranov's catch equation follows from the cohort's decay",
        step(
            "Numbers fall at the total rate", equal(sp.Derivative(alive(t), t), -total * alive(t))
        ),
        step("from N", equal(sp.Limit(alive(t), t, 0), N)),
        step("With even selection they are caught at this rate", equal(rate, fishing * alive(t))),
        step("Over the year that is the catch", equal(sp.Integral(rate, (t, 0, 1)), catch)),
        step(
            "and likewise the natural deaths",
            equal(sp.Integral(m * alive(t), (t, 0, 1)), model.NATURAL_DEATHS.expression),
        ),
        step("The catch is less than if none died", less(catch, fishing * N)),
        source=f"{YIELD}, 1",
    )
    yield claim(
        "fates-sum-to-n",
        "Catch, natural deaths and survivors sum to N",
        step("Continuous rates", equal(catch + model.NATURAL_DEATHS.expression + survivors, N)),
        step(
            "Discrete rates: v of what fishing leaves dies",
            equal(
                model.DISCRETE_CATCH.expression + v * N * (1 - u),
                N - model.SEQUENTIAL_SURVIVORS.expression,
            ),
        ),
        step(
            "Additive rates: v of all N dies",
            equal(model.DISCRETE_CATCH.expression + v * N, N - model.ADDITIVE_SURVIVORS.expression),
        ),
        step("All that do not survive die", equal(model.DEATHS.expression, N - survivors)),
        source=f"{YIELD}, 1",
    )
    met, weight = at(model.SURVEYED.expression, time=t), model.CATCH_WEIGHT.expression
    exploitable = at(model.SURVEYED_EXPLOITABLE.expression, time=t)
    yield claim(
        "survey",
        "A survey meets the fish that are still alive at its time of year",
        step("They are the cohort's survivors until then", equal(met, alive(t))),
        step(
            "At the start of the year they weigh the stock's biomass",
            equal(at(model.SURVEYED_BIOMASS.expression, time=0), model.BIOMASS.expression),
        ),
        step(
            "Exploitable biomass, times the sum of F, is the rate of the catch in weight",
            equal(exploitable * model.f_sum, rate * weight),
        ),
        source=f"{YIELD}, 1",
    )
    plus = model.PLUS_GROUP.expression
    yield claim(
        "plus-group",
        "The plus group is the geometric series of all older ages",
        step(
            "The first n ages",
            equal(sp.Sum(alive(years), (years, 0, n - 1)), plus * (1 - alive(n) / N)),
        ),
        step("All ages", equal(sp.Sum(alive(years), (years, 0, sp.oo)), plus)),
        step(
            "It is its own survivors and the N that enter", equal(at(survivors, N=plus) + N, plus)
        ),
        source=f"{HADDON}, equation 10.18",
    )
    yield from _from_year_to_year()
    yield from _weights()
    yield claim(
        "predation",
        "Predation mortality is in proportion to the predators, and multiplies survival",
        step(
            "Each predator lets the same share through",
            equal(
                at(survivors, m=m + model.PREDATION.expression),
                survivors * sp.exp(-model.predation_rate) ** model.predators,
            ),
        ),
    )
    yield claim(
        "logistic-msy",
        "The logistic stock yields at most rK/4, at B = K/2",
        given("Equilibrium", equal(model.LOGISTIC.expression, B)),
        step("Complete the square", equal(Y, r * K / 4 - r * (B - K / 2) ** 2 / K)),
        step("So", Relation(Y, "<=", r * K / 4)),
    )


def _from_year_to_year() -> Iterator[Claim]:
    survivors, plus = model.SURVIVORS.expression, model.PLUS_GROUP.expression
    ageing, pope, half = model.AGEING.expression, model.POPE.expression, sp.exp(-m / 2)
    oldest = at(ageing, recruited=0, moves_up=1, stays=1, younger=N, same=at(survivors, N=plus))
    yield claim(
        "ageing",
        "A year's ageing brings in the recruits, and leaves the equilibrium plus group as it is",
        step("The first age", equal(at(ageing, recruited=1, moves_up=0, stays=0), model.R)),
        step("The plus group", equal(oldest, plus)),
    )
    yield claim(
        "pope",
        "Pope's catch, taken at mid-year, leaves the same survivors as fishing all year",
        step("Half of M acts before and half after", equal((N * half - pope) * half, survivors)),
        step("The F of that catch", equal(at(model.POPE_F.expression, C=pope), F * selectivity)),
        step("is the F at age", equal(N * sp.exp(-model.FISHING.expression - m), survivors)),
        step(
            "Where selectivity scales the share caught, that share is capped",
            equal(
                model.POPE_SHARE.expression,
                sp.Min(selectivity * at(pope, selectivity=1) / (N * half), model.most_caught),
            ),
        ),
    )


def _weights() -> Iterator[Claim]:
    at_spawning, ssb = model.AT_SPAWNING.expression, model.SSB.expression
    share, weight = model.landed_fraction, model.stock_weight
    fished, natural = model.f_before_spawning, model.m_before_spawning
    yield claim(
        "biomass-at-spawning",
        "Spawners are the survivors of the mortality before spawning, times maturity and weight",
        step(
            "Survival",
            equal(at_spawning, at(model.SURVIVORS.expression, F=fished * F, m=natural * m)),
        ),
        step(
            "Mature and immature make up the biomass",
            equal(ssb + model.IMMATURE.expression, at(model.BIOMASS.expression, N=at_spawning)),
        ),
        step("The mature share", equal(ssb, model.maturity * at_spawning * weight)),
        step("Eggs", equal(model.EGGS.expression / model.fecundity, ssb / weight)),
    )
    catch = model.BARANOV.expression
    discards = catch * (1 - share) * model.discards_weight
    yield claim(
        "landings-and-discards",
        "The catch in weight is the landings and the discards",
        step("Landings", equal(model.LANDINGS.expression, catch * share * model.landings_weight)),
        step("With discards", equal(model.CATCH.expression, model.LANDINGS.expression + discards)),
        step("Mean weight", equal(model.CATCH_WEIGHT.expression, model.CATCH.expression / catch)),
    )


def life_history() -> Iterator[Claim]:
    age, t0, rate, longest = growth.age, growth.t0, growth.K, growth.Linf
    length = growth.VON_BERTALANFFY.expression
    yield claim(
        "von-bertalanffy",
        "Von Bertalanffy length grows in proportion to what remains, from 0 at t0",
        step("Growth", equal(sp.Derivative(length, age), rate * (longest - length))),
        step("Start", equal(at(length, age=t0), 0)),
        step("End", equal(sp.Limit(length, age, sp.oo), longest)),
    )
    weight, peak = growth.LENGTH_WEIGHT.expression, growth.PEAK_AGE.expression
    biomass = at(weight, L=length) * at(alive(age), F=0)
    slope = sp.Derivative(biomass, age)
    yield claim(
        "peak-age",
        "An unfished cohort's biomass peaks at the age t0 + ln(1 + bK/M)/K",
        step("Weight", equal(sp.log(weight), sp.log(growth.a) + growth.b * sp.log(growth.L))),
        step("Biomass is level at the peak", equal(slope, 0), equal(age, peak)),
        step("It rises before", greater(slope, 0), greater(age, t0), less(age, peak)),
        step("and falls after", less(slope, 0), greater(age, peak)),
        source=f"{YIELD}, 1.6",
    )
    caught_from, rate_of_yield = growth.t_c, growth.YIELD_RATE.expression
    reaching = at(alive(caught_from - growth.t_r), N=1, F=0)
    fished = at(alive(age - caught_from), N=reaching, selectivity=1)
    yield claim(
        "beverton-holt-yield",
        "Beverton and Holt's yield per recruit is the integral of catch times weight over age",
        step(
            "F times those alive, times a weight that is the cube of length",
            equal(rate_of_yield, F * fished * at(weight, a=growth.Winf, b=3, L=length / longest)),
        ),
        step(
            "From the age of first capture on",
            equal(
                sp.Integral(rate_of_yield, (age, caught_from, sp.oo)),
                growth.CONTINUOUS_YIELD.expression,
            ),
        ),
    )
    ogive, edge = growth.OGIVE.expression, growth.KNIFE_EDGE.expression
    sharpened, middle = sp.Limit(ogive, growth.width, 0), growth.a50
    yield claim(
        "ogive",
        "The logistic ogive is 50% at a50 and 95% one width later, and sharpens to the knife edge",
        step("Half", equal(ogive, sp.S.Half), equal(age, middle)),
        step("95%", equal(ogive, sp.Rational(19, 20)), equal(age, middle + growth.width)),
        step("The knife edge", equal(sharpened, edge), Relation(age, "!=", middle)),
        step("which includes its own age", equal(edge, 1), equal(age, middle)),
    )
    crowded = growth.CROWDED_WEIGHT.expression
    yield claim(
        "crowded-weight",
        "Under crowding 1/w is linear in SSB, from the greatest weight in an empty sea",
        step("Empty", equal(sp.Limit(crowded, growth.B, 0), growth.w_max)),
        step("Linear", equal(sp.Derivative(1 / crowded, growth.B), growth.crowding / growth.w_max)),
    )
