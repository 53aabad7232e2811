"""The report's sections, by title and in order. One that yields nothing is left out."""

from yearclass.reports.sections import catches, comparisons, estimator, fits, points, rules, tuning

SECTIONS = {
    "Which figures are used": comparisons.comparisons,
    "Catch limits": catches.limits,
    "Escapement goals": points.escapement_goals,
    "Harvest rules": rules.rules,
    "Robustness": rules.robustness,
    "The assessment in the loop": estimator.estimator,
    "Catch scenarios": catches.catch_scenarios,
    "Decision table": catches.decision_table,
    "Rebuilding": catches.rebuilding,
    "Long term": points.long_term,
    "Tuning": tuning.tuning,
    "Equilibrium": points.reference_points,
    "Stock and recruitment": fits.fits,
    "Hindcast": fits.hindcast,
    "Data": fits.data,
}
