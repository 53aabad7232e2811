"""The US councils of the west coast and the North Pacific, and a run's own rule."""

from dataclasses import replace

from yearclass.projections.advice.frameworks.framework import PLAIN_WORDS, Framework
from yearclass.projections.advice.limits.control_rule import TIER_3

PFMC = Framework(
    name="pfmc",
    title="Pacific Fishery Management Council",
    points={"overfished level": "blim", "target": "btrigger", "limit F": "fmsy"},
    rules=({"name": "Current F", "f": "current", "trigger": 0},),  # after the ACL's and the OFL's
    table="limits",
    words=PLAIN_WORDS
    | {"Blim": "the overfished level", "MSY Btrigger": "the target", "Btrigger": "the target"},
)
NPFMC = replace(
    PFMC,
    name="npfmc",
    title="North Pacific Fishery Management Council",
    tier=TIER_3,
    rebuilds_to=("0.875*btrigger", 0.5),  # B35% of mean recruitment, as the target is B40%
    defaults={"model.solve_together": True},
)
# No study names this one. It serves any run that has its own benchmarks and rule.
OWN_RULE = replace(PFMC, name="assessment", title="The assessment's own rule")
