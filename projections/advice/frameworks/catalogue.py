"""Every framework, by name."""

from yearclass.projections.advice.frameworks.dfo import DFO
from yearclass.projections.advice.frameworks.ices import ICES
from yearclass.projections.advice.frameworks.salmon import SALMON
from yearclass.projections.advice.frameworks.us import NPFMC, OWN_RULE, PFMC

CHOICES = {x.name: x for x in (ICES, PFMC, NPFMC, DFO, SALMON)}  # those that a study may name
FRAMEWORKS = CHOICES | {OWN_RULE.name: OWN_RULE}
