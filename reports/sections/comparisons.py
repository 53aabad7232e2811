"""The section on figures that share a name: which one is used, and why the others differ."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from yearclass.projections.advice.blim_words import METHODS
from yearclass.projections.advice.frameworks.catalogue import FRAMEWORKS
from yearclass.projections.advice.ices import GIVEN, PUBLISHED, IcesPoints
from yearclass.projections.presentation import number
from yearclass.reports import steepness
from yearclass.reports.assessments_own import beside_ours
from yearclass.reports.findings import Findings
from yearclass.reports.sections.item import Item
from yearclass.reports.units import in_units
from yearclass.stocks.stock import Stock

_AGREED = {GIVEN: "Given in the study.", PUBLISHED: "Published with the assessment."}
_OF_THE_FIT = {
    "mle": "The best fit's, where the draws are of its bootstrap.",
    "bayes": "The median of the whole posterior, which differs from its draws' by chance alone.",
}


class Figure(NamedTuple):
    name: str
    value: float | None
    basis: str
    used: bool = False


def comparisons(findings: Findings) -> Iterator[Item]:
    if findings.ices is not None:
        figures = (*_fmsys(findings, findings.ices), *_blims(findings, findings.ices))
        table = pd.DataFrame([x for x in figures if x.used or pd.notna(x.value)])
        table = table.astype({"value": float})[["name", "value", "used", "basis"]]
        caption = (
            "Only those so marked are used as reference points. The others appear in later "
            f"sections, and answer other questions. {in_units(findings, 'SSB', 'F')}"
        )
        shown = table.rename(columns={"name": "Figure", "basis": "What it is"})
        notes = " ".join(steepness.sentences(findings))
        yield Item("figures_used", caption, table, shown, notes=notes)
    if len(table := beside_ours(findings)):
        caption = "The assessment's own figures, beside this study's. "
        caption += in_units(findings, "SSB", "catch")
        names = {"assessment": "The assessment's", "study": "This study's"}
        yield Item("beside_the_assessment", caption, table, table.rename(columns=names))


def basis_of(findings: Findings, points: IcesPoints, name: str) -> str:
    """Where a point in force comes from, in a sentence."""
    basis = points.decided[name][1]
    if basis == "the framework's" and name == "fmsy" and findings.limits:
        return f"The framework's proxy, F{100 * findings.limits.points['limit_spr']:.3g}%."
    if basis == "the framework's" and findings.limits:
        share = (points[name] or 0) / findings.limits.points["b0"]
        return f"The framework's: {100 * share:.3g}% of {findings.limits.unfished}."
    if basis == "the framework's" and (part := FRAMEWORKS[findings.framework].trigger_share):
        return f"The framework's: {part:.0%} of BMSY."
    return _AGREED.get(basis) or f"{basis[0].upper()}{basis[1:]}."


def _fmsys(findings: Findings, points: IcesPoints) -> Iterator[Figure]:
    used, peak, estimate = points["fmsy"], points["fmsy_uncapped"], points.estimate("fmsy")
    noisy = (
        "The peak of median long-term yield, with recruitment scatter and advice error, on curves "
        "without drift."
    )
    yield Figure(
        "FMSY", used, noisy if used and used == peak else basis_of(findings, points, "fmsy"), True
    )
    if findings.framework == "ices" and estimate not in (used, peak):
        why = points.estimates["fmsy"][1]
        yield Figure("FMSY by the ICES procedure", estimate, f"The peak below, {why}.")
    if peak != used:
        yield Figure("Stochastic FMSY", peak, noisy)
    if findings.reference_points is not None:
        steady = findings.reference_points.summary().set_index("point").f.get("msy", np.nan)
        drifts = ", at long-run productivity" * bool(findings.draws and findings.draws.drifts)
        if steady != used:
            why = f"The median of each draw's own peak, with no scatter, error or cap{drifts}."
            yield Figure("Equilibrium FMSY", steady, why)
    if findings.present is not None:
        now = findings.present.set_index("point").f.get("msy")
        why = "The peak at equilibrium, if productivity stayed as it is now."
        yield Figure("Equilibrium FMSY, at present", now, why)
    if isinstance(findings.data, Stock) and "fmsy" in (run := findings.data.own):
        measure = f" ({run['f_is']})" if "f_is" in run else ""
        why = f"On its own curve, and in its own measure of F{measure}, which need not be Fbar."
        yield Figure("The assessment's FMSY", float(run["fmsy"]), why)


def _blims(findings: Findings, points: IcesPoints) -> Iterator[Figure]:
    used, (estimate, method) = points["blim"], points.estimates.get("blim", (None, ""))
    at_break = method == METHODS["breakpoint"]
    fitted = (
        "The hockey stick's breakpoint in a fit without drift: the median of the draws that "
        "are projected."
    )
    basis = fitted if at_break and used == estimate else basis_of(findings, points, "blim")
    yield Figure("Blim", used, basis, True)
    if estimate != used and (at_break or findings.framework == "ices"):
        name = "Breakpoint" if at_break else "Blim from the data"
        yield Figure(name, estimate, fitted if at_break else f"{method[:1].upper()}{method[1:]}.")
    for fit in findings.fits or ():
        for name in (x.name for x in fit.curve.parameters if x.breakpoint):
            settings = findings.fits.settings  # type: ignore[union-attr]
            why = _OF_THE_FIT[settings.method]
            why = (
                "A parameter of the fit with drift, from which the risks come."
                if settings.drift
                else why
            )
            if number(value := fit.estimates[name]) != number(estimate if at_break else used):
                yield Figure(f"Breakpoint {name} of {fit.curve.name}", value, why)
