"""A user's claims and derivations, from text or from sympy objects."""

import contextlib
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import sympy as sp

from yearclass.derivations.statements import Claim, Relation, Step, as_formula
from yearclass.foundation.errors import InputError
from yearclass.models.parse import (
    FUNCTIONS,
    HYPERBOLIC,
    OPERATORS,
    Formula,
    Term,
    built,
    parse_statement,
    symbol,
)
from yearclass.models.special import boxcox, inv_boxcox

type Line = str | sp.Basic
type Symbols = dict[str, sp.Symbol]

MAX_LINES = 500
MAX_FILE_BYTES = 500_000

_ASSUMPTIONS = (
    "Write an assumption as '0.2 < h < 1', 'a*k > 1', 'x real' or 'n whole'; separate them with "
    "';'."
)
_DECLARATION = re.compile(r"([^\W\d]\w*(?:\s*,\s*[^\W\d]\w*)*)\s+(real|whole|integer)")
_KEYWORD = re.compile(r"\s*(assume|given)(?:\s*:\s*|\s+)(?=[\w(.-])(.*)", re.I | re.S)
_CALLS = FUNCTIONS | HYPERBOLIC
_PARTS: tuple[Any, ...] = (  # what a sympy object may be made of
    *(function for function, *_ in (_CALLS | OPERATORS).values() if isinstance(function, type)),
    *(sp.Symbol, sp.Rational, type(sp.E), type(sp.pi), sp.Add, sp.Mul, sp.Pow, boxcox, inv_boxcox),
    *(sp.Piecewise, sp.Tuple, sp.Rel, sp.And, sp.Or, sp.ITE),
    *(type(sp.true), type(sp.false), type(sp.oo), type(-sp.oo)),
)


class _Side(NamedTuple):
    shown: sp.Expr
    written: Term


def read_lines(path: Path) -> list[str]:
    """The lines of a file of steps."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than {MAX_FILE_BYTES:,} bytes; split it.")
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return content.decode("utf-16" if wide else "utf-8-sig").splitlines()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None


def read_claim(claim: Line, assume: Sequence[str]) -> Claim:
    """`LHS == RHS`, with any assumptions of its own after semicolons."""
    line, *own = claim.split(";") if isinstance(claim, str) else [claim]
    symbols, assumptions = _read_assumptions([*assume, *own], [line])
    sides, between = _read(line, symbols)
    if not between:
        raise InputError(f"The claim '{str(line)[:80]}' has one side only. Write 'LHS == RHS'.")
    steps = tuple(Step("", relation) for relation in _chain(sides, between))
    return Claim(str(claim).strip(), str(line).strip(), steps, assumptions)


def read_steps(lines: Sequence[Line], assume: Sequence[str], name: str) -> Claim:
    """A derivation, one step to a line. docs/verifying.md gives the format."""
    entries = [(number, *_split(line)) for number, line in enumerate(lines, 1)]
    entries = [entry for entry in entries if entry[2] != ""]
    if len(entries) > MAX_LINES:
        raise InputError(f"{name} has more than {MAX_LINES} steps; split it.")
    declared = list(assume)
    for number, keyword, text, _ in entries:
        if keyword == "assume":
            with _at(name, number):
                _read_assumptions([str(text)], [])
            declared.append(str(text))
    symbols, assumptions = _read_assumptions(declared, [entry[2] for entry in entries])

    steps: list[Step] = []
    last: _Side | None = None
    for number, keyword, line, note in entries:
        if keyword == "assume":
            continue
        with _at(name, number):
            continues = isinstance(line, str) and line.startswith("=")
            sides, between = _read(str(line).lstrip("=") if continues else line, symbols)
            if last is None and continues:
                raise InputError("It starts with '=', but no expression comes before it.")
            if keyword and not between:
                raise InputError("A given must be an equation or an inequality.")
        if last is not None and (continues or not between):
            sides, between = [last, *sides], ["==", *between]
        steps += [Step(note, r, (), bool(keyword), number) for r in _chain(sides, between)]
        last = sides[-1]
    if all(step.given for step in steps):
        raise InputError(f"{name} has no step to check. Give an equation, or two expressions.")
    return Claim(name, "Each step follows from what comes before it", tuple(steps), assumptions)


@contextlib.contextmanager
def _at(name: str, number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}, line {number}: {error}") from None


def _split(line: Line) -> tuple[str, Line, str]:
    """The keyword, the mathematics and the comment."""
    if not isinstance(line, str):
        return "", line, ""
    text, _, note = line.partition("#")
    if keyword := _KEYWORD.fullmatch(text):
        return keyword[1].lower(), keyword[2].strip(), note.strip()
    return "", text.strip(), note.strip()


def _chain(sides: list[_Side], between: list[str]) -> list[Relation]:
    pairs = zip(itertools.pairwise(sides), between, strict=True)
    return [Relation(a.shown, sign, b.shown, (a.written, b.written)) for (a, b), sign in pairs]


def _read_assumptions(
    texts: Sequence[str], lines: Sequence[Line]
) -> tuple[Symbols, tuple[Relation, ...]]:
    """Symbols that know their declared signs, and the assumptions as exact relations."""
    texts = [part.strip() for text in texts for part in text.split(";") if part.strip()]
    symbols = _declared_by_sympy(lines)
    whole = {name for line in (*texts, *lines) for name in _in_ends_of_sums(line)}
    ends: dict[str, tuple[float, float]] = {}
    for text in texts:
        if declaration := _DECLARATION.fullmatch(text):
            names = _names(declaration[1])
            if declaration[2] == "real":
                ends = dict.fromkeys(names, (-math.inf, math.inf)) | ends
            else:
                whole.update(names)
            continue
        for name, (lower, upper) in _ranges(text):
            known = ends.get(name, (lower, upper))
            ends[name] = (max(lower, known[0]), min(upper, known[1]))
    whole |= {name for name, x in symbols.items() if x.is_integer}
    symbols |= {name: symbol(name, *signs) for name, signs in ends.items()}
    for name in whole:
        x = symbols.get(name, symbol(name))
        symbols[name] = x if x.is_integer else sp.Symbol(name, integer=True, **x.assumptions0)
    conditions = (text for text in texts if not _DECLARATION.fullmatch(text))
    relations = [r for text in conditions for r in _chain(*_read(text, symbols))]
    bounds = [r for r in relations if r.operator != "!=" and (r.left - r.right).is_polynomial()]
    for name in ends:
        own = [r for r in bounds if (r.left - r.right).free_symbols == {symbols[name]}]
        real = {symbols[name]: sp.Symbol(name, real=True)}
        values = (sp.Rel(r.left, r.right, r.operator, evaluate=False).xreplace(real) for r in own)
        if own[1:] and sp.Intersection(sp.Reals, *(v.as_set() for v in values)).is_empty:
            raise InputError(f"The range given for {name} holds no value. Check its ends.")
    return symbols, tuple(relations)


def _names(text: str) -> list[str]:
    """As the parser reads them: it takes a keyboard's µ for the Greek μ."""
    return [unicodedata.normalize("NFKC", word) for word in re.findall(r"\w+", text)]


def _read_unsigned(text: str) -> tuple[list[_Side], list[str]]:
    return _read(text, {name: symbol(name, -math.inf) for name in _names(text)})


def _ranges(text: str) -> Iterator[tuple[str, tuple[float, float]]]:
    """Each name that an assumption sets against a number, with the signs of its range's ends."""
    try:
        sides, between = _read_unsigned(text)
    except InputError as error:
        raise InputError(f"{error} {_ASSUMPTIONS}") from None
    if not between:
        raise InputError(f"Cannot read the assumption '{text[:80]}'. {_ASSUMPTIONS}")
    alone = sum(not side.shown.is_number for side in sides) == 1
    for r in _chain(sides, between):
        for x, end, sign in ((r.left, r.right, ">"), (r.right, r.left, "<")):
            if x.is_Symbol and end.is_number and r.operator != "!=":
                # An end that is included makes 0 a value.
                slack, both = 0.5 * ("=" in r.operator), r.operator == "=="
                if both or sign in r.operator:
                    yield x.name, (float(sp.sign(end)) - slack, math.inf)
                if alone and (both or sign not in r.operator):  # a < x < 1 leaves x positive
                    yield x.name, (-math.inf, float(sp.sign(end)) + slack)


def _in_ends_of_sums(line: Line) -> set[str]:
    """The names that a line uses to count terms, and so must be whole numbers."""

    def counts(term: Term) -> set[sp.Symbol]:
        if not isinstance(term, Formula):
            return set()
        if term.func is not sp.Sum:
            return set().union(*map(counts, term.args))
        body, index, first, last = term.args
        return (counts(body) - {index}) | first.free_symbols | last.free_symbols

    sides: list[Term] = []
    with contextlib.suppress(InputError):  # it is raised again, with its place, on reading the line
        if isinstance(line, str) and "sum" in line.lower():
            sides = [side.written for side in _read_unsigned(line.lstrip("="))[0]]
        elif isinstance(line, sp.Basic) and line.has(sp.Sum):
            sides = [as_formula(_usable(line))]
    return {x.name for side in sides for x in counts(side)}


def _declared_by_sympy(lines: Sequence[Line]) -> Symbols:
    """The symbols of sympy objects: positive, unless they were made negative, real or whole."""
    symbols: Symbols = {}
    for line in lines:
        for x in line.free_symbols if isinstance(line, sp.Basic) else ():
            name = str(x)
            kinds = [
                sp.Symbol(name, **{kind: True}, **whole)
                for kind in ("positive", "negative", "real")
                for whole in ({}, {"integer": True})
            ]
            if x not in (sp.Symbol(name), *kinds):
                raise InputError(
                    f"Make the symbol {x} plain, positive, negative or real; it may be an integer."
                )
            if x in kinds and symbols.setdefault(name, x) != x:
                raise InputError(f"Two different symbols are both named {x}; use one.")
    return symbols


def _read(line: Line, symbols: Symbols) -> tuple[list[_Side], list[str]]:
    """Sides, and the signs between them."""
    if isinstance(line, str):
        terms, between = parse_statement(line, symbols)
        return [_Side(built(term), term) for term in terms], between
    if not isinstance(line, sp.Expr | sp.Rel):
        raise InputError(
            f"A step is text, a sympy expression or a sympy relation, not {line!r}. "
            "In sympy, write an equation as Eq(left, right, evaluate=False)."
        )
    sides, between = (list(line.args), [line.rel_op]) if line.is_Relational else ([line], [])
    for x in line.free_symbols:
        declared = symbols.get(x.name, symbol(x.name))
        if (x.is_positive, x.is_negative) not in ((None, None), _sign_of(declared)):
            raise InputError(f"The range given for {x} is wider than its sympy symbol allows.")
    every = line.atoms(sp.Symbol)
    for x in every:
        # Symbols are matched by name, so a bound one must not pass for another, or for our own.
        if x not in line.free_symbols and any(y.name == x.name and y != x for y in every):
            raise InputError(f"Two different symbols are both named {x.name}; use one.")
        if " " in x.name or "′" in x.name:
            raise InputError(f"Rename the symbol '{x.name}', without a space or a prime.")
    sides = list(map(_usable, sides))
    return [_Side(side, _named(as_formula(side), symbols)) for side in sides], between


def _sign_of(x: sp.Symbol) -> tuple[bool | None, bool | None]:
    return x.is_positive, x.is_negative


def _usable(e: sp.Basic) -> sp.Basic:
    """The sympy object with exact decimals. Refuses any part that text could not have stated."""
    e = e.xreplace({x: sp.Rational(str(x)) for x in e.atoms(sp.Float)})
    for part in sp.preorder_traversal(e):
        if not isinstance(part, _PARTS) or (isinstance(part, sp.LambertW) and part.args[1:]):
            raise InputError(f"The checker cannot use {part}. It knows {', '.join(_CALLS)}.")
        if isinstance(part, sp.Sum | sp.Integral) and any(len(over) != 3 for over in part.limits):
            raise InputError(f"Give both ends of {part}.")
        if part.is_Derivative and not all(
            x.is_Symbol and n.is_Integer for x, n in part.variable_count
        ):
            raise InputError(f"In {part}, differentiate by a symbol, a stated number of times.")
        if not isinstance(part, sp.Limit | sp.Tuple | sp.Rel) and {sp.oo, -sp.oo} & set(part.args):
            raise InputError(f"In {part}, oo is not a whole side or an end of a range.")
    return e


def _named(term: Term, symbols: Symbols) -> Term:
    """The formula in the derivation's own symbols, one to a name, without asking sympy."""
    if isinstance(term, Formula):
        return replace(term, args=tuple(_named(part, symbols) for part in term.args))
    return symbols.get(term.name, symbol(term.name)) if term.is_Symbol else term
