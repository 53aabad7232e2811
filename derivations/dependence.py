"""What moves when a derivative, limit, sum or integral varies a symbol, and what is held fixed.

This is the meaning of a statement, so the prover and the cross-check both read it from here.
"""

import functools
import graphlib
from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from yearclass.derivations.statements import Premises, Relation, Unsettled, greater, less
from yearclass.models.parse import Term, operators

type Symbols = frozenset[sp.Symbol]
type Follows = dict[sp.Symbol, list[Relation]]  # the equations that determine each symbol


@dataclass(frozen=True)
class Motion:
    """The symbols that move with `variable`, so that the `equations` stay true.

    `definitions` gives each one's formula in turn, or is None if the equations must be solved.
    """

    variable: sp.Symbol
    moving: tuple[sp.Symbol, ...]
    fixed: tuple[sp.Symbol, ...]
    equations: tuple[Relation, ...]
    definitions: tuple[tuple[sp.Symbol, Term], ...] | None

    def __str__(self) -> str:
        def are(symbols: tuple[sp.Symbol, ...], one: str, many: str) -> list[str]:
            if len(symbols) < 2:
                return [f"{x} {one}" for x in symbols]
            return [f"{', '.join(map(str, symbols[:-1]))} and {symbols[-1]} {many}"]

        parts = are(self.moving, "moves with it", "move with it")
        parts += are(self.fixed, "is held fixed", "are held fixed")
        return f"As {self.variable} varies, {'; '.join(parts)}" if parts else ""


@functools.cache
def motion(x: sp.Symbol, body: Term, premises: Premises, bound: Symbols = frozenset()) -> Motion:
    """How the symbols of `body` follow x. Those in `bound` belong to an enclosing operator."""
    equations = [r for r in (*premises.assumed, *premises.given) if r.operator == "=="]
    ties = [r for r in equations if len(r.symbols) > 1]  # one in a single symbol names a value
    follows: Follows = {}
    for tie in ties:
        if (subject := tie.sides[0]) in tie.symbols - bound - {x}:
            follows.setdefault(subject, [tie])
    used = _upstream(body.free_symbols, follows)
    defining = [follows[y][0] for y in used & set(follows)]
    inner = [part for term in (body, *(r.gap for r in defining)) for part in operators(term)]
    for tie in (tie for tie in defining if any(operators(tie.gap))):
        if tie.sides[0] in _upstream(tie.sides[1].free_symbols, follows):
            raise Unsettled(f"{tie} defines {tie.left} by itself, which the checker cannot solve")

    def names_the_point(tie: Relation) -> bool:
        """Whether `assume x = …` says where a function of x is taken, and not what x means."""
        bodies = (body, *(part.args[0] for part in inner if part.args[1] == x))
        of_x = all(x in _upstream(term.free_symbols, follows) for term in bodies)
        return tie.sides[0] == x and of_x and tie in premises.assumed

    others = [r for r in ties if [r] not in follows.values() and not names_the_point(r)]
    moving, unclear = _spread(x, used, bound, follows, others)
    for pin in (r for r in equations if r not in ties and r.symbols & moving & set(follows)):
        # Z = 1 after Z = F + M may name the point, or it may keep Z at 1.
        unclear |= dict.fromkeys(_upstream(pin.symbols, follows) - bound - {x}, pin)
    # An inner operator brings in the symbols of any equation that it keeps true.
    within = (motion(part.args[1], part.args[0], premises, bound) for part in inner)
    needed = _upstream(used.union(*(r.symbols for one in within for r in one.equations)), follows)
    if open_ones := sorted(needed & set(unclear), key=str):
        raise Unsettled(_what_to_write(x, open_ones[0], unclear[open_ones[0]], x in used))
    moves, fixed = sorted(needed & moving - {x}, key=str), sorted(needed - moving, key=str)
    kept = tuple(dict.fromkeys(tie for y in moves for tie in follows[y]))
    definitions = _in_turn(moves, follows)
    for tie in (tie for tie in kept if definitions is None and any(operators(tie.gap))):
        raise Unsettled(f"{tie} has to be solved as {x} varies, which the checker cannot do")
    return Motion(x, tuple(moves), tuple(fixed), kept, definitions)


def _upstream(symbols: Iterable[sp.Symbol], follows: Follows) -> Symbols:
    """The symbols, and all that they are determined from."""
    found = frozenset(symbols)
    more = found.union(*(tie.symbols for y in found for tie in follows.get(y, ())))
    return found if more == found else _upstream(more, follows)


def _spread(
    x: sp.Symbol, used: Symbols, bound: Symbols, follows: Follows, ties: list[Relation]
) -> tuple[set[sp.Symbol], dict[sp.Symbol, Relation]]:
    """All that may move with x, and for each unclear one, the equation that leaves it so.

    An equation that x disturbs needs one symbol to restore it. Those are added to `follows`.
    """
    moving: set[sp.Symbol] = {x}
    unclear: dict[sp.Symbol, Relation] = {}
    while True:
        moving |= set(unclear)
        moving |= {y for y in follows if _upstream([y], follows) & moving}
        upstream = {tie: _upstream(tie.symbols, follows) for tie in ties}
        free = {tie: upstream[tie] - set(follows) - bound - {x} for tie in ties}
        disturbed = {tie: free[tie] for tie in ties if upstream[tie] & moving}
        if not disturbed:
            return moving, unclear
        for tie, choices in disturbed.items():
            asked_for = choices & used
            if tie.sides[0] == x and x in used:  # a point, or a change of variable?
                unclear |= dict.fromkeys(choices, tie)
            elif len(asked_for) == 1 and asked_for in [side.free_symbols for side in tie.sides]:
                follows[min(asked_for)] = [tie]
            elif (curve := _whose_slope(tie, x, follows)) and (x in used or x not in curve):
                # A condition on a curve's slope picks out a point, and leaves the curve as it is.
                unclear |= dict.fromkeys(choices - curve, tie)
            elif len(choices) == 1:
                follows[min(choices)] = [tie]
            elif not choices:  # two equations compete for the same symbols
                unclear |= dict.fromkeys(tie.symbols & moving - {x}, tie)
            else:
                continue
            ties = [other for other in ties if other != tie]
            break
        else:  # none can be settled alone, but there may be as many equations as unknowns
            choices = frozenset().union(*disturbed.values())
            system = {tie: own for tie, own in free.items() if own and own <= choices}
            if len(choices) == len(system):
                follows |= {y: list(system) for y in choices}
                disturbed |= system
            else:
                unclear |= {y: tie for tie, own in disturbed.items() for y in own}
            ties = [tie for tie in ties if tie not in disturbed]


def _whose_slope(tie: Relation, x: sp.Symbol, follows: Follows) -> Symbols:
    """The symbols of whatever the equation differentiates by x."""
    slopes = (p for p in operators(tie.gap) if p.func is sp.Derivative and p.args[1] == x)
    return _upstream((y for slope in slopes for y in slope.args[0].free_symbols), follows)


def _what_to_write(x: sp.Symbol, y: sp.Symbol, tie: Relation, of_x: bool) -> str:
    point = f", or if this only names the point, write 'assume {tie}'" * (
        of_x and tie.sides[0] == x
    )
    return (
        f"{tie} leaves it open whether {y} moves with {x} or is held fixed. "
        f"Put the symbol that moves alone on the left of one given{point}"
    )


def _in_turn(moves: list[sp.Symbol], follows: Follows) -> tuple[tuple[sp.Symbol, Term], ...] | None:
    """Each symbol's formula, after those that it uses; None if an equation has to be solved."""
    formulas = {}
    for y in moves:
        left, right = follows[y][0].sides
        if y not in (left, right) or follows[y][1:]:
            return None
        formulas[y] = right if left == y else left
    uses = {y: [z for z in moves if z in formula.free_symbols] for y, formula in formulas.items()}
    try:
        return tuple((y, formulas[y]) for y in graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError:
        return None


@functools.cache
def stated_range(x: sp.Symbol, premises: Premises, bound: Symbols) -> tuple[Relation, ...]:
    """The inequalities that confine x, with the signs of the symbols that are defined from it."""
    relations = [r for r in premises.relations if r.operator not in ("==", "!=")]
    for y in sorted(set().union(*(r.symbols for r in premises.relations)) - {x}, key=str):
        relations += [greater(y, 0)] if y.is_positive else [less(y, 0)] if y.is_negative else []

    def confines(relation: Relation) -> bool:
        try:
            moved = motion(x, relation.gap, premises, bound)
        except Unsettled:
            return False
        plain = not any(any(operators(r.gap)) for r in (relation, *moved.equations))
        reached = x in relation.symbols or bool(moved.moving)
        return plain and reached and moved.definitions is not None

    return tuple(filter(confines, relations))
