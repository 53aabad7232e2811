"""A stock-recruit curve: one declaration, from which everything else follows."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from yearclass.foundation.errors import InputError, require_number
from yearclass.models.backends import Backend, translate
from yearclass.models.equation import latex
from yearclass.models.parse import symbol
from yearclass.models.special import plain

S = symbol("S")  # spawning stock
k = symbol("k")  # spawning stock per recruit at some F
k0 = symbol("k0")  # the same, unfished
IMMATURE = "J"  # the one covariate that the stock itself produces
RESERVED = (  # the other columns of a table of draws
    *("curve", "sigma", "rho", "nu", "residual"),
    *("drift_sigma", "drift_rho", "drift_residual", "drift_error"),
)


@dataclass(frozen=True)
class Parameter:
    """A parameter with its open domain and its default prior.

    The prior is normal(`centre`, `spread`) on the unbounded scale (log, logit or plain) of the
    parameter as it would be if SSB and recruitment each had a geometric mean of 1.
    A `breakpoint` is kept within the observed SSB instead.
    """

    name: str
    lower: float = 0.0
    upper: float = math.inf
    centre: float = 0.0
    spread: float = 2.0
    breakpoint: bool = False

    @property
    def symbol(self) -> sp.Symbol:
        return symbol(self.name, self.lower, self.upper)


@dataclass(frozen=True)
class Form:
    """Another parameterisation of a curve.

    `to_curve` gives the curve's parameters, in order, from this form's. `from_curve` does the
    reverse, and may need `k0`.
    """

    name: str
    expression: sp.Expr
    parameters: tuple[Parameter, ...]
    to_curve: tuple[sp.Expr, ...]
    from_curve: tuple[sp.Expr, ...]


@dataclass(frozen=True, repr=False)
class Curve:
    """Median recruitment as a function of spawning stock S. Make one with `yearclass.curve`.

    `slope` (at the origin) and `equilibrium` (S at spawners per recruit k, where slope·k > 1) are
    closed forms that the checker proves. Where they are None, they are solved numerically.
    `definition` is the built-in name or the line of text, and with `added` it rebuilds the curve.
    """

    name: str
    expression: sp.Expr
    parameters: tuple[Parameter, ...]
    slope: sp.Expr | None = None
    equilibrium: sp.Expr | None = None
    forms: tuple[Form, ...] = ()
    definition: str = ""
    added: tuple[str, ...] = ()  # covariates from `with_covariates`

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters)

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        """Names of the inputs other than S, in alphabetical order."""
        names = {s.name for s in self.expression.free_symbols}
        return tuple(sorted(names - {"S", *self.parameter_names}))

    @cached_property
    def _has_ssb(self) -> bool:
        return bool(self.expression.has(S))

    @property
    def latex(self) -> str:
        return f"R = {latex(self.expression)}"

    @property
    def text(self) -> str:
        return f"R = {plain(self.expression)}"

    def __repr__(self) -> str:
        return f"Curve({self.name}: {self.text})"

    def _repr_latex_(self) -> str:
        return f"${self.latex}$"

    def __call__(self, ssb: Any, /, **values: Any) -> Any:
        """Recruitment in NumPy. Parameters and covariates go by name, and broadcast."""
        arrays = {name: np.asarray(value, float) for name, value in values.items()}
        with np.errstate(all="ignore"):
            return self.evaluate("numpy", np.asarray(ssb, float), arrays)

    def jax(self, ssb: Any, /, **values: Any) -> Any:
        """Recruitment in JAX, at the precision that the caller has enabled."""
        return self.evaluate("jax", ssb, values)

    def pytensor(self, ssb: Any, /, **values: Any) -> Any:
        """Recruitment as a PyTensor graph, to use inside a PyMC model."""
        return self.evaluate("pytensor", ssb, values)

    def evaluate(self, backend: Backend, ssb: Any, values: Mapping[str, Any]) -> Any:
        if missing := [n for n in (*self.parameter_names, *self.covariates) if n not in values]:
            raise InputError(f"The curve {self.name} needs a value for {', '.join(missing)}.")
        recruits = translate(self.expression, backend)(**{**values, "S": ssb})
        return recruits if self._has_ssb else recruits + 0 * ssb

    def with_covariates(self, names: Iterable[str]) -> "Curve":
        """This curve times exp(Σ c·x). The coefficient of covariate x is named `c_x`."""
        curve = self
        for name in names:
            if name in curve.covariates:
                continue
            if {name, f"c_{name}"} & {"S", "k", *RESERVED, *curve.parameter_names}:
                raise InputError(
                    f"The covariate '{name}' has the name of a symbol of {self.name}; rename it."
                )
            coefficient = Parameter(f"c_{name}", -math.inf, spread=1.0)
            factor = sp.exp(coefficient.symbol * symbol(name, -math.inf))
            # A constant factor acts on the equilibrium as a change of k does. J is not constant.
            closed = curve.equilibrium is not None and name != IMMATURE
            curve = replace(
                curve,
                expression=curve.expression * factor,
                parameters=(*curve.parameters, coefficient),
                slope=curve.slope * factor if closed else None,
                equilibrium=sp.S(curve.equilibrium).subs(k, k * factor) if closed else None,
                forms=(),
                added=(*curve.added, name),
            )
        return curve

    def resolve(self, values: Mapping[str, float]) -> dict[str, float]:
        """The curve's own parameters, from a full set in any of its forms. Checks the domains."""
        form = self.form_of(values)
        for p in form.parameters:
            what = f"{p.name} of the curve {self.name}"
            require_number(what, values[p.name], p.lower, p.upper, strict=True)
        resolved = _evaluate(self.parameters, form.to_curve, values)
        return {name: float(value) for name, value in resolved.items()}

    def form_of(self, names: Collection[str]) -> Form:
        """The form, be it the curve's own, that has just these parameters."""
        own = tuple(p.symbol for p in self.parameters)
        forms = (Form("own", self.expression, self.parameters, own, own), *self.forms)
        for form in forms:
            if set(names) == {p.name for p in form.parameters}:
                return form
        choices = " or ".join(f"({', '.join(p.name for p in f.parameters)})" for f in forms)
        given = ", ".join(names) or "nothing"
        raise InputError(f"The curve {self.name} takes {choices}, but was given {given}.")

    def convert(self, values: Mapping[str, Any], to: str, k0: Any = None) -> dict[str, Any]:
        """The curve's own parameters in the form `to`. Steepness needs the unfished SSB/R, k0."""
        forms = {form.name: form for form in self.forms}
        if to not in forms:
            listed = ", ".join(forms) or "none"
            raise InputError(f"The curve {self.name} has no form '{to}'. Its forms: {listed}.")
        if to == "steepness" and k0 is None:
            raise InputError("Steepness depends on the unfished SSB per recruit; give k0.")
        if to == "steepness" and np.any(np.asarray(values["alpha"]) * k0 <= 1):
            raise InputError("alpha·k0 is at most 1: the stock dies out unfished, so has no B0.")
        return _evaluate(forms[to].parameters, forms[to].from_curve, {**values, "k0": k0})


def _evaluate(
    targets: tuple[Parameter, ...], formulas: tuple[sp.Expr, ...], values: Mapping[str, Any]
) -> dict[str, Any]:
    pairs = zip(targets, formulas, strict=True)
    return {target.name: translate(formula, "numpy")(**values) for target, formula in pairs}
