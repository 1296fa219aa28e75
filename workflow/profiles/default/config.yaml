# Snakemake applies this profile by itself.

# Work is filed under keys that digest its inputs, options and code, so only age is left to check.
rerun-triggers: [mtime]
rerun-incomplete: true
# The default scheduler starts an external solver, which these few jobs do not need.
scheduler: greedy
