"""Where the work runs: Dask's graphs and schedulers, Slurm, and each process's own limits."""
