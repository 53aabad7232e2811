"""All that a study finds, and its answer in a few sentences."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from yearclass.inference.ensemble import Fits
from yearclass.projections.advice.forecast import RULE_ROW, Forecast
from yearclass.projections.advice.ices import ESTIMATED, IcesPoints
from yearclass.projections.advice.risk import GUESSED_VERDICTS, Risk, unavoidable_lines
from yearclass.projections.advice.scan import Scan
from yearclass.projections.advice.tuning import Tuning
from yearclass.projections.equilibrium.reference_points import ReferencePoints, label
from yearclass.projections.presentation import ices_rounded, number
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.saving import strict
from yearclass.stocks.stock import Stock

POSTERIOR, BEST_FIT = "all draws", "best fit alone"  # models in `risk_by_model`


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """A part that the data cannot give is None.

    `biology` is the mean that equilibria use. `best_fit_scan` repeats the scan of the advice rule
    with the best-fit curve alone, and `risk_by_model` does so for the rules, also by curve.
    `steady` is the first rule over the equilibrium curve.
    """

    data: Stock | Pairs | Biology
    pairs: Pairs | None = None
    biology: Biology | None = None
    fits: Fits | None = None
    draws: Draws | None = None
    reference_points: ReferencePoints | None = None
    elasticities: pd.DataFrame | None = None
    salmon: pd.DataFrame | None = None
    ices: IcesPoints | None = None
    best_fit_scan: Scan | None = None
    risk: Risk | None = None
    risk_by_model: pd.DataFrame | None = None
    steady: pd.DataFrame | None = None
    forecast: Forecast | None = None
    tuning: Tuning | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.data.name

    @property
    def converged(self) -> bool:
        return self.fits is None or self.fits.converged

    def answer(self) -> list[str]:
        """The findings in plain sentences, most important first."""
        lines = (
            [] if self.converged else ["A fit has not converged, so do not rely on what follows."]
        )
        lines += _verdicts(self.risk) if self.risk else []
        if self.salmon is not None:
            rows = self.salmon.set_index("point")
            lines += [_interval(name, *rows.loc[name].iloc[:3]) for name in ("S_MSY", "U_MSY")]
        elif self.reference_points:
            rows = self.reference_points.summary().set_index("point")
            for point in ["msy"] if "msy" in rows.index else ["f01", "fmax", "spr40"]:
                lines.append(_point(point, rows.loc[point]))
        if self.ices:
            lines += _ices(self.ices, self.best_fit_scan)
        if self.forecast and self.forecast.table.scenario[0] == RULE_ROW:
            row = self.forecast.table.iloc[0]
            unit = getattr(self.data, "ssb_unit", "")
            line = f"The catch under the ICES rule is {number(row.catch)} {unit}".rstrip()
            line += f" in {self.forecast.advice_year}, at F = {ices_rounded(row.f)}"
            if pd.notna(row.p_below_blim):
                year = self.forecast.advice_year + self.forecast.ssb_lag
                line += f", with P(SSB < Blim) = {row.p_below_blim:.1%} in {year}"
            lines.append(f"{line}.")
        if self.fits:
            weights = sorted(self.fits.weights.items(), key=lambda item: -item[1])
            listed = ", ".join(f"{name} {weight:.0%}" for name, weight in weights)
            lines.append(f"Weights of the stock-recruit curves: {listed}.")
            if self.reference_points is None:  # then the fit is all the answer there is
                rows = self.fits[weights[0][0]].summary().itertuples()
                estimates = (_interval(r.parameter, r.estimate, r.lower, r.upper) for r in rows)
                lines.append(f"For {weights[0][0]}: {' '.join(estimates)}")
        return lines

    def to_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        parts = {n: getattr(self, n) for n in ("ices", "risk", "forecast", "tuning")}
        fitted = self.fits.to_dict()["fits"] if self.fits else []
        points = self.reference_points.to_dict() if self.reference_points else {}
        document = {
            "name": self.name,
            "converged": self.converged,
            "answer": self.answer(),
            "warnings": self.warnings,
            "notes": self.notes,
            "fits": fitted,
            "reference_points": points.get("reference_points"),
            "steepness": points.get("steepness"),
            "salmon": self.salmon,
            **{name: part and part.to_dict() for name, part in parts.items()},
            "risk_by_model": self.risk_by_model,
            "settings": dict(self.settings),
            "versions": dict(self.versions),
        }
        return dict(strict(document))

    def __repr__(self) -> str:
        return "\n".join([self.name, *self.answer(), *(f"Warning: {w}" for w in self.warnings)])


def _verdicts(risk: Risk) -> list[str]:
    whole, last = risk.period(), risk.period(risk.latest)
    first = max([whole.first_year[0], *(year + 1 for year in risk.unavoidable)])
    years = f"{min(first, whole.last_year[0])}–{whole.last_year[0]}"
    guessed = risk.table.verdict.isin(GUESSED_VERDICTS.values()).any()
    good, bad = GUESSED_VERDICTS.values() if guessed else GUESSED_VERDICTS
    headings = {
        good: f"{good[0].upper()}{good[1:]} (P(SSB < Blim) at most {100 * risk.limit:g}% in all "
        f"the years {years})",
        "too close to call": "Too close to call, within Monte Carlo error of the limit",
        bad: f"{bad[0].upper()}{bad[1:]}",
    }
    lines, judged = [], whole.get("prob3_avoidable", whole.prob3)
    for verdict, heading in headings.items():
        rows = whole.index[whole.verdict == verdict]
        listed = "; ".join(f"{whole.rule[i]} ({judged[i]:.1%})" for i in rows)
        if listed or verdict == good:
            lines.append(f"{heading}: {listed or 'none of the rules tried'}.")
    at_once = float(risk.data.p_below_blim.sel(year=whole.first_year[0]).min())
    if max(risk.unavoidable.values(), default=0) > risk.limit / 5:
        lines += unavoidable_lines(risk)
    elif at_once > risk.limit:
        lines.append(f"Under every rule, the first year's risk is already {at_once:.0%} or more.")
    later = last.rule[(last.verdict == good) & (whole.verdict != good)]
    if len(later):
        years = f"{last.first_year[0]}–{last.last_year[0]}"
        what = "Within the limit" if guessed else "Precautionary"
        lines.append(f"{what} only later, in {years}: {'; '.join(later)}.")
    return lines


def _interval(name: str, estimate: float, lower: float, upper: float) -> str:
    if pd.isna(estimate):
        return f"{name} does not exist in any draw."
    spread = f" (90% interval {number(lower)}–{number(upper)})" if lower < upper else ""
    return f"{name} is {number(estimate)}{spread}."


def _point(point: str, row: pd.Series) -> str:
    name = "Equilibrium FMSY" if point == "msy" else label(point)
    if pd.isna(row.f):
        return f"{name} does not exist: {row.reason}."
    line = _interval(name, row.f, row.f_lower, row.f_upper)
    if row.share_missing:
        line += f" In {row.share_missing:.1%} of draws it does not exist: {row.reason}."
    return line


def _ices(points: IcesPoints, best_fit: Scan | None) -> list[str]:
    fmsy, why = points.estimates.get("fmsy", points.decided["fmsy"])
    found = f"gives no FMSY ({why})"
    if fmsy is not None:
        lower, upper = (number(points.estimate(f"fmsy_{end}")) for end in ("lower", "upper"))
        found = f"gives FMSY = {number(fmsy)} (range {lower}–{upper}; {why})"
    lines = [
        f"In stochastic projections, the ICES procedure {found}, for Blim = "
        f"{number(points['blim'])} and MSY Btrigger = {number(points['btrigger'])}."
    ]
    if (origin := points.origin("fmsy")) != ESTIMATED:
        lines.insert(0, f"Rules and catches use the {origin} FMSY of {number(points['fmsy'])}.")
    if points.estimate("fp05") is not None and best_fit and best_fit.f05 is not None:
        lines.append(
            f"Under the advice rule, long-term risk reaches 5% at a target F of "
            f"{number(points.estimate('fp05'))}. The best-fit curve alone, which ignores "
            f"uncertainty in the curve, would put it at {number(best_fit.f05)}."
        )
    return lines
