"""Physics, solvers, chemistry and statistics: arrays in, arrays out. No files, Dask or Prefect."""
