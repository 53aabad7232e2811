"""Write equations.md, and the record of verdicts that reports show: run it with no arguments."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType

import sympy as sp

from yearclass.derivations import record
from yearclass.derivations.recording import record_of
from yearclass.derivations.verify import verify
from yearclass.models import growth, population, residuals, salmon
from yearclass.models.catalogue import CURVES
from yearclass.models.curve import Curve, Parameter
from yearclass.models.equation import Equation, latex

INTRODUCTION = """\
# Equations

`python docs/make_equations.py` writes this page from the expressions that the engine runs.
`yearclass verify` [checks them](verifying.md).

## Stock-recruit curves

$S$ is the spawning stock, $R$ the median recruitment and $J$ the immature biomass. $k$ is the
spawning stock biomass (SSB) per recruit at some fishing mortality $F$, and $k_0$ its value at
$F = 0$. An equilibrium $S^*$ solves $S = kR(S)$. It
exists where the slope at the origin times $k$ exceeds 1, and is 0 otherwise. Steepness $h$ is
recruitment at a fifth of the unfished stock $B_0$, as a share of the unfished recruitment $R_0$.

Covariates $x_i$ multiply any curve by $\\exp(\\sum c_i x_i)$. At $\\gamma = 0$ the Deriso–Schnute
formulas take their limits, which are Ricker's with $K = 1/\\beta$.
"""
RESIDUALS = """\
## Recruitment about the curve

Recruitment is the curve times $\\exp(r)$. The innovations $z$ and $z_d$ are independent between
years. SD is standard deviation.
"""
POPULATION = """\
## Population

Each equation is for one age group in one year. $N$ is its numbers at the start of the year, and $F$
the year's mean fishing mortality. $M$ is natural mortality.
Rates are per year, but $u$ and $v$ are the shares caught and
dying. Per-recruit quantities sum these equations over the ages of one recruit. Within the year,
$\\xi$ is selectivity summed over the time $t$ that has passed.
"""
SALMON = """\
## Stocks that spawn once

MSY is maximum sustainable yield, and S_MSY the escapement that gives it. These equations are
for the Ricker curve, with $\\alpha > 1$. $W$ is the principal branch of Lambert's
function. For the curve of mean returns, $\\alpha$ is multiplied by $\\exp(\\sigma_r^2/2)$.
"""
GROWTH = """\
## Life history

Ages are in years. Here $K$ is the growth rate, not a curve's parameter.
"""


def formula(text: str) -> str:
    return f"```math\n{text}\n```\n"


def domains(parameters: Iterable[Parameter]) -> str:
    def domain(p: Parameter) -> str:
        if math.isfinite(p.upper):
            return f"`{p.lower:g} < {p.name} < {p.upper:g}`"
        return f"`{p.name} > {p.lower:g}`" if math.isfinite(p.lower) else f"`{p.name}` real"

    return ", ".join(map(domain, parameters))


def conversions(parameters: Iterable[Parameter], values: Iterable[sp.Expr]) -> str:
    pairs = zip(parameters, values, strict=True)
    return formula(r", \qquad ".join(f"{latex(p.symbol)} = {latex(value)}" for p, value in pairs))


def describe(curve: Curve) -> Iterator[str]:
    yield f"### {curve.name}\n"
    yield f"Parameters: {domains(curve.parameters)}.\n"
    yield formula(curve.latex)
    stated = {"R'(0)": curve.slope, "S^*": curve.equilibrium}
    if known := [f"{label} = {latex(e)}" for label, e in stated.items() if e is not None]:
        yield formula(r", \qquad ".join(known))
    if curve.equilibrium is None:
        yield "Any equilibrium is solved numerically.\n"
    for form in curve.forms:
        yield f"The form `{form.name}`, with {domains(form.parameters)}:\n"
        yield formula(f"R = {latex(form.expression)}")
        yield "The curve's own parameters from this form's, and the reverse:\n"
        yield conversions(curve.parameters, form.to_curve)
        yield conversions(form.parameters, form.from_curve)


def equations(module: ModuleType) -> Iterator[str]:
    declared = {name: e for name, e in vars(module).items() if isinstance(e, Equation)}
    symbols = {x.name: x for e in declared.values() for x in e.expression.free_symbols}
    short = [
        f"${latex(x)}$ is `{name}`"
        for name, x in sorted(symbols.items())
        if latex(x) != sp.latex(x)
    ]
    yield f"In the code, {', '.join(short)}.\n"
    for name, equation in declared.items():
        yield f"{equation.title} (`{name}`):\n"
        yield formula(equation.latex)


def page() -> str:
    curves = (part for curve in CURVES.values() for part in describe(curve))
    parts = [INTRODUCTION, *curves, RESIDUALS, *equations(residuals)]
    parts += [POPULATION, *equations(population), GROWTH, *equations(growth)]
    parts += [SALMON, *equations(salmon)]
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("equations.md").write_text(page(), "utf-8", newline="\n")
    stored = Path(__file__).resolve().parents[1] / "derivations" / record.FILE
    stored.write_text(record_of(verify()), "utf-8", newline="\n")
