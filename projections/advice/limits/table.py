"""The table of catch limits, with the run's own figures against it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.projections.advice.limits.path import Policy
from yearclass.projections.advice.limits.plan import Curve, Plan
from yearclass.projections.presentation import Result, number, percent
from yearclass.stocks.checks import listed
from yearclass.stocks.merging import share
from yearclass.stocks.reading.agreement import TOLERANCE
from yearclass.stocks.reading.forwards import ssb_per_recruit_by_year

_COLUMNS = ["year", "ofl", "abc", "acl", "ssb", "depletion", "buffer", "catch", "landings", "spr"]
RISKS = ("p_overfishing", "p_overfished")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Limits(Result):
    """`table` has a row for each management year, and `intermediate` for each year before.

    Limits are of all dead catch. `catch` is what the path takes, and `spr` its SPR. `own_ofl` and
    `own_acl` are the run's, where it was told the same. `points` has `b0`, the `target` SSB, the
    `overfished` level and the `limit_spr`. `past` has the assessed `ssb` and `spr` by year.
    `rule` says how the limits follow, and `unfished` is the word for B0.
    """

    table: pd.DataFrame
    intermediate: pd.DataFrame | None
    past: pd.DataFrame
    points: Mapping[str, float]
    rule: str
    unfished: str

    def summary(self) -> pd.DataFrame:
        return self.table.copy()

    def sheet(self) -> pd.DataFrame:
        """The table as text."""
        table = self.table
        amounts = {"OFL": "ofl", "ABC": "abc", "ACL": "acl"}
        amounts |= {} if np.allclose(table.catch, table.acl) else {"Expected catch": "catch"}
        shown = {"Year": table.year.astype(str)}
        shown |= {"Buffer": table.buffer.map("{:.3f}".format)} if any(table.buffer != 1) else {}
        shown |= {heading: table[name].map(number) for heading, name in amounts.items()}
        shown["SSB"] = table.ssb.map(number)
        shares = {"Depletion": "depletion", "P(overfishing)": RISKS[0], "P(overfished)": RISKS[1]}
        # Overfishing may be no more likely than not.
        edges = {"depletion": self.points["overfished"] / self.points["b0"], RISKS[0]: 0.5}
        for heading, name in shares.items():
            if table[name].notna().any():
                shown[heading] = table[name].map(partial(percent, limit=edges.get(name)))
        return pd.DataFrame(shown)

    def _shown(self) -> pd.DataFrame:
        return self.sheet()

    def _content(self) -> dict[str, Any]:
        before = [] if self.intermediate is None else self.intermediate
        return {
            "limits": self.table,
            "intermediate_years": before,
            "limit_points": dict(self.points),
        }

    def within(self, other: Mapping[str, Any]) -> dict[str, Any]:
        """A forecast's JSON document with the limits added."""
        own = self.to_dict()
        both = {x: [*dict.fromkeys((*own[x], *other.get(x, ())))] for x in ("notes", "warnings")}
        return {**own, **other, **both}


def catch_limits(
    plan: Plan, b0: float, recruitment: tuple[Curve, str], overfished: float | None = None
) -> Limits:
    """The deterministic table. `overfished` is by default the rule's own share of `b0`."""
    stock, control, policy = plan.stock, plan.control, plan.policy(b0)
    path = plan.path(b0, recruitment[0])
    path["depletion"] = path.ssb / b0
    if not control.is_tier:  # a catch that was fixed takes the ACL's place
        path["acl"] = path.catch
    reported = {x.year: x for x in plan.run.forecast} if plan.run and plan.is_the_runs else {}
    table = path[_COLUMNS].assign(**dict.fromkeys(RISKS, np.nan))
    for name in ("ofl", "acl"):
        table[f"own_{name}"] = np.array(
            [getattr(reported.get(y), name, None) for y in path.year], float
        )
    before = table[: plan.intermediate].drop(columns=["abc", "acl", "buffer", *RISKS])
    table = table[plan.intermediate :].reset_index(drop=True)
    points = {"b0": b0, "target": control.target * b0}
    points |= {"overfished": overfished or control.overfished * b0, "limit_spr": plan.limit_spr}
    rule = _in_words(plan, policy)
    notes = [
        rule,
        "Limits are of all dead catch, projected with no random variation.",
        recruitment[1],
    ]
    notes += [plan.fisheries.note, *plan.model.coming.notes(plan.model.first_year)]
    if len(before):
        catches = ", ".join(f"{number(x.catch)} in {x.year}" for x in before.itertuples())
        notes.append(f"The catch before the first management year is taken to be {catches}.")
    warnings = [*plan.warnings(), *against_the_run(table)]
    if path.untaken.any():
        years = listed(path.year[path.untaken].to_numpy())
        text = f"The catch that is fixed for {years} cannot be taken. Check it, and its unit."
        warnings.append(grave("fixed-catch-not-taken", text))
    if not (control.name or overfished):
        text = (
            "The run does not say at what SSB the stock is overfished, or what its target is, so "
            f"{control.overfished:.0%} and 40% of B0 stand for them. Give blim to change the first."
        )
        warnings.append(doubt("overfished-level-assumed", text))
    if reported and not any(x.code == "limits-differ" for x in warnings):
        notes.append("These limits are projected here, and agree with the run's own to within 1%.")
    unfished, fished = ssb_per_recruit_by_year(stock)
    return Limits(
        table=table,
        intermediate=before if len(before) else None,
        past=stock.summary()[["ssb"]].assign(spr=share(fished, unfished)).reset_index(),
        points=points,
        rule=rule,
        unfished="B100%" if control.is_tier else "B0",
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def differences(table: pd.DataFrame, name: str) -> pd.Series:
    """How far our `ofl` or `acl` is from the run's, as a share. A closure is never exactly 0."""
    theirs = table[f"own_{name}"]
    return (table[name] - theirs).abs() / np.maximum(theirs, 0.02 * table.ofl)


def against_the_run(table: pd.DataFrame) -> Iterator[Caution]:
    """A warning with both figures, in the first year that differs and in the worst."""
    said = []
    for name in ("ofl", "acl"):
        ours, theirs = table[name], table[f"own_{name}"]
        apart = differences(table, name)
        if len(rows := apart[apart > TOLERANCE]):
            said += [
                f"the {name.upper()} in {table.year[i]} is {ours[i]:,.6g}, where the run has "
                f"{theirs[i]:,.6g}"
                for i in dict.fromkeys((rows.index[0], rows.idxmax()))
            ]
    if said:
        yield doubt(
            "limits-differ",
            f"Our projection does not give the run's own limits to within 1%: {'; '.join(said)}.",
        )


def _in_words(plan: Plan, policy: Policy) -> str:
    control = plan.control
    ramp = (
        f"below an SSB of {number(control.inflection * policy.anchor)}, to 0 at "
        f"{number(control.cutoff * policy.anchor)}"
    )
    start = f"The OFL is the catch at F{100 * plan.limit_spr:.3g}%"
    if control.abc_spr:
        return (
            f"{start}, and the ABC and ACL that at F{100 * control.abc_spr:g}%. {control.name} "
            f"lowers both rates {ramp}."
        )
    what = "F" if control.on == "f" else "that catch"
    buffer = f"has a buffer on {what}" if any(x != 1 for x in control.buffers) else "has no buffer"
    name = f"The {control.name} rule" if control.name else "The run's own rule"
    acl = f"{name} lowers the ACL {ramp}." if control.ramp else "The ACL is the ABC."
    return f"{start}. The ABC {buffer}. {acl}"
