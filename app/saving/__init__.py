"""Results on disk: netCDF and folders."""
