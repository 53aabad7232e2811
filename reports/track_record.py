"""How risks like a study's have fared in hindcasts of real stocks.

The figures are those of docs/validation.md, and a test holds the two together.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

# The percentage of outcomes below a forecast's 5% quantile.
# Of SSB, 1–2, 3–5, 6–10 and 11–25 years ahead, from benchmarks/ssb_tails.py:
STOCKS = 24
SSB_CALIBRATED, SSB_WEAK_PRIORS = (8.7, 10.8, 11.6, 12.7), (9.5, 10.8, 9.8, 8.8)
SSB_EQSIM = (19.0, 21.3, 19.5)
# Of salmon returns, in years 1–3 and as the mean of ten, from benchmarks/recruitment_tails.py:
SALMON_RUNS = 57
RETURNS_WITH_DRIFT, RETURNS_WITHOUT = (6.7, 10.9), (10.0, 35.9)


def track_record(findings: "Findings") -> str:
    """For the operating model that is nearest to the study's."""
    drifts, which = bool(findings.draws and findings.draws.drifts), ""
    tested = f"{STOCKS} north-east Atlantic stocks, falls in SSB"
    percents: tuple[float, ...]
    if findings.goals is not None:
        tested = f"{SALMON_RUNS} salmon runs, poor returns"
        percents = RETURNS_WITH_DRIFT if drifts else RETURNS_WITHOUT
        which = "" if drifts else ", with no lasting change in productivity, as here"
    elif not findings.settings.get("model", {}).get("calibrated"):
        percents, which = SSB_EQSIM, " under EqSim's assumptions, which are the nearest to these"
    elif drifts:
        learnt = findings.fits is not None and findings.fits.settings.learnt_priors
        percents = SSB_CALIBRATED if learnt else SSB_WEAK_PRIORS
    else:
        percents = SSB_CALIBRATED
        which = f" with drift in productivity, which this study lacks, and {_span(SSB_EQSIM)}"
        which += " under EqSim's assumptions"
    verdict = "Such risks have proved too low. " * (min(percents) > 5)
    return (
        f"{verdict}In hindcasts of {tested} that were given a 5% chance happened "
        f"{_span(percents)} of the time{which}."
    )


def _span(percents: tuple[float, ...]) -> str:
    return "–".join(dict.fromkeys(f"{end(percents):.0f}" for end in (min, max))) + "%"
