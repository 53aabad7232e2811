"""All that a study finds, and its lesser findings in sentences."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from yearclass.foundation.cautions import Caution, gravest_first
from yearclass.projections.advice.decision_table import DecisionTable
from yearclass.projections.advice.escapement_goals import EscapementGoals
from yearclass.projections.advice.forecast import Forecast
from yearclass.projections.advice.hindcast import Hindcast
from yearclass.projections.advice.ices import ESTIMATED, IcesPoints
from yearclass.projections.advice.limits.table import Limits
from yearclass.projections.advice.rebuilding import Rebuilding
from yearclass.projections.advice.risk import Risk
from yearclass.projections.advice.scan import Scan
from yearclass.projections.advice.stand_in import StandIn
from yearclass.projections.advice.tuning import Tuning
from yearclass.projections.advice.world_names import CALIBRATED, CONVENTION
from yearclass.projections.equilibrium.reference_points import ReferencePoints, label
from yearclass.projections.presentation import number, percent
from yearclass.reports import headline, salmon_headline, steepness, verdicts
from yearclass.reports.wording import Wording
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.saving import strict
from yearclass.stocks.stock import Stock

if TYPE_CHECKING:
    from yearclass.inference.ensemble import Fits

POSTERIOR, BEST_FIT = "all draws", "best fit alone"  # models in `risk_by_model`


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """A part that the data cannot give is None.

    `framework` names the one that the study was under.
    `biology` is the mean that equilibria use. `best_fit_scan` repeats the scan of the advice rule
    with the best-fit curve alone, and `risk_by_model` does so for the rules, also by curve.
    `steady` is the first rule over the equilibrium curve. Where productivity drifts,
    `convention_fits` are the fits without drift, and `present` is the table of equilibrium points
    at present productivity. `robustness` is `risk`'s table in every operating model.
    `no_fishing` is the risk with no catch, where that is not among the rules.
    """

    data: Stock | Pairs | Biology
    framework: str = "ices"
    pairs: Pairs | None = None
    biology: Biology | None = None
    fits: "Fits | None" = None
    draws: Draws | None = None
    reference_points: ReferencePoints | None = None
    elasticities: pd.DataFrame | None = None
    salmon: pd.DataFrame | None = None
    goals: EscapementGoals | None = None
    ices: IcesPoints | None = None
    best_fit_scan: Scan | None = None
    risk: Risk | None = None
    no_fishing: Risk | None = None
    risk_by_model: pd.DataFrame | None = None
    steady: pd.DataFrame | None = None
    forecast: Forecast | None = None
    decision_table: DecisionTable | None = None
    rebuilding: Rebuilding | None = None
    limits: Limits | None = None
    tuning: Tuning | None = None
    convention_fits: "Fits | None" = None
    present: pd.DataFrame | None = None
    robustness: pd.DataFrame | None = None
    estimator: StandIn | None = None
    hindcast: Hindcast | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.data.name

    @property
    def converged(self) -> bool:
        return all(fits.converged for fits in (self.fits, self.convention_fits) if fits)

    @property
    def leads_with_goals(self) -> bool:
        return self.framework == "salmon" and self.goals is not None

    def answer(self) -> list[str]:
        """Where the stock is, what can be caught and at what risk, in a few sentences."""
        lines = [] if self.converged else [headline.NOT_CONVERGED]
        if self.leads_with_goals:
            lines += salmon_headline.answer(self) + verdicts.why_no_fishing_is_riskier(self)
        else:
            year = headline.year_of_rebuilding(self)
            lines += [*headline.status(self), *year, *headline.catch(self)] or self.details()
            if self.risk and not (self.limits or headline.leading_decisions(self)):
                lines += [*verdicts.sentences(self.risk), *verdicts.beside(self, self.risk)]
        return [*map(Wording.of(self), lines + headline.rebuilding(self))]

    def cautions(self) -> list[Caution]:
        """What should make a reader wary, with what matters most first."""
        return [*gravest_first((*verdicts.disagreement(self), *self.warnings))]

    def details(self) -> list[str]:
        """The other findings, in sentences."""
        lines = []
        if self.robustness is not None and not self.leads_with_goals:
            lines += _in_other_models(self.robustness, self.risk.limit if self.risk else None)
        lines += verdicts.milder_worlds(self.robustness)
        lines += self.estimator.answer() if self.estimator else []
        if self.salmon is not None:
            rows = self.salmon.set_index("point")
            lines += [_interval(name, *rows.loc[name].iloc[:3]) for name in ("S_MSY", "U_MSY")]
        elif self.reference_points:
            rows = self.reference_points.summary().set_index("point")
            for point in ["msy"] if "msy" in rows.index else ["f01", "fmax", "spr40"]:
                lines.append(_point(point, rows.loc[point]))
        lines += [] if self.present is None else [_at_present(self.present.set_index("point"))]
        if self.ices:
            lines += _ices(self.ices, self.best_fit_scan)
        if self.fits:
            weights = sorted(self.fits.weights.items(), key=lambda item: -item[1])
            listed = ", ".join(f"{name} {weight:.0%}" for name, weight in weights)
            lines.append(f"Weights of the stock-recruit curves: {listed}.")
            lines += steepness.sentences(self)
            if self.reference_points is None:  # then the fit is all the answer there is
                rows = self.fits[weights[0][0]].summary().itertuples()
                estimates = (_interval(r.parameter, r.estimate, r.lower, r.upper) for r in rows)
                lines.append(f"For {weights[0][0]}: {' '.join(estimates)}")
        return lines

    def to_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        parts = {n: getattr(self, n) for n in ("ices", "risk", "forecast", "tuning", "hindcast")}
        parts |= {"decision_table": self.decision_table, "rebuilding": self.rebuilding}
        parts |= {"goals": self.goals, "no_fishing": self.no_fishing, "estimator": self.estimator}
        fitted = self.fits.to_dict()["fits"] if self.fits else []
        points = self.reference_points.to_dict() if self.reference_points else {}
        document = {
            "name": self.name,
            "framework": self.framework,
            "converged": self.converged,
            "answer": self.answer(),
            "details": self.details(),
            "warnings": self.warnings,
            "notes": self.notes,
            "fits": fitted,
            "reference_points": points.get("reference_points"),
            "steepness": points.get("steepness"),
            "steepness_prior": steepness.compared(self),
            "salmon": self.salmon,
            **{name: part and part.to_dict() for name, part in parts.items()},
            "risk_by_model": self.risk_by_model,
            "robustness": self.robustness,
            "present_productivity": self.present,
            "settings": dict(self.settings),
            "versions": dict(self.versions),
        }
        if self.limits:
            document["forecast"] = self.limits.within(
                self.forecast.to_dict() if self.forecast else {}
            )
        return dict(strict(document))

    def __repr__(self) -> str:
        return "\n".join([self.name, *self.answer(), *(f"Warning: {w}" for w in self.cautions())])


def summary_file(findings: Findings) -> dict[str, bytes]:
    text = json.dumps(findings.to_dict(), indent=1, ensure_ascii=False, allow_nan=False)
    return {"summary.json": text.encode()}


def _in_other_models(robustness: pd.DataFrame, limit: float | None) -> list[str]:
    whole = robustness[robustness.period == "all"]
    lines, names = [], whole.world.unique()
    if names[0] != CONVENTION:
        rows = whole[whole.world == CONVENTION].itertuples()
        listed = "; ".join(f"{row.rule} ({percent(row.prob3_avoidable, limit)})" for row in rows)
        model = "the calibrated model" if names[0] == CALIBRATED else "a model with drift"
        lines.append(f"Those risks are from {model}. EqSim's assumptions give: {listed}.")
    return lines + verdicts.safe_everywhere(robustness)


def _at_present(points: pd.DataFrame) -> str:
    start = "That is at long-run productivity. At the present one,"
    if "S_MSY" in points.index:
        intervals = (_interval(name, *points.loc[name].iloc[:3]) for name in ("S_MSY", "U_MSY"))
        return f"{start} {' '.join(intervals)}"
    return f"{start} {_point('msy', points.loc['msy']).replace('Equilibrium', 'equilibrium')}"


def _interval(name: str, estimate: float, lower: float, upper: float) -> str:
    if pd.isna(estimate):
        return f"{name} does not exist in any draw."
    spread = f" (90% interval {number(lower)}–{number(upper)})" if lower < upper else ""
    return f"{name} is {number(estimate)}{spread}."


def _point(point: str, row: pd.Series) -> str:
    name = "Equilibrium FMSY, with no noise and no cap," if point == "msy" else label(point)
    if pd.isna(row.f):
        return f"{name} does not exist: {row.reason}."
    line = _interval(name, row.f, row.f_lower, row.f_upper)
    if row.share_missing:
        line += f" In {row.share_missing:.1%} of draws it does not exist: {row.reason}."
    return line


def _ices(points: IcesPoints, best_fit: Scan | None) -> list[str]:
    fmsy, why = points.estimates.get("fmsy", points.decided["fmsy"])
    outcome = f"gives no FMSY ({why})"
    if fmsy is not None:
        lower, upper = (number(points.estimate(f"fmsy_{end}")) for end in ("lower", "upper"))
        outcome = f"gives FMSY = {number(fmsy)} (range {lower}–{upper}; {why})"
    lines = [
        f"In stochastic projections, the ICES procedure {outcome}, for Blim = "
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
