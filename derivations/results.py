"""The checker's results, for people and for programs."""

import html
import math
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.function import AppliedUndef

from yearclass.derivations.counterexamples import Counterexample
from yearclass.derivations.statements import Claim, Status, Step
from yearclass.derivations.verdict import Verdict

if TYPE_CHECKING:
    import pandas as pd

_WORST_FIRST: tuple[Status, ...] = ("refuted", "undecided", "numerically-supported", "proved")


@dataclass(frozen=True)
class CheckedStep:
    """A step with its verdict, which is None for a given. `number` is its line, in a user's."""

    number: int
    step: Step
    verdict: Verdict | None

    @property
    def status(self) -> str:
        return self.verdict.status if self.verdict else "given"

    @property
    def grounds(self) -> str:
        """The counterexample, or why there is no proof."""
        return str(self.verdict.counterexample or self.verdict.reason) if self.verdict else ""

    @property
    def reading(self) -> tuple[str, ...]:
        """What each derivative, limit, sum and integral held fixed, and the side of each limit."""
        return self.verdict.reading if self.verdict else ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "status": self.status,
            "statement": str(self.step.relation),
            "where": [str(relation) for relation in self.step.where],
            "note": self.step.note,
            "grounds": self.grounds,
            "reading": list(self.reading),
        }


@dataclass(frozen=True)
class CheckedClaim:
    """A claim with the verdict on each step. Its status is the worst of them."""

    claim: Claim
    steps: tuple[CheckedStep, ...]
    correction: "CheckedClaim | None" = None

    @property
    def name(self) -> str:
        return self.claim.name

    @property
    def status(self) -> Status:
        found = {step.status for step in self.steps}
        return next((status for status in _WORST_FIRST if status in found), "undecided")

    @property
    def passed(self) -> bool:
        """Whether it has the expected verdict: from its last step, with all before it proved."""
        checked = [step for step in self.steps if step.verdict]
        sound = all(step.status == "proved" or step.step.measure for step in checked[:-1])
        corrected = self.correction is None or self.correction.passed
        return self.status == self.claim.expected and sound and corrected

    @property
    def first_wrong_step(self) -> CheckedStep | None:
        return next((step for step in self.steps if step.status == "refuted"), None)

    @property
    def counterexample(self) -> Counterexample | None:
        wrong = self.first_wrong_step
        return wrong.verdict.counterexample if wrong and wrong.verdict else None

    @property
    def assumptions(self) -> list[str]:
        """All that the verdict rests on: signs, ranges, and divisors that must not be zero."""
        steps = (r for step in self.claim.steps for r in (step.relation, *step.where))
        symbols = set().union(*(r.symbols for r in (*steps, *self.claim.assume)))
        groups: dict[str, list[str]] = {"positive": [], "negative": [], "real": [], "whole": []}
        for x in sorted(symbols, key=lambda x: (x.name.lower(), x.name)):
            kind = "positive" if x.is_positive else "negative" if x.is_negative else "real"
            groups[kind].append(x.name)
            groups["whole"] += [x.name] if x.is_integer else []
        sides = (
            side for step in self.claim.steps for side in (step.relation.left, step.relation.right)
        )
        sequences = {call.name for side in sides for call in side.atoms(AppliedUndef)}
        groups["positive at every age"] = sorted(sequences)
        divisors = (d for step in self.steps if step.verdict for d in step.verdict.divisors)
        signs = [f"{', '.join(names)} {kind}" for kind, names in groups.items() if names]
        return [*signs, *dict.fromkeys(map(str, (*self.claim.assume, *divisors)))]

    def details(self) -> list[str]:
        """What a reader needs besides the status, one sentence to a line."""
        lines = []
        for step in self.steps:
            if step.step.measure:
                lines.append(f"{step.step.note}: {step.grounds}.")
            elif step.status not in ("proved", "given"):
                own = len(self.steps) > 1 or step.step.line
                place = "Line" if step.step.line else "Step"
                first = ", the first wrong step," if step is self.first_wrong_step else ""
                start = f"{place} {step.number}{first} is {step.status}: {step.step.relation}; "
                lines.append(f"{start if own else ''}{step.grounds}.")
            if step is self.first_wrong_step:
                break
        if self.correction:
            lines.append(
                f"Correction ({self.correction.status}): {self.correction.claim.statement}."
            )
        if self.steps[0].status == "refuted" and self.steps[0].step.line == 1:
            lines.append("If it is meant as a premise, start it with 'given'.")
        if not self.claim.section:
            lines += dict.fromkeys(f"{note}." for step in self.steps for note in step.reading)
        if not self.claim.section and self.assumptions:
            lines.append(f"Assuming {'; '.join(self.assumptions)}.")
        return lines

    def to_dict(self) -> dict[str, Any]:
        wrong, example = self.first_wrong_step, self.counterexample
        unproved = (step for step in self.steps if step.status == self.status != "proved")
        return {
            "name": self.name,
            "status": self.status,
            "expected": self.claim.expected,
            "passed": self.passed,
            "statement": self.claim.statement,
            "section": self.claim.section,
            "source": self.claim.source,
            "assumptions": self.assumptions,
            "reason": next((step.grounds for step in unproved), None),
            "counterexample": example and _counterexample(example),
            "correction": self.correction and self.correction.to_dict(),
            "first_wrong_step": wrong and wrong.number,
            "steps": [step.to_dict() for step in self.steps],
        }


def _counterexample(example: Counterexample) -> dict[str, Any]:
    floats = {name: float(value.evalf(20)) for name, value in example.values.items()}
    return {
        "values": {name: x if math.isfinite(x) else None for name, x in floats.items()},
        "exact": {name: sp.sstr(value) for name, value in example.values.items()},
        "left": example.left,
        "right": example.right,
        "difference": example.difference,
    }


@dataclass(frozen=True, repr=False)
class Verification:
    """The verdicts on some claims, in order."""

    claims: tuple[CheckedClaim, ...]

    @property
    def passed(self) -> bool:
        """Whether every claim has its expected verdict: refuted for a misprint, else proved.

        The onset of chaos is expected to be numerically supported.
        """
        return all(claim.passed for claim in self.claims)

    @property
    def summary(self) -> str:
        counts = Counter(claim.status for claim in self.claims)
        tally = ", ".join(f"{counts[s]} {s}" for s in reversed(_WORST_FIRST) if counts[s])
        if failed := sum(not claim.passed for claim in self.claims):
            built_in = self.claims[0].claim.section
            return f"Failed: {tally}." + (f" Not as expected: {failed}." if built_in else "")
        misprints = " Each refuted claim is a known misprint." if counts["refuted"] else ""
        return f"Passed: {tally}.{misprints}"

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: `passed`, and `claims` with their steps."""
        return {"passed": self.passed, "claims": [claim.to_dict() for claim in self.claims]}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each claim."""
        import pandas as pd

        columns = ["name", "section", "status", "expected", "passed", "statement", "source"]
        return pd.DataFrame(self.to_dict()["claims"], columns=[*columns, "reason"])

    def __repr__(self) -> str:
        lines, section = [], ""
        for checked in self.claims:
            if checked.claim.section != section:
                section = checked.claim.section
                lines.append(section)
            title = checked.claim.statement if section else checked.name
            unexpected = f"  FAILED: expected {checked.claim.expected}" * (not checked.passed)
            lines.append(f"  {checked.status:<9}  {title}{unexpected if section else ''}")
            lines += [f"{'':13}{line}" for line in checked.details()]
        return "\n".join([*lines, self.summary])

    def _repr_html_(self) -> str:
        rows = []
        for checked in self.claims:
            title = checked.claim.statement if checked.claim.section else checked.name
            rows.append((checked.status, title, *checked.details()))
        return html_table(self.summary, rows)


def html_table(caption: str, rows: list[tuple[str, ...]]) -> str:
    """For notebooks. A row is its heading, and then its lines of text."""
    style = 'style="text-align: left; vertical-align: top"'
    cells = (
        f"<tr><th {style}>{html.escape(head)}</th>"
        f"<td {style}>{'<br>'.join(map(html.escape, lines))}</td></tr>"
        for head, *lines in rows
    )
    return f"<p>{html.escape(caption)}</p><table>{''.join(cells)}</table>"
