"""The text of a rule as sympy, with the terms that read the index's past values.

`index[-1]` is the latest value that is known when the TAC is set, and `index[-2]` the one before.
`mean(index[-5:-2])` averages a slice, as Python cuts it. `lowest(index)` is the lowest value known
when the rule starts. None of their symbols has a name that a parameter could have.
"""

import functools
import re
from collections.abc import Iterable

import sympy as sp

from yearclass.foundation.errors import InputError
from yearclass.models.parse import parse_expression

LOWEST_INDEX = "lowest(index)"
MOST_INDEX_YEARS = 30

_PAST = re.compile(r"index\[-(\d+)\]")
_TERM = re.compile(
    r"\bmean\(\s*index\s*\[\s*-(?P<first>\d{1,9})\s*:\s*(?:-(?P<end>\d{1,9})\s*)?\]\s*\)"
    r"|\bindex\s*\[\s*-(?P<one>\d{1,9})\s*\]|\blowest\(\s*index\s*\)"
)


def symbol(name: str) -> sp.Symbol:
    # Real, not positive: sympy must not assume that SSB or the last quota is above 0.
    return sp.Symbol(name, real=True)


def past_index(back: int) -> str:
    """The name of a value of the index; 1 is the latest that is known."""
    return f"index[-{back}]"


def index_terms(names: Iterable[str]) -> frozenset[str]:
    """Those of the `names` that read the index's past."""
    return frozenset(x for x in names if x == LOWEST_INDEX or _PAST.fullmatch(x))


def index_years(names: Iterable[str]) -> int:
    """How many of the index's latest known values the `names` reach back over."""
    return max((int(term[1]) for x in names if (term := _PAST.fullmatch(x))), default=0)


@functools.cache
def parse(text: str) -> sp.Expr:
    terms: dict[str, re.Match[str]] = {}

    def as_name(term: re.Match[str]) -> str:
        terms[name := f"index_term_{len(terms)}_"] = term
        return name

    plain = _TERM.sub(as_name, text.replace("−", "-"))
    if re.search(r"\bindex\s*\[|\b(?:mean|lowest)\s*\(", plain):
        raise InputError(
            f"Cannot read the formula '{text[:80]}'. Write index[-1] for the latest known index, "
            "mean(index[-5:-2]) for the mean of a slice, and lowest(index) for its lowest."
        )
    symbols = {name: symbol(name) for name in re.findall(r"\w+", plain)}
    try:
        return parse_expression(plain, symbols | {n: _term(x) for n, x in terms.items()})
    except InputError as error:
        message = str(error)
        for name, term in terms.items():
            message = message.replace(name, term[0])
        raise InputError(message) from None


def _term(term: re.Match[str]) -> sp.Expr:
    if not (term["one"] or term["first"]):
        return symbol(LOWEST_INDEX)
    first = int(term["one"] or term["first"])
    end = first - 1 if term["one"] else int(term["end"] or 0)
    if not 0 <= end < first <= MOST_INDEX_YEARS:
        raise InputError(
            f"'{term[0]}' must read some of the values from index[-{MOST_INDEX_YEARS}] to "
            "index[-1], the latest that is known. A slice leaves out its end."
        )
    return sp.Add(*(symbol(past_index(back)) for back in range(first, end, -1))) / (first - end)
