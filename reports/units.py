"""A study's units, in words. Data that name none are never given one."""

from typing import TYPE_CHECKING

from yearclass.projections.presentation import number
from yearclass.stocks.formats.parsed import EGGS

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

UNNAMED = "the units of the data"


def ssb_unit(findings: "Findings") -> str:
    return getattr(findings.data, "ssb_unit", "")


def catch_unit(findings: "Findings") -> str:
    """SSB may be in eggs, and the catch is then in a weight that no file names."""
    return "" if (unit := ssb_unit(findings)) == EGGS else unit


def amount(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".rstrip()


def in_units(findings: "Findings", *quantities: str) -> str:
    """For a caption: "Catch and SSB are in tonnes, and F is per year."

    The quantities are "F", "SSB", and any other word for a catch.
    """
    groups: dict[str, list[str]] = {}
    for name in quantities:
        unit = ssb_unit(findings) if name == "SSB" else catch_unit(findings)
        groups.setdefault("per year" if name == "F" else f"in {unit or UNNAMED}", []).append(name)
    text = ", and ".join(
        f"{' and '.join(names)} {'are' if names[1:] or names[0].endswith('s') else 'is'} {unit}"
        for unit, names in groups.items()
    )
    return f"{text[0].upper()}{text[1:]}."
