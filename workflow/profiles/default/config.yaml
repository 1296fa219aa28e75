# `rcc-dask run` always passes this as the workflow profile.

# A killed job's work is redone without asking.
rerun-incomplete: true
# The default scheduler starts an external solver, which these few jobs do not need.
scheduler: greedy
