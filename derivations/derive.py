"""Everything that follows from one curve, within a time limit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from yearclass.derivations import findings
from yearclass.derivations.claims.common import unused
from yearclass.derivations.claims.properties import PROPERTIES
from yearclass.derivations.findings import Finding
from yearclass.derivations.results import html_table
from yearclass.derivations.statements import ranges
from yearclass.derivations.worker import MAX_SECONDS, Unfinished, Worker
from yearclass.foundation.errors import require_number
from yearclass.models import catalogue
from yearclass.models.catalogue import CurveLike
from yearclass.models.curve import Curve

SECONDS = 20.0
_LEAST_SHARE = 0.1  # seconds; a job that overruns costs a new process, which takes longer than this


@dataclass(frozen=True, repr=False)
class Derivation:
    """What follows from a curve. Each entry lists findings, as a result may depend on a parameter.

    `checklist` has the five properties of a good curve, by number.
    """

    curve: Curve
    slope_at_origin: list[Finding]
    equilibrium: list[Finding]
    steepness: list[Finding]
    peak: list[Finding]
    large_stock: list[Finding]
    forms: list[Finding]
    checklist: Mapping[int, Finding]

    @property
    def closed_form(self) -> bool:
        """Whether an equilibrium was found as a formula, and proved."""
        return any(found.values for found in self.equilibrium)

    @property
    def conventions(self) -> str:
        curve = self.curve
        signed = [f"{p.name} real" for p in curve.parameters if not p.symbol.is_positive]
        declared = "; ".join([*signed, *map(str, ranges(curve.parameters))])
        held = f" {', '.join(curve.covariates)} is held fixed." if curve.covariates else ""
        return (
            f"{unused('k', curve)} is the SSB per recruit at some F, and {unused('k0', curve)} "
            f"at F = 0. Parameters are positive{f', with {declared}' if declared else ''}.{held}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON. A finding has `status`, `values`, `where` and `note`."""
        return {
            "curve": self.curve.name,
            "expression": self.curve.text.removeprefix("R = "),
            "parameters": list(self.curve.parameter_names),
            "conventions": self.conventions,
            "closed_form": self.closed_form,
            **{key: [found.to_dict() for found in getattr(self, key)] for key in _TITLES},
            "checklist": [
                {"number": number, "property": PROPERTIES[number], **found.to_dict()}
                for number, found in self.checklist.items()
            ],
        }

    def _rows(self) -> list[tuple[str, ...]]:
        rows = [
            (title, *(f"{found.status:<9}  {found}" for found in getattr(self, key)))
            for key, title in _TITLES.items()
            if getattr(self, key)
        ]
        checklist = (
            f"{found.status:<9}  {number}. {PROPERTIES[number]}{f': {found}' if str(found) else ''}"
            for number, found in self.checklist.items()
        )
        return [*rows, ("Properties of a good curve", *checklist)]

    def __repr__(self) -> str:
        blocks = ("\n  ".join(row) for row in self._rows())
        return "\n".join([self.curve.text, self.conventions, *blocks])

    def _repr_html_(self) -> str:
        return html_table(f"{self.curve.text}. {self.conventions}", self._rows())


_TITLES = {
    "slope_at_origin": "Slope at the origin",
    "equilibrium": "Equilibrium",
    "steepness": "Steepness",
    "peak": "Peak",
    "large_stock": "As the stock grows without bound",
    "forms": "Other parameterisations",
}


def derive(curve: CurveLike, seconds: float = SECONDS) -> Derivation:
    """A curve's slope, equilibrium, steepness, peak, asymptote, forms and good properties.

    Whatever is not settled within `seconds` of CPU time, in all, is undecided.
    """
    require_number("The time limit in seconds", seconds, 0, MAX_SECONDS, strict=True)
    made = catalogue.curve(curve)
    with Worker() as worker:

        def find(job: Callable[..., list[Finding]], *more: Any, then: str = "") -> list[Finding]:
            # No one job may take the time of those that follow.
            share = min(max(seconds / 4, _LEAST_SHARE), seconds - worker.spent)
            try:
                if share <= 0:
                    raise Unfinished(f"the time limit of {seconds:g} s had passed")
                return worker.run(share, job, made, *more)
            except Unfinished as why:
                return [Finding("undecided", note=f"{why}{then}")]

        slopes = find(findings.slope_at_origin)
        checks = {n: find(findings.has_property, n)[0] for n in (1, 2, 3, 5)}
        falling, continuous = (checks[n].status == "proved" for n in (3, 5))
        equilibria = find(findings.equilibrium, slopes, falling, then=f"; {findings.NUMERICALLY}")
        checks[4] = find(findings.replacement, slopes, continuous)[0]
        large_stock = find(findings.large_stock)
        steepness = find(findings.steepness, equilibria)
        peak, forms = find(findings.peak, continuous), find(findings.forms)
    checklist = dict(sorted(checks.items()))
    return Derivation(made, slopes, equilibria, steepness, peak, large_stock, forms, checklist)
