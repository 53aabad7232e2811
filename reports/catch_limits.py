"""A table of catch limits in the councils' own words."""

import pandas as pd

from yearclass.projections.advice.limits.table import Limits
from yearclass.projections.presentation import number, percent
from yearclass.reports.glossary import spelt
from yearclass.reports.units import amount


def status(limits: Limits, unit: str) -> list[str]:
    """A sentence on SSB, and one on fishing, in the last assessed year."""
    last, points = limits.past.iloc[-1], limits.points

    def against(name: str, label: str) -> str:
        side = "below" if last.ssb < points[name] else "above"
        return f"{side} the {label} ({100 * points[name] / points['b0']:.3g}%)"

    side = "above" if last.spr < points["limit_spr"] else "below"
    nearest = min(points["target"], points["overfished"], key=lambda x: abs(x - last.ssb))
    depletion = percent(last.ssb / points["b0"], nearest / points["b0"])
    spr = percent(last.spr, points["limit_spr"])
    return [
        f"SSB in {last.year:.0f} was {amount(last.ssb, unit)}, or {depletion} "
        f"of {limits.unfished} ({number(points['b0'])}): {against('target', 'target')} and "
        f"{against('overfished', 'overfished level')}.",
        f"Fishing was {side} its limit: the SPR was {spr}, against a limit of "
        f"{100 * points['limit_spr']:.3g}%.",
    ]


def catch(limits: Limits, unit: str) -> list[str]:
    """The first year's limits, and then their basis and their risks."""
    first = limits.table.iloc[0]
    lines = [
        f"The ACL is {amount(first.acl, unit)} in {first.year:.0f}.",
        f"The {spelt('OFL')} is {number(first.ofl)} and the {spelt('ABC')} {number(first.abc)}, at "
        f"a depletion of {percent(first.depletion)}.",
        limits.rule,
    ]
    if pd.notna(first.p_overfishing):
        lines.append(
            f"The probability of overfishing in {first.year:.0f} is "
            f"{percent(first.p_overfishing, 0.5)}, and that of being overfished "
            f"{percent(first.p_overfished)}."
        )
    return lines


def caption(limits: Limits) -> str:
    text = f"Catch limits by year. Depletion is SSB over {limits.unfished}."
    if limits.table.p_overfishing.notna().any():
        text += " Probabilities are for taking each year's catch, whatever the stock does."
    return text
