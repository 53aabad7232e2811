"""The US councils of the west coast and the North Pacific, and a run's own rule."""

from dataclasses import replace

from yearclass.projections.advice.frameworks.framework import Framework

PFMC = Framework(
    name="pfmc",
    title="Pacific Fishery Management Council",
    points={"the overfished level": "blim", "the target": "btrigger", "the limit F": "fmsy"},
    rules=(
        {"name": "Constant limit F", "f": "fmsy", "trigger": 0},
        {"name": "Current F", "f": "current", "trigger": 0},
    ),
    table="limits",
    limit="the overfished level",
)
NPFMC = replace(PFMC, name="npfmc", title="North Pacific Fishery Management Council")
# No study names this one. It serves any run that has its own benchmarks and rule.
OWN_RULE = replace(PFMC, name="assessment", title="The assessment's own rule")
