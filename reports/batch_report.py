"""Many studies side by side: comparison.csv and index.html."""

from typing import Any

import pandas as pd

from yearclass.reports.findings import Findings
from yearclass.reports.page import render
from yearclass.reports.tables import as_csv, as_html, readable
from yearclass.stocks.saving import strict


def comparison_row(found: Findings) -> dict[str, Any]:
    """One study's headline figures, in plain types."""
    row: dict[str, Any] = {"converged": found.converged, "warnings": len(found.warnings)}
    if found.fits:
        row["pairs"] = len(found.fits.pairs)
        for fit in found.fits:
            row[f"weight {fit.curve.name}"] = found.fits.weights[fit.curve.name]
        best = found.fits[max(found.fits.weights, key=found.fits.weights.__getitem__)]
        row |= {name: best.estimates.get(name) for name in ("sigma", "rho")}
        for fit in found.fits:
            if broken := [p.name for p in fit.curve.parameters if p.breakpoint]:
                row["breakpoint"] = fit.estimates[broken[0]]
    row["published_blim"] = getattr(found.data, "published", {}).get("blim")
    if found.reference_points and found.draws:
        msy = found.reference_points["msy"]
        row |= {"equilibrium_fmsy": msy.f, "f_lower": msy.f_lower, "f_upper": msy.f_upper}
    if found.ices:
        row |= {name: found.ices[name] for name in ("blim", "btrigger", "fmsy", "fp05")}
    if found.risk:
        row |= {f"prob3 {r.rule}": r.prob3 for r in found.risk.period().itertuples()}
    return dict(strict(row))


def batch_files(table: pd.DataFrame) -> dict[str, bytes]:
    """`table` has `study`, `status`, `reason`, and the columns of `comparison_row`."""
    done = table.status == "done"
    counts = ", ".join(f"{n} {status}" for status, n in table.status.value_counts().items())
    tally = f"Of {len(table)} studies: {counts}."
    if "converged" in table and (doubtful := list(table.study[done & table.converged.eq(False)])):
        tally += f" Not converged, so not to be relied on: {', '.join(doubtful)}."
    shown = readable(
        table[done].drop(columns=["study", "status", "reason"]).dropna(axis=1, how="all")
    )
    others = table[~done][["study", "status", "reason"]]
    page = render(
        "batch.html",
        tally=tally,
        headings=list(shown),
        rows=list(zip(table.study[done], shown.itertuples(index=False), strict=True)),
        others=as_html(others, "Each study that has no results, and why.") if len(others) else "",
    )
    return {"index.html": page.encode(), "comparison.csv": as_csv(table)}
