"""One function per Snakemake rule, the checks that come before them, and the Dask graphs."""
