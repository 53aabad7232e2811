"""Fisheries and Oceans Canada's precautionary approach."""

from yearclass.projections.advice.frameworks.framework import PLAIN_WORDS, Framework

REMOVAL_REFERENCE = "Removal reference"

DFO = Framework(
    name="dfo",
    title="Fisheries and Oceans Canada",
    points={"LRP": "blim", "USR": "btrigger", "FMSY": "fmsy"},
    rules=(
        {"name": REMOVAL_REFERENCE, "f": "fmsy", "trigger": "btrigger", "limit": "blim"},
        {"name": "Constant FMSY", "f": "fmsy", "trigger": 0},
        {"name": "Current F", "f": "current", "trigger": 0},
    ),
    table="decisions",
    words=PLAIN_WORDS | {"Blim": "the LRP", "MSY Btrigger": "the USR", "Btrigger": "the USR"},
    trigger_share=0.8,
    rebuilds_to=("blim", 0.75),
    defaults={"blim": "40% BMSY"},
)
