"""A finite sum that has no closed form, and is reasoned about term by term."""

import itertools
from collections.abc import Callable

import sympy as sp

from yearclass.derivations.statements import Unsettled

MOST_TERMS = 200  # that are ever written out or added up one by one


class Total(sp.Function):
    """Total(term, index, first, last), which is 0 if last < first. Make one with `total`."""

    is_number = False

    @classmethod
    def eval(cls, term: sp.Expr, index: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr | None:
        if any(inner.index == index for inner in term.atoms(Total)):  # one would capture the other
            raise Unsettled("a sum with no closed form is used within another")
        count = last - first + 1
        if count.is_Integer and count <= MOST_TERMS:
            return sp.Add(*(substituted(term, index, first + i) for i in range(count)))
        return sp.S.Zero if term == 0 else None

    term = property(lambda self: self.args[0])
    index = property(lambda self: self.args[1])
    first = property(lambda self: self.args[2])
    last = property(lambda self: self.args[3])

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return (self.term.free_symbols - {self.index}) | sp.Tuple(*self.args[2:]).free_symbols

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        if self.first.has(x) or self.last.has(x):
            raise Unsettled("it differentiates a sum by the number of its terms")
        return total(self.term.diff(x), *self.args[1:])

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return f"sum({', '.join(map(printer.doprint, self.args))})"


def total(term: sp.Expr, index: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """The sum in a form that makes equal sums look alike: split, with constant factors outside."""
    # The index is named for how many sums lie within, so it is never that of an inner one.
    height = 1 + max((inner.index.dummy_index for inner in term.atoms(Total)), default=0)
    own = sp.Dummy("j" + "′" * height, dummy_index=height, real=True)
    parts = (part.as_independent(index, as_Add=False) for part in sp.Add.make_args(term))
    return sp.Add(*(c * Total(rest.xreplace({index: own}), own, first, last) for c, rest in parts))


def aligned(e: sp.Expr, nonnegative: Callable[[sp.Expr], bool]) -> sp.Expr:
    """e with each sum that outruns a like one by a few terms as that one, plus those terms."""
    for long, short in itertools.permutations(sorted(e.atoms(Total), key=str), 2):
        before, after = sp.expand(short.first - long.first), sp.expand(long.last - short.last)
        few = all(count.is_Integer and 0 <= count <= MOST_TERMS for count in (before, after))
        if long.term == short.term and few and nonnegative(short.last - short.first + 1):
            ends = ((long.first, long.first + before - 1), (short.last + 1, short.last + after))
            more = sum(Total(long.term, long.index, *end) for end in ends)
            return aligned(e.xreplace({long: short + more}), nonnegative)
    return e


def merged(e: sp.Expr) -> Total | None:
    """e as one sum, if it is multiples of sums over one range and nothing else."""
    height = max(inner.index.dummy_index for inner in e.atoms(Total))
    outermost = [inner for inner in e.atoms(Total) if inner.index.dummy_index == height]
    index, term = sp.Symbol(f"index {height}", real=True), sp.S.Zero
    for part in sp.Add.make_args(e):
        factor, one = part.as_independent(*outermost, as_Add=False)
        if one not in outermost or one.args[2:] != outermost[0].args[2:]:
            return None
        term += factor * one.term.xreplace({one.index: index})
    made = Total(term, index, *outermost[0].args[2:], evaluate=False)
    return None if e.has(index) else made


def substituted(e: sp.Expr, x: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """e at x = value, unless that would mean a number with millions of digits."""
    for power in (p for p in e.atoms(sp.Pow, sp.exp) if p.exp.has(x)):
        exponent = substituted(power.exp, x, value)
        largest = max(abs(term.as_coeff_Mul()[0]) for term in sp.Add.make_args(exponent))
        if largest > 2_000 and (power.is_Pow or exponent.has(sp.log)):
            raise Unsettled("a power in it is too large; use a symbol for the end of the range")
    return e.xreplace({x: value})
