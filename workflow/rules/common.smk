# Snakemake lowers this to the cores that it was given.
MOST_THREADS = 64

LAYOUT = RUN.layout
STORE = RUN.paths(LAYOUT.receipt, range(RUN.plan.n_parts))
MARGINAL = RUN.paths(LAYOUT.marginal, range(RUN.plan.n_shards))
REPLICATES = RUN.paths(LAYOUT.replicates, range(RUN.plan.n_shards))
REDUCED = RUN.path(LAYOUT.reduced)


wildcard_constraints:
    part=r"\d+",
    shard=r"\d+",
