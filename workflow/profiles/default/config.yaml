# `rcc-dask run` always passes this as the workflow profile.

# The default scheduler starts an external solver, which these few jobs do not need.
scheduler: greedy
# The names of the outputs say all that they depend on, and file counts are rationed.
drop-metadata: true
