"""The unit of a curve's parameter, which follows from its place in the curve."""

from yearclass.inference.model.scaling import is_unit_free, powers
from yearclass.models.curve import Curve
from yearclass.reports.units import UNNAMED


def parameter_unit(curve: Curve, parameter: str, data: object) -> str:
    """In words, or empty for a pure number. `data` may name the units of SSB and recruitment."""
    if not is_unit_free(curve):
        return UNNAMED
    if parameter in (f"c_{x}" for x in curve.added):
        return f"per unit of {parameter[2:]}"
    recruits = getattr(data, "recruitment_unit", "") or "recruits"
    recruits += "" if "recruit" in recruits else " of recruits"
    above: list[str] = []
    below: list[str] = []
    for symbol, name in (("R", recruits), ("S", getattr(data, "ssb_unit", "") or "SSB")):
        if power := powers(curve, symbol).get(parameter):
            is_below = power.could_extract_minus_sign()
            power = -power if is_below else power
            (below if is_below else above).append(name if power == 1 else f"({name})^({power})")
    return " per ".join([" × ".join(above), *below]).strip()
