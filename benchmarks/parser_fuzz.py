"""Is every text either read as it is meant, or refused quickly and in plain words?

    python benchmarks/parser_fuzz.py [TEXTS] [SEED]

A third are random formulas, whose values are worked out in floats as they are written. The rest are
those formulas damaged, and jumbles of tokens.
Each is read as a formula, a claim and an assumption.
"""

import builtins
import contextlib
import math
import operator
import random
import sys
import time
from collections import Counter
from collections.abc import Iterator
from unittest import mock

import sympy as sp

from yearclass.derivations.reading import read_claim
from yearclass.foundation.errors import InputError
from yearclass.models.parse import parse_expression

VALUES = {"x": 0.7, "S": 1.9, "E": 0.3, "lambda": 2.3, "β": 1.1, "2": 2, "0.25": 0.25, "1e1": 10}
SIGNS = {"+": operator.add, "-": operator.sub, "−": operator.sub, "*": operator.mul}
SIGNS |= {"×": operator.mul, "/": operator.truediv, "**": math.pow, "^": math.pow}
CALLS = {"exp": math.exp, "LOG": math.log, "sqrt": math.sqrt, "abs": abs, "tanh": math.tanh}
TOKENS = (
    *VALUES,
    *SIGNS,
    *"()(),,;=<>[]{}.:'\"\\#@%~&|!_²µ∞\0\n\t",
    *("==", "<=", "!=", "//"),
    *("oo", "-oo", "0", "1", "-1", "99", "1e308", "1e-400", "9" * 400, "0x1f", "1j", "1_0", "True"),
    *("if", "else", "and", "not", "in", "for", "real", "whole", "given", "None", "await", "yield"),
    *(f"{name}(" for name in (*CALLS, "min", "max", "cosh", "lambertw")),
    *(f"{name}(" for name in ("diff", "limit", "sum", "integrate")),
    *(", x)", ", x, 0)", ", x, oo)", ", x, 0, oo)", ", x, 1, S)", ", x, -oo, 2)"),
    *("canary()", "x.canary()", "(lambda: canary())()", "f'{canary()}'", "[canary() for x in 'a']"),
    *("eval('canary()')", "(y := canary())", "(" * 300, "**9" * 9, "-" * 500),
)


def formula(dice: random.Random, depth: int) -> tuple[str, float]:
    """Text and its value. Raises if it has none."""
    if depth == 0:
        return dice.choice(list(VALUES.items()))
    (left, a), (right, b) = (formula(dice, dice.randrange(depth)) for _ in range(2))
    sign, call = dice.choice(list(SIGNS)), dice.choice(list(CALLS))
    match dice.randrange(7):
        case 0:
            return f"{call}({left})", CALLS[call](a)
        case 1:
            return f"(-{left} + min({left}, {right})*3)", -a + min(a, b) * 3
        case 2:
            return (
                f"({left} if {left} < {right} + 0.01 else -{right}**2)",
                a if a < b + 0.01 else -b * b,
            )
    return f"({left} {sign} {right})", SIGNS[sign](a, b)


def texts(seed: int) -> Iterator[tuple[str, float | None]]:
    dice = random.Random(seed)
    while True:
        with contextlib.suppress(ArithmeticError, ValueError):
            text, value = formula(dice, dice.randint(1, 4))
            yield text, value
            ends = [dice.choice(("0", "1", "oo", "-oo", "S", "x", text)) for _ in range(2)]
            forms = ("{}", "{}", "diff({}, x)", "limit({}, x, {})", "sum({}, x, {}, {})")
            text = dice.choice((*forms, "integrate({}, x, {}, {})")).format(text, *ends)
            for _ in range(dice.randint(0, 2)):
                at = dice.randrange(len(text) + 1)
                text = text[:at] + dice.choice(("", *TOKENS)) + text[at + dice.randrange(3) :]
            yield text, None
            yield dice.choice(("", " ")).join(dice.choices(TOKENS, k=dice.randint(1, 8))), None


def value_of(e: sp.Expr) -> complex:
    values = {x: VALUES[x.name] for x in e.free_symbols}
    try:
        return complex(e.subs(values))
    except TypeError:  # subs also works out the branches not taken, which need not be real
        return complex(sp.lambdify(list(values), e, "math")(*values.values()))


def outcomes(text: str, value: float | None) -> Iterator[str]:
    """How each reader took the text: read, refused, or a fault."""
    readers = (
        lambda: parse_expression(text),
        lambda: read_claim(f"{text} == 1", []).steps[0].relation.left,
        lambda: read_claim("x == 1", [text if value is None else f"{text} > x"]) and None,
    )
    for read in readers:
        with mock.patch.object(builtins, "canary", create=True) as canary:
            try:
                e, found = read(), "read"
                if e is not None and value is not None:
                    got = value_of(e)
                    found = "read" if abs(got - value) <= 1e-6 * (1 + abs(value)) else "misread"
            except InputError:
                found = "refused"
            except Exception as error:
                found = f"raised {type(error).__name__}"
        yield "executed" if canary.called else found


def main(count: int = 30_000, seed: int = 1) -> None:
    tally: Counter[str] = Counter()
    slowest = 0.0, ""
    for _, (text, value) in zip(range(count), texts(seed), strict=False):
        start = time.process_time()
        tally.update(found := list(outcomes(text, value)))
        slowest = max(slowest, (time.process_time() - start, text))
        if set(found) - {"read", "refused"}:
            print(found, repr(text), file=sys.stderr)
    print(
        f"{count} texts, each read three ways, in {time.process_time():.0f} s of CPU: {dict(tally)}"
    )
    print(f"Slowest: {slowest[0]:.2f} s for {slowest[1][:200]!r}")
    sys.exit(bool(set(tally) - {"read", "refused"}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
