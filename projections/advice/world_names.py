"""The usual operating models' names. Light to import, so that a bad study is refused at once."""

CALIBRATED, CONVENTION, DRIFTING = "calibrated", "convention", "convention with drift"
WORST, BIASED = "worst decade", "biased assessment"
BASE = "base case"  # not calibrated, but with an assessment in the loop or error in survival
USUAL_WORLDS = (CALIBRATED, CONVENTION, DRIFTING, BASE, WORST, BIASED)
BY_CHANCE = "The difference is within Monte Carlo error."  # why a stress test may seem milder

_LABELS = {CONVENTION: "EqSim's assumptions", DRIFTING: "EqSim's assumptions with drift"}


def label(name: str) -> str:
    """An operating model's name for readers. Study files, JSON and CSV have the name itself."""
    return _LABELS.get(name, name)
