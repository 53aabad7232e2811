"""Text to sympy, against a whitelist. Nothing in the text is ever executed."""

import ast
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp

from yearclass.foundation.errors import InputError, unknown

MAX_CHARACTERS = 1_000
MAX_NODES = 400
MAX_DEPTH = 40
MAX_EXPONENT = 100
MAX_BITS = 1_000
MAX_EXTREMES = 12  # sympy compares the arguments of each min and max, at a steeply rising cost
MAX_NESTED_CONDITIONS = 2
MAX_NESTED_OPERATORS = 6

type Range = tuple[float, float]

# name: (function, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int, int]] = {
    "exp": (sp.exp, 1, 1),
    "log": (sp.log, 1, 1),
    "ln": (sp.log, 1, 1),
    "sqrt": (sp.sqrt, 1, 1),
    "abs": (sp.Abs, 1, 1),
    "tanh": (sp.tanh, 1, 1),
    "sin": (sp.sin, 1, 1),
    "cos": (sp.cos, 1, 1),
    "min": (sp.Min, 2, 6),
    "max": (sp.Max, 2, 6),
    "lambertw": (sp.LambertW, 1, 1),
}
# The checker alone reads these two tables: a curve or a rule could not compute them.
HYPERBOLIC = {"sinh": (sp.sinh, 1, 1), "cosh": (sp.cosh, 1, 1)}
OPERATORS = {  # name: (operator, how it is written)
    "diff": (sp.Derivative, "f, x"),
    "limit": (sp.Limit, "f, x, a"),
    "sum": (sp.Sum, "f, x, first, last"),
    "integrate": (sp.Integral, "f, x, lower, upper"),
}
_COMPARISONS = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge}
_SIGNS: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.NotEq: "!="}
_LIMIT_SIDES = {"above": "+", "below": "-", "'+'": "+", "'-'": "-"}
_INFINITE = {"oo": sp.oo, "+oo": sp.oo, "-oo": -sp.oo}
_TYPED = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})


@dataclass(frozen=True)
class Formula:
    """Mathematics as it was written. sympy would cancel x/x, and take abs(x) for a positive x.

    `func` is sympy's class, and each of `args` a formula, a symbol or a number. The `OPERATORS`
    have their arguments as they are written, and a Piecewise has (condition, if so, if not).
    """

    func: Any
    args: tuple[Any, ...]
    direction: str = ""  # "+" or "-", if an operator may run only that way

    @property
    def is_operator(self) -> bool:
        return self.func in (sp.Derivative, sp.Limit, sp.Sum, sp.Integral)

    @functools.cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        inner, *others = (part.free_symbols for part in self.args)
        if self.is_operator and self.func is not sp.Derivative:
            inner = inner - others.pop(0)
        return frozenset().union(inner, *others)


type Term = Formula | sp.Expr


def operators(term: Term) -> Iterator[Formula]:
    """Every derivative, limit, sum and integral in a formula, the outermost first."""
    if isinstance(term, Formula):
        yield from [term] * term.is_operator
        for part in term.args:
            yield from operators(part)


def symbol(name: str, lower: float = 0.0, upper: float = math.inf) -> sp.Symbol:
    """A real symbol that knows the sign which the open range (lower, upper) implies."""
    if lower >= 0:
        return sp.Symbol(name, positive=True)
    if upper <= 0:
        return sp.Symbol(name, negative=True)
    return sp.Symbol(name, real=True)


def parse_expression(text: str, symbols: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
    """Parse arithmetic on names, numbers, `FUNCTIONS` and `a if x < y else b`.

    Every name is an ordinary symbol, positive unless `symbols` gives it. Decimals are exact.
    """
    try:
        expression = built(_formula(_tree(text), symbols or {}, 0))
        if expression.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            raise InputError("It divides by zero or is not a real number.")
    except InputError as error:
        raise InputError(f"Cannot read the formula '{_short(text)}'. {error}") from None
    return expression


def parse_statement(text: str, symbols: Mapping[str, sp.Expr]) -> tuple[list[Term], list[str]]:
    """Parse `a == b == c`, `a == b <= c`, `a != b` or one expression, for the checker.

    It also reads `HYPERBOLIC` and `OPERATORS`. It returns the sides and the signs between them.
    """
    try:
        _check_length(text)
        trees: list[ast.expr] = []
        between: list[str] = []
        for part in map(_tree, re.split(r"(?<![<>!=])==?", text.translate(_TYPED))):
            between += ["=="] * bool(trees)
            if isinstance(part, ast.Compare) and all(type(op) in _SIGNS for op in part.ops):
                trees += [part.left, *part.comparators]
                between += [_SIGNS[type(op)] for op in part.ops]
            else:
                trees.append(part)
        sides = [_INFINITE.get(ast.unparse(t)) or _formula(t, symbols, 0, True) for t in trees]
        for side in sides:
            built(side)  # refuses what is too costly or not real
        return sides, between
    except InputError as error:
        raise InputError(f"Cannot read '{_short(text)}'. {error}") from None


def parse_range(text: str) -> tuple[str, Range]:
    """Parse `0.2 < h < 1`, `x > 1`, `x < 0` or `x real` into a name and an open range.

    With one bound only, the other side is unbounded.
    """
    words = text.split()
    if len(words) == 2 and words[0].isidentifier() and words[1] == "real":
        return words[0], (-math.inf, math.inf)
    text = text.translate(_TYPED)
    if "=" in text:
        raise InputError(
            f"The range '{_short(text)}' includes its end. Ranges are open: use < or >."
        )
    parts = [part.strip() for part in (text.split("<") if "<" in text else text.split(">")[::-1])]
    names = [i for i, part in enumerate(parts) if part.isidentifier()]
    if len(names) == 1 and (len(parts), names[0]) in ((2, 0), (2, 1), (3, 1)):
        at = names[0]
        ends = [parse_expression(part) for part in parts if part != parts[at]]
        if all(end.is_number for end in ends):
            lower = float(ends[0]) if at == 1 else -math.inf
            upper = float(ends[-1]) if at < len(parts) - 1 else math.inf
            if lower < upper:
                return parts[at], (lower, upper)
    raise InputError(
        f"Cannot read the range '{_short(text)}'. Write it as '0.2 < h < 1', 'x > 1' or 'x real', "
        "with the lower end below the upper."
    )


def _short(text: str) -> str:
    return text if len(text) <= 80 else text[:77] + "..."


def _check_length(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"It is longer than {MAX_CHARACTERS} characters; shorten it.")


def _tree(text: str) -> ast.expr:
    _check_length(text)
    if "\\" in text:
        raise InputError(
            "It holds a backslash; write plain text, as in a*S/(b + S), and not LaTeX."
        )
    if "#" in text:
        raise InputError("It holds a '#'; remove the comment.")
    source = re.sub(r"\blambda\b", "lambda_", " ".join(text.translate(_TYPED).split()))
    if implied := re.search(r"(?<![\w.])[\d.]++(?:[eE][-+]?\d++)?+[^\W\d]\w*", source):
        raise InputError(f"'{implied[0]}' needs a * between the number and the name.")
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError("Check the brackets, and write every product with *.") from None
    if sum(1 for _ in ast.walk(tree)) > MAX_NODES:
        raise InputError("It has too many terms; shorten it.")
    if len(re.findall(r"\b(?:min|max)\b", source, re.I)) > MAX_EXTREMES or any(
        sum(isinstance(part, ast.IfExp) for part in ast.walk(node.test)) > MAX_NESTED_CONDITIONS
        for node in ast.walk(tree)
        if isinstance(node, ast.IfExp)
    ):
        raise InputError("It is too costly: use fewer of min and max, and no 'if' in a condition.")
    for node in ast.walk(tree):
        # Python has rounded each decimal to a float. Keep its digits as they were typed.
        if isinstance(node, ast.Constant) and isinstance(node.value, float):
            digits = ast.get_source_segment(source, node) or ""
            if node.value > 1e300 or (node.value < 1e-300 and re.match(r"[0._]*[1-9]", digits)):
                raise InputError("A number in it is too large or too small.")
            node.kind = digits if node.value else "0"
    return tree


def _formula(
    node: ast.expr, symbols: Mapping[str, sp.Expr], depth: int, calculus: bool = False
) -> Term:
    if depth > MAX_DEPTH:
        raise InputError(f"It is nested more than {MAX_DEPTH} deep; simplify it.")

    def read(child: ast.expr) -> Term:
        return _formula(child, symbols, depth + 1, calculus)

    functions = FUNCTIONS | (HYPERBOLIC if calculus else {})
    known = [*functions, *(OPERATORS if calculus else ())]
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            if abs(value) > 1e300:
                raise InputError("A number in it is too large.")
            return sp.Rational(Fraction(Decimal(node.kind or value)))
        case ast.Name(id="oo") if calculus:
            raise InputError("oo can only be a whole side, or an end of a limit, sum or integral.")
        case ast.Name(id=name):
            name = "lambda" if name == "lambda_" else name
            return symbols[name] if name in symbols else symbol(name)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return read(operand)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return Formula(sp.Mul, (-sp.S.One, read(operand)))
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as op, right=right):
            a, b = read(left), read(right)
            negated = Formula(sp.Mul, (-sp.S.One, b))
            return Formula(sp.Add, (a, negated if isinstance(op, ast.Sub) else b))
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
            a, b = read(left), read(right)
            inverted = Formula(sp.Pow, (b, -sp.S.One))
            return Formula(sp.Mul, (a, inverted if isinstance(op, ast.Div) else b))
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return Formula(sp.Pow, (read(left), read(right)))
        case ast.Call(func=ast.Name(id=name)) if calculus and name.lower() in OPERATORS:
            return _operator(name.lower(), node, read)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name.lower() not in functions:
                raise unknown("function", name, known)
            function, fewest, most = functions[name.lower()]
            if not fewest <= len(arguments) <= most:
                count = str(most) if fewest == most else f"{fewest} to {most}"
                raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}.")
            if function is sp.sqrt:
                return Formula(sp.Pow, (read(arguments[0]), sp.S.Half))
            return Formula(function, tuple(map(read, arguments)))
        case ast.IfExp(test=ast.Compare() as test, body=body, orelse=otherwise) if all(
            type(op) in _COMPARISONS for op in test.ops
        ):
            pairs = itertools.pairwise(map(read, (test.left, *test.comparators)))
            links = (Formula(_COMPARISONS[type(op)], next(pairs)) for op in test.ops)
            condition = Formula(sp.And, tuple(links))
            return Formula(sp.Piecewise, (condition, read(body), read(otherwise)))
    raise InputError(
        f"'{_short(ast.unparse(node))}' is not allowed. Use numbers, names, + - * / **, "
        f"'a if x < y else b' and {', '.join(known)}."
    )


def _operator(name: str, call: ast.Call, read: Callable[[ast.expr], Term]) -> Formula:
    func, usage = OPERATORS[name]
    count = len(usage.split())
    further = ", ".join(map(ast.unparse, call.args[count:]))
    side = _LIMIT_SIDES.get(further, "") if func is sp.Limit else ""
    complete = len(call.args) == count + bool(side) and not call.keywords
    if not complete or not isinstance(call.args[1], ast.Name):
        sided = f" For one side, write limit({usage}, above) or below." * (func is sp.Limit)
        raise InputError(f"Write {name}({usage}), where x is a name.{sided}")
    if {ast.unparse(end).lower().lstrip("+-") for end in call.args[2:]} & {"inf", "infinity"}:
        raise InputError("Write infinity as oo.")
    ends = [_INFINITE.get(ast.unparse(end)) or read(end) for end in call.args[2:count]]
    made = Formula(func, (read(call.args[0]), read(call.args[1]), *ends), side)
    if side and ends[0] in (sp.oo, -sp.oo):
        raise InputError(f"A limit at {ends[0]} has only one side; leave out {further}.")
    if func is sp.Limit and made.args[1] in ends[0].free_symbols:
        raise InputError(f"The point of a limit cannot hold its variable, {made.args[1]}.")
    if _nesting(made) > MAX_NESTED_OPERATORS:
        raise InputError(
            f"It is too costly: nest at most {MAX_NESTED_OPERATORS} of {', '.join(OPERATORS)}."
        )
    return made


def _nesting(term: Term) -> int:
    return term.is_operator + max(map(_nesting, term.args)) if isinstance(term, Formula) else 0


class _Sum(sp.Sum):
    is_number = False  # or sympy would start to compute it whenever it wants a sign


class _Integral(sp.Integral):
    is_number = False


def built(term: Term, signed: bool = True) -> sp.Expr:
    """The formula in sympy, with its operators left undone. Refuses what is too costly."""
    if not isinstance(term, Formula):
        return term if signed or not term.is_Symbol else sp.Symbol(term.name, real=True)
    # A limit, sum or integral may take its symbols out of their ranges.
    binds = term.is_operator and term.func is not sp.Derivative
    args = [built(part, signed and not binds) for part in term.args]
    if term.func is sp.Piecewise:
        return _compared(sp.Piecewise, [(args[1], args[0]), (args[2], True)])
    if term.func is sp.Limit:
        return sp.Limit(*args, dir=term.direction or "+-")
    if binds:
        return (_Sum if term.func is sp.Sum else _Integral)(args[0], tuple(args[1:]))
    if term.func is sp.And or term.func in _COMPARISONS.values():
        return _compared(term.func, args)
    if term.func is sp.Pow or (term.func is sp.exp and args[0].has(sp.log)):
        _check_exponent(args[-1])  # sympy turns exp(n*log(x)) into x**n at once
    return _affordable(term.func(*args))


def _compared(func: Any, args: list[Any]) -> sp.Expr:
    try:
        return func(*args)
    except TypeError:  # which is how sympy refuses to order complex numbers
        raise InputError(
            "A condition in it compares something that is not a real number."
        ) from None


def _real(value: sp.Expr) -> sp.Expr:
    if value.is_extended_real is False or value.has(sp.nan):
        raise InputError("It divides by zero or is not a real number.")
    return value


def _check_exponent(exponent: sp.Expr) -> None:
    if any(abs(term.as_coeff_Mul()[0]) > MAX_EXPONENT for term in sp.Add.make_args(exponent)):
        raise InputError(f"It is too costly: keep powers within ±{MAX_EXPONENT}.")


def _affordable(value: sp.Expr) -> sp.Expr:
    """Refuse a result whose numbers or powers would make later algebra run for ever."""
    _real(value)
    for power in value.atoms(sp.Pow):
        _check_exponent(power.exp)
    huge = any(max(abs(n.p), n.q).bit_length() > MAX_BITS for n in value.atoms(sp.Rational))
    if huge or (value.is_number and not 1e-300 < abs(value.evalf(5) or 1) < 1e300):
        raise InputError("It is too costly: a number in it is too large or too small.")
    return value
