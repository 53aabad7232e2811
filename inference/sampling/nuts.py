"""The No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial choice (Betancourt 2017).

XLA compiles a function for every array that a loop makes, and BlackJAX's NUTS makes several times
as many as this one. Here a trajectory is one table, the density is called in one place, and the
random numbers are made beforehand. The mass matrix is the identity.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from blackjax.adaptation.step_size import dual_averaging_adaptation
from jax import Array, lax

from yearclass.inference.sampling.loops import row, with_row
from yearclass.inference.sampling.programs import DOUBLINGS

type Density = Callable[[Array], tuple[Array, Array, Array]]  # log density, gradient, record

STATS = ("lp", "energy", "diverging", "acceptance_rate", "n_steps")
_PLACES = 2**DOUBLINGS  # in time, that a trajectory can reach
_DIVERGENT = 1000.0  # error in energy


class _Point(NamedTuple):
    """A row of a trajectory's table. `record` is whatever else the density gives."""

    position: Array
    momentum: Array
    gradient: Array
    lp: Array
    energy: Array
    record: Array

    def packed(self) -> Array:
        return jnp.hstack(self)

    @classmethod
    def of(cls, packed: Array, size: int) -> "_Point":
        position, momentum, gradient = (packed[..., i * size : (i + 1) * size] for i in range(3))
        rest = packed[..., 3 * size :]
        return cls(position, momentum, gradient, rest[..., 0], rest[..., 1], rest[..., 2:])


class _Tree(NamedTuple):
    points: Array  # by place in time
    weights: Array  # summed over the points in the order in which they were made, from 1
    edge: Array  # where the next step starts. Were it read only then, XLA would copy the table.
    steps: Any
    tally: Array  # the chosen point as a sum of weights, summed acceptance, diverged, finished


def chain(
    density: Density, record_size: int, random: Array, tuning: Mapping[str, Any]
) -> tuple[Array, Array]:
    """A chain from the origin: a tuned step size, and rows of `STATS` and the record.

    Row 0 is the origin itself, which is `diverging` if the density or its gradient is not finite.
    `tuning["draws"]` more are filled. Each uses its row of `programs.random_numbers`.
    """
    size = random.shape[1] - DOUBLINGS - 1
    begin, learn, final = dual_averaging_adaptation(tuning["acceptance"])

    def draw(i: Array, carry: Any) -> Any:
        tree, last, learnt, rows = carry
        step = jnp.where(tuning["adapt"], jnp.exp(learnt.log_step_size), tuning["step"])
        tree, last = _transition(density, tree, last, row(random, i), jnp.where(i > 0, step, 0.0))
        rate = jnp.where(i > 0, tree.tally[1] / tree.steps, tuning["acceptance"])
        point = _Point.of(last, size)
        stats = (point.lp, point.energy, tree.tally[2], rate, tree.steps)
        rows = with_row(rows, i, jnp.hstack([*stats, point.record]))
        return tree, last, learn(learnt, rate), rows

    # A step of 0 from an impossible point finds the density at the origin.
    origin = jnp.zeros(3 * size + 2 + record_size).at[3 * size].set(-1e300)
    tree = _Tree(jnp.zeros((_PLACES, origin.size)), jnp.ones(_PLACES), origin, 0, jnp.zeros(4))
    rows = jnp.zeros((len(random), len(STATS) + record_size))
    carry = (tree, origin, begin(tuning["step"]), rows)
    *_, learnt, rows = lax.fori_loop(0, tuning["draws"] + 1, draw, carry)
    return final(learnt), rows


def _transition(
    density: Density, tables: _Tree, last: Array, random: Array, step: Array
) -> tuple[_Tree, Array]:
    """A trajectory through the `last` draw, written over old `tables`, and the point chosen."""
    size = len(random) - DOUBLINGS - 1
    start, first = random[-1].astype(int), _Point.of(last, size)
    first = first._replace(momentum=random[:size], energy=_energy(random[:size], first.lp))

    def grow(tree: _Tree) -> _Tree:
        steps = tree.steps + 1
        doubling, place, direction = _place(start, steps)
        before = _Point.of(tree.edge, size)
        point = _leapfrog(density, before, direction * step)
        points = with_row(tree.points, place, point.packed())
        error = point.energy - first.energy
        diverged = ~(error < _DIVERGENT)
        weight = jnp.where(diverged, 0.0, jnp.exp(jnp.minimum(-error, 300.0)))
        weights = with_row(tree.weights, steps, row(tree.weights, steps - 1) + weight)
        turn = _shortest_turn(points, place, steps + 1, size)
        # A whole new half with no turn inside it is chosen with probability min(1, new / old).
        old = row(weights, (1 << doubling) - 1)
        new = row(weights, steps) - old
        share = row(random, size + doubling) * jnp.maximum(old, new)
        moves = (steps + 1 == 2 << doubling) & (turn > steps) & ~diverged & (share < new)
        tally = (
            jnp.where(moves, old + share, tree.tally[0]),
            tree.tally[1] + jnp.minimum(weight, 1.0),
            diverged,
            diverged | (turn <= _PLACES) | (steps + 1 == _PLACES),
        )
        _, place, direction = _place(start, steps + 1)
        return _Tree(points, weights, row(points, place - direction), steps, jnp.stack(tally))

    edge = first.packed()
    tree = _Tree(with_row(tables.points, start, edge), tables.weights, edge, 0, jnp.zeros(4))
    tree = lax.while_loop(lambda tree: tree.tally[3] == 0, grow, tree)
    chosen = lax.while_loop(
        lambda n: (row(tree.weights, n) <= tree.tally[0]) & (n < tree.steps), lambda n: n + 1, 0
    )
    return tree, row(tree.points, _place(start, chosen)[1])


def _leapfrog(density: Density, point: _Point, step: Array) -> _Point:
    momentum = point.momentum + step / 2 * point.gradient
    position = point.position + step * momentum
    lp, gradient, record = density(position)
    momentum = momentum + step / 2 * gradient
    return _Point(position, momentum, gradient, lp, _energy(momentum, lp), record)


def _energy(momentum: Array, lp: Array) -> Array:
    return (momentum**2).sum() / 2 - lp


def _place(start: Array, steps: Any) -> tuple[Array, Array, Array]:
    """The doubling, the place in time and the direction of the point made by so many steps.

    Each bit of the random `start` says whether that doubling goes back in time. So every subtree
    is a block of places that starts at a multiple of its length.
    """
    doubling = 63 - lax.clz(steps | 1)
    back, within = (start >> doubling) & 1, (1 << doubling) - 1
    return (
        doubling,
        jnp.where(back, (start | within) - steps, (start & ~within) + steps),
        1 - 2 * back,
    )


def _shortest_turn(points: Array, place: Array, count: Array, size: int) -> Array:
    """The length of the shortest subtree that ends with point number `count` and turns back.

    If none does, it is more than any trajectory's length.
    """
    lengths = 2 << jnp.arange(DOUBLINGS)
    first, last = (
        _Point.of(points.at[end].get(mode="promise_in_bounds", wrap_negative_indices=False), size)
        for end in (place & -lengths, place | (lengths - 1))
    )
    span = last.position - first.position
    onward = jnp.minimum((span * first.momentum).sum(1), (span * last.momentum).sum(1))
    return jnp.where((count & (lengths - 1) == 0) & (onward <= 0), lengths, 2 * _PLACES).min()
