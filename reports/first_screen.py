"""What a manager reads first. The page and the terminal show the same, each in its own way."""

import textwrap
from dataclasses import dataclass, field, replace

import pandas as pd

from yearclass.foundation.cautions import Caution, Severity
from yearclass.reports import (
    assessments_own,
    canada,
    catch_limits,
    headline,
    salmon_headline,
    steepness,
    verdicts,
)
from yearclass.reports.findings import Findings
from yearclass.reports.headline import Lead
from yearclass.reports.track_record import track_record
from yearclass.reports.units import in_units
from yearclass.reports.wording import Wording

_MOST_CAUTIONS = 2  # that are not folded away, and one more if it is grave
_ALWAYS = "The assessment is taken as given, and the future as resembling the past."
# A fit's warnings are in a statistician's terms. These say what they mean for the advice.
_PLAINLY = {
    "slope-from-prior": "The data say little about recruitment at low SSB, so the risk there rests "
    "partly on assumptions.",
    "unreliable-weight": "It is uncertain which stock-recruit curve the data support best.",
}
_OWN_HINDCAST = "The command yearclass hindcast shows how such forecasts have fared for this stock."


@dataclass(frozen=True)
class Panel:
    title: str
    lines: list[str] = field(default_factory=list)
    leads: list[Lead] = field(default_factory=list)
    table: pd.DataFrame | None = None
    caption: str = ""

    def __bool__(self) -> bool:
        return bool(self.lines or self.leads) or self.table is not None


@dataclass(frozen=True)
class FirstScreen:
    """A panel may be empty. `trust` has findings alone, and `folded` every warning in full."""

    status: Panel
    catch: Panel
    rules: Panel
    trust: Panel
    folded: list[str]
    unseen: int  # how many warnings are in `folded` alone

    @classmethod
    def of(cls, findings: Findings) -> "FirstScreen":
        status, catch, rules = (
            _of_goals(findings) if findings.leads_with_goals else _of_catches(findings)
        )
        if rebuilding := headline.rebuilding(findings):
            rules = replace(rules, lines=[*rules.lines, *rebuilding])
        cautions = findings.cautions()
        shown = _for_a_manager(cautions)
        lines = [_PLAINLY.get(x.code, x.finding) for x in shown]
        if findings.risk is not None:
            always = salmon_headline.ALWAYS if findings.leads_with_goals else _ALWAYS
            lines += [track_record(findings), always]
        folded: list[str] = [x for x in cautions if x not in lines]
        folded += [_OWN_HINDCAST] if findings.risk and not findings.hindcast else []
        trust = Panel("How far to trust it", lines or ["Nothing grave was found amiss."])
        return cls(status, catch, rules, trust, folded, len(cautions) - len(shown))


def _for_a_manager(cautions: list[Caution]) -> list[Caution]:
    """The gravest, one of each kind. The record in hindcasts says what a lack of drift does."""
    kinds: dict[str, Caution] = {}
    for caution in cautions:
        if caution.severity > Severity.NOTE and caution.code != "no-drift":
            kinds.setdefault(caution if caution.code == "other" else caution.code, caution)
    ranked = enumerate(kinds.values())
    return [x for place, x in ranked if place < _MOST_CAUTIONS + (x.severity == Severity.GRAVE)]


def _of_goals(findings: Findings) -> tuple[Panel, Panel, Panel]:
    lead = Lead(salmon_headline.goal_range(findings), salmon_headline.GOAL_RANGE)
    return (
        Panel("Escapement and returns", salmon_headline.status(findings)),
        Panel("The escapement goal", salmon_headline.goal(findings)[1:], [lead]),
        Panel(
            "At what risk",
            verdicts.why_no_fishing_is_riskier(findings),
            table=salmon_headline.rules(findings),
            caption=salmon_headline.caption(findings),
        ),
    )


def _of_catches(findings: Findings) -> tuple[Panel, Panel, Panel]:
    lines = headline.status(findings)
    status = Panel("Where the stock is", lines and lines + assessments_own.on_the_curve(findings))
    year, catch = headline.leading_year(findings), headline.leading_catch(findings)
    title = "Rebuilding, and what can be caught" if year else "What can be caught"
    answer = Panel(title, headline.catch(findings)[1:], [x for x in (year, catch) if x])
    if not (status or answer):
        answer = Panel("Findings", findings.details())
    rules = Panel("At what risk")
    if findings.limits:
        caption = f"{catch_limits.caption(findings.limits)} {in_units(findings, 'limits', 'SSB')}"
        rules = Panel("The limits by year", table=findings.limits.sheet(), caption=caption)
    elif decisions := headline.leading_decisions(findings):
        table, caption = canada.outlook(decisions)
        caption += f" {in_units(findings, 'catch')}"
        rules = Panel("The decision table", table=table, caption=caption)
    elif risk := findings.risk:
        table, caption = verdicts.table(findings, risk)
        rules = Panel(rules.title, verdicts.beside(findings, risk), table=table, caption=caption)
    return status, answer, rules


def in_the_terminal(findings: Findings) -> tuple[str, list[str]]:
    """The first screen as text, and every warning in full."""
    screen, words = FirstScreen.of(findings), Wording.of(findings)
    blocks = [] if findings.converged else [headline.NOT_CONVERGED]
    for panel in filter(None, (screen.status, screen.catch, screen.rules)):
        lines = [panel.title, *(f"{x.figure} {x.words}." for x in panel.leads)]
        lines = [words(line) for line in lines]
        if panel.table is not None:
            lines += [*_table_lines(panel.table.map(words).rename(columns=words))]
            lines.append(words(panel.caption))
        blocks.append("\n".join([*lines, *map(words, panel.lines)]))
    blocks += [words(track_record(findings))] if findings.risk else []
    blocks += map(words, steepness.sentences(findings))
    blocks += [words("\n".join(findings.estimator.answer()))] if findings.estimator else []
    warnings = [words(x) for x in findings.cautions()]
    key = words.key("\n".join([*blocks, *warnings]))
    return "\n\n".join(filter(None, [findings.name, *blocks, key])), warnings


def _table_lines(table: pd.DataFrame) -> list[str]:
    """Columns as narrow as their cells, with the headings wrapped above them."""
    columns = []
    for place, (heading, cells) in enumerate(table.items()):
        width = max(map(len, [*cells, *heading.split()]))
        width = width if len(heading) <= width else max(width, len(heading) // 2 + 2)
        align = str.rjust if place else str.ljust
        columns.append(([align(x, width) for x in [*textwrap.wrap(heading, width), *cells]], width))
    height = max(len(column) for column, _ in columns)
    padded = ([" " * width] * (height - len(column)) + column for column, width in columns)
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
