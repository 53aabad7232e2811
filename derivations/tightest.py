"""The search where a statement is tightest, and far out, which it must survive to be supported.

Each variable in turn runs from 1e-160 to 1e160, and every dip in a margin is followed to its
bottom. With several variables, the search then descends in all of them at once. Beyond the
last points, it goes by trends and by limits.
"""

import contextlib
import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence

from yearclass.derivations.margins import GAP, RELATIVE_GAP, Gauge, Place

FEWEST_POINTS = 20  # in each case that has a free variable

_FAR = (4, 5, 7, 10, 14, 20, 28, 40, 56, 80, 113, 160)
_DECADES = (*(-u for u in reversed(_FAR)), *(i / 4 for i in range(-12, 13)), *_FAR)
_COUNTS = tuple(sorted({*_DECADES, *(math.log10(n - 0.5) for n in range(1, 32))}))
_NEARBY = tuple(0.4 / 1.5**i for i in range(20))  # decades, from the bottom of a dip
_SPREADS = (0.5, 3)  # decades, of the starting points
_MOST_DIPS = 3  # that are followed, for one margin along one line
_STEPS = 40  # towards the bottom of a dip
_STEPS_IN_ALL = 80  # for each variable, in a descent
_REACH = 12  # decades, of a descent
_MOST_CORNERS = 16  # where every variable is at an end of its range
_NOISE = 1e-9
_TOUCH = math.log(1e14)  # a dip that is this deep may reach 0


class Doubt(Exception):
    """The points cannot vouch for the statement. `place` is where, if there is one such."""

    def __init__(self, why: str, place: Place | None = None) -> None:
        super().__init__(why)
        self.place = place


def examine(gauge: Gauge) -> None:
    """Return if the statement holds up. Otherwise raise `Fails`, or with less to show, `Doubt`."""
    count, generator = len(gauge.free), random.Random(0)
    doubts: list[Doubt] = []  # they wait, since a counterexample would be better

    def along_each(place: Place) -> Place:
        for axis in range(count):
            place = _along(gauge, place, axis, doubts)
        return place

    for spread in _SPREADS if count > 1 else _SPREADS[:1]:
        place = along_each(tuple(generator.uniform(-spread, spread) for _ in range(count)))
        for which in (GAP, RELATIVE_GAP) if count > 1 else ():
            bottom = _descended(gauge, place, which)
            if bottom != place and max(map(abs, bottom)) < _REACH - 2:  # it did not just slide off
                along_each(bottom)
    if gauge.held < FEWEST_POINTS:
        points = f"{gauge.held} point{'s' * (gauge.held != 1)}"
        raise Doubt(f"a part of its range could be tried at only {points}, which is too few")
    if doubts:
        raise doubts[0]
    alone = [tuple(end * (i == j) for j in range(count)) for i in range(count) for end in (-1, 1)]
    corners = itertools.islice(itertools.product((-1, 1), repeat=count), _MOST_CORNERS)
    for ends in dict.fromkeys((*alone, *corners, (1,) * count)):
        if gauge.fails_in_the_limit((0.0,) * count, ends):
            raise Doubt("it seems to fail very close to an end of its range, or very far out")


def _along(gauge: Gauge, start: Place, axis: int, doubts: list[Doubt]) -> Place:
    """Search one line through `start`, and give the bottom of its tightest dip, or else `start`."""

    def at(u: float) -> Place:
        return (*start[:axis], u, *start[axis + 1 :])

    grid = _COUNTS if gauge.free[axis] in gauge.whole else _DECADES
    for u in sorted(grid, key=abs):  # so that a counterexample is a plain one, if there is any
        gauge.reading(at(u))
    # Places that round to the same whole number count once.
    readings = itertools.groupby(grid, lambda u: gauge.reading(at(u)))
    runs = [list(places) for reading, places in readings if reading]
    line = [run[len(run) // 2] for run in runs]
    bottoms = []
    for which in gauge.margins if line else ():

        def margin(u: float, which: int = which) -> float:
            return gauge.margin(at(u), which)

        logs, of_gap = list(map(margin, line)), which in (GAP, RELATIVE_GAP)
        dips = sorted(_dips(logs), key=logs.__getitem__)
        if of_gap and len(dips) > _MOST_DIPS:
            doubts.append(Doubt("the gap between its sides swings too often to be searched"))
        if of_gap and dips and grid is _COUNTS and len(gauge.whole) > 1:
            doubts.append(Doubt("its sides may come closer at other pairs of whole numbers"))
        for i in dips[:_MOST_DIPS]:
            bottoms.append(at(u := _bottom(margin, tuple(line[i - 1 : i + 2]))))
            if of_gap and min(logs[i - 1], logs[i + 1]) - margin(u) > _TOUCH:
                doubts.append(Doubt("its sides almost meet", at(u)))
            elif of_gap:
                bottoms += map(at, _neighbours(margin, u))
        for (end, *same), outwards in ((runs[0], logs[::-1]), (runs[-1], logs)):
            goes_on = not same and not math.isnan(gauge.margin(at(end), GAP))
            if goes_on and _closing(outwards):
                doubts.append(Doubt("it may fail beyond the last point that was tried,", at(end)))
    inside = (place for place in bottoms if (reading := gauge.reading(place)) and reading.inside)
    return min(inside, key=lambda place: gauge.margin(place, GAP), default=start)


def _dips(logs: Sequence[float]) -> Iterator[int]:
    for i in range(1, len(logs) - 1):
        rises = (logs[i - 1] - logs[i], logs[i + 1] - logs[i])
        if all(rise > 0 for rise in rises) and max(rises) > _NOISE:
            yield i


def _bottom(log_margin: Callable[..., float], bracket: tuple[float, ...]) -> float:
    from scipy.optimize import minimize_scalar  # slow to import, and a proof never needs it

    level = log_margin(bracket[1])

    def squared(u: float) -> float:  # which makes a parabola of a root
        rise = log_margin(u) - level
        return math.exp(2 * rise) if rise < 100 else math.exp(200)

    with contextlib.suppress(ValueError):  # the dip is too shallow for floats
        options = {"xtol": 1e-14, "maxiter": _STEPS}
        return float(minimize_scalar(squared, bracket, options=options).x)
    return bracket[1]


def _neighbours(log_margin: Callable[..., float], bottom: float) -> Iterator[float]:
    """The bottoms of other dips, which lie too close to this one for the line to part them."""
    for side in (-1, 1):
        near = [bottom + side * step for step in _NEARBY]
        for i in itertools.islice(_dips(list(map(log_margin, near))), _MOST_DIPS):
            yield _bottom(log_margin, tuple(near[i - 1 : i + 2]))


def _closing(logs: Sequence[float]) -> bool:
    """Whether a margin still falls at the end of a line, and neither levels off nor dies away."""
    if len(logs) < 5 or not all(a > b + _NOISE for a, b in itertools.pairwise(logs[-5:])):
        return False
    earlier, later = (math.exp(min(log - logs[-1], 100)) for log in logs[-3:-1])
    # In units of the last margin, Aitken's extrapolation has fall²/slowing still to come.
    fall, slowing = later - 1, (earlier - later) - (later - 1)
    return later < 1_000 and fall**2 > slowing / 2


def _descended(gauge: Gauge, start: Place, which: int) -> Place:
    """Where Nelder and Mead's method ends, on one of the gap's two margins."""
    from scipy.optimize import minimize

    def height(place: Sequence[float]) -> float:
        log = gauge.margin(tuple(place), which) if max(map(abs, place)) < _REACH else math.nan
        return 1e300 if math.isnan(log) else log

    steps = ([u + 0.3 * (i == axis) for i, u in enumerate(start)] for axis in range(len(start)))
    options = {"maxfev": _STEPS_IN_ALL * len(start), "initial_simplex": [start, *steps]}
    return tuple(minimize(height, start, method="Nelder-Mead", options=options).x)
