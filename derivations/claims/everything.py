"""The built-in claims, made afresh from the equations as they stand in `yearclass.models`."""

from dataclasses import replace

from yearclass.derivations.claims import (
    ages,
    cohorts,
    dynamics,
    equilibria,
    forms,
    misprints,
    origins,
    properties,
    recruitment,
)
from yearclass.derivations.statements import Claim

SECTIONS = {
    "Steepness": forms.steepness,
    "Parameterisations": forms.conversions,
    "Equilibria": equilibria.claims,
    "Shapes of the curves": properties.shapes,
    "Where the curves come from": origins.mortality,
    "Fitting": origins.fitting,
    "Recruitment from year to year": recruitment.claims,
    "A cohort": cohorts.population,
    "Per recruit": ages.claims,
    "Growth": cohorts.life_history,
    "Properties of a good curve": properties.checklists,
    "Stability and yield": dynamics.claims,
    "Misprints in the sources": misprints.claims,
}


def built_in() -> list[Claim]:
    return [replace(claim, section=title) for title, make in SECTIONS.items() for claim in make()]
