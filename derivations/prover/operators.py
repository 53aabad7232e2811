"""From a formula as written to an expression with its derivatives, limits, sums and integrals done.

Each operator gives its variable a fresh symbol, and works out anew all that moves with it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from yearclass.derivations.dependence import Motion, Symbols, motion, stated_range
from yearclass.derivations.prover.accumulations import NoClosedForm, accumulated, between
from yearclass.derivations.prover.branches import (
    ALLOWED,
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Branch,
    Origin,
    Requirement,
    Signs,
    branched,
    choose,
    in_plain_terms,
    readable,
    requirements,
)
from yearclass.derivations.prover.ends import agreed, limit_of, limit_of_sequence
from yearclass.derivations.prover.relations import always, evident, possible_signs
from yearclass.derivations.prover.signs import Facts, vanishes
from yearclass.derivations.prover.totals import Total, total
from yearclass.derivations.statements import Premises, Unsettled
from yearclass.models.parse import Formula, Term, operators

_FEW_TERMS = 12  # of a sum that is written out without a look for a closed form
_FROM = {"+": "above", "-": "below"}


class Value(NamedTuple):
    """A branched expression, which equals the formula wherever the `needs` are met."""

    expression: sp.Expr
    needs: tuple[Requirement, ...] = ()


@dataclass(frozen=True)
class Scope:
    """Where a formula is read: what is `known` there, and what its symbols stand for."""

    premises: Premises = field(default_factory=Premises)
    known: Facts = ()
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    bound: Symbols = frozenset()
    depth: int = 0
    in_premise: bool = False
    notes: dict[str, None] = field(default_factory=dict)  # how each operator was read, in order

    def fresh(self, x: sp.Symbol, **kind: bool) -> sp.Symbol:
        """A symbol for x that nothing outside this operator can hold."""
        name = x.name + "′" * (self.depth + 1)  # which no user's name may hold
        return sp.Symbol(name, real=True, **{key: True for key in kind if kind[key]})

    def given(self, facts: Facts) -> "Scope":
        return replace(self, known=(*self.known, *facts))


def value(term: Term, scope: Scope, whole_side: bool = False) -> Value:
    """What a formula stands for. Only a `whole_side` may be infinite."""
    if not isinstance(term, Formula):
        return Value(scope.values.get(term, term), _all(requirements(term)))
    if term.func is sp.Piecewise:
        return _piecewise(term, scope)
    if term.is_operator:
        found = _operator(term, scope)
        if whole_side or not found.expression.has(sp.Limit):
            return found
        # The cases refuse a limit that is infinite within a side, even one that would cancel.
        finite = Requirement(found.expression, ANY, sp.exp(found.expression), "method")
        return Value(found.expression, (*found.needs, finite))
    parts = [value(part, scope) for part in term.args]
    args = [part.expression for part in parts]
    plain = in_plain_terms(term.func, args)
    e = branched(term.func(*args) if plain is None else plain)
    own = () if term.func in (sp.Add, sp.Mul) else requirements(e)
    inherited = _all(*(part.needs for part in parts))
    seen = {need[:3] for need in inherited}
    inner = {need for part in parts if part.needs for need in requirements(part.expression)}
    return Value(e, _all(inherited, (n for n in own if n[:3] not in seen and n not in inner)))


def _all(*needs: Iterable[Requirement]) -> tuple[Requirement, ...]:
    return tuple(dict.fromkeys(n for some in needs for n in some if not evident(n)))


def _piecewise(term: Formula, scope: Scope) -> Value:
    condition, yes, no = term.args
    compared: list[Requirement] = []

    def read(side: Term) -> sp.Expr:
        compared.extend((found := value(side, scope)).needs)
        return found.expression

    first, second = value(yes, scope), value(no, scope)
    e = choose(condition, first.expression, second.expression, read)
    one = sp.S.One
    guarded = [n._replace(guarded=choose(condition, n.guarded, one, read)) for n in first.needs]
    guarded += [n._replace(guarded=choose(condition, one, n.guarded, read)) for n in second.needs]
    return Value(e, _all(compared, guarded))


def _operator(term: Formula, scope: Scope) -> Value:
    body, x, *written_ends = term.args
    moved = motion(x, body, scope.premises, scope.bound)
    if scope.in_premise and moved.fixed and not (moved.moving or x in body.free_symbols):
        raise Unsettled(
            f"a premise varies {x}, but nothing says how {moved.fixed[0]} depends on it. "
            f"Give it as a formula in {x}"
        )
    scope.notes[str(moved)] = None
    if term.func is sp.Derivative:
        return _derivative(body, moved, scope)
    if moved.definitions is None:
        raise Unsettled(
            f"{moved.equations[0]} has to be solved as {x} varies. "
            "Write it with the symbol that moves alone on the left"
        )
    ends = [value(end, scope) for end in written_ends]
    if any(end.expression.has(sp.Limit) for end in ends):
        raise Unsettled("the end of a range is a limit that could not be settled")
    rules: dict[type, Callable[..., Value]]
    rules = {sp.Limit: _limit, sp.Sum: _sum, sp.Integral: _integral}
    found = rules[term.func](term, moved, scope, *(end.expression for end in ends))
    return Value(found.expression, _all(*(end.needs for end in ends), found.needs))


def _along(body: Term, moved: Motion, to: Mapping[sp.Symbol, sp.Expr], scope: Scope) -> Value:
    """The body with some symbols put `to` new values, and the defined ones worked out from them."""
    values, needs = {**scope.values, **to}, list[Requirement]()
    bound = scope.bound | {moved.variable}
    inner = replace(scope, values=values, bound=bound, depth=scope.depth + 1)
    for y, formula in moved.definitions or ():
        values[y], more = value(formula, inner)
        needs += more
    found = value(body, inner)
    return Value(found.expression, _all(needs, found.needs))


def _derivative(body: Term, moved: Motion, scope: Scope) -> Value:
    x, unknown = moved.variable, moved.moving if moved.definitions is None else ()
    now = {y: scope.values.get(y, y) for y in (x, *unknown)}
    near = {y: scope.fresh(y, positive=e.is_Symbol and e.is_positive) for y, e in now.items()}
    back = {near[y]: e for y, e in now.items()}
    # A closed form must hold on both sides of the point, as a strict, smooth inequality does.
    terms = (body, *(r.gap for r in moved.equations))
    closed_forms = any(p.func is not sp.Derivative for term in terms for p in operators(term))
    if closed_forms:
        forth = {e: y for y, e in back.items() if e.is_Symbol}
        strict = ((e, s) for e, s in scope.known if 0 not in s and not e.has(Branch, Total))
        scope = scope.given(tuple((e.xreplace(forth), s) for e, s in strict if e.has(*forth)))

    f, needs = _along(body, moved, near, scope)
    if f.has(sp.Limit):
        raise Unsettled("it differentiates a limit that is infinite, or depends on the ranges")
    slope, partials, determinant = f.diff(near[x]), [], sp.S.One
    if unknown:  # implicit differentiation: the equations stay true along the way
        gaps = [_along(r.gap, moved, near, scope).expression for r in moved.equations]
        jacobian = sp.Matrix([[gap.diff(near[y]) for y in unknown] for gap in gaps])
        pushed = sp.Matrix([gap.diff(near[x]) for gap in gaps])
        determinant = jacobian.det(method="berkowitz")
        rates = -jacobian.adjugate(method="berkowitz") * pushed / determinant
        partials = [f.diff(near[y]) for y in unknown]
        slope += sum(partial * rate for partial, rate in zip(partials, rates, strict=True))
        partials += [*jacobian, *pushed, 1 / determinant]
    # A closed form may have a corner where the sum or integral itself has none.
    origin: Origin = "method" if closed_forms else "derivative"
    own = [n._replace(origin=origin) for e in (slope, *partials) for n in requirements(branched(e))]
    seen = {need[:3] for need in needs}
    every = (*needs, *(need for need in own if need[:3] not in seen))
    at_point = (
        n._replace(part=n.part.xreplace(back), guarded=n.guarded.xreplace(back)) for n in every
    )
    return Value(branched(slope.xreplace(back)), _all(at_point))


def _limit(term: Formula, moved: Motion, scope: Scope, point: sp.Expr) -> Value:
    x = moved.variable
    sequence = bool(x.is_integer)
    if sequence and point != sp.oo:
        raise Unsettled(f"{x} is a whole number, so it can tend only to oo")
    ends, needs = [], []
    for side in ["+"] if point.is_infinite else _sides(term, point, scope):
        positive = point == sp.oo or point.is_positive or (point == 0 and side == "+")
        near = scope.fresh(x, positive=bool(positive), integer=sequence)
        beside = (
            () if point.is_infinite else ((near - point, POSITIVE if side == "+" else NEGATIVE),)
        )
        f, inner = _along(term.args[0], moved, {x: near}, scope.given(beside))

        def end(e: sp.Expr, near: sp.Symbol = near, side: str = side) -> sp.Expr:
            if sequence:
                return limit_of_sequence(e, near, scope.known)
            return limit_of(e, near, point, side, scope.known)

        ends.append(end(f))
        for need in inner:  # the formula must exist close to the point
            if need.guarded.has(near):
                need = need._replace(guarded=end(Branch(need.guarded, -1, 0, 1)), origin="method")
            needs.append(need)
    differ = (
        f"the limits from above and from below {readable(point)} are not shown to agree; "
        f"name a side, as in limit(…, {x}, {readable(point)}, below), or narrow the ranges"
    ).replace("′", "")
    return Value(agreed(ends, scope.known, differ), _all(needs))


def _sides(term: Formula, point: sp.Expr, scope: Scope) -> list[str]:
    """The sides from which the point is approached: those that lie within the stated range."""
    x = term.args[1]
    stated = stated_range(x, scope.premises, scope.bound)
    near = scope.fresh(x)
    bounds: list[tuple[sp.Expr, Signs]] = []
    for r in stated:
        moved = motion(x, r.gap, scope.premises, scope.bound)
        bounds.append((_along(r.gap, moved, {x: near}, scope).expression, ALLOWED[r.operator]))
    if (x.is_positive or x.is_negative) and not term.direction:
        bounds.append((near, POSITIVE if x.is_positive else NEGATIVE))

    def outside(side: str) -> bool:
        for gap, allowed in bounds:
            try:
                sign = limit_of(Branch(gap, -1, 0, 1), near, point, side, scope.known)
                if always(sign, ANY - allowed, scope.known):
                    return True
            except Unsettled:
                continue
        return False

    if term.direction:
        sides = [term.direction]
        if outside(term.direction) and not outside("-" if term.direction == "+" else "+"):
            raise Unsettled(f"{x} cannot tend to {point} from {_FROM[term.direction]} in its range")
    else:
        sides = [side for side in "+-" if not outside(side)] or ["+", "-"]
    way = "both sides" if sides[1:] else _FROM[sides[0]]
    scope.notes[f"{x} tends to {readable(point)} from {way}"] = None
    return sides


def _sum(term: Formula, moved: Motion, scope: Scope, first: sp.Expr, last: sp.Expr) -> Value:
    if not first.is_integer or not (last.is_integer or last == sp.oo):
        raise Unsettled(
            f"a sum must run from a whole number to another or to oo, not from {first} to {last}"
        )
    if term.direction and last != sp.oo and not always(last - first + 1, NONNEGATIVE, scope.known):
        raise Unsettled(f"a sum may run backwards, from {first} to {last}; narrow the ranges")
    index = scope.fresh(moved.variable, integer=True, positive=bool(first.is_positive))
    f, needs = _throughout(term, moved, index, first, last, scope)
    few = (last - first).is_Integer and last - first < _FEW_TERMS
    if last == sp.oo or not (few or f.has(Total, AppliedUndef)):
        try:
            return _closed(accumulated(f, index, first, last, scope.known), needs)
        except NoClosedForm:
            if last == sp.oo:
                raise
    return Value(total(f, index, first, last), needs)


def _integral(term: Formula, moved: Motion, scope: Scope, lower: sp.Expr, upper: sp.Expr) -> Value:
    if lower.is_infinite or upper.is_infinite:
        order = sp.S.One if upper == sp.oo or lower == -sp.oo else -sp.S.One
        order *= int(lower != upper)
    else:
        order = upper - lower
    t, possible = scope.fresh(moved.variable), possible_signs(order, scope.known)
    arms, needs = dict.fromkeys((-1, 0, 1), sp.S.Zero), list[Requirement]()
    for sign in sorted(possible - {0}):
        inner = scope.given(((order, frozenset({sign})),)) if len(possible) > 1 else scope
        start, end = (lower, upper)[::sign]
        f, more = _throughout(term, moved, t, start, end, inner)
        arms[sign] = accumulated(sign * f, t, start, end, inner.known)
        needs += more
    found = Branch(order, *arms.values()) if len(possible) != 1 else arms[min(possible)]
    if possible == ANY and not found.has(sp.Limit):  # one formula may serve for both directions
        meeting = (*scope.known, (order, ZERO))
        if vanishes(arms[1] - arms[-1]) and always(arms[1], ZERO, meeting):
            found = arms[1]
    return _closed(found, needs)


def _throughout(
    term: Formula, moved: Motion, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr, scope: Scope
) -> Value:
    """The term of a sum or integral, shown to exist for every x in the range."""
    inside = scope.given(between(x, lower, upper))
    f, needs = _along(term.args[0], moved, {moved.variable: x}, inside)
    if f.has(sp.Limit):
        raise Unsettled("a limit within a sum or integral is infinite, or depends on the ranges")
    for need in (need for need in needs if need.guarded.has(x)):
        if not always(need.guarded, need.signs, inside.known):
            fault = "0" if need.signs == NONZERO else "negative"
            part = str(readable(need.part)).replace("′", "")
            raise Unsettled(
                f"{part} may be {fault} as {moved.variable} runs from {lower} to {upper}, "
                "and then the formula does not exist"
            )
    return Value(f, tuple(need for need in needs if not need.guarded.has(x)))


def _closed(e: sp.Expr, needs: Iterable[Requirement]) -> Value:
    e = branched(e)
    return Value(e, _all(needs, (need._replace(origin="method") for need in requirements(e))))
