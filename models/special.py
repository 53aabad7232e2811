"""The Box-Cox pair, which lets the Deriso-Schnute curve pass smoothly through γ = 0."""

import sympy as sp


class boxcox(sp.Function):
    """(x**g - 1)/g, and its limit log(x) at g = 0."""

    @classmethod
    def eval(cls, x: sp.Expr, g: sp.Expr) -> sp.Expr | None:
        return sp.log(x) if g.is_zero else None

    def definition(self) -> sp.Expr:
        x, g = self.args
        return (x**g - 1) / g


class inv_boxcox(sp.Function):
    """max(0, 1 + g*x)**(1/g), and its limit exp(x) at g = 0."""

    @classmethod
    def eval(cls, x: sp.Expr, g: sp.Expr) -> sp.Expr | None:
        return sp.exp(x) if g.is_zero else None

    def definition(self) -> sp.Expr:
        x, g = self.args
        return sp.Max(0, 1 + g * x) ** (1 / g)


def plain(expression: sp.Expr) -> sp.Expr:
    """The expression in elementary functions, for proofs and for print."""
    return expression.replace(
        lambda part: isinstance(part, boxcox | inv_boxcox), lambda part: part.definition()
    )
