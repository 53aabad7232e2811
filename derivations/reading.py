"""A user's claims and derivations, from text or from sympy objects."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import sympy as sp

from yearclass.derivations.statements import Claim, Relation, Step
from yearclass.models.errors import InputError
from yearclass.models.parse import FUNCTIONS, parse_range, parse_statement, symbol
from yearclass.models.special import boxcox, inv_boxcox

type Line = str | sp.Basic
type Symbols = dict[str, sp.Symbol]

MAX_LINES = 500
MAX_FILE_BYTES = 500_000

_ASSUMPTIONS = "Write an assumption as '0.2 < h < 1', 'a*k > 1' or 'x real'; part them with ';'."
_KEYWORD = re.compile(r"\s*(assume|given)(?:\s*:\s*|\s+)(?=[\w(.-])(.*)", re.I | re.S)
_PARTS = (  # what a sympy object may be made of
    *(function for function, _, _ in FUNCTIONS.values() if isinstance(function, type)),
    *(sp.Symbol, sp.Rational, sp.NumberSymbol, sp.Add, sp.Mul, sp.Pow, boxcox, inv_boxcox),
    *(sp.Derivative, sp.Limit, sp.Piecewise, sp.Tuple, sp.Rel, sp.And, sp.Or, sp.ITE),
    *(type(sp.true), type(sp.oo), type(-sp.oo)),
)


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
    sides, between, written = _read(line, symbols)
    if not between:
        raise InputError(f"The claim '{str(line)[:80]}' has one side only. Write 'LHS == RHS'.")
    steps = tuple(Step("", relation, written=written) for relation in _chain(sides, between))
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
    last: sp.Expr | None = None
    before: tuple[sp.Expr, ...] = ()
    for number, keyword, line, note in entries:
        if keyword == "assume":
            continue
        with _at(name, number):
            continues = isinstance(line, str) and line.startswith("=")
            sides, between, written = _read(str(line).lstrip("=") if continues else line, symbols)
            if last is None and continues:
                raise InputError("It starts with '=', but no expression comes before it.")
            if keyword and not between:
                raise InputError("A given must be an equation or an inequality.")
        parts = written
        if last is not None and (continues or not between):
            sides, between, parts = [last, *sides], ["==", *between], (*before, *written)
        steps += [Step(note, r, (), bool(keyword), number, parts) for r in _chain(sides, between)]
        last, before = sides[-1], written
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


def _chain(sides: list[sp.Expr], between: list[str]) -> list[Relation]:
    pairs = zip(itertools.pairwise(sides), between, strict=True)
    return [Relation(left, sign, right) for (left, right), sign in pairs]


def _read_assumptions(
    texts: Sequence[str], lines: Sequence[Line]
) -> tuple[Symbols, tuple[Relation, ...]]:
    """Symbols that know their declared signs, and the assumptions as exact relations."""
    texts = [part.strip() for text in texts for part in text.split(";") if part.strip()]
    symbols = _declared_by_sympy(lines)
    ends: dict[str, tuple[float, float]] = {}
    for text in texts:
        try:
            declared = _range(text)
        except InputError as error:
            raise InputError(f"{error} {_ASSUMPTIONS}") from None
        if declared:
            name, (lower, upper) = declared
            known = ends.get(name, (lower, upper))
            ends[name] = (max(lower, known[0]), min(upper, known[1]))
    symbols |= {name: symbol(name, *signs) for name, signs in ends.items()}
    relations = []
    for text in texts:
        if text.split()[1:] != ["real"]:
            sides, between, _ = parse_statement(text, symbols)
            if not between:
                raise InputError(f"Cannot read the assumption '{text[:80]}'. {_ASSUMPTIONS}")
            relations += _chain(sides, between)
    bounds = [r for r in relations if len(r.symbols) <= 1 and (r.left - r.right).is_polynomial()]
    for name in ends:
        own = [r for r in bounds if r.symbols == {symbols[name]} and r.operator != "!="]
        x = sp.Symbol(name, real=True)
        values = (sp.Rel(r.left, r.right, r.operator, evaluate=False) for r in own)
        if sp.Intersection(
            sp.Reals, *(v.xreplace({symbols[name]: x}).as_set() for v in values)
        ).is_empty:
            raise InputError(f"The range given for {name} holds no value. Check its ends.")
    return symbols, tuple(relations)


def _range(text: str) -> tuple[str, tuple[float, float]] | None:
    """The name and ends of an assumption that sets one name between numbers."""
    if text.split()[1:] == ["real"]:
        return parse_range(text)
    anything = {name: sp.Symbol(name, real=True) for name in re.findall(r"[^\W\d]\w*", text)}
    sides, between, _ = parse_statement(text, anything)
    named = [side for side in sides if not side.is_number]
    if len(named) != 1 or not named[0].is_Symbol or not between or "!=" in between:
        return None
    lower, upper = -math.inf, math.inf
    for relation in _chain(sides, between):
        if relation.symbols:
            end = relation.left + relation.right - named[0]
            above = (">" in relation.operator) == (relation.left == named[0])
            # Only the signs of the ends are needed. An end that is included makes 0 a value.
            slack = 0.5 * ("=" in relation.operator)
            if above or relation.operator == "==":
                lower = float(sp.sign(end)) - slack
            if not above or relation.operator == "==":
                upper = float(sp.sign(end)) + slack
    return named[0].name, (lower, upper)


def _declared_by_sympy(lines: Sequence[Line]) -> Symbols:
    """The symbols of sympy objects: positive, unless they were made negative or real."""
    symbols: Symbols = {}
    for line in lines:
        for x in line.free_symbols if isinstance(line, sp.Basic) else ():
            kinds = [sp.Symbol(x.name, **{kind: True}) for kind in ("positive", "negative", "real")]
            if x not in (sp.Symbol(x.name), *kinds):
                raise InputError(f"Make the symbol {x} plain, positive, negative or real.")
            if x in kinds and symbols.setdefault(x.name, x) != x:
                raise InputError(f"Two different symbols are both named {x}; use one.")
    return symbols


def _read(line: Line, symbols: Symbols) -> tuple[list[sp.Expr], list[str], tuple[sp.Expr, ...]]:
    """Sides, the signs between them, and the parts that must exist."""
    if isinstance(line, str):
        sides, between, written = parse_statement(line, symbols)
        return sides, between, tuple(dict.fromkeys(written))
    if not isinstance(line, sp.Expr | sp.Rel):
        raise InputError(
            f"A step is text, a sympy expression or a sympy relation, not {line!r}. "
            "In sympy, write an equation as Eq(left, right, evaluate=False)."
        )
    sides, between = (list(line.args), [line.rel_op]) if line.is_Relational else ([line], [])
    sides = [
        side.xreplace({x: sp.Rational(str(x)) for x in side.atoms(sp.Float)}) for side in sides
    ]
    for part in sp.preorder_traversal(sp.Tuple(*sides)):
        if not isinstance(part, _PARTS) or (isinstance(part, sp.LambertW) and part.args[1:]):
            raise InputError(f"The checker cannot use {part}. It knows {', '.join(FUNCTIONS)}.")
        if isinstance(part, sp.Limit) and str(part.args[3]) == "+-":
            raise InputError("The checker takes limits from one side; check each in turn.")
    named = {x: symbols.get(x.name, symbol(x.name)) for x in line.free_symbols}
    for x, declared in named.items():
        if (x.is_positive or x.is_negative) and x != declared:
            raise InputError(f"The range given for {x} is wider than its sympy symbol allows.")
    # As with text, what a positive symbol lets sympy cancel must still exist.
    powers = sp.Tuple(*sides).atoms(sp.Pow, sp.log) if not line.has(sp.Piecewise, sp.Limit) else ()
    written = [part.xreplace(named) for part in sorted(powers, key=str)]
    sides = [side.replace(sp.Limit, _with_own_variable) for side in sides]
    return [side.xreplace(named) for side in sides], between, tuple(written)


def _with_own_variable(body: sp.Expr, x: sp.Symbol, point: sp.Expr, side: sp.Symbol) -> sp.Limit:
    """A limit's variable must not take on the range of a free symbol with its name."""
    own = sp.Symbol(x.name, extended_real=True)
    return sp.Limit(body.xreplace({x: own}), own, point, side)
