"""Many studies at once: batches, Dask and comparisons."""
