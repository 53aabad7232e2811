"""Escapement goals for stocks that spawn once."""

from yearclass.projections.advice.frameworks.framework import Framework

SALMON = Framework(
    name="salmon",
    title="Escapement goals",
    points={"S_MSY": "smsy", "U_MSY": "umsy"},
    rules=(
        {"name": "Escapement goal S_MSY", "escapement": "smsy"},
        {"name": "Harvest rate U_MSY", "harvest_rate": "umsy"},
        {"name": "Half of U_MSY", "harvest_rate": "0.5*umsy"},
    ),
    table="goals",
    defaults={"data.spawns_once": True, "fit.curves": ("ricker",)},
)
