"""The International Council for the Exploration of the Sea."""

from yearclass.projections.advice.frameworks.framework import Framework

_ADVICE = {"f": "fmsy", "trigger": "btrigger"}

ICES = Framework(
    name="ices",
    title="ICES",
    points={"Blim": "blim", "MSY Btrigger": "btrigger", "FMSY": "fmsy"},
    rules=(
        {"name": "Advice rule", **_ADVICE},
        {"name": "Advice rule, ±20% TAC", **_ADVICE, "max_change": 0.2, "stable_above": "btrigger"},
        {"name": "Constant FMSY", "f": "fmsy", "trigger": 0},
        {"name": "Current F", "f": "current", "trigger": 0},
        {"name": "F40%", "f": "f40%", "trigger": 0},
    ),
    table="scenarios",
)
