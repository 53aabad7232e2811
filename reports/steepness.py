"""What a prior on the slope at the origin means as steepness, beside the assessment's own."""

from typing import TYPE_CHECKING, Any

from yearclass.stocks.reading import own_curve

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

_NAMES = {"beverton-holt": "Beverton-Holt", "ricker": "Ricker"}


def compared(findings: "Findings") -> dict[str, Any] | None:
    """`Fits.steepness` by curve, and the assessment's own; None if there is no such prior."""
    if findings.fits is None or (table := findings.fits.steepness()).empty:
        return None
    run, assessment = own_curve.benchmarks(findings.data), None
    if run and run.curve in _NAMES and run.steepness:
        assessment = {"curve": run.curve, "steepness": run.steepness}
    return {"curves": table.set_index("curve").to_dict("index"), "assessment": assessment}


def sentences(findings: "Findings") -> list[str]:
    """For the assessment's kind of curve if that was fitted, as steepness differs by curve."""
    if (steepness := compared(findings)) is None:
        return []
    curves, assessment = steepness["curves"], steepness["assessment"]
    preferred = [assessment["curve"]] if assessment else []
    name = next(name for name in (*preferred, *_NAMES, *curves) if name in curves)
    row = curves[name]
    before, after = (
        "{:.2f} ({}{:.2f}–{:.2f})".format(row[x], label, row[f"{x}_lower"], row[f"{x}_upper"])
        for x, label in (("prior", "90% interval "), ("posterior", ""))
    )
    source = "learnt from other stocks" if row["source"] == "learnt" else "that was given"
    text = (
        f"The prior on the slope at the origin, {source}, means a {_NAMES.get(name, name)} "
        f"steepness of {before}. With this stock's data it is {after}."
    )
    if assessment:
        other = f", on a {_NAMES[assessment['curve']]} curve" * (assessment["curve"] != name)
        text += f" The assessment's own is {assessment['steepness']:.2f}{other}."
    return [text]
