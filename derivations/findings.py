"""What follows from a curve. sympy proposes each result, and only the checker can confirm it."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from yearclass.derivations.claims.common import FIFTH, at, unused
from yearclass.derivations.claims.forms import both_ways
from yearclass.derivations.claims.properties import good_curve
from yearclass.derivations.prover.branches import Branch, branched
from yearclass.derivations.prover.cases import cases, whole
from yearclass.derivations.prover.goal import posed
from yearclass.derivations.statements import (
    Premises,
    Relation,
    Status,
    Step,
    Unsettled,
    equal,
    greater,
    less,
    ranges,
)
from yearclass.derivations.verdict import check
from yearclass.derivations.verify import judge
from yearclass.models.curve import Curve, S
from yearclass.models.special import plain

type Where = tuple[Relation, ...]

NUMERICALLY = "it is solved numerically"
_LONGEST = 80  # operations in a closed form that is still worth reading
_NO_SOLUTION = (NotImplementedError, sp.PolynomialError, ValueError, TypeError)


@dataclass(frozen=True)
class Finding:
    """`values` by name, which hold `where` its conditions do, and a remark."""

    status: Status
    values: tuple[tuple[str, sp.Expr], ...] = ()
    where: Where = ()
    note: str = ""

    @property
    def value(self) -> sp.Expr:
        return self.values[0][1]

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {plain(value)}" for name, value in self.values)
        where = f" where {' and '.join(map(str, self.where))}" if self.where else ""
        return (
            f"{values}{where}; {self.note}" if values and self.note else values + self.note + where
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "values": {name: str(plain(value)) for name, value in self.values},
            "where": [str(relation) for relation in self.where],
            "note": self.note,
        }


def _within(curve: Curve, where: Where) -> Premises:
    return Premises(ranges(curve.parameters), where=where)


def _proved(curve: Curve, where: Where, *relations: Relation) -> Where | None:
    """The conditions under which all the relations are proved: `where`, and no zero divisor."""
    divisors: Where = ()
    for relation in relations:
        verdict = check(Step("", relation), _within(curve, where), "never")
        if verdict.status != "proved":
            return None
        divisors += verdict.divisors
    return tuple(dict.fromkeys((*where, *divisors)))


def _by_shape(curve: Curve, find: Callable[[Where], Finding | None]) -> list[Finding]:
    """One finding for all parameter values, or one for each range of a shape parameter."""
    if found := find(()):
        return [found]
    exponents = sp.Tuple(*(power.exp for power in plain(curve.expression).atoms(sp.Pow)))
    best: list[Finding] = []
    for p in (p for p in curve.parameters if exponents.has(p.symbol)):
        for cuts in ((-1,), (1,), (0,), (-1, 0), (-1, 0, 1)):
            if not all(p.lower < cut < p.upper for cut in cuts):
                continue
            x = p.symbol
            pieces: list[Where] = [(less(x, cuts[0]),)]
            for cut, following in itertools.zip_longest(cuts, cuts[1:]):
                below = () if following is None else (less(x, following),)
                pieces += [(equal(x, cut),), (greater(x, cut), *below)]
            settled = [found for piece in pieces if (found := find(piece))]
            if len(settled) == len(pieces):
                return settled
            best = max(best, settled, key=len)
    return [*best, Finding("undecided", note=f"no result was confirmed{' otherwise' * bool(best)}")]


def _fixed(e: sp.Expr, where: Where) -> sp.Expr:
    return e.xreplace({r.left: r.right for r in where if r.operator == "=="})


def _limit(curve: Curve, body: sp.Expr, point: sp.Expr, name: str) -> list[Finding]:
    def find(where: Where) -> Finding | None:
        end = sp.Limit(_fixed(body, where), S, point)
        try:
            goal = posed(equal(end, 0), _within(curve, where))
            case = next(cases(whole(goal.sides[:1], goal.conditions)))
        except Unsettled:
            return None
        # The case has its own variables. Take its value back to the parameters.
        back = {}
        for p, value in zip(case.symbols, case.values, strict=True):
            if value != p and len(value.free_symbols) == 1:
                (t,), slot = value.free_symbols, sp.Dummy()
                back[t] = sp.solve(value - slot, t, check=False)[0].subs(slot, p)
        guess = sp.simplify(case.sides[0].xreplace(back))
        conditions_met = _proved(curve, where, equal(end, guess))
        return (
            None if conditions_met is None else Finding("proved", ((name, guess),), conditions_met)
        )

    return _by_shape(curve, find)


def slope_at_origin(curve: Curve) -> list[Finding]:
    return _limit(curve, curve.expression / S, sp.S.Zero, "R/S")


def large_stock(curve: Curve) -> list[Finding]:
    return _limit(curve, curve.expression, sp.oo, "R")


def _arms(e: sp.Expr) -> Iterator[sp.Expr]:
    """The smooth pieces of a branched expression."""
    branch = next((part for part in sp.preorder_traversal(e) if isinstance(part, Branch)), None)
    if branch is None:
        yield e
    else:
        for arm in dict.fromkeys(branch.args[1:]):
            yield from _arms(e.xreplace({branch: arm}))


def _roots(e: sp.Expr) -> Iterator[sp.Expr]:
    """Guesses at the stocks where a branched expression is zero."""
    seen = set()
    for piece in (arm for arm in _arms(e) if arm.has(S)):
        roots = []
        with contextlib.suppress(*_NO_SOLUTION):
            roots = sp.solve(sp.factor(piece), S, check=False, simplify=False, cubics=False)
        for root in roots:
            usable = not root.has(sp.I, sp.nan, sp.zoo, sp.RootOf) and not root.is_nonpositive
            if usable and root not in seen and sp.count_ops(root) <= _LONGEST:
                seen.add(root)
                yield sp.simplify(root)


def _neatest(curve: Curve, where: Where, e: sp.Expr) -> sp.Expr:
    """The shortest rewriting that is proved equal. Forcing is safe, since it is only a guess."""
    forced = sp.powdenest(
        sp.expand_power_base(sp.expand_log(plain(e), force=True), force=True), True
    )
    guesses = (
        sp.simplify(plain(e)),
        sp.simplify(forced),
        sp.powsimp(sp.simplify(forced), force=True),
    )
    for guess in sorted(dict.fromkeys(guesses), key=sp.count_ops):
        shorter = sp.count_ops(guess) < sp.count_ops(plain(e))
        if shorter and _proved(curve, where, equal(guess, e)) == where:
            return guess
    return e


def _greatest(curve: Curve, body: sp.Expr, name: str, continuous: bool) -> list[Finding]:
    """Where a function of S is greatest: it must not fall before that stock, nor rise after."""

    def holds(where: Where, relation: Relation) -> bool:
        # The slope may be missing at a corner, provided that the curve does not jump there.
        met = _proved(curve, where, relation)
        return met is not None and all(continuous and S in r.symbols for r in met[len(where) :])

    def find(where: Where) -> Finding | None:
        height = _fixed(body, where)
        slope, zero = sp.Derivative(height, S), sp.S.Zero
        rises, falls = Relation(slope, ">=", zero), Relation(slope, "<=", zero)
        if holds(where, rises):
            return Finding("proved", where=where, note=f"none: {name} never falls")
        if not continuous:  # it could jump, or have a pole, at the very top
            return None
        corners = sorted((b.args[0] for b in branched(height).atoms(Branch)), key=str)
        for top in itertools.chain(*map(_roots, (branched(height).diff(S), *corners))):
            if (
                holds(where, greater(top, 0))
                and holds((*where, less(S, top)), rises)
                and holds((*where, greater(S, top)), falls)
            ):
                top = _neatest(curve, where, top)
                values = (("S", top), (name, _neatest(curve, where, at(height, S=top))))
                return Finding("proved", values, where)
        return None

    return _by_shape(curve, find)


def peak(curve: Curve, continuous: bool) -> list[Finding]:
    return _greatest(curve, curve.expression, "R", continuous)


def _finite_slope(slopes: list[Finding]) -> sp.Expr | None:
    """The slope at the origin, if it is one finite, nonzero expression."""
    single = len(slopes) == 1 and slopes[0].values and slopes[0].value not in (0, sp.oo, -sp.oo)
    return slopes[0].value if single else None


def equilibrium(curve: Curve, slopes: list[Finding], falling: bool) -> list[Finding]:
    """`falling` is whether R/S is proved to fall everywhere, so that only one can exist."""
    k, slope = unused("k", curve), _finite_slope(slopes)
    following = k * curve.expression
    if not (curve.expression / S).has(S):
        return [Finding("proved", note=f"none, unless {following / S} is exactly 1")]
    stated = curve.equilibrium
    found = []
    for stock in [stated] if stated is not None else _roots(branched(following / S - 1)):
        roots = (p.base for p in stock.atoms(sp.Pow) if not p.exp.is_Integer)
        real = tuple(greater(base, 0) for base in sorted(roots, key=str) if not base.is_positive)
        viable = () if slope is None else (greater(slope * k, 1),)
        for where in dict.fromkeys((viable, real, (*real, greater(stock, 0)))):
            met = _proved(curve, where, greater(stock, 0), equal(at(following, S=stock), stock))
            if met is None:
                continue
            stock = stock if stated is not None else _neatest(curve, met, stock)
            trend = at(branched(following / S).diff(S), S=stock)
            if falling:
                note = "the only positive one"
            elif _proved(curve, met, greater(trend, 0)) is not None:
                note = "an unstable threshold"
            elif _proved(curve, met, less(trend, 0)) is None:
                note = "it may be an unstable threshold"
            elif _proved(curve, (*met, equal(S, following)), equal(S, stock)) is not None:
                note = "the only positive one"
            else:
                note = "there may be others"
            found.append(Finding("proved", (("S", stock),), met, note))
            break
    return found or [Finding("undecided", note=f"no closed form was confirmed; {NUMERICALLY}")]


def steepness(curve: Curve, equilibria: list[Finding]) -> list[Finding]:
    k, k0, B0 = (unused(name, curve) for name in ("k", "k0", "B0"))
    settled = [found for found in equilibria if found.values and "threshold" not in found.note]
    if len(settled) != 1:
        ratio = at(curve.expression, S=B0 / 5) / at(curve.expression, S=B0)
        note = f"{B0}, the unfished equilibrium, has no confirmed closed form"
        return [Finding("undecided", (("h", ratio),), note=note)]
    stock = settled[0].value.xreplace({k: k0})
    where = tuple(replace(r, left=r.left.xreplace({k: k0})) for r in settled[0].where)
    ratio = k0 * at(curve.expression, S=stock / 5) / stock  # R(B0) is B0/k0
    return [Finding("proved", (("h", _neatest(curve, where, ratio)),), where)]


def forms(curve: Curve) -> list[Finding]:
    found = []
    for form in curve.forms:
        statuses = [judge(replace(made, section="Forms")).status for made in both_ways(curve, form)]
        values = (("R", form.expression), *zip(curve.parameter_names, form.to_curve, strict=True))
        status = next((s for s in statuses if s != "proved"), statuses[0])
        found.append(Finding(status, values, ranges(form.parameters), f"the form '{form.name}'"))
    if found or len(curve.parameters) != 2:
        return found
    h, R0, B0 = (unused(name, curve) for name in ("h", "R0", "B0"))
    defining = [(at(curve.expression, S=B0), R0), (at(curve.expression, S=B0 / 5), h * R0)]
    own = [p.symbol for p in curve.parameters]
    solutions = []
    with contextlib.suppress(*_NO_SOLUTION):
        solutions = sp.solve([a - b for a, b in defining], own, dict=True, check=False)
    for solution in (s for s in solutions if set(s) == set(own)):
        bounds = (*(greater(p, 0) for p in own if p.is_positive), *ranges(curve.parameters))
        relations = [replace(r, left=r.left.xreplace(solution)) for r in bounds]
        relations += [equal(a.xreplace(solution), b) for a, b in defining]
        for where in ((greater(h, FIFTH),), (greater(h, FIFTH), less(h, 1))):
            if _proved(curve, where, *relations) == where:
                values = tuple((p.name, solution[p]) for p in own)
                return [Finding("proved", values, where, "from steepness")]
    return []


def has_property(curve: Curve, number: int) -> list[Finding]:
    """Property 1, 2, 3 or 5, for every value of the parameters."""
    divisors: Where = ()
    for step in good_curve(curve)[number]:
        verdict = check(step, _within(curve, step.where))
        if verdict.counterexample:
            return [Finding("refuted", note=f"{step.relation} fails: {verdict.counterexample}")]
        if verdict.status != "proved":
            return [Finding(verdict.status, note=verdict.reason)]
        divisors += verdict.divisors
    if divisors:  # a pole is no small matter for a curve
        return [Finding("undecided", where=tuple(dict.fromkeys(divisors)), note="proved only")]
    return [Finding("proved")]


def replacement(curve: Curve, slopes: list[Finding], continuous: bool) -> list[Finding]:
    """Property 4, which holds where k times the greatest R/S exceeds 1."""
    k, slope = unused("k", curve), _finite_slope(slopes)
    if len(slopes) == 1 and slopes[0].values and slopes[0].value == sp.oo:
        return [Finding("proved", where=slopes[0].where, note="at every k")]
    if slope is not None:
        bounded = _proved(curve, (), Relation(curve.expression, "<=", slope * S)) == ()
        where = (greater(slope * k, 1), *slopes[0].where)
        return [Finding("proved", where=where, note="exactly" if bounded else "at least")]
    best, *others = _greatest(curve, curve.expression / S, "R/S", continuous)
    if best.values and not others:
        return [Finding("proved", where=(greater(best.values[1][1] * k, 1),), note="exactly")]
    return [Finding("undecided", note="where k exceeds the least S/R, which has no known form")]
