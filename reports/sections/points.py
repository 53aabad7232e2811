"""The sections on reference points and escapement goals."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from yearclass.projections.equilibrium.curves import curves_behind
from yearclass.projections.equilibrium.reference_points import label
from yearclass.projections.presentation import draw_quantiles
from yearclass.reports import equilibrium_figures as steady
from yearclass.reports import goal_figures as salmon
from yearclass.reports import projection_figures as projected
from yearclass.reports.findings import Findings
from yearclass.reports.sections.item import Item, figure_item, table_item, unit_of


def long_term(findings: Findings) -> Iterator[Item]:
    if (ices := findings.ices) is None:
        return
    caption = "ICES reference points in force, with our own estimate and what decided it."
    yield Item("ices", caption, ices.summary(), ices.sheet())
    constant, scans = ices.constant_f, {"All draws": ices.advice_rule}
    for quantity, caption in (
        (
            None,
            "Long-term yield at constant F. FMSY is the peak of the median, unless it is capped.",
        ),
        ("ssb", "Long-term SSB at constant F. At F05 the lower edge of the 90% band meets Blim."),
    ):
        draw = partial(projected.plot_scan, constant, quantity, unit_of(findings))
        yield figure_item("scan", caption, constant.summary(), draw)
    scans |= {"Best fit alone": findings.best_fit_scan} if findings.best_fit_scan else {}
    tables = pd.concat({name: scan.summary() for name, scan in scans.items()}, names=["model"])
    yield figure_item(
        "scan_with_trigger",
        "Long-term risk under the advice rule. Fp.05 is where all draws' line meets the limit.",
        tables.reset_index(0),
        partial(projected.plot_scan_risk, scans),
    )


def escapement_goals(findings: Findings) -> Iterator[Item]:
    if (goals := findings.goals) is None:
        return
    yield table_item(
        "goal_ranges",
        "The escapements that give at least a percentage of MSY, with the probability of that at "
        "each end and at best. " + " ".join(goals.notes),
        goals.ranges,
    )
    caption = "Optimal yield profiles: the probability of at least 70, 80 or 90% of MSY."
    yield figure_item(
        "yield_profiles", caption, goals.profiles, partial(salmon.plot_profiles, goals)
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
        yield table_item(
            "salmon",
            "Medians and 90% intervals. S is spawners, and U a harvest rate.",
            findings.salmon,
        )
    else:
        shown = ["point", "f", "f_lower", "f_upper", "yield", "ssb", "ssb_lower", "ssb_upper"]
        shown += ["share_missing", "reason"] if table.share_missing.any() else []
        caption = " ".join(["Medians and 90% intervals.", *points.notes])
        yield Item(
            "reference_points", caption, table, table.assign(point=table.point.map(label))[shown]
        )
    if (present := findings.present) is not None:
        caption = "The same at present productivity, if it were to last."
        if findings.salmon is None:
            moved = present[present.point.isin(["msy", "crash", "unfished"])]
            present = moved.assign(point=moved.point.map(label))[shown]
        yield Item("present_productivity", caption, findings.present, present)
    if (state := curves.equilibrium) is not None:
        caption = "Equilibrium yield, without noise. A wide band means an uncertain curve."
        draw = partial(steady.plot_equilibrium, state, "yield", unit_of(findings))
        yield figure_item("equilibrium", caption, draw_quantiles(state), draw)
    if (lines := curves.production) is not None:
        yield figure_item(
            "replacement",
            "Production and replacement. At each F the stock settles where that line crosses the "
            "curve. Year classes above a line more than replaced their parents at that F.",
            draw_quantiles(lines),
            partial(steady.plot_replacement, lines, findings.pairs, curves.line_names),
        )
    if findings.salmon is not None:
        return
    totals, by_age = curves.per_recruit, curves.per_recruit_at_age
    caption = "What one recruit gives over its life. Yield levels off long after SSB has fallen."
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
            f"Why {label(point)} would change: the inputs with the largest elasticities. A number "
            "in brackets is one age. Lines are 90% intervals over draws.",
            findings.elasticities,
            partial(steady.plot_elasticities, findings.elasticities, point),
        )
