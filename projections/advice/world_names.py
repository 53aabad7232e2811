"""The names of the usual worlds. Light to import, so that a bad study file is refused at once."""

CALIBRATED, CONVENTION, DRIFTING = "calibrated", "convention", "convention with drift"
WORST, BIASED = "worst decade", "biased assessment"
USUAL_WORLDS = (CALIBRATED, CONVENTION, DRIFTING, WORST, BIASED)
BY_CHANCE = "The difference is within Monte Carlo error."  # why a stress test may seem milder
