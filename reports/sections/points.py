"""The sections on reference points and escapement goals."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from yearclass.projections.advice.frameworks.catalogue import FRAMEWORKS
from yearclass.projections.advice.ices import ESTIMATED, NAMES, IcesPoints
from yearclass.projections.equilibrium.curves import curves_behind
from yearclass.projections.equilibrium.reference_points import label
from yearclass.projections.presentation import draw_quantiles, number, percent
from yearclass.reports import equilibrium_figures as steady
from yearclass.reports import goal_figures as salmon
from yearclass.reports import projection_figures as projected
from yearclass.reports.findings import Findings
from yearclass.reports.sections.comparisons import basis_of
from yearclass.reports.sections.item import Item, figure_item, unit_of
from yearclass.reports.units import in_units


def long_term(findings: Findings) -> Iterator[Item]:
    if (ices := findings.ices) is None:
        return
    caption = f"The reference points that are used. {in_units(findings, 'SSB', 'F')}"
    yield Item("ices", caption, ices.summary(), _points_in_force(findings, ices))
    constant, scans = ices.constant_f, {"All draws": ices.advice_rule}
    for quantity, caption in (
        (
            None,
            "Long-term yield at constant F. The peak of the median is the stochastic FMSY.",
        ),
        ("ssb", "Long-term SSB at constant F. At F05 the lower edge of the 90% band meets Blim."),
    ):
        draw = partial(projected.plot_scan, constant, quantity, unit_of(findings))
        yield figure_item("scan", caption, constant.summary(), draw)
    if findings.framework != "ices":
        return
    scans |= {"Best fit alone": findings.best_fit_scan} if findings.best_fit_scan else {}
    tables = pd.concat({name: scan.summary() for name, scan in scans.items()}, names=["model"])
    yield figure_item(
        "scan_with_trigger",
        "Long-term risk under the advice rule. Fp.05 is where all draws' line meets the limit.",
        tables.reset_index(0),
        partial(projected.plot_scan_risk, scans),
    )


def _points_in_force(findings: Findings, points: IcesPoints) -> pd.DataFrame:
    rows = []
    names = FRAMEWORKS[findings.framework].points.values()
    for name in NAMES.keys() - {"fmsy_uncapped"} if findings.framework == "ices" else names:
        basis, (estimate, how) = (
            basis_of(findings, points, name),
            points.estimates.get(name, (None, "")),
        )
        # The other FMSYs and Blims have a table of their own.
        compared = findings.framework == "ices" and name not in ("fmsy", "blim")
        if compared and points.origin(name) != ESTIMATED and estimate:
            basis += f" This study's estimate is {number(estimate)} ({how})."
        rows.append({"point": NAMES[name], "value": number(points[name]), "basis": basis})
    return pd.DataFrame(rows).sort_values("point", key=lambda x: x.map([*NAMES.values()].index))


def escapement_goals(findings: Findings) -> Iterator[Item]:
    if (goals := findings.goals) is None:
        return
    headings = {"percent_of_msy": "% of MSY", "lower": "Bottom", "upper": "Top"}
    shown = goals.ranges[list(headings)].rename(columns=headings)
    for name, where in (("p_lower", "bottom"), ("p_peak", "best"), ("p_upper", "top")):
        shown[f"Probability at the {where}"] = goals.ranges[name].map(percent)
    caption = (
        "The range of escapements that gives at least each percentage of MSY, and the probability "
        f"of that yield. {in_units(findings, 'SSB')}"
    )
    yield Item("goal_ranges", caption, goals.ranges, shown, notes=" ".join(goals.notes))
    caption = "Optimal yield profiles: the probability of at least 70, 80 or 90% of MSY."
    yield figure_item(
        "yield_profiles",
        caption,
        goals.profiles,
        partial(salmon.plot_profiles, goals, unit=unit_of(findings)),
    )
    caption = "Sustained yield, with its 90% interval. Points are each brood's surplus."
    draw = partial(salmon.plot_yield, goals, findings.pairs)
    yield figure_item("yield_profiles", caption, goals.profiles, draw)


def reference_points(findings: Findings) -> Iterator[Item]:
    if (points := findings.reference_points) is None or findings.biology is None:
        return
    draws = findings.draws
    if draws and findings.framework == "salmon" and findings.convention_fits:  # as the points are
        draws = findings.convention_fits.draws(len(draws))
    table, curves = points.summary(), curves_behind(points, findings.biology, draws, findings.pairs)
    if findings.salmon is not None:
        units = f"{in_units(findings, 'SSB', 'MSY')} Harvest rates are shares of the run."
        caption = f"Medians and 90% intervals. {units}"
        yield Item("salmon", caption, findings.salmon, _without_empty(findings.salmon))
    else:
        shown = ["point", "f", "f_lower", "f_upper", "yield", "ssb", "ssb_lower", "ssb_upper"]
        shown += ["share_missing", "reason"] if table.share_missing.any() else []
        units = in_units(findings, "yield", "SSB", "F")
        caption = f"Points at equilibrium: medians and 90% intervals. {units}"
        named = table.assign(point=table.point.map(_label))[shown]
        yield Item("reference_points", caption, table, named, notes=" ".join(points.notes))
    if (present := findings.present) is not None:
        caption = f"The same at present productivity, if it were to last. {units}"
        if findings.salmon is None:
            moved = present[present.point.isin(["msy", "crash", "unfished"])]
            present = moved.assign(point=moved.point.map(_label))[shown]
        yield Item("present_productivity", caption, findings.present, _without_empty(present))
    if findings.framework == "salmon":  # its goals' figures show the same, by escapement
        return
    if (state := curves.equilibrium) is not None:
        caption = "Equilibrium yield, without noise. A wide band means an uncertain curve."
        draw = partial(steady.plot_equilibrium, state, "yield", unit_of(findings))
        yield figure_item("equilibrium", caption, draw_quantiles(state), draw)
    if (lines := curves.production) is not None:
        names = {f: x.replace("FMSY", _label("msy")) for f, x in curves.line_names.items()}
        yield figure_item(
            "replacement",
            "Production and replacement. At each F the stock settles where that line crosses the "
            "curve. Year classes above a line more than replaced their parents at that F.",
            draw_quantiles(lines),
            partial(steady.plot_replacement, lines, findings.pairs, names),
        )
    if findings.salmon is not None:
        return
    totals, by_age = curves.per_recruit, curves.per_recruit_at_age
    caption = (
        "What one recruit gives over its life. Yield levels off long after SSB has fallen. The "
        "points are those at equilibrium."
    )
    yield figure_item(
        "per_recruit", caption, totals, partial(steady.plot_per_recruit, totals, points)
    )
    caption = "Catch per recruit by age. Harder fishing takes the catch from younger fish."
    yield figure_item(
        "per_recruit_at_age", caption, by_age, partial(steady.plot_catch_at_age, by_age)
    )
    point = "msy" if pd.notna(table.set_index("point").f.get("msy")) else "f01"
    if findings.elasticities is not None:
        yield figure_item(
            "elasticities",
            f"Why {_label(point).replace('Eq', 'eq')} would change: the inputs with the largest "
            "elasticities. A number in brackets is one age. Lines are 90% intervals.",
            findings.elasticities,
            partial(steady.plot_elasticities, findings.elasticities, point),
        )


def _label(point: str) -> str:
    """Plain FMSY is the one that rules use, which may be another."""
    return "Equilibrium FMSY" if point == "msy" else label(point)


def _without_empty(table: pd.DataFrame) -> pd.DataFrame:
    if "share_missing" in table and not table.share_missing.any():
        return table.drop(columns=["share_missing", "reason"], errors="ignore")
    return table
