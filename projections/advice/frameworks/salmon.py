"""Escapement goals for stocks that spawn once."""

from yearclass.projections.advice.frameworks.framework import PLAIN_WORDS, Framework

# The SD of log escapement in the Kenai River's sockeye of 1997–2016, whose run is managed to a goal
# within the season and was always above it.
OUTCOME_CV = 0.3
# A stock that spawns once has these under any framework, and in formats 1 and 2.
SPAWNING_ONCE = (
    {"name": "Escapement goal S_MSY", "escapement": "smsy"},
    {"name": "Harvest rate U_MSY", "harvest_rate": "umsy"},
    {"name": "Half of U_MSY", "harvest_rate": "0.5*umsy"},
)
OTHER_LIMIT = "the lower benchmark"  # the word for a Blim that is not Sgen
_WORDS = {
    "spawning year": "brood year",
    "Blim": "Sgen",
    "SSB": "escapement",
    "recruitment is": "returns are",
    "recruitment was": "returns were",
    "recruitment": "returns",
    "recruits": "returns",
    "recruits are the returns of each brood,": "returns are those of each brood,",
    "recruitment residual": "residual of returns",
    "per recruit": "per returning fish",
    "stock and recruitment": "escapement and returns",
    "stock-recruit": "spawner-return",
    "year class": "brood",
    "year classes": "broods",
    "biomass": "the run",
    "quota": "allowed catch",
    "Fcrash": "U_crash",
}

SALMON = Framework(
    name="salmon",
    title="Escapement goals",
    points={"Sgen": "sgen", "S_MSY": "smsy", "U_MSY": "umsy"},
    rules=(
        SPAWNING_ONCE[0],
        {"name": "Bottom of the goal range", "escapement": "goal_lower"},
        {"name": "Top of the goal range", "escapement": "goal_upper"},
        *SPAWNING_ONCE[1:],
        {"name": "No fishing", "harvest_rate": 0},
    ),
    table="goals",
    words=PLAIN_WORDS | _WORDS,
    defaults={
        "blim": "sgen",
        "centre": "mean",
        "data.spawns_once": True,
        "fit.curves": ("ricker",),
        "model.outcome_cv": OUTCOME_CV,
    },
)
