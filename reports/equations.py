"""The equations that a study used, each with its estimates and the claims checked about it."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from markupsafe import Markup

from yearclass.derivations import record
from yearclass.models import population, residuals, salmon, within_year
from yearclass.models.catalogue import CURVES
from yearclass.models.curve import Curve
from yearclass.models.equation import Equation, latex
from yearclass.projections.equilibrium.reference_points import label
from yearclass.projections.presentation import median_and_interval, number
from yearclass.reports.findings import Findings
from yearclass.reports.page import render
from yearclass.reports.parameter_units import parameter_unit
from yearclass.stocks.biology import Biology
from yearclass.stocks.formats.parsed import EGGS

PER_RECRUIT = "Per recruit"  # also the section of its claims
_OF_RESIDUALS = (*residuals.PARAMETERS, "nu")
_AT_AGE = {
    "selectivity": "selectivity",
    "m": "natural mortality, per year",
    "maturity": "share mature",
    "stock_weight": "weight of a fish, as in the data",
    "landings_weight": "weight of a landed fish, as in the data",
    "discards_weight": "weight of a discarded fish, as in the data",
    "landed_fraction": "share landed",
    "f_before_spawning": "share of F before spawning",
    "m_before_spawning": "share of M before spawning",
}
_KINDS_OF_YEAR = {
    within_year.POPE: "Fs stands for −ln(1 − u), by Pope's approximation",
    within_year.HELD: "s and the catch weights mix those of the held fleets and of the others",
    within_year.TIMES[0]: "the catch is summed through the year, as fish grow",
}


class Estimate(NamedTuple):
    symbol: str  # LaTeX, or empty
    value: str
    meaning: str


@dataclass
class Entry:
    """`formulas` are LaTeX. The claims are those about `sources`, and `command` checks a curve."""

    title: str
    formulas: list[str]
    sources: Sequence[Equation | Curve]
    estimates: list[Estimate] = field(default_factory=list)
    remark: str = ""
    command: str = ""
    claims: list[record.Recorded] = field(default_factory=list)


class Group(NamedTuple):
    title: str
    symbols: str  # what those mean that have no estimate
    entries: list[Entry]


def equations_html(findings: Findings) -> Markup:
    return Markup(render("equations.html", groups=equations_used(findings)))


def equations_used(findings: Findings) -> list[Group]:
    """Nothing is proved here: each status is the stored verdict on that very equation."""
    surveys = list(_surveys(findings))  # first, as a growing report must wait longest for it
    groups = [*(group for make in _GROUPS for group in make(findings)), *surveys]
    entries = [(group.title, entry) for group in groups for entry in group.entries]
    names = [[record.name_of(x) for x in entry.sources] for _, entry in entries]
    used, claims = {name for each in names for name in each}, record.claims()
    for (title, entry), sources in zip(entries, names, strict=True):
        if None not in sources:
            about = (x for x in claims if not set(x.equations).isdisjoint(sources))
            apart = (x for x in about if (x.section == PER_RECRUIT) == (title == PER_RECRUIT))
            entry.claims = _nearest_first(apart, used)
    return groups


def _nearest_first(
    claims: Iterable[record.Recorded], used: set[str | None]
) -> list[record.Recorded]:
    """Claims that also hold equations which the study lacks come last. Subjects take turns."""
    turns = Counter[str]()
    ranked: list[tuple[float, int, int, record.Recorded]] = []
    for claim in claims:
        turns[claim.section] += 1
        unused = len(set(claim.equations) - used) / len(claim.equations)
        ranked.append((unused, turns[claim.section], len(ranked), claim))
    return [claim for *_, claim in sorted(ranked)]


def _curves(findings: Findings) -> Iterator[Group]:
    if entries := [_curve(findings, name, x) for name, x in _curves_of(findings).items()]:
        symbols = "R is median recruitment, and S the SSB that produced it."
        if findings.salmon is not None:
            symbols = "R is the median return, and S the escapement that produced it."
        elif findings.biology is not None:
            symbols += " S* is its equilibrium, where each recruit gives an SSB of k."
        yield Group("Stock and recruitment", symbols, entries)


def _curves_of(findings: Findings) -> dict[str, Curve]:
    if findings.fits:
        return {fit.curve.name: fit.curve for fit in findings.fits}
    return dict(findings.draws.curves) if findings.draws else {}


def _curve(findings: Findings, name: str, curve: Curve) -> Entry:
    entry = Entry(name, [curve.latex], [curve])
    if curve.equilibrium is not None and findings.biology and findings.salmon is None:
        entry.formulas.append(f"S^* = {latex(curve.equilibrium)}")
    estimates = _estimates(findings, name)
    entry.estimates = [
        Estimate(latex(p.symbol), estimates[p.name], parameter_unit(curve, p.name, findings.data))
        for p in curve.parameters
    ]
    if "h" in estimates and "h" not in curve.parameter_names:  # it was fitted in that form
        entry.estimates.append(Estimate("h", estimates["h"], "steepness"))
    if findings.fits and findings.fits.settings.regime_shifts:
        entry.remark = "Each other regime has this curve times a factor of its own."
    if record.name_of(curve) is None:
        entry.command = shlex.join(["yearclass", "derive", _as_typed(curve)])
        plain = CURVES.get(curve.definition)
        if plain and curve.added and plain.with_covariates(curve.added).text == curve.text:
            entry.sources = [plain]
            entry.remark += " The claims are about this curve without its covariates."
    return entry


def _as_typed(curve: Curve) -> str:
    """A line of text that gives this curve. There, a covariate is a real number like any other."""
    ranges = [f"{name} real" for name in curve.covariates if name != "J"]
    for p in curve.parameters:
        if np.isfinite(p.upper):
            ranges.append(f"{p.lower:g} < " * int(np.isfinite(p.lower)) + f"{p.name} < {p.upper:g}")
        elif p.lower:
            ranges.append(f"{p.name} > {p.lower:g}" if np.isfinite(p.lower) else f"{p.name} real")
    return "; ".join([curve.text, *ranges])


def _estimates(findings: Findings, curve: str) -> dict[str, str]:
    """As in the fit's own table, or else from the draws that the study was given."""
    if findings.fits:
        rows = findings.fits[curve].summary().itertuples()
        return {x.parameter: _interval(x.estimate, x.lower, x.upper) for x in rows}
    assert findings.draws is not None
    table = findings.draws.table[findings.draws.table.curve == curve]
    varying = [x for x in _OF_RESIDUALS if (np.isfinite(table[x]) & (table[x] != 0)).any()]
    names = (*findings.draws.curves[curve].parameter_names, *varying)
    return {name: _interval(*median_and_interval(table[name])) for name in names}


def _interval(estimate: float, lower: float, upper: float) -> str:
    return number(estimate) + f" ({number(lower)} to {number(upper)})" * bool(lower < upper)


def _residuals(findings: Findings) -> Iterator[Group]:
    by_curve = {name: _estimates(findings, name) for name in _curves_of(findings)}

    def estimates(*names: str) -> list[Estimate]:
        rows = []
        for name in names:
            values = {curve: x[name] for curve, x in by_curve.items() if name in x}
            if len(values) == len(by_curve) and len(set(values.values())) == 1:
                values = {"": next(iter(values.values()))}
            rows += [Estimate(latex(sp.Symbol(name)), x, curve) for curve, x in values.items()]
        return rows

    if not (fast := estimates("sigma", "rho", "nu")):
        return
    if findings.fits and findings.fits.settings.scale == "raw":  # its σ is not this process's
        return
    fast += [Estimate(r"\rho", "0", "no autocorrelation")] * (not estimates("rho"))
    entries = [_entry(residuals.FAST, fast)]
    symbols = "Recruitment is the curve times exp(e), and z is a new standard shock each year."
    if slow := estimates("drift_sigma", "drift_rho"):
        entries += [_entry(residuals.DRIFT, slow), _entry(residuals.LOG_RESIDUAL)]
        symbols = "Recruitment is the curve times exp(r). Each z is a new standard shock each year."
    else:
        entries[0].title = "Log residual, a year later"
    symbols += " σ is a long-run SD on the log scale, and ρ an autocorrelation."
    symbols += " z is Student-t, with ν degrees of freedom." * bool(estimates("nu"))
    if _follows_the_mean(findings):
        remark = "Equilibria follow this mean, with σ the long-run SD of the whole residual."
        entries.append(_entry(population.LOGNORMAL_MEAN, remark=remark))
    yield Group("Recruitment about the curve", symbols, entries)


def _follows_the_mean(findings: Findings) -> bool:
    points = findings.reference_points
    return points is not None and points.data.attrs.get("centre") == "mean"


def _escapement(findings: Findings) -> Iterator[Group]:
    curves, goals = _curves_of(findings), findings.goals
    if goals is None or CURVES["ricker"] not in curves.values():
        return
    entries = []
    for equation, point in ((salmon.RICKER_S_MSY, "S_MSY"), (salmon.RICKER_SGEN, "Sgen")):
        value = _interval(*goals[point][["estimate", "lower", "upper"]])
        meaning = "spawners" + ", over all the curves" * (len(curves) > 1)
        entries.append(_entry(equation, [Estimate(equation.label, value, meaning)]))
    symbols = "These hold for the Ricker curve, and W is Lambert's function."
    if findings.convention_fits and findings.framework == "salmon":
        symbols += " Their α and K are those of the fit without drift."
    symbols += " For mean returns, α is multiplied by exp(σ²/2)." * _follows_the_mean(findings)
    yield Group("Escapement goals", symbols, entries)


def _population(findings: Findings) -> Iterator[Group]:
    biology = findings.biology
    if findings.salmon is not None or (biology is None and findings.limits is None):
        return
    year = _kind_of_year(biology)
    catch = [population.BARANOV]
    if within_year.POPE in year:
        catch = [population.POPE, population.POPE_SHARE]
    equations = [population.SURVIVORS, *catch, population.CATCH_WEIGHT, population.SSB]
    entries = [_entry(x, _at_age(x, findings), _adapted(x, year)) for x in equations]
    symbols = (
        "Each is for one age in one year. N is its numbers at the start of the year, and F the "
        "year's fishing mortality (per year). Values are the mean biology's range over ages."
    )
    yield Group("Population", symbols, entries)

    sums = [population.SSB, population.CATCH]
    formulas = [r"k = \sum_a S_a", r"Y/R = \sum_a C_a w^{C}_a"]
    symbols = "These sum the equations above over the ages, from N = 1 at the first."
    if biology is None or biology.plus_group:
        symbols += " N₊ is the plus group, which N fish enter each year."
        sums.append(population.PLUS_GROUP)
        formulas.append(population.PLUS_GROUP.latex)
    title, remark = "SSB and catch over one recruit's life", _adapted(population.CATCH, year)
    yield Group(PER_RECRUIT, symbols, [Entry(title, formulas, sums, _points(findings), remark)])


def _surveys(findings: Findings) -> Iterator[Group]:
    if findings.risk is None or "ssb_bias" not in findings.risk.table:  # only a closed loop has it
        return
    symbols = (
        "t is the share of the year that has passed. An index is its catchability times a sum of "
        "these numbers, or of their weight, times a lognormal error. No claim covers the "
        "assessment that is fitted to the indices."
    )
    entry = _entry(population.SURVEYED, _at_age(population.SURVEYED, findings))
    yield Group("Surveys in the closed loop", symbols, [entry])


def _kind_of_year(biology: Biology | None) -> set[str]:
    parts = (biology, *biology.sexes.values()) if biology else ()
    return {name for part in parts for name in part.within_year if name in _KINDS_OF_YEAR}


def _adapted(equation: Equation, year: set[str]) -> str:
    """What the study changes in an equation before it uses it, which no claim covers."""
    if not equation.expression.has(population.selectivity) or equation == population.POPE_SHARE:
        return ""
    if not year or within_year.for_biology(equation, year) is equation:
        return ""
    kinds = ", and ".join(words for name, words in _KINDS_OF_YEAR.items() if name in year)
    return f"In this study, {kinds}. The claims are about the form shown."


def _at_age(equation: Equation, findings: Findings) -> list[Estimate]:
    symbols = {x.name: x for x in equation.expression.free_symbols}
    meanings, estimates = dict(_AT_AGE), []
    if getattr(findings.data, "ssb_unit", "") == EGGS:
        meanings["stock_weight"] = "spawning output of a fish, as in the data"
    for name in (name for name in meanings if name in symbols):
        values = getattr(findings.biology, name, np.nan)
        ends = dict.fromkeys(map(number, (np.min(values), np.max(values))))
        estimates.append(Estimate(latex(symbols[name]), " to ".join(ends), meanings[name]))
    return estimates


def _points(findings: Findings) -> list[Estimate]:
    """Those that follow from the sums alone, with no curve."""
    if findings.reference_points is None:
        return []
    return [
        Estimate("", f"{label(x.point)} = {number(x.f)}", "per year")
        for x in findings.reference_points.summary().itertuples()
        if x.point.startswith(("f01", "fmax", "spr")) and pd.notna(x.f)
    ]


def _entry(equation: Equation, estimates: Iterable[Estimate] = (), remark: str = "") -> Entry:
    return Entry(equation.title, [equation.latex], [equation], list(estimates), remark)


_GROUPS = (_curves, _residuals, _escapement, _population)
