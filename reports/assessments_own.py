"""What the assessment model itself gives, beside what a study does."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from yearclass.projections.equilibrium.reference_points import ReferencePoints
from yearclass.projections.presentation import median_and_interval, number
from yearclass.reports import steepness
from yearclass.stocks.stock import Stock

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

_DEFINES = "Reference points and rules that name it take the assessment's."


def catch_in(findings: "Findings", year: int) -> float | None:
    """The catch that the assessment's own forecast takes."""
    run = findings.data.benchmarks if isinstance(findings.data, Stock) else None
    return next((x.acl for x in run.forecast if x.year == year), None) if run else None


def beside_ours(findings: "Findings") -> pd.DataFrame:
    """A row for each figure that both have. The study's are medians over draws."""
    rows: list[tuple[Any, ...]] = []
    stock, points = findings.data, findings.reference_points
    if isinstance(stock, Stock) and (stock.own or stock.benchmarks) and points:
        ours, run = points.summary().set_index("point"), stock.benchmarks
        peak = run and run.msy
        proxy = "The assessment's is at a proxy for FMSY. " * bool(run and run.msy_is == "proxy")
        kind = points.data.attrs["yield_kind"]
        h, curves = _steepness(findings, points, stock.own.get("curve"))
        how = stock.own.get("steepness_is")
        b0 = (run and run.b0) or stock.own.get("ssb0")
        rows += [
            ("B0", b0, ours.ssb.get("unfished"), _DEFINES * bool(run and run.b0)),
            (
                "Steepness",
                stock.own.get("steepness"),
                h,
                f"The assessment's is {how}. " * bool(how)
                + f"The study's is of {curves}. It has no unit.",
            ),
            ("BMSY", peak and peak.ssb, ours.ssb.get("msy"), proxy + _DEFINES),
            ("MSY", peak and getattr(peak, kind), ours["yield"].get("msy"), f"{proxy}Of {kind}."),
        ]
    if findings.limits is not None:
        first = findings.limits.table.iloc[0]
        year = int(first.year)
        rows.append((f"OFL in {year}", first.own_ofl, first.ofl, ""))
        why = "The assessment's forecast had other settings." * bool(pd.isna(first.own_acl))
        rows.append((f"Catch in {year}", catch_in(findings, year), first.acl, f"The ACL. {why}"))
    elif (forecast := findings.forecast) and (row := forecast.rule_row) is not None:
        year, why = forecast.advice_year, "The assessment's is under its own rule."
        if findings.framework == "ices":
            rows.append((f"Catch in {year}", catch_in(findings, year), row.catch, why))
    table = pd.DataFrame(rows, columns=["figure", "assessment", "study", "remark"])
    return table.dropna().astype({"assessment": float, "study": float}).reset_index(drop=True)


def _steepness(findings: "Findings", points: ReferencePoints, curve: object) -> tuple[float, str]:
    """On the assessment's kind of curve, where its posterior has one: it differs by curve."""
    by_curve = compared["curves"] if (compared := steepness.compared(findings)) else {}
    if curve in by_curve:
        return by_curve[curve]["posterior"], f"the {curve} curve that is fitted here"
    curves = "that curve" if findings.fits is None else "all the curves that are fitted here"
    return median_and_interval(points.data.steepness.values)[0], curves


def on_the_curve(findings: "Findings") -> list[str]:
    """A sentence on B0 and steepness, where the study's are not the assessment's."""
    rows = beside_ours(findings)
    rows = rows[rows.figure.isin(("B0", "Steepness"))]
    if ((rows.study / rows.assessment - 1).abs() <= 0.01).all():
        return []
    listed = " and ".join(
        f"a {x.figure.replace('St', 'st')} of {number(x.assessment)} (here {number(x.study)})"
        for x in rows.itertuples()
    )
    return [f"The assessment itself has {listed}."]
