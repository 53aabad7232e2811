"""The cells of a tuning grid. Light to import, so that a bad study file is refused at once."""

import itertools
import math
from collections.abc import Mapping, Sequence

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError, require_number

type Cell = dict[str, float]  # a value of each parameter
type Rectangle = Mapping[str, Sequence[float]]  # every combination of these values
type Grid = Rectangle | Sequence[Rectangle]


def cells_of(grid: Grid) -> list[Cell]:
    """The cells of one rectangle or of several, in the order given, and each once."""
    rectangles = [grid] if isinstance(grid, Mapping) else list(grid)
    if not all(isinstance(x, Mapping) for x in rectangles):
        raise InputError('Give the grid as values by parameter, such as {"f": [0.1, 0.2]}.')
    size = sum(math.prod(map(len, x.values())) for x in rectangles if x)
    require_number("The number of cells in the grid", size, 1, limits.RULES)
    names = list(rectangles[0])
    for place, rectangle in enumerate(rectangles, 1):
        if set(rectangle) != set(names):
            raise InputError(
                f"Part {place} of the grid has values of {', '.join(rectangle) or 'nothing'}, but "
                f"part 1 of {', '.join(names) or 'nothing'}. Give every part the same parameters."
            )
    combinations = (itertools.product(*(map(float, x[n]) for n in names)) for x in rectangles)
    distinct = dict.fromkeys(itertools.chain(*combinations))
    return [dict(zip(names, values, strict=True)) for values in distinct]


def edges(cells: Sequence[Cell], cell: Cell) -> list[str]:
    """The parameters in which the grid stops at this cell, with the others as they are in it.

    Nothing lies beyond a value of 0, and a parameter with one value is not being tuned.
    """
    names = []
    for name, value in cell.items():
        line = [x[name] for x in cells if x | {name: value} == cell]
        tuned = any(x[name] != value for x in cells)
        if tuned and value != 0 and value in (min(line), max(line)):
            names.append(name)
    return names
