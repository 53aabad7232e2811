"""The ways to name a Blim. Light to import, so that a bad one is refused at once."""

import re

from yearclass.foundation.errors import require_number

METHODS = {
    "breakpoint": "the hockey stick's breakpoint",
    "lowest": "the lowest observed SSB",
    "spasmodic": "the lowest SSB that gave a large year class",
}


def differs_by_draw(blim: object) -> bool:
    return str(blim).strip().lower().endswith(" by draw")


def share_of(blim: object) -> tuple[float, str] | None:
    """The percentage and the base of "20% B0" or "50% BMSY"; None for any other text."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*%\s*(B0|BMSY)(?: BY DRAW)?", str(blim).strip().upper())
    if not match:
        return None
    most = 100 if match[2] == "B0" else 200
    require_number(f"Blim as a percentage of {match[2]}", float(match[1]), 0, most, strict=True)
    return float(match[1]), match[2]
