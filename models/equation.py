"""A named equation that can be proved, printed and run."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from yearclass.models.backends import Backend, translate
from yearclass.models.special import plain


@dataclass(frozen=True)
class Equation:
    """`label` = `expression`, where the label is LaTeX."""

    title: str
    label: str
    expression: sp.Expr

    def __call__(self, backend: Backend = "jax", /, **values: Any) -> Any:
        """Evaluate on arrays, given by symbol name. They broadcast, and extras are ignored."""
        return translate(self.expression, backend)(**values)

    @property
    def latex(self) -> str:
        return f"{self.label} = {latex(self.expression)}"


_NAMES = {
    "selectivity": "s",
    "m": "M",
    "maturity": "p",
    "stock_weight": "w",
    "landings_weight": "w^{L}",
    "discards_weight": "w^{D}",
    "landed_fraction": r"\lambda",
    "f_before_spawning": r"\phi_F",
    "m_before_spawning": r"\phi_M",
    "fecundity": "E",
    "most_caught": r"u_{\max}",
    "Linf": r"L_\infty",
    "Winf": r"W_\infty",
    "S_MSY": "S_{MSY}",
    "time": "t",
    "f_sum": r"F_{\Sigma}",
    "exposure": r"\xi",
    "residual": "e_t",
    "drift_residual": "d_t",
    "drift_sigma": r"\sigma_d",
    "drift_rho": r"\rho_d",
    "drift_z": "z_d",
    "variance": "V",
    "drift_variance": "V_d",
    "covariance": "C",
    "younger": "N'_{a-1}",
    "same": "N'_a",
    "recruited": "q_a",
    "moves_up": "I_a",
    "stays": "I^{+}_a",
}


def latex(expression: sp.Basic) -> str:
    """LaTeX for an expression, with the field's short symbols for the at-age quantities."""
    names = {s: _NAMES[s.name] for s in expression.free_symbols if s.name in _NAMES}
    return str(sp.latex(plain(expression), symbol_names=names, ln_notation=True))
