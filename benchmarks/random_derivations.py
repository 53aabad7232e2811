"""Random derivations that are true by construction, each with a mutant that is false.

The truth is worked out first, with no givens. Only then are parts of it hidden behind names, so
the checker has to find for itself what depends on what.
"""

import random
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

a, b, c, x, t, q, u, v, y = sp.symbols("a b c x t q u v y", positive=True)
k, m, n = sp.symbols("k m n", positive=True, integer=True)
# Where a mutant's value must differ from the true one. It meets every range that is used below.
POINT = {a: sp.S(13) / 9, b: sp.S(19) / 7, c: sp.S(5) / 11, q: sp.S(3) / 7, m: 2, n: 5}
POINT |= {x: sp.S(8) / 13, t: sp.S(17) / 10, y: sp.S(6) / 5, k: 3}


@dataclass(frozen=True)
class Derivation:
    """Premises, and a last line: left, operator, right."""

    premises: tuple[str, ...]
    left: str
    right: sp.Expr | str
    operator: str = "="
    as_sympy: bool = False

    @property
    def lines(self) -> list[str | sp.Basic]:
        if not self.as_sympy:
            return [*self.premises, f"{self.left} {self.operator} {text(self.right)}"]
        names = {s.name: sp.Symbol(s.name) for s in (*POINT, u, v)}
        names |= {"diff": sp.Derivative, "sum": _over(sp.Sum), "integrate": _over(sp.Integral)}
        left, right = (sp.parse_expr(text(side), names) for side in (self.left, self.right))
        return [*self.premises, sp.Eq(left, right, evaluate=False)]


def _over(operator: type) -> Callable[..., sp.Expr]:
    return lambda body, *limits: operator(body, limits)


type Pair = tuple[Derivation, Derivation]


def text(e: sp.Expr | str) -> str:
    return re.sub(r"\bE\b", "exp(1)", str(e))


@dataclass
class Maker:
    """One seed's choices, and the names that it has given to parts of a formula."""

    dice: random.Random
    names: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def pick[T](self, *choices: T) -> T:
        return self.dice.choice(choices)

    def positive(self, *symbols: sp.Expr, depth: int = 1) -> sp.Expr:
        """A positive expression that holds the first of the symbols."""
        if depth == 0:
            return symbols[0]
        f = self.positive(*symbols, depth=depth - 1)
        g = self.pick(*symbols[1:], *symbols[1:], sp.S(2), sp.S(3))
        forms = (f + g, f * g, f / (f + g), g / f, f**2 + g, sp.exp(-f * g), 1 - sp.exp(-f))
        return self.pick(*forms, sp.sqrt(f + g), sp.log(1 + f), f * sp.exp(-f / g))

    def constant(self) -> sp.Expr:
        return self.pick(a, b, c, a + b, a * c, b / c, sp.S(2), sp.S(3) / 2)

    def name(self, e: sp.Expr) -> sp.Symbol:
        self.names[symbol := (u, v)[len(self.names)]] = e
        return symbol

    def spelt_out(self, e: sp.Expr) -> sp.Expr:
        for symbol, formula in reversed(self.names.items()):
            e = e.xreplace({symbol: formula})
        return e

    def premises(self, *ranges: str) -> tuple[str, ...]:
        """The names' definitions, in any order and as givens or assumptions."""
        lines = [
            f"{self.pick('given', 'given', 'given', 'assume')} {symbol} = {text(formula)}"
            for symbol, formula in self.names.items()
        ]
        self.dice.shuffle(lines)
        return (*(f"assume {one}" for one in ranges), *lines)

    def pair(self, true: Derivation, *slips: sp.Expr) -> Pair:
        """With a mutant whose right side is a likely slip, or else just a little off."""
        right = sp.S(true.right)
        nudges = (-right, right * sp.Rational(1001, 1000), right + sp.Rational(1, 10**6))
        nudges += (right.xreplace({a: b, b: a}), right + c, sp.S.Zero)
        for wrong in (self.pick(*slips, *slips, *slips, *nudges), right + 1, sp.S.One):
            apart = self.spelt_out(wrong - right).xreplace(POINT).evalf(40)
            if not wrong.has(sp.zoo, sp.nan) and apart.is_extended_real and abs(apart) > 1e-20:
                return true, replace(true, right=wrong)
        raise AssertionError(true)


def derivative(make: Maker) -> Pair:
    inner = make.name(make.positive(x, a, b, depth=make.pick(1, 1, 2)))
    if make.pick(True, False):
        inner = make.name(make.positive(inner, x, c))
    body = make.pick(inner, inner * x, make.positive(inner, x, a), inner - x * c)
    order = make.pick(1, 1, 1, 2) if len(make.names) == 1 else 1
    left = f"diff({text(body)}, x)" if order == 1 else f"diff(diff({text(body)}, x), x)"
    right = make.spelt_out(body).diff(x, order).xreplace({make.names[u]: u})
    true = Derivation(make.premises(), left, right, as_sympy=make.pick(False, False, True))
    return make.pair(true, body.diff(x, order))  # the slip holds the named parts fixed


def implicit(make: Maker) -> Pair:
    """y is the one root of rising(y) = level(x)."""
    rising = make.pick(y**2 + y, y * sp.exp(y), y + sp.log(1 + y), y**3 + 2 * y, sp.sqrt(y))
    level = make.positive(x, a, b)
    sides = make.pick((rising, level), (level, rising))
    body = make.pick(y, y * x, y**2 + x, sp.log(y))
    right = body.diff(x) + body.diff(y) * level.diff(x) / rising.diff(y)
    true = Derivation((f"given {text(sides[0])} = {text(sides[1])}",), f"diff({body}, x)", right)
    slope = level.diff(x) / rising.diff(y)  # which is 0 at few points, if any
    return true, replace(true, right=right + make.pick(-1, -2, 1) * body.diff(y) * slope)


def limit(make: Maker) -> Pair:
    r = make.constant()
    part, point, end = make.pick(
        ((1 - sp.exp(-r * x)) / x, 0, r),
        (sp.log(1 + r * x) / x, 0, r),
        (sp.sinh(r * x) / x, 0, r),
        ((sp.sqrt(r**2 + x) - r) / x, 0, 1 / (2 * r)),
        (x**r + r, 0, r),
        (r * x / (b + x), sp.oo, r),
        ((1 + r / x) ** x, sp.oo, sp.exp(r)),
        (x * sp.exp(-r * x) + c, sp.oo, c),
        (x / (x + r) * (1 - sp.exp(-x - r)), sp.oo, sp.S.One),
        (sp.Min(x, r) + a, sp.oo, r + a),
        (r * x + a, b, r * b + a),
    )
    body = make.positive(make.name(part), a, c)
    true = Derivation(make.premises(), f"limit({text(body)}, x, {point})", body.xreplace({u: end}))
    return make.pair(true, body)


def one_side(make: Maker) -> Pair:
    """A pole or a jump at the end of the range, which is reached from within."""
    point, size = make.pick(sp.S.One, sp.S(3) / 2, b), make.positive(x, a)
    side, range_ = make.pick((-1, f"0 < x < {point}"), (1, f"x > {point}"))
    if make.pick(True, False):
        body, right = make.name(size) / (x - point) ** make.pick(1, 3), side * sp.oo
    else:
        body, right = make.name(size) * abs(x - point) / (x - point), side * size.subs(x, point)
    true = Derivation(make.premises(range_), f"limit({text(body)}, x, {point})", right)
    both = replace(true, premises=make.premises(f"0 < x < 2*{point}"))
    return true, make.pick(replace(true, right=-right), both)


def inner_point(make: Maker) -> Pair:
    """A jump or a pole within the range of a symbol that is merely positive. It needs a side."""
    point, size = make.pick(sp.S.One, sp.S(2), sp.S(7) / 10, b, a + b), make.positive(x, a)
    there, step = size.subs(x, point), make.pick(c, sp.S(1000), sp.Rational(1, 10**5))
    jump, named = abs(x - point) / (x - point), make.name(size)
    body, below, above = make.pick(
        (named * jump, -there, there),
        (named / (x - point) ** make.pick(1, 3), -sp.oo, sp.oo),
        (f"(u if x < {point} else u + {step})", there, there + step),
        (named / (1 + sp.exp(1 / (x - point))), there, sp.S.Zero),
        (f"u*diff(min(x, {point}), x)", there, sp.S.Zero),
    )
    side, right, other = make.pick(("below", below, above), ("above", above, below))
    true = Derivation(make.premises(), f"limit({text(body)}, x, {point}, {side})", right)
    sideless = replace(true, left=f"limit({text(body)}, x, {point})", right=above)
    smooth = replace(
        true, left=f"limit({text(body)}*({x - point})**4 + u, x, {point})", right=there
    )
    tamed = not isinstance(body, str) and make.pick(True, False, False)
    return smooth if tamed else true, make.pick(sideless, sideless, replace(true, right=other))


def narrow(make: Maker) -> Pair:
    """A function with a least value of 0. The mutant fails only close to where that is taken."""
    at = sp.Rational(make.dice.randint(11, 9999), 10) * make.pick(sp.Rational(1, 1000), 1, 1000)
    z = make.pick(x, x, None) or make.name(make.pick(x / a, a * x, x + a))
    dip = make.pick(
        *((z - at) ** 2, sp.expand((z - at) ** 2), sp.log(z / at) ** 2, (z - at) ** 4 / (1 + z)),
        *(z / at + at / z - 2, z / at - 1 - sp.log(z / at), 1 - 1 / (1 + (z - at) ** 2)),
        (z - at) ** 2 + (y - make.dice.randint(2, 500)) ** 2,
    )
    slack = sp.Rational(1, 10 ** make.dice.randint(2, 9))
    true = Derivation(make.premises(), text(dip), -slack, ">")
    return true, make.pick(replace(true, right=slack), replace(true, right=sp.S.Zero))


def far_out(make: Maker) -> Pair:
    """One side outgrows the other, but the mutant fails only at large numbers."""
    z = make.pick(n, x)
    factor, power = 10 ** make.dice.randint(3, 12), make.dice.randint(1, 5)
    slow, fast = make.pick(  # slow < fast at every z
        *((z, 2**z), (z**power, sp.factorial(power) * sp.exp(z)), (sp.log(z), sp.sqrt(z))),
        *((sp.log(1 + z), z), (z**power, (1 + z) ** (power + 1)), (sp.exp(-z), 1 / (1 + z))),
        (sp.log(1 + sp.log(1 + z)), sp.log(1 + z)),
    )
    true = Derivation(make.premises(*["n whole"] * (z == n)), text(slow), fast, "<")
    floor = 0 if slow == sp.exp(-z) else 1  # so that the mutant holds at small z too
    return true, replace(true, left=text(fast), right=factor * (abs(slow) + floor))


def peak(make: Maker) -> Pair:
    """The top of a Pella-Tomlinson curve. The mutant is right only for Schaefer's exponent."""
    power, ranges = make.pick((q, []), (2 * q, []), (1 / q, []), (q - 1, ["q > 1"]), (q - 1, []))
    size, rate = make.pick(b, a * b, a + b), make.constant()
    surplus = make.pick(
        rate / power * x * (1 - (x / size) ** power), (x - x ** (power + 1) / size**power) / power
    )
    given = (f"given diff({text(surplus)}, x) = 0",)
    top = size * (1 + power) ** (-1 / power)
    true = Derivation((*make.premises(*ranges), *given), "x", top)
    slips = (size / 2, size / (1 + power), size * (1 + power) ** -power, size * power / (1 + power))
    return true, replace(true, right=make.pick(*slips))


def finite_sum(make: Maker) -> Pair:
    r, decay = make.constant(), make.name(sp.exp(-make.constant() * k))
    partial = make.pick(
        *(r * decay, (k + r) * decay, decay**2, r * k**2, k**3 - a * k, r / (k + 1)),
        *(r * 2**k, sp.log(k + r), (-1) ** k * r),
    )
    whole = make.spelt_out(partial)
    step = sp.factor(whole.xreplace({k: k + 1}) / make.names[u]) * u if partial.has(u) else None
    term = sp.factor((step or whole.xreplace({k: k + 1})) - partial)
    first, last, *ranges = make.pick((1, n), (0, n - 1), (m, n, "m <= n"), (2, 7), (m, m + n))

    def between(start: sp.Expr, stop: sp.Expr) -> sp.Expr:
        return whole.subs(k, stop + 1) - whole.subs(k, start)

    left = f"sum({text(term)}, k, {first}, {last})"
    true = Derivation(make.premises(*ranges), left, between(first, last))
    true = replace(true, as_sympy=make.pick(False, False, True))
    frozen = (last - first + 1) * term
    return make.pair(true, between(first, last - 1), between(first + 1, last), frozen)


def series(make: Maker) -> Pair:
    r, first = make.constant(), make.pick(0, 1, m)
    ratio, converges, diverges = make.pick(
        (q, ["0 < q < 1"], make.pick([], ["0 < q <= 1"], ["0 < q < 1.001"])),
        (q, ["-1 < q < 1"], make.pick(["q < 1"], ["-1 <= q < 1"])),
        (sp.exp(-a), [], ["a real"]),
        (sp.exp(a - b), ["a < b"], []),
        (a / b, ["a < b"], ["a < 2*b"]),
    )
    power = ratio**k if "-1 < q < 1" in converges else make.pick(make.name(ratio**k), ratio**k)
    term, total = make.pick(
        (r * power, r * ratio**first / (1 - ratio)),
        (k * power, ratio**first * (first / (1 - ratio) + ratio / (1 - ratio) ** 2)),
    )
    true = Derivation(make.premises(*converges), f"sum({text(term)}, k, {first}, oo)", total)
    unbounded = replace(true, premises=make.premises(*diverges))
    return make.pick((true, unbounded), make.pair(true, total * ratio, total / ratio))


def integral(make: Maker) -> Pair:
    r, decay = make.constant(), make.name(sp.exp(-make.constant() * t))
    primitive = make.pick(
        *(r * decay, t * decay, (1 - decay) ** 3, r * t**3 + t, sp.log(t + r), r / (t + a)),
        *(sp.sqrt(t + r), sp.cosh(r * t), t * sp.log(t + 1), sp.sin(r * t)),
    )
    whole = make.spelt_out(primitive)
    integrand = whole.diff(t).xreplace({make.names[u]: u})
    ends = [(0, 1), (0, x), (x, 2), (c, c + x)]
    lower, upper = make.pick(*ends, *([(0, sp.oo), (x, sp.oo)] if primitive.has(u) else []))
    top = (primitive.subs(u, 0) if upper == sp.oo else whole).subs(t, upper)
    left = f"integrate({text(integrand)}, t, {lower}, {upper})"
    true = Derivation(make.premises(), left, top - whole.subs(t, lower))
    true = replace(true, as_sympy=make.pick(False, False, True))
    return make.pair(true, top, *([] if upper == sp.oo else [integrand * (upper - lower)]))


def improper(make: Maker) -> Pair:
    """The mutant's range takes in a pole, a tail that diverges, or another piece of the curve."""
    r, p = make.constant(), make.pick(1, 2, 3)
    integrand, lower, upper, total, sound, unsound = make.pick(
        (r / (t - b) ** 2, 0, p, r / (b - p) - r / b, f"b > {p}", f"b > {p}/2"),
        (r / (b - t), 0, p, r * sp.log(abs(b / (b - p))), f"b > {p}", f"b != {p}"),
        (r * t**-b, 1, sp.oo, r / (b - 1), "b > 1", "b > 0.999"),
        (r * t**-q, 0, 1, r / (1 - q), "0 < q < 1", "q != 1"),
        (r * sp.exp((a - b) * t), 0, sp.oo, r / (b - a), "a < b", "a != b"),
        (r * sp.Min(t, q), 0, p, r * q * (p - q / 2), f"0 < q < {p}", f"0 < q < {p}.01"),
        (r * abs(t - q), 0, p, r * (q**2 + (p - q) ** 2) / 2, f"0 < q <= {p}", "q > 0"),
    )
    left = f"integrate({text(integrand)}, t, {lower}, {upper})"
    true = Derivation(make.premises(sound), left, total)
    return true, replace(true, premises=make.premises(unsound))


def roots(make: Maker) -> Pair:
    """A given with two roots, or with a factor that may be 0. The mutant overlooks one."""
    low = make.constant()
    high, level = low + make.constant(), make.positive(a, b)
    product = make.pick(sp.expand, sp.factor)((x - low) * (x - high))
    equation, choice, root, wide = make.pick(
        (f"{product} = 0", f"x < {(low + high) / 2}", low, "x > 0"),
        (f"{product} = 0", f"x > {low}", high, f"x >= {low}"),
        (f"x**2 = {text(level)}", "x > 0", sp.sqrt(level), "x real"),
        (f"abs(x - ({high})) = {low}", f"x < {high}", high - low, "x > 0"),
        (f"x*y = y*({text(level)})", "y > 0", level, "y >= 0"),
        (f"x = x**2*({text(level)})", "x > 0", 1 / level, "x >= 0"),
        (f"(x - ({low}))*(y - 1) = 0", "y > 1", low, "y >= 1"),
    )
    true = Derivation((f"assume {choice}", f"given {equation}"), "x", root)
    return true, replace(true, premises=(f"assume {wide}", f"given {equation}"))


def borders(make: Maker) -> Pair:
    """An identity on one side of a border. The mutant's range reaches just over it."""
    r = make.constant()
    part, border = make.pick((r * x, b / r), (x + r, b), (x**2, sp.sqrt(b)), (x / r, b * r))
    level = part.subs(x, border)
    gap = make.name(part) - level
    left, right = make.pick(
        (f"abs({gap})", gap),
        (f"sqrt({sp.expand(gap**2)})", gap),
        (f"min(u, {level})", level),
        (f"max(0, {gap})*c", gap * c),
        (f"(a if u < {level} else a + u)", a + u),
    )
    true = Derivation(make.premises(f"x >= {border}"), left, right)
    over = make.pick("0.5", "0.999", "0.999999999")
    return true, replace(true, premises=make.premises(f"x >= {over}*{border}"))


def inequality(make: Maker) -> Pair:
    z = make.name(make.pick(a + b, a * x, a * x + b, x / c, make.positive(x, a)))
    small, large = make.pick(
        *((1 - sp.exp(-z), z), (z / (1 + z), 1 - sp.exp(-z)), (sp.log(1 + z), z)),
        *((z / (1 + z), sp.log(1 + z)), (1 + z, sp.exp(z)), (z, sp.sinh(z)), (1, sp.cosh(z))),
        (sp.exp(-z), 1 / (1 + z)),
    )
    scale = make.pick(sp.S.One, c, a / z)
    true = Derivation(make.premises(), text(scale * small), scale * large, "<")
    # The two sides meet as z falls to 0, which it can for all but the last kind of z.
    tight = replace(true, right=scale * large * sp.Rational(999, 1000))
    falls = make.names[u] in (a + b, a * x, a * x + b, x / c)
    return true, make.pick(
        replace(true, operator=">="), tight if falls else replace(true, operator="=")
    )


KINDS = (
    *(derivative, implicit, limit, one_side, finite_sum, series),
    *(integral, improper, roots, borders, inequality),
    *(inner_point, narrow, far_out, peak),
)


def pairs(seed: int = 0, kinds: Sequence[str] = ()) -> Iterator[tuple[str, Derivation, Derivation]]:
    """Without end: the kind, a true derivation and a false one. `kinds` picks some by name."""
    chosen = [{kind.__name__: kind for kind in KINDS}[name] for name in kinds]
    dice = random.Random(seed)
    while True:
        for kind in chosen or (*KINDS, *(derivative, derivative, limit) * 2):
            yield kind.__name__, *kind(Maker(dice))
