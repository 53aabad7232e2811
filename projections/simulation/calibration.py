"""The calibrated model's few numbers. benchmarks/calibrated_defaults.py learns them from stocks."""

# How far assessments have been out, as SDs on the log scale.
NUMBERS_CV = 0.3  # shared by all ages
YOUNGEST_CV = 1.5  # the youngest age's own error, as a multiple of the shared one
OLDER_CV = 0.6  # each older age's, as a multiple of the one before
ERROR_PHI = 0.5  # the autocorrelation from one assessment to the next

# How biology and survival move on from their past.
PAST_CHANGES = 20  # the latest yearly changes, which are resampled
WIDENING = 1.2  # of those changes, as the future holds some that the past did not
PULL = 0.5  # the yearly pull to the mean, as a share of what the past autocorrelation implies
SURVIVAL_MEMORY = 0.9  # what is left, a year on, of the cohorts' mean departure from exp(-Z)
