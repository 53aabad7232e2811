"""Limits on the size of a job. Each is far above real use and is checked before long work."""

FILE_BYTES = 200_000_000
AGES = 200
DATA_YEARS = 1_000
DRAWS = 100_000
SIMULATED_YEARS = 2_000
RULES = 10_000  # F values of a scan, or cells of a grid
STREAMS, STREAM_YEARS = 100, 100  # of catches in a decision table
REBUILDING_YEARS = 500
SIMULATED_STEPS = 20_000_000_000  # draws × years × rules
KEPT_VALUES = 24_000_000  # draws × years of one rule, which are held to be summarised
SAVED_VALUES = 125_000_000  # numbers in results.nc

# A posterior has converged within these, if it has no divergence.
HIGHEST_R_HAT = 1.01
FEWEST_EFFECTIVE = 400
