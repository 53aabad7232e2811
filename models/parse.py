"""Text to sympy, against a whitelist. Nothing in the text is ever executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

import sympy as sp

from yearclass.models.errors import InputError, unknown

MAX_CHARACTERS = 1_000
MAX_NODES = 400
MAX_DEPTH = 40
MAX_EXPONENT = 100
MAX_BITS = 1_000
MAX_EXTREMES = 12  # sympy compares the arguments of each min and max, at a steeply rising cost
MAX_NESTED_CONDITIONS = 2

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
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge}
_SIGNS: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.NotEq: "!="}
_INFINITE = {"oo": sp.oo, "-oo": -sp.oo}
_TYPED = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})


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
        expression = _build(_tree(text), symbols or {}, 0)
        if expression.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            raise InputError("It divides by zero or is not a real number.")
    except InputError as error:
        raise InputError(f"Cannot read the formula '{_short(text)}'. {error}") from None
    return expression


def parse_statement(
    text: str, symbols: Mapping[str, sp.Expr]
) -> tuple[list[sp.Expr], list[str], list[sp.Expr]]:
    """Parse `a == b == c`, `a < b <= c`, `a != b` or one expression, for the checker.

    It also reads `diff(f, x)` and `limit(f, x, a)`, from above unless a is `oo`. It returns the
    sides, the signs between them, and the parts that may not exist: sympy cancels x/x unasked.
    """
    try:
        _check_length(text)
        trees = [_tree(side) for side in re.split(r"(?<![<>!=])==?", text.translate(_TYPED))]
        between = ["=="] * (len(trees) - 1)
        if not between and isinstance(chain := trees[0], ast.Compare):
            between = [_SIGNS.get(type(op), "") for op in chain.ops]
            trees = [chain.left, *chain.comparators] if all(between) else trees
        ends = _INFINITE if "limit" in text else {}
        sides = [ends.get(ast.unparse(t)) or _build(t, symbols, 0, calculus=True) for t in trees]
        return sides, between, [part for tree in trees for part in _fragile(tree, symbols)]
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
    if "#" in text:
        raise InputError("It holds a '#'; remove the comment.")
    source = re.sub(r"\blambda\b", "lambda_", " ".join(text.translate(_TYPED).split()))
    if implied := re.search(r"(?<![\w.])[\d.]+(?![eE][-+]?\d)[^\W\d]\w*", source):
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


def _build(
    node: ast.expr, symbols: Mapping[str, sp.Expr], depth: int, calculus: bool = False
) -> sp.Expr:
    if depth > MAX_DEPTH:
        raise InputError(f"It is nested more than {MAX_DEPTH} deep; simplify it.")

    def build(child: ast.expr) -> sp.Expr:
        return _build(child, symbols, depth + 1, calculus)

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            if abs(value) > 1e300:
                raise InputError("A number in it is too large.")
            return sp.Rational(Fraction(Decimal(node.kind or value)))
        case ast.Name(id=name):
            name = "lambda" if name == "lambda_" else name
            return symbols[name] if name in symbols else symbol(name)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return -build(operand) if isinstance(sign, ast.USub) else build(operand)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            a, b = build(left), build(right)
            if isinstance(op, ast.Pow):
                _check_exponent(b)
            return _affordable(_OPERATORS[type(op)](a, b))
        case ast.Call(func=ast.Name(id="diff" | "limit" as name)) if calculus:
            match name, node.args, node.keywords:
                case "diff", [body, ast.Name() as x], []:
                    return sp.Derivative(build(body), build(x))
                case "limit", [body, ast.Name() as x, end], []:
                    free = sp.Symbol(build(x).name, real=True)  # whatever the range of x is
                    inner = _build(body, {**symbols, free.name: free}, depth + 1, calculus)
                    point = _INFINITE.get(ast.unparse(end)) or build(end)
                    if not point.has(free):
                        return sp.Limit(inner, free, point)
            raise InputError("Write diff(f, x) or limit(f, x, a), where x is a name.")
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _affordable(_call(name, [build(argument) for argument in arguments]))
        case ast.IfExp(test=ast.Compare() as test, body=body, orelse=otherwise) if all(
            type(op) in _COMPARISONS for op in test.ops
        ):
            sides = [_real(build(side)) for side in (test.left, *test.comparators)]
            holds = [_COMPARISONS[type(op)](*sides[i : i + 2]) for i, op in enumerate(test.ops)]
            return sp.Piecewise((build(body), sp.And(*holds)), (build(otherwise), True))
    raise InputError(
        f"'{_short(ast.unparse(node))}' is not allowed. Use numbers, names, + - * / **, "
        f"'a if x < y else b' and {', '.join(FUNCTIONS)}."
    )


def _fragile(node: ast.AST, symbols: Mapping[str, sp.Expr]) -> Iterator[sp.Expr]:
    """Every reciprocal, power and call, each within the branch of an `if` that uses it."""

    def build(part: ast.expr) -> sp.Expr:
        return _build(part, symbols, 0, calculus=True)

    match node:
        case ast.Call(func=ast.Name(id="limit")):
            return
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            yield from _fragile(test, symbols)
            taken = sp.Gt(build(ast.IfExp(test, ast.Constant(1), ast.Constant(0))), 0)
            for arm, used in ((body, taken), (otherwise, ~taken)):
                yield from (sp.Piecewise((p, used), (0, True)) for p in _fragile(arm, symbols))
            return
        case ast.BinOp(op=ast.Div(), right=divisor):
            yield 1 / build(divisor)
        case ast.BinOp(op=ast.Pow()) | ast.Call():
            yield build(node)
    for child in ast.iter_child_nodes(node):
        yield from _fragile(child, symbols)


def _call(name: str, arguments: list[sp.Expr]) -> sp.Expr:
    if name.lower() not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    function, fewest, most = FUNCTIONS[name.lower()]
    if not fewest <= len(arguments) <= most:
        count = str(most) if fewest == most else f"{fewest} to {most}"
        raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}.")
    if function is sp.exp and arguments[0].has(sp.log):
        # sympy turns exp(n*log(x)) into x**n at once.
        _check_exponent(arguments[0])
    return function(*map(_real, arguments))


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
