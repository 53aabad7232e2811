"""Fisheries and Oceans Canada's precautionary approach."""

from yearclass.projections.advice.frameworks.framework import Framework

DFO = Framework(
    name="dfo",
    title="Fisheries and Oceans Canada",
    points={"LRP": "blim", "USR": "0.8*bmsy", "FMSY": "fmsy"},
    rules=(
        {"name": "Removal reference", "f": "fmsy", "trigger": "0.8*bmsy", "limit": "blim"},
        {"name": "Constant FMSY", "f": "fmsy", "trigger": 0},
        {"name": "Current F", "f": "current", "trigger": 0},
    ),
    table="decisions",
    limit="LRP",
    rebuilds_to=("blim", 0.75),
    defaults={"blim": "40% BMSY"},
)
