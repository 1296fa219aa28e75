# `rcc-dask run` always passes this as the workflow profile, and Snakemake finds it by itself.

# The default scheduler starts an external solver, which these jobs do not need.
scheduler: greedy
# A batch of traits that fails must not hold back the others.
keep-going: true
rerun-incomplete: true
# Each job keeps its own record, and file counts are rationed.
drop-metadata: true
